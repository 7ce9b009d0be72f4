"""The best bid and offer across exchanges."""

import numpy as np
import pandas as pd

from uhfmodels._ext.ticks_quotes import best_side
from uhfmodels.base.errors import InputError, warn
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import find_column
from uhfmodels.ticks.quotes.book import quote_news
from uhfmodels.ticks.quotes.conditions import not_firm
from uhfmodels.ticks.quotes.matching import rows_of_symbols
from uhfmodels.ticks.sessions import assign_sessions, tick_table
from uhfmodels.ticks.tables import carry_attrs, float_column, is_price, listed, symbol_codes

# Each update may look at every exchange. Nasdaq's busiest stocks had about a hundred market makers.
_MAX_EXCHANGES = 1000
# Real markets are crossed for a few quotes in a hundred at most.
_SUSPECT_CROSSED = 0.2


def best_quotes(quotes: pd.DataFrame, *, hours: TradingHours | None = None) -> pd.DataFrame:
    """Build the best bid and offer across exchanges from each exchange's own quotes.

    Parameters
    ----------
    quotes : DataFrame
        Raw quotes with ``bid``, ``ask`` and an exchange (``exchange``, ``EX``), for at most 1,000
        exchanges. Each symbol is treated on its own. Do not clean them first: a row that is removed
        leaves its exchange's earlier quote standing.
    hours : TradingHours, optional
        Quotes outside are removed, and no quote outlasts its session, by default the calendar day,
        unless the market has no close and quoting goes on past midnight.

    Returns
    -------
    DataFrame
        One row for each quote, in time order, with the best ``bid`` and ``ask`` after it. If the quotes
        have sizes, ``bid_size`` and ``ask_size`` are the totals of the exchanges at the best price.
        A side is NaN before its first quote, and 0 while every exchange has withdrawn it (infinite
        in a market where 0 is a price).

    Notes
    -----
    An exchange's quote stands until its next. A side that is NaN is no news, and one with a price or
    size of 0 is withdrawn. A quote that is crossed in itself, or that TAQ marks as not firm or
    cancelled, withdraws both sides. ``.attrs["dropped"]`` counts these as ``withdrawn_quote``,
    ``crossed_quote`` and ``not_firm``. It also counts the rows of the result that lack a side
    (``one_sided``) or whose bid is above the ask (``crossed_market``); they stay in the table.

    References
    ----------
    Holden, C. W. and Jacobsen, S. (2014). Liquidity measurement problems in fast, competitive markets:
    expensive and cheap solutions. *Journal of Finance* 69, 1747-1785.

    Examples
    --------
    >>> times = pd.date_range("2024-01-02 10:00", periods=3, freq="s")
    >>> quotes = {"exchange": ["N", "P", "P"], "bid": [9.8, 9.9, 0.0], "ask": [10.1, 10.2, 10.2]}
    >>> uhf.best_quotes(pd.DataFrame(quotes, times))
                         bid   ask
    time
    2024-01-02 10:00:00  9.8  10.1
    2024-01-02 10:00:01  9.9  10.1
    2024-01-02 10:00:02  9.8  10.1
    """
    table = tick_table(quotes, "quotes")
    venue = find_column(table.columns, "exchange", "quotes")
    if "bid" not in table or "ask" not in table or venue is None:
        raise InputError(
            f"quotes needs 'bid', 'ask' and 'exchange', but has {list(table)[:20]}. Quotes that are "
            "consolidated already can go straight to match_quotes."
        )
    sessions = assign_sessions(table, hours, "quotes")
    table = sessions.sort(table)
    labels = sessions.labels
    inside = labels >= 0
    if not inside.any():
        raise InputError(f"No quote is in a session: {listed(sessions.dropped)}. Check the hours and zone.")
    if not inside.all():
        table = table[inside]
        labels = labels[inside]
    exchange, names = pd.factorize(table[venue], use_na_sentinel=False)
    if len(names) > _MAX_EXCHANGES:
        raise InputError(
            f"quotes[{venue!r}] names {len(names):,} exchanges, and the limit is {_MAX_EXCHANGES:,}. "
            "Check that it is the right column."
        )
    symbol, symbols = symbol_codes(table, "quotes")
    if sessions.continued.any():
        # One symbol may pause while another goes on.
        labels = labels.copy()
        for rows in rows_of_symbols(table, "quotes").values() or [None]:
            own = slice(None) if rows is None else rows
            labels[own] = assign_sessions(table.index[own], hours).stretches()
    prices = {side: quote_news(table, side, "quotes") for side in ("bid", "ask")}
    priced = {side: is_price(values) for side, values in prices.items()}
    unfirm = not_firm(table)
    crossed = (prices["bid"] > prices["ask"]) & priced["bid"] & priced["ask"] & ~unfirm
    void = unfirm | crossed
    signed = any((priced[side] & (prices[side] <= 0)).any() for side in prices)

    best = {}
    sizes = {}
    withdrawn = np.zeros(len(table), dtype=bool)
    for side, sign in (("bid", 1.0), ("ask", -1.0)):
        column = find_column(table.columns, f"{side}_size", "quotes")
        size = prices[side] if column is None else float_column(table, column, "quotes")
        live = priced[side] & ~void
        # Feeds that do not know the sizes write 0 throughout.
        if column is not None and (size > 0).any():
            live &= size != 0
        withdrawn |= ~(live | void | np.isnan(prices[side]))
        news = np.where(unfirm, 0.0, prices[side]) if unfirm.any() else prices[side]
        absent = -sign * np.inf if signed else 0.0
        best[side], total = best_side(news, size, live.view(np.uint8), exchange, symbol, labels, sign, absent)
        if column is not None:
            sizes[f"{side}_size"] = total
    result = pd.DataFrame(best | sizes, table.index.rename("time"), copy=False)
    if symbols:
        result["symbol"] = table[find_column(table.columns, "symbol", "quotes")].array
    two_sided = is_price(best["bid"]) & is_price(best["ask"])
    flags = {
        "not_firm": unfirm,
        "crossed_quote": crossed,
        "withdrawn_quote": withdrawn,
        "one_sided": ~two_sided,
        "crossed_market": two_sided & (best["bid"] > best["ask"]),
    }
    counts = {reason: int(np.count_nonzero(rows)) for reason, rows in flags.items()}
    if counts["crossed_market"] > _SUSPECT_CROSSED * len(result):
        warn(
            f"The best bid is above the best ask after {counts['crossed_market']:,} of {len(result):,} "
            "quotes. Either some exchange's updates are missing, or the quotes are consolidated already and "
            f"{venue!r} only names who set them; then drop that column and use them as they are."
        )
    result.attrs = carry_attrs(table.attrs, sessions.dropped | counts)
    return result
