"""The distribution of the return over its forecast standard deviation, by horizon."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from uhfmodels.volatility.intraday.prices import Floats

# The horizons in seconds at which the distribution is measured. Between them it is interpolated.
HORIZONS = np.array([1, 5, 15, 60, 300, 1800, 7200])

# Where the sample has few returns as far out, quantiles are those of Student's t with unit variance.
_DEGREES = 6
_REFERENCE = stats.t(_DEGREES, scale=np.sqrt(1 - 2 / _DEGREES))
# The sample's quantile and the reference's weigh the same with this many returns beyond it.
_TAIL_RETURNS = 10.0
# The probabilities, of both tails together, at which quantiles are kept.
_TAILS = np.concatenate([np.linspace(1, 0.1, 19), np.geomspace(0.1, 1e-5, 21)[1:], [1e-30]])
_KNOTS = np.abs(_REFERENCE.isf(_TAILS / 2))


def size_quantiles(standardized: Floats, independent: float) -> Floats:
    """Quantiles of the absolute value, from overlapping returns that are worth ``independent`` others."""
    if not len(standardized):
        return _KNOTS
    share = independent * _TAILS / (independent * _TAILS + _TAIL_RETURNS)
    blend = share * np.quantile(np.abs(standardized), 1 - _TAILS) + (1 - share) * _KNOTS
    blend[0] = 0.0
    return np.maximum.accumulate(blend)


@dataclass(frozen=True)
class Returns:
    """By horizon: the quantiles of the standardized return's size, and the factor that noise adds."""

    sizes: Floats
    noise: Floats

    def noise_factor(self, seconds: Floats) -> Floats:
        return np.exp(np.interp(np.log(seconds), np.log(HORIZONS), np.log(self.noise)))

    def quantiles(self, seconds: Floats, levels: Floats) -> Floats:
        """A row for each horizon and a column for each level. The distribution is symmetric."""
        reference = _REFERENCE.ppf(levels)
        sizes = np.array([np.interp(np.abs(reference), _KNOTS, row) for row in self.sizes])
        table = np.empty((len(seconds), len(levels)))
        for j, level in enumerate(levels):
            table[:, j] = np.sign(level - 0.5) * np.interp(np.log(seconds), np.log(HORIZONS), sizes[:, j])
        return table
