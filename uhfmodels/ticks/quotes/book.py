"""Looking up the quotes that stood at given times."""

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from uhfmodels._ext.ticks_quotes import standing_rows
from uhfmodels.base.errors import InputError, warn
from uhfmodels.ticks.clock import nanoseconds, time_index
from uhfmodels.ticks.names import candidates, meaning
from uhfmodels.ticks.prices import Flags, goes_negative, has_news, is_price
from uhfmodels.ticks.sessions import LONGEST_BAR, goes_on, longest_waits, rises, tick_table
from uhfmodels.ticks.spans import Spans
from uhfmodels.ticks.tables import float_column, time_order

Rows = NDArray[np.intp]
SIDES = ("bid", "ask")
_SAFE_YEARS = 2**62  # nanoseconds, from 1824 to 2116


def _with_news(
    table: pd.DataFrame, columns: list[str], side: str, name: str
) -> tuple[NDArray[np.float64], Flags]:
    """The bids or asks, and the rows that bring news of them."""
    prices = float_column(table, side, name)
    sizes = candidates(columns, f"{side}_size")
    if not (sizes and np.isnan(prices).any()):
        return prices, ~np.isnan(prices)
    return prices, has_news(prices, float_column(table, sizes[0], name))


def quote_news(table: pd.DataFrame, side: str, name: str) -> NDArray[np.float64]:
    """The bids or asks, NaN only where there is no news, and infinite where that is of no price."""
    prices, news = _with_news(table, list(table), side, name)
    unpriced = news & np.isnan(prices)
    return np.where(unpriced, np.inf, prices) if unpriced.any() else prices


def carried_sizes(sizes: NDArray[np.float64], prices: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give a price that was carried forward without its size, as by cleaning, the size that it had."""
    source = np.maximum.accumulate(np.where(np.isnan(sizes), 0, np.arange(len(sizes))))
    return np.where(prices[source] == prices, sizes[source], sizes)


def _count_values(values: pd.Series) -> int:
    """The number of different values. Single letters are counted far sooner by their bytes."""
    if isinstance(values.array, pd.arrays.ArrowStringArray):
        text = pa.array(values.array).cast(pa.large_string())
        text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
        ends = np.frombuffer(text.buffers()[1], np.int64, len(text) + 1, 8 * text.offset)
        if not text.null_count and (np.diff(ends) == 1).all():
            letters = np.frombuffer(text.buffers()[2], np.uint8)[ends[0] : ends[-1]]
            return 1 if letters.min() == letters.max() else int(np.count_nonzero(np.bincount(letters)))
    return int(values.nunique())


def _is_continued(
    times: NDArray[np.int64], stamps: NDArray[np.int64], unit: int, before: Rows, after: Rows
) -> Flags:
    """Whether a market stays open from some sessions into the next, by its quotes alone or with its trades.

    Each session is its first trade, the end of those, its first quote and the end of those.
    """
    last = stamps[before[:, 3] - 1] * unit
    first = stamps[after[:, 2]] * unit
    last_tick = np.where(before[:, 0] < before[:, 1], np.maximum(last, times[before[:, 1] - 1]), last)
    first_trade = times.take(after[:, 0], mode="clip")
    first_tick = np.where(after[:, 0] < after[:, 1], np.minimum(first, first_trade), first)
    continued = first_tick - last_tick <= LONGEST_BAR
    if continued.any():
        # Most sessions come both before one and after another, and are searched once.
        both = np.concatenate([before[continued], after[continued]])
        both, places = np.unique(both, axis=0, return_inverse=True)
        quoted = (longest_waits(stamps, both[:, 2], both[:, 3]) * unit)[places].reshape(2, -1).max(axis=0)
        traded = longest_waits(times, both[:, 0], both[:, 1])[places].reshape(2, -1).max(axis=0)
        by_quotes = goes_on((first - last)[continued], quoted)
        by_both = goes_on((first_tick - last_tick)[continued], np.maximum(quoted, traded))
        continued[continued] = by_quotes | by_both
    return continued


class Book:
    """Quotes in order of time. A look-up reads only the rows that it needs, so few trades cost little."""

    def __init__(self, quotes: pd.DataFrame, times: pd.DatetimeIndex) -> None:
        """``times`` are those of the trades, which must be on a clock that compares with the quotes'."""
        # A new table leaves the attrs behind, which pandas would copy with every column.
        table = pd.DataFrame(tick_table(quotes, "quotes"), copy=False)
        in_order = isinstance(table.index, pd.DatetimeIndex) and rises(table.index)
        order, self.out_of_order = (None, 0) if in_order else time_order(time_index(table, "quotes"))
        self.names = table.columns.tolist()
        if "bid" not in self.names or "ask" not in self.names:
            raise InputError(
                f"quotes needs 'bid' and 'ask', but has {list(table)[:20]}. The trades come first."
            )
        if (times.tz is None) != (table.index.tz is None):
            raise InputError("Only one of trades and quotes has a time zone. Read both with the same tz=.")
        self.table = table if order is None else table.take(order)
        self.index = self.table.index
        self.unit = pd.Timedelta(1, self.index.unit).value
        if max(map(abs, self.index.asi8[[0, -1]].tolist())) * self.unit > _SAFE_YEARS:
            nanoseconds(self.index[[0, -1]])  # refuses years that nanoseconds cannot hold
        self.sides = {side: _with_news(self.table, self.names, side, "quotes") for side in SIDES}

    def warn_of_exchanges(self) -> None:
        for column in candidates(self.names, "exchange"):
            if (count := _count_values(self.table[column])) > 1:
                warn(
                    f"quotes come from {count} exchanges, and the latest is not the best. Pass "
                    f"best_quotes(quotes), or drop the column {column!r} if they are consolidated."
                )

    def rows_at(self, deadlines: NDArray[np.int64], spans: Spans) -> Rows:
        """The rows of the last bid and ask at each deadline within its span, or -1; one row a side."""
        stamps = self.index.asi8
        runs = np.column_stack([spans.first, spans.stop, *self._within(stamps, spans.opens, spans.ends)])
        return self._search(stamps, deadlines, runs, None)

    def rows_before(
        self,
        times: NDArray[np.int64],
        lag: int,
        opens: NDArray[np.int64],
        ends: NDArray[np.int64],
        among: Rows | None,
    ) -> Rows:
        """The same for ``lag`` before each of some rising times, in the sessions from ``opens`` to ``ends``.

        Sessions count as one where the market does not pause. ``among`` restricts the search to some quotes.
        """
        stamps = self.index.asi8 if among is None else self.index.asi8[among]
        own = [np.searchsorted(times, opens), np.searchsorted(times, ends, "right")]
        runs = np.column_stack([*own, *self._within(stamps, opens, ends)])
        is_quoted = runs[:, 2] < runs[:, 3]
        later = np.flatnonzero(is_quoted[1:] & is_quoted[:-1] & (opens[1:] == ends[:-1] + 1)) + 1
        if len(later):
            joined = later[_is_continued(times, stamps, self.unit, runs[later - 1], runs[later])]
            starts = np.delete(runs, joined, axis=0)
            starts[:, 1::2] = np.delete(runs, joined - 1, axis=0)[:, 1::2]
            runs = starts
        return self._search(stamps, times - lag if lag else times, runs, among)

    def _within(
        self, stamps: NDArray[np.int64], opens: NDArray[np.int64], ends: NDArray[np.int64]
    ) -> list[Rows]:
        # Times are brought to the quotes' unit, which spares a pass over the quotes.
        return [
            np.searchsorted(stamps, -(-opens // self.unit)),
            np.searchsorted(stamps, ends // self.unit, "right"),
        ]

    def _search(
        self, stamps: NDArray[np.int64], deadlines: NDArray[np.int64], runs: Rows, among: Rows | None
    ) -> Rows:
        deadlines = deadlines if self.unit == 1 else deadlines // self.unit
        bid, ask = (
            (news if among is None else news[among]).view(np.uint8) for _, news in self.sides.values()
        )
        rows = standing_rows(np.ascontiguousarray(stamps), bid, ask, np.ascontiguousarray(deadlines), runs)
        return rows if among is None else np.where(rows < 0, -1, among[rows])

    def side_at(self, side: str, rows: Rows, sizes: bool = True) -> dict[str, NDArray[np.float64]]:
        """The price of one side and its sizes, by column, with NaN where there is none or it is withdrawn."""
        quoted = self.sides[side][0]
        prices = quoted.take(rows)
        absent = rows < 0
        if not (prices.min(initial=1) > 0 and prices.max(initial=1) < np.inf):
            # Only the whole column can tell a withdrawn side from a price that has moved through zero.
            is_signed = ((prices <= 0) & ~absent).any() and goes_negative(quoted)
            absent |= ~(is_price(quoted, True)[rows] if is_signed else is_price(prices, False))
        found = {side: prices}
        for column in (name for name in self.names if sizes and meaning(str(name))[0] == f"{side}_size"):
            given = self.table[column].to_numpy()
            plain = given.ndim == 1 and given.dtype.kind in "iuf"
            values = given if plain else float_column(self.table, column, "quotes")
            found[column] = values.take(rows).astype(np.float64, copy=False)
            if (np.isnan(found[column]) & ~absent).any():
                found[column] = carried_sizes(values, quoted).take(rows)
        lacking = np.flatnonzero(absent)
        for values in found.values():
            values[lacking] = np.nan
        return found
