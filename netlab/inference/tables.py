"""Keeping the cache in step with the state."""

import math

from netlab._base.compiled import inlined, kernel
from netlab.inference.crowd import LANES
from netlab.inference.numerics import bounded_exp, copy, multiply, sort_by
from netlab.inference.state import (
    BETA,
    COEFFICIENTS,
    INFECTIOUS_SCALE,
    INFECTIOUS_SHAPE,
    LATENT_SCALE,
    LATENT_SHAPE,
    Cache,
    Data,
    State,
)

MOST_LOG_ODDS = 80.0
"""γ and covariate terms are cut off here when they are turned into odds, against overflow."""
MOST_EXPONENT = 700.0


@kernel
def earliest_case(data: Data, state: State) -> int:
    """The index case: the first exposed of those not imported, or -1 if there need be none."""
    index, earliest = -1, math.inf
    if data.has_index:
        for person in range(data.possible_cases):
            if state.exposed[person] < earliest and not data.imported[person]:
                index, earliest = person, state.exposed[person]
    return index


@kernel
def time_at_risk(data: Data, state: State) -> float:
    """Everyone's total time open to background infection, which starts with the first exposure."""
    start = math.inf
    for person in range(data.possible_cases):
        start = min(start, state.exposed[person])
    total = data.anonymous * max(data.until - start, 0.0)
    for person in range(len(state.exposed)):
        total += max(min(state.exposed[person], data.until) - start, 0.0)
    return total


@inlined
def exposure_floor(state: State, cache: Cache) -> float:
    """Exposures after this moment can move and leave the index case and the start as they are."""
    index = state.first_case[0]
    return float(state.exposed[index if index >= 0 else cache.by_exposure[0]])


@inlined
def locate(cache: Cache, exposed: float, first: int, last: int) -> tuple[int, int]:
    """A range with all the slots infectious at a moment, found by walking from a nearby one."""
    cases = cache.cases[0]
    while last < cases and cache.onset[last] < exposed:
        last += 1
    while last > 0 and cache.onset[last - 1] >= exposed:
        last -= 1
    first = last - (max(last - first, 0) // LANES) * LANES
    while first < last and cache.reach[min(first + LANES, last) - 1] <= exposed:
        first += LANES
    while first > 0 and cache.reach[first - 1] > exposed:
        first -= LANES
    return max(first, 0), last


@kernel
def order_exposures(data: Data, state: State, cache: Cache) -> None:
    """Call this after exposure times have changed."""
    sort_by(cache.by_exposure, state.exposed, data.possible_cases)
    state.first_case[0] = earliest_case(data, state)
    cache.computed_for[BETA] = math.nan
    first, last = 0, 0
    for rank in range(len(state.exposed)):
        person = cache.by_exposure[rank]
        if rank <= cache.cases[0]:  # All who escaped have the same range.
            first, last = locate(cache, state.exposed[person], first, last)
        cache.first[person], cache.last[person] = first, last


@kernel
def order_events(data: Data, state: State, cache: Cache) -> None:
    """Call this after any times, or who is a case, have changed."""
    sort_by(cache.by_onset, state.infectious, data.possible_cases)
    sort_by(cache.by_removal, state.removed, data.possible_cases)
    cases, reach = 0, -math.inf
    for slot in range(data.possible_cases):
        person = cache.by_onset[slot]
        cases, reach = cases + (state.exposed[person] < math.inf), max(reach, state.removed[person])
        cache.slot[person], cache.reach[slot] = slot, reach
        cache.onset[slot], cache.removal[slot] = state.infectious[person], state.removed[person]
    cache.cases[0] = cases
    order_exposures(data, state, cache)


@inlined
def fall_at(state: State, cache: Cache, exposed: float) -> float:
    """e^(-βE), with time counted from the middle of the outbreak."""
    if exposed == math.inf:
        return 0.0
    return bounded_exp(state.value[BETA] * (cache.middle[0] - exposed), MOST_EXPONENT)


@inlined
def tabulate_times(state: State, cache: Cache, person: int) -> None:
    """Note a possible case's times and their exponentials. Slots may fall out of order by this."""
    beta, slot = state.value[BETA], cache.slot[person]
    onset, removal = state.infectious[person], state.removed[person]
    cache.onset[slot], cache.removal[slot] = onset, removal
    cache.fall[person] = fall_at(state, cache, state.exposed[person])
    cache.growth[slot], cache.survival[slot] = 0.0, 1.0
    if onset < math.inf:
        cache.growth[slot] = bounded_exp(beta * (onset - cache.middle[0]), MOST_EXPONENT)
        cache.survival[slot] = math.exp(-beta * (removal - onset))


@kernel
def tabulate(data: Data, state: State, cache: Cache) -> None:
    """Call this after parameters or classes have changed, with events in order."""
    classes, value = len(state.gamma), state.value
    for k in range(classes):
        cache.log_activity[k] = min(max(state.gamma[k], -MOST_LOG_ODDS), MOST_LOG_ODDS)
        cache.activity[k] = math.exp(cache.log_activity[k])
        cache.tracked_count[k] = cache.interviewed_count[k] = 0.0
        for c in range(k + 1):
            log_no_contact = -math.log1p(cache.activity[k] * cache.activity[c])
            cache.log_no_contact[k, c] = cache.log_no_contact[c, k] = log_no_contact
    sort_by(cache.by_gamma, state.gamma, classes)
    if cache.computed_for[BETA] != value[BETA]:
        start, end = state.exposed[cache.by_exposure[0]], cache.onset[cache.cases[0] - 1]
        generation = (
            value[LATENT_SHAPE] * value[LATENT_SCALE]
            + value[INFECTIOUS_SHAPE] * value[INFECTIOUS_SCALE]
        )
        cache.middle[0] = (start + end) / 2
        cache.factorises[0] = value[BETA] * ((end - start) / 2 + 2 * generation) < MOST_EXPONENT
        for person in range(data.possible_cases):
            tabulate_times(state, cache, person)
    changed = False
    for parameter in range(COEFFICIENTS, len(value)):
        changed = changed or cache.computed_for[parameter] != value[parameter]
    for dyad in range(len(cache.dyad_odds) if changed else 0):
        log_odds = 0.0
        for term in range(data.dyad_values.shape[1]):
            log_odds += data.dyad_values[dyad, term] * value[COEFFICIENTS + term]
        cache.dyad_odds[dyad] = bounded_exp(log_odds, MOST_LOG_ODDS)
    copy(cache.computed_for, value)
    for person in range(len(state.member)):
        cache.tracked_count[state.member[person]] += 1
        if data.interviewed[person]:
            cache.interviewed_count[state.member[person]] += 1
        _note_activity(data, cache, person, state.member[person])
    tabulate_apart(cache)


@inlined
def tabulate_apart(cache: Cache) -> None:
    """Call this after the counts of classes have changed."""
    for k in range(len(cache.activity)):
        tracked, interviewed = 0.0, 0.0
        for c in range(len(cache.activity)):
            tracked += cache.tracked_count[c] * cache.log_no_contact[k, c]
            interviewed += cache.interviewed_count[c] * cache.log_no_contact[k, c]
        cache.apart_from_tracked[k], cache.apart_from_interviewed[k] = tracked, interviewed


@inlined
def _note_activity(data: Data, cache: Cache, person: int, k: int) -> None:
    cache.open_activity[person] = 0.0 if data.interviewed[person] else cache.activity[k]
    if person < data.possible_cases:
        cache.source_activity[cache.slot[person]] = cache.open_activity[person]


@inlined
def assign_class(data: Data, state: State, cache: Cache, person: int, k: int) -> None:
    """Move a person to class k."""
    previous = state.member[person]
    if k == previous:
        return
    state.member[person] = k
    cache.tracked_count[previous] -= 1
    cache.tracked_count[k] += 1
    if data.interviewed[person]:
        cache.interviewed_count[previous] -= 1
        cache.interviewed_count[k] += 1
    else:
        _note_activity(data, cache, person, k)
    for c in range(len(cache.activity) if data.has_observed_pairs else 0):
        change = cache.log_no_contact[c, k] - cache.log_no_contact[c, previous]
        cache.apart_from_tracked[c] += change
        cache.apart_from_interviewed[c] += data.interviewed[person] * change


@inlined
def whole_escape(odds: float, survival: float) -> float:
    """m for a pair that went through the source's whole infectious period."""
    return (1 + odds * survival) / (1 + odds)


@inlined
def pool_removed(cache: Cache, pooled: int, slots: int) -> int:
    """Extend the pooled escapes from `pooled` slots to `slots`, and return how far they hold."""
    for slot in range(pooled, slots):
        for k in range(len(cache.activity)):
            escape = whole_escape(
                cache.activity[k] * cache.source_activity[slot], cache.survival[slot]
            )
            cache.pooled_log[slot + 1, k], cache.pooled_factor[slot + 1, k] = multiply(
                cache.pooled_log[slot, k], cache.pooled_factor[slot, k], escape
            )
    return max(pooled, slots)
