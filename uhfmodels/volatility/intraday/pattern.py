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
_BEND = 0.02
_PENALTY = 12.0
# One minute of one day counts for at most this many times its expected amount, or this quantile of such
# ratios where most minutes are empty. One announcement is then no pattern.
_CAP = 8.0
_CAP_QUANTILE = 0.99
# No minute's rate is below this share of the mean, so that every forecast is positive.
_FLOOR = 1e-3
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
    # The minutes on either side of a night or a break are no neighbours.
    linked = np.diff(seen) == 1
    amount = amount / (amount.sum() / seconds.sum()) + _FLOOR * seconds
    weight = seconds / (MINUTE / SECOND)
    days = np.bincount(minute, weight, MINUTES)[seen]
    logs = np.zeros(MINUTES)
    for _ in range(_ITERATIONS):
        ratio = amount / (seconds * (shape * np.exp(logs))[minute])
        cap = max(_CAP, float(np.quantile(ratio, _CAP_QUANTILE)))
        ratio = _within_days(ratio, weight, day, cap)
        dispersion = max(np.average((ratio - 1) ** 2, weights=weight), 1.0)
        total = np.bincount(minute, weight * ratio, MINUTES)[seen]
        changes = np.diff(logs[seen])
        stiffness = linked * dispersion * _PENALTY / np.hypot(changes, _BEND)
        slope = total - days + np.diff(stiffness * changes, prepend=0, append=0)
        diagonal = np.maximum(total, days) + np.append(stiffness, 0) + np.append(0, stiffness)
        logs[seen] += solveh_banded(np.array([np.append(0, -stiffness), diagonal]), slope)
    rates = (shape * np.exp(logs))[seen]
    rates = np.maximum(rates / np.average(rates, weights=exposure[seen]), _FLOOR)
    return Pattern(np.interp(np.arange(MINUTES), seen, rates, period=MINUTES))


def _within_days(ratio: Floats, weight: Floats, day: NDArray[np.intp], cap: float) -> Floats:
    """Divide by each day's level, so that a wild day does not set the pattern, and cap what is left."""
    length = np.bincount(day, weight)[day]
    level = np.ones(len(ratio))
    for _ in range(3):
        level = np.bincount(day, weight * np.minimum(ratio, cap * level))[day] / length
    return np.minimum(ratio / level, cap)
