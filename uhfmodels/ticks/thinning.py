"""Columns of ticks from which rows are removed step by step, with a count for each reason."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.ticks_events import gather
from uhfmodels.base.errors import InputError
from uhfmodels.ticks.prices import Flags, goes_negative, is_price, is_withdrawn
from uhfmodels.ticks.sessions import Sessions
from uhfmodels.ticks.tables import float_column, listed, size_column, standing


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
        self.signed = any(goes_negative(self[name]) for name in ("price", "bid", "ask") if name in self)
        for side in ("bid", "ask"):
            if side in self and not self.is_price(side).all():
                withdrawn = is_withdrawn(self[side], sessions.sort(size_column(table, side)), self.signed)
                if withdrawn.any():
                    self[f"no_{side}"] = withdrawn.astype(np.int64)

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

    def is_price(self, name: str) -> Flags:
        return is_price(self[name], self.signed)

    def carry(self, name: str, withdrawn: Flags | None = None) -> Flags:
        """Fill absent prices from earlier in the session, or with NaN; return the rows filled."""
        present = self.is_price(name)
        if present.all():
            return ~present
        self[name] = standing(self[name], present, self["session"], withdrawn)
        return ~present & ~np.isnan(self[name])

    def carry_quotes(self, withdrawals: bool = True) -> None:
        """With ``withdrawals``, a withdrawn side is NaN until it is quoted again."""
        filled = [self.carry(side, self.withdrawn(side) if withdrawals else None) for side in ("bid", "ask")]
        self.dropped["quote_carried"] = int(np.count_nonzero(filled[0] | filled[1]))

    def withdrawn(self, side: str) -> Flags | None:
        flags = self.get(f"no_{side}")
        return None if flags is None else flags > 0
