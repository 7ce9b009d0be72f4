"""What the daily measures share: the grid, the table by date, and the warnings about the returns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import InferenceWarning, warn
from uhfmodels.ticks.clock import nanoseconds
from uhfmodels.ticks.log_prices import LogPrices
from uhfmodels.ticks.sampling import sample_prices
from uhfmodels.ticks.sessions import trading_hours

# Shares of zero returns. Thin trading takes a tenth off bipower variation at the first, over a
# sample, and a quarter at the second, which one day seldom reaches by chance.
_STALE_SAMPLE = 0.05
STALE_DAY = 0.2


def grid_rows(series: LogPrices, freq: TimeSpan) -> tuple[list[np.ndarray], int]:
    """Each session's rows on the grid, from its first tick to its last, and the number of ticks unused."""
    firsts = series.edges[:-1]
    lasts = series.edges[1:] - 1
    copies = firsts[series.continued]
    # Row numbers are sampled in place of the log prices, which need not be positive.
    numbers = np.arange(1.0, len(series) + 1)
    numbers[copies] -= 1
    sampled = sample_prices(pd.Series(numbers, series.times(), copy=False), freq, series.hours)
    rows = sampled.to_numpy().astype(np.intp) - 1
    if len(copies):
        # The tick that two sessions share counts for the later one at the points after its open.
        schedule = trading_hours(series.hours).schedule(series.times(lasts))
        opens = nanoseconds(pd.DatetimeIndex(schedule.loc[series.labels[series.continued], "open"]))
        following = np.minimum(np.searchsorted(copies, rows), len(copies) - 1)
        rows += (rows + 1 == copies[following]) & (nanoseconds(sampled.index) > opens[following])
    # The points after an early close would add zero returns.
    closes = lasts[~np.append(series.continued[1:], False)]
    rows = rows[~(np.isin(rows, closes) & (np.diff(rows, prepend=-1) == 0))]
    ends = np.union1d(np.setdiff1d(np.union1d(firsts, lasts), rows), copies)
    rows = np.insert(rows, np.searchsorted(rows, ends), ends)
    unused = len(series) - 1 - int(np.count_nonzero(np.diff(rows)))
    return np.split(rows, np.searchsorted(rows, firsts[1:])), unused


def by_date(days: pd.DatetimeIndex, values: np.ndarray) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """Add up the sessions of each date, along the first axis. One NaN makes the date's sum NaN."""
    starts = np.flatnonzero(~days.duplicated())
    return days[starts], np.add.reduceat(values, starts)


def warn_if_stale(days: pd.DatetimeIndex, zeros: np.ndarray, returns: np.ndarray) -> None:
    """A zero return wipes out its products with both neighbours."""
    shares = zeros / np.maximum(returns, 1)
    if zeros.sum() > _STALE_SAMPLE * returns.sum() or np.any(shares > STALE_DAY):
        warn(
            f"Prices are stale: {zeros.sum() / returns.sum():.0%} of the returns are zero, and "
            f"{shares.max():.0%} on {days[shares.argmax()].date()}. Bipower variation and its kin are then "
            "too low, and the shortfall looks like jumps. Choose a longer freq.",
            InferenceWarning,
        )
