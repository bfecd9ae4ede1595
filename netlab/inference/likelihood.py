"""The compiled likelihood, with the network, the tree and anonymous people's classes summed out.

It is a product over people in order of exposure: each one's chance to escape all earlier cases
until their own exposure, times their hazard at that moment. `reference.py` is the same thing,
plainly.
"""

import math

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.compiled import inlined, kernel
from netlab.inference.crowd import escape_sources
from netlab.inference.numerics import log_sum, multiply, uniform
from netlab.inference.pairs import (
    dyad_odds,
    from_contacts,
    infection_factor,
    is_irregular,
    log_observed_pairs,
    log_own_pairs,
    total_hazard,
)
from netlab.inference.series import advance_moments, escape_by_series, series_holds, start_moments
from netlab.inference.state import BACKGROUND, BETA, Cache, Data, State
from netlab.inference.tables import assign_class, pool_removed, tabulate, time_at_risk

# What `log_likelihood` does with the classes of people whose contacts are unobserved.
HOLD, ENCODE, DECODE = range(3)


@inlined
def decay_factors(
    state: State, cache: Cache, exposed: float, fall: float, first: int, last: int
) -> tuple[Floats, float]:
    """The sources' growth and a target's fall: as cached, or afresh where those overflow."""
    if cache.factorises[0]:
        return cache.growth, fall
    for slot in range(first, last):
        wait = exposed - cache.onset[slot]
        cache.row_decay[slot] = math.exp(-state.value[BETA] * wait) if wait > 0 else 1.0
    return cache.row_decay, 1.0


@inlined
def weigh_fate(
    data: Data,
    state: State,
    cache: Cache,
    person: int,
    slots: tuple[int, int],
    classes: tuple[int, int],
    summed: bool,
) -> None:
    """For each class in a range: the person's chance to escape until exposed, and the hazard.

    They go to `class_log` and `class_factor`, and to `class_hazard`. The slots in the range are
    taken one by one, and those before it must have been pooled. If `summed`, the sums of
    `series.py` are at this person's exposure, and serve instead where they can.
    """
    exposed, (first, last) = state.exposed[person], slots
    log_contacts, live_contacts = from_contacts(data, state, person, exposed)
    odds, growth, fall, prepared = cache.source_activity, cache.growth, 0.0, False
    if data.interviewed[person]:
        first, last, summed = 0, 0, False
    elif is_irregular(data, person):
        first, odds, summed = 0, cache.row_odds, False
        for slot in range(last):
            odds[slot] = cache.source_activity[slot] * dyad_odds(
                data, cache, person, cache.by_onset[slot]
            )
        for position in range(data.pair_start[person], data.pair_start[person + 1]):
            if data.pair_other[position] < data.possible_cases:
                odds[cache.slot[data.pair_other[position]]] = 0.0
    for k in range(*classes):
        log_escape, escape, pressure = (
            cache.pooled_log[first, k],
            cache.pooled_factor[first, k],
            0.0,
        )
        if summed and series_holds(cache, cache.activity[k]):
            (log_escape, pressure), escape = escape_by_series(cache, cache.activity[k]), 1.0
        elif first < last:
            if not prepared:
                growth, fall = decay_factors(state, cache, exposed, cache.fall[person], first, last)
                prepared = True
            log_part, factor, pressure = escape_sources(
                cache.activity[k],
                fall,
                exposed,
                odds,
                growth,
                cache.survival,
                cache.onset,
                cache.removal,
                first,
                last,
            )
            log_escape, escape = multiply(log_escape + log_part, escape, factor)
        cache.class_log[k], cache.class_factor[k] = log_contacts + log_escape, escape
        cache.class_hazard[k] = total_hazard(
            data, state, cache, person, k, exposed, live_contacts + pressure
        )


@inlined
def weigh_fate_in_turn(
    data: Data, state: State, cache: Cache, person: int, classes: tuple[int, int], pooled: int
) -> int:
    """`weigh_fate` in a pass in order of exposure. Takes and returns how many slots are pooled."""
    first, last = cache.first[person], cache.last[person]
    pooled = pool_removed(cache, pooled, first)
    summed = 0 <= data.long_run <= last - first and state.exposed[person] < math.inf
    if summed:
        advance_moments(state, cache, state.exposed[person])
    weigh_fate(data, state, cache, person, (first, last), classes, summed)
    return pooled


@inlined
def weigh_class(data: Data, state: State, cache: Cache, person: int, k: int) -> None:
    """After `weigh_fate`, add to class k's weight all that does not involve later people."""
    observed = data.degree[person] * cache.log_activity[k] + log_own_pairs(
        data, state, cache, person, k
    )
    cache.class_log[k] += state.log_weight[k] + observed
    cache.class_factor[k] *= infection_factor(data, state, person, cache.class_hazard[k])


@inlined
def normalise_classes(cache: Cache) -> tuple[float, float]:
    """Turn `class_factor` into probabilities. The old total is exp(first result) × second."""
    top, total = -math.inf, 0.0
    for k in range(len(cache.class_log)):
        top = max(top, cache.class_log[k])
    for k in range(len(cache.class_log)):
        if cache.class_log[k] != top:
            cache.class_factor[k] *= math.exp(cache.class_log[k] - top)
        total += cache.class_factor[k]
    scale = 1 / total
    for k in range(len(cache.class_log)):
        cache.class_factor[k] *= scale
    return top, total


@inlined
def class_at(cache: Cache, quantile: float) -> int:
    """The class at a quantile of the probabilities in `class_factor`, in ascending order of γ."""
    rank = 0
    for lower in range(len(cache.by_gamma) - 1):
        quantile -= cache.class_factor[cache.by_gamma[lower]]
        rank += quantile >= 0
    return int(cache.by_gamma[rank])


@inlined
def _quantile_of(cache: Cache, k: int, share: float) -> float:
    quantile = share * cache.class_factor[k]
    for rank in range(len(cache.by_gamma)):
        if cache.by_gamma[rank] == k:
            break
        quantile += cache.class_factor[cache.by_gamma[rank]]
    return float(quantile)


@inlined
def weigh_anonymous(state: State, cache: Cache) -> None:
    """Put in `class_log` the log chance that an anonymous person is of each class, and escapes."""
    cases = cache.cases[0]
    for k in range(len(state.gamma)):
        escape = cache.pooled_log[cases, k] + math.log(cache.pooled_factor[cases, k])
        cache.class_log[k] = state.log_weight[k] + escape + cache.apart_from_interviewed[k]


@kernel
def log_likelihood(
    data: Data, state: State, cache: Cache, mode: int, rng: np.random.Generator
) -> float:
    """The log probability of the exposures, the observed pairs and tracked people's classes.

    The densities of the periods are left out. Events must be in order; the rest of the cache is
    brought up to date.

    Beyond HOLD, the classes of people with no pairs of their own observed are written as quantiles
    of their distribution given the past, w(k). ENCODE draws quantiles that give the present
    classes; DECODE sets the classes from the quantiles. Both return the density in terms of the
    quantiles, which is the probability above divided by ∏ w.
    """
    tabulate(data, state, cache)
    start_moments(cache)
    total, product, pooled, classes = 0.0, 1.0, 0, len(state.gamma)
    for rank in range(len(state.member)):
        person = cache.by_exposure[rank]
        k = state.member[person]
        held = mode == HOLD or data.interviewed[person] or data.has_single_pair[person]
        pooled = weigh_fate_in_turn(
            data, state, cache, person, (k, k + 1) if held else (0, classes), pooled
        )
        if held:
            cache.hazard[person] = cache.class_hazard[k]
            log_part = cache.class_log[k] + state.log_weight[k]
            factor = cache.class_factor[k] * infection_factor(
                data, state, person, cache.hazard[person]
            )
        else:
            for c in range(classes):
                weigh_class(data, state, cache, person, c)
            log_part, factor = normalise_classes(cache)
            if mode == ENCODE:
                cache.quantile[person] = _quantile_of(cache, k, uniform(rng))
            else:
                k = class_at(cache, cache.quantile[person])
                assign_class(data, state, cache, person, k)
            # The weight included the person's observed pairs, which are added for everyone below.
            log_part -= data.degree[person] * cache.log_activity[k]
            log_part -= log_own_pairs(data, state, cache, person, k)
        total, product = multiply(total + log_part, product, factor)
    total += math.log(product) + log_observed_pairs(data, state, cache)
    pool_removed(cache, pooled, cache.cases[0])
    if data.anonymous:
        weigh_anonymous(state, cache)
        total += data.anonymous * log_sum(cache.class_log)
    if state.value[BACKGROUND] > 0:
        total -= state.value[BACKGROUND] * time_at_risk(data, state)
    return total
