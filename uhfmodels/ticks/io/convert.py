"""From a raw table to a table of ticks."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels.base.errors import warn
from uhfmodels.ticks.io.header import UNNAMED, given_columns, read_symbols, value_columns
from uhfmodels.ticks.io.options import CODES, NUMERIC, Options
from uhfmodels.ticks.io.raw import RawTable, is_text, trimmed
from uhfmodels.ticks.io.row_types import by_row_type
from uhfmodels.ticks.io.sense import add_usual_columns, check_values
from uhfmodels.ticks.io.values.numbers import infer_column, read_numbers, read_thirty_seconds
from uhfmodels.ticks.io.values.times import read_times
from uhfmodels.ticks.names import best_of_market, candidates, meaning
from uhfmodels.ticks.sessions import rises
from uhfmodels.ticks.tables import carry_attrs, time_order

_FEW_ROWS = 20  # so few may run from new to old by chance
# The hours from which night sessions run, and before which day sessions open.
_EVENING = 21
_MORNING = 10


def to_ticks(raw: RawTable, options: Options) -> pd.DataFrame:
    """Type the columns and sort the rows. The raw columns are given up on the way, to save memory."""
    given = given_columns(raw, options)
    found = value_columns(raw, given)
    symbols = read_symbols(raw, given)
    index, used = read_times(raw, given, options, symbols and symbols[0])
    raw.release(used)
    numeric = {name: found[name] for name in NUMERIC if name in found}
    for column in (column for name, column in numeric.items() if name != "volume"):
        if (prices := read_thirty_seconds(raw, column, options.decimal)) is not None:
            raw.assign({column: prices})
    numbers, mark = read_numbers(raw, numeric.values(), options.decimal)
    data = {name: numbers[column] for name, column in numeric.items()}
    if symbols:
        data["symbol"] = pd.Categorical.from_codes(*symbols, validate=False)
    # Beside the best quote of the market, the exchange is only that of the quote that changed it.
    is_consolidated = found.get("bid") in best_of_market(raw.columns, "bid") and _has_own_bid(raw)
    raw.release(column for name, column in found.items() if name not in CODES)

    renamed = {column: name for name, column in found.items() if name in CODES}
    taken = {"time", *data, *renamed.values()}
    if is_consolidated and "price" not in found:
        taken.update(candidates(raw.columns, "exchange"))
    for column, values in raw.columns.items():
        name = renamed.get(column, column)
        is_unnamed = column.startswith(UNNAMED.format(""))
        if is_unnamed and is_text(values) and not pc.max(pc.binary_length(trimmed(values))).as_py():
            continue
        # A column that lost its role to another must not be mistaken for it.
        while column not in renamed and (name in taken or (name != column and name in raw.columns)):
            name += "_file"
        is_code = is_text(values) and meaning(name)[0] in ("exchange", "condition")
        if column in raw.arrays and not pa.types.is_timestamp(values.type):
            data[name] = raw.arrays[column]
        else:
            data[name] = trimmed(values).to_pandas().array if is_code else infer_column(values, mark)
    raw.release(raw.columns)

    ticks = pd.DataFrame(data, index=index, copy=False)
    order, late = (None, 0) if rises(index) else time_order(index)
    if order is not None:
        if len(index) > _FEW_ROWS and index.is_monotonic_decreasing and index.has_duplicates:
            warn(
                f"The rows of {raw.origin} run from new to old, and those with one time stamp keep that "
                "order. If it is reversed too, load the file with pandas and pass table[::-1]."
            )
        _warn_of_steps_back(index, symbols and symbols[0], raw.origin)
        ticks = ticks.take(order)
    ticks = by_row_type(ticks, raw, options.rows)
    if options.period:
        inside = options.period.holds(ticks.index)
        raw.dropped["outside_period"] += int(np.count_nonzero(~inside))
        ticks = ticks if inside.all() else ticks.take(np.flatnonzero(inside))
    ticks.attrs = carry_attrs(raw.attrs, {"out_of_order": late})
    if len(ticks):
        check_values(ticks, raw.origin, options)
        add_usual_columns(ticks, raw.origin)
    return ticks


def _has_own_bid(raw: RawTable) -> bool:
    return any(meaning(column)[0] == "bid" and not best_of_market([column], "bid") for column in raw.columns)


def _warn_of_steps_back(index: pd.DatetimeIndex, symbols: np.ndarray | None, origin: str) -> None:
    """Sorting puts the afternoon before the morning without AM and PM, and a night after its trading day."""
    back = np.flatnonzero((np.diff(index.asi8) < 0) & (symbols is None or np.diff(symbols) == 0))[:1000]
    before = index[back]
    after = index[back + 1]
    noon = (before.hour >= 11) & (after.hour == 1) & (before.normalize() == after.normalize())
    if noon.any() and index.hour.min() >= 1 and index.hour.max() <= 12:
        row = int(noon.argmax())
        warn(
            f"The times of {origin} go from {before[row]:%H:%M} back to {after[row]:%H:%M} and never reach "
            "13:00. If they are on a 12-hour clock, the afternoon was read as night: add AM and PM."
        )
    night = (before.hour >= _EVENING) & (after.hour < _MORNING) & (before.normalize() == after.normalize())
    if night.any() and len(back) == night.sum():
        row = int(night.argmax())
        warn(
            f"The times of {origin} go from {before[row]:%H:%M} back to {after[row]:%H:%M} on one date. If "
            "the dates are trading days that begin the evening before, use a column of calendar dates."
        )
