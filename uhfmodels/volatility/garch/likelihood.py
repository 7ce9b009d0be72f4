"""One pass through the data for the log-likelihood and its derivatives.

The kernel knows nothing of offset and smoothing. A small change in either shifts the two equations as
a regressor would, so its score is that of such regressors at a coefficient of zero.
"""

from typing import NamedTuple

import numpy as np

from uhfmodels._ext import vector
from uhfmodels.volatility.garch import innovations
from uhfmodels.volatility.garch.equations import Equations, Parts, smoothed


class Pass(NamedTuple):
    """``matrix`` is the information or the sum of outer products. ``scores`` has one row a parameter."""

    llf: float
    score: np.ndarray
    matrix: np.ndarray
    scores: np.ndarray


def log_jacobian(durations: np.ndarray, offset: float) -> np.ndarray:
    """What turns the log density of y into that of return / sqrt(duration), whatever the offset."""
    return -0.5 * vector.log(1 + offset / durations)


def log_densities(
    residuals: np.ndarray, variance: np.ndarray, durations: np.ndarray, parts: Parts
) -> np.ndarray:
    """Of each return over the root of its duration; minus infinity where the variance is not positive."""
    with np.errstate(all="ignore"):
        values = innovations.logpdf(residuals**2 / variance, parts.nu) - vector.log(variance) / 2
        if parts.offset:
            values += log_jacobian(durations, parts.offset)
    values[np.isnan(values)] = -np.inf
    return values


def _long_run_effect(data: Equations, parts: Parts) -> float:
    return float(parts.regressors[data.terms.index("long_run")]) if "long_run" in data.terms else 0.0


def _by_smoothing(data: Equations, parts: Parts) -> np.ndarray:
    """The direct effect of smoothing on each variance."""
    gaps = data.regressors[data.terms.index("long_run")] - data.y**2
    return smoothed(gaps, 0.0, data.smoothing)[:-1] * (_long_run_effect(data, parts) / (1 - data.smoothing))


def _by_offset(data: Equations, parts: Parts, stretch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The direct effects of the offset: minus that on each residual, and that on each variance."""
    of_y = -0.5 * data.y * stretch
    of_mean = -np.convolve(of_y, np.r_[1.0, -parts.ar])[: len(of_y)]
    of_initial = 0.0
    if data.settings.initial is None:
        of_initial = 2 * float((data.y - data.y.mean()) @ of_y) / len(of_y)
    of_variance = np.zeros(len(of_y))
    if effect := _long_run_effect(data, parts):
        of_variance = effect * smoothed(2 * data.y * of_y, of_initial, data.smoothing)[:-1]
    for lag, coefficient in [*enumerate(parts.alpha, 1), *enumerate(parts.beta, 1)]:
        of_variance[:lag] += coefficient * of_initial
    return of_mean, of_variance


def evaluate(equations: Equations, parts: Parts, outer: bool, keep_scores: bool = False) -> Pass | None:
    """``None`` outside the admissible region. The matrix is the sum of outer products if ``outer``."""
    if not (parts.nu > 2 and parts.smoothing < 1):
        return None
    data = equations.at(parts.offset, parts.smoothing)
    options = data.initial, *innovations.log_constant(parts.nu), outer, keep_scores
    if data.estimated:
        found = _evaluate_with_regressors(data, parts, options)
    else:
        found = parts.recursion().evaluate(data.y, data.exog, data.regressors, *options)
    if found is None:
        return None
    jacobian = log_jacobian(data.durations, data.offset).sum() if data.offset else 0.0
    return Pass(found[0] + jacobian, *found[1:])


def _evaluate_with_regressors(
    data: Equations, parts: Parts, options: tuple[float, float, float, bool, bool]
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray] | None:
    exog = data.exog
    added = []
    stretch = None
    # The parameter that each of the kernel's coefficients stands for.
    owners = [name for name in data.names if name not in data.estimated]
    end = len(owners) - (data.dist == "t")
    owners[end:end] = reversed(data.estimated)
    if "smoothing" in data.estimated:
        added.append(_by_smoothing(data, parts))
    if "offset" in data.estimated:
        stretch = 1 / (data.durations + data.offset)
        of_mean, of_variance = _by_offset(data, parts, stretch)
        added.append(of_variance)
        owners.insert(len(exog), "offset")
        exog = np.vstack([exog, of_mean])
        parts = parts._replace(exog=np.r_[parts.exog, 0.0])
    parts = parts._replace(regressors=np.r_[parts.regressors, np.zeros(len(added))])
    found = parts.recursion().evaluate(data.y, exog, np.vstack([data.regressors, *added]), *options, stretch)
    if found is None:
        return None
    llf, score, matrix, scores = found
    total = np.equal.outer(data.names, owners).astype(float)
    return llf, total @ score, total @ matrix @ total.T, total @ scores
