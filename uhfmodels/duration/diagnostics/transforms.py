"""Probability integral transforms of a fit's durations, and how estimation moves them."""

from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy import special

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.optimize.derivatives import observation_scores, slope
from uhfmodels.base.optimize.scoring import Evaluation, maximize, remaining_gain
from uhfmodels.base.validation.options import choice, make_rng
from uhfmodels.duration.clock import RawDurations, Resolution, clock_steps
from uhfmodels.duration.diagnostics.fit import Fit, basis, fit_notes, log_gradients, warned
from uhfmodels.duration.distributions.base import DurationDistribution
from uhfmodels.duration.distributions.weibull import Exponential, Weibull
from uhfmodels.duration.results import ACDResults

Survivor = Callable[[np.ndarray], np.ndarray]

# A duration is recorded as more than d steps when it exceeds d + offset. Between two rounded stamps
# the offset is uniform; the nodes are Gauss's in its root, as densities can be infinite at zero.
_ROOTS, _WEIGHTS = special.roots_sh_jacobi(3, 2, 2)
ROUNDINGS: dict[str, tuple[Any, Any]] = {
    "stamps": (_ROOTS**2, _WEIGHTS / _WEIGHTS.sum()),
    "nearest": ([0.5], [1.0]),
    "up": ([0.0], [1.0]),
    "down": ([1.0], [1.0]),
}
# From this many steps on, the density is level across one of them.
_MANY_STEPS = 20
_TINY = 1e-300
_NODES = 500
# In log-likelihood. The statistics are built to ignore small errors in the estimates.
_NEAR_ENOUGH = 0.01
# Expectations are sums over this grid of probabilities, which reaches far into both tails.
GRID = special.expit(np.linspace(-21, 21, 840))
_GRID_WEIGHTS = GRID * (1 - GRID) / (GRID @ (1 - GRID))
_TYPICAL_ROWS = (np.arange(6) + 0.5) / 6


def _tabulated(dist: DurationDistribution, shape: np.ndarray) -> Survivor:
    """The survivor function from a spline of its logit, for distributions that are slow to integrate."""
    from scipy.interpolate import CubicSpline

    exact = partial(dist.sf, params=shape)
    if type(dist) in (Exponential, Weibull):
        return exact
    with np.errstate(all="ignore"):
        low, high = np.log(dist.quantile([1e-9, 1 - 1e-12], shape))
        logs = np.linspace(low, high, _NODES)
        logits = np.log(exact(np.exp(logs)) / dist.cdf(np.exp(logs), shape))
    if not (np.isfinite(logits).all() and low < high):
        return exact
    coefficients = CubicSpline(np.arange(_NODES), logits).c

    def survivor(errors: np.ndarray) -> np.ndarray:
        places = (np.log(np.fmax(errors, _TINY)) - low) * ((_NODES - 1) / (high - low))
        places = np.clip(places, 0, _NODES - 1.000001)
        cells = places.astype(np.intp)
        places -= cells
        values = coefficients[0][cells]
        for row in coefficients[1:]:
            values = values * places + row[cells]
        return np.asarray(special.expit(values))

    return survivor


class Transforms:
    """The fitted distribution's probability beyond each duration, drawn within its step if it was rounded.

    The distribution is described by a point: the log of a factor on psi, then the shape parameters.

    Attributes
    ----------
    survivors : ndarray
        One minus the transforms; uniform if the model is right.
    free : ndarray
        Which coordinates of the point were estimated.
    """

    def __init__(
        self,
        results: ACDResults,
        resolution: Resolution,
        durations: RawDurations,
        rounding: str,
        rng: RNGLike,
        refit: bool = True,
    ) -> None:
        self.fit = Fit.of(results)
        acd = self.fit.acd
        if not acd.knows_distribution:
            raise InputError(
                "A model that overrides loglikeobs has no known distribution of its errors. "
                "Write it as a DurationDistribution to test it."
            )
        self._offsets = ROUNDINGS[choice("rounding", rounding, ROUNDINGS)]
        generator = make_rng(rng)
        steps: np.ndarray | None
        if acd.clock is None:
            steps, notes = clock_steps(acd.sample, resolution, durations)
        else:
            steps = acd.clock.steps
            notes = ["The durations were rounded to the model's resolution; the test allows for that."]
            rounding = "stamps"
            self._offsets = ROUNDINGS[rounding]
            # The fit has allowed for the rounding already.
            refit = False
        self.dist = acd.distribution
        self.name = self.dist.name
        self.notes = fit_notes(results) + notes
        self.errors = np.asarray(results.resid)
        self.shape = self.fit.params[acd.shapes]
        self.free = np.r_[np.delete(self.fit.free, acd.shapes).any(), self.fit.free[acd.shapes]]
        dist = acd.analytic
        if dist and dist.reparameterization_applies and (dist := dist.reparameterized(self.free[1:])):
            # Near a limit of the distribution, only these parameters have derivatives that can be told apart.
            self.dist = dist
            self.shape = dist.from_reported(self.shape)
        self._widths: np.ndarray | None = None
        if steps is None:
            self.survivors = np.maximum(self.dist.sf(self.errors, self.shape), _TINY)
            return
        self._counts = np.rint(acd.durations / steps) if acd.clock is None else acd.clock.counts
        self._widths = steps / acd.scales(np.asarray(results.fittedvalues), self.fit.params[acd.shapes])
        self._merged = bool(self._counts.min() > 0) if acd.clock is None else acd.clock.merged
        if rounding == "up" and not self._merged:
            raise InputError('rounding="up" cannot give durations of zero, but there are some.')
        if refit and self.free.any():
            self._refit(self._widths)
        sf = partial(self.dist.sf, params=self.shape)
        above, below = (self._beyond(self._counts - k, self._widths, sf) for k in (1, 0))
        drawn = below + generator.random(len(below)) * (above - below)
        self.survivors = np.clip(drawn / self._recorded(self._widths, sf), _TINY, 1.0)

    def _beyond(self, counts: Any, widths: np.ndarray, sf: Survivor) -> np.ndarray:
        """The probability that more than ``counts`` steps of these widths are recorded."""
        offsets, weights = self._offsets
        edges = np.add.outer(offsets, counts + np.zeros(len(widths))) * widths
        return np.asarray(np.dot(weights, sf(edges.ravel()).reshape(edges.shape)))

    def _recorded(self, widths: np.ndarray, sf: Survivor) -> Any:
        """The probability of being in the sample, which has no zeros once ties are merged."""
        return self._beyond(0.0, widths, sf) if self._merged else 1.0

    def _loglikeobs(self, point: np.ndarray, values: np.ndarray, widths: np.ndarray | None) -> np.ndarray:
        """Of exact errors, or of counts of steps of these widths."""
        factor, shape = np.exp(-point[0]), point[1:]
        if widths is None:
            return np.asarray(self.dist.logpdf(values * factor, shape) - point[0])
        widths, mass = widths * factor, np.zeros(len(values))
        few, sf = values < _MANY_STEPS, _tabulated(self.dist, shape)
        above, below = (self._beyond(values[few] - k, widths[few], sf) for k in (1, 0))
        # A smaller difference is mostly rounding error.
        mass[few] = np.where(above - below > 1e-8 * above, above - below, 0.0)
        logs, level = np.log(np.maximum(mass, _TINY)), mass <= _TINY
        middles = np.maximum(values[level] + np.dot(*self._offsets) - 0.5, 0.25)
        logs[level] = self.dist.logpdf(middles * widths[level], shape) + np.log(widths[level])
        return np.asarray(logs - np.log(self._recorded(widths, sf)))

    def _scores(self, shape: np.ndarray, values: np.ndarray, widths: np.ndarray | None) -> np.ndarray:
        """The derivatives of `_loglikeobs` by the free coordinates, one row each."""
        point = np.r_[0.0, shape]
        if widths is None:
            scores = observation_scores(lambda at: self._loglikeobs(at, values, None), point).T
            return np.asarray(scores[self.free])
        # Steps that suit the exact likelihood suit this one, and are much cheaper to find there.
        middle = self.dist.quantile(np.linspace(0.02, 0.98, 25), shape)
        sizes = np.sqrt(np.mean(self._scores(shape, middle, None) ** 2, axis=1))
        rows = np.zeros((len(sizes), len(values)))
        for row, j, size in zip(rows, np.flatnonzero(self.free), sizes, strict=True):
            step = 1e-4 / max(size, 1e-100)
            found = slope(lambda at: self._loglikeobs(at, values, widths), point, int(j), step)
            row[:] = np.nan if found is None else found
        return rows

    def _refit(self, widths: np.ndarray) -> None:
        """Maximise the likelihood of the rounded durations, with log psi linear in the parameters.

        The fit took them as exact. Its bias does not shrink with the sample, so any test would find it.
        """
        nobs, level, shaping = len(widths), int(self.free[0]), self.free[1:]
        gradients = log_gradients(self.fit.acd, self.fit.params)[self.fit.free]
        moves = np.sqrt(nobs) * basis(np.vstack([gradients, np.ones((level, nobs))]))
        limits = [self.dist.bounds.get(name, (None, None)) for name in self.dist.param_names]
        box = np.array([(None, None)] * len(moves) + list(compress(limits, shaping)), dtype=np.float64)
        lower, upper = np.fmax(box[:, 0], -np.inf), np.fmin(box[:, 1], np.inf)

        def unpack(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            shape = self.shape.copy()
            shape[shaping] = point[len(moves) :]
            return widths * np.exp(-point[: len(moves)] @ moves), shape

        def objective(point: np.ndarray) -> Evaluation | None:
            with np.errstate(all="ignore"):
                moved, shape = unpack(point)
                llf = self._loglikeobs(np.r_[0.0, shape], self._counts, moved).sum()
                if not np.isfinite(llf):
                    return None
                scores = self._scores(shape, self._counts, moved)
                scores = np.vstack([moves * scores[0], scores[level:]])
                outer = scores @ scores.T
                found = Evaluation(float(llf), scores.sum(axis=1), outer, outer)
            if not found.is_finite():
                return None
            # Stop early: a distribution without closed forms is too rough for the search's own tolerance.
            if remaining_gain(found, point, lower, upper) < _NEAR_ENOUGH:
                found.score = np.zeros(len(point))
            return found

        found = maximize(objective, np.r_[np.zeros(len(moves)), self.shape[shaping]], lower, upper, 20)
        if found is not None:
            self._widths, self.shape = unpack(found.point)
        if found is None or not found.converged:
            self.notes.append(
                warned("The fit to the rounded durations did not converge: the p-value is rough.")
            )

    def summed_scores(self) -> np.ndarray:
        """The sample's score in the free coordinates; zero at an interior maximum."""
        values = self.errors if self._widths is None else self._counts
        return np.asarray(self._scores(self.shape, values, self._widths).sum(axis=1))

    def population(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Transforms under the null hypothesis, their probabilities, and the scores at each."""
        if self._widths is None:
            return GRID, _GRID_WEIGHTS, self._scores(self.shape, self.dist.quantile(GRID, self.shape), None)
        widths = np.repeat(np.quantile(self._widths, _TYPICAL_ROWS), len(GRID))
        transforms, weights = (np.tile(part, len(_TYPICAL_ROWS)) for part in (GRID, _GRID_WEIGHTS))
        sf = partial(self.dist.sf, params=self.shape)
        beyond = (1 - transforms) * self._recorded(widths, sf)
        counts = np.floor(self.dist.quantile(1 - beyond, self.shape) / widths)
        # The recorded count is that, or the next.
        counts += self._beyond(counts, widths, sf) >= beyond
        counts = np.maximum(counts, float(self._merged))
        return transforms, weights / weights.sum(), self._scores(self.shape, counts, widths)
