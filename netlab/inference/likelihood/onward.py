"""How a person's class bears on everyone else, in a pass in order of exposure.

When a person's turn comes, all who could have infected them have had theirs and can be pooled, and
those whom they could infect have not. With the tree summed out, a case is tied to the hazard of
everyone exposed in its infectious period. A large outbreak is given a tree instead.
"""

import math

from netlab._base.arrays import Ints
from netlab._base.compiled import inlined, kernel, nothing, optional
from netlab.inference.likelihood.builds import (
    has_communities,
    has_incubating,
    has_lists,
    is_dense,
    is_irregular,
    level_count,
    pool_count,
    pool_of,
)
from netlab.inference.likelihood.cache import Cache, Odds, Onward
from netlab.inference.likelihood.classes import normalise, weigh_past
from netlab.inference.likelihood.clock import transmission_rate
from netlab.inference.likelihood.crowd import reweigh_targets
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.hazard import is_introduced, report_weight
from netlab.inference.likelihood.incubation import log_incubating_escape
from netlab.inference.likelihood.infection import weigh_infection
from netlab.inference.likelihood.lists import log_unnamed_anonymous
from netlab.inference.likelihood.observed import log_apart_from_anonymous
from netlab.inference.likelihood.order import next_place, rewind, slots_of
from netlab.inference.likelihood.pair import (
    contact_chance,
    decay_between,
    has_exceptions,
    is_observed,
    level_escape,
    list_targets,
    odds_in_class,
    open_odds,
    own_sociality,
    pair_factor,
    sociality_of,
    withstood_between,
)
from netlab.inference.likelihood.refresh import assign_class, refresh
from netlab.inference.likelihood.series import has_series, spare_by_series, sum_later_cases
from netlab.inference.likelihood.strata import type_of
from netlab.inference.likelihood.strength import (
    dose_for,
    strength_at,
    varies_by_group,
    whole_dose,
)
from netlab.inference.likelihood.tree import list_children
from netlab.inference.numerics import exp, multiply, plain, remainder
from netlab.inference.state import State


@inlined
def _count_later(data: Data, state: State, onward: Onward, place: int, person: int) -> None:
    is_partial = int(has_lists(data) and data.lists.is_partial[person])
    own = type_of(data, person, state.member[person])
    onward.later[place, is_partial, own] += not data.pairs.interviewed[person]


@kernel
def start_scan(data: Data, state: State, cache: Cache, infector: Ints) -> None:
    """Begin a pass of `weigh_classes`. `infector` is read only where there are series."""
    refresh(data, state, cache)
    onward, types, sorts = cache.onward, len(cache.odds.activity), 1 + has_lists(data)
    rewind(data, cache.order)
    for pool in range(pool_count(data)):
        for k in range(types):
            onward.later[slots_of(data, pool)[1], sorts - 1, k] = 0.0
            onward.later[slots_of(data, pool)[1], 0, k] = cache.census.anonymous[pool, k]
    for rank in range(len(state.member)):
        person = cache.order.by_exposure[rank]
        for level in range(level_count(data)):
            pool = pool_of(data, person, level)
            if pool >= 0 and rank < data.possible_cases:
                onward.person[next_place(cache.order, pool)] = person
            elif pool >= 0:
                _count_later(data, state, cache.onward, slots_of(data, pool)[1], person)
    for pool in range(pool_count(data)):
        start, end = slots_of(data, pool)
        for place in range(end - 1, start - 1, -1):
            for sort in range(sorts):
                for k in range(types):
                    onward.later[place, sort, k] = onward.later[place + 1, sort, k]
            _count_later(data, state, cache.onward, place, onward.person[place])
        onward.by_series[pool] = sum_later_cases(data, state, cache, pool)
    if has_series(data):
        list_children(infector, onward.children)


@inlined
def weigh_classes(data: Data, state: State, cache: Cache, person: int) -> int:
    """Put a person's full conditional in `Weights.chance`. The result is for `settle_class`."""
    weigh_infection(data, state, cache, person, (plain(0), len(state.gamma)), bool(plain(1)))
    weigh_past(data, state, cache, person)
    listed = 0
    for k in range(len(state.gamma) if has_lists(data) and data.lists.is_partial[person] else 0):
        cache.weights.log[k] += log_unnamed_anonymous(data, cache.odds, cache.census, person, k)
    if data.pairs.interviewed[person]:
        for k in range(len(state.gamma)):
            cache.weights.log[k] += log_apart_from_anonymous(data, cache.census, person, k)
    elif state.exposed[person] < math.inf:
        listed = _weigh_by_later_people(data, state, cache, person)
        if has_series(data):
            _weigh_by_children(data, state, cache, person)
    normalise(cache.weights)
    return listed


@inlined
def settle_class(data: Data, state: State, cache: Cache, person: int, k: int, listed: int) -> None:
    """Give the person just weighed class k, and keep all hazards true."""
    onward, activity = cache.onward, cache.odds.activity[type_of(data, person, k)]
    cache.hazard[person] = cache.weights.hazard[k]
    _set_sociality(data, state, cache.odds, cache.onward, person, k, listed)
    for entry in range(listed if k != state.member[person] else 0):
        weight = contact_chance(activity * onward.odds[entry] * onward.decay[entry])
        cache.hazard[onward.target[entry]] *= onward.rest[entry] + onward.share[entry] * weight
    assign_class(data, state, cache, person, k)


@inlined
def _first_after(
    data: Data, state: State, onward: Onward, pool: int, moment: float, inclusive: bool
) -> int:
    """The first of a pool's places whose exposure is after a moment, or if `inclusive` at it."""
    low, high = slots_of(data, pool)
    while low < high:
        middle = (low + high) // 2
        exposed = state.exposed[onward.person[middle]]
        before = exposed < moment if inclusive else exposed <= moment
        low, high = middle + 1 if before else low, high if before else middle
    return low


@inlined
def _weigh_by_later_people(data: Data, state: State, cache: Cache, source: int) -> int:
    """Multiply each class's weight by m, and by the relative hazard, of all later people.

    Returns how many targets were listed one by one.
    """
    onward, weights, activity = cache.onward, cache.weights, cache.odds.activity
    singly = is_dense(data) or has_exceptions(data, source) or not data.lists.are_alike
    slot = cache.order.slot[source, 0]
    classes, own = len(state.gamma), type_of(data, source, 0)
    by_pool, listed = has_series(data) and onward.by_series[0] and not singly, 0
    for level in range(level_count(data)):
        pool = pool_of(data, source, level)
        if pool < 0:
            continue
        first = _first_after(
            data, state, cache.onward, pool, state.infectious[source], bool(plain(0))
        )
        beyond = _first_after(
            data, state, cache.onward, pool, state.removed[source], bool(plain(1))
        )
        if by_pool and first < beyond:
            _weigh_by_pool(data, state, cache, source, pool, (first, beyond))
        elif level == 0 and not by_pool:
            last = len(state.member) if singly else beyond
            listed = _list_targets(data, state, cache, source, first, last)
        for c in range(len(activity)):
            dose = dose_for(data, cache.strength, whole_dose(data, cache.decays, slot), c)
            for partial in range(1 + (has_lists(data) and not singly)):
                count = onward.later[beyond, partial, c]
                count = cache.census.anonymous[pool, c] if singly else count
                theirs = cache.odds.multiplier[data.lists.person[0]] if partial else 1.0
                for k in range(classes if count > 0 else 0):
                    odds = activity[own + k] * cache.odds.multiplier[source] * activity[c] * theirs
                    inside = sociality_of(data, cache.odds, own + k)
                    inside *= sociality_of(data, cache.odds, c)
                    escape = level_escape(
                        data, cache.strength, cache.odds, pool, odds, inside, dose
                    )
                    weights.log[k] += count * math.log(escape)
    if is_irregular(data, source) and not singly:
        _take_out_observed(data, state, cache, source, by_pool)
    for k in range(classes if has_incubating(data) else 0):
        odds = activity[own + k] * cache.odds.multiplier[source]
        weights.log[k] += log_incubating_escape(data, state, cache, source, odds)
    for k in range(classes if listed else 0):
        _set_sociality(data, state, cache.odds, cache.onward, source, k, listed)
        log, factor = reweigh_targets(
            activity[own + k], onward.odds, onward.decay, onward.share, onward.rest, listed
        )
        weights.log[k], weights.factor[k] = multiply(
            weights.log[k] + log, weights.factor[k], factor
        )
    return listed


@optional(nothing, inline=True)
def _set_sociality(
    data: Data, state: State, odds: Odds, onward: Onward, source: int, k: int, listed: int
) -> None:
    """Give the listed targets in the source's latent community their odds with it in class k."""
    if has_communities(data) and listed:
        sociality = odds.inside.sociality[type_of(data, source, k)]
        change, onward.sociality[0] = sociality / onward.sociality[0], sociality
        for entry in range(listed):
            if state.community[onward.target[entry]] == state.community[source]:
                onward.odds[entry] *= change


@optional(nothing, needs="uncertain")
def _take_out_observed(data: Data, state: State, cache: Cache, source: int, by_pool: bool) -> None:
    """Undo what counts and sums gave to observed pairs. Listed targets have none among them."""
    pairs, weights = data.pairs, cache.weights
    for target in pairs.other[pairs.start[source] : pairs.start[source + 1]]:
        if pairs.interviewed[target] or not (
            by_pool or state.exposed[target] >= state.removed[source]
        ):
            continue
        decay = exp(-withstood_between(data, state, cache.strength, source, target))
        for k in range(len(state.gamma)):
            odds = odds_in_class(data, state, cache.odds, source, k, target)
            weights.log[k], weights.factor[k] = multiply(
                weights.log[k], weights.factor[k], 1 / pair_factor(odds, decay)
            )


@optional(nothing)
def _weigh_by_pool(
    data: Data, state: State, cache: Cache, source: int, pool: int, places: tuple[int, int]
) -> None:
    """Multiply each class's weight by a level's factor in m, for the targets in some places."""
    onward, weights, odds, own = cache.onward, cache.weights, cache.odds, type_of(data, source, 0)
    if onward.by_series[pool]:
        spare_by_series(data, state, cache, source, pool, places)
        return
    for place in range(*places):
        target = onward.person[place]
        decay = decay_between(data, state, cache, cache.order.slot[source, 0], target)
        for k in range(len(state.gamma)):
            pair = odds.activity[own + k] * odds.multiplier[source] * odds.of_person[target]
            escape = level_escape(data, cache.strength, cache.odds, pool, pair, 1.0, (0.0, decay))
            weights.log[k], weights.factor[k] = multiply(weights.log[k], weights.factor[k], escape)


@kernel
def _list_targets(
    data: Data, state: State, cache: Cache, source: int, first: int, beyond: int
) -> int:
    """List the source's unobserved pairs in a range of ranks, and return their number."""
    onward, slot, listed = cache.onward, cache.order.slot[source, 0], 0
    activity = cache.odds.activity[type_of(data, source, state.member[source])]
    is_listed, onward.sociality[0] = (
        is_irregular(data, source),
        own_sociality(data, cache.odds, source),
    )
    if is_listed:
        list_targets(data, state, cache.odds, source)
    for rank in range(first, beyond):
        target = cache.order.by_exposure[rank]
        odds, exposed = cache.odds.with_target[target], state.exposed[target]
        odds = odds if is_listed else open_odds(data, state, cache.odds, source, target)
        if odds == 0:
            continue
        share, rest = 0.0, 1.0
        if exposed >= state.removed[source] and varies_by_group(data):
            decay = exp(-withstood_between(data, state, cache.strength, source, target))
        elif exposed >= state.removed[source]:
            dose = whole_dose(data, cache.decays, slot)
            decay = dose_for(data, cache.strength, dose, type_of(data, target, 0))[1]
        else:
            decay = decay_between(data, state, cache, slot, target)
            if not has_series(data) and not is_introduced(data, state, target):
                rate = transmission_rate(data, state, exposed)
                rate *= strength_at(data, state, cache.strength, source, target, False)
                share = rate * report_weight(data, source, target) / cache.hazard[target]
                rest = remainder(1.0, share * contact_chance(activity * odds * decay))
        onward.target[listed], onward.odds[listed], onward.decay[listed] = target, odds, decay
        onward.share[listed], onward.rest[listed] = share, rest
        listed += 1
    return listed


@optional(nothing)
def _weigh_by_children(data: Data, state: State, cache: Cache, source: int) -> None:
    """Multiply each class's weight by q for everyone whom the source infected."""
    children, weights = cache.onward.children, cache.weights
    child = children[0, source]
    while child >= 0:
        if not is_observed(data, source, child):
            decay = decay_between(data, state, cache, cache.order.slot[source, 0], child)
            escape_odds = open_odds(data, state, cache.odds, source, child) * decay
            for k in range(len(state.gamma)):
                weights.log[k], weights.factor[k] = multiply(
                    weights.log[k],
                    weights.factor[k],
                    contact_chance(cache.odds.activity[type_of(data, source, k)] * escape_odds),
                )
        child = children[1, child]
