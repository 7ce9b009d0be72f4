"""Looking up the quotes that stood at given times."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.ticks_quotes import standing_rows
from uhfmodels.base.errors import InputError, warn
from uhfmodels.ticks.clock import nanoseconds, time_index
from uhfmodels.ticks.names import candidates, meaning
from uhfmodels.ticks.sessions import tick_table
from uhfmodels.ticks.spans import Spans
from uhfmodels.ticks.tables import float_column, is_price, time_order

Rows = NDArray[np.intp]
SIDES = ("bid", "ask")


def _rises(index: pd.DatetimeIndex) -> bool:
    """Whether the stamps are sorted and none is missing, in a fifth of the time that pandas takes."""
    stamps = index.asi8
    # A missing stamp is the least integer, so in sorted ones it would come first.
    return index[0] is not pd.NaT and bool((stamps[1:] >= stamps[:-1]).all())


def quote_news(table: pd.DataFrame, side: str, name: str) -> NDArray[np.float64]:
    """The bids or asks, NaN only where there is no news: no price with a size of zero is a withdrawal."""
    prices = float_column(table, side, name)
    sizes = candidates(table.columns, f"{side}_size")
    if not (sizes and np.isnan(prices.min())):
        return prices
    return np.where(np.isnan(prices) & (float_column(table, sizes[0], name) == 0), np.inf, prices)


def carried_sizes(sizes: NDArray[np.float64], prices: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give a price that was carried forward without its size, as by cleaning, the size that it had."""
    source = np.maximum.accumulate(np.where(np.isnan(sizes), 0, np.arange(len(sizes))))
    return np.where(prices[source] == prices, sizes[source], sizes)


class Book:
    """Quotes in order of time. A look-up reads only the rows that it needs, so few trades cost little."""

    def __init__(self, quotes: pd.DataFrame, times: pd.DatetimeIndex) -> None:
        """``times`` are those of the trades, which must be on a clock that compares with the quotes'."""
        table = tick_table(quotes, "quotes")
        in_order = isinstance(table.index, pd.DatetimeIndex) and _rises(table.index)
        order, self.out_of_order = (None, 0) if in_order else time_order(time_index(table, "quotes"))
        if "bid" not in table or "ask" not in table:
            raise InputError(
                f"quotes needs 'bid' and 'ask', but has {list(table)[:20]}. The trades come first."
            )
        if (times.tz is None) != (table.index.tz is None):
            raise InputError("Only one of trades and quotes has a time zone. Read both with the same tz=.")
        self.table = table if order is None else table.take(order)
        self.index = self.table.index
        # Refuses years that nanoseconds cannot hold.
        nanoseconds(self.index[[0, -1]])
        self.unit = pd.Timedelta(1, self.index.unit).value
        self.prices = {side: quote_news(self.table, side, "quotes") for side in SIDES}

    def warn_of_exchanges(self) -> None:
        for column in candidates(self.table.columns, "exchange"):
            if (count := self.table[column].nunique()) > 1:
                warn(
                    f"quotes come from {count} exchanges, and the latest is not the best. Pass "
                    f"best_quotes(quotes), or drop the column {column!r} if they are consolidated."
                )

    def rows_at(self, deadlines: NDArray[np.int64], spans: Spans, among: Rows | None = None) -> Rows:
        """The rows of the last bid and ask at each deadline within its span, or -1; one row a side.

        ``spans`` divides the deadlines into sessions. ``among`` restricts the search to some quotes.
        """
        chosen = slice(None) if among is None else among
        stamps = self.index.asi8[chosen]
        # Times are brought to the quotes' unit, which spares a pass over the quotes.
        first = np.searchsorted(stamps, -(-spans.opens // self.unit))
        stop = np.searchsorted(stamps, spans.ends // self.unit, "right")
        runs = np.column_stack([spans.first, spans.stop, first, stop])
        deadlines = deadlines if self.unit == 1 else deadlines // self.unit
        bid, ask = (self.prices[side][chosen] for side in SIDES)
        rows = standing_rows(stamps, bid, ask, np.ascontiguousarray(deadlines), runs)
        return rows if among is None else np.where(rows < 0, -1, among[rows])

    def side_at(self, side: str, rows: Rows, sizes: bool = True) -> dict[str, NDArray[np.float64]]:
        """The price of one side and its sizes, by column, with NaN where there is none or it is withdrawn."""
        prices = self.prices[side].take(rows)
        absent = rows < 0
        # Only the whole column can tell a withdrawn side from a price that has moved through zero.
        if ((~(prices > 0) | np.isinf(prices)) & ~absent).any():
            absent |= ~is_price(self.prices[side])[rows]
        found = {side: prices}
        spellings = [name for name in self.table.columns if meaning(str(name))[0] == f"{side}_size"]
        for column in spellings if sizes else []:
            given = self.table[column].to_numpy()
            plain = given.ndim == 1 and given.dtype.kind in "iuf"
            values = given if plain else float_column(self.table, column, "quotes")
            found[column] = values.take(rows).astype(np.float64, copy=False)
            if (np.isnan(found[column]) & ~absent).any():
                found[column] = carried_sizes(values, self.prices[side]).take(rows)
        for values in found.values():
            values[absent] = np.nan
        return found
