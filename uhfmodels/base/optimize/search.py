"""The search for a maximum, and the little that it needs to know of a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from uhfmodels.base.optimize.derivatives import complex_step
from uhfmodels.base.optimize.generic_methods import maximize_with
from uhfmodels.base.optimize.rival import Rival
from uhfmodels.base.optimize.scoring import TOLERANCE, Evaluation, Objective, Optimum, maximize

DEFAULT_METHOD = "scoring"
# Between optima, convergence is worth this much log-likelihood, and a smaller lead is rounding.
_CONVERGENCE_BONUS = 1e-4
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Likelihood:
    """A model as the search and the covariances see it. Each function takes the parameters."""

    names: list[str]
    lower: np.ndarray
    upper: np.ndarray
    loglike: Callable[[np.ndarray], float]
    evaluate: Objective
    score_obs: Callable[[np.ndarray], np.ndarray]
    # The sum of the scores' outer products.
    outer_scores: Callable[[np.ndarray], np.ndarray]
    # Its second argument asks for minus the Hessian, even where an expected information is known.
    information: Callable[[np.ndarray, bool], np.ndarray]
    # This one takes the mask of free parameters.
    coordinates: Callable[[np.ndarray], Coordinates | None]


class Coordinates(Protocol):
    """Coordinates for the search in which the likelihood is better behaved.

    Coordinate j stands in for parameter j and has the same bounds.
    """

    def from_params(self, params: np.ndarray) -> np.ndarray: ...

    def to_params(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, and their derivatives (rows) by the coordinates (columns)."""


class Reparameterization:
    """Coordinates with a likelihood of their own, which is evaluated in them.

    This serves where the parameters diverge or cancel at a limit that the coordinates pass through,
    so that derivatives could not be mapped accurately. ``likelihood`` has the same values and names,
    and its own bounds. Fixing parameter j must be the same as fixing coordinate j.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood

    def transform(self, params: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def untransform(self, point: np.ndarray) -> np.ndarray:
        """The inverse of `transform`. It must take complex numbers, which give its derivatives."""
        raise NotImplementedError

    def counterparts(self, point: np.ndarray) -> np.ndarray:
        """The parameter that is on a bound when each coordinate is; a permutation that is its own inverse."""
        return np.arange(len(point))

    def from_params(self, params: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            point = self.transform(params)
        # Rounding must not lift a coordinate off its bound.
        for bound in (self.likelihood.lower, self.likelihood.upper):
            point = np.where(np.isclose(point, bound, rtol=1e-12, atol=0), bound, point)
        return point

    def to_params(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return complex_step(self.untransform, point)


@dataclass
class Search:
    """Maximises one likelihood from any starting values, with some parameters fixed."""

    likelihood: Likelihood
    # The values of the fixed parameters; NaN where a parameter is free.
    fixed: np.ndarray
    method: str = DEFAULT_METHOD
    maxiter: int = 200
    disp: bool = False
    # The predicted gain at which the default method stops.
    tolerance: float = TOLERANCE

    @property
    def free(self) -> np.ndarray:
        return np.isnan(self.fixed)

    def _in_bounds(self, start: np.ndarray) -> np.ndarray:
        return np.where(self.free, np.clip(start, self.likelihood.lower, self.likelihood.upper), self.fixed)

    def maximize(self, start: np.ndarray, rival: Rival | None = None) -> Optimum | None:
        """The local maximum reached from ``start``; ``None`` if it is inadmissible or yields to a rival."""
        likelihood = self.likelihood
        free = self.free
        start = self._in_bounds(start)
        if not free.any():
            with np.errstate(all="ignore"):
                llf = likelihood.loglike(start)
            return Optimum(start, llf, True, 0, free) if np.isfinite(llf) else None
        coordinates = likelihood.coordinates(free)
        if isinstance(coordinates, Reparameterization):
            return self._maximize_reparameterized(coordinates, start, rival)
        origin = start if coordinates is None else coordinates.from_params(start)
        if rival:
            top = rival.point if coordinates is None else coordinates.from_params(rival.point)
            rival = replace(rival, point=top[free])
        identity = np.eye(len(start))

        def expand(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            whole = origin.copy()
            whole[free] = point
            return (whole, identity) if coordinates is None else coordinates.to_params(whole)

        def objective(point: np.ndarray) -> Evaluation | None:
            if coordinates is None and len(point) == len(origin):
                return likelihood.evaluate(point.copy())
            params, slopes = expand(point)
            found = likelihood.evaluate(params)
            return None if found is None else found.mapped(slopes[:, free])

        run = (
            partial(maximize, tolerance=self.tolerance, rival=rival)
            if self.method == DEFAULT_METHOD
            else partial(maximize_with, self.method)
        )
        bounds = likelihood.lower[free], likelihood.upper[free]
        found = run(objective, origin[free], *bounds, self.maxiter, self.disp)
        if found is None:
            return None
        on_bound = np.zeros(len(start), dtype=bool)
        on_bound[free] = found.on_bound
        return replace(found, point=np.where(free, expand(found.point)[0], self.fixed), on_bound=on_bound)

    def _maximize_reparameterized(
        self, change: Reparameterization, start: np.ndarray, rival: Rival | None
    ) -> Optimum | None:
        origin = change.from_params(start)
        if not np.isfinite(origin).all():
            return None
        inner = replace(self, likelihood=change.likelihood, fixed=np.where(self.free, np.nan, origin))
        found = inner.maximize(origin, rival and replace(rival, point=change.from_params(rival.point)))
        if found is not None:
            found.on_bound = found.on_bound[change.counterparts(found.point)]
            found.point = self._in_bounds(change.untransform(found.point))
        return found

    def ranked(self, starts: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The admissible starts, most likely first."""
        points = [self._in_bounds(start) for start in starts]
        with np.errstate(all="ignore"):
            llfs = np.array([self.likelihood.loglike(point) for point in points])
        return [points[i] for i in np.argsort(-llfs, kind="stable") if np.isfinite(llfs[i])]


def best_optimum(optima: Sequence[Optimum | None]) -> Optimum | None:
    """The best result; a later one must be better by more than rounding, so that units cannot decide."""
    best = None
    for found in filter(None, optima):
        if best is None or found.llf - best.llf > _ROUNDING + _CONVERGENCE_BONUS * (
            best.converged - found.converged
        ):
            best = found
    return best
