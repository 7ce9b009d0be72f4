"""The UHF-GARCH model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from uhfmodels._ext import vector
from uhfmodels._ext.volatility_garch import Recursion
from uhfmodels.base.aliases import Bounds, RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Search
from uhfmodels.base.overrides import is_current
from uhfmodels.base.sample import DataArguments
from uhfmodels.base.validation.inputs import refuse_collinear, refuse_rows
from uhfmodels.base.validation.options import choice, integer, lag_names, lag_order, number
from uhfmodels.volatility import innovations
from uhfmodels.volatility.paths import simulate_series
from uhfmodels.volatility.results import UHFGARCHResults
from uhfmodels.volatility.search import find_maximum, starts
from uhfmodels.volatility.terms import OF_DURATIONS, checked_terms, long_run

_NONE = np.empty(0)


class Parts(NamedTuple):
    """The parameters by role, in the order that the kernel takes them."""

    exog: np.ndarray
    ar: np.ndarray
    ma: np.ndarray
    omega: float
    alpha: np.ndarray
    beta: np.ndarray
    regressors: np.ndarray
    nu: float


class UHFGARCH(UHFModel):
    """Engle's ARMA-GARCH model of returns per square root of time, y = return / sqrt(duration).

    Parameters
    ----------
    endog : array_like
        The return over each duration. The model divides by the root of the duration itself.
    exog : array_like, optional
        Regressors of the mean of y. There is no constant unless it is here; a formula has one
        unless it says ``0 +``.
    durations : array_like
        The positive time that each return took.
    order : (int, int)
        p lagged squared residuals and q lagged variances.
    arma : (int, int)
        The orders of the mean's autoregression and moving average.
    terms : sequence of {"inv_duration", "surprise", "long_run", "inv_expected"}
        Regressors of the variance: 1 / x, x / psi, the smoothed past of y squared, and 1 / psi.
    expected_durations : array_like, optional
        psi, usually the ``fittedvalues`` of an `ACD` model.
    exog_var : array_like, optional
        Further regressors of the variance, without a constant. In `from_formula` they can be given
        as ``variance="~ a + b"``.
    dist : {"normal", "t"}
        The law of the standardised residuals. Student's t has variance one and the parameter ``nu``.
    initial : float, optional
        The variance and squared residual before the sample. By default the variance of y.
    missing : {"raise", "drop"}

    Notes
    -----
    y[i] = exog[i] b + sum ar[j] y[i-j] + e[i] + sum ma[j] e[i-j], and e[i] has the variance
    omega + sum alpha[j] e[i-j]^2 + sum beta[j] variance[i-j] + terms + exog_var[i] c. The variance
    must be positive throughout the sample; omega and the regressors' coefficients need not be.
    The log-likelihood is that of y. Standard errors take ``expected_durations`` as known.

    References
    ----------
    Engle, R. F. (2000). The econometrics of ultra-high-frequency data. Econometrica 68, 1-22.

    Examples
    --------
    >>> events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=5)))
    >>> model = uhf.UHFGARCH(events["adj_ret"], durations=events["adj_duration"], arma=(1, 0))
    >>> list(model.fit().params.index)
    ['ar.L1', 'omega', 'alpha.L1', 'beta.L1']
    """

    _results_class = UHFGARCHResults
    _data_arguments = DataArguments(
        {"durations": "numbers", "expected_durations": "numbers", "exog_var": "matrix"},
        formulas={"variance": "exog_var"},
    )
    # Set on a stand-in for the search, whose variance coefficients may not be negative.
    _restricted = False
    _least: tuple[bytes, float] | None = None

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        durations: Any,
        order: tuple[int, int] = (1, 1),
        arma: tuple[int, int] = (0, 0),
        terms: Sequence[str] = (),
        expected_durations: Any = None,
        exog_var: Any = None,
        dist: str = "normal",
        initial: float | None = None,
        missing: str = "raise",
    ) -> None:
        self.order, self.arma = lag_order("order", order), lag_order("arma", arma)
        self.terms = checked_terms(terms, expected_durations is not None)
        self.dist = choice("dist", dist, ["normal", "t"])
        if durations is None:
            raise InputError(
                "durations is needed: the time that each return took, or ones for a plain GARCH."
            )
        side = {"durations": durations, "expected_durations": expected_durations, "exog_var": exog_var}
        super().__init__(endog, exog, missing=missing, _side=side)
        values = self._sample.values
        self.durations: np.ndarray = values["durations"]
        self.expected_durations: np.ndarray | None = values.get("expected_durations")
        self.exog_var: np.ndarray | None = values.get("exog_var")
        self._refuse_not_positive(self.durations, self.expected_durations, self._sample.index)
        self._y = self.endog / np.sqrt(self.durations)
        self._variance_of_y = float(self._y.var()) or float(np.mean(self._y**2))
        self.initial = self._variance_of_y if initial is None else number("initial", initial, above=0)
        # One row a regressor, as the kernel reads them.
        self._exog = np.empty((0, len(self._y))) if self.exog is None else np.ascontiguousarray(self.exog.T)
        self._regressor_names = [*self.terms, *self._sample.columns.get("exog_var", [])]
        self._regressors = np.empty((len(self._regressor_names), len(self._y)))
        for row, name in zip(self._regressors, self.terms, strict=False):
            if name == "long_run":
                row[:] = long_run(self._y, self.initial)[:-1]
            else:
                row[:] = OF_DURATIONS[name](self.durations, self.expected_durations)
        if self.exog_var is not None:
            self._regressors[len(self.terms) :] = self.exog_var.T

    @staticmethod
    def _refuse_not_positive(durations: np.ndarray, expected: np.ndarray | None, index: Any = None) -> None:
        refuse_rows(
            durations < 0, "durations", "negative", "Sort the events by time before differencing.", index
        )
        remedy = (
            'Returns are divided by its root. Join simultaneous events with durations(..., ties="merge").'
        )
        refuse_rows(durations == 0, "durations", "zero", remedy, index)
        if expected is not None:
            remedy = "Pass the fittedvalues of an ACD model."
            refuse_rows(expected <= 0, "expected_durations", "zero or negative", remedy, index)

    @cached_property
    def _own_names(self) -> list[str]:
        mean = [*self.exog_names, *lag_names("ar", self.arma[0]), *lag_names("ma", self.arma[1])]
        variance = ["omega", *lag_names("alpha", self.order[0]), *lag_names("beta", self.order[1])]
        return [*mean, *variance, *self._level_names[1:], *(["nu"] if self.dist == "t" else [])]

    @property
    def param_names(self) -> list[str]:
        """exog, ``ar``, ``ma``, ``omega``, ``alpha``, ``beta``, the terms, exog_var, and ``nu``."""
        return list(self._own_names)

    @property
    def start_params(self) -> np.ndarray:
        return starts(self)[0]

    @property
    def bounds(self) -> Bounds:
        bounds: Bounds = dict.fromkeys(lag_names("alpha", self.order[0]), (0, None))
        bounds |= dict.fromkeys(lag_names("beta", self.order[1]), (0, 1))
        bounds |= {
            f"{stem}.L1": (-1, 1) for stem, lags in zip(("ar", "ma"), self.arma, strict=True) if lags == 1
        }
        if self._restricted or not self._regressor_names:
            bounds |= dict.fromkeys(self._level_names, (0, None))
        return bounds | {"nu": (2.01, 500)} if self.dist == "t" else bounds

    @cached_property
    def _level_names(self) -> list[str]:
        # A column may serve in both equations.
        return ["omega", *(f"variance.{n}" if n in self.exog_names else n for n in self._regressor_names)]

    def _split(self, params: Any) -> Parts:
        values = self._leading(params, self._own_names)
        ends = list(accumulate([len(self._exog), *self.arma, 1, *self.order, len(self._regressors)]))
        exog, ar, ma, omega, alpha, beta, regressors = (
            values[a:b] for a, b in zip([0, *ends], ends, strict=False)
        )
        return Parts(
            exog, ar, ma, omega[0], alpha, beta, regressors, values[-1] if self.dist == "t" else np.inf
        )

    def _filter(self, params: Any) -> np.ndarray:
        """The residuals and the variances."""
        return Recursion(*self._split(params)).filter(self._y, self._exog, self._regressors, self.initial)

    def predict(self, params: Any) -> np.ndarray:
        """The conditional mean of y, the return per square root of time."""
        return self._y - self._filter(params)[0]

    def residuals(self, params: Any) -> np.ndarray:
        """y less its conditional mean."""
        return (
            self._filter(params)[0]
            if is_current(self, "_filter", "predict")
            else self._y - self.predict(params)
        )

    def variance(self, params: Any) -> np.ndarray:
        """The conditional variance of y: the variance of returns per unit of time."""
        if is_current(self, "_filter", "predict", "residuals"):
            return self._filter(params)[1]
        recursion = Recursion(*self._split(params)._replace(exog=_NONE, ar=_NONE, ma=_NONE))
        residuals = np.ascontiguousarray(self.residuals(params), dtype=np.float64)
        return recursion.filter(residuals, self._exog[:0], self._regressors, self.initial)[1]

    def _has_own_equations(self) -> bool:
        return is_current(self, "_filter", "predict", "residuals", "variance")

    def loglikeobs(self, params: Any) -> np.ndarray:
        """The log density of each y given the past and its duration."""
        own = self._has_own_equations()
        residuals, variance = self._filter(params) if own else (self.residuals(params), self.variance(params))
        with np.errstate(all="ignore"):
            values = (
                innovations.logpdf(residuals**2 / variance, self._split(params).nu) - vector.log(variance) / 2
            )
        values[np.isnan(values)] = -np.inf
        return values

    def _has_derivatives(self) -> bool:
        same = self._has_own_equations() and len(self.param_names) == len(self._own_names)
        return same and super()._has_derivatives()

    def _pass(
        self, params: np.ndarray, outer: bool, keep_scores: bool = False
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray] | None:
        parts = self._split(params)
        if not parts.nu > 2:
            return None
        constants = innovations.log_constant(parts.nu)
        data = self._y, self._exog, self._regressors, self.initial
        return Recursion(*parts).evaluate(*data, *constants, outer, keep_scores)

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        found = self._pass(params, outer=True, keep_scores=True)
        return np.full((self.nobs, len(params)), np.nan) if found is None else found[3].T

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        outer = self.dist == "t"
        found = self._pass(params, outer)
        return None if found is None else Evaluation(*found[:3], found[2] if outer else None)

    def _outer_scores(self, params: np.ndarray) -> np.ndarray:
        found = self._pass(params, outer=True) if self._is_analytic() else None
        return super()._outer_scores(params) if found is None else found[2]

    @property
    def _has_expected_information(self) -> bool:
        # Bollerslev and Wooldridge's matrix.
        return self.dist == "normal"

    def simulate(
        self,
        params: Any,
        nobs: int,
        rng: RNGLike = None,
        *,
        durations: Any = None,
        expected_durations: Any = None,
        exog: Any = None,
        exog_var: Any = None,
        burn: int = 1000,
    ) -> np.ndarray:
        """Draw ``nobs`` returns, given the durations.

        Parameters
        ----------
        params : array_like or dict
        nobs : int
        rng : int or Generator, optional
        durations, expected_durations, exog, exog_var : array_like, optional
            By default the model's own, cut or repeated to ``nobs`` rows. A column of the model's
            exog that equals its durations follows ``durations``.
        burn : int
            Returns drawn and thrown away first.
        """
        inputs = {
            "durations": durations,
            "expected_durations": expected_durations,
            "exog": exog,
            "exog_var": exog_var,
        }
        return simulate_series(self, params, integer("nobs", nobs), rng, inputs, integer("burn", burn, 0))

    def _head(self, nobs: int) -> UHFGARCH:
        """A stand-in for the search, on the first rows."""
        if nobs >= self.nobs:
            return self
        other = self._search_copy()
        other.endog, other._y, other._least = self.endog[:nobs], self._y[:nobs], None
        other._exog, other._regressors = self._exog[:, :nobs].copy(), self._regressors[:, :nobs].copy()
        return other

    def _without_negative_coefficients(self) -> UHFGARCH:
        if not len(self._regressors):
            return self
        other = self._search_copy()
        other._restricted = True
        return other

    def _boundary_note(self, name: str, value: float) -> str:
        if name in self._level_names and name not in self.bounds:
            return (
                f"{name} is held at zero and has no standard error. With negative variance coefficients "
                "the variance collapses at a zero residual and the likelihood has no maximum, "
                "so they were ruled out."
            )
        return super()._boundary_note(name, value)

    def _maximize(self, search: Search) -> Optimum | None:
        return find_maximum(self, search)

    def _minimum_nobs(self, parameters: int) -> int:
        return max(20, 3 * parameters)

    def _check_estimable(self, free: np.ndarray) -> None:
        super()._check_estimable(free)
        estimated = {name for name, is_free in zip(self.param_names, free, strict=True) if is_free}
        first = len(self._exog) + sum(self.arma) + 1 + sum(self.order)
        used = np.flatnonzero(free[first : first + len(self._regressors)])
        if len(used):
            names = [self._regressor_names[j] for j in used]
            constant = "omega" if "omega" in estimated else None
            refuse_collinear(self._regressors[used].T, names, "The variance's", constant)
        if self.order[0] == 0 and "beta.L1" in estimated and not self._regressor_names:
            raise InputError(
                f"With order={self.order} and no terms nothing moves the variance: use order=(1, 1)."
            )
        zeros = np.mean(self.endog == 0)
        if self.dist == "t" and "nu" in estimated and zeros >= 2 / 3:
            raise InputError(
                f"{zeros:.0%} of the returns are zero. From two thirds on, Student's t likelihood grows "
                'without limit as its scale shrinks. Use dist="normal", or events of kind="price".'
            )

    def _collapsed(self, params: np.ndarray) -> bool:
        """Whether a variance is negligible beside even the small moves of y."""
        if self._least is None or self._least[0] != params.tobytes():
            self._least = params.tobytes(), np.min(self.variance(params))
        least = self._least[1]
        if least > 1e-4 * self._variance_of_y:
            return False
        return bool(least < 1e-4 * np.quantile(self._y[self._y != 0] ** 2, 0.05))

    def _collapse_note(self) -> str:
        remedy = 'dist="normal"' if self.dist == "t" else "fewer variance terms"
        return (
            "The variance collapses to zero where the residual is zero too "
            f"({np.mean(self.endog == 0):.0%} of the returns are zero), so the likelihood has a spike "
            f'and no maximum. Use {remedy}, or events of kind="price", whose returns are not zero.'
        )

    def _inference_warnings(self, params: np.ndarray) -> list[str]:
        parts, cautions = self._split(params), []
        if self._collapsed(params):
            cautions.append(self._collapse_note())
        if len(parts.beta) and not parts.alpha.any() and not len(parts.regressors):
            cautions.append(
                "Past residuals have no effect, so beta is not identified and its test is not valid."
            )
        return cautions

    def _resolved_options(self) -> dict[str, Any]:
        return {"initial": self.initial} if self.initial > 0 else {}
