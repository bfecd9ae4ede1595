"""Who is in which latent community, and how many there are.

The prior is a mixture of finite mixtures (Miller and Harrison 2018). There are C communities with a
chance in proportion to 1 / C, and their shares are Dirichlet with an *evenness* α. With C and the
shares summed out, a split into t communities of sizes n has the prior V(t) × ∏ Γ(α + n) / Γ(α).

Given a tree, the log likelihood is a sum of gains over the pairs that share a community.
Communities are numbered from 0 without gaps, and their numbers mean nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel, nothing, optional
from netlab.inference.likelihood.cache import Cache, whole
from netlab.inference.likelihood.communities import regroup, tabulate_gains
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.order import order_events
from netlab.inference.likelihood.total import log_likelihood
from netlab.inference.likelihood.tree import draw_tree
from netlab.inference.numerics import accept, log_add, normal, uniform
from netlab.inference.state import State

USUAL_EVENNESS = 4.0
"""The median of α's log-normal prior, whose log has an sd of 1."""
SCANS, SPLITS = 2, 45
"""For each tree, so many Gibbs scans, each with so many proposals to split, merge or deal again."""


class Scratch(NamedTuple):
    """Room for these moves."""

    infector: Ints  # [person]: the tree that is held.
    gain: Floats  # [person, person]
    latest: Floats  # For `tabulate_gains`.
    used: Ints  # One number: t.
    size: Floats  # [community]
    weight: Floats  # [community]
    log_base: Floats  # [C]: all of V's term for C that does not depend on t.
    log_v: Floats  # [t], or NaN until it is needed.
    log_factorial: Floats
    members: Ints  # Of the one or two communities of a proposal,
    side: Ints  # which part each is in,
    ties: Floats  # and each one's ties to those who are lined up.
    anchor: Floats  # [person]: the running total of their weights as anchors.


def allocate(data: Data, state: State) -> Scratch:
    people, most = len(state.community), data.pools.most_communities
    return Scratch(
        infector=whole(data.possible_cases),
        gain=np.zeros((people, people)),
        latest=np.zeros((2 * len(state.gamma) * len(data.strata.has), 4)),
        used=whole(1),
        size=np.zeros(most + 1),
        weight=np.zeros(most + 1),
        log_base=np.zeros(most + 1),
        log_v=np.zeros(most + 2),
        log_factorial=np.append(0, np.log(np.arange(1, most + 1)).cumsum()),
        members=whole(people),
        side=whole(people),
        ties=np.zeros(people),
        anchor=np.zeros(people),
    )


@optional(nothing)
def update_communities(
    data: Data, state: State, cache: Cache, scratch: Scratch, rng: np.random.Generator
) -> None:
    """Draw a tree, and move the communities given it. The cache is true, and stays so."""
    draw_tree(data, state, cache, scratch.infector, rng)
    tabulate_gains(data, state, cache, scratch.infector, scratch.gain, scratch.latest)
    _count(state.community, scratch)
    _weigh_anchors(scratch)
    _update_evenness(state, scratch, rng)
    for _ in range(SCANS):
        for turn in range(SPLITS):
            _recut(state, scratch, turn % 3 == 0, rng)
        for person in range(len(state.community)):
            _reassign(state, scratch, person, rng)
    regroup(data, state, cache)
    order_events(data, state, cache)
    log_likelihood(data, state, cache)


@kernel
def _count(community: Ints, scratch: Scratch) -> None:
    scratch.used[0] = 0
    for each in range(len(scratch.size)):
        scratch.size[each] = 0.0
    for person in range(len(community)):
        scratch.size[community[person]] += 1
        scratch.used[0] = max(scratch.used[0], community[person] + 1)


@kernel
def _log_v(scratch: Scratch, count: int) -> float:
    if math.isnan(scratch.log_v[count]):
        total = -math.inf
        for each in range(count, len(scratch.log_base)):
            total = log_add(total, scratch.log_base[each] - scratch.log_factorial[each - count])
        scratch.log_v[count] = total
    return float(scratch.log_v[count])


@kernel
def _set_evenness(state: State, scratch: Scratch, evenness: float) -> float:
    """Returns the log density of its logarithm."""
    state.evenness[0], people = evenness, len(state.community)
    for each in range(1, len(scratch.log_base)):
        shares = math.lgamma(each * evenness) - math.lgamma(each * evenness + people)
        scratch.log_base[each] = scratch.log_factorial[each - 1] + shares
    for each in range(len(scratch.log_v)):
        scratch.log_v[each] = math.nan
    total = _log_v(scratch, scratch.used[0]) - 0.5 * math.log(evenness / USUAL_EVENNESS) ** 2
    for each in range(scratch.used[0]):
        total += math.lgamma(evenness + scratch.size[each]) - math.lgamma(evenness)
    return total


@kernel
def _update_evenness(state: State, scratch: Scratch, rng: np.random.Generator) -> None:
    """A symmetric step in log α."""
    now = state.evenness[0]
    current = _set_evenness(state, scratch, now)
    if not accept(rng, _set_evenness(state, scratch, now * math.exp(normal(rng))) - current):
        _set_evenness(state, scratch, now)


@kernel
def _close_gap(community: Ints, scratch: Scratch, empty: int) -> None:
    scratch.used[0] -= 1
    last = scratch.used[0]
    scratch.size[empty], scratch.size[last] = scratch.size[last], 0.0
    for person in range(len(community)):
        if community[person] == last:
            community[person] = empty


@inlined
def _reassign(state: State, scratch: Scratch, person: int, rng: np.random.Generator) -> None:
    """Draw from a person's full conditional, over the others' communities and a new one."""
    community, size, weight, evenness = (
        state.community,
        scratch.size,
        scratch.weight,
        state.evenness[0],
    )
    size[community[person]] -= 1
    if size[community[person]] == 0:
        _close_gap(community, scratch, community[person])
    count, top, total = scratch.used[0], -math.inf, 0.0
    for each in range(count + 1):
        weight[each] = 0.0
    for other in range(len(community)):
        weight[community[other]] += scratch.gain[person, other]
    weight[count] = _log_v(scratch, count + 1) - _log_v(scratch, count)
    for each in range(count + 1):
        top = max(top, weight[each])
    for each in range(count + 1):
        total += (size[each] + evenness) * math.exp(weight[each] - top)
        weight[each] = total
    chosen, level = 0, uniform(rng) * total
    while chosen < count and weight[chosen] <= level:
        chosen += 1
    community[person] = chosen
    size[chosen] += 1
    scratch.used[0] += chosen == count


@kernel
def _weigh_anchors(scratch: Scratch) -> None:
    """Those with strong ties are the likelier anchors, since they say most about a split."""
    total = 0.0
    for person in range(len(scratch.anchor)):
        ties = 1.0
        for other in range(len(scratch.anchor)):
            ties += max(scratch.gain[person, other], 0.0)
        total += ties * ties
        scratch.anchor[person] = total


@kernel
def _draw_anchor(scratch: Scratch, rng: np.random.Generator) -> int:
    level, low, high = uniform(rng) * scratch.anchor[-1], 0, len(scratch.anchor) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if scratch.anchor[middle] <= level else (low, middle)
    return low


@kernel
def _line_up(community: Ints, scratch: Scratch, one: int, other: int) -> int:
    """Put the anchors' communities in `members`: next, whoever has most ties to those before.

    The order depends on who they are, and not on how they are split. Returns their number.
    """
    members, ties, count = scratch.members, scratch.ties, 2
    members[0], members[1] = one, other
    for person in range(len(community)):
        if person not in (one, other) and community[person] in (community[one], community[other]):
            members[count], ties[count] = person, max(scratch.gain[one, person], 0.0)
            count += 1
    for place in range(2, count):
        best, last = place, members[place - 1]
        for later in range(place, count):
            ties[later] += max(scratch.gain[last, members[later]], 0.0)
            if ties[later] > ties[best]:
                best = later
        members[place], members[best] = members[best], members[place]
        ties[best] = ties[place]
    return count


@kernel
def _deal(
    state: State, scratch: Scratch, count: int, anew: bool, rng: np.random.Generator
) -> float:
    """Deal the members to two sides, each by the sides' weights so far, or retrace how they are.

    Returns the log of what the split gains over one community, less the log chance of the deal.
    """
    members, side, gain, evenness = scratch.members, scratch.side, scratch.gain, state.evenness[0]
    side[0], side[1], parted = 0, 1, 1.0
    total = math.log(evenness / (1 + evenness)) - gain[members[0], members[1]]
    for place in range(2, count):
        person, with_both, with_second = members[place], 0.0, 0.0
        for earlier in range(place):
            each = gain[person, members[earlier]]
            with_both += each
            with_second += each * side[earlier]
        lead = with_both - 2 * with_second  # Of the first side over the second.
        first = (place - parted + evenness) * math.exp(min(lead, 0.0))
        second = (parted + evenness) * math.exp(min(-lead, 0.0))
        if anew:
            side[place] = uniform(rng) * (first + second) < second
        else:
            side[place] = state.community[person] == state.community[members[1]]
        parted += side[place]
        total += math.log((first + second) / (place + evenness))
        total += max(lead, 0.0) + with_second - with_both
    return float(total)


@kernel
def _recut(state: State, scratch: Scratch, keep_number: bool, rng: np.random.Generator) -> None:
    """Two anchors: split their community between them, or merge their two (Dahl 2003).

    With `keep_number`, deal their two communities again instead.
    """
    community, one, other = state.community, _draw_anchor(scratch, rng), _draw_anchor(scratch, rng)
    first, second, used = community[one], community[other], scratch.used[0]
    splitting = first == second
    if one == other or (splitting and keep_number):
        return
    count = _line_up(community, scratch, one, other)
    log_ratio = 0.0 if splitting else -_deal(state, scratch, count, False, rng)
    if splitting or keep_number:
        log_ratio += _deal(state, scratch, count, True, rng)
    if not keep_number:
        log_ratio += _log_v(scratch, used + (1 if splitting else -1)) - _log_v(scratch, used)
    if accept(rng, log_ratio):
        parted = used if splitting else second if keep_number else first
        for place in range(count):
            community[scratch.members[place]] = parted if scratch.side[place] else first
        if parted == first:
            _close_gap(community, scratch, second)
        _count(community, scratch)
