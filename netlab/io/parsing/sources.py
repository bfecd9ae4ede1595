"""From a text file, a workbook or a DataFrame to numbered rows of raw cells."""

import csv
import io
import itertools
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, time
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from netlab._base.errors import InputError, some, suggest
from netlab._base.files import marked_encoding
from netlab.io.parsing.problems import Reading, option

MOST_BYTES = 250_000_000
MOST_ROWS = 5_000_000
MOST_CELLS = 50_000_000
TOP_ROWS = 100
"""The header is looked for, and the separator judged, in this many rows."""

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Row: TypeAlias = tuple[int, Sequence[Any]]
Score: TypeAlias = Callable[[Sequence[Any]], int]
"""How many cells of a row are names of columns that the caller knows."""

_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]


def read_bytes(path: Path) -> bytes:
    """A file's content, if it exists and is within the limit."""
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size <= MOST_BYTES:
                raw = file.read(MOST_BYTES + 1)
                if len(raw) <= MOST_BYTES:
                    return raw
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    raise _too_large(path.name, f"{MOST_BYTES // 10**6} MB")


def file_rows(
    source: str | os.PathLike[str], sheet: str | None, score: Score, reading: Reading
) -> tuple[str, list[Row]]:
    """The name to call a file by, and its rows. The content decides the format, not the suffix."""
    path = Path(source).expanduser()
    if "#" in path.name and not os.path.lexists(path):
        name, _, sheet = path.name.partition("#")
        path = path.with_name(name or path.name)
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return _workbook_rows(raw, path.name, sheet, score)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path.name} is an Excel 97-2003 workbook, or has a password. "
            "Save it as .xlsx without a password, or as CSV."
        )
    if sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheet {sheet!r}. Name none.")
    return path.name, _text_rows(_decode(raw, path.name, reading), path.name, score)


def frame_rows(frame: pd.DataFrame) -> list[Row]:
    """A DataFrame's header and rows, which count from 1. A named index is a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    rows = itertools.chain([list(frame.columns)], frame.itertuples(index=False, name=None))
    return _within_limits(enumerate(rows), "The DataFrame")


def _too_large(name: str, limit: str) -> InputError:
    return InputError(f"{name} is beyond the limit of {limit}. Keep only the data that you need.")


def _within_limits(rows: Iterable[Row], name: str) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row[1])
        if len(kept) > MOST_ROWS or cells > MOST_CELLS:
            raise _too_large(name, f"{MOST_ROWS:,} rows or {MOST_CELLS:,} cells")
    return kept


def _decode(raw: bytes, name: str, reading: Reading) -> str:
    encoding = marked_encoding(raw) or reading.spelling.encoding or _unmarked_encoding(raw)
    try:
        content = raw.decode(encoding).lstrip("\ufeff")
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: this is not {encoding} text. Save the table as CSV in UTF-8, "
            f"or name its encoding with {option('encoding')}."
        ) from None
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", content[:2000])) > 10 or content.startswith("%PDF"):
        raise InputError(f"{name} is not a text file. Save the table as CSV or as .xlsx.")
    example = None if encoding.startswith("utf") else re.search(r"\w*[^\x00-\x7f]+\w*", content)
    if example and not reading.spelling.encoding:
        reading.notes.append(
            f"{name} is not UTF-8 and was read as {encoding}, which gives {example[0][:40]!r}. "
            f"If that is wrong, use {option('encoding')}."
        )
    return content


def _unmarked_encoding(raw: bytes) -> str:
    top = raw[:2000]
    if top.count(0) > len(top) / 5:
        return "utf-16-le" if top[1::2].count(0) > top[::2].count(0) else "utf-16-be"
    as_utf8 = raw.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    if not broken or len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 2 * broken:
        return "utf-8"
    # Statistical detection is unreliable on the few, scattered accents of a Western table.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    import charset_normalizer

    words = b" ".join(re.findall(rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*", raw[:200_000])[:2000])
    best = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _text_rows(content: str, name: str, score: Score) -> list[Row]:
    if max(content.count("\n"), content.count("\r")) > MOST_ROWS:
        raise _too_large(name, f"{MOST_ROWS:,} rows")
    declared = re.match(r'"?sep=(.)"?[\r\n]', content)
    separator = declared[1] if declared else _separator(content, score)
    # Spaces after a closing quote are harmless. Anything else there means a quote is unmatched,
    # which would swallow the rows that follow.
    content = re.sub(rf'" +(?=[{re.escape(separator)}\r\n]|\Z)', '"', content)
    content = re.sub(r"(?m)^[#%] [^\r\n]*", "", content) if separator == " " else content
    lines = io.StringIO(content, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)

    def rows() -> Iterator[Row]:
        row = 0
        try:
            for row, cells in enumerate(reader, start=1):
                yield row, cells
        except csv.Error as error:
            raise InputError(
                f"{name}, row {row + 1}: a quotation mark is unmatched ({error}). "
                "Close or remove it."
            ) from None

    return _within_limits(rows(), name)[bool(declared) :]


def _separator(content: str, score: Score) -> str:
    """The separator that shows the most known names in a row, and then the most regular rows."""
    lines = [line for line in content[:100_000].splitlines() if line.strip()][:TOP_ROWS]

    def merit(separator: str) -> tuple[int, int]:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(map(score, rows), default=0), max(widths.values(), default=0)

    best = max("\t;,|", key=merit)
    known, regular = merit(best)
    one_column = known > 0 and regular < len(lines) / 2
    if one_column and merit(" ") < (2, len(lines)):
        return best
    return " " if regular < len(lines) / 2 <= merit(" ")[1] else best


def _workbook_rows(raw: bytes, name: str, sheet: str | None, score: Score) -> tuple[str, list[Row]]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MOST_BYTES:
            raise _too_large(name, f"{MOST_BYTES // 10**6} MB unpacked")
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            chosen = _choose_sheet(book.worksheets, name, sheet, score)
            name = f"{name}, sheet {chosen.title!r}" if len(book.worksheets) > 1 else name
            return name, _within_limits(_sheet_rows(chosen), name)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the ZIP and XML parsers.
        raise InputError(
            f"{name} cannot be read as an Excel workbook ({error}). Save it as .xlsx or as CSV."
        ) from None


def _choose_sheet(sheets: Sequence[Any], name: str, wanted: str | None, score: Score) -> Any:
    if wanted is not None:
        titles = {sheet.title.strip().casefold(): sheet for sheet in sheets}
        numbers = {str(number): sheet for number, sheet in enumerate(sheets, start=1)}
        found = (numbers | titles).get(wanted.strip().casefold())
        if found is None:
            raise InputError(f"{name} has no sheet {wanted!r}. " + suggest(wanted, titles))
        return found

    def promise(sheet: Any) -> int:
        top = [cells for _, cells in itertools.islice(_sheet_rows(sheet), TOP_ROWS) if any(cells)]
        return min(max(map(score, top)), 2) if top and sheet.sheet_state == "visible" else -1

    promises = [promise(sheet) for sheet in sheets]
    best = [sheet for sheet, value in zip(sheets, promises, strict=True) if value == max(promises)]
    if len(best) > 1 and max(promises) >= 0:
        raise InputError(
            f"{name} has several likely sheets: {some(sheet.title for sheet in best)}. "
            f"Choose with {option('sheet')}, or write the path as '{name}#{best[0].title}'."
        )
    return best[0]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    def value(cell: Any) -> Any:
        midnight = isinstance(cell.value, datetime) and cell.value.time() == time()
        return (
            cell.value.date() if midnight and "h" not in cell.number_format.lower() else cell.value
        )

    sheet.reset_dimensions()  # Some programs declare too few rows.
    for row, cells in enumerate(sheet.iter_rows(), start=1):
        yield row, [value(cell) for cell in cells]
