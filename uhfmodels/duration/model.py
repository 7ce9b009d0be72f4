"""The autoregressive conditional duration model."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from uhfmodels._ext import vector
from uhfmodels.base.aliases import ArrayLike, Bounds, Params, RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.derivatives import forward_hessian
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Coordinates, Search
from uhfmodels.base.overrides import FastPath
from uhfmodels.base.sample import DataArguments
from uhfmodels.base.validation.inputs import refuse_rows, session_starts
from uhfmodels.base.validation.options import choice, integer, lag_order, number
from uhfmodels.duration.distributions import DISTRIBUTIONS
from uhfmodels.duration.distributions.base import DurationDistribution
from uhfmodels.duration.kinks import kinked_hessian, linearised_information
from uhfmodels.duration.means import MEANS, checked_breaks
from uhfmodels.duration.means.base import BuiltInMean, MeanEquation
from uhfmodels.duration.reparameterization import reparameterized
from uhfmodels.duration.results import ACDResults
from uhfmodels.duration.search import find_maximum
from uhfmodels.duration.simulation import simulate_series
from uhfmodels.duration.structure import Structure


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
        The errors' distribution: ``"exponential"``, ``"weibull"``, ``"burr"``, ``"gengamma"``, ``"genf"``,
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
    distribution of the errors, and its robust covariance is that of Theorem 1 there.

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
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        order: tuple[int, int] = (1, 1),
        mean: str | MeanEquation = "linear",
        dist: str | DurationDistribution = "exponential",
        breaks: ArrayLike | float | None = None,
        sessions: ArrayLike | None = None,
        initial: float | None = None,
        missing: str = "raise",
    ) -> None:
        self.order = lag_order("order", order, minimum=(1, 0))
        for name, part in {"mean": mean, "dist": dist}.items():
            if isinstance(part, type):
                raise InputError(f"{name} takes an instance: write {part.__name__}().")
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
            mean = MEANS[mean](self.order, self.breaks or ())
        self.mean_equation = cast(MeanEquation, mean)
        self._check_durations()
        self.initial = self._mean_duration if initial is None else number("initial", initial, above=0)
        self._starts = session_starts(self._sample.values.get("sessions"), self.nobs, self._sample.index)
        self._regressors = (
            np.empty((0, self.nobs)) if self.exog is None else np.ascontiguousarray(self.exog.T)
        )

    def _check_durations(self) -> None:
        index = self._sample.index
        if self.endog.min() > 0:
            return
        refuse_rows(
            self.endog < 0, "endog", "negative", "Sort the events by time before differencing.", index
        )
        merge = 'Join simultaneous events with durations(..., ties="merge"), or use'
        if not self.distribution.allows_zero:
            cause = f"The {self.distribution.name} density has no finite log at zero."
            refuse_rows(self.endog == 0, "endog", "zero", f'{cause} {merge} dist="exponential".', index)
        if isinstance(self.mean_equation, BuiltInMean) and not self.mean_equation.allows_zero:
            cause = f"The {self.mean_equation.name} equation takes their logarithm."
            refuse_rows(self.endog == 0, "endog", "zero", f'{cause} {merge} mean="log2".', index)

    def _structure(self) -> Structure:
        return Structure(
            self,
            self._sample,
            self.mean_equation,
            self.distribution,
            self.endog,
            self._regressors,
            self._starts,
            self.initial,
            self._mean_duration,
            self._copy_with,
        )

    def _copy_with(self, acd: Structure) -> ACD:
        other = self._search_copy()
        other.mean_equation = acd.equation
        other.distribution = acd.distribution
        other.endog = acd.durations
        other._starts = acd.starts
        other._regressors = acd.regressors
        return other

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
        return np.concatenate([mean, np.zeros(len(self._regressors)), self.distribution.start_params])

    @property
    def bounds(self) -> Bounds:
        bounds = {**self.mean_equation.bounds, **self.distribution.bounds}
        if len(self._regressors) and self._structure().compiled:
            # The regressors may carry the level.
            bounds.pop("omega", None)
        return bounds

    def predict(self, params: Params) -> np.ndarray:
        """The expected duration psi of each observation; all NaN if any is not positive."""
        return self._structure().expected(self._leading(params, self._own_names))

    def residuals(self, params: Params) -> np.ndarray:
        """The standardised durations x / psi."""
        return self.endog / self.predict(params)

    def loglikeobs(self, params: Params) -> np.ndarray:
        """The log density of each duration given the past."""
        expected = np.asarray(self.predict(params))
        shape = self._leading(params, self._own_names)[self._structure().shapes]
        with np.errstate(all="ignore"):
            values = self.distribution.logpdf(self.endog / expected, shape) - vector.log(expected)
        values[np.isnan(values)] = -np.inf
        return values

    def _has_derivatives(self) -> bool:
        acd = self._structure()
        parts = bool(acd.compiled and acd.analytic)
        return parts and len(self.param_names) == len(self._own_names) and super()._has_derivatives()

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        acd = self._structure()
        shape = params[acd.shapes]
        run = acd.filter(params, derivatives=True)
        scores = np.full((len(params), len(self.endog)), np.nan)
        for rows in acd.blocks(run):
            _, weights, by_shape = acd.built_in[1].scores(run.errors, shape)
            scores[:, rows] = np.vstack([run.gradients * weights, by_shape])
        return scores.T

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        acd = self._structure()
        shape = params[acd.shapes]
        run = acd.filter(params, derivatives=True)
        sums = vector.ScoreSums(len(params) - len(shape), len(shape))
        llf = 0.0
        done = 0
        for rows in acd.blocks(run):
            logpdf, weights, by_shape = acd.built_in[1].scores(run.errors, shape)
            sums.add(run.gradients, weights, by_shape)
            llf = llf + float(logpdf.sum()) - run.sum_log_expected
            done = rows.stop
        if done < len(self.endog):
            return None
        information = sums.gram if acd.is_exponential else sums.outer
        return Evaluation(llf, sums.score, information, sums.outer, acd.built_in[0].has_kinks, exact=True)

    @property
    def _has_expected_information(self) -> bool:
        return self._structure().is_exponential

    def hessian(self, params: Params) -> np.ndarray:
        """The second derivatives of the log-likelihood, averaged over any kinks near ``params``."""
        params = self._vector(params)
        found = self._objective(params) if self._is_analytic() else None
        if found is None:
            return super().hessian(params)
        if found.kinked:
            return kinked_hessian(self._structure(), params, found)
        return forward_hessian(self.score, params, found.score, found.information)

    def information(self, params: Params) -> np.ndarray:
        """The expected information for exponential errors, and the observed one for any other.

        For an equation with kinks, the observed one leaves out the second derivatives of log psi,
        whose term has mean zero.
        """
        params = self._vector(params)
        found = self._objective(params) if self._is_analytic() else None
        if found is not None and found.kinked and not self._structure().is_exponential:
            return linearised_information(self._structure(), params, found.information)
        return super().information(params)

    def simulate(
        self,
        params: Params,
        nobs: int,
        rng: RNGLike = None,
        *,
        exog: ArrayLike | None = None,
        sessions: ArrayLike | None = None,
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
        params = self._leading(params, self._own_names)
        return simulate_series(self._structure(), params, nobs, rng, exog, sessions, burn)

    def _maximize(self, search: Search) -> Optimum | None:
        return find_maximum(self._structure(), search)

    def _coordinates(self, free: np.ndarray) -> Coordinates | None:
        acd = self._structure()
        change = reparameterized(acd, free) if self._reparameterization_applies else None
        return change or acd.built_in[0].coordinates(free)

    _reparameterization_applies = FastPath(_coordinates, [bounds, hessian, information])

    def _minimum_nobs(self, parameters: int) -> int:
        return max(10, 2 * parameters + self.mean_equation.lags)

    def _check_estimable(self, free: np.ndarray) -> None:
        super()._check_estimable(free)
        if equation := self._structure().compiled:
            equation.check_estimable(self.endog)
        lengths = np.diff(self._starts, append=self.nobs)
        if np.maximum(lengths - self.mean_equation.lags, 0).sum() <= free.sum():
            raise InputError(
                "The sessions are so short that nearly every row is a start-up value. Check sessions."
            )

    def _refuse_collinear(self, name: str, constant: str | None, free: np.ndarray) -> None:
        # A threshold equation has one intercept a regime, and together they span a constant.
        super()._refuse_collinear(name, "omega.R1" if "omega.R1" in self.param_names else constant, free)

    def _boundary_note(self, name: str, value: float) -> str:
        dist = self._structure().analytic
        limit = dist.limit_note(name, value) if dist and name in dist.param_names else None
        if limit is None:
            return super()._boundary_note(name, value)
        return f"{limit}. It has no standard error, and those of the other parameters are the limit's."

    def _inference_warnings(self, params: np.ndarray) -> list[str]:
        return self._structure().warnings(params)

    def _resolved_options(self) -> dict[str, Any]:
        return {"initial": self.initial} if self.initial > 0 else {}

    def _defining_options(self) -> dict[str, Any]:
        return {} if self.breaks is None else {"breaks": self.breaks}
