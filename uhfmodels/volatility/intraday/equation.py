"""The forecast as a function of the means of activity, and the estimation of its weights."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tools.numdiff import approx_fprime

from uhfmodels.volatility.intraday.activity import HALF_LIVES, RATES
from uhfmodels.volatility.intraday.prices import Floats

PARAM_NAMES = ["sigma2", *(f"weight.{name}" for name in HALF_LIVES)]

# The weights, and last the share of the long-run level, that hold until the data say otherwise. A few
# days cannot tell the slowest mean from a constant, and only the mean can follow a change of regime.
_PRIOR = np.array([0.25, 0.35, 0.22, 0.13, 0.05])
# The prior standard deviation of the log of each weight over that share.
_PRIOR_SPREAD = 0.5
# A mean over this many price changes is half noise, and gets half its prior weight.
_NOISY_CHANGES = 5.0
# A window's realized variance counts for at most this many times what is forecast for a window that is not
# empty, so that one jump does not choose the weights.
_CAP = 20.0
# Windows at times of day with under this share of the mean variance count in proportion to theirs.
_QUIET = 0.3
# The scores are taken to be autocorrelated over this many windows that do not overlap.
_HAC_WINDOWS = 12


def relative_variance(weights: Floats, means: Floats, activity: Floats) -> Floats:
    """The expected variance over each horizon, as a multiple of the usual one for that time of day.

    ``activity`` is the usual activity over the horizon. Each mean is expected to move towards the current
    rate, which is their weighted sum: a linear differential equation, solved by its eigenvectors.
    """
    roots, vectors = np.linalg.eig(RATES[:, None] * (weights - np.eye(len(weights))))
    loadings = ((means - 1) @ np.linalg.inv(vectors).T.real) * (weights @ vectors.real)
    return 1 + (loadings * special.exprel(np.outer(activity, roots.real))).sum(axis=1)


@dataclass(frozen=True)
class Estimate:
    """The variance per second at average activity and the weights, with their covariance."""

    params: Floats
    cov: Floats
    qlike: float
    nobs: int
    converged: bool


def estimate(
    realized: Floats,
    usual: Floats,
    means: Floats,
    activity: Floats,
    overlap: float,
    changes_per_second: float,
) -> Estimate:
    """Minimize QLIKE plus the prior's penalty, over windows of which ``overlap`` cover each instant."""
    changes = changes_per_second / RATES
    prior = np.log(_PRIOR[:-1] / _PRIOR[-1] * changes / (changes + _NOISY_CHANGES))
    precision = np.append(0.0, np.full(len(prior), _PRIOR_SPREAD**-2))
    start = np.append(np.log(realized.sum() / usual.sum()), prior)

    def params(point: Floats) -> Floats:
        return np.append(np.exp(point[0]), special.softmax(np.append(point[1:], 0.0))[:-1])

    def log_forecast(point: Floats) -> Floats:
        return point[0] + np.log(usual * relative_variance(params(point)[1:], means, activity))

    ratio = realized * np.exp(-log_forecast(start))
    importance = np.minimum(usual / (_QUIET * usual.mean()), 1.0)
    cap = _CAP / np.average(realized > 0, weights=importance)
    # This puts the loss on the scale of a log-likelihood, against which the prior is weighed.
    importance /= overlap * np.average((np.minimum(ratio, cap) - 1) ** 2, weights=importance)

    def objective(point: Floats) -> float:
        logs = log_forecast(point)
        ratio = realized * np.exp(-logs)
        loss = np.minimum(ratio, cap) + cap * np.log(np.maximum(ratio / cap, 1.0)) + logs - start[0]
        return float(importance @ loss + precision @ (point - start) ** 2 / 2) / len(realized)

    # The limits are far beyond any weight that data support, and keep the long-run share above rounding.
    limits = optimize.Bounds(start - 10, start + 10)
    found = optimize.minimize(objective, start, method="L-BFGS-B", jac="3-point", bounds=limits, tol=1e-12)
    logs = log_forecast(found.x)
    ratio = realized * np.exp(-logs)
    slopes = approx_fprime(found.x, log_forecast, centered=True)
    scores = slopes * (importance * (np.minimum(ratio, cap) - 1))[:, None]
    bread = np.linalg.inv((slopes.T * importance) @ slopes + np.diag(precision))
    # The prior is uncertain too: without its term, a weight that the data say nothing about would look exact.
    meat = S_hac_simple(scores, nlags=min(round(_HAC_WINDOWS * overlap), len(scores) - 1)) + np.diag(
        precision
    )
    jacobian = approx_fprime(found.x, params, centered=True) @ bread
    gradient = found.jac * len(realized)
    converged = bool(gradient @ bread @ gradient < 1e-3)
    return Estimate(
        params(found.x), jacobian @ meat @ jacobian.T, float(np.mean(ratio + logs)), len(realized), converged
    )
