"""Gibbs updates of who is in which class (the paper's Z)."""

from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import kernel, nothing, optional
from netlab.inference.likelihood.builds import (
    has_incubating,
    level_count,
    pool_of,
)
from netlab.inference.likelihood.cache import NODES, Cache, Incubation, whole
from netlab.inference.likelihood.classes import class_at, weigh_cohort
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.incubation import weigh_nodes
from netlab.inference.likelihood.onward import settle_class, start_scan, weigh_classes
from netlab.inference.likelihood.refresh import count_anonymous
from netlab.inference.likelihood.series import has_series
from netlab.inference.likelihood.strata import type_of
from netlab.inference.likelihood.tree import draw_tree
from netlab.inference.numerics import binomial, copy, uniform
from netlab.inference.state import State


class Scratch(NamedTuple):
    """Room for these moves."""

    infector: Ints  # [person]: the tree that a large outbreak's scan is given.
    probability: Floats  # [unit, class]: the chances from which classes were last drawn.


def allocate(data: Data, state: State) -> Scratch:
    shape = len(data.pools.of), len(state.gamma)
    return Scratch(whole(data.possible_cases), np.full(shape, 1 / len(state.gamma)))


@kernel
def draw_anonymous(
    data: Data, state: State, cache: Cache, scratch: Scratch, rng: np.random.Generator
) -> None:
    """Draw how many people of each class each cohort has, given everything else.

    Moves that sum these classes out must be followed by this, before any move that uses the counts.
    """
    chance, classes = cache.weights.chance, len(state.gamma)
    for cohort in range(len(state.anonymous) if data.anonymous else 0):
        weigh_cohort(data, state, cache, cohort)
        copy(scratch.probability[len(state.member) + cohort], chance)
        people, mass = data.pools.cohort_size[cohort], 1.0
        for k in range(classes):
            count = people if k == classes - 1 else binomial(rng, people, chance[k] / mass)
            state.anonymous[cohort, k] = count
            people, mass = people - count, max(mass - chance[k], 1e-300)
    count_anonymous(data, state, cache.census)
    if has_incubating(data):
        _draw_nodes(data, state, cache.incubation, rng)


@optional(nothing)
def _draw_nodes(data: Data, state: State, nodes: Incubation, rng: np.random.Generator) -> None:
    """Draw anonymous people's nodes given their classes, and count them by pool."""
    for pool in range(len(nodes.people)):
        for node in range(NODES):
            for k in range(nodes.people.shape[2]):
                nodes.people[pool, node, k] = 0.0
    for cohort in range(len(state.anonymous)):
        for k in range(len(state.gamma)):
            unit, people = len(state.member) + cohort, state.anonymous[cohort, k]
            own = type_of(data, unit, k)
            mass = weigh_nodes(data, nodes, unit, own) if people > 0 else 0.0
            for node in range(NODES if people > 0 else 0):
                count = (
                    people if node == NODES - 1 else binomial(rng, people, nodes.term[node] / mass)
                )
                people, mass = people - count, max(mass - nodes.term[node], 1e-300)
                for level in range(level_count(data) if count > 0 else 0):
                    if pool_of(data, unit, level) >= 0:
                        nodes.people[pool_of(data, unit, level), node, own] += count


@kernel
def scan_classes(
    data: Data, state: State, cache: Cache, scratch: Scratch, rng: np.random.Generator
) -> None:
    """Draw each tracked person's class from its full conditional, in order of exposure.

    The tree is summed out, or in a large outbreak freshly drawn. The cache stays true.
    """
    if has_series(data):
        draw_tree(data, state, cache, scratch.infector, rng)
    start_scan(data, state, cache, scratch.infector)
    for rank in range(len(state.member)):
        person = cache.order.by_exposure[rank]
        listed = weigh_classes(data, state, cache, person)
        copy(scratch.probability[person], cache.weights.chance)
        settle_class(
            data, state, cache, person, class_at(cache.odds, cache.weights, uniform(rng)), listed
        )
