"""Where a diurnal curve may bend or break, in seconds after the midnight before the open.

In ``counts``, entry 2k is the number of events at exactly k cells, and 2k + 1 of those inside cell k.
"""

import itertools
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import SECOND, format_clock, parse_clock
from uhfmodels.ticks.diurnal.bases import Floats

DAY_SECONDS = 86_400
CELL = 300  # default knots lie on whole five minutes

_MAX_KNOTS = 1441  # one a minute; the solver's work grows with the cube
_HOUR = 3600 // CELL
_MISSED = 50  # an empty stretch is a break if the pace on both sides would have put so many events in it
_BESIDE = 25  # and if the half hours beside it hold enough events to tell that pace


def clock_text(seconds: float) -> str:
    return format_clock(round((seconds - DAY_SECONDS * (seconds > DAY_SECONDS)) * SECOND))


def parse_knots(knots: Any) -> Floats:
    """Check a user's knots: clock times or seconds, which rise and may pass midnight once."""
    given = list(knots) if isinstance(knots, Iterable) and not isinstance(knots, str) else []
    if not 2 <= len(given) <= _MAX_KNOTS:
        raise InputError(
            f"knots must be a list of 2 to {_MAX_KNOTS:,} times of day, such as ['09:30', '12:00', '16:00'], "
            f"not {f'of {len(given):,}' if given else repr(knots)}."
        )
    seconds = np.array([_seconds(f"knots[{i}]", knot) for i, knot in enumerate(given)])
    falls = np.flatnonzero(np.diff(seconds) <= 0) + 1
    if len(falls):
        seconds[falls[0] :] += DAY_SECONDS
    too_long = seconds[-1] - seconds[0] > DAY_SECONDS
    if len(falls) and (too_long or (np.diff(seconds) <= 0).any()):
        i = falls[-1]
        raise InputError(
            f"knots must rise through at most 24 hours, but knots[{i}] is {given[i]!r}, "
            f"after {given[i - 1]!r}."
        )
    if too_long:
        raise InputError(f"knots must span at most 24 hours, not {given[0]!r} to {given[-1]!r}.")
    return seconds - DAY_SECONDS * (seconds[0] >= DAY_SECONDS)


def trading_stretches(counts: NDArray[np.int64]) -> NDArray[np.intp]:
    """Return the first and last cell boundary of each stretch of the day between breaks, such as lunch."""
    occupied = np.flatnonzero(counts)
    edges = [occupied[0] // 2]
    for before, after in itertools.pairwise(occupied):
        close = (before + 1) // 2
        reopen = after // 2
        if reopen - close < 2:
            continue
        pace = min(counts[max(before + 1 - _HOUR, 0) : before + 1].sum(), counts[after : after + _HOUR].sum())
        if pace >= _BESIDE and pace * (reopen - close) >= _MISSED * _HOUR // 2:
            edges += [close, reopen]
    stretches = np.reshape([*edges, (occupied[-1] + 1) // 2], (-1, 2))
    stretches[:, 1] = np.maximum(stretches[:, 1], stretches[:, 0] + 1)
    return stretches


def default_knots(counts: NDArray[np.int64], spacing: int | None, min_events: int) -> Floats:
    """Return each stretch's ends and, where data suffice, half an hour inside them and every ``spacing``."""
    before = np.append(0, np.cumsum(counts))[::2]
    knots = []
    for first, last in trading_stretches(counts).tolist():
        knots.append(first)
        inner = {first + _HOUR // 2, last - _HOUR // 2, *range(0, last, spacing // CELL)} if spacing else ()
        total = counts[: 2 * last + 1].sum()
        for cell in sorted(inner):
            if min(cell - knots[-1], last - cell) < _HOUR // 4:
                continue
            if min(before[cell] - before[knots[-1]], total - before[cell]) >= min_events:
                knots.append(cell)
        knots.append(last)
    return np.array(knots, dtype=np.float64) * CELL


def breaks_within(counts: NDArray[np.int64], knots: Floats) -> Floats:
    """Return the start and end of each break that has part of the knots' span on both sides."""
    breaks = trading_stretches(counts).ravel()[1:-1].reshape(-1, 2) * float(CELL)
    return breaks[(breaks[:, 0] > knots[0]) & (breaks[:, 1] < knots[-1])]


def _seconds(name: str, value: Any) -> float:
    if isinstance(value, numbers.Real) and 0 <= float(value) < 2 * DAY_SECONDS:
        return float(value)
    return parse_clock(name, value) / SECOND
