"""The model of the variance in clock time."""

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import number
from uhfmodels.ticks.clock import time_index
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.sessions import tick_table, trading_hours
from uhfmodels.ticks.tables import listed, require_one_symbol
from uhfmodels.volatility.intraday.clock import Clock, long_silence, observed_hours
from uhfmodels.volatility.intraday.feed import Feed, symbol_of
from uhfmodels.volatility.intraday.fitting import fit_forecaster
from uhfmodels.volatility.intraday.prices import (
    MIDQUOTES,
    NARROW_MIDQUOTES,
    TRADES,
    Prices,
    Quote,
    is_quoted,
    read_prices,
)
from uhfmodels.volatility.intraday.results import IntradayVolatilityResults

_MOST_THRESHOLDS = 10
# Wide quotes are set aside if the price changes without them are under this share of those with them.
_NARROW_SHARE = 0.15


class IntradayVolatility:
    r"""The variance and the quantiles of the return over any horizon of clock time, from ticks.

    Parameters
    ----------
    ticks : DataFrame or Series
        One instrument's trades, quotes or both, with a DatetimeIndex. The model follows the midquote
        if there are ``bid`` and ``ask``, and else ``price``. A Series is taken as prices. The ticks
        need no cleaning: a price far from the last is held back until two more ticks confirm it.
        If wide quotes cause most of the midquote's changes, as in the quotes of several exchanges, a
        wide quote moves the price only as far as its bid or its ask.
    hours : TradingHours, optional
        Ticks outside are left out. Without it, the market is taken to be closed at the times of day
        at which no day has a tick, and never if the ticks span under 24 hours.
    threshold : float or sequence of float, optional
        The sizes of the price moves to follow, in price units. By default there are three, whose
        squares are 1/3, 1/10 and 1/30 of the mean five-minute variance.

    Attributes
    ----------
    hours : TradingHours
        As given, or as the ticks show them.

    Notes
    -----
    A move ends when the price is a threshold away from the end of the last move, or when a fixed time
    has passed. The activity :math:`a_i` of tick :math:`i` is the sum of the squared returns of the moves
    that it ends, each capped at a multiple of the recent ones and scaled to a mean of one a second. With
    :math:`\tau(t)` the activity that is usual up to time :math:`t`, four means of activity

    .. math:: m_k(t) = \kappa_k \sum_{t_i \le t} a_i \, e^{-\kappa_k (\tau(t) - \tau(t_i))}

    have half-lives of one minute, eight minutes, one hour and eight hours. The variance per second is

    .. math:: \sigma^2(t) = \sigma^2 s(t) \Bigl(1 + \sum_k w_k \bigl(m_k(t) - 1\bigr)\Bigr),

    where :math:`s(t)` is the effect of the time of day. The weights :math:`w_k` minimize the QLIKE loss of
    five-minute forecasts plus a penalty that keeps them sensible on few days.

    References
    ----------
    Engle, R. F. and Russell, J. R. (1998). Autoregressive conditional duration: a new model for
    irregularly spaced transaction data. *Econometrica* 66, 1127-1162.

    Hong, S. Y., Nolte, I., Taylor, S. J. and Zhao, X. (2023). Volatility estimation and forecasts based
    on price durations. *Journal of Financial Econometrics* 21, 106-144.

    Patton, A. J. (2011). Volatility forecast comparison using imperfect volatility proxies. *Journal of
    Econometrics* 160, 246-256.

    Examples
    --------
    >>> fit = uhf.IntradayVolatility(uhf.simulate_ticks(days=5)).fit()
    >>> fit.forecast(seconds=[60, 300]).columns.tolist()
    ['variance', '5%', '50%', '95%']
    """

    def __init__(
        self,
        ticks: pd.DataFrame | pd.Series,
        hours: TradingHours | None = None,
        threshold: float | ArrayLike | None = None,
    ) -> None:
        self._thresholds = None if threshold is None else _thresholds(threshold)
        table = tick_table(ticks)
        require_one_symbol(table, "ticks")
        zone = trading_hours(hours).tz
        own = time_index(table, "ticks").tz
        self._tz = own and (zone or own)
        self._follows = MIDQUOTES if is_quoted(table) else TRADES
        self._reading = read_prices(table, hours, self._tz, self._follows, Quote())
        if hours is None:
            hours = observed_hours(self._reading.prices, self._tz)
            self._reading = read_prices(table, hours, self._tz, self._follows, Quote())
        if not len(self._reading.prices):
            raise InputError(
                f"None of the {len(table):,} ticks can be used: {listed(self._reading.dropped)}. "
                "Check the hours and the time zone."
            )
        if self._follows == MIDQUOTES:
            narrow = read_prices(table, hours, self._tz, NARROW_MIDQUOTES, Quote())
            if _variation(narrow.prices) < _NARROW_SHARE * _variation(self._reading.prices):
                self._follows = NARROW_MIDQUOTES
                self._reading = narrow
        self.hours = hours
        self._symbol = symbol_of(table)
        self._simulated = bool(ticks.attrs.get("simulated"))

    def fit(self) -> IntradayVolatilityResults:
        """Choose the thresholds, and estimate the effect of the time of day, the weights and the quantiles.

        Returns
        -------
        IntradayVolatilityResults
        """
        reading = self._reading
        clock = Clock(self.hours, self._tz, long_silence(reading.prices))
        forecaster = fit_forecaster(reading.prices, clock, reading.schedule, self._thresholds)
        feed = Feed.of(forecaster, reading, self._follows, self._symbol)
        return IntradayVolatilityResults(forecaster, feed, self._simulated)


def _variation(prices: Prices) -> float:
    return float(np.abs(np.diff(np.log(prices.price))).sum())


def _thresholds(threshold: float | ArrayLike) -> np.ndarray:
    values = np.ravel(np.asarray(threshold, dtype=object))
    if not 1 <= len(values) <= _MOST_THRESHOLDS:
        raise InputError(f"threshold must hold 1 to {_MOST_THRESHOLDS} sizes, not {len(values):,}.")
    return np.array([number("threshold", value, above=0) for value in values])
