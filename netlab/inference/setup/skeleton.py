"""A transmission tree that the data allow, or the cases that rule every tree out."""

import dataclasses

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.errors import InputError
from netlab.inference.setup.problem import Problem, tightened
from netlab.inference.state import EXPOSED, INFECTIOUS, REMOVED


@dataclasses.dataclass(frozen=True)
class Skeleton:
    """A transmission tree that the bounds on times allow, among the known cases."""

    order: Ints  # Every case comes after its parent.
    parent: Ints  # -1 for a root.


def find_skeleton(problem: Problem) -> Skeleton:
    """Find a feasible tree. Cases that none reaches are an error, unless unseen cases may help."""
    data, cases = problem.data, problem.data.known_cases
    low, high = tightened(data.times.earliest[:cases], data.times.latest[:cases])
    if (low == high).all():  # Nothing to choose: the likelihood itself shows any orphans.
        return Skeleton(np.arange(cases), np.full(cases, -1))
    unreported = data.sources.outside_weight[:cases] > 0
    roots = data.sources.imported[:cases] & unreported
    if "background_rate" in problem.parameters:
        roots |= unreported & (low[:, EXPOSED] <= data.sources.until)
    attempts: list[tuple[Ints, Skeleton]] = []
    dominated = ~unreported | data.sources.imported[:cases]
    dominated |= low[:, EXPOSED] > high[~data.sources.imported[:cases], EXPOSED].min(initial=np.inf)
    second_exposure = np.partition(np.append(high[:, EXPOSED], np.inf), 1)[1]
    for index in np.argsort(high[:, EXPOSED], kind="stable") if data.sources.has_index else [-1]:
        too_late = not roots.any() and low[index, INFECTIOUS] >= second_exposure
        if index >= 0 and (dominated[index] or (attempts and too_late)):
            continue
        skeleton, onset = _grow(problem, low, high, roots | (np.arange(cases) == index))
        attempts.append((np.flatnonzero(onset == np.inf), skeleton))
        if not len(attempts[-1][0]):
            return skeleton
        dominated |= onset == low[:, INFECTIOUS]  # As the index, these could reach no one new.
    orphans, skeleton = min(
        attempts,
        key=lambda attempt: len(attempt[0]),
        default=(np.arange(cases), Skeleton(np.arange(cases), np.full(cases, -1))),
    )
    if data.may_be_ill == cases:
        raise no_infector(problem, orphans)
    return skeleton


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
    data, cases = problem.data, len(roots)
    onset = np.where(roots, low[:, INFECTIOUS], np.inf)
    parent, waiting = np.full(cases, -1), np.ones(cases, dtype=bool)
    reporter = np.repeat(np.arange(len(data.pairs.degree)), np.diff(data.sources.start))
    order = []
    while waiting.any() and onset[waiting].min() < np.inf:
        source = int(np.where(waiting, onset, np.inf).argmin())
        waiting[source] = False
        order.append(source)
        allowed = data.sources.other_weight[:cases] > 0
        allowed[reporter[data.sources.named == source]] = True
        in_touch = ~(data.pairs.interviewed | data.pairs.interviewed[source])
        pairs = slice(data.pairs.start[source], data.pairs.start[source + 1])
        in_touch[data.pairs.other[pairs]] = data.pairs.in_contact[pairs]
        allowed &= waiting & ~roots & in_touch[:cases]
        allowed &= (onset[source] < high[:, EXPOSED]) & (low[:, EXPOSED] < high[source, REMOVED])
        allowed &= onset[source] < high[source, REMOVED]
        through = np.maximum(onset[source], low[:, INFECTIOUS])
        likelier = (through == onset) & (low[source, REMOVED] > low[parent, REMOVED])
        better = allowed & ((through < onset) | likelier)
        onset[better], parent[better] = through[better], source
    return Skeleton(np.array([*order, *np.flatnonzero(waiting)], dtype=np.int64), parent), onset
