"""How a fit finds the highest of the likelihood's several maxima in the half spread."""

from dataclasses import replace

import numpy as np

from uhfmodels.base.optimize.scoring import Optimum
from uhfmodels.base.optimize.search import Search, best_optimum
from uhfmodels.spread.discrete.likelihood import GridLikelihood

# Shares of the variance to try as bounce.
_SHARES = [0.02, 0.15, 0.35, 0.55, 0.75, 0.9, 0.97, 0.995]
# Above this sigma, in ticks, the grid adds no local maxima to the likelihood.
_SMOOTH = 0.3
# Nor does it once the value's variance over the sample passes this many squared ticks.
_WELL_MIXED = 2000
# A trial point this far below the best maximum may still lead to a higher one.
_MARGIN = 25.0
# The score by c vanishes at c = 0. That by c squared is read off at this fraction of sigma.
NEAR_ZERO = 1e-7


class LogAndSquare:
    """Coordinates for one run: log sigma and the squared half spread, adjusted to keep their bounds.

    Without sides the likelihood is even in c, so in c itself zero would trap every search that touched it.
    With sides it is not, and c stays as it is.
    """

    def __init__(self, likelihood: GridLikelihood) -> None:
        self.tick = likelihood.changes.tick
        self.least_sigma = likelihood.least_sigma * self.tick
        self.sigma_at = likelihood.sigma_at
        self.squared = likelihood.sides is None

    def from_params(self, params: np.ndarray) -> np.ndarray:
        j = self.sigma_at
        self.lowest_tried = params[j]
        point = params.copy()
        point[j] = self.least_sigma * (1 + np.log(params[j] / self.least_sigma))
        if self.squared:
            point[-1] = params[-1] ** 2 / self.tick
        return point

    def to_params(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        params = point.copy()
        slopes = np.eye(len(point))
        j = self.sigma_at
        slopes[j, j] = np.exp(min(point[j] / self.least_sigma - 1, 100))
        params[j] = self.least_sigma * slopes[j, j]
        if self.squared:
            params[-1] = np.sqrt(point[-1] * self.tick)
            slopes[-1, -1] = self.tick / (2 * max(params[-1], NEAR_ZERO * params[j]))
        # After a leap down in sigma every change may be an outlier, and one pass could take minutes.
        if params[j] < self.lowest_tried / 3:
            return params * np.nan, slopes
        self.lowest_tried = min(self.lowest_tried, params[j])
        return params, slopes


def starts(likelihood: GridLikelihood, shares: list[float], fixed: np.ndarray | None = None) -> np.ndarray:
    """Least-squares drifts, with each split between bounce and value of the variance that they leave.

    With sides the regression gives the spread, so there is one row whatever the ``shares``.
    """
    changes = likelihood.changes
    design = np.c_[np.ones((len(changes.rows), int(likelihood.drift))), likelihood.exog[likelihood.codes]]
    drift = np.full(design.shape[1], np.nan) if fixed is None else fixed[likelihood.mean_terms] / changes.tick
    free = np.isnan(drift)
    left = changes.adjusted - design[:, ~free] @ drift[~free]
    if free.any():
        scale = np.maximum(np.linalg.norm(design[:, free], axis=0), 1e-300)
        drift[free] = np.linalg.lstsq(design[:, free] / scale, left, rcond=None)[0] / scale
        left = left - design[:, free] @ drift[free]
    variance = left @ left / max(len(left), 1)
    # Rounding adds 1/6, until changes are so rare that their variance is about 0.8 sigma.
    signal = max(variance - 1 / 6, 1.5 * min(variance, 1 / 3) ** 2, 1e-4)
    # From above, sigma comes down smoothly; from below, every change is an outlier and slow to score.
    least = max(min(0.3, np.sqrt(signal) / 2), 0.05, likelihood.least_sigma)
    if likelihood.sides is not None:
        return (
            np.array([[*drift[:-2], max(np.sqrt(signal), least), max(drift[-2], 0), drift[-1]]])
            * changes.tick
        )
    rows = [[*drift, max(np.sqrt((1 - s) * signal), least), np.sqrt(s * signal / 2)] for s in shares]
    return np.array(rows) * changes.tick


def _local_maxima(llfs: np.ndarray) -> list[int]:
    """The positions of the local maxima, highest first."""
    padded = np.r_[-np.inf, llfs, -np.inf]
    positions = np.flatnonzero((llfs > padded[:-2]) & (llfs >= padded[2:]))
    return sorted(positions, key=lambda i: -llfs[i])


def _along_splits(likelihood: GridLikelihood, search: Search) -> Optimum | None:
    points = starts(likelihood, _SHARES, search.fixed)
    # These points are rough, so they fall short by an amount that grows with the sample.
    margin = _MARGIN + 0.05 * len(likelihood.codes)
    # Where sigma has met its least starting value, the last splits crowd together.
    moves = np.diff(points[:, -2:], axis=0, prepend=0)
    points = points[(moves[:, 0] != 0) | (moves[:, 1] > points[:, -2] / 3)]
    llfs = np.full(len(points), -np.inf)
    for i, point in enumerate(points):
        llfs[i] = likelihood.total(point, llfs.max() - margin)
    return best_optimum(
        [search.maximize(points[i]) for i in _local_maxima(llfs) if llfs[i] > llfs.max() - margin]
    )


def _among_nearby_spreads(likelihood: GridLikelihood, search: Search, best: Optimum) -> Optimum:
    """Spreads within a tick or so of each other explain the same changes, at other places in the cell."""
    sigma, centre = best.point[-2:] / likelihood.changes.tick
    # The fewer cells the value has crossed, the less its place in them is known.
    crossings = len(likelihood.codes) * sigma**2
    if sigma > _SMOOTH or crossings > _WELL_MIXED:
        return best
    step = max(1 / 16 if crossings < 50 else 1 / 8, 0.75 * sigma)
    spreads = centre + step * np.arange(-round(0.75 / step), round(0.75 / step) + 1)
    spreads = spreads[spreads >= 0]
    points = np.tile(best.point, (len(spreads), 1))
    points[:, -1] = spreads * likelihood.changes.tick
    llfs = np.full(len(points), -np.inf)
    middle = int(np.searchsorted(spreads, centre))
    llfs[middle] = best.llf
    for outwards in (range(middle + 1, len(points)), range(middle - 1, -1, -1)):
        rejected = 0
        for i in outwards:
            llfs[i] = likelihood.total(points[i], best.llf - _MARGIN)
            rejected = 0 if np.isfinite(llfs[i]) else rejected + 1
            if rejected == 3:
                break
    others = [search.maximize(points[i]) for i in _local_maxima(llfs) if i != middle]
    return best_optimum([best, *others]) or best


def find_maximum(likelihood: GridLikelihood, search: Search) -> Optimum | None:
    """Maximize from the best splits of the variance, then from spreads within a tick of the best one."""
    free = search.free
    # Given the sides, there is one maximum: the likelihood is log-concave in (1, slopes) / sigma.
    if likelihood.sides is not None or not free[-1] or not len(likelihood.codes):
        return search.maximize(starts(likelihood, [0.0], search.fixed)[0])
    if free[-2]:
        best = _along_splits(likelihood, search)
    else:
        # Freed, sigma smooths the way to the right spread.
        fixed = search.fixed.copy()
        fixed[-2] = np.nan
        guide = find_maximum(likelihood, replace(search, fixed=fixed, disp=False))
        points = [starts(likelihood, [0.5], search.fixed)[0], *([guide.point] if guide else [])]
        best = best_optimum([search.maximize(start) for start in points])
    return None if best is None else _among_nearby_spreads(likelihood, search, best)
