"""Trading sessions as stretches of time and of rows, and their division into intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import as_times, nanoseconds
from uhfmodels.ticks.sessions import Sessions
from uhfmodels.ticks.tables import run_starts


@dataclass(frozen=True)
class Spans:
    """Stretches of time that hold rows, in order. Times are in nanoseconds."""

    # The first row of each, and the end of its rows.
    first: NDArray[np.intp]
    stop: NDArray[np.intp]
    opens: NDArray[np.int64]
    closes: NDArray[np.int64]
    # The last instant that belongs to each: the close, or a nanosecond before it.
    ends: NDArray[np.int64]
    dates: NDArray[np.datetime64]

    @classmethod
    def of(cls, sessions: Sessions) -> Spans:
        """The trading sessions that have rows."""
        inside = sessions.labels[sessions.edges[:-1]] >= 0
        first = sessions.edges[:-1][inside]
        timetable = sessions.hours
        schedule = timetable.schedule(sessions.index[first])
        opens, closes = (nanoseconds(pd.DatetimeIndex(schedule[edge])) for edge in ("open", "close"))
        ends = closes - (timetable.assign(as_times(closes, sessions.index.tz)) != sessions.labels[first])
        return cls(first, sessions.edges[1:][inside], opens, closes, ends, schedule["date"].to_numpy())

    def divided(self, stamps: NDArray[np.int64], step: int) -> Spans:
        """The intervals of ``step`` from each open that have rows. A row at the close is in the last."""
        owner = np.repeat(np.arange(len(self.first)), self.stop - self.first)
        rows = self.rows()
        elapsed = np.minimum(stamps[rows], self.closes[owner] - 1) - self.opens[owner]
        opens = self.opens[owner] + elapsed // step * step
        starts = np.flatnonzero(run_starts(opens))
        stop = rows[np.append(starts[1:], len(rows)) - 1] + 1
        owner = owner[starts]
        closes = np.minimum(opens[starts] + step, self.closes[owner])
        ends = np.where(closes == self.closes[owner], self.ends[owner], closes - 1)
        return Spans(rows[starts], stop, opens[starts], closes, ends, self.dates[owner])

    def rows(self) -> NDArray[np.intp]:
        """Every row that is in a span."""
        counts = self.stop - self.first
        return np.arange(counts.sum()) + np.repeat(self.first - (np.cumsum(counts) - counts), counts)

    def require_rows(self, name: str) -> None:
        if not len(self.first):
            raise InputError(f"No row of {name} is within the hours. Check them and the time zone.")
