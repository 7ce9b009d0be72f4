"""Leaving out unwanted symbols and times while a file is read, so that it need not fit in memory."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import SECOND
from uhfmodels.ticks.io.formats.sources import Part
from uhfmodels.ticks.io.header import given_columns, pick_column, read_symbols
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import PADDING, Column, RawTable, is_text
from uhfmodels.ticks.io.values.times import read_times


def keep_symbols(raw: RawTable, options: Options) -> None:
    """Keep the rows of the symbols asked for."""
    if not (options.symbols and len(raw)):
        return
    found = read_symbols(raw, given_columns(raw, options))
    if found is None:
        raise InputError(
            f"symbol was given, but {raw.origin} names no symbols. Leave it out, or name their column "
            "with columns={'symbol': ...}."
        )
    codes, names = found
    raw.other_symbols |= set(names).difference(options.symbols)
    raw.keep(np.array([name in options.symbols for name in names], dtype=bool)[codes], "other_symbol")


def keep_wanted(block: RawTable, options: Options) -> None:
    """Leave out what a block alone shows to be unwanted. The whole table is filtered again at the end."""
    if block.select:
        block.select(block, options)
        return
    keep_symbols(block, options)
    if (inside := in_period(block, options)) is not None:
        block.keep(inside, "outside_period")


def in_period(block: RawTable, options: Options) -> NDArray[np.bool_] | None:
    """Flag the rows between start and end, if those are given and the block alone tells its times."""
    if options.period and len(block) and (times := _times(block, options)):
        return options.period.holds(times[0])
    return None


class Filter:
    """Keeps the wanted rows of a file's blocks of text, and holds their size against the limit."""

    def __init__(self, part: Part, options: Options) -> None:
        self._part = part
        self._options = options
        self._kept = 0.0

    def __call__(self, block: RawTable, size: int, may_lack_columns: bool = False) -> None:
        """``size`` is that of the block's text."""
        if rows := len(block):
            with suppress(InputError) if may_lack_columns else nullcontext():
                keep_wanted(block, self._options)
            self._kept += size / rows * len(block)
            self._part.check_kept(self._kept)


def _times(block: RawTable, options: Options) -> tuple[pd.DatetimeIndex, list[str]] | None:
    """Return some rows' times and their columns, unless it takes the whole file to read them."""
    excerpt = replace(block, is_excerpt=True)
    given = given_columns(block, options)
    symbols = read_symbols(block, given)
    try:
        times = read_times(excerpt, given, options, symbols and symbols[0])
    except InputError:
        return None
    block.dayfirst = excerpt.dayfirst
    return times


def reason_to_skip(
    sample: RawTable, extremes: Callable[[str], Column | None], options: Options
) -> str | None:
    """Say why rows are all unwanted, given a way to get the least and the greatest value of a column."""
    column = pick_column(sample, "symbol", given_columns(sample, options))
    symbols = extremes(column) if options.symbols and column and not sample.symbol else None
    if symbols is not None and is_text(symbols):
        least, greatest = symbols.to_pylist()
        # The class of a share may stand in a column of its own, and padding upsets the order.
        wanted = {*options.symbols, *(symbol.rpartition(".")[0] for symbol in options.symbols)}
        is_plain = least == least.lstrip(PADDING) and (least + greatest).isascii()
        if is_plain and not any(least.rstrip(PADDING) <= symbol <= greatest for symbol in wanted):
            sample.other_symbols |= {least.strip(), greatest.strip()}
            return "other_symbol"
    if options.period is None or not (times := _times(sample, options)):
        return None
    # Text need not sort as its times do.
    columns = {name: ends for name in times[1] if (ends := extremes(name)) is not None}
    if len(columns) < len(times[1]) or any(is_text(ends) and ends[0] != ends[1] for ends in columns.values()):
        return None
    roles = {name: column for name, column in given_columns(sample, options).items() if column in columns}
    bounds = replace(sample, columns=columns, lines=[range(2)], roles=roles)
    if span := _times(bounds, replace(options, columns={})):
        start, end = options.period.limits(span[0].tz)
        # A column of fractions may add up to a second.
        if span[0].asi8[1] + SECOND < start or span[0].asi8[0] - SECOND >= end:
            return "outside_period"
    return None
