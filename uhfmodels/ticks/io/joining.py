"""Several files of ticks as one table."""

from collections import Counter

import pandas as pd

from uhfmodels.base.errors import InputError, warn
from uhfmodels.ticks.io.options import NUMERIC
from uhfmodels.ticks.io.raw import RawTable
from uhfmodels.ticks.tables import carry_attrs, listed, time_order

# What is known of a file, and its sorted ticks, which may be none.
Piece = tuple[RawTable, pd.DataFrame]
# Files cut from one series may share the few ticks around the cut, but not more than this share.
_MAX_OVERLAP = 0.1


def join(pieces: list[Piece], wanted: tuple[str, ...], is_dataset: bool) -> pd.DataFrame:
    """Return the ticks of all files in time order, if they hold some and all of the ``wanted`` symbols.

    The files of one partitioned data set may overlap in time.
    """
    tables = [(raw.origin, table) for raw, table in pieces if len(table)]
    symbols = sorted(
        {name for _, table in tables if "symbol" in table for name in table["symbol"].dtype.categories}
    )
    present = sorted(set(symbols).union(*(raw.other_symbols for raw, _ in pieces)))
    dropped = sum((raw.dropped for raw, _ in pieces), Counter[str]())
    absent = [name for name in wanted if name not in symbols]
    if present and absent and not dropped["outside_period"]:
        shown = ", ".join(map(repr, present[:20])) + (", ..." if len(present) > 20 else "")
        raise InputError(f"symbol {absent[0]!r} is not in source. Among its symbols are {shown}.")
    if not tables and dropped:
        raise InputError(f"No ticks are left of source: {listed(dropped)}.")
    if not tables:
        raise InputError(f"There are no rows in {pieces[-1][0].origin}. Check how it was made.")
    if absent:
        warn(f"source has no ticks of {absent[0]!r} between start and end.")
    ticks = tables[0][1] if len(tables) == 1 else _concatenate(tables, symbols, is_dataset)
    simulated = {"simulated": True} if symbols == ["SIMULATED"] else {}
    ticks.attrs = carry_attrs({**simulated, **ticks.attrs}, dropped)
    return ticks


def _concatenate(files: list[tuple[str, pd.DataFrame]], symbols: list[str], is_dataset: bool) -> pd.DataFrame:
    _check_alike(files)
    files = sorted(files, key=lambda file: file[1].index[0])
    if not is_dataset:
        _check_overlaps(files)
    tables = [table for _, table in files]
    if symbols:
        tables = [table.assign(symbol=table["symbol"].cat.set_categories(symbols)) for table in tables]
    if len({str(table.index.tz) for table in tables}) > 1:
        tables = [table.tz_convert("UTC") for table in tables]
    ticks = pd.concat(tables)
    order, _ = time_order(ticks.index)
    ticks = ticks if order is None else ticks.take(order)
    ticks.attrs = {"dropped": {}}
    for table in tables:
        ticks.attrs = carry_attrs({**table.attrs, **ticks.attrs}, table.attrs["dropped"])
    return ticks


def _check_alike(files: list[tuple[str, pd.DataFrame]]) -> None:
    first, reference = files[0]
    ours = [name for name in (*NUMERIC, "symbol") if name in reference]
    for origin, table in files[1:]:
        own = [name for name in (*NUMERIC, "symbol") if name in table]
        if own != ours:
            raise InputError(
                f"The columns of {first} are {ours}, but those of {origin} are {own}. Read each kind of file "
                "on its own; match_quotes joins trades and quotes."
            )
        if (table.index.tz is None) != (reference.index.tz is None):
            raise InputError(f"Only one of {first} and {origin} has a time zone. Pass tz= for the other.")


def _check_overlaps(files: list[tuple[str, pd.DataFrame]]) -> None:
    """Files of one series follow one another. Otherwise they are copies, or different instruments."""
    latest: dict[str | None, tuple[str, pd.Timestamp]] = {}
    for origin, table in files:
        series = {None: table.index} if "symbol" not in table else table.index.groupby(table["symbol"])
        for symbol, times in series.items():
            if not len(times):
                continue
            earlier, end = latest.get(symbol, (origin, times[0]))
            inside = int(times.searchsorted(end))
            overlap = f"{inside:,} of the {len(times):,} ticks of {origin} lie within the time of {earlier}"
            if inside > _MAX_OVERLAP * len(times):
                raise InputError(
                    f"{overlap}, so these are not consecutive parts of one series. Read them apart (sheet= "
                    "and member= choose within a file), and use pd.concat if they do belong together."
                )
            if inside:
                warn(f"{overlap}. Check that they are not in both files.")
            if times[-1] >= end:
                latest[symbol] = (origin, times[-1])
