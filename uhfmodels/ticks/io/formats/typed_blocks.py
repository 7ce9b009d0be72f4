"""Typing a long file block by block, while its numbers and times stay plain, so that no text piles up."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels._ext.ticks_rows import count_lines, split_rows
from uhfmodels.ticks.io.header import drop_filler, given_columns, pick_column, value_columns
from uhfmodels.ticks.io.options import CODES, NUMERIC, Options
from uhfmodels.ticks.io.raw import Column, RawTable, chunked, try_cast
from uhfmodels.ticks.io.values.numbers import expects_point
from uhfmodels.ticks.io.values.stamps import cast_iso
from uhfmodels.ticks.names import meaning

Types = dict[str, pa.DataType]
_STAMPS = (pa.timestamp("ns"), pa.timestamp("ns", "UTC"))
_KINDS = (pa.string(), pa.float64(), *_STAMPS, pa.int64())  # in the order of the kernel's codes
_MAX_SCRATCH = 1 << 27  # bytes; the kernel needs a block's size for each column of text


def _plain_types(raw: RawTable, options: Options) -> Types:
    """Return the types that the first rows allow, for the columns of times and numbers."""
    if not len(raw):
        return {}
    given = given_columns(raw, options)
    found = value_columns(raw, given)
    types = {column: pa.float64() for name, column in found.items() if name in NUMERIC}
    if not raw.has_header:
        types |= {column: pa.float64() for column in ("bid_size", "ask_size") if column in raw.columns}
    # The decimal mark is settled by all the numbers together.
    if not expects_point(raw, options.decimal) or _cast_all(raw, types)[1]:
        types = {}
    time = pick_column(raw, "time", given)
    for column, values in raw.columns.items():
        if column not in (*types, *found.values()) and meaning(column)[0] not in CODES:
            for kind in (pa.int64(), *(_STAMPS if column == time else ())):
                if _cast(values, kind) is not None:
                    types[column] = kind
    return types


def _cast(values: Column, kind: pa.DataType) -> Column | None:
    if values.type == kind:
        return values
    if not len(values):
        return values.cast(kind)
    if pa.types.is_timestamp(kind):
        return cast_iso(values, kind.tz)
    if kind == pa.int64():
        # Only if nothing is lost, as it would be of the code 0700.
        whole = try_cast(values, kind)
        return whole if whole is not None and whole.cast(pa.string()).equals(values) else None
    return try_cast(pc.if_else(pc.equal(values, ""), None, values), kind)


def parse_plain(block: bytes, delimiter: str, names: list[str], types: Types) -> list[Column] | None:
    """Split and type a block in one pass; ``None`` if a row needs the general parser."""
    if not (types and block) or b'"' in block or delimiter == " " or len(block) * len(names) > _MAX_SCRATCH:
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
            valid = None
            if kind == pa.float64() and np.isnan(values.view(np.float64).min()):
                valid = pa.py_buffer(np.packbits(~np.isnan(values.view(np.float64)), bitorder="little"))
            buffers = [valid, pa.py_buffer(values)]
        columns.append(pa.chunked_array([pa.Array.from_buffers(kind, rows, buffers)]))
    return columns


def arrow_copy(content: Any) -> pa.Buffer:
    """Return bytes in memory of pyarrow's own, which it can free on any thread and by the column."""
    source = memoryview(content).cast("B")
    buffer = pa.allocate_buffer(len(source))
    if len(source):
        memoryview(buffer).cast("B")[:] = source
    return buffer


def _cast_all(raw: RawTable, types: Types) -> tuple[dict[str, Column], list[str]]:
    """Return the columns that take their types, and the names of those that do not."""
    typed = {column: _cast(raw.columns[column], kind) for column, kind in types.items()}
    failed = [column for column, values in typed.items() if values is None]
    if any(types[column] == pa.float64() for column in failed):
        failed = [column for column, kind in types.items() if column in failed or kind == pa.float64()]
    return {column: values for column, values in typed.items() if column not in failed}, failed


def _as_text(values: Column) -> Column:
    return values.cast(pa.string()).fill_null("")


class Blocks:
    """A file's blocks of rows. Each typed column is one array, since fresh memory costs more than parsing."""

    def __init__(self, sample: RawTable, options: Options, expected_rows: int) -> None:
        self.types = _plain_types(sample, options)
        self._raw = sample.with_rows(sample.columns.values(), range(0))
        self._text: dict[str, list[pa.Array]] = {
            name: [] for name in sample.columns if name not in self.types
        }
        # Room that is never written takes no memory.
        self._arrays = {name: np.empty(expected_rows, np.int64) for name in self.types}
        self._length = 0

    def conform(self, rows: RawTable, header: list[str]) -> None:
        """Give a block the chosen types. A column that does not take its type goes back to text for good."""
        typed, failed = _cast_all(rows, self.types)
        # A typed column with a value in every row rules out empty rows and repeated headers.
        if failed or all(values.null_count for values in typed.values()):
            rows.assign({column: _as_text(values) for column, values in rows.columns.items()})
            drop_filler(rows, header)
            typed, failed = _cast_all(rows, self.types)
        for name in failed:
            self._text[name] = _as_text(self._typed(name)).chunks
            del self.types[name], self._arrays[name]
        rows.columns |= typed

    def append(self, rows: RawTable) -> None:
        start = self._length
        self._length += len(rows)
        self._raw.absorb(rows)
        if not len(rows):
            return
        for name, chunks in self._text.items():
            chunks += rows.columns[name].chunks
        for name, full in self._arrays.items():
            if self._length > len(full):
                self._arrays[name] = np.empty(2 * self._length, np.int64)
                self._arrays[name][:start] = full[:start]
            self._arrays[name][start : self._length] = rows.columns[name].to_numpy().view(np.int64)

    def _typed(self, name: str) -> Column:
        values = pa.py_buffer(self._arrays[name][: self._length])
        return chunked(pa.Array.from_buffers(self.types[name], self._length, [None, values]))

    def join(self) -> RawTable:
        """Return the blocks as one table."""
        self._raw.assign({name: pa.chunked_array(text, pa.string()) for name, text in self._text.items()})
        for name, kind in self.types.items():
            self._raw.assign({name: self._typed(name)})
            values = self._arrays[name][: self._length]
            self._raw.arrays[name] = values.view(np.float64) if kind == pa.float64() else values
        return self._raw
