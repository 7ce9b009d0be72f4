"""The wild bootstrap: null distributions that keep the sample's own path of volatility."""

import numpy as np

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import integer, make_rng
from uhfmodels.unitroot.null import MAX_REPS, MIN_REPS

MAX_SIGNS = 10**10
# Series are drawn in batches of about this many returns, which stay in the cache.
_BATCH = 1 << 15


class WildDraws:
    """The statistics of series whose returns have random signs. ``jumps`` numbers returns from zero."""

    def __init__(self, values: np.ndarray, jumps: np.ndarray, reps: int, rng: RNGLike) -> None:
        self.reps = integer("reps", reps, MIN_REPS, MAX_REPS)
        self._returns, self._jumps = np.diff(values), jumps
        if self.reps * len(self._returns) > MAX_SIGNS:
            raise InputError(
                f"{self.reps:,} series of {len(self._returns):,} returns pass the bootstrap's limit of "
                f"{MAX_SIGNS:,} in all. Lower reps, or sample less often."
            )
        # One seed for every method, so that a table's rows equal the single tests.
        self._seed = int(make_rng(rng).integers(2**63))
        self._drawn: dict[int, np.ndarray] = {}

    def draw(self, method: str, places: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """As `NullDraws.draw`. The jumps keep their signs, except in the test that ignores them."""
        unflipped = self._jumps[:0] if method == "plain" else self._jumps
        if len(unflipped) not in self._drawn:
            rng, batch = np.random.default_rng(self._seed), _BATCH // len(self._returns) + 1
            counts = np.diff(np.arange(0, self.reps, batch), append=self.reps)
            parts = [batch_statistics(self._flipped(count, unflipped, rng), unflipped) for count in counts]
            self._drawn[len(unflipped)] = np.hstack(parts)
        return self._drawn[len(unflipped)][int(method != "dummies")]

    def _flipped(self, count: int, unflipped: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n = len(self._returns)
        bits = np.unpackbits(rng.integers(256, size=(count, n // 8 + 1), dtype=np.uint8), axis=1, count=n)
        bits[:, unflipped] = 0
        return (1 - 2 * bits.view(np.int8)) * self._returns


def batch_statistics(returns: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """The statistics with and without dummies, as two rows, of series that are rows of returns."""
    lagged = np.cumsum(returns, axis=1)
    lagged -= returns
    lagged -= lagged.mean(axis=1, keepdims=True)
    n, whole = returns.shape[1], _moments(lagged, returns)
    size = np.array([[n - len(jumps)], [n]])
    x, y, xx, xy, yy = np.stack([whole - _moments(lagged[:, jumps], returns[:, jumps]), whole], axis=1)
    xy -= x * y / size
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = xy / (xx - x * x / size)
        # Where few returns are not zero, a series can be fitted exactly and so says nothing.
        return np.nan_to_num(slope * np.sqrt(n * whole[2] / (yy - y * y / size - slope * xy)), nan=0.0)


def _moments(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    products = [np.einsum("ij,ij->i", a, b) for a, b in ((x, x), (x, y), (y, y))]
    return np.array([x.sum(axis=1), y.sum(axis=1), *products])
