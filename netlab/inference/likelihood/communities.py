"""Latent communities: a grouping whose labels are part of the state.

It is the last grouping, and the rest of the likelihood takes it like any other. Each level of the
known groupings has a *twin*, whose pools are that level's cut by community. Everyone is tracked.
"""

import math

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel, nothing, optional
from netlab.inference.likelihood.cache import Cache
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.observed import count_kinds
from netlab.inference.likelihood.pair import kind_of, pair_multiplier, withstood_between
from netlab.inference.likelihood.strata import type_of
from netlab.inference.state import State


@optional(nothing)
def regroup(data: Data, state: State, cache: Cache) -> None:
    """Call this after communities have changed, and then `order_events`."""
    people, pools, cell = len(state.community), data.pools, cache.cell
    if not people:
        return
    known = len(pools.first_twin)
    for level in range(known):
        used = pools.first_twin[level]
        for person in range(people):
            cell[max(pools.of[person, level], 0), state.community[person]] = -1
        for person in range(people):
            pool, community = pools.of[person, level], state.community[person]
            if pool >= 0:
                if cell[pool, community] < 0:
                    cell[pool, community], used = used, used + 1
                pools.of[person, known + level] = cell[pool, community]
    _lay_slots(data, cache)
    for person in range(people):
        data.kinds.group[person, -1] = state.community[person]
    count_kinds(data)


@inlined
def _lay_slots(data: Data, cache: Cache) -> None:
    pools, pooled = data.pools, cache.pooled
    for pool in range(pools.first_twin[0], len(pools.level)):
        pools.start[pool + 1] = 1
    for person in range(data.possible_cases):
        for level in range(len(pools.first_twin), pools.of.shape[1]):
            if pools.of[person, level] >= 0:
                pools.start[pools.of[person, level] + 1] += 1
    for pool in range(pools.first_twin[0], len(pools.level)):
        pools.start[pool + 1] += pools.start[pool]
        for k in range(pooled.log.shape[1]):
            pooled.log[pools.start[pool], k], pooled.factor[pools.start[pool], k] = 0.0, 1.0


@inlined
def _odds_apart(data: Data, state: State, cache: Cache, one: int, other: int) -> float:
    """A pair's odds of contact if they share no community."""
    odds = cache.odds
    kind = kind_of(data, one, other) & (len(odds.of_kind) // 2 - 1)
    activity = odds.activity[type_of(data, one, state.member[one])]
    return float(
        activity * odds.activity[type_of(data, other, state.member[other])] * odds.of_kind[kind]
    )


@kernel
def tabulate_gains(
    data: Data, state: State, cache: Cache, infector: Ints, gain: Floats, latest: Floats
) -> None:
    """Given a tree, what each pair adds to the log likelihood by sharing a community.

    A known contact or a link of the tree has the factor r / (1 + r), and any other pair has
    (1 + rμμx) / (1 + r). Most pairs repeat the last of their class, which is kept in `latest`.
    """
    odds, pairs, people = cache.odds, data.pairs, len(state.community)
    boost = odds.of_kind[len(odds.of_kind) // 2]
    for k in range(len(latest)):
        latest[k, 0] = math.nan
    for rank in range(people):
        source = cache.order.by_exposure[rank]
        gain[source, source] = 0.0
        for later in range(rank + 1, people):
            target = cache.order.by_exposure[later]
            r = _odds_apart(data, state, cache, source, target)
            unnamed = pair_multiplier(data, cache, source, target)
            hazard = withstood_between(data, state, cache, source, target) if unnamed else 0.0
            k = 2 * type_of(data, target, state.member[target]) + (unnamed < 1)
            if latest[k, 0] != r or latest[k, 1] != unnamed or latest[k, 2] != hazard:
                latest[k, 0], latest[k, 1], latest[k, 2] = r, unnamed, hazard
                lever = r * unnamed * math.exp(-hazard)
                latest[k, 3] = math.log(
                    (1 + lever * boost) * (1 + r) / ((1 + lever) * (1 + r * boost))
                )
            gain[source, target] = gain[target, source] = latest[k, 3]
    for person in range(people):
        for position in range(pairs.start[person], pairs.start[person + 1] + 1):
            if position < pairs.start[person + 1]:
                other, met = pairs.other[position], pairs.in_contact[position]
            else:
                other, met = infector[person] if person < len(infector) else -1, True
            if other >= 0:
                r = _odds_apart(data, state, cache, person, other)
                ratio = (boost if met else 1.0) * (1 + r) / (1 + r * boost)
                gain[person, other] = gain[other, person] = math.log(ratio)
