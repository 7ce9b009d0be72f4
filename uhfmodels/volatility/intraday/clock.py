"""When the market is trading: its hours, its silences, and the windows over which to forecast."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import DAY, SECOND, as_times, format_clock, nanoseconds
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.volatility.intraday.prices import Prices, Stamps

MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
ALWAYS = TradingHours("00:00", "24:00")

# A silence of this many typical ones is no longer a matter of chance.
_LONG_SILENCE = 10
# A silence counts as calm trading for at least this long; the rest of it is a halt or a lost feed.
_LEAST_PAUSE = 30 * MINUTE
# After a silence of at least this length the market was closed, and its return is left out.
_LEAST_CLOSURE = 4 * HOUR
# Hours read from the ticks are rounded outwards to this, and the schedule is searched in such steps.
_ROUNDING = 5 * MINUTE
# A break needs so many ticks, over all days, in the half hours before and after it.
_BUSY_TICKS = 20
# A horizon must end within so many days.
_FURTHEST_DAYS = 1024


def wall_clock(stamps: Stamps, tz: datetime.tzinfo | None) -> Stamps:
    """Nanoseconds after midnight on the market's clock."""
    return (stamps if tz is None else as_times(stamps, tz).tz_localize(None).asi8) % DAY


def long_silence(prices: Prices) -> int:
    """A multiple of the silence in which a typical instant falls, which bursts of ticks do not shorten."""
    gaps = np.diff(prices.time)
    gaps = np.sort(gaps[(prices.time[1:] <= prices.close[:-1]) & (gaps < _LEAST_CLOSURE)])
    if not len(gaps):
        return _LEAST_CLOSURE
    elapsed = np.cumsum(gaps)
    typical = int(gaps[np.searchsorted(elapsed, elapsed[-1] // 2)])
    return min(max(_LONG_SILENCE * typical, MINUTE), 2 * _LEAST_CLOSURE)


def observed_hours(prices: Prices, tz: datetime.tzinfo | None) -> TradingHours:
    """Hours that leave out each long stretch of the clock in which no day has a tick."""
    if not len(prices) or prices.time[-1] - prices.time[0] < DAY:
        return ALWAYS
    clock = np.sort(wall_clock(prices.time, tz))
    gaps = np.diff(clock, append=clock[0] + DAY)
    closed = np.flatnonzero(gaps >= max(long_silence(prices), _LEAST_PAUSE))
    if not len(closed):
        return ALWAYS
    closed = closed[np.argsort(-gaps[closed], kind="stable")]
    starts = clock[closed]
    ends = starts + gaps[closed]
    # Besides the night, a gap is a break only between busy stretches: thin trading has gaps by chance.
    around = np.concatenate([clock - DAY, clock, clock + DAY, clock + 2 * DAY])
    counts = np.diff(
        np.searchsorted(around, [starts - _LEAST_PAUSE, starts, ends, ends + _LEAST_PAUSE]), axis=0
    )
    certain = np.append(True, np.minimum(counts[0], counts[2])[1:] >= _BUSY_TICKS)
    closes = -(-starts[certain] // _ROUNDING) * _ROUNDING
    opens = ends[certain] // _ROUNDING * _ROUNDING
    night, *breaks = [
        (format_clock(int(close) % DAY), format_clock(int(start) % DAY))
        for close, start in zip(closes, opens, strict=True)
    ]
    return TradingHours(night[1], night[0], breaks=breaks)


@dataclass(frozen=True)
class Windows:
    """Points of a regular grid in each trading session, with that session's close and its date."""

    origin: Stamps
    close: Stamps
    date: NDArray[np.datetime64]

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Windows":
        return Windows(self.origin[rows], self.close[rows], self.date[rows])


def grid(schedule: pd.DataFrame, step: int, start: int, end: int) -> Windows:
    """Each open and every ``step`` after it, from ``start`` up to but not including ``end``."""
    opens = nanoseconds(pd.DatetimeIndex(schedule["open"]))
    closes = nanoseconds(pd.DatetimeIndex(schedule["close"]))
    first = opens - np.minimum(opens - start, 0) // step * step
    counts = np.maximum(-((first - np.minimum(closes, end)) // step), 0)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    dates = np.repeat(schedule["date"].to_numpy(), counts)
    return Windows(np.repeat(first, counts) + step * within, np.repeat(closes, counts), dates)


@dataclass(frozen=True)
class Clock:
    """A market's hours and time zone, and the length of a silence that chance no longer explains."""

    hours: TradingHours
    tz: datetime.tzinfo | None
    silence: int

    @property
    def pause(self) -> int:
        return max(self.silence, _LEAST_PAUSE)

    @property
    def closure(self) -> int:
        return max(self.silence, _LEAST_CLOSURE)

    def restarts(self, prices: Prices) -> NDArray[np.bool_]:
        """Flag the first price, and each that follows a night, a break or a weekend."""
        closed = (prices.time[1:] > prices.close[:-1]) | (np.diff(prices.time) > self.closure)
        return np.append(True, closed)

    def watched(self, time: Stamps, close: Stamps, until: Stamps) -> Stamps:
        """The nanoseconds from each tick to ``until`` in which the price could have been seen to move."""
        return np.minimum(np.minimum(until, close) - time, self.pause)

    def is_trading(self, prices: Prices, windows: Windows, horizon: int, closure: int) -> NDArray[np.bool_]:
        """Flag the windows that end by their close and are not inside a silence longer than ``closure``."""
        origin = windows.origin
        after = np.searchsorted(prices.time, origin, side="right")
        before = np.maximum(after - 1, 0)
        # A silence is counted from the open at the earliest, and up to the close at the latest.
        started = (after > 0) & (prices.close[before] >= origin)
        opens = origin[np.searchsorted(windows.close, windows.close)]
        latest = np.where(started, prices.time[before], opens)
        close = np.where(started, prices.close[before], windows.close)
        following = np.minimum(np.append(prices.time, prices.time[-1] + closure)[after], close)
        silent = (following >= origin + horizon) & (following - latest > closure)
        return (origin + horizon <= windows.close) & ~silent

    def ahead(self, at: int, horizon: int) -> tuple[Stamps, Stamps]:
        """The starts and lengths of stretches of trading from ``at`` on, which cover ``horizon``."""
        days = 0
        while days <= _FURTHEST_DAYS:
            probes = at + np.arange(0, days * DAY + 1, _ROUNDING)
            schedule = self.hours.schedule(as_times(probes, self.tz))
            starts = np.maximum(nanoseconds(pd.DatetimeIndex(schedule["open"])), at)
            lengths = nanoseconds(pd.DatetimeIndex(schedule["close"])) - starts
            if lengths.sum() >= horizon:
                return starts[lengths > 0], lengths[lengths > 0]
            days = max(4 * days, 1)
        raise InputError(
            f"{self.hours!r} has under {horizon / SECOND:,g} seconds of trading in the {_FURTHEST_DAYS:,} "
            "days after the forecast's start. Choose a shorter horizon."
        )
