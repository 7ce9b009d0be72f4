"""A fitted UHF-GARCH model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike, RNGLike, TableLike
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.data.specification import Specification, accepted_options
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.inference import diagnostics
from uhfmodels.base.plotting import panels
from uhfmodels.base.results import UHFResults
from uhfmodels.base.summary import Table
from uhfmodels.base.validation.inputs import as_finite
from uhfmodels.base.validation.options import choice, integer, make_rng
from uhfmodels.ticks.diurnal import DiurnalPattern
from uhfmodels.volatility.garch import innovations
from uhfmodels.volatility.garch.equations import ESTIMATE, NEED_EXPECTED, SMOOTHING, Parts
from uhfmodels.volatility.garch.forecast import Futures, by_clock, by_trades
from uhfmodels.volatility.garch.state import EndState

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _floor_note(floored: int, nobs: int) -> str:
    return (
        f"{floored:,} of {nobs:,} variances were not positive on these data, as negative coefficients "
        "allow, and each was set to the smallest before it. Their standardised residuals and the "
        "log-likelihood depend on that floor; refit=True estimates parameters that need none."
    )


class UHFGARCHResults(UHFResults):
    """A fitted `UHFGARCH` model.

    ``fittedvalues`` and ``resid`` add up to y, the return per square root of time. `UHFResults`
    lists what all results have.

    Examples
    --------
    >>> events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=5)))
    >>> model = uhf.UHFGARCH(
    ...     events["adj_ret"], durations=events["adj_duration"], arma=(0, 1), offset="estimate"
    ... )
    >>> results = model.fit()
    >>> list(results.forecast(uhf.ACD(events["adj_duration"]).fit(), steps=3).columns)
    ['seconds', 'variance_per_trade', 'mean', 'variance', '5%', '50%', '95%']
    """

    _kept = ("persistence", "floored")

    @property
    def _specification(self) -> Specification:
        specification = super()._specification
        if self._removed or self._is_pending or self.model.initial is not None:
            return specification
        # The start-up value follows from the estimated offset, and `append` must keep it.
        resolved = accepted_options(type(self.model), {"initial": self.model._at(self._params).initial})
        return replace(specification, resolved=specification.resolved | resolved)

    def _carried_to(
        self, model: Any, refit: bool, fit_kwargs: Mapping[str, Any] | None, appended: int = 0
    ) -> UHFGARCHResults:
        # The largest offset depends on the data, so the old one may be out of bounds.
        if refit and "offset" in self.on_boundary:
            fit_kwargs = {"start_params": None, **(fit_kwargs or {})}
        model.floor = False
        model.floor = not refit and bool((model.variance(self._params) <= 0).any())
        results = super()._carried_to(model, refit, fit_kwargs, appended)
        if not results.floored:
            return results
        # Rows that were floored before they were appended to have had their warning.
        continues = not self._removed and np.array_equal(model.endog[: self.nobs], self.model.endog)
        if results.floored > (self.floored if continues else 0):
            warn(_floor_note(results.floored, results.nobs), InferenceWarning)
        return results

    @cached_property
    def _end(self) -> EndState:
        return EndState.of(self.model._simulator(self._params), self._estimate.appended)

    def _advance(self, model: Any) -> tuple[float, EndState] | None:
        return self._end.advance(model._at(self._params))

    @property
    def _parts(self) -> Parts:
        return self.model._split(self._params)

    @cached_property
    def variance_per_time(self) -> Any:
        """The conditional variance of returns per unit of time, sigma squared."""
        return self._sample.labelled(self.model.variance(self._params), "variance_per_time")

    @cached_property
    def variance_per_trade(self) -> Any:
        """The conditional variance of each return, h: its duration and the offset, times sigma squared."""
        variance = np.asarray(self.variance_per_time) * (self.model.durations + self._parts.offset)
        return self._sample.labelled(variance, "variance_per_trade")

    @cached_property
    def std_resid(self) -> Any:
        """The residuals over their conditional standard deviation."""
        return self._sample.labelled(np.asarray(self.resid / np.sqrt(self.variance_per_time)), "std_resid")

    @cached_property
    def floored(self) -> int:
        """How many variances `apply` or `append` found not positive, and set to the smallest before them."""
        if self._removed:
            # A file without the count was saved by a release that floored nothing.
            return 0
        return int(self.model._filter_variance(self._params).floored) if self.model.floor else 0

    @cached_property
    def persistence(self) -> float:
        """The sum of the alphas and betas. Terms add persistence of their own."""
        return float(self._parts.alpha.sum() + self._parts.beta.sum())

    def forecast(
        self,
        acd: Any = None,
        steps: int | None = None,
        *,
        seconds: float | ArrayLike | None = None,
        diurnal: DiurnalPattern | None = None,
        start: pd.Timestamp | str | None = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        exog: ArrayLike | TableLike | None = None,
        exog_var: ArrayLike | TableLike | None = None,
        acd_exog: ArrayLike | TableLike | None = None,
        method: str = "bootstrap",
        paths: int = 10_000,
        rng: RNGLike = None,
    ) -> pd.DataFrame:
        """Forecast the return from the last trade on, by simulating durations and returns together.

        It warns when the variance that the model implies in clock time, or the forecast itself, is more
        than a factor of two from the sample's own. `IntradayVolatility` is then the model to use.

        Parameters
        ----------
        acd : ACDResults, optional
            A model of the same durations, ending at the same trade. Durations of one need none.
        steps : int, optional
            Forecast each of the next so many trades. The default is one, unless ``seconds`` is given.
        seconds : float or array_like, optional
            Forecast to these horizons of clock time instead.
        diurnal : DiurnalPattern, optional
            The pattern that adjusted the data. With it, times are real seconds and returns real
            ones; without it, both are in the units of the fitted data. Time stands still from the
            close to the next open, and the overnight return is left out.
        start : Timestamp, optional
            The time of the last trade, for ``diurnal``. By default the end of the index.
        quantiles : sequence of float
        exog, exog_var, acd_exog : array_like, optional
            Future regressors of the mean, the variance and the ACD model: one row a step, or one
            row for all steps. A constant, and a column that is the duration itself, need none.
        method : {"bootstrap", "parametric"}
            Draw both models' errors from their residuals, or from their fitted distributions.
        paths : int
        rng : int or Generator, optional

        Returns
        -------
        DataFrame
            The ``mean``, ``variance`` and quantiles of the return cumulated to each horizon. By
            step there are also the expected ``seconds`` elapsed and that trade's own
            ``variance_per_trade``; by seconds, the expected number of ``trades``.
            ``attrs["floored"]`` is the share of simulated variances that were not positive, and
            were set to the smallest fitted one. ``attrs["variance_ratio"]`` is the variance that
            the model implies over stretches of its fitted sample, divided by the observed one; it is NaN
            with fewer than 100 observations.
        """
        if steps is not None and seconds is not None:
            raise InputError("Give steps or seconds, not both.")
        paths = integer("paths", paths, 2)
        levels = as_finite(np.atleast_1d(quantiles), "quantiles")
        if ((levels <= 0) | (levels >= 1)).any():
            raise InputError(f"quantiles must lie between 0 and 1, not {quantiles}.")
        future = {"exog": exog, "exog_var": exog_var, "acd_exog": acd_exog}
        method = choice("method", method, ["bootstrap", "parametric"])
        # Only a built-in model can be pending.
        if method == "parametric" and not self._is_pending:
            self.model._require_distribution()
        end = self._end
        futures = Futures(end, self._last_piece, acd, method, future, make_rng(rng))
        simulator = futures.simulator
        if diurnal is not None:
            futures.use_real_time(diurnal, start)
        elif start is not None:
            raise InputError("start has no use without diurnal=.")
        if seconds is None:
            table = by_trades(futures, 1 if steps is None else integer("steps", steps), paths, levels)
        else:
            table = by_clock(futures, seconds, paths, levels)
        simulator.warn_if_floored(tolerated=0.01)
        table.attrs["floored"] = simulator.floored / simulator.drawn
        horizons = np.asarray(table["seconds"] if seconds is None else table.index)
        fitted_units = futures.in_fitted_units(horizons, table["variance"].to_numpy())
        table.attrs["variance_ratio"] = end.calibration.check(end.returns, end.durations, *fitted_units)
        return table

    def _checked_residuals(self) -> tuple[np.ndarray, str]:
        return np.asarray(self.std_resid), "standardised residuals"

    def _fitted_dynamics(self, squared: bool) -> int:
        names = set(self.param_names) - set(self.fixed)
        return 0 if squared else sum(name.startswith(("ar.L", "ma.L")) for name in names)

    def plot_volatility(self, fig: Figure | None = None) -> Figure:
        """Plot the conditional standard deviation per root of time, and per trade beside the returns.

        Parameters
        ----------
        fig : Figure, optional
            The figure to draw in.

        Returns
        -------
        Figure
        """
        fig, (per_time, per_trade) = panels(fig, 2, 1)
        diagnostics.plot_series(per_time, np.sqrt(self.variance_per_time))
        per_time.set(title="Volatility per square root of time", ylabel="Standard deviation")
        sizes = self._sample.labelled(np.abs(self.model.endog))
        diagnostics.plot_series(per_trade, sizes, color="0.75", label="Absolute return")
        deviations = np.sqrt(self.variance_per_trade)
        diagnostics.plot_series(per_trade, deviations, label="Conditional standard deviation")
        per_trade.set(title="Volatility per trade", ylabel="Return")
        per_trade.legend(fontsize="small")
        return fig

    def plot_diagnostics(self, lags: int = 30, fig: Figure | None = None) -> Figure:
        """Plot the standardised residuals' autocorrelations and quantiles, and the volatility.

        Parameters
        ----------
        lags : int
            The number of autocorrelations.
        fig : Figure, optional
            The figure to draw in.

        Returns
        -------
        Figure
        """
        residuals = np.asarray(self.std_resid)
        nu = self._parts.nu
        fig, (levels, squares, quantiles, volatility) = panels(fig, 2, 2)
        diagnostics.plot_autocorrelations(levels, residuals, lags, "standardised residuals")
        diagnostics.plot_autocorrelations(squares, residuals**2, lags, "their squares")
        diagnostics.plot_quantiles(
            quantiles, residuals, lambda p: innovations.quantile(p, nu), self.model.dist
        )
        diagnostics.plot_series(volatility, np.sqrt(self.variance_per_time))
        volatility.set(title="Volatility per square root of time", ylabel="Standard deviation")
        return fig

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        model = self.model
        chosen = [("Offset", model.offset, 0.0), ("Smoothing", model.smoothing, SMOOTHING)]
        return [
            ("Mean", f"ARMA{model.arma}"),
            ("Variance", f"GARCH{model.order}"),
            ("Errors", model.dist),
            ("alpha + beta", self.persistence),
            ("Zero returns", f"{np.mean(model.endog == 0):.1%}"),
            *((label, value) for label, value, usual in chosen if value not in (usual, ESTIMATE)),
        ]

    def _summary_tables(self) -> list[Table]:
        return [self._ljung_box_table()]

    def _summary_notes(self) -> list[str]:
        notes = [_floor_note(self.floored, self.nobs)] if self.floored else []
        if set(self.model.terms) & set(NEED_EXPECTED):
            notes.append("The standard errors take the expected durations as known.")
        if self.persistence >= 1:
            notes.append("alpha + beta is at least 1, so forecasts of the variance do not settle.")
        return notes
