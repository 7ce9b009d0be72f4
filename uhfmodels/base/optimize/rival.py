"""When a search from a further start may stop, because it will not beat a maximum already found."""

from dataclasses import dataclass

import numpy as np

# For a quadratic, the slope towards the maximum times the distance is twice the gain that is left.
_QUADRATIC = (1.5, 2.7)
# The share of the squared distance to the maximum that a step must leave at most.
_APPROACH = 0.35
# A search is hopeless when neither its last so many iterations nor the next close this share of the gap.
_WINDOW = 5
_CRAWL = 0.1


@dataclass(frozen=True)
class Rival:
    """A local maximum, and how far below it the log-likelihood may be taken for a quadratic."""

    point: np.ndarray
    llf: float
    reach: float

    def attracts(
        self, before: np.ndarray, point: np.ndarray, llf: float, score: np.ndarray, information: np.ndarray
    ) -> bool:
        """Whether the step from ``before`` closed in on this maximum, on a slope that leads to it."""
        gap = self.llf - llf
        if not 0 < gap < self.reach:
            return False
        left = self.point - point
        was_left = self.point - before
        closer = left @ information @ left < _APPROACH * (was_left @ information @ was_left)
        return bool(closer and _QUADRATIC[0] < score @ left / gap < _QUADRATIC[1])

    def outruns(self, llfs: list[float], gain: float) -> bool:
        """Whether a search with this history and predicted gain is crawling far below."""
        # Within reach, a search that crawls along a bound may yet leave it for a higher maximum.
        if len(llfs) <= 2 * _WINDOW or self.llf - llfs[-1] < self.reach:
            return False
        return max(llfs[-1] - llfs[-1 - _WINDOW], gain) < _CRAWL * (self.llf - llfs[-1])
