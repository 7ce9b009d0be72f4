"""A rate by minute of the day that stays smooth on few days, yet keeps the steps and peaks that many show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from uhfmodels.ticks.clock import DAY, SECOND
from uhfmodels.volatility.intraday.clock import MINUTE
from uhfmodels.volatility.intraday.prices import Floats, Stamps

MINUTES = DAY // MINUTE

# The penalty on a change of the log rate from one minute to the next is quadratic up to _BEND and
# linear beyond, so a step at an open costs little more than the same rise spread over an hour.
_BEND = 0.01
_PENALTY = 25.0
# Volatility falls steeply after an open, so the penalty on a fall rises from nothing over this many minutes.
_OPENING = 40
# The share of the penalty that holds across a night or a break.
_ACROSS_BREAK = 0.05
# One minute of one day counts for at most this many times what is usual in a minute that is not empty.
# One announcement is then no pattern.
_CAP = 8.0
# No minute's rate is below this share of the mean, so that every forecast is positive.
_FLOOR = 0.01
_ITERATIONS = 25


@dataclass(frozen=True)
class Pattern:
    """A rate per second for each minute of the market's clock."""

    rates: Floats

    @cached_property
    def _totals(self) -> Floats:
        return np.append(0.0, np.cumsum(self.rates)) * (MINUTE / SECOND)

    def _since_midnight(self, clock: Stamps) -> Floats:
        minutes, rest = np.divmod(clock, MINUTE)
        days, minute = np.divmod(minutes, MINUTES)
        return days * self._totals[-1] + self._totals[minute] + self.rates[minute] * (rest / SECOND)

    def over(self, clock: Stamps, length: Stamps | int) -> Floats:
        """The integral of the rate over ``length`` nanoseconds from each time of day."""
        return np.maximum(self._since_midnight(clock + length) - self._since_midnight(clock), 0.0)


def fit_pattern(
    amount: Floats, seconds: Floats, minute: NDArray[np.int64], day: NDArray[np.intp], shape: Floats
) -> Pattern:
    """Fit ``amount`` = ``seconds`` * rate of the minute * level of the day, by penalized quasi-likelihood.

    The penalty draws the rates towards a multiple of ``shape``. Their mean over ``seconds`` is one.
    """
    exposure = np.bincount(minute, seconds, MINUTES)
    seen = np.flatnonzero(exposure > 0)
    of_rise, of_fall = _penalties(seen, np.bincount(minute[amount > 0], minlength=MINUTES)[seen])
    cap = _CAP / np.mean(amount > 0)
    amount = amount / (amount.sum() / seconds.sum()) + _FLOOR * seconds
    weight = seconds / (MINUTE / SECOND)
    days = np.bincount(minute, weight, MINUTES)[seen]
    logs = np.zeros(MINUTES)
    for _ in range(_ITERATIONS):
        ratio = amount / (seconds * (shape * np.exp(logs))[minute])
        ratio = _within_days(ratio, weight, day, cap)
        dispersion = max(np.average((ratio - 1) ** 2, weights=weight), 1.0)
        total = np.bincount(minute, weight * ratio, MINUTES)[seen]
        changes = np.diff(logs[seen])
        stiffness = dispersion * np.where(changes > 0, of_rise, of_fall) / np.hypot(changes, _BEND)
        slope = total - days + np.diff(stiffness * changes, prepend=0, append=0)
        diagonal = np.maximum(total, days) + np.append(stiffness, 0) + np.append(0, stiffness)
        logs[seen] += solveh_banded(np.array([np.append(0, -stiffness), diagonal]), slope)
    rates = (shape * np.exp(logs))[seen]
    rates = np.maximum(rates / np.average(rates, weights=exposure[seen]), _FLOOR)
    # A minute that no day has shown takes the rate of the last one before it.
    return Pattern(rates[np.searchsorted(seen, np.arange(MINUTES), side="right") - 1])


def _penalties(seen: NDArray[np.intp], moved: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """The penalties on a rise and on a fall from each minute seen to the next.

    ``moved`` counts the days on which each minute was not empty.
    """
    opens = np.diff(seen, prepend=seen[-1] - MINUTES) > 1
    of_rise = _PENALTY * np.where(opens[1:], _ACROSS_BREAK, 1.0)
    share = np.ones(len(seen))
    for first in np.flatnonzero(opens):
        # A move or two at a thin open are no evidence of a peak.
        least = 1 / (1 + moved[first : first + 5].sum() ** 2)
        rising = np.maximum(np.arange(1, _OPENING) / _OPENING, least)
        share[first : first + len(rising)] = rising[: len(seen) - first]
    return of_rise, of_rise * share[:-1]


def _within_days(ratio: Floats, weight: Floats, day: NDArray[np.intp], cap: float) -> Floats:
    """Divide by each day's level, so that a wild day does not set the pattern, and cap what is left."""
    length = np.bincount(day, weight)[day]
    level = np.ones(len(ratio))
    for _ in range(3):
        level = np.bincount(day, weight * np.minimum(ratio, cap * level))[day] / length
    return np.minimum(ratio / level, cap)
