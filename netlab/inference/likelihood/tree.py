"""The transmission tree, drawn exactly given everything else."""

import math

import numpy as np

from netlab._base.arrays import Ints
from netlab._base.compiled import inlined, kernel, optional
from netlab.inference.likelihood.builds import (
    level_count,
    pool_of,
)
from netlab.inference.likelihood.cache import Cache, Odds, Strength
from netlab.inference.likelihood.clock import transmission_rate
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.hazard import (
    background_rate,
    is_introduced,
    outside_weight,
    report_weight,
)
from netlab.inference.likelihood.pair import has_exceptions, is_observed, source_weight
from netlab.inference.likelihood.series import infectivity_of, is_long
from netlab.inference.likelihood.strata import SUSCEPTIBILITY, factor_of
from netlab.inference.numerics import multiply, pick, plain, uniform
from netlab.inference.state import State

OUTSIDE, NOT_A_CASE = -1, -3


@inlined
def _term(
    data: Data, state: State, strengths: Strength, odds: Odds, source: int, person: int
) -> float:
    """A source's term in a case's hazard."""
    exposed = state.exposed[person]
    if source == OUTSIDE:
        return outside_weight(data, person) * background_rate(data, state, exposed)
    phi = report_weight(data, source, person)
    if phi == 0:
        return 0.0
    weight = source_weight(
        data, state, strengths, odds, source, person, state.member[person], exposed
    )
    return float(phi * transmission_rate(data, state, exposed) * weight)


@kernel
def draw_tree(
    data: Data, state: State, cache: Cache, infector: Ints, rng: np.random.Generator
) -> None:
    """Draw each case's infector in proportion to its term in the hazard. The cache must be true."""
    most_active = 0.0
    for slot in range(cache.order.cases[0]):
        most_active = max(most_active, cache.odds.of_source[slot])
    for person in range(data.possible_cases):
        infector[person] = OUTSIDE if state.exposed[person] < math.inf else NOT_A_CASE
        if state.exposed[person] < math.inf and not is_introduced(data, state, person):
            infector[person] = _draw_infector(data, state, cache, person, most_active, rng)


@inlined
def _draw_infector(
    data: Data,
    state: State,
    cache: Cache,
    person: int,
    most_active: float,
    rng: np.random.Generator,
) -> int:
    """From outside, among the known contacts, or else among the open pairs."""
    order, pairs, sources, found = cache.order, data.pairs, data.sources, plain(OUTSIDE)
    left = uniform(rng) * cache.hazard[person] - _term(
        data, state, cache.strength, cache.odds, OUTSIDE, person
    )
    for position in range(pairs.start[person], pairs.start[person + 1]):
        term = (
            _term(data, state, cache.strength, cache.odds, pairs.other[position], person)
            if left >= 0
            else 0.0
        )
        if term > 0:
            found, left = pairs.other[position], left - term
    if left < 0 or pairs.interviewed[person]:
        return found
    first, last = order.first[person, 0], order.last[person, 0]
    is_reported = sources.start[person] < sources.start[person + 1]
    if is_long(data, first, last) and not (has_exceptions(data, person) or is_reported):
        source = _draw_from_pools(data, state, cache, person, most_active, rng)
        if source != OUTSIDE:
            return source
    for slot in range(last - 1, first - 1, -1):
        source = order.person[slot]
        term = _term(data, state, cache.strength, cache.odds, source, person)
        if term > 0 and not is_observed(data, person, source):
            found, left = source, left - term
            if left < 0:
                break
    return found


@optional(lambda *_: OUTSIDE)
def _draw_from_pools(
    data: Data,
    state: State,
    cache: Cache,
    person: int,
    most_active: float,
    rng: np.random.Generator,
) -> int:
    """An open pair's source in proportion to q, by rejection; or OUTSIDE after too many tries.

    Each of the person's pools has a bound on q, and offers its slots at that rate. So a source is
    offered at the sum of the bounds of the pools that they share, and is kept with q over that sum.
    """
    order, highest = cache.order, cache.odds.highest
    odds, levels, total = cache.odds.of_person[person] * most_active, level_count(data), 0.0
    strongest, force = 0.0, factor_of(data, cache.strength, SUSCEPTIBILITY, person)
    for grade in range(len(data.strata.infectivities)):
        strongest = max(strongest, force * infectivity_of(data, cache.strength, grade))
    for level in range(levels):
        slots = order.last[person, level] - order.first[person, level]
        total += slots * min(odds * highest[level], 1.0)
    for _ in range(4 * (order.last[person, 0] - order.first[person, 0]) if total > 0 else 0):
        left, slot, offered = uniform(rng) * total if levels > 1 else 0.0, -1, 0.0
        for level in range(levels):
            slots = order.last[person, level] - order.first[person, level]
            left -= slots * min(odds * highest[level], 1.0)
            if left < 0:
                slot = order.first[person, level] + pick(rng, slots)
                break
        if slot < 0 or order.removal[slot] <= state.exposed[person]:
            continue
        source = order.person[slot]
        if is_observed(data, person, source):
            continue
        for level in range(levels):
            if 0 <= pool_of(data, person, level) == pool_of(data, source, level):
                offered += min(odds * highest[level], 1.0)
        k, exposed = state.member[person], state.exposed[person]
        if uniform(rng) * offered * strongest < source_weight(
            data, state, cache.strength, cache.odds, source, person, k, exposed
        ):
            return int(source)
    return OUTSIDE


@kernel
def list_children(infector: Ints, children: Ints) -> None:
    """Fill in each person's first child and next sibling in a tree, with -1 for none."""
    for person in range(len(infector)):
        children[0, person] = -1
    for person in range(len(infector)):
        if infector[person] >= 0:
            children[1, person] = children[0, infector[person]]
            children[0, infector[person]] = person


@kernel
def log_tree_probability(data: Data, state: State, cache: Cache, infector: Ints) -> float:
    """The log chance that `draw_tree` gives this tree."""
    total, product = 0.0, 1.0
    for person in range(data.possible_cases):
        if infector[person] != NOT_A_CASE and not is_introduced(data, state, person):
            share = (
                _term(data, state, cache.strength, cache.odds, infector[person], person)
                / cache.hazard[person]
            )
            total, product = multiply(total, product, share)
    return total + math.log(product)
