"""What is known of contacts, groups and strata, laid out for the kernels."""

import numpy as np
import pandas as pd

from netlab._base.arrays import Ints
from netlab.epidemiology.covariates import PairTerms
from netlab.epidemiology.effects import Strata
from netlab.epidemiology.groups import Groups, Level, mates
from netlab.inference.likelihood import cache
from netlab.inference.likelihood.data import Circles, Effects, Kinds, Lists, Pairs, Pools
from netlab.inference.likelihood.pair import EVERYONE
from netlab.inference.likelihood.strata import CONTACTS, INFECTIVITY, SUSCEPTIBILITY
from netlab.inference.setup.respondents import Respondents

MANY_CASES, LONG_RUN = 800, 64
"""From this many possible cases on, runs of this many sources or more are summed by series."""
MOST_GRADES = 16
"""The series are kept for at most so many pairs of a susceptibility and an infectivity."""
ROOM = 40
"""A drawn network has room for this many contacts for each tracked person."""


def sparse_rows(entries: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """Pairs (row, entry) as compressed sparse rows, and the order that this put them in."""
    order = np.argsort(entries[:, 0], kind="stable")
    return np.searchsorted(entries[order, 0], np.arange(count + 1)), entries[order, 1], order


def kinds_of(terms: PairTerms, tracked: Ints) -> Kinds:
    """Each pair's kind, and the covariates' values for each kind."""
    group = np.ascontiguousarray(terms.groups.labels[tracked])
    if terms.dense is None:
        return Kinds(terms.groups.kinds, group, False, np.zeros((0, 0), dtype=np.int32))
    values, kind = np.unique(terms.dense, axis=0, return_inverse=True)
    listed = np.zeros((len(tracked), len(tracked)), dtype=np.int32)
    listed[np.triu_indices(len(tracked), 1)] = 1 + kind.ravel()
    listed = np.ascontiguousarray((listed + listed.T)[np.ix_(tracked, tracked)])
    return Kinds(np.ascontiguousarray(np.pad(values, ((1, 0), (0, 0)))), group, True, listed)


def pairs_of(said: Respondents, kinds: Kinds, whole: Ints, lists: Lists) -> Pairs:
    """The observed pairs, given who gave `whole` lists."""
    observed, number, partial = said.observed, said.number, lists.is_partial
    count, interviewed = len(partial), np.isin(np.arange(len(partial)), whole)
    asked, is_listed = interviewed | partial, interviewed & (said.stubs == 0)
    contacts, non_contacts = number[observed.contacts], number[observed.non_contacts]
    pairs = np.concatenate([contacts, non_contacts[~is_listed[non_contacts].any(axis=1)]])
    start, other, order = sparse_rows(np.concatenate([pairs, pairs[:, ::-1]]), count)
    has_single = np.isin(np.arange(count), pairs[~interviewed[pairs].any(axis=1)])
    kind = kinds.listed[*contacts.T] if kinds.is_dense else Groups(kinds.group).kind_of(*contacts.T)
    contact_kind, contact_count = np.unique(kind[kind > 0], return_counts=True)
    return Pairs(
        interviewed=interviewed,
        start=start,
        other=other,
        in_contact=np.tile(np.arange(len(pairs)) < len(contacts), 2)[order],
        degree=np.bincount(contacts.ravel(), minlength=count).astype(np.float64),
        any_observed=bool(len(pairs) or asked.any()),
        has_single=has_single,
        held=asked | np.isin(np.arange(count), pairs[~asked[pairs].any(axis=1)]),
        irregular=has_single
        | partial
        | kinds.is_dense
        | (lists.arrival < lists.turn.max(initial=0))
        | (np.arange(count) < len(lists.among_cases)),
        contact_kind=contact_kind.astype(np.int64),
        contact_count=contact_count.astype(np.float64),
    )


def pools_of(terms: PairTerms, strata: Strata, tracked: Ints, possible: int) -> tuple[Pools, Ints]:
    """The pools, and each person's unit. The first `possible` tracked people may be cases.

    Only a group with a tracked member is a pool. The others add nothing to the likelihood.
    """
    size, is_dense = len(terms.groups.labels), terms.dense is not None
    levels = [Level(np.zeros(size, dtype=np.int64), ((0, 1),))] if is_dense else terms.groups.levels
    pool, strangers = np.zeros((2, size, len(levels)), dtype=np.int32)
    pool_level = [0]
    for level, (group, _) in enumerate(levels[1:], start=1):
        kept = pd.unique(group[tracked][group[tracked] >= 0])
        number = np.full(size + 1, -1)
        number[kept] = len(pool_level) + np.arange(len(kept))
        pool[:, level], strangers[:, level] = number[group], mates(group) * (number[group] < 0)
        pool_level += [level] * len(kept)

    unit, anonymous = np.zeros(size, dtype=np.int64), np.delete(np.arange(size), tracked)
    anonymous = anonymous[np.lexsort(pool[anonymous].T)]  # Cohorts follow the order of pools.
    cohort = pd.factorize(strata.of[anonymous])[0]
    for trait in (pool - strangers)[anonymous, 1:].T:
        cohort = pd.factorize(cohort * (size + len(pool_level) + 1) + trait + size)[0]
    cohort_size = np.bincount(cohort, minlength=1)
    by_size = np.argsort(cohort_size, kind="stable")  # The largest comes last.
    unit[tracked], unit[anonymous] = (
        np.arange(len(tracked)),
        len(tracked) + by_size.argsort()[cohort],
    )
    example = np.zeros(len(tracked) + len(cohort_size), dtype=np.int64)
    example[unit] = np.arange(size)

    of = pool[example].astype(np.int64)
    slots = np.bincount(of[:possible][of[:possible] >= 0], minlength=len(pool_level)) + 1
    kind, sign = np.array([layer for level in levels for layer in level.layers]).T.copy()
    pools = Pools(
        of=of,
        level=np.array(pool_level),
        start=np.append(0, slots.cumsum()),
        layer_start=np.cumsum([0, *(len(level.layers) for level in levels)]),
        layer_kind=kind,
        layer_sign=sign.astype(np.float64),
        cohort_size=cohort_size[by_size].astype(np.float64),
        strangers=strangers[example[len(tracked) :]].astype(np.float64),
        long_run=LONG_RUN if possible >= MANY_CASES and not is_dense else -1,
        first_community_pool=np.zeros(0, dtype=np.int64),
        most_communities=0,
        table=np.array(pool_level),
        example=np.full(len(pool_level), -1),
    )
    return pools, unit


def circles_of(kinds: Kinds, pairs: Pairs, wanted: bool) -> Circles:
    """Everyone with open pairs, and each group of them, if networks are `wanted`."""
    if not wanted or kinds.is_dense:
        return Circles(cache.whole(1), cache.whole(0), cache.whole(0), room=0)
    labels = np.column_stack([np.zeros(len(kinds.group), dtype=np.int64), kinds.group])
    person, column = np.nonzero((labels >= 0) & ~pairs.interviewed[:, None])
    keys = np.column_stack([column + EVERYONE, labels[person, column]])
    circles, circle = np.unique(keys, axis=0, return_inverse=True)
    start, member, _ = sparse_rows(np.column_stack([circle.ravel(), person]), len(circles))
    return Circles(start, member, circles[:, 0].copy(), ROOM * len(labels))


def effects_of(strata: Strata, pools: Pools, unit: Ints, classes: int, first_ratio: int) -> Effects:
    """The strata by unit, and which of them each pool's cohorts have."""
    stratum = np.zeros(len(pools.of), dtype=np.int64)
    stratum[unit] = strata.of
    cohorts = slice(len(stratum) - len(pools.cohort_size), None)
    anonymous = np.zeros((len(pools.level) + 1, len(strata.has)), dtype=bool)  # The last is for -1.
    anonymous[pools.of[cohorts], stratum[cohorts, None]] = True
    (_, susceptibilities, first), (_, infectivities, second) = (
        np.unique(strata.has * (strata.on == on), True, True, axis=0)
        for on in (SUSCEPTIBILITY, INFECTIVITY)
    )
    return Effects(
        first_type=stratum * classes,
        anonymous=np.repeat(anonymous[:-1], classes, axis=1),
        has=np.ascontiguousarray(strata.has),
        on=strata.on,
        grade=np.repeat([first.ravel(), second.ravel()], classes, axis=1),
        susceptibilities=susceptibilities * classes,
        infectivities=infectivities * classes,
        first_ratio=first_ratio,
        unequal=bool((strata.on != CONTACTS).any()),
    )
