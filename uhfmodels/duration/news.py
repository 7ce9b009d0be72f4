"""Equations in which past errors move psi or log psi along a news impact curve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uhfmodels._ext import duration_nonlinear as nonlinear_means
from uhfmodels._ext.duration_recursion import Recursion
from uhfmodels.base.validation.options import lag_names
from uhfmodels.duration.lagged import LaggedMean
from uhfmodels.duration.mean import MeanEquation


class SplineMean(LaggedMean):
    """psi = omega + alpha e + sum of kink max(e - break, 0) + beta psi, for the error e."""

    label = "spline"
    _in_logs = False

    def __init__(self, order: tuple[int, int], breaks: Sequence[float] = ()) -> None:
        self.breaks = breaks
        self._has_kinks = bool(breaks)
        super().__init__(order)

    def _names(self) -> list[str]:
        stems = ["alpha", *(f"kink{k + 1}" for k in range(len(self.breaks)))]
        return ["omega", *(n for stem in stems for n in lag_names(stem, self.p)), *lag_names("beta", self.q)]

    def _start(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        if self._in_logs:
            omega, alpha = (1 - persistence) * np.log(mean_duration) - response, response
        else:
            # A negative omega could turn psi negative after a run of short durations.
            alpha = min(response, 1 - persistence) * mean_duration
            omega = (1 - persistence) * mean_duration - alpha
        return self._filled({"omega": omega, "alpha.L1": alpha, "beta.L1": persistence})

    def _special_cases(self) -> list[MeanEquation]:
        return [(Log2Mean if self._in_logs else SplineMean)((self.p, self.q))] if self.breaks else []

    def _compiled(self, params: np.ndarray) -> Recursion:
        return nonlinear_means.SplineNews(params, self.p, self.q, self.breaks, self._in_logs)


class LogSplineMean(SplineMean):
    """The same for log psi."""

    label = "logspline"
    _in_logs = True


class Log2Mean(LogSplineMean):
    """log psi = omega + alpha e + beta log psi."""

    label = "log2"


class Log1Mean(LaggedMean):
    """log psi = omega + alpha log e + beta log psi."""

    label = "log1"
    _allows_zero = False

    def _start(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        # The log of an exponential error has the mean -euler_gamma.
        omega = (1 - persistence) * np.log(mean_duration) + response * np.euler_gamma
        return self._filled({"omega": omega, "alpha.L1": response, "beta.L1": persistence})

    def _compiled(self, params: np.ndarray) -> Recursion:
        return nonlinear_means.LogNews(params, self.p, self.q)


class ExponentialMean(LaggedMean):
    """log psi = omega + alpha e + delta |e - 1| + beta log psi."""

    label = "exacd"
    _has_kinks = True

    def _names(self) -> list[str]:
        return ["omega", *lag_names("alpha", self.p), *lag_names("delta", self.p), *lag_names("beta", self.q)]

    def _start(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        straight = Log2Mean((self.p, self.q))
        return self._from_nested(straight, straight._start(mean_duration, response, persistence))

    def _special_cases(self) -> list[MeanEquation]:
        return [Log2Mean((self.p, self.q))]

    def _compiled(self, params: np.ndarray) -> Recursion:
        return nonlinear_means.AbsoluteNews(params, self.p, self.q)
