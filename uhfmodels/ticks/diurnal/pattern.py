"""The time-of-day pattern of durations and volatility, and its removal."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from uhfmodels._ext.ticks_diurnal import count_by_cell, divide, interval_sums
from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.persistence.storage import Saveable
from uhfmodels.base.plotting import panels
from uhfmodels.base.validation.inputs import in_pandas, refuse_rows
from uhfmodels.base.validation.options import choice, flag, integer
from uhfmodels.base.validation.spans import SECOND, time_span
from uhfmodels.ticks.clock import ClockLike, time_index
from uhfmodels.ticks.diurnal.bases import BASES, Floats
from uhfmodels.ticks.diurnal.knots import CELL, breaks_within, clock_text, default_knots, parse_knots
from uhfmodels.ticks.diurnal.trading_day import (
    Weekdays,
    day_clock,
    read_times,
    start_from_knots,
    start_from_sessions,
)
from uhfmodels.ticks.tables import float_column, require_one_symbol

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_EVENTS_PER_INTERVAL = 50  # the fewest between two default knots
# With this many events, chance alone does not move the mean adjusted duration so far from one.
_LARGE_SAMPLE = 1000
_MEAN_TOLERANCE = 0.1
_DURATION, _RETURN = 0, 1
_LABELS = ("Duration (s)", "Absolute return per √s")
# The keys of a saved file, and the attributes that they fill. Released pickles name the attributes.
_SAVED = {
    "method": "method",
    "by_weekday": "by_weekday",
    "weekdays": "weekdays",
    "knots": "knots",
    "span": "span",
    "day_start": "_start",
    "breaks": "_breaks",
    "nodes": "_nodes",
    "factors": "_heights",
    "has_returns": "_has_returns",
    "simulated": "_simulated",
}


def adjust_diurnal(
    events: pd.DataFrame,
    method: str = "linear",
    knots: Iterable[ClockLike | float] | None = None,
    by_weekday: bool = False,
    *,
    harmonics: int | None = None,
    bandwidth: TimeSpan | None = None,
) -> pd.DataFrame:
    """Remove the time-of-day pattern from durations and returns.

    Short for ``DiurnalPattern(events, ...).apply(events)``.

    Parameters
    ----------
    events : DataFrame
        As `durations` returns it.
    method : {"linear", "cubic", "fourier", "kernel"}
        The family of curves.
    knots : sequence of times of day, optional
        In order, with every event between the first and the last. By default they come from the data.
    by_weekday : bool
        Fit each day of the week separately.
    harmonics, bandwidth : optional
        The flexibility of the Fourier and the kernel curve.

    Returns
    -------
    DataFrame
        A copy with ``adj_duration`` and, if there is a ``ret``, ``adj_ret``.

    See Also
    --------
    DiurnalPattern : The definitions, and the fitted pattern for plots and new data.

    Examples
    --------
    >>> events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=5)))
    >>> print(f"{events['adj_duration'].mean():.2f}")
    1.00
    """
    pattern = DiurnalPattern(events, method, knots, by_weekday, harmonics=harmonics, bandwidth=bandwidth)
    adjusted = pattern.apply(events)
    mean = adjusted["adj_duration"].to_numpy().mean()
    if len(adjusted) >= _LARGE_SAMPLE and abs(mean - 1) > _MEAN_TOLERANCE:
        warn(
            f"adj_duration has mean {mean:.2f} instead of 1, so the curve follows the data poorly. Leave out "
            "trading before the open and after the close with hours= in durations, or fit a finer curve."
        )
    return adjusted


class DiurnalPattern(Saveable):
    """The typical duration and volatility at each time of day.

    Parameters
    ----------
    events : DataFrame
        As `durations` returns it: a DatetimeIndex, ``duration`` in seconds and optionally ``ret``.
    method : {"linear", "cubic", "fourier", "kernel"}
        Least squares on a piecewise linear spline; the natural cubic spline through the means
        between the knots; least squares on a line, sines and cosines; or local linear regression.
    knots : sequence of times of day, optional
        Clock times such as ``"09:30"``, or seconds after midnight, in order from the open, with
        every event between the first and the last. They may pass midnight. The default is the ends
        of the observed day and of its breaks, half an hour inside them, and the whole hours (half
        hours for ``"cubic"``), less those that would leave under 50 events in an interval.
        ``"fourier"`` and ``"kernel"`` take only the first and the last.
    by_weekday : bool
        Fit each day of the week separately.
    harmonics : int, optional
        For ``"fourier"``: the pairs of a sine and a cosine, up to 100. The default is one for every
        100 minutes begun, which makes four in 6.5 hours, but at most one for every 100 events.
    bandwidth : str, float or timedelta, optional
        For ``"kernel"``: the standard deviation of the Gaussian weights. The default is ``"15min"``.

    Attributes
    ----------
    method : str
    by_weekday : bool
    knots : ndarray
        In seconds after midnight, and on past 86,400 if trading runs through midnight.
    span : tuple of float
        The first and the last knot. Beyond them the factors keep their end values.
    weekdays : tuple of int
        The days of the week in ``events``; Monday is 0. Trading that runs through midnight counts
        towards the day on which it ends.

    Notes
    -----
    The duration factor f is the curve of the duration x on the clock time at which it ends. The
    return factor g is that of abs(r) / sqrt(x), over the events with x > 0. Then ``adj_duration``
    is x / f and ``adj_ret`` is r / (g sqrt(f)), so that ``adj_ret / sqrt(adj_duration)`` has a mean
    absolute value near one.

    The factors are positive whatever the data, and lean on their surroundings where there are
    under about 15 events. They may jump over a break such as lunch.

    References
    ----------
    Engle, R. F. (2000). The econometrics of ultra-high-frequency data. Econometrica 68, 1-22.

    Examples
    --------
    >>> pattern = uhf.DiurnalPattern(uhf.durations(uhf.simulate_ticks()))
    >>> pattern
    <DiurnalPattern: linear, 9 knots from 09:30 to 16:00>
    """

    def __init__(
        self,
        events: pd.DataFrame,
        method: str = "linear",
        knots: Iterable[ClockLike | float] | None = None,
        by_weekday: bool = False,
        *,
        harmonics: int | None = None,
        bandwidth: TimeSpan | None = None,
    ) -> None:
        self.method = choice("method", method, BASES)
        self.by_weekday = flag("by_weekday", by_weekday)
        family = BASES[self.method]
        given = None if knots is None else parse_knots(knots)
        setting = _setting(self.method, given, harmonics, bandwidth)
        events = in_pandas(events)
        index, duration, ret = _event_columns(events)
        if len(index) < 2:
            raise InputError(f"events must have at least 2 rows to fit a pattern, not {len(index)}.")
        self._tz = index.tz
        self._simulated = bool(events.attrs.get("simulated"))
        self._has_returns = ret is not None
        if given is None:
            self._start = start_from_sessions(index, events.get("session"))
        else:
            self._start = start_from_knots(given)
        seconds, weekday = day_clock(index, self._start)
        counts = count_by_cell(seconds, weekday, CELL)
        totals = counts.sum(axis=0)
        self.weekdays = tuple(np.flatnonzero(counts.any(axis=1)).tolist())
        enough = _EVENTS_PER_INTERVAL * (len(self.weekdays) if self.by_weekday else 1)
        self.knots = default_knots(totals, family.spacing, enough) if given is None else given
        self.span = (float(self.knots[0]), float(self.knots[-1]))
        if outside := self._outside(index, seconds):
            raise InputError(f"{outside} Add knots that cover them, or pass hours= to durations.")
        self._breaks = breaks_within(totals, self.knots)
        basis = family(self.knots, self._breaks, setting)
        self._nodes = basis.nodes
        sums = interval_sums(basis.edges, seconds, weekday if self.by_weekday else None, duration, ret)
        # By curve, node and factor.
        self._heights = np.ones((len(sums), len(self._nodes), 2))
        for curve, name in self._curves().items():
            where = f" on {name}s" if self.by_weekday else ""
            durations, returns = sums[curve].swapaxes(0, 1)
            if not durations[:, 3].any():
                raise InputError(f"events['duration'] is always zero{where}. Use ties='merge' in durations.")
            self._heights[curve, :, _DURATION] = basis.fit(durations)
            if returns[:, 3].any():
                self._heights[curve, :, _RETURN] = basis.fit(returns)
            elif self._has_returns:
                warn(f"events['ret'] shows no move{where}, so the return factor is set to 1.")

    def _saved_state(self) -> dict[str, Any]:
        zone = pd.DatetimeIndex([], tz=self._tz)  # files hold a time zone only as that of an index
        return {key: getattr(self, name) for key, name in _SAVED.items()} | {"zone": zone}

    def _restore(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[key] for key, name in _SAVED.items()}, _tz=state["zone"].tz)

    def __repr__(self) -> str:
        first, last = map(clock_text, self.span)
        by_weekday = ", by weekday" if self.by_weekday else ""
        knots = f"{len(self.knots)} knots " if BASES[self.method].spacing else ""
        return f"<DiurnalPattern: {self.method}, {knots}from {first} to {last}{by_weekday}>"

    def duration_factor(self, times: ArrayLike, weekday: ArrayLike | None = None) -> Floats:
        """Return the typical duration, in seconds, at the given times.

        Parameters
        ----------
        times : array_like
            Time stamps, clock times such as ``"09:30"``, or seconds after midnight.
        weekday : int or array of int, optional
            The calendar day; Monday is 0. Needed by a pattern fitted by weekday, unless ``times``
            are time stamps.

        Returns
        -------
        ndarray
            Of the shape of ``times``.

        Examples
        --------
        >>> pattern = uhf.DiurnalPattern(uhf.durations(uhf.simulate_ticks()))
        >>> opening, lunch = pattern.duration_factor(["09:30", "12:30"])
        >>> print(opening < lunch)
        True
        """
        return self._evaluate(_DURATION, times, weekday)

    def return_factor(self, times: ArrayLike, weekday: ArrayLike | None = None) -> Floats:
        """Return the typical absolute return per square root of a second at the given times.

        Parameters
        ----------
        times, weekday
            As for `duration_factor`.

        Returns
        -------
        ndarray
            Of the shape of ``times``.

        Examples
        --------
        >>> events = uhf.durations(uhf.simulate_ticks())
        >>> pattern, adjusted = uhf.DiurnalPattern(events), uhf.adjust_diurnal(events)
        >>> scale = pattern.return_factor(events.index) * np.sqrt(pattern.duration_factor(events.index))
        >>> np.allclose(adjusted["adj_ret"] * scale, events["ret"])
        True
        """
        self._require_returns()
        return self._evaluate(_RETURN, times, weekday)

    def trading_grid(self, start: pd.Timestamp, cells: int) -> tuple[Floats, list[Any], int]:
        """Cut `span` into equal ``cells``, to follow the pattern through trading time from ``start``.

        Parameters
        ----------
        start : Timestamp
        cells : int

        Returns
        -------
        times : ndarray
            The midpoints of the cells outside breaks.
        weekdays : list
            The weekdays in turn, to pass with those to the factors; one ``None`` unless ``by_weekday``.
        passed : int
            How many cells lie before ``start``.
        """
        times = self.span[0] + (self.span[1] - self.span[0]) / cells * (np.arange(cells) + 0.5)
        times = times[~((times > self._breaks[:, :1]) & (times < self._breaks[:, 1:])).any(axis=0)]
        (now,), (today,) = day_clock(pd.DatetimeIndex([start]), self._start, self._tz)
        passed = int(np.searchsorted(times, now))
        if not self.by_weekday:
            return times, [None], passed
        ahead = sorted(self.weekdays, key=lambda day: (day - int(today)) % 7)
        # A day that opens in the evening is named after its end, but its clock counts from its start.
        return times, [(day - bool(self._start)) % 7 for day in ahead], passed if ahead[0] == today else 0

    def apply(self, events: pd.DataFrame) -> pd.DataFrame:
        """Adjust events, which may be new ones, by this pattern.

        Parameters
        ----------
        events : DataFrame
            As `durations` returns it. Time stamps with a zone are read in the zone of the fit.

        Returns
        -------
        DataFrame
            A copy with ``adj_duration`` and, if there is a ``ret``, ``adj_ret``.

        Examples
        --------
        >>> events = uhf.durations(uhf.simulate_ticks())
        >>> later = uhf.DiurnalPattern(events.loc[:"2024-01-19"]).apply(events.loc["2024-01-22":])
        >>> list(later.columns[-2:])
        ['adj_duration', 'adj_ret']
        """
        events = in_pandas(events)
        index, duration, ret = _event_columns(events)
        if ret is not None:
            self._require_returns()
        seconds, weekday = day_clock(index, self._start, self._tz)
        if outside := self._outside(index, seconds):
            warn(f"{outside} They get the factors of the nearest knot.")
        # The array of times becomes that of the adjusted durations.
        adj_ret = divide(self._nodes, self._heights, seconds, self._curve_of(weekday), duration, ret)
        adjusted = {"adj_duration": seconds} | ({} if adj_ret is None else {"adj_ret": adj_ret})
        # pandas would copy bare arrays.
        return events.assign(**{name: pd.Series(new, index, copy=False) for name, new in adjusted.items()})

    def plot(self, fig: Figure | None = None) -> Figure:
        """Draw the factors against the time of day.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on.

        Returns
        -------
        Figure

        Examples
        --------
        >>> fig = uhf.DiurnalPattern(uhf.durations(uhf.simulate_ticks()), by_weekday=True).plot()
        """
        fig, axes = panels(fig, rows=2 if self._has_returns else 1)
        grid = np.union1d(np.linspace(*self.span, 800), np.append(self.knots, self._breaks))
        shut = ((grid > self._breaks[:, :1]) & (grid < self._breaks[:, 1:])).any(axis=0)
        width = self.span[1] - self.span[0]
        step = next(step for step in (60, 300, 900, 1800, 3600, 7200, 10_800) if width <= 9 * step)
        marks = step * np.arange(np.ceil(self.span[0] / step), self.span[1] // step + 1)
        for factor, (ax, label) in enumerate(zip(axes, _LABELS, strict=False)):
            for curve, name in self._curves().items():
                heights = np.interp(grid, self._nodes, self._heights[curve, :, factor])
                ax.plot(grid, np.where(shut, np.nan, heights), label=name)
            ax.set_xticks(marks, [clock_text(mark) for mark in marks])
            ax.set(xlim=self.span, ylim=(0, 1.05 * ax.get_ylim()[1]), ylabel=label)
        axes[0].set_title("Diurnal pattern" + (" (simulated data)" if self._simulated else ""))
        axes[-1].set_xlabel("Time of day")
        if self.by_weekday:
            axes[0].legend(ncols=3, frameon=False)
        return fig

    def _curves(self) -> dict[int, str]:
        return {day: _WEEKDAYS[day] for day in self.weekdays} if self.by_weekday else {0: "All days"}

    def _curve_of(self, weekday: Weekdays | None) -> Weekdays | None:
        """Return the number of each row's curve, or None if there is only one."""
        if not self.by_weekday:
            return None
        if weekday is None:
            raise InputError("This pattern differs by weekday: pass weekday= (Monday is 0), or time stamps.")
        for day in range(7):
            if day not in self.weekdays and (rows := weekday == day).any():
                raise InputError(
                    f"The pattern was fitted on no {_WEEKDAYS[day]}, which row {rows.argmax()} needs. "
                    "Fit it on more days, or with by_weekday=False."
                )
        return weekday

    def _require_returns(self) -> None:
        if not self._has_returns:
            raise InputError("The pattern was fitted on events without 'ret', so it has no return factor.")

    def _evaluate(self, factor: int, times: ArrayLike, weekday: ArrayLike | None) -> Floats:
        seconds, days = read_times(times, weekday, self._start, self._tz)
        curves = self._curve_of(days)
        values = np.empty(seconds.shape)
        for curve in self._curves():
            rows = ... if curves is None else curves == curve
            values[rows] = np.interp(seconds[rows], self._nodes, self._heights[curve, :, factor])
        return values

    def _outside(self, index: pd.DatetimeIndex, seconds: Floats) -> str | None:
        if seconds.min(initial=np.inf) >= self.span[0] and seconds.max(initial=0) <= self.span[1]:
            return None
        outside = (seconds < self.span[0]) | (seconds > self.span[1])
        first, last = map(clock_text, self.span)
        row = int(outside.argmax())
        return (
            f"The knots run from {first} to {last}, and miss {outside.sum():,} of the events, "
            f"first at row {row} ({index[row]})."
        )


def _setting(method: str, knots: Floats | None, harmonics: Any, bandwidth: Any) -> float | None:
    """Check the arguments that only some methods take; return the number of harmonics or seconds."""
    family = BASES[method]
    if family.option and knots is not None and len(knots) > 2:
        raise InputError(
            f"method={method!r} has no inner knots. Give only the first and last, and set {family.option}=."
        )
    for name, value in (("harmonics", harmonics), ("bandwidth", bandwidth)):
        if value is not None and name != family.option:
            owner = next(other for other in BASES if BASES[other].option == name)
            raise InputError(f"{name} is for method={owner!r}, but method is {method!r}.")
    if bandwidth is None:
        return None if harmonics is None else integer("harmonics", harmonics, maximum=100)
    if str(bandwidth).replace(".", "", 1).isdigit() and float(bandwidth) >= 60 * SECOND:
        warn("bandwidth is so large that it is read as nanoseconds. Write it like '15min'.")
        bandwidth = float(bandwidth) / SECOND
    return time_span("bandwidth", bandwidth, shortest=60 * SECOND) / SECOND


def _event_columns(events: object) -> tuple[pd.DatetimeIndex, Floats, Floats | None]:
    if not isinstance(events, pd.DataFrame) or "duration" not in events:
        raise InputError("events must be a DataFrame with a column 'duration'. Use durations(ticks).")
    index = time_index(events, "events")
    require_one_symbol(events, "events")
    duration = float_column(events, "duration", "events")
    remedy = "Correct or remove such rows."
    if not (duration.min(initial=0) >= 0 and duration.max(initial=0) < np.inf):
        wrong = ~((duration >= 0) & (duration < np.inf))
        refuse_rows(wrong, "events['duration']", "negative, missing or infinite", remedy, index)
    if "ret" not in events:
        return index, duration, None
    ret = float_column(events, "ret", "events")
    refuse_rows(np.isinf(ret), "events['ret']", "infinite", remedy, index)
    return index, duration, ret
