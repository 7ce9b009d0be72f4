"""The columns and symbols of a table of ticks, and its counts of dropped rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import nanoseconds
from uhfmodels.ticks.names import candidates, find_column
from uhfmodels.ticks.prices import is_price as is_price


def run_starts(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Flag the first row and each that differs from the one before."""
    return np.append(True, values[1:] != values[:-1])[: len(values)]


def listed(counts: Mapping[str, int]) -> str:
    """Write counts by reason for a message."""
    return ", ".join(f"{reason} {count:,}" for reason, count in counts.items() if count)


def require_one_symbol(table: pd.DataFrame, name: str) -> None:
    """Refuse a table that interleaves several instruments."""
    for column in (*candidates(table.columns, "symbol"), *candidates(table.columns, "suffix")):
        symbols = _column(table, column, name).unique().tolist()
        if len(symbols) > 1:
            symbols.sort(key=lambda symbol: (pd.isna(symbol), str(symbol)))
            shown = ", ".join(map(repr, symbols[:10])) + (", ..." if len(symbols) > 10 else "")
            raise InputError(
                f"{name} holds {len(symbols):,} symbols ({shown}), which are not one series. Choose one "
                f"with {name}[{name}[{column!r}] == {symbols[0]!r}], pass symbol= to read_ticks, "
                f"or loop over {name}.groupby({column!r})."
            )


def symbol_codes(table: pd.DataFrame, name: str) -> tuple[NDArray[np.intp], list[str]]:
    """Return each row's position in the list of symbols; zeros and no list if the table names none."""
    column = find_column(table.columns, "symbol", name)
    if column is None:
        return np.zeros(len(table), dtype=np.intp), []
    codes, symbols = pd.factorize(_column(table, column, name), use_na_sentinel=False)
    return codes, [str(symbol) for symbol in symbols]


def float_column(table: pd.DataFrame, column: str, name: str) -> NDArray[np.float64]:
    """Return a numeric column with NaN for what is missing. May share the table's memory."""
    values = _column(table, column, name)
    if values.dtype == np.float64:
        return values.to_numpy()
    if values.dtype.kind not in "iufO":
        raise InputError(f"{name}[{column!r}] must hold numbers, not {values.dtype}. Convert it first.")
    numbers = pd.to_numeric(values.astype(object), errors="coerce") if values.dtype.kind == "O" else values
    unreadable = (numbers.isna() & values.notna()).to_numpy()
    if unreadable.any():
        row = int(unreadable.argmax())
        raise InputError(
            f"{name}[{column!r}] must hold numbers, but row {row} is {values.iloc[row]!r}. "
            "Correct or remove such rows."
        )
    return numbers.to_numpy(dtype=np.float64, na_value=np.nan)


def size_column(table: pd.DataFrame, side: str) -> NDArray[np.float64]:
    """Return the sizes of the bid or the ask; NaN if the table has none."""
    sizes = table.get(f"{side}_size")
    if isinstance(sizes, pd.Series) and sizes.dtype.kind in "iuf":
        return sizes.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.full(len(table), np.nan)


def standing(
    values: NDArray[np.float64],
    present: NDArray[np.bool_],
    session: NDArray[np.int64],
    withdrawn: NDArray[np.bool_] | None,
) -> NDArray[np.float64]:
    """Return the session's last value that is ``present``; NaN before the first, and after a withdrawal."""
    news = present | run_starts(session)
    if withdrawn is not None:
        news |= withdrawn
    source = np.maximum.accumulate(np.where(news, np.arange(len(news)), 0))
    return np.where(present, values, np.nan)[source]


def time_order(index: pd.DatetimeIndex) -> tuple[NDArray[np.intp] | None, int]:
    """Return the stable order by time (``None`` if sorted) and how many rows follow a later one."""
    if index.is_monotonic_increasing:
        return None, 0
    stamps = nanoseconds(index)
    return np.argsort(stamps, kind="stable"), int(np.count_nonzero(stamps < np.maximum.accumulate(stamps)))


def carry_attrs(attrs: Mapping[Any, Any], dropped: Mapping[str, Any]) -> dict[Any, Any]:
    """Return ``attrs`` with more counts under "dropped", as plain integers that Parquet can store."""
    counts = dict(attrs.get("dropped", {}))
    for reason, count in dropped.items():
        if count:
            counts[reason] = counts.get(reason, 0) + int(count)
    return {**attrs, "dropped": counts}


def _column(table: pd.DataFrame, column: Any, name: str) -> pd.Series:
    values = table[column]
    if values.ndim > 1:
        raise InputError(f"{name} has {values.shape[1]} columns named {column!r}. Keep one of them.")
    return values
