"""Observed data and a model, turned into the arrays that the kernels read."""

import dataclasses

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.covariates import pair_values
from netlab._base.errors import InputError, some
from netlab.inference import state as s
from netlab.inference.model import Model
from netlab.inference.priors import Gamma, LogNormal, Normal, Prior, Uniform
from netlab.observation.data import CASE, ESCAPED, UNKNOWN, ObservedData

MANY_CASES, LONG_RUN = 800, 64
"""From this many possible cases on, runs of this many sources or more are summed by series."""
MOST_CLASS_ENTRIES = 100_000_000
"""The limit on classes × people who are followed one by one, which keeps memory to a few GB."""


@dataclasses.dataclass(frozen=True)
class Problem:
    """What all chains of a fit share."""

    observed: ObservedData
    model: Model
    tracked: Ints  # The number in `observed` of each tracked person.
    data: s.Data
    priors: s.PriorTable
    parameters: dict[str, Prior]  # The model's scalar parameters,
    position: dict[str, int]  # and where they are in `State.value`.

    def names(self, people: Ints) -> str:
        """The ids of some tracked people, for a message."""
        return some(self.observed.name(person) for person in self.tracked[people])


def pose(observed: ObservedData, model: Model) -> Problem:
    """Check that the model can be fitted to the data, and lay both out for the kernels."""
    if not len(observed.cases):
        raise InputError("The data hold no case, so there is no outbreak to fit. Add the cases.")
    if not model.unseen_cases:
        observed = observed.replace(status=np.where(observed.status == CASE, CASE, ESCAPED))
    parameters = model.parameter_priors(observed.size)
    names = [*s.PARAMETERS, *(covariate.name for covariate in model.covariates)]
    tracked = _tracked(observed, everyone=bool(model.covariates))
    if len(tracked) * model.classes > MOST_CLASS_ENTRIES:
        raise InputError(
            f"{model.classes} classes for each of {len(tracked):,} people are too many: the limit "
            f"on their product is {MOST_CLASS_ENTRIES:,}. Lower classes."
        )
    table = np.array([_prior_row(name, parameters.get(name, 0.0)) for name in names]).T.copy()
    priors = s.PriorTable(
        family=table[0].astype(np.int64),
        first=table[1],
        second=table[2],
        positive=table[3].astype(bool),
        free_gamma=model.priors.gamma is None,
        free_weights="concentration" in parameters,
    )
    position = {name: names.index(name) for name in parameters}
    data = _lay_out(observed, model, tracked)
    return Problem(observed, model, tracked, data, priors, parameters, position)


def tightened(earliest: Floats, latest: Floats) -> tuple[Floats, Floats]:
    """Bounds on times, with what their order implies."""
    return np.maximum.accumulate(earliest, axis=1), np.minimum.accumulate(latest[:, ::-1], axis=1)[
        :, ::-1
    ]


def _prior_row(name: str, prior: Prior) -> tuple[int, float, float, bool]:
    positive = name in s.PARAMETERS and name != "base_mean"
    match prior:
        case Uniform():
            return s.UNIFORM, prior.lower, prior.upper, positive
        case Normal():
            return s.NORMAL, prior.mean, prior.sd, positive
        case Gamma():
            return s.GAMMA, prior.shape, prior.inverse_scale, True
        case LogNormal():
            return s.LOG_NORMAL, prior.log_mean, prior.log_sd, True
    return s.FIXED, prior, 0.0, positive


def _tracked(observed: ObservedData, everyone: bool) -> Ints:
    status = observed.status
    named = np.full(observed.size, everyone)
    for people in (observed.interviewed, observed.contacts, observed.non_contacts):
        named[people] = True
    groups = (status == CASE, status == UNKNOWN, named & (status != CASE) & (status != UNKNOWN))
    return np.concatenate([np.flatnonzero(group) for group in groups])


def _lay_out(observed: ObservedData, model: Model, tracked: Ints) -> s.Data:
    count, cases = len(tracked), len(observed.cases)
    possible, has_latent = int((observed.status != ESCAPED).sum()), model.compartments == "SEIR"
    number = np.full(observed.size, -1)
    number[tracked] = np.arange(count)
    earliest, latest = _bounds(observed, model, tracked)
    recorded = np.isfinite(earliest) | np.isfinite(latest)
    last_recorded = max(_recorded_times(earliest, latest), default=0.0)
    interviewed = np.isin(tracked, observed.interviewed)

    non_contacts = number[observed.non_contacts]
    contacts = number[observed.contacts]
    pairs = np.concatenate([contacts, non_contacts[~interviewed[non_contacts].any(axis=1)]])
    is_contact = np.arange(len(pairs)) < len(contacts)
    pair_start, pair_other, order = _rows(np.concatenate([pairs, pairs[:, ::-1]]), count)
    singles = pairs[~interviewed[pairs].any(axis=1)]

    reports = number[observed.infectors[: 0 if model.infector_reports == "ignored" else None]]
    report_start, report_source, _ = _rows(reports, count)
    named_weight, other_weight = _report_weights(model, np.diff(report_start), cases)
    marked, outside_weight = np.isin(tracked, observed.imported), other_weight.copy()
    if model.priors.background_rate != 0:  # Then an import is a known case of background infection.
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
    dyad, dyad_values = _dyads(observed, model, tracked)
    return s.Data(
        anonymous=observed.size - count,
        known_cases=cases,
        possible_cases=possible,
        earliest=earliest,
        latest=latest,
        effort=_effort(earliest, latest, has_latent),
        imported=imported,
        has_index=has_index,
        interviewed=interviewed,
        pair_start=pair_start,
        pair_other=pair_other,
        pair_contact=np.tile(is_contact, 2)[order],
        degree=np.bincount(contacts.ravel(), minlength=count).astype(np.float64),
        has_observed_pairs=bool(len(pairs) or interviewed.any()),
        has_single_pair=np.isin(np.arange(count), singles),
        report_start=report_start,
        report_source=report_source,
        named_weight=named_weight,
        other_weight=other_weight,
        outside_weight=outside_weight,
        has_weights=bool(len(reports) or (other_weight != 1).any()),
        has_covariates=bool(model.covariates),
        dyad=dyad,
        dyad_values=dyad_values,
        long_run=LONG_RUN if possible >= MANY_CASES and not model.covariates else -1,
        has_latent=has_latent,
        has_missing_exposures=has_latent and not recorded[:possible, s.EXPOSED].all(),
        has_selection=model.selection is not None,
        softness=model.selection.softness if model.selection else 0.0,
        selected=np.asarray(recorded.any(axis=1)),
        until=float(last_recorded if model.observed_until is None else model.observed_until),
        leak=0.0,
    )


def _rows(entries: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """Pairs (row, entry) as compressed sparse rows, and the order that this put them in."""
    order = np.argsort(entries[:, 0], kind="stable")
    return np.searchsorted(entries[order, 0], np.arange(count + 1)), entries[order, 1], order


def _bounds(observed: ObservedData, model: Model, tracked: Ints) -> tuple[Floats, Floats]:
    earliest, latest = observed.earliest[tracked], observed.latest[tracked]

    def refuse(wrong: Bools, message: str) -> None:
        if wrong.any():
            raise InputError(message.format(some(map(observed.name, tracked[wrong]))))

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
            low[:, s.EXPOSED] >= high[:, s.INFECTIOUS],
            "Cases {} have a latent period of exactly zero, which no Gamma law allows. Give dates "
            'or intervals in place of exact times, or set compartments = "SIR".',
        )
    refuse(
        low[:, s.INFECTIOUS] >= high[:, s.REMOVED],
        "Cases {} have an infectious period of exactly zero, which no Gamma law allows. "
        "Give dates or intervals in place of exact times, or blank the removal.",
    )
    return earliest, latest


def _effort(earliest: Floats, latest: Floats, has_latent: bool) -> Floats:
    """Times known to a small part of a typical period matter little, and are moved seldom."""
    periods = earliest[:, s.REMOVED] - latest[:, s.INFECTIOUS]
    periods = periods[periods > 0]
    width = latest - earliest
    effort = (
        np.clip(2 * width / np.median(periods), 0.1, 1) if len(periods) else np.ones_like(width)
    )
    effort[width == 0] = 0
    effort[:, s.EXPOSED] *= has_latent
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
    first = high[:, s.EXPOSED].min()
    tied = (low[:, s.EXPOSED] == first) & (high[:, s.EXPOSED] == first)
    if tied.sum() > 1:
        imported = imported | tied
    if not imported.any():
        return imported, True
    return imported, bool((high[~imported, s.EXPOSED] <= low[imported, s.INFECTIOUS].min()).any())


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
        earliest[untimed, s.EXPOSED] = times.min() - np.ptp(times)
        latest[untimed, s.EXPOSED] = times.max()


def _recorded_times(earliest: Floats, latest: Floats) -> Floats:
    return np.concatenate([earliest[np.isfinite(earliest)], latest[np.isfinite(latest)]])


def _dyads(observed: ObservedData, model: Model, tracked: Ints) -> tuple[Ints, Floats]:
    """Each pair's kind, and the covariates' values for each kind."""
    if not model.covariates:
        return np.zeros((0, 0), dtype=np.int32), np.zeros((0, 0))
    values = pair_values(model.covariates, observed.attributes)
    kinds, kind = np.unique(values, axis=0, return_inverse=True)
    dyad = np.zeros((observed.size, observed.size), dtype=np.int32)
    dyad[np.triu_indices(observed.size, 1)] = kind.ravel()
    return np.ascontiguousarray((dyad + dyad.T)[np.ix_(tracked, tracked)]), np.ascontiguousarray(
        kinds
    )
