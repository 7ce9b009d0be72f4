"""The base classes of the error distributions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.integrate import cumulative_simpson

from uhfmodels._ext.duration_sums import Density
from uhfmodels.base.aliases import ArrayLike, Bounds, RNGLike
from uhfmodels.base.overrides import FastPath
from uhfmodels.base.persistence.codec import Class, Part, saved_as
from uhfmodels.base.validation.options import make_rng

Size = int | tuple[int, ...]
# A function of errors, or probabilities, and parameters.
Curve = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Evenly spaced in the log error near one and ever wider in the tails, from 1e-44 to 1e44.
_LOG_GRID = 0.25 * np.sinh(np.linspace(-6.7, 6.7, 20001))


class DurationDistribution(Part):
    """The distribution of an ACD model's errors, scaled to mean one.

    A subclass defines `logpdf`, and for any shape parameters `param_names`, `start_params` and
    `bounds`. The other methods then work by numerical integration. Pass an instance as ``dist=``.

    Examples
    --------
    >>> class Erlang(uhf.DurationDistribution):
    ...     def logpdf(self, errors, params):
    ...         return np.log(4 * errors) - 2 * errors
    >>> Erlang().cdf([1.0], []).round(4)
    array([0.594])
    """

    param_names: Sequence[str] = ()
    start_params: Sequence[float] = ()

    @property
    def name(self) -> str:
        """The name in summaries."""
        return type(self).__name__

    @property
    def bounds(self) -> Bounds:
        """Limits (lower, upper) by parameter name."""
        return {}

    @property
    def allows_zero(self) -> bool:
        """Whether the density at zero is positive and finite, so that zero durations can be fitted."""
        with np.errstate(all="ignore"):
            at_zero = self.logpdf(np.zeros(1), np.asarray(self.start_params, dtype=np.float64))
        return bool(np.isfinite(at_zero).all())

    def logpdf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        """The log density of ``errors``, an array, at the distribution's own parameters.

        Parameters
        ----------
        errors : array_like
            Durations over their expected values.
        params : array_like
            The distribution's own parameters.

        Returns
        -------
        ndarray
            One value an error.
        """
        raise NotImplementedError(f"{type(self).__name__} must define logpdf.")

    def pdf(self, errors: ArrayLike, params: ArrayLike) -> np.ndarray:
        """The density.

        Parameters
        ----------
        errors : array_like
            Durations over their expected values.
        params : array_like
            The distribution's own parameters.

        Returns
        -------
        ndarray
            One value an error.
        """
        return _quietly(lambda x, at: np.where(x < 0, 0.0, np.exp(self.logpdf(x, at))), errors, params)

    def cdf(self, errors: ArrayLike, params: ArrayLike) -> np.ndarray:
        """The distribution function.

        Parameters
        ----------
        errors : array_like
            Durations over their expected values.
        params : array_like
            The distribution's own parameters.

        Returns
        -------
        ndarray
            One value an error.
        """
        return self._interpolated(errors, params, 1)

    def sf(self, errors: ArrayLike, params: ArrayLike) -> np.ndarray:
        """The survivor function, one minus `cdf`.

        Parameters
        ----------
        errors : array_like
            Durations over their expected values.
        params : array_like
            The distribution's own parameters.

        Returns
        -------
        ndarray
            One value an error.
        """
        return self._interpolated(errors, params, -1)

    def quantile(self, probabilities: ArrayLike, params: ArrayLike) -> np.ndarray:
        """The inverse of `cdf`.

        Parameters
        ----------
        probabilities : array_like
        params : array_like
            The distribution's own parameters.

        Returns
        -------
        ndarray
            One error a probability.
        """
        return np.asarray(
            np.exp(np.interp(probabilities, self._cumulated(params), _LOG_GRID, np.nan, np.nan))
        )

    def hazard(self, errors: ArrayLike, params: ArrayLike) -> np.ndarray:
        """The density over the survivor function.

        Parameters
        ----------
        errors : array_like
            Durations over their expected values.
        params : array_like
            The distribution's own parameters.

        Returns
        -------
        ndarray
            One value an error.
        """
        return _quietly(lambda x, at: self.pdf(x, at) / self.sf(x, at), errors, params)

    def sample(self, size: Size, params: ArrayLike, rng: RNGLike = None) -> np.ndarray:
        """Random errors.

        Parameters
        ----------
        size : int or tuple of int
        params : array_like
            The distribution's own parameters.
        rng : int or Generator, optional

        Returns
        -------
        ndarray
        """
        return self.quantile(make_rng(rng).random(size), np.asarray(params, dtype=np.float64))

    def _cumulated(self, params: ArrayLike, order: int = 1) -> np.ndarray:
        mass = cumulative_simpson(_on_grid(self, params)[::order], x=order * _LOG_GRID[::order], initial=0)
        mass = np.maximum.accumulate(mass)
        with np.errstate(all="ignore"):
            return (mass / mass[-1])[::order]

    def _interpolated(self, errors: ArrayLike, params: ArrayLike, order: int) -> np.ndarray:
        mass = self._cumulated(params, order)
        return _quietly(lambda x, _: np.interp(np.log(x), _LOG_GRID, mass), np.maximum(errors, 0.0), params)


def _quietly(curve: Curve, values: ArrayLike, params: ArrayLike) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(curve(np.asarray(values, dtype=np.float64), np.asarray(params, dtype=np.float64)))


def _on_grid(dist: DurationDistribution, params: ArrayLike) -> np.ndarray:
    """The density of the log error on the grid."""
    errors = np.exp(_LOG_GRID)
    return np.nan_to_num(_quietly(lambda x, at: dist.pdf(x, at) * x, errors, params), nan=0.0, posinf=0.0)


def mass_and_mean(dist: DurationDistribution, params: np.ndarray) -> tuple[float, float]:
    density = _on_grid(dist, params)
    mass, mean = cumulative_simpson([density, density * np.exp(_LOG_GRID)], x=_LOG_GRID)[:, -1]
    return float(mass), float(mean)


class BuiltInDistribution(DurationDistribution):
    """A distribution with scores and closed forms, which go unused once `logpdf` is overridden."""

    _cdf: Curve
    _sf: Curve
    _quantile: Curve
    _hazard: Curve
    _sample: Callable[[Size, np.ndarray, np.random.Generator], np.ndarray]
    # Whether a fit should start from those of the nested distributions.
    has_several_maxima = False
    # The distributions inside this one by name, and how many of the restrictions are a bound or a limit.
    special_cases: ClassVar[dict[str, int]] = {}

    def scores(self, errors: np.ndarray, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log density, and the log-likelihood's derivatives by log psi and by the parameters (rows)."""
        raise NotImplementedError

    def compiled(self, params: np.ndarray) -> Density:
        """The same as `scores`, for a pass that never returns to Python."""
        raise NotImplementedError

    def cdf(self, errors: ArrayLike, params: ArrayLike) -> np.ndarray:
        return _quietly(self._cdf if self.is_analytic else super().cdf, np.maximum(errors, 0.0), params)

    def sf(self, errors: ArrayLike, params: ArrayLike) -> np.ndarray:
        return _quietly(self._sf if self.is_analytic else super().sf, np.maximum(errors, 0.0), params)

    def quantile(self, probabilities: ArrayLike, params: ArrayLike) -> np.ndarray:
        return _quietly(self._quantile if self.is_analytic else super().quantile, probabilities, params)

    def hazard(self, errors: ArrayLike, params: ArrayLike) -> np.ndarray:
        return _quietly(self._hazard if self.is_analytic else super().hazard, errors, params)

    def sample(self, size: Size, params: ArrayLike, rng: RNGLike = None) -> np.ndarray:
        draw = self._sample if self.is_analytic else super().sample
        with np.errstate(all="ignore"):
            return np.asarray(draw(size, np.asarray(params, dtype=np.float64), make_rng(rng)))

    def nested(self) -> list[BuiltInDistribution]:
        """Distributions other than the exponential that this one nests or approaches."""
        return []

    def from_nested(self, other: BuiltInDistribution, params: np.ndarray) -> np.ndarray:
        """The parameters to start from after a fit with ``other``."""
        return np.asarray(self.start_params, dtype=np.float64)

    def start_for(self, spread: float) -> Sequence[float]:
        """Parameters at which the log error has about this standard deviation."""
        return self.start_params

    def reparameterized(self, free: np.ndarray) -> BuiltInDistribution | None:
        """The same distribution in parameters that suit the search, if the fixed ones carry over."""
        return None

    def from_reported(self, values: np.ndarray) -> np.ndarray:
        """For a reparameterized distribution: its own parameters, from the user's."""
        return values

    def to_reported(self, values: np.ndarray) -> np.ndarray:
        return values

    def counterparts(self, values: np.ndarray) -> list[int]:
        """For a reparameterized distribution: the user's parameter that each of its own stands for."""
        return list(range(len(values)))

    def limit_note(self, name: str, value: float) -> str | None:
        """What the distribution becomes with this parameter on its bound."""
        return None

    is_analytic = FastPath(scores, [DurationDistribution.logpdf], abstract=True)
    is_compiled = FastPath(compiled, [scores, DurationDistribution.logpdf], abstract=True)
    reparameterization_applies = FastPath(
        reparameterized, [DurationDistribution.logpdf, DurationDistribution.bounds]
    )


DISTRIBUTIONS: dict[str, type[BuiltInDistribution]] = {}


def register(name: str, saved_name: str) -> Callable[[Class], Class]:
    """Offer a class as ``dist=name``. Saved files know it as ``saved_name``, which must never change."""

    def add(cls: Any) -> Any:
        cls.name = name
        DISTRIBUTIONS[name] = cls
        return saved_as(saved_name)(cls)

    return add
