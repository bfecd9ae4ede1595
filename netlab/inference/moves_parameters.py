"""Metropolis–Hastings moves of β, γ, π, ε, the coefficients and the latent law.

Steps are taken in `coordinates`, in which `_log_priors` is a density. The moves differ in what they
hold still while the parameters step:

- RATES and CLASS_GAMMA hold all times and classes.
- LATENT holds the quantiles behind missing exposures (see `exposure_grid.py`).
- JOINT and RESHAPE hold the quantiles behind the classes (see `likelihood.log_likelihood`).

Each is an ordinary step on the density of the parameters and what is held.
"""

import math

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.compiled import inlined, kernel
from netlab.inference.exposure_grid import transport_exposures
from netlab.inference.likelihood import DECODE, ENCODE, HOLD, log_likelihood
from netlab.inference.moves_scalars import log_stick_prior, period_sums
from netlab.inference.numerics import (
    accept,
    any_scale_step,
    copy,
    log_gamma_density,
    log_prior,
    log_sum,
    pick,
    sort_by,
    uniform,
)
from netlab.inference.proposals import mixture_step
from netlab.inference.state import (
    BASE_MEAN,
    BASE_PRECISION,
    CLASS_GAMMA,
    COEFFICIENTS,
    FIXED,
    JOINT,
    LATENT,
    LATENT_SCALE,
    LATENT_SHAPE,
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


@inlined
def coordinates(state: State, cache: Cache, priors: PriorTable, row: Floats) -> None:
    """Fill a row: `value`, on the log scale where positive; tracked people's mean θ; each γ in
    ascending order; and in that order each log(π / the first π)."""
    values, classes = len(state.value), len(state.gamma)
    sort_by(cache.by_gamma, state.gamma, classes)
    for parameter in range(values):
        value, free = state.value[parameter], priors.family[parameter] != FIXED
        row[parameter] = math.log(value) if free and priors.positive[parameter] else value
    row[values] = 0.0
    for rank in range(classes):
        k = cache.by_gamma[rank]
        row[values] += state.gamma[k] * cache.tracked_count[k] / len(state.member)
        row[values + 1 + rank] = state.gamma[k]
        row[values + 1 + classes + rank] = state.log_weight[k] - state.log_weight[cache.by_gamma[0]]


@inlined
def _take_step(state: State, cache: Cache, priors: PriorTable, step: Floats, ranked: bool) -> bool:
    """Add a step to the coordinates. One that is `ranked` must leave γ in the same order."""
    values, classes = len(state.value), len(state.gamma)
    for parameter in range(values):
        if priors.positive[parameter]:
            state.value[parameter] *= math.exp(step[parameter])
        else:
            state.value[parameter] += step[parameter]
    for rank in range(classes):
        state.gamma[cache.by_gamma[rank]] += step[values] + step[values + 1 + rank]
        state.log_weight[cache.by_gamma[rank]] += step[values + 1 + classes + rank]
    total = log_sum(state.log_weight) if priors.free_weights else 0.0
    for k in range(classes):
        state.log_weight[k] -= total
    for rank in range(1, classes if ranked else 0):
        if state.gamma[cache.by_gamma[rank]] < state.gamma[cache.by_gamma[rank - 1]]:
            return False
    return True


@kernel
def _log_priors(state: State, priors: PriorTable) -> float:
    total = log_stick_prior(state) if priors.free_weights else 0.0
    for parameter in range(len(state.value)):
        if parameter <= LATENT_SCALE or parameter >= COEFFICIENTS:
            total += log_prior(priors, parameter, state.value[parameter])
    for k in range(len(state.gamma) if priors.free_gamma else 0):
        total -= 0.5 * state.value[BASE_PRECISION] * (state.gamma[k] - state.value[BASE_MEAN]) ** 2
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
    """Make the scheduled moves. The cache is left out of date."""
    for first, last in ((RATES, CLASS_GAMMA), (LATENT, LATENT), (JOINT, RESHAPE)):
        steps, current = 0, 0.0
        for move in range(first, last + 1):
            steps += schedule.repeats[move]
        for turn in range(steps + 1 if steps else 0):  # Turn 0 only finds the current density.
            move = first if turn <= schedule.repeats[first] else last
            log_ratio, local = 0.0, False
            _exchange(state, scratch, move, False)
            if turn:
                log_ratio, local = _propose(state, cache, scratch, priors, schedule, move, rng)
            density = _log_priors(state, priors) if log_ratio > -math.inf else -math.inf
            mode = DECODE if turn else ENCODE
            if move == LATENT and density > -math.inf:
                density -= transport_exposures(data, state, cache, scratch.grid, mode)
                if math.isfinite(density):
                    order_exposures(data, state, cache)
                    count, total, logs = period_sums(
                        state.exposed, state.infectious, data.possible_cases
                    )
                    shape, scale = state.value[LATENT_SHAPE], state.value[LATENT_SCALE]
                    density += log_gamma_density(count, total, logs, shape, scale)
            if math.isfinite(density):
                density += log_likelihood(data, state, cache, mode if move >= JOINT else HOLD, rng)
            if not turn and not math.isfinite(density):
                break
            schedule.tried[move] += local
            if not turn or (math.isfinite(density) and accept(rng, log_ratio + density - current)):
                current = density
                schedule.accepted[move] += local
            else:
                _exchange(state, scratch, move, True)
                if move == LATENT:
                    order_exposures(data, state, cache)


@kernel
def _exchange(state: State, scratch: Scratch, move: int, restore: bool) -> None:
    """Save what a move can change, or restore it."""
    pairs = (
        (state.value, scratch.value),
        (state.gamma, scratch.gamma),
        (state.log_weight, scratch.log_weight),
        (state.exposed, scratch.exposed),
    )
    for place in range(4 if move == LATENT else 3):
        now, saved = pairs[place]
        copy(now if restore else saved, saved if restore else now)
    if move >= LATENT:
        copy(
            state.member if restore else scratch.member, scratch.member if restore else state.member
        )


@inlined
def _propose(
    state: State,
    cache: Cache,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    move: int,
    rng: np.random.Generator,
) -> tuple[float, bool]:
    """Step the parameters. Returns log q(back) / q(forth), and whether the step was a local one."""
    step, classes, log_ratio, local = scratch.step, len(state.gamma), 0.0, True
    coordinates(state, cache, priors, step)
    single = move in (CLASS_GAMMA, RESHAPE)
    if single:  # One class's γ; or its γ, its weight or both. The class is chosen uniformly.
        column, choice = len(state.value) + 1 + pick(rng, classes), uniform(rng)
        for other in range(len(step)):
            step[other] = 0.0
        if priors.free_gamma and (move == CLASS_GAMMA or choice < 0.7):
            step[column] = schedule.scale[move] * any_scale_step(rng)
        if priors.free_weights and move == RESHAPE and choice > 0.3:
            step[column + classes] = schedule.scale[move] * any_scale_step(rng)
    else:
        mixtures, scale = schedule.mixtures, schedule.scale[move]
        ranks = scratch.ranks[: len(mixtures.pivots) if move == LATENT else 0]
        for pivot in range(len(ranks)):
            for rank in range(classes):
                if cache.by_gamma[rank] == state.member[mixtures.pivots[pivot]]:
                    ranks[pivot] = rank
        log_ratio, local = mixture_step(mixtures, move, step, ranks, scale, scratch.room, rng)
        for pivot in range(len(ranks)):
            state.member[mixtures.pivots[pivot]] = cache.by_gamma[ranks[pivot]]
    return log_ratio if _take_step(state, cache, priors, step, not single) else -math.inf, local
