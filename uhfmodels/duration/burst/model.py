"""The duration model with bursts."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from uhfmodels.base.aliases import ArrayLike, Bounds, Params, RNGLike, TimeSpan
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.data.specification import Specification
from uhfmodels.base.errors import InputError
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Coordinates, Search
from uhfmodels.base.overrides import FastPath
from uhfmodels.base.validation.inputs import refuse_rows, session_starts
from uhfmodels.base.validation.options import choice, integer, make_rng
from uhfmodels.duration.burst import mixture
from uhfmodels.duration.burst.detection import detected_step, looks_rounded
from uhfmodels.duration.burst.mixture import EXOG, LIMITS, LOGGED, Mixture, to_params, to_point
from uhfmodels.duration.burst.results import BurstACDResults
from uhfmodels.duration.burst.search import Logarithms, find_maximum, in_logarithms, starting_point
from uhfmodels.duration.burst.simulation import draw_paths
from uhfmodels.duration.resolution import DurationArguments, coarse_clock_warnings, single_step, steps_of
from uhfmodels.duration.rounding import Clock

_EXACT = "exact"
# A narrower burst could sit on a few durations that are close by chance.
_LEAST_SIGMA = 0.1
# A lognormal density this wide, summed over any grid, gives at most about one: a spike gains nothing.
_LEAST_SIGMA_ON_GRID = 0.7
# The medians are searched from this share of the clock's step, or of the shortest duration.
_LEAST_MEDIAN = 0.01
_ROWS_A_PARAMETER = 5


class BurstACD(UHFModel):
    r"""Durations as a mixture of quick bursts and a slow part, both driven by the score.

    One order often prints many trades within milliseconds. Those gaps do not stretch when the market
    slows, as every duration of an `ACD` model does.

    Parameters
    ----------
    endog : array_like
        Durations in any unit; time spans are read as seconds. They need no diurnal adjustment.
    exog : array_like, optional
        Regressors of the slow part's log scale, without a constant. Row i must be known when
        duration i begins.
    resolution : float, array_like, time span or "exact", optional
        The step of the clock, as for `ACD`. Give it to keep ties as zeros. By default it is read from
        the grid on which the durations lie, or from their time stamps if they were adjusted.
    sessions : array_like, optional
        A label a row. The recursions start afresh where it changes.
    ties : {"keep", "merge"}, optional
        Whether events with one stamp give zero durations or were joined. By default ``"keep"`` if
        endog has a zero.
    missing : {"raise", "drop"}

    Attributes
    ----------
    ties : str or None
        ``None`` for exact durations.

    Notes
    -----
    With lognormal densities :math:`b_1, b_2` and the Weibull density :math:`g`, duration i has the density

    .. math::

        f_i(x) = w_i \{s b_1(x) + (1 - s) b_2(x)\} + (1 - w_i) g(x; \lambda_i, \gamma).

    As in [1]_ and [2]_, the scale and the weight move with the score of :math:`\log f_i(x_i)`:

    .. math::

        \log \lambda_i &= \log \omega + z_i' c + L_i + S_i, \qquad
        L_{i+1} = \rho L_i + \phi u_i, \qquad S_{i+1} = \beta S_i + \alpha u_i, \\
        \operatorname{logit} w_i &= \operatorname{logit} w + D_i, \qquad
        D_{i+1} = \beta_w D_i + \alpha_w (p_i - w_i).

    Here :math:`u_i` is the score by :math:`\log \lambda_i`, levelled off at 10, and :math:`p_i` is the
    probability that duration i was a burst. On a clock, each part's density gives way to the probability
    of the recorded number of steps, over the step.

    The fit keeps two kinds of burst, one or none, whichever has the lowest BIC. The parameters that
    this leaves unused are in ``results.fixed``. Fix any of the bursts' parameters to choose yourself.

    References
    ----------
    .. [1] Creal, D., Koopman, S. J. and Lucas, A. (2013). Generalized autoregressive score models with
       applications. *Journal of Applied Econometrics* 28, 777-795.
    .. [2] Blasques, F., Holý, V. and Tomanová, P. (2024). Zero-inflated autoregressive conditional
       duration model for discrete trade durations with excessive zeros. *Studies in Nonlinear Dynamics
       and Econometrics* 28, 673-702.

    Examples
    --------
    >>> params = [1.0, 0.99, 0.05, 0.1, 0.8, 0.8, 0.4, 1.0, 0.6, 0.5, 0.001, 0.5, 0.01, 0.6]
    >>> x = uhf.BurstACD([1.0]).simulate(params, 4000)
    >>> results = uhf.BurstACD(x).fit()
    >>> round(float(results.burst_probability.mean()), 1)
    0.4
    """

    _results_class = BurstACDResults
    _data_arguments = DurationArguments(
        {"sessions": "labels", "resolution": "numbers"}, (_EXACT,), intercept="omega", retained=("duration",)
    )

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        resolution: TimeSpan | ArrayLike | None = None,
        sessions: ArrayLike | None = None,
        ties: str | None = None,
        missing: str = "raise",
    ) -> None:
        exact = isinstance(resolution, str) and resolution == _EXACT
        self._single_step = None if exact else single_step(resolution)
        by_row = None if exact or self._single_step is not None else resolution
        super().__init__(endog, exog, missing=missing, _side={"sessions": sessions, "resolution": by_row})
        index = self._sample.index
        zero = self.endog == 0
        refuse_rows(
            self.endog < 0, "endog", "negative", "Sort the events by time before differencing.", index
        )
        if resolution is None or exact:
            remedy = 'Give the clock\'s step as resolution=, or join them with durations(..., ties="merge").'
            refuse_rows(zero, "endog", "zero", remedy, index)
        if resolution is None:
            self._single_step = detected_step(self._sample)
        self.ties = None if ties is None else choice("ties", ties, ["keep", "merge"])
        if self._single_step is not None or by_row is not None:
            self.ties = self.ties or ("keep" if zero.any() else "merge")
        elif ties is not None:
            raise InputError("ties has no use without resolution.")
        if self.ties == "merge":
            remedy = 'The model is of merged ties: merge these too, or fit it with ties="keep".'
            refuse_rows(zero, "endog", "zero", remedy, index)
        self._starts = session_starts(self._sample.values.get("sessions"), self.nobs, index)
        # A time span must wait for the table, which a formula attaches later.
        if not isinstance(self._single_step, str):
            steps_of(self._sample, self._single_step)

    @cached_property
    def resolution(self) -> np.ndarray | float | None:
        """The clock's step in the unit of endog, given or found: a number, one a row, or None if exact."""
        return steps_of(self._sample, self._single_step)

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture.of(self.endog, self.exog, self._starts, self.resolution, self.ties == "merge")

    @cached_property
    def _has_hidden_clock(self) -> bool:
        return self.resolution is None and looks_rounded(self.endog)

    def _point(self, params: Params) -> np.ndarray:
        return to_point(self._leading(params, [*LIMITS, *self.exog_names]))

    @property
    def param_names(self) -> list[str]:
        """The slow part's parameters, then the bursts', then exog's."""
        return [*LIMITS, *self.exog_names]

    @property
    def start_params(self) -> np.ndarray:
        return to_params(starting_point(self._mixture, 0.5))

    @property
    def bounds(self) -> Bounds:
        least = _LEAST_SIGMA_ON_GRID if self._has_hidden_clock else _LEAST_SIGMA
        sigmas = {name: (least, LIMITS[name][1]) for name in ("burst.sigma1", "burst.sigma2")}
        return {**LIMITS, **sigmas}

    def loglikeobs(self, params: Params) -> np.ndarray:
        """The log density of each duration given the past; on a clock, its probability over the step.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        values = self._mixture.run(self._point(params)).loglikes
        values[np.isnan(values)] = -np.inf
        return values

    def predict(self, params: Params) -> np.ndarray:
        """The expected value of each duration given the past, bursts included.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        point = self._point(params)
        with np.errstate(all="ignore"):
            return self._mixture.conditional(point, self._mixture.run(point)).mean()

    def residuals(self, params: Params) -> np.ndarray:
        """The durations over their expected values.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        return self.endog / self.predict(params)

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
        """Draw durations, rounded to the model's clock if it has one: that of its last row.

        Parameters
        ----------
        params : array_like or dict
        nobs : int
        rng : int or Generator, optional
        exog : array_like, optional
            The regressors; the model's own serve if they have ``nobs`` rows.
        sessions : array_like, optional
            A label a row. Each session then starts from the long-run levels, with no burn-in.
        burn : int
            Durations drawn and thrown away first, at the regressors' mean.

        Returns
        -------
        ndarray
        """
        nobs = integer("nobs", nobs)
        burn = integer("burn", burn, 0) if sessions is None else 0
        point = self._point(params)
        exog = self.exog if exog is None and nobs == self.nobs else exog
        shift = self._sample.future_matrix("exog", exog, nobs) @ point[EXOG:]
        shifts = np.split(np.r_[np.full(burn, shift.mean()), shift], session_starts(sessions, nobs)[1:])
        generator = make_rng(rng)
        drawn = [draw_paths(self._mixture, point, np.zeros(3), one, 1, generator)[0][0] for one in shifts]
        return np.concatenate(drawn)[burn:]

    def _has_derivatives(self) -> bool:
        return len(self.param_names) == EXOG + len(self.exog_names) and super()._has_derivatives()

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        scores = np.full((self.nobs, len(params)), np.nan)
        self._mixture.run(to_point(params), scores)
        scores[:, LOGGED] /= params[LOGGED]
        return scores

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        found = self._mixture.evaluate(to_point(params))
        slopes = np.ones(len(params))
        slopes[LOGGED] /= params[LOGGED]
        return found and found.mapped(np.diag(slopes))

    def _search_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, with the medians kept where these data can tell them apart."""
        bounds = self.bounds
        lower, upper = np.array([bounds.get(name, (-np.inf, np.inf)) for name in self.param_names], float).T
        shortest = np.min(self.endog if self.resolution is None else self.resolution)
        lower[mixture.MEDIANS] = _LEAST_MEDIAN * shortest
        upper[mixture.MEDIANS] = max(self.endog.mean(), shortest)
        return lower, upper

    def _logarithms(self, data: Mixture) -> Logarithms:
        return in_logarithms(data, self.param_names, *self._search_limits())

    def _coordinates(self, free: np.ndarray) -> Coordinates | None:
        return self._logarithms(self._mixture) if self._logarithms_apply else None

    def _maximize(self, search: Search) -> Optimum | None:
        if not isinstance(search.likelihood.coordinates(search.free), Logarithms):
            return super()._maximize(search)
        return find_maximum(self._mixture, search, self._logarithms)

    _logarithms_apply = FastPath(_coordinates, [UHFModel.hessian, UHFModel.information])

    def _minimum_nobs(self, parameters: int) -> int:
        return _ROWS_A_PARAMETER * parameters

    def _check_estimable(self, free: np.ndarray) -> None:
        super()._check_estimable(free)
        if 2 * len(self._starts) > self.nobs:
            raise InputError("The sessions are so short that most rows begin one. Check sessions.")

    def _inference_warnings(self, params: np.ndarray) -> list[str]:
        warnings = []
        if self._has_hidden_clock:
            warnings.append(
                "Many neighbouring durations are equal, as on a coarse clock, but they are taken as exact. "
                f"The bursts' sigmas are kept from {_LEAST_SIGMA_ON_GRID} up, so that no spike counts as a "
                "gain. Pass resolution=, or fit the durations with their time stamps."
            )
        if self.resolution is not None:
            clock = Clock.of(self.endog, self.resolution, self.ties == "merge")
            warnings += coarse_clock_warnings(self._sample, clock)
        point = self._point(params)
        if point[mixture.WEIGHT] == 0:
            return [
                *warnings,
                "The fit has no bursts: burst.weight is 0, and the bursts' other parameters have no effect. "
                "What is left is a score-driven Weibull model, and ACD may serve as well.",
            ]
        if not self._mixture.has_bursts(point):
            warnings.append(
                "The data show no distinct bursts: the quick part is not much quicker than the rest. It only "
                "shapes the distribution, so do not read burst_probability as the chance of a burst."
            )
        return warnings

    @classmethod
    def _without_intercept(cls, options: dict[str, Any]) -> dict[str, Any]:
        raise InputError("The formula's intercept is omega, the slow part's scale, which the model needs.")

    def _defining_options(self) -> dict[str, Any]:
        if self.ties is None:
            return {"resolution": _EXACT}
        return {"ties": self.ties} | ({} if self._single_step is None else {"resolution": self._single_step})

    def _adopt(self, specification: Specification, own: dict[str, Any]) -> Sample:
        # One step for new data becomes one a row, unless the fit had the same: only so can it be appended.
        fitted = None if "resolution" in specification.inputs else specification.options.get("resolution")
        if self._single_step is not None and self._options.get("resolution") not in (None, fitted):
            self._sample.values["resolution"] = np.full(self.nobs, self.resolution)
            self._inputs.append("resolution")
            self._single_step = None
        return super()._adopt(specification, own)
