"""Equations for a power of psi, driven by a power of the errors.

As a power nears zero, omega and alpha diverge and cancel, and both carry the unit of time to the
power delta1. The search therefore runs on (u^delta - 1) / delta, with psi relative to the sample mean.
"""

from __future__ import annotations

import copy

import numpy as np

from uhfmodels._ext import duration_nonlinear
from uhfmodels._ext.duration_recursion import Recursion
from uhfmodels.base.aliases import Bounds
from uhfmodels.duration.means.base import BuiltInMean, register
from uhfmodels.duration.means.lagged import LaggedMean
from uhfmodels.duration.means.linear import LinearMean
from uhfmodels.duration.means.news import ExponentialMean, Log1Mean, Log2Mean

# A power this small stands in for a logarithm.
_NEAR_LOG = 1e-7


@register("boxcox", saved_name="BoxCoxMean")
class BoxCoxMean(LaggedMean):
    """psi^delta1 = omega + alpha e^delta2 + beta psi^delta1, for the error e."""

    is_multiplicative = True
    _shapes: tuple[str, ...] = ("delta1", "delta2")
    # Whether the news is multiplied by psi^delta1.
    _scaled = False
    # The unit of psi in the centred form.
    unit: float | None = None

    def _names(self) -> list[str]:
        return [*super()._names(), *self._shapes]

    @property
    def bounds(self) -> Bounds:
        powers: Bounds = {"c": (-1, 1), "delta1": (-10, 10), "delta2": (-10, 10)}
        return ({} if self._scaled else super().bounds) | {
            name: powers[name] for name in self._shapes if name in powers
        }

    def recursion(self, params: np.ndarray) -> Recursion:
        shifted, in_logs = "nu" in self._shapes, "delta1" not in self._shapes
        return duration_nonlinear.BoxCox(params, self.p, self.q, shifted, self._scaled, in_logs, self.unit)

    def start_at(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        known = {"alpha.L1": response, "beta.L1": persistence, "delta1": 0.1, "delta2": 0.5}
        # The centred news has the mean -0.23 for exponential errors.
        return self._centred(mean_duration).to_reported(self._filled(known | {"omega": 0.23 * response}))

    def _special_cases(self) -> list[LaggedMean]:
        return [LogBoxCoxMean((self.p, self.q))]

    def from_nested(self, other: BuiltInMean, values: np.ndarray) -> np.ndarray:
        result = super().from_nested(other, values)
        alphas, betas, exog = self._slices()
        at = self.param_names.index
        if "delta2" not in other.param_names:
            result[at("delta2")] = 1.0
        if isinstance(other, Log1Mean):
            result[at("delta2")] = _NEAR_LOG
            result[alphas] /= _NEAR_LOG
            result[0] -= result[alphas].sum()
        if isinstance(other, ExponentialMean):
            slope, bend = (other.lagged(values, stem)[: self.p] for stem in ("alpha", "delta"))
            result[0] += slope.sum()
            result[alphas], result[at("nu")] = bend, 1.0
            result[at("c")] = np.clip(slope[0] / bend[0], -1, 1) if bend[0] else 0.0
        if "delta1" in self._shapes and "delta1" not in other.param_names:
            in_logs = not isinstance(other, LinearMean)
            result[at("delta1")] = _NEAR_LOG if in_logs else 1.0
            if in_logs:
                result[0] = 1 - result[betas].sum() + _NEAR_LOG * result[0]
                result[alphas] *= _NEAR_LOG
                result[exog] *= _NEAR_LOG
        return result

    def _slices(self) -> tuple[slice, slice, slice]:
        """Where the alphas, the betas and the regressors' coefficients are."""
        return (
            slice(1, 1 + self.p),
            slice(1 + self.p, 1 + self.p + self.q),
            slice(len(self.param_names), None),
        )

    def reparameterized(self, free: np.ndarray, mean_duration: float) -> BuiltInMean | None:
        alphas, betas, exog = self._slices()
        mixed = np.r_[free[0], free[alphas], free[exog], free[betas] | (not self._scaled)]
        return self._centred(mean_duration) if self.unit is None and mixed.all() else None

    def _centred(self, mean_duration: float) -> BoxCoxMean:
        other = copy.copy(self)
        other.unit = mean_duration
        return other

    def _factors(self, values: np.ndarray) -> tuple[float, float, float]:
        """For the reported left side y and the centred one s, y = offset + gain s; then alpha's ratio."""
        unit, delta2 = self.unit or 1.0, values[len(self.param_names) - 1]
        if "delta1" not in self._shapes:
            return np.log(unit), 1.0, 1 / delta2
        delta1 = values[len(self.param_names) - 2]
        offset = unit**delta1
        return offset, offset * delta1, (1.0 if self._scaled else offset) * delta1 / delta2

    def to_reported(self, values: np.ndarray) -> np.ndarray:
        alphas, betas, exog = self._slices()
        offset, gain, ratio = self._factors(values)
        result = values.copy()
        result[alphas] *= ratio
        result[exog] *= gain
        result[0] = offset * (1 - values[betas].sum()) + gain * values[0]
        if self._scaled:
            result[betas][: self.p] -= result[alphas][: self.q]
        else:
            result[0] -= result[alphas].sum()
        return result

    def from_reported(self, values: np.ndarray) -> np.ndarray:
        alphas, betas, exog = self._slices()
        offset, gain, ratio = self._factors(values)
        result = values.copy()
        if self._scaled:
            result[betas][: self.p] += values[alphas][: self.q]
        else:
            result[0] += values[alphas].sum()
        result[0] = (result[0] - offset * (1 - result[betas].sum())) / gain
        result[alphas] /= ratio
        result[exog] /= gain
        return result


@register("logboxcox", saved_name="LogBoxCoxMean")
class LogBoxCoxMean(BoxCoxMean):
    """log psi = omega + alpha e^delta2 + beta log psi."""

    _shapes = ("delta2",)

    def _special_cases(self) -> list[LaggedMean]:
        return [Log1Mean((self.p, self.q)), Log2Mean((self.p, self.q))]


@register("augmented", saved_name="AugmentedMean")
class AugmentedMean(BoxCoxMean):
    """The Box-Cox equation with |e - nu| + c (e - nu) in place of e."""

    _shapes = ("c", "nu", "delta1", "delta2")
    has_kinks = True

    def start_at(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        # With the kink inside the errors' range, c and nu are identified from the first step.
        known = {"alpha.L1": response / 1.5, "beta.L1": persistence, "c": 0.5, "nu": 0.2}
        known |= {"omega": -0.15 * response, "delta1": 0.1, "delta2": 1.0}
        return self._centred(mean_duration).to_reported(self._filled(known))

    def _special_cases(self) -> list[LaggedMean]:
        return [BoxCoxMean((self.p, self.q)), ExponentialMean((self.p, self.q))]

    def warnings(self, params: np.ndarray) -> list[str]:
        if params[-3] <= 0:
            return ['No error lies below nu, so c only rescales alpha: fix it with fixed={"c": 0}.']
        if params[-1] <= 0.5:
            return [
                "With delta2 at most 1/2 the news curve has a cusp at nu. The likelihood then has many "
                'local maxima and the standard errors are not valid: use mean="boxcox", or fix delta2.'
            ]
        return []


@register("aacd", saved_name="ScaledAugmentedMean")
class ScaledAugmentedMean(AugmentedMean):
    """The augmented equation with its news multiplied by psi^delta1."""

    _scaled = True

    def _special_cases(self) -> list[LaggedMean]:
        order = (self.p, self.q)
        return [LinearMean(order), LogBoxCoxMean(order), ExponentialMean(order)]

    def persistence(self, params: np.ndarray) -> float:
        # It depends on the errors' distribution.
        return np.nan
