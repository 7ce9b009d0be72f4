"""The standard error of the Hayashi-Yoshida covariance, and the test of a lead."""

from __future__ import annotations

import itertools

import numpy as np

from uhfmodels._ext.realized_overlap import overlap_terms
from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.validation.options import integer, make_rng
from uhfmodels.base.validation.spans import SECOND
from uhfmodels.ticks.log_prices import LogPrices, spans_of

# With fewer blocks in a session, their differences say nothing of the error.
_FEWEST_ERROR_BLOCKS = 4
# Blocks begin at this many offsets, which steadies the estimate.
_OFFSETS = 4
# One block less the next. A gap between the two keeps them from sharing returns.
_CONTRAST = np.repeat([1.0, 0.0, -1.0], [_OFFSETS, 1, _OFFSETS])
# The test's blocks are nearly independent if each holds this many ticks, and this many times the shift.
_BLOCK_MARGIN = 10
# Enough blocks for the signs to give a p-value of 1%, and no more than the power needs.
_FEWEST_TEST_BLOCKS = 12
_MOST_TEST_BLOCKS = 200
# Close shifts give nearly the same covariance, so a longer list is thinned.
_MOST_DISTANCES = 500
_MOST_REPS = 99_999


def covariance_by_session(one: LogPrices, two: LogPrices, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The covariance over ``step`` subsamples of the ticks of ``one``, and the variance of its error.

    Neighbouring blocks of equal length have nearly the same true covariance, so they differ by their errors.
    """
    spans = spans_of(one, two)
    terms = overlap_terms(one.arrays, two.arrays, spans, 0, step)
    variances = np.full(len(spans), np.nan)
    for k, (first, stop, other_first, other_stop) in enumerate(spans):
        own = one.stamps[first:stop]
        other = two.stamps[other_first:other_stop]
        shared = [max(own[0], other[0]), min(own[-1], other[-1])]
        ticks = min(end - begin for begin, end in (own.searchsorted(shared), other.searchsorted(shared)))
        blocks = int((max(ticks, 0) / step) ** 0.6)
        if blocks >= _FEWEST_ERROR_BLOCKS:
            cells = _OFFSETS * blocks
            starts = own.searchsorted(shared[0] + (shared[1] - shared[0]) // cells * np.arange(cells))
            starts[0] = 0
            parts = np.add.reduceat(terms[first:stop], starts)
            # reduceat gives an empty part the next term.
            parts[:-1] *= starts[1:] > starts[:-1]
            # Closing the circle gives full weight to the open and the close, which are the most volatile.
            differences = np.convolve(np.concatenate([parts, parts[: 2 * _OFFSETS]]), _CONTRAST, "valid")
            variances[k] = differences @ differences / (2 * _OFFSETS)
    covariances = np.add.reduceat(terms, one.edges[:-1])
    if not np.isnan(variances).all():
        # A short session among others may be wrong by as much as its size.
        sizes = np.add.reduceat(np.abs(terms), one.edges[:-1])
        variances = np.where(np.isnan(variances), sizes**2, variances)
    return covariances, variances


def lead_lag_test(
    one: LogPrices, two: LogPrices, delays: np.ndarray, reps: int, rng: RNGLike
) -> HypothesisTest:
    """Compare the covariance at each delay with that at its opposite, giving blocks random signs."""
    reps = integer("reps", reps, 99, _MOST_REPS)
    distances = np.unique(np.abs(delays[delays != 0]))
    if not len(distances):
        raise InputError("The test needs a shift other than zero. Pass shifts, such as range(-60, 61).")
    distances = distances[:: -(-len(distances) // _MOST_DISTANCES)]
    traded = np.sum(one.stamps[one.edges[1:] - 1] - one.stamps[one.edges[:-1]])
    blocks = min(min(len(one), len(two), traded // distances[-1]) // _BLOCK_MARGIN, _MOST_TEST_BLOCKS)
    if blocks < _FEWEST_TEST_BLOCKS:
        needed = _FEWEST_TEST_BLOCKS * _BLOCK_MARGIN
        raise InputError(
            f"The test of a lead needs {needed} ticks of each asset, over {needed} times the longest shift, "
            f"which is {distances[-1] / SECOND:g} s. Pass more data or shorter shifts."
        )
    spans = spans_of(one, two)
    starts = np.arange(blocks) * len(one) // blocks
    sums = np.array(
        [
            np.add.reduceat(overlap_terms(one.arrays, two.arrays, spans, sign * distance, 1), starts)
            for distance, sign in itertools.product(distances.tolist(), (1, -1))
        ]
    )
    differences = sums[::2] - sums[1::2]
    scales = np.linalg.norm(differences, axis=1, keepdims=True)
    differences /= np.where(scales > 0, scales, 1)
    stat = np.abs(differences.sum(axis=1)).max()
    draws = np.abs(make_rng(rng).choice([-1.0, 1.0], (reps, blocks)) @ differences.T).max(axis=1)
    return HypothesisTest(
        name="Lead-lag test",
        null="Neither series leads: the covariance is the same at opposite shifts",
        alternative="One series leads",
        stat=stat,
        pvalue=(1 + np.count_nonzero(draws >= stat * (1 - 1e-12))) / (1 + reps),
        critical_values={key: np.quantile(draws, 1 - level) for key, level in LEVELS.items()},
        nobs=len(one) + len(two),
        null_distribution=draws,
    )
