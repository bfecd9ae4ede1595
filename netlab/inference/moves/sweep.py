"""One sweep of all the moves, and the compiled loop that records draws."""

from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.compiled import entry_point, kernel, nothing, optional
from netlab._base.references import by_reference
from netlab.inference.likelihood.builds import (
    has_incubating,
)
from netlab.inference.likelihood.cache import Cache
from netlab.inference.likelihood.communities import regroup
from netlab.inference.likelihood.counts import relist
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.network import (
    draw_network,
    forget_network,
    has_room,
    is_given,
    refresh_hazards,
)
from netlab.inference.likelihood.order import order_events
from netlab.inference.likelihood.records import bound_infectiousness, log_records
from netlab.inference.likelihood.total import log_likelihood
from netlab.inference.likelihood.tree import draw_tree
from netlab.inference.moves import (
    branches,
    classes,
    coordinates,
    counts,
    lists,
    record,
    splits,
)
from netlab.inference.moves.branches import update_branches
from netlab.inference.moves.classes import draw_anonymous, scan_classes
from netlab.inference.moves.communities import update_communities
from netlab.inference.moves.coordinates import note_coordinates
from netlab.inference.moves.counts import update_counts
from netlab.inference.moves.drift import draw_future_drift, update_drift
from netlab.inference.moves.incubation import update_late_removals, update_latent_law
from netlab.inference.moves.lists import update_lists
from netlab.inference.moves.record import Record, write_draw
from netlab.inference.moves.records import draw_reserve, update_presymptomatic, update_records
from netlab.inference.moves.scalars import update_hyperparameters, update_periods, update_weights
from netlab.inference.moves.schedule import (
    CLASSES,
    COMMUNITIES,
    COUNTS,
    DRIFT,
    EXPOSURES,
    HYPERPARAMETERS,
    LISTS,
    PERIODS,
    PRESYMPTOMATIC,
    RECORDS,
    TIMELINES,
    UNSEEN_CASES,
    WEIGHTS,
    Schedule,
)
from netlab.inference.moves.steps import update_parameters
from netlab.inference.moves.times import update_exposures, update_timelines, update_unseen_cases
from netlab.inference.numerics import copy
from netlab.inference.parameters import PriorTable
from netlab.inference.state import State


class Audit(NamedTuple):
    """A check, for tests, that moves which keep the hazards up themselves leave them true."""

    kept: Floats  # [person]: empty unless the check is on.
    worst: Floats  # One number: the largest relative error so far.


class Scratch(NamedTuple):
    """Each family's own room."""

    branches: branches.Scratch
    steps: coordinates.Scratch
    classes: classes.Scratch
    lists: lists.Scratch
    communities: splits.Scratch
    counts: counts.Scratch
    record: record.Scratch
    audit: Audit


def allocate(data: Data, state: State, audit: bool) -> Scratch:
    return Scratch(
        branches.allocate(data),
        coordinates.allocate(data, state),
        classes.allocate(data, state),
        lists.allocate(data, state),
        splits.allocate(data, state),
        counts.allocate(state),
        record.allocate(data, state),
        Audit(np.zeros(len(state.member) * audit), np.zeros(1)),
    )


@entry_point
def run(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    draws: Record,
    thin: int,
    rng: np.random.Generator,
) -> float:
    """Fill `draws`, with `thin` sweeps for each. Returns the log likelihood at the start."""
    return _run(
        by_reference(data),
        by_reference(state),
        by_reference(cache),
        by_reference(scratch),
        by_reference(priors),
        by_reference(schedule),
        by_reference(draws),
        thin,
        rng,
    )


@kernel
def _run(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    priors: PriorTable,
    schedule: Schedule,
    draws: Record,
    thin: int,
    rng: np.random.Generator,
) -> float:
    regroup(data, state, cache)
    relist(data, state, cache.stale, cache.odds)
    bound_infectiousness(data, state)
    order_events(data, state, cache)
    start = log_likelihood(data, state, cache)
    start += log_records(data, state) if data.records.is_modelled else 0.0
    draw_anonymous(data, state, cache, scratch.classes, rng)
    for draw in range(len(draws.value)):
        for _ in range(thin):
            _sweep(data, state, cache, scratch, priors, schedule, rng)
        note_coordinates(
            data, state, cache.odds, cache.census, scratch.steps, priors, draws.coordinates[draw]
        )
        write_draw(data, state, cache.odds, cache.census, scratch.record, draws, draw)
        for unit in range(len(draws.person)):
            copy(draws.probability[draw, unit], scratch.classes.probability[unit])
        if draw < len(draws.infector):
            draw_tree(data, state, cache, draws.infector[draw], rng)
            copy(draws.onset[draw], state.infectious[: data.possible_cases])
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
    for _ in range(repeats[COUNTS]):
        update_counts(data, state, cache, scratch.counts, rng)
        _audit(data, state, cache, scratch.audit)
        log_likelihood(data, state, cache)
    for _ in range(repeats[LISTS]):
        update_lists(data, state, cache, scratch.lists, rng)
    for _ in range(repeats[COMMUNITIES]):
        update_communities(data, state, cache, scratch.communities, priors, rng)
    if repeats[EXPOSURES] or repeats[TIMELINES] or repeats[UNSEEN_CASES]:
        _update_people(data, state, cache, scratch.audit, schedule, rng)
    update_branches(data, state, cache, scratch.branches, priors, schedule, rng)
    for _ in range(repeats[PERIODS]):
        update_periods(data, state, priors, rng)
        update_late_removals(data, state, cache, priors, rng)
        if has_incubating(data):
            update_latent_law(data, state, cache, priors, rng)
    for _ in range(repeats[DRIFT]):
        update_drift(data, state, cache, priors, rng)
    for _ in range(repeats[RECORDS]):
        update_records(data, state, cache, priors, rng)
    for _ in range(repeats[PRESYMPTOMATIC]):
        update_presymptomatic(data, state, cache, scratch.steps.saved, priors, rng)
    if not update_parameters(data, state, cache, scratch.steps, priors, schedule, rng):
        log_likelihood(data, state, cache)
    draw_reserve(data, state, rng)
    draw_anonymous(data, state, cache, scratch.classes, rng)
    for _ in range(repeats[WEIGHTS]):
        update_weights(state, cache.odds, cache.census, priors, scratch.steps.saved.log_weight, rng)
    for _ in range(repeats[HYPERPARAMETERS]):
        update_hyperparameters(
            state, cache.odds, cache.census, priors, scratch.steps.saved.gamma, rng
        )
    for _ in range(repeats[CLASSES]):
        scan_classes(data, state, cache, scratch.classes, rng)
    if len(priors.drift.place) > priors.drift.past:
        draw_future_drift(data, state, priors, rng)
    _audit(data, state, cache, scratch.audit)


@optional(nothing, needs="uncertain")
def _update_people(
    data: Data,
    state: State,
    cache: Cache,
    audit: Audit,
    schedule: Schedule,
    rng: np.random.Generator,
) -> None:
    """Move people's times and statuses one by one: in a large outbreak, given a drawn network.

    If that does not fit after all, nothing moves, which is as valid. Events are left in order.
    Hardly anyone in a reserve has a contact in a drawn network, so they fall ill without one.
    """
    if has_room(data, cache.odds) and not draw_network(data, state, cache, rng):
        return
    if schedule.repeats[EXPOSURES]:
        update_exposures(data, state, cache, schedule, rng)
    for _ in range(schedule.repeats[TIMELINES]):
        update_timelines(data, state, cache, schedule, rng)
    if is_given(data, cache.network) and data.records.stands_for[data.possible_cases - 1] >= 0:
        forget_network(cache.network)
        order_events(data, state, cache)
        log_likelihood(data, state, cache)
    for _ in range(schedule.repeats[UNSEEN_CASES]):
        update_unseen_cases(data, state, cache, schedule, rng)
    order_events(data, state, cache)
    _audit(data, state, cache, audit)
    forget_network(cache.network)


@kernel
def _audit(data: Data, state: State, cache: Cache, audit: Audit) -> None:
    """Compare the hazards with fresh ones, before anything else has had cause to compute those."""
    if len(audit.kept):
        copy(audit.kept, cache.hazard)
        if is_given(data, cache.network):
            refresh_hazards(data, state, cache)
        else:
            log_likelihood(data, state, cache)
        for person in range(len(audit.kept)):
            error = abs(audit.kept[person] - cache.hazard[person]) / (cache.hazard[person] + 1e-300)
            audit.worst[0] = max(audit.worst[0], error if error == error else np.inf)
