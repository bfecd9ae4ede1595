"""A table's spare columns as attributes: numbers where they hold only numbers, or else text."""

import re
from typing import Any

import pandas as pd

from netlab.io.parsing.cells import number, text
from netlab.io.parsing.problems import option
from netlab.io.parsing.table import Table


def take_attributes(table: Table) -> pd.DataFrame:
    """The columns that have no role yet, indexed by id."""
    values: dict[str, Any] = {}
    for column in table.unused():
        name = table.header[column]
        if name in values:
            name = f"{name} (column {column + 1})"
            table.note(f"a second column {table.header[column]!r} was renamed {name!r}.")
        values[name] = _values(table, column)
        table.use(column, "attribute")
    return pd.DataFrame(values, index=pd.Index(table.ids or range(len(table)), name="id"))


def _values(table: Table, column: int) -> Any:
    cells, mark = table.columns[column], table.decimal_mark(column)
    numbers = {}
    for cell in set(cells) - {None}:
        numbers[cell] = number(cell, mark or ".")
        if numbers[cell] is None or (isinstance(cell, str) and re.fullmatch(r"0\d+|\d{16,}", cell)):
            return [text(cell) or None for cell in cells]
    if mark is None:
        table.note(
            f"the column {table.header[column]!r} was kept as text, since its commas could "
            f"mark decimals or thousands. Give the decimal mark with {option('decimal')}."
        )
        return [text(cell) or None for cell in cells]
    series = pd.Series([numbers.get(cell) for cell in cells], dtype=float)
    if all(n is not None and n.is_integer() and abs(n) < 2**53 for n in numbers.values()):
        return series.astype("Int64" if None in cells else int).array  # Whole beside blanks too.
    return series.array
