"""The tests of Ubukata and Oya (2008) for dependence in microstructure noise."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from uhfmodels._ext.realized_overlap import overlap_sums
from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.summary import format_value
from uhfmodels.base.validation.options import choice, integer
from uhfmodels.noise.lagged import LaggedNoiseTest
from uhfmodels.noise.products import Thresholds, jackknife_error
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.log_prices import LogPrices, data_notes, read_together


class NoiseDependenceTest(LaggedNoiseTest):
    r"""Test whether the microstructure noise in one price is serially dependent.

    Parameters
    ----------
    log_prices : Series
        Log prices with a DatetimeIndex, such as ``np.log(ticks["price"])``.
    max_lag : int
        The longest lag, L, in steps of ``resolution``; at most 100,000. It should exceed the
        noise's memory.
    resolution : str, float or timedelta
        The step of the time grid. Of several ticks in one cell the last counts.
    c : float
        The variance of a mean of N products comes from blocks of ``c * N ** (1 / 3)`` of them.
    alpha : float
        The level of the tests that choose the thresholds, and of the bands in plots.
    threshold : int or "paper", optional
        The lag beyond which the noise is taken to be uncorrelated when covariances are estimated.
        By default they use ``max_lag`` if the joint test rejects, and otherwise a lag short enough to
        keep the variance precise. ``"paper"`` is Ubukata and Oya's choice, the longest lag at which tau
        rejects.
    hours : TradingHours, optional
        Ticks outside are left out. Without it, each calendar day is a trading session.

    Attributes
    ----------
    stat, pvalue : float
        The joint test of lags 1 to ``max_lag``. The statistic is the smallest of the lags' p-values,
        written as a normal deviate; in large samples it is the largest absolute tau.
    threshold : int
        As given, or else Ubukata and Oya's, which is usually above zero for independent noise too.
        The one behind the covariances is in ``covariances().attrs``.
    table : DataFrame
        By lag: ``tau``, its ``pvalue``, the ``mean`` product of returns, the numbers of pairs
        (``nobs``) and of ``blocks``, and ``too_few``, which marks the lags that are NaN for lack of pairs.
    dropped : dict
        The ticks left out or reordered, by reason.

    See Also
    --------
    CrossNoiseTest, remedi, realized_variance

    Notes
    -----
    The efficient price has uncorrelated increments, so if one return starts a lag after another
    ends, the mean of their product is due to the noise alone. For the :math:`N` such products
    :math:`Z_{\ell,k}` at lag :math:`\ell`, none of which spans two trading sessions,

    .. math:: \tau(\ell) = \sqrt{N} \, \bar Z_\ell / \hat\sigma_\ell, \qquad
        \hat\gamma(\ell) = -\bar Z^{(m)}_\ell,

    where :math:`\hat\sigma^2_\ell` is the long-run variance from blocks, and in :math:`Z^{(m)}` both
    returns are stretched until their far ends lie beyond the threshold :math:`m`.
    A lag's p-value is the chance of so large a sum if each block's sum had a random sign, which stays
    accurate when a few volatile blocks dominate.

    References
    ----------
    Ubukata, M. and Oya, K. (2008). A test for dependence and covariance estimator of market
    microstructure noise. Osaka University Discussion Paper 07-03-Rev.2.

    Examples
    --------
    >>> _, log_prices = uhf.simulate_noisy_prices(days=5)
    >>> test = uhf.NoiseDependenceTest(log_prices, max_lag=30)
    >>> test.pvalue < 0.001
    True
    >>> list(test.covariances().columns)
    ['estimate', 'std_err', 'stat', 'pvalue', 'corr', 'nobs']
    """

    def __init__(
        self,
        log_prices: pd.Series,
        *,
        max_lag: int = 60,
        resolution: TimeSpan = "1s",
        c: float = 1.0,
        alpha: float = 0.05,
        threshold: int | str | None = None,
        hours: TradingHours | None = None,
    ) -> None:
        self._set_options(max_lag, resolution, c, alpha)
        given: Thresholds | str | None = None
        if isinstance(threshold, str):
            given = choice("threshold", threshold, ["paper"])
        elif threshold is not None:
            given = (0, integer("threshold", threshold, 0, self.max_lag))
        self._run(
            [LogPrices(log_prices, "log_prices", hours, self._step)],
            given,
            name="Noise dependence test",
            null=f"The noise is uncorrelated at lags 1 to {self.max_lag}",
            alternative="It is correlated at one or more of them",
        )
        self.threshold = self._thresholds[1]

    def existence_test(self, method: str = "adjacent") -> HypothesisTest:
        """Test that there is no noise, against a variance above zero.

        Parameters
        ----------
        method : {"adjacent", "stretched"}
            Whether to multiply adjacent returns as they are, or stretched beyond the threshold as
            Ubukata and Oya do. Without noise there is nothing to reach beyond, so both are valid, and
            the first usually has far more power.

        Returns
        -------
        HypothesisTest
            The statistic is minus the mean product over its standard error. Ubukata and Oya's (20)
            is the square of the stretched one, and so would also take a negative variance for noise.

        Examples
        --------
        >>> _, log_prices = uhf.simulate_noisy_prices()
        >>> uhf.NoiseDependenceTest(log_prices).existence_test().pvalue < 0.001
        True
        """
        is_adjacent = choice("method", method, ["adjacent", "stretched"]) == "adjacent"
        means = self._products.plain if is_adjacent else self._products.stretched(self._thresholds)
        stat, student = -means.stat[0], stats.t(means.df[0])
        variance, error = format_value(-means.mean[0]), format_value(means.std_err[0])
        proviso = "If the noise has no memory, its" if is_adjacent else "The noise's"
        notes = [f"{proviso} variance is estimated at {variance}, with standard error {error}."]
        if np.isnan(stat):
            notes = ["There are too few adjacent returns, or their products do not vary. Pass more days."]
            warn(notes[0], InferenceWarning)
        elif stat < student.ppf(self.alpha / 2):
            notes.append(
                "It is clearly negative: returns are positively correlated, which noise that is "
                "independent of the efficient price cannot cause."
            )
        return HypothesisTest(
            name="Noise existence test",
            null="The noise has variance zero",
            alternative="Its variance is positive",
            stat=stat,
            pvalue=student.sf(stat),
            critical_values={key: student.isf(level) for key, level in LEVELS.items()},
            nobs=means.nobs[0],
            null_distribution=None if np.isnan(stat) else student,
            notes=notes + data_notes(self._series),
        )


class CrossNoiseTest(LaggedNoiseTest):
    r"""Test whether the microstructure noise in two prices is correlated at any lead or lag.

    Parameters
    ----------
    log_prices1, log_prices2 : Series
        Log prices, each with its own DatetimeIndex. At a positive lag the first series is the later.
    max_lag, resolution, c, alpha
        As in `NoiseDependenceTest`.
    threshold : int, pair of int or "paper", optional
        How far the dependence reaches at negative and at positive lags, both as distances from
        zero. By default covariances use ``max_lag`` if the joint test rejects, and otherwise 0.
        ``"paper"`` is Ubukata and Oya's choice, the furthest lag on each side at which tau rejects.
    hours : TradingHours, optional
        Read on the clock of the first series. Only sessions in which both have a return are used.

    Attributes
    ----------
    stat, pvalue : float
        The joint test of lags ``-max_lag`` to ``max_lag``.
    threshold : tuple of int
        The distances on the negative and on the positive side, as given or else Ubukata and Oya's.
        They are no evidence of dependence.
    table : DataFrame
    dropped : dict
        As in `NoiseDependenceTest`.

    See Also
    --------
    NoiseDependenceTest, hayashi_yoshida

    Notes
    -----
    The statistics are those of `NoiseDependenceTest`, with one return from each series. For the first
    noise :math:`\eta` and the second :math:`\delta`, the null is

    .. math:: \gamma(\ell) = E\,\eta(t)\,\delta(t - \ell) = 0, \qquad |\ell| \le L.

    At lag 0 either series may be the later. If two ticks in one cell have different time stamps, only
    the order counts in which the returns do not overlap, since the other would pick up the
    covariance of the efficient prices.

    References
    ----------
    Ubukata, M. and Oya, K. (2008). A test for dependence and covariance estimator of market
    microstructure noise. Osaka University Discussion Paper 07-03-Rev.2.

    Examples
    --------
    >>> first, second = uhf.simulate_noisy_prices(days=5)
    >>> test = uhf.CrossNoiseTest(first, second, max_lag=30)
    >>> test.pvalue < 0.001, len(test.table)
    (True, 61)
    """

    def __init__(
        self,
        log_prices1: pd.Series,
        log_prices2: pd.Series,
        *,
        max_lag: int = 60,
        resolution: TimeSpan = "1s",
        c: float = 1.0,
        alpha: float = 0.05,
        threshold: int | tuple[int, int] | str | None = None,
        hours: TradingHours | None = None,
    ) -> None:
        self._set_options(max_lag, resolution, c, alpha)
        given = None if threshold is None else _both_sides(threshold, self.max_lag)
        self._run(
            read_together({"log_prices1": log_prices1, "log_prices2": log_prices2}, hours, self._step),
            given,
            name="Cross noise test",
            null=f"The two noises are uncorrelated at lags {-self.max_lag} to {self.max_lag}",
            alternative="They are correlated at one or more of them",
        )
        self.threshold = self._thresholds

    def _noise_bias(
        self, inputs: Mapping[str, object], hours: TradingHours | None
    ) -> tuple[Sequence[LogPrices], tuple[np.ndarray, float]]:
        """See `CrossNoise`. The inputs must prove to be what was tested."""
        series = read_together(inputs, self._series[0].hours if hours is None else hours, self._step)
        for given, ours in zip(series, self._series, strict=True):
            if not (np.array_equal(given.stamps, ours.stamps) and np.array_equal(given.prices, ours.prices)):
                raise InputError(
                    f"noise was estimated from other data than {given.argument}. Give CrossNoiseTest the "
                    "same two series in the same order, with the same hours."
                )
        products = self._products
        reach = self._stretch.reach
        gamma = -self._stretch.means.mean
        lags = products.lags
        inside = (-reach[0] <= lags) & (lags <= reach[1])
        known = inside & ~np.isnan(gamma)
        if not known.any():
            raise InputError("noise has too few pairs for a covariance. Pass more days, or leave it out.")
        if known.sum() < inside.sum():
            warn(
                f"The noise has too few pairs at {inside.sum() - known.sum():,} of the {inside.sum():,} lags "
                "within its thresholds. Their covariances are interpolated.",
                InferenceWarning,
            )

        def implied_by(covariances: np.ndarray) -> np.ndarray:
            filled = inside * np.interp(lags, lags[known], covariances[known])
            return overlap_sums(series[0].arrays, series[1].arrays, products.spans, 0, filled)

        bias, error = implied_by(gamma), np.nan
        if (cuts := products.cuts()) is not None:
            others = -products.leave_out_means(reach, cuts)
            error = float(jackknife_error(np.array([implied_by(row).sum() for row in others])))
        if abs(bias.sum()) < 2 * error:
            warn(
                f"The bias, {format_value(bias.sum())}, is within two standard errors "
                f"({format_value(error)}) of zero, so removing it may add more error than it takes away. "
                "Leave out noise, or give the test a shorter threshold.",
                InferenceWarning,
            )
        return series, (bias, error)


def _both_sides(threshold: int | Sequence[int] | str, max_lag: int) -> Thresholds | str:
    if isinstance(threshold, str):
        return choice("threshold", threshold, ["paper"])
    sides = threshold if isinstance(threshold, tuple | list) else (threshold, threshold)
    if len(sides) != 2:
        raise InputError(f"threshold must be an integer or a pair such as (5, 10), not {threshold!r}.")
    return integer("threshold", sides[0], 0, max_lag), integer("threshold", sides[1], 0, max_lag)
