"""The table of vendors, and how a file is found in it."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.formats.sources import Part
from uhfmodels.ticks.io.header import given_columns, read_symbols, value_columns
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import RawTable, distinct, shown
from uhfmodels.ticks.io.values.dates import date_in_name
from uhfmodels.ticks.io.values.numbers import read_numbers
from uhfmodels.ticks.io.vendors.lean import LEAN
from uhfmodels.ticks.io.vendors.lobster import LOBSTER
from uhfmodels.ticks.io.vendors.vendor import BAR, Vendor, name_columns, numbers
from uhfmodels.ticks.names import candidates, hinted, spelling_of

_DATABENTO_PRICES = re.compile(r"price|open|high|low|close|(bid|ask)_px(_\d\d)?", re.IGNORECASE)
_DATABENTO_SCALE = 1e9
_LEAST_FIXED_POINT = 5e6  # half a cent in billionths, and more than any price on Databento's markets
_UNDEFINED = 9e18  # vendors write the largest integer or float for a price that does not exist
# MetaTrader's flags of a tick: a new last price or volume, a buyer, a seller.
_NEW_TRADE = 8 | 16
_BUYER = 32
_SELLER = 64


def _taq(vendor: Vendor, raw: RawTable, part: Part) -> Vendor:
    # The exchange's own files write HHMMSS and the fraction as one number; WRDS writes a clock.
    return replace(vendor, time_unit="hhmmss" if raw.delimiter == "|" else None)


def _empty_sides(raw: RawTable, part: Part, options: Options) -> None:
    """Each row has the whole top of the book, so a side without a price is empty."""
    found = value_columns(raw, given_columns(raw, options))
    sides = read_numbers(raw, [found[side] for side in ("bid", "ask") if side in found], options.decimal)[0]
    raw.assign(
        {column: np.where(np.abs(values) < _UNDEFINED, values, 0.0) for column, values in sides.items()}
    )


def _databento_clock(vendor: Vendor, raw: RawTable, part: Part) -> Vendor:
    """Samples of the book are stamped in ts_recv. Their ts_event is that of the last trade."""
    header = set(map(spelling_of, raw.columns))
    is_sampled = "action" not in header and {"bidpx00", "bidpx"} & header
    return replace(vendor, roles="time:tsrecv") if is_sampled else vendor


def _databento(raw: RawTable, part: Part, options: Options) -> None:
    prices = read_numbers(raw, filter(_DATABENTO_PRICES.fullmatch, raw.columns), options.decimal)[0]
    prices = {name: np.where(values < _UNDEFINED, values, np.nan) for name, values in prices.items()}
    is_whole = not any((np.floor(values) < values).any() for values in prices.values())
    is_fixed = is_whole and any((np.abs(values) >= _LEAST_FIXED_POINT).any() for values in prices.values())
    raw.assign({name: values / (_DATABENTO_SCALE if is_fixed else 1) for name, values in prices.items()})
    _empty_sides(raw, part, options)
    if (columns := hinted(raw.columns, "side")) and "aggressor" not in raw.columns:
        sides, codes = distinct(raw.columns[columns[0]])
        raw.assign(
            {"aggressor": np.array([(side == "B") - (side == "A") for side in sides.to_pylist()])[codes]}
        )


def _metatrader_ticks(raw: RawTable, part: Part, options: Options) -> None:
    """Every row repeats the last trade, and the flags tell which rows are new ones."""
    columns = {spelling_of(column): column for column in raw.columns}
    if "flags" not in columns or "last" not in columns:
        return
    flags = np.nan_to_num(numbers(raw, columns["flags"]), posinf=0, neginf=0).astype(np.int64)
    values = read_numbers(
        raw, [columns[name] for name in ("last", "volume") if name in columns], options.decimal
    )[0]
    traded = (flags & (_NEW_TRADE | _BUYER | _SELLER) > 0) & (values[columns["last"]] != 0)
    raw.assign({column: np.where(traded, cells, np.nan) for column, cells in values.items()})
    if (flags & (_BUYER | _SELLER)).any() and "side" not in raw.columns:
        raw.assign({"side": np.sign(flags & _BUYER) - np.sign(flags & _SELLER)})


def _ctp(raw: RawTable, part: Part, options: Options) -> None:
    """Snapshots, whose volume is the trading day's so far. Where it has not risen there was no trade."""
    _empty_sides(raw, part, options)
    given = given_columns(raw, options)
    found = value_columns(raw, given)
    if "volume" not in found or "price" not in found or "total_volume" in raw.columns:
        return
    total, last = (
        read_numbers(raw, [found[name]], options.decimal)[0][found[name]] for name in ("volume", "price")
    )
    symbols = read_symbols(raw, given)
    days = [distinct(raw.columns[column])[1] for column in candidates(raw.columns, "date")]
    rises = pd.Series(total).groupby([symbols[0] if symbols else np.zeros(len(raw)), *days]).diff().to_numpy()
    opening = np.nan if raw.dropped["outside_period"] else total
    volume = np.where(rises >= 0, rises, opening)
    is_idle = (volume == 0) | (total == 0)
    raw.assign(
        {found["price"]: np.where(is_idle, np.nan, last), found["volume"]: np.where(is_idle, np.nan, volume)}
    )
    raw.assign({"total_volume": total})


def _iqfeed(raw: RawTable, part: Part, options: Options) -> None:
    if "trade_aggressor" in raw.columns:
        code = numbers(raw, "trade_aggressor")
        raw.assign({"side": (code == 1).astype(np.int64) - (code == 2)})


_BINANCE = (
    "id:int price:decimal volume:decimal quote_qty:decimal time:epoch is_buyer_maker:bool",
    "agg_trade_id:int price:decimal volume:decimal first_trade_id:int last_trade_id:int time:epoch "
    "is_buyer_maker:bool",
)
_KLINE = (
    f"time:epoch {BAR} close_time:last_moment quote_volume:decimal count:int taker_buy_volume:decimal "
    "taker_buy_quote_volume:decimal ignore:any"
)
_IQFEED = (
    "time:iso price:number volume:int total_volume:int bid:number ask:number tick_id:int basis:basis "
    "market_center:int trade_conditions:any"
)
VENDORS = (
    *LOBSTER,
    *LEAN,
    Vendor(
        "taq",
        "America/New_York",
        headings=("symroot timem", "salecondition tradevolume", "bidprice offerprice quotecondition"),
        file_name=r"^(?:EQY|SPLITS)_US_ALL_(?:TRADE|BBO|NBBO)_",
        writes_header=True,
        adapt=_taq,
    ),
    Vendor(
        "databento",
        None,
        headings=("tsevent rtype", "tsevent publisherid", "tsevent tsrecv"),
        adapt=_databento_clock,
        finish=_databento,
    ),
    Vendor("bloomberg", None, headings=("type value size", "typ value volume"), roles="price:value"),
    Vendor("trth", None, headings=("ric domain",)),
    Vendor("tardis", None, headings=("exchange symbol timestamp localtimestamp",), finish=_empty_sides),
    Vendor(
        "binance",
        "UTC",
        (*_BINANCE, *(f"{layout} is_best_match:bool" for layout in _BINANCE)),
        file_name=r"^(?P<symbol>\w+)-(?:(?:agg)?trades|bookticker)-\d{4}-\d\d",
        writes_header=True,
    ),
    Vendor(
        "binance",
        "UTC",
        (_KLINE,),
        headings=("opentime closetime takerbuyvolume",),
        symbol_in_path=r"(?:^|/)(?P<symbol>\w+)-\d+[smhd]-\d{4}-\d\d[^/]*$",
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
            f"time:digits {BAR}",
            f"date:dotted time:clock {BAR}",
        ),
        file_name=r"^(?:DAT|HISTDATA_COM)_(?:ASCII|MT)_(?P<symbol>[A-Z0-9]+)_",
    ),
    Vendor(
        "metatrader",
        None,
        (f"date:dotted time:clock {BAR}",),
        headings=("timemsc bid ask last flags", "date time bid ask last volume flags"),
        finish=_metatrader_ticks,
    ),
    Vendor(
        "ninjatrader",
        "UTC",
        (
            f"time:digits {BAR}",
            "time:digits price:decimal volume:decimal",
            "time:digits price:decimal bid:decimal ask:decimal volume:decimal",
        ),
        file_name=r"^(?P<symbol>.+)\.Last\.txt",
    ),
    Vendor(
        "iqfeed",
        None,
        tuple(
            f"{start}{_IQFEED}{end}"
            for start in ("", "request:any ", "request:any message:code ")
            for end in ("", " trade_aggressor:int day_code:int")
        ),
        finish=_iqfeed,
    ),
    Vendor(
        "ctp",
        "Asia/Shanghai",
        headings=("updatetime updatemillisec lastprice",),
        roles="time:updatetime date:actionday symbol:instrumentid",
        finish=_ctp,
    ),
    Vendor("deutsche_boerse", "UTC", headings=("mnemonic startprice endprice",), roles="symbol:mnemonic"),
    Vendor("polygon", None, headings=("t o h l c v",), roles="time:t price:c volume:v"),
)


def label(raw: RawTable, part: Part, options: Options) -> None:
    """Give a table its vendor's names, and note what the vendor and the file's name tell."""
    raw.day = date_in_name(part.names)
    if options.format is None and (raw.has_header or not options.columns):
        vendors = _recognise(raw, part)
    else:
        vendors = [vendor for vendor in VENDORS if vendor.format == options.format]
        vendors = [vendor for vendor in vendors if not vendor.needs_name or vendor.match_name(part)]
    if not vendors:
        return
    vendor = name_columns(raw, vendors)
    if vendor.adapt:
        vendor = vendor.adapt(vendor, raw, part)
    raw.zone = vendor.zone
    raw.time_unit = vendor.time_unit
    raw.roles = vendor.find_roles(raw)
    raw.symbol = vendor.symbol(part) or raw.symbol
    raw.finish = partial(_finish, vendor, part, options)


def _finish(vendor: Vendor, part: Part, options: Options, raw: RawTable) -> None:
    vendor.scale_prices(raw)
    if vendor.finish:
        vendor.finish(raw, part, options)


def _recognise(raw: RawTable, part: Part) -> list[Vendor]:
    vendors = [vendor for vendor in VENDORS if vendor.recognises(raw, part)]
    if vendors or raw.has_header:
        return vendors
    # Others share these shapes, so a format is named only if it would assume neither a clock nor a scale.
    harmless = [vendor for vendor in VENDORS if "time:epoch" in "".join(vendor.layouts) and not vendor.scale]
    formats = " or ".join(f"format={vendor.format!r}" for vendor in harmless if vendor.column_names(raw))
    cells = raw.cells(0)
    times = (
        "'date': 0, 'time': 1" if len(cells) > 2 and ":" in cells[1] and ":" not in cells[0] else "'time': 0"
    )
    raise InputError(
        f"There is no header in {raw.origin}, which starts with {shown(','.join(cells))}. "
        + (
            f"It has the shape of {formats}: pass that if it is right"
            if formats
            else "Name its vendor with format="
        )
        + f", or number the columns from 0, as in columns={{{times}, 'price': ...}}. Of bars, take the close."
    )
