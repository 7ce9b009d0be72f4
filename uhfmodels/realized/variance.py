"""Realized variance by day, and its signature plot."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import fft

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import InferenceWarning, InputError, warn
from uhfmodels.base.plotting import single_axes
from uhfmodels.base.validation.inputs import in_pandas
from uhfmodels.base.validation.options import choice, integer
from uhfmodels.base.validation.spans import time_span
from uhfmodels.realized.daily import by_date, grid_rows, warn_if_stale
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.log_prices import LogPrices
from uhfmodels.ticks.tables import carry_attrs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The fewest returns from which the noise can be told from the price.
_ROBUST_RETURNS = 10
# The constant of the best bandwidth for the Parzen kernel (Barndorff-Nielsen and others, 2009).
_PARZEN = 3.5134
_SIGNATURE = ("1s", "2s", "5s", "10s", "15s", "30s", "1min", "2min", "5min", "10min", "15min", "30min")


def realized_variance(
    log_prices: pd.Series,
    method: str = "plain",
    *,
    freq: TimeSpan | None = None,
    hours: TradingHours | None = None,
    bandwidth: int | tuple[int, int] | None = None,
) -> pd.Series:
    """Estimate each day's variance of the log price from its ticks.

    Parameters
    ----------
    log_prices : Series
        Log prices with a DatetimeIndex, such as ``np.log(ticks["price"])``.
    method : {"plain", "bipower", "two-scales", "kernel"}
        The sum of squared returns; bipower variation, which resists jumps; or the two-scales estimator
        or the Parzen realized kernel, which resist microstructure noise.
    freq : str, float or timedelta, optional
        Sample as `sample_prices` does, such as every ``"5min"``, keeping also the first and last tick
        of each trading session. By default every tick is used.
    hours : TradingHours, optional
        Ticks outside are left out. Without it, each calendar day is a trading session.
    bandwidth : int or pair of int, optional
        In returns: the kernel's longest lag, or the slow scale, or the fast and the slow scale. By
        default it is chosen for each session from the size of the noise, and the fast scale is 1.

    Returns
    -------
    Series
        By date, in squared log returns a day. No return spans two sessions; one that runs past
        midnight belongs to the date on which it ends. A day with too few returns is NaN.
        ``.attrs["dropped"]`` counts the ticks left out.

    See Also
    --------
    plot_signature, hayashi_yoshida

    Examples
    --------
    >>> log_prices, _ = uhf.simulate_noisy_prices(days=20, noise_ar=0, variances=(8, 8))
    >>> plain = uhf.realized_variance(log_prices)
    >>> robust = uhf.realized_variance(log_prices, "kernel")
    >>> truth = in_pandas(log_prices).attrs["integrated_variance"]
    >>> bool(plain.sum() > 15 * truth), round(float(robust.sum() / truth))
    (True, 1)
    """
    method = choice("method", method, _ESTIMATORS)
    options = _bandwidth(bandwidth, method)
    series = LogPrices(log_prices, "log_prices", hours)
    sessions, unused = (series.sessions(), 0) if freq is None else _sampled(series, freq)
    daily = _by_day(series, sessions, method, options)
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
    inherited = {
        key: in_pandas(log_prices).attrs[key]
        for key in ("simulated", "dropped")
        if key in in_pandas(log_prices).attrs
    }
    daily.attrs = carry_attrs(inherited, {**series.dropped, "between_points": unused})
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
    kernel = _by_day(series, series.sessions(), "kernel", ())
    # Every line is a mean over the same days.
    days = kernel.notna() if kernel.notna().any() else slice(None)
    means = [
        _by_day(series, _sampled(series, pd.Timedelta(step, "ns"))[0], "plain", ())[days].mean()
        for step in steps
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
    if method == "kernel":
        return (integer("bandwidth", bandwidth, minimum=0),)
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


def _by_day(
    series: LogPrices, sessions: list[np.ndarray], method: str, options: tuple[int, ...]
) -> pd.Series:
    values = [_ESTIMATORS[method](prices, *options) for prices in sessions]
    codes, days = pd.factorize(series.days())
    return pd.Series(np.bincount(codes, values), days.rename("time"), name="realized_variance")


def _squares(prices: np.ndarray, step: int = 1) -> float:
    """The sum of squared returns over ``step`` ticks, averaged over the ``step`` ways to start."""
    returns = prices[step:] - prices[:-step]
    return returns @ returns / step if len(returns) else math.nan


def _bipower(prices: np.ndarray) -> float:
    sizes = np.abs(np.diff(prices))
    n = len(sizes)
    return math.pi / 2 * n / (n - 1) * (sizes[1:] @ sizes[:-1]) if n > 1 else math.nan


def _noise_ratio(prices: np.ndarray) -> float:
    """The variance of the noise over that of the session, estimated on the high side.

    These are the 2-minute and 20-minute returns of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009),
    as shares of a session of 390 minutes. Too wide a bandwidth costs less than too narrow a one.
    """
    n = len(prices) - 1
    short, long = max(round(n * 2 / 390), 1), max(round(n * 20 / 390), 2)
    noise = _squares(prices, short) * short / (2 * (n - short + 1))
    variance = _squares(prices, long) * n / (n - long + 1)
    return min(noise / variance, 1.0) if variance > 0 else 1.0


def _two_scales(prices: np.ndarray, fast: int = 1, slow: int | None = None) -> float:
    n = len(prices) - 1
    if n < (_ROBUST_RETURNS if slow is None else slow):
        return math.nan
    if slow is None:
        slow = int(np.clip(round((12 * _noise_ratio(prices) ** 2 * n**2) ** (1 / 3)), 2, n // 2))
    slow_count, fast_count = (n - slow + 1) / slow, (n - fast + 1) / fast
    difference = _squares(prices, slow) - slow_count / fast_count * _squares(prices, fast)
    return difference * n / ((slow - fast) * slow_count)


def realized_kernel(prices: np.ndarray, bandwidth: int | None = None) -> float:
    """One session's Parzen kernel, without a flat top, so that it is never negative."""
    returns = np.diff(prices)
    n = len(returns)
    if n < (_ROBUST_RETURNS if bandwidth is None else bandwidth + 1):
        return math.nan
    if bandwidth is None:
        bandwidth = min(math.ceil(_PARZEN * _noise_ratio(prices) ** 0.4 * n**0.6), n - 1)
    size = fft.next_fast_len(n + bandwidth, real=True)
    products = fft.irfft(np.abs(fft.rfft(returns, size)) ** 2, size)[: bandwidth + 1]
    x = np.arange(1, bandwidth + 1) / (bandwidth + 1)
    weights = np.where(x <= 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)
    return max(products[0] + 2 * weights @ products[1:], 0.0)


_ESTIMATORS: dict[str, Callable[..., float]] = {
    "plain": _squares,
    "bipower": _bipower,
    "two-scales": _two_scales,
    "kernel": realized_kernel,
}
