"""Returns divided by their local scale: bar by bar as in Laurent and Shi, or from one move to the next."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from uhfmodels._ext import unitroot_rolling as rolling

# Degrees of freedom that one return gives to a bipower scale, and to a weighted standard deviation.
_BIPOWER_EFFICIENCY = 0.766
_PATTERN_EFFICIENCY = 0.69
# The last trade falls anywhere in its bar, so a move's time span is uncertain. If trades are Poisson and a
# share q of bars has none, the tail is about that of a span longer by this many bars times the root of q.
_SPAN_MARGIN = 0.7
# A scale needs at least so many moves.
_FEWEST_MOVES = 10


@dataclass
class BarReturns:
    """Each bar's return, over the bipower scale of the returns before it."""

    returns: np.ndarray
    centred: np.ndarray
    # The bars that each return spans, and whether it is overnight.
    spans: np.ndarray
    nights: np.ndarray
    window: int
    per_day: int
    # The returns from which settings are learnt, and whether a statistic may depend on later ones.
    learnt: int
    hindsight: bool

    # With a larger share of zero returns, the scale cannot be trusted.
    most_unchanged = 0.25

    def statistics(self, factors: np.ndarray) -> np.ndarray:
        scaled = self.centred / np.sqrt(self.spans) / factors
        return _ratio(scaled, rolling.bipower_scale(scaled, self.window))

    def for_pattern(self) -> np.ndarray:
        """The standardized returns from which the periodicity is estimated."""
        standardized = self.statistics(np.ones(len(self.returns)))
        # Unchanged prices tell of the tick size, and would shrink a quiet slot's factor to nothing.
        standardized[(self.returns == 0) | (self.centred == 0)] = np.nan
        return standardized


class Moves(BarReturns):
    """Each move of the price, over the variance of all the bars since the move before it."""

    most_unchanged = 0.6

    @cached_property
    def _rows(self) -> np.ndarray:
        return np.flatnonzero(self.returns)

    @cached_property
    def _learnt_moves(self) -> int:
        return int(np.searchsorted(self._rows, self.learnt))

    @property
    def _moves_in_window(self) -> int:
        return min(self.window, self._learnt_moves)

    def _since_last_move(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[: self._rows[-1] + 1], np.append(0, self._rows[:-1] + 1))

    def _standardized(self, variances: np.ndarray, window: int) -> np.ndarray:
        """One value a return: zero where the price did not move."""
        if self._moves_in_window < _FEWEST_MOVES:
            return np.full(len(self.returns), np.nan)
        scaled = self._since_last_move(self.centred) / np.sqrt(variances)
        scale = two_sided_scale if self.hindsight else rolling.bipower_scale
        stats = np.zeros(len(self.returns))
        stats[self._rows] = _ratio(scaled, scale(scaled, min(window, self._learnt_moves)))
        return stats

    def for_pattern(self) -> np.ndarray:
        # A night has its own factor, whatever the bars before it did.
        spans = np.where(self.nights[self._rows], 1.0, self._since_last_move(self.spans))
        # A window of whole days holds as many loud openings for one slot as for another.
        standardized = self._standardized(spans, math.ceil(self.window / self.per_day) * self.per_day)
        standardized[standardized == 0] = np.nan
        return standardized

    def statistics(self, factors: np.ndarray) -> np.ndarray:
        variances = self._since_last_move(self.spans * factors**2)
        stats = self._standardized(variances, self.window)
        if self._moves_in_window >= _FEWEST_MOVES:
            waited = self._since_last_move(np.where(self.nights, 1, self.spans))
            stats[self._rows] /= np.sqrt(1 + _SPAN_MARGIN * np.sqrt(self._stale_share(waited > 1)) / waited)
        return stats

    def _stale_share(self, late: np.ndarray) -> np.ndarray:
        """The share of moves in each one's window that came after a bar without any."""
        window = self._moves_in_window
        totals = np.append(0, np.cumsum(late))
        shares = (totals[window:] - totals[:-window]) / window
        ahead = window // 2 if self.hindsight else 0
        return np.pad(shares, (window - 1 - ahead, ahead), mode="edge")

    def critical_value(self, chance: float, returns_per_factor: float) -> float:
        """The level that a move passes with this chance, given the errors of the scale and the factors."""
        in_scale = _BIPOWER_EFFICIENCY * max(self._moves_in_window - 2, 1)
        freedom = 1 / (1 / in_scale + 1 / (_PATTERN_EFFICIENCY * returns_per_factor))
        return float(-special.stdtrit(freedom, chance / 2))


def two_sided_scale(values: np.ndarray, window: int) -> np.ndarray:
    """The bipower scale of the ``window`` values around each one, without itself. Ends shift the window."""
    products = np.abs(values[1:] * values[:-1])
    count = min(window, len(products))
    # The sums of ``count`` products in a row, by the first of them.
    sums = rolling.bipower_scale(np.append(values, 0.0), count + 1)[count + 1 :] ** 2 * count
    first = np.clip(np.arange(len(values)) - count // 2, 0, len(sums) - 1)
    own = np.append(0.0, products) + np.append(products, 0.0)
    others = np.full(len(values), count - 2)
    others[[0, -1]] += 1
    left = sums[first] - np.pi / 2 * own
    # What is left where all other products are zero is rounding error.
    left[left <= 1e-12 * sums[first]] = 0.0
    return np.sqrt(left / others)


def _ratio(values: np.ndarray, scale: np.ndarray) -> np.ndarray:
    scale[scale == 0] = np.nan
    return np.divide(values, scale, out=scale)
