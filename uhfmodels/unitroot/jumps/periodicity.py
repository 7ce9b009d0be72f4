"""The intraday pattern of volatility, estimated so that jumps do not move it."""

import datetime
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import as_finite, refuse_rows
from uhfmodels.ticks.clock import format_clock, parse_clock
from uhfmodels.unitroot.jumps.bars import WEEKDAYS, Bars, require_aligned

# Neighbouring slots share one factor until it rests on this many returns.
POOLED_RETURNS = 50
# The night has no neighbour to share with; with fewer returns than this its factor is one.
FEWEST_RETURNS = 10
# The 99% point of chi-squared(1), and what restores the variance of a normal cut off there.
_CUTOFF, _CONSISTENCY = 6.635, 1.081
# A standard normal's median absolute value. Its shortest half is twice as wide, or 1 / 0.741.
_MEDIAN_SIZE, _PER_HALF_WIDTH = 0.6745, 0.741

Periodicity: TypeAlias = str | Mapping[Any, float] | ArrayLike | None


def estimate_pattern(
    standardized: np.ndarray, slots: np.ndarray, day_width: int, wanted: np.ndarray
) -> np.ndarray:
    """For the slots ``wanted``, the weighted standard deviation of Boudt, Croux and Laurent (2011).

    The factors of the trading day have a mean square of one, and the night's is relative to them.
    NaN values are left out.
    """
    usable = ~np.isnan(standardized)
    slots = slots[usable]
    # NumPy sorts 16-bit keys in linear time.
    order = np.argsort(slots.astype(np.uint16) if 7 * day_width < 2**16 else slots, kind="stable")
    values, slots = standardized[usable][order], slots[order]
    starts = _pool(slots, day_width)
    edges = np.append(np.searchsorted(slots, starts), len(slots))
    counts = np.diff(edges)
    sound = counts >= FEWEST_RETURNS
    if not (by_day := sound & (starts % day_width > 0)).any():
        return np.ones(len(wanted))
    rough = np.array([_shortest_half(values[a:b]) if b > a else 1.0 for a, b in pairwise(edges)])
    sizes = np.abs(values) / np.repeat(rough, counts)
    # The shortest half is too short in small samples, so its level comes from all slots together.
    kept = sizes <= np.sqrt(_CUTOFF) * np.median(sizes) / _MEDIAN_SIZE
    group = np.repeat(np.arange(len(starts)), counts)[kept]
    weights = np.bincount(group, minlength=len(starts))
    squares = np.bincount(group, values[kept] ** 2, len(starts))
    variances = np.where(squares > 0, _CONSISTENCY * squares / np.maximum(weights, 1), rough**2)
    factors = np.where(sound, np.sqrt(variances / np.average(variances[by_day], weights=counts[by_day])), 1.0)
    return factors[np.searchsorted(starts, wanted, side="right") - 1]


def returns_per_factor(slots: np.ndarray) -> float:
    """About how many returns a factor rests on. Where none is estimated, it is as good as known."""
    counts = np.bincount(slots)
    if len(slots) < 2 * POOLED_RETURNS:
        return np.inf
    return max(float(np.median(counts[slots])), POOLED_RETURNS)


def _pool(slots: np.ndarray, day_width: int) -> np.ndarray:
    """The first slot of each group of sorted ``slots``. No group crosses a night or a weekday."""
    starts = []
    for night in range(0, 7 * day_width, day_width):
        starts += [night, night + 1]
        row, end = np.searchsorted(slots, [night + 1, night + day_width])
        while end - row >= 2 * POOLED_RETURNS:
            row = np.searchsorted(slots, slots[row + POOLED_RETURNS - 1], side="right")
            if end - row >= POOLED_RETURNS:
                starts.append(slots[row])
    return np.array(starts)


def _shortest_half(values: np.ndarray) -> float:
    ordered, half = np.sort(values), len(values) // 2
    widths = ordered[half:] - ordered[: len(values) - half]
    first = widths.argmin()
    low, high = ordered[first], ordered[first + half]
    # Returns of one tick can put the shortest half to one side of zero; its width then means nothing.
    return _PER_HALF_WIDTH * (high - low) if low < 0 < high else np.median(np.abs(values)) / _MEDIAN_SIZE


def is_by_weekday(periodicity: Any) -> bool:
    if isinstance(periodicity, str):
        return periodicity == "week"
    return _is_labelled(periodicity) and str(next(iter(periodicity.keys())))[:3] in WEEKDAYS


def _is_labelled(periodicity: Any) -> bool:
    first = next(iter(periodicity.keys()), None) if isinstance(periodicity, Mapping | pd.Series) else None
    return isinstance(first, str | datetime.time)


def supplied_factors(
    periodicity: Periodicity, bars: Bars, index: pd.Index | None, ends: np.ndarray, slots: np.ndarray
) -> np.ndarray:
    """The user's factor for each return, given the rows at which the returns end and their slots."""
    given: Any = pd.Series(periodicity) if isinstance(periodicity, Mapping) else periodicity
    factors = as_finite(given, "periodicity")
    refuse_rows(factors <= 0, "periodicity", "zero or negative", "Pass relative standard deviations.")
    if not _is_labelled(given):
        require_aligned(index, len(bars.day), "periodicity", given)
        return factors[ends]
    by_label = dict(zip(map(_label, given.index), factors, strict=True))
    used, inverse = np.unique(slots, return_inverse=True)
    labels = bars.slot_labels(used, is_by_weekday(given))
    if missing := [label for label in labels if label not in by_label]:
        raise InputError(
            f"periodicity has no factor for {missing[0]!r}. Label each by the time at which its return ends, "
            "as in the periodicity that detect_jumps returns."
        )
    return np.array([by_label[label] for label in labels])[inverse]


def _label(key: Any) -> str:
    is_clock = isinstance(key, datetime.time) or (str(key)[:1].isdigit() and ":" in str(key))
    return format_clock(parse_clock("A label of periodicity", key)) if is_clock else str(key)
