"""Jumps that the user names: a mask, or time stamps."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.categories import DataWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.persistence.codec import Part, saved_as
from uhfmodels.base.validation.inputs import as_labels, as_numbers, index_of, plain_index, refuse_rows
from uhfmodels.unitroot.jumps.detection import DetectedJumps

_FORMS = 'jumps must be "detect", None, a boolean mask with one value a row, or time stamps'

Jumps: TypeAlias = str | ArrayLike | set[Any] | DetectedJumps | None


@saved_as("SettledJumps")
@dataclass(eq=False)
class SettledJumps(Part):
    """The jumps detected among the first ``returns`` returns, which neither `append` nor `load` revises."""

    positions: np.ndarray
    returns: int
    # The false jumps to expect in one return. Files of format 1 do not have it.
    false_rate: float | None = None

    def _saved_state(self) -> dict[str, Any]:
        return {"positions": self.positions, "returns": self.returns, "false_rate": self.false_rate}

    def _restore(self, state: dict[str, Any]) -> None:
        self.positions = state["positions"]
        self.returns = state["returns"]
        self.false_rate = state.get("false_rate")


def jump_mask(jumps: Any, index: pd.Index | None, nobs: int) -> Any:
    """A ``jumps`` argument as zeros and ones. A Series keeps its index, for the check of alignment."""
    if isinstance(jumps, DetectedJumps):
        if isinstance(index, pd.DatetimeIndex) and isinstance(jumps.times, pd.DatetimeIndex):
            # Jumps detected in a longer series serve for any part of it.
            return _mask_of_times(jumps.times, index, expect_outside=True)
        return jumps.mask.to_numpy()
    if isinstance(jumps, set | frozenset):
        jumps = list(jumps)
    if np.ndim(jumps) == 0:
        raise InputError(f"{_FORMS} in a list, not {jumps!r}.")
    labels = plain_index(as_labels(jumps, "jumps"))
    if not len(labels):
        return np.zeros(nobs)
    if labels.inferred_type in ("datetime64", "datetime", "date", "string"):
        return _mask_of_times(labels, index)
    flags = as_numbers(jumps, "jumps")
    remedy = f"{_FORMS}: for sizes pass sizes != 0, and for row numbers np.isin(np.arange(n), rows)."
    refuse_rows((flags != 0) & (flags != 1), "jumps", "non-boolean", remedy, index_of(jumps))
    return jumps


def _mask_of_times(labels: pd.Index, index: pd.Index | None, expect_outside: bool = False) -> np.ndarray:
    """Flag the first bar at or after each time, since its return holds the jump."""
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError("jumps holds time stamps, but the log prices have no DatetimeIndex. Pass a mask.")
    try:
        times = pd.DatetimeIndex(labels)
        if times.tz is None and index.tz is not None:
            times = times.tz_localize(index.tz)
    except Exception as error:  # time zone libraries have exceptions of their own
        raise InputError(f"{_FORMS}, but cannot be read as times: {error}") from None
    if times.tz is not None and index.tz is None:
        raise InputError("jumps has a time zone and the log prices have none. Use tz_localize on either.")
    refuse_rows(times.isna(), "jumps", "missing", "Remove them.")
    rows = np.searchsorted(index.as_unit("ns").asi8, times.as_unit("ns").asi8)
    inside = (rows > 0) & (rows < len(index))
    if not expect_outside and not inside.all():
        warn(
            f"{np.sum(~inside):,} of the times in jumps, first {times[~inside][0]}, fall in no return of "
            "the sample and are left out.",
            DataWarning,
        )
    return np.isin(np.arange(len(index)), rows[inside])
