"""Tables in memory, and rows of Python's values."""

import datetime
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.header import column_names, drop_filler, flatten_names
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import Column, Lines, RawTable, chunked, text_column
from uhfmodels.ticks.names import meaning

_SURROGATE = re.compile("[\ud800-\udfff]")


def from_arrow(names: list[str], columns: list[Any], origin: str) -> RawTable:
    named = dict(zip(column_names(names, origin), map(plain, columns), strict=True))
    return RawTable(origin, named, [range(len(columns[0]) if columns else 0)], counted="row")


def plain(values: Any) -> Column:
    """One type for all the ways in which Arrow holds text."""
    values = chunked(values)
    if pa.types.is_dictionary(values.type):
        chunks = [plain(chunk.dictionary).take(chunk.indices) for chunk in values.chunks]
        values = pa.chunked_array(
            [c for chunk in chunks for c in chunk.chunks], chunks[0].type if chunks else pa.null()
        )
    if str(values.type) in ("large_string", "string_view", "null") or pa.types.is_decimal(values.type):
        return values.cast(pa.string())
    return values


def from_frame(frame: Any, origin: str, options: Options) -> RawTable:
    if not isinstance(frame, pd.DataFrame | pd.Series):
        table = frame if isinstance(frame, pa.Table) else frame.to_arrow()
        if not isinstance(table, pa.Table):
            raise InputError("source is one column without times. Pass the whole DataFrame.")
        return from_arrow(table.column_names, table.columns, origin)
    attrs = frame.attrs
    if isinstance(frame, pd.Series):
        frame = frame.to_frame(frame.name if meaning(str(frame.name))[0] else "price")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    # An index is data if it has a name or is more than a count of the rows.
    levels = [
        level
        for level in levels
        if level.name not in frame.columns and (level.name or level.dtype.kind not in "iu")
    ]
    names = [_index_name(level, frame) for level in levels]
    positional = all(isinstance(name, int | np.integer) for name in frame.columns)
    headings = ["" if positional else str(name) for name in frame.columns]
    symbol = None
    if frame.columns.nlevels == 2:
        upper, lower = ([str(pair[level]) for pair in frame.columns] for level in (0, 1))
        headings, symbol = flatten_names(upper, lower, options)
    names += headings
    series = [*levels, *(frame.iloc[:, position] for position in range(frame.shape[1]))]
    raw = from_arrow(names, [_to_arrow(values) for values in series], origin)
    return replace(raw, has_header=bool(levels) or not positional, attrs=attrs, symbol=symbol)


def _index_name(level: pd.Index, frame: pd.DataFrame) -> str:
    if isinstance(level, pd.DatetimeIndex) and not meaning(str(level.name))[0] and "time" not in frame:
        return "time"
    return "" if level.name is None else str(level.name)


def _to_arrow(values: pd.Series | pd.Index) -> Column:
    # pyarrow would give the offset of the first of Python's datetimes to all, and drop nanoseconds.
    if values.dtype != object or pd.api.types.infer_dtype(values) != "datetime":
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
            pass
    return text_column([as_cell(value) for value in values.astype(object).where(values.notna(), None)])


def as_cell(value: object) -> str:
    """Write a value as a text file would have it, so that one set of rules reads every kind of file."""
    if isinstance(value, str):
        return value if value.isascii() else _SURROGATE.sub("\ufffd", value)
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        return str(value).removeprefix("0 days ")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value, default=str) if isinstance(value, list | dict) else str(value)


def from_rows(rows: list[Any], header: list[str], origin: str, counted: str, lines: Lines) -> RawTable:
    width = len(header) or max(map(len, rows), default=1)
    columns = [text_column([as_cell(row[i]) if i < len(row) else "" for row in rows]) for i in range(width)]
    header = [as_cell(name) for name in header]
    names = column_names(header or [""] * width, origin)
    raw = RawTable(origin, dict(zip(names, columns, strict=True)), [lines], counted, bool(header))
    drop_filler(raw, header)
    return raw
