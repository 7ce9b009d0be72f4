"""JSON and JSON Lines."""

import json
import re
from typing import Any

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.formats.frames import from_rows
from uhfmodels.ticks.io.formats.sources import CELL_BYTES, Part
from uhfmodels.ticks.io.header import UNNAMED
from uhfmodels.ticks.io.raw import Lines, RawTable


def from_json(text: str, part: Part) -> RawTable:
    origin = part.origin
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
        return _from_records(values, [], part, "line", np.array(lines))
    records, header = _find_records(values[0], part)
    return _from_records(records, header, part, "record", range(1, len(records) + 1))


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


def _from_records(records: list[Any], header: list[str], part: Part, counted: str, lines: Lines) -> RawTable:
    origin = part.origin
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
        _check_gaps(records, len(header), part)
        records = [[record.get(key) for key in header] for record in records]
    if not records[0]:
        return RawTable(origin, {}, [])
    raw = from_rows(records, header, origin, counted, lines)
    if header[:1] == [""]:
        # pandas writes its count of the rows as an index.
        first = raw.columns[UNNAMED.format(0)].to_pylist()
        if len(header) > 1 and all(label.isdigit() and len(label) < 9 for label in first):
            del raw.columns[UNNAMED.format(0)]
    return raw
