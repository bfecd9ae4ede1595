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
    weigh_fate,
)
from netlab.inference.numerics import binomial, multiply, plain, remainder, uniform
from netlab.inference.pairs import (
    dyad_odds,
    is_introduced,
    is_irregular,
    is_observed,
    report_weight,
)
from netlab.inference.state import BETA, Cache, Data, Scratch, State
from netlab.inference.tables import assign_class, pool_removed, tabulate, whole_escape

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
    """
    tabulate(data, state, cache)
    _count_later(data, state, cache, scratch)
    classes, pooled, window = len(state.gamma), 0, scratch.window
    for rank in range(len(state.member)):
        person = cache.by_exposure[rank]
        pooled = pool_removed(cache, pooled, cache.first[person])
        weigh_fate(
            data,
            state,
            cache,
            person,
            (cache.first[person], cache.last[person]),
            (plain(0), classes),
        )
        targets, beyond = 0, -1
        if rank < cache.cases[0] and not data.interviewed[person]:
            targets, beyond = _gather_targets(data, state, cache, scratch, person, rank)
        for k in range(classes):
            weigh_class(data, state, cache, person, k)
            if beyond >= 0:
                _weigh_by_later_people(data, state, cache, scratch, person, k, targets, beyond)
            for c in range(classes if data.interviewed[person] else 0):
                cache.class_log[k] += state.anonymous[c] * cache.log_no_contact[k, c]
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
def _gather_targets(
    data: Data, state: State, cache: Cache, scratch: Scratch, source: int, rank: int
) -> tuple[int, int]:
    """List the unobserved pairs of `source` and later people that need their own term.

    A target's hazard, relative to what it is now, is REST + SHARE × q. Returns the number of
    targets, and the rank from which on people are pooled by class.
    """
    beta, slot, cases = state.value[BETA], cache.slot[source], cache.cases[0]
    onset, removal, irregular = cache.onset[slot], cache.removal[slot], is_irregular(data, source)
    while rank < cases and state.exposed[cache.by_exposure[rank]] <= onset:
        rank += 1
    targets = 0
    while rank < len(state.member):
        target = cache.by_exposure[rank]
        live = state.exposed[target] < removal
        if not (live or irregular):
            break
        rank += 1
        if is_observed(data, source, target):
            continue
        odds = cache.open_activity[target] * dyad_odds(data, cache, source, target)
        decay, share, rest = cache.survival[slot], 0.0, 1.0
        if live:
            decay = cache.growth[slot] * cache.fall[target]
            if not cache.factorises[0]:
                decay = math.exp(-beta * (state.exposed[target] - onset))
            if not is_introduced(data, state, target):
                share = beta * report_weight(data, source, target) / cache.hazard[target]
                now = cache.open_activity[source] * odds * decay
                rest = remainder(1.0, share * now / (1 + now))
        scratch.target[targets] = target
        scratch.window[ODDS, targets], scratch.window[DECAY, targets] = odds, decay
        scratch.window[SHARE, targets], scratch.window[REST, targets] = share, rest
        targets += 1
    return targets, min(rank, cases)


@inlined
def _weigh_by_later_people(
    data: Data,
    state: State,
    cache: Cache,
    scratch: Scratch,
    source: int,
    k: int,
    targets: int,
    beyond: int,
) -> None:
    """Multiply class k's weight by m, and by the relative hazard, of all later people."""
    activity, window = cache.activity[k], scratch.window
    total, factor = reweigh_targets(
        activity, window[ODDS], window[DECAY], window[SHARE], window[REST], targets
    )
    for c in range(len(cache.activity)):
        pooled = state.anonymous[c] if is_irregular(data, source) else scratch.later[beyond, c]
        if pooled > 0:
            survival = cache.survival[cache.slot[source]]
            total += pooled * math.log(whole_escape(activity * cache.activity[c], survival))
    cache.class_log[k], cache.class_factor[k] = multiply(
        cache.class_log[k] + total, cache.class_factor[k], factor
    )
