"""The ticks seen so far, reduced to what later ticks and forecasts need."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from uhfmodels.base.categories import DataWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.ticks.clock import as_times, time_index
from uhfmodels.ticks.sessions import tick_table
from uhfmodels.ticks.tables import carry_attrs, require_one_symbol, symbol_codes
from uhfmodels.volatility.intraday.activity import State
from uhfmodels.volatility.intraday.clock import MINUTE, grid
from uhfmodels.volatility.intraday.fitting import Forecaster
from uhfmodels.volatility.intraday.prices import Floats, Prices, Quote, Reading, Stamps, read_prices

# So many later ticks draw a warning if more than this share is outside the hours, and none was before.
_MANY_TICKS = 100
_OUTSIDE_SHARE = 0.1


def symbol_of(table: pd.DataFrame) -> str | None:
    symbols = symbol_codes(table.iloc[:1], "ticks")[1]
    return symbols[0] if symbols else None


@dataclass(frozen=True)
class Feed:
    """Never changed in place, so that results stay as they were when ticks are appended to them."""

    follows: str
    symbol: str | None
    # The state leaves out the last price, since a later tick with the same time stamp would replace it.
    state: State
    last: Prices
    quote: Quote
    # The time of the last tick, whether or not it could be used.
    end: int
    # The prices in the state, and the other ticks by reason.
    nobs: int
    dropped: dict[str, int]
    # The minutes before the last price with their variance per second, in pieces of falling length.
    history: tuple[tuple[Stamps, Floats], ...]

    @classmethod
    def of(cls, forecaster: Forecaster, reading: Reading, follows: str, symbol: str | None) -> "Feed":
        prices = reading.prices
        state = State.before(int(prices.time[0]), len(forecaster.filter.moves))
        first = cls(follows, symbol, state, prices[:1], Quote(), reading.start, 0, {}, ())
        return first.extended(forecaster, replace(reading, prices=prices[1:]))

    def read(self, forecaster: Forecaster, ticks: pd.DataFrame | pd.Series) -> Reading:
        """Check that ``ticks`` continue this feed, and take their prices."""
        clock = forecaster.filter.clock
        table = tick_table(ticks)
        require_one_symbol(table, "ticks")
        symbol = symbol_of(table)
        if None not in (symbol, self.symbol) and symbol != self.symbol:
            raise InputError(
                f"The model was fitted to {self.symbol!r}, but ticks holds {symbol!r}. Fit that one."
            )
        if (time_index(table, "ticks").tz is None) != (clock.tz is None):
            raise InputError(
                f"The fitted ticks have {'no' if clock.tz is None else 'a'} time zone, so later ones must be "
                "the same in that. Use tz_localize."
            )
        reading = read_prices(table, clock.hours, clock.tz, self.follows, self.quote)
        if reading.start < self.end:
            start, end = as_times(np.array([reading.start, self.end]), clock.tz)
            raise InputError(
                f"ticks starts at {start}, before the last tick seen, at {end}. Pass only later ticks."
            )
        return reading

    def extended(self, forecaster: Forecaster, reading: Reading) -> "Feed":
        """The feed after one more reading, at a cost in proportion to its length."""
        clock = forecaster.filter.clock
        prices = self.last.followed_by(reading.prices)
        schedule = reading.schedule
        # The last price's trading session may have minutes left, though none of the new ticks is in it.
        if len(reading.prices) and schedule["open"].iloc[0].value > prices.time[0]:
            schedule = pd.concat([clock.hours.schedule(as_times(prices.time[:1], clock.tz)), schedule])
        minutes = grid(schedule, MINUTE, int(prices.time[0]), int(prices.time[-1]))
        times = minutes.origin[clock.is_trading(prices, minutes, 0, clock.closure)]
        state, means, screened = forecaster.filter.run(self.state, prices[:-1], times)
        counts = reading.dropped | {
            "held_back": int(np.count_nonzero(screened.prices.price != prices.price[:-1]))
        }
        counts["merged_tie"] += len(reading.prices) + 1 - len(prices)
        return replace(
            self,
            state=state,
            last=prices.last(),
            quote=reading.quote,
            end=reading.end,
            nobs=self.nobs + len(prices) - 1,
            dropped=carry_attrs({"dropped": self.dropped}, counts)["dropped"],
            history=_joined(self.history, times, forecaster.spot(means, times)),
        )

    def warn_of_other_hours(self, reading: Reading) -> None:
        """Warn if later ticks fall outside the hours though no earlier one did."""
        outside = reading.dropped["outside_hours"]
        total = len(reading.prices) + sum(reading.dropped.values())
        before = self.dropped.get("outside_hours", 0)
        if len(reading.prices) >= _MANY_TICKS and not before and outside > _OUTSIDE_SHARE * total:
            warn(
                f"{outside:,} of the later ticks are outside the hours, as no earlier one was, and are "
                "left out. If the hours have moved, as they do in UTC with daylight saving, fit with "
                "hours that have a tz.",
                DataWarning,
            )


def _joined(
    history: tuple[tuple[Stamps, Floats], ...], times: Stamps, values: Floats
) -> tuple[tuple[Stamps, Floats], ...]:
    """Add a piece. Only pieces of like length are merged, so they stay few and are seldom copied."""
    if not len(times):
        return history
    while history and len(history[-1][0]) <= 2 * len(times):
        times = np.append(history[-1][0], times)
        values = np.append(history[-1][1], values)
        history = history[:-1]
    return (*history, (times, values))
