"""Who was a case: every row of a line list, or those whom a cohort table marks as ill."""

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.errors import some
from netlab.io.parsing.cells import folded
from netlab.io.parsing.problems import column_option
from netlab.io.parsing.roles import gist
from netlab.io.parsing.table import Table
from netlab.observation.data import CASE, ESCAPED, UNKNOWN

_WORDS = {
    **dict.fromkeys(("ill", "sick", "case", "infected", "positive"), True),
    **dict.fromkeys(("well", "not ill", "healthy", "control", "not infected", "negative"), False),
    **dict.fromkeys(("non-case", "non case", "noncase", "not a case"), False),
}
_NO_CASE = {"non-case", "non case", "noncase", "not a case", "not_a_case", "discarded", "not ill"}


def statuses(
    table: Table, earliest: Floats, latest: Floats, everyone: Table | None
) -> dict[int, int]:
    """The status of those in the line list, and of those whom the table of people gives one."""
    recorded = np.isfinite(earliest) | np.isfinite(latest)
    timed, fell_ill = (list(map(any, part.tolist())) for part in (recorded, recorded[:, 1:]))
    column = _status_column(table)
    flags = table.flags(column, _WORDS)
    if column is None and (epinet := table.named("Rtime")):
        flags = [cell is not None for cell in table.columns[epinet[0]]]
        table.note("as in epinet, people without an Rtime were taken not to be cases.")
    elif column is None and "infected" not in table.chosen:
        _query_non_cases(table)
    rows = list(zip(table.ids, flags, timed, fell_ill, strict=True))
    untimed = [name for name, flag, some_time, _ in rows if flag is None and not some_time]
    if untimed and column is not None:
        table.warn(
            f"{table.header[column]!r} is blank for {some(untimed)}, who have no times either, so "
            "their status was taken to be unknown. Write yes or no where it is known."
        )
    elif untimed and any(timed):
        (table.warn if len(untimed) > len(table) / 4 else table.note)(
            f"these have no times, but were taken to be cases: {some(untimed)}. If some were not, "
            f"name the column that says so with {column_option('infected')}."
        )
    if doubtful := [name for name, flag, _, ill in rows if flag is False and ill]:
        table.warn(
            f"{some(doubtful)} were not cases, but have an onset or a removal, which was not used. "
            "If they were cases, correct their status."
        )
    if exposed := sum(flag is False and some_time > ill for _, flag, some_time, ill in rows):
        table.note(f"the times of exposure of {exposed:,} who were not cases were not used.")
    known = {}
    for person, flag, some_time in zip(table.people, flags, timed, strict=True):
        if person is not None:
            open_ = flag is None and column is not None and not some_time
            known[person] = UNKNOWN if open_ else ESCAPED if flag is False else CASE
    if everyone is not None:
        _add_people(everyone, known)
    return known


def _status_column(table: Table) -> int | None:
    def suits(column: int) -> bool:
        cells = set(table.columns[column]) - {None}
        if gist(table.header[column]) in ("ill", "sick"):  # Any other coding must be asked about.
            return bool(cells) and not table.is_dated(column)
        words = {folded(cell) for cell in cells}
        return len(cells) > 1 and (table.is_flags(column) or words <= _WORDS.keys())

    return table.find("infected", suits)


def _query_non_cases(table: Table) -> None:
    for column in table.unused():
        cells = table.columns[column]
        words = {cell.lower() for cell in set(cells) if isinstance(cell, str)}
        if words & _NO_CASE or {"case", "control"} <= words:
            table.warn(
                f"every row was taken for a case, but the column {table.header[column]!r} seems to "
                "say that some are not. Delete those, or add a column 'infected' with yes and no."
            )


def _add_people(everyone: Table, known: dict[int, int]) -> None:
    column = _status_column(everyone)
    for row, flag in enumerate(everyone.flags(column, _WORDS)):
        person = everyone.people[row]
        if flag is None or person is None:
            continue
        if known.setdefault(person, ESCAPED) == UNKNOWN:
            known[person] = CASE if flag else ESCAPED
        elif (known[person] == CASE) != flag:
            everyone.problem(
                f"they are {'not ' * flag}a case in the line list. Make the two agree.", row, column
            )
