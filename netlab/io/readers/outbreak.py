"""An outbreak's files as `ObservedData`."""

import functools
from collections.abc import Sequence
from datetime import date
from typing import Any, Literal, cast

import numpy as np
import pydantic

from netlab._base.arrays import Ints
from netlab._base.errors import some
from netlab._base.measures import MOST_PEOPLE
from netlab.io.parsing.problems import DateOrder, DecimalMark, ExcelDates, Reading, Spelling, option
from netlab.io.parsing.roles import CASES, CONTACTS, GROUPS, LINKS, PEOPLE, Columns, chosen_columns
from netlab.io.parsing.sources import Source
from netlab.io.parsing.table import Table
from netlab.io.parsing.times import parse_origin
from netlab.io.readers.allowance import Allowance, ModelSource
from netlab.io.readers.attributes import attributes_of
from netlab.io.readers.contacts import Conflicts, Survey
from netlab.io.readers.counts import enrol_counted, enrol_listed, row_counts
from netlab.io.readers.cutoff import BlankRemoval, Cutoff
from netlab.io.readers.doubts import query_times
from netlab.io.readers.groups import read_groups
from netlab.io.readers.infectors import Reports
from netlab.io.readers.linelist import event_times, note_isolation
from netlab.io.readers.people import people_table
from netlab.io.readers.roster import Roster
from netlab.io.readers.status import statuses
from netlab.io.readers.tracing import Traced
from netlab.observation.data import CASE, ESCAPED, UNKNOWN, ObservedData

Unlisted = Literal["escaped", "unknown"]
_UNLISTED = {"escaped": "not infected", "unknown": "of unknown status"}


class OutbreakOptions(Spelling):
    """The options of `read_outbreak`. Files and names are checked where they are used."""

    population: int | None = pydantic.Field(default=None, ge=2, le=MOST_PEOPLE)
    unlisted: Unlisted = "escaped"
    conflicts: Conflicts = "refuse"
    drop_unmatched: bool = False
    contacts: Any = None
    pairs: Any = None
    people: Any = None
    groups: Any = None
    links: Any = None
    columns: Any = None
    sheet: Any = None
    origin: Any = None
    imported: Any = ()
    as_of: Any = None
    blank_removal: BlankRemoval | None = None
    traced: Any = None
    model: Any = None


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
    links: Source | None = None,
    min_duration: float | None = None,
    drop_unmatched: bool = False,
    as_of: str | date | float | None = None,
    blank_removal: BlankRemoval | None = None,
    traced: Source | None = None,
    model: "ModelSource | None" = None,
) -> ObservedData:
    """Read a line list, and what else is known, from files of tables or from DataFrames.

    Numbers and date-times are exact times, and a date is that whole day. One `InputError` lists
    every problem by row, id and column; the result's `notes` say how the data were read. What may
    make the estimates wrong is a `DataWarning`, and is in the result's `warnings`.

    Args:
        cases: A row for each case: `id`, and any of `exposed`, `infectious`, `removed`, `infector`.
            A column `infected` marks those who are not cases; with a `count`, a row is so many.
        population: How many people there are in all. By default, those who are named.
        contacts: People's lists of contacts, in `person` and `contact`, or a sensor log.
            Or how many contacts each has, in `person` and `degree`.
        pairs: Single pairs, in `person` and `contact`, with `in_contact` yes (the default) or no.
            Or respondents, with the `coupon` that each brought and the `coupons` handed out.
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
        links: Who infected whom, in `from` and `to`. Anyone in it is a case, with or without a row.
        min_duration: The least total duration that makes a contact, in the unit of the file.
        drop_unmatched: Drop the links that name anyone, or any place, that is not a listed case.
        as_of: Read an unfinished outbreak as it was known at this time, or at the end of this date.
            Later events are not yet seen, and neither is a case whose onset is later.
        blank_removal: With `as_of`, whether a case without a removal is "ongoing", that is still
            infectious, or "unknown". By default it is ongoing if the list records any removal.
        traced: Pairs found by tracing the cases, in `person` and `contact`, without direction.
            Every case counts as traced, unless `cases` has a column `traced` of yes and no.
        model: The model to be fitted, or its file. A list that its `recall` or `most_contacts`
            allows to leave someone out is no conflict.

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
    options = OutbreakOptions.parse({k: v for k, v in locals().items() if k != "cases"}, "Options")
    reading = Reading(options)
    data = outbreak_from(cases, options, reading)
    reading.announce()
    return data


def outbreak_from(cases: Source, options: OutbreakOptions, reading: Reading) -> ObservedData:
    """The work of `read_outbreak`, which leaves its tables and notes in `reading`."""
    chosen, roster = _choices(options, reading), Roster()
    table, everyone = _tables(cases, options, chosen, reading, roster)
    if (counts := row_counts(table)) is None:
        enrol_listed(table, roster, everyone)
    earliest, latest, origin = event_times(table, parse_origin(options.origin))
    if counts is not None:
        earliest, latest = earliest.repeat(counts, axis=0), latest.repeat(counts, axis=0)
        enrol_counted(table, counts, roster, everyone)
        _refuse_names_of_the_counted(table, options)
    known = statuses(table, earliest, latest, everyone)

    reports = Reports(roster, known, options.drop_unmatched)
    if options.links is not None:
        links = Table(options.links, "file of links", LINKS, chosen, reading, header_optional=True)
        reports.add_links(links, everyone)
    reports.add_line_list(table)
    reports.add_imports(options.imported, reading)
    note_isolation(table)
    ever_ill, cutoff, later = _cases_in(known), None, []
    if options.as_of is not None:
        if origin is None:  # Dates that could not be read are the trouble, and not the cut-off.
            reading.check()
        cutoff = Cutoff.of(options.as_of, origin, options, origin_given=bool(options.origin))
        later = cutoff.apply(table, earliest, latest, reports, options.blank_removal)
    ill = _cases_in(known)
    who = None if options.traced is None else Traced.of(table, ever_ill, ill)
    survey = _survey(options, chosen, reading, roster, everyone, who)
    if early := sorted(
        {*survey.interviewed, *survey.counts} & {table.people[row] for row in later}
    ):
        reading.warn(
            f"{some(roster.ids[person] for person in early)} were interviewed, and fell ill after "
            f"{option('as_of')}. If they were interviewed as cases, leave their lists out."
        )
    in_contact, apart = survey.reconcile(reports.pairs, options.conflicts, roster.ids, reading)

    members, groups, held = table if everyone is None else everyone, None, len(roster)
    if options.groups is not None:
        groups = read_groups(options.groups, members, roster.ids, chosen, reading)
        held = len(groups.of)
    size = _population_size(options, held, len(ever_ill), reading)
    reading.check()
    if groups is not None and size > held:
        reading.notes.append(f"The other {size - held:,} people are in no group.")
    survey.query_sensors(size)
    survey.query_escapes(ill, size, reading)
    survey.query_infectors(reports.pairs, reading)

    status = np.full(size, UNKNOWN if options.unlisted == "unknown" else ESCAPED, dtype=np.int8)
    status[list(known)] = list(known.values())
    people = np.array(table.people, dtype=np.int64)
    rows = status[people] == CASE
    bounds = np.full((size, 3), -np.inf), np.full((size, 3), np.inf)
    bounds[0][people[rows]], bounds[1][people[rows]] = earliest[rows], latest[rows]
    # In a list of cases alone, to have a ward or a household on record would foretell the illness.
    withheld = later if everyone is None and len(table) <= len(ever_ill) < size else []
    data = ObservedData(
        status,
        *bounds,
        infectors=np.array(reports.pairs),
        imported=np.array(list(reports.imported)),
        interviewed=np.array(list(survey.interviewed)),
        contacts=np.array(in_contact),
        non_contacts=np.array(apart),
        ids=tuple(roster.ids),
        attributes=attributes_of(members, groups, roster.ids, size, withheld),
        origin=origin,
        as_of=None if cutoff is None else cutoff.time,
        named=None if (named := survey.naming(in_contact)) is None else np.array(named),
        traced=None if survey.traced is None else np.array(list(survey.traced)),
        untraced=np.array([] if who is None else list(ill & who.untraced)),
        counts=np.array(list(survey.counts.items())),
        recruitment=np.array(survey.recruitment),
    )
    if everyone is not None:
        table.note_unused()
    query_times(table, data)
    roster.note_respelt(reading)
    reading.notes.append(_summary(status, running=cutoff is not None))
    return data.replace(notes=tuple(reading.notes))


def _cases_in(status: dict[int, int]) -> set[int]:
    return {person for person in status if status[person] == CASE}


def _choices(options: OutbreakOptions, reading: Reading) -> dict[str, list[str]]:
    """The user's choice of columns, which must be for tables that are given."""
    chosen = chosen_columns(options.columns, CASES, CONTACTS, PEOPLE, GROUPS, LINKS)
    given = [(options.people, PEOPLE), (options.groups, GROUPS), (options.links, LINKS)]
    given += [(options.contacts, CONTACTS), (options.pairs, CONTACTS), (options.traced, CONTACTS)]
    in_use = {*CASES, *(role for source, roles in given if source is not None for role in roles)}
    for role in chosen:
        if role not in in_use:
            reading.problem(
                f"A column is chosen for {role}, but no such table is given. "
                "Add it, or drop the choice."
            )
    if options.min_duration is not None and "duration" not in in_use:
        reading.problem(f"{option('min_duration')} needs contacts or pairs. Add them, or drop it.")
    if chosen.get("traced") and options.traced is None:
        reading.problem(
            f"A column says who was traced, but no pairs are given. Add {option('traced')}, or "
            "drop the choice."
        )
    if options.blank_removal is not None and options.as_of is None:
        reading.problem(f"{option('blank_removal')} needs {option('as_of')}. Add it, or drop this.")
    return chosen


def _tables(
    cases: Source,
    options: OutbreakOptions,
    chosen: dict[str, list[str]],
    reading: Reading,
    roster: Roster,
) -> tuple[Table, Table | None]:
    """The line list, and the table of people, who are then in the roster."""
    people = options.people
    table = Table(cases, "line list", CASES, chosen, reading, sheet=options.sheet)
    if not len(table) and people is None:
        table.problem("there are no cases under the header. Add a row for each.")
    if people is not None and "infected" in chosen:  # The column may be in either table.
        in_line_list = all(map(table.named, chosen["infected"]))
        (chosen if in_line_list else table.chosen)["infected"] = []
    everyone = None if people is None else people_table(people, chosen, reading, roster)
    return table, everyone


def _refuse_names_of_the_counted(table: Table, options: OutbreakOptions) -> None:
    others = options.people, options.contacts, options.pairs, options.links, options.traced
    if "id" not in table.used.values() and any(source is not None for source in others):
        table.problem(
            "counted cases have no ids, so no other file can name them. "
            "Add a column of ids, with a row for each case who is named elsewhere."
        )
        table.reading.check()


def _survey(
    options: OutbreakOptions,
    chosen: dict[str, list[str]],
    reading: Reading,
    roster: Roster,
    everyone: Table | None,
    who: Traced | None,
) -> Survey:
    survey = Survey(Allowance.of(options.model, traced=options.traced is not None))
    add_interviews = functools.partial(survey.add_interviews, conflicts=options.conflicts)
    add_tracing = functools.partial(survey.add_tracing, who=cast(Traced, who))
    for source, what, add in (
        (options.contacts, "contact list", add_interviews),
        (options.pairs, "table of pairs", survey.add_pairs),
        (options.traced, "table of traced pairs", add_tracing),
    ):
        if source is not None:
            table = Table(source, what, CONTACTS, chosen, reading, header_optional=True)
            before = len(roster)
            add(table, roster, everyone)
            if len(roster) > before:
                strangers = len(table) > 1 and before > 0 and not _names_any(survey, before)
                (table.warn if strangers else table.note)(
                    f"not in the line list, and so {_UNLISTED[options.unlisted]}: "
                    f"{some(roster.ids[before:])}."
                    + " That is everyone in it, so check that both use the same ids."
                    * strangers
                )
            if not len(table):
                table.warn("there are no rows under the header.")
            table.note_unused()
    return survey


def _names_any(survey: Survey, people: int) -> bool:
    """Whether the contact data name any of the first `people`."""
    pairs = [*survey.contacts, *survey.non_contacts]
    return (
        min([*survey.interviewed, *survey.counts, *(pair[0] for pair in pairs)], default=0) < people
    )


def _population_size(options: OutbreakOptions, named: int, cases: int, reading: Reading) -> int:
    size = options.population or named
    if size < named:
        reading.problem(
            f"{option('population')} is {size:,}, but the files hold {named:,} people. "
            "Count everyone, cases included."
        )
    elif size < 2 and not reading.problems:
        reading.problem(f"Only one person is named. Count all with {option('population')}.")
    elif options.population is None and cases == size:
        if options.unlisted == "unknown" and not reading.problems:
            reading.problem(
                f"Everyone named is a case, so nobody's status is unknown. "
                f"Count the rest with {option('population')}."
            )
        remedy = f"If others were at risk, count them all with {option('population')}."
        if options.as_of is None:
            reading.notes.append(f"Everyone named is a case. {remedy}")
        else:
            reading.warn(f"Everyone named is a case, so no forecast can exceed {size:,}. {remedy}")
    return size


def _summary(status: Ints, *, running: bool) -> str:
    unknown, escaped, cases = (int((status == kind).sum()) for kind in (UNKNOWN, ESCAPED, CASE))
    others = "were not ill by then" if running else "were not infected"
    return f"Of {len(status):,} people, {cases:,} are cases and {escaped:,} {others}" + (
        f"; the status of {unknown:,} is unknown." if unknown else "."
    )
