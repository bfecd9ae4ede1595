"""Metropolis–Hastings moves of the times that are not known exactly, and of who is a case."""

import math

import numpy as np

from netlab._base.compiled import inlined, kernel
from netlab.inference.likelihood import HOLD, incoming, infection_factor, log_likelihood
from netlab.inference.numerics import accept, any_scale_step, gamma_variate, pick, uniform
from netlab.inference.state import (
    BACKGROUND,
    EXPOSED,
    EXPOSURES,
    INDEX_SWAP,
    INFECTIOUS,
    INFECTIOUS_SCALE,
    INFECTIOUS_SHAPE,
    LATENT_SCALE,
    LATENT_SHAPE,
    REMOVED,
    TIMELINES,
    UNSEEN_CASES,
    Cache,
    Data,
    Schedule,
    Scratch,
    State,
)
from netlab.inference.tables import locate, order_events
from netlab.inference.timeline import ESCAPED, Times, log_allowed, set_times, times_of, try_times

CHILD, PARENT, FROM_OUTSIDE = 0.7, 0.2, 0.1
"""How often a new timeline is placed after another case, before one, or at large."""


@kernel
def _log_periods(data: Data, state: State, times: Times) -> float:
    """Up to a constant, the log density of a case's two periods."""
    latent, infectious, value = times[1] - times[0], times[2] - times[1], state.value
    total = (value[INFECTIOUS_SHAPE] - 1) * math.log(infectious) - infectious / value[
        INFECTIOUS_SCALE
    ]
    if data.has_latent:
        total += (value[LATENT_SHAPE] - 1) * math.log(latent) - latent / value[LATENT_SCALE]
    return float(total)


@inlined
def _propose_time(
    data: Data, state: State, person: int, event: int, rng: np.random.Generator
) -> tuple[Times, float]:
    """New times that differ in one event, and the ratio of periods' and proposals' densities.

    A bounded time is mostly drawn anew within its bounds. An open exposure or removal is mostly
    drawn from the period's law, which then cancels. Otherwise the time takes a random step.
    """
    old = exposed, infectious, removed = times_of(state, person)
    earliest, width = (
        data.earliest[person, event],
        data.latest[person, event] - data.earliest[person, event],
    )
    law = LATENT_SHAPE if event == EXPOSED else INFECTIOUS_SHAPE
    shape, scale, afresh = state.value[law], state.value[law + 1], uniform(rng) < 0.8
    if afresh and width < math.inf:
        time = earliest + width * uniform(rng)
    elif afresh and event == EXPOSED:
        return (infectious - gamma_variate(rng, shape, scale), infectious, removed), 0.0
    elif afresh and event == REMOVED:
        return (exposed, infectious, infectious + gamma_variate(rng, shape, scale)), 0.0
    else:
        time = old[event] + any_scale_step(rng) * min(width, math.sqrt(shape) * scale)
    if event == REMOVED:
        new = (exposed, infectious, time)
    elif event == EXPOSED:
        new = (time, infectious, removed)
    else:
        new = (exposed if data.has_latent else time, time, removed)
    return new, _log_periods(data, state, new) - _log_periods(data, state, old)


@kernel
def update_exposures(
    data: Data, state: State, cache: Cache, schedule: Schedule, rng: np.random.Generator
) -> None:
    """Update exposure times, which given all onsets and removals touch only their own factor.

    That holds so long as the index case and the start of the outbreak stay as they are, so this move
    keeps to later times. It needs the cache up to date, and leaves the exposures out of order.
    """
    floor = state.exposed[cache.by_exposure[0]]
    if state.first_case[0] >= 0:
        floor = state.exposed[state.first_case[0]]
    for person in range(data.possible_cases):
        if data.effort[person, EXPOSED] == 0 or not floor < state.exposed[person] < math.inf:
            continue
        k, first, last = state.member[person], cache.first[person], cache.last[person]
        current_log, current = 0.0, 0.0
        for attempt in range(
            schedule.repeats[EXPOSURES] + 1
        ):  # The first finds the current factor.
            exposed, log_ratio = state.exposed[person], 0.0
            if attempt:
                times, log_ratio = _propose_time(data, state, person, EXPOSED, rng)
                exposed = times[0]
                schedule.tried[EXPOSURES] += 1
                after, before = (
                    max(floor, data.earliest[person, EXPOSED]),
                    data.latest[person, EXPOSED],
                )
                if not after < exposed < min(before, times[1]):
                    continue
                first, last = locate(data, cache, exposed, first, last)
            log_part, factor, hazard = incoming(data, state, cache, person, k, exposed, first, last)
            factor *= infection_factor(data, state, person, hazard)
            log_part -= state.value[BACKGROUND] * min(exposed, data.until)
            if not attempt or uniform(rng) * current < factor * math.exp(
                log_ratio + log_part - current_log
            ):
                state.exposed[person], cache.hazard[person] = exposed, hazard
                current_log, current = log_part, factor
                schedule.accepted[EXPOSURES] += attempt > 0


@kernel
def update_timelines(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    schedule: Schedule,
    rng: np.random.Generator,
) -> None:
    """Update each case's uncertain times: one by one, shifted together, and all drawn anew.

    Which moves a case gets depends on the data alone. The exception is the index case's exposure,
    whose extra move therefore may not change who the index is.
    """
    for person in range(data.possible_cases):
        if state.exposed[person] == math.inf:
            continue
        effort = data.effort[person]
        is_open = data.latest[person, INFECTIOUS] - data.earliest[person, INFECTIOUS] == math.inf
        for kind in range(6):
            keep_index = kind == 3
            if kind <= REMOVED:  # `update_exposures` does most of the work on exposures, faster.
                rare = kind == EXPOSED and not data.imported[person]
                if effort[kind] == 0 or uniform(rng) >= effort[kind] * (0.03 if rare else 1.0):
                    continue
            elif keep_index:
                if person != state.first_case[0] or effort[EXPOSED] == 0:
                    continue
            elif not is_open or (kind == 5 and data.selected[person]):
                continue
            if kind <= 3:
                times, log_ratio = _propose_time(data, state, person, kind % 3, rng)
            elif kind == 4:
                times, log_ratio = _propose_shift(data, state, person, rng)
            else:
                times = _propose_timeline(data, state, person, rng)
                log_ratio = _log_placement(data, state, person, times_of(state, person))
                log_ratio -= _log_placement(data, state, person, times)
            schedule.tried[TIMELINES] += 1
            schedule.accepted[TIMELINES] += try_times(
                data, state, cache, scratch, person, times, log_ratio, keep_index, rng
            )


@kernel
def _propose_shift(
    data: Data, state: State, person: int, rng: np.random.Generator
) -> tuple[Times, float]:
    """Shift an open onset, and with it the exposure and the removal if they are open too."""
    old = exposed, infectious, removed = times_of(state, person)
    step = 2 * any_scale_step(rng) * state.value[INFECTIOUS_SHAPE] * state.value[INFECTIOUS_SCALE]
    if data.latest[person, EXPOSED] - data.earliest[person, EXPOSED] == math.inf:
        exposed += step
    if data.latest[person, REMOVED] - data.earliest[person, REMOVED] == math.inf:
        removed += step
    new = (exposed, infectious + step, removed)
    return new, _log_periods(data, state, new) - _log_periods(data, state, old)


@kernel
def _propose_timeline(data: Data, state: State, person: int, rng: np.random.Generator) -> Times:
    """Draw both periods from their laws, and place them against another case chosen at random.

    As its CHILD, the exposure is uniform on that case's infectious period. As its PARENT, that case's
    exposure is uniform on the new infectious period. FROM_OUTSIDE, the exposure is uniform from that
    case's until background infection stops. The result is not a number if it cannot be placed.
    """
    other, kind = person, uniform(rng)
    if data.known_cases == 1 and person == 0:  # There may be no other case to place it against.
        return math.nan, math.nan, math.nan
    while other == person or state.exposed[other] == math.inf:
        other = pick(rng, data.possible_cases)
    value, latent, share = state.value, 0.0, uniform(rng)
    if data.has_latent:
        latent = gamma_variate(rng, value[LATENT_SHAPE], value[LATENT_SCALE])
    period = gamma_variate(rng, value[INFECTIOUS_SHAPE], value[INFECTIOUS_SCALE])
    if kind < CHILD:
        exposed = state.infectious[other] + share * (state.removed[other] - state.infectious[other])
    elif kind < CHILD + PARENT:
        exposed = state.exposed[other] - share * period - latent
    elif value[BACKGROUND] > 0 and state.exposed[other] < data.until:
        exposed = state.exposed[other] + share * (data.until - state.exposed[other])
    else:
        exposed = math.nan
    return exposed, exposed + latent, exposed + latent + period


@kernel
def _log_placement(data: Data, state: State, person: int, times: Times) -> float:
    """The log density of `_propose_timeline`, without the periods' densities."""
    exposed, infectious, removed = times
    density, others = 0.0, 0.0
    for other in range(data.possible_cases):
        if other != person and state.exposed[other] < math.inf:
            others += 1
            if state.infectious[other] < exposed < state.removed[other]:
                density += CHILD / (state.removed[other] - state.infectious[other])
            if infectious < state.exposed[other] < removed:
                density += PARENT / (removed - infectious)
            if state.value[BACKGROUND] > 0 and state.exposed[other] < exposed < data.until:
                density += FROM_OUTSIDE / (data.until - state.exposed[other])
    return math.log(density / others)


@kernel
def update_unseen_cases(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    schedule: Schedule,
    rng: np.random.Generator,
) -> None:
    """Propose that each person of unknown status was infected if now they escaped, or the reverse.

    This is a reversible jump with Jacobian 1. A new case's periods come from their own laws and
    cancel, so the proposal's part of the ratio is 1 / placement for adding and placement for removing.
    """
    for person in range(data.known_cases, data.possible_cases):
        if uniform(rng) < 0.1:  # Staying put now and then keeps the chain aperiodic.
            continue
        if state.exposed[person] == math.inf:
            times = _propose_timeline(data, state, person, rng)
            log_ratio = -_log_placement(data, state, person, times)
        else:
            times = ESCAPED
            log_ratio = _log_placement(data, state, person, times_of(state, person))
        schedule.tried[UNSEEN_CASES] += 1
        schedule.accepted[UNSEEN_CASES] += try_times(
            data, state, cache, scratch, person, times, log_ratio, np.bool_(False), rng
        )


@kernel
def swap_index(
    data: Data, state: State, cache: Cache, schedule: Schedule, rng: np.random.Generator
) -> None:
    """Propose that the index case and another exchange their exposures, and perhaps later times.

    The other is one of the first few cases, or any case. It is chosen by its rank of exposure, which
    the old index takes over, so the proposal is symmetric. Events must be in order, and stay so.
    """
    index, cases = state.first_case[0], cache.cases[0]
    other = cache.by_exposure[pick(rng, min(cases, 4) if uniform(rng) < 0.7 else cases)]
    if other == index or data.imported[other]:
        return
    a, b = times_of(state, index), times_of(state, other)
    last = pick(rng, 3) if data.has_latent else 1 + pick(rng, 2)
    new_a = (b[0], b[1] if last >= INFECTIOUS else a[1], b[2] if last == REMOVED else a[2])
    new_b = (a[0], a[1] if last >= INFECTIOUS else b[1], a[2] if last == REMOVED else b[2])
    log_ratio = log_allowed(data, state, index, new_a) + log_allowed(data, state, other, new_b)
    schedule.tried[INDEX_SWAP] += 1
    if log_ratio == -math.inf:
        return
    log_ratio -= log_allowed(data, state, index, a) + log_allowed(data, state, other, b)
    log_ratio += _log_periods(data, state, new_a) + _log_periods(data, state, new_b)
    log_ratio -= _log_periods(data, state, a) + _log_periods(data, state, b)
    log_ratio -= log_likelihood(data, state, cache, np.int64(HOLD), rng)
    set_times(state, index, new_a)
    set_times(state, other, new_b)
    order_events(data, state, cache)
    if accept(rng, log_ratio + log_likelihood(data, state, cache, np.int64(HOLD), rng)):
        schedule.accepted[INDEX_SWAP] += 1
    else:
        set_times(state, index, a)
        set_times(state, other, b)
        order_events(data, state, cache)
