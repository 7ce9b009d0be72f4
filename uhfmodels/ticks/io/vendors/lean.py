"""QuantConnect's LEAN. The clock and the scale of prices depend on the asset, which the folders tell."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels._ext.ticks_cells import one_side
from uhfmodels.base.errors import warn
from uhfmodels.ticks.io.formats.sources import Part
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import RawTable, distinct, letters_and_offsets, matches, trimmed
from uhfmodels.ticks.io.vendors.vendor import Vendor, numbers, price_columns

# The flags of trades, from the lowest bit up, as TAQ's sale conditions.
_FLAGS = "@CNRYFO654TL1TUSABVDWXHKMPQIE  I"
_FOLDERS = re.compile(
    r"(?:^|/)(equity|option|indexoption|futureoption|future|forex|cfd|crypto|cryptofuture|index)/(\w+)/"
    r"(?:tick|second|minute|hour)/"
)
_SCALED = ("equity", "option", "indexoption")
# By asset, market and symbol, as far as they matter. Other times are left without a zone.
_CLOCKS = {
    "equity/usa": "America/New_York",
    "option/usa": "America/New_York",
    "indexoption/usa": "America/New_York",
    "index/usa/spx": "America/Chicago",
    "equity/india": "Asia/Kolkata",
    "future/india": "Asia/Kolkata",
    "index/india": "Asia/Kolkata",
    "forex/fxcm": "Etc/GMT+5",
    "forex/oanda": "UTC",
    "cfd/oanda": "UTC",
    **dict.fromkeys(["future", "futureoption", "crypto", "cryptofuture"], "UTC"),
}
_LONGEST_TICKER = 5  # in the United States; a pair of currencies has more letters


def _for_its_asset(vendor: Vendor, raw: RawTable, part: Part) -> Vendor:
    symbol = (vendor.symbol(part) or "").lower()
    folders = _FOLDERS.findall(part.full_name.lower())
    asset, market = folders[-1] if folders else (_asset_without_folders(raw, symbol), "usa")
    keys = (f"{asset}/{market}/{symbol}", f"{asset}/{market}", asset)
    zone = next((_CLOCKS[key] for key in keys if key in _CLOCKS), None)
    return replace(vendor, zone=zone, scale=vendor.scale if asset in _SCALED else None)


def _asset_without_folders(raw: RawTable, symbol: str) -> str:
    """Return "" for what may be a currency, a contract for difference or an index."""
    is_option = bool(re.search("_(american|european)_", symbol))
    if not is_option and re.search(r"_\d{6,8}$", symbol):
        return "future"
    if "exchange" in raw.columns and not is_option:
        return "equity"
    if "open" not in raw.columns and "bid_open" not in raw.columns and not is_option:
        return "crypto" if {"volume", "bid_size"} & set(raw.columns) else ""
    is_whole = not any((numbers(raw, name) % 1 > 0).any() for name in price_columns(raw))
    if is_option and is_whole:
        warn(
            f"{raw.origin} was read as options on shares, in ten-thousandths and New York time. If they are "
            "on futures, keep the file in LEAN's folders, such as futureoption/cme/minute."
        )
        return "option"
    return "futureoption" if is_option else "equity" if is_whole and len(symbol) <= _LONGEST_TICKER else ""


def _trades(raw: RawTable, part: Part, options: Options) -> None:
    values, codes = distinct(raw.columns["flags"])
    values = pc.replace_substring(values, "null", "")
    if not (is_sound := matches(values, "[0-9A-Fa-f]{0,8}")).all():
        raw.refuse("flags", ~is_sound[codes], "a hexadecimal number")
    bits = [int(value or "0", 16) for value in values.to_pylist()]
    letters = [{code for bit, code in enumerate(_FLAGS) if value >> bit & 1} - {" "} for value in bits]
    conditions = pa.array(["".join(sorted(codes)) for codes in letters], pa.large_string())
    raw.assign({"condition": conditions.take(codes)})
    del raw.columns["flags"]


def _quotes(raw: RawTable, part: Part, options: Options) -> None:
    """A row updates one side of the best quote of all exchanges, and has zeros or nothing on the other."""
    exchanges = raw.text("exchange", "codes").combine_chunks()
    exchanges = trimmed(exchanges.fill_null("") if exchanges.null_count else exchanges)
    del raw.columns["exchange"]
    raw.columns.pop("flags", None)
    for side in ("bid", "ask"):
        prices, sizes = (numbers(raw, name) for name in (side, f"{side}_size"))
        own = map(pa.py_buffer, one_side(prices, sizes, *letters_and_offsets(exchanges)))
        exchange = pa.LargeStringArray.from_buffers(len(raw), *own)
        raw.assign({side: prices, f"{side}_size": sizes, f"{side}_exchange": exchange})


def _named(resolution: str, kind: str) -> str:
    return rf"^\d{{8}}_(?P<symbol>.+)_(?:{resolution})_(?:{kind})(?P<contract>_\w+)?\.csv"


_SIDES = "bid:number bid_size:number ask:number ask_size:number"
_SIDE_BAR = "{0}_open:number {0}_high:number {0}_low:number {0}:number"
_BARS = (
    "open:number high:number low:number price:number volume:number",
    "open:number high:number low:number price:number",
    f"{_SIDE_BAR.format('bid')} bid_size:number {_SIDE_BAR.format('ask')} ask_size:number",
    f"{_SIDE_BAR.format('bid')} {_SIDE_BAR.format('ask')}",
)
_TRADE = "price:number volume:number exchange:code flags:any suspicious:int"
_QUOTE = f"{_SIDES} exchange:code flags:any suspicious:int"
_EQUITY = Vendor(
    "lean",
    None,
    ("time:count price:int volume:int exchange:code flags:any suspicious:int",),
    file_name=r"^\d{8}_(?:(?P<symbol>.+)_(?:trade|quote)_tick|trade|quote)\.",
    symbol_in_path=r"(?:^|/)tick/(?P<symbol>[^/]+)/\d{8}_(?i:trade|quote)\.",
    time_unit="ms",
    scale=10_000,
    adapt=_for_its_asset,
    finish=_trades,
)


def _kind(file_name: str, *layouts: str, time: str = "count") -> Vendor:
    layouts = tuple(f"time:{time} {layout}" for layout in layouts)
    return replace(_EQUITY, layouts=layouts, file_name=file_name, needs_name=True, finish=None)


LEAN = (
    replace(_kind(_named("tick", "trade"), _TRADE), finish=_trades),
    replace(_kind(_named("tick", "quote"), _QUOTE, _QUOTE.replace(" flags:any", "")), finish=_quotes),
    _kind(_named("tick", "trade"), "price:number volume:number", "price:number volume:number suspicious:int"),
    _kind(_named("tick", "quote"), "bid:number ask:number", _SIDES, f"{_SIDES} suspicious:int"),
    _kind(_named("second|minute", "trade|quote"), *_BARS),
    _kind(
        r"/hour/[^/]+\.zip/(?P<symbol>[^/]+?)(?:_trade|_quote|(?=\.csv))(?P<contract>_\w+)?\.csv$",
        *_BARS,
        time="stamp",
    ),
    _EQUITY,
    replace(_EQUITY, layouts=(f"time:count {_QUOTE.replace('number', 'int')}",), finish=_quotes),
)
