"""The test that the spread is zero, which is a point on the boundary."""

from typing import Any

import numpy as np
from scipy import special

from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.inference.covariance import CovarianceOptions, covariance
from uhfmodels.base.inference.estimation import Estimate
from uhfmodels.base.optimize.search import Likelihood, Search
from uhfmodels.spread.discrete.likelihood import GridLikelihood
from uhfmodels.spread.discrete.search import starts


def likelihood_ratio(likelihood: Likelihood, grid: GridLikelihood, estimate: Estimate) -> list[float]:
    """Twice the gain over a zero spread, and the factor by which the covariance in use widens that."""
    names = estimate.names
    params = estimate.params
    j = names.index("half_spread")
    if params[j] == 0:
        return [0.0, 1.0]
    fixed = np.where(np.isin(names, estimate.fixed), params, np.nan)
    fixed[j] = 0.0
    # Without a spread the value has to make all the moves. A subclass's own parameters start as fitted.
    own = starts(grid, [0.0], fixed)[0]
    start = np.r_[own, params[len(own) :]]
    restricted = Search(likelihood, fixed).maximize(start)
    if restricted is None or not restricted.converged:
        return [np.nan, 1.0]
    inflation = 1.0
    if estimate.cov_type not in ("nonrobust", "opg"):
        interior = ~np.isin(names, estimate.fixed + estimate.on_boundary)
        plain = covariance(likelihood, params, interior, CovarianceOptions("nonrobust"))[0]
        # A factor below one is mostly noise, and would make the test too eager.
        inflation = float(np.fmax(estimate.cov[j, j] / plain[j, j], 1.0))
    return [max(2 * (estimate.llf - restricted.llf), 0.0), inflation]


class _Mixture:
    """The continuous half of the null distribution, for the plot."""

    @staticmethod
    def pdf(x: np.ndarray) -> np.ndarray:
        return np.exp(-x / 2) / np.sqrt(8 * np.pi * x)

    @staticmethod
    def ppf(chance: float) -> float:
        # The density has no bound at zero, so the plot starts a little after it.
        return float(special.ndtri(max(chance, 0.55)) ** 2)


class ZeroSpreadTest(HypothesisTest):
    """The scaled likelihood ratio, against an equal mixture of zero and chi-squared(1)."""

    def __init__(self, ratio: float, inflation: float, nobs: int) -> None:
        stat = ratio / inflation
        self._parts: list[tuple[str, Any]] = [("Likelihood ratio", ratio), ("Divided by", inflation)]
        super().__init__(
            name="Zero spread test",
            null="The spread is zero",
            alternative="It is positive",
            stat=stat,
            pvalue=1.0 if stat == 0 else special.ndtr(-np.sqrt(stat)),
            critical_values={name: special.ndtri(level) ** 2 for name, level in LEVELS.items()},
            nobs=nobs,
            null_distribution=_Mixture(),
            notes=["The fit without a spread did not converge."] if np.isnan(stat) else [],
        )

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        return self._parts
