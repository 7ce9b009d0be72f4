"""Numerical derivatives whose steps follow the function, so that units do not matter."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

Function = Callable[[np.ndarray], Any]

# A step should move a typical observation's log-likelihood by about this much.
_TARGET_CHANGE = 1e-5


def scaled_eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues and vectors of a symmetric matrix scaled to a unit diagonal, and that scale."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1.0
    # For so small a matrix numpy.linalg's checks take longer than the work.
    values, vectors, _ = lapack.dsyev(matrix / scale / scale[:, None])
    return values, vectors, scale


def whitening(information: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Uncorrelated moves of one standard error as columns, and that matrix's inverse, transposed."""
    values, vectors, scale = scaled_eigh(information)
    roots = np.sqrt(np.maximum(values, floor))
    return vectors / roots / scale[:, None], vectors * roots * scale[:, None]


def _at(function: Function, params: np.ndarray, j: int, step: float) -> np.ndarray | None:
    moved = params.copy()
    moved[j] += step
    with np.errstate(all="ignore"):
        values = np.asarray(function(moved), dtype=np.float64)
    return values if np.isfinite(values).all() else None


def slope(function: Function, params: np.ndarray, j: int, step: float) -> np.ndarray | None:
    """The derivative by parameter j: central, or one-sided at the edge of the function's domain."""
    up, down = _at(function, params, j, step), _at(function, params, j, -step)
    if up is not None and down is not None:
        return (up - down) / (2 * step)
    near, step = (down, -step) if up is None else (up, step)
    if near is None:
        return None
    here, far = _at(function, params, j, 0.0), _at(function, params, j, 2 * step)
    return None if here is None or far is None else (4 * near - 3 * here - far) / (2 * step)


def complex_step(function: Function, params: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values of an analytic function and their derivatives (rows), free of cancellation."""
    steps = 1e-20 * np.where(params == 0, 1.0, np.abs(params))
    values = np.array([function(params + 1j * move) for move in np.diag(steps)])
    return values[0].real, values.imag.T / steps


def observation_scores(loglikeobs: Function, params: np.ndarray) -> np.ndarray:
    """The derivatives of each observation's log-likelihood, one column a parameter."""
    here = np.asarray(loglikeobs(params), dtype=np.float64)
    scores = np.full((len(params), len(here)), np.nan)
    if not np.isfinite(here).all():
        return scores.T
    for j, value in enumerate(params):
        step = 1e-5 * (abs(value) or 1.0)
        for _ in range(8):
            # Powers of two add exactly, and stay put while the parameters move a little.
            step = 2.0 ** round(math.log2(step))
            column = slope(loglikeobs, params, j, step)
            if column is None:
                step /= 1e3
                continue
            scores[j] = column
            change = step * np.sqrt(np.mean(column**2))
            if _TARGET_CHANGE / 30 < change < _TARGET_CHANGE * 30:
                break
            step *= min(_TARGET_CHANGE / max(change, 1e-300), 1e4)
    return scores.T


def forward_hessian(
    score: Function,
    params: np.ndarray,
    here: np.ndarray,
    information: np.ndarray,
    upper: np.ndarray | float = np.inf,
) -> np.ndarray:
    """For a score that is exact, short forward differences do as well as `jacobian` at half the cost."""
    with np.errstate(all="ignore"):
        sizes = 1e-5 / np.sqrt(information.diagonal())
        steps = (params + np.where(params + sizes > upper, -sizes, sizes)) - params
        rows = np.array([score(params + move) - here for move in np.diag(steps)]) / steps[:, None]
    if not np.isfinite(rows).all():
        rows = jacobian(score, params, information)
    return (rows + rows.T) / 2


def jacobian(function: Function, params: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Derivatives, one row a parameter, with steps of a hundredth of a standard error."""
    rows = []
    for j, curvature in enumerate(np.diag(information)):
        step = 1e-2 / np.sqrt(curvature) if curvature > 0 else 1e-6 * (abs(params[j]) or 1.0)
        if params[j] != 0 and step > abs(params[j]):
            # Where the scores vanish a standard error says nothing about the scale.
            step = max(1e-2 * abs(params[j]), 1e-4 * step)
        slopes = (slope(function, params, j, step / shrink) for shrink in (1.0, 1e2, 1e4))
        rows.append(next((row for row in slopes if row is not None), None))
    shape = next((row.shape for row in rows if row is not None), np.shape(function(params)))
    return np.array([np.full(shape, np.nan) if row is None else row for row in rows])


def uncorrelated_jacobian(score: Function, params: np.ndarray, information: np.ndarray) -> np.ndarray:
    """As `jacobian`, but where parameters are nearly collinear it steps along uncorrelated directions.

    A step in one parameter alone leaves the curvature along their ridge buried in the score's noise.
    """
    if 1e-11 < scaled_eigh(information)[0][0] < 1e-4:
        axes, back = whitening(information, 0.0)
        origin, unit = np.zeros(len(params)), np.eye(len(params))
        # Ten times the usual step, which is a tenth of a standard error.
        rows = jacobian(lambda move: score(params + axes @ move) @ axes, origin, unit / 100)
        if np.isfinite(rows).all():
            return back @ rows @ back.T
    return jacobian(score, params, information)
