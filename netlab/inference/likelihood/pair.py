"""One pair of people: its odds, its factor m and its weight q.

With odds r = p / (1 - p) and decay x = e^(-H), an unobserved pair has m = (1 + rx) / (1 + r) and
q = rx / (1 + rx). `pair_factor` is the one home of m. The fast sums of `crowd.py`, `series.py` and
`ties.py` keep its two parts apart, to save a division for each pair, and are tested against it.
"""

from netlab._base.compiled import inlined, kernel, nothing, optional
from netlab.inference.likelihood.builds import has_communities, has_single, kind_of, level_of
from netlab.inference.likelihood.cache import Cache, Odds, Strength
from netlab.inference.likelihood.clock import cumulative_hazard
from netlab.inference.likelihood.crowd import scale
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.strata import type_of
from netlab.inference.likelihood.strength import (
    Dose,
    layer_decay,
    strength,
)
from netlab.inference.numerics import exp, position_in
from netlab.inference.state import State

EVERYONE = -1
"""In place of a term: the pairs that share no group."""


@inlined
def pair_factor(odds: float, unnoticed: float) -> float:
    """m = 1 - p + p u: the chance that there was no contact, or that it left no trace.

    A contact leaves none with chance u: x for being withstood, times μμ for not being named.
    """
    return (1 + odds * unnoticed) / (1 + odds)


@inlined
def contact_chance(odds: float) -> float:
    """p from r; or q from rx, the odds of a contact given that the target withstood it."""
    return odds / (1 + odds)


@optional(lambda data, level: (0, 1), inline=True)
def layers_of(data: Data, level: int) -> tuple[int, int]:
    """The range of a level's layers. That of level 0 is spelt out, so that its loops unroll."""
    return (data.pools.layer_start[level], data.pools.layer_start[level + 1]) if level else (0, 1)


@inlined
def is_inside(data: Data, odds: Odds, kind: int) -> bool:
    """Whether pairs of a kind share a latent community."""
    return has_communities(data) and 2 * kind >= len(odds.of_kind)


@inlined
def layer_is_inside(data: Data, odds: Odds, layer: int) -> bool:
    return layer > 0 and is_inside(data, odds, data.pools.layer_kind[layer])


@inlined
def sociality_of(data: Data, odds: Odds, own: int) -> float:
    """A type's further factor in the odds of a pair that shares a latent community."""
    return float(odds.inside.sociality[own]) if has_communities(data) else 1.0


@inlined
def own_sociality(data: Data, odds: Odds, person: int) -> float:
    return float(odds.inside.of_person[person]) if has_communities(data) else 1.0


@optional(lambda data, parts, layer, pool, sociality: (1.0, 1.0), inline=True)
def layer_odds(
    data: Data, parts: Odds, layer: int, pool: int, sociality: float
) -> tuple[float, float]:
    """What a layer multiplies the odds of contact in a pool by, and its sign.

    `sociality` is the product of the two people's. Nobody anonymous is in a latent community.
    """
    if layer == 0:
        return 1.0, 1.0
    pools, odds = data.pools, parts.of_kind[data.pools.layer_kind[layer]]
    if layer_is_inside(data, parts, layer) and pools.example[pool] >= 0:
        odds *= sociality * parts.inside.closeness[pools.example[pool]]
    return odds, pools.layer_sign[layer]


@inlined
def level_escape(
    data: Data,
    strengths: Strength,
    parts: Odds,
    pool: int,
    odds: float,
    sociality: float,
    dose: Dose,
) -> float:
    """A level's factor in m for a pair in one of its pools. `odds` are those of kind 0."""
    factor = 1.0
    for layer in range(*layers_of(data, level_of(data, pool))):
        kind, sign = layer_odds(data, parts, layer, pool, sociality)
        own = pair_factor(odds * kind, layer_decay(data, strengths, dose, layer))
        factor = factor * own if sign > 0 else factor / own
    return factor


@inlined
def odds_of_kind(data: Data, parts: Odds, kind: int, one: int, other: int) -> float:
    """What a pair's kind multiplies its odds of contact by."""
    odds, inside = parts.of_kind[kind], parts.inside
    if is_inside(data, parts, kind):
        odds *= inside.closeness[one] * inside.of_person[one] * inside.of_person[other]
    return float(odds)


@inlined
def sociality_ratio(data: Data, state: State, odds: Odds, one: int, own: int, other: int) -> float:
    """How that would change, were the first of another type."""
    if not (has_communities(data) and state.community[one] == state.community[other]):
        return 1.0
    return float(odds.inside.sociality[own] / odds.inside.of_person[one])


@optional(lambda data, odds, one, other: 1.0, inline=True)
def kind_odds(data: Data, odds: Odds, one: int, other: int) -> float:
    """What covariates multiply a pair's odds of contact by."""
    return odds_of_kind(data, odds, kind_of(data, one, other), one, other)


@optional(lambda data, one, other: False, inline=True, needs="uncertain")
def is_exempt(data: Data, one: int, other: int) -> bool:
    """Whether `one` recruited after the other had taken part, and so says nothing of them."""
    lists = data.lists
    return bool(len(lists.turn) and lists.arrival[other] < lists.turn[one])


@optional(lambda data, person: False, inline=True, needs="uncertain")
def has_exceptions(data: Data, person: int) -> bool:
    """Whether a person's pairs with others like them may have other multipliers than their own."""
    lists = data.lists
    is_recruit = len(lists.turn) > 0 and lists.arrival[person] < len(lists.arrival)
    return bool(is_recruit or person < len(lists.among_cases))


@optional(lambda data, odds, one, other: 1.0, inline=True, needs="uncertain")
def untraced(data: Data, odds: Odds, one: int, other: int) -> float:
    """The chance that `one`'s tracing, if it covers only cases, would miss the other."""
    to_cases = odds.to_cases
    return float(to_cases[one]) if max(one, other) < len(to_cases) else 1.0


@inlined
def is_product(data: Data, person: int) -> bool:
    """Whether all of a person's open pairs have odds that are just a part for each of the two."""
    return not (data.kinds.values.size or has_exceptions(data, person))


@inlined
def multiplier_toward(data: Data, odds: Odds, one: int, other: int) -> float:
    """The chance that `one` would leave a contact with the other unnamed."""
    if is_exempt(data, one, other):
        return 1.0
    return float(odds.multiplier[one] * untraced(data, odds, one, other))


@inlined
def pair_multiplier(data: Data, odds: Odds, one: int, other: int) -> float:
    """The chance that both would."""
    return multiplier_toward(data, odds, one, other) * multiplier_toward(data, odds, other, one)


@inlined
def activity_of(data: Data, state: State, odds: Odds, person: int) -> float:
    return float(odds.activity[type_of(data, person, state.member[person])])


@inlined
def open_odds(data: Data, state: State, parts: Odds, one: int, other: int) -> float:
    """An unobserved pair's odds, but for the activity of the first."""
    odds = parts.multiplier[one] * parts.of_person[other]
    if has_exceptions(data, one) and has_exceptions(data, other):
        odds = pair_multiplier(data, parts, one, other) * activity_of(data, state, parts, other)
    return float(odds * kind_odds(data, parts, one, other))


@optional(nothing, needs="uncertain")
def list_targets(data: Data, state: State, odds: Odds, source: int) -> None:
    """Fill in `Odds.with_target`, which is 0 for an observed pair."""
    pairs = data.pairs
    if is_product(data, source):
        scale(odds.with_target, odds.of_person, odds.multiplier[source])
    else:
        for target in range(len(state.member)):
            odds.with_target[target] = open_odds(data, state, odds, source, target)
    for position in range(pairs.start[source], pairs.start[source + 1]):
        odds.with_target[pairs.other[position]] = 0.0


@inlined
def first_term(kind: int) -> int:
    """The first term that a pair of some kind shares. It is offered under that one alone."""
    term = 0
    while kind and not kind >> term & 1:
        term += 1
    return term if kind else EVERYONE


@kernel
def highest_odds(data: Data, parts: Odds, term: int, person: int) -> float:
    """The most that covariates multiply the odds by, in a person's pairs under a term."""
    highest, inside = 0.0, 0.0
    for own in range(len(parts.inside.sociality)):
        inside = max(inside, parts.inside.sociality[own])
    if has_communities(data):
        inside *= parts.inside.closeness[person] * parts.inside.of_person[person]
    for kind in range(len(parts.of_kind)):
        if data.kinds.is_dense or first_term(kind) == term:
            odds = parts.of_kind[kind]
            highest = max(highest, odds * inside if is_inside(data, parts, kind) else odds)
    return highest


@inlined
def find_pair(data: Data, one: int, other: int) -> int:
    """The pair's position in the lists of observed pairs, or -1."""
    return position_in(data.pairs.other, data.pairs.start, one, other)


@inlined
def is_observed(data: Data, one: int, other: int) -> bool:
    pairs = data.pairs
    if pairs.interviewed[one] or pairs.interviewed[other]:
        return True
    both = has_single(data, one) and has_single(data, other)
    return bool(both and find_pair(data, one, other) >= 0)


@inlined
def decay_between(data: Data, state: State, cache: Cache, slot: int, target: int) -> float:
    """x for an open pair whose source was infectious at the target's exposure."""
    if cache.decays.factorises[0]:
        return float(cache.decays.growth[slot] * cache.decays.fall[target])
    hazard = cumulative_hazard(data, state, cache.order.onset[slot], state.exposed[target])
    return exp(
        -strength(data, cache.strength, cache.order.person[slot], target, hazard, False)[0] * hazard
    )


@inlined
def withstood_between(
    data: Data,
    state: State,
    strengths: Strength,
    source: int,
    target: int,
    may_be_timed: bool = False,
) -> float:
    """-log x: the cumulative hazard along a contact, up to the target's exposure."""
    if not state.infectious[source] < state.exposed[target]:
        return 0.0
    end = min(state.exposed[target], state.removed[source])
    hazard = cumulative_hazard(data, state, state.infectious[source], end)
    return hazard * strength(data, strengths, source, target, hazard, may_be_timed)[0]


@inlined
def odds_in_class(data: Data, state: State, parts: Odds, one: int, k: int, other: int) -> float:
    """An open pair's odds, were the first of class k."""
    own = type_of(data, one, k)
    odds = parts.activity[own] * sociality_ratio(data, state, parts, one, own, other)
    return float(odds * open_odds(data, state, parts, one, other))


@inlined
def source_weight(
    data: Data,
    state: State,
    strengths: Strength,
    parts: Odds,
    source: int,
    target: int,
    k: int,
    exposed: float,
) -> float:
    """q: the chance of a contact, given that a target of class k escaped until `exposed`.

    It is multiplied by the pair's strength, and is zero unless the source was infectious then.
    """
    if not state.infectious[source] < exposed < state.removed[source]:
        return 0.0
    is_known = is_observed(data, target, source)
    if is_known:
        position = find_pair(data, target, source)
        if position < 0 or not data.pairs.in_contact[position]:
            return 0.0
    hazard = cumulative_hazard(data, state, state.infectious[source], exposed)
    mean, force = strength(data, strengths, source, target, hazard, is_known)
    if is_known:
        return force
    odds = odds_in_class(data, state, parts, target, k, source)
    return force * contact_chance(odds * exp(-mean * hazard))
