"""The hook for what was said of a pair: its chance given a contact, from `netlab.observing`.

Someone with a *partial* list leaves a contact unnamed with chance μ, their multiplier. A pair
that nobody named is then open, with its odds r multiplied by both people's μ. The other modules
give it (1 + rμμx) / (1 + rμμ), and this one the rest of its factor, (1 + rμμ) / (1 + r).

Recall, caps and tracing each give a μ, and someone's is the product over the lists that they gave.

Recruits are a list, cut at the coupons held, of the contacts who had not yet taken part.
Toward the others, who are *exempt*, the recruiter's μ is 1.

Tracing that covers only the known cases is a list with μ = 1 toward everyone else.

A sample drawn in proportion to degree is the first to finish in a race, where each person's time
is exponential with their degree as its rate. Given the time V at which it ended, each of the
others had not finished with chance e^(-V × degree). So they all have μ = e^(-V).
"""

import math

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel, nothing, optional, zero
from netlab.inference.likelihood.builds import level_count, level_of, pool_of, source_of, table_of
from netlab.inference.likelihood.cache import NODES, Cache, Census, Odds
from netlab.inference.likelihood.clock import cumulative_hazard
from netlab.inference.likelihood.crowd import leave_unnamed
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.pair import (
    activity_of,
    has_exceptions,
    is_exempt,
    is_observed,
    is_product,
    kind_odds,
    layer_odds,
    layers_of,
    multiplier_toward,
    pair_factor,
    pair_multiplier,
    sociality_of,
    sociality_ratio,
    untraced,
    withstood_between,
)
from netlab.inference.likelihood.strata import INFECTIVITY, factor_of, type_of
from netlab.inference.likelihood.strength import (
    dose_for,
    dose_of,
    layer_decay,
)
from netlab.inference.numerics import multiply
from netlab.inference.parameters import RECALL
from netlab.inference.state import State
from netlab.observing.caps import chance_left_out
from netlab.observing.recall import chance_forgotten, log_recalled
from netlab.observing.tracing import chance_untraced, log_traced


@inlined
def recall_of(state: State) -> float:
    """ρ. A model without it has 0 in its place, and whole recall."""
    return float(state.value[RECALL]) if state.value[RECALL] > 0 else 1.0


@kernel
def multiplier_at(data: Data, state: State, place: int, u: float) -> float:
    """The μ of the person at a place among those with partial lists. Only a cut list reads u."""
    if len(state.race):
        return math.exp(-state.race[0])
    forgets = chance_forgotten(recall_of(state), data.lists.uncut[place])
    return forgets * (chance_left_out(recall_of(state), u) if place < len(state.beyond) else 1.0)


@optional(nothing, inline=True, needs="uncertain")
def refresh_multipliers(data: Data, state: State, odds: Odds) -> None:
    for place in range(len(data.lists.person)):
        u = state.beyond[place] if place < len(state.beyond) else 0.0
        odds.multiplier[data.lists.person[place]] = multiplier_at(data, state, place, u)
    for case in range(len(odds.to_cases)):
        odds.to_cases[case] = chance_untraced(recall_of(state), data.lists.among_cases[case])


@optional(zero, needs="uncertain")
def log_naming(data: Data, state: State, odds: Odds) -> float:
    """The log chance that known contacts were named, or not, as they were."""
    lists, recall = data.lists, recall_of(state)
    if recall > 1:
        return -math.inf
    total = log_recalled(recall, lists.named, lists.missed) + log_traced(recall, lists.either)
    for place in range(len(state.beyond)):
        if lists.cut_off[place]:
            total += lists.cut_off[place] * math.log(chance_left_out(recall, state.beyond[place]))
    for person in lists.person if len(state.named) else lists.person[:0]:
        if lists.imputed[person]:
            total += lists.imputed[person] * math.log(odds.multiplier[person])
    return float(total - lists.outward * state.race[0] if len(state.race) else total)


@kernel
def log_race(data: Data, end: float) -> float:
    """The log density of the time at which the last of a sample drawn by degree finished."""
    total, rate = 0.0, 0.0
    for degree in data.lists.drawn:
        total += math.log(-math.expm1(-degree * end))
        rate += degree / math.expm1(degree * end)
    return total + math.log(rate)


@inlined
def _unnamed(data: Data, state: State, odds: Odds, person: int, own: int, other: int) -> float:
    """(1 + rμμ) / (1 + r) for two tracked people, the first of whom has the `own` type."""
    r = odds.activity[own] * activity_of(data, state, odds, other)
    r *= kind_odds(data, odds, person, other)
    r *= sociality_ratio(data, state, odds, person, own, other)
    return pair_factor(r, pair_multiplier(data, odds, person, other))


@optional(lambda *_: (0.0, 1.0), needs="uncertain")
def unnamed_of(
    data: Data, state: State, odds: Odds, census: Census, person: int, k: int
) -> tuple[float, float]:
    """The rest of the factors of someone's pairs with tracked people, in class k, were all open.

    It comes as a logarithm and a factor.
    """
    lists, pairs, own = data.lists, data.pairs, type_of(data, person, k)
    total, product, is_partial = 0.0, 1.0, lists.is_partial[person]
    if pairs.interviewed[person]:
        return total, product
    is_pooled = not (data.kinds.is_dense or has_exceptions(data, person))
    if is_partial and is_pooled and lists.are_alike:
        return _unnamed_by_counts(data, state, census, person, own), product
    if is_partial and is_product(data, person):
        total, product = leave_unnamed(
            odds.activity[own], odds.multiplier[person], odds.bare, odds.of_person
        )
        return multiply(total, product, 1 / _unnamed(data, state, odds, person, own, person))
    if is_pooled and not is_partial:
        for level in range(level_count(data)):
            pool = pool_of(data, person, level)
            total += census.unnamed[pool, own] if pool >= 0 else 0.0
        return total, product
    for entry in range(len(state.member) if is_partial else len(lists.person)):
        other = entry if is_partial else lists.person[entry]
        if other != person and not pairs.interviewed[other]:
            factor = _unnamed(data, state, odds, person, own, other)
            total, product = multiply(total, product, factor)
    return total, product


@inlined
def _unnamed_by_counts(data: Data, state: State, census: Census, person: int, own: int) -> float:
    """Its logarithm for someone with a partial list, where those are all alike."""
    total, now, terms = 0.0, type_of(data, person, state.member[person]), census.log_unnamed
    for level in range(level_count(data)):
        pool = pool_of(data, person, level)
        for c in range(census.partial.shape[1] if pool >= 0 else 0):
            table, partial = table_of(data, pool), census.partial[pool, c]
            unasked = census.tracked[pool, c] - census.interviewed[pool, c] - partial
            total += (
                unasked * terms[table, own, c, 0] + (partial - (c == now)) * terms[table, own, c, 1]
            )
    return total


@inlined
def _log_unnamed_at(
    data: Data, odds: Odds, multiplier: float, types: tuple[int, int], level: int, pool: int
) -> float:
    """A level's term in the same for a pair of some types in a pool, with this μμ."""
    (own, c), factor = types, 1.0
    sociality = sociality_of(data, odds, own) * sociality_of(data, odds, c)
    for layer in range(*layers_of(data, level)):
        kind, sign = layer_odds(data, odds, layer, pool, sociality)
        unnamed = pair_factor(odds.activity[own] * odds.activity[c] * kind, multiplier)
        factor *= unnamed if sign > 0 else 1 / unnamed
    return math.log(factor)


@inlined
def _log_unnamed_in(
    data: Data, odds: Odds, census: Census, person: int, own: int, pool: int, c: int
) -> float:
    """That for someone with a partial list, and one of type c who was not asked."""
    if data.lists.are_alike:
        return float(census.log_unnamed[table_of(data, pool), own, c, 0])
    multiplier = odds.multiplier[person]
    return _log_unnamed_at(data, odds, multiplier, (own, c), level_of(data, pool), pool)


@optional(nothing, needs="uncertain")
def tabulate_unnamed(data: Data, state: State, odds: Odds, census: Census) -> None:
    """Fill in the census of partial lists."""
    people, terms, types = data.lists.person, census.log_unnamed, len(odds.activity)
    for table in range(len(terms) if len(people) and data.lists.are_alike else 0):
        (level, pool), multiplier = source_of(data, table), odds.multiplier[people[0]]
        for k in range(types if level >= 0 else 0):
            for c in range(k + 1):
                for both in range(2):
                    unnoticed = multiplier * multiplier if both else multiplier
                    term = _log_unnamed_at(data, odds, unnoticed, (k, c), level, pool)
                    terms[table, k, c, both] = terms[table, c, k, both] = term
    for pool in range(len(census.unnamed) if len(people) else 0):
        for c in range(types):
            census.unnamed[pool, c] = census.partial[pool, c] = 0.0
    for person in people:
        _count_list(data, odds, census, person, type_of(data, person, state.member[person]), 1.0)


@inlined
def _count_list(data: Data, odds: Odds, census: Census, person: int, own: int, sign: float) -> None:
    for level in range(level_count(data)):
        pool = pool_of(data, person, level)
        if pool >= 0:
            census.partial[pool, own] += sign
            for c in range(len(odds.activity)):
                term = _log_unnamed_in(data, odds, census, person, own, pool, c)
                census.unnamed[pool, c] += sign * term


@optional(nothing, inline=True, needs="uncertain")
def reclass_unnamed(
    data: Data, odds: Odds, census: Census, person: int, old: int, new: int
) -> None:
    """Keep that true as a person changes type."""
    for turn in range(2 * data.lists.is_partial[person]):
        _count_list(data, odds, census, person, new if turn else old, 2.0 * turn - 1)


@optional(zero, needs="uncertain")
def log_unnamed_anonymous(data: Data, odds: Odds, census: Census, person: int, k: int) -> float:
    """The rest of the factors of a person's pairs with anonymous people, were they of class k."""
    total, own, anonymous = 0.0, type_of(data, person, k), census.anonymous
    for level in range(level_count(data)):
        pool = pool_of(data, person, level)
        for c in range(anonymous.shape[1] if pool >= 0 else 0):
            total += anonymous[pool, c] * _log_unnamed_in(data, odds, census, person, own, pool, c)
    return total


@kernel
def list_escape_terms(
    data: Data, state: State, cache: Cache, person: int, infector: Ints, escape_terms: Floats
) -> tuple[int, int]:
    """Given a tree, the likelihood is μ^links × ∏ (1 + rx μ)^power in a person's multiplier μ.

    Fills in rows of rx, without that μ, and its power. Returns how many there are, and the links.
    """
    odds, count, links, possible = cache.odds, 0, data.lists.imputed[person], data.possible_cases
    activity = odds.activity[type_of(data, person, state.member[person])]
    for other in range(len(state.member)):
        if other == person or is_observed(data, person, other) or is_exempt(data, person, other):
            continue
        if max(person, other) < possible and (
            infector[person] == other or infector[other] == person
        ):
            links += 1
            continue
        hazard = withstood_between(data, state, cache.strength, person, other)
        hazard += withstood_between(data, state, cache.strength, other, person)
        escape_odds = activity * activity_of(data, state, cache.odds, other)
        escape_odds *= multiplier_toward(data, cache.odds, other, person) * untraced(
            data, cache.odds, person, other
        )
        escape_odds *= kind_odds(data, cache.odds, person, other)
        escape_terms[count, 0], escape_terms[count, 1] = (
            escape_odds * (math.exp(-hazard) if hazard else 1.0),
            1.0,
        )
        count += 1
    onset, nodes = state.infectious[person], cache.incubation
    for node in range(NODES if data.times.has_incubating else min(data.anonymous, 1)):
        end = min(
            state.removed[person], nodes.moment[node] if data.times.has_incubating else math.inf
        )
        hazard = cumulative_hazard(data, state, onset, end) if onset < end else 0.0
        dose = dose_of(
            data, cache.strength, hazard * factor_of(data, cache.strength, INFECTIVITY, person)
        )
        for level in range(level_count(data)):
            pool = pool_of(data, person, level)
            for c in range(len(odds.activity) if pool >= 0 else 0):
                people = cache.census.anonymous[pool, c]
                people = nodes.people[pool, node, c] if data.times.has_incubating else people
                for layer in range(*layers_of(data, level)) if people else range(0):
                    kind, sign = layer_odds(data, cache.odds, layer, pool, 1.0)
                    decay = layer_decay(
                        data, cache.strength, dose_for(data, cache.strength, dose, c), layer
                    )
                    escape_odds = activity * odds.activity[c] * kind * decay
                    escape_terms[count, 0], escape_terms[count, 1] = escape_odds, sign * people
                    count += 1
    return count, links


@kernel
def log_escape_terms(escape_terms: Floats, count: int, links: int, multiplier: float) -> float:
    """The logarithm of what `list_escape_terms` describes."""
    total, product = links * math.log(multiplier) if links else 0.0, 1.0
    for row in range(count):
        if escape_terms[row, 1] == 1:
            total, product = multiply(total, product, 1 + escape_terms[row, 0] * multiplier)
        else:
            total += escape_terms[row, 1] * math.log1p(escape_terms[row, 0] * multiplier)
    return total + math.log(product)
