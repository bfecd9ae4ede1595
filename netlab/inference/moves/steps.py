"""Metropolis–Hastings moves of β, γ, π, ε, the coefficients and the latent law.

Steps are taken in `coordinates.py`, and `propose.py` draws them. The moves differ in what they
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

import numpy as np

from netlab._base.compiled import kernel, optional, zero
from netlab.inference.likelihood.cache import Cache
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.order import order_events, order_exposures
from netlab.inference.likelihood.periods import (
    infectious_law,
    log_latent_periods,
    log_period,
    times_of,
)
from netlab.inference.likelihood.records import log_record, log_records
from netlab.inference.likelihood.total import DECODE, ENCODE, HOLD, has_quantile, log_density
from netlab.inference.moves.coordinates import Scratch, copy_parameters, log_priors
from netlab.inference.moves.exposure_grid import transport_exposures
from netlab.inference.moves.propose import propose, wander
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
    copy,
    uniform,
)
from netlab.inference.parameters import (
    PriorTable,
)
from netlab.inference.state import State

_ROUNDS = (RATES, CLASS_GAMMA), (LATENT, LATENT), (JOINT, RESHAPE), (UNLISTED, UNLISTED_CLASSES)


@kernel
def update_parameters(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    rng: np.random.Generator,
) -> bool:
    """Make the scheduled moves. Returns whether the last left the cache true."""
    is_true = False
    for first, last in _ROUNDS:
        steps, current = 0, 0.0
        for move in range(first, last + 1):
            steps += schedule.repeats[move]
        for turn in range(steps + 1 if steps else 0):  # Turn 0 only finds the current density.
            move = first if turn <= schedule.repeats[first] else last
            log_ratio, local, is_true = 0.0, False, False
            _copy_state(scratch.saved, state, move)
            if turn and move == UNLISTED_CLASSES:
                log_ratio = wander(data, state, cache, scratch, priors, schedule, rng)
            elif turn:
                log_ratio, local = propose(
                    data, state, cache.odds, cache.census, scratch, priors, schedule, move, rng
                )
            density = log_priors(state, priors) if log_ratio > -math.inf else -math.inf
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
                current, is_true = density, True
                schedule.accepted[move] += local
            else:
                _copy_state(state, scratch.saved, move)
                is_last = move >= UNLISTED and turn == steps  # The others sort for themselves.
                if is_last or (move == LATENT and len(scratch.spreaders)):
                    order_events(data, state, cache)
                elif move == LATENT:
                    order_exposures(data, state, cache)
    return is_true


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
def _copy_state(target: State, source: State, move: int) -> None:
    """As much as a move can change."""
    copy_parameters(target, source)
    if move >= LATENT:
        copy(target.member, source.member)
    if move == LATENT or move >= UNLISTED:
        copy(target.exposed, source.exposed)
        copy(target.removed, source.removed)
    if move >= UNLISTED:
        copy(target.infectious, source.infectious)
