"""The one place that prepares ticks: it finds their columns, sorts them and assigns trading sessions."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.inputs import in_pandas
from uhfmodels.ticks.clock import DAY, SECOND, as_times, nanoseconds, time_index
from uhfmodels.ticks.hours import EXCLUDED, OUTSIDE, TradingHours
from uhfmodels.ticks.tables import run_starts, time_order

_CALENDAR_DAYS = TradingHours("00:00", "24:00")
# With more than this share of ticks outside, hours without a time zone were probably not meant as UTC.
_SUSPECT_SHARE = 0.1
_DAYS_AROUND = 2  # so that any time zone has the day before the first tick
# So few rows may be in falling order by chance.
_FEW_ROWS = 20
# A longer pause between two days is a night, however thin the trading.
_LONGEST_WAIT = 4 * 3600 * SECOND
# Bars may be further apart, if a day still has two.
LONGEST_BAR = 12 * 3600 * SECOND


@dataclass(frozen=True)
class Sessions:
    """Time stamps in stable order of time, each with its trading session.

    No row is removed yet: those that ``dropped`` counts as outside or excluded have a negative label.
    """

    index: pd.DatetimeIndex
    labels: NDArray[np.int64]
    # The position that each row had as given, or None if the rows were in order.
    order: NDArray[np.intp] | None
    # The counts ``out_of_order``, ``outside_hours`` and ``excluded_date``.
    dropped: dict[str, int]
    hours: TradingHours

    @cached_property
    def stamps(self) -> NDArray[np.int64]:
        """Nanoseconds since 1970. May share the memory of the user's index."""
        return nanoseconds(self.index)

    @cached_property
    def edges(self) -> NDArray[np.intp]:
        """The first row of each run of one label, and the end of the last."""
        return np.append(np.flatnonzero(run_starts(self.labels)), len(self.labels))

    @cached_property
    def continued(self) -> NDArray[np.bool_]:
        """For each run of one label, whether trading went on without a pause from the run before.

        The two sessions must adjoin, and the wait between them be like the waits within them.
        """
        edges = self.edges
        labels = self.labels[edges[:-1]]
        continued = np.zeros(len(labels), dtype=bool)
        runs = np.flatnonzero((labels[1:] >= 0) & (labels[:-1] >= 0)) + 1
        across = self.stamps[edges[runs]] - self.stamps[edges[runs] - 1]
        never_closes = self.hours.close.replace("24:00", "00:00") == self.hours.open
        if not (never_closes and (across <= LONGEST_BAR).any()):
            return continued
        longest = longest_waits(self.stamps, edges[:-1], edges[1:])
        continued[runs] = goes_on(across, np.maximum(longest[runs - 1], longest[runs]))
        # Calendar days that close together always adjoin.
        if self.hours is not _CALENDAR_DAYS:
            schedule = self.hours.schedule(self.index[edges[:-1]])
            closes = schedule.loc[labels[runs - 1], "close"].array
            continued[runs] &= closes == schedule.loc[labels[runs], "open"].array
        return continued

    def stretches(self) -> NDArray[np.int64]:
        """The labels, with each session that is `continued` under that of the one before."""
        if not self.continued.any():
            return self.labels
        first = np.maximum.accumulate(np.where(self.continued, 0, self.edges[:-1]))
        return np.repeat(self.labels[first], np.diff(self.edges))

    def sort(self, values: Any) -> Any:
        """Put an array, Series or table that runs along the given rows in order of time."""
        return values if self.order is None else values.take(self.order, axis=0)


def longest_waits(
    stamps: NDArray[np.int64], first: NDArray[np.intp], stop: NDArray[np.intp]
) -> NDArray[np.int64]:
    """The longest wait within each run of rows; 0 for a run of fewer than two."""
    runs = zip(first.tolist(), stop.tolist(), strict=True)
    return np.array([np.diff(stamps[start:end]).max(initial=0) for start, end in runs], dtype=np.int64)


def goes_on(across: NDArray[np.int64], usual: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each wait ``across`` the edge of two sessions is no pause, by the longest within them."""
    is_bar = (across == usual) & (across <= LONGEST_BAR)
    return is_bar | (across <= np.minimum(2 * usual, _LONGEST_WAIT))


def tick_table(
    ticks: object, name: str = "ticks", columns: tuple[str, ...] = ("price", "volume", "bid", "ask")
) -> pd.DataFrame:
    """Return ticks as a table in which ``columns`` have lower-case names. A Series is taken as prices."""
    table = in_pandas(ticks)
    if isinstance(table, pd.Series):
        table = table.to_frame("price")
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{name} must be a DataFrame or a Series of prices, not a {type(ticks).__name__}. "
            "Use read_ticks to load a file."
        )
    if not len(table):
        raise InputError(f"{name} has no rows. Check the selection that produced it.")
    renamed = {}
    spellings = [(column, str(column).strip().lower()) for column in table.columns.tolist()]
    for ours in columns:
        found = [column for column, spelling in spellings if spelling == ours]
        if found and ours not in found:
            if len(found) > 1:
                raise InputError(f"Any of {found} in {name} could be the {ours}. Rename one to {ours!r}.")
            renamed[found[0]] = ours
    return table.rename(columns=renamed) if renamed else table


def in_order(
    ticks: pd.DataFrame | pd.Series | pd.DatetimeIndex, name: str, tz: datetime.tzinfo | None = None
) -> tuple[pd.DatetimeIndex, NDArray[np.intp] | None, int]:
    """Return the sorted time stamps, the order that sorted them if any, and the count of late rows."""
    index = time_index(ticks, name)
    if tz is not None and index.tz is not None:
        index = index.tz_convert(tz)
    order, late = (None, 0) if rises(index) else time_order(index)
    if order is None:
        return index, None, 0
    if late > _FEW_ROWS and index.is_monotonic_decreasing and not index.is_unique:
        warn(
            f"{name} runs from new to old. Sorting leaves ticks with one time stamp in that order, so "
            f"the first of them is taken for the last. Pass {name}[::-1]."
        )
    return index[order], order, late


def session_bounds(
    index: pd.DatetimeIndex, hours: TradingHours | None
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the first and last nanosecond of each session around sorted times, even if it has none."""
    if hours is None:
        first, last = nanoseconds(index)[[0, -1]] // DAY
        midnights = np.arange(first - _DAYS_AROUND, last + _DAYS_AROUND + 2) * DAY
        if index.tz is not None:
            # Where clocks change at midnight, a day begins at its first instant.
            summer = np.ones(len(midnights), dtype=bool)
            midnights = as_times(midnights, None).array.tz_localize(index.tz, summer, "shift_forward").asi8
        return midnights[:-1], midnights[1:] - 1
    # The public schedule builds tables, which takes as long as matching a day's quotes.
    layout = trading_hours(hours)._layout_around(index)
    ends = layout.closes + layout.holds_close
    ends[:-1] = np.minimum(ends[:-1], layout.opens[1:])
    return layout.opens[~layout.excluded], ends[~layout.excluded] - 1


def assign_sessions(
    ticks: pd.DataFrame | pd.Series | pd.DatetimeIndex,
    hours: TradingHours | None = None,
    name: str = "ticks",
    tz: datetime.tzinfo | None = None,
) -> Sessions:
    """Sort the time stamps of the argument ``name``, label their sessions and count those in none.

    Stamps that have a time zone are first converted to ``tz``, if it is given.
    """
    index, order, late = in_order(ticks, name, tz)
    labels = session_codes(index, hours)
    dropped = {
        "out_of_order": late,
        "outside_hours": int(np.count_nonzero(labels == OUTSIDE)),
        "excluded_date": int(np.count_nonzero(labels == EXCLUDED)),
    }
    return Sessions(index, labels, order, dropped, trading_hours(hours))


def rises(index: pd.DatetimeIndex) -> bool:
    """Whether the stamps are sorted and none is missing, in a fifth of the time that pandas takes."""
    stamps = index.asi8
    # A missing stamp is the least integer, so in sorted ones it would come first.
    return pd.NaT.value not in stamps[:1].tolist() and bool((stamps[1:] >= stamps[:-1]).all())


def trading_hours(hours: object) -> TradingHours:
    """Check an ``hours`` argument; ``None`` makes each calendar day a trading session."""
    if hours is None:
        return _CALENDAR_DAYS
    if not isinstance(hours, TradingHours):
        raise InputError(f"hours must be like TradingHours('09:30', '16:00'), or None, not {hours!r}.")
    return hours


def session_codes(index: pd.DatetimeIndex, hours: TradingHours | None) -> NDArray[np.int64]:
    """Return each time stamp's session label, which is negative if it is in none."""
    codes = trading_hours(hours).assign(index)
    # Epochs and offsets are read as UTC, which is seldom the clock on which the hours were meant.
    if hours is not None and hours.tz is None and str(index.tz) == "UTC":
        outside = np.count_nonzero(codes == OUTSIDE)
        if _SUSPECT_SHARE * len(index) < outside < len(index):
            warn(
                f"{outside:,} of {len(index):,} ticks are outside the hours, which have no time zone and so "
                "were taken to be in UTC, like the ticks. Give the hours one, such as tz='America/New_York'."
            )
    return codes
