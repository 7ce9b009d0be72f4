"""One session's variance from its log prices, with the standard error.

Apart from bipower variation, each estimator is a weighted sum of the returns' autocovariances.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

# The fewest returns from which the noise can be told from the price.
ROBUST_RETURNS = 10
# The constant of the best bandwidth for the Parzen kernel (Barndorff-Nielsen and others, 2009).
_PARZEN = 3.5134
# The pre-averaging window over the root of the number of returns (Hautsch and Podolskij, 2013).
_THETA = 0.8
# The mean of |z| ** (4 / 3) for a standard normal z.
_MOMENT = 2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)
# The asymptotic variance of bipower variation, in units of the quarticity. That of plain variance is 2.
BIPOWER_VARIANCE = math.pi**2 / 4 + math.pi - 3


class Estimate(NamedTuple):
    """A variance, and the weights that it gives to the autocovariances from lag 0 on."""

    value: float
    weights: np.ndarray | None = None


def _squares(prices: np.ndarray, step: int = 1) -> float:
    """The sum of squared returns over ``step`` ticks, averaged over the ``step`` ways to start."""
    returns = prices[step:] - prices[:-step]
    return returns @ returns / step if len(returns) else math.nan


def _noise_ratio(prices: np.ndarray) -> float:
    """The variance of the noise over that of the session, estimated on the high side.

    These are the 2-minute and 20-minute returns of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009),
    as shares of a session of 390 minutes. Too wide a bandwidth costs less than too narrow a one.
    """
    n = len(prices) - 1
    short = max(round(n * 2 / 390), 1)
    long = max(round(n * 20 / 390), 2)
    noise = _squares(prices, short) * short / (2 * (n - short + 1))
    variance = _squares(prices, long) * n / (n - long + 1)
    return min(noise / variance, 1.0) if variance > 0 else 1.0


def slow_scale(prices: np.ndarray) -> int:
    """The number of subsamples that balances the noise against the loss of returns."""
    n = len(prices) - 1
    return int(np.clip(round((12 * _noise_ratio(prices) ** 2 * n**2) ** (1 / 3)), 2, n // 2))


def parzen_bandwidth(prices: np.ndarray) -> int:
    n = len(prices) - 1
    return min(math.ceil(_PARZEN * _noise_ratio(prices) ** 0.4 * n**0.6), n - 1)


def parzen_weights(bandwidth: int) -> np.ndarray:
    x = np.arange(bandwidth + 1) / (bandwidth + 1)
    return np.where(x <= 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)


def _lagged_products(values: np.ndarray, lags: int) -> np.ndarray:
    size = fft.next_fast_len(len(values) + lags, real=True)
    return np.asarray(fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[: lags + 1])


def pre_averaging_weights(n: int, window: int | None) -> np.ndarray:
    """Squaring returns that are averaged with a triangle weights their products by its autocorrelations."""
    window = max(int(_THETA * math.sqrt(n)), 3) if window is None else window
    steps = np.arange(1.0, window)
    products = _lagged_products(np.minimum(steps, window - steps), window - 2)
    # Taking off the right share of the squared returns gives lag 1 the weight of lag 0: the noise cancels.
    products[0] = products[1]
    return np.asarray(products / products[0])


def _weighted(prices: np.ndarray, weights: np.ndarray) -> float:
    products = _lagged_products(np.diff(prices), len(weights) - 1)
    return float(weights[0] * products[0] + 2 * weights[1:] @ products[1:])


def _plain(prices: np.ndarray) -> Estimate:
    return Estimate(_squares(prices), np.ones(1))


def bipower(sizes: np.ndarray) -> float:
    """Bipower variation from the absolute returns."""
    n = len(sizes)
    return math.pi / 2 * n / (n - 1) * (sizes[1:] @ sizes[:-1]) if n > 1 else math.nan


def tripower_quarticity(sizes: np.ndarray) -> float:
    """The integrated quarticity from the absolute returns, resistant to jumps."""
    n = len(sizes)
    products = sizes[2:] * sizes[1:-1] * sizes[:-2]
    return n**2 / (n - 2) * (products @ np.cbrt(products)) / _MOMENT**3 if n > 2 else math.nan


def _two_scales(prices: np.ndarray, fast: int = 1, slow: int | None = None) -> Estimate:
    n = len(prices) - 1
    if n < (ROBUST_RETURNS if slow is None else slow):
        return Estimate(math.nan)
    slow = slow_scale(prices) if slow is None else slow
    slow_count = (n - slow + 1) / slow
    ratio = slow_count / ((n - fast + 1) / fast)
    factor = n / ((slow - fast) * slow_count)
    lags = np.arange(slow)
    weights = 1 - lags / slow - ratio * np.maximum(1 - lags / fast, 0)
    return Estimate(factor * (_squares(prices, slow) - ratio * _squares(prices, fast)), factor * weights)


def realized_kernel(prices: np.ndarray, bandwidth: int | None = None) -> Estimate:
    """The Parzen kernel, without a flat top, so that it is never negative."""
    if len(prices) - 1 < (ROBUST_RETURNS if bandwidth is None else bandwidth + 1):
        return Estimate(math.nan)
    weights = parzen_weights(parzen_bandwidth(prices) if bandwidth is None else bandwidth)
    return Estimate(max(_weighted(prices, weights), 0.0), weights)


def _pre_averaging(prices: np.ndarray, window: int | None = None) -> Estimate:
    n = len(prices) - 1
    if n < (ROBUST_RETURNS if window is None else window):
        return Estimate(math.nan)
    weights = pre_averaging_weights(n, window)
    return Estimate(_weighted(prices, weights), weights)


ESTIMATORS: dict[str, Callable[..., Estimate]] = {
    "plain": _plain,
    "bipower": lambda prices: Estimate(bipower(np.abs(np.diff(prices)))),
    "two-scales": _two_scales,
    "kernel": realized_kernel,
    "pre-averaging": _pre_averaging,
}


def error_variance(prices: np.ndarray, estimate: Estimate) -> float:
    """The squared standard error: that of Gaussian returns with independent noise, plus their kurtosis."""
    n = len(prices) - 1
    if n < ROBUST_RETURNS or not estimate.value > 0:
        return math.nan
    if estimate.weights is None:
        return BIPOWER_VARIANCE * tripower_quarticity(np.abs(np.diff(prices))) / n or math.nan
    weights = np.concatenate([estimate.weights[:0:-1], estimate.weights])
    noise = max(_squares(prices) - estimate.value, 0) / (2 * n)
    signal = estimate.value / n
    spread = np.convolve(weights, [-noise, signal + 2 * noise, -noise])
    # Returns over the estimator's own horizon show how unevenly the variance is spread over the session.
    # They run over the ends, where it is highest.
    step = int(np.clip(round(weights @ weights), 1, n))
    padded = np.pad(prices, step - 1, mode="edge")
    squares = (padded[step:] - padded[:-step]) ** 2
    excess = n * (squares @ squares) / (3 * squares.sum() ** 2) - 1
    if noise > 0:
        # Bounce between two prices has thin tails, which do not make the estimate more precise.
        excess = max(excess, 0)
    return float(2 * n * (spread @ spread + excess * (signal + 2 * noise / step) ** 2 * (weights @ weights)))
