"""The unit root test at the end of each day, from what was known then."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike, RNGLike
from uhfmodels.base.errors import InferenceWarning, InputError, warn
from uhfmodels.base.plotting import panels
from uhfmodels.base.progress import progress_bar
from uhfmodels.base.summary import Summary, Table
from uhfmodels.base.validation.inputs import as_numbers, is_simulated
from uhfmodels.base.validation.options import choice, flag, integer, number
from uhfmodels.unitroot.hypothesis import span_warnings, verdict, verdict_table
from uhfmodels.unitroot.jumps.bars import Bars, read_log_prices, require_aligned
from uhfmodels.unitroot.jumps.detection import DetectedJumps
from uhfmodels.unitroot.jumps.known import Jumps, jump_mask
from uhfmodels.unitroot.jumps.scan import scan
from uhfmodels.unitroot.null import NullDraws
from uhfmodels.unitroot.regression import METHODS, statistics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"explosive": "C3", "mean-reverting": "C2"}
_POINTWISE = (
    "The critical values hold for each date alone. Over many dates, a random walk crosses them far more "
    "often than the level says."
)


class UnitRootMonitor:
    """The path of a unit root test through time, from `monitor_unit_root`.

    Attributes
    ----------
    table : DataFrame
        One row a date, stamped with its last bar: ``stat``, the critical values ``lower`` and
        ``upper``, ``pvalue_mean_reverting``, ``pvalue_explosive``, the ``regime``, and the window's
        ``jumps`` and returns (``nobs``). A window of flat prices has NaN for its test.
    jumps : Series
        The log return of each jump, by time.
    notes : list of str

    Examples
    --------
    >>> monitor = uhf.monitor_unit_root(uhf.simulate_jump_diffusion(days=80)["log_price"])
    >>> list(monitor.table["regime"].cat.categories)
    ['mean-reverting', 'random walk', 'explosive']
    """

    def __init__(
        self, table: pd.DataFrame, jumps: pd.Series, closes: pd.Series, title: str, notes: list[str]
    ) -> None:
        self.table, self.jumps, self.notes = table, jumps, notes
        self._closes, self._title = closes, title

    @property
    def episodes(self) -> pd.DataFrame:
        """Each run of dates that reject the random walk: ``regime``, ``start``, ``end``, ``dates``."""
        regime, times = self.table["regime"], self.table.index
        starts = np.flatnonzero(np.diff(regime.cat.codes, prepend=-2))
        lengths = np.diff(starts, append=len(regime))
        runs = pd.DataFrame({"regime": regime.array[starts], "start": times[starts]})
        runs = runs.assign(end=times[starts + lengths - 1], dates=lengths)
        return runs[runs["regime"].isin(list(_COLOURS))].reset_index(drop=True)

    def summary(self) -> Summary:
        """The dates in each regime, and the ten longest episodes."""
        regime = self.table["regime"]
        pairs = [("Dates", len(regime)), ("Jumps", len(self.jumps)), ("Latest regime", regime.iloc[-1])]
        pairs += [(name.capitalize(), count) for name, count in regime.value_counts(sort=False).items()]
        longest = self.episodes.nlargest(10, "dates").sort_index().set_index("regime")
        return Summary(
            self._title, [Table.of_pairs(pairs), Table.of_frame(longest, "Longest episodes")], self.notes
        )

    def plot(self, fig: Figure | None = None) -> Figure:
        """Plot the log price with the dates that reject, and the statistic between its critical values."""
        fig, (prices, tests) = panels(fig, 2, 1)
        table, closes = self.table, self._closes
        dated = isinstance(table.index, pd.DatetimeIndex)
        if dated:
            table, closes = table.tz_localize(None), closes.tz_localize(None)
        tests.sharex(prices)
        prices.plot(closes.index, closes, linewidth=0.9, label="Log price")
        band: dict[str, Any] = {"color": "0.85", "label": "Between the critical values"}
        tests.fill_between(table.index, table["lower"], table["upper"], **band)
        style = ".-" if len(table) < 20 else "-"
        tests.plot(table.index, table["stat"], style, linewidth=0.9, label="Statistic")
        for regime, colour in _COLOURS.items():
            rows = table.index[table["regime"] == regime]
            marked = closes[closes.index.isin(rows)]
            prices.plot(marked.index, marked, ".", color=colour, label=regime.capitalize())
        xlabel = "Date" if dated else "Observation"
        prices.set(title="Regime at each close", xlabel=xlabel, ylabel="Log price")
        tests.set(title=self._title, xlabel=xlabel, ylabel="Statistic")
        for ax in (prices, tests):
            ax.legend(fontsize="small")
        if dated:
            from matplotlib.dates import ConciseDateFormatter

            tests.xaxis.set_major_formatter(ConciseDateFormatter(tests.xaxis.get_major_locator()))
        return fig

    def __repr__(self) -> str:
        return f"<UnitRootMonitor: {len(self.table):,} dates, latest {self.table['regime'].iloc[-1]}>"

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
    jumps: Jumps = "detect",
    detect_kwds: Mapping[str, Any] | None = None,
    bars_per_day: int | None = None,
    reps: int = 10_000,
    rng: RNGLike = None,
    progress: bool = False,
) -> UnitRootMonitor:
    """Test for a unit root at the end of each day, using nothing that came later.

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
        The level of the test on each side, at each date alone.
    jumps : "detect", None or array_like
        Detect the jumps as time goes by, assume none, or name them by a mask or time stamps.
    detect_kwds : dict, optional
        ``window``, ``alpha``, ``periodicity`` and ``center``, as in `detect_jumps`.
    bars_per_day : int, optional
        Needed for data without time stamps.
    reps : int
        Draws from the null distribution. All dates share one set of random numbers.
    rng : int or Generator, optional
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    UnitRootMonitor

    Notes
    -----
    The jumps of the first window are those that `detect_jumps` finds in it. Each later return is
    judged once, as it arrives, with a periodicity that is estimated again every 20 days from the
    252 days before, or from ``window`` days if that is more.

    The critical values hold for each date alone, not for the path as a whole.

    Examples
    --------
    >>> log_prices = uhf.simulate_jump_diffusion(days=100, jumps=20)["log_price"]
    >>> len(uhf.monitor_unit_root(log_prices, window=60).table)
    41
    """
    values, index = read_log_prices(log_prices)
    window, step = integer("window", window), integer("step", step)
    expanding = flag("expanding", expanding)
    method, alpha = choice("method", method, METHODS), number("alpha", alpha, 0, 0.5)
    bars = Bars(index, len(values), bars_per_day, window)
    if not bars.has_days:
        raise InputError("log_prices has no time stamps. Give it a DatetimeIndex, or pass bars_per_day.")
    if bars.days < window:
        raise InputError(f"window is {window:,} days, but log_prices has {bars.days:,}. Shorten the window.")
    null = NullDraws(reps, rng)
    rows = _jump_rows(jumps, dict(detect_kwds or {}), values, index, bars, window)
    ends = bars.edges[window::step]
    starts = np.zeros_like(ends) if expanding else bars.edges[:-window:step]
    first, last = np.searchsorted(rows, starts + 1), np.searchsorted(rows, ends)
    verdicts = []
    for i in progress_bar(range(len(ends)), progress, "Monitoring"):
        found = statistics(values[starts[i] : ends[i]], rows[first[i] : last[i]] - starts[i] - 1)
        verdicts.append(verdict(found, method, null, alpha))

    # Only time stamps are sure to serve as a plot's axis.
    labels = index if index is not None and bars.dated else pd.RangeIndex(len(values))
    table = verdict_table(verdicts, labels[ends - 1]).assign(jumps=last - first, nobs=ends - starts - 1)
    warnings = span_warnings(window)
    if undefined := int(table["stat"].isna().sum()):
        warnings.append(f"Windows without a test, since their prices are flat or too few: {undefined:,}.")
    for text in warnings:
        warn(text, InferenceWarning)
    span = f"expanding from {window} days" if expanding else f"rolling {window} days"
    return UnitRootMonitor(
        table,
        pd.Series(values[rows] - values[rows - 1], labels[rows], name="size"),
        pd.Series(values[bars.edges[1:] - 1], labels[bars.edges[1:] - 1]),
        f"{METHODS[method]}, {span}, {100 * alpha:g}% on each side",
        [_POINTWISE, *warnings, *(["The data are simulated."] if is_simulated(log_prices) else [])],
    )


def _jump_rows(
    jumps: Jumps, options: dict[str, Any], values: np.ndarray, index: pd.Index | None, bars: Bars, window: int
) -> np.ndarray:
    """The rows at which a jump ends."""
    if isinstance(jumps, str):
        choice("jumps, as a word,", jumps, ["detect"])
        for key in options:
            choice("A key of detect_kwds", key, ["window", "alpha", "periodicity", "center"])
        return np.flatnonzero(scan(values, index, bars, "log_prices", learning_days=window, **options).mask)
    if options:
        raise InputError('detect_kwds has no use without jumps="detect".')
    if isinstance(jumps, DetectedJumps):
        raise InputError(
            "jumps comes from detect_jumps, whose periodicity has seen the future. Pass its options as "
            "detect_kwds, or pass its times to use them all the same."
        )
    if jumps is None:
        return np.empty(0, dtype=np.intp)
    mask = jump_mask(jumps, index, len(values))
    require_aligned(index, len(values), "jumps", mask)
    return np.flatnonzero(as_numbers(mask, "jumps")[1:]) + 1
