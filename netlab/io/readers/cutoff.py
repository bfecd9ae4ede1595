"""An outbreak as it was known at some time: the files, less what had not yet happened."""

import dataclasses
import itertools
from datetime import date, datetime, timedelta

import numpy as np

from netlab._base.arrays import Bools, Floats
from netlab._base.errors import InputError, some
from netlab.io.parsing.cells import Cell, clean, number, text
from netlab.io.parsing.dates import parse_date
from netlab.io.parsing.problems import Reading, Spelling, option
from netlab.io.parsing.table import Table
from netlab.io.parsing.times import in_words
from netlab.io.readers.counts import is_counted
from netlab.io.readers.infectors import Reports
from netlab.io.readers.linelist import days_ahead
from netlab.io.readers.options import OutbreakOptions
from netlab.io.readers.removals import ONSET, REMOVAL, BlankRemoval, still_infectious
from netlab.observation.data import CASE, ESCAPED


class Exactly(float):
    """An `as_of` on the axis of data that were read before. It is that moment, even if whole."""


@dataclasses.dataclass(frozen=True)
class Cutoff:
    """The time `as_of` on the data's axis, and as a message names it."""

    time: float
    words: str
    origin: datetime | None
    is_strict: bool = False  # Whether only those who surely were ill by then are seen.

    @classmethod
    def of(
        cls,
        as_of: object,
        origin: datetime | None,
        spelling: Spelling,
        *,
        origin_given: bool,
        whole_days: bool,
    ) -> "Cutoff":
        """A date is the end of that day, as is a whole number among `whole_days`."""
        if isinstance(as_of, Exactly):
            return cls(float(as_of), in_words(float(as_of), origin), origin, is_strict=True)
        moment = _moment(clean(as_of), spelling, dated=origin is not None)
        if moment is None:
            raise InputError(
                f"{option('as_of')} takes a date such as 2015-06-01, or a number, not {as_of!r}."
            )
        if not isinstance(moment, date):
            if origin is not None and not origin_given:
                raise InputError(
                    f"{option('as_of')} is {text(moment)}, a number, but the times are dates. Give "
                    f"a date, or the date of day 0 with {option('origin')}."
                )
            if whole_days and moment.is_integer():
                return cls(moment + 1, f"the end of day {text(moment)}", origin)
            return cls(moment, f"time {text(moment)}", origin)
        if origin is None:
            raise InputError(
                f"{option('as_of')} is {moment}, a date, but the line list has no dates. Give a "
                f"number, or the date of day 0 with {option('origin')}. If its numbers are Excel's "
                f"dates, use {option('excel_dates', 'serial')}."
            )
        if not isinstance(moment, datetime):
            start = datetime.combine(moment, datetime.min.time())
            return cls((start - origin) / timedelta(days=1) + 1, f"the end of {moment}", origin)
        if moment.tzinfo:
            raise InputError(
                f"{option('as_of')} has a time zone. Give it without one, on the files' own clock."
            )
        return cls((moment - origin) / timedelta(days=1), moment.isoformat(" "), origin)

    def apply(
        self,
        table: Table,
        earliest: Floats,
        latest: Floats,
        reported: Floats,
        listed_until: float,
        reports: Reports,
        blank_removal: BlankRemoval | None,
    ) -> list[int]:
        """Cut the rows' times, the statuses and the links, in place. Returns the rows not yet seen.

        A case is seen if it was ill by then, and not reported after `listed_until`. So is everyone
        in a list that has no later case, since that list is what was known.
        """
        row_of = {person: row for row, person in enumerate(table.people) if person is not None}
        cases = {person for person, status in reports.status.items() if status == CASE}
        start, end = earliest[:, :REMOVAL].max(axis=1), latest[:, ONSET:].min(axis=1)
        end = np.minimum(end, reported[:, 1])
        is_case = np.array([person in cases for person in table.people], dtype=np.bool_)
        ill = _chance_ill(start, end, is_case, self.time)
        listed = _chance_listed(end, reported, is_case, listed_until)
        chance = listed * (np.floor(ill) if self.is_strict else ill)
        chances = {case: chance[row_of[case]] for case in cases & row_of.keys()}
        later = {case for case in chances if not ill[row_of[case]] * listed[row_of[case]]}
        seen = self._seen(table, chances, later, reports) if later else cases
        undecided = cases - seen - later
        if cases and not seen:
            known = np.where(np.isfinite(reported[:, 1]), reported[:, 1], end)
            self._refuse_as_too_early(table, known[is_case].min())
        if not later and (ahead := days_ahead(table)):
            table.warn(
                f"cases are infectious up to {ahead:g} days before their time on the list, so a "
                f"list drawn up at {self.words} lacks some who were infectious by then, and the "
                "forecast is too low. Give the onset itself, and presymptomatic under [priors]."
            )
        self._cut_links(table, reports, seen, undecided)
        reports.status.update(dict.fromkeys(cases - seen, ESCAPED))

        rows = np.array([person in seen for person in table.people], dtype=np.bool_)
        ongoing = still_infectious(table, earliest, latest, rows, self.time, blank_removal)
        earliest[ongoing, REMOVAL] = self.time
        if (early := rows & (end > self.time) & np.isfinite(latest[:, ONSET])).any():
            names = some(table.ids[row] for row in np.flatnonzero(early).tolist())
            table.note(f"the onsets of {names} were put before {self.words}.")
        latest[latest[:, REMOVAL] > self.time, REMOVAL] = np.inf
        np.minimum(latest, self.time, out=latest, where=np.isfinite(latest))
        table.note(
            f"read as of {self.words}, with {len(seen):,} of its cases"
            + f", of whom {ongoing.sum():,} had not been removed" * bool(ongoing.any())
            + "."
            + f" Those who fell ill {'or were reported ' * bool((listed == 0).any())}later, "
            f"{len(later):,} in all, are left out." * bool(later)
        )
        return [row_of[case] for case in (cases - seen) & row_of.keys()]

    def _refuse_as_too_early(self, table: Table, first: float) -> None:
        table.reading.check()
        known = f", who was known by {in_words(first, self.origin)}" if np.isfinite(first) else ""
        raise InputError(
            f"{option('as_of')} is {self.words}, which is before the first case{known}. "
            "Give a later time."
        )

    def _seen(
        self, table: Table, chances: dict[int, float], later: set[int], reports: Reports
    ) -> set[int]:
        """Those who surely were, and as many of the others as their `chances` add up to."""
        sure = _with_infectors({case for case in chances if chances[case] == 1}, reports, later)
        unsure = sorted(chances.keys() - sure - later, key=lambda case: (-chances[case], case))
        unsure = [
            case for case in unsure if not later.issuperset(reports.candidates.get(case, [case]))
        ]
        if not unsure:
            return sure
        so_far = np.floor(np.cumsum([0.5, *map(chances.__getitem__, unsure)]))
        taken = set(itertools.compress(unsure, np.diff(so_far)))
        if is_counted(table):
            table.problem(
                f"{self.words} falls inside the period of a count, so it is not known how many of "
                f"those {len(unsure):,} were ill by then. End a period with {option('as_of')}."
            )
        table.note(
            f"{some(reports.roster.ids[case] for case in sorted(unsure))} may have fallen ill or "
            f"been reported either side of {self.words}. As their dates make likely, {len(taken):,}"
            f" of those {len(unsure):,} count as cases by then."
        )
        return _with_infectors(sure | taken, reports, later)

    def _cut_links(
        self, table: Table, reports: Reports, seen: set[int], undecided: set[int]
    ) -> None:
        kept, lost = {}, []
        for case, others in reports.candidates.items():
            # To drop a candidate who may have been ill would turn a doubt into a certainty.
            if case in seen and seen.intersection(others) and undecided.isdisjoint(others):
                kept[case] = [other for other in others if other in seen]
            elif case in seen:
                lost.append(reports.roster.ids[case])
        reports.candidates, reports.imported = kept, reports.imported & seen
        if lost:
            table.note(
                f"{some(lost)} name an infector who was not yet known to be ill, so their "
                "infectors count as unknown."
            )


def read_cutoff(
    options: OutbreakOptions, reading: Reading, origin: datetime | None, whole_days: bool
) -> tuple[Cutoff | None, float | None]:
    """`as_of` and `listed_until` on the data's axis."""
    if options.as_of is None:
        if options.listed_until is not None:
            reading.problem(
                f"{option('listed_until')} needs {option('as_of')}. Add it, or drop it."
            )
        return None, None
    if origin is None:  # Dates that could not be read are the trouble, and not the cut-off.
        reading.check()
    axis = {"origin_given": bool(options.origin), "whole_days": whole_days}
    cutoff = Cutoff.of(options.as_of, origin, options, **axis)
    if options.listed_until is None:
        return cutoff, None
    try:
        until = Cutoff.of(options.listed_until, origin, options, **axis)
    except InputError as error:
        raise InputError(str(error).replace(option("as_of"), option("listed_until"))) from None
    if until.time < cutoff.time:
        reading.problem(f"{option('listed_until')} is before {option('as_of')}. Correct either.")
    return cutoff, until.time


def _moment(cell: Cell, spelling: Spelling, *, dated: bool) -> float | date | None:
    if not isinstance(cell, str):
        return cell if isinstance(cell, date) else number(cell, ".")
    amount, written = number(cell, "."), parse_date(cell)
    if written is None or (amount is not None and not dated):
        return amount
    readings = written.readings
    if not written.fixed and spelling.date_order:
        return readings.get(spelling.date_order)
    if len(set(readings.values())) > 1:
        raise InputError(
            f"{option('as_of')} is {cell!r}, which could be "
            f"{' or '.join(map(str, readings.values()))}. Write it as one of these."
        )
    return next(iter(readings.values()))


def _chance_ill(start: Floats, end: Floats, is_case: Bools, time: float) -> Floats:
    """That an onset was by `time`: even within a window, and as for the others in an open one."""
    with np.errstate(invalid="ignore", divide="ignore"):
        middle, even = (start + end) / 2, (time - start) / (end - start)
    dated = np.sort(middle[is_case & np.isfinite(middle)])
    before, within = (
        dated.searchsorted(x, "right") - dated.searchsorted(start) for x in (time, end)
    )
    unsure = np.where(np.isfinite(middle), even, (before + 0.5) / np.maximum(within + 1, 1))
    return np.select([end <= time, start >= time], [1, 0], unsure)


def _chance_listed(onset: Floats, reported: Floats, is_case: Bools, until: float) -> Floats:
    """That a report had come by `until`. One without a date is as late as the others."""
    is_late = (reported[:, 0] >= until) & (reported[:, 1] > until)
    is_dated = np.isfinite(reported).any(axis=1)
    if not (is_case & is_dated & (reported[:, 1] > until)).any():
        return np.ones(len(onset))
    both = is_case & np.isfinite(onset) & np.isfinite(reported[:, 1])
    delays = np.sort(reported[both, 1] - onset[both])
    share = (delays.searchsorted(until - onset, "right") + 1) / (len(delays) + 1)
    of_the_ill = ((reported[both, 1] <= until).sum() + 1) / ((onset[both] <= until).sum() + 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        even = np.nan_to_num((until - reported[:, 0]) / np.ptp(reported, axis=1), nan=1).clip(0, 1)
    return np.where(
        is_dated, even * ~is_late, np.where(np.isfinite(onset), share, min(of_the_ill, 1))
    )


def _with_infectors(ill: set[int], reports: Reports, later: set[int]) -> set[int]:
    """Those who were ill, and their sole infectors, who were ill before them."""
    seen = set(ill)
    for case in ill:
        while len(others := reports.candidates.get(case, [])) == 1:
            (case,) = others
            if case in seen or case in later:
                break
            seen.add(case)
    return seen
