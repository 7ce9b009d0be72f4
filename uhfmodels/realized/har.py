"""The heterogeneous autoregression of daily realized variance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from uhfmodels.base.aliases import ArrayLike, Bounds, Params, RNGLike, TableLike
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.data.sample import DataArguments
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.scoring import Evaluation
from uhfmodels.base.results import UHFResults
from uhfmodels.base.validation.inputs import as_finite, refuse_rows
from uhfmodels.base.validation.options import flag, integer, make_rng, number

# Ten years of trading days.
_LONGEST_LAG = 2_520
_MOST_STEPS = 100_000


class HARResults(UHFResults):
    """A fitted `HAR`. With ``log=True``, ``fittedvalues`` and ``resid`` are in logs.

    Examples
    --------
    >>> variances = np.random.default_rng(0).lognormal(-9, 0.5, 300)
    >>> list(uhf.HAR(variances, log=True).fit().forecast(5).columns)
    ['variance', 'cumulative', 'lower', 'upper']
    """

    _kept = ("rsquared",)

    @cached_property
    def rsquared(self) -> float:
        """The share of the variation of the modelled series that the fit explains."""
        errors = np.asarray(self.resid)
        variation = np.var(errors + np.asarray(self.fittedvalues))
        return float(1 - np.mean(errors**2) / variation) if variation > 0 else np.nan

    def forecast(
        self, steps: int = 1, exog: ArrayLike | TableLike | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Forecast the variance of the next days.

        Parameters
        ----------
        steps : int
        exog : array_like, optional
            The regressors on the days ahead: ``steps`` rows, or one fewer with ``exog_lags``.
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        DataFrame
            By horizon, and in levels whatever the model: the expected ``variance`` and its
            ``cumulative`` sum. A model in logs adds the interval ``lower`` to ``upper``; in levels
            the errors are too skewed for one.
        """
        steps = integer("steps", steps, 1, _MOST_STEPS)
        quantile = -special.ndtri(number("alpha", alpha, above=0, below=1) / 2)
        model = self.model
        mean, variance = model.forecast_moments(self._params, steps, exog)
        expected = np.exp(mean + variance / 2) if model.log else mean
        table = pd.DataFrame({"variance": expected}, pd.RangeIndex(1, steps + 1, name="horizon"))
        table["cumulative"] = expected.cumsum()
        if model.log:
            table["lower"] = np.exp(mean - quantile * np.sqrt(variance))
            table["upper"] = np.exp(mean + quantile * np.sqrt(variance))
        elif expected.min() <= 0 < model.endog.min():
            warn("A forecast of the variance is not positive. Fit with log=True.", InferenceWarning)
        return table

    def _summary_pairs(self) -> list[tuple[str, object]]:
        return [("Scale", "logs" if self.model.log else "levels"), ("R-squared", self.rsquared)]


class HAR(UHFModel):
    r"""Corsi's regression of daily realized variance on its means over the last day, week and month.

    Parameters
    ----------
    realized : array_like
        One variance a day, such as ``realized_measures(...)["rv"]``.
    exog : array_like, optional
        Further regressors, without a constant. As in statsmodels, a row explains the variance in the same
        row, so it must be known the day before. For other daily measures pass ``exog_lags``.
    lags : sequence of int
        The numbers of past days over which the variance is averaged.
    exog_lags : sequence of int, optional
        Let each regressor enter by its means over these numbers of past days, instead of as it is.
    log : bool
        Model the log of the variance, by the means of its logs. ``exog`` is not transformed.
    missing : {"raise", "drop"}

    Notes
    -----
    With :math:`y_t` the variance or its log, and :math:`L` the lags,

    .. math:: y_t = c + \sum_{l \in L} \beta_l \frac{1}{l} \sum_{i=1}^{l} y_{t-i} + \gamma^\top x_t + e_t.

    The likelihood is Gaussian in :math:`y_t` and conditional on the days of the longest lag, so the
    estimates are least squares. ``fit(cov_type="HAC")`` gives Newey-West errors.

    References
    ----------
    Corsi, F. (2009). A simple approximate long-memory model of realized volatility. *Journal of
    Financial Econometrics* 7.

    Examples
    --------
    >>> variances = pd.Series(np.random.default_rng(0).lognormal(-9, 0.5, 300))
    >>> list(uhf.HAR(variances).fit(cov_type="HAC").params.index)
    ['const', 'mean1', 'mean5', 'mean22', 'sigma2']
    """

    _results_class = HARResults
    _data_arguments = DataArguments(intercept="const")
    _has_expected_information = True

    def __init__(
        self,
        realized: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        lags: Sequence[int] = (1, 5, 22),
        exog_lags: Sequence[int] | None = None,
        log: bool = False,
        missing: str = "raise",
    ) -> None:
        self.lags = _lags("lags", lags)
        self.exog_lags = () if exog_lags is None else _lags("exog_lags", exog_lags)
        self.log = flag("log", log)
        super().__init__(realized, exog, missing=missing)
        if self.exog_lags and self.exog is None:
            raise InputError("exog_lags has no use without exog.")
        if self.log:
            remedy = "With log=True, pass variances and not their logs, and leave out days without one."
            refuse_rows(self.endog <= 0, "realized", "not positive", remedy, self._sample.index)
        self._series = np.log(self.endog) if self.log else self.endog
        self._memory = max(self.lags + self.exog_lags)
        self._sample.rows = slice(self._memory, None)

    @property
    def _coefficient_names(self) -> list[str]:
        others = self.exog_names
        if self.exog_lags:
            others = [f"{name}.mean{lag}" for lag in self.exog_lags for name in others]
        return ["const", *(f"mean{lag}" for lag in self.lags), *others]

    @property
    def param_names(self) -> list[str]:
        """``const``, ``mean1`` and so on by lag, those of exog, and the errors' variance ``sigma2``."""
        return [*self._coefficient_names, "sigma2"]

    @property
    def bounds(self) -> Bounds:
        return {"sigma2": (0, None)}

    @property
    def start_params(self) -> np.ndarray:
        """The least squares estimates."""
        # Variances and a constant differ by many orders of magnitude.
        norms = np.linalg.norm(self._design, axis=0)
        norms[norms == 0] = 1
        target = self._series[self._memory :]
        coefficients = np.linalg.lstsq(self._design / norms, target, rcond=None)[0] / norms
        return np.append(coefficients, np.mean((target - self._design @ coefficients) ** 2))

    def _past_means(self, values: np.ndarray, lags: tuple[int, ...]) -> list[np.ndarray]:
        windows = sliding_window_view(values[:-1], self._memory, axis=0)
        return [windows[..., -lag:].mean(axis=-1) for lag in lags]

    def _regressors(self, exog: np.ndarray) -> np.ndarray:
        """The columns that exog adds, for its rows after the longest lag."""
        return np.hstack(self._past_means(exog, self.exog_lags)) if self.exog_lags else exog[self._memory :]

    @cached_property
    def _design(self) -> np.ndarray:
        if self.nobs == 0:
            raise InputError(f"realized has {len(self.endog)} days, and the lags take {self._memory}.")
        others = [] if self.exog is None else [self._regressors(self.exog)]
        return np.column_stack([np.ones(self.nobs), *self._past_means(self._series, self.lags), *others])

    def _own(self, params: Params) -> np.ndarray:
        return self._leading(params, [*self._coefficient_names, "sigma2"])

    def predict(self, params: Params) -> np.ndarray:
        """The fitted variances, or their logs, after the days of the longest lag.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        return np.asarray(self._design @ self._own(params)[:-1])

    def residuals(self, params: Params) -> np.ndarray:
        """Each variance, or its log, less its fitted value.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        return np.asarray(self._series[self._memory :] - self.predict(params))

    def loglikeobs(self, params: Params) -> np.ndarray:
        """The log density of each variance, or of its log, given the days before.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        sigma2 = self._own(params)[-1]
        if sigma2 > 0:
            return np.asarray(-(self.residuals(params) ** 2 / sigma2 + np.log(2 * np.pi * sigma2)) / 2)
        return np.full(self.nobs, -np.inf)

    def _has_derivatives(self) -> bool:
        return super()._has_derivatives() and len(self.param_names) == len(self._coefficient_names) + 1

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        precision = 1 / params[-1] if params[-1] > 0 else np.nan
        weighted = self.residuals(params) * precision
        return np.column_stack([self._design * weighted[:, None], (weighted**2 - precision) / 2])

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        if not params[-1] > 0:
            return None
        information = np.pad(self._design.T @ self._design, (0, 1)) / params[-1]
        information[-1, -1] = self.nobs / (2 * params[-1] ** 2)
        return Evaluation(self.loglike(params), self._score_obs(params).sum(axis=0), information)

    def _inference_warnings(self, params: np.ndarray) -> list[str]:
        persistence = params[1 : 1 + len(self.lags)].sum()
        if persistence < 1 or self.exog is not None:
            return []
        return [f"The lags' coefficients add up to {persistence:.3f}, so forecasts grow without limit."]

    def _continue(self, params: np.ndarray, past: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """The autoregression after ``past``. The shocks include the constant and the regressors."""
        weights = np.zeros(self._memory)
        for lag, coefficient in zip(self.lags, params[1:], strict=False):
            weights[-lag:] += coefficient / lag
        path = np.append(past[-self._memory :], shocks)
        with np.errstate(over="ignore", invalid="ignore"):
            for t in range(len(shocks)):
                path[t + self._memory] += weights @ path[t : t + self._memory]
        if not np.isfinite(path[-1]):
            raise InputError("The path overflows, as the lags' coefficients add up to more than one.")
        return path[self._memory :]

    def _level(self, params: np.ndarray, exog: np.ndarray) -> np.ndarray:
        return np.asarray(params[0] + self._regressors(exog) @ params[1 + len(self.lags) : -1])

    def forecast_moments(
        self, params: Params, steps: int, exog: ArrayLike | TableLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The distribution of the modelled series on the days after the sample.

        Parameters
        ----------
        params : array_like or dict
        steps : int
        exog : array_like, optional
            As for `HARResults.forecast`.

        Returns
        -------
        mean, variance : ndarray
            By horizon; of the logs if the model is in logs.
        """
        values = self._own(params)
        steps = integer("steps", steps, 1, _MOST_STEPS)
        # Lagged regressors never reach the last day's row.
        needed = steps - bool(self.exog_lags)
        rows = np.zeros((self._memory + steps, len(self.exog_names)))
        if self.exog is not None:
            rows[: self._memory] = self.exog[-self._memory :]
        if needed or exog is not None:
            rows[self._memory :][:needed] = self._sample.future_matrix("exog", exog, needed)
        responses = self._continue(values, np.zeros(self._memory), np.eye(1, steps)[0])
        mean = self._continue(values, self._series, self._level(values, rows))
        return mean, values[-1] * np.cumsum(responses**2)

    def simulate(
        self, params: Params, nobs: int, rng: RNGLike = None, *, exog: ArrayLike | None = None
    ) -> np.ndarray:
        """Draw ``nobs`` variances, of which those of the longest lag are the model's own first.

        Parameters
        ----------
        params : array_like or dict
        nobs : int
        rng : int or Generator, optional
        exog : array_like, optional
            The regressors; the model's own serve if they have ``nobs`` rows.

        Returns
        -------
        ndarray
            In levels. Unless the model is in logs, normal errors can make them negative.
        """
        values = as_finite(self._own(params), "params")
        nobs = integer("nobs", nobs, self._memory + 1)
        first = self._series[: self._memory]
        if len(first) < self._memory:
            raise InputError(f"realized has {len(first)} days, and the lags take {self._memory}.")
        if exog is None and nobs == len(self.endog):
            exog = self.exog
        level = self._level(values, self._sample.future_matrix("exog", exog, nobs))
        shocks = make_rng(rng).normal(level, np.sqrt(number("sigma2", values[-1], above=0)))
        path = np.append(first, self._continue(values, first, shocks))
        return np.exp(path) if self.log else path


def _lags(name: str, given: Sequence[int]) -> tuple[int, ...]:
    values = list(given[: _LONGEST_LAG + 1]) if isinstance(given, list | tuple | range | np.ndarray) else []
    lags = tuple(integer(f"{name}[{i}]", lag, 1, _LONGEST_LAG) for i, lag in enumerate(values))
    if not lags or len(set(lags)) < len(lags):
        raise InputError(f"{name} must be different numbers of days, such as (1, 5, 22), not {given!r}.")
    return lags
