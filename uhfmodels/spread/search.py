"""How a fit finds the highest of the likelihood's several maxima in the half spread."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from uhfmodels.base.optimize.scoring import Optimum
from uhfmodels.base.optimize.search import Search, best_optimum

if TYPE_CHECKING:
    from uhfmodels.spread.model import DiscreteBidAsk

# Shares of the variance to try as bounce.
_SHARES = (0.02, 0.15, 0.35, 0.55, 0.75, 0.9, 0.97, 0.995)
# Above this sigma, in ticks, the grid leaves no ripples in the likelihood.
_SMOOTH = 0.3
# A trial point this far below the best maximum may still lie under a higher one.
_HOPE = 25.0
# The score by c vanishes at c = 0. That by c squared is read off at this fraction of sigma.
NEAR_ZERO = 1e-7


class LogAndSquare:
    """One climb's coordinates: log sigma and the squared half spread, adjusted to keep their bounds.

    The likelihood is even in c, so in c itself zero would trap every search that touched it.
    """

    def __init__(self, model: DiscreteBidAsk) -> None:
        self.tick, self.least_sigma = model.tick, model._likelihood.least_sigma * model.tick

    def from_params(self, params: np.ndarray) -> np.ndarray:
        self.lowest_tried = params[-2]
        point = params.copy()
        point[-2] = self.least_sigma * (1 + np.log(params[-2] / self.least_sigma))
        point[-1] = params[-1] ** 2 / self.tick
        return point

    def to_params(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        params, slopes = point.copy(), np.eye(len(point))
        slopes[-2, -2] = np.exp(min(point[-2] / self.least_sigma - 1, 100))
        params[-2] = self.least_sigma * slopes[-2, -2]
        params[-1] = np.sqrt(point[-1] * self.tick)
        slopes[-1, -1] = self.tick / (2 * max(params[-1], NEAR_ZERO * params[-2]))
        # After a leap down in sigma every change may be an outlier, and one pass could take minutes.
        if params[-2] < self.lowest_tried / 3:
            return params * np.nan, slopes
        self.lowest_tried = min(self.lowest_tried, params[-2])
        return params, slopes


def starts(model: DiscreteBidAsk, shares: tuple[float, ...], held: np.ndarray | None = None) -> np.ndarray:
    """Least-squares drifts, with each split between bounce and value of the variance that they leave."""
    changes, design = model._changes, model._drift_design()
    drift = np.full(design.shape[1], np.nan) if held is None else held[:-2] / model.tick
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
    least = max(min(0.3, np.sqrt(signal) / 2), 0.05, model._likelihood.least_sigma)
    rows = [[*drift, max(np.sqrt((1 - s) * signal), least), np.sqrt(s * signal / 2)] for s in shares]
    return np.array(rows) * model.tick


def _height(model: DiscreteBidAsk, params: np.ndarray, floor: float) -> float:
    at = model._point(params)
    return -np.inf if at is None else model._likelihood.total(at, floor)


def _peaks(heights: np.ndarray) -> list[int]:
    """The positions of the local maxima, highest first."""
    padded = np.r_[-np.inf, heights, -np.inf]
    peaks = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    return sorted(peaks, key=lambda i: -heights[i])


def _along_splits(model: DiscreteBidAsk, search: Search) -> Optimum | None:
    points, margin = starts(model, _SHARES, search.fixed), _HOPE + 0.05 * model.nobs
    # Where sigma has met its least starting value, the last splits crowd together.
    moves = np.diff(points[:, -2:], axis=0, prepend=0)
    points = points[(moves[:, 0] != 0) | (moves[:, 1] > points[:, -2] / 3)]
    heights = np.full(len(points), -np.inf)
    for i, point in enumerate(points):
        heights[i] = _height(model, point, max(heights.max() - margin, -1e300))
    return best_optimum(
        [search.maximize(points[i]) for i in _peaks(heights) if heights[i] > heights.max() - margin]
    )


def _across_ripples(model: DiscreteBidAsk, search: Search, best: Optimum) -> Optimum:
    """Spreads within a tick or so of each other explain the same changes, at other places in the cell."""
    sigma, centre = best.point[-2:] / model.tick
    # The fewer cells the value has crossed, the less its place in them is known.
    crossings = model.nobs * sigma**2
    if sigma > _SMOOTH or crossings > 2000:
        return best
    step = max(1 / 16 if crossings < 50 else 1 / 8, 0.75 * sigma)
    spreads = centre + step * np.arange(-round(0.75 / step), round(0.75 / step) + 1)
    spreads = spreads[spreads >= 0]
    points = np.tile(best.point, (len(spreads), 1))
    points[:, -1] = spreads * model.tick
    heights, middle = np.full(len(points), -np.inf), int(np.searchsorted(spreads, centre))
    heights[middle] = best.llf
    for outwards in (range(middle + 1, len(points)), range(middle - 1, -1, -1)):
        hopeless = 0
        for i in outwards:
            heights[i] = _height(model, points[i], best.llf - _HOPE)
            hopeless = 0 if np.isfinite(heights[i]) else hopeless + 1
            if hopeless == 3:
                break
    others = [search.maximize(points[i]) for i in _peaks(heights) if i != middle]
    return best_optimum([best, *others]) or best


def find_maximum(model: DiscreteBidAsk, search: Search) -> Optimum | None:
    """Climb from each peak along the splits of the variance, then look across the grid's ripples."""
    free = search.free
    if not free[-1] or not model.nobs:
        return search.maximize(starts(model, (0.0,), search.fixed)[0])
    if free[-2]:
        best = _along_splits(model, search)
    else:
        # Freed, sigma smooths the way to the right spread.
        held = search.fixed.copy()
        held[-2] = np.nan
        guide = find_maximum(model, replace(search, fixed=held, disp=False))
        best = best_optimum(
            [
                search.maximize(start)
                for start in [starts(model, (0.5,), search.fixed)[0], *([guide.point] if guide else [])]
            ]
        )
    return None if best is None else _across_ripples(model, search, best)
