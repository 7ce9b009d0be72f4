"""The autoregressive conditional duration model."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import numpy as np

from uhfmodels.base.aliases import ArrayLike, Bounds, Params, RNGLike, TimeSpan
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.data.specification import Specification
from uhfmodels.base.errors import InputError
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.derivatives import forward_hessian
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Coordinates, Search
from uhfmodels.base.overrides import FastPath
from uhfmodels.base.validation.inputs import refuse_rows, session_starts
from uhfmodels.base.validation.options import choice, integer, lag_order, number
from uhfmodels.duration.distributions import DISTRIBUTIONS
from uhfmodels.duration.distributions.base import DurationDistribution
from uhfmodels.duration.kinks import kinked_hessian, linearised_information
from uhfmodels.duration.means import MEANS, checked_breaks
from uhfmodels.duration.means.base import BuiltInMean, MeanEquation
from uhfmodels.duration.reparameterization import reparameterized
from uhfmodels.duration.resolution import DurationArguments, coarse_clock_warnings, single_step, steps_of
from uhfmodels.duration.results import ACDResults
from uhfmodels.duration.rounding import Clock
from uhfmodels.duration.search import find_maximum
from uhfmodels.duration.simulation import simulate_series
from uhfmodels.duration.structure import Structure


class ACD(UHFModel):
    r"""Autoregressive conditional duration: x = psi * error, with errors of mean one.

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
    resolution : float, array_like or time span, optional
        The step of the clock, for the likelihood of durations between rounded stamps. A number, or
        one a row, is in the unit of endog. A time span such as ``"1s"`` is the step before any
        diurnal adjustment, which is read from the time stamps or a formula's column ``duration``.
    ties : {"keep", "merge"}, optional
        With ``resolution``, whether events with one stamp give zero durations or were joined.
        By default ``"keep"`` if endog has a zero.
    missing : {"raise", "drop"}

    Attributes
    ----------
    mean_equation : MeanEquation
    distribution : DurationDistribution
    breaks : list of float or None
    ties : str or None

    Notes
    -----
    With the linear equation and regressors :math:`z_i`,

    .. math::

        x_i = \psi_i \epsilon_i, \qquad
        \psi_i = \omega + \sum_{j=1}^p \alpha_j x_{i-j} + \sum_{j=1}^q \beta_j \psi_{i-j} + z_i' b.

    The component equation is (30) of [1]_. The exponential quasi-likelihood is consistent for any
    distribution of the errors, and its robust covariance is that of Theorem 1 there.

    On a clock with the step :math:`h`, a duration with the density :math:`f_i` shows as :math:`k`
    steps with the probability

    .. math:: P_i(k) = \int \max(1 - |x / h - k|, 0) \, f_i(x) \, dx.

    With ``resolution`` the likelihood is that of :math:`P_i(k) / h`, divided by :math:`1 - P_i(0)`
    if ties were merged. Either way :math:`\psi_i` is the mean of the duration as it is recorded.

    References
    ----------
    .. [1] Engle, R. F. (2000). The econometrics of ultra-high-frequency data.
       *Econometrica* 68, 1-22.

    Examples
    --------
    >>> events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=5)))
    >>> results = uhf.ACD(events["adj_duration"], dist="weibull", resolution="1s").fit()
    >>> list(results.params.index)
    ['omega', 'alpha.L1', 'beta.L1', 'gamma']
    """

    _results_class = ACDResults
    _data_arguments = DurationArguments(
        {"sessions": "labels", "resolution": "numbers"}, intercept="omega", retained=("duration",)
    )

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
        resolution: TimeSpan | ArrayLike | None = None,
        ties: str | None = None,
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
        self._single_step = single_step(resolution)
        side = {"sessions": sessions, "resolution": resolution if self._single_step is None else None}
        super().__init__(endog, exog, missing=missing, _side=side)
        self.ties = None if ties is None else choice("ties", ties, ["keep", "merge"])
        if resolution is not None:
            self.ties = self.ties or ("merge" if self.endog.all() else "keep")
        elif ties is not None:
            raise InputError("ties has no use without resolution.")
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
        # A time span must wait for the table, which a formula attaches later.
        if not isinstance(self._single_step, str):
            steps_of(self._sample, self._single_step)

    @property
    def resolution(self) -> np.ndarray | float | None:
        """The clock's step in the unit of endog: a number, one a row, or None for exact durations."""
        return self._steps

    @cached_property
    def _steps(self) -> np.ndarray | float | None:
        return steps_of(self._sample, self._single_step)

    @cached_property
    def _clock(self) -> Clock | None:
        return None if self._steps is None else Clock.of(self.endog, self._steps, self.ties == "merge")

    def _check_durations(self) -> None:
        index = self._sample.index
        if self.endog.min() > 0:
            return
        refuse_rows(
            self.endog < 0, "endog", "negative", "Sort the events by time before differencing.", index
        )
        if self.ties == "merge":
            remedy = 'The model is of merged ties: merge these too, or fit it with ties="keep".'
            refuse_rows(self.endog == 0, "endog", "zero", remedy, index)
        if self.ties is not None:
            return
        merge = 'Give resolution=, join simultaneous events with durations(..., ties="merge"), or use'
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
            self._clock,
        )

    def _copy_with(self, acd: Structure) -> ACD:
        other = self._search_copy()
        other.mean_equation = acd.equation
        other.distribution = acd.distribution
        other.endog = acd.durations
        other._clock = acd.clock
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
        """The expected duration psi of each observation; all NaN if any is not positive.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        return self._structure().expected(self._leading(params, self._own_names))

    def residuals(self, params: Params) -> np.ndarray:
        """The standardised durations x / psi.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        return self.endog / self.predict(params)

    def loglikeobs(self, params: Params) -> np.ndarray:
        """The log density of each duration given the past.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
            With ``resolution``, the log of each probability over the step.
        """
        acd = self._structure()
        shape = self._leading(params, self._own_names)[acd.shapes]
        values = acd.log_densities(np.asarray(self.predict(params)), shape)
        values[np.isnan(values)] = -np.inf
        return values

    def _has_derivatives(self) -> bool:
        acd = self._structure()
        parts = bool(acd.compiled and acd.analytic)
        return parts and len(self.param_names) == len(self._own_names) and super()._has_derivatives()

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        acd = self._structure()
        scorer = acd.scorer(params[acd.shapes])
        run = acd.filter(params, derivatives=True)
        scores = np.full((len(params), len(self.endog)), np.nan)
        for rows in acd.blocks(run):
            _, weights, by_shape = scorer(run.errors, run.expected, rows)
            scores[:, rows] = np.vstack([run.gradients * weights, by_shape])
        return scores.T

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        return self._structure().evaluate(params)

    def _outer_scores(self, params: np.ndarray) -> np.ndarray:
        # The search under exponential errors has no use for them, so they take a pass of their own.
        if self._is_analytic() and not self.distribution.param_names:
            with np.errstate(all="ignore"):
                found = self._structure().evaluate(params, with_outer=True)
            if found is not None:
                return found.information
        return super()._outer_scores(params)

    @property
    def _has_expected_information(self) -> bool:
        return self._structure().is_exponential

    def hessian(self, params: Params) -> np.ndarray:
        """The second derivatives of the log-likelihood, averaged over any kinks near ``params``.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
            One row and one column a parameter.
        """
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

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
            One row and one column a parameter.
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

        Returns
        -------
        ndarray
            The durations, before any rounding.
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
        acd = self._structure()
        has_shape = acd.knows_distribution and len(self.distribution.param_names) > 0
        return acd.warnings(params) + (coarse_clock_warnings(self._sample, acd.clock) if has_shape else [])

    def _resolved_options(self) -> dict[str, Any]:
        return {"initial": self.initial} if self.initial > 0 else {}

    def _defining_options(self) -> dict[str, Any]:
        options = {"breaks": self.breaks, "resolution": self._single_step, "ties": self.ties}
        return {name: value for name, value in options.items() if value is not None}

    def _adopt(self, specification: Specification, own: dict[str, Any]) -> Sample:
        # One step for new data becomes one a row, unless the fit had the same: only so can it be appended.
        fitted = None if "resolution" in specification.inputs else specification.options.get("resolution")
        if self._options.get("resolution") is not None and self._single_step != single_step(fitted):
            self._sample.values["resolution"] = np.full(self.nobs, self._steps)
            self._inputs.append("resolution")
            self._single_step = None
        return super()._adopt(specification, own)
