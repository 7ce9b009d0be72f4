"""The autoregressive conditional duration model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from uhfmodels._ext import vector
from uhfmodels._ext.duration_recursion import Filter
from uhfmodels.base.aliases import Bounds, RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.derivatives import forward_hessian
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Coordinates, Search
from uhfmodels.base.sample import DataArguments
from uhfmodels.base.validation.inputs import refuse_rows, session_starts
from uhfmodels.base.validation.options import choice, integer, lag_order, number
from uhfmodels.duration.distribution import DurationDistribution
from uhfmodels.duration.distributions import Exponential
from uhfmodels.duration.equations import MEANS, checked_breaks
from uhfmodels.duration.generalized import DISTRIBUTIONS
from uhfmodels.duration.kinks import kinked_hessian, linearised_information
from uhfmodels.duration.mean import MeanEquation
from uhfmodels.duration.paths import simulate_series
from uhfmodels.duration.restated import restated
from uhfmodels.duration.results import ACDResults
from uhfmodels.duration.search import find_maximum


def _refuse_class(name: str, value: Any) -> None:
    if isinstance(value, type):
        raise InputError(f"{name} takes an instance: write {value.__name__}().")


class ACD(UHFModel):
    """Autoregressive conditional duration: x = psi * error, with errors of mean one.

    Parameters
    ----------
    endog : array_like
        Durations in any unit; time spans are read as seconds.
    exog : array_like, optional
        Regressors of the expected duration psi, without a constant. Row i enters psi[i], so it
        must be known when duration i begins: lag the marks of the trades.
    order : (int, int)
        p lagged durations and q lagged expected durations.
    mean : str or MeanEquation
        The equation for psi: ``"linear"``, ``"component"``, ``"log1"``, ``"log2"``, ``"exacd"``,
        ``"amacd"``, ``"boxcox"``, ``"logboxcox"``, ``"augmented"``, ``"aacd"``, ``"spline"``,
        ``"logspline"``, ``"threshold"`` or ``"tamacd"``. The manual writes them out.
    dist : str or DurationDistribution
        The errors' law: ``"exponential"``, ``"weibull"``, ``"burr"``, ``"gengamma"``, ``"genf"``,
        ``"lognormal"`` or ``"gamma"``.
    breaks : float or array_like, optional
        For the two splines, the errors at which the news curve bends; by default 1. For the two
        threshold equations, the durations at which each regime ends; by default the sample mean.
    sessions : array_like, optional
        A label a row. The recursion starts afresh where it changes.
    initial : float, optional
        The first max(p, q) expected durations of each session. By default the sample mean.
    missing : {"raise", "drop"}

    Attributes
    ----------
    mean_equation : MeanEquation
    distribution : DurationDistribution
    breaks : list of float or None

    Notes
    -----
    The linear equation is psi[i] = omega + sum alpha[j] x[i-j] + sum beta[j] psi[i-j] + exog[i] b.
    The component equation is (30) of [1]_. The exponential quasi-likelihood is consistent for any
    law of the errors, and its robust covariance is that of Theorem 1 there.

    References
    ----------
    .. [1] Engle, R. F. (2000). The econometrics of ultra-high-frequency data.
       *Econometrica* 68, 1-22.

    Examples
    --------
    >>> events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=5)))
    >>> results = uhf.ACD.from_formula("adj_duration ~ 1", events, dist="weibull").fit()
    >>> list(results.params.index)
    ['omega', 'alpha.L1', 'beta.L1', 'gamma']
    """

    _results_class = ACDResults
    _data_arguments = DataArguments({"sessions": "labels"}, intercept="omega", retained=("duration",))

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: tuple[int, int] = (1, 1),
        mean: str | MeanEquation = "linear",
        dist: str | DurationDistribution = "exponential",
        breaks: Any = None,
        sessions: Any = None,
        initial: float | None = None,
        missing: str = "raise",
    ) -> None:
        self.order = lag_order("order", order, minimum=(1, 0))
        _refuse_class("mean", mean)
        _refuse_class("dist", dist)
        if not isinstance(mean, MeanEquation):
            mean = choice("mean", mean, MEANS)
        elif self.order != (1, 1):
            raise InputError("order applies to the built-in equations; a MeanEquation sets its own lags.")
        if not isinstance(dist, DurationDistribution):
            dist = DISTRIBUTIONS[choice("dist", dist, DISTRIBUTIONS)]()
        self.distribution = dist
        super().__init__(endog, exog, missing=missing, _side={"sessions": sessions})
        self._mean_duration = float(self.endog.mean())
        self.breaks = checked_breaks(mean, breaks, self._mean_duration)
        if isinstance(mean, str):
            mean = MEANS[mean](self.order) if self.breaks is None else MEANS[mean](self.order, self.breaks)
        self.mean_equation = cast(MeanEquation, mean)
        self._check_durations()
        self.initial = self._mean_duration if initial is None else number("initial", initial, above=0)
        self._starts = session_starts(self._sample.values.get("sessions"), self.nobs, self._sample.index)
        # One row a regressor, as the kernels read them.
        self._regressors = (
            np.empty((0, self.nobs)) if self.exog is None else np.ascontiguousarray(self.exog.T)
        )

    def _check_durations(self) -> None:
        smallest, index = self.endog.min(), self._sample.index
        if smallest < 0:
            refuse_rows(
                self.endog < 0, "endog", "negative", "Sort the events by time before differencing.", index
            )
        if smallest == 0 and not self.distribution.allows_zero:
            remedy = (
                f"The {self.distribution.name} density has no finite log at zero. Join simultaneous "
                'events with durations(..., ties="merge"), or use dist="exponential".'
            )
            refuse_rows(self.endog == 0, "endog", "zero", remedy, index)
        if smallest == 0 and not self.mean_equation._allows_zero:
            remedy = (
                f"The {self.mean_equation.name} equation takes their logarithm. Join simultaneous "
                'events with durations(..., ties="merge"), or use mean="log2".'
            )
            refuse_rows(self.endog == 0, "endog", "zero", remedy, index)

    @property
    def _k_mean(self) -> int:
        return len(self.mean_equation.param_names)

    @property
    def _k_exog(self) -> int:
        return len(self._regressors)

    @property
    def _own_names(self) -> list[str]:
        return [*self.mean_equation.param_names, *self.exog_names, *self.distribution.param_names]

    @property
    def param_names(self) -> list[str]:
        """The mean equation's parameters, then exog's, then the distribution's."""
        return self._own_names

    @property
    def start_params(self) -> np.ndarray:
        mean = self.mean_equation.start_params(self._mean_duration)
        return np.concatenate([mean, np.zeros(self._k_exog), self.distribution.start_params])

    @property
    def bounds(self) -> Bounds:
        bounds = {**self.mean_equation.bounds, **self.distribution.bounds}
        if self._k_exog and self.mean_equation._is_compiled():
            # The regressors may carry the level.
            bounds.pop("omega", None)
        return bounds

    def _split(self, params: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parameters of the mean, exog and the distribution; a subclass's own come after them."""
        values = self._leading(params, self._own_names)
        end = self._k_mean + self._k_exog
        return values[: self._k_mean], values[self._k_mean : end], values[end:]

    def _filter(self, mean: np.ndarray, coefficients: np.ndarray, derivatives: bool = False) -> Filter:
        recursion = self.mean_equation._recursion(mean)
        return Filter(
            recursion, self.endog, self._regressors, coefficients, self._starts, self.initial, derivatives
        )

    def _blocks(self, run: Filter) -> Iterator[slice]:
        """Advance the filter, up to the end or to an expected duration that is not positive."""
        while (first := run.position) < len(self.endog) and run.advance():
            yield slice(first, run.position)

    def predict(self, params: Any) -> np.ndarray:
        """The expected duration psi of each observation; all NaN if any is not positive."""
        run = self._filter(*self._split(params)[:2])
        expected = np.full(len(self.endog), np.nan)
        for rows in self._blocks(run):
            expected[rows] = run.expected
        if np.isnan(expected[-1]):
            expected[:] = np.nan
        return expected

    def residuals(self, params: Any) -> np.ndarray:
        """The standardised durations x / psi."""
        return self.endog / self.predict(params)

    def loglikeobs(self, params: Any) -> np.ndarray:
        """The log density of each duration given the past."""
        expected = np.asarray(self.predict(params))
        with np.errstate(all="ignore"):
            values = self.distribution.logpdf(self.endog / expected, self._split(params)[2]) - vector.log(
                expected
            )
        values[np.isnan(values)] = -np.inf
        return values

    def _has_derivatives(self) -> bool:
        parts = self.mean_equation._is_compiled() and self.distribution._has_scores()
        return parts and len(self.param_names) == len(self._own_names) and super()._has_derivatives()

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        mean, coefficients, shape = self._split(params)
        run = self._filter(mean, coefficients, derivatives=True)
        scores = np.full((len(params), len(self.endog)), np.nan)
        for rows in self._blocks(run):
            _, weights, by_shape = self.distribution._scores(run.errors, shape)
            scores[:, rows] = np.vstack([run.gradients * weights, by_shape])
        return scores.T

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        mean, coefficients, shape = self._split(params)
        run = self._filter(mean, coefficients, derivatives=True)
        sums = vector.ScoreSums(len(params) - len(shape), len(shape))
        llf, done = 0.0, 0
        for rows in self._blocks(run):
            logpdf, weights, by_shape = self.distribution._scores(run.errors, shape)
            sums.add(run.gradients, weights, by_shape)
            llf, done = llf + float(logpdf.sum()) - run.sum_log_expected, rows.stop
        if done < len(self.endog):
            return None
        information = sums.gram if self._is_exponential() else sums.outer
        return Evaluation(llf, sums.score, information, sums.outer, self.mean_equation._has_kinks, exact=True)

    def _is_exponential(self) -> bool:
        return isinstance(self.distribution, Exponential) and self.distribution._has_scores()

    @property
    def _has_expected_information(self) -> bool:
        return self._is_exponential()

    def hessian(self, params: Any) -> np.ndarray:
        """The second derivatives of the log-likelihood, averaged over any kinks near ``params``."""
        params = self._vector(params)
        found = self._objective(params) if self._is_analytic() else None
        if found is None:
            return super().hessian(params)
        if found.kinked:
            hessian = kinked_hessian(self, params, found)
        else:
            hessian = forward_hessian(self.score, params, found.score, found.information)
        return hessian

    def information(self, params: Any) -> np.ndarray:
        """The expected information for exponential errors, and the observed one for any other.

        For an equation with kinks, the observed one leaves out the second derivatives of log psi,
        whose term has mean zero.
        """
        params = self._vector(params)
        found = self._objective(params) if self._is_analytic() else None
        if found is not None and found.kinked and not self._is_exponential():
            return linearised_information(self, params, found.information)
        return super().information(params)

    def simulate(
        self,
        params: Any,
        nobs: int,
        rng: RNGLike = None,
        *,
        exog: Any = None,
        sessions: Any = None,
        burn: int = 1000,
    ) -> np.ndarray:
        """Draw ``nobs`` durations.

        Parameters
        ----------
        params : array_like or dict
        nobs : int
        rng : int or Generator, optional
        exog : array_like, optional
            The regressors; the model's own serve if they have ``nobs`` rows.
        sessions : array_like, optional
            A label a row. Each session then starts from the long-run mean, with no burn-in.
        burn : int
            Durations drawn and thrown away first, at the regressors' mean.
        """
        nobs, burn = integer("nobs", nobs), integer("burn", burn, 0)
        exog = self.exog if exog is None and nobs == self.nobs else exog
        return simulate_series(self, params, nobs, rng, exog, sessions, burn)

    def _variant(
        self,
        mean: MeanEquation | None = None,
        distribution: DurationDistribution | None = None,
        nobs: int | None = None,
    ) -> ACD:
        """A stand-in for the search, with another part or only the first rows."""
        other = self._search_copy()
        other.mean_equation, other.distribution = (
            mean or self.mean_equation,
            distribution or self.distribution,
        )
        if nobs is not None:
            other.endog, other._starts = self.endog[:nobs], self._starts[self._starts < nobs]
            other._regressors = np.ascontiguousarray(self._regressors[:, :nobs])
        return other

    def _maximize(self, search: Search) -> Optimum | None:
        return find_maximum(self, search)

    def _coordinates(self, free: np.ndarray) -> Coordinates | None:
        return restated(self, free) or self.mean_equation._coordinates(free)

    def _minimum_nobs(self, parameters: int) -> int:
        return max(10, 2 * parameters + self.mean_equation.lags)

    def _check_estimable(self, free: np.ndarray) -> None:
        super()._check_estimable(free)
        self.mean_equation._check_estimable(self.endog)
        lengths = np.diff(self._starts, append=self.nobs)
        if np.maximum(lengths - self.mean_equation.lags, 0).sum() <= free.sum():
            raise InputError(
                "The sessions are so short that nearly every row is a start-up value. Check sessions."
            )

    def _refuse_collinear(self, name: str, constant: str | None, free: np.ndarray) -> None:
        # A threshold equation has one intercept a regime, and together they span a constant.
        super()._refuse_collinear(name, "omega.R1" if "omega.R1" in self.param_names else constant, free)

    def _boundary_note(self, name: str, value: float) -> str:
        law = self.distribution
        limit = law._limit_note(name, value) if name in law.param_names else None
        if limit is None:
            return super()._boundary_note(name, value)
        return f"{limit}. It has no standard error, and those of the other parameters are the limiting law's."

    def _inference_warnings(self, params: np.ndarray) -> list[str]:
        mean, _, shape = self._split(params)
        cautions = self.mean_equation._cautions(mean)
        if not self.distribution._has_scores():
            mass, first_moment = self.distribution._mass_and_mean(shape)
            if abs(mass - 1) > 1e-3 or abs(first_moment - 1) > 1e-2:
                cautions.append(
                    f"The {self.distribution.name} density has mass {mass:.4g} and mean {first_moment:.4g}. "
                    "Both must be 1 for the likelihood to be right and psi to be the expected duration."
                )
        return cautions

    def _resolved_options(self) -> dict[str, Any]:
        return {"initial": self.initial} if self.initial > 0 else {}

    def _defining_options(self) -> dict[str, Any]:
        return {} if self.breaks is None else {"breaks": self.breaks}
