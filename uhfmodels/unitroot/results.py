"""A fitted JumpDF model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.hypothesis import HypothesisTest
from uhfmodels.base.inference import diagnostics
from uhfmodels.base.plotting import panels
from uhfmodels.base.results import UHFResults
from uhfmodels.base.summary import Table, format_pvalue
from uhfmodels.base.validation.options import choice, integer, number
from uhfmodels.unitroot.bootstrap import WildDraws
from uhfmodels.unitroot.hypothesis import (
    ALTERNATIVES,
    Null,
    UnitRootTest,
    choose_null,
    side_by_side,
    span_warnings,
)
from uhfmodels.unitroot.jumps.bars import Bars
from uhfmodels.unitroot.jumps.detection import plot_jumps
from uhfmodels.unitroot.null import NullDraws
from uhfmodels.unitroot.regression import MAX_LAGS, METHODS, MIN_RETURNS, FittedJumps, Regressions, Statistics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMIT_REPS = 100_000
_BOOTSTRAP_REPS = 9_999
# With fewer returns the limits of the statistics are a poor guide.
_FEW_RETURNS = 100
_WITHOUT_DATA = (
    "The bootstrap needs the data, which were removed. These critical values are the limits of Laurent and "
    "Shi, which reject too often under a drift or changing volatility."
)


class JumpDFResults(UHFResults):
    """A fitted `JumpDF` model.

    ``resid`` and ``fittedvalues`` begin at the second price. At a jump the residual is zero.
    `UHFResults` lists what all results have.

    Examples
    --------
    >>> results = uhf.JumpDF(uhf.simulate_jump_diffusion(jumps=12)["log_price"]).fit()
    >>> list(results.unit_root_table().index)
    ['dummies', 'corrected', 'plain']
    """

    # Saved files hold these under the same names, so none may be renamed.
    _kept = ("jumps", "_tested", "_days")

    @cached_property
    def _fitted_jumps(self) -> FittedJumps:
        return self.model._fitted_jumps(self._params)

    @cached_property
    def jumps(self) -> pd.Series:
        """The size of each jump, by the time, or else the row, at which it ends."""
        rows, index = self._fitted_jumps.positions + 1, self._sample.index
        return pd.Series(self._fitted_jumps.sizes, rows if index is None else index[rows], name="size")

    @cached_property
    def _tested(self) -> dict[str, Any]:
        found = self._regressions().statistics()
        return {"dummies": found.dummies, "plain": found.plain, "places": found.places, "sizes": found.sizes}

    @cached_property
    def _days(self) -> int | None:
        bars = Bars(self._sample.index, len(self.model.endog), None)
        return bars.days if bars.has_days else None

    def _test_warnings(self, one_sided: bool, bootstrap: bool) -> list[str]:
        notes = span_warnings(self._days) if one_sided else []
        if self.nobs < _FEW_RETURNS and not bootstrap:
            notes.append(f"The tests' critical values are limits, and too narrow for {self.nobs} returns.")
        if self.param_names[2] != "sigma2":
            notes.append(
                "The tests' null distributions are those without exog. They do not hold if a regressor "
                "trends or explains much of the returns."
            )
        return notes

    def _regressions(self, lags: int = 0) -> Regressions:
        return Regressions(self.model.endog, self._fitted_jumps.positions, self.model.exog, lags)

    def _prepare_test(
        self,
        one_sided: bool,
        bootstrap: bool | None,
        drift: bool | None,
        lags: int,
        reps: int | None,
        rng: RNGLike,
    ) -> tuple[Statistics, Null, list[str]]:
        """The statistics, their null distribution, and the warnings that were given."""
        wild, drift = choose_null(bootstrap, drift, has_data=not self._removed)
        null: Null
        if wild:
            null = WildDraws(self._regressions(lags), _BOOTSTRAP_REPS if reps is None else reps, rng, drift)
        else:
            null = NullDraws(_LIMIT_REPS if reps is None else reps, rng)
        found = self._regressions(lags).statistics() if lags else Statistics(**self._tested)
        if np.isnan(found.dummies + found.plain):
            raise InputError(
                f"A unit root test needs {MIN_RETURNS + 2 * lags} returns that are not jumps, and not all "
                "equal. Pass more data."
            )
        notes = self._test_warnings(one_sided, wild)
        if bootstrap is None and not wild:
            notes.append(_WITHOUT_DATA)
        for text in notes:
            warn(text, InferenceWarning)
        return found, null, notes

    def unit_root_test(
        self,
        alternative: str = "explosive",
        method: str = "dummies",
        *,
        bootstrap: bool | None = None,
        drift: bool | None = None,
        lags: int = 0,
        reps: int | None = None,
        rng: RNGLike = None,
    ) -> HypothesisTest:
        r"""Test that the log price is a random walk.

        Parameters
        ----------
        alternative : {"explosive", "mean-reverting", "two-sided"}
        method : {"dummies", "corrected", "plain"}
            DF^J, from the regression with a dummy for each jump; DF(J), the plain statistic with
            a null distribution that allows for the jumps; or DF, which ignores them.
        bootstrap : bool, optional
            Draw the null distribution by giving the returns random signs, which allows for changing
            volatility. This is the default. False gives the limits of Laurent and Shi, which presume
            a steady variance and no drift. After `remove_data` they serve, with a warning.
        drift : bool, optional
            Let the random walk have any constant drift. This is the default of the bootstrap, which
            it needs. With False, a steady trend counts as evidence of explosiveness.
        lags : int
            The earlier returns in the regression, at most 100, for returns that are autocorrelated.
        reps : int, optional
            Draws from the null distribution, from 100 to 2,000,000. By default 9,999 for the
            bootstrap and 100,000 for the limits.
        rng : int or Generator, optional

        Returns
        -------
        HypothesisTest
            For a two-sided test, ``critical_values`` are those on the statistic's side.

        Notes
        -----
        With :math:`T` returns, and :math:`\hat\beta` and SSR from the regression of `JumpDF`,

        .. math::

            DF^J = (\hat\beta - 1) \sqrt{T \sum_i (y_{i-1} - \bar y)^2 / \mathrm{SSR}}.

        The statistic always comes from least squares on these results' data, also where the
        parameters were fixed or carried over by `apply`.

        References
        ----------
        Laurent, S. and Shi, S. (2022). Unit root test with high-frequency data. *Econometric Theory* 38.

        Cavaliere, G. and Taylor, A. M. R. (2008). Bootstrap unit root tests for time series with
        nonstationary volatility. *Econometric Theory* 24.
        """
        alternative = choice("alternative", alternative, ALTERNATIVES)
        method = choice("method", method, METHODS)
        lags = integer("lags", lags, 0, MAX_LAGS)
        found, null, notes = self._prepare_test(alternative != "two-sided", bootstrap, drift, lags, reps, rng)
        return UnitRootTest(found, alternative, method, null, self.nobs - lags, notes, lags)

    def unit_root_table(
        self,
        alpha: float = 0.05,
        *,
        bootstrap: bool | None = None,
        drift: bool | None = None,
        lags: int = 0,
        reps: int | None = None,
        rng: RNGLike = None,
    ) -> pd.DataFrame:
        """The three tests side by side.

        Parameters
        ----------
        alpha : float
            The level against each one-sided alternative.
        bootstrap, drift, lags, reps, rng
            As in `unit_root_test`.

        Returns
        -------
        DataFrame
            By method: ``stat``, the critical values ``lower`` and ``upper``,
            ``pvalue_mean_reverting``, ``pvalue_explosive`` and the ``regime`` that they point to.
        """
        alpha = number("alpha", alpha, 0, 0.5)
        lags = integer("lags", lags, 0, MAX_LAGS)
        found, null, _ = self._prepare_test(True, bootstrap, drift, lags, reps, rng)
        return side_by_side(found, null, alpha)

    def _checked_residuals(self) -> tuple[np.ndarray, str]:
        return np.delete(np.asarray(self.resid), self._fitted_jumps.positions), "residuals"

    def plot_diagnostics(self, lags: int = 30, fig: Figure | None = None) -> Figure:
        """Plot the log price with its jumps, and the residuals with their autocorrelations and quantiles.

        Parameters
        ----------
        lags : int
            The autocorrelations to show.
        fig : Figure, optional

        Returns
        -------
        Figure
        """
        residuals = self._checked_residuals()[0]
        fig, (prices, series, correlations, quantiles) = panels(fig, 2, 2)
        plot_jumps(prices, self._sample.labelled(self.model.endog), self._fitted_jumps.positions + 1)
        diagnostics.plot_series(series, self.resid)
        series.set(title="Residuals", ylabel="Residual")
        diagnostics.plot_autocorrelations(correlations, residuals, lags, "residuals")
        diagnostics.plot_quantiles(
            quantiles, residuals, lambda p: residuals.std() * stats.norm.ppf(p), "normal"
        )
        return fig

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        days = [] if self._days is None else [("Days", self._days)]
        expected = self._fitted_jumps.expected_false
        false = [] if expected is None else [("Expected false jumps", f"{expected:,.2f}")]
        return [("Jumps", f"{len(self.jumps):,} ({self._fitted_jumps.source})"), *false, *days]

    def _summary_tables(self) -> list[Table]:
        null = WildDraws(self._regressions(), _BOOTSTRAP_REPS, None, drift=True)
        table = side_by_side(Statistics(**self._tested), null, 0.05).dropna()
        rows = [
            [METHODS[method], *(f"{x:.3f}" for x in values[:3]), *map(format_pvalue, values[3:]), regime]
            for method, *values, regime in table.itertuples(name=None)
        ]
        header = ["", "statistic", "left cv", "right cv", "P(reverting)", "P(explosive)", "regime"]
        return [Table(rows, header, "Unit root tests, 5% on each side")]

    def _summary_notes(self) -> list[str]:
        return [
            "Near a unit root, const and y.L1 are not normally distributed: judge y.L1 = 1 by the unit "
            "root tests, not by its interval. P(...) is the p-value against that alternative.",
            "The p-values come from the wild bootstrap, and allow for a drift and for changing volatility. "
            "DF ignores the jumps, and is shown for comparison.",
            *self._test_warnings(True, True),
        ]
