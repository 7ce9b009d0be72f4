"""Typing a long file block by block, while its numbers and times stay plain, so that no text piles up."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels._ext.ticks_rows import count_lines, split_rows
from uhfmodels.ticks.io.header import given_columns, pick_column, value_columns
from uhfmodels.ticks.io.options import NUMERIC, Options
from uhfmodels.ticks.io.raw import Column, RawTable, is_text, stack, try_cast
from uhfmodels.ticks.io.values.stamps import cast_iso

Types = dict[str, pa.DataType]
_STAMPS = (pa.timestamp("ns"), pa.timestamp("ns", "UTC"))
_KINDS = (pa.string(), pa.float64(), *_STAMPS)
_MAX_SCRATCH = 1 << 27


def plain_types(raw: RawTable, options: Options) -> Types:
    """Return the types that the rows so far allow, for the columns of times and numbers."""
    if not (len(raw) and raw.has_header):
        return {}
    given, types = given_columns(raw, options), {}
    if options.decimal == "." or (options.decimal is None and raw.delimiter != ";"):
        types = {
            column: pa.float64() for name, column in value_columns(raw, given).items() if name in NUMERIC
        }
    # The decimal mark is settled by all the numbers together.
    if any(_cast(raw.columns[column], kind) is None for column, kind in types.items()):
        types = {}
    if time := pick_column(raw, "time", given):
        for kind in _STAMPS:
            if _cast(raw.columns[time], kind) is not None:
                types[time] = kind
    return types


def _cast(values: Column, kind: pa.DataType) -> Column | None:
    if values.type == kind:
        return values
    if not len(values):
        return values.cast(kind)
    if pa.types.is_timestamp(kind):
        return cast_iso(values, kind.tz)
    return try_cast(pc.if_else(pc.equal(values, ""), None, values), kind)


def parse_plain(block: bytes, delimiter: str, names: list[str], types: Types) -> list[Column] | None:
    """Split and type a block in one pass; ``None`` if a row needs the general parser."""
    if not types or b'"' in block or delimiter == " " or len(block) * len(names) > _MAX_SCRATCH:
        return None
    kinds = bytes(_KINDS.index(types.get(name, pa.string())) for name in names)
    rows, texts = count_lines(block), kinds.count(0)
    cells = np.empty((len(names) - texts, rows), np.int64)
    offsets, letters = np.empty((texts, rows + 1), np.int32), np.empty((texts, len(block)), np.uint8)
    if not split_rows(block, ord(delimiter), kinds, cells, offsets, letters):
        return None
    typed, text, columns = iter(cells), zip(offsets, letters, strict=True), []
    for kind in (_KINDS[code] for code in kinds):
        if kind == pa.string():
            ends, content = next(text)
            buffers = [None, arrow_copy(ends), arrow_copy(content[: ends[-1]])]
        else:
            values = next(typed)
            absent = np.isnan(values.view(np.float64)) if kind == pa.float64() else np.False_
            valid = arrow_copy(np.packbits(~absent, bitorder="little")) if absent.any() else None
            buffers = [valid, arrow_copy(values)]
        columns.append(pa.chunked_array([pa.Array.from_buffers(kind, rows, buffers)]))
    return columns


def arrow_copy(content: Any) -> pa.Buffer:
    """Return bytes in memory of pyarrow's own, which it can free on any thread and by the column."""
    source = memoryview(content).cast("B")
    buffer = pa.allocate_buffer(len(source))
    if len(source):
        memoryview(buffer).cast("B")[:] = source
    return buffer


def set_types(raw: RawTable, types: Types) -> bool:
    """Type the columns if all of them can be; return whether they could."""
    typed = {column: _cast(raw.columns[column], kind) for column, kind in types.items()}
    if any(values is None for values in typed.values()):
        return False
    raw.columns |= typed
    return True


def is_full(raw: RawTable) -> bool:
    """Whether some typed column has a value in every row, which rules out empty rows and headers."""
    return any(not is_text(values) and not values.null_count for values in raw.columns.values())


def back_to_text(raw: RawTable) -> None:
    raw.arrays = {}
    for column, values in raw.columns.items():
        if not is_text(values):
            raw.columns[column] = values.cast(pa.string()).fill_null("")


class Store:
    """The typed columns of a file's blocks, each in one array, since fresh memory costs more than parsing."""

    def __init__(self, types: Types, capacity: int) -> None:
        self.types, self.length = types, 0
        # Room that is never written takes no memory.
        self.arrays = {name: np.empty(capacity, np.int64) for name in types}

    def take(self, part: RawTable) -> None:
        """Move the typed columns out of a block."""
        start, self.length = self.length, self.length + len(part)
        for name, kind in self.types.items():
            if self.length > len(self.arrays[name]):
                full, self.arrays[name] = self.arrays[name], np.empty(2 * self.length, np.int64)
                self.arrays[name][:start] = full[:start]
            self.arrays[name][start : self.length] = part.columns[name].to_numpy().view(np.int64)
            part.columns[name] = pa.chunked_array([], kind)

    def join(self, parts: list[RawTable]) -> RawTable:
        """Return the blocks as one table, with the typed columns back in it."""
        raw = stack(parts)
        for name, kind in self.types.items():
            values = self.arrays[name][: self.length]
            array = pa.Array.from_buffers(kind, self.length, [None, pa.py_buffer(values)])
            raw.columns[name] = pa.chunked_array([array])
            raw.arrays[name] = values
        return raw
