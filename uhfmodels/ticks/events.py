"""From ticks to events and the durations between them."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.ticks_events import price_events, volume_events
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.inputs import refuse_rows
from uhfmodels.base.validation.options import choice, number
from uhfmodels.ticks.clock import SECOND, as_times
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.prices import restore_fractions
from uhfmodels.ticks.sessions import assign_sessions, tick_table, trading_hours
from uhfmodels.ticks.tables import carry_attrs, float_column, listed, require_one_symbol, run_starts
from uhfmodels.ticks.thinning import TickColumns

_REQUIRED = {
    "trade": (),
    "price": (),
    "volume": ("volume",),
    "quote": ("bid", "ask"),
    "spread": ("bid", "ask"),
}
_THRESHOLD_UNITS = {"price": "a move in price units, such as 0.05", "volume": "a volume, such as 10_000"}
# Relative error up to which two prices are the same decimal number, by the bytes they were stored in.
_SLACK = {8: 1e-14, 4: 1.2e-7}
_CACHED_ROWS = 1 << 13  # returns are computed in pieces that stay in the processor's cache
_UNUSABLE_SHARE = 0.1  # more unusable ticks than this draw a warning
_ON_PRICES = ("price", "quote", "spread")
_TOTALS = ("trades", "volume")
_UNUSABLE = ("bad_price", "bad_volume", "no_quote_yet")


def durations(
    ticks: pd.DataFrame | pd.Series,
    kind: str = "trade",
    threshold: float | None = None,
    hours: TradingHours | None = None,
    ties: str = "merge",
) -> pd.DataFrame:
    """Turn ticks into events, with the time and the return since the event before.

    Parameters
    ----------
    ticks : DataFrame or Series
        One instrument's ticks with a DatetimeIndex and any of ``price``, ``volume``, ``bid`` and
        ``ask``. A Series is taken as prices.
    kind : {"trade", "price", "volume", "quote", "spread"}
        What makes an event: each trade; a move of the midquote (without quotes, of the price) by
        ``threshold`` or more since the last event; a volume of ``threshold`` or more since the last
        event; a change of the bid or the ask; or a change of the spread.
    threshold : float, optional
        In price units for ``kind="price"``, in units of volume for ``kind="volume"``.
    hours : TradingHours, optional
        Ticks outside are left out. Without it, each calendar day is a trading session. If the hours
        and the ticks both have a time zone, the events are in that of the hours.
    ties : {"merge", "keep"}
        Merge ticks with one time stamp, keeping the last price and quote and summing the volume, or
        keep them apart, which gives durations of zero.

    Returns
    -------
    DataFrame
        One row an event, stamped at the end of its duration: ``duration`` in seconds; ``ret``, the
        change of the log midquote or, without quotes, of the log price; ``session``; ``trades`` and
        ``volume``, summed over the duration; and ``price``, ``bid``, ``ask`` and ``spread`` at its end.
        Columns that the ticks cannot supply are absent. ``.attrs["dropped"]`` counts, by reason, the
        ticks that are not rows of the result, and those that were reordered or given an earlier quote.

    Notes
    -----
    The first event of a trading session only starts the clock, so nothing spans a night or a break.
    In a market that does not close, the clock runs on from one day to the next.

    A price or quote that is missing, infinite, zero or negative counts as absent, unless the price
    really moves through zero. An absent bid or ask is replaced by the last one of the same session,
    but a withdrawn side makes no price, quote or spread event until it is quoted again.

    Examples
    --------
    >>> times = pd.Timestamp("2024-01-02 10:00") + pd.to_timedelta([0, 2, 2, 7], unit="s")
    >>> ticks = pd.DataFrame({"price": [50.0, 50.1, 50.2, 50.1], "volume": [100, 200, 300, 100]}, times)
    >>> events = uhf.durations(ticks)
    >>> events[["duration", "trades", "price", "volume"]]
                         duration  trades  price  volume
    time
    2024-01-02 10:00:02       2.0       2   50.2   500.0
    2024-01-02 10:00:07       5.0       1   50.1   100.0
    >>> events.attrs["dropped"]
    {'merged_tie': 1, 'session_start': 1}
    """
    kind = choice("kind", kind, _REQUIRED)
    ties = choice("ties", ties, ["merge", "keep"])
    size = _threshold(kind, threshold)
    table = tick_table(ticks, "ticks")
    require_one_symbol(table, "ticks")
    rows = _EventColumns(table, hours)
    rows.prepare(kind)
    if ties == "merge":
        rows.drop(np.append(rows["time"][1:] == rows["time"][:-1], False), "merged_tie", _TOTALS)
    if kind == "price":
        is_event = price_events(np.ascontiguousarray(rows.level()), rows["session"], size, rows.slack)
        rows.drop(~is_event, "below_threshold", _TOTALS)
    elif kind == "volume":
        # Ten lots of 0.1 add up to a shade under 1.
        is_event = volume_events(np.ascontiguousarray(rows["volume"]), rows["session"], size * (1 - 1e-12))
        rows.drop(~is_event, "below_threshold", _TOTALS)
    elif kind == "quote":
        is_event = run_starts(rows["bid"]) | run_starts(rows["ask"]) | run_starts(rows["session"])
        rows.drop(~is_event, "unchanged_quote", _TOTALS)
    elif kind == "spread":
        rows.drop(~(run_starts(rows.spread()) | run_starts(rows["session"])), "unchanged_spread", _TOTALS)
    events = rows.events()
    events.attrs = carry_attrs(table.attrs, rows.dropped)
    unusable = {reason: rows.dropped.get(reason, 0) for reason in _UNUSABLE}
    if sum(unusable.values()) > _UNUSABLE_SHARE * len(table):
        warn(f"Many of the {len(table):,} ticks could not be used: {listed(unusable)}.")
    return events


def _threshold(kind: str, threshold: float | None) -> float:
    if kind not in _THRESHOLD_UNITS:
        if threshold is not None:
            raise InputError(f"threshold is for kind='price' or kind='volume', but kind is {kind!r}.")
        return 0.0
    if threshold is None:
        raise InputError(f"kind={kind!r} needs threshold: {_THRESHOLD_UNITS[kind]}.")
    return number("threshold", threshold, above=0)


class _EventColumns(TickColumns):
    """Ticks on their way to becoming events."""

    product = "durations"
    remedy = "A duration needs two events in one session; check hours, the time zone, threshold and prices."

    def __init__(self, table: pd.DataFrame, hours: TradingHours | None) -> None:
        sessions = assign_sessions(table, hours, tz=trading_hours(hours).tz)
        super().__init__(table, sessions, ("price", "volume", "bid", "ask"))
        types = [str(table[name].dtype).lower() for name in ("price", "bid", "ask") if name in table]
        self.slack = _SLACK[4 if "float32" in types else 8]
        if "volume" in self:
            volume = float_column(table, "volume", "ticks")
            wrong = (volume < 0) | (volume == np.inf)
            remedy = "Take abs() of signed volumes, and write unknown ones as NaN."
            refuse_rows(wrong, "ticks['volume']", "negative or infinite", remedy, table.index)
        if sessions.continued.any():
            # Events run on through midnight, but each is labelled by its own day.
            self.update(label=sessions.labels, session=sessions.stretches())
        self.keep(self["session"] >= 0)

    @property
    def quoted(self) -> bool:
        return "bid" in self and "ask" in self

    def level(self, rows: slice = slice(None)) -> NDArray[np.float64]:
        """The price that returns are measured on."""
        if not self.quoted:
            return self["price"][rows]
        total = self["bid"][rows] + self["ask"][rows]
        return np.divide(total, 2, out=total)

    def prepare(self, kind: str) -> None:
        """Mend or remove the rows that cannot serve for events of this kind, and count trades."""
        if self.quoted and not (self.is_price("bid").any() and self.is_price("ask").any()):
            if kind in ("quote", "spread") or "price" not in self:
                raise InputError("ticks has no positive bid and ask within the hours. Check both columns.")
            warn("ticks has no positive bid and ask, so ret is the change of the log price.")
            del self["bid"], self["ask"]
        if kind == "trade" and self.quoted and "price" not in self:
            raise InputError("ticks has quotes but no 'price', hence no trades. Use kind='quote' or 'price'.")
        for name in ("price",) if kind == "price" and not self.quoted else _REQUIRED[kind]:
            if name not in self:
                raise InputError(
                    f"kind={kind!r} needs a column {name!r}, which ticks lacks. If the file calls it "
                    f"something else, pass columns={{{name!r}: ...}} to read_ticks."
                )
        on_quotes = self.quoted and kind in _ON_PRICES
        if kind in _ON_PRICES:
            self._restore_fractions(("bid", "ask") if self.quoted else ("price",))
        if self.quoted:
            # A trade is an event whatever the book shows, and its return waits for the next midquote.
            self.carry_quotes(withdrawals=on_quotes)
            self.drop(np.isnan(self["bid"]) | np.isnan(self["ask"]), "no_quote_yet")
        if "price" in self and not on_quotes:
            self.drop(~self.is_price("price"), "bad_price")
        if kind == "volume":
            self.drop(np.isnan(self["volume"]), "bad_volume")
        if on_quotes and "price" in self:
            # A row without a price is an update of the quotes, and no trade.
            is_trade = self.is_price("price")
            self["trades"] = is_trade.astype(np.int64)
            self.carry("price")
            if "volume" in self and not is_trade.all():
                self["volume"] = np.where(is_trade, self["volume"], 0.0)
        else:
            self["trades"] = np.full(len(self["session"]), 0 if on_quotes else 1, dtype=np.int64)

    def _restore_fractions(self, names: tuple[str, ...]) -> None:
        """Else 111.87 and 111.875 would be two prices, and an eighth would be no move of 0.125."""
        changed = False
        for name in names:
            given = self[name]
            restored = restore_fractions(given)
            if restored is not given:
                self[name] = restored
                changed |= np.abs(restored - given) > 0
        self.dropped["fraction_restored"] = int(np.count_nonzero(changed))

    def spread(self) -> NDArray[np.float64]:
        """Rounded so that equal spreads compare equal at every price level."""
        largest = max(self["ask"].max(), -self["bid"].min(), np.finfo(float).tiny / self.slack)
        decimals = -math.ceil(math.log10(2 * self.slack * largest))
        spread = self["ask"] - self["bid"]
        return np.round(spread, min(decimals, 300), out=spread)

    def events(self) -> pd.DataFrame:
        """Difference the rows that are left."""
        stamps = self["time"]
        duration = np.zeros(len(stamps))
        np.subtract(stamps[1:], stamps[:-1], out=duration[1:], casting="unsafe")
        duration /= SECOND
        self["duration"] = duration
        if self.quoted or "price" in self:
            self["ret"] = self._returns()
        # A session always starts here, so the columns below are copies and not the caller's.
        self.drop(run_starts(self["session"]), "session_start")
        names = ("duration", "ret", "session", "trades", "price", "volume", "bid", "ask")
        result = {name: self[name] for name in names if name in self}
        if "label" in self:
            result["session"] = self["label"]
        if self.quoted:
            result["spread"] = self.spread()
        times = as_times(self["time"], self.index.tz)
        if times.unit != self.index.unit:
            times = times.as_unit(self.index.unit)
        return pd.DataFrame(result, index=times, copy=False)

    def _returns(self) -> NDArray[np.float64]:
        returns = np.zeros(len(self["session"]))
        for start in range(1, len(returns), _CACHED_ROWS):
            level = self.level(slice(start - 1, start + _CACHED_ROWS))
            if self.signed:
                level = np.where(level > 0, level, np.nan)
            piece = returns[start : start + _CACHED_ROWS]
            np.log(np.divide(level[1:], level[:-1], out=piece), out=piece)
            # Different quotes around one midpoint must give exactly zero.
            piece[np.abs(piece) < self.slack] = 0.0
        if self.signed and np.isnan(returns).any():
            warn(
                "The price moves through zero, where it has no log, so ret is NaN there. The durations are "
                "whole; for returns take differences of the price."
            )
        return returns
