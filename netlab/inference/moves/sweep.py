"""One sweep of all the moves, and the compiled loop that records draws."""

import math
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import entry_point, kernel, merged
from netlab._base.measures import SUPERSPREADER_RATIO
from netlab.inference.likelihood import HOLD, log_likelihood
from netlab.inference.moves_branches import update_branches
from netlab.inference.moves_classes import draw_anonymous, scan_classes
from netlab.inference.moves_parameters import coordinates, update_parameters
from netlab.inference.moves_scalars import update_hyperparameters, update_periods, update_weights
from netlab.inference.moves_times import (
    update_exposures,
    update_timelines,
    update_unseen_cases,
)
from netlab.inference.numerics import copy, plain
from netlab.inference.pairs import dyad_odds
from netlab.inference.state import (
    CLASSES,
    EXPOSURES,
    HYPERPARAMETERS,
    PERIODS,
    TIMELINES,
    UNSEEN_CASES,
    WEIGHTS,
    Cache,
    Data,
    PriorTable,
    Schedule,
    Scratch,
    State,
)
from netlab.inference.tables import order_events
from netlab.inference.tree import draw_tree

# Columns of `Record.person`.
PERSON_FIELDS = (
    "theta",
    "expected_degree",
    "p_superspreader",
    "p_infected",
    "exposed",
    "infectious",
    "removed",
)


class Record(NamedTuple):
    """Where a run of draws is written. In arrays by person, an extra last row is the anonymous."""

    value: Floats  # [draw, parameter]
    gamma: Floats  # [draw, class]
    log_weight: Floats
    class_size: Floats
    totals: Floats  # [draw]: mean degree, Σd²/Σd, and the number of cases.
    coordinates: Floats  # [draw]: from which warm-up learns.
    probability: Floats  # [draw, person, class]
    member: Ints  # [draw, person]
    person: Floats  # [person, field]: sums over the draws.
    infector: Ints  # [tree, person]: a tree for each of the first draws.
    degree: Floats  # [person]: room for one draw's expected degrees.


@entry_point
def run(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    record: Record,
    thin: int,
    rng: np.random.Generator,
) -> float:
    """Fill `record`, with `thin` sweeps per draw. Returns the log likelihood at the start."""
    order_events(data, state, cache)
    start = log_likelihood(data, state, cache, plain(HOLD), rng)
    draw_anonymous(data, state, cache, scratch, rng)
    for draw in range(len(record.value)):
        for _ in range(thin):
            _sweep(data, state, cache, scratch, priors, schedule, rng)
        coordinates(state, cache, priors, record.coordinates[draw])
        _record(data, state, cache, scratch, record, draw)
        if draw < len(record.infector):
            draw_tree(data, state, cache, record.infector[draw], rng)
    return start


@merged
def _sweep(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    rng: np.random.Generator,
) -> None:
    """Make every scheduled move. The cache is up to date before and after."""
    repeats = schedule.repeats
    if repeats[EXPOSURES]:
        update_exposures(data, state, cache, schedule, rng)
    if repeats[EXPOSURES] or repeats[TIMELINES] or repeats[UNSEEN_CASES]:
        for _ in range(repeats[TIMELINES]):
            update_timelines(data, state, cache, scratch, schedule, rng)
        for _ in range(repeats[UNSEEN_CASES]):
            update_unseen_cases(data, state, cache, scratch, schedule, rng)
        order_events(data, state, cache)
    update_branches(data, state, cache, scratch, priors, schedule, rng)
    for _ in range(repeats[PERIODS]):
        update_periods(data, state, priors, rng)
    update_parameters(data, state, cache, scratch, priors, schedule, rng)
    log_likelihood(data, state, cache, plain(HOLD), rng)
    draw_anonymous(data, state, cache, scratch, rng)
    for _ in range(repeats[WEIGHTS]):
        update_weights(state, cache, rng)
    for _ in range(repeats[HYPERPARAMETERS]):
        update_hyperparameters(state, cache, priors, rng)
    for _ in range(repeats[CLASSES]):
        if data.long_run >= 0:
            draw_tree(data, state, cache, scratch.infector, rng)
        scan_classes(data, state, cache, scratch, rng)


@kernel
def _record(
    data: Data, state: State, cache: Cache, scratch: Scratch, record: Record, draw: int
) -> None:
    tracked, classes = len(state.member), len(state.gamma)
    copy(record.value[draw], state.value)
    copy(record.gamma[draw], state.gamma)
    copy(record.log_weight[draw], state.log_weight)
    copy(record.member[draw], state.member)
    sizes, class_degree = record.class_size[draw], cache.class_factor
    for k in range(classes):
        sizes[k] = cache.tracked_count[k] + state.anonymous[k]
    total, squares = 0.0, 0.0
    for k in range(classes):
        class_degree[k] = 0.0
        for c in range(classes):
            class_degree[k] -= (sizes[c] - (c == k)) * math.expm1(cache.log_no_contact[k, c])
        total += state.anonymous[k] * class_degree[k]
        squares += state.anonymous[k] * class_degree[k] ** 2
    for person in range(tracked):
        k = state.member[person]
        degree = class_degree[k]
        if data.has_covariates:
            degree = 0.0
            for other in range(tracked):
                if other != person:
                    odds = cache.activity[k] * cache.activity[state.member[other]]
                    degree += 1 / (1 + 1 / (odds * dyad_odds(data, cache, person, other)))
        record.degree[person], total, squares = degree, total + degree, squares + degree**2
    mean = total / (tracked + data.anonymous)
    record.totals[draw, 0], record.totals[draw, 1] = mean, squares / total
    record.totals[draw, 2] = cache.cases[0]
    for person in range(tracked + 1):
        copy(record.probability[draw, person], scratch.probability[person])
    for person in range(tracked):
        sums, degree = record.person[person], record.degree[person]
        sums[0] += state.gamma[state.member[person]]
        sums[1] += degree
        sums[2] += degree >= SUPERSPREADER_RATIO * mean
        if state.exposed[person] < math.inf:
            sums[3] += 1
            sums[4] += state.exposed[person]
            sums[5] += state.infectious[person]
            sums[6] += state.removed[person]
    for k in range(classes):
        share, sums = state.anonymous[k] / max(data.anonymous, 1), record.person[tracked]
        sums[0] += share * state.gamma[k]
        sums[1] += share * class_degree[k]
        sums[2] += share * (class_degree[k] >= SUPERSPREADER_RATIO * mean)
