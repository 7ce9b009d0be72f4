"""What the daily measures share: the grid, the table by date, and the warnings about the returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.inputs import in_pandas
from uhfmodels.base.validation.spans import time_span
from uhfmodels.ticks.clock import nanoseconds
from uhfmodels.ticks.log_prices import LogPrices
from uhfmodels.ticks.sampling import MAX_GRID_POINTS
from uhfmodels.ticks.sessions import trading_hours
from uhfmodels.ticks.tables import carry_attrs

# Shares of zero returns. Thin trading takes a tenth off bipower variation at the first, over a
# sample, and a quarter at the second, which one day seldom reaches by chance.
_STALE_SAMPLE = 0.05
STALE_DAY = 0.2
# Noise draws a warning if it makes up this share of the squared returns, and this many standard errors.
_NOISE_SHARE = 0.2
_NOISE_ERRORS = 4
# What a day has when one return makes up all its variance.
_FEWEST_DF = 3
# The most reasons for NaN that a warning spells out.
_LISTED_REASONS = 3


def assets_of(given: object, argument: str) -> tuple[list[Hashable], dict[str, object]]:
    """The assets' names, and their data by what an error should call them."""
    if isinstance(given, pd.DataFrame):
        if given.columns.has_duplicates or "symbol" in given.columns:
            raise InputError(
                f"{argument} must have one column of log prices for each asset, with different names. For "
                "a table of ticks, pass {s: np.log(part['price']) for s, part in ticks.groupby('symbol')}."
            )
        given = {name: column.dropna() for name, column in given.items()}
    if not isinstance(given, Mapping) or len(given) < 2:
        raise InputError(f"{argument} must be a dict or DataFrame of at least two Series of log prices.")
    return list(given), {f"{argument}[{name!r}]": values for name, values in given.items()}


def grid_rows(series: LogPrices, freq: TimeSpan) -> tuple[list[np.ndarray], int]:
    """Each session's rows on the grid, from its first tick to its last, and the number of ticks unused."""
    step = time_span("freq", freq)
    firsts = series.edges[:-1]
    lasts = series.edges[1:] - 1
    schedule = trading_hours(series.hours).schedule(series.times(lasts)).loc[series.labels]
    opens, closes = (nanoseconds(pd.DatetimeIndex(schedule[edge])) for edge in ("open", "close"))
    # The points count from the open, as in sample_prices. After an early close they would add zero returns.
    starts = opens - (opens - np.maximum(series.stamps[firsts], opens)) // step * step
    stops = np.where(np.append(series.continued[1:], False), closes, series.stamps[lasts])
    counts = np.maximum(-((starts - stops) // step), 0)
    if counts.sum() > MAX_GRID_POINTS:
        raise InputError(
            f"freq gives over {MAX_GRID_POINTS:,} grid points. Choose a longer one or fewer days."
        )
    sessions = []
    for first, last, start, count in zip(firsts, lasts, starts, counts, strict=True):
        points = start + step * np.arange(count)
        rows = first - 1 + np.searchsorted(series.stamps[first : last + 1], points, side="right")
        if not count or rows[0] > first:
            rows = np.append(first, rows)
        sessions.append(rows if rows[-1] == last else np.append(rows, last))
    return sessions, len(series) - sum(1 + int(np.count_nonzero(np.diff(rows))) for rows in sessions)


def by_date(days: pd.DatetimeIndex, values: np.ndarray) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """Add up the sessions of each date, along the first axis. One NaN makes the date's sum NaN."""
    starts = np.flatnonzero(~days.duplicated())
    return days[starts], np.add.reduceat(values, starts)


def stacked(matrices: np.ndarray, days: pd.DatetimeIndex, labels: pd.Index) -> pd.DataFrame:
    """One matrix a day as a table whose rows are indexed by day and asset."""
    rows = pd.MultiIndex.from_product([days, labels], names=["time", "asset"])
    return pd.DataFrame(matrices.reshape(len(rows), -1), rows, labels)


def daily_attrs(log_prices: pd.Series, series: LogPrices, unused: int) -> dict[Hashable, object]:
    given = in_pandas(log_prices).attrs
    inherited = {key: given[key] for key in ("simulated", "dropped") if key in given}
    return dict(carry_attrs(inherited, {**series.dropped, "between_points": unused}))


def confidence_limits(variances: np.ndarray, errors: np.ndarray, alpha: float) -> np.ndarray:
    """The lower and upper limits, from the chi-squared distribution that has the same two moments."""
    with np.errstate(divide="ignore", invalid="ignore"):
        df = 2 * (variances / errors) ** 2
        # The error is itself estimated, and is lowest where the variance is. Giving up the root of the
        # degrees of freedom restores the coverage for 26 to 390 returns with U-shaped volatility.
        df = np.maximum(df - np.sqrt(df), _FEWEST_DF)
        return np.array([variances * df / special.chdtri(df, tail) for tail in (alpha / 2, 1 - alpha / 2)])


def explain_missing(missing: Mapping[str, str], days: int) -> None:
    """Warn once of the dates that have NaN, given the reason of each."""
    if missing:
        first = {reason: date for date, reason in sorted(missing.items(), reverse=True)}
        counts = Counter(missing.values()).most_common(_LISTED_REASONS)
        reasons = "; ".join(f"{count:,} for {reason} (first {first[reason]})" for reason, count in counts)
        warn(f"{len(missing):,} of {days:,} days have values that are NaN: {reasons}.", InferenceWarning)


def warn_if_noisy(adjacent: float, squares: float, variance: float, remedy: str) -> None:
    """Judge the noise by three sums: of adjacent returns' products, squared returns, and squared products."""
    noise = -2 * adjacent
    if noise > max(_NOISE_SHARE * squares, 2 * _NOISE_ERRORS * np.sqrt(variance)):
        share = min(noise / squares, 1)
        warn(f"Microstructure noise makes up about {share:.0%} of the variance. {remedy}", InferenceWarning)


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
