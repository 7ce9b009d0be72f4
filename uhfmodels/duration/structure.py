"""A duration model as its search, simulation and tests see it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from uhfmodels._ext.duration_recursion import Callback, Filter, Recursion
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.search import Likelihood
from uhfmodels.base.overrides import is_user_defined
from uhfmodels.base.sample import Sample
from uhfmodels.base.validation.options import integer
from uhfmodels.duration.distributions.base import BuiltInDistribution, DurationDistribution, mass_and_mean
from uhfmodels.duration.distributions.weibull import Exponential
from uhfmodels.duration.means.base import BuiltInMean, MeanEquation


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

    def variant(self, **changes: Any) -> Structure:
        changed = replace(self, **changes)
        return replace(changed, model=self.copy_model(changed))

    def head(self, nobs: int) -> Structure:
        regressors = np.ascontiguousarray(self.regressors[:, :nobs])
        starts = self.starts[self.starts < nobs]
        return self.variant(durations=self.durations[:nobs], regressors=regressors, starts=starts)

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
        return isinstance(self.analytic, Exponential)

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

    def filter(self, params: np.ndarray, derivatives: bool = False) -> Filter:
        data = self.durations, self.regressors, params[self.k_equation : self.k_expected]
        return Filter(self.recursion(params), *data, self.starts, self.initial, derivatives)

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
