"""An outbreak's files as `ObservedData`."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

import numpy as np
import pydantic

from netlab._base.arrays import Ints
from netlab._base.errors import some
from netlab._base.measures import MOST_PEOPLE
from netlab.io.parsing.cells import clean, text
from netlab.io.parsing.problems import DateOrder, DecimalMark, ExcelDates, Reading, Spelling, option
from netlab.io.parsing.roles import CASES, CONTACTS, GROUPS, PAIRS, PEOPLE, Columns, chosen_columns
from netlab.io.parsing.sources import Source
from netlab.io.parsing.table import Table
from netlab.io.parsing.times import parse_origin
from netlab.io.readers.attributes import attributes_of
from netlab.io.readers.contacts import Conflicts, Pair, Survey
from netlab.io.readers.groups import read_groups
from netlab.io.readers.linelist import event_times, transmissions
from netlab.io.readers.people import people_table
from netlab.io.readers.roster import Roster
from netlab.observation.data import CASE, ESCAPED, UNKNOWN, ObservedData

Unlisted = Literal["escaped", "unknown"]
_UNLISTED = {"escaped": "not infected", "unknown": "of unknown status"}


class _Options(Spelling):
    population: int | None = pydantic.Field(default=None, ge=2, le=MOST_PEOPLE)
    unlisted: Unlisted = "escaped"
    conflicts: Conflicts = "refuse"


def read_outbreak(
    cases: Source,
    *,
    population: int | None = None,
    contacts: Source | None = None,
    pairs: Source | None = None,
    people: Source | None = None,
    columns: Columns | None = None,
    imported: Sequence[str | int] = (),
    unlisted: Unlisted = "escaped",
    conflicts: Conflicts = "refuse",
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    excel_dates: ExcelDates | None = None,
    origin: str | date | None = None,
    groups: Source | None = None,
) -> ObservedData:
    """Read a line list, and what else is known, from CSV, TSV or Excel files or DataFrames.

    Numbers and date-times are exact times, and a date is that whole day. One `InputError` lists
    every problem by row, id and column; the result's `notes` say how the data were read.

    Args:
        cases: A row for each case: `id`, and any of `exposed`, `infectious`, `removed`, `infector`.
        population: How many people there are in all. By default, those who are named.
        contacts: Complete lists of contacts, in the columns `person` and `contact`.
        pairs: Single pairs, in `person` and `contact`, with `in_contact` yes (the default) or no.
        people: A row for each person: `id`, perhaps `infected`, and columns for covariates.
        columns: Columns by role, such as `{"infectious": "onset-1", "removed": "death,discharge"}`.
            An offset is in days, and the earliest of several columns counts. None ignores a role.
        imported: Ids of cases infected outside the population, besides those that the list marks.
        unlisted: Whether people who are not in `cases` "escaped" or are of "unknown" status.
        conflicts: What to do where contact data contradict each other or a reported infector:
            "refuse"; "add" the contact; or add disputed contacts but "keep" impossible reports,
            for a model that weights or ignores reports.
        sheet: The line list's sheet, by name or number from 1. Any path can be "book.xlsx#sheet".
        encoding: The encoding of text files that have no byte-order mark, such as "cp949".
        decimal: The decimal mark, "." or ",", where a column leaves it open.
        date_order: "dmy", "mdy" or "ymd", where a column leaves it open.
        excel_dates: "swap" day and month of dates that Excel misread, read "serial" numbers as
            dates, or "keep" both as they are.
        origin: The date of time 0, by default the first date. With it, numbers are days since.
        groups: A row for each group: its `size`, and columns such as `household` that the line list
            or `people` has too. Those without a row fill the places that the named leave.

    >>> import netlab, pandas as pd
    >>> cases = pd.DataFrame(
    ...     {"Case": ["A", "B"], "Onset": ["11 May 2015", "20 May 2015"], "Source": ["-", "A"]}
    ... )
    >>> data = netlab.read_outbreak(cases, population=50)
    >>> data
    ObservedData(50 people, 2 cases, 2 of 6 times recorded, 0 interviewed, 0 contacts, 1 infectors)
    >>> data.notes[1]
    "The line list: the column 'Onset' was read as infectious."
    """
    options = _Options.parse(
        {"population": population, "unlisted": unlisted, "conflicts": conflicts}
        | {"encoding": encoding, "decimal": decimal}
        | {"date_order": date_order, "excel_dates": excel_dates},
        "Options",
    )
    chosen = chosen_columns(columns, CASES, PAIRS, PEOPLE, GROUPS)
    reading, roster, survey = Reading(options), Roster(), Survey()
    in_use = [*CASES, *PEOPLE] if people is not None else [*CASES]
    in_use += PAIRS if pairs is not None else CONTACTS if contacts is not None else ()
    in_use += GROUPS if groups is not None else ()
    reading.problems += [
        f"A column is chosen for {role}, but no such table is given. Add it, or drop the choice."
        for role in chosen
        if role not in in_use
    ]

    table = Table(cases, "line list", CASES, chosen, reading, sheet=sheet)
    if not len(table) and people is None:
        table.problem("there are no cases under the header. Add a row for each.")
    if people is not None and "infected" in chosen:  # The column may be in either table.
        in_line_list = all(map(table.named, chosen["infected"]))
        (chosen if in_line_list else table.chosen)["infected"] = []
    everyone = None if people is None else people_table(people, chosen, reading, roster)
    listed = roster.enrol(table, table.needed("id"), within=everyone)
    earliest, latest, start = event_times(table, parse_origin(origin))
    timed = [any(row) for row in (np.isfinite(earliest) | np.isfinite(latest)).tolist()]
    known = _statuses(table, listed, timed, everyone)
    infected = {person for person in known if known[person] == CASE}
    infectors, outside = transmissions(table, listed, infected, roster)
    outside |= _named_imports(imported, infected, infectors, roster, reading)

    for source, what, roles, add in (
        (contacts, "contact list", CONTACTS, survey.add_interviews),
        (pairs, "table of pairs", PAIRS, survey.add_pairs),
    ):
        if source is not None:
            met = Table(source, what, roles, chosen, reading)
            before = len(roster)
            add(met, roster, everyone)
            if len(roster) > before:
                others = some(roster.ids[before:])
                met.note(f"not in the line list, and so {_UNLISTED[unlisted]}: {others}.")
            if not len(met):
                met.note("there are no rows under the header.")
            met.note_unused()
    in_contact, apart = survey.reconcile(infectors, conflicts, roster.ids, reading)
    members = table if everyone is None else everyone
    grouped = None if groups is None else read_groups(groups, members, roster.ids, chosen, reading)
    known_of = len(roster) if grouped is None else len(grouped.of)
    size = _population_size(options, known_of, len(infected), reading)
    if grouped is not None and size > known_of:
        reading.notes.append(f"The other {size - known_of:,} people are in no group.")
    reading.check()

    status = np.full(size, UNKNOWN if unlisted == "unknown" else ESCAPED, dtype=np.int8)
    status[list(known)] = list(known.values())
    rows = np.array(listed, dtype=np.int64)
    bounds = np.full((size, 3), -np.inf), np.full((size, 3), np.inf)
    bounds[0][rows], bounds[1][rows] = earliest, latest
    attributes = attributes_of(members, grouped, roster.ids, size)
    if everyone is not None:
        table.note_unused()
    if roster.respelt:
        matches = some(f"{name!r} as {owner!r}" for name, owner in roster.respelt.items())
        reading.notes.append(f"Ids were matched despite their spelling: {matches}.")
    reading.notes.append(_summary(status))
    reading.announce()
    return ObservedData(
        status,
        *bounds,
        infectors=np.array(infectors),
        imported=np.array(list(outside)),
        interviewed=np.array(list(survey.interviewed)),
        contacts=np.array(in_contact),
        non_contacts=np.array(apart),
        ids=tuple(roster.ids),
        attributes=attributes,
        origin=start,
        notes=tuple(reading.notes),
    )


def _statuses(
    table: Table, listed: list[int | None], timed: list[bool], everyone: Table | None
) -> dict[int, int]:
    """The status of those in the line list, and of those whom the table of people gives one."""
    known = {}
    column = table.find("infected")
    flags = table.flags(column)
    if column is None and (epinet := table.named("Rtime")):
        flags = [cell is not None for cell in table.columns[epinet[0]]]
        table.note("as in epinet, people without an Rtime were taken not to be cases.")
    untimed = [
        name for name, *row in zip(table.ids, flags, timed, strict=True) if row == [None, False]
    ]
    if untimed and any(timed):
        table.note(f"these have no times, but were taken to be cases: {some(untimed)}.")
    for row, (person, flag) in enumerate(zip(listed, flags, strict=True)):
        if flag is False and timed[row]:
            table.problem("they were not infected, but have times. Correct either.", row, column)
        if person is not None:
            known[person] = ESCAPED if flag is False else CASE
    if everyone is not None:
        column = everyone.find("infected")
        for row, flag in enumerate(everyone.flags(column)):
            person = everyone.people[row]
            if flag is None or person is None:
                continue
            if (known.setdefault(person, ESCAPED) == CASE) != flag:
                everyone.problem(
                    f"they are {'not ' * flag}a case in the line list. Make the two agree.",
                    row,
                    column,
                )
    return known


def _named_imports(
    names: Sequence[str | int],
    cases: set[int],
    infectors: list[Pair],
    roster: Roster,
    reading: Reading,
) -> set[int]:
    found, traced = set(), {case for case, _ in infectors}
    for entry in [names] if isinstance(names, str | int) else names:
        for name in roster.split(text(clean(entry))):
            case = roster.find(name)
            if case is not None and case in cases and case not in traced:
                found.add(case)
            else:
                cause = "has an infector" if case in traced else "is not a case"
                reading.problems.append(
                    f"{option('imported')} names {name!r}, who {cause}. Correct either."
                )
    return found


def _population_size(options: _Options, named: int, cases: int, reading: Reading) -> int:
    size = options.population or named
    if size < named:
        reading.problems.append(
            f"{option('population')} is {size:,}, but the files hold {named:,} people. "
            "Count everyone, cases included."
        )
    elif size < 2 and not reading.problems:
        reading.problems.append(f"Only one person is named. Count all with {option('population')}.")
    elif options.population is None and cases == size:
        if options.unlisted == "unknown" and not reading.problems:
            reading.problems.append(
                f"Everyone named is a case, so nobody's status is unknown. "
                f"Count the rest with {option('population')}."
            )
        reading.notes.append(
            f"Everyone named is a case. If others were at risk, "
            f"count them all with {option('population')}."
        )
    return size


def _summary(status: Ints) -> str:
    unknown, escaped, cases = (int((status == kind).sum()) for kind in (UNKNOWN, ESCAPED, CASE))
    return f"Of {len(status):,} people, {cases:,} are cases and {escaped:,} were not infected" + (
        f"; the status of {unknown:,} is unknown." if unknown else "."
    )
