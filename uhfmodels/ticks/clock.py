"""Time stamps as integers, and clock times and dates as users write them."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import in_pandas, plain_index
from uhfmodels.base.validation.spans import DAY as DAY
from uhfmodels.base.validation.spans import SECOND as SECOND

ClockLike = str | datetime.time
DateLike = str | datetime.date | np.datetime64

_NANOSECONDS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,9}))?)?")
_ISO_DATE = re.compile(r"\d{4}-\d{1,2}-\d{1,2}|\d{8}")
# A few days inside the range of int64, which leaves room for time zones and the next midnight.
_LIMIT = 2**63 - 7 * DAY


def time_index(data: object, name: str) -> pd.DatetimeIndex:
    """Return the time stamps of a table, a Series or an index, none of them missing."""
    data = in_pandas(data)
    index = data.index if isinstance(data, pd.DataFrame | pd.Series) else plain_index(data)
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            f"{name} needs a DatetimeIndex, but has a {type(index).__name__}. Use read_ticks, "
            "or table.set_index(pd.DatetimeIndex(table['time']))."
        )
    if index.hasnans:
        missing = index.isna()
        raise InputError(
            f"{name} lacks {missing.sum():,} of its time stamps, first at row {missing.argmax()}. "
            f"Remove those rows with {name}[{name}.index.notna()]."
        )
    return index


def nanoseconds(index: pd.DatetimeIndex) -> NDArray[np.int64]:
    """Return nanoseconds since 1970, in UTC if the index has a time zone. May share its memory."""
    ticks = index.asi8
    scale = _NANOSECONDS[index.unit]
    if len(ticks) and max(-int(ticks.min()), int(ticks.max())) * scale > _LIMIT:
        row = int(np.argmax((ticks > _LIMIT // scale) | (ticks < -(_LIMIT // scale))))
        raise InputError(
            f"The time stamp at row {row}, {index[row]}, is outside the years 1678 to 2261. "
            "Check the unit in which the times were read."
        )
    return ticks if scale == 1 else ticks * scale


def as_times(stamps: NDArray[np.int64], tz: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """The inverse of `nanoseconds`."""
    times = pd.DatetimeIndex(stamps.view("datetime64[ns]"), copy=False, name="time")
    return times if tz is None else times.tz_localize("UTC").tz_convert(tz)


def parse_clock(name: str, value: object) -> int:
    """Return a time of day, from "00:00" to "24:00", as nanoseconds after midnight."""
    text = value.isoformat() if isinstance(value, datetime.time) else value
    match = _CLOCK.fullmatch(text.strip()) if isinstance(text, str) else None
    if match:
        hour, minute, second, fraction = match.groups("0")
        clock = (3600 * int(hour) + 60 * int(minute) + int(second)) * SECOND + int(fraction.ljust(9, "0"))
        if clock <= DAY:
            return clock
    raise InputError(f"{name} must be a time of day such as '09:30' or '16:00:00', not {value!r}.")


def format_clock(clock: int) -> str:
    """Write nanoseconds after midnight as ``parse_clock`` reads them."""
    seconds, fraction = divmod(clock, SECOND)
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    if seconds % 60 or fraction:
        text += f":{seconds % 60:02}"
    return text + (f".{fraction:09}".rstrip("0") if fraction else "")


def parse_date(name: str, value: object) -> datetime.date:
    """Return a calendar date. Text must start with the year, so that day and month cannot be confused."""
    is_text = isinstance(value, str) and _ISO_DATE.fullmatch(value)
    if is_text or isinstance(value, datetime.date | np.datetime64):
        stamp = pd.to_datetime(str(value) if is_text else value, errors="coerce")
        if stamp is not pd.NaT and stamp == stamp.normalize():
            return stamp.date()
    raise InputError(f"{name} must be a date such as '2024-01-31', with no time of day, not {value!r}.")


def parse_zone(tz: Any) -> Any:
    """Return the time zone that a ``tz`` argument names, or ``None``."""
    if tz is None:
        return None
    try:
        if isinstance(tz, str | datetime.tzinfo):
            return pd.DatetimeTZDtype(tz=tz).tz
    except (LookupError, OSError, TypeError, ValueError):
        pass
    raise InputError(f"tz must be a time zone such as 'America/New_York' or 'UTC', not {tz!r}.")
