"""The coordinates in which `steps.py` moves the parameters, and the priors' density in them."""

import math
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel
from netlab.inference.joint_prior import log_joint_prior
from netlab.inference.likelihood.cache import Census, Odds, whole
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.refresh import class_size
from netlab.inference.moves import exposure_grid, unlisted
from netlab.inference.moves.exposure_grid import Grid
from netlab.inference.moves.proposals import MOST_COMPONENTS, MOST_PIVOTS, Room
from netlab.inference.moves.ridge import (
    holds_r0,
    mean_drift,
    note_ridge,
)
from netlab.inference.moves.scalars import log_stick_prior
from netlab.inference.moves.schedule import (
    CLASS_GAMMA,
    JOINT,
    RESHAPE,
    UNLISTED_CLASSES,
)
from netlab.inference.numerics import (
    copy,
    log_prior,
    log_sum,
    sort_by,
)
from netlab.inference.parameters import (
    BASE_MEAN,
    BASE_PRECISION,
    BETA,
    FIXED,
    PriorTable,
)
from netlab.inference.state import REMOVED, State

MOST_SPREADERS, FEWEST_INFECTED = 4, 3


class Parameters(NamedTuple):
    """The part of a `State` that is of nobody in particular."""

    value: Floats
    gamma: Floats
    log_weight: Floats
    stick_order: Ints


class Scratch(NamedTuple):
    """Room for these moves."""

    saved: State  # What a step can change, as it was before.
    before: Parameters  # Before a part of such a step.
    step: Floats  # In the coordinates.
    wanted: Floats  # Where it is to lead.
    ranks: Ints  # [pivot]
    spreaders: Ints
    by_weight: Ints  # The classes, lightest first,
    rank_of: Ints  # and each one's rank in that.
    quantile: Floats  # [person]: the uniform number behind their class.
    room: Room
    grid: Grid
    unlisted: unlisted.Scratch


def spreaders(data: Data) -> Ints:
    """The known cases with an open removal who are reported to have infected most."""
    named = np.bincount(data.sources.named, minlength=data.known_cases)[: data.known_cases]
    named = named * np.isinf(data.times.latest - data.times.earliest)[: data.known_cases, REMOVED]
    most = np.argsort(-named, kind="stable")[:MOST_SPREADERS]
    return np.asarray(most[named[most] >= FEWEST_INFECTED])


def allocate(data: Data, state: State) -> Scratch:
    columns = len(state.value) + 1 + 2 * len(state.gamma) + len(spreaders(data))
    return Scratch(
        saved=State._make(array.copy() for array in state),
        before=Parameters._make(getattr(state, name).copy() for name in Parameters._fields),
        step=np.zeros(columns),
        wanted=np.zeros(columns),
        ranks=whole(MOST_PIVOTS),
        spreaders=spreaders(data),
        by_weight=np.arange(len(state.gamma)),
        rank_of=whole(len(state.gamma)),
        quantile=np.zeros(len(state.member)),
        room=Room(
            np.zeros(columns), np.zeros(columns), np.zeros(columns), np.zeros(MOST_COMPONENTS)
        ),
        grid=exposure_grid.allocate(data, state),
        unlisted=unlisted.allocate(data, state),
    )


@kernel
def copy_parameters(target: State | Parameters, source: State | Parameters) -> None:
    copy(target.value, source.value)
    copy(target.gamma, source.gamma)
    copy(target.log_weight, source.log_weight)
    copy(target.stick_order, source.stick_order)


@inlined
def note_coordinates(
    data: Data,
    state: State,
    odds: Odds,
    census: Census,
    scratch: Scratch,
    priors: PriorTable,
    row: Floats,
) -> None:
    """Fill a row: `value`, on the log scale where positive; tracked people's mean θ; each γ in
    ascending order; in that order each log(π / the first π); and spreaders' log periods.

    A value v with a ceiling c is log(v / (1 - v / c)), since draws may pile against that. θ and γ
    take in half the excess closeness of latent communities, which they would trade off against.
    Likewise β takes in the drift, averaged over the infections. `ridge.py` changes a few more, and
    where it gives the level of γ, each γ is counted from the highest, which replaces the mean θ.
    """
    values, classes = len(state.value), len(state.gamma)
    sort_by(odds.by_gamma, state.gamma, classes)
    for parameter in range(values):
        value, free = state.value[parameter], priors.family[parameter] != FIXED
        if free and priors.positive[parameter]:
            value = math.log(value / (1 - value / priors.ceiling[parameter]))
        row[parameter] = value
    row[BETA] += mean_drift(priors, row)
    note_ridge(data, state, priors, row)
    row[values] = shift = odds.inside.excess[0] / 2
    if holds_r0(data, priors):
        shift = -state.gamma[odds.by_gamma[classes - 1]]
    for rank in range(classes):
        k = odds.by_gamma[rank]
        row[values] += state.gamma[k] * class_size(odds, census, k, False) / len(state.member)
        row[values + 1 + rank] = state.gamma[k] + shift
        row[values + 1 + classes + rank] = state.log_weight[k] - state.log_weight[odds.by_gamma[0]]
    if holds_r0(data, priors):
        row[values] = -shift
    for place in range(len(scratch.spreaders)):
        person = scratch.spreaders[place]
        period = state.removed[person] - state.infectious[person]
        row[values + 1 + 2 * classes + place] = math.log(period)


@kernel
def _shift_weights(state: State, odds: Odds, scratch: Scratch, steps: Floats) -> None:
    """Add steps, by rank of γ, to the log weights.

    Each rank of weight keeps its place on the stick, whose prior wants the heaviest class last. The
    reverse step undoes that.
    """
    by_weight, rank_of, order = scratch.by_weight, scratch.rank_of, state.stick_order
    sort_by(by_weight, state.log_weight, len(order))
    for rank in range(len(order)):
        rank_of[by_weight[rank]] = rank
        state.log_weight[odds.by_gamma[rank]] += steps[rank]
    sort_by(by_weight, state.log_weight, len(order))
    total = log_sum(state.log_weight)
    for k in range(len(order)):
        order[k] = by_weight[rank_of[order[k]]]
        state.log_weight[k] -= total


@inlined
def take_step(state: State, odds: Odds, scratch: Scratch, priors: PriorTable, move: int) -> bool:
    """Add the step to the coordinates. One from a mixture must leave γ in the same order."""
    values, classes, step = len(state.value), len(state.gamma), scratch.step
    for place in range(len(scratch.spreaders)):
        person, growth = (
            scratch.spreaders[place],
            math.expm1(step[values + 1 + 2 * classes + place]),
        )
        state.removed[person] += growth * (state.removed[person] - state.infectious[person])
    for parameter in range(values):
        if priors.positive[parameter] and step[parameter]:
            factor, share = (
                math.exp(step[parameter]),
                state.value[parameter] / priors.ceiling[parameter],
            )
            state.value[parameter] *= factor / (1 + share * (factor - 1))
        else:
            state.value[parameter] += step[parameter]
    for rank in range(classes):
        state.gamma[odds.by_gamma[rank]] += step[values] + step[values + 1 + rank]
    if priors.free_weights and move >= JOINT:
        _shift_weights(state, odds, scratch, step[values + 1 + classes :])
    for rank in range(1, 0 if move in (CLASS_GAMMA, RESHAPE, UNLISTED_CLASSES) else classes):
        if state.gamma[odds.by_gamma[rank]] < state.gamma[odds.by_gamma[rank - 1]]:
            return False
    return True


@kernel
def log_priors(state: State, priors: PriorTable) -> float:
    total = log_stick_prior(state) if priors.free_weights else 0.0
    total += log_joint_prior(state, priors)
    for parameter in range(len(state.value)):
        total += log_prior(priors, parameter, state.value[parameter])
        if state.value[parameter] < priors.ceiling[parameter] < math.inf:
            total += math.log(1 - state.value[parameter] / priors.ceiling[parameter])
    for k in range(len(state.gamma) if priors.free_gamma else 0):
        total -= 0.5 * state.value[BASE_PRECISION] * (state.gamma[k] - state.value[BASE_MEAN]) ** 2
    return total
