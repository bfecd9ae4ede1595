"""Metropolis–Hastings moves of β, γ, π, ε, the coefficients and the latent law.

Steps are taken in `coordinates`, in which `_log_priors` is a density. The moves differ in what they
hold still while the parameters step:

- RATES and CLASS_GAMMA hold all times and classes.
- LATENT holds the quantiles behind missing exposures (see `exposure_grid.py`). It also steps the
  infectious periods of `spreaders`, which the exposures of those whom they infected would pin.
- JOINT and RESHAPE hold the quantiles behind the classes (see `likelihood/total.py`).
- UNLISTED does too, and adds or removes unlisted cases to suit the step (see `unlisted.py`
  and `ridge.py`). UNLISTED_CLASSES is the same for steps of γ and π, which `reported` follows.

Each is an ordinary step on the density of the parameters and what is held.
"""

import math
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel, nothing, optional, zero
from netlab.inference.joint_prior import log_joint_prior
from netlab.inference.likelihood.builds import coefficient_at, has_communities
from netlab.inference.likelihood.cache import Cache, Census, Odds, whole
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.order import order_events, order_exposures
from netlab.inference.likelihood.periods import (
    infectious_law,
    log_latent_periods,
    log_period,
    times_of,
)
from netlab.inference.likelihood.records import log_record, log_records
from netlab.inference.likelihood.refresh import class_size
from netlab.inference.likelihood.total import DECODE, ENCODE, HOLD, has_quantile, log_density
from netlab.inference.moves import exposure_grid, unlisted
from netlab.inference.moves.exposure_grid import Grid, transport_exposures
from netlab.inference.moves.proposals import MOST_COMPONENTS, MOST_PIVOTS, Room, mixture_step
from netlab.inference.moves.ridge import (
    follow_listed,
    follow_r0,
    holds_r0,
    log_outside,
    mean_drift,
    note_ridge,
)
from netlab.inference.moves.scalars import HYPERPARAMETERS, log_stick_prior, update_hyperparameter
from netlab.inference.moves.schedule import (
    CLASS_GAMMA,
    JOINT,
    LATENT,
    RATES,
    RESHAPE,
    UNLISTED,
    UNLISTED_CLASSES,
    Schedule,
)
from netlab.inference.moves.unlisted import carry_unlisted
from netlab.inference.numerics import (
    accept,
    any_scale_step,
    copy,
    log_prior,
    log_sum,
    normal,
    pick,
    plain,
    sort_by,
    uniform,
)
from netlab.inference.parameters import (
    BASE_MEAN,
    BASE_PRECISION,
    BETA,
    BRIDGING,
    CONCENTRATION,
    FIXED,
    R0,
    REPORTED,
    PriorTable,
)
from netlab.inference.state import REMOVED, State

MOST_SPREADERS, FEWEST_INFECTED, LATEST_KNOTS = 2, 3, 4
WANDERING, TETHER = 24, 0.12
"""How many steps make one of UNLISTED_CLASSES, and about how far log `reported` may stray."""
_ROUNDS = (RATES, CLASS_GAMMA), (LATENT, LATENT), (JOINT, RESHAPE), (UNLISTED, UNLISTED_CLASSES)


class Scratch(NamedTuple):
    """Room for these moves."""

    saved: State  # What a step can change, as it was before.
    before: State  # Its parameters, before a part of such a step.
    step: Floats  # In the `coordinates`.
    wanted: Floats  # Where it is to lead.
    ranks: Ints  # [pivot]
    spreaders: Ints
    by_weight: Ints  # The classes, lightest first,
    rank_of: Ints  # and each one's rank in that.
    quantile: Floats  # [person]: the uniform number behind their class.
    room: Room
    grid: Grid
    unlisted: unlisted.Scratch


def spreaders(data: Data) -> Ints:
    """The known cases without a removal who are reported to have infected most."""
    named = np.bincount(data.sources.named, minlength=data.known_cases)[: data.known_cases]
    named = named * (data.times.latest[: data.known_cases, REMOVED] == np.inf)
    most = np.argsort(-named, kind="stable")[:MOST_SPREADERS]
    return np.asarray(most[named[most] >= FEWEST_INFECTED])


def allocate(data: Data, state: State) -> Scratch:
    columns = len(state.value) + 1 + 2 * len(state.gamma) + len(spreaders(data))
    return Scratch(
        saved=State._make(array.copy() for array in state),
        before=State._make(array.copy() for array in state),
        step=np.zeros(columns),
        wanted=np.zeros(columns),
        ranks=whole(MOST_PIVOTS),
        spreaders=spreaders(data),
        by_weight=np.arange(len(state.gamma)),
        rank_of=whole(len(state.gamma)),
        quantile=np.zeros(len(state.member)),
        room=Room(
            np.zeros(columns), np.zeros(columns), np.zeros(columns), np.zeros(MOST_COMPONENTS)
        ),
        grid=exposure_grid.allocate(data, state),
        unlisted=unlisted.allocate(data, state),
    )


@inlined
def coordinates(
    data: Data,
    state: State,
    odds: Odds,
    census: Census,
    scratch: Scratch,
    priors: PriorTable,
    row: Floats,
) -> None:
    """Fill a row: `value`, on the log scale where positive; tracked people's mean θ; each γ in
    ascending order; in that order each log(π / the first π); and spreaders' log periods.

    A value v with a ceiling c is log(v / (1 - v / c)), since draws may pile against that. θ and γ
    take in half the excess closeness of latent communities, which they would trade off against.
    Likewise β takes in the drift, averaged over the infections. `ridge.py` changes a few more, and
    where it gives the level of γ, each γ is counted from the highest.
    """
    values, classes = len(state.value), len(state.gamma)
    sort_by(odds.by_gamma, state.gamma, classes)
    for parameter in range(values):
        value, free = state.value[parameter], priors.family[parameter] != FIXED
        if free and priors.positive[parameter]:
            value = math.log(value / (1 - value / priors.ceiling[parameter]))
        row[parameter] = value
    row[BETA] += mean_drift(priors, row)
    note_ridge(data, state, priors, row)
    row[values] = shift = odds.inside.excess[0] / 2
    if holds_r0(data, priors):
        shift = -state.gamma[odds.by_gamma[classes - 1]]
    for rank in range(classes):
        k = odds.by_gamma[rank]
        row[values] += state.gamma[k] * class_size(odds, census, k, False) / len(state.member)
        row[values + 1 + rank] = state.gamma[k] + shift
        row[values + 1 + classes + rank] = state.log_weight[k] - state.log_weight[odds.by_gamma[0]]
    for place in range(len(scratch.spreaders)):
        person = scratch.spreaders[place]
        period = state.removed[person] - state.infectious[person]
        row[values + 1 + 2 * classes + place] = math.log(period)


@kernel
def _shift_weights(state: State, odds: Odds, scratch: Scratch, steps: Floats) -> None:
    """Add steps, by rank of γ, to the log weights.

    Each rank of weight keeps its place on the stick, whose prior wants the heaviest class last. The
    reverse step undoes that.
    """
    by_weight, rank_of, order = scratch.by_weight, scratch.rank_of, state.stick_order
    sort_by(by_weight, state.log_weight, len(order))
    for rank in range(len(order)):
        rank_of[by_weight[rank]] = rank
        state.log_weight[odds.by_gamma[rank]] += steps[rank]
    sort_by(by_weight, state.log_weight, len(order))
    total = log_sum(state.log_weight)
    for k in range(len(order)):
        order[k] = by_weight[rank_of[order[k]]]
        state.log_weight[k] -= total


@inlined
def _take_step(state: State, odds: Odds, scratch: Scratch, priors: PriorTable, move: int) -> bool:
    """Add the step to the coordinates. One from a mixture must leave γ in the same order."""
    values, classes, step = len(state.value), len(state.gamma), scratch.step
    for place in range(len(scratch.spreaders)):
        person, growth = (
            scratch.spreaders[place],
            math.expm1(step[values + 1 + 2 * classes + place]),
        )
        state.removed[person] += growth * (state.removed[person] - state.infectious[person])
    for parameter in range(values):
        if priors.positive[parameter] and step[parameter]:
            factor, share = (
                math.exp(step[parameter]),
                state.value[parameter] / priors.ceiling[parameter],
            )
            state.value[parameter] *= factor / (1 + share * (factor - 1))
        else:
            state.value[parameter] += step[parameter]
    for rank in range(classes):
        state.gamma[odds.by_gamma[rank]] += step[values] + step[values + 1 + rank]
    if priors.free_weights and move >= JOINT:
        _shift_weights(state, odds, scratch, step[values + 1 + classes :])
    for rank in range(1, 0 if move in (CLASS_GAMMA, RESHAPE, UNLISTED_CLASSES) else classes):
        if state.gamma[odds.by_gamma[rank]] < state.gamma[odds.by_gamma[rank - 1]]:
            return False
    return True


@kernel
def _log_priors(state: State, priors: PriorTable) -> float:
    total = log_stick_prior(state) if priors.free_weights else 0.0
    total += log_joint_prior(state, priors)
    for parameter in range(len(state.value)):
        total += log_prior(priors, parameter, state.value[parameter])
        if state.value[parameter] < priors.ceiling[parameter] < math.inf:
            total += math.log(1 - state.value[parameter] / priors.ceiling[parameter])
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
    for first, last in _ROUNDS:
        steps, current = 0, 0.0
        for move in range(first, last + 1):
            steps += schedule.repeats[move]
        for turn in range(steps + 1 if steps else 0):  # Turn 0 only finds the current density.
            move = first if turn <= schedule.repeats[first] else last
            log_ratio, local = 0.0, False
            _exchange(state, scratch, move, False)
            if turn and move == UNLISTED_CLASSES:
                log_ratio = _wander(data, state, cache, scratch, priors, schedule, rng)
            elif turn:
                log_ratio, local = _propose(
                    data, state, cache.odds, cache.census, scratch, priors, schedule, move, rng
                )
            density = _log_priors(state, priors) if log_ratio > -math.inf else -math.inf
            mode = DECODE if turn else ENCODE
            if move == LATENT and density > -math.inf:
                density += _carry_exposures(data, state, cache, scratch, mode)
            if move >= UNLISTED and density > -math.inf:
                if turn:
                    saved = scratch.saved
                    log_ratio += carry_unlisted(data, saved, state, scratch.unlisted, priors, rng)
                    order_events(data, state, cache)
                density += log_records(data, state) if log_ratio > -math.inf else -math.inf
            for rank in range(len(state.member) if move >= JOINT and not turn else 0):
                if has_quantile(data, cache.order.by_exposure[rank]):
                    scratch.quantile[cache.order.by_exposure[rank]] = uniform(rng)
            if math.isfinite(density):
                mode = mode if move >= JOINT else HOLD
                density += log_density(data, state, cache, mode, scratch.quantile)
            if not turn and not math.isfinite(density):
                break
            schedule.tried[move] += local
            if not turn or (math.isfinite(density) and accept(rng, log_ratio + density - current)):
                current = density
                schedule.accepted[move] += local
            else:
                _exchange(state, scratch, move, True)
                is_last = move >= UNLISTED and turn == steps  # The others sort for themselves.
                if is_last or (move == LATENT and len(scratch.spreaders)):
                    order_events(data, state, cache)
                elif move == LATENT:
                    order_exposures(data, state, cache)


@optional(zero)
def _wander(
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
    start = current = _log_priors(state, priors)
    anchor, move = math.log(state.value[REPORTED]) + TETHER * normal(rng), plain(UNLISTED_CLASSES)
    for _ in range(WANDERING):
        if uniform(rng) < 0.3:
            update_hyperparameter(state, priors, HYPERPARAMETERS[pick(rng, 3)], rng)
            current = _log_priors(state, priors)
            continue
        _copy_parameters(scratch.before, state)
        log_ratio = 0.5 * ((math.log(state.value[REPORTED]) - anchor) / TETHER) ** 2
        log_ratio += _propose(
            data, state, cache.odds, cache.census, scratch, priors, schedule, move, rng
        )[0]
        log_ratio -= 0.5 * ((math.log(state.value[REPORTED]) - anchor) / TETHER) ** 2
        proposed = _log_priors(state, priors)
        if accept(rng, log_ratio + proposed - current):
            current = proposed
        else:
            _copy_parameters(state, scratch.before)
    return start - current


@kernel
def _copy_parameters(target: State, source: State) -> None:
    copy(target.value, source.value)
    copy(target.gamma, source.gamma)
    copy(target.log_weight, source.log_weight)
    copy(target.stick_order, source.stick_order)


@optional(zero, needs="uncertain")
def _carry_exposures(data: Data, state: State, cache: Cache, scratch: Scratch, mode: int) -> float:
    """Encode or decode the exposures. Returns the terms of the density that LATENT alone needs."""
    density = 0.0
    for place in range(len(scratch.spreaders)):
        times = times_of(state, scratch.spreaders[place])
        density += log_record(data, state, scratch.spreaders[place], times)
        period = times[2] - times[1]
        density += log_period(infectious_law(state), period) + math.log(period)
    if not density > -math.inf:
        return -math.inf
    if len(scratch.spreaders):
        order_events(data, state, cache)
    density -= transport_exposures(data, state, cache, scratch.grid, mode)
    if not math.isfinite(density):
        return -math.inf
    order_exposures(data, state, cache)
    return density + log_latent_periods(data, state)


@kernel
def _exchange(state: State, scratch: Scratch, move: int, restore: bool) -> None:
    """Save what a move can change, or restore it."""
    pairs = (
        (state.value, scratch.saved.value),
        (state.gamma, scratch.saved.gamma),
        (state.log_weight, scratch.saved.log_weight),
        (state.exposed, scratch.saved.exposed),
        (state.removed, scratch.saved.removed),
        (state.infectious, scratch.saved.infectious),
    )
    for place in range(6 if move >= UNLISTED else 5 if move == LATENT else 3):
        now, saved = pairs[place]
        copy(now if restore else saved, saved if restore else now)
    if move >= LATENT:
        for labels, kept in (
            (state.member, scratch.saved.member),
            (state.stick_order, scratch.saved.stick_order),
        ):
            copy(labels if restore else kept, kept if restore else labels)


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
def _propose(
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
    coordinates(data, state, odds, census, scratch, priors, step)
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
    if not _take_step(state, odds, scratch, priors, move):
        return -math.inf, local
    if move >= UNLISTED:
        follow_listed(data, state, priors, wanted, step)
    if move >= UNLISTED or holds_r0(data, priors):
        log_ratio += follow_r0(data, state, priors, wanted[R0], step)
    if has_communities(data):
        state.value[coefficient_at(data)] += log_outside(data, state, priors) - outside
    return log_ratio, local
