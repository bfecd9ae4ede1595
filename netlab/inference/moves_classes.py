"""Gibbs updates of who is in which class (the paper's Z)."""

import math

import numpy as np

from netlab._base.compiled import inlined, kernel
from netlab.inference.crowd import reweigh_targets
from netlab.inference.likelihood import (
    class_at,
    normalise_classes,
    weigh_anonymous,
    weigh_class,
    weigh_fate_in_turn,
)
from netlab.inference.numerics import binomial, multiply, plain, remainder, uniform
from netlab.inference.pairs import (
    decay_between,
    dyad_odds,
    is_introduced,
    is_irregular,
    is_observed,
    report_weight,
)
from netlab.inference.series import spare_by_series, start_moments, sum_later_cases
from netlab.inference.state import BETA, Cache, Data, Scratch, State
from netlab.inference.tables import assign_class, pool_removed, tabulate, whole_escape
from netlab.inference.tree import list_children

ODDS, DECAY, SHARE, REST = range(4)


@kernel
def draw_anonymous(
    data: Data, state: State, cache: Cache, scratch: Scratch, rng: np.random.Generator
) -> None:
    """Draw how many anonymous people each class has, given everything else.

    Moves that sum these classes out must be followed by this, before any move that uses the counts.
    """
    weigh_anonymous(state, cache)
    for k in range(len(state.gamma)):
        cache.class_factor[k] = 1.0
    normalise_classes(cache)
    people, mass = float(data.anonymous), 1.0
    for k in range(len(state.gamma)):
        probability = scratch.probability[-1, k] = cache.class_factor[k]
        is_last = k == len(state.gamma) - 1
        state.anonymous[k] = people if is_last else binomial(rng, people, probability / mass)
        people, mass = people - state.anonymous[k], max(mass - probability, 1e-300)


@kernel
def scan_classes(
    data: Data, state: State, cache: Cache, scratch: Scratch, rng: np.random.Generator
) -> None:
    """Draw each tracked person's class from its full conditional, with the tree summed out.

    The scan goes in order of exposure. So when a person's turn comes, all who could have infected
    them have had theirs and can be pooled, and those whom they could infect have not.

    Summing the tree out ties a case to everyone exposed in its infectious period. So in a large
    outbreak the scan is given the tree in `scratch.infector` instead, freshly drawn.
    """
    tabulate(data, state, cache)
    start_moments(cache)
    _count_later(data, state, cache, scratch)
    given_tree = data.long_run >= 0
    by_series = given_tree and sum_later_cases(state, cache, scratch)
    if given_tree:
        list_children(scratch.infector, scratch.children)
    classes, pooled, window = len(state.gamma), 0, scratch.window
    for rank in range(len(state.member)):
        person, targets = cache.by_exposure[rank], 0
        pooled = weigh_fate_in_turn(data, state, cache, person, (plain(0), classes), pooled)
        for k in range(classes):
            weigh_class(data, state, cache, person, k)
            for c in range(classes if data.interviewed[person] else 0):
                cache.class_log[k] += state.anonymous[c] * cache.log_no_contact[k, c]
        if rank < cache.cases[0] and not data.interviewed[person]:
            targets = _weigh_by_later_people(data, state, cache, scratch, person, by_series)
            if given_tree:
                _weigh_by_children(data, state, cache, scratch, person)
        normalise_classes(cache)
        for k in range(classes):
            scratch.probability[person, k] = cache.class_factor[k]
        k = class_at(cache, uniform(rng))
        cache.hazard[person] = cache.class_hazard[k]
        for entry in range(targets if k != state.member[person] else 0):
            odds = cache.activity[k] * window[ODDS, entry] * window[DECAY, entry]
            change = window[REST, entry] + window[SHARE, entry] * odds / (1 + odds)
            cache.hazard[scratch.target[entry]] *= change
        assign_class(data, state, cache, person, k)
    pool_removed(cache, pooled, cache.cases[0])


@inlined
def _count_later(data: Data, state: State, cache: Cache, scratch: Scratch) -> None:
    cases = cache.cases[0]
    for k in range(len(state.gamma)):
        scratch.later[cases, k] = state.anonymous[k]
    for rank in range(len(state.member) - 1, -1, -1):
        person = cache.by_exposure[rank]
        for k in range(len(state.gamma) if rank < cases else 0):
            scratch.later[rank, k] = scratch.later[rank + 1, k]
        scratch.later[min(rank, cases), state.member[person]] += not data.interviewed[person]


@inlined
def _ranks_before(state: State, cache: Cache, moment: float, inclusive: bool) -> int:
    """How many cases were exposed before a moment."""
    low, high = 0, cache.cases[0]
    while low < high:
        middle = (low + high) // 2
        exposed = state.exposed[cache.by_exposure[middle]]
        before = exposed <= moment if inclusive else exposed < moment
        low, high = middle + 1 if before else low, high if before else middle
    return low


@inlined
def _weigh_by_later_people(
    data: Data, state: State, cache: Cache, scratch: Scratch, source: int, by_series: bool
) -> int:
    """Multiply each class's weight by m, and by the relative hazard, of all later people.

    Returns how many targets were listed one by one.
    """
    slot, irregular, window = cache.slot[source], is_irregular(data, source), scratch.window
    first = _ranks_before(state, cache, cache.onset[slot], True)
    beyond = (
        len(state.member) if irregular else _ranks_before(state, cache, cache.removal[slot], False)
    )
    targets, decays, by_series = 0, (0.0, 0.0), by_series and not irregular
    if not by_series:
        targets = _list_targets(data, state, cache, scratch, source, first, beyond)
    elif first < beyond:
        last = state.exposed[cache.by_exposure[beyond]] if beyond < cache.cases[0] else math.inf
        waits = (
            state.exposed[cache.by_exposure[first]] - cache.onset[slot],
            last - cache.onset[slot],
        )
        decays = math.exp(-state.value[BETA] * waits[0]), math.exp(-state.value[BETA] * waits[1])
    for k in range(len(state.gamma)):
        activity = cache.activity[k]
        total, factor = reweigh_targets(
            activity, window[ODDS], window[DECAY], window[SHARE], window[REST], targets
        )
        if by_series:
            total += spare_by_series(cache, scratch, activity, (first, beyond), decays)
        for c in range(len(state.gamma)):
            pooled = state.anonymous[c] if irregular else scratch.later[beyond, c]
            if pooled > 0:
                total += pooled * math.log(
                    whole_escape(activity * cache.activity[c], cache.survival[slot])
                )
        cache.class_log[k], cache.class_factor[k] = multiply(
            cache.class_log[k] + total, cache.class_factor[k], factor
        )
    return targets


@inlined
def _list_targets(
    data: Data, state: State, cache: Cache, scratch: Scratch, source: int, first: int, beyond: int
) -> int:
    """List the source's unobserved pairs in a range of ranks, and return their number.

    A target's hazard, relative to what it is now, is REST + SHARE × q.
    """
    beta, slot, targets = state.value[BETA], cache.slot[source], 0
    for rank in range(first, beyond):
        target = cache.by_exposure[rank]
        if is_observed(data, source, target):
            continue
        odds = cache.open_activity[target] * dyad_odds(data, cache, source, target)
        decay, share, rest = cache.survival[slot], 0.0, 1.0
        if state.exposed[target] < cache.removal[slot]:
            decay = decay_between(state, cache, slot, target)
            if data.long_run < 0 and not is_introduced(data, state, target):
                share = beta * report_weight(data, source, target) / cache.hazard[target]
                now = cache.open_activity[source] * odds * decay
                rest = remainder(1.0, share * now / (1 + now))
        scratch.target[targets] = target
        scratch.window[ODDS, targets], scratch.window[DECAY, targets] = odds, decay
        scratch.window[SHARE, targets], scratch.window[REST, targets] = share, rest
        targets += 1
    return targets


@inlined
def _weigh_by_children(
    data: Data, state: State, cache: Cache, scratch: Scratch, source: int
) -> None:
    """Multiply each class's weight by q for everyone whom the source infected."""
    child = scratch.children[0, source]
    while child >= 0:
        if not is_observed(data, source, child):
            lever = cache.open_activity[child] * decay_between(
                state, cache, cache.slot[source], child
            )
            for k in range(len(state.gamma)):
                odds = cache.activity[k] * lever
                cache.class_log[k], cache.class_factor[k] = multiply(
                    cache.class_log[k], cache.class_factor[k], odds / (1 + odds)
                )
        child = scratch.children[1, child]
