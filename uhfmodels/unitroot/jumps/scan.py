"""The jump statistic of each return, from the whole sample or from the past alone."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uhfmodels._ext import unitroot_rolling as rolling
from uhfmodels.base.categories import DataWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.options import choice, flag, integer, number
from uhfmodels.unitroot.jumps.bars import Bars
from uhfmodels.unitroot.jumps.periodicity import (
    FEWEST_RETURNS,
    Periodicity,
    estimate_pattern,
    is_by_weekday,
    returns_per_factor,
    supplied_factors,
)
from uhfmodels.unitroot.jumps.standardize import BarReturns, Moves

DETECTORS = ["robust", "laurent-shi"]
MIN_WINDOW = 10
MAX_WINDOW = 100_000
# The robust detector's shortest default window. The rule of Lee and Mykland gives daily bars only 16.
_ROBUST_WINDOW = 60
# A price that has not moved for this many bars is stale: the market is shut or halted.
STALE_BARS = 5
MONTH_DAYS = 20
YEAR_DAYS = 252


@dataclass
class Scan:
    """What jump detection found."""

    # One a price; NaN where its return was not tested.
    stats: np.ndarray
    critical_value: float
    window: int
    # The jumps that a series without any would show, on average.
    expected_false: float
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
    method: str = "robust",
    window: int | None = None,
    alpha: float = 0.25,
    periodicity: Periodicity = "day",
    center: bool = True,
    learning_days: int | None = None,
) -> Scan:
    """Test every return. After ``learning_days``, if given, no statistic depends on a later bar."""
    robust = choice("method", method, DETECTORS) == "robust"
    alpha = number("alpha", alpha, 0, 1)
    if isinstance(periodicity, str):
        choice("periodicity", periodicity, ["day", "week"])
    live = _live_rows(values)
    ends = live[1:]
    returns = np.diff(values[live])
    # The returns from which the settings are learnt.
    learnt = len(ends) if learning_days is None else int(np.searchsorted(ends, bars.edges[learning_days]))
    window = _window(window, bars.per_day, learnt, name, _ROBUST_WINDOW if robust else MIN_WINDOW)
    bars.warn_if_unclear(name)
    spans, slots = bars.between(live, is_by_weekday(periodicity))
    spans = spans if bars.has_days else np.ones(len(ends))
    centred = returns - rolling.median(returns, window) if flag("center", center) else returns.copy()
    # What is left of a steady trend is rounding error.
    centred[np.abs(centred) <= 8 * np.finfo(float).eps * np.abs(values[ends])] = 0.0
    kind = Moves if robust else BarReturns
    nights = slots % bars.day_width == 0
    tested = kind(returns, centred, spans, nights, window, bars.per_day, learnt, learning_days is None)

    estimated = isinstance(periodicity, str) and bars.has_days
    if estimated:
        factors = _estimated_factors(tested.for_pattern(), slots, bars, ends, learning_days)
    elif periodicity is None or isinstance(periodicity, str):
        factors = np.ones(len(ends))
    else:
        factors = supplied_factors(periodicity, bars, index, ends, slots)
    stats = np.full(len(values), np.nan)
    stats[ends] = tested.statistics(factors)
    untested = {"stale_price": len(values) - len(live), "zero_scale": int(np.isnan(stats[ends]).sum())}

    if isinstance(tested, Moves):
        chance = alpha / max(MONTH_DAYS * bars.per_day, YEAR_DAYS)
        per_factor = returns_per_factor(slots[:learnt][returns[:learnt] != 0]) if estimated else np.inf
        threshold = tested.critical_value(chance, per_factor)
        if estimated:
            unknown = ends[_without_factor(slots[:learnt], bars.day_width, len(ends))]
            untested["few_nights"] = int(np.isfinite(stats[unknown]).sum())
            stats[unknown] = np.nan
        expected = chance * np.isfinite(stats[ends[returns != 0]]).sum()
    else:
        threshold = critical_value(MONTH_DAYS * bars.per_day, alpha)
        expected = math.erfc(threshold / math.sqrt(2)) * np.isfinite(stats).sum()
    unchanged = np.mean(returns == 0)
    if unchanged > tested.most_unchanged:
        warn(
            f"{unchanged:.0%} of the returns of {name} are zero, so the local scale is unreliable and "
            "ordinary moves may pass for jumps. Sample less often.",
            DataWarning,
        )
    untested = {reason: count for reason, count in untested.items() if count}
    return Scan(stats, threshold, window, float(expected), untested, slots, factors)


def _without_factor(slots: np.ndarray, day_width: int, returns: int) -> np.ndarray:
    """The nights among ``slots`` that are too few for a factor of their own, as a mask of all returns."""
    rare = np.bincount(slots)[slots] < FEWEST_RETURNS
    return np.pad(rare & (slots % day_width == 0), (0, returns - len(slots)))


def _live_rows(values: np.ndarray) -> np.ndarray:
    """The rows whose price is not stale, judged by earlier rows alone."""
    rows = np.arange(len(values))
    last_move = np.maximum.accumulate(np.where(np.diff(values, prepend=np.nan) != 0, rows, 0))
    return rows[rows - last_move < STALE_BARS]


def _window(window: int | None, per_day: int, returns: int, name: str, least: int) -> int:
    if returns < MIN_WINDOW:
        raise InputError(
            f"Jump detection needs {MIN_WINDOW} returns to start from, but {name} has {returns} outside "
            "stretches of constant prices. Pass more data, or check the prices."
        )
    if window is None:
        return min(max(round(math.sqrt(YEAR_DAYS * per_day)), least), returns, MAX_WINDOW)
    return integer("window", window, MIN_WINDOW, min(returns, MAX_WINDOW))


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
