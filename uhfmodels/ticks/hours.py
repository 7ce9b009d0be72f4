"""When a market is open, and the trading session to which a tick belongs."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.base.persistence.storage import Saveable
from uhfmodels.base.validation.options import flag
from uhfmodels.ticks.calendars import calendar_days, find_calendar
from uhfmodels.ticks.clock import (
    DAY,
    SECOND,
    ClockLike,
    DateLike,
    as_times,
    format_clock,
    nanoseconds,
    parse_clock,
    parse_date,
    parse_zone,
    time_index,
)

OUTSIDE = -1
EXCLUDED = -2
# Days laid out on either side of the data, for sessions that cross midnight and for other time zones.
_MARGIN = 2


class _Layout(NamedTuple):
    """Trading sessions in order of time. Opens and closes are nanoseconds, in UTC if there is a zone."""

    labels: NDArray[np.int64]
    opens: NDArray[np.int64]
    closes: NDArray[np.int64]
    dates: NDArray[np.datetime64]
    excluded: NDArray[np.bool_]
    holds_close: NDArray[np.bool_]


class TradingHours(Saveable):
    """The daily opening hours of a market.

    Parameters
    ----------
    open, close : str or datetime.time
        Times of day such as ``"09:30"``. If ``close`` is not after ``open``, trading runs past
        midnight: ``("18:00", "17:00")``. A market that never closes is ``("00:00", "24:00")``, or
        ``("17:00", "17:00")`` to turn the day at another hour.
    tz : str or tzinfo, optional
        The market's time zone, whose daylight saving the hours follow. Without it, and for an index
        that has no time zone, the hours are on the clock of the data's own index.
    breaks : pair or sequence of pairs of times, optional
        Pauses such as ``[("11:30", "12:30")]``. Each stretch between them is a trading session.
    exclude : date or sequence of dates, optional
        Dates to leave out altogether. Trading that runs past midnight has the date on which it closes.
    early_closes : dict, optional
        The closing times of half days, such as ``{"2024-07-03": "13:00"}``.

    Notes
    -----
    Both ends belong to a trading session, unless its close is midnight or the next one's open.

    A trading session is labelled by its opening time on the market's clock, written as the integer
    YYYYMMDDhhmm. Labels therefore rise with time and agree between tables prepared separately.

    Examples
    --------
    >>> uhf.TradingHours("9:30", "16:00", exclude=["2024-07-03"])
    TradingHours('09:30', '16:00', exclude=['2024-07-03'])
    >>> tokyo = uhf.TradingHours("09:00", "15:30", tz="Asia/Tokyo", breaks=[("11:30", "12:30")])
    >>> tokyo.assign(pd.date_range("2025-01-06 02:00", periods=3, freq="h", tz="UTC")).tolist()
    [202501060900, -1, 202501061230]
    """

    def __init__(
        self,
        open: ClockLike,
        close: ClockLike,
        *,
        tz: str | datetime.tzinfo | None = None,
        breaks: Sequence[ClockLike] | Sequence[Sequence[ClockLike]] | None = None,
        exclude: DateLike | Iterable[DateLike] | None = None,
        early_closes: Mapping[Any, ClockLike] | None = None,
    ) -> None:
        # Released pickles hold these attributes by name.
        # Clock times count from the midnight that starts the trading date, so an evening open is negative.
        self._close = parse_clock("close", close) or DAY
        self._open = parse_clock("open", open) % DAY
        if self._open >= self._close:
            self._open -= DAY
        self._tz = parse_zone(tz)
        self._pauses = self._parse_breaks(breaks)
        if exclude is None:
            exclude = []
        elif isinstance(exclude, str) or not isinstance(exclude, Iterable):
            exclude = [exclude]
        self._exclude = tuple(sorted({parse_date(f"exclude[{i}]", day) for i, day in enumerate(exclude)}))
        self._early = self._parse_early_closes({} if early_closes is None else early_closes)
        self._follow(None, half_days=True)

    def _follow(self, calendar: str | None, half_days: bool) -> None:
        """Take each date's hours from the exchange calendar of this name, if any."""
        self._calendar = calendar
        self._half_days = half_days

    @classmethod
    def from_calendar(
        cls, name: str, *, exclude: DateLike | Iterable[DateLike] | None = None, half_days: bool = True
    ) -> "TradingHours":
        """Return an exchange's regular hours, with its time zone, breaks, holidays and half days.

        Parameters
        ----------
        name : str
            A code or alias of the exchange_calendars package, such as ``"XNYS"`` or ``"LSE"``.
        exclude : date or sequence of dates, optional
            Further dates to leave out.
        half_days : bool
            Keep the days that close early, up to their close. If False they are excluded.

        Returns
        -------
        TradingHours
            Each date has the hours then in force. ``open``, ``close`` and ``breaks`` show the latest.

        Examples
        --------
        >>> times = pd.DatetimeIndex(["2024-07-03 12:00", "2024-07-03 14:00", "2024-07-04 12:00"])
        >>> uhf.TradingHours.from_calendar("XNYS").assign(times).tolist()
        [202407030930, -1, -1]
        """
        calendar = find_calendar(name)
        pause = [times[-1][1] for times in (calendar.break_start_times, calendar.break_end_times) if times]
        hours = cls(
            calendar.open_times[-1][1],
            calendar.close_times[-1][1],
            tz=str(calendar.tz),
            breaks=pause if pause and None not in pause else None,
            exclude=exclude,
        )
        hours._follow(calendar.name, flag("half_days", half_days))
        return hours

    @property
    def open(self) -> str:
        """The opening time of day."""
        return format_clock(self._open % DAY)

    @property
    def close(self) -> str:
        """The closing time of day."""
        return format_clock(self._close)

    @property
    def tz(self) -> datetime.tzinfo | None:
        """The market's time zone, if given."""
        return self._tz

    @property
    def breaks(self) -> tuple[tuple[str, str], ...]:
        """The start and end of each pause."""
        clocks = [format_clock(clock % DAY) for clock in self._pauses]
        return tuple(zip(clocks[::2], clocks[1::2], strict=True))

    @property
    def exclude(self) -> tuple[datetime.date, ...]:
        """The dates left out."""
        return self._exclude

    def _options(self) -> dict[str, Any]:
        """The constructor's keywords other than ``tz``, as text."""
        return {
            "breaks": list(self.breaks),
            "exclude": [str(day) for day in self._exclude],
            "early_closes": {str(day): format_clock(clock % DAY) for day, clock in self._early.items()},
        }

    def _saved_state(self) -> dict[str, Any]:
        zone = pd.DatetimeIndex([], tz=self._tz)  # files hold a time zone only as that of an index
        daily = {"open": self.open, "close": self.close, **self._options()}
        return {"daily": daily, "zone": zone, "calendar": self._calendar, "half_days": self._half_days}

    def _restore(self, state: dict[str, Any]) -> None:
        TradingHours.__init__(self, **state["daily"], tz=state["zone"].tz)
        self._follow(state["calendar"], state["half_days"])

    def __repr__(self) -> str:
        options = {"tz": self._tz and str(getattr(self._tz, "key", None) or self._tz), **self._options()}
        start = f"TradingHours({self.open!r}, {self.close!r}"
        if self._calendar:
            options = {"exclude": options["exclude"]}
            start = f"TradingHours.from_calendar({self._calendar!r}"
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return start + given + (")" if self._half_days else ", half_days=False)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TradingHours) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def assign(self, times: pd.DatetimeIndex | pd.DataFrame | pd.Series) -> NDArray[np.int64]:
        """Return the trading session of each time stamp.

        Parameters
        ----------
        times : DatetimeIndex, or a table indexed by one
            In any order.

        Returns
        -------
        ndarray of int64
            The session's label; -1 outside the hours, and -2 within the hours of an excluded date.

        Examples
        --------
        >>> times = pd.DatetimeIndex(["2024-01-02 09:00", "2024-01-02 16:00"])
        >>> uhf.TradingHours("09:30", "16:00").assign(times).tolist()
        [-1, 202401020930]
        """
        index = time_index(times, "times")
        return _label(index, self._layout_around(index))

    def schedule(self, times: pd.DatetimeIndex | pd.DataFrame | pd.Series) -> pd.DataFrame:
        """Return the opening and closing time of each trading session that holds one of ``times``.

        Parameters
        ----------
        times : DatetimeIndex, or a table indexed by one

        Returns
        -------
        DataFrame
            ``open`` and ``close`` in the time zone of ``times``, and the trading ``date``, indexed by
            the labels of `assign`.

        Examples
        --------
        >>> uhf.TradingHours("09:30", "16:00").schedule(uhf.simulate_ticks(days=2))
                                    open               close       date
        session
        202401020930 2024-01-02 09:30:00 2024-01-02 16:00:00 2024-01-02
        202401030930 2024-01-03 09:30:00 2024-01-03 16:00:00 2024-01-03
        """
        index = time_index(times, "times")
        layout = self._layout_around(index)
        edges = {"open": as_times(layout.opens, index.tz), "close": as_times(layout.closes, index.tz)}
        table = pd.DataFrame(edges | {"date": layout.dates}, pd.Index(layout.labels, name="session"))
        return table[np.isin(layout.labels, pd.unique(_label(index, layout)))]

    def _within(self, name: str, value: object) -> int:
        """Place a time of day strictly between the open and the close."""
        clock = self._open + (parse_clock(name, value) - self._open) % DAY
        if not self._open < clock < self._close:
            raise InputError(f"{name} must lie between {self.open} and {self.close}, but is {value!r}.")
        return clock

    def _parse_breaks(self, breaks: Any) -> list[int]:
        if breaks is None:
            return []
        pairs = list(breaks) if isinstance(breaks, Iterable) else [breaks]
        if pairs and isinstance(pairs[0], str | datetime.time):
            pairs = [pairs]
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise InputError(f"breaks must be pairs of times such as [('11:30', '12:30')], not {breaks!r}.")
        placed = sorted([self._within(f"breaks[{i}]", end) for end in pair] for i, pair in enumerate(pairs))
        pauses = [clock for pair in placed for clock in pair]
        minutes = [clock // (60 * SECOND) for clock in (self._open, *pauses[1::2])]
        if any(a >= b for a, b in (*pairwise(pauses), *pairwise(minutes))):
            raise InputError(
                f"breaks must each end after they start, and be apart by a minute or more, not {breaks!r}."
            )
        return pauses

    def _parse_early_closes(self, closes: object) -> dict[datetime.date, int]:
        if not isinstance(closes, Mapping):
            raise InputError(
                f"early_closes must be a dict such as {{'2024-07-03': '13:00'}}, not {closes!r}."
            )
        parsed = {
            parse_date("A key of early_closes", day): self._within(f"early_closes[{day!r}]", clock)
            for day, clock in closes.items()
        }
        return dict(sorted(parsed.items()))

    def _layout_around(self, index: pd.DatetimeIndex) -> _Layout:
        dates = np.arange(0)
        if len(index):
            stamps = nanoseconds(index)
            dates = np.arange(stamps.min() // DAY - _MARGIN, stamps.max() // DAY + _MARGIN + 1)
        return self._layout(dates.astype("datetime64[D]"), index.tz and (self._tz or index.tz))

    def _layout(self, dates: NDArray[np.datetime64], tz: datetime.tzinfo | None) -> _Layout:
        """Lay out the sessions of rising ``dates`` in the zone ``tz``, or on the wall clock."""
        unwanted = np.array(self._exclude, dtype="datetime64[D]")
        if self._calendar and len(dates):
            dates, edges, short = calendar_days(self._calendar, dates, _MARGIN)
            if not self._half_days:
                unwanted = np.append(unwanted, dates[short])
        else:
            clocks = np.tile([self._open, *self._pauses, self._close], (len(dates), 1))
            for date, close in self._early.items():
                clocks[dates == np.datetime64(date), -1] = close
            edges = dates.astype(np.int64)[:, None] * DAY + clocks
        # Each day's opens and closes by turns, none after an early close.
        edges = np.minimum(edges, edges[:, -1:])
        day, stretch = np.nonzero(edges[:, ::2] < edges[:, 1::2])
        opens = edges[day, 2 * stretch]
        closes = edges[day, 2 * stretch + 1]
        labels = _as_digits(opens)
        holds_close = closes % DAY != 0
        if tz is not None:
            # Where clocks go back, open at the first and close at the second of two equal readings.
            opens = _in_utc(opens, tz, summer=True)
            closes = _in_utc(closes, tz, summer=False)
        closes[:-1] = np.minimum(closes[:-1], opens[1:])
        return _Layout(labels, opens, closes, dates[day], np.isin(dates[day], unwanted), holds_close)


def _as_digits(wall: NDArray[np.int64]) -> NDArray[np.int64]:
    """Write clock readings as YYYYMMDDhhmm."""
    days, minutes = np.divmod(wall // (60 * SECOND), 24 * 60)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day = days - months.astype("datetime64[D]").astype(np.int64)
    date = (1970 + year) * 10_000 + (month + 1) * 100 + day + 1
    return date * 10_000 + minutes // 60 * 100 + minutes % 60


def _in_utc(wall: NDArray[np.int64], tz: datetime.tzinfo, summer: bool) -> NDArray[np.int64]:
    times = pd.DatetimeIndex(wall.view("datetime64[ns]"))
    return times.tz_localize(
        tz, ambiguous=np.full(len(wall), summer), nonexistent="shift_forward"
    ).asi8.copy()


def _label(index: pd.DatetimeIndex, layout: _Layout) -> NDArray[np.int64]:
    stamps = nanoseconds(index)
    opens = layout.opens
    ends = layout.closes + layout.holds_close
    ends[:-1] = np.minimum(ends[:-1], opens[1:])
    # The edges cut time into stretches that are closed and open by turns.
    edges = np.column_stack([opens, ends]).ravel()
    labels = np.full(len(edges) + 1, OUTSIDE, dtype=np.int64)
    labels[1::2] = np.where(layout.excluded, EXCLUDED, layout.labels)
    if index.is_monotonic_increasing:
        return np.repeat(labels, np.diff(np.searchsorted(stamps, edges), prepend=0, append=len(stamps)))
    return labels[np.searchsorted(edges, stamps, side="right")]
