"""Vendors' files: what their columns are, on which clock, and in which units.

A new vendor is a row of ``VENDORS``, with a function only if its rows need more than names and a scale.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.formats.containers import raw_tables
from uhfmodels.ticks.io.formats.sources import Part
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import RawTable, distinct, matches, shown, trimmed
from uhfmodels.ticks.io.values.dates import date_in_name
from uhfmodels.ticks.io.values.numbers import Floats, read_numbers

_CELLS = {
    "int": r"-?\d+",
    "decimal": r"[\d.,\s]+(?:e[-+]?\d+)?",
    "bool": "true|false",
    "any": ".*",
    "code": r"[a-z]*",
    "epoch": r"\d{9,19}(?:[.,]\d+)?",
    "count": r"\d{1,8}(?:[.,]\d+)?",
    "pair": r"\w{3,}/\w{3}",
    "stamp": r"\d{8} \d\d:\d\d:\d\d(?:\.\d+)?",
    "digits": r"\d{8} \d{6}(?:\d{3})?",
}
_ROWS_TRIED = 5  # so that a faulty first row is reported as such, and not as another layout
# LEAN's flags for trades, from the lowest bit up, as TAQ's sale conditions.
_LEAN_FLAGS = "@CNRYFO654TL1TUSABVDWXHKMPQIE  I"
_VISIBLE_EXECUTION = 4
_HIDDEN_EXECUTION = 5


@dataclass(frozen=True)
class Vendor:
    """One kind of a vendor's files. Several kinds may share a ``format``, and the first that fits is used."""

    format: str
    zone: str
    # The shapes of files without a header, as "name:kind of cell" for each column.
    layouts: tuple[str, ...] = ()
    # Whether deeper levels of a book may follow in the same shape. They are left out.
    has_levels: bool = False
    # Sets of headings, in lower case, that identify a file whatever its name.
    headings: tuple[set[str], ...] = ()
    # The vendor's names for files, with the symbol as a group; None if the shape alone is certain.
    file_name: str | None = None
    # Whether that name also identifies a file that has a header.
    writes_header: bool = False
    # Where the symbol is in the path, if it is not in ``file_name``.
    symbol_in_path: str | None = None
    time_unit: str | None = None
    # What whole-number prices are divided by. A copy with a header is refused: it may be scaled already.
    scale: int | None = None
    # The bid or ask, of either sign, that stands for an empty side.
    no_quote: int | None = None
    # What the fields cannot say: ``check`` runs before prices are scaled, and ``finish`` after.
    check: Callable[[Part], None] | None = None
    finish: Callable[[RawTable, Part, Options], None] | None = None

    def column_names(self, raw: RawTable) -> Sequence[str] | None:
        """Return the names of a table's columns, if it has no header and is in one of the layouts."""
        for row in map(raw.cells, range(0 if raw.has_header else min(len(raw), _ROWS_TRIED))):
            for layout in self.layouts:
                names, kinds = zip(*(column.split(":") for column in layout.split()), strict=True)
                levels = len(row) // len(kinds) if self.has_levels else 1
                patterns = [_CELLS[kind] for kind in kinds] * levels
                if len(patterns) == len(row) and all(map(partial(re.fullmatch, flags=re.I), patterns, row)):
                    return names
        return None

    def match_name(self, part: Part) -> re.Match[str] | None:
        found = (re.search(self.file_name, name, re.I) for name in part.names if self.file_name)
        return next(filter(None, found), None)

    def recognises(self, raw: RawTable, part: Part) -> bool:
        has_name = bool(self.match_name(part))
        if not raw.has_header:
            return bool(self.column_names(raw)) and (has_name or self.file_name is None)
        header = {name.lower() for name in raw.columns}
        return any(names <= header for names in self.headings) or (has_name and self.writes_header)

    def symbol(self, part: Part) -> str | None:
        path = "/".join([*(part.path.parent.parts if part.path else ()), *reversed(part.names)])
        found = (self.match_name(part), re.search(self.symbol_in_path or "", path))
        return next(filter(None, (match and match.groupdict().get("symbol") for match in found)), None)

    def scale_prices(self, raw: RawTable) -> None:
        for name in ("price", "bid", "ask"):
            if self.scale and name in raw.columns:
                values = _whole_numbers(raw, name)
                empty = name != "price" and np.abs(values) == self.no_quote
                raw.assign({name: np.where(empty, np.nan, values / self.scale)})


def _whole_numbers(raw: RawTable, name: str) -> Floats:
    values = read_numbers(raw, [name], ".")[0][name]
    raw.refuse(name, np.floor(values) != values, "a whole number, as this vendor writes them")
    return values


def _lean_equities_only(part: Part) -> None:
    folders = {name.lower() for name in part.path.parts[-5:-1]} if part.path else set()
    others = {"future", "option", "futureoption", "indexoption"}
    if folders & others or "_tick_" in "".join(part.names).lower():
        raise InputError(
            f"format='lean' reads ticks of equities, and {part.origin} seems to hold another asset, whose "
            "prices and clock differ. Pass columns= with positions, time_unit='ms' and tz=."
        )


def _lean_trades(raw: RawTable, part: Part, options: Options) -> None:
    values, codes = distinct(raw.columns["flags"])
    raw.refuse("flags", ~matches(values, "[0-9A-Fa-f]{0,8}")[codes], "a hexadecimal number")
    bits = [int(value or "0", 16) for value in values.to_pylist()]
    letters = [{code for bit, code in enumerate(_LEAN_FLAGS) if value >> bit & 1} - {" "} for value in bits]
    raw.assign({"condition": pa.array(["".join(sorted(codes)) for codes in letters]).take(codes)})
    del raw.columns["flags"]


def _lean_quotes(raw: RawTable, part: Part, options: Options) -> None:
    """A row updates one side of the best quote of all exchanges, and has zeros on the other."""
    exchange = trimmed(raw.columns.pop("exchange").cast(pa.string()))
    del raw.columns["flags"]
    for side in ("bid", "ask"):
        empty = np.isnan(raw.columns[side].to_numpy())
        raw.assign({f"{side}_size": np.where(empty, np.nan, _whole_numbers(raw, f"{side}_size"))})
        raw.assign({f"{side}_exchange": pc.if_else(pa.array(empty), "", exchange)})


def _lobster_messages(raw: RawTable, part: Part, options: Options) -> None:
    """The book shows the state after each message, and a trade was made at the quotes before it."""
    kind = _whole_numbers(raw, "event_type")
    if partner := part.sibling("message", "orderbook"):
        book = _lobster_partner(raw, partner, _LOBSTER_BOOK, options)
        _LOBSTER_BOOK.scale_prices(book)
        for name, values in _lobster_quotes(book).items():
            first = values[0] if kind[0] == _HIDDEN_EXECUTION else np.nan
            raw.assign({name: np.append(first, values[:-1])})
    raw.keep((kind == _VISIBLE_EXECUTION) | (kind == _HIDDEN_EXECUTION), "not_a_trade")


def _lobster_book(raw: RawTable, part: Part, options: Options) -> None:
    partner = part.sibling("orderbook", "message")
    if partner is None:
        raise InputError(
            f"The order book {part.origin} has no times. Put its message file beside it, under the same name "
            "with 'message' for 'orderbook'."
        )
    messages = _lobster_partner(raw, partner, _LOBSTER_MESSAGES, options)
    quotes = _lobster_quotes(raw)
    raw.columns = {"time": messages.columns["time"]}
    raw.assign(quotes)
    # The quotes have been checked, so a later fault lies in the message file.
    raw.origin = messages.origin
    raw.lines = messages.lines


def _lobster_quotes(book: RawTable) -> dict[str, Floats]:
    prices = {side: book.columns[side].to_numpy() for side in ("bid", "ask")}
    return prices | {size: _whole_numbers(book, size) for size in ("bid_size", "ask_size")}


def _lobster_partner(raw: RawTable, part: Part, vendor: Vendor, options: Options) -> RawTable:
    partner = raw_tables(part, options)[0]
    _name_columns(partner, [vendor])
    if len(partner) != len(raw):
        raise InputError(
            f"There are {len(raw):,} rows in {raw.origin} and {len(partner):,} in {partner.origin}, but they "
            "must match row for row. Get both again."
        )
    return partner


def _taq(raw: RawTable, part: Part, options: Options) -> None:
    # The exchange's own files write HHMMSS and the fraction as one number; WRDS writes a clock.
    raw.time_unit = "hhmmss" if raw.delimiter == "|" else None


_MESSAGE = "time:count event_type:int order_id:int volume:int price:int direction:int"
_BOOK = "ask:int ask_size:int bid:int bid_size:int"
_LEAN_QUOTE = "time:count bid:int bid_size:int ask:int ask_size:int exchange:code flags:any suspicious:int"
_BINANCE = (
    "id:int price:decimal volume:decimal quote_qty:decimal time:epoch is_buyer_maker:bool",
    "agg_trade_id:int price:decimal volume:decimal first_trade_id:int last_trade_id:int time:epoch "
    "is_buyer_maker:bool",
)
_LOBSTER_MESSAGES = Vendor(
    "lobster",
    "America/New_York",
    (_MESSAGE, f"{_MESSAGE} participant:any"),
    file_name=r"^(?P<symbol>.+)_\d{4}-\d\d-\d\d_\d+_\d+_(?:message|orderbook)_\d+",
    time_unit="s",
    scale=10_000,
    no_quote=9_999_999_999,
    finish=_lobster_messages,
)
_LOBSTER_BOOK = replace(_LOBSTER_MESSAGES, layouts=(_BOOK,), has_levels=True, finish=_lobster_book)
_LEAN_TRADES = Vendor(
    "lean",
    "America/New_York",
    ("time:count price:int volume:int exchange:code flags:any suspicious:int",),
    file_name=r"^\d{8}_(?:(?P<symbol>.+)_(?:trade|quote)_tick|trade|quote)\.",
    symbol_in_path=r"(?:^|/)tick/(?P<symbol>[^/]+)/\d{8}_(?i:trade|quote)\.",
    time_unit="ms",
    scale=10_000,
    no_quote=0,
    check=_lean_equities_only,
    finish=_lean_trades,
)
VENDORS = (
    _LOBSTER_MESSAGES,
    _LOBSTER_BOOK,
    _LEAN_TRADES,
    replace(_LEAN_TRADES, layouts=(_LEAN_QUOTE,), finish=_lean_quotes),
    Vendor(
        "taq",
        "America/New_York",
        headings=(
            {"sym_root", "time_m"},
            {"sale condition", "trade volume"},
            {"bid_price", "offer_price", "quote_condition"},
        ),
        file_name=r"^(?:EQY|SPLITS)_US_ALL_(?:TRADE|BBO|NBBO)_",
        writes_header=True,
        finish=_taq,
    ),
    Vendor(
        "binance",
        "UTC",
        (*_BINANCE, *(f"{layout} is_best_match:bool" for layout in _BINANCE)),
        file_name=r"^(?P<symbol>\w+)-(?:agg)?trades-\d{4}-\d\d",
        writes_header=True,
    ),
    Vendor(
        "kraken",
        "UTC",
        ("time:epoch price:decimal volume:decimal",),
        file_name=r"kraken(?:[-_](?P<symbol>(?-i:[A-Z][A-Z0-9]{4,}))\b)?",
        symbol_in_path=r"(?:^|/)(?P<symbol>[A-Z0-9]*[A-Z]{3}[A-Z0-9]*)\.csv[^/]*$",
    ),
    Vendor("truefx", "UTC", ("symbol:pair time:stamp bid:decimal ask:decimal",)),
    Vendor(
        "histdata",
        "Etc/GMT+5",  # Eastern Standard Time all year round
        (
            "time:digits bid:decimal ask:decimal volume:decimal",
            "time:digits open:decimal high:decimal low:decimal price:decimal volume:decimal",
        ),
        file_name=r"^(?:DAT|HISTDATA_COM)_ASCII_(?P<symbol>[A-Z0-9]+)_",
    ),
)


def apply_vendor(raw: RawTable, part: Part, options: Options) -> None:
    """Bring a vendor's table to our names and units, and note what its file's name tells."""
    raw.day = date_in_name(part.names)
    if options.format is None and (raw.has_header or not options.columns):
        vendors = _recognise(raw, part)
    else:
        vendors = [vendor for vendor in VENDORS if vendor.format == options.format]
    if not vendors:
        return
    vendor = _name_columns(raw, vendors)
    raw.zone = vendor.zone
    raw.time_unit = vendor.time_unit
    if vendor.check:
        vendor.check(part)
    vendor.scale_prices(raw)
    if vendor.finish:
        vendor.finish(raw, part, options)
    if (symbol := vendor.symbol(part)) and "symbol" not in map(str.lower, raw.columns):
        raw.assign({"symbol": pa.repeat(pa.scalar(symbol.upper()), len(raw))})


def _recognise(raw: RawTable, part: Part) -> list[Vendor]:
    vendors = [vendor for vendor in VENDORS if vendor.recognises(raw, part)]
    if vendors or raw.has_header:
        return vendors
    formats = " or ".join(f"format={vendor.format!r}" for vendor in VENDORS if vendor.column_names(raw))
    raise InputError(
        f"There is no header in {raw.origin}, which starts with {shown(','.join(raw.cells(0)))}. "
        + (f"It has the shape of {formats}: pass that if it is right, or" if formats else "Add one, or")
        + " number the columns, as in columns={'time': 0, 'price': 1}."
    )


def _name_columns(raw: RawTable, vendors: list[Vendor]) -> Vendor:
    """Return the first of ``vendors`` that fits, having given its names to columns without a header."""
    for vendor in vendors:
        if raw.has_header and not vendor.scale:
            return vendor
        if names := vendor.column_names(raw):
            raw.columns = dict(zip(names, raw.columns.values(), strict=False))
            return vendor
    layouts = [", ".join(re.findall(r"(\w+):", layout)) for vendor in vendors for layout in vendor.layouts]
    expected = f"rows of ({') or ('.join(layouts)})" if layouts else "a header"
    found = "a header" if raw.has_header else f"{shown(','.join(raw.cells(0)))} in {raw.place(0)}"
    raise InputError(
        f"format={vendors[0].format!r} expects {expected}, but {raw.origin} has {found}. Leave format out, "
        "or name the columns with columns=."
    )


def without_books(parts: list[Part]) -> list[Part]:
    """Leave out LOBSTER's books where their message files are listed too, since those bring them in."""
    listed = {(part.path, part.member) for part in parts}

    def is_brought_in(part: Part) -> bool:
        partner = _LOBSTER_BOOK.match_name(part) and part.sibling("orderbook", "message")
        return bool(partner and (partner.path, partner.member) in listed)

    return [part for part in parts if not is_brought_in(part)]
