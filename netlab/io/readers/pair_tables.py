"""The pairs in a table of contacts: in rows, across a row, in a sensor log or by coupons."""

import math
import re
from typing import Literal, NamedTuple

from netlab._base.errors import InputError, some
from netlab.io.parsing.cells import Cell, number, text
from netlab.io.parsing.problems import column_option
from netlab.io.parsing.roles import CONTACT_HEADING, gist, plain, ranked_names
from netlab.io.parsing.table import Table
from netlab.io.readers.coupons import recruitments
from netlab.io.readers.durations import Entry, mark_brief_rows
from netlab.io.readers.roster import Roster

_SENSOR_ENDS = re.compile(r"i|(id|node|tag|badge|sensor)[1ai]")


class Listing(NamedTuple):
    """What a table says of pairs, and its layout."""

    entries: list[Entry]
    layout: Literal["rows", "sensors", "coupons"]


def listed_pairs(table: Table, roster: Roster, within: Table | None, *, lists: bool) -> Listing:
    """The entries of a table. With `lists`, each person reports their own contacts."""
    if (recruited := recruitments(table, roster, within)) is not None:
        return Listing(recruited, "coupons")
    answers = None if table.headless and "in_contact" not in table.chosen else _answers(table)
    left, rights, clock = _headless_ends(table) if table.headless else _named_ends(table)
    if "time" in table.chosen:
        clock = table.find("time")
    # Everyone under `person` comes first, so that an id with a comma is not taken for a list.
    people = [
        roster.mention(name, table, row, left, within) if name else None
        for row, name in enumerate(table.identify(left))
    ]
    flags, cells = table.flags(answers), {right: table.names(right) for right in rights}
    entries, several = [], []
    for row, person in enumerate(people):
        if not table.ids[row]:
            table.problem("the person is blank. Repeat their id on every row.", row, left)
        if person is None:
            continue
        named = [(c, name) for c in rights if cells[c][row] for name in roster.split(cells[c][row])]
        if len(named) > len({column for column, _ in named}):
            several.append(table.rows[row])
        if not named:
            entries.append(Entry(row, person, None, False))
        elif answers is not None and table.columns[answers][row] is None:
            table.problem("the pair is incomplete. Fill the row in, or delete it.", row, answers)
        for column, name in named:
            contact = roster.mention(name, table, row, column, within)
            if contact == person:
                table.problem("a person cannot be their own contact. Correct the id.", row, column)
            elif contact is not None:
                entries.append(Entry(row, person, contact, flags[row] is not False))
    if several:
        table.note(f"the cell in row {some(several)} was read as several contacts.")
    if denied := flags.count(False):
        table.note(f"{denied:,} rows say that the two did not meet, and are no contacts.")
    entries = mark_brief_rows(table, entries, clock, roster.ids, directed=lists and clock is None)
    _query_spare_ids(table, roster, rights)
    return Listing(entries, "rows" if clock is None else "sensors")


def _answers(table: Table) -> int | None:
    """The column that says whether the two met. Beside `i` and `j`, it may be called contact."""
    if "in_contact" not in table.chosen and "contact" not in table.chosen:
        names = set().union(*ranked_names("contact", table.roles))
        rivals = [column for column, name in enumerate(table.header) if gist(name) in names]
        for column in table.named("contact"):
            words = any(
                text(cell).isalpha() and len(text(cell)) > 1 for cell in table.columns[column]
            )
            if (len(rivals) > 1 or words) and any(table.columns[column]) and table.is_flags(column):
                table.use(column, "in_contact")
                return column
    return table.find("in_contact", lambda c: table.is_flags(c) and any(table.columns[c]))


def _named_ends(table: Table) -> tuple[int, list[int], int | None]:
    """The column of people, those of their contacts, and that of a sensor log's times."""
    left = table.needed("person")
    if table.chosen.get("contact"):
        rights = table.find_all("contact")
        if not rights:
            table.reading.check()
    elif rights := _numbered_contacts(table):
        table.note(f"the contacts are in {some(repr(table.header[right]) for right in rights)}.")
        for right in rights:
            table.use(right, "contact")
    else:
        rights = [table.needed("contact", suits=lambda column: not _holds_dates(table, column))]
    clocks = [c for c in table.unused() if plain(table.header[c]) in ("t", "time", "timestamp")]
    if clocks and "time" not in table.chosen and _SENSOR_ENDS.fullmatch(plain(table.header[left])):
        table.use(clocks[0], "time")
        return left, rights, clocks[0]
    return left, rights, None


def _holds_dates(table: Table, column: int) -> bool:
    return bool(re.search("date|time|day", plain(table.header[column]))) and table.is_dated(column)


def _numbered_contacts(table: Table) -> list[int]:
    """Columns such as "contact", "contact 2" and "contact 3". Ids come before names."""
    families: dict[str, list[int]] = {}
    numbered = set()
    for column in table.unused():
        if found := CONTACT_HEADING.fullmatch(plain(table.header[column])):
            family = found[1] + (found[3] or "")
            families.setdefault(family, []).append(column)
            if found[2]:
                numbered.add(family)
    wide = [family for family in families if family in numbered or len(families[family]) > 1]
    if not wide:
        return []
    return families[min(wide, key=lambda name: (name.endswith("name"), not name.endswith("id")))]


def _headless_ends(table: Table) -> tuple[int, list[int], int | None]:
    """The two ends of a file without a header are its first two columns, or follow a time."""
    width = len(table.header)
    if table.chosen.keys() & {"person", "contact"}:
        left, rights, _ = _named_ends(table)
        return left, rights, None
    if len(table) == width > 2 and all(map(table.is_flags, range(width))):
        raise InputError(f"{table.name} looks like an adjacency matrix. Give a row for each edge.")
    left = 0 if width == 2 else _first_end(table)
    table.use(left, "person")
    table.use(left + 1, "contact")
    table.note(f"columns {left + 1} and {left + 2} were read as person and contact.")
    if left:
        table.use(0, "time")
    return left, [left + 1], 0 if left else None


def _first_end(table: Table) -> int:
    """The two ends of a pair are the columns that hold the same people."""
    first, second, third = (set(map(text, cells)) for cells in table.columns[:3])
    early, late = (len(second & other) / len(second | other) for other in (first, third))
    times = [number(cell, ".") for cell in table.columns[0]]
    timed = None not in times or (table.is_dated(0) and not table.is_dated(1))
    if "" in third or early > 2 * late or not (timed or late):
        return 0
    if not late and not _all_whole(third) and _all_whole(second):  # Weights.
        return 0
    whole = [int(time or 0) for time in times]
    ticks = math.gcd(*(time - whole[0] for time in whole)) > 1 or min(whole) > 10**8
    if timed and late > 2 * early and (ticks or None in times or not _all_whole(second)):
        return 1
    raise InputError(
        f"{table.name} has no header, and the two people could be in columns 1 and 2, or follow a "
        f"time in 2 and 3. Add a header, or choose by position, as in "
        f"{column_option('person', '2')} and {column_option('contact', '3')}, with "
        f"{column_option('time', '1')} for a sensor log."
    )


def _all_whole(cells: set[str]) -> bool:
    return all(map(str.isdigit, cells))


def _query_spare_ids(table: Table, roster: Roster, rights: list[int]) -> None:
    """A list would be taken as whole although more contacts stand in columns without a role."""

    ragged = table.headless and None in table.columns[-1]

    def is_person(cell: Cell) -> bool:
        # In rows of one length, a number is more likely a weight than a person.
        return (ragged or number(cell, ".") is None) and bool(roster.alike(text(cell)))

    def lists_people(column: int) -> bool:
        filled = set(table.columns[column]) - {None}
        follows = not table.headless and column > rights[-1]
        if follows and (column in table.nameless or table.header[column].startswith("Unnamed: ")):
            return bool(filled)
        return follows and sum(map(is_person, filled)) > len(filled) / 2

    spare = [table.header[column] for column in table.unused() if lists_people(column)]
    if table.headless and not table.chosen and table.used.get(0) == "person":
        more = [c for c in table.unused() if any(map(is_person, set(table.columns[c])))]
        spare = [table.header[column] for column in more]
    if spare and "contact" not in table.chosen:
        listed = ",".join([*(table.header[right] for right in rights), *spare])
        table.problem(
            f"there may be more contacts in {some(map(repr, spare))}. Name all the columns of "
            f"contacts, or only the first, as in {column_option('contact', listed)}."
        )
