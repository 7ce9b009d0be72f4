"""Typing a long file block by block, while its numbers and times stay plain, so that no text piles up."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels._ext.ticks_cells import read_floats, read_whole
from uhfmodels._ext.ticks_rows import count_lines, split_rows
from uhfmodels.ticks.io.header import drop_filler, given_columns, pick_column, value_columns
from uhfmodels.ticks.io.options import CODES, NUMERIC, Options
from uhfmodels.ticks.io.raw import Column, RawTable, chunked, matches, scan, try_cast
from uhfmodels.ticks.io.selection import Filter
from uhfmodels.ticks.io.values.numbers import expects_point
from uhfmodels.ticks.io.values.stamps import Integers, cast_iso
from uhfmodels.ticks.names import meaning

Types = dict[str, pa.DataType]
_STAMPS = (pa.timestamp("ns"), pa.timestamp("ns", "UTC"))
_KINDS = (pa.string(), pa.float64(), *_STAMPS, pa.int64())  # in the order of the kernel's codes
_NO_THOUSANDS = r"-?\d+\.(\d\d?|\d{4,})"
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
    numbers, failed = _cast_all(raw, types)
    if not (raw.has_header or expects_point(raw, options.decimal)):
        # The proof must also outlast the typing, in case a later row sends the column back to text.
        forms = ((raw.columns[column], _as_text(values)) for column, values in numbers.items())
        raw.shows_point = any(all(matches(text, _NO_THOUSANDS).any() for text in pair) for pair in forms)
    if failed or not expects_point(raw, options.decimal):
        types = {}
    time = pick_column(raw, "time", given)
    codes = [column for name, column in found.items() if name not in NUMERIC]
    for column, values in raw.columns.items():
        # Whole numbers are the same under either mark.
        is_code = column in codes or (column not in found.values() and meaning(column)[0] in CODES)
        if column not in types and not is_code:
            for kind in (pa.int64(), *(_STAMPS if column == time else ())):
                if _cast(values, kind) is not None:
                    types[column] = kind
                    break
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
        whole = np.empty(len(values), np.int64)
        return _as_column(whole, kind) if scan(read_whole, values, whole) else None
    if scan(read_floats, values, floats := np.empty(len(values))):
        return _as_column(floats, kind)
    return try_cast(pc.if_else(pc.equal(values, ""), None, values), kind)


def parse_plain(
    block: bytes, rows: int, delimiter: str, kinds: list[pa.DataType], typed: list[Integers]
) -> list[pa.Array] | None:
    """Fill the ``typed`` columns and return those of text; ``None`` if a row needs the general parser."""
    if not block or b'"' in block or delimiter == " " or len(block) * len(kinds) > _MAX_SCRATCH:
        return None
    offsets = np.empty((len(kinds) - len(typed), rows + 1), np.int32)
    letters = np.empty((len(offsets), len(block)), np.uint8)
    if not split_rows(block, ord(delimiter), bytes(map(_KINDS.index, kinds)), typed, offsets, letters):
        return None
    return [
        pa.StringArray.from_buffers(rows, arrow_copy(ends), arrow_copy(content[: ends[-1]]))
        for ends, content in zip(offsets, letters, strict=True)
    ]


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


def _as_column(bits: np.ndarray, kind: pa.DataType) -> Column:
    return chunked(pa.Array.from_buffers(kind, len(bits), [None, pa.py_buffer(bits)]))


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

    def add_plain(self, block: bytes, line: int, keep: Filter | None) -> bool:
        """Parse a block straight into its place, if it is plain. ``keep`` may leave some rows out."""
        if not self.types:
            return False
        count = count_lines(block)
        kinds = [self.types.get(name, pa.string()) for name in self._raw.columns]
        typed = {name: self._room(name, count) for name in self._raw.columns if name in self.types}
        texts = parse_plain(block, count, self._raw.delimiter or "", kinds, list(typed.values()))
        # As in `conform`, a typed column without gaps rules out empty rows and repeated headers.
        gaps = (
            self.types[name] == pa.float64() and np.isnan(typed[name].view(float).min()) for name in typed
        )
        if texts is None or all(gaps):
            return False
        lines = range(line, line + count)
        text = dict(zip((name for name in self._raw.columns if name not in typed), texts, strict=True))
        if keep:
            columns = text | {name: _as_column(values, self.types[name]) for name, values in typed.items()}
            rows = self._raw.with_rows((chunked(columns[name]) for name in self._raw.columns), lines)
            keep(rows, len(block))
            self.append(rows)
            return True
        self._raw.lines.append(lines)
        for name, chunk in text.items():
            self._text[name].append(chunk)
        self._length += count
        return True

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

    def _room(self, name: str, rows: int) -> Integers:
        """Return the place of the next rows of a typed column."""
        stop = self._length + rows
        if stop > len(full := self._arrays[name]):
            self._arrays[name] = np.empty(2 * stop, np.int64)
            self._arrays[name][: self._length] = full[: self._length]
        return self._arrays[name][self._length : stop]

    def append(self, rows: RawTable) -> None:
        self._raw.absorb(rows)
        if not (count := len(rows)):
            return
        for name, chunks in self._text.items():
            chunks += rows.columns[name].chunks
        for name in self._arrays:
            self._room(name, count)[:] = rows.columns[name].to_numpy().view(np.int64)
        self._length += count

    def _typed(self, name: str) -> Column:
        return _as_column(self._arrays[name][: self._length], self.types[name])

    def join(self) -> RawTable:
        """Return the blocks as one table."""
        self._raw.assign({name: pa.chunked_array(text, pa.string()) for name, text in self._text.items()})
        for name, kind in self.types.items():
            self._raw.assign({name: self._typed(name)})
            values = self._arrays[name][: self._length]
            self._raw.arrays[name] = values.view(np.float64) if kind == pa.float64() else values
        return self._raw
