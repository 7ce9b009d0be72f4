"""From ticks to events and the durations between them."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.ticks_events import gather, price_events, volume_events
from uhfmodels.base.errors import DataWarning, InputError, warn
from uhfmodels.base.validation.options import choice, number
from uhfmodels.ticks.clock import SECOND
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.sessions import assign_sessions, tick_table, trading_hours
from uhfmodels.ticks.tables import (
    carry_attrs,
    float_column,
    is_price,
    latest_row,
    listed,
    require_one_symbol,
    run_starts,
)

_REQUIRED = {"trade": (), "price": (), "volume": ("volume",), "quote": ("bid", "ask")}
_THRESHOLD_UNITS = {"price": "a move in price units, such as 0.05", "volume": "a volume, such as 10_000"}
# Relative error up to which two prices are the same decimal number, by the bytes they were stored in.
_SLACK = {8: 1e-14, 4: 1.2e-7}
_PIECE = 1 << 13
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
    kind : {"trade", "price", "volume", "quote"}
        What makes an event: each trade; a move of the midquote (without quotes, of the price) by
        ``threshold`` or more since the last event; a volume of ``threshold`` or more since the last
        event; or a change of the bid or the ask.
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
    A price or quote that is missing, infinite, zero or negative counts as absent. An absent bid or
    ask is replaced by the last one of the same session.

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
    tape = _Tape(table, hours)
    tape.prepare(kind)
    if ties == "merge":
        stamps = tape.columns["time"]
        tape.fold(np.append(stamps[1:] != stamps[:-1], True), "merged_tie")
    if kind == "price":
        level = np.ascontiguousarray(tape.level())
        tape.fold(price_events(level, tape.session, size, tape.slack), "below_threshold")
    elif kind == "volume":
        volume = np.ascontiguousarray(tape.columns["volume"])
        # Ten lots of 0.1 add up to a shade under 1.
        tape.fold(volume_events(volume, tape.session, size * (1 - 1e-12)), "below_threshold")
    elif kind == "quote":
        changed = run_starts(tape.columns["bid"]) | run_starts(tape.columns["ask"])
        tape.fold(changed | run_starts(tape.session), "unchanged_quote")
    events = tape.events()
    events.attrs = carry_attrs(ticks.attrs, tape.dropped)
    unusable = {reason: tape.dropped[reason] for reason in _UNUSABLE if tape.dropped.get(reason)}
    if sum(unusable.values()) > 0.1 * len(table):
        warn(f"Many of the {len(table):,} ticks could not be used: {listed(unusable)}.", DataWarning)
    return events


def _threshold(kind: str, threshold: float | None) -> float:
    if kind not in _THRESHOLD_UNITS:
        if threshold is not None:
            raise InputError(f"threshold is for kind='price' or kind='volume', but kind is {kind!r}.")
        return 0.0
    if threshold is None:
        raise InputError(f"kind={kind!r} needs threshold: {_THRESHOLD_UNITS[kind]}.")
    return number("threshold", threshold, above=0)


def _check_volume(volume: NDArray[np.float64], index: pd.Index) -> None:
    wrong = (volume < 0) | (volume == np.inf)
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"ticks['volume'] is {volume[row]:g} at row {row} ({index[row]}). Take abs() of "
            "signed volumes, and write unknown ones as NaN."
        )


class _Tape:
    """Columns of ticks in time order, thinned step by step with a count of what each step takes.

    The ``borrowed`` arrays may be the caller's own, so they are replaced and never written to.
    """

    def __init__(self, table: pd.DataFrame, hours: TradingHours | None) -> None:
        sessions = assign_sessions(table, hours, tz=trading_hours(hours).tz)
        self.index = sessions.index
        names = [name for name in ("price", "volume", "bid", "ask") if name in table]
        self.columns: dict[str, NDArray[Any]] = {name: float_column(table, name, "ticks") for name in names}
        single = any(str(table[name].dtype).lower() == "float32" for name in names if name != "volume")
        self.slack = _SLACK[4 if single else 8]
        self.dropped = dict(sessions.dropped)
        if "volume" in self.columns:
            _check_volume(self.columns["volume"], table.index)
        self.borrowed = [*self.columns.values(), sessions.stamps]
        self.columns = {name: sessions.sort(values) for name, values in self.columns.items()}
        self.columns |= {"time": sessions.stamps, "session": sessions.labels}
        self._keep(self.session >= 0)

    @property
    def session(self) -> NDArray[np.int64]:
        return self.columns["session"]

    @property
    def quoted(self) -> bool:
        return "bid" in self.columns and "ask" in self.columns

    def level(self, rows: slice = slice(None)) -> NDArray[np.float64]:
        """The price that returns are measured on."""
        if not self.quoted:
            return self.columns["price"][rows]
        total = self.columns["bid"][rows] + self.columns["ask"][rows]
        return np.divide(total, 2, out=total)

    def prepare(self, kind: str) -> None:
        """Mend or remove the rows that cannot serve for events of this kind, and count trades."""
        columns = self.columns
        if self.quoted and not (is_price(columns["bid"]).any() and is_price(columns["ask"]).any()):
            if kind == "quote" or "price" not in columns:
                raise InputError("ticks has no positive bid and ask within the hours. Check both columns.")
            warn("ticks has no positive bid and ask, so ret is the change of the log price.", DataWarning)
            del columns["bid"], columns["ask"]
        self._check_columns(kind)
        if self.quoted:
            self.dropped["quote_carried"] = int(np.count_nonzero(self._carry("bid") | self._carry("ask")))
            self.drop(np.isnan(columns["bid"]) | np.isnan(columns["ask"]), "no_quote_yet")
        on_quotes = self.quoted and kind in ("price", "quote")
        if "price" in columns and not on_quotes:
            self.drop(~is_price(columns["price"]), "bad_price")
        if kind == "volume":
            self.drop(np.isnan(columns["volume"]), "bad_volume")
        if on_quotes and "price" in columns:
            # A row without a price is an update of the quotes, and no trade.
            is_trade = is_price(columns["price"])
            columns["trades"] = is_trade.astype(np.int64)
            self._carry("price")
            if "volume" in columns and not is_trade.all():
                columns["volume"] = np.where(is_trade, columns["volume"], 0.0)
        else:
            columns["trades"] = np.full(len(self.session), 0 if on_quotes else 1, dtype=np.int64)

    def drop(self, rows: NDArray[np.bool_], reason: str) -> None:
        self.dropped[reason] = int(np.count_nonzero(rows))
        self._keep(~rows)

    def fold(self, ends: NDArray[np.bool_], reason: str) -> None:
        """Keep the rows ``ends``, each with the trades and volume since the one before."""
        self.dropped[reason] = len(ends) - int(np.count_nonzero(ends))
        if self.dropped[reason]:
            self._thin(ends, summed=("trades", "volume"))

    def events(self) -> pd.DataFrame:
        """Difference the rows that are left."""
        ends = ~run_starts(self.session)
        stamps = self.columns["time"]
        duration = np.zeros(len(stamps))
        np.subtract(stamps[1:], stamps[:-1], out=duration[1:], casting="unsafe")
        duration /= SECOND
        self.columns["duration"] = duration
        if self.quoted or "price" in self.columns:
            self.columns["ret"] = self._returns()
        # A session always starts here, so the columns below are copies and not the caller's.
        self.drop(~ends, "session_start")
        names = ("duration", "ret", "session", "trades", "price", "volume", "bid", "ask")
        result = {name: self.columns[name] for name in names if name in self.columns}
        if self.quoted:
            # Rounded so that equal spreads compare equal at every price level.
            decimals = -math.ceil(math.log10(2 * self.slack * result["ask"].max()))
            spread = result["ask"] - result["bid"]
            result["spread"] = np.round(spread, min(decimals, 300), out=spread)
        return pd.DataFrame(result, index=self._times(), copy=False)

    def _returns(self) -> NDArray[np.float64]:
        returns = np.zeros(len(self.session))
        # In pieces that stay in the cache.
        for start in range(1, len(returns), _PIECE):
            level = self.level(slice(start - 1, start + _PIECE))
            piece = returns[start : start + _PIECE]
            np.log(np.divide(level[1:], level[:-1], out=piece), out=piece)
            # Different quotes around one midpoint must give exactly zero.
            piece[np.abs(piece) < self.slack] = 0.0
        return returns

    def _carry(self, name: str) -> NDArray[np.bool_]:
        """Fill absent prices from earlier in the session, or with NaN; return the rows filled."""
        values = self.columns[name]
        present = is_price(values)
        if present.all():
            return ~present
        source = latest_row(present, run_starts(self.session))
        self.columns[name] = np.where(present, values, np.nan)[source]
        return ~present & present[source]

    def _keep(self, rows: NDArray[np.bool_]) -> None:
        if not rows.any():
            raise InputError(
                f"No durations are left of ticks ({len(self.index):,} rows from {self.index.min()} to "
                f"{self.index.max()}): {listed(self.dropped)}. A duration needs two events in one trading "
                "session; check hours, the time zone, threshold and the prices."
            )
        if not rows.all():
            self._thin(rows)

    def _thin(self, rows: NDArray[np.bool_], summed: tuple[str, ...] = ()) -> None:
        """Keep some rows. Most of the cost is in fresh memory, so our own arrays are reused."""
        count = int(np.count_nonzero(rows))
        for name, values in self.columns.items():
            reuse = 2 * count > len(values) and not any(values is given for given in self.borrowed)
            self.columns[name] = values[:count] if reuse else np.empty(count, values.dtype)
            gather(values, rows.view(np.uint8), self.columns[name], name in summed)

    def _times(self) -> pd.DatetimeIndex:
        """The rows' times, in the unit and zone in which they came."""
        times = pd.DatetimeIndex(self.columns["time"].view("datetime64[ns]"), copy=False, name="time")
        if self.index.tz is not None:
            times = times.tz_localize("UTC").tz_convert(self.index.tz)
        return times if self.index.unit == "ns" else times.as_unit(self.index.unit)

    def _check_columns(self, kind: str) -> None:
        has_price = "price" in self.columns
        if kind == "trade" and self.quoted and not has_price:
            raise InputError("ticks has quotes but no 'price', hence no trades. Use kind='quote' or 'price'.")
        needed = ("price",) if kind == "price" and not self.quoted else _REQUIRED[kind]
        for name in needed:
            if name not in self.columns:
                raise InputError(
                    f"kind={kind!r} needs a column {name!r}, which ticks lacks. If the file calls it "
                    f"something else, pass columns={{{name!r}: ...}} to read_ticks."
                )
