"""The autoregression of log prices with a dummy for each jump."""

from functools import cached_property
from typing import Any

import numpy as np

from uhfmodels._ext import unitroot_rolling as rolling
from uhfmodels.base.aliases import ArrayLike, Bounds, Params, RNGLike
from uhfmodels.base.data.sample import DataArguments
from uhfmodels.base.errors import InputError
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Search
from uhfmodels.base.validation.inputs import NO_LOG, as_finite, as_numbers, index_of, refuse_rows
from uhfmodels.base.validation.options import choice, integer, make_rng, number
from uhfmodels.unitroot.jumps.bars import Bars, check_series
from uhfmodels.unitroot.jumps.known import Jumps, SettledJumps, jump_mask
from uhfmodels.unitroot.jumps.scan import scan
from uhfmodels.unitroot.regression import MIN_RETURNS, FittedJumps, is_rounding_error, least_squares
from uhfmodels.unitroot.results import JumpDFResults


class JumpDF(UHFModel):
    r"""Dickey-Fuller regression with jumps.

    .. math::

        y_i = \alpha + \beta y_{i-1} + \sum_k \phi_k 1(i = \tau_k) + \varepsilon_i,
        \qquad \varepsilon_i \sim N(0, \sigma^2)

    The parameters ``const``, ``y.L1`` and ``sigma2`` are :math:`\alpha`, :math:`\beta` and
    :math:`\sigma^2`. Jump :math:`k` has the size :math:`\phi_k` and ends at bar :math:`\tau_k`.

    Parameters
    ----------
    endog : array_like
        Log prices on a regular grid, best with a DatetimeIndex.
    exog : array_like, optional
        Further regressors, without a constant. The tests' null distributions do not allow for them.
    jumps : "detect", None, array_like or DetectedJumps
        Detect the jumps with the defaults of `detect_jumps`, assume none, or name them: by a
        boolean mask that is true where a jump ends, by time stamps, each of which marks the first
        bar at or after it, or by the result of `detect_jumps`.
    missing : {"raise", "drop"}

    Notes
    -----
    The likelihood is Gaussian and conditional on the first price. Each jump's size is a parameter
    that is profiled out, so the estimates, the log-likelihood and AIC's count are those of least
    squares with one dummy a jump, plus ``sigma2``. The dummies are never built.

    References
    ----------
    Laurent, S. and Shi, S. (2022). Unit root test with high-frequency data. *Econometric Theory* 38.

    Examples
    --------
    >>> log_prices = uhf.simulate_jump_diffusion(theta=0.008, jumps=12)["log_price"]
    >>> results = uhf.JumpDF(log_prices).fit()
    >>> list(results.params.index)
    ['const', 'y.L1', 'sigma2']
    >>> results.unit_root_test("explosive").pvalue < 0.05
    True
    """

    _results_class = JumpDFResults
    _data_arguments = DataArguments({"jumps": "numbers"}, keywords=("detect",), intercept="const")
    # At the estimates it is also the observed information.
    _has_expected_information = True

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        jumps: Jumps = "detect",
        missing: str = "raise",
    ) -> None:
        self._settled = jumps if isinstance(jumps, SettledJumps) else None
        if isinstance(jumps, str):
            choice("jumps, as a word,", jumps, self._data_arguments.keywords)
            self._settled = SettledJumps(np.empty(0, dtype=np.intp), 0)
        mask = None
        if jumps is not None and self._settled is None:
            mask = jump_mask(jumps, index_of(endog), len(as_numbers(endog, "endog")))
        if missing == "raise":
            remedy = 'Correct them, or pass missing="drop" for NaN, which splices the series.' + NO_LOG
            unusable = ~np.isfinite(as_numbers(endog, "endog"))
            refuse_rows(unusable, "endog", "missing (NaN) or infinite", remedy, index_of(endog))
        super().__init__(endog, exog, missing=missing, _side={"jumps": mask})
        sample = self._sample
        check_series(self.endog, sample.index, "endog")
        if mask is not None and sample.kept is not None:
            # A jump in a dropped row is part of the next return.
            so_far = np.cumsum(as_numbers(mask, "jumps"))[sample.kept]
            sample.values["jumps"] = np.sign(np.diff(so_far, prepend=0.0))
        self._sample.rows = slice(1, None)

    @cached_property
    def _detected(self) -> SettledJumps | None:
        """None unless jumps are sought. Detection waits, as `append` builds a model of a few rows."""
        if self._settled is None:
            return None
        positions = self._settled.positions
        returns = self._settled.returns
        if returns >= self.nobs:
            return SettledJumps(positions[positions < self.nobs], self.nobs, self._settled.false_rate)
        index = self._sample.index
        found = scan(self.endog, index, Bars(index, len(self.endog), None), "endog")
        positions = np.append(positions, returns + np.flatnonzero(found.mask[1 + returns :]))
        # The rate of this detector says nothing of jumps that were saved without one.
        known = returns == 0 or self._settled.false_rate is not None
        return SettledJumps(positions, self.nobs, found.expected_false / self.nobs if known else None)

    @cached_property
    def _jumps(self) -> np.ndarray:
        """The returns that are jumps."""
        if self._detected is None:
            return np.flatnonzero(self._sample.values.get("jumps", np.zeros(1))[1:])
        return self._detected.positions

    @property
    def _design(self) -> np.ndarray:
        """A new array with one row a regressor: the constant, the lagged log price and exog."""
        others = [] if self.exog is None else self.exog[1:].T
        return np.array([np.ones(self.nobs), self.endog[:-1], *others])

    @property
    def _own_names(self) -> list[str]:
        return ["const", "y.L1", *self.exog_names, "sigma2"]

    @property
    def param_names(self) -> list[str]:
        """``const``, ``y.L1``, those of exog, and the errors' variance ``sigma2``."""
        return self._own_names

    @property
    def start_params(self) -> np.ndarray:
        """The least squares estimates."""
        return self._least_squares()

    @property
    def bounds(self) -> Bounds:
        return {"sigma2": (0, None)}

    def _least_squares(self, fixed: np.ndarray | None = None) -> np.ndarray:
        """The maximum of the likelihood over the parameters that are NaN in ``fixed``, or over all."""
        fixed = np.full(len(self._own_names), np.nan) if fixed is None else fixed
        free = np.isnan(fixed[:-1])
        # Regressing the returns keeps the digits in which y.L1 differs from one.
        walk = np.eye(len(free))[1]
        coefficients = np.where(free, walk, fixed[:-1])
        sloped = np.flatnonzero(free[1:]) + 1
        target = self.endog[1:] - coefficients @ self._design
        level, slopes, errors = least_squares(target, self._design[sloped], self._jumps, free[0])
        coefficients[0] += level
        coefficients[sloped] += slopes
        errors[self._jumps] = 0.0
        return np.append(coefficients, errors @ errors / self.nobs if np.isnan(fixed[-1]) else fixed[-1])

    def _split(self, params: Params) -> tuple[np.ndarray, float]:
        """The coefficients and sigma2; a subclass's own parameters come after them."""
        names = self._own_names
        values = self._leading(params, names)
        return values[: len(names) - 1], values[len(names) - 1]

    def _fitted_jumps(self, params: Params) -> FittedJumps:
        sizes = self.endog[1:][self._jumps] - self._split(params)[0] @ self._design[:, self._jumps]
        if self._detected is None:
            source = "given" if "jumps" in self._sample.values else "not sought"
            return FittedJumps(self._jumps, sizes, source, None)
        rate = self._detected.false_rate
        return FittedJumps(self._jumps, sizes, "detected", None if rate is None else rate * self.nobs)

    def predict(self, params: Params) -> np.ndarray:
        """The fitted log prices from the second on. A jump's dummy fits its row exactly.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        fitted = self._split(params)[0] @ self._design
        fitted[self._jumps] = self.endog[1:][self._jumps]
        return fitted

    def loglikeobs(self, params: Params) -> np.ndarray:
        """The log density of each log price given the one before.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        variance = self._split(params)[1]
        if not variance > 0:
            return np.full(self.nobs, -np.inf)
        return -0.5 * (np.log(2 * np.pi * variance) + self.residuals(params) ** 2 / variance)

    def _has_derivatives(self) -> bool:
        return len(self.param_names) == len(self._own_names) and super()._has_derivatives()

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        errors = self.residuals(params)
        variance = params[-1] if params[-1] > 0 else np.nan
        scores = np.empty((len(params), self.nobs))
        np.multiply(self._design, errors / variance, out=scores[:-1])
        scores[-1] = (errors**2 / variance - 1) / (2 * variance)
        return scores.T

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        variance = params[-1]
        if not variance > 0:
            return None
        design, errors = self._design, self.residuals(params)
        total = errors @ errors / variance
        score = np.append(design @ errors, (total - self.nobs) / 2) / variance
        design[:, self._jumps] = 0.0
        information = np.pad(design @ design.T / variance, (0, 1))
        information[-1, -1] = self.nobs / (2 * variance**2)
        return Evaluation(
            float(-0.5 * (self.nobs * np.log(2 * np.pi * variance) + total)), score, information
        )

    def simulate(
        self,
        params: Params,
        nobs: int,
        rng: RNGLike = None,
        *,
        exog: ArrayLike | None = None,
        jump_sizes: ArrayLike | None = None,
    ) -> np.ndarray:
        """Draw ``nobs`` log prices, of which the first is the model's own first.

        Parameters
        ----------
        params : array_like or dict
        nobs : int
        rng : int or Generator, optional
        exog : array_like, optional
            The regressors; the model's own serve if they have ``nobs`` rows.
        jump_sizes : array_like, optional
            One value a row, zero where there is no jump. By default there are none.

        Returns
        -------
        ndarray
        """
        coefficients, variance = self._split(params)
        as_finite(coefficients, "params")
        nobs, scale = integer("nobs", nobs), np.sqrt(number("sigma2", variance, above=0))
        exog = self.exog if exog is None and nobs == len(self.endog) else exog
        shocks = coefficients[0] + self._sample.future_matrix("exog", exog, nobs) @ coefficients[2:]
        shocks += scale * make_rng(rng).standard_normal(nobs)
        if jump_sizes is not None:
            sizes = as_finite(jump_sizes, "jump_sizes")
            if len(sizes) != nobs:
                raise InputError(f"jump_sizes has {len(sizes):,} rows where {nobs:,} are needed.")
            shocks += sizes
        shocks[0] = self.endog[0]
        path = rolling.autoregress(coefficients[1], shocks)
        if not np.isfinite(path[-1]):
            raise InputError("The simulated log price overflows. Bring y.L1 closer to one, or lower nobs.")
        return path

    def _maximize(self, search: Search) -> Optimum | None:
        return search.maximize(self._least_squares(search.fixed))

    def _minimum_nobs(self, parameters: int) -> int:
        return max(MIN_RETURNS, parameters + 2)

    def _profiled_count(self) -> int:
        return len(self._jumps)

    def _check_estimable(self, free: np.ndarray) -> None:
        super()._check_estimable(free)
        left, needed = self.nobs - len(self._jumps), self._minimum_nobs(int(free.sum()))
        if left < needed:
            raise InputError(
                f"jumps leaves {left} ordinary returns, and {needed} are needed. Check the mask."
            )
        if is_rounding_error(self._least_squares()[-1], self.endog):
            raise InputError(
                "Apart from its jumps, endog is flat or follows the regression exactly, so the errors "
                "have no variance. Check the prices."
            )

    def _resolved_options(self) -> dict[str, Any]:
        return {} if self._detected is None else {"jumps": self._detected}
