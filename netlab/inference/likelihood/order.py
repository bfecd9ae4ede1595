"""The order of events, in each pool."""

import math

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel, optional
from netlab.inference.likelihood.builds import (
    level_count,
    pool_count,
    pool_of,
)
from netlab.inference.likelihood.cache import Cache, Order
from netlab.inference.likelihood.crowd import LANES
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.hazard import earliest_case
from netlab.inference.numerics import sort_by, sort_times
from netlab.inference.parameters import DECAYS, ELAPSED
from netlab.inference.state import State


@inlined
def slots_of(data: Data, pool: int) -> tuple[int, int]:
    """The range of a pool's slots. The one at its end is the spare."""
    return data.pools.start[pool], data.pools.start[pool + 1] - 1


@inlined
def exposure_floor(state: State, order: Order) -> float:
    """Exposures after this moment can move and leave the index case and the start as they are."""
    index = state.first_case[0]
    return float(state.exposed[index if index >= 0 else order.by_exposure[0]])


@inlined
def locate(
    data: Data, order: Order, pool: int, moment: float, first: int, last: int
) -> tuple[int, int]:
    """A window with all the pool's slots infectious at a moment, by walking from a nearby one."""
    (start, end) = slots_of(data, pool)
    while last < end and order.onset[last] < moment:
        last += 1
    while last > start and order.onset[last - 1] >= moment:
        last -= 1
    step = LANES if pool == 0 else 1  # A group's windows are too short to gain by whole lanes.
    first = last - (max(last - first, 0) // LANES) * LANES if pool == 0 else min(first, last)
    while first < last and order.reach[min(first + step, last) - 1] <= moment:
        first += step
    while first > start and order.reach[first - 1] > moment:
        first -= step
    return max(first, start), last


@inlined
def find_window(data: Data, order: Order, pool: int, moment: float) -> tuple[int, int]:
    """`locate`, from the last window that was found so in this pool."""
    window = order.window
    first, last = locate(data, order, pool, moment, window[pool, 0], window[pool, 1])
    window[pool, 0], window[pool, 1] = first, last
    return first, last


@optional(
    lambda data, people, times, room: sort_by(people, times, data.possible_cases), needs="uncertain"
)
def _sort(data: Data, people: Ints, times: Floats, room: Ints) -> None:
    sort_times(people, times, data.possible_cases, room)


@kernel
def order_exposures(data: Data, state: State, cache: Cache) -> None:
    """Call this after exposure times have changed."""
    order, pools = cache.order, data.pools
    _sort(data, order.by_exposure, state.exposed, order.room)
    state.first_case[0] = earliest_case(data, state)
    cache.change.start[0] = state.exposed[order.by_exposure[0]]
    cache.stale[0] |= DECAYS | ELAPSED
    for pool in range(pool_count(data)):
        order.window[pool, 0] = order.window[pool, 1] = pools.start[pool]
    for rank in range(len(state.exposed)):
        person = order.by_exposure[rank]
        for level in range(level_count(data)):
            if pool_of(data, person, level) >= 0:
                order.first[person, level], order.last[person, level] = find_window(
                    data, cache.order, pool_of(data, person, level), state.exposed[person]
                )


@kernel
def rewind(data: Data, order: Order) -> None:
    """Start a pass in which `next_place` hands out each pool's slots in turn."""
    for pool in range(pool_count(data)):
        order.cursor[pool] = data.pools.start[pool]


@inlined
def next_place(order: Order, pool: int) -> int:
    order.cursor[pool] += 1
    return int(order.cursor[pool] - 1)


@kernel
def order_events(data: Data, state: State, cache: Cache) -> None:
    """Call this after any times, or who is a case, have changed."""
    order, pools, cases = cache.order, data.pools, 0
    _sort(data, order.by_onset, state.infectious, order.room)
    rewind(data, cache.order)
    for rank in range(data.possible_cases):
        person = order.by_onset[rank]
        cases += state.exposed[person] < math.inf
        for level in range(level_count(data)):
            pool, removal = pool_of(data, person, level), state.removed[person]
            if pool >= 0:
                slot = order.slot[person, level] = next_place(cache.order, pool)
                order.person[slot] = person
                order.onset[slot], order.removal[slot] = state.infectious[person], removal
                is_first = slot == pools.start[pool]
                order.reach[slot] = removal if is_first else max(order.reach[slot - 1], removal)
    order.cases[0] = cases
    _sort(data, order.by_removal, state.removed, order.room)
    rewind(data, cache.order)
    for rank in range(data.possible_cases):
        person = order.by_removal[rank]
        for level in range(level_count(data)):
            if pool_of(data, person, level) >= 0:
                place = next_place(cache.order, pool_of(data, person, level))
                order.removed_in_turn[place] = order.slot[person, level]
    order_exposures(data, state, cache)
