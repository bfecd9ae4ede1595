"""What is known of an outbreak. Simulated and real data meet in this one type."""

import dataclasses
from collections import Counter
from datetime import datetime
from typing import Any, Self

import numpy as np
import pandas as pd

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.errors import InputError, some
from netlab._base.measures import MOST_PEOPLE

UNKNOWN, ESCAPED, CASE = -1, 0, 1
EVENTS = ("exposed", "infectious", "removed")
WARNING = "Warning: "
"""What starts a note on something that may make the estimates wrong."""


def _none() -> Ints:
    return np.empty(0, dtype=np.int64)


def _distinct(rows: Ints) -> Ints:
    return np.unique(rows, axis=0) if len(rows) > 1 else rows


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ObservedData:
    """All that a fit may know. People are numbered from 0, and nothing is N × N.

    Attributes:
        status: For each person, 1 (a case), 0 (escaped) or -1 (unknown).
        earliest, latest: For each person, bounds on the times of exposure, onset of infectiousness
            and removal (the paper's E, I and R). Equal bounds are an exact time, and
            (-inf, inf) is a missing one.
        infectors: Rows (case, reported infector). Several rows for a case list candidates.
        imported: Cases known to have been infected outside the population.
        interviewed: People who were asked to name their contacts. Their lists are whole, unless
            the model has `recall` or `most_contacts`.
        contacts: Pairs known to be in contact.
        non_contacts: Pairs known not to be, beyond those that the interviews imply.
        ids: Names of the first people. The rest, if any, are nameless.
        attributes: A row for each person, for covariates.
        origin: The moment that time 0 stands for, if times are days on a calendar.
        notes: How the data were read, in sentences for the report. Some are `warnings`.
        omitted: Rows (interviewed person, one of `contacts` whom they did not name).
        traced_from: People whose contacts were traced.
        traced: The pairs that this found. They are among `contacts`.
        counts: Rows (person, how many contacts they have), for people who gave no names.
        recruitment: A row for each respondent of a respondent-driven sample, in their order of
            arrival: (person, their recruiter or -1, how many they could have recruited).
        as_of: The time at which an unfinished outbreak was seen. Status 0 then means not yet ill.

    >>> import netlab
    >>> times = [[0.0, 1.0, 3.0], [2.0, 2.5, 4.0]]
    >>> netlab.ObservedData(status=[1, 1], earliest=times, latest=times, contacts=[(0, 1)])
    ObservedData(2 people, 2 cases, 6 of 6 times recorded, 0 interviewed, 1 contacts, 0 infectors)
    """

    status: Ints
    earliest: Floats
    latest: Floats
    infectors: Ints = dataclasses.field(default_factory=_none)
    imported: Ints = dataclasses.field(default_factory=_none)
    interviewed: Ints = dataclasses.field(default_factory=_none)
    contacts: Ints = dataclasses.field(default_factory=_none)
    non_contacts: Ints = dataclasses.field(default_factory=_none)
    ids: tuple[str, ...] = ()
    attributes: pd.DataFrame | None = None
    origin: datetime | None = None
    notes: tuple[str, ...] = ()
    omitted: Ints = dataclasses.field(default_factory=_none)
    traced_from: Ints = dataclasses.field(default_factory=_none)
    traced: Ints = dataclasses.field(default_factory=_none)
    counts: Ints = dataclasses.field(default_factory=_none)
    recruitment: Ints = dataclasses.field(default_factory=_none)
    as_of: float | None = None

    def __post_init__(self) -> None:
        if not np.isin(self.status, (UNKNOWN, ESCAPED, CASE)).all() or np.ndim(self.status) != 1:
            raise InputError("status must hold 1 (case), 0 (escaped) or -1 (unknown) per person.")
        self._set("status", np.array(self.status, dtype=np.int8))
        self._set("ids", tuple(map(str, self.ids)))
        self._set("notes", tuple(self.notes))
        for name in ("earliest", "latest"):
            self._set(name, np.array(getattr(self, name), dtype=np.float64))
        for name in ("imported", "interviewed", "traced_from"):
            self._set(name, np.unique(self._people_in(name)))
        for name in ("infectors", "omitted"):
            self._set(name, _distinct(self._people_in(name).reshape(-1, 2)))
        self._set("counts", _distinct(self._rows_in("counts", 2)))
        self._set("recruitment", self._rows_in("recruitment", 3))
        recruited = self.recruitment[self.recruitment[:, 1] >= 0, :2]
        for name in ("traced", "non_contacts", "contacts"):
            pairs = self._people_in(name).reshape(-1, 2)
            if name == "contacts":
                pairs = np.concatenate([pairs, self.traced, recruited])
            self._set(name, _distinct(np.sort(pairs, axis=1)))
        self._check_people()
        self._check_times()
        self._check_pairs()
        self._check_reports()

    @property
    def size(self) -> int:
        """The number of people in the population, N."""
        return len(self.status)

    @property
    def cases(self) -> Ints:
        """The people known to have been infected."""
        return np.flatnonzero(self.status == CASE)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes on what may make the estimates wrong, which start with "Warning: "."""
        return tuple(note.removeprefix(WARNING) for note in self.notes if note.startswith(WARNING))

    def name(self, person: int) -> str:
        """A person's id, or their number where they have none."""
        if person < len(self.ids):
            return self.ids[person]
        return f"#{person}" if self.ids else str(person)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some attributes changed."""
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        cases, unknown = self.cases, int((self.status == UNKNOWN).sum())
        recorded = np.isfinite(self.earliest[cases]) | np.isfinite(self.latest[cases])
        return (
            f"ObservedData({self.size} people, {len(cases)} cases, "
            + (f"{unknown} of unknown status, " if unknown else "")
            + f"{recorded.sum()} of {recorded.size} times recorded, "
            f"{len(self.interviewed)} interviewed, {len(self.contacts)} contacts, "
            f"{len(np.unique(self.infectors[:, 0]))} infectors)"
        )

    def _set(self, name: str, value: Any) -> None:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    def _people_in(self, name: str) -> Ints:
        people = np.asarray(getattr(self, name))
        if people.size and (
            people.dtype.kind not in "iu" or people.min() < 0 or people.max() >= self.size
        ):
            raise InputError(f"{name} must hold people's numbers, from 0 to {self.size - 1}.")
        return people.astype(np.int64)

    def _rows_in(self, name: str, columns: int) -> Ints:
        """Rows that start with a person and end with a count."""
        rows = np.asarray(getattr(self, name))
        if rows.size and not (
            rows.dtype.kind in "iu"
            and rows.shape[1:] == (columns,)
            and rows[:, [0, -1]].min() >= 0
            and -1 <= rows.min() <= rows[:, :-1].max() < self.size
        ):
            raise InputError(
                f"{name} needs rows of {columns} whole numbers, from a person's number to a count."
            )
        return rows.astype(np.int64).reshape(-1, columns)

    def _refuse(self, people: Ints, problem: str) -> None:
        if len(people):
            raise InputError(problem.format(some(map(self.name, np.unique(people)))))

    def _check_people(self) -> None:
        if not 2 <= self.size <= MOST_PEOPLE:
            raise InputError(f"A population has 2 to {MOST_PEOPLE:,} people, not {self.size:,}.")
        if len(self.ids) > self.size:
            raise InputError(f"There are {len(self.ids)} ids for {self.size} people. Drop some.")
        repeated = [name for name, count in Counter(self.ids).items() if count > 1]
        if repeated:
            raise InputError(
                f"The ids {some(repeated)} are used twice. Give each person their own."
            )
        if self.attributes is not None and len(self.attributes) != self.size:
            raise InputError(
                f"attributes has {len(self.attributes)} rows for {self.size} people. "
                "Give a row for everyone."
            )
        named = np.concatenate([self.infectors.ravel(), self.imported])
        self._refuse(
            named[self.status[named] != CASE],
            "{} take part in a transmission but are not cases. Add them to the cases.",
        )
        self._refuse(
            np.intersect1d(self.imported, self.infectors[:, 0]),
            "Cases {} are imported and also have an infector. Keep one of the two.",
        )

    def _check_times(self) -> None:
        for bound in (self.earliest, self.latest):
            if bound.shape != (self.size, 3) or np.isnan(bound).any():
                raise InputError(
                    "earliest and latest need three numbers per person (exposed, infectious, "
                    "removed). Write a missing time as -inf in earliest and inf in latest."
                )
        recorded = (self.earliest > -np.inf) | (self.latest < np.inf)
        self._refuse(
            np.flatnonzero(recorded.any(axis=1) & (self.status != CASE)),
            "{} have times but are not cases. Mark them as cases, or blank their times.",
        )
        cases = self.cases
        earliest, latest = self.earliest[cases], self.latest[cases]
        wrong = (np.maximum.accumulate(earliest, axis=1) > latest) | (earliest == np.inf)
        self._refuse(
            cases[(wrong | (latest == -np.inf)).any(axis=1)],
            "The times of cases {} are out of order. Put exposure, then onset, then removal.",
        )
        if self.as_of is not None:
            self._set("as_of", float(self.as_of))
            if not np.isfinite(self.as_of):
                raise InputError("as_of must be a finite time. Leave it out if all is over.")
            self._refuse(
                cases[(earliest > self.as_of).any(axis=1)],
                "Cases {} have times after as_of. Leave out what had not yet happened.",
            )

    def _check_pairs(self) -> None:
        pairs = np.concatenate([self.infectors, self.contacts, self.non_contacts])
        self._refuse(
            pairs[pairs[:, 0] == pairs[:, 1], 0],
            "{} are listed as their own contact or infector. Remove those entries.",
        )
        self._refuse(
            self.non_contacts[self._in_contact(self.non_contacts)].ravel(),
            "Pairs among {} are listed both as contacts and as non-contacts. Keep one of the two.",
        )

    def _in_contact(self, pairs: Ints) -> Bools:
        as_number = np.array([self.size, 1])
        return np.isin(np.sort(pairs, axis=1) @ as_number, self.contacts @ as_number)

    def _check_reports(self) -> None:
        if len(omitted := self.omitted):
            possible = self._in_contact(omitted) & np.isin(omitted[:, 0], self.interviewed)
            self._refuse(
                omitted[~possible, 0],
                "Only an interviewed person can omit a known contact, unlike {}. Drop those rows.",
            )
        self._refuse(
            self.traced[~np.isin(self.traced, self.traced_from).any(axis=1)].ravel(),
            "Pairs among {} were found by tracing, but neither was traced. Add to traced_from.",
        )
        for name in ("counts", "recruitment"):
            people, rows = np.unique(getattr(self, name)[:, 0], return_counts=True)
            self._refuse(people[rows > 1], f"{{}} have several rows in {name}. Keep one for each.")
        if len(self.counts):
            people, count = self.counts.T
            known = np.bincount(self.contacts.ravel(), minlength=self.size)[people]
            self._refuse(
                people[(count < known) | (count >= self.size)],
                "{} count fewer contacts than they are known to have, or more than there are "
                "people. Correct the counts.",
            )
        if len(self.recruitment):
            people, recruiter, coupons = self.recruitment.T
            turn = np.full(self.size + 1, len(people))
            turn[people], turn[-1] = np.arange(len(people)), -1
            self._refuse(
                people[turn[recruiter] >= turn[people]],
                "{} arrive before their recruiters. List respondents in their order of arrival.",
            )
            recruits = np.bincount(recruiter + 1, minlength=self.size + 1)[people + 1]
            self._refuse(
                people[recruits > coupons], "{} have more recruits than coupons. Correct that."
            )
