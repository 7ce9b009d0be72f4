"""Numbers as people and spreadsheets write them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from uhfmodels._ext.ticks_cells import read_floats
from uhfmodels.base.errors import InputError, warn
from uhfmodels.ticks.io.raw import (
    Column,
    RawTable,
    distinct,
    flags,
    is_text,
    matches,
    scan,
    trimmed,
    try_cast,
)

Floats = NDArray[np.float64]

_MISSING = pa.array(["", "na", "n/a", "#n/a", "null", "none", "nan", "<na>", "\\n", "-", "--", "."])
# Points, 32nds and a part of a 32nd: 110'16, 110'165, 110-16+ or 110-16.5.
_THIRTY_SECONDS = r"^(?P<points>\d{1,3})(?P<mark>['-])(?P<ticks>[0-2]\d|3[01])'?(?P<part>[0-8+]?|\.\d+)$"
_LEAST_BOND_PRICE = 50  # below it, 1'230 is a Swiss thousand
_EXAMPLES = {".": "a number such as 1234.5", ",": "a number such as 1234,5"}


def _pattern(mark: str, group: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d{{0,2}}(?: \d{{3}})+"
    if group == ",":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    return rf"[-+]?(?:(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?|(?i:inf|infinity))"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class _Cells:
    """The different cells of a column of text, and under which decimal mark each is a number."""

    def __init__(self, text: Column) -> None:
        values, self.codes = distinct(text)
        self.missing = flags(pc.is_in(pc.utf8_lower(values), _MISSING))
        values = pc.replace_substring_regex(values, "[\xa0\u2009\u202f'\u2019]", " ")
        values = pc.replace_substring_regex(values, "^[$€£¥] *| *[$€£¥]$", "")
        self.values = pc.replace_substring(values, "\u2212", "-")
        self.valid = {mark: matches(self.values, pattern) for mark, pattern in _PATTERNS.items()}
        self.either = self.valid["."] & self.valid[","] & matches(self.values, ".*[.,].*")

    def proofs(self, mark: str) -> int:
        """The number of rows that are numbers under this mark alone."""
        return int((self.valid[mark] & ~self.valid["." if mark == "," else ","])[self.codes].sum())

    def faults(self, mark: str) -> NDArray[np.bool_]:
        return ~(self.valid[mark] | self.missing)[self.codes]

    def numbers(self, mark: str) -> Floats:
        text = pc.replace_substring_regex(self.values, "[ ,]|^\\+" if mark == "." else "[ .]|^\\+", "")
        text = pc.if_else(pa.array(self.missing), "nan", pc.replace_substring(text, ",", "."))
        return np.asarray(text.cast(pa.float64()).to_numpy()[self.codes])


def _writable(values: Column) -> np.ndarray:
    return np.require(values.to_numpy(), requirements="W")


def expects_point(raw: RawTable, mark: str | None) -> bool:
    """Semicolons go with decimal commas, so that there 1.500 needs a second look."""
    return mark == "." or (mark is None and (raw.delimiter != ";" or raw.shows_point))


def read_numbers(
    raw: RawTable, columns: Iterable[str], mark: str | None
) -> tuple[dict[str, Floats], str | None]:
    """Return columns as floats, and the decimal mark if it was given or they show it."""
    columns = list(columns)
    result = {column: _from_type(raw, column) for column in columns if not is_text(raw.columns[column])}
    texts = [column for column in columns if column not in result]
    if expects_point(raw, mark):
        for column in texts:
            if (plain := try_cast(raw.columns[column], pa.float64())) is None:
                break
            result[column] = _writable(plain)
        else:
            return result, mark or "."
    cells = {column: _Cells(raw.columns[column]) for column in texts}
    inferred = mark is None
    mark = mark or _find_mark(raw, cells)
    for column, column_cells in cells.items():
        raw.refuse(column, column_cells.faults(mark or "."), _EXAMPLES[mark or "."])
        result[column] = column_cells.numbers(mark or ".")
    if inferred and mark:
        _check_proof(raw, cells, mark)
    return result, mark


def read_thirty_seconds(raw: RawTable, column: str, mark: str | None) -> Floats | None:
    """Return a column of prices if all are in the notation of Treasuries, where 110'165 is 110 + 16.5/32."""
    text = raw.columns[column]
    if not is_text(text) or matches(text[:100], r"[\d.,]*\d").any():
        return None
    values, codes = distinct(text)
    present = ~flags(pc.is_in(pc.utf8_lower(values), _MISSING))
    written = values.filter(pa.array(present))
    found = pc.extract_regex(written, _THIRTY_SECONDS)
    if found.null_count or not len(found):
        return None
    points, _, ticks, parts = (field.to_pylist() for field in found.flatten())
    if matches(written, r"\d+'\d{3}").all():
        if mark is not None or min(map(int, points)) < _LEAST_BOND_PRICE:
            return None
        warn(
            f"{raw.describe(column, int(present[codes].argmax()))}, which was read as 32nds of a point. If "
            "the apostrophe separates thousands, pass decimal='.'."
        )
    # The cash market counts eighths of a 32nd and writes + for the half. CME writes their first decimal.
    digits = "01234567" if {"+", "4"} & set(parts) and "8" not in parts else "01235678"
    shares = {"": 0.0, "+": 0.5, "4": 0.5} | {digit: eighths / 8 for eighths, digit in enumerate(digits)}
    fractions = [shares[part] if part in shares else float(part) for part in parts]
    prices = np.full(len(values), np.nan)
    prices[present] = np.array(points, dtype=float) + (np.array(ticks, dtype=float) + fractions) / 32
    return prices[codes]


def _from_type(raw: RawTable, column: str) -> Floats:
    values = raw.columns[column]
    if not (pa.types.is_integer(values.type) or pa.types.is_floating(values.type)):
        raise raw.wrong_type(column, "numbers")
    if pa.types.is_float32(values.type):
        values = values.cast(pa.string())  # the decimal that was meant: 10.1, not 10.100000381
    if column in raw.arrays:
        return raw.arrays[column].astype(np.float64, copy=False)
    return _writable(values.cast(pa.float64(), safe=False))


def _find_mark(raw: RawTable, cells: dict[str, _Cells]) -> str | None:
    """Return the mark that most cells prove; ``None`` if the numbers are whole."""
    points, commas = (sum(column.proofs(mark) for column in cells.values()) for mark in ".,")
    if points or commas:
        return "." if points >= commas else ","
    for name, column in cells.items():
        doubtful = column.either if raw.delimiter == ";" else column.either & matches(column.values, ".*,.*")
        if doubtful.any():
            raise _ambiguous(raw, name, doubtful[column.codes])
    return "." if any(column.either.any() for column in cells.values()) else None


def _check_proof(raw: RawTable, cells: dict[str, _Cells], mark: str) -> None:
    """One mistyped 105,5 among prices like 105.375 must not turn those into thousands."""
    proofs = sum(column.proofs(mark) for column in cells.values())
    for name, column in cells.items():
        grouped = (column.either & ~matches(column.values, f".*[{mark}].*"))[column.codes]
        own = column.proofs(mark)
        if own == proofs and own < np.count_nonzero(grouped):
            raise _ambiguous(raw, name, grouped)


def _ambiguous(raw: RawTable, column: str, rows: NDArray[np.bool_]) -> InputError:
    return InputError(
        f"{raw.describe(column, int(rows.argmax()))}, where the mark could be for decimals or for thousands. "
        "Pass decimal='.' or decimal=','."
    )


def infer_column(values: Column, mark: str | None) -> Any:
    """Type a column that has no role: whole numbers, numbers or booleans if all are, or else text."""
    if pa.types.is_large_string(values.type):
        return values.to_pandas().array  # a vendor's codes
    if not is_text(values):
        nullable = {pa.int64(): pd.Int64Dtype()} if values.null_count else {}
        return values.to_pandas(types_mapper=nullable.get).array.copy()
    first = (values[0].as_py() or "").lower() if len(values) else ""
    if mark == "." and "." in first and scan(read_floats, values, floats := np.empty(len(values))):
        return floats
    if first in ("true", "false"):
        words, codes = distinct(values)
        if (truth := try_cast(words, pa.bool_())) is not None:
            return truth.to_numpy(zero_copy_only=False).take(codes)
    text = trimmed(values)
    # A code such as 0700 keeps its zero.
    zeros = text.filter(pc.starts_with(text, "0"))
    if not matches(pc.unique(zeros), r"0[\dxX].*").any():
        if (whole := try_cast(text, pa.int64())) is not None and not whole.null_count:
            return _writable(whole)
        if (truth := try_cast(text, pa.bool_())) is not None and not truth.null_count:
            return _writable(truth)
        if (numbers := _as_numbers(text, mark)) is not None:
            return numbers
    return text.to_pandas().array


def _as_numbers(text: Column, mark: str | None) -> Any:
    sample = _Cells(text[:100])
    if all(sample.faults(either).any() for either in ".,"):
        return None
    plain = try_cast(text, pa.float64()) if mark == "." else None
    if plain is None:
        cells = _Cells(text)
        if mark is None and (cells.proofs(".") or cells.proofs(",") or not cells.either.any()):
            mark = "," if cells.proofs(",") else "."
        if mark is None or cells.missing.all() or cells.faults(mark).any():
            return None
    numbers = cells.numbers(mark or ".") if plain is None else _writable(plain)
    # A float would round a long identifier.
    return None if (np.abs(numbers[pd.notna(numbers)]) > 2**53).any() else numbers
