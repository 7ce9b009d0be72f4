"""A fitted discrete bid-ask model."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.hypothesis import HypothesisTest
from uhfmodels.base.inference import diagnostics
from uhfmodels.base.plotting import literal, panels, single_axes
from uhfmodels.base.results import UHFResults
from uhfmodels.base.summary import Table, format_pvalue, format_value
from uhfmodels.base.validation.options import integer, make_rng
from uhfmodels.spread import moments
from uhfmodels.spread.discrete import zero_spread
from uhfmodels.spread.discrete.likelihood import GridLikelihood
from uhfmodels.spread.discrete.states import States

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Under the model, fewer than one change in a hundred million has a larger quantile residual.
_OUTLIER = 6.0


class DiscreteBidAskResults(UHFResults):
    """A fitted `DiscreteBidAsk` model.

    ``fittedvalues`` are the expected prices given the earlier ones, and ``resid`` the prices less
    those; a session's first price has neither. `UHFResults` lists what all results have.

    Examples
    --------
    >>> prices = uhf.DiscreteBidAsk([50.0], tick=0.01).simulate([0, 0.004, 0.01], 1000)
    >>> results = uhf.DiscreteBidAsk(prices).fit()
    >>> list(results.smoothed.columns)
    ['value', 'value_std', 'prob_ask']
    >>> results.spread_test().pvalue < 0.001
    True
    """

    # These names are keys in saved files, so they must stay.
    _kept = ("tick", "variance_decomposition", "_moment_estimates", "_likelihood_ratio")

    @property
    def _likelihood(self) -> GridLikelihood:
        return self.model._likelihood

    @cached_property
    def tick(self) -> float:
        """The step of the price grid, given or inferred."""
        return float(self.model.tick)

    @property
    def sigma(self) -> float:
        """The standard deviation of the value's step from one price to the next, in price units."""
        return float(self._params[self.param_names.index("sigma")])

    @property
    def half_spread(self) -> float:
        """The distance from the value to the bid or the ask before rounding: c in Harris (1990)."""
        return float(self._params[self.param_names.index("half_spread")])

    @property
    def spread(self) -> float:
        """The full bid-ask spread, twice `half_spread`."""
        return 2 * self.half_spread

    @cached_property
    def variance_decomposition(self) -> pd.DataFrame:
        """The variance of price changes by source, and each as a share of their ``total``.

        The sources are ``value``, ``bounce``, ``rounding`` and, if the model has them, ``impact`` and
        ``exog``. ``impact`` is the variance of the trades' lasting effect, and ``bounce`` all else that
        their sides add.
        ``observed`` is the sample variance, which is near the total if the model fits.
        """
        likelihood = self._likelihood
        changes = likelihood.changes
        at = likelihood.in_ticks(self._params)
        drifts = (likelihood.moves - likelihood.shifts(at))[likelihood.codes] if self.nobs else np.zeros(1)
        moves, counts = np.unique(drifts - (changes.dividends if self.nobs else 0), return_counts=True)
        rounding = 2 * np.average(moments.semivariance(moves, at.sigma, at.half_spread), weights=counts)
        parts = {"value": at.sigma**2, "bounce": 2 * at.half_spread**2, "rounding": rounding}
        explained = 0.0
        if likelihood.sides is not None:
            terms = likelihood.exog[likelihood.codes, -2:] * at.slopes[-2:] if self.nobs else np.zeros((1, 2))
            explained = terms.sum(axis=1).var()
            parts["impact"] = terms[:, 1].var()
            parts["bounce"] = explained - parts["impact"]
        if self.model.exog is not None:
            parts["exog"] = drifts.var() - explained
        parts |= {"total": sum(parts.values()), "observed": changes.autocovariance(0)}
        values = np.array(list(parts.values()))
        columns = {"variance": values * self.tick**2, "share": values / parts["total"]}
        return pd.DataFrame(columns, pd.Index(list(parts), name="source"))

    @cached_property
    def _moment_estimates(self) -> pd.DataFrame:
        return moments.estimator_table(self._likelihood.all_changes)

    def _estimator_table(self) -> pd.DataFrame:
        table = self._moment_estimates.copy()
        table.loc["ml"] = [self.sigma, self.half_spread, self.spread]
        return table

    def compare_estimators(self) -> pd.DataFrame:
        """The table of `moment_estimates` for these prices, with this fit as the row ``ml``.

        Returns
        -------
        DataFrame
        """
        moments.warn_of_undefined(self._moment_estimates)
        return self._estimator_table()

    def _hidden(self, smooth: bool) -> pd.DataFrame:
        table = States(self._likelihood, self._params).describe(smooth) * [self.tick, self.tick, 1]
        return pd.DataFrame(table, self._sample.index, ["value", "value_std", "prob_ask"])

    @cached_property
    def filtered(self) -> pd.DataFrame:
        """For each price, given those up to it: the ``value``, its ``value_std``, and ``prob_ask``.

        ``prob_ask`` is the probability that the trade was at the ask. The parameters count as known.
        """
        return self._hidden(smooth=False)

    @cached_property
    def smoothed(self) -> pd.DataFrame:
        """As `filtered`, given all the prices of the session."""
        return self._hidden(smooth=True)

    def quantile_residuals(self, rng: RNGLike = None) -> Any:
        """Residuals that are independent and standard normal if the model is right.

        Each is the normal quantile of a change's place in its predicted distribution. A discrete change
        covers a stretch of it, within which ``rng`` picks a point. `ljung_box` and `plot_diagnostics`
        use these, because the variance of ``resid`` depends on where the value is between two ticks.

        Parameters
        ----------
        rng : int or Generator, optional

        Returns
        -------
        Series or ndarray
        """
        scores = States(self._likelihood, self._params).normal_scores(make_rng(rng).random(self.nobs))
        return self._sample.labelled(scores, "quantile_resid")

    @cached_property
    def _normal_scores(self) -> np.ndarray:
        return np.asarray(self.quantile_residuals())

    def _checked_residuals(self) -> tuple[np.ndarray, str]:
        return self._normal_scores, "quantile residuals"

    @cached_property
    def _likelihood_ratio(self) -> list[float] | None:
        if "half_spread" in self.fixed or self.applied:
            return None
        return zero_spread.likelihood_ratio(self.model._as_likelihood(), self._likelihood, self._estimate)

    def spread_test(self) -> HypothesisTest:
        """Test that the spread is zero, so that rounding alone makes the prices bounce.

        The statistic is the likelihood ratio. It is divided by the factor by which this fit's
        ``cov_type`` raises the variance of ``half_spread``, which guards against changing
        volatility. Zero is on the boundary, so the null distribution is an equal mixture of zero and
        chi-squared with one degree of freedom. The z statistic of ``half_spread`` is not a valid test.

        Returns
        -------
        HypothesisTest
        """
        if self._likelihood_ratio is None:
            raise InputError("spread_test needs half_spread estimated on these data: fit with it free.")
        ratio, inflation = self._likelihood_ratio
        return zero_spread.ZeroSpreadTest(ratio, inflation, self.nobs)

    def plot_value(self, start: int = 0, nobs: int = 150, ax: Axes | None = None) -> Figure:
        """Plot a stretch of prices, by their likely side, around the smoothed value.

        Parameters
        ----------
        start : int
            The first row.
        nobs : int
            The number of prices.
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        prices = self.model.endog
        start = integer("start", start, 0, len(prices) - 1)
        rows = np.arange(start, min(start + integer("nobs", nobs), len(prices)))
        value, deviation, ask = self.smoothed.to_numpy()[rows].T
        fig, ax = single_axes(ax)
        band = value - 2 * deviation, value + 2 * deviation
        ax.fill_between(rows, *band, color="0.88", label="Two standard deviations")
        ax.plot(rows, value, color="0.2", linewidth=1, label="Smoothed value")
        sides = {
            "Likely ask": (ask > 2 / 3, "^", "C3"),
            "Likely bid": (ask < 1 / 3, "v", "C0"),
            "Either side": (np.abs(ask - 0.5) <= 1 / 6, ".", "0.45"),
        }
        for label, (chosen, marker, color) in sides.items():
            if chosen.any():
                ax.plot(rows[chosen], prices[rows[chosen]], marker, color=color, markersize=4, label=label)
        ax.set(title="Prices and underlying value", xlabel="Row", ylabel=literal(self.model.endog_names))
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.margins(y=0.25)
        ax.legend(fontsize="x-small", ncols=3, loc="upper center")
        return fig

    def _plot_autocovariances(self, ax: Axes, max_lag: int = 6) -> None:
        at = self._likelihood.in_ticks(self._params)
        implied = moments.rounding_moments(at.sigma, at.half_spread, 1.0, mu=at.mu, max_lag=max_lag).tolist()
        implied[0] = self.variance_decomposition["variance"]["total"] / self.tick**2
        implied[1] -= at.half_spread**2
        lags = range(max_lag + 1)
        changes = self._likelihood.changes
        if self._likelihood.sides is not None:
            shifts = self._likelihood.shifts(at)[self._likelihood.codes]
            explained = replace(changes, steps=changes.steps - shifts)
            implied[1:] = [implied[lag] + explained.autocovariance(lag) for lag in lags[1:]]
        observed = [changes.autocovariance(lag) for lag in lags]
        ax.bar(lags, observed, width=0.6, label="Observed")
        ax.plot(lags, implied, "D", color="C3", label="Model")
        ax.axhline(0, color="0.2", linewidth=0.8)
        ax.set(title="Autocovariance of price changes", xlabel="Lag", ylabel="Squared ticks")
        ax.legend(fontsize="small")

    def plot_diagnostics(self, lags: int = 30, fig: Figure | None = None) -> Figure:
        """Plot the first prices, the changes' autocovariances, and two checks of the quantile residuals.

        Parameters
        ----------
        lags : int
            The number of autocorrelations.
        fig : Figure, optional

        Returns
        -------
        Figure
        """
        values, what = self._checked_residuals()
        fig, (prices, covariances, correlations, quantiles) = panels(fig, 2, 2)
        self.plot_value(ax=prices)
        self._plot_autocovariances(covariances)
        diagnostics.plot_autocorrelations(correlations, values, lags, what)
        diagnostics.plot_quantiles(quantiles, values, special.ndtri, "normal")
        return fig

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        pairs: list[tuple[str, Any]] = [("Tick", f"{self.tick:.10g}"), ("Prices", len(self.model.endog))]
        if (sessions := len(self._likelihood.all_changes.edges) - 1) > 1:
            pairs.append(("Sessions", sessions))
        return [
            *pairs,
            ("Full spread", self.spread),
            ("Full spread (ticks)", self.spread / self.tick),
            ("Sigma (ticks)", self.sigma / self.tick),
            ("Nodes", self._likelihood.node_count(self.sigma / self.tick)),
        ]

    def _summary_tables(self) -> list[Table]:
        estimates = self._estimator_table()
        rows = [
            [str(name), *("" if np.isnan(value) else format_value(value) for value in values)]
            for name, *values in estimates.itertuples(name=None)
        ]
        for row in (row for row in rows if not any(row[1:])):
            row[1 + list(estimates.columns).index(moments.ESTIMATES[row[0]])] = "undefined"
        tests = self._ljung_box_table()
        if self._likelihood_ratio is not None:
            test = self.spread_test()
            tests.rows.insert(0, [test.name, format_value(test.stat), format_pvalue(test.pvalue)])
        return [
            Table.of_frame(self.variance_decomposition, "Variance of price changes"),
            Table(rows, ["estimator", *estimates.columns], "Moment estimators and maximum likelihood"),
            tests,
        ]

    def _summary_notes(self) -> list[str]:
        notes = []
        if self._likelihood_ratio is not None:
            notes.append("Judge whether there is a spread by the zero spread test, not by its z statistic.")
        if (sides := self._likelihood.sides) is not None and (unknown := int(np.sum(sides == 0))):
            notes.append(f"Trades without a side: {unknown:,}. The changes to and from them are left out.")
        if rounded := self.model.rounded:
            share = rounded / len(self.model.endog)
            notes.append(f"Prices rounded to the grid: {rounded:,} ({100 * share:.3g}%).")
        if (outliers := np.abs(self._normal_scores) > _OUTLIER).any():
            squares = self._likelihood.changes.adjusted**2
            notes.append(
                f"Changes over {_OUTLIER:g} standard deviations out: {outliers.sum():,}, with "
                f"{squares[outliers].sum() / squares.sum():.0%} of the squared changes. The model takes "
                "them for normal steps or bounce, so remove any that are bad prints."
            )
        return notes
