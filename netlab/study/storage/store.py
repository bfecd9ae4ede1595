"""`fits.sqlite`: every fit of a study, stored as it finishes. Numbers, text and JSON only."""

import contextlib
import dataclasses
import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import filelock
import pandas as pd

from netlab._base.errors import InputError, some
from netlab.study.specification.identity import differences

FILE = "fits.sqlite"
FORMAT = 1
APPLICATION = int.from_bytes(b"NLAB")
OUTPUTS = (
    *("estimates.csv", "performance.csv", "fits.csv", "recovery.csv"),
    *("plan.csv", "plan_curve.csv", "plan.json", "report.html", "figures"),
)
"""What is written beside a store, and so must not be there before it."""

_SCHEMA = (
    "CREATE TABLE header (name TEXT PRIMARY KEY, json TEXT NOT NULL)",
    """CREATE TABLE fits (
        condition TEXT NOT NULL, replicate INTEGER NOT NULL, error TEXT, converged INTEGER,
        warning TEXT, sample_size INTEGER, interviews INTEGER, pairs INTEGER, cases INTEGER,
        redrawn INTEGER, superspreader_recall REAL, superspreader_precision REAL,
        infector_hit_rate REAL, seconds REAL, PRIMARY KEY (condition, replicate)) WITHOUT ROWID""",
    """CREATE TABLE estimates (
        condition TEXT NOT NULL, replicate INTEGER NOT NULL, position INTEGER NOT NULL,
        parameter TEXT NOT NULL, truth REAL, mean REAL, median REAL, lower REAL, upper REAL,
        ess_bulk REAL, r_hat REAL, PRIMARY KEY (condition, replicate, position)) WITHOUT ROWID""",
    f"PRAGMA application_id = {APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)


class Estimate(NamedTuple):
    """One parameter of one fit, beside its truth. What an estimator does not give is None."""

    parameter: str
    truth: float
    mean: float
    median: float | None = None
    lower: float | None = None
    upper: float | None = None
    ess_bulk: float | None = None
    r_hat: float | None = None


@dataclasses.dataclass
class Record:
    """All that is kept of one fit. It failed if it has an `error`."""

    condition: str
    replicate: int
    error: str | None = None
    converged: bool | None = None
    warning: str | None = None
    sample_size: int | None = None
    interviews: int | None = None
    pairs: int | None = None
    cases: int | None = None
    redrawn: int | None = None
    superspreader_recall: float | None = None
    superspreader_precision: float | None = None
    infector_hit_rate: float | None = None
    seconds: float | None = dataclasses.field(default=None, compare=False)
    estimates: list[Estimate] = dataclasses.field(default_factory=list)


_FIT_COLUMNS = [field.name for field in dataclasses.fields(Record)][:-1]


@dataclasses.dataclass
class Header:
    """All that a store says besides its fits.

    Attributes:
        study: The study's settings, as they were last run.
        conditions: For each condition of that run: its key, columns and number of replicates.
        parts: By role and key, everything that stored fits depend on.
        verdicts: By population and design, the verdict on ignorability and its evidence.
        examples: The first outbreak of a population, and each design's mask of it.
        priors: By model, the prior of each parameter.
        versions: Each set of package versions that has computed fits.
    """

    study: dict[str, Any] = dataclasses.field(default_factory=dict)
    conditions: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    parts: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    verdicts: dict[str, Any] = dataclasses.field(default_factory=dict)
    examples: dict[str, Any] = dataclasses.field(default_factory=dict)
    priors: dict[str, Any] = dataclasses.field(default_factory=dict)
    versions: list[dict[str, str]] = dataclasses.field(default_factory=list)

    def changes(self, new: "Header") -> list[str]:
        """How `new` contradicts this one. Adding parts or leaving some out is no contradiction."""
        found = []
        for role, before in self.parts.items():
            after = new.parts.get(role, {})
            for key in before.keys() & after.keys():
                found += differences(before[key], after[key], role, shared_only=True)
            gone = [before[key] for key in before if key not in after]
            added = [after[key] for key in after if key not in before]
            if gone and role not in ("design", "plug-in"):
                for part in added:
                    nearest = min([differences(old, part, role) for old in gone], key=len)
                    found += nearest
        return sorted(set(found))

    def followed_by(self, new: "Header") -> "Header":
        """`new`, remembering what it leaves out, since those fits stay in the store."""
        return Header(
            study=new.study,
            conditions=new.conditions,
            parts={
                role: self.parts.get(role, {}) | new.parts.get(role, {})
                for role in self.parts | new.parts
            },
            verdicts=self.verdicts | new.verdicts,
            examples=self.examples | new.examples,
            priors=new.priors,
            versions=self.versions + [each for each in new.versions if each not in self.versions],
        )

    def refuse_changes(self, new: "Header", folder: Path | None) -> None:
        """Raise unless the fits of `new` may stand beside these."""
        if changes := self.changes(new):
            raise InputError(
                f"{folder} holds the fits of a different study:\n  "
                + "\n  ".join(changes)
                + "\nUndo the change to resume, choose another folder, or ask to overwrite it."
            )


class Store:
    """An open store. Each write is one transaction, so a kill loses only the fits under way.

    The journal is SQLite's default one: a write-ahead log does not work on a network drive.
    """

    def __init__(self, connection: sqlite3.Connection, folder: Path | None) -> None:
        self._connection, self.folder = connection, folder

    @classmethod
    @contextlib.contextmanager
    def reading(cls, folder: Path) -> Iterator[Self]:
        """The store in `folder` as it is at this moment, even while a run adds to it."""
        if not (folder / FILE).is_file():
            raise InputError(f"{folder} holds no {FILE}. Give the folder that a run wrote to.")
        with cls._connect(folder, "rw") as store, store._transaction("DEFERRED"):
            if store._is_blank():
                raise InputError(f"{folder} holds no fits yet. Run the study first.")
            yield store

    @classmethod
    def peek(cls, folder: Path | None, *, overwrite: bool = False) -> Header:
        """The header that a run into `folder` would follow. Refuses a folder with others' files."""
        if folder is None:
            return Header()
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give a folder for the results.")
        if overwrite:
            return Header()
        if (folder / FILE).exists():
            with cls._connect(folder, "rw") as store, store._transaction("DEFERRED"):
                if not store._is_blank():
                    return store.header()
        if foreign := [name for name in OUTPUTS if (folder / name).exists()]:
            raise InputError(
                f"{folder} already holds {some(foreign)}, and no {FILE} to show that a study "
                "wrote them. Choose another folder, move them, or ask to overwrite them."
            )
        return Header()

    @classmethod
    @contextlib.contextmanager
    def writing(cls, folder: Path | None, header: Header, *, overwrite: bool) -> Iterator[Self]:
        """The store in `folder`, or in memory, under a lock that ends with this process."""
        with contextlib.ExitStack() as stack:
            if folder is not None:
                stack.enter_context(_locked(folder))
                if overwrite:
                    _clear(folder)
            store = stack.enter_context(cls._connect(folder, "rwc"))
            store.follow(header)
            yield store

    def header(self) -> Header:
        """What the store says besides its fits."""
        rows = self._connection.execute("SELECT name, json FROM header")
        return Header(**{name: json.loads(text) for name, text in rows})

    def follow(self, header: Header) -> None:
        """Make `header` the current one, unless it contradicts the stored fits."""
        with self._transaction():
            if self._is_blank():
                for statement in _SCHEMA:
                    self._connection.execute(statement)
            stored = self.header()
            stored.refuse_changes(header, self.folder)
            self._connection.executemany(
                "INSERT OR REPLACE INTO header VALUES (?, ?)",
                [
                    (name, json.dumps(value))
                    for name, value in vars(stored.followed_by(header)).items()
                    if json.dumps(value) != json.dumps(getattr(stored, name))
                ],
            )

    def add(self, records: Iterable[Record]) -> None:
        """Store `records`, all or none, in place of any earlier attempts at the same fits."""
        execute = self._connection.execute
        with self._transaction():
            for record in records:
                address = (record.condition, record.replicate)
                row = [getattr(record, name) for name in _FIT_COLUMNS]
                execute(f"INSERT OR REPLACE INTO fits VALUES ({','.join('?' * len(row))})", row)
                execute("DELETE FROM estimates WHERE condition = ? AND replicate = ?", address)
                self._connection.executemany(
                    "INSERT INTO estimates VALUES (?,?,?,?,?,?,?,?,?,?,?)",
                    [(*address, place, *each) for place, each in enumerate(record.estimates)],
                )

    def done(self, *, failed: bool = True) -> set[tuple[str, int]]:
        """The condition and replicate of each stored fit, with or without the failed ones."""
        query = "SELECT condition, replicate FROM fits WHERE ? OR error IS NULL"
        return set(self._connection.execute(query, (failed,)))

    def records(self) -> dict[tuple[str, int], Record]:
        """Every stored fit, by condition and replicate."""
        execute = self._connection.execute
        records = {row[:2]: Record(*row) for row in execute("SELECT * FROM fits")}
        for row in execute("SELECT * FROM estimates ORDER BY condition, replicate, position"):
            records[row[:2]].estimates.append(Estimate(*row[3:]))
        return records

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The tables of fits and of estimates, as stored."""
        cursors = (self._connection.execute(f"SELECT * FROM {x}") for x in ("fits", "estimates"))
        fits, estimates = (
            pd.DataFrame(cursor.fetchall(), columns=[name for name, *_ in cursor.description])
            for cursor in cursors
        )
        return fits, estimates

    @classmethod
    @contextlib.contextmanager
    def _connect(cls, folder: Path | None, mode: str) -> Iterator[Self]:
        """Readers also ask to write, since that is how SQLite recovers from a killed writer."""
        path = None if folder is None else folder / FILE
        address = ":memory:" if path is None else f"{path.resolve().as_uri()}?mode={mode}"
        try:
            connection = sqlite3.connect(address, uri=True, timeout=120, isolation_level=None)
            with contextlib.closing(connection):
                yield cls(connection, folder)
        except sqlite3.OperationalError as error:
            raise InputError(
                f"Cannot use {path}: {error}. Stored fits are safe. Free some disk space or check "
                "the folder's permissions, then run the same command again."
            ) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{path} is damaged, or not netlab's ({error}). Move it, or choose another folder."
            ) from None

    @contextlib.contextmanager
    def _transaction(self, kind: str = "IMMEDIATE") -> Iterator[None]:
        with self._connection:
            self._connection.execute(f"BEGIN {kind}")
            yield

    def _is_blank(self) -> bool:
        """Whether the file holds nothing at all. Raises if it holds what netlab cannot read."""
        tables, application, version = self._connection.execute(
            "SELECT (SELECT count(*) FROM sqlite_master), application_id, user_version "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != APPLICATION:
            raise sqlite3.DatabaseError("it is another program's database")
        if tables and version > FORMAT:
            raise InputError(
                f"{self.folder} holds results in format {version}, and this netlab reads up to "
                f"format {FORMAT}. Upgrade netlab."
            )
        return not tables


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / f".{FILE}.lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or choose another folder. "
            "Shards each need their own."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _clear(folder: Path) -> None:
    for name in (*OUTPUTS, FILE, f"{FILE}-journal"):
        if not (folder / name).is_dir():
            (folder / name).unlink(missing_ok=True)
