"""Who is who: ids matched across tables."""

import re

from netlab._base.errors import some
from netlab.io.parsing.cells import clean, loosely
from netlab.io.parsing.problems import Reading
from netlab.io.parsing.table import Table

_SEPARATORS = (r";", r"[;|]", r"[;|,&/+]|\b(?:or|and)\b", r"[;|,&/+\s]|\b(?:or|and)\b")


class Roster:
    """People's numbers by id. An id that lost its case or leading zeros still finds its owner."""

    def __init__(self) -> None:
        self.ids: list[str] = []
        self.respelt: dict[str, str] = {}
        self._exact: dict[str, int] = {}
        self._loose: dict[str, list[int]] = {}

    def __len__(self) -> int:
        return len(self.ids)

    def add(self, name: str) -> int:
        """Number a new person."""
        person = self._exact[name] = len(self.ids)
        self._loose.setdefault(loosely(name), []).append(person)
        self.ids.append(name)
        return person

    def alike(self, name: str) -> list[int]:
        """Everyone whom `name` could mean."""
        return [self._exact[name]] if name in self._exact else self._loose.get(loosely(name), [])

    def find(self, name: str) -> int | None:
        """The one person whom `name` means."""
        found = self.alike(name)
        if len(found) != 1:
            return None
        if self.ids[found[0]] != name:
            self.respelt[name] = self.ids[found[0]]
        return found[0]

    def note_respelt(self, reading: Reading) -> None:
        """Tell the user which ids were found under another spelling."""
        if self.respelt:
            matches = some(f"{name!r} as {owner!r}" for name, owner in self.respelt.items())
            reading.notes.append(f"Ids were matched despite their spelling: {matches}.")

    def split(self, cell: str) -> list[str]:
        """The ids in a cell that may list several. A cell that fits no reading stays whole."""
        if cell in self._exact or cell.isalnum():
            return [cell]
        readings = [
            [
                part.strip()
                for part in re.split(pattern, cell, flags=re.I)
                if clean(part) is not None
            ]
            for pattern in _SEPARATORS
        ]
        if re.fullmatch(r"\d+,0", cell) and self.alike("0"):  # Two people, not a decimal comma.
            return cell.split(",")
        for parts in readings:
            if parts and all(map(self.alike, parts)):
                return parts
        numbers = all(part.isdigit() for part in readings[-1]) and not re.search(r"\d[/ ]\d", cell)
        return (readings[-1] if numbers else readings[1]) or [cell]

    def enrol(self, table: Table, column: int, within: Table | None = None) -> list[int | None]:
        """The person of each row of a table that has one row each. `within` lists everybody."""
        people: list[int | None] = []
        first_row: dict[int, int] = {}
        for row, name in enumerate(table.identify(column)):
            person = None
            if not name:
                table.problem("the id is blank. Give one, or delete the row.", row, column)
            elif within is not None:
                person = self.mention(name, table, row, column, within)
            else:
                person = self._exact[name] if name in self._exact else self.add(name)
            if person is not None and first_row.setdefault(person, row) != row:
                table.problem(
                    f"a duplicate of the id in row {table.rows[first_row[person]]}. "
                    "Merge the rows, or give each person their own id.",
                    row,
                    column,
                )
                person = None
            people.append(person)
        twins = [same for same in self._loose.values() if len(same) > 1] if within is None else []
        if twins:
            listed = some(" and ".join(self.ids[person] for person in same) for same in twins)
            table.note(f"the similar ids {listed} were taken for different people.")
        return people

    def mention(
        self, name: str, table: Table, row: int, column: int, within: Table | None
    ) -> int | None:
        """The person named in a cell, who is added if new, unless `within` lists everybody."""
        person = self.find(name)
        if person is not None:
            return person
        if alike := [self.ids[other] for other in self.alike(name)]:
            table.problem(f"{name!r} could be {' or '.join(alike)}. Spell it as one.", row, column)
        elif within is None:
            return self.add(name)
        else:
            table.problem(
                f"{name!r} is not in the table of people. Correct the id, or add a row there.",
                row,
                column,
            )
        return None
