"""An outbreak's files as `ObservedData`."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from netlab._base.errors import some
from netlab.io.parsing.problems import (
    Counts,
    DateOrder,
    DecimalMark,
    ExcelDates,
    Period,
    Reading,
    WholeNumbers,
    option,
)
from netlab.io.parsing.roles import (
    CASES,
    LINKS,
    Columns,
    chosen_columns,
)
from netlab.io.parsing.sources import Source
from netlab.io.parsing.table import Table
from netlab.io.readers.allowance import Allowance, ModelSource
from netlab.io.readers.attributes import attributes_of
from netlab.io.readers.contacts import Conflicts
from netlab.io.readers.doubts import query_times
from netlab.io.readers.groups import read_groups
from netlab.io.readers.households import households_from, is_household_study, query_households
from netlab.io.readers.identity import select_rows
from netlab.io.readers.infectors import Reports
from netlab.io.readers.lab_results import Clock, file_of_tests, results_in
from netlab.io.readers.listing import holds_only_cases, settle_reports
from netlab.io.readers.options import ROLES, OutbreakOptions, Unlisted, choices
from netlab.io.readers.pair_tables import pair_table
from netlab.io.readers.people import people_table
from netlab.io.readers.removals import BlankRemoval, still_infectious
from netlab.io.readers.roster import Roster
from netlab.io.readers.rows import read_rows
from netlab.io.readers.status import statuses
from netlab.io.readers.surveys import read_survey
from netlab.io.readers.tracing import Traced
from netlab.observation.data import CASE, ESCAPED, UNKNOWN, ObservedData

if TYPE_CHECKING:
    import networkx as nx

Values = str | Sequence[str | int]


def read_outbreak(
    cases: Source,
    *,
    population: int | None = None,
    contacts: "Source | nx.Graph[Any] | None" = None,
    pairs: "Source | nx.Graph[Any] | None" = None,
    people: Source | None = None,
    columns: Columns | None = None,
    imported: Sequence[str | int] | None = None,
    unlisted: Unlisted | None = None,
    conflicts: Conflicts | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    excel_dates: ExcelDates | None = None,
    origin: str | date | None = None,
    groups: Source | None = None,
    links: "Source | nx.Graph[Any] | None" = None,
    min_duration: float | None = None,
    drop_unmatched: bool | None = None,
    as_of: str | date | float | None = None,
    blank_removal: BlankRemoval | None = None,
    traced: "Source | nx.Graph[Any] | None" = None,
    model: "ModelSource | None" = None,
    finished: bool = False,
    answers: str | os.PathLike[str] | None = None,
    whole_numbers: WholeNumbers | None = None,
    only: Mapping[str, Values] | None = None,
    without: Mapping[str, Values] | None = None,
    case_values: Values | None = None,
    unknown_values: Values | None = None,
    counts: Counts | None = None,
    period: Period | None = None,
    blank_count: Literal["zero"] | None = None,
    add_unmatched: bool | None = None,
    ids_in_words: Literal["use", "ignore"] | None = None,
    nobody: Values | None = None,
    unknown_contact: Literal["none", "skip"] | None = None,
    all_met: Literal["chance"] | None = None,
    tests: Source | None = None,
    listed_until: str | date | float | None = None,
) -> ObservedData:
    """Read a line list, and what else is known, from files of tables or from DataFrames.

    A date is that whole day, and so is a number if all are whole. Where the files can mean two
    things, one `InputError` lists every problem, with the option that settles it. The result's
    `notes` say how the data were read. What may make the estimates wrong is a `DataWarning`, and is
    in the result's `warnings`.

    Args:
        cases: A row for each case: `id`, and any of `exposed`, `infectious`, `removed`, `infector`
            and `reported`. `infected` marks those who are not cases; with a `count`, a row is many.
        population: How many people there are at risk, cases included. It is needed unless
            `people`, `groups` or the rows of a cohort say who else was.
        contacts: People's lists of contacts, in `person` and `contact`, or a sensor log.
            Or how many contacts each has, in `person` and `degree`.
        pairs: Single pairs, in `person` and `contact`, with `in_contact` yes (the default) or no.
            Or respondents, with the `coupon` that each brought and the `coupons` handed out.
        people: A row for each person: `id`, perhaps `infected`, and columns for covariates.
        columns: Columns by role, such as `{"infectious": "onset-1", "removed": "death,discharge"}`.
            An offset is in days, and the earliest of several columns counts. None ignores a role.
        imported: Ids of cases infected outside the population, besides those that the list marks.
        unlisted: Whether people who are not in `cases` "escaped" or are of "unknown" status.
            If only cases are listed, the fit then estimates what share of them are.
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
        links: Who infected whom, in `from` and `to`.
        min_duration: The least total duration that makes a contact, in the unit of the file.
        drop_unmatched: Drop the links that name anyone, or any place, that is not a listed case.
        as_of: Read an unfinished outbreak as it was known at this time, or at the end of this date.
            Later events are not yet seen, and neither is a case whose onset or report is later.
        listed_until: With `as_of`, when the list was drawn up, if that was later. By default, a
            list without dates of report was drawn up at its last time.
        blank_removal: In a running outbreak, whether a case without a removal is "ongoing", that
            is still infectious, or "unknown". By default it is ongoing if others have recovered.
        traced: Pairs found by tracing the cases, in `person` and `contact`, without direction.
            Every case counts as traced, unless `cases` has a column `traced` of yes and no.
        model: The model to be fitted, or its file. Lists are whole only if its `recall` is 1.
        finished: The outbreak is over, whatever its curve suggests.
        answers: A file of these options, as `netlab.preview` saves it. Keywords prevail over it.
        whole_numbers: Whether times that are all whole numbers are whole "days", or "exact".
        only, without: The rows of `cases` to keep or to drop, as in `{"district": ["Total"]}`.
        case_values, unknown_values: The values of `infected` that mean a case, and not known.
        counts: Whether counts are "new" cases, "cumulative", or "revised" in successive reports.
        period: What a count covers: a "day", "week-starting", "week-ending" or "month".
        blank_count: "zero" if a blank count means no cases.
        add_unmatched: Take those who are in `links`, and not in `cases`, for cases without times.
        ids_in_words: Whether to "use" or "ignore" an infector's id in words such as "wife of P1".
        nobody: Codes among contacts or infectors that stand for nobody, such as -1.
        unknown_contact: Whether a contact written "unknown" means "none", or a list to "skip".
        all_met: "chance" if all the `pairs` met although none was left out for not meeting.
        tests: Swabs and sera, with a row for each: `id`, `date`, `test` and `result`.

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
    options = OutbreakOptions.of({k: v for k, v in locals().items() if k != "cases"})
    reading = Reading(options)
    data = outbreak_from(cases, options, reading)
    reading.check()
    reading.announce()
    return data


def outbreak_from(cases: Source, options: OutbreakOptions, reading: Reading) -> ObservedData:
    """The work of `read_outbreak`, which leaves its tables and notes in `reading`.

    If all that is missing is who was at risk, the data are returned, and that problem is left too.
    """
    if is_household_study(chosen_columns(options.columns, *ROLES)):
        return households_from(cases, options, reading)
    chosen, roster = choices(options, reading), Roster(private=True)
    table, everyone = _tables(cases, options, chosen, reading, roster)
    query_households(table, chosen)
    found = read_rows(table, everyone, roster, options)
    earliest, latest, reported, origin = found.earliest, found.latest, found.reported, found.origin
    cutoff, listed_until, end = found.cutoff, found.listed_until, found.end
    known = statuses(
        table, earliest, latest, everyone, dated=origin is not None and not options.origin
    )
    enrolled, allowance = len(roster), Allowance.of(options.model)
    listed = _cases_in(known)
    reported[[person not in listed for person in table.people]] = -np.inf, np.inf
    settle_reports(table, reported, earliest, latest)
    has_reports = bool(np.isfinite(reported).any())
    may_miss = options.unlisted == "unknown" and not allowance.explains_unlisted
    misses_cases = may_miss and holds_only_cases(table, known, everyone)

    reports = Reports(roster, known, options.drop_unmatched, imported=set(found.imported))
    if options.links is not None:
        links, _ = pair_table(options.links, "file of links", LINKS, chosen, reading)
        reports.add_links(links, everyone, add=options.add_unmatched)
    reports.add_line_list(table)
    reports.add_imports(options.imported, reading)
    ever_ill, later, unremoved = _cases_in(known), [], np.zeros(len(table), dtype=np.bool_)
    if cutoff is not None:
        if listed_until is None and not has_reports and end > cutoff.time:
            listed_until = end  # The list had that long to fill.
        until = cutoff.time if listed_until is None else listed_until
        later = cutoff.apply(
            table, earliest, latest, reported, until, reports, options.blank_removal
        )
    elif not options.finished:
        rows = np.array([person in ever_ill for person in table.people], dtype=np.bool_)
        times = np.column_stack([earliest, latest, reported])[rows]
        last = times.max(where=np.isfinite(times), initial=-np.inf)
        if np.isfinite(last):
            unremoved = still_infectious(table, earliest, latest, rows, last, options.blank_removal)
    ill = _cases_in(known)
    who = None if options.traced is None else Traced.of(table, ever_ill, ill)
    survey = read_survey(options, allowance, chosen, roster, table, everyone, who)
    if early := sorted(
        {*survey.interviewed, *survey.counts} & {table.people[row] for row in later}
    ):
        reading.warn(
            f"{some(roster.ids[person] for person in early)} were interviewed, and listed after "
            f"{option('as_of')}. If they were interviewed as cases, leave their lists out."
        )

    tests = None
    if options.tests is not None:
        stated = allowance.tests
        batches = file_of_tests(options.tests, chosen, reading, roster, stated)
        numbers = bool(options.origin) or (origin is None and np.isfinite(latest).any())
        seen = None if cutoff is None else cutoff.time
        tests = results_in(batches, stated, clock := Clock(origin, bool(numbers)), seen)
        origin = clock.origin

    members, groups, held = table if everyone is None else everyone, None, len(roster)
    if options.groups is not None:
        groups = read_groups(options.groups, members, roster.ids, chosen, reading)
        held = len(groups.of)
    size = _size(options, held, reading)
    survey.settle_sensors(size)
    in_contact, apart = survey.reconcile(reports.pairs, options.conflicts, roster, ill, reading)
    # Suspected cases who were discarded are not the population, nor are contacts who were named.
    is_cohort = not ever_ill.issuperset(range(enrolled)) and (
        everyone is not None or not options.case_values
    )
    is_known = options.population is not None or groups is not None or is_cohort
    _query_population(is_known, len(ever_ill), reading)
    if groups is not None and size > held:
        reading.notes.append(f"The other {size - held:,} people are in no group.")
    survey.query_escapes(ill, size, reading)
    survey.query_infectors(reports.pairs, reading)

    is_sample = options.unlisted == "unknown" and not misses_cases
    status = np.full(size, UNKNOWN if is_sample else ESCAPED, dtype=np.int8)
    status[list(known)] = list(known.values())
    people = np.array(table.people, dtype=np.int64)
    rows = status[people] == CASE
    bounds = np.full((size, 3), -np.inf), np.full((size, 3), np.inf)
    bounds[0][people[rows]], bounds[1][people[rows]] = earliest[rows], latest[rows]
    report_times = np.tile([-np.inf, np.inf], (size, 1)) if has_reports else None
    if report_times is not None:
        report_times[people[rows]] = reported[rows]
    # In a list of cases alone, to have a ward or a household on record would foretell the illness.
    withheld = later if everyone is None and len(table) <= len(ever_ill) < size else []
    has_end = found.is_counted or has_reports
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
        forgets=survey.from_memory,
        finished=options.finished,
        unremoved=people[unremoved],
        recorded_until=end if has_end and np.isfinite(end) and not cutoff else None,
        groups=() if groups is None else groups.groupings,
        anonymous=found.anonymous,
        tests=tests,
        names=() if roster.names == roster.ids else tuple(roster.names),
        ways=("report_delay", *["reported"] * misses_cases),
        report_times=report_times,
        listed_until=listed_until,
        durations=np.array([(*pair, total) for pair, total in reading.durations.items()]),
    )
    if everyone is not None:
        table.note_unused()
    query_times(table, data)
    roster.note_respelt(reading)
    if data.names:
        reading.notes.append("People who are known only by name were given numbers.")
    if not reading.problems:
        reading.notes.append(_summary(data))
    return data.replace(notes=tuple(dict.fromkeys(reading.notes)))


def _size(options: OutbreakOptions, held: int, reading: Reading) -> int:
    """That of the population, where the files hold so many people."""
    size = options.population or max(held, 2)
    if size < held:
        reading.problem(
            f"{option('population')} is {size:,}, but the files hold {held:,} people. "
            "Count everyone, cases included."
        )
    return size


def _query_population(is_known: bool, cases: int, reading: Reading) -> None:
    """Ask who was at risk. The reading goes on only if nothing else is wrong."""
    is_readable = not reading.problems
    if not is_known:
        reading.problem(
            f"Who was at risk? The files list {cases:,} cases, and not everyone who could have "
            "been infected. Count them all, cases included, with --population N (population=N). "
            "If all fell ill, N is the number of cases."
        )
    if not is_readable:
        reading.check()


def _cases_in(status: dict[int, int]) -> set[int]:
    return {person for person in status if status[person] == CASE}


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
    select_rows(table)
    if not len(table) and people is None:
        table.problem("there are no cases under the header. Add a row for each.")
    for role in chosen.keys() & {"infected", "interviewed"} if people is not None else ():
        in_line_list = all(map(table.named, chosen[role]))  # The column may be in either table.
        (chosen if in_line_list else table.chosen)[role] = []
    everyone = None if people is None else people_table(people, chosen, reading, roster)
    return table, everyone


def _summary(data: ObservedData) -> str:
    unknown, escaped, cases = (int((data.status == x).sum()) for x in (UNKNOWN, ESCAPED, CASE))
    others = "were not infected" if data.as_of is None else "were not listed by then"
    if "reported" in data.ways:
        others = "are not on the list, which may miss some cases"
    return f"Of {data.size:,} people, {cases:,} are cases and {escaped:,} {others}" + (
        f"; the status of {unknown:,} is unknown." if unknown else "."
    )
