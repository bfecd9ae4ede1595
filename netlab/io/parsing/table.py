"""The one table reader: finds the header, gives columns their roles and names what is wrong."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netlab._base.arrays import Ints
from netlab._base.errors import InputError, some, suggest
from netlab.io.parsing.cells import Cell, clean, decimal_mark, folded, number, text, yes_or_no
from netlab.io.parsing.problems import Reading, column_option, option
from netlab.io.parsing.roles import Roles, gist, plain, ranked_names
from netlab.io.parsing.sources import TOP_ROWS, Row, Source, file_rows, frame_rows

_SHEET_ERROR = re.compile(r"#(REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|##+)")
_SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?[eE]\+(\d\d)")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum)\b\W*(cases|n)?[\W\d]*")


class Table:
    """Cleaned cells under a header. Columns and rows are addressed by position, from 0.

    `what` says what the table should be, for messages. With `header_optional`, a first row that
    is plainly data is taken as such.
    """

    def __init__(
        self,
        source: Source,
        what: str,
        roles: Roles,
        chosen: Mapping[str, list[str]],
        reading: Reading,
        *,
        sheet: str | int | None = None,
        header_optional: bool = False,
    ) -> None:
        self.roles, self.reading = roles, reading
        self.chosen = {role: names for role, names in chosen.items() if role in roles}
        self._known = {
            name for role in roles for rank in ranked_names(role, roles) for name in rank
        }
        for names in self.chosen.values():
            self._known |= {
                gist(part) for name in names for part in [name, *re.split("[-+,]", name)]
            }
        self._known.discard("")
        self.used: dict[int, str] = {}
        self.ids: Sequence[str] = ()
        self.people: Sequence[int | None] = ()
        if isinstance(source, pd.DataFrame):
            self.name, rows, self.headless = f"The {what}", frame_rows(source), False
            self._fill(rows[0][1], rows[1:])
            return
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"The {what} must be a path or a DataFrame, not {type(source).__name__}."
            )
        self.name, rows = file_rows(
            source, None if sheet is None else str(sheet), self._score, reading
        )
        rows = [row for row in rows if any(map(_is_filled, row[1]))]
        if not rows:
            raise InputError(f"{self.name} is empty. Give the {what}, with a header row.")
        self.headless = header_optional and self._is_data(rows)
        if self.headless:
            self._fill([""] * max(len(cells) for _, cells in rows), rows)
            return
        top = self._find_header(rows[:TOP_ROWS])
        if top:
            self.note(f"the rows above row {rows[top][0]} were taken for a title and skipped.")
        self._fill(rows[top][1], rows[top + 1 :])

    def __len__(self) -> int:
        return len(self.rows)

    def note(self, message: str) -> None:
        """Tell the user how something was read."""
        self.reading.notes.append(f"{self.name}: {message}")

    def warn(self, message: str) -> None:
        """Tell the user of something that may make the estimates wrong."""
        self.reading.warn(f"{self.name}: {message}")

    def use(self, column: int, role: str) -> None:
        """Record that a column has a role."""
        self.used[column] = role

    def problem(self, message: str, row: int | None = None, column: int | None = None) -> None:
        """Record a problem at its row, id and column."""
        place = [self.name]
        if row is not None:
            named = f" (id {self.ids[row][:60]})" if self.ids and self.ids[row] else ""
            place.append(f"row {self.rows[row]}{named}")
        if column is not None:
            place.append(f"column {self.header[column]!r}")
        self.reading.problems.append(f"{', '.join(place)}: {message}")

    def named(self, name: str) -> list[int]:
        """The columns called `name`, exactly or else but for case, spaces and punctuation."""
        exact = [column for column, given in enumerate(self.header) if given == name]
        return exact or [c for c, given in enumerate(self.header) if plain(given) == plain(name)]

    def require(self, name: str, role: str) -> int | None:
        """The one column that the user called `name`."""
        found = self.named(name)
        if len(found) == 1:
            self.use(found[0], role)
            return found[0]
        if found:
            self.problem(f"several columns are called {name!r}. Rename all but one.")
        else:
            self.problem(f"there is no column {name!r} for {role}. " + suggest(name, self.header))
        return None

    def recognise(
        self, role: str, suits: Callable[[int], bool] = lambda _: True, *, several: bool = False
    ) -> list[int]:
        """The free columns with the surest name for `role`. Those of other names must suit it."""
        taken = {c for names in self.chosen.values() for name in names for c in self.named(name)}
        free = [column for column in range(len(self.header)) if column not in {*self.used, *taken}]
        found = [column for column in free if plain(self.header[column]) == plain(role)]
        for rank in ranked_names(role, self.roles):
            found = found or [c for c in free if gist(self.header[c]) in rank and suits(c)]
        names = [self.header[column] for column in found]
        if len(found) > 1 and not (several and len(set(map(gist, names))) == len(names)):
            self.problem(
                f"the columns {some(map(repr, names))} could each be {role}. "
                f"Rename all but one, or choose with {column_option(role)}."
            )
        elif len(found) == 1 and plain(names[0]) not in (plain(role), "id"):
            self.note(f"the column {names[0]!r} was read as {role}.")
        elif not found and "_" not in role:
            self._query_misspellings(role, free, suits)
        for column in found:
            self.use(column, role)
        return found

    def find(self, role: str, suits: Callable[[int], bool] = lambda _: True) -> int | None:
        """The column that the user chose for `role`, or else the one that is recognised."""
        if role not in self.chosen:
            return next(iter(self.recognise(role, suits)), None)
        if len(self.chosen[role]) > 1:
            self.problem(f"{role} takes one column, not {some(self.chosen[role])}. Choose one.")
        return self.require(self.chosen[role][0], role) if self.chosen[role] else None

    def needed(self, role: str) -> int:
        """The column for a role without which nothing more can be read."""
        if self.chosen.get(role) == []:
            raise InputError(f"{self.name} needs a column for {role}. Use {column_option(role)}.")
        column = self.find(role)
        if column is None:
            if role not in self.chosen:
                self.problem(
                    f"no column is called {role.removeprefix('people_')!r}; the header has "
                    f"{some(repr(name[:40]) for name in self.header)}. Add a header row that names "
                    f"it, or use {column_option(role)}."
                )
            self.reading.check()
        assert column is not None
        return column

    def names(self, column: int) -> list[str]:
        """A column of ids, "" where blank. A spreadsheet's 14.0 is 14, unless there is a 14.1."""
        names = [text(cell) for cell in self.columns[column]]
        for row, name in enumerate(names):
            if name.isalnum():
                continue
            power = _SCIENTIFIC.fullmatch(name)
            if _SHEET_ERROR.fullmatch(name) or (power and int(power[1]) > 10):
                self.problem(f"{name} is what a spreadsheet made of an id. Retype it.", row, column)
            elif power:
                names[row] = text(float(name.replace(",", ".")))
        if all(re.fullmatch(r"\d+,0+", name) for name in names if name):
            return [name.partition(",")[0] for name in names]
        if any(re.fullmatch(r"\d+\.\d*[1-9]\d*", name) for name in names if "." in name):
            return names
        return [re.sub(r"^(\d+)\.0+$", r"\1", name) if "." in name else name for name in names]

    def identify(self, column: int) -> list[str]:
        """Take `column` as the rows' ids, and refuse rows that are remarks rather than people."""
        self.ids = ids = self.names(column)
        others = [cells for index, cells in enumerate(self.columns) if index != column]
        wordy = [row for row, name in enumerate(ids) if " " in name]
        alone = {row for row in wordy if others and all(cells[row] is None for cells in others)}
        usual = max((ids[row].count(" ") for row in wordy if row not in alone), default=0)
        for row in sorted(alone) if len(alone) <= len(ids) / 2 else ():
            if ids[row].count(" ") > usual + 1 or ": " in ids[row]:
                self.problem("this looks like a remark. Delete it, or start it with '# '.", row)
        return ids

    def flags(self, column: int | None) -> list[bool | None]:
        """A column of yes and no, None where blank."""
        if column is None:
            return [None] * len(self)
        meanings = {cell: yes_or_no(cell) for cell in set(self.columns[column])}
        flags = [meanings[cell] for cell in self.columns[column]]
        for row, cell in enumerate(self.columns[column]):
            if cell is not None and flags[row] is None:
                self.problem(
                    f"{text(cell)!r} is neither yes nor no. Write one of them.", row, column
                )
        return flags

    def whole_numbers(self, column: int, what: str, least: int) -> Ints:
        """A column of counts, in which 1,250 and 1.250 can only be thousands."""
        cells, counts = self.columns[column], {}
        for cell in set(cells):
            grouped = re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", text(cell))
            mark = self.reading.spelling.decimal or ("," if "," in text(cell) else ".")
            if grouped and isinstance(cell, str) and not self.reading.spelling.decimal:
                mark = "," if mark == "." else "."
            value = number(cell, mark)
            if value is not None and value.is_integer() and least <= value < 2**31:
                counts[cell] = int(value)
        for row, cell in enumerate(cells):
            if cell not in counts:
                shown = "a blank" if cell is None else repr(text(cell)[:60])
                self.problem(
                    f"{shown} cannot be {what}. Write a whole number, {least} or more.", row, column
                )
        return np.array([counts.get(cell, 0) for cell in cells], dtype=np.int64)

    def is_flags(self, column: int) -> bool:
        """Whether a column holds nothing but yes, no and blanks."""
        return all(yes_or_no(cell) is not None for cell in set(self.columns[column]) - {None})

    def decimal_mark(self, column: int) -> str | None:
        """The column's decimal mark, or None where only the user can say."""
        return self.reading.spelling.decimal or decimal_mark(self.columns[column])

    def unused(self) -> list[int]:
        """The columns that have no role, but for those with neither a name nor a value."""
        return [
            column
            for column, cells in enumerate(self.columns)
            if column not in self.used
            and (column not in self._nameless or any(cell is not None for cell in cells))
        ]

    def note_unused(self) -> None:
        """Tell the user which columns were passed over."""
        if unused := self.unused():
            self.note(f"not used: {some(repr(self.header[column]) for column in unused)}.")

    def attributes(self) -> pd.DataFrame:
        """The columns that have no role, as numbers where they hold only numbers, indexed by id."""
        values: dict[str, Any] = {}
        for column in self.unused():
            name = self.header[column]
            if name in values:
                name = f"{name} (column {column + 1})"
                self.note(f"a second column {self.header[column]!r} was renamed {name!r}.")
            values[name] = self._attribute(column)
        return pd.DataFrame(values, index=pd.Index(self.ids or range(len(self)), name="id"))

    def _attribute(self, column: int) -> Any:
        cells, mark = self.columns[column], self.decimal_mark(column)
        distinct = {cell: number(cell, mark or ".") for cell in set(cells) if cell is not None}
        codes = any(
            isinstance(cell, str) and re.fullmatch(r"0\d+|\d{16,}", cell) for cell in distinct
        )
        if None not in distinct.values() and not codes:
            if mark is not None:
                return _numbers([None if cell is None else distinct[cell] for cell in cells])
            self.note(
                f"the column {self.header[column]!r} was kept as text, since its commas could "
                f"mark decimals or thousands. Give the decimal mark with {option('decimal')}."
            )
        return [text(cell) or None for cell in cells]

    def _query_misspellings(
        self, role: str, columns: list[int], suits: Callable[[int], bool]
    ) -> None:
        for column in columns:
            name = gist(self.header[column])
            close = difflib.get_close_matches(name, [role], cutoff=0.85)
            if close and name not in self._known and suits(column):
                remedy = f"If so, correct the name. If not, use {column_option(role, 'none')}."
                self.problem(f"is this {role}? {remedy}", column=column)

    def _score(self, cells: Sequence[Any]) -> int:
        return len({gist(cell) for cell in cells[:500] if isinstance(cell, str)} & self._known)

    def _find_header(self, rows: list[Row]) -> int:
        """The first row with the most known names, or else the first that is as wide as most."""
        filled = [
            [] if _is_comment(cells) else [cell for cell in map(clean, cells) if cell is not None]
            for _, cells in rows
        ]
        ((usual, _),) = Counter(filter(None, map(len, filled))).most_common(1) or [(0, 0)]

        def merit(row: int) -> tuple[float, bool]:
            cells = filled[row]
            if len(cells) == 1 < usual and any(len(other) > 1 for other in filled[row:]):
                return 0, False  # A title, even if it is a known word.
            # Data can hold known words too ("died", "case"), but then beside numbers or dates.
            numeric = any(text(cell)[0].isdigit() for cell in cells)
            return self._score(cells) / (3 if numeric else 1), len(cells) >= usual

        return max(range(len(rows)), key=merit)

    def _is_data(self, rows: list[Row]) -> bool:
        """Whether the first row is a pair of numbers, or of names that come up again."""
        first, *rest = [cells[:2] for _, cells in rows if not _is_comment(cells)] or [[]]
        ends = [cell for cell in map(clean, first) if cell is not None]
        if len(ends) < 2 or self._score(first) == 2 or self.chosen:
            return False
        return all(number(cell, ".") is not None for cell in ends) or any(
            clean(cell) in ends for cells in rest for cell in cells
        )

    def _fill(self, header: Sequence[Any], rows: list[Row]) -> None:
        given = [text(clean(cell)) or str("" if cell is None else cell).strip() for cell in header]
        self._nameless = {column for column, name in enumerate(given) if not name}
        self.header = [name or f"column {column + 1}" for column, name in enumerate(given)]
        width, repeated = len(given), [clean(cell) for cell in header]
        self.rows: list[int] = []
        kept: list[list[Cell]] = []
        skipped = []
        for row, raw in rows:
            cells = [clean(cell) for cell in raw]
            if cells.count(None) == len(cells):
                continue
            if cells == repeated or _is_comment(raw) or (row == rows[-1][0] and _is_total(cells)):
                skipped.append(row)
                continue
            self.rows.append(row)
            kept.append(cells[:width] + [None] * (width - len(cells)))
            if any(cell is not None for cell in cells[width:]):
                self.problem(
                    f"it has {len(cells)} cells under a header of {width}, so some may have "
                    "slipped. Put quotes around text that holds the separator, or name the column.",
                    len(kept) - 1,
                )
        if skipped:
            self.note(f"skipped a comment, total or repeated header in row {some(skipped)}.")
        self.columns = [[cells[column] for cells in kept] for column in range(width)]


def _numbers(values: list[float | None]) -> Any:
    """A column of numbers, in which whole ones stay whole even beside blanks."""
    numbers = pd.Series(values, dtype=float)
    if all(n is None or (n.is_integer() and abs(n) < 2**53) for n in values):
        return numbers.astype("Int64" if None in values else int).array
    return numbers.array


def _is_filled(cell: object) -> bool:
    return cell is not None and bool(str(cell).strip())


def _is_comment(cells: Sequence[Any]) -> bool:
    """Whether a row starts with "# " or "% ". The id "#5" is no comment."""
    start = str(cells[0]) + " " * (len(cells) == 1) if cells else ""
    return start.startswith(("# ", "% ", "```"))


def _is_total(cells: list[Cell]) -> bool:
    return bool(_TOTAL.fullmatch(folded(next(cell for cell in cells if cell is not None))))
