"""Users' log prices as sorted arrays, cut into trading sessions."""

from __future__ import annotations

import datetime
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from uhfmodels._ext.ticks_series import TickArrays
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.inputs import as_finite, in_pandas, is_simulated
from uhfmodels.base.validation.levels import warn_of_levels
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.sessions import assign_sessions, trading_hours
from uhfmodels.ticks.tables import listed


class NoReturnsError(InputError):
    """A series has no two ticks in any trading session."""


class LogPrices:
    """One instrument's ticks within trading hours; session k is the rows ``edges[k]:edges[k + 1]``.

    With ``step``, in nanoseconds, only the last tick of each cell of that length is kept. ``clock`` is
    another series, on whose time zone the hours are to be read. In a market that does not close, a
    session begins with a copy of the last tick of the one before.
    """

    def __init__(
        self,
        values: object,
        argument: str,
        hours: TradingHours | None,
        step: int | None = None,
        clock: LogPrices | None = None,
    ) -> None:
        values = in_pandas(values)
        if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
            values = values.iloc[:, 0]
        if not isinstance(values, pd.Series):
            raise InputError(
                f"{argument} must be a Series of log prices with a DatetimeIndex, not a "
                f"{type(values).__name__}. Pass np.log(ticks['price'])."
            )
        sessions = assign_sessions(values, hours, argument, None if clock is None else clock.tz)
        self.argument: str = argument
        self.hours = hours
        self.tz: datetime.tzinfo | None = sessions.index.tz
        if clock is not None and (self.tz is None) != (clock.tz is None):
            naive, aware = (argument, clock.argument) if self.tz is None else (clock.argument, argument)
            raise InputError(f"{aware} has a time zone but {naive} has none. Give it one with tz_localize.")
        self.simulated = is_simulated(values)
        prices = as_finite(values, argument)
        warn_of_levels(prices, argument, any_scale=True)
        self.prices: np.ndarray = sessions.sort(prices)
        self.stamps = sessions.stamps
        self.cells = self.stamps if step in (None, 1) else self.stamps // step
        self.edges = sessions.edges
        self.labels = sessions.labels[self.edges[:-1]]
        self.dropped = Counter(sessions.dropped)
        keep = sessions.labels >= 0
        if step is not None and len(keep):
            last = np.append(self.cells[1:] != self.cells[:-1], True)
            last[self.edges[1:] - 1] = True
            self.dropped["merged_tie" if step == 1 else "same_cell"] = int(np.count_nonzero(keep & ~last))
            keep &= last
        self._keep(keep)
        self._bridge(np.isin(self.labels, sessions.labels[sessions.edges[:-1]][sessions.continued]))
        if not np.any(np.diff(self.edges) > 1):
            counts = listed({"ticks": len(values), **self.dropped}) or "it is empty"
            raise NoReturnsError(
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

    def _bridge(self, continued: np.ndarray) -> None:
        """Begin each continued session with the last tick before it, so that no return is lost."""
        if not continued.any():
            return
        starts = self.edges[:-1][continued]
        is_gridded = self.cells is not self.stamps
        self.stamps = np.insert(self.stamps, starts, self.stamps[starts - 1])
        self.prices = np.insert(self.prices, starts, self.prices[starts - 1])
        self.cells = np.insert(self.cells, starts, self.cells[starts - 1]) if is_gridded else self.stamps
        self.edges = self.edges + np.append(0, np.cumsum(continued))

    def __len__(self) -> int:
        return len(self.prices)

    @property
    def continued(self) -> np.ndarray:
        """For each session, whether it begins with a copy of the last tick of the one before."""
        starts = self.edges[1:-1]
        return np.append(False, self.stamps[starts] == self.stamps[starts - 1])

    @property
    def arrays(self) -> TickArrays:
        return TickArrays(np.ascontiguousarray(self.stamps), np.ascontiguousarray(self.cells), self.prices)

    def sessions(self) -> list[np.ndarray]:
        """The prices of each session."""
        return np.split(self.prices, self.edges[1:-1])

    def keep_sessions(self, labels: np.ndarray) -> None:
        """Leave out the other sessions, and count their ticks."""
        rows = np.repeat(np.isin(self.labels, labels), np.diff(self.edges))
        self.dropped["unshared_session"] = len(rows) - int(np.count_nonzero(rows))
        self._keep(rows)

    def times(self, rows: np.ndarray | list[int] | slice = slice(None)) -> pd.DatetimeIndex:
        index = pd.DatetimeIndex(self.stamps[rows].view("datetime64[ns]"))
        return index if self.tz is None else index.tz_localize("UTC").tz_convert(self.tz)

    def days(self) -> pd.DatetimeIndex:
        """The trading date of each session."""
        dates = trading_hours(self.hours).schedule(self.times(self.edges[1:] - 1)).loc[self.labels, "date"]
        return pd.DatetimeIndex(dates, name="time").as_unit("ns")


def read_together(inputs: Mapping[str, object], hours: TradingHours | None, step: int) -> list[LogPrices]:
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
            f"has under two ticks in them, first {np.setdiff1d(every, shared)[0]}."
        )
    for one in series:
        one.keep_sessions(shared)
    return series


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


@runtime_checkable
class CrossNoise(Protocol):
    """What `hayashi_yoshida` needs of a test of two series' noise."""

    def _noise_bias(
        self, inputs: Mapping[str, object], hours: TradingHours | None
    ) -> tuple[Sequence[LogPrices], tuple[np.ndarray, float]]:
        """The tested ticks; and what the noise adds to their covariance by session, with its sum's error."""
