"""Draws from the limits of the three statistics under a random walk with jumps.

No path is simulated. With dW = sum of z[j] sqrt(2) sin(j pi r) dr, the demeaned motion is a cosine
series in the same z, and each limit is a function of one weighted sum of squares and four linear
forms. The first terms are drawn one by one. The rest of three of the forms is jointly normal with
a known covariance, and is drawn exactly. The rest of the integral of the squared path, whose standard
deviation is under 0.3% of the integral's mean, is replaced by its mean. A draw therefore costs the
same for any number of bars and jumps.
"""

import numpy as np

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.validation.options import integer, make_rng

MIN_REPS, MAX_REPS = 100, 2_000_000
_TERMS = 32
_FREQUENCIES = np.pi * np.arange(1, _TERMS + 1)
_WEIGHTS = np.sqrt(2) / _FREQUENCIES
_SIGNS = (-1.0) ** np.arange(1, _TERMS + 1)
# The demeaned motion at 0 and at 1: its loadings on the first terms, and on two more for the rest.
_ENDS = -np.array([_WEIGHTS, _SIGNS * _WEIGHTS])
_ENDS_REST = np.linalg.cholesky(np.array([[1 / 3, -1 / 6], [-1 / 6, 1 / 3]]) - _ENDS @ _ENDS.T)
_SQUARES_REST = 1 / 6 - np.sum(_FREQUENCIES**-2.0)


class NullDraws:
    """One set of random numbers, from which the limits follow for any jumps."""

    def __init__(self, reps: int, rng: RNGLike) -> None:
        self.reps = integer("reps", reps, MIN_REPS, MAX_REPS)
        self._normals = make_rng(rng).standard_normal((_TERMS + 3, self.reps))
        first = self._normals[:_TERMS]
        self._start, self._end = np.hstack([_ENDS, _ENDS_REST]) @ self._normals[:-1]
        self._squares = np.einsum("j,jr,jr->r", _FREQUENCIES**-2.0, first, first) + _SQUARES_REST
        self._ito = (self._end**2 - self._start**2 - 1) / 2

    def draw(self, method: str, places: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Draws for jumps at rising ``places`` in [0, 1], with ``sizes`` relative to the motion."""
        if method == "plain" or not len(places):
            return self._ito / np.sqrt(self._squares)
        # The demeaned step function of the jumps.
        levels = np.append(0.0, np.cumsum(sizes)) - sizes @ (1 - places)
        step_squares = levels**2 @ np.diff(places, prepend=0.0, append=1.0)
        angles = np.outer(_FREQUENCIES, places)
        cross = (_WEIGHTS / _FREQUENCIES * (np.sin(angles) @ sizes)) @ self._normals[:_TERMS]
        squares = self._squares + 2 * cross + step_squares
        if method == "corrected":
            # The integral of Y dY, by Ito's formula.
            variation = 1 + sizes @ sizes
            change = (self._end + levels[-1]) ** 2 - (self._start + levels[0]) ** 2
            return (change - variation) / (2 * np.sqrt(variation * squares))
        first = _WEIGHTS * (np.cos(angles) @ sizes - _SIGNS * levels[-1] + levels[0])
        shared = np.linalg.solve(_ENDS_REST, sizes @ (places * (1 - places)) / 2 - _ENDS @ first)
        own = np.sqrt(max(step_squares - first @ first - shared @ shared, 0.0))
        return (self._ito + np.concatenate([first, shared, [own]]) @ self._normals) / np.sqrt(squares)


def tail_probabilities(draws: np.ndarray, stat: float) -> tuple[float, float]:
    """The p-values against mean reversion and against explosiveness."""
    below = np.count_nonzero(draws <= stat)
    return (below + 1) / (len(draws) + 1), (len(draws) - below + 1) / (len(draws) + 1)
