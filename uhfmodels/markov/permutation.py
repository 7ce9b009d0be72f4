"""The discrepancy between two durations' joint distribution and independence, before and after shuffling.

Under the null, durations are independent given the path of states, and the distribution of each depends
on its transition alone. Shuffling within transitions therefore leaves that of the data as it is.
"""

from collections.abc import Iterable

import numpy as np

from uhfmodels._ext.markov import measure, shuffle, tabulate
from uhfmodels.markov.states import States

BINS = 16  # of ranks; two bins fit in the byte that is shuffled
DISCREPANCIES = ("by state", "by state, smooth", "pooled", "pooled, smooth")

# There is no verdict unless a shuffle moves this share of the durations, and changes this many.
_MIN_MOVED, _MIN_CHANGED = 0.25, 10
_NARROW = 0.29  # the standard deviation of uniform ranks, which n^(-1/7) turns into a bandwidth
_SMOOTH = 0.35  # a bandwidth at which little but a monotone dependence is left


class Pairs:
    """The binned ranks of each duration and of the one ``lag`` before it, by the later one's first state."""

    def __init__(
        self, durations: np.ndarray, strata: np.ndarray, groups: States, later: np.ndarray, lag: int
    ) -> None:
        nobs = len(durations)
        self._bounds = np.append(0, np.cumsum(np.bincount(strata))).astype(np.int64)
        codes = np.empty(nobs, dtype=np.uint8)
        order = np.argsort(durations)
        codes[order] = _rank_bins(durations[order], np.array([0, nobs]))
        order = order[_stable_order(strata[order])]
        ordered = durations[order]
        codes[order] |= _rank_bins(ordered, self._bounds) << 4
        self.ranks = codes >> 4  # within the stratum, in time order

        runs = _runs(ordered, self._bounds)
        stratum_sizes = np.diff(self._bounds)[strata[order[runs[:-1]]]]
        # The number of durations that a shuffle is expected to change, and the share that it moves.
        changed = nobs - np.sum(np.diff(runs) ** 2 / stratum_sizes)
        self.problem = _too_little_to_shuffle(changed, moved=1 - (len(self._bounds) - 1) / nobs)

        # Time order within each stratum keeps the kernel's reads nearly sequential.
        order = _stable_order(strata)
        place = np.empty(nobs, dtype=np.int32)
        place[order] = np.arange(nobs, dtype=np.int32)
        self._codes = codes[order]
        self._later, self._earlier = place[later], place[later - lag]
        self._group = groups.codes[later - 1].astype(np.uint8)
        self._overlaps = np.array([_overlap(_NARROW * len(later) ** (-1 / 7)), _overlap(_SMOOTH)])
        # By group, kind of rank (among all durations, within the transition), later and earlier bin.
        self.counts = np.empty((len(groups), 2, BINS, BINS), dtype=np.int32)
        self.observed = self._measure(self._codes, self.counts)

    def draws(self, seeds: Iterable[int]) -> np.ndarray:
        """Return a row like ``observed`` for each shuffle."""
        codes, counts = self._codes.copy(), np.empty_like(self.counts)
        rows = []
        for seed in seeds:
            shuffle(codes, self._bounds, seed)
            rows.append(self._measure(codes, counts))
        return np.array(rows)

    def _measure(self, codes: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Fill ``counts``; return the DISCREPANCIES and then each group's correlation."""
        row = np.empty(len(DISCREPANCIES) + len(counts))
        tabulate(codes, self._later, self._earlier, self._group, counts)
        measure(counts, self._overlaps, row)
        return row


def standardize(discrepancies: np.ndarray) -> np.ndarray:
    """Put the columns on one scale. Treating the observed row like the rest keeps the test exact."""
    # The cube root makes a sum of squares about normal, whatever its degrees of freedom.
    roots = np.cbrt(discrepancies)
    # Without the clipping, an extreme observed value would set its own scale.
    ordered = np.sort(roots, axis=0)
    clipped = np.clip(roots, ordered[1], ordered[-2])
    scale = np.maximum(clipped.std(axis=0), 1e-3 * ordered[-1] + 1e-9)
    return (roots - clipped.mean(axis=0)) / scale


def upper_pvalues(values: np.ndarray) -> np.ndarray:
    """The share of rows that reach the first, itself included."""
    return np.mean(values >= values[0] - 1e-9, axis=0)


def _too_little_to_shuffle(changed: float, moved: float) -> str | None:
    if moved < _MIN_MOVED:
        return (
            f"few transitions of the state recur, and a shuffle moves only {moved:.0%} of the "
            "durations. Use more events, or fewer states (see bins=)."
        )
    if changed < _MIN_CHANGED:
        return (
            f"a shuffle changes only about {changed:.0f} of the durations. Use more events, or finer "
            "time stamps if the durations are nearly all equal."
        )
    return None


def _stable_order(numbers: np.ndarray) -> np.ndarray:
    """NumPy sorts in linear time only for keys of 16 bits, so longer ones are taken in halves."""
    halves = [numbers] if numbers.itemsize <= 2 else [numbers, numbers >> 16]
    return np.lexsort([half.astype(np.uint16) for half in halves])


def _runs(ordered: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The bounds of the runs of equal values within strata."""
    breaks = np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])
    breaks[bounds] = True
    return np.flatnonzero(breaks)


def _rank_bins(ordered: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Bin the ranks of values that are sorted within strata. Ties share their middle rank."""
    runs = _runs(ordered, bounds)
    per_stratum = np.diff(np.searchsorted(runs, bounds))
    twice = runs[:-1] + runs[1:] - np.repeat(2 * bounds[:-1], per_stratum)
    twice *= BINS // 2
    twice //= np.repeat(np.diff(bounds), per_stratum)
    return np.repeat(twice.astype(np.uint8), np.diff(runs))


def _overlap(bandwidth: float) -> np.ndarray:
    """The integral of the product of Gaussian kernels at two bins, up to a constant."""
    ranks = np.arange(BINS) / BINS
    return np.exp(-(((ranks[:, None] - ranks) / (2 * bandwidth)) ** 2))
