"""Whether the buyer or the seller started each trade."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.spread_costs import infer_sides
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice
from uhfmodels.spread.costs.aggressor import aggressor_sides
from uhfmodels.spread.costs.trades import Trades
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.sessions import tick_table

# For each rule: how many spreads inside a quote a price takes that quote's side (None if quotes are not
# used), and whether the tick test decides the rest.
_INFERRED = {
    "tick": (None, True),
    "quote": (0.5, False),
    "lee-ready": (0.5, True),
    "emo": (0.0, True),
    "clnv": (0.3, True),
}
RULES = (*_INFERRED, "flag")


def sides_of(trades: Trades, rule: str) -> NDArray[np.int64]:
    """The side of each row in order of time."""
    if choice("rule", rule, RULES) == "flag":
        flags = aggressor_sides(trades.table)
        if flags is None:
            raise InputError(
                f"ticks has no aggressor flag among {list(trades.table)[:20]}. Give it a column 'side' with "
                "+1 for a buyer, -1 for a seller and 0 for unknown, or choose another rule."
            )
        return np.where(np.isnan(trades.price), 0, flags)
    near, by_tick = _INFERRED[rule]
    if near is not None and not trades.has_quotes:
        raise InputError(
            f"The rule {rule!r} needs 'bid' and 'ask', but ticks has {list(trades.table)[:20]}. Add them "
            "with match_quotes, or pass rule='tick', or rule='flag' if the file names the aggressor."
        )
    edges = trades.sessions.edges
    return infer_sides(trades.price, trades.bid, trades.ask, edges, near or 0.0, near is not None, by_tick)


def sign_trades(
    ticks: pd.DataFrame | pd.Series, rule: str = "lee-ready", *, hours: TradingHours | None = None
) -> pd.Series:
    """Tell for each trade whether the buyer or the seller started it.

    Parameters
    ----------
    ticks : DataFrame or Series
        One instrument's trades, with the ``bid`` and ``ask`` that stood before each, as from
        `match_quotes`. Rows without a price may update the quotes. A Series is taken as prices.
    rule : {"lee-ready", "tick", "quote", "emo", "clnv", "flag"}
        ``"tick"`` takes the sign of the last change of the price, and ``"quote"`` that of the price less
        the midquote. The next three use the quotes for some prices and the tick test for the rest:
        ``"lee-ready"`` [1]_ for all but the midquote, ``"emo"`` [2]_ for the bid and the ask, and
        ``"clnv"`` [3]_ for the outer 30% of the spread on each side. ``"flag"`` reads the file's own
        aggressor flag, which is better than any rule.
    hours : TradingHours, optional
        The tick test starts anew in each trading session, by default the calendar day.

    Returns
    -------
    Series
        +1 for a buy, -1 for a sell and 0 for unknown, in the order of ``ticks``. Rows that are no trades
        within the hours get 0. Quotes that are missing, one-sided or crossed are not used, and
        ``.attrs["dropped"]`` counts them as ``no_quote``, ``one_sided`` and ``crossed_market``.

    References
    ----------
    .. [1] Lee, C. M. C. and Ready, M. J. (1991). Inferring trade direction from intraday data.
       *Journal of Finance* 46, 733-746.
    .. [2] Ellis, K., Michaely, R. and O'Hara, M. (2000). The accuracy of trade classification rules:
       evidence from Nasdaq. *Journal of Financial and Quantitative Analysis* 35, 529-551.
    .. [3] Chakrabarty, B., Li, B., Nguyen, V. and Van Ness, R. A. (2007). Trade classification algorithms
       for electronic communications network trades. *Journal of Banking and Finance* 31, 3806-3821.

    Examples
    --------
    >>> times = pd.date_range("2024-01-02 10:00", periods=3, freq="s")
    >>> ticks = pd.DataFrame({"price": [10.2, 10.0, 10.1], "bid": 10.0, "ask": 10.2}, times)
    >>> uhf.sign_trades(ticks).tolist(), uhf.sign_trades(ticks, "quote").tolist()
    ([1, -1, 1], [1, -1, 0])
    """
    table = tick_table(ticks)
    trades = Trades(table, hours)
    if not trades.count:
        raise InputError(
            f"ticks has no trade with a 'price' within the hours. Its columns are {list(trades.table)[:20]}."
        )
    sides = sides_of(trades, rule)
    if rule not in ("tick", "flag"):
        trades.warn_of_unusable_quotes()
    if trades.sessions.order is not None:
        sides[trades.sessions.order] = sides.copy()
    result = pd.Series(sides, table.index, name="side", copy=False)
    result.attrs = trades.attrs()
    return result
