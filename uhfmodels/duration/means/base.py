"""The base classes of the equations for the expected duration."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from uhfmodels._ext.duration_recursion import Recursion
from uhfmodels.base.aliases import ArrayLike, Bounds
from uhfmodels.base.optimize.search import Coordinates
from uhfmodels.base.overrides import FastPath
from uhfmodels.base.persistence.codec import Class, Part, saved_as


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

    @property
    def name(self) -> str:
        """The name in summaries."""
        return type(self).__name__

    @property
    def bounds(self) -> Bounds:
        """Limits (lower, upper) by parameter name. The expected duration is kept positive in any case."""
        return {}

    def start_params(self, mean_duration: float) -> ArrayLike:
        """Admissible starting values for durations with the given mean.

        Parameters
        ----------
        mean_duration : float

        Returns
        -------
        array_like
            One value for each of `param_names`.
        """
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

        Returns
        -------
        float
        """
        raise NotImplementedError(f"{type(self).__name__} must define step.")

    def persistence(self, params: np.ndarray) -> float:
        """The share of a shock that is left after each further event, in the long run; NaN if unknown.

        Parameters
        ----------
        params : ndarray
            The equation's own parameters.

        Returns
        -------
        float
        """
        return np.nan


class BuiltInMean(MeanEquation):
    """An equation with a compiled recursion, and with what the search needs to know of it."""

    # The value of ``mean=``.
    label: ClassVar[str]
    # What the breaks divide, "errors" or "durations", if the equation takes any.
    breaks_divide: ClassVar[str | None] = None
    # Whether the equation is linear in past durations, so that forecasts of the mean are exact.
    is_affine = False
    # Whether the score jumps where an error crosses some value.
    has_kinks = False
    allows_zero = True
    # Whether it has a slow component, which short stretches of a series do not show.
    has_long_memory = False
    # The roots of such components, which real data often put on their bound at one.
    unit_roots: Sequence[str] = ()
    # Whether it is an equation in logs or powers, to which a duration rounded to zero is a short one.
    is_multiplicative = False

    def recursion(self, params: np.ndarray) -> Recursion:
        raise NotImplementedError

    def starting_values(self, mean_duration: float) -> list[np.ndarray]:
        """Starting values that cover the usual places of the maximum."""
        return [np.asarray(self.start_params(mean_duration), dtype=np.float64)]

    def nested(self) -> list[BuiltInMean]:
        """Equations that this one nests or approaches."""
        return []

    def from_nested(self, other: BuiltInMean, values: np.ndarray) -> np.ndarray:
        """The parameters that make this equation ``other``. The regressors' coefficients follow both."""
        known = dict(zip(other.param_names, values, strict=False))
        return np.r_[[known.get(name, 0.0) for name in self.param_names], values[len(known) :]]

    def reparameterized(self, free: np.ndarray, mean_duration: float) -> BuiltInMean | None:
        """The same equation in parameters that suit the search, if the fixed ones carry over."""
        return None

    def from_reported(self, values: np.ndarray) -> np.ndarray:
        """Once reparameterized: its own parameters and regressors' coefficients, from the user's."""
        return values

    def to_reported(self, values: np.ndarray) -> np.ndarray:
        return values

    def check_estimable(self, durations: np.ndarray) -> None:
        """Refuse durations from which the parameters cannot be estimated."""

    def coordinates(self, free: np.ndarray) -> Coordinates | None:
        return None

    def long_run_mean(self, params: np.ndarray, shift: float) -> float:
        """The unconditional mean duration under a constant shift; NaN if unknown or infinite."""
        return np.nan

    def warnings(self, params: np.ndarray) -> list[str]:
        return []

    is_compiled = FastPath(recursion, [MeanEquation.step])
    reparameterization_applies = FastPath(reparameterized, [MeanEquation.bounds])


MEANS: dict[str, Any] = {}


def register(name: str, saved_name: str) -> Callable[[Class], Class]:
    """Offer a class as ``mean=name``. Saved files know it as ``saved_name``, which must never change."""

    def add(cls: Any) -> Any:
        cls.label = name
        MEANS[name] = cls
        return saved_as(saved_name)(cls)

    return add
