"""The effect on the likelihood of changing one person's times, whatever the order of events."""

import math

import numpy as np

from netlab._base.compiled import inlined, kernel
from netlab.inference.moves_scalars import log_selection
from netlab.inference.numerics import accept, copy, multiply, remainder
from netlab.inference.pairs import (
    chance,
    from_contacts,
    is_observed,
    overlap,
    report_weight,
    total_hazard,
)
from netlab.inference.state import BACKGROUND, BETA, THRESHOLD, Cache, Data, Scratch, State
from netlab.inference.tables import earliest_case, time_at_risk

Times = tuple[float, float, float]
ESCAPED = (math.inf, math.inf, math.inf)


@inlined
def times_of(state: State, person: int) -> Times:
    return state.exposed[person], state.infectious[person], state.removed[person]


@inlined
def set_times(state: State, person: int, times: Times) -> None:
    state.exposed[person], state.infectious[person], state.removed[person] = times


@kernel
def log_allowed(data: Data, state: State, person: int, times: Times) -> float:
    """The log chance of a case's selection, or -inf if the times break their bounds or order."""
    exposed, infectious, removed = times
    if exposed == math.inf:
        return 0.0
    for event in range(3):
        if not data.earliest[person, event] <= times[event] <= data.latest[person, event]:
            return -math.inf
    if infectious >= removed or (data.has_latent and exposed >= infectious):
        return -math.inf
    if not data.has_selection:
        return 0.0
    selected, threshold = data.selected[person], state.value[THRESHOLD]
    return log_selection(selected, removed - infectious, threshold, data.softness)


@kernel
def note_survival(data: Data, state: State, scratch: Scratch) -> None:
    """Call this before `try_times`, after β or any times have changed."""
    for person in range(data.possible_cases):
        if state.exposed[person] < math.inf:
            period = state.removed[person] - state.infectious[person]
            scratch.survival[person] = math.exp(-state.value[BETA] * period)


@kernel
def _as_target(
    data: Data, state: State, cache: Cache, scratch: Scratch, person: int, exposed: float
) -> tuple[float, float]:
    """The log chance that a person, for now no source, escapes until `exposed`; and the hazard."""
    k, escape = state.member[person], 1.0
    log_escape, pressure = from_contacts(data, state, person, exposed)
    for source in range(0 if data.interviewed[person] else data.possible_cases):
        if state.infectious[source] < exposed and not is_observed(data, person, source):
            contact, apart = chance(data, cache, person, source, k, state.member[source])
            through = contact * scratch.survival[source]
            if exposed < state.removed[source]:
                through = contact * math.exp(
                    -state.value[BETA] * (exposed - state.infectious[source])
                )
                pressure += through / (apart + through)
            log_escape, escape = multiply(log_escape, escape, apart + through)
    hazard = 1.0
    if exposed < math.inf:
        hazard = total_hazard(data, state, cache, person, k, exposed, pressure)
    return log_escape + math.log(escape), hazard


@kernel
def _as_source(
    data: Data, state: State, cache: Cache, scratch: Scratch, person: int, times: Times, sign: float
) -> float:
    """The log chance that everyone else escapes a case with these times.

    Its part in their hazards is added to `scratch.hazard`, or taken away if `sign` is negative.
    """
    _, infectious, removed = times
    if infectious == math.inf:
        return 0.0
    beta, k = state.value[BETA], state.member[person]
    survival = math.exp(-beta * (removed - infectious))
    log_escape, escape = 0.0, 1.0
    for position in range(data.pair_start[person], data.pair_start[person + 1]):
        target = data.pair_other[position]
        if data.pair_contact[position]:
            log_escape -= beta * overlap(infectious, removed, state.exposed[target])
            if infectious < state.exposed[target] < removed:
                _shift_hazard(scratch, target, beta * report_weight(data, person, target), sign)
    if data.interviewed[person]:
        return log_escape
    for target in range(len(state.member)):
        exposed = state.exposed[target]
        if exposed > infectious and target != person and not is_observed(data, person, target):
            contact, apart = chance(data, cache, person, target, k, state.member[target])
            through = contact * survival
            if exposed < removed:
                through = contact * math.exp(-beta * (exposed - infectious))
                weight = report_weight(data, person, target) * through / (apart + through)
                _shift_hazard(scratch, target, beta * weight, sign)
            log_escape, escape = multiply(log_escape, escape, apart + through)
    for c in range(len(state.gamma) if data.anonymous else 0):
        anonymous_escape = cache.no_contact[k, c] + cache.contact[k, c] * survival
        log_escape += state.anonymous[c] * math.log(anonymous_escape)
    return log_escape + math.log(escape)


@inlined
def _shift_hazard(scratch: Scratch, target: int, term: float, sign: float) -> None:
    hazard = scratch.hazard[target]
    scratch.hazard[target] = hazard + term if sign > 0 else remainder(hazard, term)


@kernel
def try_times(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    person: int,
    times: Times,
    log_ratio: float,
    keep_index: bool,
    rng: np.random.Generator,
) -> bool:
    """Accept or refuse new times for a person. Hazards stay true, but the order of events does not.

    `log_ratio` holds the caller's part of the acceptance ratio: the proposal densities and the
    periods' densities. The rest is the likelihood of all pairs with this person, every hazard that
    changes, selection, and the background. With `keep_index`, a change of index case is refused.
    """
    old, old_index = times_of(state, person), state.first_case[0]
    log_ratio += log_allowed(data, state, person, times)
    if not log_ratio > -math.inf:
        return False
    log_ratio -= log_allowed(data, state, person, old)
    copy(scratch.hazard, cache.hazard)
    background = state.value[BACKGROUND]
    if background > 0:
        log_ratio += background * time_at_risk(data, state)
    set_times(state, person, ESCAPED)
    if times[0] != old[0]:
        log_escape, scratch.hazard[person] = _as_target(
            data, state, cache, scratch, person, times[0]
        )
        may_be_first = old_index >= 0 and (
            person == old_index or times[0] < state.exposed[old_index]
        )
        if scratch.hazard[person] == 0 and not (may_be_first or data.imported[person]):
            set_times(state, person, old)
            return False
        log_ratio += log_escape - _as_target(data, state, cache, scratch, person, old[0])[0]
    if times[1] != old[1] or times[2] != old[2]:
        log_ratio -= _as_source(data, state, cache, scratch, person, old, -1.0)
        log_ratio += _as_source(data, state, cache, scratch, person, times, 1.0)
    set_times(state, person, times)
    if background > 0:
        log_ratio -= background * time_at_risk(data, state)
    index = old_index if times[0] == old[0] else earliest_case(data, state)
    product = 1.0
    for case in range(data.possible_cases):
        outside = data.other_weight[case] + data.leak
        before = outside if case == old_index else cache.hazard[case]
        after = outside if case == index else scratch.hazard[case]
        if after != before and not data.imported[case]:
            log_ratio, product = multiply(log_ratio, product, after / before)
    if (keep_index and index != old_index) or not accept(rng, log_ratio + math.log(product)):
        set_times(state, person, old)
        return False
    copy(cache.hazard, scratch.hazard)
    state.first_case[0] = index
    if times[0] < math.inf:
        scratch.survival[person] = math.exp(-state.value[BETA] * (times[2] - times[1]))
    return True
