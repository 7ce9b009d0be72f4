"""Giving each trade the quotes that stood when it was made."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.spans import DAY, time_span
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import find_column
from uhfmodels.ticks.quotes.book import Book, Rows
from uhfmodels.ticks.sessions import assign_sessions, tick_table
from uhfmodels.ticks.spans import Spans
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
        A quote serves only in its own trading session, by default the calendar day.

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
    traded = assign_sessions(trades, hours, "trades")
    book = Book(quotes, traded.index)
    book.warn_of_exchanges()
    trades = traded.sort(trades)
    deadlines = traded.stamps - lag if lag else traded.stamps
    bids, asks = _rows_by_symbol(trades, book, deadlines, Spans.of(traded))
    added = book.side_at("bid", bids) | book.side_at("ask", asks)
    unmatched = np.count_nonzero(np.isnan(added["bid"]) | np.isnan(added["ask"]))
    if unmatched == len(trades) and not np.any((bids >= 0) & (asks >= 0)):
        raise InputError(
            f"No trade ({trades.index[0]} to {trades.index[-1]}) has an earlier quote ({book.index[0]} to "
            f"{book.index[-1]}) in its session. Check the dates, time zones, symbols and delay."
        )
    columns = {name: pd.Series(values, trades.index, copy=False) for name, values in added.items()}
    result = trades.assign(**columns).rename_axis("time")
    counts = {
        "out_of_order": traded.dropped["out_of_order"],
        "quotes_out_of_order": book.out_of_order,
        "unmatched": unmatched,
        "crossed_market": np.count_nonzero(added["bid"] > added["ask"]),
    }
    result.attrs = carry_attrs(trades.attrs, counts)
    return result


def _rows_by_symbol(trades: pd.DataFrame, book: Book, deadlines: NDArray[np.int64], spans: Spans) -> Rows:
    """The rows of each trade's bid and ask among the quotes of its own symbol."""
    own = rows_of_symbols(trades, "trades")
    offered = rows_of_symbols(book.table, "quotes")
    if not (own and offered):
        for name, symbols in (("trades", own), ("quotes", offered)):
            if len(symbols) > 1:
                raise InputError(
                    f"{name} holds {len(symbols):,} symbols, such as {list(symbols)[:5]}, but the other "
                    "table names none. Choose one with symbol= in read_ticks, or give both a 'symbol'."
                )
        return book.rows_at(deadlines, spans)
    if len(own) == 1 and (symbol := next(iter(own))) in offered:
        return book.rows_at(deadlines, spans, offered[symbol])
    found = np.full((2, len(trades)), -1)
    for symbol, rows in own.items():
        if rows is not None and symbol in offered:
            first, stop = np.searchsorted(rows, [spans.first, spans.stop])
            found[:, rows] = book.rows_at(
                deadlines[rows], replace(spans, first=first, stop=stop), offered[symbol]
            )
    return found


def rows_of_symbols(table: pd.DataFrame, name: str) -> dict[str, Rows | None]:
    """The rows of each symbol that the table names, or ``None`` for a symbol that has them all."""
    column = find_column(table.columns, "symbol", name)
    values = None if column is None else table[column]
    # The reader's categories show a single symbol without hashing every row.
    if isinstance(values, pd.Series) and isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.array.codes
        if codes.min() == codes.max():
            return {str(values.iloc[0]): None}
    codes, symbols = symbol_codes(table, name)
    if len(symbols) < 2:
        return dict.fromkeys(symbols)
    # NumPy sorts short integers in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(len(symbols))), kind="stable")
    return dict(zip(symbols, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))
