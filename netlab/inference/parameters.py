"""The scalar parameters. Each is declared once, here: its name, its default prior, the scale on
which it moves, the block that moves it, and what a change in it makes stale."""

import dataclasses
import datetime
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import pandas as pd
import pydantic

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.errors import InputError
from netlab._base.settings import Settings
from netlab.epidemiology.covariates import Term
from netlab.epidemiology.effects import Trait
from netlab.epidemiology.priors import (
    Gamma,
    LogNormal,
    Normal,
    PositivePrior,
    Prior,
    Uniform,
    not_negative,
)
from netlab.observing.catalogue import WAYS
from netlab.observing.tests import QUANTITIES, Assay

NOTHING, DECAYS, ODDS, ELAPSED = 0, 1, 2, 4
"""Flags for the parts of the likelihood's cache that are computed only when they are stale."""
MOST_BRIDGING, MOST_DURATION_EXPONENT = 5.0, 2.0
LAW = ("shape", "scale", "mean", "sd")
"""A period's Gamma law has two of these. A mean stands in for the scale, an sd for the shape."""


@dataclasses.dataclass(frozen=True)
class Declared:
    """Marks a field as a parameter.

    Attributes:
        scale: Whether moves work on its logarithm or on the parameter itself.
        block: The steps that move it: "rates" are moved by every step on the whole likelihood, and
            "latent" by the step that carries exposures along. "records" belong to a way of
            observing people, and "own" has a move of its own.
        stale: The flags of what must be computed again when it changes.
        absent: Its value in a model that lacks it.
    """

    scale: Literal["log", "linear"]
    block: Literal["rates", "latent", "records", "own"]
    stale: int = NOTHING
    absent: float = 0.0


class Priors(Settings):
    """A prior or a fixed number for each parameter. The defaults are weak for times in days.

    A prior on `R0` takes the place of one on `beta`, and one on `mean_degree` of `base_mean`.
    """

    R0: Annotated[PositivePrior | None, Declared("log", "own")] = None
    mean_degree: Annotated[PositivePrior | None, Declared("log", "own")] = None
    beta: Annotated[PositivePrior | None, Declared("log", "rates", DECAYS)] = None
    latent_shape: Annotated[PositivePrior, Declared("log", "latent")] = LogNormal(
        log_mean=1.25, log_sd=1
    )
    latent_scale: Annotated[PositivePrior, Declared("log", "latent")] = LogNormal(
        log_mean=0, log_sd=1.5
    )
    infectious_shape: Annotated[PositivePrior, Declared("log", "own")] = LogNormal(
        log_mean=1.25, log_sd=1
    )
    infectious_scale: Annotated[PositivePrior, Declared("log", "own")] = LogNormal(
        log_mean=0, log_sd=1.5
    )
    concentration: Annotated[PositivePrior, Declared("log", "own")] = Gamma(shape=2, rate=1)
    base_mean: Annotated[Prior | None, Declared("linear", "own")] = None
    base_precision: Annotated[PositivePrior, Declared("log", "own")] = Gamma(shape=2, rate=2)
    background_rate: Annotated[Prior | None, Declared("log", "rates")] = None
    gamma: tuple[float, ...] | None = None
    weights: tuple[pydantic.PositiveFloat, ...] | None = None
    latent_mean: Annotated[PositivePrior | None, Declared("log", "latent")] = None
    latent_sd: Annotated[PositivePrior | None, Declared("log", "latent")] = None
    infectious_mean: Annotated[PositivePrior | None, Declared("log", "own")] = None
    infectious_sd: Annotated[PositivePrior | None, Declared("log", "own")] = None
    recall: Annotated[PositivePrior | None, Declared("log", "rates")] = None
    same_community: Prior | None = None  # That of a covariate: see `Model.terms`.
    rate_same_community: PositivePrior | None = None  # Likewise.
    bridging: Annotated[Prior | None, Declared("linear", "rates")] = None
    community_sd: Annotated[PositivePrior | None, Declared("log", "own")] = None
    reported: Annotated[PositivePrior | None, Declared("log", "records", DECAYS | ELAPSED, 1)] = (
        None
    )
    report_delay_mean: Annotated[Prior | None, Declared("log", "records", DECAYS | ELAPSED)] = None
    report_delay_sd: Annotated[
        PositivePrior | None, Declared("log", "records", DECAYS | ELAPSED)
    ] = None
    asymptomatic: Annotated[Prior | None, Declared("log", "records", DECAYS | ELAPSED)] = None
    asymptomatic_infectivity: Annotated[
        Prior | None, Declared("log", "rates", DECAYS | ELAPSED, 1)
    ] = None
    presymptomatic: Annotated[Prior | None, Declared("log", "own")] = None
    strength_sd: Annotated[Prior | None, Declared("log", "rates", DECAYS | ELAPSED)] = None
    duration_exponent: Annotated[Prior | None, Declared("linear", "rates", DECAYS | ELAPSED)] = None

    def states(self, period: str) -> bool:
        """Whether the length of the "latent" or the "infectious" period is stated."""
        return bool(self._stated(period) & {"mean", "scale"})

    def _stated(self, period: str) -> set[str]:
        fields = {key: f"{period}_{key}" for key in LAW}
        usual = Priors.model_fields
        return {key for key, name in fields.items() if getattr(self, name) != usual[name].default}

    @pydantic.model_validator(mode="after")
    def _each_way_whole(self) -> Self:
        for way in WAYS.values():
            first, *others = way.parameters
            if getattr(self, first) is None and any(getattr(self, n) is not None for n in others):
                raise ValueError(f"{others[0]} needs {first}. Add it")
        return self

    @pydantic.model_validator(mode="after")
    def _each_level_once(self) -> Self:
        for one, other in (("R0", "beta"), ("mean_degree", "base_mean"), ("mean_degree", "gamma")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"{one} takes the place of {other}. Remove one of the two")
        return self

    @pydantic.field_validator("recall", "reported", "asymptomatic")
    @classmethod
    def _a_chance(cls, prior: Any, field: pydantic.ValidationInfo) -> Any:
        name, highest = field.field_name, prior.upper if isinstance(prior, Uniform) else prior
        if isinstance(highest, float) and highest > 1:
            raise ValueError(f"{name} is a chance. Give a number or a range up to 1, such as 0.7")
        if name == "asymptomatic" and prior == 1:
            raise ValueError("with no symptoms at all, nobody would be listed. Lower it")
        return prior

    @pydantic.field_validator("bridging", "duration_exponent")
    @classmethod
    def _in_a_range(cls, prior: Any, field: pydantic.ValidationInfo) -> Any:
        ends = (prior.lower, prior.upper) if isinstance(prior, Uniform) else (prior,)
        most = MOST_BRIDGING if field.field_name == "bridging" else MOST_DURATION_EXPONENT
        if prior is not None and not all(isinstance(x, float) and 0 <= x <= most for x in ends):
            raise ValueError(
                f"{field.field_name} is a power. Give a number or a range between 0 and {most:g}"
            )
        return prior

    @pydantic.model_validator(mode="after")
    def _each_period_once(self) -> Self:
        for period in ("latent", "infectious"):
            given = self._stated(period)
            if given >= {"mean", "scale"} or given >= {"sd", "shape"}:
                raise ValueError(
                    f"give the {period} period by its mean and sd, or by its shape and scale, "
                    "and remove the other two"
                )
            if "sd" in given and "mean" not in given:
                raise ValueError(f"{period}_sd needs {period}_mean. Add it")
        return self

    @pydantic.field_validator("gamma", mode="before")
    @classmethod
    def _only_numbers(cls, value: Any) -> Any:
        if isinstance(value, dict):
            raise ValueError(
                "gamma can only be fixed. Set its prior by base_mean and base_precision"
            )
        return (value,) if isinstance(value, int | float) else value

    @pydantic.field_validator(
        "background_rate",
        "report_delay_mean",
        "asymptomatic",
        "asymptomatic_infectivity",
        "presymptomatic",
        "strength_sd",
    )
    @classmethod
    def _not_negative(cls, prior: Any) -> Any:
        return not_negative(prior)


class Selection(Settings):
    """How cases came to be recorded: by the length of their infectious period, R − I.

    With `softness` 0, a case is recorded exactly when R − I > `threshold` (the paper's δ).
    Otherwise it is recorded with probability expit((R − I − threshold) / softness).
    """

    threshold: Annotated[PositivePrior, Declared("log", "records", DECAYS | ELAPSED)]
    softness: pydantic.NonNegativeFloat = 0.0


class Covariate(Term):
    """A dyadic term, with the prior of its coefficient.

    Attributes:
        rate_ratio: For a `same` term, the prior of what multiplies β between two of one group.
    """

    coefficient: Annotated[Prior, Declared("linear", "rates", ODDS)] = Normal(mean=0, sd=3)
    rate_ratio: PositivePrior | None = None


class RateRatio(Settings):
    """That prior, as a part of the model."""

    ratio: Annotated[PositivePrior, Declared("log", "rates", DECAYS | ELAPSED)]


class Effect(Trait):
    """A trait, with the prior of the `ratio` between those who have it and those who do not."""

    ratio: Annotated[PositivePrior, Declared("log", "rates", DECAYS | ELAPSED)] = LogNormal(
        log_mean=0, log_sd=1
    )


class Control(Settings):
    """A step of control: `from` a date or time on, transmission is multiplied by the `factor`.

    A date means the start of that day. A study takes a missing time from the population's step.
    """

    model_config = pydantic.ConfigDict(populate_by_name=True)

    start: float | datetime.date | datetime.datetime | None = pydantic.Field(None, alias="from")
    factor: Annotated[PositivePrior, Declared("log", "rates", DECAYS | ELAPSED)] = LogNormal(
        log_mean=0, log_sd=1.5
    )

    def time(self, origin: datetime.datetime | None) -> float:
        """Its start, on the time axis of data whose time 0 is `origin`."""
        if self.start is None:
            raise InputError("A step of control has no start. Give its date or time as `from`.")
        if isinstance(self.start, float) != (origin is None):
            given, wanted = ("date", "number") if origin is None else ("number", "date")
            raise InputError(
                f"Control starts at {self.start}, a {given}, but the data's times are {wanted}s. "
                f"Give `from` as a {wanted}."
            )
        if isinstance(self.start, float):
            return self.start
        assert origin is not None
        moment = pd.Timestamp(self.start).to_pydatetime().replace(tzinfo=origin.tzinfo)
        return (moment - origin) / datetime.timedelta(days=1)


def _declared_in(*owners: type[Settings]) -> dict[str, Declared]:
    fields = [each for owner in owners for each in owner.model_fields.items()]
    return {
        name: mark for name, field in fields for mark in field.metadata if type(mark) is Declared
    }


_DECLARED = _declared_in(Priors, Selection)
_DRIFT = Declared("log", "own", DECAYS | ELAPSED)


def declarations(
    parts: Mapping[str, Settings | None], tests: Mapping[str, Assay]
) -> dict[str, Declared]:
    """Every entry of `State.value` in order, by name. Those that a model lacks are `absent`.

    After the parameters that any model may have comes the one of each of its `parts`. None stands
    for a knot of drift. The entries of R0 and the mean degree only hold places for their priors.
    Last come the quantities of each of the `tests`.
    """
    found = _DECLARED | {
        name: _DRIFT if part is None else own_parameter(part)[0] for name, part in parts.items()
    }
    for name, assay in tests.items():
        for quantity, prior in zip(QUANTITIES, assay.row(), strict=True):
            absent = prior if isinstance(prior, float) else 0.0
            found[f"{quantity}_{name}"] = Declared("log", "records", absent=absent)
    return found


def own_parameter(part: Settings) -> tuple[Declared, Prior]:
    """The declaration and the prior of the one parameter of a covariate, a step or an effect."""
    ((field, declared),) = _declared_in(type(part)).items()
    return declared, getattr(part, field)


# Kernels find a parameter in `State.value` by these. Their order carries no meaning.
_place = list(_DECLARED).index
BETA, BACKGROUND, THRESHOLD = _place("beta"), _place("background_rate"), _place("threshold")
LATENT_LAW = tuple(_place(f"latent_{key}") for key in LAW)
INFECTIOUS_LAW = tuple(_place(f"infectious_{key}") for key in LAW)
CONCENTRATION, RECALL = _place("concentration"), _place("recall")
BASE_MEAN, BASE_PRECISION = _place("base_mean"), _place("base_precision")
BRIDGING, COMMUNITY_SD = _place("bridging"), _place("community_sd")
R0, MEAN_DEGREE = _place("R0"), _place("mean_degree")
REPORTED, PRESYMPTOMATIC = _place("reported"), _place("presymptomatic")
DELAY_MEAN, DELAY_SD = _place("report_delay_mean"), _place("report_delay_sd")
ASYMPTOMATIC, ASYMPTOMATIC_INFECTIVITY = _place("asymptomatic"), _place("asymptomatic_infectivity")
STRENGTH_SD, DURATION_EXPONENT = _place("strength_sd"), _place("duration_exponent")
FIRST_COEFFICIENT = len(_DECLARED)


def laws_of(value: Floats, law: tuple[int, ...]) -> tuple[Floats, Floats]:
    """A period's shape and scale, from values by [..., parameter] and where its LAW is in them."""
    shape, scale, mean, sd = (value[..., place] for place in law)
    shape = (mean / sd) ** 2 if sd.any() else shape
    return shape, mean / shape if mean.any() else scale


FIXED, UNIFORM, GAMMA, NORMAL, LOG_NORMAL, FLAT = range(6)
"""A FLAT prior leaves a parameter to `joint_prior.py`."""


class PairKinds(NamedTuple):
    """The kinds of pair in the population. Empty where no prior needs them."""

    others: Floats  # [kind]: how many people make such a pair with one person, on average.
    values: Floats  # [kind, term]
    is_outside: Bools  # [kind]: whether the two are in different latent communities.


class Drift(NamedTuple):
    """The knots of drift."""

    place: Ints  # [knot]: where its factor is in `State.value`.
    past: int  # How many come before the stop.
    kept: Floats  # [knot, whether R is above 1]: the coefficient of log R's autoregression.
    infections: Floats  # About how many came before the first knot, and after each of the past.


class PriorTable(NamedTuple):
    """The prior of each entry of `State.value`, as the kernels read it."""

    family: Ints
    first: Floats  # lower, shape, mean or log mean
    second: Floats  # upper, rate, sd or log sd
    positive: Bools  # Moves work on the logarithms of these.
    ceiling: Floats  # What block moves stretch to infinity: a rate's upper bound, if it has one.
    free_gamma: bool
    free_weights: bool
    pairs: PairKinds
    drift: Drift
    of_durations: Floats  # By `duration_exponent`, the variance of frailty that stands for them.


def prior_row(declared: Declared, prior: Prior | None) -> tuple[int, float, float, bool, float]:
    """A parameter's entries in the arrays of a `PriorTable`."""
    positive = declared.scale == "log"
    match prior:
        case None:
            return FLAT, 0.0, 0.0, positive, math.inf
        case Uniform():
            ceiling = prior.upper if positive and declared.block == "rates" else math.inf
            return UNIFORM, prior.lower, prior.upper, positive, ceiling
        case Normal():
            return NORMAL, prior.mean, prior.sd, positive, math.inf
        case Gamma():
            return GAMMA, prior.shape, prior.inverse_scale, True, math.inf
        case LogNormal():
            return LOG_NORMAL, prior.log_mean, prior.log_sd, True, math.inf
    return FIXED, prior, 0.0, positive, math.inf
