"""Excel and OpenDocument workbooks, with their merged cells, errors and formulas."""

import functools
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time
from typing import Any, TypeAlias
from xml.etree import ElementTree

from netlab._base.errors import InputError
from netlab.io.formats import grid
from netlab.io.formats.grid import NOT_COMPUTED, Grid, Row, Score, Sheet
from netlab.io.formats.limits import check_table

Merge: TypeAlias = tuple[int, int, int]
"""The first row, last row and column of a merged cell, all from 0."""
Marks: TypeAlias = dict[tuple[int, int], str]
"""What a library left blank, by row and column from 0."""

_EPOCHS = datetime(1899, 12, 30), datetime(1904, 1, 1)
_STRICT = {
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
}
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(<(?:\w+:)?v\b[^<>]*>([^<]*))?"
)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def read_zipped(raw: bytes, name: str, wanted: str | None, score: Score) -> Grid:
    """A sheet of an .xlsx or .ods workbook."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if "mimetype" in archive.namelist():
        with grid.read_as(name, "an OpenDocument spreadsheet"):
            return _ods(raw, archive, name, wanted, score)
    if not any(re.fullmatch(r"xl/workbook\w*\.xml", part) for part in archive.namelist()):
        kind = "a binary workbook (.xlsb)" if "xl/workbook.bin" in archive.namelist() else ""
        raise InputError(f"{name} is {kind or 'no workbook'}. Save the table as .xlsx or as CSV.")
    with grid.read_as(name, "an Excel workbook", "Save it as .xlsx or as CSV."):
        return _xlsx(raw, archive, name, wanted, score)


def read_xls(raw: bytes, name: str, wanted: str | None, score: Score) -> Grid:
    """A sheet of an Excel 97-2003 workbook."""
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return moment.time() if cell.value < 1 else _day_or_moment(moment, style)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else _whole(cell.value)

    def rows(sheet: Any) -> Iterator[Row]:
        check_table(name, sheet.nrows, sheet.nrows * sheet.ncols)
        return enumerate(([value(cell) for cell in row] for row in sheet.get_rows()), start=1)

    remedy = "Save it as .xlsx without a password, or as CSV."
    with grid.read_as(name, "an Excel 97-2003 workbook, or has a password", remedy):
        book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())
        sheets = [
            Sheet(each.name, functools.partial(rows, each), not each.visibility)
            for each in book.sheets()
        ]
        place = grid.choose(sheets, name, wanted, score)
        merged = book.sheet_by_index(place).merged_cells
        merges = [(first, end - 1, column) for first, end, column, _ in merged]
        name = grid.sheet_name(name, sheets, place)
        return Grid(name, _filled(sheets[place], name, merges, {}), epoch=_EPOCHS[book.datemode])


def _xlsx(
    raw: bytes, archive: zipfile.ZipFile, name: str, wanted: str | None, score: Score
) -> Grid:
    import openpyxl
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some programs declare too few rows.
        for row, cells in enumerate(sheet.iter_rows(), start=1):
            yield row, [value(cell) for cell in cells]

    def value(cell: Any) -> Any:
        dated = isinstance(cell.value, datetime)
        return _day_or_moment(cell.value, cell.number_format) if dated else cell.value

    about = b"".join(archive.read(p) for p in archive.namelist() if p.startswith("xl/workbook"))
    content = _transitional(archive) if b"purl.oclc.org/ooxml" in about else io.BytesIO(raw)
    book = openpyxl.load_workbook(content, read_only=True, data_only=True)
    tabs: list[Any] = book.worksheets
    sheets = [
        Sheet(tab.title, functools.partial(rows, tab), tab.sheet_state == "visible") for tab in tabs
    ]
    place = grid.choose(sheets, name, wanted, score)
    name = grid.sheet_name(name, sheets, place)

    # Read row by row, openpyxl tells neither of merged cells nor of formulas without a value.
    xml = archive.read(tabs[place]._worksheet_path)
    check_table(name, xml.count(b"row>"), xml.count(b"c>"), len(xml))
    merges = []
    for cells in re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml):
        column, first, _, last = (int(end or 0) - 1 for end in range_boundaries(cells.decode()))
        merges.append((first, last, column))
    formulas = _FORMULA.findall(xml)
    # Some libraries store 0 for every formula, and ask the spreadsheet to compute them on opening.
    placeholders = b"fullCalcOnLoad" in about and all(each[2] == b"0" for each in formulas)
    marks = {}
    for cell, stored, result in formulas:
        empty_text = stored and re.search(rb"""t=["']str""", cell)
        at = re.search(rb"""\br=["'](\w+)""", cell)
        if at and (placeholders or not (result or empty_text)):
            row, column = coordinate_to_tuple(at[1].decode())
            marks[row - 1, column - 1] = NOT_COMPUTED
    return Grid(name, _filled(sheets[place], name, merges, marks), epoch=book.epoch)


def _transitional(archive: zipfile.ZipFile) -> io.BytesIO:
    """A Strict Open XML workbook under the usual names, which are all that openpyxl knows."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for part in archive.namelist():
            xml = archive.read(part)
            for strict, usual in _STRICT.items():
                xml = xml.replace(
                    b"purl.oclc.org/ooxml/" + strict, b"schemas.openxmlformats.org/" + usual
                )
            copy.writestr(part, xml)
    return content


def _ods(raw: bytes, archive: zipfile.ZipFile, name: str, wanted: str | None, score: Score) -> Grid:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(place: int) -> Iterator[Row]:
        cells = book.get_sheet_by_index(place).to_python(skip_empty_area=False)
        return enumerate(([_whole(cell) for cell in row] for row in cells), start=1)

    merges, marks, epoch = _survey_ods(archive, name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = [
        Sheet(each.name, functools.partial(rows, place), each.visible == SheetVisibleEnum.Visible)
        for place, each in enumerate(book.sheets_metadata)
    ]
    place = grid.choose(sheets, name, wanted, score)
    name = grid.sheet_name(name, sheets, place)
    return Grid(name, _filled(sheets[place], name, merges[place], marks[place]), epoch=epoch)


def _survey_ods(
    archive: zipfile.ZipFile, name: str
) -> tuple[list[list[Merge]], list[Marks], datetime]:
    """What calamine does not tell of each sheet, and the size once repeats are written out."""
    merges: list[list[Merge]] = [[]]
    marks: list[Marks] = [{}]
    row = height = width = earlier = 0
    epoch = _EPOCHS[0]
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag == f"{_TABLE}null-date":
            epoch = datetime.fromisoformat(element.get(f"{_TABLE}date-value", str(epoch)))
        elif element.tag == f"{_TABLE}table":
            merges.append([])
            marks.append({})
            earlier, row, height, width = earlier + height * width, 0, 0, 0
        elif element.tag == f"{_TABLE}table-row":
            column, rows = 0, int(element.get(f"{_TABLE}number-rows-repeated", 1))
            for cell in element:
                facts = {key.rpartition("}")[2]: value for key, value in cell.items()}
                columns = int(facts.get("number-columns-repeated", 1))
                if "value-type" in facts or "formula" in facts:
                    height, width = row + rows, max(width, column + columns)
                if (span := int(facts.get("number-rows-spanned", 1))) > 1:
                    merges[-1].append((row, row + span - 1, column))
                if facts.get("value-type") == "error":
                    marks[-1][row, column] = "".join(cell.itertext())
                elif "formula" in facts and "value-type" not in facts and not len(cell):
                    marks[-1][row, column] = NOT_COMPUTED
                column += columns
            row += rows
            element.clear()
    check_table(name, height, earlier)
    return merges, marks, epoch


def _filled(sheet: Sheet, name: str, merges: Iterable[Merge], marks: Marks) -> list[Row]:
    """A sheet's rows, in which a merged cell's value holds for all the rows that it spans."""
    rows: list[Any] = grid.collect(sheet.rows(), name)

    def put(row: int, column: int, value: Any) -> None:
        if row < len(rows):
            cells = rows[row][1]
            cells += [None] * (column + 1 - len(cells))
            cells[column] = value

    for (row, column), mark in marks.items():
        put(row, column, mark)
    blank = {row for row, (_, cells) in enumerate(rows) if all(c in (None, "") for c in cells)}
    for first, last, column in merges:
        if first < len(rows) and column < len(rows[first][1]):
            for row in range(first + 1, min(last + 1, len(rows))):
                if row not in blank:
                    put(row, column, rows[first][1][column])
    return rows


def _day_or_moment(moment: datetime, style: str) -> Any:
    return moment.date() if moment.time() == time() and "h" not in style.lower() else moment


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value
