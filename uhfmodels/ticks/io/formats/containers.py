"""Parquet, JSON, workbooks and tables in memory; and which of all kinds a file is."""

import datetime
import json
import re
import warnings
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from uhfmodels.base.errors import DataWarning, InputError, warn
from uhfmodels.ticks.io.formats.decoding import find_encoding, is_binary, text_blocks
from uhfmodels.ticks.io.formats.delimited import read_delimited
from uhfmodels.ticks.io.formats.sources import WORKBOOK, ZIP, Part, damage, open_zip, unpacked
from uhfmodels.ticks.io.header import HEAD_ROWS, UNNAMED, column_names, drop_filler, filled, find_header
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import Column, Lines, RawTable, chunked, text_column
from uhfmodels.ticks.names import meaning

# A comment or a code fence above JSON is a fault in JSON, not the title of a delimited file.
_JSON = re.compile(r'(\s*(//|#|```).*\n)?\s*(\{\s*["}]|\[\s*([\[{\]]|-?\d[^\]\n]*,|"))')
_ROWS_OF_NOTES = 20  # a sheet of no more is left out without a warning
_SURROGATE = re.compile("[\ud800-\udfff]")


def raw_tables(part: Part, options: Options) -> list[RawTable]:
    """Parse a part. Its content tells its kind, since names can mislead."""
    if part.frame is not None:
        return [_from_frame(part.frame)]
    with unpacked(part) as stream:
        start = stream.read(2048)
        size = stream.seek(0, 2)
        stream.seek(0)
        if start.startswith(b"PAR1"):
            return [_from_parquet(stream, part, size)]
        if start.startswith(ZIP):
            return _from_workbook(stream, part, options)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                f"The workbook {part.origin} is an old xls, or has a password. Save it as xlsx or CSV."
            )
        encoding = "utf-8" if part.is_decoded else find_encoding(start, options.encoding)
        opening = start.decode(encoding or "utf-8", errors="ignore").removeprefix("\ufeff")
        if is_binary(opening.encode()):
            raise InputError(
                f"The content of {part.origin} is not text, Parquet or xlsx. Unpack it, or load it with "
                "pandas and pass the table."
            )
        if _JSON.match(opening):
            text = b"".join(block for _, block in text_blocks(stream, part.origin, encoding, None))
            return [_from_json(text.decode().rstrip(), part.origin)]
        blocks = text_blocks(stream, part.origin, encoding, options.max_line)
        return [read_delimited(blocks, size, part.origin, options)]


def _from_arrow(names: list[str], columns: list[Any], origin: str) -> RawTable:
    named = dict(zip(column_names(names, origin), map(_plain, columns), strict=True))
    return RawTable(origin, named, [range(len(columns[0]) if columns else 0)], counted="row")


def _plain(values: Any) -> Column:
    """One type for all the ways in which Arrow holds text."""
    values = chunked(values)
    if pa.types.is_dictionary(values.type):
        chunks = [_plain(chunk.dictionary).take(chunk.indices) for chunk in values.chunks]
        values = pa.chunked_array(
            [c for chunk in chunks for c in chunk.chunks], chunks[0].type if chunks else pa.null()
        )
    if str(values.type) in ("large_string", "string_view", "null") or pa.types.is_decimal(values.type):
        return values.cast(pa.string())
    return values


def _from_frame(frame: Any) -> RawTable:
    if not isinstance(frame, pd.DataFrame | pd.Series):
        table = frame if isinstance(frame, pa.Table) else frame.to_arrow()
        if not isinstance(table, pa.Table):
            raise InputError("source is one column without times. Pass the whole DataFrame.")
        return _from_arrow(table.column_names, table.columns, "source")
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
    names += ["" if positional else str(name) for name in frame.columns]
    series = [*levels, *(frame.iloc[:, position] for position in range(frame.shape[1]))]
    raw = _from_arrow(names, [_to_arrow(values) for values in series], "source")
    return replace(raw, has_header=bool(levels) or not positional, attrs=attrs)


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
    return text_column([_cell(value) for value in values.astype(object).where(values.notna(), None)])


def _from_parquet(stream: IO[bytes], part: Part, packed: int) -> RawTable:
    import pyarrow.parquet

    with damage(part, pa.ArrowException):
        file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
        facts = file.metadata
        stored = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
        part.check_size(max(stored, 8 * facts.num_rows * facts.num_columns), packed)
        table = file.read(use_threads=False)
        table.validate(full=True)
    if "__index_level_0__" in table.column_names:
        index = table["__index_level_0__"]
        table = table.drop_columns("__index_level_0__")
        if not pa.types.is_integer(index.type):
            table = table.add_column(0, "", index)
    return _from_arrow(table.column_names, table.columns, part.origin)


def _cell(value: object) -> str:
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


def _from_rows(rows: list[Any], header: list[str], origin: str, counted: str, lines: Lines) -> RawTable:
    width = len(header) or max(map(len, rows), default=1)
    columns = [text_column([_cell(row[i]) if i < len(row) else "" for row in rows]) for i in range(width)]
    header = [_cell(name) for name in header]
    names = column_names(header or [""] * width, origin)
    raw = RawTable(origin, dict(zip(names, columns, strict=True)), [lines], counted, bool(header))
    drop_filler(raw, header)
    return raw


def _from_workbook(stream: IO[bytes], part: Part, options: Options) -> list[RawTable]:
    """Every sheet that has a header of ticks, or else the first that has data."""
    sheets = []
    for title, rows in _sheets(stream, part).items():
        if header := find_header(rows[:HEAD_ROWS], options):
            sheets.append((f"sheet {title!r} of {part.origin}", header, rows[header.start :]))
    if not sheets:
        raise InputError(f"No sheet of {part.origin} has a header or ticks. Check that it is the right file.")
    chosen = [origin for origin, header, _ in sheets if header.names_time] or [sheets[0][0]]
    tables = []
    for origin, header, rows in sheets:
        if origin not in chosen:
            if len(rows) > _ROWS_OF_NOTES:
                warn(
                    f"The {len(rows):,} rows of {origin} were left out: they have no time column.",
                    DataWarning,
                )
            continue
        # Cells to the right of the header are notes in the margin, and stay as columns without a name.
        width = max(len(filled(row)) for row in (header.cells, *rows))
        cells = header.cells and header.cells + [""] * (width - len(header.cells))
        lines = range(header.start + 1, header.start + 1 + len(rows))
        tables.append(_from_rows([row[:width] for row in rows], cells, origin, "row", lines))
    return tables


def _sheets(stream: IO[bytes], part: Part) -> dict[str, list[list[str]]]:
    import openpyxl

    if WORKBOOK not in open_zip(stream, part).namelist():
        raise InputError(f"The content of {part.origin} is a zip inside an archive. Unpack it first.")
    sheets = {}
    with damage(part, LookupError, SyntaxError, TypeError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = [[_cell(value) for value in row] for row in sheet.iter_rows(values_only=True)]
            width = max((len(row) for row in rows[:HEAD_ROWS]), default=0)
            rows[:HEAD_ROWS] = [row + [""] * (width - len(row)) for row in rows[:HEAD_ROWS]]
            sheets[sheet.title] = rows
    return sheets


def _from_json(text: str, origin: str) -> RawTable:
    # Numbers stay text, since a float cannot hold an epoch to the nanosecond.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    values, lines = [], []
    position = 0
    line = 1
    content = re.compile(r"\S")
    try:
        while start := content.search(text, position):
            line += text.count("\n", position, start.start())
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
            lines.append(line)
            line += text.count("\n", start.start(), position)
    except json.JSONDecodeError as error:
        raise InputError(
            f"The JSON is broken in line {error.lineno} of {origin}, at column {error.colno} ({error.msg}). "
            "Correct it, or get a new copy."
        ) from None
    except RecursionError:
        raise InputError(f"The JSON of {origin} is nested too deeply for a table. Check the file.") from None
    if len(values) > 1:
        return _from_records(values, [], origin, "line", np.array(lines))
    records, header = _find_records(values[0], origin)
    return _from_records(records, header, origin, "record", range(1, len(records) + 1))


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list | dict)


def _find_records(document: Any, origin: str) -> tuple[list[Any], list[str]]:
    """Return the rows of a document, in the shapes that pandas and web services write, and any header."""
    if isinstance(document, list):
        return (document if _is_records(document) or not document else [document]), []
    cells = list(document.values())
    if isinstance(document.get("columns"), list) and _is_records(document.get("data")):
        index = document.get("index")
        rows = document["data"]
        if isinstance(index, list) and len(index) == len(rows) and all(isinstance(r, list) for r in rows):
            return [[label, *row] for label, row in zip(index, rows, strict=True)], ["", *document["columns"]]
        return rows, document["columns"]
    if cells and all(isinstance(cell, list) and not _is_records(cell) for cell in cells):
        if len(set(map(len, cells))) > 1:
            raise InputError(f"The columns of {origin} differ in length. Correct the file.")
        return [list(row) for row in zip(*cells, strict=True)], list(document)
    if cells and all(isinstance(cell, dict) for cell in cells):
        if all(key[:1].isdigit() for key in document):
            return [{"": label, **row} for label, row in document.items()], []
        labels = dict.fromkeys(label for cell in cells for label in cell)
        if all(label[:1].isdigit() for label in labels):
            return [[label, *(cell.get(label) for cell in cells)] for label in labels], ["", *document]
    inner = {key: cell for key, cell in document.items() if _is_records(cell)} or {
        f"{key}.{name}": value
        for key, cell in document.items()
        if isinstance(cell, dict)
        for name, value in cell.items()
        if _is_records(value)
    }
    if len(inner) > 1:
        raise InputError(
            f"The JSON of {origin} holds several tables, {list(inner)[:10]}. Load the one you want with "
            "pandas and pass it."
        )
    return next(iter(inner.values()), [document]), []


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Bring the fields of an inner object, such as a stream's "data", up beside the others."""
    flat = {key: value for key, value in record.items() if not isinstance(value, dict)}
    if len(flat) < len(record):
        for key, value in record.items():
            if isinstance(value, dict):
                flat |= {f"{key}.{name}" if name in flat else name: cell for name, cell in value.items()}
    return flat


def _from_records(records: list[Any], header: list[str], origin: str, counted: str, lines: Lines) -> RawTable:
    if not records:
        return RawTable(origin, {}, [])
    kind = dict if isinstance(records[0], dict) else list
    width = len(header) or (len(records[0]) if isinstance(records[0], list) else 0)
    for line, record in zip(lines, records, strict=True):
        if not isinstance(record, kind) or (isinstance(record, list) and len(record) != width):
            raise InputError(
                f"The shape of {counted} {line} of {origin} is not that of the first. Correct or remove it."
            )
    if kind is dict:
        records = [_flat(record) for record in records]
        header = list(dict.fromkeys(key for record in records for key in record))
        records = [[record.get(key) for key in header] for record in records]
    if not records[0]:
        return RawTable(origin, {}, [])
    raw = _from_rows(records, header, origin, counted, lines)
    if header[:1] == [""]:
        # pandas writes its count of the rows as an index.
        first = raw.columns[UNNAMED.format(0)].to_pylist()
        if len(header) > 1 and all(label.isdigit() and len(label) < 9 for label in first):
            del raw.columns[UNNAMED.format(0)]
    return raw
