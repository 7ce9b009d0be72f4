"""The covariance of prices that trade at different times (Hayashi and Yoshida, 2005)."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels._ext.realized_overlap import overlap_sums
from uhfmodels.base.aliases import RNGLike, TimeSpan
from uhfmodels.base.errors import InputError
from uhfmodels.base.hypothesis import HypothesisTest
from uhfmodels.base.plotting import literal, single_axes
from uhfmodels.base.summary import Summary, Table, format_pvalue, format_value
from uhfmodels.base.validation.options import choice, integer
from uhfmodels.base.validation.spans import DAY, SECOND, time_span
from uhfmodels.realized.daily import assets_of, by_date, stacked, warn_if_noisy
from uhfmodels.realized.estimators import ROBUST_RETURNS, realized_kernel, slow_scale
from uhfmodels.realized.inference import covariance_by_session, lead_lag_test
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.log_prices import (
    CrossNoise,
    LogPrices,
    data_notes,
    dropped_from,
    read_together,
    spans_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_SHIFTS = 100_000


def hayashi_yoshida(
    log_prices1: pd.Series | pd.DataFrame | Mapping[Hashable, pd.Series],
    log_prices2: pd.Series | None = None,
    *,
    hours: TradingHours | None = None,
    shifts: Iterable[TimeSpan] | None = None,
    noise: CrossNoise | None = None,
    subsample: int | str | None = None,
) -> HayashiYoshidaResults:
    r"""Estimate the covariance of log prices from ticks that do not arrive together.

    The estimate is the sum of the products of all returns that overlap in time. It needs no grid, and
    does not shrink towards zero as a covariance of interpolated prices does.

    Parameters
    ----------
    log_prices1 : Series, dict of Series, or DataFrame
        Log prices with a DatetimeIndex. For a matrix, pass all the assets here: by name, or as columns
        that are NaN where an asset has no tick. Of ticks with one time stamp the last counts.
    log_prices2 : Series, optional
        The second asset, if the first is a Series.
    hours : TradingHours, optional
        Read on the first asset's clock. Only the sessions in which every asset has a return are used.
    shifts : sequence of str, float or timedelta, optional
        For two assets, also estimate the covariance with the second delayed by each of these. Numbers
        are seconds. A peak at a positive shift means that the second leads.
    noise : CrossNoiseTest, optional
        A test of the same two series in the same order. The bias due to the cross-covariances of the
        noise is then removed, the test's own ticks and hours are used, and the variances are
        realized kernels.
    subsample : int or "auto", optional
        Average the estimates from every so-manyth tick of the asset that trades less, as Voev and Lunde
        (2007) do. This lowers the error that noise causes. The variances are then realized kernels.

    Returns
    -------
    HayashiYoshidaResults
        With ``covariance`` and ``correlation``: numbers for two Series, and matrices otherwise.

    Notes
    -----
    With returns :math:`r_i` over the intervals :math:`I_i`, and :math:`s_j` over :math:`J_j`, it is

    .. math:: \sum_i \sum_j r_i s_j \, 1\{I_i \cap J_j \neq \emptyset\}.

    References
    ----------
    Hayashi, T. and Yoshida, N. (2005). On covariance estimation of non-synchronously observed diffusion
    processes. *Bernoulli* 11.

    Voev, V. and Lunde, A. (2007). Integrated covariance estimation using high-frequency data in the
    presence of noise. *Journal of Financial Econometrics* 5.

    Examples
    --------
    >>> first, second = uhf.simulate_noisy_prices(days=5, noise_cov=0, correlation=0.6)
    >>> round(uhf.hayashi_yoshida(first, second).correlation, 1)
    0.6
    >>> late = first.shift(20, freq="s")
    >>> uhf.hayashi_yoshida(late, second, shifts=range(-60, 61, 5)).best_shift
    20.0
    >>> uhf.hayashi_yoshida({"A": first, "B": second}).correlation.round(1)
         A    B
    A  1.0  0.6
    B  0.6  1.0
    """
    names, inputs = _assets(log_prices1, log_prices2)
    if len(names) != 2 and not (shifts is None and noise is None):
        raise InputError(f"shifts and noise are for two assets, not {len(names)}. Pass one pair at a time.")
    if shifts is not None and noise is not None:
        raise InputError("The bias is removed at shift zero only. Pass shifts and noise in separate calls.")
    if subsample is not None:
        if not (shifts is None and noise is None):
            raise InputError("subsample goes with neither shifts nor noise. Pass them in separate calls.")
        is_word = isinstance(subsample, str)
        subsample = choice("subsample", subsample, ["auto"]) if is_word else integer("subsample", subsample)
    if not (noise is None or isinstance(noise, CrossNoise)):
        raise InputError(f"noise must be a CrossNoiseTest of the two series, not a {type(noise).__name__}.")
    delays = None if shifts is None else _delays(shifts)
    series, bias = noise._noise_bias(inputs, hours) if noise else (read_together(inputs, hours, 1), None)
    if shifts is None and noise is None and subsample is None:
        _warn_of_noise(series)
    return HayashiYoshidaResults(series, names, log_prices2 is None, delays, bias, subsample)


class HayashiYoshidaResults:
    """What `hayashi_yoshida` returns.

    Attributes
    ----------
    covariance, correlation : float or DataFrame
        Over the whole sample: the covariance is the sum of the days'. A pair's correlation divides by its
        variances over the part of each session in which both assets trade.
    std_err, tvalue : float or DataFrame
        The covariance's standard error, and the covariance over it. They are NaN on the diagonal, if no
        session has a dozen ticks of both assets for each subsample, and given ``noise``.
    variances : Series
        For two assets, those that the correlation divides by; for more, the diagonal of ``covariance``.
    bias, bias_std_err : float or None
        Given ``noise``, what was subtracted from the covariance, and its jackknife standard error,
        which is NaN for a short sample.
    by_day : Series or DataFrame
        Each day's covariance; for a matrix, its rows are indexed by day and asset.
    lead_lag : DataFrame or None
        ``covariance`` and ``correlation`` by shift in seconds, given ``shifts``.
    best_shift : float or None
        The shift, in seconds, at which the covariance is largest in size.
    nobs : int
        The ticks used.
    dropped : dict
        The ticks left out or reordered, by reason.

    Examples
    --------
    >>> results = uhf.hayashi_yoshida(*uhf.simulate_noisy_prices(days=3, noise_cov=0))
    >>> len(results.by_day)
    3
    """

    def __init__(
        self,
        series: Sequence[LogPrices],
        names: Sequence[Hashable],
        as_matrix: bool,
        delays: np.ndarray | None,
        noise_bias: tuple[np.ndarray, float] | None,
        subsample: int | str | None = None,
    ) -> None:
        sums = np.empty((len(series[0].labels), len(series), len(series)))
        errors = np.full(sums.shape[1:], np.nan)
        for i, j in itertools.combinations(range(len(series)), 2):
            thin, busy = sorted([series[i], series[j]], key=len)
            sums[:, i, j], variances = covariance_by_session(thin, busy, _step(thin, subsample))
            sums[:, j, i] = sums[:, i, j]
            if noise_bias is None and variances.sum() > 0:
                errors[i, j] = errors[j, i] = np.sqrt(variances.sum())
        self._is_robust = noise_bias is not None or subsample is not None
        self.bias: float | None = None
        self.bias_std_err: float | None = None
        if noise_bias is not None:
            bias, self.bias_std_err = noise_bias
            self.bias = float(bias.sum())
            sums[:, 0, 1] = sums[:, 1, 0] = sums[:, 0, 1] - bias
        # shared[i, j] is the variance of asset i while asset j trades.
        shared = np.empty(sums.shape[1:])
        for i, one in enumerate(series):
            variances = _shared_variances(one, series, self._is_robust)
            shared[i] = variances.sum(axis=1)
            sums[:, i, i] = variances[i]
        total = sums.sum(axis=0)
        labels = pd.Index(names, tupleize_cols=False)
        deviations = np.sqrt(np.where(shared > 0, shared, np.nan))
        scale = deviations * deviations.T
        self._covariances = pd.DataFrame(total, labels, labels)
        self._correlations = self._covariances / scale
        self.variances = pd.Series(
            np.fliplr(shared).diagonal() if len(series) == 2 else total.diagonal(), labels, name="variance"
        )
        self.covariance: Any = self._covariances if as_matrix else float(total[0, 1])
        self.correlation: Any = self._correlations if as_matrix else float(total[0, 1] / scale[0, 1])
        self.std_err: Any = pd.DataFrame(errors, labels, labels) if as_matrix else float(errors[0, 1])
        self.tvalue = self.covariance / self.std_err
        self._errors = pd.DataFrame(errors, labels, labels)
        self._shifted = None if delays is None else (series[0], series[1], delays)
        self.by_day = _by_day(sums, series[0].days(), labels if as_matrix else None)
        self.nobs = sum(map(len, series))
        self.dropped = dropped_from(series)
        self._notes = data_notes(series)
        self.lead_lag: pd.DataFrame | None = None
        self.best_shift: float | None = None
        if delays is not None:
            shifted = np.array([_overlap(series[0], series[1], delay).sum() for delay in delays])
            columns = {"covariance": shifted, "correlation": shifted / scale[0, 1]}
            self.lead_lag = pd.DataFrame(columns, pd.Index(delays / SECOND, name="shift"))
            # Of equal peaks, the nearest to no shift at all.
            self.best_shift = float(delays[np.lexsort([np.abs(delays), -np.abs(shifted)])[0]] / SECOND)

    def lead_lag_test(self, reps: int = 999, rng: RNGLike = None) -> HypothesisTest:
        """Test whether either series leads; `hayashi_yoshida` must have been given ``shifts``.

        The statistic is the largest difference between the covariances at a shift and at its opposite,
        in standard errors. The null holds for unrelated series, and for those that move at the same time.

        Parameters
        ----------
        reps : int
            How often the differences within blocks of the sample are given random signs.
        rng : int or Generator, optional
            The default is a fixed seed.

        Returns
        -------
        HypothesisTest
        """
        if self._shifted is None:
            raise InputError("There is no lead-lag curve to test. Pass shifts, such as range(-60, 61).")
        return lead_lag_test(*self._shifted, reps, rng)

    def summary(self) -> Summary:
        """The covariances and correlations, with any bias removed, and the best shift and its test.

        Returns
        -------
        Summary
        """
        pairs: list[tuple[str, Any]] = [("Observations", self.nobs), ("Assets", len(self.variances))]
        notes = []
        correlations = self._correlations.to_numpy()
        if self.bias is not None:
            pairs += [("Noise bias removed", self.bias), ("Its standard error", self.bias_std_err)]
        if self._is_robust:
            notes.append("The variances are realized kernels.")
        else:
            notes.append("The variances are sums of squared tick returns, which noise distorts.")
        if np.isnan(correlations).any():
            notes.append("A price that never changes has no correlation.")
        elif np.linalg.eigvalsh(correlations)[0] < -1e-9:
            notes.append("The matrix is not positive semidefinite; the estimator does not ensure it.")
        if self.lead_lag is not None and self.best_shift is not None:
            pairs.append(("Best shift (s)", f"{self.best_shift:g}"))
            notes.append(f"{self._verdict()}.")
            with contextlib.suppress(InputError):
                pairs.append(("P-value of no lead", format_pvalue(self.lead_lag_test().pvalue)))
            if self.best_shift in self.lead_lag.index[[0, -1]]:
                notes.append("The peak is at the end of shifts and may lie beyond. Widen them.")
        tables = [
            Table.of_pairs(pairs),
            Table.of_frame(self._covariances, "Covariance"),
            Table.of_frame(self._correlations, "Correlation"),
        ]
        if self._errors.notna().any(axis=None):
            tables.insert(2, Table.of_frame(self._errors, "Standard error"))
        return Summary("Hayashi-Yoshida covariance", tables, notes + self._notes)

    def _verdict(self) -> str:
        if not self.best_shift:
            return "Neither series leads"
        follower, leader = self.variances.index[:: 1 if self.best_shift > 0 else -1]
        return f"At the peak, {leader} leads {follower} by {abs(self.best_shift):g} s"

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the correlation by shift; `hayashi_yoshida` must have been given ``shifts``.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        if self.lead_lag is None or self.best_shift is None:
            raise InputError("There is no lead-lag curve to plot. Pass shifts, such as range(-60, 61).")
        fig, ax = single_axes(ax)
        ax.plot(self.lead_lag.index, self.lead_lag["correlation"], label="Correlation")
        ax.axvline(self.best_shift, color="C3", linestyle="--", label=literal(self._verdict()))
        ax.axhline(0, color="0.3", linewidth=0.6)
        delayed = literal(self.variances.index[1])
        ax.set(title="Lead and lag", xlabel=f"Delay given to {delayed} (seconds)", ylabel="Correlation")
        ax.legend(fontsize="small")
        return fig

    def __repr__(self) -> str:
        if isinstance(self.covariance, pd.DataFrame):
            return f"<Hayashi-Yoshida: covariance and correlation of {len(self.variances)} assets>"
        values = format_value(self.covariance), format_value(self.correlation)
        return "<Hayashi-Yoshida: covariance={}, correlation={}>".format(*values)

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _overlap(one: LogPrices, two: LogPrices, delay: int = 0) -> np.ndarray:
    return overlap_sums(one.arrays, two.arrays, spans_of(one, two), delay)


def _step(thin: LogPrices, subsample: int | str | None) -> int:
    """The number of subsamples."""
    if isinstance(subsample, str):
        scales = [slow_scale(prices) for prices in thin.sessions() if len(prices) > ROBUST_RETURNS]
        return int(np.median(scales)) if scales else 1
    longest = np.diff(thin.edges).max()
    if subsample is not None and subsample >= longest:
        raise InputError(f"subsample must be below the {longest:,} ticks of a session of {thin.argument}.")
    return subsample or 1


def _warn_of_noise(series: Sequence[LogPrices]) -> None:
    """Warn for the asset whose adjacent returns are the most negatively correlated."""
    sums = []
    for one in series:
        returns = np.diff(one.prices)
        returns[one.edges[1:-1] - 1] = 0
        products = returns[1:] * returns[:-1]
        sums.append((products.sum(), float(returns @ returns), float(products @ products)))
    worst = int(np.argmin([adjacent / (squares or 1) for adjacent, squares, _ in sums]))
    remedy = f'In {series[worst].argument} it pulls the correlation towards zero. Pass subsample="auto".'
    warn_if_noisy(*sums[worst], remedy)


def _shared_variances(one: LogPrices, others: Sequence[LogPrices], robust: bool) -> np.ndarray:
    """The variance of ``one`` between the first and last tick of each other asset, by asset and session."""
    starts = np.array([other.stamps[other.edges[:-1]] for other in others])
    stops = np.array([other.stamps[other.edges[1:] - 1] for other in others])
    variances = np.empty(starts.shape)
    for k, (first, stop) in enumerate(itertools.pairwise(one.edges)):
        stamps = one.stamps[first:stop]
        prices = one.prices[first:stop]
        # A return that straddles an end counts by its share of time, as it does in the covariance.
        limits = np.array([starts[:, k], stops[:, k]]) - stamps[0]
        running = np.zeros(len(prices))
        np.cumsum((prices[1:] - prices[:-1]) ** 2, out=running[1:])
        begin, end = np.interp(limits, stamps - stamps[0], running)
        variances[:, k] = end - begin
        if robust:
            lows = np.searchsorted(stamps, starts[:, k])
            highs = np.searchsorted(stamps, stops[:, k], side="right")
            spans = list(zip(lows, highs, strict=True))
            kernels = {span: realized_kernel(prices[slice(*span)]).value for span in set(spans)}
            found = np.array([kernels[span] for span in spans])
            # A span too short for the kernel keeps its sum of squares.
            variances[:, k] = np.where(np.isnan(found), variances[:, k], found)
    return variances


def _by_day(sums: np.ndarray, days: pd.DatetimeIndex, labels: pd.Index | None) -> Any:
    days, sums = by_date(days, sums)
    if labels is None:
        return pd.Series(sums[:, 0, 1], days, name="covariance")
    return stacked(sums, days, labels)


def _assets(first: object, second: pd.Series | None) -> tuple[list[Hashable], dict[str, Any]]:
    """The assets' names, and their data by what an error should call them."""
    if second is not None:
        inputs = {"log_prices1": first, "log_prices2": second}
        names = [values.name if isinstance(values, pd.Series) else None for values in inputs.values()]
        return list(inputs if None in names or names[0] == names[1] else names), inputs
    if isinstance(first, pd.Series):
        raise InputError("Pass two Series of log prices, or a dict or DataFrame of at least two.")
    return assets_of(first, "log_prices1")


def _delays(shifts: Iterable[TimeSpan]) -> np.ndarray:
    """The shifts in nanoseconds, sorted."""
    is_list = isinstance(shifts, Iterable) and not isinstance(shifts, str | bytes)
    given = list(itertools.islice(shifts, MAX_SHIFTS + 1)) if is_list else []
    if not 0 < len(given) <= MAX_SHIFTS:
        raise InputError(f"shifts must hold 1 to {MAX_SHIFTS:,} times in seconds, such as range(-60, 61).")
    return np.unique([time_span(f"shifts[{i}]", shift, -DAY) for i, shift in enumerate(given)])
