"""Contact lists and single pairs, and what to do where they contradict each other."""

import dataclasses
import itertools
from collections.abc import Container, Iterable, Set
from typing import Literal, TypeAlias

from netlab._base.errors import some
from netlab.io.parsing.problems import Reading, option
from netlab.io.parsing.table import Table
from netlab.io.readers.allowance import RECALL_REMEDY, Allowance
from netlab.io.readers.coupons import has_coupons, recruitment_rows
from netlab.io.readers.degrees import (
    add_counts,
    degree_column,
    has_names,
    query_counts,
    respondents,
)
from netlab.io.readers.durations import Entry, Pair, ordered
from netlab.io.readers.pair_tables import listed_pairs
from netlab.io.readers.roster import Roster
from netlab.io.readers.tracing import Traced, traced_pairs

Conflicts: TypeAlias = Literal["refuse", "add", "keep"]

DOUBTFUL, IN_ORDER, UNLIKELY = 5, 10, 30
"""How many pairs of respondents, none of them mutual, raise a doubt that a file holds lists; rule
it out if the earlier respondent always names the later; and rule it out in any order. At a recall
of 0.3, real lists have 30 such pairs and no mutual one 0.3% of the time.
"""
MANY_LINKS, MOST_WEARERS = 20, 1_000


@dataclasses.dataclass
class Survey:
    """What the interviews, the tracing and the single pairs say, and where they say it."""

    allowance: Allowance = dataclasses.field(default_factory=Allowance)
    interviewed: set[int] = dataclasses.field(default_factory=set)
    named: set[Pair] = dataclasses.field(default_factory=set)
    contacts: dict[Pair, tuple[Table, int]] = dataclasses.field(default_factory=dict)
    non_contacts: set[Pair] = dataclasses.field(default_factory=set)
    sensors: Table | None = None
    traced: set[Pair] | None = None
    tracers: Set[int] = frozenset()
    is_edge_list: bool = False
    counts: dict[int, int] = dataclasses.field(default_factory=dict)
    recruitment: list[tuple[int, int, int]] = dataclasses.field(default_factory=list)

    def add_interviews(
        self, table: Table, roster: Roster, within: Table | None, conflicts: Conflicts
    ) -> None:
        """Read people's lists of contacts, or counts. A sensor log is that of everyone in it."""
        counted = degree_column(table)
        if counted is not None and not (has_names(table) or has_coupons(table)):
            add_counts(table, counted, respondents(table, roster, within), self.counts)
            return
        entries, layout = listed_pairs(table, roster, within, lists=True)
        if layout == "coupons":
            table.problem(
                "coupons tell who recruited whom, and nobody's whole list. "
                f"Give the file as {option('pairs')}."
            )
            return
        if counted is not None:
            add_counts(table, counted, {each.row: each.person for each in entries}, self.counts)
            entries = [e for e in entries if e.contact is not None or e.person not in self.counts]
        query_counts(table)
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
                "were skipped"
                + (
                    "."
                    if self.allowance.forgets
                    else ", and the lists that they gave were taken as whole."
                )
            )
        if conflicts != "keep":
            asked = dict.fromkeys(each.person for each in entries)
            self._query_direction(table, {person: k for k, person in enumerate(asked)})

    def _query_direction(self, table: Table, place: dict[int, int]) -> None:
        """An edge list has each pair once, and would pass for lists that are never mutual."""
        between = [(person, other) for person, other in self.named if other in place]
        if len(between) < DOUBTFUL or any(pair[::-1] in self.named for pair in between):
            return
        in_order = len({place[person] < place[other] for person, other in between}) == 1
        self.is_edge_list = len(between) >= (IN_ORDER if in_order else UNLIKELY)
        doubt = (
            f"{len(between):,} contacts are between respondents, and no two name each other, as "
            "in an edge list that has each pair once. Recall is learnt from who named whom, so "
            f"give pairs without direction as {option('traced')} or {option('pairs')}, or write "
            f"each both ways. If these are people's own lists, use {option('conflicts', 'keep')}."
        )
        if self.allowance.forgets or self.allowance.most:
            (table.problem if self.is_edge_list else table.warn)(doubt)

    def add_tracing(self, table: Table, roster: Roster, within: Table | None, who: Traced) -> None:
        """Read the pairs found by tracing."""
        found = traced_pairs(table, roster, within, who)
        self.traced, self.tracers = set(found), who.cases
        self.contacts = {pair: (table, row) for pair, row in found.items()} | self.contacts

    def add_pairs(self, table: Table, roster: Roster, within: Table | None) -> None:
        """Read pairs that are known, one by one, to be in contact or not."""
        entries, layout = listed_pairs(table, roster, within, lists=False)
        if layout == "coupons":
            self._add_recruitment(table, entries)
        named = table.flags(table.find("named", table.is_flags))
        for row, person, contact, met in entries:
            if contact is None:
                if layout != "coupons":
                    table.problem("the pair is incomplete. Fill the row in, or delete it.", row)
            elif met:
                self.named.update([(person, contact)] * bool(named[row]))
                self.contacts.setdefault(ordered(person, contact), (table, row))
            else:
                self.non_contacts.add(ordered(person, contact))
        if layout == "sensors":
            self._add_unlogged(table, entries)
        elif (
            layout == "rows"
            and len(entries) >= MANY_LINKS
            and not self.non_contacts
            and not any(named)
        ):
            table.warn(
                "every pair is a contact. The fit takes pairs to have been asked about whatever "
                "the answer, so it will find too many contacts, perhaps by far. Add those who did "
                f"not meet, or give the file as {option('traced')} or {option('contacts')}."
            )

    def _add_unlogged(self, table: Table, entries: list[Entry]) -> None:
        """Two people who both wore a sensor, and are never logged together, did not meet."""
        ends = {end for each in entries for end in (each.person, each.contact) if end is not None}
        if len(ends) > MOST_WEARERS:
            table.problem(
                f"a log of over {MOST_WEARERS:,} people has too many pairs. Take them for the "
                f"whole population, and give it as {option('contacts')}."
            )
            return
        self.non_contacts |= set(itertools.combinations(sorted(ends), 2)) - self.contacts.keys()
        table.note(f"the other pairs among its {len(ends):,} people were taken not to have met.")

    def _add_recruitment(self, table: Table, entries: list[Entry]) -> None:
        self.recruitment = recruitment_rows(table, entries)
        if (counted := degree_column(table)) is not None:
            add_counts(table, counted, {each.row: each.person for each in entries}, self.counts)
        if not self.allowance.recruits:
            table.warn(
                "recruiters choose among contacts that the file does not list, so the fit will "
                'find too many contacts, perhaps by far. Give the model sampled_by = "recruitment".'
            )

    def query_sensors(self, size: int) -> None:
        """Warn if a log is taken as whole lists, though some of `size` people are not in it."""
        if self.sensors is not None and (absent := size - len(self.interviewed)) > 0:
            self.sensors.warn(
                f"the {absent:,} people who are not in the log were taken to have met nobody in it."
                f" If they wore no sensor, give the file as {option('pairs')}."
            )

    def query_infectors(self, infectors: list[Pair], reading: Reading) -> None:
        """Warn if tracing missed no infector, since such misses are what tell its recall."""
        links = {ordered(*pair) for pair in infectors}
        if self.allowance.forgets and len(links) >= MANY_LINKS and links <= (self.traced or set()):
            reading.warn(
                f"All {len(links):,} reported infectors are among the traced pairs, which suggests "
                "a recall near 1. If infectors were found by tracing, or added to that file, the "
                'fit will find too few contacts. Then set infector_reports = "ignored".'
            )

    def query_escapes(self, cases: set[int], size: int, reading: Reading) -> None:
        """Warn if tracing found only cases, as in a file from which the others were left out."""
        pairs = set() if self.allowance.among_cases else self.traced or set()
        if len(pairs) >= MANY_LINKS and 2 * len(cases) < size and all(map(cases.issuperset, pairs)):
            reading.warn(
                f"All {len(pairs):,} traced pairs are between two cases, so the fit takes it that "
                "no contact escaped. If those who stayed well were left out, add them, or set "
                "traced_among_cases = true in the model. Otherwise beta will be too high, the "
                "contacts too few, and the infectors too sure."
            )

    def reconcile(
        self, infectors: list[Pair], conflicts: Conflicts, ids: list[str], reading: Reading
    ) -> tuple[list[Pair], list[Pair]]:
        """The contacts and non-contacts, with contradictions refused or settled for a contact."""
        disputed, whole = (
            [],
            self.allowance.whole(self.interviewed - self.counts.keys(), self.named),
        )
        is_partial = self.allowance.forgets or self.allowance.among_cases
        fully_traced = frozenset() if is_partial else self.tracers
        for pair, (table, row) in self.contacts.items():
            silent = [
                ids[person]
                for person, other in (pair, pair[::-1])
                if (person in whole and (person, other) not in self.named)
                or (person in fully_traced and pair not in (self.traced or ()))
            ]
            if silent or pair in self.non_contacts:
                disputed.append(f"{ids[pair[0]]} and {ids[pair[1]]}")
                denial = f"the list of {silent[0]} leaves it out" if silent else "a pair denies it"
                if conflicts == "refuse":
                    table.problem(
                        f"there is a contact between {disputed[-1]}, but {denial}. Make them "
                        f"agree, or count every such contact with {option('conflicts', 'add')}."
                        + f" {RECALL_REMEDY}"
                        * bool(silent and not self.is_edge_list),
                        row,
                    )
        if disputed:
            reading.notes.append(f"Disputed contacts were counted as contacts: {some(disputed)}.")
        whole |= fully_traced
        unexplained = unexplained_cases(infectors, whole, self.contacts, self.non_contacts)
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
                    + f" {RECALL_REMEDY}"
                    * bool(whole)
                )
        elif described:
            action = (
                "Contacts were added for" if conflicts == "add" else "The contact data rule out"
            )
            reading.notes.append(f"{action} the reported infections of {some(described)}.")
        contacts = self.contacts.keys() | (implied if conflicts == "add" else set())
        return list(contacts), list(self.non_contacts - contacts)

    def naming(self, contacts: Iterable[Pair]) -> list[Pair] | None:
        """Who named whom, unless each respondent named just their `contacts`, or it is unknown."""
        rows = (row for pair in contacts for row in (pair, pair[::-1]))
        as_if_whole = {row for row in rows if row[0] in self.interviewed}
        return None if self.is_edge_list or self.named == as_if_whole else list(self.named)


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
