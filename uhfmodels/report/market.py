"""The ticks of one instrument, and what the report's parts derive from them."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError, collect_warnings
from uhfmodels.ticks import DiurnalPattern, TradingHours, durations
from uhfmodels.ticks.clock import SECOND, nanoseconds
from uhfmodels.ticks.tables import is_price

_QUARTER_HOUR = 15
_FEWEST = 20
# A break has under this share of the usual count of ticks, such as late reports.
_QUIET_SHARE = 0.02


def busy_hours(index: pd.DatetimeIndex) -> TradingHours | None:
    """The regular hours of a market whose file also holds a trickle before or after them, or has a break."""
    counts = np.bincount((index.hour * 60 + index.minute) // _QUARTER_HOUR, minlength=96)
    typical = np.median(np.repeat(counts, counts)[:: 1 + len(index) // 100_000])
    busy = np.flatnonzero(counts >= 0.15 * typical)
    first, stop = int(busy[0]), int(busy[-1]) + 1
    inside = counts[first:stop].sum() / len(index)
    if typical < 50 or not 8 <= stop - first <= 48 or inside < 0.9:
        return None
    is_quiet = np.r_[False, counts[first:stop] < _QUIET_SHARE * typical, False]
    pauses = first + np.flatnonzero(np.diff(is_quiet)).reshape(-1, 2)
    # One quiet quarter of an hour may be a halt on one day.
    breaks = [[_clock(edge) for edge in pause] for pause in pauses if pause[1] - pause[0] > 1]
    return TradingHours(_clock(first), _clock(stop), breaks=breaks) if inside < 1 or breaks else None


def _clock(quarter: int) -> str:
    return f"{quarter // 4:02d}:{quarter % 4 * _QUARTER_HOUR:02d}"


def hours_text(hours: TradingHours) -> str:
    pauses = " and ".join(f"{start} to {end}" for start, end in hours.breaks)
    return f"{hours.open} to {hours.close}" + (f", less {pauses}" if pauses else "")


class Market:
    """Clean ticks inside their trading hours. ``notes`` say how they were prepared."""

    def __init__(
        self,
        ticks: pd.DataFrame,
        hours: TradingHours | None,
        name: str,
        notes: list[str],
        quotes: pd.DataFrame | None = None,
    ) -> None:
        self.ticks = ticks
        self.hours = hours
        self.name = name
        self.notes = notes
        # Every quote of a file of its own, of which the ticks hold only those that stood at a trade.
        self.quotes = quotes
        self.simulated = bool(ticks.attrs.get("simulated"))
        self.symbol = str(ticks["symbol"].iloc[0]) if "symbol" in ticks else None
        self.has_trades = self._has("price")
        self.has_quotes = self._has("bid") and self._has("ask")
        self.days = len(ticks.index.normalize().unique())

    def _has(self, column: str) -> bool:
        return column in self.ticks and bool(is_price(self.ticks[column].to_numpy()).any())

    @cached_property
    def is_bars(self) -> bool:
        if self.ticks.attrs.get("bars") or {"open", "high", "low"} <= set(self.ticks.columns):
            return True
        gaps = np.diff(self.ticks.index.asi8)
        if not len(gaps) or np.median(gaps) == 0:
            return False
        # Bars may have gaps, but ticks on a clock of whole minutes would have ties too.
        on_minutes = gaps.min() > 0 and not np.any(np.diff(nanoseconds(self.ticks.index)) % (60 * SECOND))
        return bool(on_minutes or np.mean(gaps == np.median(gaps)) > 0.9)

    @property
    def noun(self) -> str:
        return "trades" if self.has_trades else "quote changes"

    def require_ticks(self) -> None:
        if len(self.ticks) < _FEWEST:
            raise InputError(f"This needs at least {_FEWEST} ticks, and the file has {len(self.ticks)}.")

    @cached_property
    def prices(self) -> pd.Series:
        """Trade prices, or else midquotes."""
        if not (self.has_trades or self.has_quotes):
            raise InputError("The file has no prices and no quotes.")
        ticks = self.ticks
        prices = ticks["price"] if self.has_trades else (ticks["bid"] + ticks["ask"]) / 2
        return prices[is_price(prices.to_numpy())].rename("Price" if self.has_trades else "Midquote")

    @cached_property
    def events(self) -> pd.DataFrame:
        kind = "quote" if self.has_quotes and not self.has_trades else "trade"
        events = durations(self.ticks, kind, hours=self.hours)
        if len(events) < 100:
            raise InputError(f"There are {len(events)} durations, and this needs at least 100.")
        if self.is_bars:
            raise InputError("The rows are evenly spaced, like bars, so their timing holds no information.")
        return events

    @cached_property
    def pattern(self) -> DiurnalPattern:
        return DiurnalPattern(self.events)

    @cached_property
    def adjusted(self) -> pd.DataFrame:
        return self.pattern.apply(self.events)


def latest(table: Any, limit: int, notes: list[str]) -> Any:
    """The end of a long table, so that a slow method keeps the report quick."""
    if len(table) > limit:
        notes.append(f"This part uses the last {limit:,} of {len(table):,} rows.")
    return table.iloc[-limit:]


def quietly(model: Any) -> Any:
    """Fit a candidate model. Its warnings stay in its own notes, in case it is not the one shown."""
    with collect_warnings():
        return model.fit()
