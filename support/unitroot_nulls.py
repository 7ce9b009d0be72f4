"""Log prices with a unit root, or without jumps, made of real volatility and real trade times."""

from functools import cache

import numpy as np
import pandas as pd

import uhfmodels as uhf
from support.market_data import data_file
from support.unitroot import spy_log_prices

HOURS = uhf.TradingHours("09:30", "16:00")
DAY_SECONDS = 23_400


@cache
def bar_times(days, freq="10min"):
    return uhf.simulate_jump_diffusion(days, freq=freq).index


@cache
def spy_returns():
    """Ten-minute returns, and the number of each one's day."""
    returns = np.log(uhf.sample_prices(np.exp(spy_log_prices()), "10min", HOURS)).diff().fillna(0)
    returns.attrs = {}
    return returns, pd.factorize(returns.index.date)[0]


def spy_window(end, days=60):
    """The returns of so many days up to ``end``, a date or a day's number."""
    returns, day = spy_returns()
    last = day[returns.index <= f"{end} 23:00"][-1] if isinstance(end, str) else end
    return returns[(day > last - days) & (day <= last)]


def random_signs(returns, rng):
    """A martingale that keeps the returns' volatility, nights and jumps."""
    return 5.6 + (returns * rng.choice([-1, 1], len(returns))).cumsum()


def walk(index, rng, scale=0.001, drift=0.0):
    return pd.Series(4 + np.cumsum(drift + scale * rng.standard_normal(len(index))), index)


def equity_premium(rng):
    """Three years of 65-minute bars with a Sharpe ratio of 0.7."""
    return walk(bar_times(756, "65min"), rng, 0.004, 0.004 * 0.7 / np.sqrt(252 * 6))


@cache
def _weekdays(days):
    return pd.bdate_range("2010-01-01", periods=days)


def daily_walk(rng, days=1000):
    return walk(_weekdays(days), rng, 0.01)


def compensated_jumps(rng):
    """Sixty days of a martingale whose weekly jumps are N(-1%, 1%)."""
    index = bar_times(60)
    rate = 12 / len(index)
    jumps = (rng.random(len(index)) < rate) * rng.normal(-0.01, 0.01, len(index))
    return walk(index, rng, 0.009 / np.sqrt(39), 0.01 * rate) + np.cumsum(jumps)


def on_cents(price, rng, days=250):
    log_prices = walk(bar_times(days), rng, 0.015 / np.sqrt(39)) - 4
    return np.log(np.round(price * np.exp(log_prices), 2))


def _sampled(times, seconds, rng):
    """A Brownian price that is seen at ``times``, so many ``seconds`` apart, on a ten-minute grid."""
    prices = np.exp(walk(times, rng, 0.015 * np.sqrt(seconds / DAY_SECONDS)))
    return np.log(uhf.sample_prices(prices, "10min", HOURS))


def thinly_traded(per_day, rng, days=200):
    seconds = np.sort(rng.uniform(0, days * DAY_SECONDS, days * per_day))
    day, clock = np.divmod(seconds, DAY_SECONDS)
    times = _weekdays(days)[day.astype(int)] + pd.to_timedelta(34_200 + clock, "s")
    return _sampled(times, np.diff(seconds, prepend=0), rng)


@cache
def _ibm_times():
    return uhf.read_ticks(data_file("ibm_torq_1990.csv.gz")).index.unique()


def at_ibm_times(every, rng):
    """A night has the variance of an hour."""
    times = _ibm_times()[::every]
    return _sampled(times, np.minimum(times.to_series().diff().dt.total_seconds().fillna(0), 3600), rng)


@cache
def _spy_volatility():
    spy = spy_log_prices()
    sizes = spy.groupby(spy.index.date).diff().abs()
    return np.sqrt((sizes * sizes.shift()).groupby(sizes.index.date).mean().to_numpy())


def with_spy_volatility(rng, freq="10min"):
    """Normal returns, on a smooth path through SPY's daily bipower volatility."""
    daily = _spy_volatility()
    index = bar_times(len(daily), freq)
    days = (np.arange(len(index)) + 0.5) * len(daily) / len(index)
    return walk(index, rng, np.exp(np.interp(days, np.arange(len(daily)) + 0.5, np.log(daily))))
