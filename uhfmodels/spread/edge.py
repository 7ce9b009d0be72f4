"""The spread from open, high, low and close prices."""

import numbers
import warnings

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.categories import DataWarning, InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.inputs import refuse_rows
from uhfmodels.base.validation.options import choice, flag, integer
from uhfmodels.base.validation.spans import DAY, time_span
from uhfmodels.spread.units import UNITS
from uhfmodels.ticks.bars import make_bars, ohlc_table
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.sessions import assign_sessions, session_codes
from uhfmodels.ticks.tables import float_column, is_price, run_starts

_FEWEST_BARS = 3
_LONGEST_WINDOW = 36_500 * DAY


def edge_spread(
    ticks_or_bars: pd.DataFrame | pd.Series,
    window: int | TimeSpan | None = None,
    *,
    trades: int = 20,
    hours: TradingHours | None = None,
    units: str = "price",
    signed: bool = False,
) -> float | pd.Series:
    """Estimate the effective spread from prices alone, by the EDGE estimator of the package bidask.

    Parameters
    ----------
    ticks_or_bars : DataFrame or Series
        One instrument's bars, with ``open``, ``high``, ``low`` and ``close`` (or ``price``), or its trades.
    window : int, str or timedelta, optional
        A number of bars, or a time span such as ``"30min"`` or ``"21D"``, for rolling estimates.
    trades : int
        The number of trades in each bar that is made from ticks, after those with one time stamp have
        been merged. A bar should be long enough to hold trades on both sides.
    hours : TradingHours, optional
        Rows outside are left out, and so are the changes from one trading session to the next. Without
        it a session of ticks is a calendar day, and bars are one unbroken series, as daily bars must be.
    units : {"price", "relative", "bps"}
        EDGE estimates a share of the price (``"relative"``). ``"price"`` multiplies that by the mean close.
    signed : bool
        EDGE estimates the square of the spread, which can come out negative. By default the result is
        the root of its absolute value, with a warning if there is no window. ``True`` keeps the sign.

    Returns
    -------
    float or Series
        The full spread; with a window, one for each bar, from the bars up to it.

    References
    ----------
    Ardia, D., Guidotti, E. and Kroencke, T. A. (2024). Efficient estimation of bid-ask spreads from open,
    high, low, and close prices. *Journal of Financial Economics* 161, 103916.

    Examples
    --------
    >>> prices = uhf.DiscreteBidAsk([50.0], tick=0.01).simulate([0, 0.01, 0.02], 50_000)
    >>> times = pd.date_range("2024-01-02 10:00", periods=len(prices), freq="s")
    >>> round(uhf.edge_spread(pd.Series(prices, times)), 2)
    0.04
    """
    import bidask

    choice("units", units, UNITS)
    flag("signed", signed)
    bars, labels = _bars(ticks_or_bars, integer("trades", trades, 2), hours)
    # An empty bar between two sessions keeps the change from one to the next out of the estimate.
    breaks = np.flatnonzero(run_starts(labels))[1:]
    rows = np.insert(np.arange(len(bars)), breaks, breaks)
    real = np.insert(np.ones(len(bars), dtype=bool), breaks, False)
    spaced = bars.take(rows)
    spaced.loc[~real] = np.nan
    if window is None:
        share = bidask.edge(*spaced.to_numpy().T, sign=True)
        _check(share, len(bars), signed)
        scale = bars["close"].mean() if units == "price" else UNITS[units]
        return float((share if signed else abs(share)) * scale)

    counted = isinstance(window, numbers.Integral)
    if counted:
        span = integer("window", window, _FEWEST_BARS)
    else:
        span = pd.Timedelta(time_span("window", window, longest=_LONGEST_WINDOW))
    with warnings.catch_warnings():
        # bidask passes a keyword that pandas deprecates, about which our users can do nothing.
        warnings.filterwarnings("ignore", "The inplace keyword")
        shares = bidask.edge_rolling(spaced, span, sign=signed, min_periods=_FEWEST_BARS)[real]
    if counted:
        shares.iloc[: span - 1] = np.nan
    scale = bars["close"].rolling(span).mean().to_numpy() if units == "price" else UNITS[units]
    return (shares * scale).rename("spread")


def _bars(
    data: pd.DataFrame | pd.Series, trades: int, hours: TradingHours | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """Bars in order of time, and a label for each that changes where they do not follow on."""
    table, are_bars = ohlc_table(data, "ticks_or_bars")
    sessions = assign_sessions(table, hours, "ticks_or_bars")
    names = ["open", "high", "low", "price"] if are_bars else ["price"]
    values = np.column_stack([sessions.sort(float_column(table, name, "ticks_or_bars")) for name in names])
    priced = np.logical_and.reduce([is_price(column) for column in values.T])
    remedy = "EDGE takes logs, so add a constant to all prices that makes them positive."
    refuse_rows(
        priced & (values <= 0).any(axis=1), "ticks_or_bars", "zero or negative", remedy, sessions.index
    )
    if faulty := np.count_nonzero(~priced & ~np.isnan(values).all(axis=1)):
        warn(
            f"{faulty:,} rows have a missing, zero, negative or infinite price and are left out.", DataWarning
        )
    kept = priced & (sessions.labels >= 0)
    if not kept.any():
        raise InputError("ticks_or_bars has no price within the hours. Check both, and the time zone.")
    index = sessions.index[kept].rename("time")
    values = values[kept]
    if are_bars:
        bars = pd.DataFrame(values, index, ["open", "high", "low", "close"])
        if (outside := (values.max(axis=1) > values[:, 1]) | (values.min(axis=1) < values[:, 2])).any():
            warn(f"{outside.sum():,} bars have a price outside their low and high. Check them.", DataWarning)
        labels = np.zeros(len(bars)) if hours is None else sessions.labels[kept]
    else:
        prices = pd.Series(values[:, 0], index)[np.append(index.asi8[1:] != index.asi8[:-1], True)]
        bars = make_bars(prices, trades=trades, hours=hours)[["open", "high", "low", "close"]]
        labels = session_codes(bars.index, hours)
    if (following := len(bars) - np.count_nonzero(run_starts(labels))) < _FEWEST_BARS - 1:
        raise InputError(
            f"EDGE needs {_FEWEST_BARS - 1} bars that follow another in their session, and there are "
            f"{following}. " + ("Pass more, and no hours for daily bars." if are_bars else "Lower trades=.")
        )
    return bars, labels


def _check(share: float, bars: int, signed: bool) -> None:
    if np.isnan(share):
        warn(
            f"Prices move too seldom within the {bars:,} bars to show a spread. Use longer bars.",
            InferenceWarning,
        )
    elif share < 0 and not signed:
        warn(
            "EDGE's estimate of the squared spread is negative: the spread is too small to show beside the "
            "moves of the price. The root of its absolute value gives at best the order of magnitude.",
            InferenceWarning,
        )
