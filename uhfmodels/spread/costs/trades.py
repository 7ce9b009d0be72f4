"""One instrument's trades beside the quotes at which they were made."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.categories import DataWarning
from uhfmodels.base.errors import warn
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import candidates
from uhfmodels.ticks.quotes.book import SIDES, carried_sizes, quote_news
from uhfmodels.ticks.sessions import assign_sessions
from uhfmodels.ticks.tables import carry_attrs, float_column, is_price, listed, require_one_symbol

Floats = NDArray[np.float64]

# With more than this share of the trades lacking a usable quote, the rest may not be typical.
_SUSPECT_SHARE = 0.2


def constant(value: float, rows: int) -> Floats:
    """A column of one value that takes no memory."""
    return np.broadcast_to(np.float64(value), rows)


def _blanked(values: Floats, usable: NDArray[np.bool_]) -> Floats:
    return values if usable.all() else np.where(usable, values, np.nan)


class Trades:
    """Rows in order of time. ``price`` is NaN on a row that is no trade within the hours.

    ``bid`` and ``ask`` are NaN unless both are prices and are not crossed. ``dropped`` counts all that.
    """

    def __init__(self, table: pd.DataFrame, hours: TradingHours | None) -> None:
        # A column with one category cannot mix symbols, and looking through it is slow.
        plain = [name for name, kind in table.dtypes.items() if len(getattr(kind, "categories", ())) == 1]
        require_one_symbol(table.drop(columns=plain), "ticks")
        self.sessions = assign_sessions(table, hours)
        self.table = self.sessions.sort(table)
        self.has_quotes = "bid" in table and "ask" in table
        self.dropped = dict(self.sessions.dropped)
        price = self.column("price")
        traded = is_price(price)
        unpriced = len(price) - np.count_nonzero(traded)
        # A row with a quote and no price updates the quotes, which then stand for the rows after it.
        updates = 0
        if unpriced:
            inside = self.sessions.labels >= 0
            update = np.isnan(price) & ~(np.isnan(self.column("bid")) & np.isnan(self.column("ask")))
            updates = int(np.count_nonzero(update))
            self.dropped["bad_price"] = int(np.count_nonzero(~traded & ~update & inside))
        if self.dropped["outside_hours"] or self.dropped["excluded_date"]:
            traded &= self.sessions.labels >= 0
        self.price = _blanked(price, traded)
        self.count = int(np.count_nonzero(traded))
        self._sources = {side: self._latest(side) for side in SIDES if updates and self.has_quotes}
        self.bid = self.ask = constant(np.nan, len(price))
        if self.has_quotes:
            self._take_quotes(traded if self.count else self.sessions.labels >= 0)

    def column(self, name: str) -> Floats:
        """A column of numbers, all NaN if the table lacks it."""
        if name not in self.table:
            return constant(np.nan, len(self.table))
        return float_column(self.table, name, "ticks")

    def depth(self) -> Floats:
        """The mean of the sizes at the bid and at the ask."""
        columns = {side: candidates(self.table.columns, f"{side}_size") for side in SIDES}
        if not all(columns.values()):
            return constant(np.nan, len(self.table))
        sizes = {side: self.column(columns[side][0]) for side in SIDES}
        if self._sources:
            sizes = {
                side: carried_sizes(sizes[side], self.column(side))[self._sources[side]] for side in SIDES
            }
        bid, ask = sizes.values()
        return (bid + ask) / 2

    def warn_of_unusable_quotes(self) -> None:
        faults = {name: self.dropped.get(name, 0) for name in ("no_quote", "one_sided", "crossed_market")}
        if self.count and sum(faults.values()) > _SUSPECT_SHARE * self.count:
            warn(
                f"{sum(faults.values()):,} of {self.count:,} trades have no usable quote "
                f"({listed(faults)}). Check that the quotes are complete and cover the trades' hours.",
                DataWarning,
            )

    def _latest(self, side: str) -> NDArray[np.intp]:
        """The last row with news of a side up to each row, or else the first of its session."""
        rows = np.where(np.isnan(quote_news(self.table, side, "ticks")), 0, np.arange(len(self.table)))
        starts = self.sessions.edges[:-1]
        rows[starts] = starts
        return np.maximum.accumulate(rows, out=rows)

    def _take_quotes(self, counted: NDArray[np.bool_]) -> None:
        bid, ask = (self.column(side)[self._sources.get(side, slice(None))] for side in SIDES)
        if bid.min() > 0 and ask.max() < np.inf and (bid <= ask).all():
            self.bid = bid
            self.ask = ask
            return
        has_bid = is_price(bid)
        has_ask = is_price(ask)
        usable = has_bid & has_ask & (bid <= ask)
        rows = np.flatnonzero(counted & ~usable)
        sides = np.bincount(has_bid[rows].astype(int) + has_ask[rows], minlength=3).tolist()
        self.dropped |= dict(zip(("no_quote", "one_sided", "crossed_market"), sides, strict=True))
        self.bid = _blanked(bid, usable)
        self.ask = _blanked(ask, usable)

    def attrs(self) -> dict[str, object]:
        """The table's ``attrs``, with these counts in place of any that matching made of the same rows."""
        earlier = dict(self.table.attrs.get("dropped", {}))
        if self.has_quotes:
            earlier.pop("unmatched", None)
            earlier.pop("crossed_market", None)
            earlier.pop("one_sided", None)
        return carry_attrs({**self.table.attrs, "dropped": earlier}, self.dropped)
