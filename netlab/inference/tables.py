"""Keeping the cache in step with the state."""

import math

from netlab._base.compiled import inlined, kernel
from netlab.inference.numerics import copy, sort_by
from netlab.inference.state import BETA, COEFFICIENTS, Cache, Data, State

MOST_LOG_ODDS = 200.0
"""Log odds are clipped here, so that neither p nor 1 - p underflows in a product."""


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
def locate(data: Data, cache: Cache, exposed: float, first: int, last: int) -> tuple[int, int]:
    """The range of slots that may be infectious at a moment, found by walking from a nearby one."""
    cases = cache.cases[0]
    while last < cases and cache.onset[last] < exposed:
        last += 1
    while last > 0 and cache.onset[last - 1] >= exposed:
        last -= 1
    if data.has_covariates:  # Every pair has its own p, so removed cases cannot be pooled.
        return 0, last
    while first < last and cache.reach[first] <= exposed:
        first += 1
    while first > 0 and cache.reach[first - 1] > exposed:
        first -= 1
    return first, last


@kernel
def order_exposures(data: Data, state: State, cache: Cache) -> None:
    """Call this after exposure times have changed."""
    sort_by(cache.by_exposure, state.exposed, data.possible_cases)
    state.first_case[0] = earliest_case(data, state)
    first, last = 0, 0
    for rank in range(len(state.exposed)):
        person = cache.by_exposure[rank]
        first, last = locate(data, cache, state.exposed[person], first, last)
        cache.first[person], cache.last[person] = first, last


@kernel
def order_events(data: Data, state: State, cache: Cache) -> None:
    """Call this after any times, or who is a case, have changed."""
    sort_by(cache.by_onset, state.infectious, data.possible_cases)
    cases, reach = 0, -math.inf
    while cases < data.possible_cases and state.infectious[cache.by_onset[cases]] < math.inf:
        person = cache.by_onset[cases]
        reach = max(reach, state.removed[person])
        cache.slot[person], cache.reach[cases] = cases, reach
        cache.onset[cases], cache.removal[cases] = state.infectious[person], state.removed[person]
        cases += 1
    cache.cases[0] = cases
    cache.computed_for[BETA] = math.nan
    order_exposures(data, state, cache)


@kernel
def tabulate(data: Data, state: State, cache: Cache) -> None:
    """Call this after parameters or classes have changed."""
    classes, beta = len(state.gamma), state.value[BETA]
    for a in range(classes):
        for b in range(a + 1):
            log_odds = min(max(state.gamma[a] + state.gamma[b], -MOST_LOG_ODDS), MOST_LOG_ODDS)
            odds = math.exp(log_odds)
            cache.contact[a, b] = cache.contact[b, a] = odds / (1 + odds)
            cache.no_contact[a, b] = cache.no_contact[b, a] = 1 / (1 + odds)
            cache.log_no_contact[a, b] = cache.log_no_contact[b, a] = -math.log1p(odds)
    sort_by(cache.by_gamma, state.gamma, classes)
    if cache.computed_for[BETA] != beta:
        for slot in range(cache.cases[0]):
            onset = cache.onset[slot]
            cache.step[slot] = math.exp(-beta * (onset - cache.onset[max(slot - 1, 0)]))
            cache.survival[slot] = math.exp(-beta * (cache.removal[slot] - onset))
    _tabulate_dyads(data, state, cache)
    copy(cache.computed_for, state.value)
    for k in range(classes):
        cache.tracked_count[k] = cache.interviewed_count[k] = 0.0
    for person in range(len(state.member)):
        k = state.member[person]
        cache.tracked_count[k] += 1
        cache.interviewed_count[k] += data.interviewed[person]
        if state.exposed[person] < math.inf:
            cache.source_class[cache.slot[person]] = classes if data.interviewed[person] else k


@inlined
def _tabulate_dyads(data: Data, state: State, cache: Cache) -> None:
    changed = False
    for parameter in range(COEFFICIENTS, len(state.value)):
        changed = changed or cache.computed_for[parameter] != state.value[parameter]
    if changed:
        for dyad in range(len(cache.dyad_odds)):
            log_odds = 0.0
            for term in range(data.dyad_values.shape[1]):
                log_odds += data.dyad_values[dyad, term] * state.value[COEFFICIENTS + term]
            cache.dyad_odds[dyad] = math.exp(min(max(log_odds, -MOST_LOG_ODDS), MOST_LOG_ODDS))


@inlined
def assign_class(data: Data, state: State, cache: Cache, person: int, k: int) -> None:
    """Move a person to class k."""
    previous = state.member[person]
    state.member[person] = k
    cache.tracked_count[previous] -= 1
    cache.tracked_count[k] += 1
    if data.interviewed[person]:
        cache.interviewed_count[previous] -= 1
        cache.interviewed_count[k] += 1
    elif state.exposed[person] < math.inf:
        cache.source_class[cache.slot[person]] = k


@inlined
def pool_removed(cache: Cache, pooled: int, slots: int) -> int:
    """Extend `removed_escape` from `pooled` slots to `slots`, and return how far it now holds."""
    for slot in range(pooled, slots):
        c = cache.source_class[slot]
        for k in range(len(cache.by_gamma)):
            escape = cache.no_contact[k, c] + cache.contact[k, c] * cache.survival[slot]
            cache.removed_escape[slot + 1, k] = cache.removed_escape[slot, k] + math.log(escape)
    return max(pooled, slots)
