"""Spreads, depth and price impact by day or interval."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.spread_costs import cost_sums, flow_sums
from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice
from uhfmodels.base.validation.spans import time_span
from uhfmodels.spread.costs.aggressor import aggressor_sides
from uhfmodels.spread.costs.signing import sides_of
from uhfmodels.spread.costs.trades import Floats, Trades, constant
from uhfmodels.spread.units import UNITS
from uhfmodels.ticks.clock import as_times, nanoseconds
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import candidates
from uhfmodels.ticks.quotes.book import SIDES, Book
from uhfmodels.ticks.quotes.matching import match_quotes, rows_of_symbols
from uhfmodels.ticks.sessions import tick_table
from uhfmodels.ticks.spans import Spans
from uhfmodels.ticks.tables import listed, run_starts

_AVERAGES = ["quoted", "effective", "realized", "impact", "depth"]


def liquidity(
    ticks: pd.DataFrame,
    horizon: TimeSpan = "5min",
    hours: TradingHours | None = None,
    *,
    quotes: pd.DataFrame | None = None,
    freq: TimeSpan | None = None,
    weights: str = "equal",
    units: str = "price",
    rule: str | None = None,
) -> pd.DataFrame:
    r"""Measure spreads, depth and price impact by day or interval.

    Parameters
    ----------
    ticks : DataFrame
        One instrument's trades with the ``bid`` and ``ask`` that stood before each, as from
        `match_quotes`. Rows without a price may update the quotes. Quotes alone give ``quoted`` and
        ``depth``.
    horizon : str, float or timedelta
        The time after a trade at which the midquote is taken to show its effect.
    hours : TradingHours, optional
        Without it a trading session is a calendar day, and closes with its last tick.
    quotes : DataFrame, optional
        All the quotes, for the later midquotes and the weights of time. Without them, only the quotes in
        ``ticks`` are known. If ``ticks`` has none, each trade gets the last strictly before it.
    freq : str, float or timedelta, optional
        The length of the intervals, counted from each open. By default there is a row for each date.
    weights : {"equal", "volume", "value", "time"}
        How trades are weighted in the averages. ``"time"`` weights ``quoted`` and ``depth`` by how long
        each quote stood, and trades equally in the rest.
    units : {"price", "relative", "bps"}
        Price units, or each trade's spreads as a share of its midquote, or that in basis points.
    rule : str, optional
        How `sign_trades` finds the sides. By default the file's own flag where it has one, and
        otherwise ``"lee-ready"``.

    Returns
    -------
    DataFrame
        A row for each date that has ticks, or for each such interval, stamped at its end. The columns are
        ``quoted``, ``effective``, ``realized``, ``impact``, ``depth``, ``imbalance``, ``kyle_lambda``,
        ``amihud``, ``trades`` and ``volume``, with NaN for what the data cannot give.
        ``.attrs["dropped"]`` counts the trades left out of the spreads (``no_quote``, ``one_sided``,
        ``crossed_market``), or of ``realized`` and ``impact`` alone (``past_close``, ``no_later_quote``).

    Notes
    -----
    For a trade at the price :math:`P` with the side :math:`Q = \pm 1`, the midquote :math:`M` before it
    and :math:`M'` a horizon later,

    .. math:: \underbrace{2Q(P - M)}_\text{effective} = \underbrace{2Q(P - M')}_\text{realized}
              + \underbrace{2Q(M' - M)}_\text{impact}.

    ``quoted`` is the ask less the bid, and ``depth`` the mean of their sizes. ``imbalance`` is the volume
    bought less that sold, over their sum. ``kyle_lambda`` is the slope through the origin of the
    midquote's change on the signed volume, over intervals as long as the horizon. ``amihud`` is the
    absolute log return from the first trade to the last, over the value traded.

    References
    ----------
    Holden, C. W. and Jacobsen, S. (2014). Liquidity measurement problems in fast, competitive markets:
    expensive and cheap solutions. *Journal of Finance* 69, 1747-1785.

    Examples
    --------
    >>> times = pd.date_range("2024-01-02 10:00", periods=2, freq="5min")
    >>> ticks = pd.DataFrame({"price": [10.2, 10.1], "bid": [10.0, 10.1], "ask": 10.2}, times)
    >>> uhf.liquidity(ticks)[["quoted", "effective", "realized", "impact"]].round(2)
                quoted  effective  realized  impact
    date
    2024-01-02    0.15       0.15       0.1     0.1
    """
    lag = time_span("horizon", horizon)
    step = None if freq is None else time_span("freq", freq)
    choice("weights", weights, ["equal", "volume", "value", "time"])
    relative = choice("units", units, UNITS) != "price"
    trades, book = _prepare(tick_table(ticks), quotes, hours)
    sessions = Spans.of(trades.sessions)
    sessions.require_rows("ticks")
    if np.isnan(trades.bid).all():
        raise InputError(f"ticks has no usable quote: {listed(trades.dropped)}. Check the bids and asks.")
    if relative and np.nanmin(trades.bid) <= 0:
        raise InputError(
            "Some quotes are at or below zero, so spreads are no share of them. Use units='price'."
        )
    trades.warn_of_unusable_quotes()
    stamps = trades.sessions.stamps
    spans = sessions if step is None else sessions.divided(stamps, step)
    closes = _closes(trades, book, sessions, lag if hours is not None else 0)
    side = _sides(trades, rule)
    volume = _volumes(trades, weights)

    weight = constant(1, len(stamps))
    if weights in ("volume", "value"):
        weight = volume if weights == "volume" else volume * np.abs(trades.price)
    later = _later_midquotes(trades, book, sessions, closes, lag)
    # Quotes alone are averaged as if there were a trade at each.
    price = trades.price if trades.count else trades.bid
    rows = (spans.first, spans.stop)
    sums, masses = cost_sums(
        price, trades.bid, trades.ask, trades.depth(), later, weight, side, *rows, relative
    )
    if not trades.count:
        masses[:, 1:4] = np.nan
    if weights == "time":
        sums[:, ::4], masses[:, ::4] = _time_sums(book, sessions, closes, spans, relative)
    flows = flow_sums(
        stamps, trades.price, trades.bid, trades.ask, volume, side, *rows, spans.opens, lag, relative
    )

    if step is None:
        index = pd.DatetimeIndex(spans.dates, name="date").as_unit("ns")
    else:
        index = as_times(spans.closes, trades.sessions.index.tz)
    table = _table(sums, masses, flows, index)
    if "volume" not in trades.table:
        table[["kyle_lambda", "amihud", "volume"]] = np.nan
    table[[*_AVERAGES[:4], "kyle_lambda"]] *= UNITS[units]
    table.attrs = trades.attrs()
    return table


def _prepare(
    table: pd.DataFrame, quotes: pd.DataFrame | None, hours: TradingHours | None
) -> tuple[Trades, Book]:
    own_quotes = "bid" in table and "ask" in table
    if quotes is None and not own_quotes:
        raise InputError(
            f"ticks needs 'bid' and 'ask', but has {list(table)[:20]}. Pass quotes=, or estimate the spread "
            "from prices alone with edge_spread."
        )
    if quotes is not None and not own_quotes:
        table = match_quotes(table, quotes, "1ns", hours=hours)
    trades = Trades(table, hours)
    if quotes is None:
        book = Book(trades.table, trades.sessions.index)
        if not trades.count:
            book.warn_of_exchanges()
        return trades, book
    book = Book(quotes, trades.sessions.index)
    if own_quotes:
        book.warn_of_exchanges()
    offered = list(rows_of_symbols(book.table, "quotes"))
    wanted = list(rows_of_symbols(table, "ticks")) or offered[:1]
    if offered not in ([], wanted):
        raise InputError(
            f"quotes must be of the one symbol of ticks, but has {offered[:5]}. Select it first."
        )
    return trades, book


def _sides(trades: Trades, rule: str | None) -> NDArray[np.int64]:
    if rule is not None:
        return sides_of(trades, rule)
    inferred = sides_of(trades, "lee-ready")
    flags = aggressor_sides(trades.table) if trades.count else None
    return inferred if flags is None else np.where(flags == 0, inferred, flags)


def _volumes(trades: Trades, weights: str) -> Floats:
    """Each trade's volume, NaN if that is faulty. Without volumes each trade counts as one."""
    if weights in ("volume", "value") and not ("volume" in trades.table and trades.count):
        raise InputError(
            f"weights={weights!r} needs trades with a 'volume'. ticks has {list(trades.table)[:20]}."
        )
    if "volume" not in trades.table:
        return constant(1, len(trades.table))
    volume = trades.column("volume")
    known = (volume >= 0) & (volume < np.inf)
    if known.all():
        return volume
    trades.dropped["bad_volume"] = int(np.count_nonzero(~known & ~np.isnan(trades.price)))
    return np.where(known, volume, np.nan)


def _closes(trades: Trades, book: Book, sessions: Spans, patience: int) -> NDArray[np.int64]:
    """Each session's close, or its last tick if that is over ``patience`` earlier, as on a half day."""
    rows = np.searchsorted(book.index.asi8, sessions.ends // book.unit, "right") - 1
    quoted = np.where(rows < 0, sessions.opens, book.index.asi8[rows] * book.unit)
    last = np.maximum(trades.sessions.stamps[sessions.stop - 1], quoted)
    return np.where(sessions.closes - last > patience, last, sessions.closes)


def _later_midquotes(
    trades: Trades, book: Book, sessions: Spans, closes: NDArray[np.int64], lag: int
) -> Floats:
    stamps = trades.sessions.stamps
    in_time = np.clip(np.searchsorted(stamps, closes - lag, "right"), sessions.first, sessions.stop)
    rows = book.rows_at(stamps + lag, replace(sessions, stop=in_time))
    bid, ask = (book.side_at(side, own, sizes=False)[side] for side, own in zip(SIDES, rows, strict=True))
    unknown = np.flatnonzero(~(bid <= ask))
    later = np.add(bid, ask, out=bid)
    later /= 2
    later[unknown] = np.nan
    lost = unknown[~np.isnan(trades.price[unknown] + trades.bid[unknown])]
    late = int(np.count_nonzero(lost >= in_time[np.searchsorted(sessions.stop, lost, "right")]))
    trades.dropped |= {"past_close": late, "no_later_quote": len(lost) - late}
    return later


def _time_sums(
    book: Book, sessions: Spans, closes: NDArray[np.int64], spans: Spans, relative: bool
) -> tuple[Floats, Floats]:
    """The integrals over each span of the quoted spread and the depth, and the times that they cover."""
    ends = np.minimum(spans.closes, closes[np.searchsorted(sessions.opens, spans.opens, "right") - 1])
    # Cut at every quote and every edge, time falls into pieces in which nothing changes.
    times = np.sort(np.concatenate([nanoseconds(book.index), spans.opens, ends]), kind="stable")
    within = np.searchsorted(times, [sessions.opens, sessions.closes])
    rows = book.rows_at(times, replace(sessions, first=within[0], stop=within[1]))
    found = book.side_at("bid", rows[0]) | book.side_at("ask", rows[1])
    sizes = [found[name] for side in SIDES for name in candidates(found, f"{side}_size")[:1]]
    depth = (sizes[0] + sizes[1]) / 2 if len(sizes) == 2 else constant(np.nan, len(times))
    lengths = np.where(found["bid"] <= found["ask"], np.diff(times, append=times[-1]), np.nan)
    bid = found["bid"]
    first, stop = np.searchsorted(times, [spans.opens, ends])
    sides = np.zeros(len(times), dtype=np.int64)
    sums, masses = cost_sums(bid, bid, found["ask"], depth, bid, lengths, sides, first, stop, relative)
    return sums[:, ::4], masses[:, ::4]


def _table(sums: Floats, masses: Floats, flows: Floats, index: pd.DatetimeIndex) -> pd.DataFrame:
    """Turn sums into measures. The sessions of one date, as around a lunch break, make one row."""
    starts = np.flatnonzero(run_starts(index.asi8))
    with np.errstate(divide="ignore", invalid="ignore"):
        # The two prices give way to the return between them, which can be added up.
        positive = (flows[:, 5] > 0) & (flows[:, 6] > 0)
        flows[:, 5] = np.where(positive, np.log(flows[:, 6] / flows[:, 5]), np.where(flows[:, 0], np.nan, 0))
        count, volume, value, net, known, ret, _, xy, xx = np.add.reduceat(flows, starts).T
        averages = np.add.reduceat(sums, starts) / np.add.reduceat(masses, starts)
        return pd.DataFrame(averages, index[starts], _AVERAGES).assign(
            imbalance=net / known,
            kyle_lambda=xy / xx,
            amihud=np.where(value > 0, np.abs(ret) / value, np.nan),
            trades=count.astype(np.int64),
            volume=volume,
        )
