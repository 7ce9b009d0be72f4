"""The UHF-GARCH model."""

from collections.abc import Sequence

import numpy as np

from uhfmodels.base.aliases import ArrayLike, Bounds, Params, RNGLike
from uhfmodels.base.data.sample import DataArguments
from uhfmodels.base.errors import InputError
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Coordinates, Likelihood, Search
from uhfmodels.base.overrides import FastPath
from uhfmodels.base.validation.inputs import refuse_collinear
from uhfmodels.base.validation.options import choice, flag, integer, lag_names, lag_order, make_rng, number
from uhfmodels.volatility.garch.equations import (
    SMOOTHING,
    Equations,
    Filtered,
    Parts,
    Settings,
    checked_offset,
    checked_smoothing,
    checked_terms,
    refuse_not_positive,
)
from uhfmodels.volatility.garch.likelihood import Pass, evaluate, log_densities
from uhfmodels.volatility.garch.paths import Simulator, simulate_series
from uhfmodels.volatility.garch.results import UHFGARCHResults
from uhfmodels.volatility.garch.search import (
    OffsetCoordinates,
    find_maximum,
    is_short,
    largest_offset,
    starts,
)

# At one the long-run variance would be a constant, like omega.
_LARGEST_SMOOTHING = 1 - 1e-6


class UHFGARCH(UHFModel):
    r"""Engle's ARMA-GARCH model of returns per square root of time, y = return / sqrt(duration).

    For a forecast in clock time on a market with millisecond stamps, use `IntradayVolatility`.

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
        The distribution of the standardised residuals. Student's t has variance one and the parameter ``nu``.
    offset : float or "estimate"
        Added to each duration before the return is divided by its root, so that a trade carries some
        variance however short its wait. It is in the units of ``durations``.
    smoothing : float or "estimate"
        The weight of the past in the term ``long_run``, between 0 and 1.
    initial : float, optional
        The variance and squared residual before the sample. By default the variance of y.
    floor : bool
        Set a variance that is not positive to the smallest before it, where the likelihood would be
        zero. `apply` and `append` turn this on when new data need it. The score does not exist at such
        parameters, so a fit keeps away from them.
    missing : {"raise", "drop"}

    Notes
    -----
    With the return :math:`r_i`, the duration :math:`x_i` and the offset :math:`c`,

    .. math::

        y_i = \frac{r_i}{\sqrt{x_i + c}} &= z_i'b + \sum_j \rho_j y_{i-j} + e_i + \sum_j \phi_j e_{i-j}, \\
        \sigma_i^2 &= \omega + \sum_j \alpha_j e_{i-j}^2 + \sum_j \beta_j \sigma_{i-j}^2 + w_i'\gamma,

    where :math:`\sigma_i^2` is the variance of :math:`e_i`, :math:`z_i` is ``exog``, and :math:`w_i`
    holds the terms and ``exog_var``. With the smoothing :math:`\lambda`, the term ``long_run`` is
    :math:`\xi_i = (1 - \lambda) y_{i-1}^2 + \lambda \xi_{i-1}`.

    The variance must be positive throughout the sample; omega and the regressors' coefficients need
    not be. The log-likelihood is that of :math:`r_i / \sqrt{x_i}` at every offset, so that fits can be
    compared. Standard errors take ``expected_durations`` as known.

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

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        durations: ArrayLike,
        order: tuple[int, int] = (1, 1),
        arma: tuple[int, int] = (0, 0),
        terms: Sequence[str] = (),
        expected_durations: ArrayLike | None = None,
        exog_var: ArrayLike | None = None,
        dist: str = "normal",
        offset: float | str = 0.0,
        smoothing: float | str = SMOOTHING,
        initial: float | None = None,
        floor: bool = False,
        missing: str = "raise",
    ) -> None:
        self.order = lag_order("order", order)
        self.arma = lag_order("arma", arma)
        self.terms = checked_terms(terms, expected_durations is not None)
        self.dist = choice("dist", dist, ["normal", "t"])
        self.floor = flag("floor", floor)
        self.offset = checked_offset(offset)
        self.smoothing = checked_smoothing(smoothing, self.terms)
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
        refuse_not_positive(self.durations, self.expected_durations, self._sample.index)
        self.initial = None if initial is None else number("initial", initial, above=0)
        self._built = Equations(self._sample, self._settings)
        # It stays None where the variance of y depends on an estimated offset.
        self.initial = self._built.settings.initial

    @property
    def _settings(self) -> Settings:
        return Settings(
            self.order, self.arma, self.terms, self.dist, self.offset, self.smoothing, self.initial
        )

    @property
    def _equations(self) -> Equations:
        """Built anew when the user has set one of the attributes that they follow from."""
        settings = self._settings
        if settings != self._built.settings:
            self._built = Equations(self._sample, settings)
        return self._built

    @property
    def param_names(self) -> list[str]:
        """exog, ar, ma, omega, alpha, beta, the terms, exog_var, and any of offset, smoothing and nu."""
        return list(self._equations.names)

    @property
    def start_params(self) -> np.ndarray:
        return starts(self._equations)[0]

    @property
    def bounds(self) -> Bounds:
        bounds: Bounds = dict.fromkeys(lag_names("alpha", self.order[0]), (0, None))
        bounds |= dict.fromkeys(lag_names("beta", self.order[1]), (0, 1))
        bounds |= {
            f"{stem}.L1": (-1, 1) for stem, lags in zip(("ar", "ma"), self.arma, strict=True) if lags == 1
        }
        if not self._equations.regressor_names:
            bounds["omega"] = (0, None)
        if "offset" in self._equations.estimated:
            bounds["offset"] = (0, largest_offset(self._equations))
        if "smoothing" in self._equations.estimated:
            bounds["smoothing"] = (0, _LARGEST_SMOOTHING)
        return bounds | {"nu": (2.01, 500)} if self.dist == "t" else bounds

    def _split(self, params: Params) -> Parts:
        return self._equations.split(self._leading(params, self._equations.names))

    def _filter(self, params: Params) -> Filtered:
        return self._equations.filter(self._split(params), self.floor)

    def _at(self, params: Params) -> Equations:
        parts = self._split(params)
        return self._equations.at(parts.offset, parts.smoothing)

    def predict(self, params: Params) -> np.ndarray:
        """The conditional mean of y, the return per square root of time.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        return self._at(params).y - self._filter(params).residuals

    def residuals(self, params: Params) -> np.ndarray:
        """y less its conditional mean.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        return (
            self._filter(params).residuals
            if self._mean_applies
            else self._at(params).y - self.predict(params)
        )

    def variance(self, params: Params) -> np.ndarray:
        """The conditional variance of y: the variance of returns per unit of time.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        return self._filter_variance(params).variance

    def _filter_variance(self, params: Params) -> Filtered:
        if self._residuals_apply:
            return self._filter(params)
        # A subclass's residuals are their own series, with no mean.
        residuals = np.ascontiguousarray(self.residuals(params), dtype=np.float64)
        none = np.empty(0)
        recursion = self._split(params)._replace(exog=none, ar=none, ma=none).recursion()
        data = self._at(params)
        arguments = data.exog[:0], data.regressors, data.initial, self.floor
        return Filtered(*recursion.filter(residuals, *arguments))

    def loglikeobs(self, params: Params) -> np.ndarray:
        """The log density of each return over the root of its duration, given that and the past.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        if self._equations_apply:
            residuals, variance, _ = self._filter(params)
        else:
            residuals = self.residuals(params)
            variance = self.variance(params)
        return log_densities(residuals, variance, self._equations.durations, self._split(params))

    _mean_applies = FastPath(_filter, [predict])
    _residuals_apply = FastPath(_filter, [predict, residuals])
    _equations_apply = FastPath(_filter, [predict, residuals, variance])
    _distribution_applies = FastPath(_filter, [loglikeobs])

    def _has_derivatives(self) -> bool:
        same = self._equations_apply and len(self.param_names) == len(self._equations.names)
        return same and super()._has_derivatives()

    def _pass(self, params: np.ndarray, outer: bool, keep_scores: bool = False) -> Pass | None:
        equations = self._equations
        return evaluate(equations, equations.split(params), outer, keep_scores)

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        found = self._pass(params, outer=True, keep_scores=True)
        return np.full((self.nobs, len(params)), np.nan) if found is None else found.scores.T

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        outer = self.dist == "t"
        found = self._pass(params, outer)
        if found is None:
            return None
        # On a short series, cautious steps cost little and find more of the maxima.
        steep = not is_short(self._equations)
        return Evaluation(*found[:3], found.matrix if outer else None, steep_bounds=steep)

    def _outer_scores(self, params: np.ndarray) -> np.ndarray:
        found = self._pass(params, outer=True) if self._is_analytic() else None
        return super()._outer_scores(params) if found is None else found.matrix

    @property
    def _has_expected_information(self) -> bool:
        # Bollerslev and Wooldridge's matrix.
        return self.dist == "normal"

    def simulate(
        self,
        params: Params,
        nobs: int,
        rng: RNGLike = None,
        *,
        durations: ArrayLike | None = None,
        expected_durations: ArrayLike | None = None,
        exog: ArrayLike | None = None,
        exog_var: ArrayLike | None = None,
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

        Returns
        -------
        ndarray
        """
        simulator = self._simulator(params)
        self._require_distribution()
        given = {"durations": durations, "expected_durations": expected_durations}
        given |= {"exog": exog, "exog_var": exog_var}
        return simulate_series(
            simulator, integer("nobs", nobs), integer("burn", burn, 0), make_rng(rng), given
        )

    def _require_distribution(self) -> None:
        if not self._distribution_applies:
            name = type(self).__name__
            raise NotImplementedError(f"{name} overrides loglikeobs, so its distribution is unknown.")

    def _simulator(self, params: Params) -> Simulator:
        if not self._equations_apply:
            name = type(self).__name__
            raise NotImplementedError(f"{name} overrides an equation, which cannot be run forward.")
        return Simulator(self._at(params), self._split(params))

    def _boundary_note(self, name: str, value: float) -> str:
        if name in self._equations.level_names and name not in self.bounds:
            return (
                f"{name} is fixed at zero and has no standard error. With negative variance coefficients "
                "the variance collapses at a zero residual and the likelihood has no maximum, "
                "so they were ruled out."
            )
        note = super()._boundary_note(name, value)
        if name == "offset" and name in self._equations.estimated and value > 0:
            note += " The variance of a return does not grow with its duration: durations of one fit as well."
        return note

    def _coordinates(self, free: np.ndarray) -> Coordinates | None:
        equations = self._equations
        is_estimated = "offset" in equations.estimated and free[equations.names.index("offset")]
        return OffsetCoordinates(equations, free) if is_estimated else None

    def _maximize(self, search: Search) -> Optimum | None:
        return find_maximum(self._equations, search, self._likelihood_of)

    def _likelihood_of(self, equations: Equations) -> Likelihood:
        other = self._search_copy()
        other._built = equations
        return other._as_likelihood()

    def _minimum_nobs(self, parameters: int) -> int:
        return max(20, 3 * parameters)

    def _check_estimable(self, free: np.ndarray) -> None:
        super()._check_estimable(free)
        estimated = {name for name, is_free in zip(self.param_names, free, strict=True) if is_free}
        equations = self._equations
        used = [j for j, name in enumerate(equations.level_names[1:]) if name in estimated]
        if used:
            names = [equations.regressor_names[j] for j in used]
            constant = "omega" if "omega" in estimated else None
            refuse_collinear(equations.regressors[used].T, names, "The variance's", constant)
        if self.order[0] == 0 and "beta.L1" in estimated and not equations.regressor_names:
            raise InputError(
                f"With order={self.order} and no terms nothing moves the variance: use order=(1, 1)."
            )
        if "offset" in estimated.intersection(equations.estimated) and np.ptp(self.durations) == 0:
            raise InputError("The durations are all the same, so offset cannot be told from omega.")
        if self.dist == "t" and "nu" in estimated and (zeros := np.mean(self.endog == 0)) >= 2 / 3:
            raise InputError(
                f"{zeros:.0%} of the returns are zero. From two thirds on, Student's t likelihood grows "
                'without limit as its scale shrinks. Use dist="normal", or events of kind="price".'
            )

    def _inference_warnings(self, params: np.ndarray) -> list[str]:
        variance = None if self._equations_apply else self.variance(params)
        collapsed = self._equations.collapses_at(params, variance)
        notes = [self._equations.collapse_note()] if collapsed else []
        parts = self._split(params)
        if len(parts.beta) and not parts.alpha.any() and not len(parts.regressors):
            notes += ["Past residuals have no effect, so beta is not identified and its test is not valid."]
        return notes

    def _resolved_options(self) -> dict[str, float]:
        options = {"initial": self.initial, "floor": self.floor}
        return {name: value for name, value in options.items() if value}
