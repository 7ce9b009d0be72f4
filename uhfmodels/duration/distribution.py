"""The base class of the error distributions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.integrate import cumulative_simpson

from uhfmodels.base.aliases import Bounds, RNGLike
from uhfmodels.base.overrides import is_current
from uhfmodels.base.persistence.codec import Part
from uhfmodels.base.validation.options import make_rng

# Evenly spaced in the log error near one and ever wider in the tails, from 1e-44 to 1e44.
_LOG_GRID = 0.25 * np.sinh(np.linspace(-6.7, 6.7, 20001))


class DurationDistribution(Part):
    """The law of an ACD model's errors, scaled to mean one.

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

    # A built-in distribution has closed forms in _cdf, _sf, _quantile and _sample, and
    # _scores(errors, params) -> (logpdf, derivative of the log-likelihood by the log expected
    # duration, derivatives by the parameters as rows). None is used once logpdf is overridden.
    param_names: Sequence[str] = ()
    start_params: Sequence[float] = ()
    # Whether a fit should start from those of the nested laws.
    _has_several_maxima = False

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
        """The log density of ``errors``, an array, at the distribution's own parameters."""
        raise NotImplementedError(f"{type(self).__name__} must define logpdf.")

    def pdf(self, errors: Any, params: Any) -> np.ndarray:
        """The density."""
        errors = np.asarray(errors, dtype=np.float64)
        with np.errstate(all="ignore"):
            return np.where(
                errors < 0, 0.0, np.exp(self.logpdf(errors, np.asarray(params, dtype=np.float64)))
            )

    def cdf(self, errors: Any, params: Any) -> np.ndarray:
        """The distribution function."""
        return self._best("_cdf", np.maximum(errors, 0.0), params)

    def sf(self, errors: Any, params: Any) -> np.ndarray:
        """The survivor function, one minus `cdf`."""
        return self._best("_sf", np.maximum(errors, 0.0), params)

    def quantile(self, probabilities: Any, params: Any) -> np.ndarray:
        """The inverse of `cdf`."""
        return self._best("_quantile", np.asarray(probabilities, dtype=np.float64), params)

    def hazard(self, errors: Any, params: Any) -> np.ndarray:
        """The density over the survivor function."""
        return self._best("_hazard", np.asarray(errors, dtype=np.float64), params)

    def sample(self, size: int | tuple[int, ...], params: Any, rng: RNGLike = None) -> np.ndarray:
        """Random errors."""
        return self._best("_sample", size, params, make_rng(rng))

    def _best(self, name: str, values: Any, params: Any, *more: Any) -> np.ndarray:
        """Call the closed form if it still matches `logpdf`, or else the general one below."""
        owner = type(self) if is_current(self, name, "logpdf") else DurationDistribution
        with np.errstate(all="ignore"):
            return np.asarray(getattr(owner, name)(self, values, np.asarray(params, dtype=np.float64), *more))

    def _log_density(self, params: np.ndarray) -> np.ndarray:
        """The density of the log error on the grid."""
        errors = np.exp(_LOG_GRID)
        return np.nan_to_num(self.pdf(errors, params) * errors, nan=0.0, posinf=0.0)

    def _mass_and_mean(self, params: np.ndarray) -> tuple[float, float]:
        density = self._log_density(params)
        mass, mean = cumulative_simpson([density, density * np.exp(_LOG_GRID)], x=_LOG_GRID)[:, -1]
        return float(mass), float(mean)

    def _cumulated(self, params: np.ndarray, order: int = 1) -> np.ndarray:
        mass = cumulative_simpson(self._log_density(params)[::order], x=order * _LOG_GRID[::order], initial=0)
        mass = np.maximum.accumulate(mass)
        return (mass / mass[-1])[::order]

    def _cdf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return np.interp(np.log(errors), _LOG_GRID, self._cumulated(params))

    def _sf(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return np.interp(np.log(errors), _LOG_GRID, self._cumulated(params, -1))

    def _quantile(self, probabilities: np.ndarray, params: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(probabilities, self._cumulated(params), _LOG_GRID, np.nan, np.nan))

    def _hazard(self, errors: np.ndarray, params: np.ndarray) -> np.ndarray:
        return self.pdf(errors, params) / self.sf(errors, params)

    def _sample(
        self, size: int | tuple[int, ...], params: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return self.quantile(rng.random(size), params)

    def _nested(self) -> list[DurationDistribution]:
        """Laws other than the exponential that this one nests or approaches."""
        return []

    def _from_nested(self, other: DurationDistribution, params: np.ndarray) -> np.ndarray:
        """The parameters to start from after a fit with ``other``."""
        return np.asarray(self.start_params, dtype=np.float64)

    def _start_for(self, spread: float) -> Sequence[float]:
        """Parameters at which the log error has about this standard deviation."""
        return self.start_params

    def _restated(self, free: np.ndarray) -> DurationDistribution | None:
        """The same law in parameters that suit the search, if the fixed ones carry over."""
        return None

    def _from_reported(self, values: np.ndarray) -> np.ndarray:
        """For a restated law: its own parameters, from the user's."""
        return values

    def _to_reported(self, values: np.ndarray) -> np.ndarray:
        return values

    def _counterparts(self, values: np.ndarray) -> list[int]:
        """For a restated law: the user's parameter that each of its own stands for."""
        return list(range(len(values)))

    def _limit_note(self, name: str, value: float) -> str | None:
        """What the law becomes with this parameter on its bound."""
        return None

    def _has_scores(self) -> bool:
        return type(self)._scores is not DurationDistribution._scores and is_current(
            self, "_scores", "logpdf"
        )

    def _scores(self, errors: np.ndarray, params: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        raise NotImplementedError
