"""Whom the rows of a line list stand for: one person each, or so many cases of a day."""

import itertools
import math
from datetime import date

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab.io.formats.limits import check_table
from netlab.io.parsing.cells import number, text
from netlab.io.parsing.dates import parse_date
from netlab.io.parsing.problems import column_option
from netlab.io.parsing.roles import gist, plain, ranked_names
from netlab.io.parsing.table import Table
from netlab.io.readers.roster import Roster

_HINT = f" If a row counts the cases of a day, name that column with {column_option('count')}."
_FEWEST_RISING = 6


def row_counts(table: Table) -> Ints | None:
    """How many cases each row counts, if rows do. Those that count none are dropped."""
    column = _count_column(table)
    if column is None:
        return None
    counts = table.whole_numbers(column, "a number of cases", least=0)
    if not counts.sum() and not table.reading.problems:
        table.problem("it counts no cases. Name the right column.", column=column)
    table.reading.check()
    check_table(table.name, int(counts.sum()), int(counts.sum()) * len(table.header))
    _query_cumulative(table, column, counts)
    _choose_day(table)
    table.note(f"{len(table):,} rows count {counts.sum():,} cases, in {table.header[column]!r}.")
    table.repeat(np.minimum(counts, 1))
    return counts[counts > 0]


def enrol_listed(table: Table, roster: Roster, everyone: Table | None) -> None:
    """Give each row its person."""
    named = table.needed("id", _HINT)
    cells = table.columns[named]
    if cells and all(map(_is_day, cells)):
        table.problem(f"the ids are dates. Give each case an id.{_HINT}", column=named)
        table.reading.check()
    table.people = roster.enrol(table, named, within=everyone)


def enrol_counted(table: Table, counts: Ints, roster: Roster, everyone: Table | None) -> None:
    """Repeat each row for the cases that it counts, and give each a person."""
    table.repeat(counts)
    if table.chosen.get("id") or ("id" not in table.chosen and table.named("id")):
        named = table.needed("id")
        places = ((n > 1) * f"-{k + 1}" for n in counts.tolist() for k in range(n))
        names = zip(table.names(named), places, strict=True)
        table.columns[named] = [name + place if name else None for name, place in names]
        table.people = roster.enrol(table, named, within=everyone)
    else:
        table.ids = [f"case-{place + 1}" for place in range(len(table))]
        table.people = [None if everyone else roster.add(name) for name in table.ids]


def is_counted(table: Table) -> bool:
    """Whether the rows were counts."""
    return "count" in table.used.values()


def widen_counted_days(table: Table, earliest: Floats, latest: Floats) -> None:
    """The cases that are counted on day 3 fell ill during it, and not all at one moment."""
    for event in range(earliest.shape[1]):
        start, end = earliest[:, event], latest[:, event]
        timed = np.isfinite(start) & np.isfinite(end)
        if not timed.any() or (start[timed] % 1).any():
            continue
        if (start[timed] == end[timed]).all():
            table.note("a count at time t was read as cases between t and t + 1.")
            end[timed] += 1
        steps = np.diff(np.unique(start[timed])).astype(int).tolist()
        weekly = len(steps) > 1 and (math.gcd(*steps) % 7 == 0 or min(steps) >= 28)
        if weekly and (end - start)[timed].max() == 1:
            table.warn(
                "the counts seem to be of weeks or months, but each case was put on the day that "
                f"is given. For weeks that start on it, use {column_option('infectious_earliest')} "
                f"and {column_option('infectious_latest', 'NAME+6')}."
            )


def _count_column(table: Table) -> int | None:
    """The column that the user chose, or else one with such a name in a table without ids."""
    if "count" in table.chosen:
        return table.find("count")

    def named(role: str, ranks: int | None = None) -> list[int]:
        names = set().union(*ranked_names(role, table.roles)[:ranks])
        return [column for column, name in enumerate(table.header) if gist(name) in names]

    found = [
        column
        for column in named("count")
        if any(number(cell, ".") is not None for cell in set(table.columns[column]))
    ]
    if "id" in table.chosen or named("id"):
        several = [column for column in found if set(map(text, table.columns[column])) - {"", "1"}]
        if several:
            table.warn(
                f"each row was taken for one case. If {table.header[several[0]]!r} says how many "
                f"it stands for, use {column_option('count')}, and if not, count=none."
            )
        return None
    if len(found) != 1 or not any(_day_columns(table)):
        return None
    table.use(found[0], "count")
    return found[0]


def _day_columns(table: Table) -> tuple[list[int], list[int]]:
    """The free columns that hold dates, and those that are called day, time or onset."""
    free = table.unused()
    onset = {""}.union(*ranked_names("infectious", table.roles))
    return list(filter(table.is_dated, free)), [c for c in free if gist(table.header[c]) in onset]


def _choose_day(table: Table) -> None:
    """Beside a count, a column such as "deaths" is another count. The only dates are the onsets."""
    dated, named = _day_columns(table)
    given = any(role.startswith(("exposed", "infectious", "removed")) for role in table.chosen)
    days = dated or named
    other = {
        name
        for role in ("exposed", "removed")
        for rank in ranked_names(role, table.roles)
        for name in rank
    }
    if len(days) == 1 and not given and gist(table.header[days[0]]) not in other:
        table.chosen["infectious"] = [table.header[days[0]]]
        (table.note if days[0] in named else table.warn)(
            f"the column {table.header[days[0]]!r} was read as the day on which the cases became "
            "infectious."
        )


def _query_cumulative(table: Table, column: int, counts: Ints) -> None:
    steps = [b - a for a, b in itertools.pairwise(counts.tolist())]
    monotone = len(counts) >= _FEWEST_RISING and any(steps) and min(steps) >= 0
    if monotone or any(word in plain(table.header[column]) for word in ("cum", "todate")):
        table.warn(
            f"the counts in {table.header[column]!r} were read as new cases, but may be running "
            "totals. If they are, give their differences."
        )


def _is_day(cell: object) -> bool:
    if isinstance(cell, str) and not cell.isdigit() and (written := parse_date(cell)):
        return not written.short_year
    return isinstance(cell, date)
