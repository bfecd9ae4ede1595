"""A person as a target: their chance to escape earlier cases until exposed, and their hazard."""

import math

from netlab._base.arrays import Floats
from netlab._base.compiled import inlined, kernel
from netlab.inference.likelihood.cache import Cache
from netlab.inference.likelihood.clock import cumulative_hazard
from netlab.inference.likelihood.crowd import escape_sources
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.hazard import total_hazard
from netlab.inference.likelihood.observed import from_contacts
from netlab.inference.likelihood.pair import kind_odds, source_weight
from netlab.inference.likelihood.refresh import pool_removed
from netlab.inference.likelihood.series import (
    advance_series,
    escape_by_series,
    is_long,
    series_holds,
)
from netlab.inference.numerics import multiply
from netlab.inference.state import State

CANCELLED = 1e-3
"""If layers leave less than this share of the pressure that they added, it is summed afresh."""


@kernel
def _decay_afresh(
    data: Data, state: State, cache: Cache, exposed: float, first: int, last: int
) -> None:
    for slot in range(first, last):
        withstood = cumulative_hazard(data, state, cache.order.onset[slot], exposed)
        cache.decays.from_source[slot] = math.exp(-withstood) if withstood > 0 else 1.0


@inlined
def escape_window(
    data: Data,
    state: State,
    cache: Cache,
    level: int,
    activity: float,
    odds: Floats,
    moment: tuple[float, float],
    window: tuple[int, int],
    prepared: bool,
) -> tuple[float, float, float, float]:
    """A level's part in escaping a window of sources until a `moment`, a time with its fall.

    Returns the escape as a logarithm and a factor, Σ q, and Σ q without the layers' signs. Where
    decays do not factorise they are worked out here, unless the last call `prepared` these ones.
    """
    (exposed, fall), (first, last), pools, decays = moment, window, data.pools, cache.decays
    growth = decays.growth
    if not decays.factorises[0]:
        growth, fall = decays.from_source, 1.0
        if not prepared:
            _decay_afresh(data, state, cache, exposed, first, last)
    log_escape, escape, pressure, gross = 0.0, 1.0, 0.0, 0.0
    for layer in range(pools.layer_start[level], pools.layer_start[level + 1]):
        log_part, factor, part = escape_sources(
            activity * cache.odds.of_kind[pools.layer_kind[layer]],
            fall,
            exposed,
            odds,
            growth,
            decays.survival,
            cache.order.onset,
            cache.order.removal,
            first,
            last,
        )
        if pools.layer_sign[layer] < 0:
            log_part, factor, part = -log_part, 1 / factor, -part
        log_escape, escape = multiply(log_escape + log_part, escape, factor)
        pressure, gross = pressure + part, gross + abs(part)
    return log_escape, escape, pressure, gross


@kernel
def _escape_series(
    data: Data, cache: Cache, pool: int, activity: float
) -> tuple[float, float, float, float]:
    """Like `escape_window`, for all of a pool's sources at the moment of its series."""
    log_escape, pressure, gross, pools = 0.0, 0.0, 0.0, data.pools
    level = pools.level[pool]
    for layer in range(pools.layer_start[level], pools.layer_start[level + 1]):
        odds, sign = cache.odds.of_kind[pools.layer_kind[layer]], pools.layer_sign[layer]
        log_part, part = escape_by_series(cache, pool, activity * odds)
        log_escape, pressure, gross = (
            log_escape + sign * log_part,
            pressure + sign * part,
            gross + part,
        )
    return log_escape, 1.0, pressure, gross


@kernel
def _list_sources(data: Data, cache: Cache, person: int, last: int) -> None:
    """Fill in `Odds.with_source` for an irregular person."""
    odds, pairs, order = cache.odds, data.pairs, cache.order
    for slot in range(last):
        kind = kind_odds(data, cache, person, order.person[slot])
        odds.with_source[slot] = odds.of_source[slot] * kind * pairs.multiplier[person]
    for position in range(pairs.start[person], pairs.start[person + 1]):
        if pairs.other[position] < data.possible_cases:
            odds.with_source[order.slot[pairs.other[position], 0]] = 0.0


@kernel
def _pressure_one_by_one(data: Data, state: State, cache: Cache, person: int, k: int) -> float:
    pressure, order = 0.0, cache.order
    for slot in range(order.first[person, 0], order.last[person, 0]):
        source = order.person[slot]
        pressure += source_weight(data, state, cache, source, person, k, state.exposed[person])
    return pressure


@inlined
def weigh_fate(
    data: Data, state: State, cache: Cache, person: int, classes: tuple[int, int], in_turn: bool
) -> None:
    """For each class in a range, put the person's escape and hazard in `Cache.weights`.

    The slots in the person's windows are taken one by one, and those before them must have been
    pooled. In a pass in order of exposure, `in_turn` sees to that, and brings in the series.
    """
    exposed, order, pools, weights = state.exposed[person], cache.order, data.pools, cache.weights
    log_contacts, live_contacts = from_contacts(data, state, person, exposed)
    irregular, odds, levels = data.pairs.irregular[person], cache.odds.of_source, pools.of.shape[1]
    if data.pairs.multiplier[person] == 0:
        levels = 0
    elif irregular:
        _list_sources(data, cache, person, order.last[person, 0])
        odds, levels, in_turn = cache.odds.with_source, 1, False
    summed = prepared = 0  # A bit for each level.
    for level in range(levels if in_turn else 0):
        pool, first = pools.of[person, level], order.first[person, level]
        if pool >= 0:
            pool_removed(data, cache, level, pool, first)
            if is_long(data, first, order.last[person, level]) and exposed < math.inf:
                advance_series(data, state, cache, pool, exposed)
                summed |= 1 << level
    moment = exposed, cache.decays.fall[person]
    for k in range(*classes):
        activity = cache.odds.activity[k]
        log_escape, escape, pressure, gross = log_contacts, 1.0, live_contacts, 0.0
        for level in range(levels):
            pool, bit = pools.of[person, level], 1 << level
            if pool < 0:
                continue
            if summed & bit and series_holds(cache, pool, activity * cache.odds.highest[level]):
                part = _escape_series(data, cache, pool, activity)
            else:
                window = 0 if irregular else order.first[person, level], order.last[person, level]
                log_escape, escape = multiply(
                    log_escape + cache.pooled.log[window[0], k],
                    escape,
                    cache.pooled.factor[window[0], k],
                )
                if window[0] >= window[1]:
                    continue
                part = escape_window(
                    data, state, cache, level, activity, odds, moment, window, prepared & bit > 0
                )
                prepared |= bit
            log_escape, escape = multiply(log_escape + part[0], escape, part[1])
            pressure, gross = pressure + part[2], gross + part[3]
        if pressure < CANCELLED * gross:
            pressure = _pressure_one_by_one(data, state, cache, person, k)
        weights.log[k], weights.factor[k] = log_escape, escape
        weights.hazard[k] = total_hazard(data, state, cache, person, k, exposed, pressure)


@kernel
def weigh_own_fate(
    data: Data, state: State, cache: Cache, person: int
) -> tuple[float, float, float]:
    """A person's escape, as a logarithm and a factor, and their hazard, in their present class."""
    k, weights = state.member[person], cache.weights
    weigh_fate(data, state, cache, person, (k, k + 1), False)
    return weights.log[k], weights.factor[k], weights.hazard[k]
