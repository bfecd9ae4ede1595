"""Gibbs updates of who is in which class (the paper's Z)."""

import math

import numpy as np

from netlab._base.compiled import inlined, kernel
from netlab.inference.likelihood import (
    class_at,
    normalise_classes,
    weigh_anonymous,
    weigh_class_by_past,
)
from netlab.inference.numerics import binomial, multiply, remainder, uniform
from netlab.inference.pairs import chance, is_introduced, is_observed, report_weight
from netlab.inference.state import BETA, Cache, Data, Scratch, State
from netlab.inference.tables import assign_class, pool_removed, tabulate

DECAY, SHARE, REST = range(3)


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
    classes, pooled = len(state.gamma), 0
    for rank in range(len(state.member)):
        person = cache.by_exposure[rank]
        pooled = pool_removed(cache, pooled, cache.first[person])
        for k in range(classes):
            scratch.class_hazard[k] = weigh_class_by_past(data, state, cache, person, k)
        targets = 0
        if data.interviewed[person]:
            for k in range(classes):
                for c in range(classes):
                    cache.class_log[k] += state.anonymous[c] * cache.log_no_contact[k, c]
        elif rank < cache.cases[0]:
            targets, beyond = _gather_targets(data, state, cache, scratch, person, rank)
            _weigh_by_future(data, state, cache, scratch, person, targets, beyond)
        normalise_classes(cache)
        for k in range(classes):
            scratch.probability[person, k] = cache.class_factor[k]
        k = class_at(cache, uniform(rng))
        cache.hazard[person] = scratch.class_hazard[k]
        if k != state.member[person]:
            assign_class(data, state, cache, person, k)
            for entry in range(targets):
                target, window = scratch.target[entry], scratch.window[entry]
                contact, apart = chance(data, cache, person, target, k, state.member[target])
                through = contact * window[DECAY]
                cache.hazard[target] *= window[REST] + window[SHARE] * through / (apart + through)
    pool_removed(cache, pooled, cache.cases[0])


@kernel
def _count_later(data: Data, state: State, cache: Cache, scratch: Scratch) -> None:
    cases = cache.cases[0]
    for k in range(len(state.gamma)):
        scratch.later[cases, k] = state.anonymous[k]
    for rank in range(len(state.member) - 1, -1, -1):
        person = cache.by_exposure[rank]
        if rank < cases:
            for k in range(len(state.gamma)):
                scratch.later[rank, k] = scratch.later[rank + 1, k]
            wait = state.exposed[person] - state.exposed[cache.by_exposure[max(rank - 1, 0)]]
            scratch.gap[rank] = math.exp(-state.value[BETA] * wait)
        scratch.later[min(rank, cases), state.member[person]] += not data.interviewed[person]


@inlined
def _gather_targets(
    data: Data, state: State, cache: Cache, scratch: Scratch, source: int, rank: int
) -> tuple[int, int]:
    """List the unobserved pairs in which `source` was infectious first and that need their own term.

    Returns their number, and the rank from which on people can be pooled by class.
    """
    beta, cases = state.value[BETA], cache.cases[0]
    onset, removal = state.infectious[source], state.removed[source]
    while rank < cases and state.exposed[cache.by_exposure[rank]] <= onset:
        rank += 1
    targets, opening, decay = 0, rank, 1.0
    while rank < len(state.member):
        target = cache.by_exposure[rank]
        live = state.exposed[target] < removal
        if not live:
            if not data.has_covariates:
                break
            decay = cache.survival[cache.slot[source]]
        elif rank == opening:
            decay = math.exp(-beta * (state.exposed[target] - onset))
        else:
            decay *= scratch.gap[rank]
        rank += 1
        if is_observed(data, source, target):
            continue
        share, rest = 0.0, 1.0
        if live and not is_introduced(data, state, target):
            contact, apart = chance(
                data, cache, source, target, state.member[source], state.member[target]
            )
            share = beta * report_weight(data, source, target) / cache.hazard[target]
            rest = remainder(1.0, share * contact * decay / (apart + contact * decay))
        scratch.target[targets] = target
        scratch.window[targets, DECAY] = decay
        scratch.window[targets, SHARE] = share
        scratch.window[targets, REST] = rest
        targets += 1
    return targets, rank


@inlined
def _weigh_by_future(
    data: Data, state: State, cache: Cache, scratch: Scratch, source: int, targets: int, beyond: int
) -> None:
    """Multiply each class's weight by m, and by the relative hazard, of all later people."""
    survival = cache.survival[cache.slot[source]]
    for k in range(len(state.gamma)):
        total, product = cache.class_log[k], cache.class_factor[k]
        for entry in range(targets):
            target = scratch.target[entry]
            contact, apart = chance(data, cache, source, target, k, state.member[target])
            through = contact * scratch.window[entry, DECAY]
            rest, share = scratch.window[entry, REST], scratch.window[entry, SHARE]
            total, product = multiply(total, product, rest * (apart + through) + share * through)
        if not data.has_covariates:
            for c in range(len(state.gamma)):
                if scratch.later[beyond, c] > 0:
                    escape = cache.no_contact[k, c] + cache.contact[k, c] * survival
                    total += scratch.later[beyond, c] * math.log(escape)
            if data.has_single_pair[source]:  # Those pairs were just pooled as unobserved: undo it.
                for position in range(data.pair_start[source], data.pair_start[source + 1]):
                    target = data.pair_other[position]
                    if (
                        not data.interviewed[target]
                        and state.exposed[target] >= state.removed[source]
                    ):
                        c = state.member[target]
                        total -= math.log(cache.no_contact[k, c] + cache.contact[k, c] * survival)
        cache.class_log[k], cache.class_factor[k] = total, product
