"""Reading ticks. What is not certain is refused, never guessed."""

import datetime
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice, flag, integer
from uhfmodels.ticks.clock import DateLike, parse_date, parse_zone
from uhfmodels.ticks.io.convert import to_ticks
from uhfmodels.ticks.io.formats.containers import raw_tables
from uhfmodels.ticks.io.formats.sources import Part, find_parts
from uhfmodels.ticks.io.header import keep_symbols
from uhfmodels.ticks.io.joining import Piece, join
from uhfmodels.ticks.io.options import TIME_UNITS, Options, check_columns, check_encoding, check_symbols
from uhfmodels.ticks.io.raw import NoRows
from uhfmodels.ticks.io.values.dates import AmbiguousDates
from uhfmodels.ticks.io.vendors import VENDORS, apply_vendor, without_books
from uhfmodels.ticks.tables import carry_attrs, listed

FORMATS = (*VENDORS, "csv", "json", "parquet", "xlsx")


def read_ticks(
    source: Any,
    format: str | None = None,
    tz: str | datetime.tzinfo | None = None,
    columns: Mapping[str, str | int] | None = None,
    date: DateLike | None = None,
    *,
    symbol: str | Iterable[str] | None = None,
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
    source : path, pattern, open file, DataFrame, or list of those
        Delimited text, JSON, JSON Lines, Parquet or xlsx, plain or compressed (gz, bz2, xz, zst or
        zip); a pattern such as ``"ibm/*.csv"``; or a pandas, polars or Arrow table.
    format : str, optional
        A vendor's layout: ``"lobster"``, ``"lean"``, ``"taq"``, ``"binance"``, ``"kraken"``,
        ``"truefx"`` or ``"histdata"``. Files under the vendor's own name rarely need it. ``"csv"``,
        ``"json"``, ``"parquet"`` and ``"xlsx"`` all say that the file is no vendor's.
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
        a file may not unpack to over 200 times its size.
    max_line : int
        The limit on the bytes in a line of delimited text.

    Returns
    -------
    DataFrame
        Those of ``price``, ``volume``, ``bid``, ``ask`` and ``symbol`` that the source has, then its
        other columns, with a DatetimeIndex named ``time`` in nanoseconds. Rows are stably sorted by
        time. ``.attrs["dropped"]`` counts those that were ``out_of_order``, and those left out as
        ``other_symbol`` or, among LOBSTER's messages, ``not_a_trade``.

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
        time_unit=None if time_unit is None else choice("time_unit", time_unit, TIME_UNITS),
        dayfirst=None if dayfirst is None else flag("dayfirst", dayfirst),
        decimal=None if decimal is None else choice("decimal", decimal, ".,"),
        encoding=check_encoding(encoding),
        max_bytes=None if max_bytes is None else integer("max_bytes", max_bytes),
        max_line=integer("max_line", max_line, maximum=2**30),
    )
    harvest, undecided = _Harvest(), []
    for part in without_books(find_parts(source, options.max_bytes)):
        try:
            harvest.add(part, options)
        except AmbiguousDates as error:
            undecided.append((part, error.with_traceback(None)))
    for part, ambiguity in undecided:
        # The file of 2 January cannot tell the order of day and month, but that of the 15th does.
        if len(harvest.orders) != 1:
            raise InputError(str(ambiguity))
        harvest.add(part, replace(options, dayfirst=min(harvest.orders)))
    return harvest.result(options)


@dataclass
class _Harvest:
    """What the files have given so far."""

    pieces: list[Piece] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    other_symbols: set[str] = field(default_factory=set)
    orders: set[bool] = field(default_factory=set)
    empty: str = ""

    def add(self, part: Part, options: Options) -> None:
        try:
            tables = raw_tables(part, options)
        except NoRows as error:
            tables, self.empty = [], str(error)
        pieces = []
        for raw in tables:
            if len(raw):
                apply_vendor(raw, part, options)
            if len(raw) and options.symbols and not keep_symbols(raw, options):
                raise InputError(
                    f"symbol was given, but {raw.origin} names no symbols. Leave it out, or name their "
                    "column "
                    "with columns={'symbol': ...}."
                )
            if len(raw):
                ticks = to_ticks(raw, options)
                earlier = part.frame.attrs if isinstance(part.frame, pd.DataFrame | pd.Series) else {}
                ticks.attrs = carry_attrs(earlier, ticks.attrs["dropped"])
                pieces.append((raw.origin, ticks))
            else:
                self.empty = f"There are no rows in {raw.origin}. Check how it was made."
        # Only now, since a part with ambiguous dates is read a second time.
        self.pieces += pieces
        for raw in tables:
            self.dropped += raw.dropped
            self.other_symbols |= raw.other_symbols
            self.orders |= set() if raw.dayfirst is None else {raw.dayfirst}

    def result(self, options: Options) -> pd.DataFrame:
        read = {
            name for _, table in self.pieces if "symbol" in table for name in table["symbol"].cat.categories
        }
        absent = [name for name in options.symbols or () if name not in read]
        if absent and (read or self.other_symbols):
            present = sorted(read | self.other_symbols)
            shown = ", ".join(map(repr, present[:20])) + (", ..." if len(present) > 20 else "")
            raise InputError(
                f"symbol {absent[0]!r} is not in source. Choose from its {len(present):,}: {shown}."
            )
        if not self.pieces:
            raise InputError(
                f"No ticks are left of source: {listed(self.dropped)}." if self.dropped else self.empty
            )
        ticks = join(self.pieces)
        simulated = {"simulated": True} if read == {"SIMULATED"} else {}
        ticks.attrs = carry_attrs({**simulated, **ticks.attrs}, self.dropped)
        return ticks
