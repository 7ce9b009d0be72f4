"""Positive semidefinite covariance matrices of many assets, on refresh times."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import fft

from uhfmodels._ext.realized_refresh import refresh_rows
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.summary import Summary, Table
from uhfmodels.base.validation.options import choice, integer
from uhfmodels.realized.daily import assets_of, by_date, explain_missing, stacked
from uhfmodels.realized.estimators import (
    ROBUST_RETURNS,
    parzen_bandwidth,
    parzen_weights,
    pre_averaging_weights,
)
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.log_prices import LogPrices, NoReturnsError, data_notes, dropped_from

# Refresh times that span less than this share of the trading give variances that are plainly too low.
_LEAST_SPAN = 0.8


def realized_covariance(
    log_prices_by_asset: pd.DataFrame | Mapping[Hashable, pd.Series],
    method: str = "kernel",
    hours: TradingHours | None = None,
    *,
    bandwidth: int | None = None,
) -> RealizedCovarianceResults:
    r"""Estimate each day's covariance matrix from noisy ticks that do not arrive together.

    Parameters
    ----------
    log_prices_by_asset : dict of Series, or DataFrame
        Log prices with a DatetimeIndex: by name, or as columns that are NaN where an asset has no tick.
        Of ticks with one time stamp the last counts.
    method : {"kernel", "pre-averaging"}
        The multivariate Parzen kernel, or pre-averaged returns.
    hours : TradingHours, optional
        Read on the first asset's clock. Without it, each calendar day is a trading session.
    bandwidth : int, optional
        In refresh times: the kernel's longest lag, or the pre-averaging window. By default it is chosen
        for each session. A kernel with 0 is the plain realized covariance.

    Returns
    -------
    RealizedCovarianceResults

    Notes
    -----
    A refresh time is the first moment by which every asset has traded again. With the vectors
    :math:`r_i` of returns between those times, both methods have the form

    .. math:: \sum_i \sum_j w_{|i - j|}\, r_i r_j^\top,

    The kernel's weights make it positive semidefinite. Those of pre-averaging cancel the noise, which
    can leave negative eigenvalues; these are set to zero.

    References
    ----------
    Barndorff-Nielsen, O. E., Hansen, P. R., Lunde, A. and Shephard, N. (2011). Multivariate realised
    kernels. *Journal of Econometrics* 162.

    Christensen, K., Kinnebrock, S. and Podolskij, M. (2010). Pre-averaging estimators of the ex-post
    covariance matrix in noisy diffusion models with non-synchronous data. *Journal of Econometrics* 159.

    Examples
    --------
    >>> first, second = uhf.simulate_noisy_prices(days=10, noise_cov=0.001, noise_ar=0, correlation=0.6)
    >>> uhf.realized_covariance({"A": first, "B": second}).correlation.round(1)
         A    B
    A  1.0  0.6
    B  0.6  1.0
    """
    method = choice("method", method, ["kernel", "pre-averaging"])
    if bandwidth is not None:
        bandwidth = integer("bandwidth", bandwidth, minimum=0 if method == "kernel" else 3)
    names, inputs = assets_of(log_prices_by_asset, "log_prices_by_asset")
    series: dict[int, LogPrices] = {}
    for j, (argument, values) in enumerate(inputs.items()):
        try:
            series[j] = LogPrices(values, argument, hours, 1, next(iter(series.values()), None))
        except NoReturnsError:
            if not series and j == len(inputs) - 1:
                raise
    return RealizedCovarianceResults(series, names, method, bandwidth)


class RealizedCovarianceResults:
    """What `realized_covariance` returns.

    Attributes
    ----------
    by_day, correlation_by_day : DataFrame
        Each day's matrix, with rows indexed by day and asset. An asset that hardly trades on a day, or
        whose price never changes, is NaN there, and the others are estimated without it.
    covariance, correlation : DataFrame
        Of the sum of the days' matrices, over the days on which no asset that is ever known is NaN.
    sampling : DataFrame
        By day: the ``ticks`` of all assets, the ``refresh_times``, and the share of ticks ``discarded``.
    missing : dict
        By date, why values are NaN.
    dropped : dict
        The ticks left out or reordered before refresh times are sought, by reason.

    Examples
    --------
    >>> first, second = uhf.simulate_noisy_prices(days=3)
    >>> results = uhf.realized_covariance({"A": first, "B": second})
    >>> results.betas("A")["A"].tolist()
    [1.0, 1.0, 1.0]
    """

    def __init__(
        self, series: Mapping[int, LogPrices], names: Sequence[Hashable], method: str, bandwidth: int | None
    ) -> None:
        dates = pd.concat([pd.Series(one.days(), one.labels) for one in series.values()])
        dates = dates[~dates.index.duplicated()].sort_index()
        positions = {j: pd.Index(one.labels).get_indexer(dates.index) for j, one in series.items()}
        matrices = np.full((len(dates), len(names), len(names)), np.nan)
        # By session: ticks, ticks used, refresh times, the time that these span, and the time of trading.
        counts = np.zeros((len(dates), 5))
        self.missing: dict[str, str] = {}
        for k, day in enumerate(dates):
            rows = {j: slice(*series[j].edges[at[k] :][:2]) for j, at in positions.items() if at[k] >= 0}
            counts[k, 0] = sum(part.stop - part.start for part in rows.values())
            rows = {j: part for j, part in rows.items() if _is_active(series[j].prices[part])}
            if len(rows) < len(names):
                absent = ", ".join(str(name) for j, name in enumerate(names) if j not in rows)
                self.missing[str(day.date())] = f"too few ticks, or a price that never changes, in {absent}"
            if not rows:
                continue
            stamps = np.concatenate([series[j].stamps[part] for j, part in rows.items()])
            edges = np.cumsum([0, *(part.stop - part.start for part in rows.values())], dtype=np.int64)
            chosen = refresh_rows(stamps, edges)
            prices = np.concatenate([series[j].prices[part] for j, part in rows.items()])[chosen]
            spanned = stamps[chosen[-1]].max() - stamps[chosen[0]].max()
            counts[k, 1:] = chosen.size, len(chosen), spanned, np.ptp(stamps)
            if len(chosen) <= max(ROBUST_RETURNS, bandwidth or 0) or not np.ptp(prices, axis=0).all():
                self.missing[str(day.date())] = "too few refresh times"
                continue
            matrix = _matrix(prices, method, bandwidth)
            if matrix.diagonal().all():
                matrices[k][np.ix_(list(rows), list(rows))] = matrix
            else:
                self.missing[str(day.date())] = "nothing but noise"
        days, matrices = by_date(pd.DatetimeIndex(dates, name="time"), matrices)
        ticks, used, refreshed, spans, traded = by_date(pd.DatetimeIndex(dates), counts)[1].T
        explain_missing(self.missing, len(days))
        known = ~np.isnan(matrices.diagonal(axis1=1, axis2=2))
        _warn_of_short_spans(days, np.where(known.any(axis=1), spans / np.maximum(traded, 1), 1))

        complete = known[:, known.any(axis=0)].all(axis=1)
        total = matrices[complete].sum(axis=0) if complete.any() else np.full(matrices.shape[1:], np.nan)
        labels = pd.Index(names, tupleize_cols=False)
        self.by_day = stacked(matrices, days, labels)
        self.correlation_by_day = stacked(_correlations(matrices), days, labels)
        self.covariance = pd.DataFrame(total, labels, labels)
        self.correlation = pd.DataFrame(_correlations(total), labels, labels)
        columns = {"ticks": ticks.astype(np.int64), "refresh_times": refreshed.astype(np.int64)}
        self.sampling = pd.DataFrame(columns | {"discarded": 1 - used / ticks}, days)
        self.dropped = dropped_from(list(series.values()))
        self._pairs = [
            ("Method", method),
            ("Days summed", f"{complete.sum():,} of {len(days):,}"),
            ("Refresh times", int(refreshed.sum())),
            ("Ticks discarded", f"{1 - used.sum() / ticks.sum():.0%}"),
        ]
        reasons = Counter(self.missing.values())
        self._notes = [f"Days with {reason}: {count:,}." for reason, count in reasons.items()]
        self._notes += data_notes(list(series.values()))

    def betas(self, market: Hashable) -> pd.DataFrame:
        """Each asset's covariance with the market over the market's variance.

        Parameters
        ----------
        market : str
            The name of one of the assets.

        Returns
        -------
        DataFrame
            One row a day and one column an asset.
        """
        assets = self.covariance.columns
        if not isinstance(market, Hashable) or market not in assets:
            raise InputError(f"market must be one of the assets, {list(assets[:30])}, not {market!r}.")
        j = assets.get_loc(market)
        rows = self.by_day.to_numpy()[j :: len(assets)]
        return pd.DataFrame(rows / rows[:, [j]], self.sampling.index, assets)

    def summary(self) -> Summary:
        """The covariances and correlations over all days, and what refresh times discard.

        Returns
        -------
        Summary
        """
        tables = [
            Table.of_pairs(self._pairs),
            Table.of_frame(self.covariance, "Covariance"),
            Table.of_frame(self.correlation, "Correlation"),
        ]
        return Summary("Realized covariance", tables, self._notes)

    def __repr__(self) -> str:
        return f"<Realized covariance: {len(self.covariance)} assets on {len(self.sampling):,} days>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _is_active(prices: np.ndarray) -> bool:
    return len(prices) > ROBUST_RETURNS and prices.min() < prices.max()


def _matrix(prices: np.ndarray, method: str, bandwidth: int | None) -> np.ndarray:
    n = len(prices) - 1
    if method == "pre-averaging":
        weights = pre_averaging_weights(n, bandwidth)
    elif bandwidth is None:
        weights = parzen_weights(round(np.mean([parzen_bandwidth(column) for column in prices.T])))
    else:
        weights = parzen_weights(bandwidth)
    returns = np.diff(prices, axis=0).T
    # In each asset's own scale, so that the repair below does not depend on units.
    scales = np.linalg.norm(returns, axis=1, keepdims=True)
    returns = returns / scales
    size = fft.next_fast_len(n + len(weights), real=True)
    spectrum = 2 * fft.rfft(weights, size).real - weights[0]
    values, vectors = np.linalg.eigh(returns @ fft.irfft(fft.rfft(returns, size) * spectrum, size)[:, :n].T)
    root = scales * vectors * np.sqrt(np.maximum(values, 0))
    return np.asarray(root @ root.T)


def _correlations(matrices: np.ndarray) -> np.ndarray:
    variances = matrices.diagonal(axis1=-2, axis2=-1)
    deviations = np.sqrt(np.where(variances > 0, variances, np.nan))
    return np.asarray(np.clip(matrices / (deviations[..., None] * deviations[..., None, :]), -1, 1))


def _warn_of_short_spans(days: pd.DatetimeIndex, shares: np.ndarray) -> None:
    if shares.min() < _LEAST_SPAN:
        warn(
            f"On {np.sum(shares < _LEAST_SPAN):,} of {len(days):,} days the assets trade together for only "
            f"part of the time, {shares.min():.0%} on {days[shares.argmin()].date()}, and the matrix covers "
            "that part alone. Pass the hours that they share, or leave out the thinnest asset.",
            InferenceWarning,
        )
