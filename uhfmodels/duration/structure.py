"""A duration model as its search, simulation and tests see it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from uhfmodels._ext import duration_sums, vector
from uhfmodels._ext.duration_recursion import Callback, Filter, Recursion
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.scoring import Evaluation
from uhfmodels.base.optimize.search import Likelihood
from uhfmodels.base.overrides import is_user_defined
from uhfmodels.base.validation.options import integer
from uhfmodels.duration.distributions.base import BuiltInDistribution, DurationDistribution, mass_and_mean
from uhfmodels.duration.distributions.weibull import Exponential
from uhfmodels.duration.means.base import BuiltInMean, MeanEquation
from uhfmodels.duration.rounding import Clock, RoundedDensity

# Rows filtered at a time: many where NumPy takes over, and few enough for the first-level cache where not.
_BLOCK = 4000
_COMPILED_BLOCK = 240

# From a block's errors, expected durations and rows to what `BuiltInDistribution.scores` gives.
Scorer = Callable[[np.ndarray, np.ndarray, slice], tuple[np.ndarray, np.ndarray, np.ndarray]]


@dataclass
class Structure:
    """A model's parts and data. The parameters run: equation, exog, distribution, a subclass's own."""

    model: UHFModel
    sample: Sample
    equation: MeanEquation
    distribution: DurationDistribution
    durations: np.ndarray
    # One row a regressor, as the kernels read them.
    regressors: np.ndarray
    # The first row of each session, and the expected duration there.
    starts: np.ndarray
    initial: float
    mean_duration: float
    # Gives a copy of the model that has the parts and data of a changed structure.
    copy_model: Callable[[Structure], UHFModel]
    # None for durations that count as exact.
    clock: Clock | None = None

    def variant(self, **changes: Any) -> Structure:
        changed = replace(self, **changes)
        return replace(changed, model=self.copy_model(changed))

    def head(self, nobs: int) -> Structure:
        regressors = np.ascontiguousarray(self.regressors[:, :nobs])
        starts = self.starts[self.starts < nobs]
        clock = self.clock and self.clock.take(slice(nobs))
        return self.variant(
            durations=self.durations[:nobs], regressors=regressors, starts=starts, clock=clock
        )

    def part(self, nobs: int, stretches: int) -> Structure:
        """So many rows in evenly spaced stretches, spliced together."""
        length = nobs // stretches
        firsts = np.linspace(0, self.nobs - length, stretches).astype(np.intp)
        rows = (firsts[:, None] + np.arange(length)).ravel()
        sessions = np.searchsorted(self.starts, rows, side="right")
        return self.variant(
            durations=self.durations[rows],
            regressors=np.ascontiguousarray(self.regressors[:, rows]),
            starts=np.flatnonzero(np.diff(sessions, prepend=0)),
            clock=self.clock and self.clock.take(rows),
        )

    def likelihood(self) -> Likelihood:
        return self.model._as_likelihood()

    @property
    def nobs(self) -> int:
        return len(self.durations)

    @property
    def k_equation(self) -> int:
        return len(self.equation.param_names)

    @property
    def k_expected(self) -> int:
        """The number of parameters of the expected duration, exog's included."""
        return self.k_equation + len(self.regressors)

    @property
    def shapes(self) -> slice:
        """Where the distribution's parameters are."""
        return slice(self.k_expected, self.k_expected + len(self.distribution.param_names))

    @property
    def compiled(self) -> BuiltInMean | None:
        """The equation, unless it is written in Python."""
        return self.equation if isinstance(self.equation, BuiltInMean) and self.equation.is_compiled else None

    @property
    def analytic(self) -> BuiltInDistribution | None:
        """The distribution, if it has analytic scores."""
        dist = self.distribution
        return dist if isinstance(dist, BuiltInDistribution) and dist.is_analytic else None

    @property
    def built_in(self) -> tuple[BuiltInMean, BuiltInDistribution]:
        """Both parts of a model that is known to have analytic derivatives."""
        return cast(BuiltInMean, self.equation), cast(BuiltInDistribution, self.distribution)

    @property
    def is_exponential(self) -> bool:
        """Whether the likelihood is the exponential density's, whose information is known."""
        return isinstance(self.analytic, Exponential) and self.clock is None

    @property
    def knows_recursion(self) -> bool:
        return not is_user_defined(self.model, UHFModel.predict)

    @property
    def knows_distribution(self) -> bool:
        return not is_user_defined(self.model, UHFModel.loglikeobs)

    def recursion(self, params: np.ndarray) -> Recursion:
        own = params[: self.k_equation]
        if compiled := self.compiled:
            return compiled.recursion(own)
        return Callback(own, integer("lags", self.equation.lags), self.equation.step)

    @property
    def lagged_durations(self) -> np.ndarray:
        """The durations as the recursion reads them: one in logs cannot take a rounded zero."""
        in_logs = isinstance(self.equation, BuiltInMean) and self.equation.is_multiplicative
        return self.clock.positive if self.clock and in_logs else self.durations

    def filter(self, params: np.ndarray, derivatives: bool = False, block: int = _BLOCK) -> Filter:
        data = self.lagged_durations, self.regressors, params[self.k_equation : self.k_expected]
        return Filter(self.recursion(params), *data, self.starts, self.initial, derivatives, block)

    def blocks(self, run: Filter) -> Iterator[slice]:
        """Advance the filter, up to the end or to an expected duration that is not positive."""
        while (first := run.position) < len(self.durations) and run.advance():
            yield slice(first, run.position)

    def expected(self, params: np.ndarray) -> np.ndarray:
        """The expected durations; all NaN if any is not positive."""
        run = self.filter(params)
        expected = np.full(self.nobs, np.nan)
        for rows in self.blocks(run):
            expected[rows] = run.expected
        return np.full(self.nobs, np.nan) if np.isnan(expected[-1]) else expected

    def scorer(self, shape: np.ndarray) -> Scorer:
        """The distribution's scores at these parameters, allowing for any rounding."""
        dist = self.built_in[1]
        if self.clock is None:
            return lambda errors, expected, rows: dist.scores(errors, shape)

        def density(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            logpdf, weights, by_shape = dist.scores(errors, shape)
            return logpdf, np.vstack([weights, by_shape])

        def scores(
            errors: np.ndarray, expected: np.ndarray, rows: slice
        ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            terms = rounded.terms(expected, rows)
            return terms[0] + vector.log(expected), terms[1], terms[2:]

        with np.errstate(all="ignore"):
            rounded = RoundedDensity(density, self.clock)
        return scores

    def evaluate(self, params: np.ndarray, with_outer: bool = False) -> Evaluation | None:
        """One pass for the log-likelihood and its derivatives; ``None`` if some psi is not positive.

        The information is that of exponential errors, unless there is a shape or it is asked ``with_outer``.
        Then it is the sum of the scores' outer products.
        """
        equation, dist = self.built_in
        shape = params[self.shapes]
        with_outer = with_outer or len(shape) > 0
        if self.clock is None and dist.is_compiled:
            run = self.filter(params, True, _COMPILED_BLOCK)
            sums = duration_sums.evaluate(run, dist.compiled(shape), with_outer)
        else:
            sums = self._sums(params, shape, with_outer)
        if sums is None:
            return None
        return Evaluation(*sums, sums[2] if with_outer else None, equation.has_kinks, exact=True)

    def _sums(
        self, params: np.ndarray, shape: np.ndarray, with_outer: bool
    ) -> tuple[float, np.ndarray, np.ndarray] | None:
        run = self.filter(params, derivatives=True)
        sums = vector.ScoreSums(len(params) - len(shape), len(shape))
        scorer = self.scorer(shape)
        llf = 0.0
        done = 0
        for rows in self.blocks(run):
            logpdf, weights, by_shape = scorer(run.errors, run.expected, rows)
            sums.add(run.gradients, weights, by_shape)
            llf = llf + float(logpdf.sum()) - run.sum_log_expected
            done = rows.stop
        return (llf, sums.score, sums.outer if with_outer else sums.gram) if done == self.nobs else None

    def _rounded(self, clock: Clock, shape: np.ndarray) -> RoundedDensity:
        return RoundedDensity(lambda at: (self.distribution.logpdf(at, shape), np.empty((0, len(at)))), clock)

    def log_densities(self, expected: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """Of each duration; for a rounded one, the log of its probability over the step."""
        with np.errstate(all="ignore"):
            if self.clock is None:
                return self.distribution.logpdf(self.durations / expected, shape) - vector.log(expected)
            return self._rounded(self.clock, shape).terms(expected, slice(None))[0]

    def scales(self, expected: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """What multiplies the errors: ``expected``, or less where rounded ties were merged."""
        with np.errstate(all="ignore"):
            return expected if self.clock is None else self._rounded(self.clock, shape).scales(expected)

    def warnings(self, params: np.ndarray) -> list[str]:
        """Reasons to doubt the inference at these estimates."""
        warnings = self.compiled.warnings(params[: self.k_equation]) if self.compiled else []
        if not self.analytic:
            mass, mean = mass_and_mean(self.distribution, params[self.shapes])
            if abs(mass - 1) > 1e-3 or abs(mean - 1) > 1e-2:
                warnings.append(
                    f"The {self.distribution.name} density has mass {mass:.4g} and mean {mean:.4g}. "
                    "Both must be 1 for the likelihood to be right and psi to be the expected duration."
                )
        return warnings


def structure_of(model: Any) -> Structure:
    """Every duration model builds its own, from its attributes as they are at the time."""
    return model._structure()
