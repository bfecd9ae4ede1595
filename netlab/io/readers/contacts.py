"""Contact lists and single pairs, and what to do where they contradict each other."""

import dataclasses
from collections.abc import Container, Iterable, Iterator
from typing import Literal, TypeAlias

from netlab._base.errors import some
from netlab.io.parsing.problems import Reading, option
from netlab.io.parsing.table import Table
from netlab.io.readers.roster import Roster

Pair: TypeAlias = tuple[int, int]
Conflicts: TypeAlias = Literal["refuse", "add", "keep"]


def ordered(first: int, second: int) -> Pair:
    """A pair with the lower number first."""
    return (first, second) if first < second else (second, first)


def listed_pairs(
    table: Table, roster: Roster, within: Table | None
) -> Iterator[tuple[int, int, int | None]]:
    """Each (row, person, contact) of a table of pairs. A blank contact is None."""
    left, right = (0, 1) if table.headless else (table.needed("person"), table.needed("contact"))
    # Everyone under `person` comes first, so that an id with a comma is not taken for a list.
    people = [
        roster.mention(name, table, row, left, within) if name else None
        for row, name in enumerate(table.identify(left))
    ]
    several = []
    for row, (person, cell) in enumerate(zip(people, table.names(right), strict=True)):
        if not table.ids[row]:
            table.problem("the person is blank. Repeat their id on every row.", row, left)
        if person is None:
            continue
        names = roster.split(cell) if cell else []
        if len(names) > 1:
            several.append(table.rows[row])
        if not names:
            yield row, person, None
        for name in names:
            contact = roster.mention(name, table, row, right, within)
            if contact == person:
                table.problem("a person cannot be their own contact. Correct the id.", row, right)
            elif contact is not None:
                yield row, person, contact
    if several:
        table.note(f"the cell in row {some(several)} was read as several contacts.")


@dataclasses.dataclass
class Survey:
    """What the interviews and the single pairs say, and where they say it."""

    interviewed: set[int] = dataclasses.field(default_factory=set)
    named: set[Pair] = dataclasses.field(default_factory=set)
    contacts: dict[Pair, tuple[Table, int]] = dataclasses.field(default_factory=dict)
    non_contacts: set[Pair] = dataclasses.field(default_factory=set)

    def add_interviews(self, table: Table, roster: Roster, within: Table | None) -> None:
        """Read complete lists of contacts."""
        blank = set()
        for row, person, contact in listed_pairs(table, roster, within):
            self.interviewed.add(person)
            if contact is None:
                blank.add(person)
            else:
                self.named.add((person, contact))
                self.contacts.setdefault(ordered(person, contact), (table, row))
        naming = {person for person, _ in self.named}
        if alone := sorted(blank - naming):  # A "?" or "unknown" is a blank too.
            table.note(
                f"a blank contact was read as having none, for {some(roster.ids[p] for p in alone)}"
                ". Where the contacts are unknown, delete the row."
            )
        if both := sorted(blank & naming):
            names = some(roster.ids[person] for person in both)
            table.note(f"the blank contacts of {names} were skipped, since they also name some.")

    def add_pairs(self, table: Table, roster: Roster, within: Table | None) -> None:
        """Read pairs that are known, one by one, to be in contact or not."""
        column = table.find("in_contact")
        flags = [True] * len(table) if column is None else table.flags(column)
        for row, person, contact in listed_pairs(table, roster, within):
            if contact is None or (column is not None and table.columns[column][row] is None):
                table.problem("the pair is incomplete. Fill the row in, or delete it.", row)
            elif flags[row]:
                self.contacts.setdefault(ordered(person, contact), (table, row))
            else:
                self.non_contacts.add(ordered(person, contact))

    def reconcile(
        self, infectors: list[Pair], conflicts: Conflicts, ids: list[str], reading: Reading
    ) -> tuple[list[Pair], list[Pair]]:
        """The contacts and non-contacts, with contradictions refused or settled for a contact."""
        disputed = []
        for pair, (table, row) in self.contacts.items():
            silent = [
                ids[person]
                for person, other in (pair, pair[::-1])
                if person in self.interviewed and (person, other) not in self.named
            ]
            if silent or pair in self.non_contacts:
                disputed.append(f"{ids[pair[0]]} and {ids[pair[1]]}")
                denial = f"the list of {silent[0]} leaves it out" if silent else "a pair denies it"
                if conflicts == "refuse":
                    table.problem(
                        f"there is a contact between {disputed[-1]}, but {denial}. Make them "
                        f"agree, or count every such contact with {option('conflicts', 'add')}.",
                        row,
                    )
        if disputed:
            reading.notes.append(f"Disputed contacts were counted as contacts: {some(disputed)}.")
        unexplained = unexplained_cases(
            infectors, self.interviewed, self.contacts, self.non_contacts
        )
        described = [
            f"{ids[case]} by {' or '.join(ids[other] for other in others)}"
            for case, others in unexplained.items()
        ]
        implied = {ordered(case, other) for case in unexplained for other in unexplained[case]}
        if conflicts == "refuse":
            reading.problems += [
                f"The reported infection of {each} needs a contact that the contact data rule out. "
                f"Correct either, add such contacts with {option('conflicts', 'add')}, or use keep "
                "if the model's infector_reports weights or ignores reports."
                for each in described
            ]
        elif described:
            action = (
                "Contacts were added for" if conflicts == "add" else "The contact data rule out"
            )
            reading.notes.append(f"{action} the reported infections of {some(described)}.")
        contacts = self.contacts.keys() | (implied if conflicts == "add" else set())
        return list(contacts), list(self.non_contacts - contacts)


def unexplained_cases(
    infectors: Iterable[Pair],
    interviewed: Container[int],
    contacts: Container[Pair],
    non_contacts: Container[Pair],
) -> dict[int, list[int]]:
    """The cases who are known to have met none of their reported infectors, with those."""

    def never_met(case: int, other: int) -> bool:
        pair = ordered(case, other)
        asked = pair in non_contacts or case in interviewed or other in interviewed
        return asked and pair not in contacts

    candidates: dict[int, list[int]] = {}
    for case, infector in infectors:
        candidates.setdefault(case, []).append(infector)
    return {
        case: others
        for case, others in candidates.items()
        if all(never_met(case, other) for other in others)
    }
