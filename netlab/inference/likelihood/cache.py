"""What the likelihood derives from the state, by subject, and its room to work in.

A *slot* is a possible case's place in one of its pools, in order of onset. Pool 0 comes first, so
its slots are the ranks of everyone's onsets.
"""

from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints
from netlab.epidemiology.effects import TARGETS
from netlab.inference.likelihood.data import Data
from netlab.inference.state import State

MOST_TERMS, NODES = 12, 64


class Order(NamedTuple):
    """The order of events. `order.py` keeps it."""

    cases: Ints  # One number: how many there are.
    by_exposure: Ints
    room: Ints  # For sorting.
    by_onset: Ints
    by_removal: Ints
    slot: Ints  # [possible case, level]
    person: Ints  # [slot]
    onset: Floats  # [slot]
    removal: Floats  # [slot]
    reach: Floats  # [slot]: the pool's latest removal up to here.
    removed_in_turn: Ints  # Each pool's slots, in order of removal.
    # [person, level]: a *window* of slots. Those before `first` were removed before this person's
    # exposure, and those from `last` on fell ill after it.
    first: Ints
    last: Ints
    cursor: Ints  # [pool]: how far a pass has come, while it fills any of the above.
    window: Ints  # [pool, first or last]: the latest one found.


class Decays(NamedTuple):
    """The chance to withstand a contact, in the parts that `crowd.py` defines."""

    growth: Floats  # [slot]
    survival: Floats  # [slot]: for a target of susceptibility 1.
    fall: Floats  # [person]
    middle: Floats  # One number: the moment from which growth and fall count.
    factorises: Bools  # One flag: whether they can do so without overflow. If not,
    from_source: Floats  # [slot]: it is worked out here for one target,
    to_target: Floats  # [person]: and here for one source.
    # [slot], only where strengths are unequal:
    begun: Floats  # the cumulative hazard along a contact from the middle to the onset,
    infectivity: Floats  # the source's infectivity,
    whole: Floats  # the H behind `survival`,
    force: Floats  # and for one target the strength at their exposure, or 0 if not infectious.


class Strength(NamedTuple):
    """The parts of a contact's strength. `strata.py` and `strength.py` keep them."""

    effects: Floats  # [what is multiplied, type]
    infectivity: Floats  # [person]: what their own illness multiplies that of their type by.
    variance: Floats  # Of frailty, without a known duration and with one.
    rate: Floats  # [kind]: what the pair's groups multiply the rate by,
    stated: Floats  # and that without what their usual durations explain.
    weight: Floats  # [position in `Strengths`]: what a contact's own duration multiplies it by.


class Inside(NamedTuple):
    """Further parts of the odds of a pair that shares a latent community. Empty without those."""

    sociality: Floats  # [type]: a member's factor,
    log_sociality: Floats
    of_person: Floats  # and that of each person's type.
    of_source: Floats  # [slot]: that times `Odds.of_source`.
    closeness: Floats  # [person]: their community's factor.
    contacts: Floats  # [person]: their known contacts in it.
    log_closeness: Floats  # One number: the sum over all such contacts.
    size: Floats  # [community]
    excess: Floats  # One number: about how far the closeness that the data show is above the usual.


class Odds(NamedTuple):
    """The parts of a pair's odds of contact."""

    activity: Floats  # [type]: e^γ, times any effects on contacts.
    log_activity: Floats  # [type]
    by_gamma: Ints  # The classes in ascending order of γ.
    multiplier: Floats  # [person]: the chance that they leave a contact unnamed.
    to_cases: Floats  # [known case]: a further one toward each other, if tracing covers only them.
    of_person: Floats  # Activity × multiplier.
    bare: Floats  # [person]: with partial lists, their activity unless they gave a whole one.
    of_source: Floats  # [slot]: activity × multiplier.
    of_kind: Floats
    highest: Floats  # [level]: the highest odds of any kind among its layers.
    with_source: Floats  # [slot]: for one target, the odds of each pair but for their own part.
    with_target: Floats  # [person]: the same for one source.
    inside: Inside


class Pooled(NamedTuple):
    """A level's factor in escaping the whole periods of a pool's earlier slots."""

    log: Floats  # [slot, type]: it is exp(log) × factor.
    factor: Floats
    reached: Ints  # [pool]: the last slot that is up to date.


class Census(NamedTuple):
    """How many of each type a pool has, and a level's term in being in contact with none."""

    tracked: Floats  # [pool, type]
    interviewed: Floats
    anonymous: Floats
    log_apart: Floats  # [table, type, type]: log(1 - p), over the level's layers.
    apart_from_tracked: Floats  # [pool, type]
    apart_from_interviewed: Floats
    unnamed: Floats  # What partial lists add to that, for someone who was not asked.
    partial: Floats  # [pool, type]: how many gave those.
    log_unnamed: Floats  # [table, type, type, lists - 1]: a pair's part, where they `are_alike`.


class Series(NamedTuple):
    """The sums of `series.py`. A *row* is a pool as those of one susceptibility meet it."""

    live: Floats  # [row, infectivity, power]: Σ (bx)ᵈ of the infectious.
    settled: Floats  # [row, power]: Σ (bx)ᵈ of the removed - Σ bᵈ of both.
    terms: Ints  # [pool]: how many powers are kept.
    onsets: Ints  # [row]: the next slot to fall ill,
    removals: Ints  # and the next place in `Order.removed_in_turn`.
    moment: Floats  # When the sums hold.
    added: Floats  # [row, infectivity]: Σ bx of all who fell ill, to judge cancellation by.
    most_active: Floats


class Weights(NamedTuple):
    """One person's or one cohort's terms, were they of each class."""

    log: Floats  # The weight is exp(log) × factor.
    factor: Floats
    pressure: Floats  # Σ q over unobserved pairs,
    gross: Floats  # and the same without the signs of layers.
    hazard: Floats
    log_observed: Floats  # The parts of `log` and of `factor` that are due to observed pairs.
    observed: Floats
    chance: Floats  # The weights, scaled to add up to 1.


class Onward(NamedTuple):
    """The arrays of `onward.py`. A *place* is like a slot, in order of exposure."""

    person: Ints  # [place]
    later: Floats  # [place, has a partial list, type]: those with open pairs, from this place on.
    # [place, susceptibility, infectivity, power]: their Σ (bx)ᵈ, x from this place's exposure.
    decayed: Floats
    whole: Floats  # [place, susceptibility, power]: their Σ bᵈ.
    by_series: Bools  # [pool]
    spared: Floats  # [power]: the coefficients for one source.
    target: Ints  # For one source, some of their targets,
    odds: Floats  # each pair's odds but for the source's activity,
    sociality: Floats  # (with this one number as the source's sociality),
    decay: Floats
    share: Floats  # and the target's hazard relative to now, which is rest + share × q.
    rest: Floats
    children: Ints  # [first child or next sibling, person]: a tree, as linked lists.


class Change(NamedTuple):
    """The arrays of `change.py`."""

    before: Floats  # [person]: one source's φq for each target, under the old times
    after: Floats  # and under the new.
    person: Ints  # Those whose hazards would change,
    hazard: Floats  # their new hazards,
    changes: Ints  # how many they are,
    first_case: Ints  # and who the index case would be.
    start: Floats  # The first exposure, as it is and as it would be.


class Network(NamedTuple):
    """The arrays of `network.py`."""

    is_given: Bools  # One flag: whether hazards are those given these contacts.
    start: Ints  # They are a compressed sparse row per person,
    other: Ints
    ends: Ints  # and by [contact, end] a list,
    length: Ints  # of this length.
    member: Ints  # Those of each circle, the most active first,
    rank: Floats  # by this key for each person.
    infector: Ints


class Incubation(NamedTuple):
    """The arrays of `incubation.py`."""

    moment: Floats  # [node]: the stop, less its latent period.
    fall: Floats
    weight: Floats
    term: Floats
    hazard: Floats  # For one source, the H behind each `term`.
    escape: Floats  # [pool, node, type]: a level's factor in escaping until then.
    people: Floats  # [pool, node, type]: the anonymous ones who were drawn to be there.


class Cache(NamedTuple):
    """All that is derived from the state."""

    computed_for: Floats  # The `State.value` of the last refresh.
    stale: Ints  # One number: flags that were raised since, by other changes.
    hazard: Floats  # [person]: the rate of infection at the moment of exposure.
    contacts: Floats  # [person, part]: what `from_contacts` gives at that moment.
    cell: Ints  # [known pool, community]: the pool of those who are in both.
    order: Order
    decays: Decays
    strength: Strength
    odds: Odds
    pooled: Pooled
    census: Census
    series: Series
    weights: Weights
    onward: Onward
    change: Change
    network: Network
    incubation: Incubation


def whole(*shape: int) -> Ints:
    """An array of zeros for counts and positions."""
    return np.zeros(shape, dtype=np.int64)


def table_count(data: Data) -> int:
    return max(data.pools.of.shape[1], int(data.pools.table.max()) + 1)


def allocate(data: Data, state: State) -> Cache:
    """An empty cache. `order_events` and `log_likelihood` make it true."""
    people, possible, classes = len(state.member), data.possible_cases, len(state.gamma)
    pools, levels, slots = len(data.pools.level), data.pools.of.shape[1], data.pools.start[-1]
    types = len(data.strata.has) * classes
    summed, zeros = data.pools.long_run >= 0, np.zeros
    drawn, latent = people * (data.circles.room > 0), data.pools.most_communities > 0
    unequal, kinds = slots * data.strata.unequal, len(data.kinds.values)
    grades = len(data.strata.susceptibilities), len(data.strata.infectivities)
    rows = pools * grades[0] * summed
    by_node = pools * data.times.has_incubating, NODES, types

    def in_order(times: Floats) -> Ints:
        return np.append(np.argsort(times[:possible], kind="stable"), np.arange(possible, people))

    return Cache(
        computed_for=np.full(len(state.value), np.nan),
        stale=np.array([-1]),
        hazard=np.ones(people),
        contacts=zeros((people, 2)),
        cell=whole(min(data.pools.first_community_pool, default=0), data.pools.most_communities),
        order=Order(
            cases=whole(1),
            by_exposure=in_order(state.exposed),
            room=whole(2 * data.possible_cases + 2),
            by_onset=in_order(state.infectious),
            by_removal=in_order(state.removed),
            slot=whole(possible, levels),
            person=whole(slots),
            onset=zeros(slots),
            removal=zeros(slots),
            reach=zeros(slots),
            removed_in_turn=whole(slots),
            first=whole(people, levels),
            last=whole(people, levels),
            cursor=whole(pools),
            window=whole(pools, 2),
        ),
        decays=Decays(
            growth=zeros(slots),
            survival=zeros(slots),
            fall=zeros(people),
            middle=zeros(1),
            factorises=zeros(1, dtype=bool),
            from_source=zeros(slots),
            to_target=zeros(people),
            begun=zeros(unequal),
            infectivity=zeros(unequal),
            whole=zeros(unequal),
            force=zeros(unequal),
        ),
        strength=Strength(
            effects=np.ones((len(TARGETS), types)),
            infectivity=np.ones(people),
            variance=zeros(2),
            rate=np.ones(kinds),
            stated=np.ones(kinds),
            weight=np.ones(len(data.strengths.other)),
        ),
        odds=Odds(
            activity=zeros(types),
            log_activity=zeros(types),
            by_gamma=np.arange(classes),
            multiplier=np.where(data.pairs.interviewed, 0.0, 1.0),
            to_cases=np.ones(len(data.lists.among_cases)),
            of_person=zeros(people),
            bare=zeros(people),
            of_source=zeros(slots),
            of_kind=np.ones(len(data.kinds.values)),
            highest=np.ones(levels),
            with_source=zeros(possible),
            with_target=zeros(people),
            inside=Inside(
                sociality=np.ones(types * latent),
                log_sociality=zeros(types * latent),
                of_person=np.ones(people * latent),
                of_source=zeros(slots * latent),
                closeness=np.ones(people * latent),
                contacts=zeros(people * latent),
                log_closeness=zeros(1),
                size=zeros(data.pools.most_communities),
                excess=zeros(1),
            ),
        ),
        pooled=Pooled(zeros((slots, types)), np.ones((slots, types)), whole(pools)),
        census=Census(
            tracked=zeros((pools, types)),
            interviewed=zeros((pools, types)),
            anonymous=zeros((pools, types)),
            log_apart=zeros((table_count(data), types, types)),
            apart_from_tracked=zeros((pools, types)),
            apart_from_interviewed=zeros((pools, types)),
            unnamed=zeros((pools, types)),
            partial=zeros((pools, types)),
            log_unnamed=zeros((table_count(data), types, types, 2)),
        ),
        series=Series(
            live=zeros((rows, grades[1], MOST_TERMS)),
            settled=zeros((rows, MOST_TERMS)),
            terms=whole(pools),
            onsets=whole(rows),
            removals=whole(rows),
            moment=zeros(rows),
            added=zeros((rows, grades[1])),
            most_active=zeros(rows),
        ),
        weights=Weights._make(zeros(classes) for _ in Weights._fields),
        onward=Onward(
            person=whole(slots),
            later=zeros((slots, 1 + bool(len(data.lists.person)), types)),
            decayed=zeros((slots * summed, *grades, MOST_TERMS)),
            whole=zeros((slots * summed, grades[0], MOST_TERMS)),
            by_series=zeros(pools, dtype=bool),
            spared=zeros(MOST_TERMS),
            target=whole(people),
            odds=zeros(people),
            sociality=np.ones(1),
            decay=zeros(people),
            share=zeros(people),
            rest=zeros(people),
            children=whole(2, possible),
        ),
        change=Change(
            before=zeros(people),
            after=zeros(people),
            person=whole(possible + 2),
            hazard=np.ones(possible + 2),
            changes=whole(1),
            first_case=whole(1),
            start=zeros(2),
        ),
        network=Network(
            is_given=zeros(1, dtype=bool),
            start=whole(drawn + 2),
            other=zeros(2 * data.circles.room, dtype=np.int32),
            ends=zeros((data.circles.room, 2), dtype=np.int32),
            length=whole(1),
            member=data.circles.member.copy(),
            rank=zeros(drawn),
            infector=whole(min(drawn, possible)),
        ),
        incubation=Incubation._make(map(zeros, [NODES] * 5 + [by_node] * 2)),
    )
