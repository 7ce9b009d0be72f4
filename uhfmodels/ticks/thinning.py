"""Columns of ticks from which rows are removed step by step, with a count for each reason."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.ticks_events import gather
from uhfmodels.base.errors import InputError
from uhfmodels.ticks.sessions import Sessions
from uhfmodels.ticks.tables import float_column, is_price, listed, run_starts

Flags = NDArray[np.bool_]


class TickColumns(dict[str, NDArray[Any]]):
    """Those of ``names`` that a table has, in order of time, with ``time`` in nanoseconds and ``session``.

    Columns hold float64 or int64. Removing rows overwrites them, except those that may be the user's.
    """

    # For the error when no row is left.
    product = "ticks"
    remedy = "Check the last of these rules, the hours and the time zone."

    def __init__(self, table: pd.DataFrame, sessions: Sessions, names: Iterable[str]) -> None:
        given = {name: float_column(table, name, "ticks") for name in names if name in table}
        super().__init__({name: sessions.sort(values) for name, values in given.items()})
        self.update(time=sessions.stamps, session=sessions.labels)
        self.index = sessions.index
        self.dropped = dict(sessions.dropped)
        self._borrowed = [*given.values(), sessions.stamps]

    def drop(self, rows: Flags, reason: str, summed: tuple[str, ...] = ()) -> None:
        """Remove and count ``rows``, adding their values in the columns ``summed`` to the next row's."""
        self.dropped[reason] = int(np.count_nonzero(rows))
        self.keep(~rows, summed)

    def keep(self, rows: Flags, summed: tuple[str, ...] = ()) -> None:
        count = int(np.count_nonzero(rows))
        if not count:
            raise InputError(
                f"No {self.product} are left of {len(self.index):,} rows from {self.index[0]} to "
                f"{self.index[-1]}: {listed(self.dropped)}. {self.remedy}"
            )
        if count == len(rows):
            return
        for name, values in self.items():
            # Most of the cost is in fresh memory, so our own arrays are reused.
            reuse = 2 * count > len(values) and not any(values is given for given in self._borrowed)
            self[name] = values[:count] if reuse else np.empty(count, values.dtype)
            gather(values, rows.view(np.uint8), self[name], name in summed)

    def carry(self, name: str) -> Flags:
        """Fill absent prices from earlier in the session, or with NaN; return the rows filled."""
        present = is_price(self[name])
        if present.all():
            return ~present
        source = np.where(present | run_starts(self["session"]), np.arange(len(present)), 0)
        np.maximum.accumulate(source, out=source)
        self[name] = np.where(present, self[name], np.nan)[source]
        return ~present & present[source]

    def carry_quotes(self) -> None:
        self.dropped["quote_carried"] = int(np.count_nonzero(self.carry("bid") | self.carry("ask")))
