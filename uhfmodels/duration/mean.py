"""The base class of the equations for the expected duration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from uhfmodels._ext.duration_recursion import Callback, Recursion
from uhfmodels.base.aliases import Bounds
from uhfmodels.base.optimize.search import Coordinates
from uhfmodels.base.overrides import is_current
from uhfmodels.base.persistence.codec import Part
from uhfmodels.base.validation.options import integer


class MeanEquation(Part):
    """A recursion for the expected duration of an ACD model.

    A subclass defines `param_names`, `start_params` and `step`, and perhaps `lags`, `bounds` and
    `persistence`. Pass an instance as ``mean=``. Restarts, regressors, forecasts and simulation
    come with it, and derivatives are numerical.

    Attributes
    ----------
    lags : int
        How far `step` looks back. So many expected durations are set to the start-up value.

    Examples
    --------
    >>> class Smoothing(uhf.MeanEquation):
    ...     param_names = ["weight"]
    ...     bounds = {"weight": (0, 1)}
    ...     def start_params(self, mean_duration):
    ...         return [0.05]
    ...     def step(self, params, durations, expected, shift):
    ...         return params[0] * durations[0] + (1 - params[0]) * expected[0] + shift
    >>> uhf.ACD([1.0, 3.0, 2.0], mean=Smoothing()).predict([0.5])
    array([2.  , 1.5 , 2.25])
    """

    param_names: Sequence[str] = ()
    lags: int = 1
    # Whether the equation is linear in past durations, so that forecasts of the mean are exact.
    _is_affine = False
    # Whether the score jumps where an error crosses some value.
    _has_kinks = False
    _allows_zero = True

    @property
    def name(self) -> str:
        """The name in summaries."""
        return type(self).__name__

    @property
    def bounds(self) -> Bounds:
        """Limits (lower, upper) by parameter name. The expected duration is kept positive in any case."""
        return {}

    def start_params(self, mean_duration: float) -> Any:
        """Admissible starting values for durations with the given mean."""
        raise NotImplementedError(f"{type(self).__name__} must define start_params.")

    def step(self, params: np.ndarray, durations: np.ndarray, expected: np.ndarray, shift: float) -> float:
        """The next expected duration.

        Parameters
        ----------
        params : ndarray
            The equation's own parameters.
        durations, expected : ndarray
            The last `lags` durations and expected durations, the latest first.
        shift : float
            This observation's regressors times their coefficients; zero without regressors.
        """
        raise NotImplementedError(f"{type(self).__name__} must define step.")

    def persistence(self, params: np.ndarray) -> float:
        """The share of a shock that is left after each further event, in the long run; NaN if unknown."""
        return np.nan

    def _compiled(self, params: np.ndarray) -> Recursion:
        raise NotImplementedError

    def _is_compiled(self) -> bool:
        return type(self)._compiled is not MeanEquation._compiled and is_current(self, "_compiled", "step")

    def _recursion(self, params: np.ndarray) -> Recursion:
        if self._is_compiled():
            return self._compiled(params)
        return Callback(params, integer("lags", self.lags), self.step)

    def _starts(self, mean_duration: float) -> list[np.ndarray]:
        """Starting values that cover the usual places of the maximum."""
        return [np.asarray(self.start_params(mean_duration), dtype=np.float64)]

    def _nested(self) -> list[MeanEquation]:
        """Equations that this one nests or approaches."""
        return []

    def _from_nested(self, other: MeanEquation, values: np.ndarray) -> np.ndarray:
        """The parameters that make this equation ``other``. The regressors' coefficients follow both."""
        known = dict(zip(other.param_names, values, strict=False))
        return np.r_[[known.get(name, 0.0) for name in self.param_names], values[len(known) :]]

    def _restated(self, free: np.ndarray, mean_duration: float) -> MeanEquation | None:
        """The same equation in parameters that suit the search, if the fixed ones carry over."""
        return None

    def _from_reported(self, values: np.ndarray) -> np.ndarray:
        """For a restated equation: its own parameters and regressors' coefficients, from the user's."""
        return values

    def _to_reported(self, values: np.ndarray) -> np.ndarray:
        return values

    def _check_estimable(self, durations: np.ndarray) -> None:
        pass

    def _coordinates(self, free: np.ndarray) -> Coordinates | None:
        return None

    def _long_run_mean(self, params: np.ndarray, shift: float) -> float:
        """The unconditional mean duration under a constant shift; NaN if unknown or infinite."""
        return np.nan

    def _cautions(self, params: np.ndarray) -> list[str]:
        return []
