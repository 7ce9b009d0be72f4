"""JSON and JSON Lines."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.formats.frames import from_rows
from uhfmodels.ticks.io.formats.sources import CELL_BYTES, Part
from uhfmodels.ticks.io.header import UNNAMED
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import Label, Lines, RawTable, chunked, text_column
from uhfmodels.ticks.io.selection import Filter

# Numbers stay text, since a float cannot hold an epoch to the nanosecond.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_CONTENT = re.compile(r"\S")


def from_json(text: str, part: Part) -> RawTable:
    values, lines, _ = _decode(text, 1, part.origin, True)
    if len(values) > 1:
        return _from_records(values, values[0], [], part, "line", np.array(lines))
    records, header = _find_records(values[0], part)
    if not records:
        return RawTable(part.origin, {}, [])
    # Records with keys name their own columns.
    header = [] if isinstance(records[0], dict) else header
    return _from_records(records, records[0], header, part, "record", range(1, len(records) + 1))


def is_json_lines(opening: str) -> bool:
    """Whether a text begins with one whole value, and goes on."""
    try:
        end = _DECODER.raw_decode(opening, len(opening) - len(opening.lstrip()))[1]
    except (json.JSONDecodeError, RecursionError):
        return False
    return bool(_CONTENT.search(opening, end))


def filter_json_lines(
    blocks: Iterator[tuple[int, bytes]], part: Part, options: Options, label: Label
) -> RawTable:
    """Keep the wanted records of each block. The columns are those of all records, also the others."""
    keep = Filter(part, options)
    # The user's limit is on what is kept, and a block is held against the usual one.
    unlimited = replace(part, max_bytes=None)
    header: list[str] = []
    first = None
    like = RawTable(part.origin, {}, [])
    tables = []
    for records, lines, size in _batches(blocks, part.origin, options.max_line):
        first = records[0] if first is None else first
        rows = _from_records(records, first, header, unlimited, "line", np.array(lines))
        if not len(rows):
            continue
        if len(rows.columns) == len(like.columns):
            rows = like.with_rows(rows.columns.values(), rows.lines[0])
        else:
            label(rows)
            like = rows.with_rows((text_column([]) for _ in rows.columns), range(0))
        # A column that the filter needs may come only with a later record.
        keep(rows, size, may_lack_columns=True)
        like.dayfirst = rows.dayfirst
        tables.append(rows)
    present = sum(len(rows) * len(rows.columns) for rows in tables)
    part.check_size(CELL_BYTES * (sum(map(len, tables)) * len(like.columns) - present), CELL_BYTES * present)
    for rows in tables:
        like.absorb(rows)
    for name in like.columns:
        pieces = (rows.columns.get(name) or chunked(pa.repeat("", len(rows))) for rows in tables if len(rows))
        like.columns[name] = pa.chunked_array(
            [chunk for piece in pieces for chunk in piece.chunks], pa.string()
        )
    return like


def _batches(
    blocks: Iterator[tuple[int, bytes]], origin: str, max_line: int
) -> Iterator[tuple[list[Any], list[int], int]]:
    """Yield the values that end in each block, their lines, and the size of their text."""
    rest = ""
    for line, block in blocks:
        text = rest + block.decode()
        start = line - rest.count("\n")
        values, lines, rest = _decode(text, start, origin, False)
        last = start + text.count("\n", 0, len(text) - len(rest))
        if len(rest) > max_line:
            raise InputError(
                f"The limit of {max_line:,} bytes a record is passed in line {last} of {origin}. If the "
                "record is sound, raise max_line."
            )
        if values:
            yield values, lines, len(text) - len(rest)
    if rest:
        _decode(rest.rstrip(), last, origin, True)


def _decode(text: str, first_line: int, origin: str, is_whole: bool) -> tuple[list[Any], list[int], str]:
    """Return the values in a text, their lines, and the last one's text if more of it may follow."""
    values, lines = [], []
    position = 0
    line = first_line
    try:
        while start := _CONTENT.search(text, position):
            line += text.count("\n", position, start.start())
            value, position = _DECODER.raw_decode(text, start.start())
            values.append(value)
            lines.append(line)
            line += text.count("\n", start.start(), position)
    except json.JSONDecodeError as error:
        if not is_whole and error.pos == len(text):
            return values, lines, text[position:]
        raise InputError(
            f"The JSON is broken in line {first_line + error.lineno - 1} of {origin}, at column "
            f"{error.colno} ({error.msg}). Correct it, or get a new copy."
        ) from None
    except RecursionError:
        raise InputError(f"The JSON of {origin} is nested too deeply for a table. Check the file.") from None
    return values, lines, ""


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list | dict)


def _find_records(document: Any, part: Part) -> tuple[list[Any], list[str]]:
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
            raise InputError(f"The columns of {part.origin} differ in length. Correct the file.")
        return [list(row) for row in zip(*cells, strict=True)], list(document)
    if cells and all(isinstance(cell, dict) for cell in cells):
        if all(key[:1].isdigit() for key in document):
            return [{"": label, **row} for label, row in document.items()], []
        labels = dict.fromkeys(label for cell in cells for label in cell)
        if all(label[:1].isdigit() for label in labels):
            _check_gaps(cells, len(labels), part)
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
            f"The JSON of {part.origin} holds several tables, {list(inner)[:10]}. Load the one you want with "
            "pandas and pass it."
        )
    return next(iter(inner.values()), [document]), []


def _check_gaps(objects: list[dict[str, Any]], keys: int, part: Part) -> None:
    """A table has a cell for every key in every object, so objects with keys of their own make a vast one."""
    present = sum(map(len, objects))
    part.check_size(CELL_BYTES * (len(objects) * keys - present), CELL_BYTES * present)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Bring the fields of an inner object, such as a stream's "data", up beside the others."""
    if _is_records(record.get("levels")):
        record = {**record, "best": record["levels"][0]}  # the top of Databento's book
    flat = {key: value for key, value in record.items() if not isinstance(value, dict)}
    if len(flat) < len(record):
        for key, value in record.items():
            if isinstance(value, dict):
                flat |= {f"{key}.{name}" if name in flat else name: cell for name, cell in value.items()}
    return flat


def _from_records(
    records: list[Any], first: Any, header: list[str], part: Part, counted: str, lines: Lines
) -> RawTable:
    """``first`` is the file's first record. If that has keys, ``header`` gains those of the ``records``."""
    origin = part.origin
    kind = dict if isinstance(first, dict) else list
    width = len(header) or (len(first) if isinstance(first, list) else 0)
    for line, record in zip(lines, records, strict=True):
        if not isinstance(record, kind) or (isinstance(record, list) and len(record) != width):
            raise InputError(
                f"The shape of {counted} {line} of {origin} is not that of the first. Correct or remove it."
            )
    if kind is dict:
        records = [_flat(record) for record in records]
        header[:] = dict.fromkeys(chain(header, *records))
        _check_gaps(records, len(header), part)
        records = [[record.get(key) for key in header] for record in records]
    if not records[0]:
        return RawTable(origin, {}, [])
    raw = from_rows(records, header, origin, counted, lines)
    if header[:1] == [""]:
        # pandas writes its count of the rows as an index.
        labels = raw.columns[UNNAMED.format(0)].to_pylist()
        if len(header) > 1 and all(label.isdigit() and len(label) < 9 for label in labels):
            del raw.columns[UNNAMED.format(0)]
    return raw
