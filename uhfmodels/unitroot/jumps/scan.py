"""The jump statistic of each return, from the whole sample or from the past alone."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uhfmodels._ext import unitroot_rolling as rolling
from uhfmodels.base.errors import DataWarning, InputError, warn
from uhfmodels.base.validation.options import choice, flag, integer, number
from uhfmodels.unitroot.jumps.bars import Bars
from uhfmodels.unitroot.jumps.periodicity import (
    Periodicity,
    estimate_pattern,
    is_by_weekday,
    supplied_factors,
)

MIN_WINDOW, MAX_WINDOW = 10, 100_000
# A price that has not moved for this many bars is stale: the market is shut or halted.
STALE_BARS = 5
# With a larger share of zero returns, bipower variation understates the local scale.
_MAX_UNCHANGED = 0.25
MONTH_DAYS, YEAR_DAYS = 20, 252


@dataclass
class Scan:
    """What jump detection found."""

    # One a price; NaN where its return was not tested.
    stats: np.ndarray
    critical_value: float
    window: int
    # The returns that were not tested, by reason.
    untested: dict[str, int]
    # The slot of each return, and the factor that it was divided by.
    slots: np.ndarray
    factors: np.ndarray

    @property
    def mask(self) -> np.ndarray:
        return np.abs(self.stats) > self.critical_value


def critical_value(tests: int, alpha: float) -> float:
    """The level that the largest of ``tests`` absolute normals passes with a chance of about ``alpha``."""
    root = math.sqrt(2 * math.log(tests))
    centre = root - (math.log(4 * math.pi) + math.log(math.log(tests))) / (2 * root)
    return centre - math.log(-math.log1p(-alpha / 2)) / root


def scan(
    values: np.ndarray,
    index: pd.Index | None,
    bars: Bars,
    name: str,
    *,
    window: int | None = None,
    alpha: float = 0.25,
    periodicity: Periodicity = "day",
    center: bool = True,
    learning_days: int | None = None,
) -> Scan:
    """Test every return. After ``learning_days``, if given, no statistic depends on a later bar."""
    threshold = critical_value(MONTH_DAYS * bars.per_day, number("alpha", alpha, 0, 1))
    if isinstance(periodicity, str):
        choice("periodicity", periodicity, ["day", "week"])
    live = _live_rows(values)
    ends, returns = live[1:], np.diff(values[live])
    learnt = len(ends) if learning_days is None else int(np.searchsorted(ends, bars.edges[learning_days]))
    window = _window(window, bars.per_day, learnt, name)
    bars.warn_if_unclear(name)
    spans, slots = bars.between(live, is_by_weekday(periodicity))
    centred = returns - rolling.median(returns, window) if flag("center", center) else returns.copy()
    # What is left of a steady trend is rounding error.
    centred[np.abs(centred) <= 8 * np.finfo(float).eps * np.abs(values[ends])] = 0.0
    if bars.has_days:
        centred /= np.sqrt(spans)
    if periodicity is None or (isinstance(periodicity, str) and not bars.has_days):
        factors = np.ones(len(ends))
    elif isinstance(periodicity, str):
        standardized = _standardized(centred, window)
        # Unchanged prices tell of the tick size, and would shrink a quiet slot's factor to nothing.
        standardized[(returns == 0) | (centred == 0)] = np.nan
        factors = _estimated_factors(standardized, slots, bars, ends, learning_days)
    else:
        factors = supplied_factors(periodicity, bars, index, ends, slots)
    stats = np.full(len(values), np.nan)
    stats[ends] = tested = _standardized(centred / factors, window)
    untested = {"stale_price": len(values) - len(live), "zero_scale": int(np.isnan(tested).sum())}
    unchanged = np.mean(returns == 0)
    if unchanged > _MAX_UNCHANGED:
        warn(
            f"{unchanged:.0%} of the returns of {name} are zero, so the local scale is too small and "
            "ordinary moves will pass for jumps. Sample less often.",
            DataWarning,
        )
    return Scan(stats, threshold, window, {k: n for k, n in untested.items() if n}, slots, factors)


def _live_rows(values: np.ndarray) -> np.ndarray:
    """The rows whose price is not stale, judged by earlier rows alone."""
    rows = np.arange(len(values))
    last_move = np.maximum.accumulate(np.where(np.diff(values, prepend=np.nan) != 0, rows, 0))
    return rows[rows - last_move < STALE_BARS]


def _window(window: int | None, per_day: int, returns: int, name: str) -> int:
    if returns < MIN_WINDOW:
        raise InputError(
            f"Jump detection needs {MIN_WINDOW} returns to start from, but {name} has {returns} outside "
            "stretches of constant prices. Pass more data, or check the prices."
        )
    if window is None:
        return min(round(math.sqrt(YEAR_DAYS * per_day)), returns, MAX_WINDOW)
    return integer("window", window, MIN_WINDOW, min(returns, MAX_WINDOW))


def _standardized(returns: np.ndarray, window: int) -> np.ndarray:
    scale = rolling.bipower_scale(returns, window)
    scale[scale == 0] = np.nan
    return np.divide(returns, scale, out=scale)


def _estimated_factors(
    standardized: np.ndarray, slots: np.ndarray, bars: Bars, ends: np.ndarray, learning_days: int | None
) -> np.ndarray:
    if learning_days is None:
        return estimate_pattern(standardized, slots, bars.day_width, slots)
    # Each month is judged by the year before it; the first pattern also serves the days it came from.
    factors, edges = np.empty(len(slots)), np.asarray(np.searchsorted(ends, bars.edges))
    day, done = learning_days, 0
    while done < len(slots):
        past = slice(edges[max(day - max(YEAR_DAYS, learning_days), 0)], edges[day])
        day = min(day + min(day, MONTH_DAYS), bars.days)
        month = slice(done, edges[day])
        factors[month] = estimate_pattern(standardized[past], slots[past], bars.day_width, slots[month])
        done = edges[day]
    return factors
