"""The real markets on which intraday volatility is judged, and prices of known variance."""

import numpy as np
import pandas as pd
from scipy import signal

import uhfmodels as uhf
from support.market_data import ENGLE_EXCLUDED, data_file
from uhfmodels.ticks.clock import nanoseconds

STOCK_HOURS = uhf.TradingHours("09:30", "16:00")


def lean(symbol, kind):
    """A week of 2013's trades or quotes, as they are in the files."""
    return uhf.read_ticks(sorted(data_file(f"markets/equity/usa/tick/{symbol}").glob(f"*_{kind}.zip")))


def eurusd():
    """Two weeks of 2014's quotes, on the file's clock."""
    days = []
    for path in sorted(data_file("markets/forex/fxcm/tick/eurusd").glob("*_quote.zip")):
        day = pd.read_csv(path, names=["time", "bid", "ask"], index_col="time")
        days.append(day.set_axis(pd.Timestamp(path.name[:8]) + pd.to_timedelta(day.index, unit="ms")))
    return pd.concat(days)


def ibm_1990():
    return uhf.read_ticks(data_file("ibm_torq_1990.csv.gz"))


def _weekdays(ticks):
    return ticks[ticks.index.day_of_week < 5]


# By name: a function that reads the ticks, their hours, and the step of realized variance in seconds.
MARKETS = {
    "IBM 1990": (ibm_1990, uhf.TradingHours("09:30", "16:00", exclude=ENGLE_EXCLUDED), 150),
    "IBM 2013": (lambda: lean("ibm", "quote"), STOCK_HOURS, 30),
    "BAC": (lambda: lean("bac", "quote"), STOCK_HOURS, 30),
    "SPY": (lambda: lean("spy", "trade"), STOCK_HOURS, 30),
    "EUR/USD": (lambda: _weekdays(eurusd()), uhf.TradingHours("03:00", "15:00"), 30),
}


def split(ticks, hours, share=0.6):
    """The ticks of the first ``share`` of the trading days, and the rest."""
    schedule = hours.schedule(ticks)
    dates = schedule["date"].unique()
    cut = schedule["open"][schedule["date"] == dates[round(share * len(dates))]].iloc[0]
    return ticks[ticks.index < cut], ticks[ticks.index >= cut]


def prices_at(times, rng, *, tick=0.01, half_spread=0.0, memory=0.0, per_trade=0.0, scale=1.0):
    """Prices near 50 at the given times, with a daily volatility of 1.2% times ``scale``.

    ``per_trade`` is the share of the variance that comes with trades instead of time. Trades are at
    ``half_spread`` from the efficient price, on sides whose latent autocorrelation is ``memory``.
    """
    seconds = np.diff(nanoseconds(times), prepend=times[0].value) / 1e9
    seconds[seconds > 4 * 3600] = 0
    variance = 0.012**2 / 23_400 * ((1 - per_trade) * seconds + per_trade * seconds.mean())
    efficient = 50 * np.exp(np.cumsum(scale * np.sqrt(variance) * rng.standard_normal(len(times))))
    sides = np.sign(signal.lfilter([1], [1, -memory], rng.standard_normal(len(times))))
    return pd.Series(tick * np.round((efficient + half_spread * sides) / tick), times)
