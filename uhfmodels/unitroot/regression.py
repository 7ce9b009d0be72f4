"""The Dickey-Fuller regression with a dummy for each jump, which is least squares without those rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

METHODS = {"dummies": "DF^J", "corrected": "DF(J)", "plain": "DF"}
MIN_RETURNS = 10
MAX_LAGS = 100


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

    def is_defined(self, method: str) -> bool:
        """DF(J) needs the regression with dummies too, for the sizes of the jumps."""
        return not np.isnan(self.of(method) + (self.plain if method == "plain" else self.dummies))


@dataclass
class FittedJumps:
    """What the model tells its results about the jumps."""

    # The returns that are jumps, numbered from zero, and their sizes at the parameters.
    positions: np.ndarray
    sizes: np.ndarray
    # For the summary: "given", "detected" or "not sought".
    source: str
    # How many of the detected ones chance alone would give, if that is known.
    expected_false: float | None


def least_squares(
    target: np.ndarray, columns: np.ndarray, skipped: np.ndarray, constant: bool = True
) -> tuple[float, np.ndarray, np.ndarray]:
    """The constant, the slopes and the error of every row, from a fit without the rows ``skipped``.

    ``columns`` has one row a regressor.
    """
    x = np.delete(columns, skipped, axis=1)
    y = np.delete(target, skipped)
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


@dataclass
class Regressions:
    """The Dickey-Fuller regressions of log prices, where ``jumps`` numbers returns from zero.

    With ``lags``, so many earlier returns are regressors too, and as many rows at the start are lost.
    """

    values: np.ndarray
    jumps: np.ndarray
    exog: np.ndarray | None = None
    lags: int = 0

    @cached_property
    def _returns(self) -> np.ndarray:
        return np.diff(self.values[self.lags :])

    @cached_property
    def _jump_rows(self) -> np.ndarray:
        return self.jumps[self.jumps >= self.lags] - self.lags

    def _columns(self, dummies: bool) -> np.ndarray:
        """One row a regressor: the lagged level, the lagged returns and exog."""
        level = self.values[self.lags : -1]
        if self.exog is None and not self.lags:
            return level[None]
        returns = np.diff(self.values)
        # Noise reverses a part of an ordinary return, but not of a jump.
        if dummies:
            returns[self.jumps] = 0.0
        earlier = [returns[self.lags - lag : -lag] for lag in range(1, self.lags + 1)]
        return np.array([level, *earlier, *([] if self.exog is None else self.exog[self.lags + 1 :].T)])

    def _regress(self, dummies: bool) -> tuple[float, np.ndarray]:
        """The statistic, and the sizes of the jumps that have a dummy."""
        columns = self._columns(dummies)
        count = len(self._returns)
        nothing = self.jumps[:0]
        skipped = self._jump_rows if dummies else nothing
        level = columns[0]
        spread = least_squares(level, columns[1:], nothing)[2] if len(columns) > 1 else level - level.mean()
        information = count * (spread @ spread)
        _, slopes, errors = least_squares(self._returns, columns, skipped)
        # Against the long-run variance, which sets the scale of the level.
        sizes = errors[skipped] * (1 - slopes[1 : 1 + self.lags].sum())
        errors[skipped] = 0.0
        total = errors @ errors
        if is_rounding_error(min(total, information / count) / count, self.values):
            return np.nan, np.zeros(len(sizes))
        return float(slopes[0] * np.sqrt(information / total)), sizes / np.sqrt(total)

    def statistics(self) -> Statistics:
        count = len(self._returns)
        if count - len(self._jump_rows) < MIN_RETURNS + self.lags:
            return Statistics(np.nan, np.nan, np.empty(0), np.empty(0))
        stat, sizes = self._regress(dummies=True)
        plain = self._regress(dummies=False)[0] if len(self.jumps) else stat
        return Statistics(stat, plain, (self._jump_rows + 1) / count, sizes)

    def innovations(self, dummies: bool) -> tuple[np.ndarray, np.ndarray]:
        """The returns less what their lags predict under the null, and the rows that are jumps."""
        if not self.lags:
            return self._returns, self._jump_rows
        earlier = self._columns(dummies)[1 : 1 + self.lags]
        skipped = self._jump_rows if dummies else self.jumps[:0]
        slopes = least_squares(self._returns, earlier, skipped)[1]
        innovations = self._returns - slopes @ earlier
        innovations[skipped] *= 1 - slopes.sum()
        return innovations, self._jump_rows
