"""The additive and multiplicative equation, and equations that switch with the last duration."""

import numpy as np

from uhfmodels._ext import duration_nonlinear
from uhfmodels._ext.duration_recursion import Recursion
from uhfmodels.base.aliases import Bounds
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import lag_names
from uhfmodels.duration.means.base import BuiltInMean, register
from uhfmodels.duration.means.lagged import LaggedMean, largest_root
from uhfmodels.duration.means.linear import LinearMean


@register("amacd", saved_name="AdditiveMultiplicativeMean")
class AdditiveMultiplicativeMean(LaggedMean):
    """psi = omega + alpha x + nu e + beta psi, for the error e."""

    is_affine = True

    def _names(self) -> list[str]:
        return ["omega", *lag_names("alpha", self.p), *lag_names("nu", self.p), *lag_names("beta", self.q)]

    @property
    def bounds(self) -> Bounds:
        # Real fits have a negative alpha and a beta above one.
        return {}

    def _special_cases(self) -> list[LaggedMean]:
        return [LinearMean((self.p, self.q))]

    def recursion(self, params: np.ndarray) -> Recursion:
        return duration_nonlinear.Regimes(params, self.p, self.p, self.q, ())

    def persistence(self, params: np.ndarray) -> float:
        return largest_root(self.lagged(params, "alpha") + self.lagged(params, "beta"))

    def long_run_mean(self, params: np.ndarray, shift: float) -> float:
        nu = self.lagged(params, "nu").sum()
        gap = 1 - params[1:].sum() + nu
        return (params[0] + nu + shift) / gap if self.persistence(params) < 1 - 1e-12 else np.nan


@register("threshold", saved_name="ThresholdMean")
class ThresholdMean(LaggedMean):
    """The linear equation, with its own parameters in each range of the last duration."""

    _within: type[LaggedMean] = LinearMean
    breaks_divide = "durations"

    def _names(self) -> list[str]:
        own = self._within((self.p, self.q)).param_names
        return [f"{name}.R{k + 1}" for k in range(len(self.breaks) + 1) for name in own]

    @property
    def bounds(self) -> Bounds:
        # One regime may be explosive, or respond negatively, while the whole is well behaved.
        return {}

    def _special_cases(self) -> list[LaggedMean]:
        return [self._within((self.p, self.q))]

    def from_nested(self, other: BuiltInMean, values: np.ndarray) -> np.ndarray:
        known = dict(zip(other.param_names, values, strict=False))
        own = [known.get(name, known.get(name.rpartition(".")[0], 0.0)) for name in self.param_names]
        return np.r_[own, values[len(known) :]]

    def recursion(self, params: np.ndarray) -> Recursion:
        errors = 0 if self._within is LinearMean else self.p
        return duration_nonlinear.Regimes(params, self.p, errors, self.q, self.breaks)

    def persistence(self, params: np.ndarray) -> float:
        return np.nan

    def check_estimable(self, durations: np.ndarray) -> None:
        counts = np.bincount(np.searchsorted(self.breaks, durations[:-1]), minlength=len(self.breaks) + 1)
        needed = 2 * len(self.param_names) // len(counts)
        if counts.min() < needed:
            regime = np.argmax(counts < needed)
            raise InputError(
                f"breaks leaves {counts[regime]} durations in regime {regime + 1}, which needs {needed}. "
                f"Give breaks in the unit of the durations, whose median is {np.median(durations):g}."
            )


@register("tamacd", saved_name="ThresholdAdditiveMultiplicativeMean")
class ThresholdAdditiveMultiplicativeMean(ThresholdMean):
    """The same for the additive and multiplicative equation."""

    _within = AdditiveMultiplicativeMean

    def _special_cases(self) -> list[LaggedMean]:
        return [*super()._special_cases(), ThresholdMean((self.p, self.q), self.breaks)]
