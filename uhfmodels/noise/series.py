"""Users' log prices as sorted arrays, cut into trading sessions."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from uhfmodels._ext.ticks_series import TickArrays
from uhfmodels.base.errors import DataWarning, InputError, warn
from uhfmodels.base.validation.inputs import as_finite, is_simulated
from uhfmodels.base.validation.levels import warn_of_levels
from uhfmodels.ticks.clock import nanoseconds, time_index
from uhfmodels.ticks.hours import EXCLUDED, OUTSIDE, TradingHours
from uhfmodels.ticks.sessions import session_codes, trading_hours
from uhfmodels.ticks.tables import listed, time_order


class LogPrices:
    """One instrument's ticks within trading hours; session k is the rows ``edges[k]:edges[k + 1]``.

    With ``step``, in nanoseconds, only the last tick of each cell of that length is kept. ``clock`` is
    another series, on whose time zone the hours are to be read.
    """

    def __init__(
        self,
        values: Any,
        argument: str,
        hours: TradingHours | None,
        step: int | None = None,
        clock: LogPrices | None = None,
    ) -> None:
        values = _one_series(values, argument)
        index = time_index(values, argument)
        if clock is not None:
            index = _on_clock(index, argument, clock)
        self.argument, self.name, self.hours, self.tz = argument, values.name, hours, index.tz
        self.simulated = is_simulated(values)
        self.prices = as_finite(values, argument)
        warn_of_levels(self.prices, argument, any_scale=True)
        order, late = time_order(index)
        if order is not None:
            index, self.prices = index[order], self.prices[order]
        self.stamps, session = nanoseconds(index), session_codes(index, hours)
        self.cells = self.stamps if step in (None, 1) else self.stamps // step

        starts = np.flatnonzero(np.append(len(session) > 0, session[1:] != session[:-1]))
        labels, lengths = session[starts], np.diff(starts, append=len(session))
        self.labels, self.edges = labels, np.append(starts, len(session))
        self.dropped = Counter(
            out_of_order=late,
            outside_hours=int(lengths[labels == OUTSIDE].sum()),
            excluded_date=int(lengths[labels == EXCLUDED].sum()),
        )
        keep = np.repeat(labels >= 0, lengths)
        if step is not None and len(keep):
            last = np.append(self.cells[1:] != self.cells[:-1], True)
            last[starts - 1] = True
            self.dropped["merged_tie" if step == 1 else "same_cell"] = int(np.count_nonzero(keep & ~last))
            keep &= last
        self._keep(keep)
        if not np.any(np.diff(self.edges) > 1):
            counts = listed({"ticks": len(values), **self.dropped}) or "it is empty"
            raise InputError(
                f"{argument} has no trading session with two usable ticks ({counts}). "
                "Pass ticks from within the day, and check hours and the time zone."
            )

    def _keep(self, rows: np.ndarray) -> None:
        if rows.all():
            return
        kept = np.flatnonzero(rows)
        is_gridded = self.cells is not self.stamps
        self.stamps, self.prices = self.stamps[kept], self.prices[kept]
        self.cells = self.cells[kept] if is_gridded else self.stamps
        edges = np.searchsorted(kept, self.edges)
        self.labels, self.edges = self.labels[np.diff(edges) > 0], np.unique(edges)

    def __len__(self) -> int:
        return len(self.prices)

    @property
    def tape(self) -> TickArrays:
        return TickArrays(np.ascontiguousarray(self.stamps), np.ascontiguousarray(self.cells), self.prices)

    def sessions(self) -> list[np.ndarray]:
        """The prices of each session."""
        return np.split(self.prices, self.edges[1:-1])

    def within(self, labels: np.ndarray) -> LogPrices:
        """A copy with the sessions ``labels`` alone."""
        part = copy.copy(self)
        if not np.array_equal(labels, self.labels):
            part._keep(np.repeat(np.isin(self.labels, labels), np.diff(self.edges)))
        part.dropped = self.dropped + Counter(unshared_session=len(self) - len(part))
        return part

    def times(self, rows: Any = slice(None)) -> pd.DatetimeIndex:
        index = pd.DatetimeIndex(self.stamps[rows].view("datetime64[ns]"))
        return index if self.tz is None else index.tz_localize("UTC").tz_convert(self.tz)

    def days(self) -> pd.DatetimeIndex:
        """The trading date of each session."""
        dates = trading_hours(self.hours).schedule(self.times(self.edges[:-1])).loc[self.labels, "date"]
        return pd.DatetimeIndex(dates, name="time").as_unit("ns")


def read_together(inputs: Mapping[str, Any], hours: TradingHours | None, step: int) -> list[LogPrices]:
    """Several instruments, by argument name, in the sessions in which each of them has a return."""
    series: list[LogPrices] = []
    for argument, values in inputs.items():
        series.append(LogPrices(values, argument, hours, step, series[0] if series else None))
    active = [one.labels[np.diff(one.edges) > 1] for one in series]
    shared, every = reduce(np.intersect1d, active), reduce(np.union1d, active)
    if len(shared) == 0:
        extents = "; ".join("{} from {} to {}".format(one.argument, *one.times([0, -1])) for one in series)
        raise InputError(f"The series share no trading session: {extents}. Pass the same days of each.")
    if len(shared) < len(every):
        warn(
            f"{len(every) - len(shared):,} of {len(every):,} trading sessions are left out because a series "
            f"has under two ticks in them, first {np.setdiff1d(every, shared)[0]}.",
            DataWarning,
        )
    return [one.within(shared) for one in series]


def spans_of(one: LogPrices, two: LogPrices) -> np.ndarray:
    """Each session's start and stop in two series that have the same sessions."""
    return np.column_stack([one.edges[:-1], one.edges[1:], two.edges[:-1], two.edges[1:]]).astype(np.int64)


def dropped_from(series: Sequence[LogPrices]) -> dict[str, int]:
    return dict(sum((one.dropped for one in series), Counter()))


def data_notes(series: Sequence[LogPrices]) -> list[str]:
    """What a summary must say about its data."""
    counts = listed(dropped_from(series))
    notes = [f"Ticks left out or reordered: {counts}."] if counts else []
    return notes + ["The data are simulated."] * any(one.simulated for one in series)


def _one_series(values: Any, argument: str) -> pd.Series:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        raise InputError(
            f"{argument} must be a Series of log prices with a DatetimeIndex, not a {type(values).__name__}. "
            "Pass np.log(ticks['price'])."
        )
    return values


def _on_clock(index: pd.DatetimeIndex, argument: str, clock: LogPrices) -> pd.DatetimeIndex:
    if (index.tz is None) != (clock.tz is None):
        naive, aware = (argument, clock.argument) if index.tz is None else (clock.argument, argument)
        raise InputError(f"{aware} has a time zone but {naive} has none. Give it one with tz_localize.")
    return index if clock.tz is None else index.tz_convert(clock.tz)
