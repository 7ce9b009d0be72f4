"""The wild bootstrap: null distributions that keep the sample's own path of volatility.

A bootstrap return is e + m h + J. J is the sample's jump, if any. h is one where the price moved without a
jump. e is the return less the estimated drift, with a random sign. m is that drift less the drift that the
same estimator finds in e, so every series has the sample's own estimate. The estimate is sufficient for a
constant drift, and the test's size therefore does not depend on the true one.

Neighbouring returns share a sign, in blocks of equal variance. Every sum in the regression is then a
polynomial in the blocks' signs, and a draw costs the same for any number of returns.
"""

import numpy as np

from uhfmodels._ext.unitroot_bootstrap import signed_sums
from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.validation.options import integer, make_rng
from uhfmodels.unitroot.null import MAX_REPS, MIN_REPS
from uhfmodels.unitroot.regression import Regressions

# Enough for the sums of blocks to be nearly normal. A multiple of 64, as signs are drawn in words.
BLOCKS = 128
# The drift's estimate takes the variance as steady in this many stretches, of so many returns at least.
_STRETCHES = 24
_STRETCH_RETURNS = 20
# Series are drawn in batches that stay in the cache.
_BATCH = 1 << 14


class WildDraws:
    """The statistics of series whose returns have random signs. The jumps keep theirs, except in DF."""

    def __init__(self, regressions: Regressions, reps: int, rng: RNGLike, drift: bool) -> None:
        self.reps = integer("reps", reps, MIN_REPS, MAX_REPS)
        self.drift = drift
        self._regressions = regressions
        # One seed for every method, so that a table's rows equal the single tests.
        self._seed = int(make_rng(rng).integers(2**63))

    def draw(self, method: str, places: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """As `NullDraws.draw`, but the jumps are those of the sample."""
        returns, jumps = self._regressions.innovations(method == "dummies")
        series = SignedSeries(returns, jumps[:0] if method == "plain" else jumps, self.drift)
        rng = np.random.default_rng(self._seed)
        draws = []
        for done in range(0, self.reps, _BATCH):
            words = rng.integers(2**64, size=min(_BATCH, self.reps - done) * BLOCKS // 64, dtype=np.uint64)
            signs = words.astype("<u8", copy=False).view(np.uint8).reshape(BLOCKS // 8, -1)
            draws.append(series.statistics(signs, method == "dummies"))
        return np.concatenate(draws)


class SignedSeries:
    """The regression's sums as functions of the blocks' signs. ``jumps`` numbers returns from zero."""

    def __init__(self, returns: np.ndarray, jumps: np.ndarray, drift: bool) -> None:
        ordinary = np.ones(len(returns))
        ordinary[jumps] = 0.0
        errors = returns * ordinary
        steps = _before(returns - errors)
        moved = (errors != 0).astype(float)
        self.weights = _drift_weights(errors, moved) if drift else np.zeros(len(errors))
        self._drift = self.weights @ errors
        errors -= self._drift * moved
        self.starts = _equal_variance_starts(errors, BLOCKS)

        # The lagged level is X + m * trend + steps, where X adds up the signed errors.
        trend = _before(moved)
        trend -= trend.mean()
        steps -= steps.mean()
        within = _before(errors)
        within -= np.repeat(within[self.starts], np.diff(self.starts, append=len(errors)))
        # What each error adds to the square of X, apart from its products with earlier blocks.
        growth = errors * (errors + 2 * within)

        self._loadings = np.zeros((BLOCKS, 9))
        self._load(2, errors)
        self._constants = []
        for side, rows in enumerate((np.ones(len(errors)), ordinary)):
            later = _after(rows)
            self._load(side, errors * later)
            fixed = [rows.sum(), growth @ later]
            for column, path in ((3, trend), (5, steps)):
                kept = rows * path
                self._load(column + side, errors * _after(kept))
                fixed += [kept.sum(), kept @ trend, kept @ steps]
            self._constants.append(fixed)
        self._load(7, errors * steps)
        self._load(8, errors * self.weights)

        self._moves = moved.sum()
        self._squares = errors @ errors
        self._first = (trend[0], steps[0])
        self._moved_sums = (moved @ trend, moved @ steps)
        self._jump_sums = (returns[jumps].sum(), returns[jumps] @ returns[jumps])

    def _load(self, column: int, values: np.ndarray) -> None:
        self._loadings[: len(self.starts), column] = np.add.reduceat(values, self.starts)

    def _level_sums(self, sums: np.ndarray, m: np.ndarray, side: int) -> tuple[float, np.ndarray, np.ndarray]:
        """The count, sum and centred squares of the lagged level: in all rows, or at side 1 without jumps."""
        count, own, trend, trend_trend, trend_steps, steps, _, steps_steps = self._constants[side]
        total = sums[side] + m * trend + steps
        squares = 2 * (sums[10 + side] + sums[5 + side]) + (own + steps_steps)
        squares += m * (2 * (sums[3 + side] + trend_steps) + m * trend_trend)
        return count, total, squares - total * total / count

    def statistics(self, signs: np.ndarray, dummies: bool) -> np.ndarray:
        """The statistic, with or without dummies, for each column of ``signs``: one bit a block."""
        sums = signed_sums(self._loadings, signs)
        end = sums[2]
        m = self._drift - sums[8]
        n, x, xx = self._level_sums(sums, m, 0)
        information = n * xx
        y = end + m * self._moves
        yy = self._squares + m * (end + y)
        if dummies:
            n, x, xx = self._level_sums(sums, m, 1)
            xy = (end * end - self._squares) / 2 + sums[7]
            xy += m * (
                end * (self._first[0] + self._moves - 1) + m * self._moved_sums[0] + self._moved_sums[1]
            )
        else:
            y += self._jump_sums[0]
            yy += self._jump_sums[1]
            xy = y * (m * self._first[0] + self._first[1]) + (y * y - yy) / 2
        xy -= x * y / n
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = xy / xx
            stats = slope * np.sqrt(information / (yy - y * y / n - slope * xy))
        # Where few returns are not zero, a series can be fitted exactly and so says nothing.
        stats[~np.isfinite(stats)] = 0.0
        return stats


def _before(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values) - values


def _after(values: np.ndarray) -> np.ndarray:
    totals = np.cumsum(values)
    return totals[-1] - totals


def _equal_variance_starts(errors: np.ndarray, parts: int) -> np.ndarray:
    """The first rows of at most ``parts`` runs with about equal sums of squares."""
    if len(errors) <= parts:
        return np.arange(len(errors))
    totals = np.cumsum(errors**2)
    return np.unique(np.append(0, np.searchsorted(totals, totals[-1] * np.arange(1, parts) / parts)))


def _drift_weights(errors: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """The weights of the least squares estimate of a drift, each inverse to the variance of its stretch."""
    count = moved.sum()
    centred = errors - moved * (errors.sum() / max(count, 1))
    starts = _equal_variance_starts(centred, int(np.clip(count // _STRETCH_RETURNS, 1, _STRETCHES)))
    squares = np.add.reduceat(centred**2, starts)
    # A stretch that ends just before a large return holds less than its share, by chance.
    precisions = np.add.reduceat(moved, starts) / np.maximum(squares, squares.mean() / 2 or 1.0)
    weights = moved * np.repeat(precisions, np.diff(starts, append=len(errors)))
    return weights / (weights.sum() or 1.0)
