"""A file's columns before they are understood, each row remembering where it stood."""

import datetime
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from uhfmodels._ext.ticks_cells import code_cells
from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.options import Options

Column: TypeAlias = pa.ChunkedArray
Lines: TypeAlias = range | NDArray[np.int64]
PADDING = " \t\n\0\xa0\u2009\u200b\u202f\u3000\ufeff"
_LONG_COLUMN = 1000
_FEW_VALUES = 128  # so many different short cells are told apart by a kernel
_MANY_ROWS = 10**6  # with fewer, taking memory from the system again costs more than keeping it


@dataclass
class RawTable:
    origin: str
    columns: dict[str, Column]
    # The number of each row in its file, in consecutive pieces, and what such a number counts.
    lines: list[Lines]
    counted: str = "line"
    has_header: bool = True
    delimiter: str | None = None
    dropped: Counter[str] = field(default_factory=Counter)
    other_symbols: set[str] = field(default_factory=set)
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    # The memory behind some typed columns, which the result may take over.
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    # What the vendor or the file's name tells.
    zone: str | None = None
    day: datetime.date | None = None
    time_unit: str | None = None
    symbol: str | None = None
    # The vendor's columns for some of our names, and the step that brings its values to our units.
    roles: dict[str, str] = field(default_factory=dict)
    finish: "Callable[[RawTable], None] | None" = None
    # The vendor's own way to leave out unwanted rows early, where they match those of another file.
    select: "Callable[[RawTable, Options], None] | None" = None
    # Whether this is only some of a file's rows, which is too little to guess a unit of time from.
    is_excerpt: bool = False
    # The days by which a workbook's serial numbers fall short of the usual ones.
    serial_shift: int = 0
    # The order of day and month, once a date has proved it.
    dayfirst: bool | None = None
    # Whether a number has proved that the decimal mark is a point.
    shows_point: bool = False

    def __len__(self) -> int:
        return sum(map(len, self.lines))

    def with_rows(self, columns: Iterable[Column], lines: Lines) -> "RawTable":
        """Return other rows of the same file, of which the same is known."""
        named = dict(zip(self.columns, columns, strict=True))
        return replace(self, columns=named, lines=[lines], dropped=Counter(), other_symbols=set(), arrays={})

    def absorb(self, other: "RawTable") -> None:
        """Take over the account of the rows that follow; their columns are joined by the caller."""
        self.lines += [piece for piece in other.lines if len(piece)]
        self.dropped += other.dropped
        self.other_symbols |= other.other_symbols
        self.dayfirst = other.dayfirst if self.dayfirst is None else self.dayfirst

    def place(self, row: int) -> str:
        """Say where a row is, such as "line 7 of 'trades.csv'"."""
        for piece in self.lines:
            if row < len(piece):
                break
            row -= len(piece)
        return f"{self.counted} {piece[row]} of {self.origin}"

    def describe(self, column: str, row: int) -> str:
        cell = self.columns[column].slice(row, 1).cast(pa.string())[0].as_py()
        return f"Column {shown(column)} has {shown(cell)} in {self.place(row)}"

    def fault(self, column: str, row: int, expected: str) -> InputError:
        return InputError(
            f"{self.describe(column, row)}, which is not {expected}. Correct or remove that row."
        )

    def refuse(self, column: str, bad: NDArray[np.bool_], expected: str) -> None:
        if bad.any():
            raise self.fault(column, int(bad.argmax()), expected)

    def wrong_type(self, column: str, expected: str) -> InputError:
        return InputError(
            f"Column {column!r} of {self.origin} holds {self.columns[column].type}, not {expected}. Convert "
            "it, or name another with columns=."
        )

    def text(self, column: str, expected: str) -> Column:
        if (text := try_cast(self.columns[column], pa.string())) is None:
            raise self.wrong_type(column, expected)
        return text

    def assign(self, columns: Mapping[str, Any]) -> None:
        for name, values in columns.items():
            self.columns[name] = chunked(values)
            self.arrays.pop(name, None)
            if isinstance(values, np.ndarray):
                self.arrays[name] = values

    def release(self, columns: Iterable[str]) -> None:
        """Remove columns, and give their memory back."""
        for column in list(columns):
            self.columns.pop(column, None)
            self.arrays.pop(column, None)
        if len(self) > _MANY_ROWS:
            pa.default_memory_pool().release_unused()

    def cells(self, row: int) -> list[str]:
        return [str(values[row].as_py()).strip(PADDING) for values in self.columns.values()]

    def keep(self, rows: NDArray[np.bool_], reason: str | None) -> None:
        if rows.all():
            return
        if reason:
            self.dropped[reason] += len(rows) - int(np.count_nonzero(rows))
        kept = pa.table(self.columns).filter(pa.array(rows)).columns
        self.arrays = {}
        self.columns = dict(zip(self.columns, kept, strict=True))
        pieces = [np.arange(p.start, p.stop) if isinstance(p, range) else p for p in self.lines]
        self.lines = [np.concatenate(pieces)[rows]]


# Tells a table its vendor, from its first rows. The table's other rows are read in that light.
Label: TypeAlias = Callable[[RawTable], None]


def shown(value: str | None) -> str:
    """Quote a cell for a message of one line."""
    if value is None:
        return "nothing"
    return repr(value if len(value) <= 60 else value[:57] + "...")


def chunked(values: Any) -> Column:
    return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])


def text_column(cells: Sequence[str]) -> Column:
    return chunked(pa.array(cells, pa.string()))


def is_text(values: Column) -> bool:
    return bool(pa.types.is_string(values.type))


def trimmed(text: Column) -> Column:
    # A look at the bytes is far quicker than trimming. Those outside ASCII are negative.
    if len(text) > _LONG_COLUMN and is_text(text):
        contents = (np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in chunked(text).chunks)
        if all(content.min(initial=127) > ord(" ") for content in contents):
            return text
    return pc.utf8_trim(text, PADDING)


def letters_and_offsets(text: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    _, ends, content = text.buffers()
    return np.frombuffer(content or b"", np.uint8), np.frombuffer(
        ends, np.int32, len(text) + 1, 4 * text.offset
    )


def scan(kernel: Callable[..., bool], text: Column, *outputs: np.ndarray) -> bool:
    """Fill ``outputs`` by a compiled reader of letters and offsets; return whether it took every cell."""
    done = 0
    for chunk in filter(len, text.chunks):
        places = (output[done : done + len(chunk)] for output in outputs)
        if chunk.null_count or not kernel(*letters_and_offsets(chunk), *places):
            return False
        done += len(chunk)
    return True


def flags(values: Column) -> NDArray[np.bool_]:
    return np.asarray(values.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def matches(text: Column, pattern: str) -> NDArray[np.bool_]:
    return flags(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def try_cast(values: Column, target: pa.DataType) -> Any:
    """Return the values as ``target``, or ``None`` if one of them is not."""
    if values.type == target:
        return values
    try:
        # A cast goes on past a failure, slowly, so a few rows are tried first.
        values[:20].cast(target)
        return values.cast(target)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def distinct(values: Column) -> tuple[pa.Array, NDArray[np.int32]]:
    """Return the different values as trimmed text, in order of appearance, and each row's among them."""
    values = chunked(values)
    keys = np.zeros(_FEW_VALUES, np.uint64)
    if is_text(values) and scan(partial(code_cells, keys), values, codes := np.empty(len(values), np.int32)):
        cells = [int(key).to_bytes(8, "little").rstrip(b"\xff") for key in keys[keys > 0]]
        return trimmed(pa.array(cells, pa.string())), codes
    coded = values.dictionary_encode(null_encoding="encode")
    if not coded.num_chunks:
        return pa.array([], pa.string()), np.empty(0, np.int32)
    # The chunks share one dictionary.
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])
    return trimmed(coded.chunks[-1].dictionary.cast(pa.string()).fill_null("")), codes
