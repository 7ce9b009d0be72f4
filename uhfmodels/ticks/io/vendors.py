"""Vendors' layouts: what their columns are, on which clock, and in which units."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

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

_NEW_YORK = "America/New_York"
_INT, _DECIMAL, _BOOL = r"-?\d+", r"[\d.,\s]+(?:e[-+]?\d+)?", "true|false"
_CELLS = {
    "int": _INT,
    "decimal": _DECIMAL,
    "bool": _BOOL,
    "any": ".*",
    "code": r"[a-z]*",
    "epoch": r"\d{9,19}(?:[.,]\d+)?",
    "count": r"\d{1,8}(?:[.,]\d+)?",
    "pair": r"\w{3,}/\w{3}",
    "stamp": r"\d{8} \d\d:\d\d:\d\d(?:\.\d+)?",
    "digits": r"\d{8} \d{6}(?:\d{3})?",
}
# LEAN's flags for trades, from the lowest bit up, as TAQ's sale conditions.
_LEAN_FLAGS = "@CNRYFO654TL1TUSABVDWXHKMPQIE  I"
_LOBSTER_EMPTY = 9_999_999_999


@dataclass(frozen=True)
class _Vendor:
    zone: str
    # Files without a header, each as "name:kind of cell" for every column.
    layouts: tuple[str, ...]
    # The vendor's names for files, with the symbol as a group; None if the shape alone is certain.
    file_name: str | None
    finish: Callable[[RawTable, Part, Options], None] | None = None

    def names_for(self, row: Sequence[str]) -> list[str] | None:
        for layout in self.layouts:
            columns = [column.split(":") for column in layout.split()]
            if len(columns) == len(row) and all(
                re.fullmatch(_CELLS[kind], cell, re.IGNORECASE)
                for (_, kind), cell in zip(columns, row, strict=True)
            ):
                return [name for name, _ in columns]
        return None

    def match_name(self, part: Part) -> re.Match[str] | None:
        found = (re.search(self.file_name, name, re.IGNORECASE) for name in part.names if self.file_name)
        return next(filter(None, found), None)


def _replace(raw: RawTable, **columns: Any) -> None:
    raw.columns |= {name: pa.chunked_array([pa.array(values)]) for name, values in columns.items()}
    raw.arrays = {name: values for name, values in raw.arrays.items() if name not in columns}


def _whole_numbers(raw: RawTable, names: Sequence[str]) -> dict[str, Floats]:
    values = read_numbers(raw, names, ".")[0]
    for name in names:
        raw.refuse(name, np.floor(values[name]) != values[name], "a whole number, as this vendor writes them")
    return values


def _lean(raw: RawTable, part: Part, options: Options) -> None:
    folders = {name.lower() for name in part.path.parts[-5:-1]} if part.path else set()
    if (
        folders & {"future", "option", "futureoption", "indexoption"}
        or "_tick_" in "".join(part.names).lower()
    ):
        raise InputError(
            f"format='lean' reads ticks of equities, and {part.origin} seems to hold another asset, whose "
            "prices and clock differ. Pass columns= with positions, time_unit='ms' and tz=."
        )
    raw.time_unit = "ms"
    if "price" in raw.columns:
        _replace(raw, price=_whole_numbers(raw, ["price"])["price"] / 10_000)
        values, codes = distinct(raw.columns["flags"])
        raw.refuse("flags", ~matches(values, "[0-9A-Fa-f]{0,8}")[codes], "a hexadecimal number")
        bits = [int(value or "0", 16) for value in values.to_pylist()]
        letters = [
            {code for bit, code in enumerate(_LEAN_FLAGS) if value >> bit & 1} - {" "} for value in bits
        ]
        _replace(raw, condition=pa.array(["".join(sorted(codes)) for codes in letters]).take(codes))
        del raw.columns["flags"]
        return
    # A row updates one side of the best quote of all exchanges, and has zeros on the other.
    exchange = trimmed(raw.columns.pop("exchange").cast(pa.string()))
    del raw.columns["flags"]
    for side in ("bid", "ask"):
        price, size = _whole_numbers(raw, [side, f"{side}_size"]).values()
        absent = price == 0
        _replace(
            raw,
            **{
                side: np.where(absent, np.nan, price / 10_000),
                f"{side}_size": np.where(absent, np.nan, size),
            },
        )
        raw.columns[f"{side}_exchange"] = pc.if_else(pa.array(absent), "", exchange)


def _lobster(raw: RawTable, part: Part, options: Options) -> None:
    """A message file gives the trades, and a book the quotes. Each draws on the other, row for row."""
    is_book = "time" not in raw.columns
    other = _lobster_partner(part, is_book, options)
    messages, book = (other, raw) if is_book else (raw, other)
    if messages is None:
        raise InputError(
            f"The order book {part.origin} has no times. Put its message file beside it, under the same name "
            "with 'message' for 'orderbook'."
        )
    if book is not None and len(book) != len(messages):
        raise InputError(
            f"The book {book.origin} has {len(book):,} rows and the messages {messages.origin} have "
            f"{len(messages):,}, but they must match row for row. Get both again."
        )
    quotes = {} if book is None else _whole_numbers(book, ["bid", "ask", "bid_size", "ask_size"])
    for side in ("bid", "ask") if quotes else ():
        quotes[side] = np.where(np.abs(quotes[side]) == _LOBSTER_EMPTY, np.nan, quotes[side] / 10_000)
    raw.time_unit = "s"
    if is_book:
        # Times can be faulty where quotes, checked above, cannot any more.
        raw.columns, raw.origin, raw.lines = (
            {"time": messages.columns["time"]},
            messages.origin,
            messages.lines,
        )
        _replace(raw, **quotes)
        return
    price, kind = _whole_numbers(raw, ["price", "event_type"]).values()
    # The book shows the state after each message, and a trade was made at the quotes before it.
    before = {
        name: np.append(values[0] if kind[0] == 5 else np.nan, values[:-1]) for name, values in quotes.items()
    }
    _replace(raw, price=price / 10_000, **before)
    raw.keep((kind == 4) | (kind == 5), "not_a_trade")


def _lobster_partner(part: Part, is_book: bool, options: Options) -> RawTable | None:
    partner = part.sibling("orderbook", "message") if is_book else part.sibling("message", "orderbook")
    if partner is None:
        return None
    raw = raw_tables(partner, options)[0]
    _name_columns(raw, "lobster")
    if ("time" in raw.columns) != is_book:
        raise InputError(
            f"The files {part.origin} and {partner.origin} are not a message file and its book. Get both "
            "again."
        )
    return raw


def _taq(raw: RawTable, part: Part, options: Options) -> None:
    # The exchange's own files write HHMMSS and the fraction as one number; WRDS writes a clock.
    raw.time_unit = "hhmmss" if raw.delimiter == "|" else None


_MESSAGE = "time:count event_type:int order_id:int volume:int price:int direction:int"
_BINANCE_TRADES = "id:int price:decimal volume:decimal quote_qty:decimal time:epoch is_buyer_maker:bool"
_BINANCE_AGGREGATES = (
    "agg_trade_id:int price:decimal volume:decimal first_trade_id:int last_trade_id:int time:epoch "
    "is_buyer_maker:bool"
)
VENDORS = {
    "lobster": _Vendor(
        _NEW_YORK,
        (_MESSAGE, f"{_MESSAGE} participant:any", "ask:int ask_size:int bid:int bid_size:int"),
        r"^(?P<symbol>.+)_\d{4}-\d\d-\d\d_\d+_\d+_(?:message|orderbook)_\d+",
        _lobster,
    ),
    "lean": _Vendor(
        _NEW_YORK,
        (
            "time:count price:int volume:int exchange:code flags:any suspicious:int",
            "time:count bid:int bid_size:int ask:int ask_size:int exchange:code flags:any suspicious:int",
        ),
        r"^\d{8}_(?:(?P<symbol>.+)_(?:trade|quote)_tick|trade|quote)\.",
        _lean,
    ),
    "taq": _Vendor(_NEW_YORK, (), r"^(?:EQY|SPLITS)_US_ALL_(?:TRADE|BBO|NBBO)_", _taq),
    "binance": _Vendor(
        "UTC",
        tuple(
            start + end
            for start in (_BINANCE_TRADES, _BINANCE_AGGREGATES)
            for end in ("", " is_best_match:bool")
        ),
        r"^(?P<symbol>\w+)-(?:agg)?trades-\d{4}-\d\d",
    ),
    "kraken": _Vendor(
        "UTC",
        ("time:epoch price:decimal volume:decimal",),
        r"kraken(?:[-_](?P<symbol>(?-i:[A-Z][A-Z0-9]{4,}))\b)?",
    ),
    "truefx": _Vendor("UTC", ("symbol:pair time:stamp bid:decimal ask:decimal",), None),
    # Eastern Standard Time all year round.
    "histdata": _Vendor(
        "Etc/GMT+5",
        (
            "time:digits bid:decimal ask:decimal volume:decimal",
            "time:digits open:decimal high:decimal low:decimal price:decimal volume:decimal",
        ),
        r"^(?:DAT|HISTDATA_COM)_ASCII_(?P<symbol>[A-Z0-9]+)_",
    ),
}
_TAQ_HEADERS = (
    {"sym_root", "time_m"},
    {"sale condition", "trade volume"},
    {"bid_price", "offer_price", "quote_condition"},
)


def _layout(raw: RawTable, name: str) -> list[str] | None:
    """The columns' names, if one of the first rows has the vendor's shape. Faulty rows are found later."""
    for row in map(raw.cells, range(min(len(raw), 5))):
        if name == "lobster" and len(row) % 4 == 0 and all(re.fullmatch(_INT, cell) for cell in row):
            row = row[:4]  # the best level of a deeper book
        if names := VENDORS[name].names_for(row):
            return names
    return None


def _name_columns(raw: RawTable, name: str) -> None:
    names = _layout(raw, name) if len(raw) and not raw.has_header else None
    if names is None:
        layouts = (
            ", ".join(column.split(":")[0] for column in layout.split()) for layout in VENDORS[name].layouts
        )
        expected = " or ".join(f"({layout})" for layout in layouts)
        found = "a header" if raw.has_header else f"{shown(','.join(raw.cells(0)))} in {raw.place(0)}"
        raise InputError(
            f"format={name!r} expects {f'rows of {expected}' if expected else 'a header'}, but {raw.origin} "
            f"has {found}. Leave format out, or name the columns with columns=."
        )
    raw.columns = dict(zip(names, raw.columns.values(), strict=False))


def _recognise(raw: RawTable, part: Part) -> str | None:
    if raw.has_header:
        header = {name.lower() for name in raw.columns}
        if any(names <= header for names in _TAQ_HEADERS):
            return "taq"
        return next((name for name in ("taq", "binance") if VENDORS[name].match_name(part)), None)
    fitting = [name for name in VENDORS if _layout(raw, name)]
    for name in fitting:
        if VENDORS[name].file_name is None or VENDORS[name].match_name(part):
            return name
    formats = " or ".join(f"format={name!r}" for name in fitting)
    raise InputError(
        f"There is no header in {raw.origin}, which starts with {shown(','.join(raw.cells(0)))}. "
        + (f"It has the shape of {formats}: pass that if it is right, or" if fitting else "Add one, or")
        + " number the columns, as in columns={'time': 0, 'price': 1}."
    )


def apply_vendor(raw: RawTable, part: Part, options: Options) -> None:
    """Bring a vendor's table to our names and units, and note what its file's name tells."""
    raw.day = date_in_name(part.names)
    name = options.format
    if name is None and (raw.has_header or not options.columns):
        name = _recognise(raw, part)
    if name not in VENDORS:
        return
    vendor = VENDORS[name]
    if not raw.has_header or name in ("lobster", "lean"):
        _name_columns(raw, name)
    raw.zone = vendor.zone
    if vendor.finish:
        vendor.finish(raw, part, options)
    symbol = _symbol_in_name(name, part)
    if symbol and "symbol" not in map(str.lower, raw.columns):
        raw.columns["symbol"] = pa.chunked_array([pa.repeat(pa.scalar(symbol.upper()), len(raw))])


def _symbol_in_name(name: str, part: Part) -> str | None:
    match = VENDORS[name].match_name(part)
    if name == "kraken" and part.names and not (match and match["symbol"]):
        match = re.match(r"(?P<symbol>[A-Z0-9]*[A-Z]{3}[A-Z0-9]*)\.csv", part.names[0])
    if (
        name == "lean"
        and part.path
        and match
        and not match["symbol"]
        and part.path.parent.parent.name == "tick"
    ):
        return part.path.parent.name
    return match.groupdict().get("symbol") if match else None


def without_books(parts: list[Part]) -> list[Part]:
    """Leave out LOBSTER's books where their message files are listed too, since those bring them in."""
    listed = {(part.path, part.member) for part in parts}
    partners = (
        VENDORS["lobster"].match_name(part) and part.sibling("orderbook", "message") for part in parts
    )
    return [
        part
        for part, partner in zip(parts, partners, strict=True)
        if not (partner and (partner.path, partner.member) in listed)
    ]
