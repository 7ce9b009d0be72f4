"""From ticks to prices on a regular grid."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import DataWarning, InputError, warn
from uhfmodels.base.validation.options import choice
from uhfmodels.base.validation.spans import time_span
from uhfmodels.ticks.clock import as_times, nanoseconds
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import candidates
from uhfmodels.ticks.sessions import assign_sessions, tick_table, trading_hours
from uhfmodels.ticks.tables import carry_attrs, float_column, is_price, require_one_symbol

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
        The grid runs from the open to the close of each trading session that has ticks. Without
        it, the grid is counted from midnight and covers each day's first to last tick.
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
    first tick are therefore left out, the open among them unless a tick falls on it.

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
    sessions = assign_sessions(table, hours)
    stamps = sessions.stamps
    session = sessions.labels
    sides = [sessions.sort(float_column(table, name, "ticks")) for name in _SOURCES[column]]
    usable = [is_price(side) & (session >= 0) for side in sides]
    priced = np.logical_or.reduce(usable)
    dropped = sessions.dropped | {"bad_price": np.count_nonzero(~priced & (session >= 0))}
    if not all(side.any() for side in usable):
        raise InputError(
            f"None of the {len(table):,} ticks has a positive {column} within the hours. "
            "Check the prices, hours and the time zone."
        )
    schedule = timetable.schedule(sessions.index[priced])
    grid, owner = _grid(schedule, step, stamps[priced] if hours is None else None)
    # At a close that is also the next open, each session sees only its own ticks.
    reach = np.minimum(grid, stamps[np.flatnonzero(priced)[_last_of(session[priced], owner)]])
    sources = [_previous(np.flatnonzero(side), stamps, reach) for side in usable]
    known = np.logical_and.reduce([(stamps[s] <= grid) & (session[s] == owner) for s in sources])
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
    prices.attrs = carry_attrs(ticks.attrs, dropped)
    return prices


def _chosen_column(table: pd.DataFrame, column: str | None) -> str:
    if column is None:
        column = "mid" if "price" not in table and "bid" in table else "price"
        if column == "mid" and (others := candidates(table.columns, "price")):
            warn(
                f"ticks has no column 'price', so midquotes are sampled and not {others[0]!r}. "
                "Rename that to 'price', or pass column='mid'.",
                DataWarning,
            )
    for name in _SOURCES[choice("column", column, _SOURCES)]:
        if name not in table:
            raise InputError(
                f"ticks has no column {name!r}, only {list(table.columns[:30])}. Rename one, or pass "
                "a Series of prices."
            )
    return column


def _grid(
    schedule: pd.DataFrame, step: int, cover: NDArray[np.int64] | None
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The grid points and their sessions; with ``cover``, only from a session's first stamp to its last."""
    opens, closes = (nanoseconds(pd.DatetimeIndex(schedule[edge])) for edge in ("open", "close"))
    first = np.zeros_like(opens)
    last = (closes - opens) // step
    if cover is not None:
        first = -((opens - cover[np.searchsorted(cover, opens)]) // step)
        last = np.minimum(last, -((opens - cover[np.searchsorted(cover, closes) - 1]) // step))
    counts = np.maximum(last - first + 1, 0)
    if counts.sum() > MAX_GRID_POINTS:
        raise InputError(
            f"freq gives {counts.sum():,} grid points, and the limit is {MAX_GRID_POINTS:,}. "
            "Choose a longer freq or fewer days."
        )
    steps = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    return np.repeat(opens, counts) + steps * step, np.repeat(schedule.index.to_numpy(), counts)


def _last_of(labels: NDArray[np.int64], wanted: NDArray[np.int64]) -> NDArray[np.intp]:
    return np.maximum(np.searchsorted(labels, wanted, side="right") - 1, 0)


def _previous(
    rows: NDArray[np.intp], stamps: NDArray[np.int64], times: NDArray[np.int64]
) -> NDArray[np.intp]:
    """The last of ``rows`` at or before each time, or the first of them where there is none."""
    return rows[_last_of(stamps[rows], times)]
