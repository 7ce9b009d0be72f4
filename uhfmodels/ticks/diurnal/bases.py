"""Families of positive curves over the time of day.

Every curve is kept as its heights at some nodes, and is linear in between; a smooth one has a node
every ten seconds. So one pass over the events serves all families: it sums 1, u, u², y and uy by
interval, where u is the share of the interval gone by and y the value to be fitted.
"""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_FEW = 15  # events that are too few to set a height alone
_FLOOR = 0.1  # no height falls below this share of the mean of the values around it
_MIN_INTERVALS = 400  # of a smooth curve in one stretch, however short
_MIN_VARIANCE = 0.05  # in squared bandwidths; events that are bunched in time say little about the slope
_STEP = 10.0  # the most seconds between two nodes of a smooth curve
_BANDWIDTH = 900.0  # the kernel's default, in seconds
_HARMONIC = 6000.0  # the default is one harmonic for so many seconds: four in 6.5 hours


class Basis:
    """A family of curves from the first knot to the last.

    ``sums`` has one row for each interval between ``edges``, and a curve one height for each of ``nodes``.
    """

    # Seconds between the default knots, if the family has inner knots.
    spacing: ClassVar[int | None] = None
    # The name of the argument that is passed as ``setting``.
    option: ClassVar[str | None] = None

    def __init__(self, knots: Floats, breaks: Floats, setting: float | None) -> None:
        self.edges = self.nodes = knots
        self._setting = setting

    def fit(self, sums: Floats) -> Floats:
        """Return the positive heights of a curve through values >= 0 that are not all 0."""
        scale = sums[:, 3].sum() / sums[:, 0].sum()
        return scale * self._heights(sums / [1, 1, 1, scale, scale])

    def _heights(self, sums: Floats) -> Floats:
        """As `fit`, for values with a mean of one."""
        raise NotImplementedError


class LinearSpline(Basis):
    """Least squares on hat functions. Knots at both ends of a break let the curve jump there."""

    spacing = 3600

    def _heights(self, sums: Floats) -> Floats:
        weights, moments, overlaps = _hat_sums(sums)
        gram = np.diag(overlaps, 1) + np.diag(overlaps, -1)
        gram += np.diag(weights - gram.sum(axis=1))
        floor = _floor(weights, moments)

        thin = gram.diagonal() < _FEW / 3  # the mean of a squared hat is a third
        # The tiny weight only settles knots that the data cannot tell apart.
        stiffness = np.where(thin[:-1] | thin[1:], 1.0, 1e-12 * weights.sum())
        steps = np.diff(np.eye(len(self.nodes)), axis=0)
        gram += steps.T @ (stiffness[:, None] * steps)

        heights = np.linalg.solve(gram, moments)
        if (heights < floor).any():
            root = np.linalg.cholesky(gram)
            from scipy.optimize import lsq_linear  # slow to load

            heights = lsq_linear(root.T, np.linalg.solve(root, moments), (floor, np.inf), method="bvls").x
        return np.maximum(heights, floor)


class _SmoothBasis(Basis):
    """Fits each stretch between breaks alone."""

    def __init__(self, knots: Floats, breaks: Floats, setting: float | None) -> None:
        super().__init__(knots, breaks, setting)
        self._ends = np.concatenate([knots[:1], breaks.ravel(), knots[-1:]]).reshape(-1, 2)
        intervals = np.maximum(np.ceil(np.diff(self._ends)[:, 0] / _STEP), _MIN_INTERVALS).astype(int)
        self._grids = [np.linspace(a, b, n + 1) for (a, b), n in zip(self._ends, intervals, strict=True)]
        self.edges = self.nodes = np.concatenate(self._grids)

    def _heights(self, sums: Floats) -> Floats:
        heights = []
        for grid, (first, last) in zip(self._grids, np.searchsorted(self.edges, self._ends), strict=True):
            part = sums[first:last].copy()
            if last < len(sums):
                # Events on the stroke of a break are in its interval, but belong here, with u = 1.
                part[-1] += sums[last, [0, 0, 0, 3, 3]]
            heights.append(self._stretch(grid, self.edges[first : last + 1], part))
        return np.concatenate(heights)

    def _stretch(self, grid: Floats, edges: Floats, sums: Floats) -> Floats:
        raise NotImplementedError


class CubicSpline(_SmoothBasis):
    """The natural cubic spline through each interval's mean, placed at the interval's middle."""

    spacing = 1800

    def __init__(self, knots: Floats, breaks: Floats, setting: float | None) -> None:
        super().__init__(knots, breaks, setting)
        inner = [knots[(knots > first) & (knots < last)] for first, last in self._ends]
        self.edges = np.union1d(np.concatenate(inner), self._ends)

    def _stretch(self, grid: Floats, edges: Floats, sums: Floats) -> Floats:
        from scipy import interpolate

        counts, totals = (np.append(0, np.cumsum(sums[:, column])) for column in (0, 3))
        # Thin intervals, and those with nothing but zeros, join their neighbours.
        kept = [0]
        for i in range(1, len(sums)):
            enough = min(counts[i] - counts[kept[-1]], counts[-1] - counts[i]) >= _FEW
            if enough and totals[kept[-1]] < totals[i] < totals[-1]:
                kept.append(i)
        kept.append(len(sums))
        if len(kept) == 2:
            return np.full(len(grid), totals[-1] / counts[-1] if totals[-1] else 1.0)
        middles = (edges[kept[:-1]] + edges[kept[1:]]) / 2
        means = np.diff(totals[kept]) / np.diff(counts[kept])
        spline = interpolate.CubicSpline(middles, means, bc_type="natural")
        inside = np.clip(grid, middles[0], middles[-1])
        heights = spline(inside) + spline(inside, 1) * (grid - inside)
        # Beside a steep change the spline overshoots.
        lower = np.minimum(np.append(means[0], means), np.append(means, means[-1]))
        return np.maximum(heights, lower[np.searchsorted(middles, grid)] / 2)


class LocalLinear(_SmoothBasis):
    """Local linear regression with a Gaussian kernel, which unlike a local mean follows the open."""

    option = "bandwidth"

    def _stretch(self, grid: Floats, edges: Floats, sums: Floats) -> Floats:
        weights, moments, _ = _hat_sums(sums)
        return _local_linear(weights, moments, (self._setting or _BANDWIDTH) / (grid[1] - grid[0]))


class FourierSeries(_SmoothBasis):
    """Least squares on Gallant's flexible Fourier form: a line, sines and cosines."""

    option = "harmonics"

    def _stretch(self, grid: Floats, edges: Floats, sums: Floats) -> Floats:
        weights, moments, overlaps = _hat_sums(sums)
        default = min(math.ceil((grid[-1] - grid[0]) / _HARMONIC), weights.sum() // 100)
        share = np.linspace(0, 1, len(grid))
        angles = np.outer(2 * np.pi * share, np.arange(1, (self._setting or default) + 1))
        design = np.column_stack([np.ones(len(grid)), share, np.sin(angles), np.cos(angles)])

        width = _BANDWIDTH / (grid[1] - grid[0])
        kernel, _ = _gaussian(width, len(grid))
        local = _local_linear(weights, moments, width)
        # Where events are few, pseudo-observations on the kernel curve keep the series from swinging.
        pseudo = np.maximum(_FEW - _convolve(weights, kernel), 0) / kernel.sum()
        slopes = np.diff(design, axis=0)
        gram = (design.T * (weights + pseudo)) @ design - (slopes.T * overlaps) @ slopes
        coefficients = np.linalg.lstsq(gram, design.T @ (moments + pseudo * local), rcond=1e-12)[0]
        return np.maximum(design @ coefficients, local / 2)


def _hat_sums(sums: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the sums of each node's hat function, of it times y, and of it times the next hat."""
    count, u, squares, y, uy = sums.T
    weights = np.append(count - u, 0) + np.append(0, u)
    moments = np.append(y - uy, 0) + np.append(0, uy)
    return np.maximum(weights, 0), np.maximum(moments, 0), u - squares


def _floor(weights: Floats, moments: Floats) -> Floats:
    # One pseudo-observation at the overall mean keeps the floor positive where all values are zero.
    return _FLOOR * (moments + 1) / (weights + 1)


def _gaussian(width: float, nodes: int) -> tuple[Floats, Floats]:
    """Return a kernel with a peak of one, and its offsets in bandwidths."""
    reach = min(math.ceil(6 * width), nodes - 1)
    offsets = np.arange(-reach, reach + 1) / width
    return np.exp(-(offsets**2) / 2), offsets


def _convolve(values: Floats, kernel: Floats) -> Floats:
    return np.correlate(np.pad(values, len(kernel) // 2), kernel)


def _local_linear(weights: Floats, moments: Floats, width: float) -> Floats:
    """Smooth with a bandwidth of ``width`` nodes, and with wider ones where events are few."""
    kernel, offsets = _gaussian(width, len(weights))
    nearby = _convolve(weights, kernel)
    total = _convolve(moments, kernel)
    divisor = np.maximum(nearby, 1e-9)
    mean = total / divisor
    centre = _convolve(weights, kernel * offsets) / divisor
    variance = _convolve(weights, kernel * offsets**2) / divisor - centre**2
    covariance = _convolve(moments, kernel * offsets) / divisor - centre * mean
    slope = covariance / np.maximum(variance, _MIN_VARIANCE)
    heights = np.maximum(mean - centre * slope, _floor(nearby, total))
    trust = np.minimum(nearby / _FEW, 1)
    if trust.min() == 1:
        return heights
    wider = 1.0 if width > len(weights) else _local_linear(weights, moments, 3 * width)
    return trust * heights + (1 - trust) * wider


BASES: dict[str, type[Basis]] = {
    "linear": LinearSpline,
    "cubic": CubicSpline,
    "fourier": FourierSeries,
    "kernel": LocalLinear,
}
