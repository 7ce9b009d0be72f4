"""From trades to bars of equal time or equal trading."""

from dataclasses import replace

import numpy as np
import pandas as pd

from uhfmodels._ext.ticks_bars import bar_starts
from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import integer, number
from uhfmodels.base.validation.spans import time_span
from uhfmodels.ticks.clock import as_times
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.sessions import assign_sessions, tick_table
from uhfmodels.ticks.spans import Spans
from uhfmodels.ticks.tables import carry_attrs, float_column, is_price, listed, require_one_symbol, run_starts

_RANGE = ("open", "high", "low")
# Decimal volumes that add up to the threshold may fall just short of it in binary.
_ROUNDING = 1 - 1e-12


def ohlc_table(ticks: pd.DataFrame | pd.Series, name: str) -> tuple[pd.DataFrame, bool]:
    """One instrument's table with a ``price``, and whether it holds bars, whose close that is."""
    table = tick_table(ticks, name, ("price", "volume", "close", *_RANGE))
    require_one_symbol(table, name)
    are_bars = all(column in table for column in _RANGE)
    if are_bars and "price" not in table:
        table = table.rename(columns={"close": "price"})
    if "price" not in table:
        raise InputError(
            f"{name} needs a 'price', or 'open', 'high', 'low' and 'close', but has {list(table)[:20]}. "
            "Rename a column, or pass a Series of prices."
        )
    return table, are_bars


def make_bars(
    ticks: pd.DataFrame | pd.Series,
    freq: TimeSpan | None = None,
    *,
    trades: int | None = None,
    volume: float | None = None,
    value: float | None = None,
    hours: TradingHours | None = None,
) -> pd.DataFrame:
    """Gather trades into bars of equal time, number of trades, volume or value.

    Parameters
    ----------
    ticks : DataFrame or Series
        One instrument's trades. A Series is taken as prices. Bars, which have the columns ``open``,
        ``high`` and ``low``, are gathered into longer ones; for ``freq`` stamp them at their start.
    freq : str, float or timedelta, optional
        The length of a bar, counted from each open; at most a day. A bar holds its start and not its
        end, except that a trade at the close is in the last bar. An interval without trades has no bar.
    trades : int, optional
        The number of rows in a bar.
    volume, value : float, optional
        A bar ends with the trade that brings its volume, or its sum of price times volume, to this.
        No trade is split, and an excess is not carried over.
    hours : TradingHours, optional
        No bar spans two trading sessions, by default calendar days, so a session's last may be short.

    Returns
    -------
    DataFrame
        ``open``, ``high``, ``low``, ``close``, ``volume`` (NaN if unknown) and ``trades``. Each bar is
        stamped when it is complete: at the end of its interval, or else at its last trade.
        ``.attrs["dropped"]`` counts the unused rows by reason.

    Examples
    --------
    >>> times = pd.Timestamp("2024-01-02 10:00") + pd.to_timedelta([5, 20, 50, 70], unit="s")
    >>> ticks = pd.DataFrame({"price": [50.0, 50.2, 50.1, 50.3], "volume": 100}, times)
    >>> uhf.make_bars(ticks, "1min")
                         open  high   low  close  volume  trades
    time
    2024-01-02 10:01:00  50.0  50.2  50.0   50.1   300.0       3
    2024-01-02 10:02:00  50.3  50.3  50.3   50.3   100.0       1
    """
    sizes = {"freq": freq, "trades": trades, "volume": volume, "value": value}
    given = [name for name, size in sizes.items() if size is not None]
    if len(given) != 1:
        raise InputError(f"Give exactly one of freq, trades, volume and value, not {given or 'none'}.")
    kind = given[0]
    table, are_bars = ohlc_table(ticks, "ticks")
    if kind in ("volume", "value") and "volume" not in table:
        raise InputError(f"Bars by {kind} need a column 'volume', but ticks has {list(table)[:20]}.")
    sessions = assign_sessions(table, hours)
    names = ["price", "volume", *_RANGE, "trades"] if are_bars else ["price", "volume"]
    columns = {name: sessions.sort(float_column(table, name, "ticks")) for name in names if name in table}
    inside = sessions.labels >= 0
    kept = inside & is_price(columns["price"])
    dropped = sessions.dropped | {"bad_price": int(np.count_nonzero(inside & ~kept))}
    if kind in ("volume", "value"):
        known = (columns["volume"] >= 0) & (columns["volume"] < np.inf)
        dropped["bad_volume"] = int(np.count_nonzero(kept & ~known))
        kept &= known
    if not kept.any():
        raise InputError(f"No trades are left: {listed(dropped)}. Check the prices, hours and time zone.")
    columns = {name: values[kept] for name, values in columns.items()}
    sessions = replace(sessions, index=sessions.index[kept], labels=sessions.labels[kept], order=None)
    price = columns["price"]

    if kind == "freq":
        spans = Spans.of(sessions).divided(sessions.stamps, time_span("freq", freq))
        first = spans.first
    else:
        threshold = integer(kind, trades) if kind == "trades" else number(kind, sizes[kind], above=0)
        amount = np.ones(len(price)) if kind == "trades" else columns["volume"]
        if kind == "value":
            amount = amount * np.abs(price)
        opens = run_starts(sessions.labels).view(np.uint8)
        first = np.flatnonzero(bar_starts(amount, opens, threshold * _ROUNDING))
    last = np.append(first[1:], len(price)) - 1
    counts = last - first + 1
    if are_bars:
        # A row is many trades, and only a column can say how many.
        counts = np.add.reduceat(columns.get("trades", np.full(len(price), np.nan)), first)
    bars = {
        "open": columns.get("open", price)[first],
        "high": np.fmax.reduceat(columns.get("high", price), first),
        "low": np.fmin.reduceat(columns.get("low", price), first),
        "close": price[last],
        "volume": np.add.reduceat(columns["volume"], first) if "volume" in columns else np.nan,
        "trades": counts,
    }
    times = as_times(spans.closes, sessions.index.tz) if kind == "freq" else sessions.index[last]
    result = pd.DataFrame(bars, times.rename("time"))
    result.attrs = carry_attrs(table.attrs, dropped)
    return result
