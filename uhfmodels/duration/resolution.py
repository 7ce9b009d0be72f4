"""The ``resolution`` of a duration model: its forms, and when a fit needs one."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike, TimeSpan
from uhfmodels.base.data.sample import DataArguments, Sample
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import refuse_rows
from uhfmodels.base.validation.options import number
from uhfmodels.base.validation.spans import DAY, SECOND, time_span
from uhfmodels.duration.clock import common_step
from uhfmodels.duration.rounding import Clock

# The diurnal factors of neighbouring rows differ by less than this share.
_SMOOTH = 0.1
# A step that is a few percent off moves a duration of under `_FEW_STEPS` less than `_OFF_GRID` steps.
# Of durations on no grid, three in five are further off than that.
_FEW_STEPS = 6
_OFF_GRID = 0.2
_OFF_GRID_SHARE = 0.25
# Rounding raises Weibull's gamma by 1.2 to 1.6 times the share of durations that are one step long.
# Under this share that is less than 0.02.
_COARSE_SHARE = 0.0125
# So many durations show the clock's step.
_PROBE = 2000


@dataclass(frozen=True)
class DurationArguments(DataArguments):
    """Text that is a time span, such as "1s", does not name a column."""

    def names_columns(self, name: str, value: object) -> bool:
        is_span = name == "resolution" and isinstance(value, str) and value.strip()[:1] in set("0123456789.")
        return not is_span and super().names_columns(name, value)


def single_step(resolution: TimeSpan | ArrayLike | None) -> float | str | None:
    """A number as it is and a time span as text; ``None`` for none, or for one step a row."""
    if isinstance(resolution, str | datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset):
        return f"{time_span('resolution', resolution, longest=366 * DAY)}ns"
    if resolution is None or np.ndim(resolution):
        return None
    return number("resolution", resolution, above=0)


def _unadjusted(sample: Sample) -> np.ndarray:
    """The durations in seconds before any adjustment, from the table or the stamps; NaN where unknown."""
    endog = sample.values["endog"]
    raw = sample.auxiliary.get("duration", np.full(len(endog), np.nan))
    if not isinstance(sample.index, pd.DatetimeIndex) or not np.isnan(raw).any():
        return raw
    per_second = np.timedelta64(1, "s") / np.timedelta64(1, sample.index.unit)
    gaps = np.r_[0, np.diff(sample.index.asi8)] / per_second
    rows = np.flatnonzero((gaps > 0) & (endog > 0))
    factors = endog[rows] / gaps[rows]
    # A gap is the duration if it implies a neighbour's diurnal factor. One over a night does not.
    agree = np.abs(np.diff(factors)) < _SMOOTH * factors[1:]
    if 2 * agree.sum() <= len(agree):
        return raw
    rows = rows[np.r_[agree, False] | np.r_[False, agree]]
    from_stamps = np.full(len(endog), np.nan)
    from_stamps[rows] = gaps[rows]
    return np.where(np.isnan(raw), from_stamps, raw)


def _steps_of_span(sample: Sample, span: str) -> np.ndarray | float:
    seconds = time_span("resolution", span, longest=366 * DAY) / SECOND
    endog = sample.values["endog"]
    raw = _unadjusted(sample)
    known = np.flatnonzero((raw > 0) & (endog > 0))
    factors = endog[known] / raw[known]
    if np.allclose(factors, 1.0, rtol=1e-9, atol=0):
        return seconds
    # A zero, or the first duration of a day, was divided by nearly what the next one was.
    following = np.minimum(np.searchsorted(known, np.arange(len(endog))), len(known) - 1)
    return seconds * factors[following]


def steps_of(sample: Sample, single: float | str | None) -> np.ndarray | float | None:
    """The clock's step in the unit of the durations, which must lie on its grid."""
    steps = sample.values.get("resolution", single)
    if steps is None:
        return None
    if isinstance(steps, str):
        steps = _steps_of_span(sample, steps)
    refuse_rows(np.atleast_1d(steps) <= 0, "resolution", "zero or negative", "Give each row its step.")
    counts = sample.values["endog"] / steps
    few = counts[(counts > 0) & (counts < _FEW_STEPS)]
    off = np.count_nonzero(np.abs(few - np.maximum(np.rint(few), 1)) > _OFF_GRID)
    if off > 1 + _OFF_GRID_SHARE * len(few):
        raise InputError(
            f"resolution does not fit endog: {off:,} of the {len(few):,} shortest durations are not a whole "
            "number of steps. A number is in the unit of endog. For adjusted durations give a time span "
            'such as "1s", and keep their time stamps or use from_formula on the table of events.'
        )
    return steps


def _is_coarse(counts: np.ndarray) -> bool:
    """Whether taking these numbers of steps as exact moves a shape by 0.02, and by a standard error."""
    return bool(np.mean(counts < 1.5) > max(_COARSE_SHARE, len(counts) ** -0.5))


def coarse_clock_warnings(sample: Sample, clock: Clock | None) -> list[str]:
    """For a fit with shape parameters: any rounding that it ignores and that biases them."""
    if clock is not None:
        multiple = int(np.gcd.reduce(np.minimum(clock.counts, 2.0**62).astype(np.int64)))
        if multiple <= 1 or not _is_coarse(clock.counts / multiple):
            return []
        return [
            f"Every duration is a multiple of {multiple:,} steps of resolution, so the clock is that much "
            "coarser and the shape parameters are biased."
        ]
    raw = _unadjusted(sample)
    raw = raw[raw > 0]
    endog = sample.values["endog"]
    timed = 2 * len(raw) > len(endog)
    durations = raw if timed else endog
    step = common_step(durations[:: 1 + len(durations) // _PROBE])
    if step is None or not _is_coarse(durations / step):
        return []
    size = f"{step:.6g}s" if timed else f"{step:.6g}"
    return [
        f"The time stamps are rounded to steps of {size}, and {np.mean(durations < 1.5 * step):.0%} of the "
        "durations are at most one step long. Taking them as exact biases the shape parameters: "
        f"pass resolution={repr(size) if timed else size}."
    ]
