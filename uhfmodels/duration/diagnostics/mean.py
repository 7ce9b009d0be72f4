"""Meitz and Teräsvirta's Lagrange multiplier tests of the equation for the expected duration."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.hypothesis import ChiSquareTest
from uhfmodels.base.validation.inputs import as_finite, common_index
from uhfmodels.base.validation.options import choice, flag, integer
from uhfmodels.duration.diagnostics.fit import METHODS, Fit, basis, fit_notes, lagged, log_gradients, warned
from uhfmodels.duration.means.linear import LinearMean
from uhfmodels.duration.results import ACDResults
from uhfmodels.duration.structure import Structure
from uhfmodels.ticks.clock import nanoseconds, time_index
from uhfmodels.ticks.diurnal.trading_day import day_clock

MAX_DEGREE = 6
MAX_LAGS = 200
# With fewer observations for each degree of freedom the chi-squared distribution is a poor guide.
_FEW = 100
# A break in the parameters looks like long memory, so a larger correction would hide it.
_MAX_SCALE = 1.5


def _roots(axes: np.ndarray) -> np.ndarray:
    """The first autocorrelations of orthonormal rows, rotated so that none predicts another."""
    products = axes[:, 1:] @ axes[:, :-1].T
    return np.linalg.eigvalsh(products + products.T) / 2


def _inflation(dynamics: np.ndarray, directions: np.ndarray) -> float:
    """The share by which the statistic is too large because its regressors are persistent and endogenous.

    It is the share of a tested direction that the fitted ones would explain by chance if each were
    a first-order autoregression: the fall of the variance estimate. It vanishes like 1 / n.
    """
    pairs = np.minimum(np.outer(_roots(dynamics), _roots(directions)), 1 - 1e-12)
    return float(np.sum((1 + pairs) / (1 - pairs)) / directions.size)


class _MultiplierTest(ChiSquareTest):
    """Whether x / psi - 1 is correlated with directions in which the fit could not move log psi.

    ``gradients`` begins with a row for each parameter. ``others`` are directions fitted beforehand.
    """

    def __init__(
        self,
        results: ACDResults,
        gradients: np.ndarray,
        tested: np.ndarray,
        *,
        others: np.ndarray | None = None,
        robust: bool,
        method: str,
        name: str,
        null: str,
        alternative: str,
        notes: Sequence[str] = (),
    ) -> None:
        self.robust, self.method = flag("robust", robust), choice("method", method, METHODS)
        fit = Fit.of(results)
        errors = np.asarray(results.resid)
        nobs = results.nobs
        rows = np.flatnonzero(fit.free & gradients[: len(results.param_names)].any(axis=1))
        if nobs <= 2 * (len(rows) + len(tested)):
            raise InputError(f"Too few observations: {nobs} for a test of {len(tested)} restrictions.")
        given = np.vstack(
            [gradients[rows[rows >= fit.acd.k_equation]], tested[:0] if others is None else others]
        )
        fitted = apart = basis(np.vstack([gradients[rows[rows < fit.acd.k_equation]], given]))
        if len(rows) and not (fit.acd.is_exponential and fit.acd.knows_distribution):
            # Under a wrong distribution psi is right only up to a factor, which is not the question.
            errors, apart = errors / errors.mean(), np.vstack([fitted, basis(np.ones((1, nobs)), fitted)])
        # With the fitted directions taken out, an error in the estimates leaves the statistic unmoved.
        directions, surprises = basis(tested, apart), errors - 1
        if not len(directions) or not surprises.any():
            raise InputError("The alternative adds nothing to this model on these data: nothing to test.")
        score = directions @ surprises
        if self.robust:
            terms = directions * surprises
            stat = score @ np.linalg.lstsq(terms @ terms.T, score, rcond=None)[0]
        else:
            stat = score @ score / np.mean(surprises**2)
        notes, df, self.scale = [*fit_notes(results), *notes], len(directions), 1.0
        if self.method == "corrected":
            # Neither the level nor a regressor is endogenous.
            dynamics = basis(fitted, basis(np.vstack([given, fitted.sum(axis=1) @ fitted])))
            self.scale = min(1 + _inflation(dynamics, directions), _MAX_SCALE)
        if df < len(tested):
            notes.append(
                f"Of the {len(tested)} terms of the alternative, only {df} add anything to the model."
            )
        if nobs < _FEW * df:
            notes.append(
                warned(f"{nobs:,} observations are few for {df} restrictions: the p-value is rough.")
            )
        elif self.scale == _MAX_SCALE:
            notes.append("The sample is short beside the model's memory, so the p-value is rough.")
        super().__init__(
            name=name,
            null=null,
            alternative=alternative,
            stat=stat / self.scale,
            df=df,
            nobs=nobs,
            notes=notes,
        )

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        form = "robust" if self.robust else "n R-squared"
        return [*super()._summary_pairs(), ("Form", form), ("Scale", self.scale)]


def _powers(values: np.ndarray, degree: int) -> np.ndarray:
    """Powers 1 to ``degree`` of the standardised values, so that their unit and origin do not matter."""
    standard = (values - values.mean()) / (values.std() or 1.0)
    return np.cumprod(np.broadcast_to(standard, (degree, len(values))), axis=0)


def _products(rows: np.ndarray, powers: np.ndarray) -> np.ndarray:
    return np.asarray(rows[:, None] * powers).reshape(-1, powers.shape[1])


class RemainingACDTest(_MultiplierTest):
    r"""Test for ACD effects that the model has left in its residuals.

    The alternative multiplies psi by one plus a weighted sum of the last residuals. Unlike the
    Ljung-Box test, this one allows for the estimation of the parameters.

    Parameters
    ----------
    results : ACDResults
    lags : int
        The number of past residuals, p* in [1]_. None reaches back into an earlier session.
    robust : bool
        Allow the errors' variance to depend on the past. Otherwise the statistic is n times an
        R-squared, which holds for independent errors of any distribution.
    method : {"corrected", "plain"}
        The plain statistic is that of [1]_. The corrected one is divided by ``scale``.

    Attributes
    ----------
    df : int
        The degrees of freedom of the chi-squared statistic.
    scale : float
        From 1 to 1.5. It makes up for a sample that is short beside the model's memory.

    Notes
    -----
    With the residuals :math:`\epsilon_i = x_i / \psi_i`, the null hypothesis is that every :math:`a_j`
    is zero in

    .. math:: E(x_i \mid \text{past}) = \psi_i \Big\{1 + \sum_{j=1}^{p^*} a_j (\epsilon_{i-j} - 1)\Big\}.

    References
    ----------
    .. [1] Meitz, M. and Teräsvirta, T. (2006). Evaluating models of autoregressive conditional
       duration. *Journal of Business and Economic Statistics* 24, 104-124.

    Examples
    --------
    >>> x = uhf.ACD([1.0]).simulate([0.1, 0.15, 0.75], 3000)
    >>> uhf.RemainingACDTest(uhf.ACD(x, order=(1, 0)).fit()).pvalue < 0.01
    True
    """

    def __init__(
        self, results: ACDResults, *, lags: int = 2, robust: bool = True, method: str = "corrected"
    ) -> None:
        fit = Fit.of(results)
        self.lags = integer("lags", lags, 1, MAX_LAGS)
        surprises = np.asarray(results.resid) - 1
        super().__init__(
            results,
            log_gradients(fit.acd, fit.params),
            np.array([lagged(fit.acd, surprises, lag) for lag in range(1, self.lags + 1)]),
            robust=robust,
            method=method,
            name="LM test of no remaining ACD",
            null="Past residuals do not predict the next one",
            alternative=f"Those up to lag {self.lags} do",
        )


class SmoothTransitionTest(_MultiplierTest):
    r"""Test whether the response to a duration changes smoothly with its length.

    Under the alternative omega and each alpha move with a logistic function of the log of that
    lag's duration. A polynomial stands in for the function, as in [1]_.

    Parameters
    ----------
    results : ACDResults
    degree : int
        The degree of the polynomial, their K: 1 for a monotone transition, 2 for one that treats
        short and long durations alike.
    robust, method
        As for `RemainingACDTest`.

    Attributes
    ----------
    df : int
        Twice ``degree`` for each lagged duration, less any terms that the model already has.

    Notes
    -----
    For each lag :math:`j`, the alternative adds to the equation

    .. math:: \sum_{k=1}^K (a_{jk} + b_{jk} x_{i-j}) (\log x_{i-j})^k.

    The terms enter where regressors do. In an equation that is not linear in the durations, the
    slope that moves is that of the lagged residual.

    References
    ----------
    .. [1] Meitz, M. and Teräsvirta, T. (2006). Evaluating models of autoregressive conditional
       duration. *Journal of Business and Economic Statistics* 24, 104-124.

    Examples
    --------
    >>> x = uhf.ACD([1.0]).simulate([0.1, 0.15, 0.75], 3000)
    >>> uhf.SmoothTransitionTest(uhf.ACD(x).fit()).df
    4
    """

    def __init__(
        self, results: ACDResults, *, degree: int = 2, robust: bool = True, method: str = "corrected"
    ) -> None:
        fit = Fit.of(results)
        self.degree = integer("degree", degree, 1, MAX_DEGREE)
        durations = fit.acd.durations
        notes = []
        positive = durations > 0
        if not positive.all():
            notes.append(
                f"In the logarithm, {np.sum(~positive):,} zeros count as half the shortest duration."
            )
        floor = durations[positive].min() / 2 if positive.any() else 1.0
        powers = _powers(np.log(np.maximum(durations, floor)), self.degree)
        linear = fit.acd.compiled and fit.acd.compiled.is_affine and fit.acd.knows_recursion
        terms = np.vstack([powers, powers * (durations if linear else np.asarray(results.resid))])
        shifts = np.array(
            [lagged(fit.acd, term, lag + 1) for lag in range(results.model.order[0]) for term in terms]
        )
        gradients = log_gradients(fit.acd, fit.params, shifts)
        tested = gradients[-len(shifts) :]
        if not tested.any():
            tested = shifts
            notes.append(
                "The model takes no regressors, so the terms act on the next expected duration only."
            )
        super().__init__(
            results,
            gradients,
            tested,
            robust=robust,
            method=method,
            name="LM test against smooth transition",
            null="The model's response to past durations has the right shape",
            alternative="Its level and slope change with the length of the past duration",
            notes=notes,
        )


class TimeVaryingTest(_MultiplierTest):
    r"""Test whether the parameters of the expected duration change over the sample or over the day.

    Under the alternative they move with a logistic function of time. A polynomial stands in for
    the function, as in [1]_.

    Parameters
    ----------
    results : ACDResults
    degree : int
        The degree of the polynomial, their K.
    time : {"total", "intraday"} or array_like
        The time since the sample began (the row number, without time stamps), the time of day, or
        any number for each row that is known when its duration begins.
    varying : list of str, optional
        The parameters that may move. By default all estimated ones of the equation and of exog.
    adjusted : bool, optional
        Whether a diurnal pattern fitted to these data was divided out. That sets omega's course
        over the day, so ``time="intraday"`` then tests the other parameters only. By default,
        whether the durations are called ``adj_duration``.
    robust, method
        As for `RemainingACDTest`.

    Attributes
    ----------
    df : int
    varying : list of str
        The parameters tested.

    Notes
    -----
    With the time :math:`t_i`, the null hypothesis is that every :math:`c_k` is zero in

    .. math:: \theta_i = \theta + \sum_{k=1}^K c_k t_i^k.

    References
    ----------
    .. [1] Meitz, M. and Teräsvirta, T. (2006). Evaluating models of autoregressive conditional
       duration. *Journal of Business and Economic Statistics* 24, 104-124.

    Examples
    --------
    >>> events = uhf.durations(uhf.simulate_ticks(days=5))
    >>> uhf.TimeVaryingTest(uhf.ACD(events["duration"]).fit(), time="intraday").pvalue < 0.01
    True
    """

    def __init__(
        self,
        results: ACDResults,
        *,
        degree: int = 2,
        time: str | ArrayLike = "total",
        varying: Sequence[str] | None = None,
        adjusted: bool | None = None,
        robust: bool = True,
        method: str = "corrected",
    ) -> None:
        fit = Fit.of(results)
        names = results.param_names
        self.degree = integer("degree", degree, 1, MAX_DEGREE)
        clock, over = _transition_variable(fit.acd, time)
        gradients = log_gradients(fit.acd, fit.params)
        movable = [name for name, row in zip(names, gradients, strict=True) if row.any()]
        if varying is None:
            varying = [name for name in movable if name not in results.fixed] or movable
        listed = varying if isinstance(varying, list | tuple | pd.Index | np.ndarray) else [varying]
        self.varying = list(dict.fromkeys(choice("A name in varying", name, movable) for name in listed))
        adjusted = (
            fit.acd.sample.endog_name == "adj_duration" if adjusted is None else flag("adjusted", adjusted)
        )
        levels, notes = [], []
        if adjusted and isinstance(time, str) and time == "intraday":
            # An error in the diurnal pattern acts just as an omega that moves over the day.
            levels = [name for name in movable if name.startswith("omega")]
            self.varying = [name for name in self.varying if name not in levels]
            notes.append("The diurnal adjustment has set the level over the day, so omega is not tested.")
        if not self.varying:
            raise InputError("varying leaves no parameter to test. Name some, or pass adjusted=False.")
        rows = [names.index(name) for name in [*levels, *self.varying]]
        moved = _moving_parameters(fit, gradients, rows, _powers(clock, self.degree))
        split = len(levels) * self.degree
        super().__init__(
            results,
            gradients,
            moved[split:],
            others=moved[:split],
            robust=robust,
            method=method,
            name="LM test of constant parameters",
            null=f"These are constant: {', '.join(self.varying)}",
            alternative=f"They change smoothly {over}",
            notes=notes,
        )


def _moving_parameters(fit: Fit, gradients: np.ndarray, rows: list[int], powers: np.ndarray) -> np.ndarray:
    """The effect on log psi of adding each of ``powers`` to each of these parameters."""
    equation = fit.acd.equation
    if type(equation) is not LinearMean or not fit.acd.knows_recursion:
        # Time moves little within the recursion's memory, so it can be taken outside the recursion.
        return _products(gradients[rows], powers)
    expected = fit.acd.expected(fit.params)
    terms = [
        np.ones(fit.acd.nobs),
        *(lagged(fit.acd, fit.acd.durations, lag + 1) for lag in range(equation.p)),
        *(lagged(fit.acd, expected, lag + 1) for lag in range(equation.q)),
        *fit.acd.regressors,
    ]
    shifts = _products(np.array([terms[row] for row in rows]), powers)
    return log_gradients(fit.acd, fit.params, shifts)[-len(shifts) :]


def _transition_variable(acd: Structure, time: str | ArrayLike) -> tuple[np.ndarray, str]:
    """A time for each row, and words for it.

    A row's own stamp is the end of its duration, and would predict it; so the one before is used.
    """
    index = acd.sample.index
    if not isinstance(time, str):
        values = as_finite(time, "time")
        common_index({"endog": acd.sample.labelled(acd.durations), "time": time})
        return values, "with the variable given"
    if choice("time", time, ["total", "intraday"]) == "total":
        if not isinstance(index, pd.DatetimeIndex):
            return np.arange(acd.nobs, dtype=np.float64), "over the sample"
        stamps = nanoseconds(time_index(index, "endog"))
        return np.r_[0.0, stamps[:-1] - stamps[0]], "over the sample"
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            'time="intraday" needs durations with a DatetimeIndex. Fit a column of the events table, '
            "or pass as time the time of day at which each duration begins."
        )
    seconds, weekday = day_clock(time_index(index, "endog"))
    opens = np.diff(weekday, prepend=-1) != 0
    opens[acd.starts] = True
    return np.where(opens, seconds, np.minimum(np.roll(seconds, 1), seconds)), "over the day"
