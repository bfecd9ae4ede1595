"""Formats with named, typed columns: DataFrames, Stata, SPSS, R and Parquet."""

import functools
import io
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from netlab.io.formats import grid
from netlab.io.formats.grid import Grid, Row, Score, Sheet
from netlab.io.formats.limits import check_bytes, check_table

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def read_frame(frame: pd.DataFrame, name: str) -> Grid:
    """A DataFrame's header and rows, which count from 1. A named index is a column."""
    check_table(name, len(frame), frame.size)
    return Grid(name, list(_rows(frame)), headed=True)


def read_stata(raw: bytes, name: str) -> Grid:
    """A .dta file, with labels in place of their codes."""
    with grid.read_as(name, "a Stata file"):
        reader: Any = pd.read_stata(io.BytesIO(raw), convert_categoricals=False, iterator=True)
        with reader:
            frame = reader.read()
            check_table(name, len(frame), frame.size)
            labels = reader.value_labels()
            # pandas would apply the labels itself, but refuses two codes with the same one.
            for column, labelled in zip(frame.columns, vars(reader)["_lbllist"], strict=True):
                if labelled in labels:
                    frame[column] = [labels[labelled].get(code, code) for code in frame[column]]
        return read_frame(frame, name)


def read_spss(raw: bytes, name: str) -> Grid:
    """A .sav or .zsav file, with labels in place of their codes and its missing values blank."""
    with grid.read_as(name, "an SPSS file"):
        import pyreadstat

        about: Any = pyreadstat.read_sav(io.BytesIO(raw), metadataonly=True)[1]
        width = max(about.number_columns, 1)
        rows = about.number_rows or len(raw) // width  # A packed cell takes a byte or more.
        check_table(name, rows, rows * width)
        check_bytes(name, rows * sum(about.variable_storage_width.values()))
        frame: Any = pyreadstat.read_sav(
            io.BytesIO(raw), apply_value_formats=True, formats_as_category=False
        )[0]
        return read_frame(frame, name)


def read_parquet(raw: bytes, name: str) -> Grid:
    """A Parquet file, whose footer tells its size."""
    with grid.read_as(name, "a Parquet file"):
        from pyarrow import parquet

        about = parquet.read_metadata(io.BytesIO(raw))
        parts = map(about.row_group, range(about.num_row_groups))
        check_bytes(name, sum(part.total_byte_size for part in parts))
        values = sum(
            about.row_group(part).column(column).num_values
            for part in range(about.num_row_groups)
            for column in range(about.num_columns)
        )
        check_table(name, about.num_rows, values)
        # As a dictionary, a text that is repeated is held once.
        file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=about.schema.names)
        return read_frame(file.read().to_pandas(integer_object_nulls=True), name)


def read_r(raw: bytes, name: str, wanted: str | None, score: Score) -> Grid:
    """A data frame of an .rds or .RData file. Those in lists, as of epicontacts, are sheets."""
    with grid.read_as(name, "an R file"):
        sheets = [
            Sheet(title, functools.partial(_checked_rows, frame, name))
            for title, frame in r_frames(raw)
        ]
        place = grid.choose(sheets, name, wanted, score)
        return Grid(grid.sheet_name(name, sheets, place), list(sheets[place].rows()), headed=True)


def r_frames(raw: bytes) -> list[tuple[str, pd.DataFrame]]:
    """The data frames in an R file, by name, with R's dates and labels converted."""
    import rdata

    def numbers(values: Any) -> Any:
        return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)

    def moments(seconds: Any, attributes: Mapping[str, Any]) -> Any:
        zone = str(attributes.get("tzone", [""])[0]) or "UTC"
        return pd.to_datetime(numbers(seconds), unit="s", utc=True).tz_convert(zone).array

    def cells(values: Any) -> Any:  # rdata takes any NumPy array of objects for text.
        return pd.array(list(values), dtype=object)

    def labelled(codes: Any, attributes: Mapping[str, Any]) -> Any:
        labels: Any = attributes.get("labels")
        if getattr(labels, "dims", None) is None:
            return codes
        names = dict(zip(labels.values, labels[labels.dims[0]].values, strict=True))
        return cells(names.get(code, code) for code in np.ma.asarray(codes).tolist())

    def within(title: str, value: Any) -> Iterator[tuple[str, pd.DataFrame]]:
        if isinstance(value, pd.DataFrame):
            yield title, value
        elif isinstance(value, dict):
            for key, item in value.items():
                yield from within(str(key), item)

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: cells(pd.to_datetime(numbers(days), unit="D").date),
        "POSIXct": moments,
        "difftime": lambda gaps, about: numbers(gaps) * _SECONDS[about["units"][0]] / 86_400,
        "hms": lambda seconds, _: cells(pd.to_datetime(numbers(seconds), unit="s").time),
        "haven_labelled": labelled,
    }
    parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
    encoding = parsed.extra.encoding or "utf-8"
    return list(within("1", rdata.conversion.convert(parsed, classes, default_encoding=encoding)))


def _checked_rows(frame: pd.DataFrame, name: str) -> Iterator[Row]:
    check_table(name, len(frame), frame.size)
    return _rows(frame)


def _rows(frame: pd.DataFrame) -> Iterator[Row]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    body = frame.itertuples(index=False, name=None)
    return enumerate(itertools.chain([list(frame.columns)], body))
