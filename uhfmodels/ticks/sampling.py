"""From ticks to prices on a regular grid."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice
from uhfmodels.ticks.clock import DAY, nanoseconds, time_index
from uhfmodels.ticks.hours import EXCLUDED, OUTSIDE, TradingHours
from uhfmodels.ticks.tables import carry_attrs, float_column, require_one_symbol, time_order, trading_hours

MAX_GRID_POINTS = 100_000_000
_SOURCES = {"price": ["price"], "mid": ["bid", "ask"], "bid": ["bid"], "ask": ["ask"]}


def sample_prices(
    ticks: pd.DataFrame | pd.Series,
    freq: str | datetime.timedelta,
    hours: TradingHours | None = None,
    *,
    column: str | None = None,
) -> pd.Series:
    """Sample the last price at or before each point of a regular grid.

    Parameters
    ----------
    ticks : DataFrame or Series
        One instrument's ticks with a DatetimeIndex. A Series is taken as prices.
    freq : str or timedelta
        The grid's step, such as ``"5min"`` or ``"1s"``; at most a day.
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
    step = grid_step(freq)
    table = ticks.to_frame("price") if isinstance(ticks, pd.Series) else ticks
    column = _chosen_column(table, column)
    index, timetable = time_index(table, "ticks"), trading_hours(hours)
    order, late = time_order(index)
    rows = slice(None) if order is None else order
    sides = [float_column(table, name, "ticks")[rows] for name in _SOURCES[column]]
    index = index[rows]
    stamps, session = nanoseconds(index), timetable.assign(index)
    usable = [(side > 0) & (side < np.inf) & (session >= 0) for side in sides]
    priced = np.logical_or.reduce(usable)
    dropped = {
        "out_of_order": late,
        "outside_hours": np.count_nonzero(session == OUTSIDE),
        "excluded_date": np.count_nonzero(session == EXCLUDED),
        "bad_price": np.count_nonzero(~priced & (session >= 0)),
    }
    if not all(side.any() for side in usable):
        raise InputError(
            f"None of the {len(table):,} ticks has a positive {column} within the hours. "
            "Check the prices, hours and the time zone."
        )
    grid, owner = _grid(timetable.schedule(index[priced]), step, stamps[priced] if hours is None else None)
    # At a close that is also the next open, each session sees only its own ticks.
    reach = np.minimum(grid, stamps[np.flatnonzero(priced)[_last_of(session[priced], owner)]])
    sources = [_previous(np.flatnonzero(side), stamps, reach) for side in usable]
    known = np.logical_and.reduce([(stamps[s] <= grid) & (session[s] == owner) for s in sources])
    waiting = ~known
    waiting[1:] &= grid[1:] != grid[:-1]
    known[:-1] &= ~(known[1:] & (grid[1:] == grid[:-1]))
    times = pd.DatetimeIndex(grid.view("datetime64[ns]"), name="time")
    if index.tz is not None:
        times = times.tz_localize("UTC").tz_convert(index.tz)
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


def grid_step(freq: Any, name: str = "freq") -> int:
    """Return a time span, the argument ``name``, in nanoseconds."""
    step = 0
    if isinstance(freq, str | datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
        # pandas would read a bare number as nanoseconds, and does not read a bare unit.
        text = freq.strip() if isinstance(freq, str) else None
        try:
            if text is None or any(map(str.isalpha, text)) or ":" in text:
                step = pd.Timedelta("1" + text if text and text.isalpha() else freq).value
        except (ValueError, OverflowError):
            pass
    if not 0 < step <= DAY:
        raise InputError(
            f"{name} must be a time span of at most a day, such as '5min' or '1s', not {freq!r}."
        )
    return step


def _chosen_column(table: Any, column: str | None) -> str:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"ticks must be a DataFrame or a Series of prices, not a {type(table).__name__}. "
            "Use read_ticks to load a file."
        )
    require_one_symbol(table, "ticks")
    if column is None:
        column = "mid" if "price" not in table and "bid" in table else "price"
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
    first, last = np.zeros_like(opens), (closes - opens) // step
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
