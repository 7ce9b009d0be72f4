"""The generalized F distribution and its special cases: Burr, generalized gamma, gamma, lognormal."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from uhfmodels._ext import duration_sums, vector
from uhfmodels.base.aliases import Bounds
from uhfmodels.base.optimize.derivatives import complex_step
from uhfmodels.duration.distributions import logf
from uhfmodels.duration.distributions.base import BuiltInDistribution, Size, register
from uhfmodels.duration.distributions.logf import Form
from uhfmodels.duration.distributions.weibull import Exponential, Weibull

# Prentice's q and p stop this short of zero, where kappa or eta is infinite. The log-likelihood is
# then within about 1e-10 an observation of its limit.
_NEAR_ZERO = 1e-10
# So many rows at a time stay in the processor's cache.
_BLOCK = 8000


@lru_cache(maxsize=16)
def _constants(
    form_of: Callable[..., Form], params: tuple[float, ...]
) -> tuple[Form, float, float, np.ndarray]:
    """The form, its log mean and log constant, and the derivatives (rows) of those five."""

    def five(values: np.ndarray) -> list[complex]:
        form = Form(*map(complex, form_of(*values)))
        return [*form, logf.log_mean(form), logf.log_constant(form)]

    sigma, delta, t = form_of(*np.array(params))
    if not (1e-100 < sigma < 1e100 and abs(delta) < 1e50 and 0 <= t < 1):
        return Form(np.nan, 1.0, 0.0), np.nan, np.nan, np.full((5, len(params)), np.nan)
    values, slopes = complex_step(five, np.array(params))
    return Form(sigma, delta, t), values[3], values[4], slopes


class LogF(BuiltInDistribution):
    """A distribution of the family in `logf`. A subclass says which, in `form`."""

    allows_zero = False

    @staticmethod
    def form(*params: Any) -> Form:
        raise NotImplementedError

    def _standardised(self, errors: np.ndarray, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, Form]:
        """The log errors and z, both flat, and the form. The ends of the axis move to the nearest number."""
        form, log_mean, _, _ = _constants(self.form, tuple(params))
        logs = np.clip(vector.log(errors).reshape(-1), -745.0, 710.0)
        return logs, (logs + log_mean) * (1 / form.sigma), form

    def logpdf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        logs, z, form = self._standardised(errors, params)
        values = _constants(self.form, tuple(params))[2] - logs
        for first in range(0, len(z), _BLOCK):
            values[first : first + _BLOCK] -= logf.kernel(z[first : first + _BLOCK], form)[0]
        return values.reshape(np.shape(errors))

    def scores(self, errors: np.ndarray, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        form, log_mean, log_constant, slopes = _constants(self.form, tuple(params))
        by_sigma, by_delta, by_t, by_mean, by_constant = slopes
        logs, rate = vector.log(errors), 1 / form.sigma
        z = (logs + log_mean) * rate
        rows = logf.kernel(z, form, bool(by_t.any()))
        logpdf = log_constant - logs - rows[0]
        np.multiply(rows[1], z, out=rows[0])
        by_params = np.array([rate * by_sigma, -rate * by_mean, -by_delta, -by_t]).T @ rows
        by_params += by_constant[:, None]
        return logpdf, rows[1] * rate, by_params

    def _tail(self, errors: np.ndarray, params: np.ndarray, upper: bool) -> np.ndarray:
        _, z, form = self._standardised(errors, params)
        return np.where(errors == 0, float(upper), logf.tail(z, form, upper).reshape(errors.shape))

    def _cdf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return self._tail(errors, params, False)

    def _sf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return self._tail(errors, params, True)

    def _hazard(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        _, z, form = self._standardised(errors, params)
        survivors = self.sf(errors, params)
        # Where the survivor function underflows, the hazard of z is the slope of G.
        far = logf.kernel(z, form)[1].reshape(errors.shape) / (form.sigma * errors)
        return np.where(survivors < 1e-290, far, self.pdf(errors, params) / survivors)

    def _quantile(self, probabilities: np.ndarray, params: np.ndarray) -> np.ndarray:
        form, log_mean, _, _ = _constants(self.form, tuple(params))
        return np.exp(form.sigma * logf.quantile(probabilities, form) - log_mean)

    def _sample(self, size: Size, params: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        form, log_mean, _, _ = _constants(self.form, tuple(params))
        return np.exp(form.sigma * logf.sample(size, form, rng) - log_mean)


def _form_of(dist: BuiltInDistribution, params: np.ndarray) -> Form:
    if isinstance(dist, LogF):
        return dist.form(*params)
    return Form(1 / params[0] if isinstance(dist, Weibull) else 1.0, 1.0, 0.0)


@register("lognormal", saved_name="LogNormal")
class LogNormal(LogF):
    """The log error is normal with standard deviation sigma."""

    param_names = ("sigma",)
    start_params = (1.2,)

    @property
    def bounds(self) -> Bounds:
        return {"sigma": (1e-4, 30)}

    @staticmethod
    def form(*params: Any) -> Form:
        return Form(params[0], 0.0, 0.0)

    def start_for(self, spread: float) -> Sequence[float]:
        return (spread,)

    def compiled(self, params: np.ndarray) -> duration_sums.Density:
        return duration_sums.LogNormal(params[0])


@register("gamma", saved_name="Gamma")
class Gamma(LogF):
    """Density proportional to e^(kappa - 1) exp(-kappa e)."""

    param_names = ("kappa",)
    start_params = (1.0,)
    special_cases: ClassVar = {"exponential": 0}

    @property
    def bounds(self) -> Bounds:
        return {"kappa": (1e-3, 1e8)}

    @staticmethod
    def form(*params: Any) -> Form:
        return Form(params[0] ** -0.5, params[0] ** -0.5, 0.0)

    def start_for(self, spread: float) -> Sequence[float]:
        return (1.2 / spread**1.4,)


@register("burr", saved_name="Burr")
class Burr(LogF):
    """Survivor function (1 + sigma2 theta e^kappa)^(-1/sigma2). The mean needs sigma2 < kappa."""

    param_names = ("kappa", "sigma2")
    start_params = (1.0, 0.1)
    special_cases: ClassVar = {"exponential": 1, "weibull": 1}

    @property
    def bounds(self) -> Bounds:
        return {"kappa": (0.02, 1e3), "sigma2": (0, None)}

    @staticmethod
    def form(*params: Any) -> Form:
        kappa, sigma2 = params
        delta = (1 + sigma2) ** 0.5
        return Form(delta / kappa, delta, sigma2 / (1 + sigma2))

    def nested(self) -> list[BuiltInDistribution]:
        return [Weibull()]

    def from_nested(self, other: BuiltInDistribution, params: np.ndarray) -> np.ndarray:
        return np.array([params[0], 0.0] if len(params) else self.start_params)

    def limit_note(self, name: str, value: float) -> str | None:
        return (
            "sigma2 is at its limit, zero, where the Burr distribution is the Weibull" if value == 0 else None
        )


@register("gengamma", saved_name="GeneralizedGamma")
class GeneralizedGamma(LogF):
    """Density proportional to e^(kappa gamma - 1) exp(-(e / lambda)^gamma)."""

    param_names = ("kappa", "gamma")
    start_params = (2.0, 0.6)
    special_cases: ClassVar = {"exponential": 0, "weibull": 0, "gamma": 0, "lognormal": 1}

    @property
    def bounds(self) -> Bounds:
        return {"kappa": (1e-4, 1e20), "gamma": (0, None)}

    @staticmethod
    def form(*params: Any) -> Form:
        kappa, gamma = params
        return Form(kappa**-0.5 / gamma, kappa**-0.5, 0.0)

    def nested(self) -> list[BuiltInDistribution]:
        return [Weibull(), Gamma(), LogNormal()]

    def from_nested(self, other: BuiltInDistribution, params: np.ndarray) -> np.ndarray:
        if isinstance(other, Exponential):
            return np.array(self.start_params)
        sigma, q, _ = _form_of(other, params)
        return _PrenticeGamma().to_reported(np.array([max(q, _NEAR_ZERO), sigma]))

    def reparameterized(self, free: np.ndarray) -> BuiltInDistribution | None:
        return _PrenticeGamma() if free[1] else None

    def limit_note(self, name: str, value: float) -> str | None:
        if name == "kappa" and value > 1e9:
            return "kappa has run to its limit, infinity, where the generalized gamma is the lognormal"
        return None


class _PrenticeGamma(LogF):
    """In q = kappa^(-1/2) and sigma, where the lognormal limit is the ordinary point q = 0."""

    param_names = GeneralizedGamma.param_names

    @property
    def bounds(self) -> Bounds:
        return {"kappa": (_NEAR_ZERO, 100)}

    @staticmethod
    def form(*params: Any) -> Form:
        return Form(params[1], params[0], 0.0)

    def to_reported(self, values: np.ndarray) -> np.ndarray:
        q, sigma = values
        return np.array([1 / (q * q), q / sigma])

    def from_reported(self, values: np.ndarray) -> np.ndarray:
        return np.array(GeneralizedGamma.form(*values)[1::-1])


@register("genf", saved_name="GeneralizedF")
class GeneralizedF(LogF):
    """Density proportional to e^(kappa gamma - 1) (eta + (e / lambda)^gamma)^(-eta - kappa).

    The mean needs eta gamma > 1.
    """

    param_names = ("kappa", "eta", "gamma")
    start_params = (2.0, 10.0, 0.7)
    special_cases: ClassVar = {"exponential": 1, "weibull": 1, "gamma": 1, "gengamma": 1, "burr": 0}
    has_several_maxima = True

    @property
    def bounds(self) -> Bounds:
        return dict.fromkeys(self.param_names, (0, None))

    @staticmethod
    def form(*params: Any) -> Form:
        kappa, eta, gamma = params
        delta = (1 / kappa + 1 / eta) ** 0.5
        if kappa.real <= eta.real:
            return Form(delta / gamma, delta, kappa / (kappa + eta))
        return Form(delta / gamma, -delta, eta / (kappa + eta))

    def nested(self) -> list[BuiltInDistribution]:
        return [GeneralizedGamma(), Burr()]

    def from_nested(self, other: BuiltInDistribution, params: np.ndarray) -> np.ndarray:
        if isinstance(other, Exponential):
            return np.array(self.start_params)
        q, p, sigma = _PrenticeF.coordinates(_form_of(other, params))
        return _PrenticeF().to_reported(np.array([q, max(p, _NEAR_ZERO), sigma]))

    def reparameterized(self, free: np.ndarray) -> BuiltInDistribution | None:
        return _PrenticeF() if free.all() else None

    def limit_note(self, name: str, value: float) -> str | None:
        limits = {"eta": "the generalized gamma", "kappa": "that of one over a generalized gamma variable"}
        if name in limits and value > 1e9:
            return f"{name} has run to its limit, infinity, where the generalized F is {limits[name]}"
        return None


class _PrenticeF(LogF):
    """In Prentice's q, p = 2 / (kappa + eta) and sigma. At p = 0, the sign of q says which is infinite."""

    param_names = GeneralizedF.param_names

    @property
    def bounds(self) -> Bounds:
        return {"eta": (_NEAR_ZERO, 1000)}

    @staticmethod
    def form(*params: Any) -> Form:
        q, p, sigma = params
        delta = (q * q + 2 * p) ** 0.5 * (1 if q.real >= 0 else -1)
        return Form(sigma, delta, p / (delta * (delta + q)))

    @staticmethod
    def coordinates(form: Form) -> np.ndarray:
        sigma, delta, t = form
        return np.array([delta * (1 - 2 * t), 2 * delta**2 * t * (1 - t), sigma])

    def to_reported(self, values: np.ndarray) -> np.ndarray:
        form = self.form(*values)
        sign = 1 if form.delta.real > 0 else -1
        return np.array(
            [*(1 / inverse for inverse in form.inverse_shapes[::sign]), sign * form.delta / form.sigma]
        )

    def from_reported(self, values: np.ndarray) -> np.ndarray:
        return self.coordinates(GeneralizedF.form(*values))

    def counterparts(self, values: np.ndarray) -> list[int]:
        return [0, 1, 2] if values[0] >= 0 else [1, 0, 2]
