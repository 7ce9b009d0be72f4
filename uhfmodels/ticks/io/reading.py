"""Reading ticks. What is not certain is refused, never guessed."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice, flag, integer
from uhfmodels.ticks.clock import DateLike, parse_date, parse_zone
from uhfmodels.ticks.io.convert import to_ticks
from uhfmodels.ticks.io.formats.containers import raw_tables
from uhfmodels.ticks.io.formats.sources import Part, Source, find_parts
from uhfmodels.ticks.io.joining import Piece, join
from uhfmodels.ticks.io.options import (
    ROWS,
    TIME_UNITS,
    Options,
    check_columns,
    check_encoding,
    check_name,
    check_period,
    check_symbols,
)
from uhfmodels.ticks.io.selection import keep_symbols
from uhfmodels.ticks.io.values.dates import AmbiguousDates
from uhfmodels.ticks.io.vendors.lobster import without_books
from uhfmodels.ticks.io.vendors.table import VENDORS, label

FORMATS = (*dict.fromkeys(vendor.format for vendor in VENDORS), "csv", "json", "parquet", "xlsx")


def read_ticks(
    source: Source,
    format: str | None = None,
    tz: str | datetime.tzinfo | None = None,
    columns: Mapping[str, str | int] | None = None,
    date: DateLike | None = None,
    *,
    symbol: str | Iterable[str] | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    rows: str | None = None,
    sheet: str | None = None,
    member: str | None = None,
    time_unit: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    max_bytes: int | None = None,
    max_line: int = 65_536,
) -> pd.DataFrame:
    """Read trades, quotes or intraday bars.

    The kind of file, its compression, encoding, delimiter, header, columns, dates and numbers are
    found from its content. Where that is not certain, the error names the argument that settles it.

    Parameters
    ----------
    source : path, pattern, folder, open file, DataFrame, or list of those
        Delimited text, JSON, JSON Lines, Parquet, Feather, xlsx or Stata, plain or compressed (gz, bz2,
        xz, zst or zip); with the extra ``formats`` also DBN, R data, SAS or xls; a pattern such as
        ``"ibm/*.csv"``; a folder of Parquet files; or a pandas, polars or Arrow table.
    format : str, optional
        A vendor's layout, such as ``"lobster"``, ``"taq"`` or ``"binance"``; the manual lists them all.
        Files under the vendor's own name rarely need it. ``"csv"``, ``"json"``, ``"parquet"`` and
        ``"xlsx"`` all say that the file is no vendor's.
    tz : str or tzinfo, optional
        The market's time zone, such as ``"America/New_York"``. Epochs, times with a UTC offset and
        vendors' times are converted to it; other times are taken to be on its clock.
    columns : dict, optional
        From our names to the file's names or positions, such as ``{"price": "PX", "time": 0}``. Ours
        are ``price``, ``volume``, ``bid``, ``ask``, ``symbol``, ``exchange``, ``condition``,
        ``correction``, ``time``, ``date``, ``year``, ``month``, ``day``, ``hour``, ``minute``,
        ``second`` and ``millisecond``. Common spellings are found without it, in any case.
    date : date, optional
        The day, for a file that has only times of day. The default is the date in its name.
    symbol : str or sequence of str, optional
        The instruments to keep from a source that has several.
    start, end : str, date or Timestamp, optional
        Keep the ticks from ``start`` up to but not including ``end``, on the clock of the result unless
        they have a zone. An ``end`` without a time of day includes that day.
    rows : {"trades", "quotes", "all"}, optional
        What to take from a file that mixes trades, quotes and orders. The default is the trades with
        the quotes that stood before them. ``"all"`` keeps the rows as they are.
    sheet : str, optional
        The one sheet of a workbook, or object of an R data file, to read.
    member : str, optional
        The file of a zip to read, or a pattern such as ``"*_202406.csv"``.
    time_unit : {"s", "ms", "us", "ns", "hhmmss", "hhmm", "days"}, optional
        For times that are numbers: a count since 1970 or midnight, a clock's digits, or a
        spreadsheet's serial number.
    dayfirst : bool, optional
        Whether 03/04/2024 is in April.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    encoding : str, optional
        The code page of text that is not Unicode, such as ``"cp1251"``.
    max_bytes : int, optional
        The limit on each file's size, also after decompression. By default it is 4 GB, and past 100 MB
        a file may not unpack to over 200 times its size. With ``symbol``, ``start`` or ``end``,
        delimited text, JSON Lines, Parquet and Feather are filtered as they are read, and the limit is on
        what is kept.
    max_line : int
        The limit on the bytes in a line of delimited text.

    Returns
    -------
    DataFrame
        Those of ``price``, ``volume``, ``bid``, ``ask`` and ``symbol`` that the source has, then its
        other columns, with a DatetimeIndex named ``time`` in nanoseconds. Rows are stably sorted by
        time. ``.attrs["dropped"]`` counts those that were ``out_of_order``, and those left out as
        ``other_symbol``, ``outside_period``, ``not_a_trade`` or ``not_a_quote``. Where the source tells
        them, there are ``bid_size``, ``ask_size`` and ``side`` (1 if a buyer took the initiative, -1 if
        a seller, else 0), which is named ``aggressor`` if the source has a ``side`` of its own. Bars have
        ``open``, ``high``, ``low``, their close as ``price``, and ``.attrs["bars"]``.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Date;Time;Last;Size\\n02.01.2024;9:30:01;1.050,25;300\\n")
    >>> uhf.read_ticks(file)
                           price  volume
    time
    2024-01-02 09:30:01  1050.25   300.0
    """
    options = Options(
        format=None if format is None else choice("format", format, FORMATS),
        zone=parse_zone(tz),
        columns=check_columns(columns),
        day=None if date is None else parse_date("date", date),
        symbols=check_symbols(symbol),
        period=check_period(start, end),
        rows=None if rows is None else choice("rows", rows, ROWS),
        sheet=check_name("sheet", sheet),
        time_unit=None if time_unit is None else choice("time_unit", time_unit, TIME_UNITS),
        dayfirst=None if dayfirst is None else flag("dayfirst", dayfirst),
        decimal=None if decimal is None else choice("decimal", decimal, ".,"),
        encoding=check_encoding(encoding),
        max_line=integer("max_line", max_line, maximum=2**30),
    )
    blank = Part(
        max_bytes=None if max_bytes is None else integer("max_bytes", max_bytes),
        is_filtered=bool(options.symbols or options.period),
    )
    parts = without_books(find_parts(source, blank, check_name("member", member)))
    if member is not None and not any(part.member for part in parts):
        raise InputError("member was given, but source is no zip. Leave it out; sheet= is for workbooks.")
    is_dataset = all(part.partition is not None for part in parts)
    kept = 0
    pieces: list[Piece] = []
    undecided = []
    for part in parts:
        try:
            pieces += _read_part(part, options)
        except AmbiguousDates as error:
            undecided.append((part, str(error)))
        else:
            kept += pieces[-1][1].memory_usage().sum() if is_dataset else 0
            blank.check_kept(kept)
    # The file of 2 January cannot tell the order of day and month, but that of the 15th does.
    orders = {raw.dayfirst for raw, _ in pieces if raw.dayfirst is not None}
    for part, ambiguity in undecided:
        if len(orders) != 1:
            raise InputError(ambiguity)
        pieces += _read_part(part, replace(options, dayfirst=min(orders)))
    return join(pieces, options.symbols, is_dataset)


def _read_part(part: Part, options: Options) -> list[Piece]:
    pieces = []
    for raw in raw_tables(part, options, partial(label, part=part, options=options)):
        if len(raw) and raw.finish:
            raw.finish(raw)
        keep_symbols(raw, options)
        pieces.append((raw, to_ticks(raw, options) if len(raw) else pd.DataFrame()))
    return pieces
