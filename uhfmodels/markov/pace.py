"""Whether differences in pace between days, or between times of day, could explain a rejection.

Neighbouring durations share their day and their time of day. A share of the variance of ranks that is
due to either therefore adds as much to their rank correlation, even if the state is Markov.
"""

import math

import numpy as np
import pandas as pd

REMEDIES = {
    "day": (
        "The pace of events differs by day, which could explain the rejection. Pass sessions and "
        "by_session=True."
    ),
    "time of day": (
        "A time-of-day pattern is left in the durations, which could explain the rejection. Remove it with "
        "adjust_diurnal, with closer knots where the pace changes fast, or leave out the open."
    ),
}
_CLEAR = 2.5  # standard errors, for a pattern and for the correlation that it leaves
_MATERIAL = 0.25  # standard errors of the correlation; a smaller share hardly changes the size
# Intervals of the day hold equal numbers of events, so they are short where the pace is high.
_MAX_INTERVALS = 200
_EVENTS_PER_INTERVAL = 50


def confounders(
    ranks: np.ndarray,
    later: np.ndarray,
    lag: int,
    starts: np.ndarray,
    index: pd.Index | None,
    by_session: bool,
) -> tuple[str, ...]:
    """The keys of REMEDIES whose patterns account for half of the correlation, or for all that is clear.

    ``ranks`` are taken among the durations that may be shuffled with one another.
    """
    nobs = len(ranks)
    scores = (ranks - ranks.mean()) / max(ranks.std(), 1e-12)
    is_first = np.zeros(nobs, dtype=bool)
    is_first[starts] = True
    clock = None
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        local = index.tz_localize(None)
        dates = local.normalize()
        clock = (local - dates).total_seconds().to_numpy()
        if len(starts) == 1:
            is_first[1:] = dates[1:] != dates[:-1]
    days = np.cumsum(is_first) - 1
    if days[-1] == 0:
        return ()

    shares = {"day": 0.0 if by_session else _share_of_days(scores, days)}
    if clock is not None:
        # A duration's end depends on its length, so it is placed by its start.
        known = np.flatnonzero(~is_first)
        shares["time of day"] = _share_of_clock(scores[known], days[known], clock[known - 1])
    error = 1 / math.sqrt(len(later))
    found = {name: share for name, share in shares.items() if share > _MATERIAL * error}
    explained = sum(found.values())
    left = abs(np.mean(scores[later] * scores[later - lag]) - explained)
    return tuple(found) if left < max(explained, _CLEAR * error) else ()


def _share_of_days(scores: np.ndarray, days: np.ndarray) -> float:
    """The share of variance between days, beyond chance; zero unless it is clear."""
    sums = np.bincount(days, scores)
    freedom = len(sums) - 1
    excess = np.sum(sums**2 / np.bincount(days)) - freedom
    return float(excess / len(scores)) if excess > _CLEAR * math.sqrt(2 * freedom) else 0.0


def _share_of_clock(scores: np.ndarray, days: np.ndarray, clock: np.ndarray) -> float:
    """The mean product of scores at one time of day; zero unless it is clear.

    Only products across days count, since clustering within a day would pass for a pattern.
    """
    count = min(len(scores) // _EVENTS_PER_INTERVAL, _MAX_INTERVALS)
    if count < 2:
        return 0.0
    intervals = np.searchsorted(np.quantile(clock, np.arange(1, count) / count), clock)
    cells, keys = pd.factorize(days * count + intervals)

    def across_days(values: np.ndarray) -> float:
        return float(np.sum(np.bincount(keys % count, values) ** 2) - values @ values)

    sums = np.bincount(cells, scores)
    total = across_days(sums)
    pairs = across_days(np.bincount(cells).astype(float))
    is_clear = pairs > 0 and total > _CLEAR * math.sqrt(2 * max(across_days(sums**2), 0))
    return total / pairs if is_clear else 0.0
