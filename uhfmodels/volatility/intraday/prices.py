"""From a table of ticks to one price for each time stamp, in a way that later ticks can continue."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.volatility_intraday import narrow_midquotes
from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import DAY, nanoseconds
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.sessions import Sessions, assign_sessions, trading_hours
from uhfmodels.ticks.tables import float_column, is_price, run_starts

Floats = NDArray[np.float64]
# Nanoseconds since 1970, in UTC if the ticks have a time zone.
Stamps = NDArray[np.int64]

# The close of a trading session that runs straight into the next.
NEVER = np.iinfo(np.int64).max
# A smaller change of the log price is rounding, as between different quotes around one midpoint.
ROUNDING = 1e-12

# The prices that a model can follow.
TRADES = "trade price"
MIDQUOTES = "midquote"
NARROW_MIDQUOTES = "narrow midquote"


@dataclass(frozen=True)
class Quote:
    """The quote that stands after the last tick, from which a missing side is filled."""

    session: int = -1
    bid: float = np.nan
    ask: float = np.nan
    # The state of `narrow_midquotes`.
    level: float = np.nan
    narrow: float = np.nan


@dataclass(frozen=True)
class Prices:
    """Prices in order of time, each with the time at which its market closes."""

    time: Stamps
    price: Floats
    close: Stamps

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Prices":
        return Prices(self.time[rows], self.price[rows], self.close[rows])

    def last(self) -> "Prices":
        """The last row, in memory of its own."""
        return Prices(self.time[-1:].copy(), self.price[-1:].copy(), self.close[-1:].copy())

    def followed_by(self, later: "Prices") -> "Prices":
        """Both series as one. A later price with the same time stamp replaces the last of these."""
        kept = self[:-1] if len(later) and later.time[0] == self.time[-1] else self
        return Prices(
            np.append(kept.time, later.time),
            np.append(kept.price, later.price),
            np.append(kept.close, later.close),
        )


@dataclass(frozen=True)
class Reading:
    """What a table of ticks held."""

    prices: Prices
    quote: Quote
    # The first and the last time stamp, whether or not those ticks could be used.
    start: int
    end: int
    # The open and the close of each trading session that has ticks, and its date.
    schedule: pd.DataFrame
    dropped: dict[str, int]


def is_quoted(table: pd.DataFrame) -> bool:
    """Whether to follow the midquote: yes, unless more days have trades than have quotes."""
    dates = nanoseconds(pd.DatetimeIndex(table.index)) // DAY

    def days(column: str) -> int:
        if column not in table:
            return 0
        return len(pd.unique(dates[is_price(float_column(table, column, "ticks"))]))

    quoted = min(days("bid"), days("ask"))
    traded = days("price")
    if not quoted and not traded:
        raise InputError(
            f"ticks needs a positive 'price', or a 'bid' and an 'ask', but has none in {list(table)[:20]}. "
            "If the file calls them something else, pass columns= to read_ticks."
        )
    return quoted >= traded


def read_prices(
    table: pd.DataFrame, hours: TradingHours | None, tz: datetime.tzinfo | None, follows: str, quote: Quote
) -> Reading:
    """Return the last midquote, or else the last trade price, of each time stamp within the hours."""
    quoted = follows != TRADES
    missing = [name for name in (("bid", "ask") if quoted else ("price",)) if name not in table]
    if missing:
        raise InputError(
            f"The model follows the {follows}, but ticks lacks the column "
            f"{missing[0]!r}. Pass ticks of the same kind as those that were fitted."
        )
    sessions = assign_sessions(table, hours, tz=tz)
    if quoted:
        bid = _carried(table, "bid", sessions, quote.session, quote.bid)
        ask = _carried(table, "ask", sessions, quote.session, quote.ask)
        if follows == NARROW_MIDQUOTES:
            restart = run_starts(np.append(quote.session, sessions.labels))[1:].view(np.uint8)
            price, *state = narrow_midquotes(bid, ask, restart, quote.level, quote.narrow)
        else:
            price = (bid + ask) / 2
            state = []
        quote = Quote(int(sessions.labels[-1]), float(bid[-1]), float(ask[-1]), *state)
    else:
        price = sessions.sort(float_column(table, "price", "ticks"))
    inside = sessions.labels >= 0
    usable = np.flatnonzero(inside & is_price(price))
    rows = usable[run_starts(sessions.stamps[usable][::-1])[::-1]]
    dropped = sessions.dropped | {
        "no_quote_yet" if quoted else "bad_price": int(np.count_nonzero(inside)) - len(usable),
        "merged_tie": len(usable) - len(rows),
    }
    timetable = trading_hours(hours)
    labels = sessions.labels[rows]
    schedule = timetable.schedule(sessions.index[rows[run_starts(labels)]])
    closes = pd.DatetimeIndex(schedule["close"]).as_unit("ns")
    runs_on = timetable.assign(closes + pd.Timedelta(1, "ns")) >= 0
    close = np.where(runs_on, NEVER, closes.asi8)[np.searchsorted(schedule.index.to_numpy(), labels)]
    prices = Prices(sessions.stamps[rows], price[rows], close)
    return Reading(prices, quote, int(sessions.stamps[0]), int(sessions.stamps[-1]), schedule, dropped)


def _carried(table: pd.DataFrame, side: str, sessions: Sessions, session: int, standing: float) -> Floats:
    """One side of the quotes, filled from earlier in the trading session."""
    values = np.append(standing, sessions.sort(float_column(table, side, "ticks")))
    present = is_price(values)
    values[~present] = np.nan
    source = np.where(present | run_starts(np.append(session, sessions.labels)), np.arange(len(values)), 0)
    return values[np.maximum.accumulate(source)[1:]]


class Path:
    """The log price as a step function of time, with the changes at ``restart`` left out."""

    def __init__(self, time: Stamps, price: Floats, restart: NDArray[np.bool_]) -> None:
        changes = np.log(price[1:] / price[:-1])
        changes[restart[1:]] = 0.0
        self.time = time
        self.level = np.append(0.0, np.cumsum(changes))

    def at(self, times: Stamps) -> Floats:
        return self.level[np.maximum(np.searchsorted(self.time, times, side="right") - 1, 0)]

    def returns(self, origins: Stamps, horizon: int) -> Floats:
        return _change(self.at(origins), self.at(origins + horizon))

    def realized(self, origins: Stamps, horizon: int, step: int) -> Floats:
        """The sum of squared returns over each window, cut into equal parts of about ``step``."""
        parts = max(round(horizon / step), 1)
        total = np.zeros(len(origins))
        before = self.at(origins)
        for part in range(1, parts + 1):
            after = self.at(origins + horizon * part // parts)
            total += _change(before, after) ** 2
            before = after
        return total


def _change(before: Floats, after: Floats) -> Floats:
    change = after - before
    return np.where(np.abs(change) > ROUNDING, change, 0.0)
