"""Finding jumps in a series of log prices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.inference.diagnostics import plot_series
from uhfmodels.base.plotting import panels
from uhfmodels.base.summary import Summary, Table
from uhfmodels.base.validation.inputs import is_simulated
from uhfmodels.unitroot.jumps.bars import Bars, read_log_prices
from uhfmodels.unitroot.jumps.periodicity import Periodicity, is_by_weekday
from uhfmodels.unitroot.jumps.scan import Scan, scan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNTESTED = {
    "stale_price": "the price was stale",
    "zero_scale": "the local scale was zero",
    "few_nights": "there are too few nights to tell the size of an ordinary one",
}


def plot_jumps(ax: Axes, log_prices: ArrayLike, rows: np.ndarray) -> None:
    plot_series(ax, log_prices, label="Log price")
    ax.plot(rows, np.asarray(log_prices)[rows], "D", color="C3", markersize=3, label=f"Jumps ({len(rows):,})")
    ax.set(title="Log price and jumps", ylabel="Log price")
    ax.legend(fontsize="small")


class DetectedJumps:
    """The jumps that `detect_jumps` found.

    Without pandas input, times are row numbers.

    Attributes
    ----------
    times : Index
        The bar at the end of each jump.
    table : DataFrame
        By time, each jump's ``size`` (the log return) and ``stat``.
    stats, mask : Series
        One value a bar: the statistic of the return that ends there, NaN where it was not tested,
        and whether it is a jump.
    expected_false : float
        How many jumps this test would find, on average, if the series had none. For the detector of
        Laurent and Shi it is a nominal number, which real data exceed several times.
    critical_value : float
    window : int
    periodicity : Series
        The factor of each slot, such as ``"overnight"`` or ``"09:40"``. It can be passed to
        `detect_jumps` for other data.
    untested : dict
        The returns that have no statistic, by reason: ``stale_price``, ``zero_scale`` or ``few_nights``.

    Examples
    --------
    >>> jumps = uhf.detect_jumps(uhf.simulate_jump_diffusion(jumps=3)["log_price"])
    >>> list(jumps.table.columns), jumps.window
    (['size', 'stat'], 99)
    """

    def __init__(self, log_prices: pd.Series, found: Scan, periodicity: pd.Series) -> None:
        self._log_prices = log_prices
        self.table = pd.DataFrame({"size": log_prices.diff(), "stat": found.stats})[found.mask]
        self.times = self.table.index
        self.stats = pd.Series(found.stats, log_prices.index, name="stat")
        self.mask = pd.Series(found.mask, log_prices.index, name="jump")
        self.critical_value = found.critical_value
        self.expected_false = found.expected_false
        self.window = found.window
        self.untested = found.untested
        self.periodicity = periodicity

    @property
    def sizes(self) -> pd.Series:
        """The log return of each jump, by time."""
        return self.table["size"]

    def summary(self) -> Summary:
        """The number of jumps, the test's settings and the ten largest jumps.

        Returns
        -------
        Summary
        """
        returns = np.diff(self._log_prices.to_numpy())
        pairs = [
            ("Returns tested", int(self.stats.count())),
            ("Jumps", len(self.times)),
            ("Expected false jumps", f"{self.expected_false:,.2f}"),
            ("Upward", int((self.sizes > 0).sum())),
            ("Share of squared returns", f"{np.sum(self.sizes**2) / (returns @ returns):.1%}"),
            ("Critical value", self.critical_value),
            ("Window", self.window),
        ]
        largest = self.table.iloc[np.argsort(-self.sizes.abs().to_numpy())[:10]]
        notes = [f"Returns not tested as {_UNTESTED[why]}: {n:,}." for why, n in self.untested.items()]
        notes += ["The data are simulated."] if is_simulated(self._log_prices) else []
        return Summary("Jumps", [Table.of_pairs(pairs), Table.of_frame(largest, "Largest jumps")], notes)

    def plot(self, fig: Figure | None = None) -> Figure:
        """Plot the log price with its jumps, and the statistics with the critical value.

        Parameters
        ----------
        fig : Figure, optional

        Returns
        -------
        Figure
        """
        fig, (prices, stats) = panels(fig, 2, 1)
        plot_jumps(prices, self._log_prices, np.flatnonzero(self.mask))
        plot_series(stats, self.stats.fillna(0.0), label="Statistic")
        for sign, label in ((1, "Critical value"), (-1, None)):
            stats.axhline(sign * self.critical_value, color="C3", linestyle="--", linewidth=1, label=label)
        stats.set(title="Jump statistic", ylabel="Return / local scale")
        stats.legend(fontsize="small")
        return fig

    def __repr__(self) -> str:
        return f"<DetectedJumps: {len(self.times):,} in {self.stats.count():,} returns>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def detect_jumps(
    log_prices: ArrayLike,
    *,
    method: str = "robust",
    window: int | None = None,
    alpha: float = 0.25,
    periodicity: Periodicity = "day",
    center: bool = True,
    bars_per_day: int | None = None,
) -> DetectedJumps:
    r"""Find the returns that are too large for the local volatility.

    Parameters
    ----------
    log_prices : Series or array_like
        Log prices on a regular grid, such as ``np.log(sample_prices(ticks, "10min", hours))``.
    method : {"robust", "laurent-shi"}
        The robust detector allows for stale prices, for volatility that moves and for the error in
        its own estimates. The other is that of Laurent and Shi, which finds many false jumps in
        real data.
    window : int, optional
        The returns in the rolling median and the bipower scale (M), from 10 to 100,000. By default
        the square root of 252 times the bars a day, and at least 60 for the robust detector.
    alpha : float
        The false jumps to expect in 20 days, or for the robust detector in 252 bars if that is
        longer. Laurent and Shi write the default as the confidence level 0.75.
    periodicity : {"day", "week"}, None, Series, dict or array_like
        Estimate the pattern of volatility by time of day or of week, or assume none. Or supply
        relative standard deviations: one a row of ``log_prices``, or labelled by slot as in
        ``DetectedJumps.periodicity``.
    center : bool
        Subtract the rolling median from each return. Without it, the detector of Laurent and Shi is
        that of Lee and Mykland.
    bars_per_day : int, optional
        By default the median number of time stamps on a date. Without time stamps, the rows are
        cut into days of this length.

    Returns
    -------
    DetectedJumps

    Notes
    -----
    With the rolling median :math:`m_i`, the periodicity :math:`f_i` and the :math:`k_i` bars that a
    return spans, the statistic is

    .. math::

        J_i = \frac{u_i}{\sqrt{\frac{\pi}{2} \operatorname{mean}_j |u_j| |u_{j-1}|}},
        \qquad u_i = \frac{r_i - m_i}{f_i \sqrt{k_i}}.

    Laurent and Shi take the mean over the M returns before return :math:`i`, and an extreme-value
    critical value. The robust detector takes M/2 on each side and a critical value of Student's t.
    It also counts a bar whose price is unchanged as part of the next return.

    Windows run across days. An overnight return has a slot of its own, also after a half day or a
    late start. A return whose local scale is zero is not tested. The estimates use the whole sample;
    `monitor_unit_root` uses only the past.

    References
    ----------
    Laurent, S. and Shi, S. (2022). Unit root test with high-frequency data. *Econometric Theory* 38.

    Lee, S. S. and Mykland, P. A. (2008). Jumps in financial markets: a new nonparametric test and jump
    dynamics. *Review of Financial Studies* 21.

    Boudt, K., Croux, C. and Laurent, S. (2011). Robust estimation of intraweek periodicity in volatility
    and jump detection. *Journal of Empirical Finance* 18.

    Examples
    --------
    >>> market = uhf.simulate_jump_diffusion(jumps=5)
    >>> jumps = uhf.detect_jumps(market["log_price"])
    >>> bool(jumps.mask[market["jump"] != 0].all())
    True
    """
    values, index = read_log_prices(log_prices)
    bars = Bars(index, len(values), bars_per_day)
    found = scan(
        values,
        index,
        bars,
        "log_prices",
        method=method,
        window=window,
        alpha=alpha,
        periodicity=periodicity,
        center=center,
    )
    slots, inverse, counts = np.unique(found.slots, return_inverse=True, return_counts=True)
    labels = pd.Index(bars.slot_labels(slots, is_by_weekday(periodicity)), name="slot")
    pattern = pd.Series(np.bincount(inverse, found.factors) / counts, labels, name="periodicity")
    series = pd.Series(values, index)
    series.attrs["simulated"] = is_simulated(log_prices)
    return DetectedJumps(series, found, pattern)
