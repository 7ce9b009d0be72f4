"""The unit root test at the end of each day, from what was known then."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike, RNGLike
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.plotting import panels
from uhfmodels.base.progress import progress_bar
from uhfmodels.base.summary import Summary, Table
from uhfmodels.base.validation.inputs import as_numbers, is_simulated
from uhfmodels.base.validation.options import choice, flag, integer, make_rng, number
from uhfmodels.unitroot.alarms import MAX_HORIZON, alarm_level
from uhfmodels.unitroot.bootstrap import WildDraws
from uhfmodels.unitroot.hypothesis import (
    VERDICT_COLUMNS,
    choose_null,
    side_of,
    span_warnings,
    verdict_of_draws,
    verdict_table,
)
from uhfmodels.unitroot.jumps.bars import Bars, read_log_prices, require_aligned
from uhfmodels.unitroot.jumps.detection import DetectedJumps
from uhfmodels.unitroot.jumps.known import Jumps, jump_mask
from uhfmodels.unitroot.jumps.scan import scan
from uhfmodels.unitroot.null import MAX_REPS, MIN_REPS, NullDraws
from uhfmodels.unitroot.regression import MAX_LAGS, METHODS, Regressions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"explosive": "C3", "mean-reverting": "C2"}
_ALARMS = ["mean-reverting", "none", "explosive"]
# An alarm's critical value needs about this many draws beyond it. No more than so many are made unasked.
_TAIL_DRAWS = 3
_MOST_ALARM_REPS = 200_000
_POINTWISE = (
    "A regime's critical values hold for each date alone, and over many dates a random walk crosses them "
    "far more often than the level says. Go by the alarms."
)


class UnitRootMonitor:
    """The path of a unit root test through time, from `monitor_unit_root`.

    Attributes
    ----------
    table : DataFrame
        One row a date, stamped with its last bar. ``alarm`` is "explosive", "mean-reverting" or
        "none", as ``stat`` lies above ``alarm_upper``, below ``alarm_lower`` or between them. The test
        of the date alone has the critical values ``lower`` and ``upper``, ``pvalue_mean_reverting``,
        ``pvalue_explosive`` and the ``regime``. ``jumps`` and ``nobs`` count the window's jumps and
        returns. A window of flat prices has NaN for its test.
    jumps : Series
        The log return of each jump, by time.
    notes : list of str

    Examples
    --------
    >>> monitor = uhf.monitor_unit_root(uhf.simulate_jump_diffusion(days=65)["log_price"])
    >>> list(monitor.table["alarm"].cat.categories)
    ['mean-reverting', 'none', 'explosive']
    """

    def __init__(
        self, table: pd.DataFrame, jumps: pd.Series, closes: pd.Series, title: str, notes: list[str]
    ) -> None:
        self.table = table
        self.jumps = jumps
        self.notes = notes
        self._closes = closes
        self._title = title

    @property
    def episodes(self) -> pd.DataFrame:
        """Each alarm, for as long as its regime then lasts: ``regime``, ``start``, ``end``, ``dates``."""
        regime = self.table["regime"]
        run = (regime != regime.shift()).cumsum()
        alarmed = self.table["alarm"].isin(list(_COLOURS)).groupby(run).cummax()
        return _runs(regime.where(alarmed))

    @property
    def pointwise_episodes(self) -> pd.DataFrame:
        """As `episodes`, for every run of dates that reject singly. A random walk has several a year."""
        return _runs(self.table["regime"])

    def summary(self) -> Summary:
        """The alarms, the dates in each regime, and the ten longest episodes.

        Returns
        -------
        Summary
        """
        alarm = self.table["alarm"]
        regime = self.table["regime"]
        pairs = [("Latest alarm", alarm.iloc[-1]), ("Dates", len(regime))]
        pairs += [(f"Alarms, {name}", int((alarm == name).sum())) for name in _COLOURS]
        pairs += [("Jumps", len(self.jumps)), ("Latest regime", regime.iloc[-1])]
        pairs += [(name.capitalize(), count) for name, count in regime.value_counts(sort=False).items()]
        longest = self.episodes.nlargest(10, "dates").sort_index().set_index("regime")
        return Summary(
            self._title, [Table.of_pairs(pairs), Table.of_frame(longest, "Longest episodes")], self.notes
        )

    def plot(self, fig: Figure | None = None) -> Figure:
        """Plot the log price with its alarms and episodes, and the statistic between its critical values.

        Parameters
        ----------
        fig : Figure, optional

        Returns
        -------
        Figure
        """
        fig, (prices, tests) = panels(fig, 2, 1)
        table = self.table
        closes = self._closes
        dated = isinstance(table.index, pd.DatetimeIndex)
        if dated:
            table = table.tz_localize(None)
            closes = closes.tz_localize(None)
        tests.sharex(prices)
        prices.plot(closes.index, closes, linewidth=0.9, label="Log price")
        tests.fill_between(
            table.index, table["alarm_lower"], table["alarm_upper"], color="0.9", label="No alarm"
        )
        tests.fill_between(
            table.index, table["lower"], table["upper"], color="0.75", label="Random walk, by the date alone"
        )
        style = ".-" if len(table) < 20 else "-"
        tests.plot(table.index, table["stat"], style, linewidth=0.9, label="Statistic")
        for regime, colour in _COLOURS.items():
            alarms = table[table["alarm"] == regime]
            prices.plot(alarms.index, closes[alarms.index], ".", color=colour, label=f"Alarm: {regime}")
            tests.plot(alarms.index, alarms["stat"], ".", color=colour)
        for regime, *limits, _ in self.episodes.itertuples(index=False):
            prices.axvspan(
                *table.index[self.table.index.get_indexer(limits)], color=_COLOURS[regime], alpha=0.15
            )
        xlabel = "Date" if dated else "Observation"
        prices.set(title="Alarms and their episodes", xlabel=xlabel, ylabel="Log price")
        tests.set(title=self._title, xlabel=xlabel, ylabel="Statistic")
        for ax in (prices, tests):
            ax.margins(y=0.15)
            ax.legend(fontsize="small", ncols=3, loc="upper left")
        if dated:
            from matplotlib.dates import ConciseDateFormatter

            tests.xaxis.set_major_formatter(ConciseDateFormatter(tests.xaxis.get_major_locator()))
        return fig

    def __repr__(self) -> str:
        return f"<UnitRootMonitor: {len(self.table):,} dates, latest alarm {self.table['alarm'].iloc[-1]}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def monitor_unit_root(
    log_prices: ArrayLike,
    window: int = 60,
    *,
    expanding: bool = False,
    step: int = 1,
    method: str = "dummies",
    alpha: float = 0.05,
    horizon: int = 252,
    bootstrap: bool = True,
    drift: bool | None = None,
    lags: int = 0,
    jumps: Jumps = "detect",
    detect_kwds: Mapping[str, Any] | None = None,
    bars_per_day: int | None = None,
    reps: int = 10_000,
    rng: RNGLike = None,
    progress: bool = False,
) -> UnitRootMonitor:
    r"""Test for a unit root at the end of each day, using nothing that came later.

    Parameters
    ----------
    log_prices : Series or array_like
        Log prices on a regular grid.
    window : int
        The days in each test, counted as dates that have bars.
    expanding : bool
        Keep the start fixed, so that ``window`` is only the first test's length.
    step : int
        The days from one test to the next.
    method : {"dummies", "corrected", "plain"}
        As in `JumpDFResults.unit_root_test`.
    alpha : float
        The chance of any false alarm, of either kind, in ``horizon`` dates. It is also the level of
        each date's ``regime``, on each side.
    horizon : int
        The number of dates, that is of tests, over which that chance holds. At most 2,520.
    bootstrap, drift, lags
        As in `JumpDFResults.unit_root_test`.
    jumps : "detect", None or array_like
        Detect the jumps as time goes by, assume none, or name them by a mask or time stamps.
    detect_kwds : dict, optional
        ``method``, ``window``, ``alpha``, ``periodicity`` and ``center``, as in `detect_jumps`.
    bars_per_day : int, optional
        Needed for data without time stamps.
    reps : int
        The fewest draws from each date's null distribution. An alarm may need more: about 15,000
        with the defaults.
    rng : int or Generator, optional
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    UnitRootMonitor

    Notes
    -----
    An alarm sounds where a one-sided p-value is below the level :math:`a` at which, for a random walk,

    .. math::

        P\big(\min_{t \le \mathrm{horizon}} \min(p_t^-, p_t^+) \le a\big) = \alpha.

    Each return is judged a jump or not once, by the scale of those before it. The first window
    supplies its own periodicity, which is then estimated again every 20 days from the 252 days
    before, or from ``window`` days if that is more.

    References
    ----------
    Phillips, P. C. B. and Shi, S. (2020). Real time monitoring of asset markets: bubbles and crises.
    *Handbook of Statistics* 42.

    Examples
    --------
    >>> log_prices = uhf.simulate_jump_diffusion(days=70, jumps=14)["log_price"]
    >>> len(uhf.monitor_unit_root(log_prices, window=60).table)
    11
    """
    values, index = read_log_prices(log_prices)
    window = integer("window", window)
    step = integer("step", step)
    horizon = integer("horizon", horizon, 1, MAX_HORIZON)
    expanding = flag("expanding", expanding)
    alpha = number("alpha", alpha, 0, 0.5)
    bootstrap, drift = choose_null(bootstrap, drift)
    lags = integer("lags", lags, 0, MAX_LAGS)
    bars = Bars(index, len(values), bars_per_day, window)
    if not bars.has_days:
        raise InputError("log_prices has no time stamps. Give it a DatetimeIndex, or pass bars_per_day.")
    if bars.days < window:
        raise InputError(f"window is {window:,} days, but log_prices has {bars.days:,}. Shorten the window.")
    method = choice("method", method, METHODS)
    reps = integer("reps", reps, MIN_REPS, MAX_REPS)
    rows, expected_false = _jump_rows(jumps, dict(detect_kwds or {}), values, index, bars, window)
    level = alarm_level(alpha, horizon, window, step, expanding, drift)
    reps = max(reps, math.ceil(min(_TAIL_DRAWS / level, _MOST_ALARM_REPS)))
    generator = make_rng(rng)
    limits = None if bootstrap else NullDraws(reps, generator)
    ends = bars.edges[window::step]
    starts = np.zeros_like(ends) if expanding else bars.edges[:-window:step]
    first = np.searchsorted(rows, starts + 1)
    last = np.searchsorted(rows, ends)
    outcomes = np.full((len(ends), len(VERDICT_COLUMNS) + 2), np.nan)
    for i in progress_bar(range(len(ends)), progress, "Monitoring"):
        inside = rows[first[i] : last[i]] - starts[i] - 1
        regressions = Regressions(values[starts[i] : ends[i]], inside, lags=lags)
        found = regressions.statistics()
        if found.is_defined(method):
            null = limits or WildDraws(regressions, reps, generator, drift)
            draws = null.draw(method, found.places, found.sizes)
            outcomes[i] = [*verdict_of_draws(found.of(method), draws, alpha), *_alarm_pair(draws, level)]

    # Only time stamps are sure to serve as a plot's axis.
    labels = index if index is not None and bars.dated else pd.RangeIndex(len(values))
    table = verdict_table(outcomes[:, :-2], labels[ends - 1])
    table = table.assign(jumps=last - first, nobs=np.maximum(ends - starts - 1 - lags, 0))
    table[["alarm_lower", "alarm_upper"]] = outcomes[:, -2:]
    table["alarm"] = side_of(table["stat"], table["alarm_lower"], table["alarm_upper"], _ALARMS)
    warnings = span_warnings(window)
    if level * (reps + 1) < 1:
        warnings.append("No alarm can sound, as alpha is too small for so few draws. Raise reps or alpha.")
    if undefined := int(table["stat"].isna().sum()):
        warnings.append(f"Windows without a test, since their prices are flat or too few: {undefined:,}.")
    for text in warnings:
        warn(text, InferenceWarning)
    notes = [
        f"The chance of any false alarm in {horizon:,} dates is about {100 * alpha:g}%. An alarm takes a "
        f"one-sided p-value of {level:.2g}, and a regime one of {alpha:g}.",
        _POINTWISE,
    ]
    if expected_false is not None:
        notes.append(f"Without any jump, about {expected_false:,.1f} would be detected.")
    span = f"expanding from {window} days" if expanding else f"rolling {window} days"
    return UnitRootMonitor(
        table,
        pd.Series(values[rows] - values[rows - 1], labels[rows], name="size"),
        pd.Series(values[bars.edges[1:] - 1], labels[bars.edges[1:] - 1]),
        f"{METHODS[method]}, {span}, level {100 * alpha:g}%",
        [*notes, *warnings, *(["The data are simulated."] if is_simulated(log_prices) else [])],
    )


def _alarm_pair(draws: np.ndarray, level: float) -> tuple[float, float]:
    """Critical values between two ranks, as so few draws lie beyond that a whole one would miss the level."""
    rank = level * (len(draws) + 1)
    if rank < 1:
        return -np.inf, np.inf
    lower, upper = np.interp([rank - 1, len(draws) - rank], np.arange(len(draws)), np.sort(draws))
    return lower, upper


def _runs(regime: pd.Series) -> pd.DataFrame:
    """The runs of dates that are explosive or mean-reverting."""
    starts = np.flatnonzero(np.diff(regime.cat.codes, prepend=-2))
    lengths = np.diff(starts, append=len(regime))
    runs = pd.DataFrame({"regime": regime.array[starts], "start": regime.index[starts]})
    runs = runs.assign(end=regime.index[starts + lengths - 1], dates=lengths)
    return runs[runs["regime"].isin(list(_COLOURS))].reset_index(drop=True)


def _jump_rows(
    jumps: Jumps, options: dict[str, Any], values: np.ndarray, index: pd.Index | None, bars: Bars, window: int
) -> tuple[np.ndarray, float | None]:
    """The rows at which a jump ends, and if they are detected, how many false ones to expect."""
    if isinstance(jumps, str):
        choice("jumps, as a word,", jumps, ["detect"])
        for key in options:
            choice("A key of detect_kwds", key, ["method", "window", "alpha", "periodicity", "center"])
        found = scan(values, index, bars, "log_prices", learning_days=window, **options)
        return np.flatnonzero(found.mask), found.expected_false
    if options:
        raise InputError('detect_kwds has no use without jumps="detect".')
    if isinstance(jumps, DetectedJumps):
        raise InputError(
            "jumps comes from detect_jumps, whose periodicity has seen the future. Pass its options as "
            "detect_kwds, or pass its times to use them all the same."
        )
    if jumps is None:
        return np.empty(0, dtype=np.intp), None
    mask = jump_mask(jumps, index, len(values))
    require_aligned(index, len(values), "jumps", mask)
    return np.flatnonzero(as_numbers(mask, "jumps")[1:]) + 1, None
