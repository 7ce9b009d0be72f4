"""Two prices with dependent noise, as in the simulations of Ubukata and Oya (2008)."""

import numpy as np
import pandas as pd

from uhfmodels._ext import vector
from uhfmodels.base.aliases import ArrayLike, RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import flag, integer, make_rng, number
from uhfmodels.base.validation.spans import SECOND

_SECONDS = 23_400
_MAX_DAYS = 10_000
_FIRST_OPEN = "2024-01-02 09:30"
# Ubukata and Oya's equation (22), with a day as the unit of time: the two variances, then the correlation.
_LEVERAGE = 0.5
_REVERSION = np.array([[0.3], [0.2], [0.1]])
_VOLATILITY = np.array([[0.2], [0.3], [0.1]])


def simulate_noisy_prices(
    days: int = 1,
    rng: RNGLike = None,
    *,
    variances: ArrayLike | float = (8.0, 12.6),
    correlation: float = 0.075,
    noise_cov: ArrayLike | float = ((0.0399, 0.0286), (0.0286, 0.0253)),
    noise_ar: ArrayLike | float = ((0.6, 0.2), (0.2, 0.6)),
    mean_gaps: ArrayLike | float = (10.0, 5.0),
    drift: ArrayLike | float = 0.0,
    stochastic_volatility: bool = True,
) -> tuple[pd.Series, pd.Series]:
    """Simulate two log prices that are seen with noise, each at its own times.

    The defaults are the design of Table 1 in Ubukata and Oya (2008), in that table's units.

    Parameters
    ----------
    days : int
        Weekdays from 09:30 to 16:00, on a grid of seconds; at most 10,000.
    rng : int or Generator, optional
        The default is a fixed seed.
    variances : float or pair of floats
        The mean daily variances of the efficient log prices.
    correlation : float
        The correlation of their returns, around which it moves. With stochastic volatility it must be
        below 0.75 in size, since a quarter of each variance is shared with that price's volatility.
    noise_cov : float or 2 by 2 array
        The covariance matrix of the noise. A number is the variance of each of two independent noises.
    noise_ar : float or 2 by 2 array
        The matrix A in ``u[t] = A u[t - 1] + e[t]``, the noise from second to second. A number is each
        noise's own coefficient, so 0 gives noise without memory.
    mean_gaps : float or pair of floats
        The means, from 1 to 1,000, of the Poisson numbers of seconds between ticks. Gaps of zero are
        skipped.
    drift : float or pair of floats
        The mean daily returns.
    stochastic_volatility : bool
        Whether the variances and the correlation follow GARCH diffusions, or are constant.

    Returns
    -------
    first, second : Series
        Log prices. Their ``.attrs`` hold the true ``integrated_variance`` and ``integrated_covariance``,
        summed over the days, and ``simulated``.

    Examples
    --------
    >>> first, second = uhf.simulate_noisy_prices(days=2, stochastic_volatility=False)
    >>> round(first.attrs["integrated_variance"], 6), round(len(second) / len(first))
    (16.0, 2)
    """
    days = integer("days", days, maximum=_MAX_DAYS)
    daily = _pair("variances", variances, 0, 1e12)[:, None]
    gaps = _pair("mean_gaps", mean_gaps, 1, 1000)
    step_drift = _pair("drift", drift, -1e12, 1e12)[:, None] / _SECONDS
    leverage = _LEVERAGE if flag("stochastic_volatility", stochastic_volatility) else 0.0
    shared = 1 - leverage**2
    centre = np.arctanh(number("correlation", correlation, -shared, shared) / shared)
    noise = _Noise(_matrix("noise_ar", noise_ar), _matrix("noise_cov", noise_cov))
    random = make_rng(rng)

    factors, level = np.ones((3, 1)), np.zeros((2, 1))
    totals = np.zeros(3)
    stamps: list[list[np.ndarray]] = [[], []]
    prices: list[list[np.ndarray]] = [[], []]
    for opening in pd.bdate_range(_FIRST_OPEN, periods=days, normalize=False):
        shocks = random.standard_normal((2, _SECONDS))
        news = random.standard_normal((3, _SECONDS)) if leverage else np.zeros((3, 1))
        if leverage:
            factors = _garch_diffusions(factors[:, -1:], news)
        rho = np.tanh(centre * factors[2, :_SECONDS])
        sigma = np.sqrt(daily * factors[:2, :_SECONDS] / _SECONDS)
        shocks[1] = rho * shocks[0] + np.sqrt(1 - rho**2) * shocks[1]
        returns = step_drift + sigma * (np.sqrt(shared) * shocks + leverage * news[:2])
        level = np.cumsum(np.hstack([level[:, -1:], returns]), axis=1)
        totals += _SECONDS * np.mean([*sigma**2, shared * rho * sigma[0] * sigma[1]], axis=1)
        for i, observed in enumerate(level + noise.draw(_SECONDS + 1, random)):
            seconds = _arrivals(gaps[i], random)
            stamps[i].append(opening.value + seconds * SECOND)
            prices[i].append(observed[seconds])

    both = []
    for i, name in enumerate(["first", "second"]):
        index = pd.DatetimeIndex(np.concatenate(stamps[i]).view("datetime64[ns]"), name="time")
        both.append(pd.Series(np.concatenate(prices[i]), index, name=name))
        truth = {"integrated_variance": float(totals[i]), "integrated_covariance": float(totals[2])}
        both[i].attrs = {"simulated": True, **truth}
    return both[0], both[1]


class _Noise:
    """A stationary bivariate autoregression with a given covariance matrix."""

    def __init__(self, ar: np.ndarray, cov: np.ndarray) -> None:
        if np.abs(np.linalg.eigvals(ar)).max() >= 1:
            raise InputError("noise_ar must have eigenvalues below one in size, for stationary noise.")
        self.ar = ar
        tolerance = 1e-12 * np.abs(cov).max()
        self.start = _root(cov, tolerance, "noise_cov must be symmetric and positive semidefinite.")
        mismatch = "No noise has both this noise_ar and this noise_cov. Change one, such as noise_ar=0."
        self.shock = _root(cov - ar @ cov @ ar.T, tolerance, mismatch)

    def draw(self, length: int, random: np.random.Generator) -> np.ndarray:
        from scipy.signal import lfilter  # slow to load

        draws = random.standard_normal((2, length))
        shocks = self.shock @ draws
        shocks[:, 0] = self.start @ draws[:, 0]
        if not self.ar.any():
            return shocks
        # The inverse of I - AL is its adjugate over its determinant, a scalar filter.
        trace = np.trace(self.ar)
        shocks[:, 1:] -= (trace * np.eye(2) - self.ar) @ shocks[:, :-1]
        return lfilter([1.0], [1.0, -trace, np.linalg.det(self.ar)], shocks)


def _root(cov: np.ndarray, tolerance: float, problem: str) -> np.ndarray:
    values, vectors = np.linalg.eigh(cov)
    if values[0] < -tolerance or abs(cov[0, 1] - cov[1, 0]) > tolerance:
        raise InputError(problem)
    # The symmetric root does not depend on the signs that the library gives to eigenvectors.
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def _garch_diffusions(start: np.ndarray, news: np.ndarray) -> np.ndarray:
    """A day of dv = κ(1 - v)dt + ωv dW from ``start`` on, by the linear equation's exact solution."""
    moves = _VOLATILITY * news / np.sqrt(_SECONDS) - (_REVERSION + _VOLATILITY**2 / 2) / _SECONDS
    growth = vector.exp(np.cumsum(moves, axis=1))
    return np.hstack([start, growth * (start + _REVERSION / _SECONDS * np.cumsum(1 / growth, axis=1))])


def _arrivals(mean_gap: float, random: np.random.Generator) -> np.ndarray:
    """The seconds of a day's ticks, the first of them at the open."""
    seconds = np.zeros(1, dtype=np.int64)
    while seconds[-1] <= _SECONDS:
        gaps = random.poisson(mean_gap, int(1.05 * _SECONDS / mean_gap) + 1)
        seconds = np.append(seconds, seconds[-1] + np.cumsum(gaps[gaps > 0]))
    return seconds[seconds <= _SECONDS]


def _numbers(name: str, value: ArrayLike | float, shape: tuple[int, ...], expected: str) -> np.ndarray:
    try:
        values = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape not in ((), shape) or not np.isfinite(values).all():
        raise InputError(f"{name} must be a number or {expected}, not {value!r}.")
    return values


def _pair(name: str, value: ArrayLike | float, low: float, high: float) -> np.ndarray:
    values = _numbers(name, value, (2,), "a pair of numbers") * np.ones(2)
    if values.min() < low or values.max() > high:
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {value!r}.")
    return values


def _matrix(name: str, value: ArrayLike | float) -> np.ndarray:
    values = _numbers(name, value, (2, 2), "a 2 by 2 matrix")
    return values if values.ndim else values * np.eye(2)
