"""Giving each trade the quotes that stood when it was made."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.spans import DAY, time_span
from uhfmodels.ticks.clock import nanoseconds
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import find_column
from uhfmodels.ticks.quotes.book import Book, Rows
from uhfmodels.ticks.sessions import in_order, session_bounds, tick_table
from uhfmodels.ticks.tables import carry_attrs, symbol_codes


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
        unless its size is 0. That, or a price of 0, withdraws it.
        If both tables have symbols, each trade is matched within its own.
    delay : float, str or timedelta
        How much older than the trade a quote must be, in seconds or as in ``"5s"``. ``"1ns"`` takes the
        last quote strictly before the trade. A negative delay suits quotes that are stamped late.
    hours : TradingHours, optional
        A quote serves only in its own trading session, by default the calendar day. In a market
        without a close it also serves after midnight, if quoting goes on without a pause.

    Returns
    -------
    DataFrame
        All the trades in time order, with ``bid`` and ``ask``, and their sizes if the quotes have
        them. Trades without a quote have NaN, and ``.attrs["dropped"]["unmatched"]`` counts them.
        It also counts the trades whose bid is above their ask (``crossed_market``) and the rows that
        had to be sorted (``out_of_order``, ``quotes_out_of_order``).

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
    index, order, late = in_order(trades, "trades")
    bounds = session_bounds(index, hours)
    book = Book(quotes, index)
    book.warn_of_exchanges()
    trades = trades if order is None else trades.take(order)
    bids, asks = _rows_by_symbol(trades, book, lag, *bounds)
    added = book.side_at("bid", bids) | book.side_at("ask", asks)
    unmatched = np.count_nonzero(np.isnan(added["bid"]) | np.isnan(added["ask"]))
    if unmatched == len(trades) and not np.any((bids >= 0) & (asks >= 0)):
        raise InputError(
            f"No trade ({trades.index[0]} to {trades.index[-1]}) has an earlier quote ({book.index[0]} to "
            f"{book.index[-1]}) in its session. Check the dates, time zones, symbols and delay."
        )
    result = _with_columns(trades, added)
    counts = {
        "out_of_order": late,
        "quotes_out_of_order": book.out_of_order,
        "unmatched": unmatched,
        "crossed_market": np.count_nonzero(added["bid"] > added["ask"]),
    }
    result.attrs = carry_attrs(trades.attrs, counts)
    return result


def _with_columns(trades: pd.DataFrame, added: dict[str, NDArray[np.float64]]) -> pd.DataFrame:
    if added.keys().isdisjoint(trades.columns.tolist()):
        # Joining takes a third of the time that inserting the columns does.
        result = pd.concat([trades, pd.DataFrame(added, trades.index, copy=False)], axis=1)
        result.columns.name = trades.columns.name
    else:
        result = trades.assign(
            **{name: pd.Series(values, trades.index, copy=False) for name, values in added.items()}
        )
    if result.index.name != "time":
        result.index = result.index.rename("time")
    return result


def _rows_by_symbol(
    trades: pd.DataFrame, book: Book, lag: int, opens: NDArray[np.int64], ends: NDArray[np.int64]
) -> Rows:
    """The rows of each trade's bid and ask among the quotes of its own symbol."""
    times = nanoseconds(trades.index)
    own = rows_of_symbols(trades, "trades")
    offered = rows_of_symbols(book.table, "quotes")
    if not (own and offered):
        for name, symbols in (("trades", own), ("quotes", offered)):
            if len(symbols) > 1:
                raise InputError(
                    f"{name} holds {len(symbols):,} symbols, such as {list(symbols)[:5]}, but the other "
                    "table names none. Choose one with symbol= in read_ticks, or give both a 'symbol'."
                )
        return book.rows_before(times, lag, opens, ends, None)
    if len(own) == 1 and (symbol := next(iter(own))) in offered:
        return book.rows_before(times, lag, opens, ends, offered[symbol])
    found = np.full((2, len(trades)), -1)
    for symbol, rows in own.items():
        if rows is not None and symbol in offered:
            found[:, rows] = book.rows_before(times[rows], lag, opens, ends, offered[symbol])
    return found


def rows_of_symbols(table: pd.DataFrame, name: str) -> dict[str, Rows | None]:
    """The rows of each symbol that the table names, or ``None`` for a symbol that has them all."""
    column = find_column(table.columns.tolist(), "symbol", name)
    if column is None:
        return {}
    # The reader's categories show a single symbol without hashing every row.
    if isinstance(values := getattr(table[column], "array", None), pd.Categorical):
        codes = values.codes
        if codes.min() == codes.max():
            return {str(values[0]): None}
    codes, symbols = symbol_codes(table, name)
    if len(symbols) < 2:
        return dict.fromkeys(symbols)
    # NumPy sorts short integers in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(len(symbols))), kind="stable")
    return dict(zip(symbols, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))
