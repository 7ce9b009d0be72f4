"""Checks of a series of log prices, and the place of each bar in its day and week."""

from functools import cached_property

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.categories import DataWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.inputs import NO_LOG, as_numbers, common_index, index_of, refuse_rows
from uhfmodels.base.validation.levels import warn_of_levels
from uhfmodels.base.validation.options import integer
from uhfmodels.ticks.clock import DAY, format_clock, nanoseconds, time_index

# Ten-minute bars, as in Laurent and Shi.
ASSUMED_BARS_PER_DAY = 39
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
# A pause this long is a night even where the date does not change in it.
_NIGHT = DAY // 4
# The step between bars is learnt from at most so many rows.
_INSPECTED = 100_000
# A grid is regular if at least this share of its gaps lie within 10% of the step.
_REGULAR_SHARE = 0.4


def read_log_prices(log_prices: ArrayLike) -> tuple[np.ndarray, pd.Index | None]:
    """The values and index of a ``log_prices`` argument."""
    values = as_numbers(log_prices, "log_prices")
    index = index_of(log_prices)
    if not len(values):
        raise InputError("log_prices has no rows. Check the selection that produced it.")
    remedy = "Remove those rows, which then count as missing bars." + NO_LOG
    refuse_rows(~np.isfinite(values), "log_prices", "missing (NaN) or infinite", remedy, index)
    check_series(values, index, "log_prices")
    return values, index


def require_aligned(index: pd.Index | None, nobs: int, name: str, other: ArrayLike) -> None:
    """Refuse an argument that does not run along the log prices."""
    rows = np.empty(nobs, dtype=bool)
    common_index({"log_prices": rows if index is None else pd.Series(rows, index), name: other})


def check_series(values: np.ndarray, index: pd.Index | None, name: str) -> None:
    """Refuse times that do not rise, and warn of values that do not look like logs."""
    if isinstance(index, pd.DatetimeIndex) and len(index):
        stamps = time_index(index, name).asi8
        steps, label = np.diff(stamps, prepend=stamps[0] - 1), f"The index of {name}"
        refuse_rows(steps < 0, label, "unsorted", "Call sort_index() first.", index)
        refuse_rows(steps == 0, label, "duplicated", "Use sample_prices to get one price a bar.", index)
    warn_of_levels(values, name)


class Bars:
    """The timing of a series: from its time stamps, or else from a number of bars a day.

    The step and the bars a day are learnt from the first ``learning_days`` days alone, if given.
    """

    def __init__(
        self, index: pd.Index | None, nobs: int, bars_per_day: int | None, learning_days: int | None = None
    ) -> None:
        per_day = None if bars_per_day is None else integer("bars_per_day", bars_per_day)
        self.dated = isinstance(index, pd.DatetimeIndex)
        self.has_days = self.dated or per_day is not None
        if isinstance(index, pd.DatetimeIndex):
            self.stamps = nanoseconds(index)
            wall = self.stamps if index.tz is None else nanoseconds(index.tz_localize(None))
            self.day, self.clock = np.divmod(wall, DAY)
        else:
            rows = np.arange(nobs)
            self.day, self.clock = np.divmod(rows, per_day or ASSUMED_BARS_PER_DAY)
            # One step more between days marks the night.
            self.stamps = rows + self.day
        # The first row of each day, and the end of the last.
        self.edges = np.r_[0, np.flatnonzero(self.day[1:] != self.day[:-1]) + 1, nobs]
        known = self.edges[: None if learning_days is None else learning_days + 1]
        self._learning_rows = min(known[-1], _INSPECTED)
        usual = int(np.quantile(np.diff(known), 0.5, method="higher"))
        self.per_day = per_day or (usual if self.dated else ASSUMED_BARS_PER_DAY)

    @property
    def days(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def step(self) -> int:
        """The commonest distance between two bars."""
        if not self.dated:
            return 1
        steps, counts = np.unique(np.diff(self.stamps[: self._learning_rows]), return_counts=True)
        return int(steps[counts.argmax()])

    @property
    def day_width(self) -> int:
        """The slots of a day. Slot 0 is the night, and weekday d begins at d times this."""
        return 3 + (DAY // self.step if self.dated else self.per_day)

    def warn_if_unclear(self, name: str) -> None:
        """Warn where jump detection would have to guess the timing."""
        if not self.has_days:
            warn(
                f"{name} has no time stamps, so jump detection assumes {ASSUMED_BARS_PER_DAY} bars a day and "
                "no intraday pattern. Give it a DatetimeIndex, or use detect_jumps with bars_per_day.",
                DataWarning,
            )
        elif self.dated:
            spans = np.diff(self.stamps[: self._learning_rows]) / self.step
            if np.mean(np.abs(spans - 1) < 0.1) < _REGULAR_SHARE:
                warn(
                    f"The times of {name} are not on a regular grid, which jump detection presumes. "
                    "Use sample_prices.",
                    DataWarning,
                )

    def between(self, rows: np.ndarray | slice, by_weekday: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each return between successive ``rows``: the bars that it spans, and its slot.

        A night counts as one bar, since its slot carries its length.
        """
        day = self.day[rows]
        gaps = np.diff(self.stamps[rows])
        half = self.step // 2
        spans = np.maximum((gaps + half) // self.step, 1)
        night = (spans > 1) & ((day[1:] != day[:-1]) | (gaps >= _NIGHT))
        slots = np.maximum((self.clock[rows][1:] - self.clock[0] % self.step + half) // self.step, 0) + 1
        slots[night], spans[night] = 0, 1
        if by_weekday:
            slots += self.day_width * ((day[1:] + 3) % 7 if self.dated else day[1:] % 5)
        return spans, slots

    def slot_labels(self, slots: np.ndarray, by_weekday: bool) -> list[str]:
        labels = []
        for slot in slots.tolist():
            weekday, place = divmod(slot, self.day_width)
            label = "overnight"
            if place:
                clock = min((place - 1) * self.step + int(self.clock[0]) % self.step, DAY)
                label = format_clock(clock) if self.dated else str(place - 1)
            labels.append(f"{WEEKDAYS[weekday]} {label}" if by_weekday else label)
        return labels
