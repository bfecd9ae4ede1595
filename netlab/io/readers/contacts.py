"""Contact lists and single pairs, and what to do where they contradict each other."""

import dataclasses
from collections.abc import Container, Iterable
from typing import Literal, TypeAlias

from netlab._base.errors import some
from netlab.io.parsing.problems import Reading, option
from netlab.io.parsing.table import Table
from netlab.io.readers.durations import Pair, ordered
from netlab.io.readers.pair_tables import listed_pairs
from netlab.io.readers.roster import Roster

Conflicts: TypeAlias = Literal["refuse", "add", "keep"]


@dataclasses.dataclass
class Survey:
    """What the interviews and the single pairs say, and where they say it."""

    interviewed: set[int] = dataclasses.field(default_factory=set)
    named: set[Pair] = dataclasses.field(default_factory=set)
    contacts: dict[Pair, tuple[Table, int]] = dataclasses.field(default_factory=dict)
    non_contacts: set[Pair] = dataclasses.field(default_factory=set)
    sensors: Table | None = None

    def add_interviews(self, table: Table, roster: Roster, within: Table | None) -> None:
        """Read complete lists of contacts. A sensor log is that of everyone in it."""
        entries, layout = listed_pairs(table, roster, within, lists=True)
        if layout == "coupons":
            table.problem(
                "coupons tell who recruited whom, and nobody's whole list. "
                f"Give the file as {option('pairs')}."
            )
            return
        blank, unsure = set(), set()
        for row, person, contact, met in entries:
            self.interviewed.add(person)
            if contact is None:
                blank.add(person)
                columns = [column for column, role in table.used.items() if role == "contact"]
                if any((row, column) in table.said_unknown for column in columns):
                    unsure.add(person)
                continue
            if layout == "sensors":
                self.sensors = table
                self.interviewed.add(contact)
            if met:
                self.named.add((person, contact))
                self.named.update([(contact, person)] * (layout == "sensors"))
                self.contacts.setdefault(ordered(person, contact), (table, row))
        naming = {person for person, _ in self.named}
        for people, tell in ((blank - unsure - naming, table.note), (unsure - naming, table.warn)):
            if people:
                tell(
                    "a blank or unknown contact was read as having none, for "
                    f"{some(roster.ids[person] for person in sorted(people))}. Where the contacts "
                    "are unknown, delete the row."
                )
        if both := sorted(blank & naming):
            (table.warn if unsure & naming else table.note)(
                f"the blank or unknown contacts of {some(roster.ids[person] for person in both)} "
                "were skipped, and the lists that they gave were taken as whole."
            )

    def add_pairs(self, table: Table, roster: Roster, within: Table | None) -> None:
        """Read pairs that are known, one by one, to be in contact or not."""
        entries, layout = listed_pairs(table, roster, within, lists=False)
        if layout == "coupons":
            table.warn(
                "recruiters choose among contacts that the file does not list, which the model "
                "does not allow for. So the estimates of the network may be biased."
            )
        for row, person, contact, met in entries:
            if contact is None:
                if layout != "coupons":
                    table.problem("the pair is incomplete. Fill the row in, or delete it.", row)
            elif met:
                self.contacts.setdefault(ordered(person, contact), (table, row))
            else:
                self.non_contacts.add(ordered(person, contact))

    def query_sensors(self, size: int) -> None:
        """Warn if a log is taken as whole lists, though some of `size` people are not in it."""
        if self.sensors is not None and (absent := size - len(self.interviewed)) > 0:
            self.sensors.warn(
                f"the {absent:,} people who are not in the log were taken to have met nobody in it."
                f" If they wore no sensor, give the file as {option('pairs')}."
            )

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
            for each in described:
                reading.problem(
                    f"The reported infection of {each} needs a contact that the contact data rule "
                    f"out. Correct either, add such contacts with {option('conflicts', 'add')}, or "
                    "use keep if the model's infector_reports weights or ignores reports."
                )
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
