"""The one parser of time spans, so that every such argument takes the same forms."""

import datetime
import numbers

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError

SECOND = 10**9
DAY = 86_400 * SECOND

_UNITS = {"h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND, "ms": 10**6, "ns": 1}


def time_span(name: str, value: object, shortest: int = 1, longest: int = DAY) -> int:
    """Return the argument ``name`` in nanoseconds, within limits that are in nanoseconds too.

    A span is a number of seconds, text such as "1min", "min" or "00:01:00", a timedelta or a fixed
    pandas offset. It may be zero or negative if ``shortest`` allows.
    """
    try:
        span = _nanoseconds(value)
    except (OverflowError, TypeError, ValueError):
        span = None
    if span is None or not shortest <= span <= longest:
        raise InputError(
            f"{name} must be a time span from {_text(shortest)} to {_text(longest)}, given as a number of "
            f"seconds, a timedelta or text such as '1min' or '00:01:00', not {value!r}."
        )
    return span


def _nanoseconds(value: object) -> int | None:
    if isinstance(value, str):
        value = value.strip()
        if value.isalpha():
            value = "1" + value
        elif ":" not in value and not any(map(str.isalpha, value)):
            # pandas would read text without a unit as nanoseconds.
            return None
    if isinstance(value, pd.offsets.BaseOffset):
        return value.nanos
    # Before the numbers, among which numpy counts its timedeltas.
    if isinstance(value, str | datetime.timedelta | np.timedelta64):
        span = pd.Timedelta(value)
        return None if span is pd.NaT else span.value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return round(float(value) * SECOND)
    return None


def _text(span: int) -> str:
    return next(f"'{span // size}{unit}'" for unit, size in _UNITS.items() if span % size == 0)
