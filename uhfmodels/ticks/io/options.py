"""The checked arguments of `read_ticks`."""

import codecs
import datetime
import numbers
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice

TIME_PARTS = ("time", "date", "year", "month", "day", "hour", "minute", "second", "millisecond")
NUMERIC = ("price", "volume", "bid", "ask")
CODES = ("exchange", "condition", "correction")
TIME_UNITS = ("s", "ms", "us", "ns", "days", "hhmm", "hhmmss")
ROWS = ("trades", "quotes", "all")
_MOMENT = re.compile(r"(\d{4}-\d\d?-\d\d?|\d{8})(?P<clock>[ T]\d.*)?")


@dataclass(frozen=True)
class Period:
    """The times from ``start`` up to but not including ``end``. Either may be open."""

    start: pd.Timestamp | None
    end: pd.Timestamp | None

    def limits(self, zone: datetime.tzinfo | None) -> tuple[int, int]:
        """Return both ends as the nanoseconds of an index in ``zone``."""
        start = -(2**63) if self.start is None else _on_clock("start", self.start, zone)
        return start, 2**63 - 1 if self.end is None else _on_clock("end", self.end, zone)

    def holds(self, index: pd.DatetimeIndex) -> NDArray[np.bool_]:
        start, end = self.limits(index.tz)
        return np.asarray((index.asi8 >= start) & (index.asi8 < end))


def _on_clock(name: str, moment: pd.Timestamp, zone: datetime.tzinfo | None) -> int:
    if moment.tz is None:
        return int(moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward").value)
    if zone is None:
        raise InputError(f"{name} has a time zone, but the times of source have none. Name theirs with tz=.")
    return int(moment.value)


@dataclass(frozen=True)
class Options:
    format: str | None
    zone: str | datetime.tzinfo | None
    columns: dict[str, str | int]
    day: datetime.date | None
    symbols: tuple[str, ...]
    period: Period | None
    rows: str | None
    sheet: str | None
    time_unit: str | None
    dayfirst: bool | None
    decimal: str | None
    encoding: str | None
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


def check_period(start: object, end: object) -> Period | None:
    first = None if start is None else _moment("start", start, 0)
    last = None if end is None else _moment("end", end, 1)
    if first is not None and last is not None and (first.tz is None) == (last.tz is None) and first >= last:
        raise InputError(f"start must come before end, but they are {first} and {last}.")
    return None if first is None and last is None else Period(first, last)


def _moment(name: str, value: object, days: int) -> pd.Timestamp:
    """A date without a time of day stands for the midnight so many ``days`` later."""
    written = _MOMENT.fullmatch(value) if isinstance(value, str) else None
    if written or isinstance(value, datetime.date | np.datetime64):
        is_date = not written["clock"] if written else ":" not in str(value)
        with suppress(ValueError, OverflowError):
            if (moment := pd.Timestamp(value)) is not pd.NaT:
                return (moment + pd.Timedelta(days=days * is_date)).as_unit("ns")
    raise InputError(f"{name} must be like '2024-01-31' or '2024-01-31 09:30', not {value!r}.")


def check_name(argument: str, name: object) -> str | None:
    if name is None or isinstance(name, str):
        return name
    raise InputError(f"{argument} must be a name, not {name!r}.")


def check_encoding(encoding: str | None) -> str | None:
    if encoding is None:
        return None
    try:
        "a".encode(encoding)  # refuses codecs that are not for text
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding must be a name such as 'cp1252' or 'utf-8', not {encoding!r}.") from None
