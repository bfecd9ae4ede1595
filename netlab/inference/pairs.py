"""What one pair of people, or one person's observed pairs, contribute to the likelihood."""

import math

from netlab._base.compiled import inlined, kernel
from netlab.inference.numerics import multiply
from netlab.inference.state import BACKGROUND, BETA, Cache, Data, State


@inlined
def dyad_odds(data: Data, cache: Cache, one: int, other: int) -> float:
    """What covariates multiply a pair's odds of contact by."""
    return float(cache.dyad_odds[data.dyad[one, other]]) if data.has_covariates else 1.0


@inlined
def find_pair(data: Data, one: int, other: int) -> int:
    """The pair's position in the lists of observed pairs, or -1."""
    for position in range(data.pair_start[one], data.pair_start[one + 1]):
        if data.pair_other[position] == other:
            return position
    return -1


@inlined
def is_observed(data: Data, one: int, other: int) -> bool:
    if data.interviewed[one] or data.interviewed[other]:
        return True
    both = data.has_single_pair[one] and data.has_single_pair[other]
    return bool(both and find_pair(data, one, other) >= 0)


@inlined
def is_irregular(data: Data, person: int) -> bool:
    """Whether a person's unobserved pairs cannot be pooled by the other's class."""
    return bool(data.has_covariates or data.has_single_pair[person])


@inlined
def has_no_pairs(data: Data, person: int) -> bool:
    """Whether a person was not interviewed, and is in no list of pairs."""
    return bool(
        not data.interviewed[person] and data.pair_start[person] == data.pair_start[person + 1]
    )


@inlined
def is_plain(data: Data, person: int) -> bool:
    """Whether nothing is known of a person's contacts or infector."""
    unreported = data.report_start[person] == data.report_start[person + 1]
    return bool(unreported and data.other_weight[person] > 0 and has_no_pairs(data, person))


@inlined
def is_introduced(data: Data, state: State, person: int) -> bool:
    return bool(data.imported[person] or person == state.first_case[0])


@inlined
def is_named(data: Data, source: int, target: int) -> bool:
    for position in range(data.report_start[target], data.report_start[target + 1]):
        if data.report_source[position] == source:
            return True
    return False


@inlined
def report_weight(data: Data, source: int, target: int) -> float:
    """The paper's φ."""
    return float(
        data.named_weight[target] if is_named(data, source, target) else data.other_weight[target]
    )


@inlined
def decay_between(state: State, cache: Cache, slot: int, target: int) -> float:
    """e^(-βτ) for a source that was infectious at the target's exposure."""
    if cache.factorises[0]:
        return float(cache.growth[slot] * cache.fall[target])
    return math.exp(-state.value[BETA] * (state.exposed[target] - cache.onset[slot]))


@inlined
def source_weight(
    data: Data, state: State, cache: Cache, source: int, target: int, k: int, exposed: float
) -> float:
    """q: the chance of a contact, given that a target of class k escaped until `exposed`.

    It is zero unless the source was infectious at that moment.
    """
    if not state.infectious[source] < exposed < state.removed[source]:
        return 0.0
    if is_observed(data, target, source):
        position = find_pair(data, target, source)
        return 1.0 if position >= 0 and data.pair_contact[position] else 0.0
    odds = cache.activity[k] * cache.open_activity[source] * dyad_odds(data, cache, target, source)
    odds *= math.exp(-state.value[BETA] * (exposed - state.infectious[source]))
    return float(odds / (1 + odds))


@inlined
def from_contacts(data: Data, state: State, person: int, exposed: float) -> tuple[float, float]:
    """From observed contacts: the log chance to escape until `exposed`, and how many are live."""
    time, live = 0.0, 0.0
    for position in range(data.pair_start[person], data.pair_start[person + 1]):
        source = data.pair_other[position]
        begun = data.pair_contact[position] & (state.infectious[source] < exposed)
        time += min(exposed, state.removed[source]) - state.infectious[source] if begun else 0.0
        live += begun & (exposed < state.removed[source])
    return -state.value[BETA] * time, live


@inlined
def total_hazard(
    data: Data, state: State, cache: Cache, person: int, k: int, exposed: float, pressure: float
) -> float:
    """ε + β Σ q with each source weighted by φ, where `pressure` is the unweighted Σ q.

    It is 1 for a person who escaped, and so has no such factor.
    """
    if exposed == math.inf:
        return 1.0
    beta, other = state.value[BETA], data.other_weight[person]
    background = state.value[BACKGROUND] if exposed <= data.until else 0.0
    hazard = data.outside_weight[person] * background + other * beta * pressure
    for position in range(data.report_start[person], data.report_start[person + 1]):
        named = source_weight(data, state, cache, data.report_source[position], person, k, exposed)
        hazard += (data.named_weight[person] - other) * beta * named
    return float(max(hazard, 0.0) + data.leak)


@inlined
def infection_factor(data: Data, state: State, person: int, hazard: float) -> float:
    """The hazard; or for a case that needs no infector, φ of a source outside the population."""
    return data.outside_weight[person] + data.leak if is_introduced(data, state, person) else hazard


@inlined
def log_own_pairs(data: Data, state: State, cache: Cache, person: int, k: int) -> float:
    """Σ log(1 - p) over a person's observed pairs with tracked people, were they of class k.

    Observed contacts are included: each then needs only its log odds to become log p.
    """
    if data.has_covariates:
        total, product = 0.0, 1.0
        for other in range(len(state.member) if data.has_observed_pairs else 0):
            if other != person and is_observed(data, person, other):
                odds = cache.activity[k] * cache.activity[state.member[other]]
                total, product = multiply(
                    total, product, 1 + odds * dyad_odds(data, cache, person, other)
                )
        return -total - math.log(product)
    if data.interviewed[person]:
        return float(cache.apart_from_tracked[k] - cache.log_no_contact[k, state.member[person]])
    total = cache.apart_from_interviewed[k]
    if data.has_single_pair[person]:
        for position in range(data.pair_start[person], data.pair_start[person + 1]):
            other = data.pair_other[position]
            if not data.interviewed[other]:
                total += cache.log_no_contact[k, state.member[other]]
    return float(total)


@kernel
def log_observed_pairs(data: Data, state: State, cache: Cache) -> float:
    """The log probability of all observed pairs among tracked people."""
    total = 0.0
    for person in range(len(state.member) if data.has_observed_pairs else 0):
        k = state.member[person]
        total += data.degree[person] * cache.log_activity[k]
        total += 0.5 * log_own_pairs(data, state, cache, person, k)
        if data.has_covariates:
            for position in range(data.pair_start[person], data.pair_start[person + 1]):
                if data.pair_contact[position]:
                    total += 0.5 * math.log(
                        dyad_odds(data, cache, person, data.pair_other[position])
                    )
    return total
