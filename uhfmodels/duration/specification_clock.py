"""The step of the clock that timed each duration, in the unit in which the durations were fitted."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import as_finite, as_numbers, common_index, index_of, refuse_rows
from uhfmodels.base.validation.options import choice, number
from uhfmodels.duration.specification_gradients import caution

if TYPE_CHECKING:
    from uhfmodels.duration.model import ACD

# How far, in steps, floating point may have moved a duration off the grid.
_SLACK = 0.02


def _off_grid(steps: np.ndarray) -> np.ndarray:
    return np.abs(steps - np.rint(steps)) > _SLACK


def _common_step(durations: np.ndarray) -> float | None:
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


def _along_endog(model: ACD, values: Any, name: str) -> np.ndarray:
    """One number for each fitted row, from values that may still have the rows dropped as missing."""
    kept = model._sample.kept
    if kept is not None and len(as_numbers(values, name)) == len(kept):
        values = np.asarray(values)[kept] if index_of(values) is None else values[kept]
    numbers = as_finite(values, name)
    common_index({"endog": model._sample.labelled(model.endog), name: values})
    return numbers


def _unadjusted(model: ACD, durations: Any) -> np.ndarray:
    table = model._sample.table
    if durations is None:
        if table is None or model.endog_names != "adj_duration" or "duration" not in table:
            return np.asarray(model.endog)
        durations = "duration"
    if isinstance(durations, str) and table is not None:
        durations = table[choice("durations", durations, map(str, table.columns))]
    raw = _along_endog(model, durations, "durations")
    remedy = "It must hold the fitted durations as they were before the adjustment."
    refuse_rows(np.sign(raw) != np.sign(model.endog), "durations", "mismatched", remedy, model._sample.index)
    return raw


def _given_step(model: ACD, resolution: Any) -> Any:
    if isinstance(resolution, str | datetime.timedelta | np.timedelta64):
        try:
            if isinstance(resolution, str) and not resolution[-1:].isalpha():
                raise ValueError
            resolution = pd.Timedelta(resolution) / pd.Timedelta(seconds=1)
        except ValueError:
            raise InputError(
                f'resolution must be "auto", None, a number or a time span such as "1s", not {resolution!r}.'
            ) from None
    if np.ndim(resolution) == 0:
        return number("resolution", resolution, above=0)
    steps = _along_endog(model, resolution, "resolution")
    refuse_rows(steps <= 0, "resolution", "zero or negative", "Give each row its step.", model._sample.index)
    return steps


def _hidden_clock_notes(model: ACD) -> list[str]:
    """Adjusted durations are off the grid, but their time stamps show that there was one."""
    index = model._sample.index
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return []
    gaps = np.abs(np.diff(index.asi8))
    if np.mean(gaps <= 10 * np.gcd.reduce(gaps)) < 0.01:
        return []
    return [
        caution(
            "The time stamps are coarse, but the durations are on no grid, so the test may reject because of "
            "rounding alone. If they were adjusted, pass the unadjusted ones as durations=."
        )
    ]


def clock_steps(model: ACD, resolution: Any, durations: Any) -> tuple[np.ndarray | None, list[str]]:
    """The step for each row, or None for durations that count as exact; and notes for the summary."""
    if resolution is None:
        if durations is not None:
            raise InputError("durations has no use with resolution=None.")
        return None, []
    raw = _unadjusted(model, durations)
    positive = np.flatnonzero(raw > 0)
    if not len(positive):
        raise InputError("The durations are all zero, so there is nothing to test.")
    if isinstance(resolution, str) and resolution == "auto":
        step = _common_step(raw)
        if step is None:
            return None, _hidden_clock_notes(model)
    else:
        step = _given_step(model, resolution)
        remedy = (
            "Each must be a whole number of steps of resolution. "
            "For adjusted durations, pass the unadjusted ones as durations=."
        )
        name = "endog" if raw is model.endog else "durations"
        refuse_rows(_off_grid(raw / step), name, "off-grid", remedy, model._sample.index)
    # A zero does not show by what it was divided, but its neighbours do.
    factors = np.interp(np.arange(len(raw)), positive, model.endog[positive] / raw[positive])
    size = f"of {step:.6g}" if np.ndim(step) == 0 else "that differ by row"
    before = "" if raw is model.endog else " before their adjustment"
    return step * factors, [f"The durations were rounded to steps {size}{before}; the test allows for that."]
