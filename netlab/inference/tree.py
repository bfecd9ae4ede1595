"""The transmission tree, drawn exactly given everything else."""

import math

import numpy as np

from netlab._base.arrays import Ints
from netlab._base.compiled import inlined, kernel
from netlab.inference.numerics import multiply, uniform
from netlab.inference.pairs import is_introduced, report_weight, source_weight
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
    for person in range(data.possible_cases):
        infector[person] = OUTSIDE if state.exposed[person] < math.inf else NOT_A_CASE
        if state.exposed[person] == math.inf or is_introduced(data, state, person):
            continue
        left, first = uniform(rng) * cache.hazard[person], cache.first[person]
        for slot in range(cache.last[person] - 1, first - 2, -1):
            source = cache.by_onset[slot] if slot >= first else OUTSIDE
            term = _term(data, state, cache, source, person)
            if term > 0:
                infector[person], left = source, left - term
                if left < 0:
                    break


@kernel
def log_tree_probability(data: Data, state: State, cache: Cache, infector: Ints) -> float:
    """The log chance that `draw_tree` gives this tree."""
    total, product = 0.0, 1.0
    for person in range(data.possible_cases):
        if infector[person] != NOT_A_CASE and not is_introduced(data, state, person):
            share = _term(data, state, cache, infector[person], person) / cache.hazard[person]
            total, product = multiply(total, product, share)
    return total + math.log(product)
