"""The generalized F distribution and its special cases: Burr, generalized gamma, gamma, lognormal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from uhfmodels._ext import vector
from uhfmodels.base.aliases import Bounds
from uhfmodels.base.optimize.derivatives import complex_step
from uhfmodels.duration import logf
from uhfmodels.duration.distribution import DurationDistribution
from uhfmodels.duration.distributions import Exponential, Weibull
from uhfmodels.duration.logf import Form

# Prentice's q and p stop this short of zero, where kappa or eta is infinite. The log-likelihood is
# then within about 1e-10 an observation of its limit.
_NEAR_ZERO = 1e-10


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


class LogF(DurationDistribution):
    """A law of the family in `logf`. A subclass says which, in `_form`."""

    allows_zero = False

    @staticmethod
    def _form(*params: Any) -> Form:
        raise NotImplementedError

    def _standardised(self, errors: np.ndarray, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, Form]:
        """The log errors and z, both flat, and the form. The ends of the axis move to the nearest number."""
        form, log_mean, _, _ = _constants(self._form, tuple(params))
        logs = np.clip(vector.log(errors).reshape(-1), -745.0, 710.0)
        return logs, (logs + log_mean) * (1 / form.sigma), form

    def logpdf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        logs, z, form = self._standardised(errors, params)
        values = _constants(self._form, tuple(params))[2] - logs
        for first in range(0, len(z), 8000):
            values[first : first + 8000] -= logf.kernel(z[first : first + 8000], form)[0]
        return values.reshape(np.shape(errors))

    def _scores(self, errors: np.ndarray, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        form, log_mean, log_constant, slopes = _constants(self._form, tuple(params))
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
        return self._tail(np.asarray(errors), params, False)

    def _sf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return self._tail(np.asarray(errors), params, True)

    def _hazard(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        _, z, form = self._standardised(errors, params)
        survivors = self.sf(errors, params)
        # Where the survivor function underflows, the hazard of z is the slope of G.
        far = logf.kernel(z, form)[1].reshape(errors.shape) / (form.sigma * errors)
        return np.where(survivors < 1e-290, far, self.pdf(errors, params) / survivors)

    def _quantile(self, probabilities: np.ndarray, params: np.ndarray) -> np.ndarray:
        form, log_mean, _, _ = _constants(self._form, tuple(params))
        return np.exp(form.sigma * logf.quantile(probabilities, form) - log_mean)

    def _sample(
        self, size: int | tuple[int, ...], params: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        form, log_mean, _, _ = _constants(self._form, tuple(params))
        return np.exp(form.sigma * logf.sample(size, form, rng) - log_mean)


def _form_of(law: DurationDistribution, params: np.ndarray) -> Form:
    if isinstance(law, LogF):
        return law._form(*params)
    return Form(1 / params[0] if isinstance(law, Weibull) else 1.0, 1.0, 0.0)


class LogNormal(LogF):
    """The log error is normal with standard deviation sigma."""

    name = "lognormal"
    param_names = ("sigma",)
    start_params = (1.2,)

    @property
    def bounds(self) -> Bounds:
        return {"sigma": (1e-4, 30)}

    @staticmethod
    def _form(*params: Any) -> Form:
        return Form(params[0], 0.0, 0.0)

    def _start_for(self, spread: float) -> Sequence[float]:
        return (spread,)


class Gamma(LogF):
    """Density proportional to e^(kappa - 1) exp(-kappa e)."""

    name = "gamma"
    param_names = ("kappa",)
    start_params = (1.0,)

    @property
    def bounds(self) -> Bounds:
        return {"kappa": (1e-3, 1e8)}

    @staticmethod
    def _form(*params: Any) -> Form:
        return Form(params[0] ** -0.5, params[0] ** -0.5, 0.0)

    def _start_for(self, spread: float) -> Sequence[float]:
        return (1.2 / spread**1.4,)


class Burr(LogF):
    """Survivor function (1 + sigma2 theta e^kappa)^(-1/sigma2). The mean needs sigma2 < kappa."""

    name = "burr"
    param_names = ("kappa", "sigma2")
    start_params = (1.0, 0.1)

    @property
    def bounds(self) -> Bounds:
        return {"kappa": (0.02, 1e3), "sigma2": (0, None)}

    @staticmethod
    def _form(*params: Any) -> Form:
        kappa, sigma2 = params
        delta = (1 + sigma2) ** 0.5
        return Form(delta / kappa, delta, sigma2 / (1 + sigma2))

    def _nested(self) -> list[DurationDistribution]:
        return [Weibull()]

    def _from_nested(self, other: DurationDistribution, params: np.ndarray) -> np.ndarray:
        return np.array([params[0], 0.0] if len(params) else self.start_params)

    def _limit_note(self, name: str, value: float) -> str | None:
        return "sigma2 is at its limit, zero, where the Burr law is the Weibull" if value == 0 else None


class GeneralizedGamma(LogF):
    """Density proportional to e^(kappa gamma - 1) exp(-(e / lambda)^gamma)."""

    name = "gengamma"
    param_names = ("kappa", "gamma")
    start_params = (2.0, 0.6)

    @property
    def bounds(self) -> Bounds:
        return {"kappa": (1e-4, 1e20), "gamma": (0, None)}

    @staticmethod
    def _form(*params: Any) -> Form:
        kappa, gamma = params
        return Form(kappa**-0.5 / gamma, kappa**-0.5, 0.0)

    def _nested(self) -> list[DurationDistribution]:
        return [Weibull(), Gamma(), LogNormal()]

    def _from_nested(self, other: DurationDistribution, params: np.ndarray) -> np.ndarray:
        if isinstance(other, Exponential):
            return np.array(self.start_params)
        sigma, q, _ = _form_of(other, params)
        return _PrenticeGamma()._to_reported(np.array([max(q, _NEAR_ZERO), sigma]))

    def _restated(self, free: np.ndarray) -> DurationDistribution | None:
        return _PrenticeGamma() if free[1] else None

    def _limit_note(self, name: str, value: float) -> str | None:
        if name == "kappa" and value > 1e9:
            return "kappa has run to its limit, infinity, where the generalized gamma law is the lognormal"
        return None


class _PrenticeGamma(LogF):
    """In q = kappa^(-1/2) and sigma, where the lognormal limit is the ordinary point q = 0."""

    param_names = GeneralizedGamma.param_names

    @property
    def bounds(self) -> Bounds:
        return {"kappa": (_NEAR_ZERO, 100)}

    @staticmethod
    def _form(*params: Any) -> Form:
        return Form(params[1], params[0], 0.0)

    def _to_reported(self, values: np.ndarray) -> np.ndarray:
        q, sigma = values
        return np.array([1 / (q * q), q / sigma])

    def _from_reported(self, values: np.ndarray) -> np.ndarray:
        return np.array(GeneralizedGamma._form(*values)[1::-1])


class GeneralizedF(LogF):
    """Density proportional to e^(kappa gamma - 1) (eta + (e / lambda)^gamma)^(-eta - kappa).

    The mean needs eta gamma > 1.
    """

    name = "genf"
    param_names = ("kappa", "eta", "gamma")
    start_params = (2.0, 10.0, 0.7)
    _has_several_maxima = True

    @property
    def bounds(self) -> Bounds:
        return dict.fromkeys(self.param_names, (0, None))

    @staticmethod
    def _form(*params: Any) -> Form:
        kappa, eta, gamma = params
        delta = (1 / kappa + 1 / eta) ** 0.5
        if kappa.real <= eta.real:
            return Form(delta / gamma, delta, kappa / (kappa + eta))
        return Form(delta / gamma, -delta, eta / (kappa + eta))

    def _nested(self) -> list[DurationDistribution]:
        return [GeneralizedGamma(), Burr()]

    def _from_nested(self, other: DurationDistribution, params: np.ndarray) -> np.ndarray:
        if isinstance(other, Exponential):
            return np.array(self.start_params)
        q, p, sigma = _PrenticeF.coordinates(_form_of(other, params))
        return _PrenticeF()._to_reported(np.array([q, max(p, _NEAR_ZERO), sigma]))

    def _restated(self, free: np.ndarray) -> DurationDistribution | None:
        return _PrenticeF() if free.all() else None

    def _limit_note(self, name: str, value: float) -> str | None:
        limits = {"eta": "the generalized gamma", "kappa": "that of one over a generalized gamma variable"}
        if name in limits and value > 1e9:
            return f"{name} has run to its limit, infinity, where the generalized F law is {limits[name]}"
        return None


class _PrenticeF(LogF):
    """In Prentice's q, p = 2 / (kappa + eta) and sigma. At p = 0, the sign of q says which is infinite."""

    param_names = GeneralizedF.param_names

    @property
    def bounds(self) -> Bounds:
        return {"eta": (_NEAR_ZERO, 1000)}

    @staticmethod
    def _form(*params: Any) -> Form:
        q, p, sigma = params
        delta = (q * q + 2 * p) ** 0.5 * (1 if q.real >= 0 else -1)
        return Form(sigma, delta, p / (delta * (delta + q)))

    @staticmethod
    def coordinates(form: Form) -> np.ndarray:
        sigma, delta, t = form
        return np.array([delta * (1 - 2 * t), 2 * delta**2 * t * (1 - t), sigma])

    def _to_reported(self, values: np.ndarray) -> np.ndarray:
        form = self._form(*values)
        sign = 1 if form.delta.real > 0 else -1
        return np.array(
            [*(1 / inverse for inverse in form.inverse_shapes[::sign]), sign * form.delta / form.sigma]
        )

    def _from_reported(self, values: np.ndarray) -> np.ndarray:
        return self.coordinates(GeneralizedF._form(*values))

    def _counterparts(self, values: np.ndarray) -> list[int]:
        return [0, 1, 2] if values[0] >= 0 else [1, 0, 2]


DISTRIBUTIONS: dict[str, type[DurationDistribution]] = {
    "exponential": Exponential,
    "weibull": Weibull,
    "burr": Burr,
    "gengamma": GeneralizedGamma,
    "genf": GeneralizedF,
    "lognormal": LogNormal,
    "gamma": Gamma,
}
