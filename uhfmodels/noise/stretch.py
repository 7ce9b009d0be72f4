"""The joint test over lags, and how far it makes returns be stretched to estimate covariances."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from uhfmodels.noise.products import LagMeans, Products, Thresholds

# Above this p-value a rejection may well be chance, and is not worth a variance that is lost in its error.
_STRONG_EVIDENCE = 0.001
# The number of standard errors by which a variance is clearly above zero.
_CLEAR = 4.0
# What a guard against unseen memory may cost: the variance's standard error may grow to this many times
# that of adjacent returns, and to this share of the variance.
_MAX_GROWTH = 2.0
_MAX_RELATIVE_ERROR = 0.12


class JointTest:
    """The largest score of any lag, with Šidák's correction for their number."""

    def __init__(self, products: Products) -> None:
        means = products.plain
        # Noise of any kind makes one series' adjacent returns correlated, so its lag 0 is no evidence.
        self.eligible = (products.lags != 0) | products.is_cross
        self.tested = self.eligible & np.isfinite(means.stat)
        count = int(self.tested.sum())
        self.stat = means.scores[self.tested].max() if count else np.nan
        self.pvalue = -special.expm1(count * special.log1p(-2 * special.ndtr(-self.stat)))


@dataclass
class Stretch:
    """The lags beyond which returns reach, and their mean products.

    ``ignores_memory`` marks a reach short of the longest lag although the joint test rejects.
    """

    reach: Thresholds
    means: LagMeans
    ignores_memory: bool = False


def choose_stretch(products: Products, alpha: float) -> Stretch:
    """Stretch over all lags if the joint test rejects, and otherwise only as far as costs little precision.

    The data cannot tell where a fading memory ends. A reach that stopped at the last clear lag would
    often be too short, and the intervals would miss.
    """
    pvalue = JointTest(products).pvalue
    rejects = bool(pvalue < alpha)
    if products.is_cross:
        reach = (products.max_lag, products.max_lag) if rejects else (0, 0)
        return Stretch(reach, products.stretched(reach))
    if rejects:
        means = products.stretched((0, products.max_lag))
        needed = 0.0 if pvalue < _STRONG_EVIDENCE else _CLEAR
        if -means.stat[0] > needed or not products.plain.mean[0] < 0:
            return Stretch((0, products.max_lag), means)
    lag = _precise_reach(products)
    means = products.stretched((0, lag)) if lag else products.plain
    return Stretch((0, lag), means, ignores_memory=rejects and lag < products.max_lag)


def _precise_reach(products: Products) -> int:
    """The longest of L, L/2, L/4, ... that keeps the variance precise, or else zero.

    It looks at standard errors and not at the stretched estimates, so it leaves their coverage alone.
    """
    plain = products.plain
    limit = min(_MAX_GROWTH * plain.std_err[0], -_MAX_RELATIVE_ERROR * plain.mean[0])
    adjacent = Products([products.one], 0, products.c)
    lag = products.max_lag if plain.std_err[0] < limit else 0
    while lag and not adjacent.stretched((0, lag)).std_err[0] <= limit:
        lag //= 2
    return lag
