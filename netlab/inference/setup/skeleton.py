"""A transmission tree that the data allow, or the cases that rule every tree out."""

import dataclasses
import heapq

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.errors import InputError
from netlab.inference.setup.contacts import sparse_rows
from netlab.inference.setup.problem import Problem, tightened
from netlab.inference.state import EXPOSED, INFECTIOUS, REMOVED


@dataclasses.dataclass(frozen=True)
class Skeleton:
    """A transmission tree that the bounds on times allow.

    It has the known cases, and any people of unknown status who are needed to join them up.
    """

    order: Ints  # Every case comes after its parent.
    parent: Ints  # -1 for a root.


def find_skeleton(problem: Problem) -> Skeleton:
    """Find a feasible tree. Cases that none reaches are an error.

    Under a hard threshold, unseen cases must be brief, and they are left to a random search.
    """
    data, cases = problem.data, problem.data.known_cases
    low, high = tightened(data.times.earliest[:cases], data.times.latest[:cases])
    if (low == high).all() and data.may_be_ill == cases:
        return Skeleton(np.arange(cases), np.full(cases, -1))  # The likelihood shows any orphans.
    orphans, skeleton = _best_tree(problem, cases)
    if len(orphans) and data.may_be_ill > cases:
        if data.records.has_selection and data.records.softness == 0:
            return skeleton
        orphans, skeleton = _best_tree(problem, data.may_be_ill)
    if len(orphans):
        raise no_infector(problem, orphans)
    return skeleton


def _best_tree(problem: Problem, cases: int) -> tuple[Ints, Skeleton]:
    """The tree among so many people that leaves out the fewest known cases, and those cases."""
    data = problem.data
    low, high = tightened(data.times.earliest[:cases], data.times.latest[:cases])
    unreported = data.sources.outside_weight[:cases] > 0
    roots = imported = data.sources.imported[:cases] & unreported
    if "background_rate" in problem.position:
        roots = roots | unreported & (low[:, EXPOSED] <= data.sources.until)
    attempts: list[tuple[Ints, Skeleton]] = []
    dominated = ~unreported | data.sources.imported[:cases]
    dominated |= low[:, EXPOSED] > high[~data.sources.imported[:cases], EXPOSED].min(initial=np.inf)
    second_exposure = np.partition(np.append(high[:, EXPOSED], np.inf), 1)[1]
    for index in np.argsort(high[:, EXPOSED], kind="stable") if data.sources.has_index else [-1]:
        too_late = not roots.any() and low[index, INFECTIOUS] >= second_exposure
        if index >= 0 and (dominated[index] or (attempts and too_late)):
            continue
        # If the first case came after background infection had stopped, that infected nobody.
        others = roots if index < 0 or roots[index] else imported
        skeleton, onset = _grow(problem, low, high, others | (np.arange(cases) == index))
        attempts.append((np.flatnonzero(onset[: data.known_cases] == np.inf), skeleton))
        if not len(attempts[-1][0]):
            break
        if others is roots:  # As the index, these could reach no one new.
            dominated |= onset == low[:, INFECTIOUS]
    known = np.arange(data.known_cases)
    nothing = known, Skeleton(known, np.full(len(known), -1))
    return min(attempts, key=lambda attempt: len(attempt[0]), default=nothing)


def no_infector(problem: Problem, orphans: Ints, certain: bool = True) -> InputError:
    """The error for cases that nobody can have infected, or for whom a search found nobody."""
    data = problem.data
    reported = orphans[data.sources.outside_weight[orphans] == 0]
    finding = (
        "No outbreak fits these data: nobody can have infected"
        if certain
        else "No outbreak was found that fits these data: the search found no infector for"
    )
    lines = [
        f"{finding} case(s) {problem.names(orphans)}. "
        "An infector must be infectious at the time of exposure, and not a known non-contact."
    ]
    for case in reported[:8]:
        sources = data.sources.named[data.sources.start[case] : data.sources.start[case + 1]]
        lines.append(
            f"  {problem.names(np.array([case]))} is reported to be infected by "
            f"{problem.names(sources)}."
        )
    remedy = (
        "Check their times and contacts (give times known only to the day as dates or intervals), "
        "mark them as imported, or give background_rate a prior"
    )
    if len(reported):
        remedy += "; or set infector_reports to a probability, such as 0.9, if reports can be wrong"
        remedy += (
            ". If people transmit before their symptoms, widen the onset of infectiousness, as in "
            "--column infectious_earliest=onset-5 --column infectious_latest=onset"
        )
    if data.pairs.interviewed.any():
        remedy += (
            ". If lists of contacts may leave people out, give recall a prior, as in "
            'recall = { dist = "uniform", lower = 0.2, upper = 1 }, or set most_contacts'
        )
    return InputError("\n".join([*lines, remedy + "."]))


def _grow(problem: Problem, low: Floats, high: Floats, roots: Bools) -> tuple[Skeleton, Floats]:
    """Dijkstra's algorithm for each case's earliest possible onset, infinite if there is none.

    An earlier onset never rules out a transmission, so this reaches every case that any tree does.
    Among equally early infectors it takes one that fell ill shortly before.
    """
    _data, cases, known = problem.data, len(roots), problem.data.known_cases
    onset = np.where(roots, low[:, INFECTIOUS], np.inf)
    parent, waiting = np.full(cases, -1), np.ones(cases, dtype=bool)
    queue = sorted((onset[root], int(root)) for root in np.flatnonzero(roots))
    reach, order, left, is_spent = _Reach(problem, cases), [], known, False
    while queue and left:
        source = heapq.heappop(queue)[1]
        if not waiting[source]:
            continue
        waiting[source], left = False, left - (source < known)
        order.append(source)
        # Once someone of unknown status has met all open pairs, no other can do better.
        target = reach.of(source, open_pairs=source < known or not is_spent)
        is_spent |= source >= known and reach.meets_all[source]
        target = target[waiting[target] & ~roots[target] & (onset[source] < high[source, REMOVED])]
        target = target[onset[source] < high[target, EXPOSED]]
        target = target[low[target, EXPOSED] < high[source, REMOVED]]
        through = np.maximum(onset[source], low[target, INFECTIOUS])
        earlier = through < onset[target]
        likelier = (through == onset[target]) & (
            low[source, REMOVED] > low[parent[target], REMOVED]
        )
        parent[target[earlier | likelier]], onset[target[earlier]] = source, through[earlier]
        for entry in zip(through[earlier].tolist(), target[earlier].tolist(), strict=True):
            heapq.heappush(queue, entry)
    needed = np.arange(cases) < known
    for case in reversed(order):
        if needed[case] and parent[case] >= 0:
            needed[parent[case]] = True
    kept = np.array([*order, *np.flatnonzero(waiting[:known])], dtype=np.int64)
    return Skeleton(kept[needed[kept]], parent), onset


class _Reach:
    """Whom each of the first so many people can have infected, going by contacts and reports."""

    def __init__(self, problem: Problem, people: int) -> None:
        data, said = problem.data, problem.said
        self._data, self._said, self._people, sources = data, said, people, data.sources
        self._is_listed = data.pairs.interviewed & (said.stubs == 0)
        self._has_spare = said.has_spare.any()
        has_apart = np.isin(np.arange(len(said.count)), said.number[said.observed.non_contacts])
        self.meets_all = ~(self._is_listed | has_apart | self._has_spare)
        reporter = np.repeat(np.arange(len(data.pairs.degree)), np.diff(sources.start))
        reports = np.column_stack([sources.named, reporter])
        self._start, self._reporter, _ = sparse_rows(reports, len(data.pairs.degree))
        self._open = np.flatnonzero(~self._is_listed[:people] & (sources.other_weight[:people] > 0))

    def of(self, source: int, open_pairs: bool) -> Ints:
        """Without `open_pairs`, only their known contacts and those who name them."""
        pairs, named_by = (
            self._data.pairs,
            self._reporter[self._start[source] : self._start[source + 1]],
        )
        row = slice(pairs.start[source], pairs.start[source + 1])
        met, apart = (
            pairs.other[row][pairs.in_contact[row]],
            pairs.other[row][~pairs.in_contact[row]],
        )
        met = met[met < self._people]
        found = [met[self._data.sources.other_weight[met] > 0]]
        if len(named_by):
            is_open = ~(self._is_listed[named_by] | self._is_listed[source])
            found.append(named_by[is_open | np.isin(named_by, met)])
        if open_pairs and not self._is_listed[source]:
            found.append(self._open)
        reached = (
            np.setdiff1d(np.concatenate(found), apart) if len(apart) else np.concatenate(found)
        )
        if not self._has_spare:
            return reached
        return reached[self._said.may_meet(source, reached) | np.isin(reached, met)]
