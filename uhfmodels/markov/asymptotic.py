"""The kernel statistic and the unit root check of the original paper, as printed."""

import math

import numpy as np

from uhfmodels._ext.markov import gaussian_sums
from uhfmodels.base.errors import InputError

MAX_EVENTS = 200_000  # the time grows with the square


def kernel_statistic(durations: np.ndarray, states: np.ndarray, later: np.ndarray, lag: int) -> float:
    """Return λ of Proposition 1, for the durations at the rows ``later``."""
    n = len(later)
    shrink = (7 * n / 4) ** (-1 / 7) / math.log(n)
    scaled = []
    for name, values in (("durations", durations), ("states", states)):
        if np.ptp(values) <= 1e-9 * np.abs(values).max():
            raise InputError(f"{name} is constant, so its bandwidth is zero. Use method='permutation'.")
        # In units of the bandwidths, b is one and drops out of the formulas.
        scaled.append((values - values.mean()) / (shrink * values.std(ddof=1)))
    after, before, state = scaled[0][later], scaled[0][later - lag], scaled[1][later - 1]
    joint = _density(after, state, before)
    product = _density(after, state) * _density(before, state) / _density(state)
    bias = (4 * math.pi) ** -1.5 * joint.mean()
    variance = (8 * math.pi) ** -1.5 * np.mean(joint**3)
    return float((np.sum((joint - product) ** 2) - bias) / math.sqrt(variance))


def _density(*columns: np.ndarray) -> np.ndarray:
    """The Gaussian kernel estimate at each row. Equal rows are summed once."""
    points, inverse, counts = np.unique(
        np.column_stack(columns), axis=0, return_inverse=True, return_counts=True
    )
    sums = gaussian_sums(np.ascontiguousarray(points), counts / counts.sum())
    return sums[inverse.ravel()] / (2 * math.pi) ** (len(columns) / 2)


def phillips_perron(values: np.ndarray) -> tuple[float, float, int]:
    """The Z(t) statistic with a constant, its p-value and its truncation lag; NaN for a constant series."""
    from statsmodels.tsa.adfvalues import mackinnonp

    lags = int(4 * (len(values) / 100) ** (2 / 9))
    size = np.abs(values).max()
    if np.ptp(values[:-1]) <= 1e-9 * size:
        return math.nan, math.nan, lags
    level, change = values[:-1] / size, np.diff(values / size)
    level -= level.mean()
    change -= change.mean()
    n, squares = len(level), level @ level
    slope = level @ change / squares
    resid = change - slope * level
    short = resid @ resid / n
    if short <= 1e-20 * squares / n:
        return math.nan, float(slope > -1e-9), lags  # a path without noise
    long = short + 2 / n * sum((1 - k / (lags + 1)) * (resid[k:] @ resid[:-k]) for k in range(1, lags + 1))
    t = slope * math.sqrt(squares * (n - 2) / (n * short))
    stat = math.sqrt(short / long) * t - n * (long - short) / (2 * math.sqrt(long * squares))
    return float(stat), float(mackinnonp(stat)), lags
