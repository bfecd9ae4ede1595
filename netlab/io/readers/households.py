"""A household study: a row for each member, with one index case in each household."""

import numpy as np
import pandas as pd

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.errors import some
from netlab.io.parsing.cells import folded, loosely, text, yes_or_no
from netlab.io.parsing.problems import Reading, column_option, option
from netlab.io.parsing.roles import CASES, HOUSEHOLDS, TESTS, chosen_columns, gist
from netlab.io.parsing.sources import Source
from netlab.io.parsing.table import Table
from netlab.io.parsing.times import parse_origin
from netlab.io.readers.allowance import Allowance
from netlab.io.readers.attributes import attributes_of
from netlab.io.readers.identity import enrol, select_rows
from netlab.io.readers.lab_results import Clock, columns_of_tests, file_of_tests, results_in
from netlab.io.readers.linelist import event_times
from netlab.io.readers.options import OutbreakOptions
from netlab.io.readers.roster import Roster
from netlab.io.readers.status import case_flags, status_column
from netlab.observation.data import CASE, ESCAPED, UNKNOWN, ObservedData

_INDEX_WORDS = dict.fromkeys(("index", "index case", "case"), True)
_INDEX_WORDS |= dict.fromkeys(("contact", "household contact", "member", ""), False)
_OF_ONE_OUTBREAK = (
    *("population", "contacts", "pairs", "people", "groups", "links", "traced", "imported"),
    "as_of",
)
_HOW = f"{column_option('household')} and {column_option('index')}"


def is_household_study(chosen: dict[str, list[str]]) -> bool:
    """Whether the user's choice of columns says so."""
    return bool(chosen.get("household") or chosen.get("index"))


def query_households(table: Table, chosen: dict[str, list[str]]) -> None:
    """Ask before taking households that were each found through a case for one outbreak."""
    names = {gist(name): column for column, name in enumerate(table.header)}
    marks = names.get("index", names.get("indexcase"))
    has_homes = names.keys() & {"household", "householdid", "hh", "hhid"}
    if "index" not in chosen and has_homes and marks is not None and table.is_flags(marks):
        table.problem(
            f"this looks like a household study. If so, name its columns with {_HOW}. If it is one "
            "outbreak, use --column index=none."
        )


def households_from(source: Source, options: OutbreakOptions, reading: Reading) -> ObservedData:
    """`outbreak_from` for a household study."""
    chosen = chosen_columns(options.columns, CASES, HOUSEHOLDS, TESTS)
    if spare := [name for name in _OF_ONE_OUTBREAK if getattr(options, name) not in (None, ())]:
        reading.problem(f"A household study has no use for {some(map(option, spare))}. Drop that.")
    roles = {**CASES, **HOUSEHOLDS}
    table = Table(source, "table of members", roles, chosen, reading, sheet=options.sheet)
    select_rows(table)
    if not len(table):
        table.problem("there is nobody under the header. Add a row for each member.")
    homes, marks = table.needed("household"), table.needed("index")
    roster, stated = Roster(private=True), Allowance.of(options.model).tests
    enrol(table, "id", roster, None, joined=options.tests is not None)
    table.use(homes, "household")
    home, index = _households(table, homes, marks)
    absent = _without_a_row(table, home)

    infected, ends = status_column(table), table.find("followed_until")
    ill = table.find("symptoms", table.is_flags)
    if options.tests is not None:
        batches = file_of_tests(options.tests, chosen, reading, roster, stated)
    else:
        batches = columns_of_tests(table, stated) if stated or infected is None else []
    earliest, latest, _, origin, _ = event_times(table, parse_origin(options.origin), ())
    if np.isfinite([earliest[:, ::2], latest[:, ::2]]).any():
        table.note("a household study goes by onsets and tests, and not by exposures or removals.")
    onset = np.column_stack([earliest[:, 1], latest[:, 1]])
    is_dated = np.isfinite(onset[:, 0]) | np.isfinite(onset[:, 1])
    clock = Clock(origin, numbers=bool(options.origin or (origin is None and is_dated.any())))
    until = np.full(len(table), np.inf)
    if ends is not None:
        until = np.nan_to_num(clock.read(table, ends)[:, 1], nan=np.inf)
        for row in np.flatnonzero(onset[:, 0] >= until).tolist():
            table.problem("the onset is after the end of follow-up. Correct either.", row, ends)
    tests = results_in(batches, stated, clock)
    primary = _primary_cases(table, home)
    symptoms = _symptoms(table, ill, is_dated, index)
    if infected is None and tests is None and (symptoms[~index] < 0).all():
        table.problem(
            f"nothing says who was infected. Name that column with {column_option('infected')}, or "
            f"the onsets with {column_option('infectious')}, or give {option('tests')}."
        )
    status = np.where((symptoms == 1) & (tests is None), CASE, UNKNOWN)
    status = status if infected is None else _statuses(table, infected, index)
    status[index] = CASE
    reading.check()

    def padded(values: Floats | Ints | Bools, blank: float) -> Floats:
        return np.append(values, np.full(len(absent), blank, dtype=values.dtype))

    members = {"household": np.append(home, absent), "index": padded(index, False)}
    members |= {"symptoms": padded(symptoms, -1), "followed_until": padded(until, np.inf)}
    members |= {"onset_earliest": padded(onset[:, 0], -np.inf)}
    members |= {"onset_latest": padded(onset[:, 1], np.inf), "primary": padded(primary, -1)}
    size = len(table) + len(absent)
    bounds = np.full((size, 3), -np.inf), np.full((size, 3), np.inf)
    cases = np.flatnonzero(status == CASE)
    bounds[0][cases, 1], bounds[1][cases, 1] = onset[cases].T
    data = ObservedData(
        padded(status, UNKNOWN).astype(np.int64),
        *bounds,
        ids=tuple(roster.ids),
        attributes=attributes_of(table, None, roster.ids, size, []),
        origin=clock.origin,
        names=() if roster.names == roster.ids else tuple(roster.names),
        tests=tests,
        households=pd.DataFrame(members),
    )
    if ends is None and data.has_dates:
        table.note(
            "there is no followed_until, so everyone counts as followed until their household's "
            "outbreak was over."
        )
    roster.note_respelt(reading)
    reading.notes.append(
        f"There are {index.sum():,} households, with {size - index.sum():,} contacts of their "
        "index cases."
    )
    return data.replace(notes=tuple(dict.fromkeys(reading.notes)))


def _households(table: Table, homes: int, marks: int) -> tuple[Ints, Bools]:
    """Each row's household, from 0, and whether it is the index case's."""
    labels, cells = table.names(homes), table.columns[marks]
    home = pd.factorize(np.array(list(map(loosely, labels)), dtype=object))[0]
    meanings = {cell: _INDEX_WORDS.get(folded(cell), yes_or_no(cell)) for cell in set(cells)}
    for row, cell in enumerate(cells):
        if not labels[row]:
            table.problem("the household is blank. Give it in every row.", row, homes)
        if meanings[cell] is None:
            table.problem(
                f"{text(cell)[:60]!r} is neither yes nor no. Write yes for the case who led to the "
                "household.",
                row,
                marks,
            )
    table.reading.check()
    index = np.array([meanings[cell] for cell in cells], dtype=np.bool_)
    counts, first = np.bincount(home, index), np.unique(home, return_index=True)[1]
    for each in np.flatnonzero(counts != 1):
        how_many = "more than one" if counts[each] else "no"
        table.problem(
            f"household {labels[first[each]][:60]!r} has {how_many} index case. Mark just the one "
            "who led to it, even if another was infected first.",
            int(first[each]),
            marks,
        )
    return home, index


def _primary_cases(table: Table, home: Ints) -> Ints:
    """1 for those who were infected first, and 0 for the others; or -1 where nobody is marked."""
    marks = np.array(list(map(bool, table.flags(table.find("primary", table.is_flags)))))
    return np.where(np.bincount(home, marks)[home] > 0, marks, -1)


def _without_a_row(table: Table, home: Ints) -> Ints:
    """The household of each member who is counted in its size, and is not listed."""
    if (column := table.find("household_size", table.is_numbers)) is None:
        return home[:0]
    sizes = pd.Series(table.whole_numbers(column, "a size", 1, blanks=True)).groupby(home).max()
    lacking = np.clip(sizes.to_numpy() - np.bincount(home), 0, 100)
    if lacking.any():
        table.note(
            f"by {table.header[column]!r}, {lacking.sum():,} members have no row. They count as "
            "members of whom nothing is known."
        )
    return np.repeat(np.arange(len(lacking)), lacking)


def _symptoms(table: Table, column: int | None, is_dated: Bools, index: Bools) -> Ints:
    """1, 0, or -1 for not known. An onset says yes, and a blank beside others' onsets says no."""
    if column is not None:
        said = np.array([-1 if flag is None else flag for flag in table.flags(column)], dtype=int)
        for row in np.flatnonzero(is_dated & (said == 0)).tolist():
            table.problem("it says no symptoms, beside an onset. Correct either.", row, column)
    elif is_dated[~index].any():
        said = np.where(index | table.says_unknown("infectious"), -1, 0)
        table.note("contacts without an onset were taken to have had no symptoms.")
    else:
        said = np.full(len(table), -1)
    return np.where(is_dated, 1, said)


def _statuses(table: Table, column: int, index: Bools) -> Ints:
    flags, spelling = case_flags(table, column), table.reading.spelling
    if (
        None in flags
        and False not in flags
        and not (spelling.unknown_values or spelling.case_values)
    ):
        table.problem(
            "it never says no. Write no for those who escaped, or if a blank means not known, use "
            f"{option('unknown_values', 'blank')}.",
            column=column,
        )
    blank = ESCAPED if spelling.case_values and False not in flags else UNKNOWN
    for row in (row for row in np.flatnonzero(index).tolist() if flags[row] is False):
        table.problem("an index case was not infected. Correct either.", row, column)
    blank = UNKNOWN if spelling.unknown_values else blank
    return np.array([blank if flag is None else int(flag) for flag in flags])
