"""The shared maximiser: Fisher scoring with a secant correction, inside a box.

Every step and the stopping rule are measured by the information matrix, so the path is the same
in any units. A point outside the admissible region has no evaluation, and the step is shortened.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from uhfmodels._ext.base_steps import box_step, is_definite, quadratic_form, secant
from uhfmodels.base.optimize.derivatives import forward_hessian, jacobian, scaled_eigh, whitening
from uhfmodels.base.optimize.rival import Rival

# Stop when a full step promises less log-likelihood than this: about 1e-4 standard errors.
TOLERANCE = 5e-9
# A search that stalls this close to the maximum has met rounding error or a kink, not a failure.
STALL_TOLERANCE = 1e-4
# Where the score jumps, the predicted gain at the maximum is that of one side of a kink. It still bounds
# what is left to gain, and this much is a tenth of a standard error.
KINK_TOLERANCE = 5e-3
# One observation on a cusp can promise a gain of 1/2 that is not there. Much more than that is real.
_CUSP_GAIN = 2.0
# Past this many iterations the information is evidently a poor guide, and Hessians pay off.
_SCORING_ITERATIONS = 12
# The share of the predicted rise that a step must deliver (the Armijo condition).
_SUFFICIENT_RISE = 0.05
# The secant correction is not trusted in the first iterations while the predicted gain exceeds this.
_FAR_GAIN = 50.0
# In no direction may the corrected curvature be less than this share of the information.
_LEAST_CURVATURE = 1e-4


@dataclass
class Evaluation:
    """The log-likelihood at a point, with its derivatives."""

    llf: float
    score: np.ndarray
    # Any positive semi-definite stand-in for minus the Hessian.
    information: np.ndarray
    # The sum of the scores' outer products, where it comes cheaply.
    outer: np.ndarray | None = None
    # Whether the score jumps here and there, so that it need not vanish at the maximum.
    kinked: bool = False
    # Whether the score is right to rounding, which allows cheaper differences of it.
    exact: bool = False
    # Whether the likelihood may fall steeply just before a bound, as where a variance loses its floor.
    steep_bounds: bool = False

    def is_finite(self) -> bool:
        return math.isfinite(self.llf + sum(self.score.tolist()) + self.information.sum())

    def mapped(self, slopes: np.ndarray) -> Evaluation:
        """In other coordinates; ``slopes[i, j]`` is the derivative of parameter i by coordinate j."""
        return replace(
            self, score=self.score @ slopes, information=slopes.T @ self.information @ slopes, outer=None
        )


Objective = Callable[[np.ndarray], Evaluation | None]


@dataclass
class Optimum:
    """Where a search ended."""

    point: np.ndarray
    llf: float
    converged: bool
    iterations: int
    # Which coordinates lie on a bound.
    on_bound: np.ndarray
    reason: str = ""


def _solve(matrix: np.ndarray, vector: np.ndarray, damping: float) -> np.ndarray:
    values, vectors, scale = scaled_eigh(matrix)
    return vectors @ (vectors.T @ (vector / scale) / (np.maximum(np.abs(values), 1e-13) + damping)) / scale


def _gain(at: Evaluation, step: np.ndarray) -> float:
    return float(step.dot(at.score)) - quadratic_form(at.information, step) / 2


def remaining_gain(at: Evaluation, point: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The rise in log-likelihood that one more scoring step promises."""
    return _gain(at, box_step(at.score, at.information, lower - point, upper - point, 0.0, _solve))


def _corrected_curvature(
    at: Evaluation, correction: np.ndarray, point: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The information plus ``correction``, with its eigenvalues relative to the information made positive."""
    information = at.information
    matrix = information + correction
    held = ((point <= lower) & (at.score <= 0)) | ((point >= upper) & (at.score >= 0))
    if held.any():
        # Convexity across a bound that holds its coordinate must not bend the steps along it.
        coupled = np.outer(~held, ~held) | np.eye(len(point), dtype=bool)
        information = coupled * information
        matrix = coupled * matrix
    if is_definite(information) and is_definite(matrix - _LEAST_CURVATURE * information):
        return matrix
    whiten, colour = whitening(information, 1e-12)
    ratios, axes, _ = lapack.dsyev(whiten.T @ matrix @ whiten)
    axes = colour @ axes
    return (axes * np.maximum(np.abs(ratios), _LEAST_CURVATURE)) @ axes.T


def _line_search(
    objective: Objective,
    point: np.ndarray,
    at: Evaluation,
    curvature: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> tuple[np.ndarray, Evaluation] | None:
    low, high = lower - point, upper - point
    noise = 1e-14 * (abs(at.llf) + 1e3)
    length = 1.0
    for attempt in range(30):
        # Repeated failure means a direction that the data hardly determine: damp it.
        damping = 0.0 if attempt < 3 else min(10.0 ** (attempt - 9), 1.0)
        step = length * box_step(at.score, curvature, low, high, damping, _solve)
        trial = np.where(step <= low, lower, np.where(step >= high, upper, point + step))
        rise = float(at.score.dot(step))
        new = objective(trial)
        if new is not None and new.llf - at.llf >= _SUFFICIENT_RISE * rise - noise:
            return (trial, new) if attempt == 0 or rise > noise else None
        if at.kinked and new is not None and rise < KINK_TOLERANCE and attempt >= 3:
            return None
        # A parabola through the steep fall at a bound would shorten the step far too much.
        if new is None or attempt >= 2 or (at.steep_bounds and step[(step <= low) | (step >= high)].any()):
            length *= 0.5
        else:
            length *= min(max(rise / (2 * (rise + at.llf - new.llf)), 0.1), 0.6)
    return None


def _direct_search(
    objective: Objective, point: np.ndarray, at: Evaluation, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, Evaluation] | None:
    """Look for a higher likelihood nearby without the score, which at a cusp says nothing about it."""
    inside = (lower < point) & (point < upper)
    # A coordinate on its bound moves alone, since clipping would spoil a joint move.
    information = np.where(np.outer(inside, inside) | np.eye(len(point), dtype=bool), at.information, 0.0)
    for axis in whitening(information, 1e-8)[0].T:
        # The sign of an eigenvector is arbitrary, and must not decide the path.
        for step in np.outer([0.2, -0.2], axis if axis @ at.score > 0 else -axis):
            trial = np.clip(point + step, lower, upper)
            new = objective(trial)
            if new is not None and new.llf > at.llf + KINK_TOLERANCE:
                return trial, new
    return None


def maximize(
    objective: Objective,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    maxiter: int,
    disp: bool = False,
    newton: bool = False,
    tolerance: float = TOLERANCE,
    rival: Rival | None = None,
) -> Optimum | None:
    """Maximise from ``start``; ``None`` if it is not admissible. ``newton`` takes Hessians throughout.

    It is also ``None`` once the search is plainly going to end at or below a ``rival``.
    """

    def score(point: np.ndarray) -> np.ndarray:
        found = objective(point) if ((point >= lower) & (point <= upper)).all() else None
        return np.full(len(point), np.nan) if found is None else found.score

    point = np.clip(start, lower, upper)
    at = objective(point)
    if at is None:
        return None
    # The estimate of (minus the Hessian) - information.
    correction = np.zeros(at.information.shape)
    corrected = False
    iterations = 0
    llfs = [at.llf]
    while (gain := remaining_gain(at, point, lower, upper)) > tolerance and iterations < maxiter:
        if disp:
            print(f"iteration {iterations:3d}: log-likelihood {at.llf:.6f}, predicted gain {gain:.3g}")
        if newton or (iterations >= _SCORING_ITERATIONS and iterations % 4 == 0 and not at.kinked):
            hessian = (
                forward_hessian(score, point, at.score, at.information, upper)
                if at.exact
                else jacobian(score, point, at.information)
            )
            if np.isfinite(hessian).all():
                correction, corrected = -(hessian + hessian.T) / 2 - at.information, True
        found = None
        stalling = at.kinked and len(llfs) > 2 and at.llf - llfs[-3] < min(gain, 1.0) / 100
        if corrected and not stalling:
            curvature = _corrected_curvature(at, correction, point, lower, upper)
            found = _line_search(objective, point, at, curvature, lower, upper)
        if not stalling:
            found = found or _line_search(objective, point, at, at.information, lower, upper)
        if found is None and at.kinked and gain > KINK_TOLERANCE:
            found = _direct_search(objective, point, at, lower, upper)
        if found is None:
            break
        trial, new = found
        if rival and (
            rival.attracts(point, trial, new.llf, new.score, new.information) or rival.outruns(llfs, gain)
        ):
            return None
        step = trial - point
        # Next time trust whichever model foretold this step's gain better.
        miss = new.llf - at.llf - _gain(at, step)
        corrected = abs(miss + quadratic_form(correction, step) / 2) <= abs(miss) and (
            gain < _FAR_GAIN or iterations > 3
        )
        correction = secant(correction, (at.information + new.information) / 2, at.score - new.score, step)
        point, at = trial, new
        iterations += 1
        llfs.append(at.llf)
    exhausted = iterations >= maxiter
    # At a kink, a search that stops by itself has passed KINK_TOLERANCE or the direct search.
    stalled = _CUSP_GAIN if at.kinked else STALL_TOLERANCE
    converged = gain <= (tolerance if exhausted else max(stalled, tolerance))
    reason = f"it reached maxiter={maxiter}" if exhausted else "no step raised the likelihood further"
    on_bound = (point <= lower) | (point >= upper)
    return Optimum(point, at.llf, converged, iterations, on_bound, "" if converged else reason)
