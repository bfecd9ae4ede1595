"""A person as a target: their chance to escape earlier cases until exposed, and their hazard."""

import math

from netlab._base.arrays import Floats
from netlab._base.compiled import inlined, kernel, nothing, optional, vectorised
from netlab.inference.likelihood.builds import (
    has_communities,
    is_irregular,
    level_count,
    level_of,
    pool_of,
)
from netlab.inference.likelihood.cache import Cache, Decays, Odds, Order
from netlab.inference.likelihood.clock import cumulative_hazard, hazard_over
from netlab.inference.likelihood.crowd import LANES, LARGE, escape_sources, escape_unequally, scale
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.hazard import total_hazard
from netlab.inference.likelihood.observed import from_contacts
from netlab.inference.likelihood.order import slots_of
from netlab.inference.likelihood.pair import (
    contact_chance,
    has_exceptions,
    is_observed,
    is_product,
    layer_is_inside,
    layer_odds,
    layers_of,
    odds_in_class,
    open_odds,
    own_sociality,
    pair_factor,
    sociality_of,
    source_weight,
    withstood_between,
)
from netlab.inference.likelihood.refresh import pool_removed
from netlab.inference.likelihood.series import (
    advance_series,
    escape_by_series,
    has_series,
    is_long,
    series_holds,
)
from netlab.inference.likelihood.strata import (
    SUSCEPTIBILITY,
    is_unequal,
    type_of,
)
from netlab.inference.likelihood.strength import (
    dose_for,
    frailty_root,
    layer_rate,
    of_people,
    strength,
    varies_by_group,
    whole_dose,
)
from netlab.inference.numerics import exp, multiply, plain
from netlab.inference.state import State

CANCELLED = 1e-3
"""If layers leave less than this share of the pressure that they added, it is summed afresh."""


@kernel
def _decay_afresh(
    data: Data, state: State, order: Order, decays: Decays, exposed: float, first: int, last: int
) -> None:
    for slot in range(first, last):
        withstood = cumulative_hazard(data, state, order.onset[slot], exposed)
        decays.from_source[slot] = exp(-withstood) if withstood > 0 else 1.0


@vectorised
def _decay_unequally(
    cache: Cache, force: float, exposed: float, reading: float, first: int, last: int
) -> None:
    """Fill in `Decays.from_source` and `force`, given what multiplies the rate from any source."""
    decays, variance, order = cache.decays, cache.strength.variance[0], cache.order
    begun, infectivity, whole = decays.begun, decays.infectivity, decays.whole
    decay, present, onset, removal = decays.from_source, decays.force, order.onset, order.removal
    for slot in range(first, last):
        hazard = infectivity[slot] * (reading - begun[slot])
        hazard = hazard if hazard < whole[slot] else whole[slot]
        hazard = force * hazard if hazard > 0 else 0.0
        root = frailty_root(variance, hazard)
        decay[slot] = exp(-2 * hazard / (1 + root))
        is_live = (onset[slot] < exposed) & (exposed < removal[slot])
        present[slot] = force * infectivity[slot] / root if is_live else 0.0


@optional(lambda *_: (0.0, 1.0, 0.0))
def _escape_unequal(
    data: Data,
    state: State,
    cache: Cache,
    target: tuple[float, float, float],
    odds: Floats,
    window: tuple[int, int],
    prepared: bool,
) -> tuple[float, float, float]:
    """`escape_sources` where strengths differ, for an activity, a factor on β and an exposure."""
    (activity, force, exposed), (first, last), decays = target, window, cache.decays
    if not prepared:
        reading = min(cumulative_hazard(data, state, decays.middle[0], exposed), LARGE)
        _decay_unequally(cache, force, exposed, reading, first, last)
    return escape_unequally(activity, odds, decays.from_source, decays.force, first, last)


@inlined
def escape_window(
    data: Data,
    state: State,
    cache: Cache,
    pool: int,
    own: int,
    multiplier: float,
    odds: Floats,
    moment: tuple[float, float],
    window: tuple[int, int],
    prepared: bool,
) -> tuple[float, float, float, float]:
    """A level's part in the `own` type's escape of some sources until a `moment`: a time, its fall.

    Returns the escape as a logarithm and a factor, Σ q, and Σ q without the layers' signs. Where
    decays do not factorise they are worked out here, unless the last call `prepared` these ones.
    """
    (exposed, fall), (first, last), decays = moment, window, cache.decays
    growth, level = decays.growth, level_of(data, pool)
    activity = cache.odds.activity[own] * multiplier
    if not decays.factorises[0]:
        growth, fall = decays.from_source, 1.0
        if not (prepared or is_unequal(data)):
            _decay_afresh(data, state, cache.order, cache.decays, exposed, first, last)
    elif level == 0:  # Sources that fall ill later change nothing, and fill the last lanes.
        last = min(last + (first - last) % LANES, data.possible_cases)
    log_escape, escape, pressure, gross = 0.0, 1.0, 0.0, 0.0
    for layer in range(*layers_of(data, level)):
        kind, sign = layer_odds(data, cache.odds, layer, pool, sociality_of(data, cache.odds, own))
        sources = cache.odds.inside.of_source if layer_is_inside(data, cache.odds, layer) else odds
        if is_unequal(data):
            force = cache.strength.effects[SUSCEPTIBILITY, own] * layer_rate(
                data, cache.strength, layer
            )
            target = activity * kind, force, exposed
            prepared &= level == 0 or not varies_by_group(data)
            log_part, factor, part = _escape_unequal(
                data, state, cache, target, sources, window, prepared
            )
        else:
            log_part, factor, part = escape_sources(
                activity * kind,
                fall,
                exposed,
                sources,
                growth,
                decays.survival,
                cache.order.onset,
                cache.order.removal,
                first,
                last,
            )
        if level == 0:
            return log_part, factor, part, part
        if sign < 0:
            log_part, factor, part = -log_part, 1 / factor, -part
        log_escape, escape = multiply(log_escape + log_part, escape, factor)
        pressure, gross = pressure + part, gross + abs(part)
    return log_escape, escape, pressure, gross


@optional(lambda *_: (0.0, 1.0, 0.0, 0.0), inline=True)
def _escape_series(
    data: Data, cache: Cache, level: int, pool: int, own: int, activity: float
) -> tuple[float, float, float, float]:
    """Like `escape_window`, for all of a pool's sources at the moment of its series."""
    log_escape, pressure, gross = 0.0, 0.0, 0.0
    for layer in range(*layers_of(data, level)):
        kind, sign = layer_odds(data, cache.odds, layer, pool, 1.0)
        log_part, part = escape_by_series(data, cache, pool, own, activity * kind)
        log_escape += sign * log_part
        pressure, gross = pressure + sign * part, gross + part
    return log_escape, 1.0, pressure, gross


@optional(nothing, needs="uncertain")
def _list_sources(
    data: Data, state: State, order: Order, odds: Odds, person: int, first: int, last: int
) -> None:
    """Fill in `Odds.with_source` over some slots, for an irregular person."""
    pairs = data.pairs
    if is_product(data, person):
        scale(odds.with_source[first:last], odds.of_source[first:], odds.multiplier[person])
    else:
        for slot in range(first, last):
            odds.with_source[slot] = open_odds(data, state, odds, person, order.person[slot])
    for position in range(pairs.start[person], pairs.start[person + 1]):
        if pairs.other[position] < data.possible_cases:
            odds.with_source[order.slot[pairs.other[position], 0]] = 0.0


@optional(nothing)
def _decay_one_by_one(
    data: Data, state: State, cache: Cache, person: int, first: int, last: int
) -> None:
    """`_decay_unequally` for such a person, whose pairs each have the rate of their own kind."""
    order, decays, exposed = cache.order, cache.decays, state.exposed[person]
    for slot in range(first, last):
        decays.from_source[slot], decays.force[slot] = 1.0, 0.0
        if order.onset[slot] < exposed and cache.odds.with_source[slot] > 0:
            end = min(exposed, order.removal[slot])
            hazard = cumulative_hazard(data, state, order.onset[slot], end)
            mean, force = strength(data, cache.strength, order.person[slot], person, hazard, False)
            decays.from_source[slot] = exp(-mean * hazard)
            decays.force[slot] = force * (exposed < order.removal[slot])


@optional(nothing)
def _scale_mates(
    data: Data, order: Order, odds: Odds, person: int, factor: float, last: int
) -> None:
    """Multiply what was listed for the sources in a person's latent community."""
    pool = data.pools.of[person, len(data.pools.first_community_pool)]
    for slot in range(*slots_of(data, pool)):
        if order.slot[order.person[slot], 0] < last:
            odds.with_source[order.slot[order.person[slot], 0]] *= factor


@optional(lambda data, cache, person, own, first: (0.0, 1.0), inline=True, needs="uncertain")
def _pooled_but_observed(
    data: Data, cache: Cache, person: int, own: int, first: int
) -> tuple[float, float]:
    """The pooled escape of the slots before `first`, without a person's observed pairs."""
    pairs, log, factor = data.pairs, cache.pooled.log[first, own], cache.pooled.factor[first, own]
    for position in range(pairs.start[person], pairs.start[person + 1]):
        source = pairs.other[position]
        slot = cache.order.slot[source, 0] if source < data.possible_cases else first
        if slot < first:
            odds = cache.odds.activity[own] * cache.odds.of_source[slot]
            escape = pair_factor(
                odds, dose_for(data, cache.strength, whole_dose(data, cache.decays, slot), own)[1]
            )
            log, factor = multiply(log, factor, 1 / escape)
    return log, factor


@inlined
def _is_alike(data: Data, odds: Odds, person: int, own: int) -> bool:
    """Whether a type meets those at large as the one before it does, for want of bridging."""
    if not has_communities(data) or is_irregular(data, person):
        return False
    return bool(odds.activity[own] == odds.activity[own - 1])


@kernel
def _pressure_one_by_one(data: Data, state: State, cache: Cache, person: int, k: int) -> float:
    pressure, order = 0.0, cache.order
    for slot in range(order.first[person, 0], order.last[person, 0]):
        source = order.person[slot]
        if not is_observed(data, person, source):
            pressure += source_weight(
                data, state, cache.strength, cache.odds, source, person, k, state.exposed[person]
            )
    return pressure


@inlined
def _is_met_singly(data: Data, person: int, in_turn: bool) -> bool:
    """Whether an irregular person's pairs are listed. Otherwise the sums are put right for them."""
    if not is_irregular(data, person):
        return False
    return not (in_turn and has_series(data)) or has_exceptions(data, person)


@optional(nothing)
def _take_out_observed(
    data: Data, state: State, cache: Cache, person: int, classes: tuple[int, int]
) -> None:
    """Undo what the pools' sums gave to observed pairs, which they take as open."""
    pairs, weights, exposed = data.pairs, cache.weights, state.exposed[person]
    for source in pairs.other[pairs.start[person] : pairs.start[person + 1]]:
        if pairs.interviewed[source] or not state.infectious[source] < exposed:
            continue
        decay = exp(-withstood_between(data, state, cache.strength, source, person))
        force = of_people(data, cache.strength, source, person) * (exposed < state.removed[source])
        for k in range(*classes):
            odds = odds_in_class(data, state, cache.odds, person, k, source)
            weights.pressure[k] -= force * contact_chance(odds * decay)
            weights.log[k], weights.factor[k] = multiply(
                weights.log[k], weights.factor[k], 1 / pair_factor(odds, decay)
            )


@inlined
def _meet_level(
    data: Data,
    state: State,
    cache: Cache,
    person: int,
    level: int,
    classes: tuple[int, int],
    in_turn: bool,
) -> None:
    """Put the escape and pressure of level 0 in `Cache.weights`, or add those of another level."""
    exposed, order, weights, pooled = (
        state.exposed[person],
        cache.order,
        cache.weights,
        cache.pooled,
    )
    pool, odds = pool_of(data, person, level), cache.odds.of_source
    first, last, summed, prepared = (
        order.first[person, level],
        order.last[person, level],
        False,
        False,
    )
    singly, multiplier = _is_met_singly(data, person, in_turn), 1.0
    if data.pairs.interviewed[person]:
        first, last = 0, 0
    elif singly:
        first *= in_turn and is_product(data, person) and not data.lists.is_partial[person]
        pool_removed(data, cache, pool, first)
        _list_sources(data, state, cache.order, cache.odds, person, first, last)
        odds, prepared = cache.odds.with_source, varies_by_group(data)
        _decay_one_by_one(data, state, cache, person, first, last if prepared else first)
    elif in_turn:
        if is_irregular(data, person) and data.lists.is_partial[person]:  # `pooled` lacks their μ.
            first, multiplier = slots_of(data, pool)[0], cache.odds.multiplier[person]
        pool_removed(data, cache, pool, first)
        summed = is_long(data, first, last)
        if summed:
            advance_series(data, state, cache, pool, person)
    moment, sociality = (
        (exposed, cache.decays.fall[person]),
        own_sociality(data, cache.odds, person),
    )
    for k in range(*classes):
        own = type_of(data, person, k)
        activity = cache.odds.activity[own] * multiplier
        if level == 0 and k > classes[0] and _is_alike(data, cache.odds, person, own):
            weights.log[k], weights.factor[k] = weights.log[k - 1], weights.factor[k - 1]
            weights.pressure[k], weights.gross[k] = weights.pressure[k - 1], weights.gross[k - 1]
            continue
        if has_communities(data) and is_irregular(data, person):
            _scale_mates(
                data,
                cache.order,
                cache.odds,
                person,
                sociality_of(data, cache.odds, own) / sociality,
                last,
            )
            sociality = sociality_of(data, cache.odds, own)
        log, factor, pressure, gross = pooled.log[first, own], pooled.factor[first, own], 0.0, 0.0
        if first and singly:
            log, factor = _pooled_but_observed(data, cache, person, own, first)
        highest = activity * cache.odds.highest[level]
        if summed and series_holds(data, cache.series, pool, own, highest):
            log, factor, pressure, gross = _escape_series(data, cache, level, pool, own, activity)
        elif first < last:
            log_part, part, pressure, gross = escape_window(
                data, state, cache, pool, own, multiplier, odds, moment, (first, last), prepared
            )
            (log, factor), prepared = multiply(log + log_part, factor, part), True
        if level:
            log, factor = multiply(log + weights.log[k], factor, weights.factor[k])
            pressure, gross = pressure + weights.pressure[k], gross + weights.gross[k]
        weights.log[k], weights.factor[k] = log, factor
        weights.pressure[k], weights.gross[k] = pressure, gross


@optional(nothing)
def _complete_sums(
    data: Data, state: State, cache: Cache, person: int, classes: tuple[int, int], in_turn: bool
) -> None:
    """Add the other levels, and take out observed pairs."""
    for level in range(1, level_count(data)):
        if pool_of(data, person, level) >= 0:
            _meet_level(data, state, cache, person, level, classes, in_turn)
    if is_irregular(data, person):
        _take_out_observed(data, state, cache, person, classes)
    for k in range(*classes) if state.exposed[person] < math.inf else range(0):
        if cache.weights.pressure[k] < CANCELLED * cache.weights.gross[k]:
            cache.weights.pressure[k] = _pressure_one_by_one(data, state, cache, person, k)


@inlined
def weigh_infection(
    data: Data, state: State, cache: Cache, person: int, classes: tuple[int, int], in_turn: bool
) -> None:
    """For each class in a range, put the person's escape and hazard in `Cache.weights`.

    The slots in the person's windows are taken one by one, and those before them must have been
    pooled. In a pass in order of exposure, `in_turn` sees to that, and brings in the series.
    """
    exposed, weights = state.exposed[person], cache.weights
    _meet_level(data, state, cache, person, plain(0), classes, in_turn)
    if (level_count(data) > 1 or is_irregular(data, person)) and not (
        data.pairs.interviewed[person] or _is_met_singly(data, person, in_turn)
    ):
        _complete_sums(data, state, cache, person, classes, in_turn)
    elapsed, live_contacts = cache.contacts[person, 0], cache.contacts[person, 1]
    if not in_turn:
        elapsed, live_contacts = from_contacts(data, state, cache.strength, person, exposed)
    for k in range(*classes):
        pressure = weights.pressure[k] + live_contacts
        weights.log[k] -= hazard_over(state, elapsed)
        weights.hazard[k] = total_hazard(
            data, state, cache.strength, cache.odds, person, k, exposed, pressure
        )


@kernel
def weigh_own_infection(
    data: Data, state: State, cache: Cache, person: int
) -> tuple[float, float, float]:
    """A person's escape, as a logarithm and a factor, and their hazard, in their present class."""
    k, weights = state.member[person], cache.weights
    weigh_infection(data, state, cache, person, (k, k + 1), bool(plain(0)))
    return weights.log[k], weights.factor[k], weights.hazard[k]
