"""The exponential and the Weibull distribution."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy import special

from uhfmodels._ext import duration_sums, vector
from uhfmodels.base.aliases import Bounds
from uhfmodels.duration.distributions.base import BuiltInDistribution, Size, register


@register("exponential", saved_name="Exponential")
class Exponential(BuiltInDistribution):
    """Its quasi-likelihood is consistent whatever the errors' true distribution."""

    def logpdf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return -errors

    def scores(self, errors: np.ndarray, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return -errors, errors - 1.0, np.empty((0, len(errors)))

    def compiled(self, params: np.ndarray) -> duration_sums.Density:
        return duration_sums.Density()

    def _cdf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return -np.expm1(-errors)

    def _sf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return np.exp(-errors)

    def _quantile(self, probabilities: np.ndarray, params: np.ndarray) -> np.ndarray:
        return -np.log1p(-probabilities)

    def _hazard(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return np.where(errors < 0, 0.0, 1.0)

    def _sample(self, size: Size, params: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_exponential(size)


@register("weibull", saved_name="Weibull")
class Weibull(BuiltInDistribution):
    """Survivor function exp(-(c e)^gamma), with c = Gamma(1 + 1/gamma)."""

    param_names = ("gamma",)
    start_params = (1.0,)
    allows_zero = False
    special_cases: ClassVar = {"exponential": 0}

    @property
    def bounds(self) -> Bounds:
        return {"gamma": (0.02, 1e3)}

    def start_for(self, spread: float) -> Sequence[float]:
        # The log error has the standard deviation 1.28 / gamma.
        return (1.2 / spread,)

    def _log_scaled(self, errors: np.ndarray, gamma: float) -> np.ndarray:
        return vector.log(errors) + special.gammaln(1 + 1 / gamma)

    def logpdf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        gamma = params[0]
        logs = self._log_scaled(errors, gamma)
        # At gamma = 1 the density at zero is finite.
        rise = (gamma - 1) * logs if gamma != 1 else 0.0
        return np.log(gamma) + special.gammaln(1 + 1 / gamma) + rise - vector.exp(gamma * logs)

    def scores(self, errors: np.ndarray, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (gamma,) = params
        logs = self._log_scaled(errors, gamma)
        power = vector.exp(gamma * logs)
        logpdf = np.log(gamma) + special.gammaln(1 + 1 / gamma) + (gamma - 1) * logs - power
        power -= 1.0
        by_gamma = 1 / gamma - power * (logs - special.digamma(1 + 1 / gamma) / gamma)
        return logpdf, gamma * power, by_gamma[None]

    def compiled(self, params: np.ndarray) -> duration_sums.Density:
        return duration_sums.Weibull(params[0], special.digamma(1 + 1 / params[0]))

    def _cdf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return -np.expm1(-np.exp(params[0] * self._log_scaled(errors, params[0])))

    def _sf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return np.exp(-np.exp(params[0] * self._log_scaled(errors, params[0])))

    def _quantile(self, probabilities: np.ndarray, params: np.ndarray) -> np.ndarray:
        return (-np.log1p(-probabilities)) ** (1 / params[0]) / special.gamma(1 + 1 / params[0])

    def _hazard(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        scale = special.gamma(1 + 1 / params[0])
        return np.where(errors < 0, 0.0, params[0] * scale * (scale * errors) ** (params[0] - 1))

    def _sample(self, size: Size, params: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.weibull(params[0], size) / special.gamma(1 + 1 / params[0])
