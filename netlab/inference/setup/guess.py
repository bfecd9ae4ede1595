"""A plausible state to start a chain from."""

import math

import numpy as np
from scipy import special

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.errors import InputError
from netlab.epidemiology.communities import USUAL_SIZE
from netlab.inference.moves.partitions import USUAL_EVENNESS
from netlab.inference.parameters import (
    ASYMPTOMATIC,
    BACKGROUND,
    BETA,
    FIXED,
    FLAT,
    GAMMA,
    INFECTIOUS_LAW,
    LATENT_LAW,
    LOG_NORMAL,
    MEAN_DEGREE,
    PRESYMPTOMATIC,
    R0,
    RECALL,
    REPORTED,
    THRESHOLD,
    UNIFORM,
    PriorTable,
    laws_of,
)
from netlab.inference.setup.counts import first_names
from netlab.inference.setup.levels import set_levels
from netlab.inference.setup.problem import Problem, tightened
from netlab.inference.setup.records import first_lead
from netlab.inference.setup.skeleton import Skeleton
from netlab.inference.state import EXPOSED, INFECTIOUS, REMOVED, State
from netlab.observing.tests import QUANTITIES

MOST_WITHSTOOD = 200.0
"""A start has no case withstand its infector for more hazard than this, lest its chance be 0."""
WIDE_SPREAD = 2.5
"""Counts whose logarithms span less than this may well be of one class."""


def initial_state(
    problem: Problem,
    skeleton: Skeleton,
    rng: np.random.Generator,
    place: float = 0.5,
    loosely: bool = False,
    like: State | None = None,
) -> State:
    """A random start near what the data suggest. Chains' starts differ, so that R-hat can tell.

    Parameters start in the bulk of their priors, or if `loosely` anywhere that the priors allow.
    A state from a fit of other data, which it is to be `like`, gives them in place of that.
    """
    data, priors, classes = problem.data, problem.model.priors, problem.model.classes
    value = _initial_values(problem, rng, place, loosely)
    if like is not None:  # The bounds on times go with the first guess of `presymptomatic`.
        is_taken = (problem.priors.family != FIXED) & (np.arange(len(value)) != PRESYMPTOMATIC)
        value[is_taken] = like.value[is_taken]
    times = np.full((3, len(data.pairs.degree)), np.inf)
    times[:, : len(skeleton.parent)] = _initial_times(problem, skeleton, value, rng).T
    child = skeleton.order[skeleton.parent[skeleton.order] >= 0]
    wait = (times[EXPOSED, child] - times[INFECTIOUS, skeleton.parent[child]]).max(initial=0)
    if value[BETA] * wait > MOST_WITHSTOOD:
        value[BETA] = min(value[BETA], max(MOST_WITHSTOOD / wait, _bulk(problem.priors, BETA)[0]))
    if data.records.has_selection and data.records.softness == 0:
        _respect_threshold(problem, times, value, rng)

    size, (counts, asked) = problem.observed.size, _reported(problem)
    shape, scale = laws_of(value, INFECTIOUS_LAW)
    escape = float((1 + value[BETA] * scale) ** -shape)
    degree = counts[asked].mean() + 0.1 if asked.any() else 2 / max(1 - escape, 0.05)
    level = special.logit(min(degree / (size - 1), 0.7)) / 2
    community, closeness = np.zeros(0, dtype=np.int64), np.zeros(0)
    if most := data.pools.most_communities:
        count = min(round(math.sqrt(size) * rng.uniform(0.5, 1.5)), most, size)
        community = rng.permutation(size) % count
        closeness = np.full(most + 1, math.log(USUAL_SIZE * count / size))
        level = (special.logit(min(degree * count / size, 0.7)) - closeness[0]) / 2
    (offsets, weights, member), drawn = _initial_classes(problem, rng), data.lists.drawn
    gamma, weights = level + offsets, np.array(priors.weights or weights)
    state = State(
        value=value,
        gamma=np.array(priors.gamma or gamma, dtype=np.float64),
        log_weight=np.log(weights),
        stick_order=rng.permutation(classes),
        member=member,
        anonymous=np.zeros((len(data.pools.cohort_size), classes)),
        exposed=times[0].copy(),
        infectious=times[1].copy(),
        removed=times[2].copy(),
        beyond=rng.beta(2, data.lists.most),
        race=np.full(min(len(drawn), 1), len(drawn) / (size * degree)),
        named=first_names(problem.said, data, rng),
        community=community,
        closeness=closeness,
        evenness=np.array([USUAL_EVENNESS]),
        symptoms=rng.random(len(member) if _symptoms_matter(problem) else 0),
        reserve=data.records.room / np.maximum(data.records.room + data.pools.cohort_size, 1),
        first_case=np.array([-1]),
    )
    if like is not None:
        order = np.argsort(like.gamma) if priors.gamma is None else np.arange(classes)
        state.gamma[:], state.log_weight[:] = like.gamma[order], like.log_weight[order]
        return state._replace(stick_order=np.argsort(order)[like.stick_order])
    table = problem.priors
    ranges = (
        _bulk(table, each) if table.family[each] != FIXED else None for each in (MEAN_DEGREE, R0)
    )
    set_levels(state, table, *ranges)
    return state


def _symptoms_matter(problem: Problem) -> bool:
    model = problem.model
    return "asymptomatic" in model.ways() and model.priors.asymptomatic_infectivity != 1


def _reported(problem: Problem) -> tuple[Floats, Bools]:
    """Everyone's contacts, named or counted, and who was asked for them."""
    data, said = problem.data, problem.said
    is_asked = data.lists.is_partial & ((said.turn == 0) | (said.count >= 0))
    is_asked = data.pairs.interviewed | (is_asked & (not len(data.lists.drawn)))
    return data.pairs.degree + said.stubs, is_asked


def _initial_classes(problem: Problem, rng: np.random.Generator) -> tuple[Floats, Floats, Ints]:
    """Each γ less the level, the weights, and everyone's class.

    Classes are bands of the number of contacts named, or else of infections reported. Dealt at
    random, two may settle on the same people, and a chain takes long to part them.
    """
    data, classes = problem.data, problem.model.classes
    count, asked = _reported(problem)
    if not asked.any():
        count = np.bincount(data.sources.named, minlength=len(count)).astype(np.float64)
        asked = np.arange(len(count)) < data.known_cases
    score = np.log(count[asked] + 0.5)
    offsets = np.sort(rng.normal(0, 0.7 if classes > 1 else 0.1, classes))
    weights = rng.dirichlet(np.full(classes, 5.0))
    if classes == 1 or np.ptp(score) < WIDE_SPREAD:
        return offsets, weights, rng.choice(classes, size=len(count), p=weights)
    middles = score.min() + np.ptp(score) * (weights.cumsum() - weights / 2)
    band = np.abs(score[:, None] - middles).argmin(axis=1)
    weights = rng.dirichlet(np.bincount(band, minlength=classes) + 1.0)
    member = rng.choice(classes, size=len(count), p=weights)
    member[asked] = band
    return middles - np.log(weights @ np.exp(middles)), weights, member


def _initial_values(
    problem: Problem, rng: np.random.Generator, place: float, loosely: bool
) -> Floats:
    data, priors = problem.data, problem.priors
    value = np.zeros(len(priors.family))

    def near(parameter: int, wanted: float | None = None) -> None:
        """Take the wanted value, or the middle of the prior, moved into the prior's bulk."""
        low, high = _bulk(priors, parameter)
        if wanted is None:
            wanted = math.sqrt(low * high) if priors.positive[parameter] else (low + high) / 2
        elif loosely and priors.family[parameter] not in (FIXED, UNIFORM):
            low, high = 0, math.inf
        jittered = wanted * math.exp(rng.normal(0, 0.2))
        inside = min(max(jittered, low), high)
        value[parameter] = inside + (
            0 if inside == jittered else 0.05 * rng.random() * (low + high - 2 * inside)
        )

    for parameter in range(len(value)):
        near(parameter, 1.0 if priors.family[parameter] == FLAT else None)
    for (shape, scale, mean, _), recorded in zip(
        (LATENT_LAW, INFECTIOUS_LAW), problem.observed.periods(), strict=True
    ):
        if len(recorded) and value[mean] > 0:
            near(mean, recorded.mean())
        elif len(recorded) and value[shape] > 0:
            near(scale, recorded.mean() / value[shape])
    for step in range(1, len(problem.model.control) + 1):
        near(problem.position[f"control[{step}]"], 0.7)
    near(RECALL, 0.6)
    near(REPORTED, 0.6)
    accuracies = [at + k for at in range(*data.records.assays, len(QUANTITIES)) for k in (0, 1)]
    for chance in (RECALL, REPORTED, ASYMPTOMATIC, *accuracies):
        value[chance] = (
            value[chance] if priors.family[chance] == FIXED else min(value[chance], 0.98)
        )
    value[PRESYMPTOMATIC] = first_lead(problem.observed, problem.model)
    infectious = mean_period(value, INFECTIOUS_LAW)
    # Without exposure times, slow and fast transmission can both fit, so chains start far apart.
    slowest, fastest = (0.5, 200) if data.times.has_missing_exposures else (0.5, 5)
    if priors.family[BETA] == FLAT:  # A prior on R0 gives β a light tail.
        slowest, fastest = 0.1, 5
    near(BETA, slowest * (fastest / slowest) ** place / infectious)
    near(BACKGROUND, 0.1 / infectious / problem.observed.size)
    return value


def mean_period(value: Floats, law: tuple[int, ...]) -> float:
    return float(np.prod(laws_of(value, law)))


def _bulk(priors: PriorTable, parameter: int) -> tuple[float, float]:
    """An interval that holds most of a prior, and lies inside its support."""
    family, first, second = (
        priors.family[parameter],
        priors.first[parameter],
        priors.second[parameter],
    )
    if family == FIXED:
        return first, first
    if family == FLAT:
        return 0.0, math.inf
    if family == UNIFORM:
        return first + 0.02 * (second - first), second - 0.02 * (second - first)
    if family == GAMMA:
        low, high = special.gammaincinv(first, [0.02, 0.98]) / second
        return max(low, 1e-3 * first / second), max(high, first / second)
    low, high = first - 2 * second, first + 2 * second
    if family == LOG_NORMAL:
        return math.exp(low), math.exp(high)
    return (
        (max(low, 0.02 * second), max(high, second)) if priors.positive[parameter] else (low, high)
    )


def _initial_times(
    problem: Problem, skeleton: Skeleton, value: Floats, rng: np.random.Generator
) -> Floats:
    """Times that follow the skeleton, with periods as near their means as the bounds allow."""
    data, cases = problem.data, len(skeleton.parent)
    low, high = (
        bound.copy() for bound in tightened(data.times.earliest[:cases], data.times.latest[:cases])
    )
    if (low == high).all():
        return low
    latent, period = mean_period(value, LATENT_LAW), mean_period(value, INFECTIOUS_LAW)

    def choose(after: float, before: float, wanted: float) -> float:
        room = 1e-6 * period  # A time that is inside only by rounding leaves none for the next.
        if after == before or after + room < wanted < before - room:
            return min(max(wanted, after), before)
        margin = rng.uniform(0.1, 0.5) * min(before - after, period)
        return after + margin if wanted <= after else before - margin

    if "background_rate" in problem.position:
        in_time = (skeleton.parent < 0) & (low[:, EXPOSED] < data.sources.until)
        high[in_time, EXPOSED] = np.minimum(high[in_time, EXPOSED], data.sources.until)
    for case in skeleton.order[::-1]:
        if (parent := skeleton.parent[case]) >= 0:
            high[parent, :2] = np.minimum(high[parent, :2], high[case, EXPOSED])
    times = np.full((cases, 3), np.inf)
    for case in skeleton.order:
        parent, (after, before) = (
            skeleton.parent[case],
            (low[case, EXPOSED], high[case, EXPOSED]),
        )
        wanted = min(
            data.sources.until,
            high[case, INFECTIOUS] - latent,
            high[case, REMOVED] - latent - period,
        )
        if parent >= 0:
            after, before = (
                max(after, times[parent, INFECTIOUS]),
                min(before, high[parent, REMOVED]),
            )
            if not data.times.recorded[case] and case < data.known_cases:
                wanted = after + period * rng.random()
        exposed = onset = choose(after, before, wanted)
        if data.times.has_latent:
            onset = choose(
                max(exposed, low[case, INFECTIOUS]), high[case, INFECTIOUS], exposed + latent
            )
        times[case, :2] = exposed, onset
        low[case, REMOVED] = max(low[case, REMOVED], onset)
        if parent >= 0:
            low[parent, REMOVED] = max(low[parent, REMOVED], exposed)
    for case in skeleton.order:
        wanted = times[case, INFECTIOUS] + period
        times[case, REMOVED] = choose(low[case, REMOVED], high[case, REMOVED], wanted)
    return times


def _respect_threshold(
    problem: Problem, times: Floats, value: Floats, rng: np.random.Generator
) -> None:
    """Under a hard threshold, put δ below the recorded cases' periods and above the others'."""
    data, priors = problem.data, problem.priors
    seen = np.flatnonzero(data.times.recorded)
    low, high = tightened(data.times.earliest[seen], data.times.latest[seen])
    longest = high[:, REMOVED] - low[:, INFECTIOUS]
    floor = priors.first[THRESHOLD] if priors.family[THRESHOLD] in (FIXED, UNIFORM) else 0.0
    if (longest <= floor).any():
        raise InputError(
            f"The model records only cases infectious for more than {floor:g}, but "
            f"{problem.names(seen[longest <= floor])} were recorded with less. "
            "Lower selection.threshold, or give it some softness."
        )
    highest = _bulk(priors, THRESHOLD)[1]  # A high δ leaves the other cases most room.
    if priors.family[THRESHOLD] != FIXED:
        value[THRESHOLD] = floor + (longest.min(initial=highest) - floor) * rng.uniform(0.9, 1)
    threshold = value[THRESHOLD]
    for case, lower, upper, room in zip(seen, low, high, longest, strict=True):
        if times[REMOVED, case] - times[INFECTIOUS, case] <= threshold:
            period = min(1.1 * threshold, (threshold + room) / 2)
            onset = max(min(times[INFECTIOUS, case], upper[REMOVED] - period), lower[INFECTIOUS])
            if onset <= times[EXPOSED, case]:
                times[EXPOSED, case] = (
                    (onset + max(lower[EXPOSED], onset - period)) / 2
                    if data.times.has_latent
                    else onset
                )
            times[1:, case] = onset, np.clip(onset + period, lower[REMOVED], upper[REMOVED])
    mild = np.flatnonzero(~data.times.recorded[: data.known_cases])
    cut = times[INFECTIOUS, mild] + threshold * rng.uniform(0.5, 1, len(mild))
    times[REMOVED, mild] = np.minimum(times[REMOVED, mild], cut)
