"""Typing a long file block by block, while its numbers and times stay plain, so that no text piles up."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels._ext.ticks_rows import count_lines, split_rows
from uhfmodels.ticks.io.header import drop_filler, given_columns, pick_column, value_columns
from uhfmodels.ticks.io.options import NUMERIC, Options
from uhfmodels.ticks.io.raw import Column, RawTable, is_text, try_cast
from uhfmodels.ticks.io.values.numbers import expects_point
from uhfmodels.ticks.io.values.stamps import Integers, cast_iso

Types = dict[str, pa.DataType]
_STAMPS = (pa.timestamp("ns"), pa.timestamp("ns", "UTC"))
_KINDS = (pa.string(), pa.float64(), *_STAMPS, pa.int64())  # in the order of the kernel's codes
_MAX_SCRATCH = 1 << 27  # bytes; the kernel needs a block's size for each column of text


def _plain_types(raw: RawTable, options: Options) -> Types:
    """Return the types that the rows so far allow, for the columns of times and numbers."""
    if not (len(raw) and raw.has_header):
        return {}
    given = given_columns(raw, options)
    types = {column: pa.float64() for name, column in value_columns(raw, given).items() if name in NUMERIC}
    # The decimal mark is settled by all the numbers together.
    if not (expects_point(raw, options.decimal) and _cast_all(raw, types) is not None):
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
    rows = count_lines(block)
    texts = kinds.count(0)
    cells = np.empty((len(names) - texts, rows), np.int64)
    offsets = np.empty((texts, rows + 1), np.int32)
    letters = np.empty((texts, len(block)), np.uint8)
    if not split_rows(block, ord(delimiter), kinds, cells, offsets, letters):
        return None
    typed = iter(cells)
    text = zip(offsets, letters, strict=True)
    columns = []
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


def _cast_all(raw: RawTable, types: Types) -> dict[str, Column] | None:
    typed = {column: _cast(raw.columns[column], kind) for column, kind in types.items()}
    return None if any(values is None for values in typed.values()) else typed


def _to_text(raw: RawTable) -> None:
    typed = {column: values for column, values in raw.columns.items() if not is_text(values)}
    raw.assign({column: values.cast(pa.string()).fill_null("") for column, values in typed.items()})


class Blocks:
    """A file's blocks of rows. Each typed column is one array, since fresh memory costs more than parsing."""

    def __init__(self) -> None:
        self.parts: list[RawTable] = []
        self.types: Types = {}
        self._arrays: dict[str, Integers] = {}
        self._length = 0

    def choose_types(self, options: Options, expected_blocks: float) -> None:
        """Type the first block as far as it allows, and expect the same of the others."""
        first = self.parts.pop()
        self.types = _plain_types(first, options)
        # Room that is never written takes no memory.
        self._arrays = {name: np.empty(int(expected_blocks * len(first)), np.int64) for name in self.types}
        self._length = 0
        first.columns |= _cast_all(first, self.types) or {}
        self.append(first)

    def conform(self, part: RawTable, header: list[str]) -> None:
        """Give a block the chosen types. If it does not take them, the whole file goes back to text."""
        typed = _cast_all(part, self.types)
        # A typed column with a value in every row rules out empty rows and repeated headers.
        if not typed or all(values.null_count for values in typed.values()):
            _to_text(part)
            drop_filler(part, header)
            typed = _cast_all(part, self.types)
        if typed is None:
            self.parts = [self.join()]
            _to_text(self.parts[0])
            self.types, self._arrays = {}, {}
        part.columns |= typed or {}

    def append(self, part: RawTable) -> None:
        start = self._length
        self._length += len(part)
        for name, kind in self.types.items():
            if self._length > len(self._arrays[name]):
                full = self._arrays[name]
                self._arrays[name] = np.empty(2 * self._length, np.int64)
                self._arrays[name][:start] = full[:start]
            self._arrays[name][start : self._length] = part.columns[name].to_numpy().view(np.int64)
            part.columns[name] = pa.chunked_array([], kind)
        self.parts.append(part)

    def join(self) -> RawTable:
        """Return the blocks as one table, with the typed columns back in it."""
        raw = self.parts[0]
        for name, values in raw.columns.items():
            chunks = [chunk for part in self.parts for chunk in part.columns[name].chunks]
            raw.columns[name] = pa.chunked_array(chunks, values.type)
        for part in self.parts[1:]:
            raw.lines += part.lines
            raw.dropped += part.dropped
            raw.other_symbols |= part.other_symbols
        for name, kind in self.types.items():
            values = self._arrays[name][: self._length]
            raw.assign({name: pa.Array.from_buffers(kind, self._length, [None, pa.py_buffer(values)])})
            raw.arrays[name] = values
        return raw
