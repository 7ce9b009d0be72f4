"""The mean product of returns at each lag, and its variance from blocks (Ubukata and Oya, 2008)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from uhfmodels._ext.noise_blocks import squares_about
from uhfmodels._ext.noise_pairs import BlockSums, count_pairs
from uhfmodels.base.errors import InputError
from uhfmodels.noise.signs import sign_flip_scores
from uhfmodels.ticks.log_prices import LogPrices, spans_of

MIN_PAIRS = 20
MIN_BLOCKS = 5
# Blocks this many times as long as the stretched returns miss about 5% of the variance.
_BLOCKS_PER_STRETCH = 5
_MAX_BLOCKS = 100_000_000
_JACKKNIFE_PERIODS = 40
# Pairs across a cut are lost, so a period of the jackknife lasts this many times the longest lag.
_LAGS_PER_PERIOD = 20

Thresholds = tuple[int, int]


class LagMeans:
    """What the sums of blocks of products say about the mean at each lag; NaN with too few pairs."""

    def __init__(self, sums: np.ndarray, nobs: np.ndarray, sizes: np.ndarray, lengths: np.ndarray) -> None:
        self._sums, self._lengths = sums, lengths
        starts = np.cumsum(lengths) - lengths
        self.nobs = nobs
        self.blocks, rest = np.divmod(nobs, sizes)
        self.too_few = (nobs < MIN_PAIRS) | (self.blocks < MIN_BLOCKS)
        count, blocks = np.where(self.too_few, np.nan, [nobs, self.blocks])
        self.total, rest_total = np.add.reduceat(sums, starts), sums[starts + self.blocks]
        self.mean, block_mean = self.total / count, (self.total - rest_total) / blocks
        squares = squares_about(sums, lengths, self.blocks, block_mean)
        # Equal blocks give no variance, only rounding error.
        squares = np.where(squares > 1e-20 * blocks * block_mean**2, squares, np.nan)
        self.tau = self.mean / np.sqrt(squares / (blocks * sizes * count))
        # Equation (9) omits the pairs after the last full block, where one outlier would go unnoticed.
        squares += blocks * (block_mean - sizes * self.mean) ** 2 + (rest_total - rest * self.mean) ** 2
        self.df = blocks - 1
        self.std_err = np.sqrt(squares * blocks / self.df) / count
        self.stat = self.mean / self.std_err

    @cached_property
    def scores(self) -> np.ndarray:
        """The evidence against a mean of zero at each lag, as the size of a standard normal deviate."""
        return np.where(np.isnan(self.tau), np.nan, sign_flip_scores(self._sums, self._lengths))


class Products:
    """The pairs of returns of one series at lags 0 to L, or of two series at lags -L to L."""

    def __init__(self, series: Sequence[LogPrices], max_lag: int, c: float) -> None:
        self.one, self.two = series[0], series[-1]
        self.is_cross = len(series) > 1
        self.max_lag, self.c = max_lag, c
        self.lags = np.arange(-max_lag if self.is_cross else 0, max_lag + 1)
        self.spans = spans_of(self.one, self.two)

    @cached_property
    def counts(self) -> np.ndarray:
        first, second = self.one.arrays, self.two.arrays
        if not self.is_cross:
            return count_pairs(first, first, self.spans, 0, self.max_lag)
        adjacent = BlockSums(np.ones(1, dtype=np.int64), np.ones(1, dtype=np.int64), 0)
        adjacent.add_adjacent(first, second, self.spans, 0, 0)
        positive = count_pairs(first, second, self.spans, 1, self.max_lag)
        negative = count_pairs(second, first, self.spans[:, [2, 3, 0, 1]], 1, self.max_lag)
        return np.concatenate([negative[:0:-1], adjacent.result()[1], positive[1:]])

    @cached_property
    def plain(self) -> LagMeans:
        """The means of the products of single returns."""
        return self._means(self._paper_sizes(), (0, 0))

    def thresholds(self, alpha: float) -> Thresholds:
        """The furthest negative and positive lag at which tau alone rejects, as distances."""
        rejected = self.lags[np.abs(self.plain.tau) > -special.ndtri(alpha / 2)]
        return -int(rejected.min(initial=0)), int(rejected.max(initial=0))

    def stretched(self, thresholds: Thresholds) -> LagMeans:
        """The means of the products of returns that reach beyond the thresholds."""
        reach = np.maximum(np.where(self.lags < 0, thresholds[0], thresholds[1]) - np.abs(self.lags), 0)
        reach[self.lags == 0] = max(thresholds)
        overlapping = reach * self._pace(max(*thresholds, 1)) * self.counts / len(self.one)
        needed = np.minimum(_BLOCKS_PER_STRETCH * overlapping, self.counts / (2 * MIN_BLOCKS))
        return self._means(np.maximum(self._paper_sizes(), needed.astype(np.int64)), thresholds)

    def cuts(self) -> np.ndarray | None:
        """Cells that cut the sample into periods for a jackknife; None if it is too short."""
        cells, edges = self.one.cells, self.one.edges
        extent = int(np.sum(cells[edges[1:] - 1] - cells[edges[:-1]]))
        periods = min(
            _JACKKNIFE_PERIODS, extent // (_LAGS_PER_PERIOD * self.max_lag), len(cells) // MIN_PAIRS
        )
        if periods < MIN_BLOCKS:
            return None
        inner = cells[len(cells) * np.arange(1, periods) // periods]
        return np.concatenate([[np.iinfo(np.int64).min], inner, [np.iinfo(np.int64).max]])

    def leave_out_means(self, thresholds: Thresholds, cuts: np.ndarray) -> np.ndarray:
        """The stretched means without each period between two ``cuts``, which are cells; a row a period."""
        ones = np.ones(len(self.lags), dtype=np.int64)
        pair = (self.one, self.two)
        rows = np.column_stack([np.searchsorted(series.cells, cuts) for series in pair]).repeat(2, axis=1)
        parts = [
            self._add_up(ones, ones, thresholds, np.clip(self.spans, rows[k], rows[k + 1]))
            for k in range(len(cuts) - 1)
        ]
        totals, nobs = np.array(parts).swapaxes(0, 1)
        others = nobs.sum(axis=0) - nobs
        return (totals.sum(axis=0) - totals) / np.where(others > 0, others, np.nan)

    def _paper_sizes(self) -> np.ndarray:
        return np.maximum(np.rint(self.c * np.cbrt(self.counts)), 1).astype(np.int64)

    def _pace(self, window: int) -> float:
        """Ticks a cell in the ``window`` after a tick, which exceeds the average where trades cluster."""
        cells = self.one.cells
        rows = np.arange(0, len(cells), len(cells) // 2000 + 1)
        return float(np.mean(np.searchsorted(cells, cells[rows] + window, side="right") - rows - 1)) / window

    def _means(self, sizes: np.ndarray, thresholds: Thresholds) -> LagMeans:
        lengths = self.counts // sizes + 1
        if lengths.sum() > _MAX_BLOCKS:
            raise InputError(
                f"The lags have {lengths.sum():,} blocks of pairs, and the limit is {_MAX_BLOCKS:,}. "
                "Lower max_lag or raise c."
            )
        return LagMeans(*self._add_up(sizes, lengths, thresholds, self.spans), sizes, lengths)

    def _add_up(
        self, sizes: np.ndarray, lengths: np.ndarray, thresholds: Thresholds, spans: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        first, second = self.one.arrays, self.two.arrays
        sums = BlockSums(sizes, lengths, -self.lags[0])
        sums.add_pairs(first, second, spans, int(self.is_cross), thresholds[1])
        if self.is_cross:
            sums.add_adjacent(first, second, spans, *thresholds)
            sums.add_pairs(second, first, spans[:, [2, 3, 0, 1]], -1, thresholds[0])
        return sums.result()


def covariance_table(means: LagMeans, lags: np.ndarray, variance: float | np.ndarray) -> pd.DataFrame:
    """The noise's covariances, which are minus the mean products, and its correlations given ``variance``."""
    columns = {
        "estimate": -means.mean,
        "std_err": means.std_err,
        "stat": -means.stat,
        "pvalue": 2 * special.stdtr(means.df, -np.abs(means.stat)),
        "corr": -means.mean / variance,
        "nobs": means.nobs,
    }
    frame = pd.DataFrame(columns, pd.Index(lags, name="lag"))
    frame.attrs["too_few"] = lags[means.too_few].tolist()
    return frame


def jackknife_error(estimates: np.ndarray) -> np.ndarray:
    """The standard error from estimates that each leave out one period, a row a period."""
    return np.sqrt((len(estimates) - 1) * estimates.var(axis=0))
