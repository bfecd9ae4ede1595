"""Which step of the parameters each move of `steps.py` proposes."""

import math

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.compiled import kernel, nothing, optional, zero
from netlab.inference.likelihood.builds import coefficient_at, has_communities
from netlab.inference.likelihood.cache import Cache, Census, Odds
from netlab.inference.likelihood.data import Data
from netlab.inference.moves.coordinates import (
    Scratch,
    copy_parameters,
    log_priors,
    note_coordinates,
    take_step,
)
from netlab.inference.moves.proposals import mixture_step
from netlab.inference.moves.ridge import (
    follow_listed,
    follow_r0,
    holds_r0,
    latent_holds_r0,
    log_outside,
    mean_drift,
)
from netlab.inference.moves.scalars import HYPERPARAMETERS, update_hyperparameter
from netlab.inference.moves.schedule import (
    CLASS_GAMMA,
    LATENT,
    RESHAPE,
    UNLISTED,
    UNLISTED_CLASSES,
    Schedule,
)
from netlab.inference.numerics import (
    accept,
    any_scale_step,
    copy,
    normal,
    pick,
    plain,
    uniform,
)
from netlab.inference.parameters import (
    BRIDGING,
    CONCENTRATION,
    FIXED,
    R0,
    REPORTED,
    PriorTable,
)
from netlab.inference.state import State

LATEST_KNOTS = 4
WANDERING, TETHER = 24, 0.12
"""How many steps make one of UNLISTED_CLASSES, and about how far log `reported` may stray."""


@optional(nothing)
def _step_knot(data: Data, priors: PriorTable, step: Floats, rng: np.random.Generator) -> None:
    """A symmetric step of transmission from one of the latest knots, on or until the next."""
    drift = priors.drift
    for column in range(len(step)):
        step[column] = 0.0
    knot = drift.past - 1 - pick(rng, min(drift.past, LATEST_KNOTS))
    step[drift.place[knot]] = normal(rng) * uniform(rng)
    if knot + 1 < drift.past and uniform(rng) < 0.5:
        step[drift.place[knot + 1]] = -step[drift.place[knot]]
    step[R0] = mean_drift(priors, step)


@optional(zero)
def _stretch_classes(
    data: Data, state: State, odds: Odds, priors: PriorTable, step: Floats, rng: np.random.Generator
) -> float:
    """Multiply the distances between the γ, or between the log weights, by one factor.

    Returns the log Jacobian. With the weights, α is divided by the factor if it is free, and then
    the powers of α that `log_stick_prior` leaves out cancel that.
    """
    classes, of_weights = len(state.gamma), priors.free_weights and uniform(rng) < 0.5
    log_factor = (0.8 if of_weights else 0.5) * normal(rng)
    values = state.log_weight if of_weights else state.gamma
    for column in range(len(step)):
        step[column] = 0.0
    for rank in range(classes):
        below = values[odds.by_gamma[rank]] - values[odds.by_gamma[classes - 1]]
        step[len(state.value) + 1 + of_weights * classes + rank] = below * math.expm1(log_factor)
    if of_weights and priors.family[CONCENTRATION] != FIXED:
        step[CONCENTRATION] = -log_factor
        return 0.0
    return (classes - 1) * log_factor


@optional(zero)
def _step_bridging(
    data: Data, state: State, odds: Odds, priors: PriorTable, step: Floats, rng: np.random.Generator
) -> float:
    """A symmetric step in log(1 + `bridging`). Returns the log Jacobian.

    Contacts outside fix its product with the distances between the γ, so those shrink as it grows,
    by a power that is drawn.
    """
    log_factor, power, centre = 0.3 * normal(rng), uniform(rng) * priors.free_gamma, 0.0
    for column in range(len(step)):
        step[column] = 0.0
    for k in range(len(state.gamma)):
        centre += math.exp(state.log_weight[k]) * state.gamma[k]
    step[BRIDGING] = (1 + state.value[BRIDGING]) * math.expm1(log_factor)
    for rank in range(len(state.gamma)):
        apart = state.gamma[odds.by_gamma[rank]] - centre
        step[len(state.value) + 1 + rank] = apart * math.expm1(-power * log_factor)
    return log_factor * (1 - power * (len(state.gamma) - 1))


@kernel
def propose(
    data: Data,
    state: State,
    odds: Odds,
    census: Census,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    move: int,
    rng: np.random.Generator,
) -> tuple[float, bool]:
    """Step the parameters. Returns log q(back) / q(forth), and whether the step was a local one."""
    step, classes, log_ratio = scratch.step, len(state.gamma), 0.0
    note_coordinates(data, state, odds, census, scratch, priors, step)
    single, wanted = move in (CLASS_GAMMA, RESHAPE, UNLISTED_CLASSES), scratch.wanted
    copy(wanted, step)
    local = move != UNLISTED_CLASSES
    is_running = data.clock.stop < math.inf and priors.drift.past > 0
    if move == UNLISTED and is_running and uniform(rng) < 0.5:
        _step_knot(data, priors, step, rng)
        local = False
    elif move == UNLISTED_CLASSES and holds_r0(data, priors) and uniform(rng) < 0.5:
        log_ratio = _stretch_classes(data, state, odds, priors, step, rng)
    elif move == CLASS_GAMMA and priors.family[BRIDGING] != FIXED and uniform(rng) < 0.6:
        log_ratio, local = _step_bridging(data, state, odds, priors, step, rng), False
    elif single:  # One class's γ; or its γ, its weight or both. The class is chosen uniformly.
        column, choice = len(state.value) + 1 + pick(rng, classes), uniform(rng)
        scale = schedule.scale[move] if local else 1.5
        for other in range(len(step)):
            step[other] = 0.0
        if priors.free_gamma and (move == CLASS_GAMMA or choice < 0.7):
            step[column] = scale * any_scale_step(rng)
        if priors.free_weights and move != CLASS_GAMMA and choice > 0.3:
            step[column + classes] = (scale if local else 3.0) * any_scale_step(rng)
    else:
        mixtures, scale = schedule.mixtures, schedule.scale[move]
        ranks = scratch.ranks[: len(mixtures.pivots) if move == LATENT else 0]
        for pivot in range(len(ranks)):
            for rank in range(classes):
                if odds.by_gamma[rank] == state.member[mixtures.pivots[pivot]]:
                    ranks[pivot] = rank
        log_ratio, local = mixture_step(mixtures, move, step, ranks, scale, scratch.room, rng)
        for pivot in range(len(ranks)):
            state.member[mixtures.pivots[pivot]] = odds.by_gamma[ranks[pivot]]
    for column in range(len(step)):
        wanted[column] += step[column]
    step[R0], outside = 0.0, log_outside(data, state, priors)
    if not take_step(state, odds, scratch, priors, move):
        return -math.inf, local
    if move >= UNLISTED:
        follow_listed(data, state, priors, wanted, step)
    may_hold = move != LATENT or latent_holds_r0(data, classes)
    if move >= UNLISTED or (holds_r0(data, priors) and may_hold):
        log_ratio += follow_r0(data, state, priors, wanted[R0], step)
    if has_communities(data):
        state.value[coefficient_at(data)] += log_outside(data, state, priors) - outside
    return log_ratio, local


@optional(zero)
def wander(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    rng: np.random.Generator,
) -> float:
    """Make many steps of the classes under the priors alone, which cost next to nothing.

    They keep log `reported` near an anchor that is drawn about its value. Together they are
    reversible with respect to the priors, so log q(back) / q(forth) is minus the change in those.
    """
    start = current = log_priors(state, priors)
    anchor, move = math.log(state.value[REPORTED]) + TETHER * normal(rng), plain(UNLISTED_CLASSES)
    for _ in range(WANDERING):
        if uniform(rng) < 0.3:
            update_hyperparameter(state, priors, HYPERPARAMETERS[pick(rng, 3)], rng)
            current = log_priors(state, priors)
            continue
        copy_parameters(scratch.before, state)
        log_ratio = 0.5 * ((math.log(state.value[REPORTED]) - anchor) / TETHER) ** 2
        log_ratio += propose(
            data, state, cache.odds, cache.census, scratch, priors, schedule, move, rng
        )[0]
        log_ratio -= 0.5 * ((math.log(state.value[REPORTED]) - anchor) / TETHER) ** 2
        proposed = log_priors(state, priors)
        if accept(rng, log_ratio + proposed - current):
            current = proposed
        else:
            copy_parameters(state, scratch.before)
    return start - current
