"""The step of the clock that timed each duration, in the unit in which the durations were fitted."""

import datetime
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike, TimeSpan
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.inputs import as_finite, as_numbers, common_index, index_of, refuse_rows
from uhfmodels.base.validation.options import choice, number
from uhfmodels.base.validation.spans import DAY, SECOND, time_span

# How far, in steps, floating point may have moved a duration off the grid.
_SLACK = 0.02
# The diurnal factors of neighbouring rows differ by less than this in logarithm.
_SMOOTH = 0.1

Resolution: TypeAlias = TimeSpan | ArrayLike | None
RawDurations: TypeAlias = ArrayLike | str | None


def _off_grid(steps: np.ndarray) -> np.ndarray:
    return np.abs(steps - np.rint(steps)) > _SLACK


def common_step(durations: np.ndarray) -> float | None:
    """The step of which all durations are multiples, if there is one."""
    values = np.unique(np.r_[0.0, durations])
    gaps, typical = np.diff(values), durations.mean()
    for noise in (1e-5, 1e-7, 1e-10):
        real = gaps[gaps > noise * typical]
        if len(real):
            step = float(real[real < 1.5 * real.min()].mean())
            if not _off_grid(values / step).any():
                return step
    return None


def _along_endog(sample: Sample, values: Any, name: str) -> np.ndarray:
    """One number for each fitted row, from values that may still have the rows dropped as missing."""
    kept = sample.kept
    if kept is not None and len(as_numbers(values, name)) == len(kept):
        values = np.asarray(values)[kept] if index_of(values) is None else values[kept]
    numbers = as_finite(values, name)
    common_index({"endog": sample.labelled(sample.values["endog"]), name: values})
    return numbers


def _retained(sample: Sample) -> np.ndarray:
    """The column ``duration`` of a formula's table. Time stamps stand in for the rows that lack it."""
    adjusted = sample.values["endog"]
    raw = np.where(adjusted == 0, 0.0, sample.auxiliary.get("duration", np.nan))
    if np.isnan(raw).any() and isinstance(sample.index, pd.DatetimeIndex):
        gaps = sample.index.to_series().diff().dt.total_seconds().to_numpy()
        gaps = np.where(gaps > 0, gaps, np.nan)
        if (both := raw * gaps > 0).any():
            gaps = gaps * np.median(raw[both] / gaps[both])
        # A gap is the duration if it implies a neighbour's diurnal factor. One over a night does not.
        factors = pd.Series(adjusted / gaps)
        logs = np.log(factors[factors > 0])
        smooth = logs.index[np.fmin(logs.diff().abs(), logs.diff(-1).abs()) < _SMOOTH]
        raw[smooth] = np.where(np.isnan(raw), gaps, raw)[smooth]
    unknown = np.isnan(raw)
    mostly_unknown = unknown.sum() > np.sum(raw > 0)
    if mostly_unknown or (unknown[2:] & unknown[1:-1] & unknown[:-2]).any():
        warn(
            f"The unadjusted durations of {unknown.sum():,} rows are unknown, so the test may reject because "
            "of rounding alone. Pass them all as durations=, or resolution=None if they are exact.",
            InferenceWarning,
        )
    if mostly_unknown:
        return adjusted
    if unknown.any():
        # The rest, such as the first of a session, take the factor of the next row.
        guesses = adjusted / pd.Series(adjusted / np.where(raw > 0, raw, np.nan)).bfill().ffill().to_numpy()
        step = common_step(raw[~unknown])
        raw[unknown] = (guesses if step is None else np.maximum(np.rint(guesses / step), 1) * step)[unknown]
    return raw


def _unadjusted(sample: Sample, durations: RawDurations) -> np.ndarray:
    if durations is None and (sample.formula is None or sample.endog_name != "adj_duration"):
        return sample.values["endog"]
    if durations is None or (isinstance(durations, str) and durations == "duration" and sample.formula):
        durations = _retained(sample)
    elif isinstance(durations, str) and sample.table is not None:
        durations = sample.table[choice("durations", durations, map(str, sample.table.columns))]
    raw = _along_endog(sample, durations, "durations")
    remedy = "It must hold the fitted durations as they were before the adjustment."
    refuse_rows(
        np.sign(raw) != np.sign(sample.values["endog"]), "durations", "mismatched", remedy, sample.index
    )
    return raw


def _given_step(sample: Sample, resolution: Any) -> Any:
    if isinstance(resolution, str | datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset):
        return time_span("resolution", resolution, longest=366 * DAY) / SECOND
    if np.ndim(resolution) == 0:
        return number("resolution", resolution, above=0)
    steps = _along_endog(sample, resolution, "resolution")
    refuse_rows(steps <= 0, "resolution", "zero or negative", "Give each row its step.", sample.index)
    return steps


def _hidden_clock_notes(sample: Sample) -> list[str]:
    """Adjusted durations are off the grid, but their time stamps show that there was one."""
    index = sample.index
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return []
    gaps = np.abs(np.diff(index.asi8))
    if np.mean(gaps <= 10 * np.gcd.reduce(gaps)) < 0.01:
        return []
    note = (
        "The time stamps are coarse, but the durations are on no grid, so the test may reject because of "
        "rounding alone. If they were adjusted, pass the unadjusted ones as durations=."
    )
    warn(note, InferenceWarning)
    return [note]


def clock_steps(
    sample: Sample, resolution: Resolution, durations: RawDurations
) -> tuple[np.ndarray | None, list[str]]:
    """The step for each row, or None for durations that count as exact; and notes for the summary."""
    if resolution is None:
        if durations is not None:
            raise InputError("durations has no use with resolution=None.")
        return None, []
    raw = _unadjusted(sample, durations)
    positive = np.flatnonzero(raw > 0)
    if not len(positive):
        raise InputError("The durations are all zero, so there is nothing to test.")
    if isinstance(resolution, str) and resolution == "auto":
        step = common_step(raw)
        if step is None:
            return None, _hidden_clock_notes(sample)
    else:
        step = _given_step(sample, resolution)
        remedy = (
            "Each must be a whole number of steps of resolution. "
            "For adjusted durations, pass the unadjusted ones as durations=."
        )
        name = "endog" if raw is sample.values["endog"] else "durations"
        refuse_rows(_off_grid(raw / step), name, "off-grid", remedy, sample.index)
    # A zero does not show by what it was divided, but its neighbours do.
    factors = np.interp(np.arange(len(raw)), positive, sample.values["endog"][positive] / raw[positive])
    size = f"of {step:.6g}" if np.ndim(step) == 0 else "that differ by row"
    before = "" if raw is sample.values["endog"] else " before their adjustment"
    return step * factors, [f"The durations were rounded to steps {size}{before}; the test allows for that."]
