"""The transmission tree, drawn exactly given everything else."""

import math

import numpy as np

from netlab._base.arrays import Ints
from netlab._base.compiled import inlined, kernel
from netlab.inference.numerics import multiply, pick, uniform
from netlab.inference.pairs import (
    decay_between,
    is_introduced,
    is_plain,
    report_weight,
    source_weight,
)
from netlab.inference.state import BACKGROUND, BETA, Cache, Data, State

OUTSIDE, NOT_A_CASE = -1, -3


@inlined
def _term(data: Data, state: State, cache: Cache, source: int, person: int) -> float:
    """A source's term in a case's hazard."""
    exposed = state.exposed[person]
    if source == OUTSIDE:
        return float(
            data.outside_weight[person] * state.value[BACKGROUND] * (exposed <= data.until)
        )
    phi = report_weight(data, source, person)
    if phi == 0:
        return 0.0
    weight = source_weight(data, state, cache, source, person, state.member[person], exposed)
    return float(phi * state.value[BETA] * weight)


@kernel
def draw_tree(
    data: Data, state: State, cache: Cache, infector: Ints, rng: np.random.Generator
) -> None:
    """Draw each case's infector in proportion to its term in the hazard. The cache must be true."""
    most_active = 0.0
    for slot in range(cache.cases[0]):
        most_active = max(most_active, cache.source_activity[slot])
    for person in range(data.possible_cases):
        infector[person] = OUTSIDE if state.exposed[person] < math.inf else NOT_A_CASE
        if state.exposed[person] == math.inf or is_introduced(data, state, person):
            continue
        first, last = cache.first[person], cache.last[person]
        plain = is_plain(data, person) and not data.has_covariates
        outside = _term(data, state, cache, OUTSIDE, person)
        if uniform(rng) * cache.hazard[person] < outside:
            continue
        # In a long run of sources, try some at random: each is kept in proportion to its q.
        for _ in range((last - first) * 4 if plain and 0 <= data.long_run <= last - first else 0):
            slot = first + pick(rng, last - first)
            if cache.removal[slot] > state.exposed[person]:
                lever = cache.source_activity[slot] * decay_between(state, cache, slot, person)
                if uniform(rng) * most_active * (1 + cache.open_activity[person] * lever) < lever:
                    infector[person] = cache.by_onset[slot]
                    break
        if infector[person] != OUTSIDE:
            continue
        left = uniform(rng) * (cache.hazard[person] - outside)
        for slot in range(last - 1, first - 1, -1):
            term = _term(data, state, cache, cache.by_onset[slot], person)
            if term > 0:
                infector[person], left = cache.by_onset[slot], left - term
                if left < 0:
                    break


@kernel
def list_children(infector: Ints, children: Ints) -> None:
    """Fill in each person's first child and next sibling in a tree, with -1 for none."""
    for person in range(len(infector)):
        children[0, person] = -1
    for person in range(len(infector)):
        if infector[person] >= 0:
            children[1, person], children[0, infector[person]] = (
                children[0, infector[person]],
                person,
            )


@kernel
def log_tree_probability(data: Data, state: State, cache: Cache, infector: Ints) -> float:
    """The log chance that `draw_tree` gives this tree."""
    total, product = 0.0, 1.0
    for person in range(data.possible_cases):
        if infector[person] != NOT_A_CASE and not is_introduced(data, state, person):
            share = _term(data, state, cache, infector[person], person) / cache.hazard[person]
            total, product = multiply(total, product, share)
    return total + math.log(product)
