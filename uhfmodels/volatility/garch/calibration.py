"""Whether the variance that the model gives a stretch of clock time is that of its own sample.

The likelihood judges one trade at a time. A tick over the root of a millisecond is a huge y, and a
simulation that carries it over to a long wait can be wrong by orders of magnitude.
"""

import copy

import numpy as np

from uhfmodels.base.errors import InferenceWarning, InputError, warn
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


def _stretch(trades: float, nobs: int) -> int:
    """The length of the stretches to compare for a horizon of so many trades; zero in too small a sample."""
    return int(min(max(trades, _LEAST_TRADES), min(nobs, _TRADES) // _LEAST_STRETCHES))


def _sums(returns: np.ndarray, length: int) -> np.ndarray:
    """The return over every run of so many trades."""
    prices = np.r_[0.0, returns.cumsum()]
    return np.asarray(prices[length:] - prices[:-length])


def _implied_ratio(simulator: Simulator, length: int) -> float:
    """Simulate each stretch from the state fitted at its start, along its own durations and regressors."""
    simulator = copy.copy(simulator)
    sample = simulator.equations.sample
    stretches = min(len(sample), _TRADES) // length
    first = len(sample) - stretches * length
    rows = np.arange(first, len(sample)).reshape(stretches, length)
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
    return float(returns.sum(axis=1).var() / _sums(sample.values["endog"][first:], length).var())


def _forecast_ratio(simulator: Simulator, seconds: float, variance: float) -> float:
    """A forecast over the nearest variance that the sample shows for so long, on average or lately."""
    returns = simulator.equations.returns
    durations = simulator.equations.durations
    trades = seconds / durations.mean()
    if not trades >= _SETTLED_TRADES:
        return 1.0
    length = _stretch(trades, len(returns))
    usual = _sums(returns, length).var() * trades / length
    elapsed = durations[::-1].cumsum()
    # Single returns would count bounces and stray prints, which cancel over the horizon.
    squares = np.cumsum(_sums(returns[::-1], max(length // _PARTS, 1)) ** 2)
    last = np.searchsorted(elapsed, seconds * np.array([*_RECENT, np.inf])).clip(max=len(squares) - 1)
    rates = squares[last] / elapsed[last]
    shown = usual * rates / rates[-1]
    return float(variance / np.clip(variance, shown.min(), shown.max()))


def _is_far(ratio: float) -> bool:
    return ratio > _TOLERATED or ratio < 1 / _TOLERATED


def _furthest(ratios: list[float]) -> float:
    return max(ratios, key=lambda ratio: abs(np.log(ratio)))


def check_variance(simulator: Simulator, seconds: np.ndarray, variances: np.ndarray) -> float:
    """Warn if the model, or its forecast ``variances`` for ``seconds``, is far from the sample.

    Both are in the units of the fitted data. Returns the model's variance over the sample's, at the
    shortest or the longest horizon, whichever is further from one; NaN if the sample cannot tell.
    """
    equations = simulator.equations
    nobs = len(equations.y)
    if nobs < _LEAST_STRETCHES or np.ptp(equations.returns) == 0:
        return np.nan
    ends = {int(seconds.argmin()), int(seconds.argmax())}
    lengths = {_stretch(seconds[j] / equations.durations.mean(), nobs) for j in ends}
    with np.errstate(all="ignore"):
        implied = _furthest([_implied_ratio(simulator, length) for length in lengths])
        forecast = _furthest([_forecast_ratio(simulator, seconds[j], variances[j]) for j in ends])
    if _is_far(implied):
        finding = f"In clock time this model implies {_times(implied)} the variance that its own sample shows"
    elif _is_far(forecast):
        finding = (
            f"This forecast is {_times(forecast)} the variance that the sample shows, lately or on average"
        )
    else:
        return implied
    warn(
        f"{finding}, so do not rely on the forecast. Use IntradayVolatility, which models the variance "
        "in clock time itself.",
        InferenceWarning,
    )
    return implied


def _times(ratio: float) -> str:
    return f"{ratio:,.0f} times" if 100 <= ratio < 1e9 else f"{ratio:.3g} times"
