"""Metropolis–Hastings moves of β, γ, π, ε and the coefficients, on the whole likelihood.

These parameters lie on ridges. Most steps are therefore a multiple of the difference between two
draws from warm-up (differential evolution: ter Braak and Vrugt 2008), which is symmetric and has the
posterior's own correlations. All steps are symmetric in the coordinates in which `log_posterior` is a
density, so the acceptance ratio is the ratio of that density, unless a Jacobian is returned.
"""

import math

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.compiled import kernel
from netlab.inference.likelihood import DECODE, ENCODE, HOLD, log_likelihood
from netlab.inference.moves_scalars import log_stick_prior, period_sums
from netlab.inference.numerics import (
    accept,
    any_scale_step,
    copy,
    log_gamma_density,
    log_prior,
    log_sum,
    normal,
    pick,
    sort_by,
    uniform,
)
from netlab.inference.state import (
    BACKGROUND,
    BASE_MEAN,
    BASE_PRECISION,
    CLASS_GAMMA,
    COEFFICIENTS,
    EXPOSED,
    FIXED,
    JOINT,
    LATENT_SCALE,
    LATENT_SHAPE,
    LATENT_STRETCH,
    RATES,
    RESHAPE,
    Cache,
    Data,
    PriorTable,
    Schedule,
    Scratch,
    State,
)
from netlab.inference.tables import order_exposures


@kernel
def coordinates(state: State, cache: Cache, priors: PriorTable, row: Floats) -> None:
    """Fill a row of the archive: `value`, tracked people's mean θ, then γ and log π in order of γ."""
    values, classes = len(state.value), len(state.gamma)
    for parameter in range(values):
        value, free = state.value[parameter], priors.family[parameter] != FIXED
        row[parameter] = math.log(value) if free and priors.positive[parameter] else value
    row[values] = 0.0
    for rank in range(classes):
        k = cache.by_gamma[rank]
        row[values] += state.gamma[k] * cache.tracked_count[k] / len(state.member)
        row[values + 1 + rank] = state.gamma[k]
        row[values + 1 + classes + rank] = state.log_weight[k]


@kernel
def _log_priors(data: Data, state: State, priors: PriorTable, move: int) -> float:
    """All that `move` can change of the log posterior, apart from `log_likelihood`."""
    total = log_stick_prior(state) if priors.free_weights else 0.0
    for parameter in range(len(state.value)):
        if parameter <= LATENT_SCALE or parameter >= COEFFICIENTS:
            total += log_prior(priors, parameter, state.value[parameter])
    if priors.free_gamma:
        for k in range(len(state.gamma)):
            total -= (
                0.5 * state.value[BASE_PRECISION] * (state.gamma[k] - state.value[BASE_MEAN]) ** 2
            )
    if move == LATENT_STRETCH:
        count, periods, logs = period_sums(state.exposed, state.infectious, data.possible_cases)
        shape, scale = state.value[LATENT_SHAPE], state.value[LATENT_SCALE]
        total += log_gamma_density(count, periods, logs, shape, scale)
    return total


@kernel
def update_parameters(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    rng: np.random.Generator,
) -> None:
    """Make the scheduled moves. The cache is left out of date.

    RATES, LATENT_STRETCH and CLASS_GAMMA hold the classes. JOINT and RESHAPE hold the quantiles
    behind them instead (see `log_likelihood`), so that people change class as π and γ move.
    """
    current, current_mode = 0.0, -1
    for move in range(RATES, RESHAPE + 1):
        mode = DECODE if move >= JOINT else HOLD
        for _ in range(schedule.repeats[move]):
            if mode != current_mode:
                current = log_likelihood(data, state, cache, min(mode, ENCODE), rng)
                current_mode = mode
            before = _log_priors(data, state, priors, move)
            _save(state, scratch, move)
            log_ratio = _propose(data, state, cache, scratch, priors, schedule, move, rng)
            log_ratio += _log_priors(data, state, priors, move) - before
            proposed = -math.inf
            if log_ratio > -math.inf:
                if move == LATENT_STRETCH:
                    order_exposures(data, state, cache)
                proposed = log_likelihood(data, state, cache, mode, rng)
            schedule.tried[move] += 1
            if accept(rng, log_ratio + proposed - current):
                current = proposed
                schedule.accepted[move] += 1
            else:
                _restore(state, scratch, move)
                if move == LATENT_STRETCH:
                    order_exposures(data, state, cache)


@kernel
def _save(state: State, scratch: Scratch, move: int) -> None:
    copy(scratch.value, state.value)
    copy(scratch.gamma, state.gamma)
    copy(scratch.log_weight, state.log_weight)
    if move >= JOINT:
        copy(scratch.member, state.member)
    elif move == LATENT_STRETCH:
        copy(scratch.exposed, state.exposed)


@kernel
def _restore(state: State, scratch: Scratch, move: int) -> None:
    copy(state.value, scratch.value)
    copy(state.gamma, scratch.gamma)
    copy(state.log_weight, scratch.log_weight)
    if move >= JOINT:
        copy(state.member, scratch.member)
    elif move == LATENT_STRETCH:
        copy(state.exposed, scratch.exposed)


@kernel
def _propose(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    move: int,
    rng: np.random.Generator,
) -> float:
    """Change the state, and return the log Jacobian: -inf if the step could not be undone."""
    values, classes = len(state.value), len(state.gamma)
    sort_by(cache.by_gamma, state.gamma, classes)
    if move == CLASS_GAMMA:
        state.gamma[pick(rng, classes)] += any_scale_step(rng)
        return 0.0
    if move == RESHAPE:
        return _reshape(state, cache, priors, schedule.scale[move], rng)
    one = schedule.archive[pick(rng, len(schedule.archive))]
    other = schedule.archive[pick(rng, len(schedule.archive))]
    size = schedule.scale[move] * math.exp(0.5 * normal(rng))
    last_rate = LATENT_SCALE if move == LATENT_STRETCH else BACKGROUND
    for parameter in range(values):
        if priors.family[parameter] != FIXED and not last_rate < parameter < COEFFICIENTS:
            step = size * (one[parameter] - other[parameter])
            if priors.positive[parameter]:
                state.value[parameter] *= math.exp(step)
            else:
                state.value[parameter] += step
    for rank in range(classes):
        k = cache.by_gamma[rank]
        if priors.free_gamma:
            column = values + 1 + rank if move == JOINT else values
            state.gamma[k] += size * (one[column] - other[column])
        if priors.free_weights and move == JOINT:
            column = values + 1 + classes + rank
            state.log_weight[k] += size * (one[column] - other[column])
    if move == LATENT_STRETCH:
        return _stretch_latent_periods(data, state, scratch)
    if move == JOINT:
        _normalise(state.log_weight)
        for rank in range(1, classes):  # The reverse step must find the same class at each rank.
            if state.gamma[cache.by_gamma[rank]] < state.gamma[cache.by_gamma[rank - 1]]:
                return -math.inf
    return 0.0


@kernel
def _normalise(log_weight: Floats) -> None:
    total = log_sum(log_weight)
    for k in range(len(log_weight)):
        log_weight[k] -= total


@kernel
def _reshape(
    state: State, cache: Cache, priors: PriorTable, scale: float, rng: np.random.Generator
) -> float:
    """Move one class's γ, its weight or both."""
    k, choice = pick(rng, len(state.gamma)), uniform(rng)
    if priors.free_gamma and choice < 0.7:
        state.gamma[k] += scale * any_scale_step(rng)
    if priors.free_weights and choice > 0.3:
        state.log_weight[k] += scale * any_scale_step(rng)
        _normalise(state.log_weight)
    return 0.0


@kernel
def _stretch_latent_periods(data: Data, state: State, scratch: Scratch) -> float:
    """Move unrecorded exposures with the latent law, keeping each period's standard score.

    Under Gamma(a, s), a log period has about mean log(a s) - 1/(2a) and variance 1/a. The map is
    linear in the log period, so its Jacobian is (ratio of spreads) × (new period / old period).
    """
    old_shape, new_shape = scratch.value[LATENT_SHAPE], state.value[LATENT_SHAPE]
    old_mean = math.log(old_shape * scratch.value[LATENT_SCALE]) - 0.5 / old_shape
    new_mean = math.log(new_shape * state.value[LATENT_SCALE]) - 0.5 / new_shape
    spread = math.sqrt(old_shape / new_shape)
    log_spread, log_jacobian = math.log(spread), 0.0
    for person in range(data.possible_cases):
        unrecorded = data.latest[person, EXPOSED] - data.earliest[person, EXPOSED] == math.inf
        if unrecorded and state.exposed[person] < math.inf:
            old = math.log(state.infectious[person] - state.exposed[person])
            new = new_mean + spread * (old - old_mean)
            exposed = state.exposed[person] = state.infectious[person] - math.exp(new)
            inside = data.earliest[person, EXPOSED] < exposed < data.latest[person, EXPOSED]
            if not inside or exposed >= state.infectious[person]:
                return -math.inf
            log_jacobian += log_spread + new - old
    return log_jacobian
