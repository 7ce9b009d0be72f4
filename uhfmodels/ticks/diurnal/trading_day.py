"""The clock of a diurnal pattern, whose day need not begin at midnight.

The day begins ``start`` seconds after midnight, when the market is shut, and its times run on past
86,400. A day that begins after midnight is named after the weekday on which it ends.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from uhfmodels._ext.ticks_diurnal import read_clock
from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import SECOND, parse_clock, time_index
from uhfmodels.ticks.diurnal.bases import Floats
from uhfmodels.ticks.diurnal.knots import CELL, DAY_SECONDS

Weekdays = NDArray[np.int8]

_BLOCK = 1 << 18  # rows read at a time; most blocks then have a single UTC offset


def day_clock(index: pd.DatetimeIndex, start: int = 0, tz: Any = None) -> tuple[Floats, Weekdays]:
    """Return the time and the weekday of each stamp, read in the zone ``tz`` if both have one."""
    if tz is not None and index.tz is not None:
        index = index.tz_convert(tz)
    per_second = int(np.timedelta64(1, "s") / pd.Timedelta(1, index.unit))
    seconds = np.empty(len(index))
    weekday = np.empty(len(index), dtype=np.int8)
    for first in range(0, len(index), _BLOCK):
        rows = slice(first, first + _BLOCK)
        stamps, offset = _stamps_and_offset(index[rows], per_second)
        shift = offset + (DAY_SECONDS if start else 0)
        read_clock(np.ascontiguousarray(stamps), per_second, shift, start, seconds[rows], weekday[rows])
    return seconds, weekday


def _stamps_and_offset(index: pd.DatetimeIndex, per_second: int) -> tuple[NDArray[np.int64], int]:
    """Converting every stamp is slow, and needless where a daily probe finds one UTC offset."""
    stamps = index.asi8
    if index.tz is None:
        return stamps, 0
    low = int(stamps.min())
    high = int(stamps.max())
    day = DAY_SECONDS * per_second
    if high - low < day * len(index) // 10:
        probes = np.array([*range(low, high, day), high], dtype=np.int64)
        local = pd.DatetimeIndex(probes.view(f"M8[{index.unit}]"), tz="UTC").tz_convert(index.tz)
        offsets = local.tz_localize(None).asi8 - probes
        if (offsets == offsets[0]).all():
            return stamps, int(offsets[0]) // per_second
    return index.tz_localize(None).asi8, 0


def start_from_sessions(index: pd.DatetimeIndex, sessions: Any) -> int:
    """Return 0, unless sessions run through midnight: then the middle of their longest pause."""
    labels = np.asarray(sessions)
    if labels.ndim != 1 or labels.dtype.kind not in "iu":
        return 0
    changes = np.flatnonzero(labels[1:] != labels[:-1])
    rows = np.concatenate([[0], changes, changes + 1, [len(labels) - 1]])
    wall = pd.Series(index[rows].tz_localize(None)).groupby(labels[rows])
    first = wall.min()
    opens = (first - first.dt.normalize()).dt.total_seconds().to_numpy()
    closes = opens + (wall.max() - first).dt.total_seconds().to_numpy()
    daily = (closes > opens) & (closes <= opens + DAY_SECONDS)
    # The number of sessions under way at each whole five minutes of two days, then of one.
    marks = np.arange(0, 2 * DAY_SECONDS, CELL)
    running = np.searchsorted(np.sort(opens[daily]), marks) - np.searchsorted(
        np.sort(closes[daily]), marks, "right"
    )
    running = running.reshape(2, -1).sum(axis=0)
    if running[0] == running.min():
        return 0
    edges = np.flatnonzero(np.diff(running == running.min(), append=False)).reshape(-1, 2)
    before, end = edges[np.diff(edges).argmax()]
    return int(before + 1 + end) // 2 * CELL


def start_from_knots(knots: Floats) -> int:
    """Return 0, unless the knots run through midnight: then the middle of the time that they omit."""
    return int(knots[0] + knots[-1] - DAY_SECONDS) // 2 if knots[-1] > DAY_SECONDS else 0


def read_times(times: Any, weekday: ArrayLike | None, start: int, tz: Any) -> tuple[Floats, Weekdays | None]:
    """Put a user's times on the clock, with weekdays of the same shape if they are known."""
    values = times if isinstance(times, pd.Index | pd.Series) else np.asarray(times)
    flat = values if values.ndim == 1 else values.ravel()
    if values.dtype.kind == "M" or pd.api.types.infer_dtype(flat) == "datetime":
        if weekday is not None:
            raise InputError("weekday is for clock times; time stamps carry their own. Leave it out.")
        seconds, days = day_clock(time_index(pd.DatetimeIndex(flat), "times"), start, tz)
        return seconds.reshape(values.shape), days.reshape(values.shape)
    if values.dtype.kind in "iuf":
        seconds = np.asarray(values, dtype=np.float64)
        latest = DAY_SECONDS + start
        wrong = ~((seconds >= 0) & (seconds <= latest))
        if wrong.any():
            raise InputError(
                f"times must be seconds after midnight, 0 to {latest}, not {seconds[wrong][0]:g}."
            )
    else:
        seconds = np.reshape([parse_clock("times", time) / SECOND for time in flat.tolist()], values.shape)
    evening = (seconds >= start) & (start > 0)
    seconds = np.where(seconds < start, seconds + DAY_SECONDS, seconds)
    if weekday is None:
        return seconds, None
    days = np.asarray(weekday)
    if days.dtype.kind not in "iu" or ((days < 0) | (days > 6)).any():
        raise InputError("weekday must hold integers from 0 (Monday) to 6 (Sunday).")
    try:
        days = np.broadcast_to(days.astype(np.int8), seconds.shape)
    except ValueError:
        raise InputError(f"weekday has shape {days.shape}, but times has shape {seconds.shape}.") from None
    return seconds, np.asarray((days + evening) % 7)
