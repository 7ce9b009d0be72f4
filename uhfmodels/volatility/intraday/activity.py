"""The variance that the ticks show as they come, and its exponentially weighted means."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from uhfmodels._ext.volatility_intraday import add_squared_moves, screen, smooth
from uhfmodels.ticks.clock import SECOND
from uhfmodels.volatility.intraday.clock import Clock, wall_clock
from uhfmodels.volatility.intraday.pattern import Pattern
from uhfmodels.volatility.intraday.prices import Floats, Path, Prices, Stamps

# In seconds of average activity. Together they imitate the slow decay of volatility's memory.
HALF_LIVES = {"1min": 60.0, "8min": 480.0, "1h": 3600.0, "8h": 28_800.0}
RATES = np.log(2) / np.array(list(HALF_LIVES.values()))


@dataclass(frozen=True)
class State:
    """All that the ticks up to one time stamp leave behind."""

    # That time stamp, and when its market closes.
    time: int
    close: int
    # The states of the kernels: one for the screen, and a row for each kind of move.
    screen: Floats
    accepted_at: Stamps
    moves: Floats
    moved_at: Stamps
    means: Floats

    @classmethod
    def before(cls, time: int, kinds: int) -> "State":
        """The state of a market of average activity that closed just before ``time``."""
        stamps = np.zeros((kinds + 1, 1), dtype=np.int64)
        return cls(
            time - 1, time - 1, np.zeros(4), stamps[0], np.zeros((kinds, 2)), stamps[1:], np.ones(len(RATES))
        )


@dataclass(frozen=True)
class Screened:
    """Prices as they were believed at each tick, and the ticks that hindsight shows to be outliers."""

    prices: Prices
    restart: NDArray[np.bool_]
    outlier: NDArray[np.bool_]


@dataclass(frozen=True)
class Screen:
    """The usual squared change of the log price: at a tick that changes it, and per second."""

    per_change: float
    per_second: float

    def apply(self, prices: Prices, restart: NDArray[np.bool_], state: State) -> Screened:
        """Screen ``prices``, updating ``state`` in place."""
        accepted, restart, outlier = screen(
            prices.time,
            prices.price,
            restart.view(np.uint8),
            self.per_change,
            self.per_second / SECOND,
            state.screen,
            state.accepted_at,
        )
        return Screened(replace(prices, price=accepted), restart, outlier)


def hindsight(prices: Prices, screened: Screened) -> Path:
    """The path of the log price without outliers, in which a true jump has the time of its first tick."""
    kept = ~screened.outlier
    # An opening price that later ticks contradicted is left out by restarting at the first of those.
    restart = screened.restart.copy()
    late = np.flatnonzero((screened.prices.price != prices.price) & kept)
    confirmed = np.flatnonzero(screened.prices.price == prices.price)
    restart[late] = restart[confirmed[np.searchsorted(confirmed, late)]]
    return Path(prices.time[kept], prices.price[kept], restart[kept])


@dataclass(frozen=True)
class Moves:
    """The kinds of price move whose squares are summed. Each array has one value for each kind."""

    # A move needs a change of absolute + relative * price, and at least ``wait`` nanoseconds.
    relative: Floats
    absolute: Floats
    wait: Stamps
    # A square counts for at most ``cap`` times the larger of ``usual`` and the recent mean square.
    usual: Floats
    cap: Floats
    weight: Floats

    def __len__(self) -> int:
        return len(self.weight)

    def add(self, kind: int, screened: Screened, state: State, out: Floats) -> int:
        """Add one kind's weighted squares to ``out``, updating ``state`` in place, and count its moves."""
        return add_squared_moves(
            screened.prices.time,
            screened.prices.price,
            screened.restart.view(np.uint8),
            self.relative[kind],
            self.absolute[kind],
            self.wait[kind],
            self.usual[kind],
            self.cap[kind],
            self.weight[kind],
            state.moves[kind],
            state.moved_at[kind],
            out,
        )

    def activity(self, screened: Screened, state: State) -> Floats:
        """Each tick's activity, in seconds of the average."""
        total = np.zeros(len(screened.prices))
        for kind in range(len(self)):
            self.add(kind, screened, state, total)
        return total


@dataclass(frozen=True)
class Filter:
    """From prices to means of activity, which are one when it is as usual for the time of day."""

    clock: Clock
    screen: Screen
    moves: Moves
    pattern: Pattern

    def run(self, state: State, prices: Prices, times: Stamps) -> tuple[State, Floats, Screened]:
        """Return the state after ``prices``, the means at the rising ``times``, and the screened prices."""
        time = np.append(state.time, prices.time)
        close = np.append(state.close, prices.close)
        restart = self.clock.restarts(Prices(time, np.empty(0), close))[1:]
        state = replace(deepcopy(state), time=int(time[-1]), close=int(close[-1]))
        screened = self.screen.apply(prices, restart, state)
        activity = self.moves.activity(screened, state)
        counts = np.searchsorted(prices.time, times, side="right").astype(np.int64)
        means = smooth(
            self._expected(time[:-1], close[:-1], prices.time), activity, RATES, counts, state.means
        )
        silence = self._expected(time[counts], close[counts], times)
        return state, means * np.exp(-np.outer(silence, RATES)), screened

    def _expected(self, time: Stamps, close: Stamps, until: Stamps) -> Floats:
        return self.pattern.over(wall_clock(time, self.clock.tz), self.clock.watched(time, close, until))
