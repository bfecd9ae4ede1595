"""Observed data and a model, turned into the arrays that the kernels read."""

import dataclasses
import math

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.errors import InputError, some
from netlab.epidemiology.covariates import PairTerms
from netlab.epidemiology.effects import Strata
from netlab.epidemiology.priors import LogNormal, Prior
from netlab.epidemiology.reproduction import Mixing
from netlab.inference.forecast.hosts import Roster, make_roster
from netlab.inference.likelihood.data import Clock, Data, Sources, Times
from netlab.inference.model import MOST_CLASSES, Model
from netlab.inference.parameters import (
    BETA,
    ELAPSED,
    FIRST_COEFFICIENT,
    FIXED,
    Declared,
    PriorTable,
    declarations,
    prior_row,
)
from netlab.inference.setup.communities import with_community_levels, with_empty_grouping
from netlab.inference.setup.contacts import (
    MANY_CASES,
    MOST_GRADES,
    circles_of,
    effects_of,
    kinds_of,
    pairs_of,
    pools_of,
    sparse_rows,
)
from netlab.inference.setup.counts import counts_of, with_stubs
from netlab.inference.setup.drift import drift_of, knots_of
from netlab.inference.setup.lists import lists_of
from netlab.inference.setup.pair_kinds import pair_kinds
from netlab.inference.setup.records import (
    first_lead,
    hides_cases,
    onset_bounds,
    records_of,
    reserve_of,
)
from netlab.inference.setup.respondents import Respondents, with_counted_links, with_whole_tracing
from netlab.inference.setup.strengths import overall_variance, strengths_of
from netlab.inference.state import EXPOSED, INFECTIOUS, REMOVED
from netlab.observation.data import CASE, ESCAPED, UNKNOWN, ObservedData

MOST_CLASS_ENTRIES = 100_000_000
"""The limit on classes × people who are followed one by one, which keeps memory to a few GB."""
NEARLY_FIXED = 0.02
"""R0 and the mean degree are no parameters of their own, so a number gives them this log sd."""


@dataclasses.dataclass(frozen=True)
class Problem:
    """What all chains of a fit share."""

    observed: ObservedData
    model: Model
    tracked: Ints  # The number in `observed` of each tracked person.
    unit: Ints  # For each person in `observed`: their number among the tracked, or their cohort's.
    said: Respondents
    mixing: Mixing
    strata: Strata
    roster: Roster | None  # For the forecast of a running outbreak.
    data: Data
    priors: PriorTable
    declared: dict[str, Declared]  # Every entry of `State.value`,
    position: dict[str, int]  # and where the model's own scalar parameters are among them.
    knots: Floats  # The times of drift.

    @property
    def holds_r0(self) -> bool:
        """Whether the moves step in the coordinates of `moves.ridge`."""
        return self.priors.free_gamma and not self.data.pairs.any_observed

    def free_in(self, block: str) -> list[int]:
        """Where in `State.value` a block's parameters are, without those that are fixed."""
        declared, free = self.declared.values(), self.priors.family != FIXED
        return [place for place, each in enumerate(declared) if each.block == block and free[place]]

    def names(self, people: Ints) -> str:
        """The ids of some tracked people, for a message."""
        return some(self.observed.name(person) for person in self.tracked[people])


def pose(observed: ObservedData, model: Model, growth: float = 1.0) -> Problem:
    """Check that the model can be fitted to the data, and lay both out for the kernels.

    A reserve for unlisted cases has `growth` times its usual size.
    """
    if not len(observed.cases):
        raise InputError("The data hold no case, so there is no outbreak to fit. Add the cases.")
    if not model.unseen_cases:
        observed = observed.replace(status=np.where(observed.status == CASE, CASE, ESCAPED))
    model = model.spelt_out(observed).replace(**dict.fromkeys(model.left_open(), False))
    observed = with_counted_links(with_whole_tracing(observed, model), model)
    strata = Strata.by(model.effects, observed.attributes, observed.size)
    if len(strata.has) * model.classes > MOST_CLASSES:
        raise InputError(
            f"{model.classes} classes for each of the {len(strata.has)} kinds of people that the "
            f"effects make are too many: their product may be {MOST_CLASSES}. Lower classes."
        )
    knots = knots_of(observed, model)
    steps = model.steps(observed.origin, knots)
    parts = model.parts()
    names = [*(each.name for each in model.terms), *steps, *(each.name for each in model.effects)]
    names += [each.rate_name for each in model.rated]
    declared = declarations({name: parts.get(name) for name in names}, model.tests or {})
    terms = PairTerms.of(model.covariates, observed.attributes, observed.size)
    terms = with_empty_grouping(terms) if model.communities else terms
    everyone = terms.dense is not None or model.communities or model.sampled_by == "degree"
    hides = hides_cases(observed, model)
    everyone = everyone or observed.counts is not None or (hides and len(model.covariates) > 0)
    tracked, in_reserve = _tracked(observed, terms, bool(everyone)), np.zeros(0, dtype=np.int64)
    if hides and len(tracked) < observed.size:
        anonymous = np.bincount(tracked, minlength=observed.size) == 0
        followed, stands_in = reserve_of(observed, model, anonymous, strata.of, growth)
        in_reserve = followed[stands_in]
        tracked = np.concatenate([tracked, followed[~stands_in], in_reserve])
    if len(tracked) * model.classes > MOST_CLASS_ENTRIES:
        raise InputError(
            f"{model.classes} classes for each of {len(tracked):,} people are too many: the limit "
            f"on their product is {MOST_CLASS_ENTRIES:,}. Lower classes."
        )
    priors, position = _priors(observed, model, declared, terms, knots)
    may_be_ill = len(tracked) if hides else int((observed.status != ESCAPED).sum())
    possible = len(tracked) if _may_incubate(observed, model) else may_be_ill
    pools, unit = pools_of(terms, strata, tracked, possible)
    kinds = kinds_of(terms, tracked)
    cohort_of, stands_for = np.full(len(strata.has), -1), np.full(len(tracked), -1)
    if len(in_reserve):  # There are no groups then, so each stratum has one cohort.
        cohort_of[strata.of[unit >= len(tracked)]] = unit[unit >= len(tracked)] - len(tracked)
        stands_for[unit[in_reserve]] = cohort_of[strata.of[in_reserve]]
    is_free = np.array([each.block == "records" for each in declared.values()])
    first_ratio = FIRST_COEFFICIENT + len(model.terms) + len(steps)
    effects = effects_of(strata, pools, unit, model.classes, first_ratio)
    strengths = strengths_of(observed, model, unit, len(tracked), first_ratio + len(strata.on))
    stale = np.array([each.stale for each in declared.values()])
    stale[BETA] |= ELAPSED * strengths.varies
    is_lowered = "asymptomatic" in model.ways() and model.priors.asymptomatic_infectivity != 1
    if is_lowered or strengths.varies:
        effects, pools = effects._replace(unequal=True), pools._replace(long_run=-1)
    if len(effects.susceptibilities) * len(effects.infectivities) > MOST_GRADES:
        pools = pools._replace(long_run=-1)
    said = Respondents.of(observed, model, tracked, unit)
    lists, whole = lists_of(said, model)
    times, sources = _histories(observed, model, tracked, unit, may_be_ill)
    running = observed.as_of is not None
    pairs = pairs_of(said, kinds, whole, lists)
    is_large = possible >= MANY_CASES and times.effort[:possible].any() and not model.communities
    # A drawn network knows of no exceptions to people's multipliers.
    is_large = is_large and not (len(lists.turn) or len(lists.among_cases))
    data = Data(
        extras=True,
        uncertain=True,
        anonymous=observed.size - len(tracked),
        known_cases=len(observed.cases),
        may_be_ill=may_be_ill,
        possible_cases=possible,
        makes_stale=stale,
        times=times,
        records=records_of(
            observed, model, tracked, pools, stands_for, is_free & (priors.family != FIXED)
        ),
        clock=Clock(
            step=np.array(list(steps.values()), dtype=np.float64),
            first_factor=FIRST_COEFFICIENT + len(model.terms),
            stop=np.inf if observed.as_of is None else observed.as_of,
        ),
        sources=sources,
        pairs=pairs,
        lists=lists,
        counts=counts_of(said, pairs),
        kinds=kinds,
        strata=effects,
        strengths=strengths,
        pools=pools,
        circles=circles_of(kinds, pairs, bool(is_large)),
    )
    data = with_community_levels(data) if model.communities else data
    data = with_stubs(data) if len(data.counts.owner) else data
    labels = terms.groups.labels[:, : 0 if kinds.is_dense else None]
    roster = make_roster(unit, len(pools.of), labels) if running else None
    mixing = Mixing.of(
        terms, strata, terms.same if len(strengths.other) else strengths.rated.tolist()
    )
    return Problem(
        observed,
        model,
        tracked,
        unit,
        said,
        mixing,
        strata,
        roster,
        data,
        priors,
        declared,
        position,
        knots,
    )


def _priors(
    observed: ObservedData,
    model: Model,
    declared: dict[str, Declared],
    terms: PairTerms,
    knots: Floats,
) -> tuple[PriorTable, dict[str, int]]:
    """The table, and where each parameter is in it, but for the factors of drift."""
    given: dict[str, Prior | None] = dict(model.parameter_priors(observed.size))
    place = {name: number for number, name in enumerate(declared)}
    for name, replaced in (("R0", "beta"), ("mean_degree", "base_mean")):
        if name in given:
            given[replaced] = None
        if isinstance(number := given.get(name), float):
            given[name] = LogNormal(log_mean=math.log(number), log_sd=NEARLY_FIXED)
    position = {name: place[name] for name in given if name not in ("R0", "mean_degree")}
    factors = {name: place[name] for name in declared if name.startswith("drift[")}
    given |= dict.fromkeys(factors)
    table = np.array(
        [prior_row(each, given.get(n, each.absent)) for n, each in declared.items()]
    ).T.copy()
    return PriorTable(
        family=table[0].astype(np.int64),
        first=table[1],
        second=table[2],
        positive=table[3].astype(bool),
        ceiling=table[4],
        free_gamma=model.priors.gamma is None,
        free_weights="concentration" in given,
        pairs=pair_kinds(
            terms, model, wanted=None in given.values() or hides_cases(observed, model)
        ),
        drift=drift_of(observed, model, knots, np.array(list(factors.values()), dtype=np.int64)),
        of_durations=overall_variance(observed, model),
    ), position


def tightened(earliest: Floats, latest: Floats) -> tuple[Floats, Floats]:
    """Bounds on times, with what their order implies."""
    return np.maximum.accumulate(earliest, axis=1), np.minimum.accumulate(latest[:, ::-1], axis=1)[
        :, ::-1
    ]


def _may_incubate(observed: ObservedData, model: Model) -> bool:
    return observed.as_of is not None and model.compartments == "SEIR"


def _tracked(observed: ObservedData, terms: PairTerms, everyone: bool) -> Ints:
    """Cases in about the order of exposure, and others by group, so that passes go through memory
    in order."""
    status = observed.status
    named = np.full(observed.size, everyone) | (status == CASE) | (status == UNKNOWN)
    for people in (observed.interviewed, observed.contacts, observed.non_contacts):
        named[people] = True
    if observed.recruitment is not None:
        named[observed.recruitment[:, 0]] = True
    is_tested = np.zeros(observed.size, dtype=np.bool_)
    if observed.tests is not None:
        is_tested[observed.tests["person"]] = True
    people = np.flatnonzero(named | is_tested)
    kind = np.select([status[people] == CASE, status[people] == UNKNOWN], [0, 1], 2)
    exposed_by = observed.latest[people].min(axis=1)
    return people[
        np.lexsort(
            [*terms.groups.labels[people].T, exposed_by, ~is_tested[people] & (kind > 0), kind]
        )
    ]


def _histories(
    observed: ObservedData, model: Model, tracked: Ints, number: Ints, may_be_ill: int
) -> tuple[Times, Sources]:
    """What is known of when each person was infected, and by whom."""
    count, cases, has_latent = len(tracked), len(observed.cases), model.compartments == "SEIR"
    earliest, latest = _bounds(observed, model, tracked)
    recorded = np.isfinite(earliest) | np.isfinite(latest)
    until = model.observed_until
    if observed.as_of is not None:
        until = observed.as_of if until is None else min(until, observed.as_of)
    elif until is None:
        until = max(_recorded_times(earliest, latest), default=0.0)
    reports = number[observed.infectors[: 0 if model.infector_reports == "ignored" else None]]
    report_start, report_source, _ = sparse_rows(reports, count)
    named_weight, other_weight = _report_weights(model, np.diff(report_start), cases)
    marked, outside_weight = np.isin(tracked, observed.imported), other_weight.copy()
    if model.priors.background_rate:  # Then an import is a known case of background infection.
        other_weight[marked], marked = 0.0, np.zeros_like(marked)
    imported, has_index = _introductions(marked, earliest, latest)
    _confine_imports(
        observed,
        tracked,
        imported & ~recorded.any(axis=1),
        imported.sum() + has_index,
        earliest,
        latest,
    )
    by_onset = onset_bounds(observed, model, tracked[:cases])[:, 1] - first_lead(observed, model)
    latest[:cases, INFECTIOUS] = np.minimum(latest[:cases, INFECTIOUS], by_onset)
    if observed.as_of is not None:
        earliest[may_be_ill:, INFECTIOUS] = observed.as_of
    times = Times(
        earliest=earliest,
        latest=latest,
        effort=_effort(earliest, latest, has_latent),
        recorded=np.asarray(recorded.any(axis=1)),
        has_latent=has_latent,
        has_missing_exposures=has_latent and not recorded[:may_be_ill, EXPOSED].all(),
        has_incubating=_may_incubate(observed, model) and count < observed.size,
    )
    return times, Sources(
        imported=imported,
        has_index=has_index,
        start=report_start,
        named=report_source,
        named_weight=named_weight,
        other_weight=other_weight,
        outside_weight=outside_weight,
        has_weights=bool(len(reports) or (other_weight != 1).any()),
        until=float(until),
        leak=0.0,
    )


def _bounds(observed: ObservedData, model: Model, tracked: Ints) -> tuple[Floats, Floats]:
    earliest, latest = observed.earliest[tracked], observed.latest[tracked]

    def refuse(wrong: Bools, message: str) -> None:
        if wrong.any():
            raise InputError(message.format(some(map(observed.name, tracked[wrong]))))

    for bound in (earliest, latest):
        bound[:, INFECTIOUS] -= first_lead(observed, model)
    if model.late_removals:
        earliest[:, REMOVED] = -np.inf
    if model.compartments == "SIR":
        earliest[:, :2] = earliest[:, :2].max(axis=1, keepdims=True)
        latest[:, :2] = latest[:, :2].min(axis=1, keepdims=True)
        refuse(
            earliest[:, 0] > latest[:, 0],
            "An SIR model has no latent period, but cases {} were exposed before their onset. "
            'Leave out the exposure times, or set compartments = "SEIR".',
        )
    low, high = tightened(earliest, latest)
    if model.compartments == "SEIR":
        refuse(
            low[:, EXPOSED] >= high[:, INFECTIOUS],
            "Cases {} fell ill sooner after their exposure than presymptomatic allows. Lower it."
            if "presymptomatic" in model.ways()
            else "Cases {} have a latent period of exactly zero, which no Gamma law allows. Give "
            'dates or intervals in place of exact times, or set compartments = "SIR".',
        )
    refuse(
        low[:, INFECTIOUS] >= high[:, REMOVED],
        "Cases {} have an infectious period of exactly zero, which no Gamma law allows. "
        "Give dates or intervals in place of exact times, or blank the removal.",
    )
    return earliest, latest


def _effort(earliest: Floats, latest: Floats, has_latent: bool) -> Floats:
    """Times known to a small part of a typical period matter little, and are moved seldom."""
    periods = earliest[:, REMOVED] - latest[:, INFECTIOUS]
    periods = periods[periods > 0]
    width = latest - earliest
    effort = (
        np.clip(2 * width / np.median(periods), 0.1, 1) if len(periods) else np.ones_like(width)
    )
    effort[width == 0] = 0
    effort[:, EXPOSED] *= has_latent
    return effort


def _report_weights(model: Model, named: Ints, cases: int) -> tuple[Floats, Floats]:
    """φ: a right report names the infector, and a wrong one names any of the other cases alike."""
    right = model.infector_reports if isinstance(model.infector_reports, float) else 1.0
    wrong = (1 - right) / np.maximum(cases - 1 - named, 1)
    return right / np.maximum(named, 1), np.where(named > 0, wrong, 1.0)


def _introductions(imported: Bools, earliest: Floats, latest: Floats) -> tuple[Bools, bool]:
    """The cases that are known to need no infector, and whether there must be one more.

    Cases tied at the first exposure were all introduced. With imports there is a further index case
    only if some other case was exposed before any import could have been infectious.
    """
    low, high = tightened(earliest, latest)
    first = high[:, EXPOSED].min()
    tied = (low[:, EXPOSED] == first) & (high[:, EXPOSED] == first)
    if tied.sum() > 1:
        imported = imported | tied
    if not imported.any():
        return imported, True
    return imported, bool((high[~imported, EXPOSED] <= low[imported, INFECTIOUS].min()).any())


def _confine_imports(
    observed: ObservedData,
    tracked: Ints,
    untimed: Bools,
    introductions: int,
    earliest: Floats,
    latest: Floats,
) -> None:
    """Bound the exposure of imports without times, which nothing else ties to the outbreak.

    They get the span of the recorded times, and as long again before it.
    """
    if introductions > 1 and untimed.any():
        times = _recorded_times(earliest, latest)
        if len(np.unique(times)) < 2:
            raise InputError(
                f"The imported cases {some(map(observed.name, tracked[untimed]))} have no times, "
                "and the other cases too few to place them. Give each of them at least one time."
            )
        earliest[untimed, EXPOSED] = times.min() - np.ptp(times)
        latest[untimed, EXPOSED] = times.max()


def _recorded_times(earliest: Floats, latest: Floats) -> Floats:
    return np.concatenate([earliest[np.isfinite(earliest)], latest[np.isfinite(latest)]])
