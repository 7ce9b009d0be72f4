"""Residual checks that all models share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.hypothesis import ChiSquareTest
from uhfmodels.base.plotting import literal
from uhfmodels.base.validation.options import integer

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More points than this add nothing to a plot but time and file size.
_PLOTTED_POINTS = 4000
_FEWEST_RESIDUALS = 20


def refuse_short_bootstrap(count: int) -> None:
    if count < _FEWEST_RESIDUALS:
        raise InputError(
            f"Too few residuals to draw from: {count}, where {_FEWEST_RESIDUALS} are needed. Use "
            'append rather than apply, or method="parametric".'
        )


def autocorrelations(values: np.ndarray, lags: int) -> np.ndarray:
    """Sample autocorrelations at lags 1 to ``lags``; NaN for a constant series."""
    centred = values - values.mean()
    total = centred @ centred
    if not total > 0:
        return np.full(lags, np.nan)
    return np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]) / total


def ljung_box(values: np.ndarray, lags: int, what: str, fitted: int = 0) -> ChiSquareTest:
    """The Ljung-Box test, with ``fitted`` degrees of freedom taken off for estimated dynamics."""
    nobs = len(values)
    lags = integer("lags", lags, fitted + 1, nobs - 1)
    stat = nobs * (nobs + 2.0) * np.sum(autocorrelations(values, lags) ** 2 / (nobs - np.arange(1, lags + 1)))
    return ChiSquareTest(
        name=f"Ljung-Box({lags}) of {what}",
        null=f"The {what} have no autocorrelation up to lag {lags}",
        alternative="They are autocorrelated",
        stat=stat,
        df=lags - fitted,
        nobs=nobs,
    )


def plot_autocorrelations(ax: Axes, values: np.ndarray, lags: int, what: str) -> None:
    lags = min(integer("lags", lags), len(values) - 1)
    band = 1.96 / np.sqrt(len(values))
    ax.axhspan(-band, band, color="0.88", label="95% band for white noise")
    ax.bar(np.arange(1, lags + 1), autocorrelations(values, lags), width=0.6)
    ax.axhline(0, color="0.2", linewidth=0.8)
    ax.set(title=f"Autocorrelation of {what}", xlabel="Lag", ylabel="Autocorrelation")
    ax.legend(fontsize="small")


def plot_quantiles(
    ax: Axes, values: np.ndarray, quantile: Callable[[np.ndarray], np.ndarray], distribution: str
) -> None:
    ordered = np.sort(values)
    nobs = len(ordered)
    # Thin the middle and keep the tails, where the departures are.
    tail = np.arange(min(nobs, 200))
    ranks = np.unique(np.r_[tail, np.linspace(0, nobs - 1, 600).astype(int), nobs - 1 - tail])
    theory = quantile((ranks + 0.5) / nobs)
    ax.plot(theory, ordered[ranks], ".", markersize=4)
    ax.plot(theory[[0, -1]], theory[[0, -1]], color="C3", linewidth=1)
    ax.set(
        title="Quantiles of the residuals",
        xlabel=f"Quantile of the fitted distribution ({literal(distribution)})",
        ylabel="Residual",
    )


def plot_series(ax: Axes, values: ArrayLike, **style: Any) -> None:
    """A line along the observations, which leaves no gaps for nights, labelled by time where known.

    A long series is cut into stretches, of which the extremes are drawn.
    """
    heights = np.asarray(values, dtype=np.float64)
    rows = np.arange(len(heights))
    if (size := 2 * len(heights) // _PLOTTED_POINTS) > 2:
        stretches = np.pad(heights, (0, -len(heights) % size), mode="edge").reshape(-1, size)
        extremes = np.sort([stretches.argmin(axis=1), stretches.argmax(axis=1)], axis=0) + rows[::size]
        rows = extremes.T.ravel()
    ax.plot(rows, heights[rows], **{"linewidth": 0.7, **style})
    ax.set_xlabel("Observation")
    index = getattr(values, "index", None)
    if isinstance(index, pd.DatetimeIndex):
        ticks = np.linspace(0, len(index) - 1, 4).astype(int)
        days = (index[-1] - index[0]) / pd.Timedelta(days=1)
        pattern = "%Y-%m-%d" if days > 10 else "%m-%d %H:%M" if days > 1 else "%H:%M:%S"
        ax.set_xticks(ticks, list(index[ticks].strftime(pattern)))
        ax.set_xlabel("Time (observations equally spaced)")
