"""Steps for blocks of parameters, shaped by a mixture of Student's t laws fitted during warm-up.

The parameters lie on curved ridges, and sometimes in several modes. A mixture follows both. Where
the modes also differ in the classes of a few people, the *pivots*, each component has its own
chances for those people's classes, counted by rank of γ.
"""

import math
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel
from netlab.inference.numerics import gamma_variate, normal, uniform

SWITCH = 0.5
"""The share of steps, other than random walks, that draw a new component."""
LEAD = 0.8
"""In this share, only the leading coordinates step. The others keep their standard scores, and so
follow by regression: they would hold the step back if what the move holds still pins them."""
FREEDOM = 5
"""The components' degrees of freedom. With normal ones, chains would stick in the tails."""
MOST_COMPONENTS, MOST_PIVOTS = 16, 5


class Mixtures(NamedTuple):
    """A mixture for each move that takes its steps from here."""

    walk_share: float  # How many of the steps are random walks.
    dimension: Ints  # [move]
    leading: Ints  # [move]: how many of its coordinates lead.
    components: Ints  # [move]
    columns: Ints  # [move, dimension]: which coordinates it steps in.
    weight: Floats  # [move, component]
    log_height: Floats  # [move, component]: log(weight / √determinant)
    mean: Floats  # [move, component, dimension]
    root: Floats  # [move, component, dimension, dimension]: the scale's Cholesky factor.
    pivots: Ints  # The people whose classes the LATENT move proposes too.
    rank_chance: Floats  # [component, pivot, rank of γ]


class Room(NamedTuple):
    """Room for one step."""

    point: Floats  # [dimension]
    new: Floats
    score: Floats
    shares: Floats  # [component]


@inlined
def _standardise(
    mixtures: Mixtures, move: int, component: int, point: Floats, score: Floats
) -> float:
    """Put a point's standard scores in `score`, and return their sum of squares."""
    root, squares = mixtures.root[move, component], 0.0
    for row in range(mixtures.dimension[move]):
        offset = point[row] - mixtures.mean[move, component, row]
        for column in range(row):
            offset -= root[row, column] * score[column]
        score[row] = offset / root[row, row]
        squares += score[row] ** 2
    return squares


@kernel
def _weigh_components(
    mixtures: Mixtures, move: int, point: Floats, ranks: Ints, room: Room
) -> float:
    """Put each component's share of a point in `room.shares`. Returns the log density."""
    shares, top, total = room.shares, -math.inf, 0.0
    for component in range(mixtures.components[move]):
        squares = _standardise(mixtures, move, component, point, room.score)
        fall = (FREEDOM + mixtures.dimension[move]) / 2 * math.log(FREEDOM + squares)
        shares[component] = mixtures.log_height[move, component] - fall
        for pivot in range(len(ranks)):
            shares[component] += math.log(mixtures.rank_chance[component, pivot, ranks[pivot]])
        top = max(top, shares[component])
    for component in range(mixtures.components[move]):
        shares[component] = math.exp(shares[component] - top)
        total += shares[component]
    for component in range(mixtures.components[move]):
        shares[component] /= total
    return top + math.log(total)


@kernel
def _choose(shares: Floats, rng: np.random.Generator) -> int:
    choice, left = 0, uniform(rng) - shares[0]
    while left >= 0 and choice < len(shares) - 1:
        choice += 1
        left -= shares[choice]
    return choice


@kernel
def mixture_step(
    mixtures: Mixtures,
    move: int,
    row: Floats,
    ranks: Ints,
    scale: float,
    room: Room,
    rng: np.random.Generator,
) -> tuple[float, bool]:
    """Replace a row of coordinates by a step from it, and the pivots' `ranks` by new ones.

    Returns log q(back) / q(forth), and whether the step was a local one.

    A component is drawn given the point. A random walk then takes that component's shape, and the
    ratio is that of its responsibilities. Otherwise a precision is drawn, given which the standard
    scores are normal, and they make an autoregressive step (Cotter et al. 2013), perhaps into a
    newly drawn component with newly drawn ranks. That is reversible with respect to the mixture, so
    the ratio is that of the mixture's densities.
    """
    dimension, count, columns = (
        mixtures.dimension[move],
        mixtures.components[move],
        mixtures.columns[move],
    )
    point, new, score, shares = room.point, room.new, room.score, room.shares[:count]
    for place in range(dimension):
        point[place] = row[columns[place]]
    log_density = _weigh_components(mixtures, move, point, ranks, room)
    target = component = _choose(shares, rng)
    responsibility, walks = shares[component], uniform(rng) < mixtures.walk_share
    squares = _standardise(mixtures, move, component, point, score)
    kept, size = 1.0, min(scale * math.exp(0.5 * normal(rng)), 1.0)
    stepped = mixtures.leading[move] if uniform(rng) < LEAD else dimension
    if not walks:
        precision = gamma_variate(rng, (FREEDOM + dimension) / 2, 2 / (FREEDOM + squares))
        kept, size = math.sqrt(1 - size**2), size / math.sqrt(precision)
    for place in range(stepped):
        score[place] = kept * score[place] + size * normal(rng)
    switches = not walks and uniform(rng) < SWITCH
    if switches:
        target = _choose(mixtures.weight[move, :count], rng)
        for pivot in range(len(ranks)):
            ranks[pivot] = _choose(mixtures.rank_chance[target, pivot], rng)
    for column in range(len(row)):
        row[column] = 0.0
    for place in range(dimension):
        new[place] = mixtures.mean[move, target, place]
        for other in range(place + 1):
            new[place] += mixtures.root[move, target, place, other] * score[other]
        row[columns[place]] = new[place] - point[place]
    log_ratio = log_density - _weigh_components(mixtures, move, new, ranks, room)
    return math.log(shares[component] / responsibility) if walks else log_ratio, not switches
