"""The compiled likelihood, with the network, the tree and anonymous people's classes summed out.

It is a product over people in order of exposure: each one's chance to escape all earlier cases until
their own exposure, times their hazard at that moment. `reference.py` is the same thing, plainly.
"""

import math

import numpy as np

from netlab._base.compiled import inlined, kernel
from netlab.inference.numerics import log_sum, multiply, remainder, uniform
from netlab.inference.pairs import (
    chance,
    from_contacts,
    is_introduced,
    log_not_in_contact,
    log_observed_pairs,
    overlap,
    total_hazard,
)
from netlab.inference.state import BACKGROUND, BETA, Cache, Data, State
from netlab.inference.tables import assign_class, pool_removed, tabulate, time_at_risk

# What `log_likelihood` does with the classes of people whose contacts are unobserved.
HOLD, ENCODE, DECODE = range(3)


@inlined
def incoming(
    data: Data,
    state: State,
    cache: Cache,
    person: int,
    k: int,
    exposed: float,
    first: int,
    last: int,
) -> tuple[float, float, float]:
    """For a person of class k: the chance to escape until `exposed`, and the hazard then.

    The chance is exp(first result) × second result. Slots before `first` must have been pooled.
    """
    beta, escape = state.value[BETA], 1.0
    log_escape, contacts = from_contacts(data, state, person, exposed)
    pressure = 0.0
    if not data.interviewed[person]:
        log_escape += cache.removed_escape[first, k]
        decay = math.exp(-beta * (exposed - cache.onset[last - 1])) if last > first else 0.0
        for back in range(last - first):
            slot = np.uint64(last - 1 - back)  # Unsigned, so that indexing needs no sign check.
            source, source_class = cache.by_onset[slot], cache.source_class[slot]
            contact, apart = chance(data, cache, person, source, k, source_class)
            through = contact * max(decay, cache.survival[slot])
            pressure += (cache.removal[slot] > exposed) * through / (apart + through)
            log_escape, escape = multiply(log_escape, escape, apart + through)
            decay *= cache.step[slot]
        if data.has_single_pair[person]:  # Those pairs were just counted as unobserved: undo it.
            counted = 0.0
            for position in range(data.pair_start[person], data.pair_start[person + 1]):
                source = data.pair_other[position]
                if not data.interviewed[source]:
                    contact, apart = chance(data, cache, person, source, k, state.member[source])
                    tau = overlap(state.infectious[source], state.removed[source], exposed)
                    through = contact * math.exp(-beta * tau)
                    log_escape -= math.log(apart + through)
                    if tau > 0 and exposed < state.removed[source]:
                        counted += through / (apart + through)
            pressure = remainder(pressure, counted)
    if exposed == math.inf:
        return log_escape, escape, 1.0
    hazard = total_hazard(data, state, cache, person, k, exposed, contacts + pressure)
    return log_escape, escape, hazard


@inlined
def infection_factor(data: Data, state: State, person: int, hazard: float) -> float:
    """The hazard; or for a case that needs no infector, φ of a source outside the population."""
    return data.other_weight[person] + data.leak if is_introduced(data, state, person) else hazard


@inlined
def weigh_class_by_past(data: Data, state: State, cache: Cache, person: int, k: int) -> float:
    """Weigh class k by π, observed pairs and the person's own fate. Returns the hazard."""
    log_escape, escape, hazard = incoming(
        data,
        state,
        cache,
        person,
        k,
        state.exposed[person],
        cache.first[person],
        cache.last[person],
    )
    observed = data.degree[person] * state.gamma[k] + log_not_in_contact(
        data, state, cache, person, k
    )
    cache.class_log[k] = state.log_weight[k] + observed + log_escape
    cache.class_factor[k] = escape * infection_factor(data, state, person, hazard)
    return hazard


@inlined
def normalise_classes(cache: Cache) -> tuple[float, float]:
    """Turn `class_factor` into probabilities. The old total is exp(first result) × second."""
    top, total = -math.inf, 0.0
    for k in range(len(cache.class_log)):
        top = max(top, cache.class_log[k])
    for k in range(len(cache.class_log)):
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


@kernel
def weigh_anonymous(state: State, cache: Cache) -> None:
    """Put in `class_log` the log chance that an anonymous person is of each class, and escapes."""
    for k in range(len(state.gamma)):
        cache.class_log[k] = state.log_weight[k] + cache.removed_escape[cache.cases[0], k]
        for c in range(len(state.gamma)):
            cache.class_log[k] += cache.interviewed_count[c] * cache.log_no_contact[k, c]


@kernel
def log_likelihood(
    data: Data, state: State, cache: Cache, mode: int, rng: np.random.Generator
) -> float:
    """The log probability of the exposures, the observed pairs and tracked people's classes.

    The densities of the periods are left out. Events must be in order; the rest of the cache is
    brought up to date.

    Beyond HOLD, the classes of people with no pairs of their own observed are written as quantiles
    of their distribution given the past, w(k). ENCODE draws quantiles that give the present classes;
    DECODE sets the classes from the quantiles. Both return the density in terms of the quantiles,
    which is the probability above divided by ∏ w.
    """
    tabulate(data, state, cache)
    total, product, pooled = 0.0, 1.0, 0
    for rank in range(len(state.member)):
        person = cache.by_exposure[rank]
        pooled = pool_removed(cache, pooled, cache.first[person])
        k = state.member[person]
        if mode == HOLD or data.interviewed[person] or data.has_single_pair[person]:
            exposed, first, last = state.exposed[person], cache.first[person], cache.last[person]
            log_part, factor, hazard = incoming(data, state, cache, person, k, exposed, first, last)
            cache.hazard[person] = hazard
            factor *= infection_factor(data, state, person, hazard)
            log_part += state.log_weight[k]
        else:
            for c in range(len(state.gamma)):
                weigh_class_by_past(data, state, cache, person, c)
            log_part, factor = normalise_classes(cache)
            if mode == ENCODE:
                cache.quantile[person] = _quantile_of(cache, k, uniform(rng))
            else:
                k = class_at(cache, cache.quantile[person])
                assign_class(data, state, cache, person, k)
            # The weight included the person's observed pairs, which are added for everyone below.
            log_part -= data.degree[person] * state.gamma[k]
            log_part -= log_not_in_contact(data, state, cache, person, k)
        total, product = multiply(total + log_part, product, factor)
    total += math.log(product) + log_observed_pairs(data, state, cache)
    pool_removed(cache, pooled, cache.cases[0])
    if data.anonymous:
        weigh_anonymous(state, cache)
        total += data.anonymous * log_sum(cache.class_log)
    if state.value[BACKGROUND] > 0:
        total -= state.value[BACKGROUND] * time_at_risk(data, state)
    return total
