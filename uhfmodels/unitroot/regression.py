"""The Dickey-Fuller regression with a dummy for each jump, which is least squares without those rows."""

from dataclasses import dataclass

import numpy as np

METHODS = {"dummies": "DF^J", "corrected": "DF(J)", "plain": "DF"}
MIN_RETURNS = 10


@dataclass
class Statistics:
    """All that the tests need of a sample."""

    # NaN where the regression fits exactly or is not identified.
    dummies: float
    plain: float
    # Where in [0, 1] the jumps fall, and their sizes over the root of the residual sum of squares.
    places: np.ndarray
    sizes: np.ndarray

    def of(self, method: str) -> float:
        return self.dummies if method == "dummies" else self.plain


@dataclass
class FittedJumps:
    """What the model tells its results about the jumps."""

    # The returns that are jumps, numbered from zero, and their sizes at the parameters.
    positions: np.ndarray
    sizes: np.ndarray
    # For the summary: "given", "detected" or "not sought".
    source: str


def least_squares(
    target: np.ndarray, columns: np.ndarray, skipped: np.ndarray, constant: bool = True
) -> tuple[float, np.ndarray, np.ndarray]:
    """The constant, the slopes and the error of every row, from a fit without the rows ``skipped``.

    ``columns`` has one row a regressor.
    """
    used = np.ones(len(target), dtype=bool)
    used[skipped] = False
    x, y = np.compress(used, columns, axis=1), target[used]
    # Log prices lie far from zero and close together, so they are centred first.
    centres, level = (x.mean(axis=1), float(y.mean())) if constant else (np.zeros(len(x)), 0.0)
    x -= centres[:, None]
    y -= level
    norms = np.sqrt(np.einsum("ij,ij->i", x, x))
    norms[norms == 0] = 1.0
    x /= norms[:, None]
    slopes = (np.linalg.lstsq(x.T, y, rcond=None)[0] if len(x) > 1 else x @ y) / norms
    errors = target - level - np.dot(slopes, columns - centres[:, None])
    return level - float(slopes @ centres), slopes, errors


def is_rounding_error(variance: float, values: np.ndarray) -> bool:
    return bool(variance <= (16 * np.finfo(float).eps * max(values.max(), -values.min())) ** 2)


def statistics(values: np.ndarray, jumps: np.ndarray, exog: np.ndarray | None = None) -> Statistics:
    """The statistics of log prices, where ``jumps`` numbers the returns that are jumps from zero."""
    returns, lagged, nothing = np.diff(values), values[:-1], jumps[:0]
    if len(returns) - len(jumps) < MIN_RETURNS:
        return Statistics(np.nan, np.nan, np.empty(0), np.empty(0))
    columns = lagged[None] if exog is None else np.vstack([lagged, exog[1:].T])
    spread = lagged - lagged.mean() if exog is None else least_squares(lagged, columns[1:], nothing)[2]
    information = len(returns) * (spread @ spread)

    def regress(skipped: np.ndarray) -> tuple[float, np.ndarray]:
        _, slopes, errors = least_squares(returns, columns, skipped)
        sizes = errors[skipped]
        errors[skipped] = 0.0
        total = errors @ errors
        if is_rounding_error(min(total, information / len(returns)) / len(returns), values):
            return np.nan, np.zeros(len(sizes))
        return float(slopes[0] * np.sqrt(information / total)), sizes / np.sqrt(total)

    stat, sizes = regress(jumps)
    return Statistics(stat, regress(nothing)[0] if len(jumps) else stat, (jumps + 1) / len(returns), sizes)
