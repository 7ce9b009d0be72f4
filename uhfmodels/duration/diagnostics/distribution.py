"""Tests of the distribution of a duration model's errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import stats

from uhfmodels.base.aliases import ArrayLike, RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.hypothesis import LEVELS, ChiSquareTest, HypothesisTest
from uhfmodels.base.plotting import literal, single_axes
from uhfmodels.base.summary import format_pvalue
from uhfmodels.base.validation.options import choice, integer
from uhfmodels.duration.burst.results import BurstACDResults
from uhfmodels.duration.clock import RawDurations, Resolution
from uhfmodels.duration.diagnostics.burst import BurstTransforms
from uhfmodels.duration.diagnostics.fit import METHODS, basis
from uhfmodels.duration.diagnostics.transforms import GRID, ROUNDINGS, Transforms
from uhfmodels.duration.forecasting import DurationResults
from uhfmodels.duration.results import ACDResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BINS = 20
MAX_BINS = 200
_LEAST = 30
_LEAST_PER_BIN = 5
# Of the sqrt(8) with known parameters. With less, the statistic is all terms of second order.
_LEAST_SPREAD = 0.02
# Dividing a sum by its own estimated spread turns its skewness into this multiple, with the other sign.
_STUDENTIZED = 2
_PLAIN = "This form takes the parameters as known, so on the fitted data it rejects too seldom."


def transforms_of(
    results: DurationResults,
    resolution: Resolution,
    durations: RawDurations,
    rounding: str,
    rng: RNGLike,
    refit: bool = True,
) -> Transforms | BurstTransforms:
    if isinstance(results, BurstACDResults):
        choice("rounding", rounding, ROUNDINGS)
        return BurstTransforms(results, rng)
    return Transforms(cast(ACDResults, results), resolution, durations, rounding, rng, refit)


def dispersion_statistic(transforms: Transforms | BurstTransforms) -> tuple[float, Any]:
    """The standardised excess variance of the Cox-Snell residuals, and its null distribution."""
    nobs = len(transforms.survivors)
    if nobs < _LEAST:
        raise InputError(f"Too few observations: {nobs} for a test of dispersion, which needs {_LEAST}.")
    if isinstance(transforms, BurstTransforms):
        terms = transforms.unexplained((np.log(transforms.survivors) + 1) ** 2 - 1)
        skewness = stats.skew(terms) / np.sqrt(nobs)
        return float(terms.sum() / np.linalg.norm(terms)), stats.pearson3(-_STUDENTIZED * skewness)
    grid, weights, scores = transforms.population()
    roots = np.sqrt(weights)
    excess = ((np.log1p(-grid) + 1) ** 2 - 1) * roots
    total = np.sum((np.log(transforms.survivors) + 1) ** 2 - 1)
    if len(scores):
        # Estimation takes out of the variance whatever the scores explain.
        scores = scores * roots
        axes = basis(scores)
        explained = axes @ excess
        norms = np.maximum(np.linalg.norm(scores, axis=1), 1e-300)
        loadings = scores @ axes.T / norms[:, None]
        total -= explained @ np.linalg.lstsq(loadings, transforms.summed_scores() / norms, rcond=None)[0]
        excess -= explained @ axes
    spread = np.linalg.norm(excess)
    if not spread > _LEAST_SPREAD:
        raise InputError(
            "This distribution's parameters fit the dispersion exactly, so none is left. Use PITTest."
        )
    skewness = np.sum(excess**3 / roots) / spread**3 / np.sqrt(nobs)
    return float(total / spread / np.sqrt(nobs)), stats.pearson3(skewness)


def pearson_statistic(
    transforms: Transforms | BurstTransforms, bins: int, corrected: bool
) -> tuple[float, int, np.ndarray]:
    """Pearson's statistic of the transforms, its degrees of freedom, and the counts."""
    nobs = len(transforms.survivors)
    if nobs < _LEAST_PER_BIN * bins:
        raise InputError(
            f"Too few observations: {nobs} for {bins} bins, which need {_LEAST_PER_BIN} each. Lower bins."
        )
    places = np.minimum(((1 - transforms.survivors) * bins).astype(np.intp), bins - 1)
    counts = np.bincount(places, minlength=bins)
    deviations = (counts - nobs / bins) / np.sqrt(nobs / bins)
    df = bins - 1
    if isinstance(transforms, BurstTransforms):
        if corrected:
            terms = transforms.unexplained((places[:, None] == np.arange(df)) - 1 / bins)
            sums = terms.sum(axis=0)
            return float(sums @ np.linalg.lstsq(terms.T @ terms, sums, rcond=None)[0]), df, counts
    elif corrected and transforms.free.any():
        # Leave out the patterns that an error in the estimates draws in the histogram.
        _, weights, scores = transforms.population()
        masses = (scores * weights).reshape(len(scores), -1, len(GRID)).sum(axis=1)
        rises = np.cumsum(masses, axis=1) - masses / 2
        patterns = np.diff([np.interp(np.linspace(0, 1, bins + 1), GRID, rise) for rise in rises])
        axes = basis(patterns, np.full((1, bins), bins**-0.5))
        deviations -= (axes @ deviations) @ axes
        df -= len(axes)
        if df < 1:
            raise InputError(
                f"bins must be at least {transforms.free.sum() + 2} for this distribution, not {bins}."
            )
    return float(deviations @ deviations), df, counts


def _like(template: ArrayLike, values: np.ndarray, name: str) -> ArrayLike:
    return pd.Series(values, template.index, name=name) if isinstance(template, pd.Series) else values


class ExcessDispersionTest(HypothesisTest):
    r"""Engle and Russell's test that the residuals vary no more than the fitted distribution allows.

    The residuals are mapped to the unit exponential by the distribution's integrated hazard, which leaves
    those of an exponential fit as they are. Their variance should then be one.

    Parameters
    ----------
    results : ACDResults or BurstACDResults
    alternative : {"greater", "less", "two-sided"}
        How the variance may differ from one.
    method : {"corrected", "plain"}
        The corrected statistic allows for estimation, rounding and its own skewness. The plain
        one is sqrt(n / 8) (variance - 1) against the normal distribution, as in [1]_.
    resolution, durations, rounding, rng
        As for `PITTest`. The plain statistic takes the durations as exact.

    Attributes
    ----------
    variance : float
        That of the mapped residuals.

    Notes
    -----
    With the fitted distribution function :math:`F_i`, the mapped residuals are
    :math:`e_i = -\log\{1 - F_i(x_i)\}`, and the corrected statistic is

    .. math:: \frac{1}{s \sqrt{n}} \sum_i \{(e_i - 1)^2 - 1\},

    where :math:`s` is the deviation of a term that the model's scores leave unexplained.

    References
    ----------
    .. [1] Engle, R. F. and Russell, J. R. (1998). Autoregressive conditional duration: a new model
       for irregularly spaced transaction data. *Econometrica* 66, 1127-1162.

    Examples
    --------
    >>> x = uhf.ACD([1.0], dist="weibull").simulate([0.1, 0.1, 0.8, 0.8], 3000)
    >>> uhf.ExcessDispersionTest(uhf.ACD(x).fit()).pvalue < 0.01
    True
    """

    def __init__(
        self,
        results: DurationResults,
        *,
        alternative: str = "greater",
        method: str = "corrected",
        resolution: Resolution = "auto",
        durations: RawDurations = None,
        rounding: str = "stamps",
        rng: RNGLike = None,
    ) -> None:
        words = {"greater": "more", "less": "less", "two-sided": "more or less"}
        side = choice("alternative", alternative, words)
        corrected = choice("method", method, METHODS) == "corrected"
        if not corrected:
            resolution = durations = None
        transforms = transforms_of(results, resolution, durations, rounding, rng)
        self.variance = float(np.log(transforms.survivors).var())
        if corrected:
            stat, dist = dispersion_statistic(transforms)
        else:
            stat, dist = np.sqrt(results.nobs / 8) * (self.variance - 1), stats.norm()
        levels = np.array(list(LEVELS.values()))
        if side == "two-sided":
            # Equal tails; the critical value is the one on the statistic's side.
            pvalue, levels = 2 * min(dist.sf(stat), dist.cdf(stat)), levels / 2
        else:
            pvalue = dist.sf(stat) if side == "greater" else dist.cdf(stat)
        upper = side == "greater" or (side == "two-sided" and stat > 0)
        super().__init__(
            name="Excess dispersion test",
            null=f"The errors have the dispersion of the {transforms.name} distribution",
            alternative=f"They are {words[side]} dispersed",
            stat=stat,
            pvalue=pvalue,
            critical_values=dict(zip(LEVELS, dist.ppf(1 - levels if upper else levels), strict=True)),
            nobs=results.nobs,
            null_distribution=dist,
            notes=transforms.notes + ([] if corrected else [_PLAIN]),
        )

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        return [("Variance (1 if null)", self.variance)]


class PITTest(ChiSquareTest):
    r"""Test the distribution of the errors by the histogram of the probability integral transforms.

    The fitted distribution function of each duration is uniform if the model is right [1]_. A
    duration that a clock has rounded gets a random point in the probability of its step.

    Parameters
    ----------
    results : ACDResults or BurstACDResults
    bins : int
        The histogram's bins, of equal width.
    method : {"corrected", "plain"}
        The corrected test allows for estimation, and first fits the model again to rounded
        durations as such. The plain one is Pearson's at the given parameters, for judging
        forecasts of other data than those fitted.
    resolution : "auto", float, str, Timedelta, array_like or None
        The clock's step, in the unit of the unadjusted durations: one value or one a row. A time
        span such as ``"1s"`` is read as seconds. ``"auto"`` finds the step of which all durations
        are multiples, if any. ``None`` takes the durations as exact. A `BurstACD`
        fit, or an `ACD` fit with a resolution, has its own clock, which is used instead.
    durations : array_like or str, optional
        The durations before a diurnal adjustment, which gave each row a step of its own. A formula
        model takes a column's name, and for ``adj_duration`` finds ``duration`` by itself.
    rounding : {"stamps", "nearest", "up", "down"}
        Whether the time stamps were rounded, or the durations themselves and in which direction.
        If no duration is zero, simultaneous events are taken to have been merged.
    rng : int or Generator, optional

    Attributes
    ----------
    transforms : array_like
        One for each duration.
    cox_snell : array_like
        The residuals -log(1 - transforms), which are unit exponential if the model is right.
    counts : ndarray
        The histogram.
    df : int
        ``bins`` - 1, less one for the level and one for each estimated shape parameter. For
        `BurstACD` it is ``bins`` - 1.

    Notes
    -----
    With :math:`n_b` of the :math:`n` transforms :math:`F_i(x_i)` in bin :math:`b` of :math:`B`,

    .. math:: X^2 = \sum_{b=1}^B \frac{(n_b - n / B)^2}{n / B}.

    The corrected form first takes out of the deviations what an error in the estimates could explain.
    For `BurstACD` it is the conditional moment test of [2]_ on the bins' indicators.

    References
    ----------
    .. [1] Diebold, F. X., Gunther, T. A. and Tay, A. S. (1998). Evaluating density forecasts with
       applications to financial risk management. *International Economic Review* 39, 863-883.
    .. [2] Tauchen, G. (1985). Diagnostic testing and evaluation of maximum likelihood models.
       *Journal of Econometrics* 30, 415-443.

    Examples
    --------
    >>> x = uhf.ACD([1.0], dist="weibull").simulate([1.0, 0.1, 0.8, 0.8], 3000)
    >>> seconds = np.diff(np.unique(np.floor(np.cumsum(x))))
    >>> results = uhf.ACD(seconds, dist="weibull", resolution=1).fit()
    >>> uhf.PITTest(results).pvalue > 0.01, uhf.PITTest(uhf.ACD(seconds).fit()).pvalue > 0.01
    (True, False)
    """

    def __init__(
        self,
        results: DurationResults,
        *,
        bins: int = BINS,
        method: str = "corrected",
        resolution: Resolution = "auto",
        durations: RawDurations = None,
        rounding: str = "stamps",
        rng: RNGLike = None,
    ) -> None:
        self.bins = integer("bins", bins, 2, MAX_BINS)
        corrected = choice("method", method, METHODS) == "corrected"
        transforms = transforms_of(results, resolution, durations, rounding, rng, corrected)
        stat, df, self.counts = pearson_statistic(transforms, self.bins, corrected)
        self.transforms = _like(results.fittedvalues, 1 - transforms.survivors, "transform")
        self.cox_snell = _like(results.fittedvalues, -np.log(transforms.survivors), "cox_snell")
        self._distribution = transforms.name
        super().__init__(
            name="Probability integral transform test",
            null=f"The errors follow the {self._distribution} distribution",
            alternative="They follow another",
            stat=stat,
            df=df,
            nobs=results.nobs,
            notes=transforms.notes + ([] if corrected else [_PLAIN]),
        )

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        return [*super()._summary_pairs(), ("Bins", self.bins)]

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the histogram of the transforms, which is flat if the model is right.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        fig, ax = single_axes(ax)
        scale = self.bins / self.nobs
        low, high = stats.binom.ppf([0.025, 0.975], self.nobs, 1 / self.bins) * scale
        edges = np.linspace(0, 1, self.bins + 1)
        ax.stairs(self.counts * scale, edges, linewidth=1.5, label="Transforms", zorder=3)
        ax.axhspan(low, high, color="0.85", label="95% band for one bin")
        title = (
            f"Transforms under the {self._distribution} distribution (p-value {format_pvalue(self.pvalue)})"
        )
        ax.set(title=literal(title), xlabel="Probability integral transform", ylabel="Density", xlim=(0, 1))
        ax.set_ylim(bottom=0)
        ax.legend(loc="lower center", ncols=2)
        return fig
