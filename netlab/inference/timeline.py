"""The effect on the likelihood of changing one person's times, whatever the order of events."""

import math

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.compiled import inlined, kernel
from netlab.inference.crowd import spare_targets
from netlab.inference.likelihood import weigh_fate
from netlab.inference.moves_scalars import log_selection
from netlab.inference.numerics import accept, multiply, plain, remainder
from netlab.inference.pairs import dyad_odds, is_introduced, is_irregular, report_weight
from netlab.inference.state import (
    BACKGROUND,
    BETA,
    INFECTIOUS_SCALE,
    INFECTIOUS_SHAPE,
    LATENT_SCALE,
    LATENT_SHAPE,
    THRESHOLD,
    Cache,
    Data,
    Scratch,
    State,
)
from netlab.inference.tables import earliest_case, tabulate_times, time_at_risk, whole_escape

Times = tuple[float, float, float]
ESCAPED = (math.inf, math.inf, math.inf)


@inlined
def times_of(state: State, person: int) -> Times:
    return state.exposed[person], state.infectious[person], state.removed[person]


@inlined
def set_times(state: State, person: int, times: Times) -> None:
    state.exposed[person], state.infectious[person], state.removed[person] = times


@inlined
def log_periods(data: Data, state: State, times: Times) -> float:
    """Up to a constant, the log density of a case's two periods."""
    latent, infectious, value = times[1] - times[0], times[2] - times[1], state.value
    total = (value[INFECTIOUS_SHAPE] - 1) * math.log(infectious) - infectious / value[
        INFECTIOUS_SCALE
    ]
    if data.has_latent:
        total += (value[LATENT_SHAPE] - 1) * math.log(latent) - latent / value[LATENT_SCALE]
    return float(total)


@inlined
def width_of(data: Data, person: int, event: int) -> float:
    """How uncertain a time is: 0 if it is exact, and infinite if it is *open* on either side."""
    return float(data.latest[person, event] - data.earliest[person, event])


@inlined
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


@inlined
def _as_source(data: Data, state: State, cache: Cache, person: int, term: Floats) -> float:
    """The log chance that all others escape a person. `term` gets the person's φq for each."""
    beta, slot = state.value[BETA], cache.slot[person]
    onset, removal, survival = cache.onset[slot], cache.removal[slot], cache.survival[slot]
    activity = cache.open_activity[person] if onset < math.inf else 0.0
    odds, fall, growth = cache.open_activity, cache.fall, cache.growth[slot]
    if is_irregular(data, person):
        odds = cache.row_odds
        for target in range(len(state.member)):
            odds[target] = cache.open_activity[target] * dyad_odds(data, cache, person, target)
        for position in range(data.pair_start[person], data.pair_start[person + 1]):
            odds[data.pair_other[position]] = 0.0
    if not cache.factorises[0]:
        fall, growth = cache.row_decay, 1.0
        for target in range(len(state.member)):
            exposed = state.exposed[target]
            fall[target] = math.exp(-beta * (exposed - onset)) if onset < exposed else 1.0
    total = spare_targets(
        activity, growth, survival, onset, removal, odds, fall, state.exposed, term
    )
    for c in range(len(state.gamma) if data.anonymous else 0):
        total += state.anonymous[c] * math.log(whole_escape(activity * cache.activity[c], survival))
    for position in range(data.pair_start[person], data.pair_start[person + 1]):
        target = data.pair_other[position]
        if data.pair_contact[position] and onset < state.exposed[target]:
            total -= beta * (min(state.exposed[target], removal) - onset)
            term[target] = state.exposed[target] < removal
    for target in range(data.known_cases if data.has_weights else 0):
        if term[target] > 0:
            term[target] *= report_weight(data, person, target)
    return total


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
    old, old_index, k = times_of(state, person), state.first_case[0], state.member[person]
    log_ratio += log_allowed(data, state, person, times) - log_allowed(data, state, person, old)
    if not log_ratio > -math.inf:
        return False
    as_target, as_source = times[0] != old[0], times[1] != old[1] or times[2] != old[2]
    own_hazard = cache.hazard[person]
    for after in range(2):  # The person's terms as they are, and then with the new times.
        if after:
            set_times(state, person, times)
            tabulate_times(state, cache, person)
        total = 0.0
        if as_target:
            weigh_fate(
                data, state, cache, person, (plain(0), data.possible_cases), (k, k + 1), False
            )
            total += cache.class_log[k] + math.log(cache.class_factor[k])
            own_hazard = cache.class_hazard[k]
            if state.value[BACKGROUND] > 0:
                total -= state.value[BACKGROUND] * time_at_risk(data, state)
        if as_source:
            total += _as_source(data, state, cache, person, scratch.term[after])
        log_ratio += total if after else -total

    index = old_index
    if as_target and index >= 0 and (person == index or times[0] < state.exposed[index]):
        index = earliest_case(data, state)
    beta, changes, product = state.value[BETA], 1, 1.0
    scratch.target[0], scratch.hazard[0] = person, own_hazard
    for case in range(data.possible_cases if as_source else 0):
        scratch.target[changes] = case
        changes += scratch.term[0, case] != scratch.term[1, case]
    for change in range(changes):
        case = scratch.target[change]
        if change:
            rest = remainder(cache.hazard[case], beta * scratch.term[0, case])
            scratch.hazard[change] = rest + beta * scratch.term[1, case]
        if case != index and not is_introduced(data, state, case):
            log_ratio, product = multiply(
                log_ratio, product, scratch.hazard[change] / cache.hazard[case]
            )
    if index != old_index:
        hazard = cache.hazard[old_index]
        for change in range(changes):
            hazard = scratch.hazard[change] if scratch.target[change] == old_index else hazard
        product *= hazard / (data.outside_weight[old_index] + data.leak)
        product *= (data.outside_weight[index] + data.leak) / cache.hazard[index]
    if (keep_index and index != old_index) or not accept(rng, log_ratio + math.log(product)):
        set_times(state, person, old)
        tabulate_times(state, cache, person)
        return False
    for change in range(changes):
        cache.hazard[scratch.target[change]] = scratch.hazard[change]
    state.first_case[0] = index
    return True
