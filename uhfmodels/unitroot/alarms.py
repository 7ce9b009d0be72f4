"""The level for each date that holds the chance of any false alarm over many dates.

Phillips and Shi (2020) take the critical value from the largest statistic of a simulated run of dates. Here
each date has a null distribution of its own, so the smallest p-value takes that statistic's place. How
p-values hang together in time depends little on the volatility, and is simulated with a steady one.
"""

import math
from functools import lru_cache

import numpy as np

from uhfmodels.base.validation.options import make_rng

MAX_HORIZON = 2_520
# Simulated runs of dates. A long horizon takes fewer, so that their dates fit in memory.
_PATHS = 4_000
_MOST_DATES = 2_500_000
_BATCH = 100
# With fewer false alarms among the runs, their quantile is too rough and Bonferroni's bound serves.
_FEWEST_ALARMS = 10
# A simulated window has about this many steps or more.
_WINDOW_STEPS = 24
# Under a drift, a statistic is ranked among those with a like estimate of it: in so many groups at most,
# of at least so many.
_GROUPS = 40
_GROUP_SIZE = 500


@lru_cache(maxsize=64)
def alarm_level(alpha: float, horizon: int, window: int, step: int, expanding: bool, drift: bool) -> float:
    """The p-value that a random walk reaches, on either side and any date, with chance ``alpha``."""
    bonferroni = alpha / (2 * horizon)
    paths = min(_PATHS, _MOST_DATES // horizon)
    if alpha * paths < _FEWEST_ALARMS:
        return bonferroni
    per_step = min(math.ceil(_WINDOW_STEPS * step / window), _WINDOW_STEPS)
    length = max(round(window * per_step / step), _WINDOW_STEPS // 2)
    ends = length + per_step * np.arange(horizon)
    starts = np.zeros_like(ends) if expanding else ends - length
    rng = make_rng(None)
    stats, drifts = np.hstack([_simulate(starts, ends, rng) for _ in range(paths // _BATCH)])
    groups = int(np.clip(stats.size // _GROUP_SIZE, 1, _GROUPS)) if drift else 1
    pvalues = np.empty(stats.size)
    for members in np.array_split(np.argsort(drifts, axis=None), groups):
        ranks = np.arange(1, len(members) + 1) / (len(members) + 1)
        pvalues[members[np.argsort(stats.flat[members])]] = np.minimum(ranks, ranks[::-1])
    smallest = pvalues.reshape(stats.shape).min(axis=1)
    return float(np.clip(np.quantile(smallest, alpha), bonferroni, alpha / 2))


def _simulate(starts: np.ndarray, ends: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The Dickey-Fuller statistic and the size of the estimated drift, by Brownian path and window."""
    walk = np.cumsum(rng.standard_normal((_BATCH, ends[-1] + 1)), axis=1)
    lengths = ends - starts

    def integral(values: np.ndarray) -> np.ndarray:
        trapezoids = np.cumsum(values, axis=1) - values / 2
        return trapezoids[:, ends] - trapezoids[:, starts]

    mean = integral(walk) / lengths
    first = walk[:, starts] - mean
    last = walk[:, ends] - mean
    stats = (last**2 - first**2 - lengths) / (2 * np.sqrt(integral(walk**2) - lengths * mean**2))
    return np.array([stats, np.abs(last - first) / np.sqrt(lengths)])
