"""Realized variance by day, and its signature plot."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.plotting import single_axes
from uhfmodels.base.validation.options import choice, flag, integer, number
from uhfmodels.base.validation.spans import time_span
from uhfmodels.realized.daily import by_date, confidence_limits, daily_attrs, grid_rows, warn_if_stale
from uhfmodels.realized.estimators import ESTIMATORS, error_variance
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.log_prices import LogPrices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIGNATURE = ("1s", "2s", "5s", "10s", "15s", "30s", "1min", "2min", "5min", "10min", "15min", "30min")


def realized_variance(
    log_prices: pd.Series,
    method: str = "plain",
    *,
    freq: TimeSpan | None = None,
    hours: TradingHours | None = None,
    bandwidth: int | tuple[int, int] | None = None,
    std_err: bool = False,
    alpha: float = 0.05,
) -> pd.Series | pd.DataFrame:
    """Estimate each day's variance of the log price from its ticks.

    Parameters
    ----------
    log_prices : Series
        Log prices with a DatetimeIndex, such as ``np.log(ticks["price"])``.
    method : {"plain", "bipower", "two-scales", "kernel", "pre-averaging"}
        The sum of squared returns; bipower variation, which resists jumps; or one of three that resist
        microstructure noise: the two-scales estimator, the Parzen realized kernel and pre-averaging.
    freq : str, float or timedelta, optional
        Sample as `sample_prices` does, such as every ``"5min"``, keeping also the first and last tick
        of each trading session. By default every tick is used.
    hours : TradingHours, optional
        Ticks outside are left out. Without it, each calendar day is a trading session.
    bandwidth : int or pair of int, optional
        In returns: the kernel's longest lag, the pre-averaging window, the slow scale, or the fast and
        the slow scale. By default it is chosen for each session, and the fast scale is 1.
    std_err : bool
        Return a table with the columns ``realized_variance``, ``std_err``, ``lower`` and ``upper``.
    alpha : float
        That interval has the level 1 - ``alpha``.

    Returns
    -------
    Series or DataFrame
        By date, in squared log returns a day. No return spans two sessions; one that runs past
        midnight belongs to the date on which it ends. A day with too few returns is NaN.
        ``.attrs["dropped"]`` counts the ticks left out.

    See Also
    --------
    realized_measures, plot_signature, realized_covariance

    References
    ----------
    Zhang, L., Mykland, P. A. and Aït-Sahalia, Y. (2005). A tale of two time scales. *Journal of the
    American Statistical Association* 100.

    Barndorff-Nielsen, O. E., Hansen, P. R., Lunde, A. and Shephard, N. (2009). Realized kernels in
    practice: trades and quotes. *Econometrics Journal* 12.

    Jacod, J., Li, Y., Mykland, P. A., Podolskij, M. and Vetter, M. (2009). Microstructure noise in the
    continuous case: the pre-averaging approach. *Stochastic Processes and their Applications* 119.

    Examples
    --------
    >>> log_prices, _ = uhf.simulate_noisy_prices(days=20, noise_ar=0, variances=(8, 8))
    >>> plain = uhf.realized_variance(log_prices)
    >>> robust = uhf.realized_variance(log_prices, "kernel")
    >>> truth = log_prices.attrs["integrated_variance"]
    >>> bool(plain.sum() > 15 * truth), round(float(robust.sum() / truth))
    (True, 1)
    """
    method = choice("method", method, ESTIMATORS)
    std_err = flag("std_err", std_err)
    alpha = number("alpha", alpha, above=0, below=1)
    options = _bandwidth(bandwidth, method)
    series = LogPrices(log_prices, "log_prices", hours)
    sessions, unused = (series.sessions(), 0) if freq is None else _sampled(series, freq)
    estimates = [ESTIMATORS[method](prices, *options) for prices in sessions]
    days, values = by_date(series.days(), np.array([estimate.value for estimate in estimates]))
    daily = pd.Series(values, days, name="realized_variance")
    if daily.isna().any():
        warn(
            f"{daily.isna().sum():,} of {len(daily):,} days have too few returns for method={method!r} "
            f"and are NaN, first {daily.index[daily.isna()][0].date()}.",
            InferenceWarning,
        )
    if method == "bipower":
        counts = [(np.count_nonzero(np.diff(prices) == 0), len(prices) - 1) for prices in sessions]
        warn_if_stale(daily.index, *by_date(series.days(), np.array(counts))[1].T)
    if (daily < 0).any():
        warn(
            f"The estimate is negative on {(daily < 0).sum():,} of {len(daily):,} days. Raise bandwidth, or "
            'use method="kernel", which is never negative.',
            InferenceWarning,
        )
    if std_err:
        errors = np.sqrt(by_date(series.days(), np.array(list(map(error_variance, sessions, estimates))))[1])
        lower, upper = confidence_limits(values, errors, alpha)
        daily = daily.to_frame().assign(std_err=errors, lower=lower, upper=upper)
        if (unknown := np.isnan(errors) & (values >= 0)).any():
            warn(
                f"{unknown.sum():,} of {len(days):,} days have too few returns or price changes for a "
                f"standard error, first {days[unknown][0].date()}.",
                InferenceWarning,
            )
    daily.attrs = daily_attrs(log_prices, series, unused)
    return daily


def plot_signature(
    log_prices: pd.Series,
    freqs: Iterable[TimeSpan] | None = None,
    *,
    hours: TradingHours | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the mean daily realized variance against the sampling interval.

    Without noise the curve is flat. The realized kernel from every tick is drawn for comparison.

    Parameters
    ----------
    log_prices : Series
        Log prices with a DatetimeIndex.
    freqs : sequence of str, float or timedelta, optional
        The sampling intervals; by default twelve from a second to half an hour.
    hours : TradingHours, optional
    ax : Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> log_prices = np.log(uhf.simulate_ticks(days=3)["price"])
    >>> figure = uhf.plot_signature(log_prices, ["5s", "1min", "5min"])
    """
    freqs = _SIGNATURE if freqs is None else freqs
    is_list = isinstance(freqs, Iterable) and not isinstance(freqs, str)
    steps = [time_span(f"freqs[{i}]", freq) for i, freq in enumerate(freqs)] if is_list else []
    if not steps:
        raise InputError(f"freqs must be a list of intervals such as ['1s', '1min', '5min'], not {freqs!r}.")
    steps = sorted(set(steps))
    series = LogPrices(log_prices, "log_prices", hours)
    kernel = _by_day(series, series.sessions(), "kernel")
    # Every line is a mean over the same days.
    days = kernel.notna() if kernel.notna().any() else slice(None)
    means = [
        _by_day(series, _sampled(series, pd.Timedelta(step, "ns"))[0], "plain")[days].mean() for step in steps
    ]
    fig, ax = single_axes(ax)
    ax.plot(np.divide(steps, 1e9), means, "o-", label="Realized variance")
    if kernel.notna().any():
        ax.axhline(kernel.mean(), color="C1", linestyle="--", label="Realized kernel, every tick")
    ax.set(title="Volatility signature", xlabel="Sampling interval (seconds)", ylabel="Mean daily variance")
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    ax.set_ylim(0, 1.1 * np.nanmax([*means, kernel.mean()]) or None)
    ax.legend()
    return fig


def _bandwidth(bandwidth: int | tuple[int, int] | None, method: str) -> tuple[int, ...]:
    if bandwidth is None:
        return ()
    if method in ("kernel", "pre-averaging"):
        return (integer("bandwidth", bandwidth, minimum=0 if method == "kernel" else 3),)
    if method != "two-scales":
        raise InputError(f"method={method!r} has no bandwidth. Use freq to sample less often.")
    if isinstance(bandwidth, tuple | list) and len(bandwidth) == 2:
        fast = integer("bandwidth[0]", bandwidth[0])
        return fast, integer("bandwidth[1]", bandwidth[1], minimum=fast + 1)
    return 1, integer("bandwidth", bandwidth, minimum=2)


def _sampled(series: LogPrices, freq: TimeSpan) -> tuple[list[np.ndarray], int]:
    """Each session's prices on the grid, and the number of ticks that this leaves unused."""
    rows, unused = grid_rows(series, freq)
    return [series.prices[session] for session in rows], unused


def _by_day(series: LogPrices, sessions: list[np.ndarray], method: str) -> pd.Series:
    days, values = by_date(series.days(), np.array([ESTIMATORS[method](one).value for one in sessions]))
    return pd.Series(values, days)
