"""The checked arguments of `read_ticks`."""

import codecs
import datetime
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice

TIME_PARTS = ("time", "date", "year", "month", "day", "hour", "minute", "second", "millisecond")
NUMERIC = ("price", "volume", "bid", "ask")
CODES = ("exchange", "condition", "correction")
TIME_UNITS = ("s", "ms", "us", "ns", "days", "hhmm", "hhmmss")


@dataclass(frozen=True)
class Options:
    format: str | None
    zone: str | datetime.tzinfo | None
    columns: dict[str, str | int]
    day: datetime.date | None
    symbols: tuple[str, ...]
    time_unit: str | None
    dayfirst: bool | None
    decimal: str | None
    encoding: str | None
    max_bytes: int | None
    max_line: int


def check_columns(columns: object) -> dict[str, str | int]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must be a dict such as {{'price': 'PX'}}, not {columns!r}.")
    ours = (*TIME_PARTS, *NUMERIC, "symbol", *CODES)
    checked: dict[str, str | int] = {}
    for name, column in columns.items():
        if name not in ours and isinstance(column, str) and column in ours:
            raise InputError(f"columns goes from our name to the file's: write {{{column!r}: {name!r}}}.")
        choice("A key of columns", name, ours)
        if isinstance(column, bool) or not isinstance(column, str | numbers.Integral):
            raise InputError(
                f"columns[{name!r}] must be one column's name or position, not {column!r}. A time in several "
                "columns goes under 'date' and 'time', or 'date', 'hour', 'minute' and 'second'."
            )
        checked[name] = column.strip() if isinstance(column, str) else int(column)
    return checked


def check_symbols(symbol: object) -> tuple[str, ...]:
    if symbol is None:
        return ()
    symbols = list(symbol) if isinstance(symbol, Iterable) and not isinstance(symbol, str) else [symbol]
    if not symbols or not all(isinstance(one, str | numbers.Integral) for one in symbols):
        raise InputError(f"symbol must be a name such as 'IBM', or a list of them, not {symbol!r}.")
    return tuple(str(one).strip() for one in symbols)


def check_encoding(encoding: str | None) -> str | None:
    if encoding is None:
        return None
    try:
        "a".encode(encoding)  # refuses codecs that are not for text
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding must be a name such as 'cp1252' or 'utf-8', not {encoding!r}.") from None
