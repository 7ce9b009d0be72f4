"""What vendors call the columns of a tick table."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from uhfmodels.base.errors import InputError

# Our name, then its spellings in lower case without punctuation. An earlier group wins over a later one.
_SPELLINGS = {
    "time": (
        "time",
        "timestamp datetime dt ts timem tradetime transacttime tsevent siptimestamp exchangetime zeit "
        "uhrzeit heure hora",
        "localtime localtimestamp tsrecv epoch unix unixtime unixtimestamp timemsc timems timeus timens "
        "timestampms timestampus timestampns",
    ),
    "date": ("date", "tradedate tradingdate tradingday datum fecha", "dates"),
    "year": ("year",),
    "month": ("month",),
    "day": ("day",),
    "hour": ("hour hours hr hh",),
    "minute": ("minute minutes min mm",),
    "second": ("second seconds sec ss",),
    "millisecond": ("millisecond milliseconds millis msec",),
    "price": (
        "price",
        "last lastprice lastpx tradeprice tradepx px prc kurs preis prix precio",
        "close closeprice",
        "endprice priceclose closepx lasttradeprice lasttradedprice ltp pxlast execprice matchprice",
    ),
    "volume": (
        "volume",
        "size qty quantity vol siz shares tradevolume tradesize tradeqty lastsize lastqty volumen",
        "amount",
        "tradedvolume volumetraded lastvolume lasttradeqty lasttradedqty ltq lastshares tradequantity",
    ),
    "bid": (
        "bid",
        "bidprice bidpx bestbid bestbidprice bidprice1 bid1 bidpx00 nbb",
        "pricebid bids0price l1bidprice bid1price bidpx1 bidprice01 pxbid bidclose closebid",
    ),
    "ask": (
        "ask",
        "ofr offer askprice askpx offerprice bestask bestoffer bestaskprice bestofferprice askprice1 ask1 "
        "askpx00 nbo",
        "priceask asks0price l1askprice ask1price askpx1 askprice01 pxask askclose closeask",
    ),
    "symbol": (
        "symbol",
        "ticker sym symroot",
        "ric instrument pair currencypair security",
        "isin permno instrumentid securityid productid contract stock asset",
    ),
    "suffix": ("symsuffix symbolsuffix",),
    "bid_size": (
        "bidsize bidsiz bidqty bidvolume bestbidqty bestbidsiz bestbidsize",
        "bidsz bidsz00 sizebid bidamount bids0amount bidvolume1 bidsize1 l1bidsize bidquantity",
    ),
    "ask_size": (
        "asksize asksiz ofrsiz offersize askqty askvolume bestaskqty bestasksiz bestasksize bestoffersize",
        "asksz asksz00 sizeask askamount asks0amount askvolume1 asksize1 l1asksize askquantity",
    ),
    "exchange": ("exchange", "ex exch venue"),
    "condition": ("condition", "cond salecondition trscond conditions"),
    "correction": ("correction", "corr trcorr tradecorrectionindicator"),
    "suspicious": ("suspicious",),
}
# Columns that tell the reader something, but are no sign of a header. An earlier spelling wins.
_HINTS = {
    "clock": "updatetime transactiontime opentime starttime start windowstart timeperiodstart begin ticktime "
    "quotetime tradetimestamp exchangetimestamp participanttimestamp eventtime execdate createdat times t",
    "finer_time": "timemsc timems timeus timens timestampms timestampus timestampns microtimestamp timestamp "
    "datetime",
    "millisecond": "updatemillisec millisec milli ms",
    "microsecond": "microsecond microseconds microsec micros usec",
    "nanosecond": "timemnano nanosecond nanoseconds nanosec nanos nano nsec",
    "open": "open openprice startprice priceopen openpx first o",
    "high": "high highprice maxprice pricehigh highpx h",
    "low": "low lowprice minprice pricelow lowpx l",
    "bid_open": "bidopen openbid",
    "row_type": "action type recordtype eventtype event ticktype messagetype msgtype updatetype entrytype "
    "mdentrytype rectype datatype kind typ ev",
    "side": "aggressor aggressorside takerside side tradeside buysell direction type",
    "buyer_is_maker": "isbuyermaker buyermaker buyerismaker",
    "level": "level depth pricelevel",
    "order": "orderid orderref orderreferencenumber ordernumber",
    "trade_id": "tradeid tid",
}
_RANKS = {
    spelling: (name, rank)
    for name, groups in _SPELLINGS.items()
    for rank, group in enumerate(groups)
    for spelling in group.split()
}
_UNIT = re.compile(r"(?<=\S)\s*(\(.*\)|\[.*\])\s*$")
_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[+-]\s*\d)|\[g\]")
_NUMBERING = re.compile(r"^\d\. ")  # Alpha Vantage writes "4. close"


@lru_cache(4096)
def spelling_of(column: str) -> str:
    """Return a heading in lower case, without its punctuation, unit or zone."""
    bare = _UTC.sub("", _UNIT.sub("", _NUMBERING.sub("", column[:100].lower())))
    return re.sub(r"[\W_]", "", bare)


def meaning(column: str) -> tuple[str, int]:
    """Return our name for a column, or "", and the rank of the spelling: 0 is the surest."""
    return _RANKS.get(spelling_of(column), ("", 0))


def hinted(columns: Iterable[str], hint: str) -> list[str]:
    """Return the columns that may be a ``hint``, such as a bar's "open", the likeliest first."""
    order = _HINTS[hint].split()
    found = [column for column in columns if spelling_of(column) in order]
    return sorted(found, key=lambda column: (order.index(spelling_of(column)), column != hint))


def best_of_market(columns: Iterable[str], name: str) -> list[str]:
    """Return the columns that are ``name`` across all exchanges, such as BEST_BID for "bid"."""
    named = [column for column in columns if meaning(column)[0] == name]
    return [column for column in named if spelling_of(column).startswith(("best", "nb"))]


def says_utc(column: str) -> bool:
    """Whether a heading such as "Time (UTC)", "Gmt time" or Tick History's "Time[G]" gives the zone."""
    return bool(_UTC.search(column.lower()))


def candidates(columns: Iterable[Any], name: str) -> list[Any]:
    """Return the columns with the best claim to be ``name``."""
    ranks = {column: meaning(str(column))[1] for column in columns if meaning(str(column))[0] == name}
    if name in ranks:
        return [name]
    return [column for column, rank in ranks.items() if rank == min(ranks.values())]


def find_column(columns: Iterable[Any], name: str, table: str) -> Any:
    """Return the one column that is ``name`` under any spelling, or ``None``."""
    found = candidates(columns, name)
    if len(found) > 1:
        raise InputError(f"Any of {found} in {table} could be the {name}. Rename the right one to {name!r}.")
    return found[0] if found else None
