from collections.abc import Callable

import numpy as np

def is_definite(matrix: np.ndarray) -> bool: ...
def box_step(
    score: np.ndarray,
    curvature: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    damping: float,
    solve: Callable[[np.ndarray, np.ndarray, float], np.ndarray],
) -> np.ndarray: ...
def quadratic_form(matrix: np.ndarray, x: np.ndarray) -> float: ...
def secant(
    correction: np.ndarray, information: np.ndarray, change: np.ndarray, step: np.ndarray
) -> np.ndarray: ...
