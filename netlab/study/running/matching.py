"""The model that matches a design, and whether a given model does."""

from collections.abc import Iterator
from typing import Any

from netlab.designs.built_in.capped import Capped
from netlab.designs.built_in.forgetting import Forgetting
from netlab.designs.built_in.hospital import Hospital
from netlab.designs.built_in.parts import Wrapper
from netlab.designs.built_in.union import Union
from netlab.designs.built_in.whole_days import WholeDays
from netlab.designs.supervision import peeks
from netlab.inference.model import TRACING_RECALL, Model
from netlab.inference.parameters import Selection
from netlab.observation.mask import Mask
from netlab.study.specification.conditions import Condition


def model_for(condition: Condition, mask: Mask | None) -> Model:
    """The condition's model. One that is to match the design takes from it what it does not set."""
    model = condition.analysis.model
    if not condition.analysis.match_design:
        return model
    if model.selection is None and (hospital := selecting(condition.arm.design)):
        selection = Selection(threshold=hospital.threshold, softness=hospital.softness)
        model = model.replace(selection=selection)
    if mask is None:
        return model
    if model.most_contacts is None and mask.most_contacts:
        model = model.replace(most_contacts=mask.most_contacts)
    if model.priors.recall is None and (mask.forgets or mask.traced is not None):
        model = model.replace(priors=model.priors.replace(recall=mask.recall or TRACING_RECALL))
    return model


def selecting(design: Any) -> Hospital | None:
    """The hospital, if it alone decides who has recorded times, as a model's selection assumes."""
    while isinstance(design, WholeDays | Forgetting):
        design = design.design
    return (
        design if isinstance(design, Hospital) and (design.threshold or design.softness) else None
    )


def peeks_beyond_a_cap(design: Any) -> bool:
    """Whether any part of the design peeks for another purpose than to cut a list short."""
    if isinstance(design, Wrapper):
        return peeks_beyond_a_cap(design.design)
    if isinstance(design, Union):
        return any(map(peeks_beyond_a_cap, design.designs))
    return peeks(design) and not isinstance(design, Capped)


def lists_ignored(model: Model, mask: Mask) -> Iterator[str]:
    """A sentence on each way in which the lists are not what the model takes them for."""
    remedy = "or match_design = true."
    estimated = mask.traced is not None and model.priors.recall is None
    if mask.forgets and model.priors.recall in (None, 1) and not estimated:
        yield (
            "Contacts are forgotten, and the model takes each list to be whole. "
            f"Give it priors.recall, {remedy}"
        )
    if mask.most_contacts not in (None, model.most_contacts):
        yield f"Lists are cut short. Give the model most_contacts = {mask.most_contacts}, {remedy}"
    yield from mask.beyond_any_model()
