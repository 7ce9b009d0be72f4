"""The one place that prepares ticks: it finds their columns, sorts them and assigns trading sessions."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import DataWarning, InputError, warn
from uhfmodels.ticks.clock import nanoseconds, time_index
from uhfmodels.ticks.hours import EXCLUDED, OUTSIDE, TradingHours
from uhfmodels.ticks.tables import run_starts, time_order

_CALENDAR_DAYS = TradingHours("00:00", "24:00")
# With more than this share of ticks outside, hours without a time zone were probably not meant as UTC.
_SUSPECT_SHARE = 0.1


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

    @cached_property
    def stamps(self) -> NDArray[np.int64]:
        """Nanoseconds since 1970. May share the memory of the user's index."""
        return nanoseconds(self.index)

    @cached_property
    def edges(self) -> NDArray[np.intp]:
        """The first row of each run of one label, and the end of the last."""
        return np.append(np.flatnonzero(run_starts(self.labels)), len(self.labels))

    def sort(self, values: Any) -> Any:
        """Put an array, Series or table that runs along the given rows in order of time."""
        return values if self.order is None else values.take(self.order, axis=0)


def tick_table(
    ticks: object, name: str = "ticks", columns: tuple[str, ...] = ("price", "volume", "bid", "ask")
) -> pd.DataFrame:
    """Return ticks as a table in which ``columns`` have lower-case names. A Series is taken as prices."""
    table = ticks.to_frame("price") if isinstance(ticks, pd.Series) else ticks
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{name} must be a DataFrame or a Series of prices, not a {type(ticks).__name__}. "
            "Use read_ticks to load a file."
        )
    if not len(table):
        raise InputError(f"{name} has no rows. Check the selection that produced it.")
    renamed = {}
    for ours in columns:
        found = [column for column in table.columns if str(column).strip().lower() == ours]
        if found and ours not in found:
            if len(found) > 1:
                raise InputError(f"Any of {found} in {name} could be the {ours}. Rename one to {ours!r}.")
            renamed[found[0]] = ours
    return table.rename(columns=renamed) if renamed else table


def assign_sessions(
    ticks: pd.DataFrame | pd.Series | pd.DatetimeIndex,
    hours: TradingHours | None = None,
    name: str = "ticks",
    tz: datetime.tzinfo | None = None,
) -> Sessions:
    """Sort the time stamps of the argument ``name``, label their sessions and count those in none.

    Stamps that have a time zone are first converted to ``tz``, if it is given.
    """
    index = time_index(ticks, name)
    if tz is not None and index.tz is not None:
        index = index.tz_convert(tz)
    order, late = time_order(index)
    if order is not None:
        index = index[order]
    labels = session_codes(index, hours)
    dropped = {
        "out_of_order": late,
        "outside_hours": int(np.count_nonzero(labels == OUTSIDE)),
        "excluded_date": int(np.count_nonzero(labels == EXCLUDED)),
    }
    return Sessions(index, labels, order, dropped)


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
                "were taken to be in UTC, like the ticks. Give the hours one, such as tz='America/New_York'.",
                DataWarning,
            )
    return codes
