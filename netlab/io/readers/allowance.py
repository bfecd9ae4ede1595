"""Whose lists of contacts a model takes to be whole, which decides what is a conflict."""

import dataclasses
import math
import os
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self, TypeAlias

from netlab._base.errors import InputError
from netlab.io.readers.durations import Pair

if TYPE_CHECKING:
    from netlab.inference.model import Model

ModelSource: TypeAlias = "Model | str | os.PathLike[str]"

RECALL_REMEDY = (
    "If lists may leave people out, fit and read them with a model that has priors.recall, as in "
    'recall = { dist = "uniform", lower = 0.2, upper = 1 }, or most_contacts.'
)


@dataclasses.dataclass(frozen=True)
class Allowance:
    """Whether any list may leave someone out, and the number of names at which one is cut."""

    forgets: bool = False
    most: int | None = None
    recruits: bool = False  # Whether the model allows for recruiters' choices.
    among_cases: bool = False  # Whether it takes tracing to cover only cases.

    @classmethod
    def of(cls, model: object, *, traced: bool) -> Self:
        """That of a model or a model file. Tracing estimates recall unless the model fixes it."""
        if model is None:
            return cls(forgets=traced)
        from netlab.inference.model import Model

        if isinstance(model, str | os.PathLike):
            model = Model.read(model)
        if not isinstance(model, Model):
            raise InputError("model must be a netlab.Model, or the path of a model file.")
        recall = model.priors.recall
        forgets = traced if recall is None else recall != 1
        return cls(
            forgets,
            model.most_contacts,
            model.sampled_by == "recruitment",
            model.traced_among_cases,
        )

    def whole(self, interviewed: set[int], named: Iterable[Pair]) -> set[int]:
        """Those of the interviewed who cannot have left anyone out."""
        if self.forgets:
            return set()
        names = Counter(person for person, _ in named)
        return {person for person in interviewed if self.most is None or names[person] < self.most}


def strictest(models: Iterable["Model"], *, traced: bool) -> "Model":
    """The model that lets the fewest lists leave someone out."""

    def leeway(model: "Model") -> tuple[bool, float]:
        allowance = Allowance.of(model, traced=traced)
        return allowance.forgets, -(allowance.most or math.inf)

    return min(models, key=leeway)
