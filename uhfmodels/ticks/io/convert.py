"""From a raw table to a table of ticks."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from uhfmodels.base.errors import DataWarning, warn
from uhfmodels.ticks.io.header import UNNAMED, given_columns, read_symbols, value_columns
from uhfmodels.ticks.io.options import CODES, NUMERIC, Options
from uhfmodels.ticks.io.raw import RawTable, is_text, trimmed
from uhfmodels.ticks.io.values.numbers import infer_column, read_numbers
from uhfmodels.ticks.io.values.times import read_times
from uhfmodels.ticks.names import meaning
from uhfmodels.ticks.tables import carry_attrs, time_order

_FEW_ROWS = 20  # so few may run from new to old by chance


def to_ticks(raw: RawTable, options: Options) -> pd.DataFrame:
    """Type the columns and sort the rows. The raw columns are given up on the way, to save memory."""
    given = given_columns(raw, options)
    found = value_columns(raw, given)
    symbols = read_symbols(raw, given)
    index, used = read_times(raw, given, options, symbols and symbols[0])
    raw.release(used)
    numeric = {name: found[name] for name in NUMERIC if name in found}
    numbers, mark = read_numbers(raw, numeric.values(), options.decimal)
    data = {name: numbers[column] for name, column in numeric.items()}
    if symbols:
        data["symbol"] = pd.Categorical.from_codes(*symbols)
    raw.release(column for name, column in found.items() if name not in CODES)

    renamed = {column: name for name, column in found.items() if name in CODES}
    taken = {"time", *data, *renamed.values()}
    for column, values in raw.columns.items():
        name = renamed.get(column, column)
        is_unnamed = column.startswith(UNNAMED.format(""))
        if is_unnamed and is_text(values) and not pc.max(pc.binary_length(trimmed(values))).as_py():
            continue
        # A column that lost its role to another must not be mistaken for it.
        while column not in renamed and (name in taken or (name != column and name in raw.columns)):
            name += "_file"
        is_code = is_text(values) and meaning(name)[0] in ("exchange", "condition")
        data[name] = trimmed(values).to_pandas().array if is_code else infer_column(values, mark)
    raw.release(raw.columns)

    ticks = pd.DataFrame(data, index=index, copy=False)
    order, late = time_order(index)
    if order is not None:
        if len(index) > _FEW_ROWS and index.is_monotonic_decreasing and index.has_duplicates:
            warn(
                f"The rows of {raw.origin} run from new to old, and those with one time stamp keep that "
                "order. If it is reversed too, load the file with pandas and pass table[::-1].",
                DataWarning,
            )
        _warn_of_twelve_hours(index, raw.origin)
        ticks = ticks.take(order)
    ticks.attrs = carry_attrs(raw.attrs, {"out_of_order": late})
    return ticks


def _warn_of_twelve_hours(index: pd.DatetimeIndex, origin: str) -> None:
    """Without AM and PM, sorting puts the afternoon before the morning."""
    back = np.flatnonzero(np.diff(index.asi8) < 0)[:1000]
    before = index[back]
    after = index[back + 1]
    noon = (before.hour >= 11) & (after.hour == 1) & (before.normalize() == after.normalize())
    if noon.any() and index.hour.min() >= 1 and index.hour.max() <= 12:
        row = int(noon.argmax())
        warn(
            f"The times of {origin} go from {before[row]:%H:%M} back to {after[row]:%H:%M} and never reach "
            "13:00. If they are on a 12-hour clock, the afternoon was read as night: add AM and PM.",
            DataWarning,
        )
