"""Whether the variance that the model gives a stretch of clock time is that of its own sample.

The likelihood judges one trade at a time. A tick over the root of a millisecond is a huge y, and a
simulation that carries it over to a long wait can be wrong by orders of magnitude.
"""

import copy

import numpy as np

from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.data.appending import GrowingArray
from uhfmodels.base.errors import InputError, warn
from uhfmodels.volatility.garch.paths import Simulator, duration_columns

# Variances further apart than this factor draw a warning.
_TOLERATED = 2.0
# A stretch has at least so many trades, and the sample at least so many stretches, which comes first.
# With a hundred, the sample's variance is known to about 12%.
_LEAST_TRADES = 20
_LEAST_STRETCHES = 100
# Each stretch is simulated until there are this many paths in all, or this many trades.
_PATHS = 2000
_TRADES = 1_000_000
# Over fewer trades than this, a forecast may rightly be far from any variance that the sample shows.
_SETTLED_TRADES = 100
# The spans at the end of the sample whose variance a forecast may follow, as multiples of its horizon.
_RECENT = (0.25, 1.0, 5.0)
# Their variance is measured from the returns over so many parts of a stretch.
_PARTS = 20


def _sums(returns: np.ndarray, length: int) -> np.ndarray:
    """The return over every run of so many trades."""
    prices = np.r_[0.0, returns.cumsum()]
    return np.asarray(prices[length:] - prices[:-length])


def _implied_ratio(simulator: Simulator, length: int) -> float:
    """Simulate each stretch from the state fitted at its start, along its own durations and regressors."""
    simulator = copy.copy(simulator)
    sample = simulator.equations.sample
    observed = simulator.equations.returns
    stretches = min(len(observed), _TRADES) // length
    first = len(observed) - stretches * length
    rows = np.arange(first, len(observed)).reshape(stretches, length)
    simulator.start_after(rows[:, 0])
    rows = np.tile(rows, (max(min(_PATHS // stretches, _TRADES // rows.size), 1), 1))
    own = {name: sample.values[name][rows] for name in sample.values}
    matrices = {
        name: (own.get(name, np.empty((length, 0))), duration_columns(sample, name))
        for name in ("exog", "exog_var")
    }
    # Any shocks of variance one imply the same variance, and random signs measure it with least noise.
    # A generator of its own leaves the forecast's draws alone, and gives one fit one verdict.
    shocks = np.random.default_rng(0).choice([-1.0, 1.0], rows.shape)
    try:
        returns, _ = simulator.run(shocks, own["durations"], own.get("expected_durations"), matrices)
    except InputError:
        return np.inf
    return float(returns.sum(axis=1).var() / _sums(observed[first:], length).var())


def _is_far(ratio: float) -> bool:
    return ratio > _TOLERATED or ratio < 1 / _TOLERATED


def _furthest(ratios: list[float]) -> float:
    return max(ratios, key=lambda ratio: abs(np.log(ratio)))


class Calibration:
    """The check against one sample. What it measures there is kept, by the length of a stretch."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        self.returns = simulator.equations.returns
        self.mean_duration = float(simulator.equations.durations.mean())
        self.can_tell = len(self.returns) >= _LEAST_STRETCHES and np.ptp(self.returns) > 0
        self.implied: dict[int, float] = {}
        self.observed: dict[int, tuple[float, float]] = {}

    def _stretch(self, seconds: float) -> int:
        """The length of the stretches to compare. Like horizons share one, on a grid of half octaves."""
        octaves = np.log2(np.clip(seconds / self.mean_duration / _LEAST_TRADES, 1, _TRADES))
        trades = _LEAST_TRADES * 2 ** (np.round(2 * octaves) / 2)
        return int(min(trades, min(len(self.returns), _TRADES) // _LEAST_STRETCHES))

    def _forecast_ratio(
        self, returns: GrowingArray, durations: GrowingArray, seconds: float, variance: float
    ) -> float:
        """A forecast over the nearest variance that the sample shows for so long, on average or lately."""
        trades = seconds / self.mean_duration
        if not trades >= _SETTLED_TRADES:
            return 1.0
        length = self._stretch(seconds)
        # Single returns would count bounces and stray prints, which cancel over the horizon.
        part = max(length // _PARTS, 1)
        if length not in self.observed:
            rate = np.mean(_sums(self.returns, part) ** 2) / self.mean_duration
            self.observed[length] = _sums(self.returns, length).var() / length, rate
        per_trade, rate = self.observed[length]
        count = part
        while count < len(durations) and durations.last(count).sum() < seconds * _RECENT[-1]:
            count *= 2
        elapsed = durations.last(count)[::-1].cumsum()
        squares = np.cumsum(_sums(returns.last(count + part)[::-1], part) ** 2)
        last = np.searchsorted(elapsed, seconds * np.array(_RECENT)).clip(
            max=min(len(squares), len(elapsed)) - 1
        )
        shown = per_trade * trades * np.append(squares[last] / elapsed[last] / rate, 1.0)
        return float(variance / np.clip(variance, shown.min(), shown.max()))

    def check(
        self, returns: GrowingArray, durations: GrowingArray, seconds: np.ndarray, variances: np.ndarray
    ) -> float:
        """Warn if the model, or its forecast ``variances`` for ``seconds``, is far from the sample.

        All are in the units of the fitted data. Returns the model's variance over the sample's, at the
        shortest or the longest horizon, whichever is further from one; NaN if the sample cannot tell.
        """
        if not self.can_tell:
            return np.nan
        ends = {int(seconds.argmin()), int(seconds.argmax())}
        lengths = {self._stretch(seconds[j]) for j in ends}
        with np.errstate(all="ignore"):
            self.implied |= {n: _implied_ratio(self.simulator, n) for n in lengths - self.implied.keys()}
            implied = _furthest([self.implied[length] for length in lengths])
            forecast = _furthest(
                [self._forecast_ratio(returns, durations, seconds[j], variances[j]) for j in ends]
            )
        _warn_if_far(implied, forecast)
        return implied


def _warn_if_far(implied: float, forecast: float) -> None:
    if _is_far(implied):
        finding = f"In clock time this model implies {_times(implied)} the variance that its own sample shows"
    elif _is_far(forecast):
        finding = (
            f"This forecast is {_times(forecast)} the variance that the sample shows, lately or on average"
        )
    else:
        return
    warn(
        f"{finding}, so do not rely on the forecast. Use IntradayVolatility, which models the variance "
        "in clock time itself.",
        InferenceWarning,
    )


def _times(ratio: float) -> str:
    return f"{ratio:,.0f} times" if 100 <= ratio < 1e9 else f"{ratio:.3g} times"
