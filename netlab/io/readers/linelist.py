"""A line list's columns as event times, infectors and imported cases."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.errors import some
from netlab.io.parsing.cells import folded, text
from netlab.io.parsing.dates import parse_date
from netlab.io.parsing.problems import column_option
from netlab.io.parsing.table import Table
from netlab.io.parsing.times import read_times
from netlab.io.readers.roster import Roster
from netlab.observation.data import EVENTS

IMPORTED = {"imported", "import", "imported case", "outside", "external", "abroad", "travel"}

_OFFSET = re.compile(r"(.+?)\s*([+-])\s*(\d+(?:\.\d+)?)\s*(?:d|days?)?", re.I)
_NOUNS = {"exposed": "exposure", "infectious": "onset", "removed": "removal"}
_FEWEST_FLAGS = 5


class Shifted(NamedTuple):
    """A column of times, moved by some days."""

    column: int
    days: float = 0.0


def event_times(table: Table, origin: datetime | None) -> tuple[Floats, Floats, datetime | None]:
    """The earliest and the latest time of each row's three events, and the moment of time 0."""
    roles = [role for role in table.roles if role.startswith(EVENTS)]
    roles.sort(key=lambda role: role not in table.chosen)
    sources = {role: _time_columns(table, role) for role in roles}
    columns = [source.column for each in sources.values() for source in each]
    if not columns:
        _refuse_unread_dates(table)
    intervals, origin = read_times(table, columns, origin)

    def first_of(role: str) -> Floats:
        each = [intervals[column] + days for column, days in sources[role]]
        return np.asarray(np.fmin.reduce([np.full((len(table), 2), np.nan), *each]))

    def bound(end: int, suffix: str) -> Floats:
        both = np.array(
            [[first_of(role + extra)[:, end] for role in EVENTS] for extra in ("", suffix)]
        )
        tighter = (np.fmin if end else np.fmax).reduce(both)
        return np.where(np.isnan(tighter), np.inf if end else -np.inf, tighter).T

    earliest, latest = bound(0, "_earliest"), bound(1, "_latest")

    def shown(row: int, event: str) -> str:
        return ", ".join(
            f"{_describe(table, source)} with {text(table.columns[source.column][row])}"
            for role in (event, f"{event}_earliest", f"{event}_latest")
            for source in sources[role]
            if table.columns[source.column][row] is not None
        )

    # A day ends just before the next begins, so a removal on the day before onset is out of order.
    ends = latest.copy()
    for index, event in enumerate(EVENTS):
        for column, days in sources[event] + sources[f"{event}_latest"]:
            start, end = (intervals[column] + days).T
            whole_day = (start < end) & (end == latest[:, index])
            ends[whole_day, index] = np.nextafter(end[whole_day], -np.inf)
    wrong = np.triu(earliest[:, :, None] > ends[:, None, :])
    for row in np.flatnonzero(wrong.any(axis=(1, 2))).tolist():
        before, after = (EVENTS[index] for index in np.argwhere(wrong[row])[0])
        table.problem(
            f"the window for {_NOUNS[before]} is empty ({shown(row, before)}). Correct it."
            if before == after
            else f"{_NOUNS[after]} ({shown(row, after)}) comes before {_NOUNS[before]} "
            f"({shown(row, before)}). Correct one, or leave it blank.",
            row,
        )
    return earliest, latest, origin


def _time_columns(table: Table, role: str) -> list[Shifted]:
    def holds_times(column: int) -> bool:  # Not "died: yes" or "exposure: household".
        filled = [text(cell) for cell in table.columns[column] if cell is not None]
        with_digits = sum(bool(re.search(r"\d", cell)) for cell in filled)
        dated = any(map(parse_date, filled[:100]))
        return dated or not filled or (with_digits > len(filled) / 2 and not table.is_flags(column))

    if role in table.chosen:
        sources = [each for name in table.chosen[role] for each in _parse_choice(table, name, role)]
    else:
        sources = list(map(Shifted, table.recognise(role, holds_times, several=role == "removed")))
        for column, _ in sources:
            _query_flags(table, column, role)
    if len(sources) > 1 or any(source.days for source in sources):
        described = " and ".join(_describe(table, source) for source in sources)
        table.note(f"{role} is {'the earliest of ' * (len(sources) > 1)}{described}.")
    return sources


def _query_flags(table: Table, column: int, role: str) -> None:
    """A column called "exposed" may well say whether, and not when."""
    filled = [cell for cell in table.columns[column] if cell is not None]
    if len(filled) >= _FEWEST_FLAGS and set(filled) == {"0", "1"}:
        table.problem(
            f"it holds only 0 and 1, like yes and no. If so, use {column_option(role, 'none')}. "
            f"If they are times, use {column_option(role, table.header[column])}.",
            column=column,
        )


def _parse_choice(table: Table, choice: str, role: str) -> list[Shifted]:
    """The columns in a choice such as "rash+3,death"."""
    sources = []
    headers = [folded(name) for name in table.header]
    for part in [choice] if folded(choice) in headers else map(str.strip, choice.split(",")):
        offset = None if folded(part) in headers else _OFFSET.fullmatch(part)
        column = table.require(offset[1] if offset else part, role)
        if column is not None:
            sources.append(Shifted(column, float(offset[2] + offset[3]) if offset else 0.0))
    return sources


def _describe(table: Table, source: Shifted) -> str:
    days = f" {'+' if source.days > 0 else '-'} {abs(source.days):g} d" if source.days else ""
    return f"{table.header[source.column]!r}{days}"


def _refuse_unread_dates(table: Table) -> None:
    dated = [
        repr(table.header[column])
        for column in table.unused()
        if any(parse_date(text(cell)) for cell in table.columns[column][:100])
    ]
    if dated and "infectious" not in table.chosen:
        table.problem(
            f"no column was recognised as a time, though there are dates in {some(dated)}. "
            f"Say which is which, as in {column_option('infectious')}."
        )
    table.note("there are no columns of times.")


def transmissions(
    table: Table, people: Sequence[int | None], cases: set[int], roster: Roster
) -> tuple[list[tuple[int, int]], set[int]]:
    """Pairs (case, candidate infector), and the imported cases. `people` has each row's person."""
    flags = table.flags(table.find("imported"))
    imported = {case for case, flag in zip(people, flags, strict=True) if flag and case is not None}
    column = table.find("infector")
    if column is None:
        return [], imported
    pairs, doubtful = [], []
    hint = f" To ignore the whole column, use {column_option('infector', 'none')}."
    for row, (case, cell) in enumerate(zip(people, table.names(column), strict=True)):
        if not cell or case is None:
            continue
        if not roster.alike(cell):
            if folded(cell).rstrip(".") in IMPORTED:
                imported.add(case)
                continue
            if "?" in cell:
                doubtful.append(table.ids[row])
                cell = cell.replace("?", "").strip()
        for name in roster.split(cell):
            infector = roster.find(name)
            if infector is None or infector not in cases:
                table.problem(
                    f"the infector {name[:60]!r} is not the id of one case. Correct it, add that "
                    f"case, write 'imported' or leave it blank.{hint}",
                    row,
                    column,
                )
                hint = ""
            elif infector == case:
                table.problem("a case cannot be its own infector. Correct the id.", row, column)
            elif case in imported:
                table.problem("the case is imported and has an infector. Keep one.", row, column)
            else:
                pairs.append((case, infector))
    if doubtful:
        table.note(
            f"the question marks on the infectors of {some(doubtful)} were dropped. To doubt "
            "reports, give the model's infector_reports a probability."
        )
    return pairs, imported
