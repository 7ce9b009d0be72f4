"""Several files of ticks as one table."""

from typing import Any

import pandas as pd

from uhfmodels.base.errors import DataWarning, InputError, warn
from uhfmodels.ticks.io.options import NUMERIC
from uhfmodels.ticks.tables import carry_attrs, time_order

Piece = tuple[str, pd.DataFrame]


def join(pieces: list[Piece]) -> pd.DataFrame:
    """Concatenate sorted tables, each with the name of its origin, in time order."""
    if len(pieces) == 1:
        return pieces[0][1]
    _check_alike(pieces)
    pieces = sorted(pieces, key=lambda piece: piece[1].index[0])
    _check_overlaps(pieces)
    tables = [table for _, table in pieces]
    attrs: dict[Any, Any] = {"dropped": {}}
    if "symbol" in tables[0]:
        symbols = sorted({symbol for table in tables for symbol in table["symbol"].cat.categories})
        tables = [table.assign(symbol=table["symbol"].cat.set_categories(symbols)) for table in tables]
    if len({str(table.index.tz) for table in tables}) > 1:
        tables = [table.tz_convert("UTC") for table in tables]
    for table in tables:
        attrs = carry_attrs({**table.attrs, **attrs}, table.attrs["dropped"])
    ticks = pd.concat(tables)
    order, _ = time_order(ticks.index)
    ticks = ticks if order is None else ticks.take(order)
    ticks.attrs = attrs
    return ticks


def _check_alike(pieces: list[Piece]) -> None:
    first, reference = pieces[0]
    ours = [name for name in (*NUMERIC, "symbol") if name in reference]
    for origin, table in pieces[1:]:
        own = [name for name in (*NUMERIC, "symbol") if name in table]
        if own != ours:
            raise InputError(
                f"The columns of {first} are {ours}, but those of {origin} are {own}. Read each kind of file "
                "on its own; match_quotes joins trades and quotes."
            )
        if (table.index.tz is None) != (reference.index.tz is None):
            raise InputError(f"Only one of {first} and {origin} has a time zone. Pass tz= for the other.")


def _check_overlaps(pieces: list[Piece]) -> None:
    """Files of one series follow one another. Otherwise they are copies, or different instruments."""
    latest: dict[Any, tuple[str, pd.Timestamp]] = {}
    for origin, table in pieces:
        series = {None: table.index} if "symbol" not in table else table.index.groupby(table["symbol"])
        for symbol, times in series.items():
            if not len(times):
                continue
            earlier, end = latest.get(symbol, (origin, times[0]))
            inside = int(times.searchsorted(end))
            overlap = f"{inside:,} of the {len(times):,} ticks of {origin} lie within the time of {earlier}"
            if inside > 0.1 * len(times):
                raise InputError(
                    f"{overlap}, so these are not consecutive parts of one series. Read them apart, and use "
                    "pd.concat if they do belong together."
                )
            if inside:
                warn(f"{overlap}. Check that they are not in both files.", DataWarning)
            if times[-1] >= end:
                latest[symbol] = (origin, times[-1])
