"""Giving each trade the quotes that stood when it was made."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import DataWarning, InputError, warn
from uhfmodels.base.validation.spans import DAY, time_span
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import candidates
from uhfmodels.ticks.sessions import assign_sessions, tick_table
from uhfmodels.ticks.tables import carry_attrs, float_column, is_price, symbol_codes

Rows = NDArray[np.intp]


def match_quotes(
    trades: pd.DataFrame | pd.Series,
    quotes: pd.DataFrame,
    delay: TimeSpan = 0.0,
    *,
    hours: TradingHours | None = None,
) -> pd.DataFrame:
    """Add to each trade the last bid and ask at or before its time less a delay.

    Parameters
    ----------
    trades : DataFrame or Series
        Trades with a DatetimeIndex. A ``bid`` and ``ask`` that they have are replaced.
    quotes : DataFrame
        ``bid`` and ``ask`` with a DatetimeIndex. A side that is NaN leaves the earlier one standing,
        and one that is 0 is withdrawn. If both tables have symbols, each trade is matched within its own.
    delay : float, str or timedelta
        How much older than the trade a quote must be, in seconds or as in ``"5s"``. ``"1ns"`` takes the
        last quote strictly before the trade. A negative delay suits quotes that are stamped late.
    hours : TradingHours, optional
        A quote serves only in its own trading session, by default the calendar day.

    Returns
    -------
    DataFrame
        All the trades in time order, with ``bid`` and ``ask``, and their sizes if the quotes have
        them. Trades without a quote have NaN, and ``.attrs["dropped"]["unmatched"]`` counts them.

    Examples
    --------
    >>> times = pd.Timestamp("2024-01-02 10:00") + pd.to_timedelta([0, 4, 6], unit="s")
    >>> quotes = pd.DataFrame({"bid": [9.9, 10.0], "ask": [10.1, 10.2]}, times[:2])
    >>> trades = pd.DataFrame({"price": [10.1]}, times[2:])
    >>> uhf.match_quotes(trades, quotes, delay="5s")
                         price  bid   ask
    time
    2024-01-02 10:00:06   10.1  9.9  10.1
    """
    lag = time_span("delay", delay, shortest=-DAY)
    trades = tick_table(trades, "trades")
    quotes = tick_table(quotes, "quotes")
    traded = assign_sessions(trades, hours, "trades")
    quoted = assign_sessions(quotes, hours, "quotes", traded.index.tz)
    trades = traded.sort(trades)
    quotes = quoted.sort(quotes)
    if "bid" not in quotes or "ask" not in quotes:
        raise InputError(f"quotes needs 'bid' and 'ask', but has {list(quotes)[:20]}. The trades come first.")
    if (trades.index.tz is None) != (quotes.index.tz is None):
        raise InputError("Only one of trades and quotes has a time zone. Read both with the same tz=.")
    for column in candidates(quotes.columns, "exchange"):
        if quotes[column].nunique() > 1:
            warn(
                f"quotes come from {quotes[column].nunique()} exchanges, and the latest is not the best. "
                f"Pass best_quotes(quotes), or drop the column {column!r} if they "
                "are consolidated.",
                DataWarning,
            )
    deadlines = traded.stamps - lag
    pairs = _by_symbol(trades, quotes)

    added = {}
    matched = np.ones(len(trades), dtype=bool)
    for side in ("bid", "ask"):
        prices = float_column(quotes, side, "quotes")
        valid = ~np.isnan(prices) & (quoted.labels >= 0)
        source = np.full(len(trades), -1)
        for own, offered in pairs:
            offered = offered[valid[offered]]
            earlier = np.searchsorted(quoted.stamps[offered], deadlines[own], "right")
            source[own] = np.append(-1, offered)[earlier]
        found = (source >= 0) & (quoted.labels[source] == traded.labels) & is_price(prices)[source]
        matched &= found
        for column in (side, *candidates(quotes.columns, f"{side}_size")):
            added[column] = np.where(found, float_column(quotes, column, "quotes")[source], np.nan)
    if not matched.any():
        raise InputError(
            f"No trade ({trades.index[0]} to {trades.index[-1]}) has an earlier quote ({quoted.index[0]} to "
            f"{quoted.index[-1]}) in its session. Check the dates, time zones, symbols and delay."
        )
    result = trades.assign(**added).rename_axis("time")
    counts = {"out_of_order": traded.dropped["out_of_order"], "unmatched": np.count_nonzero(~matched)}
    result.attrs = carry_attrs(trades.attrs, counts)
    return result


def _by_symbol(trades: pd.DataFrame, quotes: pd.DataFrame) -> list[tuple[Rows, Rows]]:
    """Pair the rows of each symbol's trades with those of its quotes."""
    own = _rows_of_symbols(trades, "trades")
    offered = _rows_of_symbols(quotes, "quotes")
    if own and offered:
        return [(rows, offered[symbol]) for symbol, rows in own.items() if symbol in offered]
    for name, symbols in (("trades", own), ("quotes", offered)):
        if len(symbols) > 1:
            raise InputError(
                f"{name} holds {len(symbols):,} symbols, such as {list(symbols)[:5]}, but the other table "
                "names none. Choose one with symbol= in read_ticks, or give both a column 'symbol'."
            )
    return [(np.arange(len(trades)), np.arange(len(quotes)))]


def _rows_of_symbols(table: pd.DataFrame, name: str) -> dict[str, Rows]:
    codes, symbols = symbol_codes(table, name)
    if not symbols:
        return {}
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(symbols, groups, strict=True))
