"""What the tests of one series' noise and of two series' noise share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.plotting import single_axes
from uhfmodels.base.summary import Table
from uhfmodels.base.validation.options import flag, integer, number
from uhfmodels.base.validation.spans import DAY, time_span
from uhfmodels.noise.products import (
    MIN_BLOCKS,
    MIN_PAIRS,
    LagMeans,
    Products,
    Thresholds,
    covariance_table,
    jackknife_error,
)
from uhfmodels.noise.stretch import JointTest, Stretch, choose_stretch
from uhfmodels.ticks.log_prices import LogPrices, data_notes, dropped_from

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_LAG = 100_000
_LAGS_IN_SUMMARY = 5
# Sampling error can take a correlation past one, but seldom past this.
_MAX_CORRELATION = 1.25
# Made once, since pandas is slow to build an index of text.
_COLUMNS = pd.Index(["tau", "pvalue", "mean", "nobs", "blocks", "too_few"])


class LaggedNoiseTest(HypothesisTest):
    """A joint test over lags, and the covariances of the noise. Subclasses read the data."""

    def _set_options(self, max_lag: int, resolution: TimeSpan, c: float, alpha: float) -> None:
        self.max_lag = integer("max_lag", max_lag, maximum=MAX_LAG)
        self.c = number("c", c, above=0, below=1e6)
        self.alpha = number("alpha", alpha, above=0, below=1)
        self._step = time_span("resolution", resolution)
        if self._step * self.max_lag > 7 * DAY:
            raise InputError("max_lag times resolution must be at most a week. Lower one of them.")
        self.resolution = pd.Timedelta(self._step, "ns")

    def _run(
        self,
        series: Sequence[LogPrices],
        given: Thresholds | str | None,
        name: str,
        null: str,
        alternative: str,
    ) -> None:
        self._series = series
        self.dropped = dropped_from(series)
        self._products = Products(series, self.max_lag, self.c)
        means, lags = self._products.plain, self._products.lags
        self._is_threshold_given = given is not None
        self._thresholds = given if isinstance(given, tuple) else self._products.thresholds(self.alpha)
        pvalues = 2 * special.ndtr(-means.scores)
        columns = (means.tau, pvalues, means.mean, means.nobs, means.blocks, means.too_few)
        index = pd.RangeIndex(lags[0], lags[-1] + 1, name="lag")
        self.table = pd.DataFrame(dict(enumerate(map(np.copy, columns))), index, copy=False)
        self.table.columns = _COLUMNS.copy()
        joint = JointTest(self._products)
        self._tested = joint.tested
        super().__init__(
            name=name,
            null=null,
            alternative=alternative,
            stat=joint.stat,
            pvalue=joint.pvalue,
            critical_values={key: self._critical_value(level) for key, level in LEVELS.items()},
            nobs=sum(map(len, series)),
            notes=self._lag_notes(joint.eligible) + data_notes(series),
        )

    def _critical_value(self, level: float) -> float:
        """Šidák's: the largest of independent scores exceeds it with probability ``level``."""
        count = self._tested.sum()
        return -special.ndtri(-np.expm1(np.log1p(-level) / count) / 2) if count else np.nan

    def _rejecting(self) -> np.ndarray:
        """The lags that would each make the joint test reject at ``alpha``."""
        return self._tested & (self._products.plain.scores > self._critical_value(self.alpha))

    def _lag_notes(self, eligible: np.ndarray) -> list[str]:
        means, lags = self._products.plain, self._products.lags
        notes = []
        reasons = {
            f"have under {MIN_PAIRS} pairs or {MIN_BLOCKS} blocks": eligible & means.too_few,
            "have products that do not vary": eligible & ~means.too_few & ~self._tested,
        }
        for reason, which in reasons.items():
            if which.any():
                listed = ", ".join(map(str, lags[which][:8])) + (", ..." if which.sum() > 8 else "")
                notes.append(f"Not tested: {which.sum():,} of {eligible.sum():,} lags {reason} ({listed}).")
        if not self._tested.any():
            remedy = "Pass more days, or a resolution no finer than the time stamps."
            warn(f"No lag can be tested. {' '.join(notes)} {remedy}", InferenceWarning)
        if np.any(np.abs(lags[self._rejecting()]) > 0.9 * self.max_lag):
            notes.append("The dependence reaches the last lags and may go further. Raise max_lag.")
        if not self._is_threshold_given:
            notes.append(
                "The threshold is Ubukata and Oya's. It is usually above zero even for independent noise, "
                "so judge dependence by the p-value."
            )
        return notes

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        negative, positive = self._thresholds
        return [
            ("Resolution", self._unit()),
            ("Lags tested", int(self._tested.sum())),
            ("Threshold", positive if len(self._series) == 1 else f"{-negative} to {positive}"),
        ]

    def _summary_tables(self) -> list[Table]:
        strongest = self.table[self._tested].nsmallest(_LAGS_IN_SUMMARY, "pvalue").sort_index()
        return [Table.of_frame(strongest.drop(columns="too_few"), "The lags with the smallest p-values")]

    def _unit(self) -> str:
        return f"{self._step / 1e9:g} s"

    @cached_property
    def _stretch(self) -> Stretch:
        if self._is_threshold_given:
            return Stretch(self._thresholds, self._products.stretched(self._thresholds))
        return choose_stretch(self._products, self.alpha)

    @cached_property
    def _own_noise(self) -> list[tuple[Products, Thresholds, float]]:
        """Of each series: its products with itself, their reach and its noise's variance."""
        if len(self._series) == 1:
            return [(self._products, self._stretch.reach, -self._stretch.means.mean[0])]
        found = []
        for series in self._series:
            products = Products([series], self.max_lag, self.c)
            if self._is_threshold_given:
                reach = products.thresholds(self.alpha)
            else:
                reach = choose_stretch(products, self.alpha).reach
            adjacent = Products([series], 0, self.c)
            found.append((adjacent, reach, -adjacent.stretched(reach).mean[0]))
        return found

    def covariances(self) -> pd.DataFrame:
        """Estimate the covariance of the noise at each lag, and test that it is zero.

        Returns
        -------
        DataFrame
            By lag: ``estimate``, ``std_err``, their ratio ``stat``, its two-sided ``pvalue``, the
            correlation ``corr``, and the number of pairs ``nobs``. Lags with too few pairs are NaN,
            and are listed in ``.attrs["too_few"]``. ``corr`` is NaN unless the noise's variance is
            estimated above zero. ``.attrs["threshold"]`` is the lag beyond which the returns were
            stretched, or for two series the pair of them.

        Examples
        --------
        >>> first, second = uhf.simulate_noisy_prices(days=10)
        >>> uhf.CrossNoiseTest(first, second).covariances().loc[0, "estimate"].round(2).item()
        0.03
        """
        stretch = self._stretch
        if stretch.ignores_memory:
            warn(
                "The joint test finds memory in the noise, but allowing for all of it leaves no clearly "
                f"positive variance. These covariances assume none beyond lag {stretch.reach[1]}, and are "
                "biased if there is more. Pass more days, lower max_lag, or give a threshold.",
                InferenceWarning,
            )
        if len(self._series) == 1 and not self._is_threshold_given and stretch.means.mean[0] > 0:
            warn(
                "The variance of the noise is estimated below zero. Either the noise is too slight to "
                "measure, or returns are positively correlated, as when prices adjust slowly.",
                InferenceWarning,
            )
        scale = _geometric_mean([variance for _, _, variance in self._own_noise])
        frame = covariance_table(stretch.means, self._products.lags, scale)
        frame.attrs["threshold"] = stretch.reach if len(self._series) > 1 else stretch.reach[1]
        return frame

    def correlations(self) -> pd.DataFrame:
        """Estimate the correlation of the noise at each lag, with a standard error.

        Returns
        -------
        DataFrame
            By lag: ``estimate`` and ``std_err``. The error allows for that of the variances, by a
            jackknife over up to 40 periods. To test that a correlation is zero, use `covariances`.

        Examples
        --------
        >>> first, second = uhf.simulate_noisy_prices(days=10)
        >>> uhf.CrossNoiseTest(first, second).correlations().loc[0, "estimate"].round(1).item()
        0.9
        """
        estimate = self.covariances()["corr"]
        cuts = self._products.cuts() if estimate.notna().any() else None
        errors = np.nan if cuts is None else np.where(estimate.notna(), self._jackknife_errors(cuts), np.nan)
        frame = pd.DataFrame({"estimate": estimate, "std_err": errors})
        if frame["std_err"].isna().all():
            warn(
                "The correlations have no standard errors: the sample is too short for max_lag, or the "
                "variance of the noise is not clearly above zero. Pass more days.",
                InferenceWarning,
            )
        elif (estimate.abs() > _MAX_CORRELATION).any():
            warn(
                f"A correlation of size {estimate.abs().max():.2g} shows that the variance of the noise is "
                "poorly estimated. Rely on covariances(), or pass more days.",
                InferenceWarning,
            )
        return frame

    def _jackknife_errors(self, cuts: np.ndarray) -> np.ndarray:
        covariances = -self._products.leave_out_means(self._stretch.reach, cuts)
        variances = [
            covariances if products is self._products else -products.leave_out_means(thresholds, cuts)
            for products, thresholds, _ in self._own_noise
        ]
        return jackknife_error(covariances / _geometric_mean([variance[:, :1] for variance in variances]))

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot tau by lag, with the band for one lag and the wider one of the joint test.

        The bands are those of the normal distribution. The lags that the joint test rejects are marked.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw on.

        Returns
        -------
        Figure

        Examples
        --------
        >>> figure = uhf.CrossNoiseTest(*uhf.simulate_noisy_prices()).plot()
        """
        fig, ax = single_axes(ax)
        means, lags = self._products.plain, self._products.lags
        single, joint = -special.ndtri(self.alpha / 2), self._critical_value(self.alpha)
        level, rejecting = f"{100 * self.alpha:g}%", self._rejecting()
        if self._tested.any():
            ax.axhspan(-joint, joint, color="0.9", label=f"All lags together, {level}")
        ax.axhspan(-single, single, color="0.78", label=f"One lag, {level}")
        ax.vlines(lags, 0, means.tau, color="C0", linewidth=1)
        ax.plot(lags, means.tau, ".", color="C0", label="τ")
        if rejecting.any():
            ax.plot(lags[rejecting], means.tau[rejecting], "o", color="C3", label="Joint test rejects")
        top = np.nanmax([*np.abs(means.tau), 4.5])
        ax.set(title=self.name, ylabel="τ", ylim=(-1.1 * top, 1.1 * top))
        self._finish(ax, means, self._thresholds)
        return fig

    def plot_covariances(self, ax: Axes | None = None, *, corr: bool = False) -> Figure:
        """Plot the covariances of the noise, with a confidence band of level 1 - ``alpha`` at each lag.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw on.
        corr : bool
            Plot the correlations instead.

        Returns
        -------
        Figure

        Examples
        --------
        >>> figure = uhf.CrossNoiseTest(*uhf.simulate_noisy_prices()).plot_covariances(corr=True)
        """
        frame = self.correlations() if flag("corr", corr) else self.covariances()
        fig, ax = single_axes(ax)
        lags, estimate = self._products.lags, frame["estimate"].to_numpy()
        margin = -special.stdtrit(self._stretch.means.df, self.alpha / 2) * frame["std_err"].to_numpy()
        label = f"{100 * (1 - self.alpha):g}% interval"
        ax.fill_between(lags, estimate - margin, estimate + margin, color="C0", alpha=0.25, label=label)
        ax.plot(lags, estimate, ".-", color="C0", linewidth=1, label="Estimate")
        measure = "correlation" if corr else "covariance"
        kind = "Auto" if len(self._series) == 1 else "Cross-"
        ax.set(title=f"{kind}{measure} of the noise", ylabel=measure.capitalize())
        self._finish(ax, self._stretch.means, self._stretch.reach)
        return fig

    def _finish(self, ax: Axes, means: LagMeans, thresholds: Thresholds) -> None:
        ax.axhline(0, color="0.3", linewidth=0.6)
        ax.axvline(thresholds[1], color="C3", linestyle="--", linewidth=1, label="Threshold")
        label = f"Lag, in steps of {self._unit()}"
        if len(self._series) > 1:
            ax.axvline(-thresholds[0], color="C3", linestyle="--", linewidth=1)
            label += " (positive: the first series is the later)"
        empty = self._products.lags[means.too_few]
        if len(empty):
            # Along the lower edge, where a mark cannot be read as a value of zero.
            edge = ax.get_xaxis_transform()
            ax.plot(empty, np.full(len(empty), 0.02), "x", color="C1", transform=edge, label="Too few pairs")
        ax.set_xlabel(label)
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + 0.15 * (top - bottom))
        ax.legend(fontsize="small", loc="upper center", ncols=3, framealpha=1)


def _geometric_mean(variances: Sequence[Any]) -> np.ndarray:
    positive = np.where(np.array(variances) > 0, variances, np.nan)
    return np.prod(positive ** (1 / len(variances)), axis=0)
