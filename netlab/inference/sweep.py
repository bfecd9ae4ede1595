"""One sweep of all the moves, and the compiled loop that records draws."""

import math
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import entry_point, kernel
from netlab._base.measures import SUPERSPREADER_RATIO
from netlab.inference.likelihood import HOLD, log_likelihood
from netlab.inference.moves_classes import draw_anonymous, scan_classes
from netlab.inference.moves_parameters import coordinates, update_parameters
from netlab.inference.moves_scalars import update_hyperparameters, update_periods, update_weights
from netlab.inference.moves_times import (
    swap_index,
    update_exposures,
    update_timelines,
    update_unseen_cases,
)
from netlab.inference.numerics import copy, uniform
from netlab.inference.pairs import chance, is_introduced, report_weight, source_weight
from netlab.inference.state import (
    BACKGROUND,
    BETA,
    CLASSES,
    EXPOSURES,
    HYPERPARAMETERS,
    INDEX_SWAP,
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
from netlab.inference.timeline import note_survival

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
OUTSIDE, NOT_A_CASE = -1, -3


class Record(NamedTuple):
    """Where a run of draws is written. In arrays by person, an extra last row is the anonymous."""

    value: Floats  # [draw, parameter]
    gamma: Floats  # [draw, class]
    log_weight: Floats
    class_size: Floats
    totals: Floats  # [draw]: mean degree, Σd²/Σd, and the number of cases.
    coordinates: Floats  # [draw]: rows for the archive.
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
    """Fill `record`, making `thin` sweeps for each draw. Returns the log likelihood at the start."""
    order_events(data, state, cache)
    start = log_likelihood(data, state, cache, np.int64(HOLD), rng)
    draw_anonymous(data, state, cache, scratch, rng)
    for draw in range(len(record.value)):
        for _ in range(thin):
            _sweep(data, state, cache, scratch, priors, schedule, rng)
        coordinates(state, cache, priors, record.coordinates[draw])
        _record(data, state, cache, scratch, record, draw)
        if draw < len(record.infector):
            _draw_tree(data, state, cache, record.infector[draw], rng)
    return start


@kernel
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
        note_survival(data, state, scratch)
        for _ in range(repeats[TIMELINES]):
            update_timelines(data, state, cache, scratch, schedule, rng)
        for _ in range(repeats[UNSEEN_CASES]):
            update_unseen_cases(data, state, cache, scratch, schedule, rng)
        order_events(data, state, cache)
    for _ in range(repeats[INDEX_SWAP]):
        swap_index(data, state, cache, schedule, rng)
    for _ in range(repeats[PERIODS]):
        update_periods(data, state, priors, rng)
    update_parameters(data, state, cache, scratch, priors, schedule, rng)
    log_likelihood(data, state, cache, np.int64(HOLD), rng)
    draw_anonymous(data, state, cache, scratch, rng)
    for _ in range(repeats[WEIGHTS]):
        update_weights(state, cache, rng)
    for _ in range(repeats[HYPERPARAMETERS]):
        update_hyperparameters(state, cache, priors, rng)
    for _ in range(repeats[CLASSES]):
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
        class_degree[k] = -cache.contact[k, k]
        for c in range(classes):
            class_degree[k] += sizes[c] * cache.contact[k, c]
        total += state.anonymous[k] * class_degree[k]
        squares += state.anonymous[k] * class_degree[k] ** 2
    for person in range(tracked):
        k = state.member[person]
        degree = class_degree[k]
        if data.has_covariates:
            degree = 0.0
            for other in range(tracked):
                if other != person:
                    degree += chance(data, cache, person, other, k, state.member[other])[0]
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


@kernel
def _draw_tree(
    data: Data, state: State, cache: Cache, infector: Ints, rng: np.random.Generator
) -> None:
    """Draw each case's infector in proportion to that source's term in the hazard."""
    for person in range(data.possible_cases):
        exposed, k = state.exposed[person], state.member[person]
        infector[person] = OUTSIDE if exposed < math.inf else NOT_A_CASE
        if exposed == math.inf or is_introduced(data, state, person):
            continue
        left = uniform(rng) * cache.hazard[person]
        if exposed <= data.until:
            left -= data.other_weight[person] * state.value[BACKGROUND]
        for slot in range(cache.last[person] - 1, cache.first[person] - 1, -1):
            if left < 0:
                break
            source = cache.by_onset[slot]
            weight = source_weight(data, state, cache, source, person, k, exposed)
            weight *= state.value[BETA] * report_weight(data, source, person)
            if weight > 0:
                infector[person], left = source, left - weight
