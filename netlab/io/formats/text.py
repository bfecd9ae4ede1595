"""Delimited text, in whatever encoding and with whatever separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from netlab._base.errors import InputError
from netlab._base.files import marked_encoding
from netlab.io.formats.grid import TOP_ROWS, Grid, Row, Score, collect
from netlab.io.formats.limits import check_table
from netlab.io.parsing.problems import Reading, option

_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]


def read_text(raw: bytes, name: str, score: Score, reading: Reading) -> Grid:
    """The rows of a text file."""
    content = _decode(raw, name, reading)
    usual = csv.field_size_limit(max(len(content), csv.field_size_limit()))
    try:
        return Grid(name, _text_rows(content, name, score))
    finally:
        csv.field_size_limit(usual)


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
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", content[:2000])) > 10:
        raise InputError(f"{name} is not a text file. Save the table as CSV or as .xlsx.")
    if not (encoding.startswith("utf") or reading.spelling.encoding):
        reading.notes.append(
            f"{name} is not UTF-8 and was read as {encoding}. If ids or names of columns look "
            f"wrong, use {option('encoding')}."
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
    declared = re.match(r'"?sep=(.)"?[\r\n]', content)
    separator = declared[1] if declared else _separator(content, score)
    check_table(name, *_extent(content, separator), 3 * len(content))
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

    return collect(rows(), name)[bool(declared) :]


def _extent(content: str, separator: str) -> tuple[int, int]:
    """About how many rows and cells there are. Separators within quotes do not count."""
    lines = max(content.count("\n"), content.count("\r"))
    top = content[:100_000]
    rows = csv.reader(top.splitlines(), delimiter=separator, skipinitialspace=True)
    share = sum(len(row) - 1 for row in rows if row) / max(top.count(separator), 1)
    return lines, lines + round(content.count(separator) * share)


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
