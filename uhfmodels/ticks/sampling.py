"""From ticks to prices on a regular grid."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.options import choice
from uhfmodels.base.validation.spans import time_span
from uhfmodels.ticks.clock import as_times, nanoseconds
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import candidates
from uhfmodels.ticks.prices import goes_negative, is_price, is_withdrawn
from uhfmodels.ticks.sessions import assign_sessions, tick_table, trading_hours
from uhfmodels.ticks.tables import carry_attrs, float_column, require_one_symbol, size_column, standing

MAX_GRID_POINTS = 100_000_000
_SOURCES = {"price": ["price"], "mid": ["bid", "ask"], "bid": ["bid"], "ask": ["ask"]}


def sample_prices(
    ticks: pd.DataFrame | pd.Series,
    freq: TimeSpan,
    hours: TradingHours | None = None,
    *,
    column: str | None = None,
) -> pd.Series:
    """Sample the last price at or before each point of a regular grid.

    Parameters
    ----------
    ticks : DataFrame or Series
        One instrument's ticks with a DatetimeIndex. A Series is taken as prices.
    freq : str, float or timedelta
        The grid's step, such as ``"5min"``, or 300 for as many seconds; at most a day.
    hours : TradingHours, optional
        The grid runs from the open to the close of each trading session that has ticks, in the
        time zone of the hours, and its last step is shorter if ``freq`` does not divide the session.
        Without it, the grid is counted from midnight and covers each day's first to last tick.
    column : {"price", "mid", "bid", "ask"}, optional
        What to sample. By default ``price``, or the midquote of ticks that have none.

    Returns
    -------
    Series
        Price levels: take ``np.log`` for the methods that want log prices. ``.attrs["dropped"]``
        counts the unused ticks by reason, and under ``no_price_yet`` the grid points left out.

    Notes
    -----
    No value comes from a later tick or an earlier trading session. The points before a session's
    first tick are therefore left out, the open among them unless a tick falls on it. In a market
    that does not close, the price carries over from one day to the next.

    Examples
    --------
    >>> times = pd.Timestamp("2024-01-02 10:00") + pd.to_timedelta([5, 50, 60, 170], unit="s")
    >>> uhf.sample_prices(pd.Series([50.0, 50.1, 50.2, 50.3], times), "1min")
    time
    2024-01-02 10:01:00    50.2
    2024-01-02 10:02:00    50.2
    2024-01-02 10:03:00    50.3
    Name: price, dtype: float64
    """
    step = time_span("freq", freq)
    table = tick_table(ticks, columns=("price", "bid", "ask"))
    require_one_symbol(table, "ticks")
    column = _chosen_column(table, column)
    timetable = trading_hours(hours)
    sessions = assign_sessions(table, hours, tz=timetable.tz)
    stamps = sessions.stamps
    session = sessions.labels
    sides = [sessions.sort(float_column(table, name, "ticks")) for name in _SOURCES[column]]
    stretch = sessions.stretches()
    signed = any(map(goes_negative, sides))
    usable = [is_price(side, signed) & (session >= 0) for side in sides]
    if column == "mid" and not (usable[0] & usable[1]).all():
        sizes = [sessions.sort(size_column(table, name)) for name in _SOURCES[column]]
        withdrawn = [is_withdrawn(side, size, signed) for side, size in zip(sides, sizes, strict=True)]
        if np.any(withdrawn):
            # There is no midquote while a side is withdrawn, so the last one stands.
            sides = [standing(sides[j], usable[j], stretch, withdrawn[j]) for j in (0, 1)]
            usable = [(usable[0] | usable[1]) & ~np.isnan(sides[0] + sides[1])] * 2
    priced = np.logical_or.reduce(usable)
    dropped = sessions.dropped | {"bad_price": np.count_nonzero(~priced & (session >= 0))}
    if not all(side.any() for side in usable):
        raise InputError(
            f"None of the {len(table):,} ticks has a positive {column} within the hours. "
            "Check the prices, hours and the time zone."
        )
    schedule = timetable.schedule(sessions.index[priced])
    continued = np.isin(schedule.index, session[sessions.edges[:-1]][sessions.continued])
    grid, owner = _grid(schedule, step, stamps[priced] if hours is None else None, continued)
    # At a close that is also the next open, each session sees only its own ticks.
    reach = np.minimum(grid, stamps[np.flatnonzero(priced)[_last_of(session[priced], owner)]])
    sources = [_previous(np.flatnonzero(side), stamps, reach) for side in usable]
    firsts = sessions.edges[:-1][session[sessions.edges[:-1]] >= 0]
    reached = stretch[firsts[np.searchsorted(session[firsts], owner)]]
    known = np.logical_and.reduce([(stamps[s] <= grid) & (stretch[s] == reached) for s in sources])
    waiting = ~known
    waiting[1:] &= grid[1:] != grid[:-1]
    known[:-1] &= ~(known[1:] & (grid[1:] == grid[:-1]))
    times = as_times(grid, sessions.index.tz)
    known &= timetable.assign(times) >= 0
    if not known.any():
        raise InputError(f"No point of a grid with freq={freq!r} follows a tick. Choose a shorter freq.")
    used = np.zeros(len(stamps), dtype=bool)
    for source in sources:
        used[source[known]] = True
    dropped["between_points"] = np.count_nonzero(priced & ~used)
    dropped["no_price_yet"] = 0 if hours is None else np.count_nonzero(waiting)
    values = sum(side[source[known]] for side, source in zip(sides, sources, strict=True)) / len(sides)
    prices = pd.Series(values, times[known], name=column)
    prices.attrs = carry_attrs(table.attrs, dropped)
    return prices


def _chosen_column(table: pd.DataFrame, column: str | None) -> str:
    if column is None:
        column = "mid" if "price" not in table and "bid" in table else "price"
        if column == "mid" and (others := candidates(table.columns, "price")):
            warn(
                f"ticks has no column 'price', so midquotes are sampled and not {others[0]!r}. "
                "Rename that to 'price', or pass column='mid'."
            )
    for name in _SOURCES[choice("column", column, _SOURCES)]:
        if name not in table:
            raise InputError(
                f"ticks has no column {name!r}, only {list(table.columns[:30])}. Rename one, or pass "
                "a Series of prices."
            )
    return column


def _grid(
    schedule: pd.DataFrame, step: int, cover: NDArray[np.int64] | None, continued: NDArray[np.bool_]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The grid points and their sessions; with ``cover``, only from a session's first stamp to its last."""
    opens, closes = (nanoseconds(pd.DatetimeIndex(schedule[edge])) for edge in ("open", "close"))
    # A step as long as the session asks for one price from it, the last.
    first = (step >= closes - opens).astype(np.int64) if cover is None else np.zeros_like(opens)
    last = -((opens - closes) // step)
    if cover is not None:
        first = np.where(continued, first, -((opens - cover[np.searchsorted(cover, opens)]) // step))
        reach = -((opens - cover[np.searchsorted(cover, closes) - 1]) // step)
        last = np.where(np.append(continued[1:], False), last, np.minimum(last, reach))
    counts = np.maximum(last - first + 1, 0)
    if counts.sum() > MAX_GRID_POINTS:
        raise InputError(
            f"freq gives {counts.sum():,} grid points, and the limit is {MAX_GRID_POINTS:,}. "
            "Choose a longer freq or fewer days."
        )
    steps = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    # The last step is shorter if the step does not divide the session.
    grid = np.minimum(np.repeat(opens, counts) + steps * step, np.repeat(closes, counts))
    return grid, np.repeat(schedule.index.to_numpy(), counts)


def _last_of(labels: NDArray[np.int64], wanted: NDArray[np.int64]) -> NDArray[np.intp]:
    return np.maximum(np.searchsorted(labels, wanted, side="right") - 1, 0)


def _previous(
    rows: NDArray[np.intp], stamps: NDArray[np.int64], times: NDArray[np.int64]
) -> NDArray[np.intp]:
    """The last of ``rows`` at or before each time, or the first of them where there is none."""
    return rows[_last_of(stamps[rows], times)]
