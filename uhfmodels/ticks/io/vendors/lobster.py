"""LOBSTER, whose messages and books are two files that match row for row."""

import datetime
from dataclasses import replace

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.formats.containers import raw_tables
from uhfmodels.ticks.io.formats.sources import Part
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import RawTable
from uhfmodels.ticks.io.values.numbers import Floats
from uhfmodels.ticks.io.vendors.vendor import Vendor, name_columns, whole_numbers

_VISIBLE_EXECUTION = 4
_HIDDEN_EXECUTION = 5
_HIDDEN_SIDES_END = datetime.date(2014, 7, 14)  # from then on, Nasdaq calls every hidden order a bid
_NO_QUOTE = 999_999.9999  # the bid or ask, of either sign, of an empty side


def _paired(vendor: Vendor, raw: RawTable, part: Part) -> Vendor:
    raw.is_paired = True
    return vendor


def _messages(raw: RawTable, part: Part, options: Options) -> None:
    """The book shows the state after each message, and a trade was made at the quotes before it."""
    kind = whole_numbers(raw, "event_type")
    if partner := part.sibling("message", "orderbook"):
        book = _partner(raw, partner, _BOOK, options)
        _BOOK.scale_prices(book)
        for name, values in _quotes(book).items():
            first = values[0] if kind[0] == _HIDDEN_EXECUTION else np.nan
            raw.assign({name: np.append(first, values[:-1])})
    # The direction is that of the order that stood in the book.
    day = options.day or raw.day
    is_known = (kind == _VISIBLE_EXECUTION) | (day is not None and day < _HIDDEN_SIDES_END)
    raw.assign({"side": (-whole_numbers(raw, "direction") * is_known).astype(np.int64)})
    if options.rows != "all":
        raw.keep((kind == _VISIBLE_EXECUTION) | (kind == _HIDDEN_EXECUTION), "not_a_trade")


def _book(raw: RawTable, part: Part, options: Options) -> None:
    partner = part.sibling("orderbook", "message")
    if partner is None:
        raise InputError(
            f"The order book {part.origin} has no times. Put its message file beside it, under the same name "
            "with 'message' for 'orderbook'."
        )
    messages = _partner(raw, partner, _MESSAGES, options)
    quotes = _quotes(raw)
    raw.columns = {"time": messages.columns["time"]}
    raw.assign(quotes)
    # The quotes have been checked, so a later fault lies in the message file.
    raw.origin = messages.origin
    raw.lines = messages.lines


def _quotes(book: RawTable) -> dict[str, Floats]:
    prices = {side: book.columns[side].to_numpy() for side in ("bid", "ask")}
    prices = {side: np.where(np.abs(values) == _NO_QUOTE, 0.0, values) for side, values in prices.items()}
    return prices | {size: whole_numbers(book, size) for size in ("bid_size", "ask_size")}


def _partner(raw: RawTable, part: Part, vendor: Vendor, options: Options) -> RawTable:
    def label(first: RawTable) -> None:
        name_columns(first, [vendor])

    partner = raw_tables(replace(part, is_filtered=False), replace(options, columns={}), label)[0]
    if len(partner) != len(raw):
        raise InputError(
            f"There are {len(raw):,} rows in {raw.origin} and {len(partner):,} in {partner.origin}, but they "
            "must match row for row. Get both again."
        )
    return partner


_EVENT = "time:count event_type:int order_id:int volume:int price:int direction:int"
_LEVEL = "ask:int ask_size:int bid:int bid_size:int"
_MESSAGES = Vendor(
    "lobster",
    "America/New_York",
    (_EVENT, f"{_EVENT} participant:any"),
    file_name=r"^(?P<symbol>.+)_\d{4}-\d\d-\d\d_\d+_\d+_(?:message|orderbook)_\d+",
    time_unit="s",
    scale=10_000,
    adapt=_paired,
    finish=_messages,
)
_BOOK = replace(_MESSAGES, layouts=(_LEVEL,), has_levels=True, finish=_book)
LOBSTER = (_MESSAGES, _BOOK)


def without_books(parts: list[Part]) -> list[Part]:
    """Leave out LOBSTER's books where their message files are listed too, since those bring them in."""
    listed = {(part.path, part.member) for part in parts}

    def is_brought_in(part: Part) -> bool:
        partner = _BOOK.match_name(part) and part.sibling("orderbook", "message")
        return bool(partner and (partner.path, partner.member) in listed)

    return [part for part in parts if not is_brought_in(part)]
