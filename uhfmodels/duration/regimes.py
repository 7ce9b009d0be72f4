"""The additive and multiplicative equation, and equations that switch with the last duration."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uhfmodels._ext import duration_nonlinear as nonlinear_means
from uhfmodels._ext.duration_recursion import Recursion
from uhfmodels.base.aliases import Bounds
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import lag_names
from uhfmodels.duration.lagged import LaggedMean, largest_root
from uhfmodels.duration.linear import LinearMean
from uhfmodels.duration.mean import MeanEquation


class AdditiveMultiplicativeMean(LaggedMean):
    """psi = omega + alpha x + nu e + beta psi, for the error e."""

    label = "amacd"
    _is_affine = True

    def _names(self) -> list[str]:
        return ["omega", *lag_names("alpha", self.p), *lag_names("nu", self.p), *lag_names("beta", self.q)]

    @property
    def bounds(self) -> Bounds:
        # Real fits have a negative alpha and a beta above one.
        return {}

    def _start(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        linear = LinearMean((self.p, self.q))
        return self._from_nested(linear, linear._start(mean_duration, response, persistence))

    def _special_cases(self) -> list[MeanEquation]:
        return [LinearMean((self.p, self.q))]

    def _compiled(self, params: np.ndarray) -> Recursion:
        return nonlinear_means.Regimes(params, self.p, self.p, self.q, ())

    def persistence(self, params: np.ndarray) -> float:
        return largest_root(self._lagged(params, "alpha") + self._lagged(params, "beta"))

    def _long_run_mean(self, params: np.ndarray, shift: float) -> float:
        nu = self._lagged(params, "nu").sum()
        gap = 1 - params[1:].sum() + nu
        return (params[0] + nu + shift) / gap if self.persistence(params) < 1 - 1e-12 else np.nan


class ThresholdMean(LaggedMean):
    """The linear equation, with its own parameters in each range of the last duration."""

    label = "threshold"
    _within: type[LaggedMean] = LinearMean

    def __init__(self, order: tuple[int, int], breaks: Sequence[float]) -> None:
        self.breaks = breaks
        super().__init__(order)

    def _names(self) -> list[str]:
        own = self._within((self.p, self.q)).param_names
        return [f"{name}.R{k + 1}" for k in range(len(self.breaks) + 1) for name in own]

    @property
    def bounds(self) -> Bounds:
        # One regime may be explosive, or respond negatively, while the whole is well behaved.
        return {}

    def _start(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        within = self._within((self.p, self.q))
        return self._from_nested(within, within._start(mean_duration, response, persistence))

    def _special_cases(self) -> list[MeanEquation]:
        return [self._within((self.p, self.q))]

    def _from_nested(self, other: MeanEquation, values: np.ndarray) -> np.ndarray:
        known = dict(zip(other.param_names, values, strict=False))
        own = [known.get(name, known.get(name.rpartition(".")[0], 0.0)) for name in self.param_names]
        return np.r_[own, values[len(known) :]]

    def _compiled(self, params: np.ndarray) -> Recursion:
        errors = 0 if self._within is LinearMean else self.p
        return nonlinear_means.Regimes(params, self.p, errors, self.q, self.breaks)

    def persistence(self, params: np.ndarray) -> float:
        return np.nan

    def _check_estimable(self, durations: np.ndarray) -> None:
        counts = np.bincount(np.searchsorted(self.breaks, durations[:-1]), minlength=len(self.breaks) + 1)
        needed = 2 * len(self.param_names) // len(counts)
        for regime in np.flatnonzero(counts < needed):
            raise InputError(
                f"breaks leaves {counts[regime]} durations in regime {regime + 1}, which needs {needed}. "
                f"Give breaks in the unit of the durations, whose median is {np.median(durations):g}."
            )


class ThresholdAdditiveMultiplicativeMean(ThresholdMean):
    """The same for the additive and multiplicative equation."""

    label = "tamacd"
    _within = AdditiveMultiplicativeMean

    def _special_cases(self) -> list[MeanEquation]:
        return [*super()._special_cases(), ThresholdMean((self.p, self.q), self.breaks)]
