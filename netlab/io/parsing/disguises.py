"""Dates that look like numbers: 28.02, 280224 and 28022024."""

import re
from collections.abc import Iterable
from datetime import date, datetime

from netlab.io.parsing.cells import Cell, text
from netlab.io.parsing.dates import parse_date
from netlab.io.parsing.problems import option
from netlab.io.parsing.table import Table

_NO_YEAR = re.compile(r"(\d\d?)([.,/-])(\d\d?)(\.?)")
_FEWEST = 3


def lack_a_year(cells: Iterable[Cell], *, suspected: bool = False) -> bool:
    """Whether a column looks more like days and months than like numbers with two decimals."""
    distinct = {text(cell) for cell in cells if cell is not None}
    found = [_NO_YEAR.fullmatch(cell) for cell in distinct]
    parts = [each.groups() for each in found if each]
    if not parts or len(parts) < len(found):
        return False
    if any(mark in "/-" or dot or first[0] == "0" != first for first, mark, _, dot in parts):
        suspected = True
    elif sum(len(second) == 2 for _, _, second, _ in parts) <= len(parts) / 2:
        return False
    fits = [set(getattr(parse_date(f"{a}/{b}/2000"), "readings", ())) for a, _, b, _ in parts]
    common = set.intersection(*fits)
    # Decimals fit month.day much more easily than day.month.
    return bool(common) and (suspected or len(parts) >= _FEWEST * (1 if "dmy" in common else 2))


def undisguised(table: Table, column: int, origin: datetime | None) -> list[Cell]:
    """A column of times, with such dates spelt out. Where only the user can tell, it is blank."""
    cells, spelling = table.columns[column], table.reading.spelling
    filled = {cell: text(cell) for cell in cells if cell is not None}
    if not filled:
        return cells
    first, order = next(iter(filled)), spelling.date_order
    if not (spelling.decimal and not order) and lack_a_year(filled, suspected=order is not None):
        if order and origin:
            dates = {cell: _next(word, order, origin.date()) for cell, word in filled.items()}
            table.note(f"the dates in {table.header[column]!r} were put in the year after day 0.")
            return [cell and dates[cell] for cell in cells]
        cause = (
            f"looks like a date without a year. Add the year, or give {option('date_order', 'dmy')}"
            f" or mdy, and a date before the first with {option('origin')}. If the times are "
            f"numbers, give their decimal mark with {option('decimal')}."
        )
    elif spelling.excel_dates != "keep" and _six_digits(list(filled.values())):
        if order:
            return [cell and _hyphenated(filled[cell]) for cell in cells]
        cause = (
            f"looks like a date of six digits. Give {option('date_order', 'dmy')}, mdy or ymd, "
            f"or take the times as numbers with {option('excel_dates', 'keep')}."
        )
    else:
        return cells
    table.problem(f"{filled[first]!r} {cause}", cells.index(first), column)
    return [None] * len(cells)


def _next(word: str, order: str, start: date) -> Cell:
    """The first such day from `start` on, or the word if there is none."""
    first, second = map(int, re.findall(r"\d+", word))
    day, month = (first, second) if order == "dmy" else (second, first)
    for year in (start.year, start.year + 1):
        written = parse_date(f"{year}-{month}-{day}")
        if written and written.readings["ymd"] >= start:
            return f"{year}-{month}-{day}"
    return word


def _six_digits(words: list[str]) -> bool:
    return (
        all(re.fullmatch(r"\d{5,6}", word, re.ASCII) for word in words)
        and any(len(word) == 6 for word in words)
        and all(parse_date(_hyphenated(word)) for word in words)
    )


def _hyphenated(digits: str) -> str:
    return "-".join(re.findall("..", digits.zfill(6)))
