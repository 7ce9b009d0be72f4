"""Equations in which past errors move psi or log psi along a news impact curve."""

from typing import ClassVar

import numpy as np

from uhfmodels._ext import duration_linear, duration_nonlinear
from uhfmodels._ext.duration_recursion import Recursion
from uhfmodels.base.validation.options import lag_names
from uhfmodels.duration.means.base import register
from uhfmodels.duration.means.lagged import LaggedMean


@register("spline", saved_name="SplineMean")
class SplineMean(LaggedMean):
    """psi = omega + alpha e + sum of kink max(e - break, 0) + beta psi, for the error e."""

    _in_logs = False
    breaks_divide: ClassVar[str | None] = "errors"

    @property
    def has_kinks(self) -> bool:  # type: ignore[override]
        return bool(self.breaks)

    def _names(self) -> list[str]:
        stems = ["alpha", *(f"kink{k + 1}" for k in range(len(self.breaks)))]
        return ["omega", *(n for stem in stems for n in lag_names(stem, self.p)), *lag_names("beta", self.q)]

    def start_at(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        if self._in_logs:
            omega, alpha = (1 - persistence) * np.log(mean_duration) - response, response
        else:
            # A negative omega could turn psi negative after a run of short durations.
            alpha = min(response, 1 - persistence) * mean_duration
            omega = (1 - persistence) * mean_duration - alpha
        return self._filled({"omega": omega, "alpha.L1": alpha, "beta.L1": persistence})

    def _special_cases(self) -> list[LaggedMean]:
        return [(Log2Mean if self._in_logs else SplineMean)((self.p, self.q))] if self.breaks else []

    def recursion(self, params: np.ndarray) -> Recursion:
        return duration_nonlinear.SplineNews(params, self.p, self.q, self.breaks, self._in_logs)


@register("logspline", saved_name="LogSplineMean")
class LogSplineMean(SplineMean):
    """The same for log psi."""

    _in_logs = True
    is_multiplicative = True


@register("log2", saved_name="Log2Mean")
class Log2Mean(LogSplineMean):
    """log psi = omega + alpha e + beta log psi."""

    breaks_divide = None


@register("log1", saved_name="Log1Mean")
class Log1Mean(LaggedMean):
    """log psi = omega + alpha log e + beta log psi."""

    allows_zero = False
    is_multiplicative = True

    def start_at(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        # The log of an exponential error has the mean -euler_gamma.
        omega = (1 - persistence) * np.log(mean_duration) + response * np.euler_gamma
        return self._filled({"omega": omega, "alpha.L1": response, "beta.L1": persistence})

    def recursion(self, params: np.ndarray) -> Recursion:
        return duration_linear.LogLinear(params, self.p, self.q)


@register("exacd", saved_name="ExponentialMean")
class ExponentialMean(LaggedMean):
    """log psi = omega + alpha e + delta |e - 1| + beta log psi."""

    has_kinks = True
    is_multiplicative = True

    def _names(self) -> list[str]:
        return ["omega", *lag_names("alpha", self.p), *lag_names("delta", self.p), *lag_names("beta", self.q)]

    def _special_cases(self) -> list[LaggedMean]:
        return [Log2Mean((self.p, self.q))]

    def recursion(self, params: np.ndarray) -> Recursion:
        return duration_nonlinear.AbsoluteNews(params, self.p, self.q)
