"""LOBSTER, whose messages and books are two files that match row for row."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.formats.containers import raw_tables
from uhfmodels.ticks.io.formats.sources import Part
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import RawTable
from uhfmodels.ticks.io.selection import in_period
from uhfmodels.ticks.io.values.numbers import Floats
from uhfmodels.ticks.io.vendors.vendor import Vendor, name_columns, numbers, whole_numbers

_VISIBLE_EXECUTION = 4
_HIDDEN_EXECUTION = 5
_HIDDEN_SIDES_END = datetime.date(2014, 7, 14)  # from then on, Nasdaq calls every hidden order a bid
_NO_QUOTE = 999_999.9999  # the bid or ask, of either sign, of an empty side


class _Pair:
    """Leaves out the same rows of both files as they are read. The messages decide, and the book follows."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._wanted: list[NDArray[np.intp]] = []
        self._seen = 0
        self._followed = 0
        self.messages: RawTable | None = None

    def choose(self, block: RawTable, options: Options) -> None:
        is_other = bool(options.symbols and block.symbol and block.symbol not in options.symbols)
        inside = in_period(block, options)
        # A trade takes its quotes from the row before, which may end the block before.
        wanted = np.ones(len(block), bool) if inside is None else inside | np.append(inside[1:], True)
        wanted &= not is_other
        self._wanted.append(self._seen + np.flatnonzero(wanted))
        self._seen += len(block)
        if options.rows != "all":
            block.keep(wanted | (traded := _is_trade(numbers(block, "event_type"))), "not_a_trade")
            wanted = wanted[wanted | traded]
        _keep(block, wanted, is_other)

    def follow(self, block: RawTable, options: Options) -> None:
        if not self._seen:
            # The book was asked for, so its messages are read now.
            self.messages = _read(
                _beside(self._part), _MESSAGES, replace(options, rows="all"), block, self.choose
            )
        if len(self._wanted) != 1:
            self._wanted = [np.concatenate([np.arange(0), *self._wanted])]
        first, stop = np.searchsorted(self._wanted[0], [self._followed, self._followed + len(block)])
        wanted = np.zeros(len(block), bool)
        wanted[self._wanted[0][first:stop] - self._followed] = True
        self._followed += len(block)
        _keep(block, wanted, bool(options.symbols and block.symbol and block.symbol not in options.symbols))


def _keep(block: RawTable, wanted: NDArray[np.bool_], is_other: bool) -> None:
    block.other_symbols |= {block.symbol} if is_other and block.symbol else set()
    block.keep(wanted, "other_symbol" if is_other else "outside_period")


def _paired(vendor: Vendor, raw: RawTable, part: Part) -> Vendor:
    pair = _Pair(part)
    raw.select = pair.follow if vendor.has_levels else pair.choose
    return replace(vendor, finish=partial(_book if vendor.has_levels else _messages, pair))


def _is_trade(kind: Floats) -> NDArray[np.bool_]:
    return np.asarray((kind == _VISIBLE_EXECUTION) | (kind == _HIDDEN_EXECUTION))


def _messages(pair: _Pair, raw: RawTable, part: Part, options: Options) -> None:
    """The book shows the state after each message, and a trade was made at the quotes before it."""
    kind = whole_numbers(raw, "event_type")
    if partner := part.sibling("message", "orderbook"):
        book = _read(partner, _BOOK, options, raw, pair.follow if raw.dropped else None)
        _check_match(raw, book)
        _BOOK.scale_prices(book)
        for name, values in _quotes(book).items():
            first = values[0] if kind[0] == _HIDDEN_EXECUTION else np.nan
            raw.assign({name: np.append(first, values[:-1])})
    # The direction is that of the order that stood in the book.
    day = options.day or raw.day
    is_known = (kind == _VISIBLE_EXECUTION) | (day is not None and day < _HIDDEN_SIDES_END)
    raw.assign({"side": (-whole_numbers(raw, "direction") * is_known).astype(np.int64)})
    if options.rows != "all":
        raw.keep(_is_trade(kind), "not_a_trade")


def _beside(part: Part) -> Part:
    partner = part.sibling("orderbook", "message")
    if partner is None:
        raise InputError(
            f"The order book {part.origin} has no times. Put its message file beside it, under the same name "
            "with 'message' for 'orderbook'."
        )
    return partner


def _book(pair: _Pair, raw: RawTable, part: Part, options: Options) -> None:
    messages = pair.messages or _read(_beside(part), _MESSAGES, options, raw, None)
    _check_match(raw, messages)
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


def _read(
    part: Part,
    vendor: Vendor,
    options: Options,
    like: RawTable,
    select: Callable[[RawTable, Options], None] | None,
) -> RawTable:
    """Read the other file of a pair, which has the same clock and symbol."""

    def label(first: RawTable) -> None:
        name_columns(first, [vendor])
        first.select = select
        for fact in ("zone", "day", "time_unit", "symbol"):
            setattr(first, fact, getattr(like, fact))

    return raw_tables(replace(part, is_filtered=bool(select)), replace(options, columns={}), label)[0]


def _check_match(raw: RawTable, partner: RawTable) -> None:
    own, other = (len(table) + table.dropped.total() for table in (raw, partner))
    if own != other or len(raw) != len(partner):
        raise InputError(
            f"There are {own:,} rows in {raw.origin} and {other:,} in {partner.origin}, but they "
            "must match row for row. Get both again."
        )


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
)
_BOOK = replace(_MESSAGES, layouts=(_LEVEL,), has_levels=True)
LOBSTER = (_MESSAGES, _BOOK)


def without_books(parts: list[Part]) -> list[Part]:
    """Leave out LOBSTER's books where their message files are listed too, since those bring them in."""
    listed = {(part.path, part.member) for part in parts}

    def is_brought_in(part: Part) -> bool:
        partner = _BOOK.match_name(part) and part.sibling("orderbook", "message")
        return bool(partner and (partner.path, partner.member) in listed)

    return [part for part in parts if not is_brought_in(part)]
