"""A fitted model of the variance in clock time, which follows later ticks."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from scipy import stats

from uhfmodels.base.aliases import ArrayLike, TimeSpan
from uhfmodels.base.errors import InputError
from uhfmodels.base.inference.diagnostics import plot_series
from uhfmodels.base.persistence.storage import Saveable
from uhfmodels.base.plotting import single_axes
from uhfmodels.base.summary import Summary, Table
from uhfmodels.base.validation.options import number
from uhfmodels.base.validation.spans import DAY, SECOND, time_span
from uhfmodels.ticks.clock import as_times
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.tables import listed
from uhfmodels.volatility.intraday import saving
from uhfmodels.volatility.intraday.activity import hindsight
from uhfmodels.volatility.intraday.backtest import VolatilityBacktest
from uhfmodels.volatility.intraday.clock import grid
from uhfmodels.volatility.intraday.equation import PARAM_NAMES
from uhfmodels.volatility.intraday.feed import Feed
from uhfmodels.volatility.intraday.fitting import Forecaster
from uhfmodels.volatility.intraday.prices import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGEST_HORIZON = 30 * DAY
# The most origins of a backtest, and the most returns in its realized variances.
_MOST_ORIGINS = 20_000_000
_FEW_DAYS = 3


class IntradayVolatilityResults(Saveable):
    """A fitted `IntradayVolatility`, with the state that its ticks left.

    Examples
    --------
    >>> ticks = uhf.simulate_ticks(days=5)
    >>> fit = uhf.IntradayVolatility(ticks.iloc[:-100]).fit()
    >>> later = fit.append(ticks.iloc[-100:])
    >>> bool(later.end == ticks.index[-1]), later.params.equals(fit.params)
    (True, True)
    """

    def __init__(self, forecaster: Forecaster, feed: Feed, simulated: bool) -> None:
        self._forecaster = forecaster
        self._feed = feed
        self._simulated = simulated
        self._clock = forecaster.filter.clock

    def _saved_state(self) -> dict[str, Any]:
        return saving.to_state(self._forecaster, self._feed) | {"simulated": self._simulated}

    def _restore(self, state: dict[str, Any]) -> None:
        IntradayVolatilityResults.__init__(self, *saving.from_state(state), state["simulated"])

    @property
    def params(self) -> pd.Series:
        """``sigma2``, the variance per second at average activity, and the weights by half-life."""
        return pd.Series(self._forecaster.estimate.params, PARAM_NAMES, copy=True)

    @property
    def bse(self) -> pd.Series:
        """Standard errors that are robust to heteroskedasticity and autocorrelation."""
        return pd.Series(np.sqrt(np.diag(self._forecaster.estimate.cov)), PARAM_NAMES)

    @property
    def converged(self) -> bool:
        """Whether the search for the weights reached a minimum."""
        return self._forecaster.estimate.converged

    @property
    def nobs(self) -> int:
        """The number of prices seen, one for each time stamp, with those appended."""
        return self._feed.nobs + 1

    @property
    def dropped(self) -> dict[str, int]:
        """The ticks that were left out, reordered or held back as doubtful, by reason."""
        return dict(self._feed.dropped)

    @property
    def hours(self) -> TradingHours:
        """The trading hours, as given or as the fitted ticks show them."""
        return self._clock.hours

    @property
    def thresholds(self) -> Floats:
        """The sizes of the price moves, in price units at the fitted sample's median price."""
        return self._forecaster.thresholds.copy()

    @property
    def end(self) -> pd.Timestamp:
        """The time of the last tick seen."""
        return as_times(np.array([self._feed.end]), self._clock.tz)[0]

    @property
    def spot_variance(self) -> pd.Series:
        """The variance per second at each minute of trading, from the ticks up to that minute."""
        times, values = (np.concatenate(pieces) for pieces in zip(*self._feed.history, strict=True))
        return pd.Series(values, as_times(times, self._clock.tz), name="spot_variance")

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the parameters.

        Returns
        -------
        DataFrame
        """
        return pd.DataFrame(self._forecaster.estimate.cov, PARAM_NAMES, PARAM_NAMES, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals, formed for the log of ``sigma2`` and the log odds of each weight.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper ones in column 1.
        """
        reach = stats.norm.isf(number("alpha", alpha, above=0, below=1) / 2)
        params = self.params
        is_weight = params.index != "sigma2"
        rest = 1 - params * is_weight
        factor = np.exp(reach * self.bse / (params * rest))
        odds = pd.DataFrame({0: params / rest / factor, 1: params / rest * factor})
        return odds / (1 + odds.mul(is_weight, axis=0))

    def forecast(
        self,
        seconds: TimeSpan | ArrayLike = 300,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        at: str | datetime.datetime | np.datetime64 | None = None,
    ) -> pd.DataFrame:
        """Forecast the log return over the coming seconds of trading.

        Parameters
        ----------
        seconds : float, str or timedelta, or a sequence of them
            The horizons, such as 300 or ``"5min"``, up to 30 days. Time stands still from a close to the
            next open, and the return between them is left out.
        quantiles : sequence of float
        at : Timestamp or str, optional
            When the forecast starts, which says that no tick has come since the last. By default it is
            the time of the last tick. A time without a zone is on the clock of the market.

        Returns
        -------
        DataFrame
            The ``variance`` and the quantiles, named like ``"5%"``, indexed by the horizon in seconds.
            ``attrs["start"]`` gives the horizon's first instant, which after a close is the next open.
        """
        spans = list(cast(Iterable[object], seconds)) if is_list_like(seconds) else [seconds]
        if not spans:
            raise InputError("seconds holds no horizon. Pass one such as 300.")
        horizons = np.array([time_span("seconds", span, longest=_LONGEST_HORIZON) for span in spans])
        levels = _levels(quantiles)
        start = self._start(at)
        forecaster = self._forecaster
        means = forecaster.filter.run(self._feed.state, self._feed.last, np.array([start]))[1]
        starts, lengths = self._clock.ahead(start, int(horizons.max()))
        covered = np.clip(horizons[:, None] - (np.cumsum(lengths) - lengths), 0, lengths)
        usual, activity = (part.sum(axis=1) for part in forecaster.usual(starts, covered))
        variance = forecaster.variance(means, usual, activity, horizons / SECOND)
        index = pd.Index(horizons / SECOND, name="seconds")
        table = pd.DataFrame(self._columns(variance, horizons / SECOND, levels), index)
        table.attrs["start"] = str(as_times(starts, self._clock.tz)[0])
        return table

    def append(self, ticks: pd.DataFrame | pd.Series) -> IntradayVolatilityResults:
        """Follow later ticks at the fitted parameters, in time proportional to their number.

        Parameters
        ----------
        ticks : DataFrame or Series
            Of the kind that was fitted, and none earlier than `end`. There may be none at all.

        Returns
        -------
        IntradayVolatilityResults
            New results; these stay as they are. Appending in pieces equals appending at once.
        """
        if isinstance(ticks, pd.DataFrame | pd.Series) and not len(ticks):
            return self
        reading = self._feed.read(self._forecaster, ticks)
        self._feed.warn_of_other_hours(reading)
        return type(self)(self._forecaster, self._feed.extended(self._forecaster, reading), self._simulated)

    def backtest(
        self,
        ticks: pd.DataFrame | pd.Series,
        seconds: TimeSpan = 300,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        *,
        freq: TimeSpan | None = None,
    ) -> VolatilityBacktest:
        """Forecast through later ticks at the fitted parameters, and set each forecast beside what followed.

        Parameters
        ----------
        ticks : DataFrame or Series
            As for `append`.
        seconds : float, str or timedelta
            The horizon. Forecasts start at each open and then every ``seconds``, and each uses the ticks
            stamped up to its origin.
        quantiles : sequence of float
        freq : float, str or timedelta, optional
            The step of the returns in ``realized``. The default is the one that the fit chose: 30 seconds,
            or more if noise inflates the variance at that step.

        Returns
        -------
        VolatilityBacktest
            A DataFrame by origin with the columns of `forecast`, the log return ``ret`` and the ``realized``
            variance. Its ``summary()`` gives QLIKE, bias and coverage. A window is left out if it ends after
            its close or after the ticks do, or lies in a silence of over four hours.
        """
        horizon = time_span("seconds", seconds, shortest=SECOND // 1000)
        forecaster = self._forecaster
        step = (
            forecaster.step if freq is None else time_span("freq", freq, shortest=max(horizon // 10_000, 1))
        )
        levels = _levels(quantiles)
        reading = self._feed.read(forecaster, ticks)
        self._feed.warn_of_other_hours(reading)
        schedule = reading.schedule
        if not len(schedule):
            raise InputError(f"None of the ticks can be used: {listed(reading.dropped)}. Check their times.")
        if (schedule["close"] - schedule["open"]).sum().value > _MOST_ORIGINS * horizon:
            raise InputError(f"That is over {_MOST_ORIGINS:,} forecasts. Raise seconds, or pass fewer days.")
        prices = self._feed.last.followed_by(reading.prices)
        # Ticks that stop an ordinary silence before the close are taken to reach it.
        close = schedule["close"].iloc[-1].value
        end = close if close - reading.end <= self._clock.silence else reading.end
        windows = grid(schedule, horizon, self._feed.end, end - horizon + 1)
        origins = windows.origin[self._clock.is_trading(prices, windows, horizon, self._clock.closure)]
        if not len(origins):
            raise InputError(
                f"No window of {horizon / SECOND:g} seconds fits within a trading session of these ticks. "
                "Lower seconds, or pass more ticks."
            )
        _, means, screened = forecaster.filter.run(self._feed.state, prices, origins)
        span = np.array([horizon / SECOND])
        variance = forecaster.variance(means, *forecaster.usual(origins, horizon), span)
        path = hindsight(prices, screened)
        outcomes = {"ret": path.returns(origins, horizon), "realized": path.realized(origins, horizon, step)}
        table = VolatilityBacktest(
            self._columns(variance, span, levels) | outcomes, as_times(origins, self._clock.tz)
        )
        table.attrs["dropped"] = {reason: count for reason, count in reading.dropped.items() if count}
        return table

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit as tables, which print as text and have ``as_html`` and ``as_latex``.

        Parameters
        ----------
        alpha : float
            One less the confidence level of the intervals.

        Returns
        -------
        Summary
        """
        forecaster = self._forecaster
        pairs = [
            ("Follows", self._feed.follows),
            ("Hours", f"{self.hours.open} to {self.hours.close}"),
            ("Days fitted", forecaster.days),
            ("Prices seen", self.nobs),
            ("Thresholds", ", ".join(f"{size:.3g}" for size in forecaster.thresholds)),
            ("Realized variance", f"every {forecaster.step // SECOND} s"),
            ("Windows fitted", forecaster.estimate.nobs),
            ("QLIKE", forecaster.estimate.qlike),
        ]
        limits = self.conf_int(alpha).set_axis([f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"], axis=1)
        table = pd.DataFrame({"coef": self.params, "std err": self.bse}).join(limits)
        notes = [
            "sigma2 is the variance of the log price per second at the sample's average activity. Each "
            "weight belongs to the mean of activity with that half-life, and the rest to that average.",
            "Standard errors are robust to heteroskedasticity and autocorrelation. They include the "
            "uncertainty of the prior on the weights, and take the usual activity by time of day as known.",
        ]
        if forecaster.days < _FEW_DAYS:
            notes.append(
                f"With under {_FEW_DAYS} days, the effect of the time of day cannot be told from the news of "
                "those days, and the weights rest largely on their prior."
            )
        if not self.converged:
            notes.append("The search for the weights did not converge.")
        if self.dropped:
            notes.append(f"Ticks set aside: {listed(self.dropped)}.")
        if self._simulated:
            notes.append("The data are simulated.")
        return Summary("Intraday volatility", [Table.of_pairs(pairs), Table.of_frame(table)], notes)

    def plot_volatility(self, ax: Axes | None = None) -> Figure:
        """Plot the spot volatility, as the standard deviation of a five-minute return at that rate.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        fig, ax = single_axes(ax)
        plot_series(ax, 100 * np.sqrt(300 * self.spot_variance))
        ax.set(title="Spot volatility", xlabel="Trading time", ylabel="% over five minutes")
        ax.set_ylim(bottom=0)
        return fig

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __repr__(self) -> str:
        return f"<IntradayVolatilityResults: {self.nobs:,} prices up to {self.end}>"

    def _start(self, at: str | datetime.datetime | np.datetime64 | None) -> int:
        if at is None:
            return self._feed.end
        tz = self._clock.tz
        try:
            time = pd.Timestamp(at) if isinstance(at, str | datetime.datetime | np.datetime64) else pd.NaT
            time = time.as_unit("ns").tz_localize(tz) if time.tz is None else time.as_unit("ns")
        except Exception as error:  # pandas 2 raises pytz's own errors for a time that the clocks skip
            raise InputError(f"at={at!r} cannot be read as one time: {error}") from None
        # pandas would give a time of day today's date.
        if time is pd.NaT or (isinstance(at, str) and ":" in at.strip()[:3]):
            raise InputError(
                f"at must be a date and time such as '{self.end:%Y-%m-%d %H:%M:%S}', not {at!r}."
            )
        if tz is None and time.tz is not None:
            raise InputError(
                "at has a time zone, but the ticks have none. Give it on the clock of the ticks."
            )
        if time.value < self._feed.end:
            raise InputError(
                f"at is {time}, before the last tick seen, at {self.end}. For forecasts from earlier times, "
                "fit to fewer ticks and use backtest."
            )
        return int(time.value)

    def _columns(self, variance: Floats, seconds: Floats, levels: Floats) -> dict[str, Floats]:
        quantiles = np.sqrt(variance)[:, None] * self._forecaster.returns.quantiles(seconds, levels)
        names = [f"{100 * level:.10g}%" for level in levels]
        return {"variance": variance, **dict(zip(names, quantiles.T, strict=True))}


def _levels(quantiles: Sequence[float]) -> Floats:
    levels = np.ravel(np.asarray(quantiles, dtype=object))
    return np.array([number("Each of quantiles", level, above=0, below=1) for level in levels])
