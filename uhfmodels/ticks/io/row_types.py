"""Files that mix trades with quotes and orders, and have a column that tells which is which."""

import re
import unicodedata

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError, warn
from uhfmodels.ticks.clock import DAY
from uhfmodels.ticks.io.raw import RawTable
from uhfmodels.ticks.names import hinted, meaning, spelling_of

Flags = NDArray[np.bool_]

# Each type of row with its words, in lower case without punctuation. The first that fits is taken.
_WORDS = {
    "order": r"\w*(cancel|delet|modif|replace|remove|amend)\w*|submit\w*|submission"
    r"|(order)?(add|new|insert|update|change|created)\w*|open|done|received|clear|reset",
    "other": r"\w*(correct|bust|settle|imbalance|interest|status|halt|condition|summary|heartbeat)\w*"
    r"|attrade|mid(price)?|high|low|close|vwap|(daily)?volume",
    "trade": r"\w*trade(?!r)\w*|last(price)?|(last)?match|\w*execut\w+|exec|print|deal|transaction",
    "fill": r"fill\w*",
    "best_bid": r"bestbid|bidbest|quotebidnb|nbb",
    "best_ask": r"best(ask|offer)|askbest|quoteasknb|nbo",
    "bid": r"(quote)?bids?(price|quote)?",
    "ask": r"(quote)?(ask|offer)s?(price|quote)?",
    "quote": r"quotes?|n?bbo|bidask|bookticker",
}
_LETTERS = {"t": "trade", "f": "fill", "q": "quote", "b": "bid"} | dict.fromkeys("acdmnrux", "order")
_QUOTES = {"best_bid", "best_ask", "bid", "ask", "quote"}
_SAMPLE_ROWS = 1000  # under a heading that is not known, these must show a trade or a quote
_MAX_TYPES = 40
_EXECUTIONS = {4, 5}  # as LOBSTER codes them
_BOOK_HEADINGS = {"issnapshot", "updatetype", "lastupdateid"}


def by_row_type(ticks: pd.DataFrame, raw: RawTable, wanted: str | None) -> pd.DataFrame:
    """Return the trades, with the quotes that stood, or the quotes; and count the other rows."""
    if wanted == "all" or "price" not in ticks:
        return ticks
    found = _find_types(ticks)
    if found is None:
        _warn_of_book(ticks, raw.origin)
        return ticks if wanted is None else _select(ticks, ticks["price"].notna().to_numpy(), raw, wanted)
    column, types, codes = found

    def rows_of(*names: str) -> Flags:
        return np.isin(types, names)[codes]

    # A fill is the other half of a trade, where there are both.
    traded = rows_of("trade" if "trade" in types else "fill")
    quoted = rows_of(*_QUOTES)
    has_sides = "bid" in ticks or "ask" in ticks
    if not traded.any() and set(types) <= {"bid", "ask"} and (has_sides or len(ticks[column].iloc[0]) == 1):
        _warn_of_orders(raw.origin, f"its column {column!r} seems to give the side of the book")
        return ticks
    is_apart = has_sides and quoted.any() and ticks["price"][quoted].isna().all()
    if not has_sides and rows_of("bid", "ask", "best_bid", "best_ask").any():
        sides = {
            side: rows_of(f"best_{side}" if f"best_{side}" in types else side) for side in ("bid", "ask")
        }
        ticks = _with_sides(ticks, sides)
    if not (traded.any() or _has_quotes(ticks).any()):
        _warn_of_orders(raw.origin, f"its column {column!r} names no trade")
        return ticks
    if (unknown := rows_of("") & ticks["price"].notna().to_numpy()).any():
        warn(
            f"{unknown.sum():,} rows of {raw.origin} have a price, but their {column!r} (such as "
            f"{ticks[column][unknown].iloc[0]!r}) is not known as a trade. To keep them, pass rows='all'."
        )
    if is_apart and wanted is None:
        return _keep(ticks, traded | quoted, raw, "not_a_trade")
    if wanted is None and not traded.any() and ticks["price"].notna().any():
        warn(
            f"Column {column!r} of {raw.origin} names no trade, so the rows were read as best quotes. "
            "Confirm this with rows='quotes'. If they are levels of a book or trades, pass rows='all'."
        )
    return _select(ticks, traded, raw, wanted or ("trades" if traded.any() else "quotes"))


def _has_quotes(ticks: pd.DataFrame) -> Flags:
    return np.asarray(ticks[[side for side in ("bid", "ask") if side in ticks]].notna().any(axis=1))


def _select(ticks: pd.DataFrame, traded: Flags, raw: RawTable, wanted: str) -> pd.DataFrame:
    if wanted == "trades":
        return _keep(_with_standing_quotes(ticks), traded, raw, "not_a_trade")
    if not (quoted := _has_quotes(ticks)).any():
        raise InputError(f"rows='quotes' was given, but {raw.origin} has no best quotes. Leave it out.")
    return _keep(ticks.drop(columns=["price", "volume"], errors="ignore"), quoted, raw, "not_a_quote")


def _keep(ticks: pd.DataFrame, rows: Flags, raw: RawTable, reason: str) -> pd.DataFrame:
    raw.dropped[reason] += int(np.count_nonzero(~rows))
    return ticks.take(np.flatnonzero(rows))


def _find_types(ticks: pd.DataFrame) -> tuple[str, list[str], NDArray[np.intp]] | None:
    """Return the column of types, our name for each of its values, and each row's value among those."""
    named = hinted(ticks.columns, "row_type")
    others = [name for name in ticks.columns if name not in named and not meaning(name)[0]]
    for column in (*named, *others):
        if ticks[column].dtype.kind != "O" or not pd.api.types.is_string_dtype(ticks[column][:1].dropna()):
            continue
        if column in others:
            sample = ticks[column][:_SAMPLE_ROWS].astype(str).unique()
            if len(sample) > _MAX_TYPES or not {"trade", *_QUOTES} & set(map(_type_of, sample)):
                continue
        codes, values = pd.factorize(ticks[column].astype(str), use_na_sentinel=False)
        types = _types_of(list(values), column in named) if len(values) <= _MAX_TYPES else []
        kinds = set(types)
        has_trades = bool(kinds & {"trade", "fill"})
        if has_trades and kinds & {"order", *_QUOTES}:
            return column, types, codes
        # Some exchanges call the side of a trade its type, "bid" or "ask".
        if column in named and not (kinds <= {"bid", "ask"} and hinted(ticks.columns, "trade_id")):
            is_mixed = has_trades and ("other" in kinds or ("" in kinds and "trade" in map(_word, values)))
            if is_mixed or (kinds and kinds <= {"order", "other", *_QUOTES} and kinds != {"other"}):
                return column, types, codes
    return None


def _word(value: object) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(value)[:50]).lower())


def _type_of(value: object) -> str:
    return next((name for name, words in _WORDS.items() if re.fullmatch(words, _word(value))), "")


def _types_of(values: list[str], may_be_letters: bool) -> list[str]:
    words = set(map(_word, values))
    if not (may_be_letters and words <= set(_LETTERS) and words & set("aq")):
        # A feed may call every trade an insertion or an update of its table.
        return [] if words <= {"insert", "update", "new", "partial"} else list(map(_type_of, values))
    # A stands for an ask beside B, and otherwise for an added order.
    letters = _LETTERS | {"a": "ask"} if "b" in words else _LETTERS
    return [letters[_word(value)] for value in values]


def _with_sides(ticks: pd.DataFrame, sides: dict[str, Flags]) -> pd.DataFrame:
    """Move the price and volume of bids and asks to columns of their own."""
    for level in hinted(ticks.columns, "level")[:1]:
        if ticks[level].dtype.kind in "if":
            levels = ticks[level].to_numpy()
            sides = {side: rows & (levels == ticks[level][rows].min()) for side, rows in sides.items()}
    ticks = ticks.copy(deep=False)
    place = 1 + ("volume" in ticks)
    for side in ("ask", "bid"):
        ticks.insert(place, side, np.where(sides[side], ticks["price"], np.nan))
    if "volume" in ticks:
        ticks = ticks.assign(
            **{f"{side}_size": np.where(rows, ticks["volume"], np.nan) for side, rows in sides.items()}
        )
    return ticks


def _with_standing_quotes(ticks: pd.DataFrame) -> pd.DataFrame:
    """Fill each row's quotes with the last of its symbol and calendar day."""
    columns = [name for name in ticks.columns if meaning(name)[0] in ("bid", "ask", "bid_size", "ask_size")]
    if not columns:
        return ticks
    symbols = [ticks["symbol"].cat.codes.to_numpy()] if "symbol" in ticks else []
    standing = ticks[columns].groupby([ticks.index.tz_localize(None).asi8 // DAY, *symbols]).ffill()
    return ticks.assign(**{name: standing[name].array for name in columns})


def _warn_of_book(ticks: pd.DataFrame, origin: str) -> None:
    """Notice orders and levels of a book where no column of types is understood."""
    if hinted(ticks.columns, "trade_id"):
        return
    for column in hinted(ticks.columns, "side"):
        sample = ticks[column][:_SAMPLE_ROWS]
        sides = set(map(_word, (sample if sample.dtype.kind == "i" else sample.astype(str)).unique()))
        has_heading = _BOOK_HEADINGS & set(map(spelling_of, ticks.columns)) or hinted(ticks.columns, "level")
        if sides <= {"bid", "ask", "bids", "asks", "offer"} or (has_heading and "action" not in ticks):
            _warn_of_orders(origin, f"its column {column!r} seems to give the side of the book")
            return
    for column in hinted(ticks.columns, "row_type")[:1] if hinted(ticks.columns, "order") else ():
        if (
            ticks[column].dtype.kind in "if"
            and not {*ticks[column].unique()} <= _EXECUTIONS
            and ticks[column].nunique() > 1
        ):
            _warn_of_orders(origin, f"the codes in its column {column!r} are not known")


def _warn_of_orders(origin: str, sign: str) -> None:
    warn(
        f"The rows of {origin} look like updates of an order book, not trades: {sign}. Select the trades "
        "yourself, or use a file of trades. Passing rows='all' silences this warning."
    )
