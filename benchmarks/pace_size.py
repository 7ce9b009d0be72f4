"""The size and the power of DurationVolatilityTest on real trade times, beside Zhou's one-lag form."""

import sys

import numpy as np
import pandas as pd

import uhfmodels as uhf
from support.intraday import STOCK_HOURS, ibm_1990, prices_at
from support.market_data import data_file

CASES = {
    "cents": {},
    "bounce": {"half_spread": 0.01},
    "runs": {"half_spread": 0.01, "memory": 0.5},
    "nickels": {"tick": 0.05},
    "real volatility": {"half_spread": 0.01, "scale": "real"},
    "power, 20%": {"half_spread": 0.01, "per_trade": 0.2},
    "power, 50%": {"half_spread": 0.01, "per_trade": 0.5},
}


def stamps():
    markets = {
        "IBM, 5 days of 1990": ibm_1990().loc[:"1990-11-07"],
        "IBM, a day of 1990": ibm_1990().loc["1990-11-05"],
        "AIG, a day of 2013": uhf.read_ticks(data_file("lean/aig_20131007_trade.zip")),
    }
    return {name: ticks.index[STOCK_HOURS.assign(ticks) >= 0].unique() for name, ticks in markets.items()}


def spy_volatility():
    """By full day of SPY and five-minute bar, a local mean of absolute returns over its overall mean."""
    logs = np.log(uhf.read_ticks(data_file("spy_5min_2018_2020.csv.gz"))["price"])
    days = [np.abs(np.diff(day)) for _, day in logs.groupby(logs.index.date) if len(day) == 78]
    local = pd.DataFrame(days).T.rolling(7, center=True, min_periods=1).mean().T.to_numpy()
    return local / local.mean()


def one_lag(events):
    """The t-ratio of the intercept of r(r_before + r + r_after) on the duration, with 20 HAC lags."""
    returns = events["ret"].to_numpy()
    duration = events["duration"].to_numpy()
    products = returns * np.convolve(returns, np.ones(3), "same")
    weight = 1 / (duration + 10)
    design = np.column_stack([np.ones(len(duration)), duration])
    solver = np.linalg.solve((design.T * weight) @ design, design.T * weight)
    sums = np.convolve(solver[0] * (products - design @ (solver @ products)), np.ones(21))
    return solver[0] @ products / np.sqrt(sums @ sums / 21)


def rejections(times, case, runs, spy):
    rng = np.random.default_rng(0)
    events = uhf.durations(pd.Series(1.0, times), hours=STOCK_HOURS)
    day = pd.factorize(times.date)[0]
    bar = np.minimum((times.hour * 60 + times.minute - 570) // 5, spy.shape[1] - 1)
    follows = np.diff(day) == 0
    rejected = []
    for _ in range(runs // 5 if "per_trade" in case else runs):
        scale = {"scale": spy[rng.integers(len(spy) - day.max()) + day, bar]} if "scale" in case else {}
        events["ret"] = np.diff(np.log(prices_at(times, rng, **case | scale)))[follows]
        rejected.append([uhf.DurationVolatilityTest(events).pvalue < 0.05, abs(one_lag(events)) > 1.96])
    return "{:.1f} ({:.1f})".format(*100 * np.mean(rejected, axis=0))


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 1000
    spy = spy_volatility()
    print("Rejections at 5%, in percent (the one-lag form in brackets):", " | ".join(CASES))
    for name, times in stamps().items():
        print(name, *(rejections(times, case, runs, spy) for case in CASES.values()), sep=" | ", flush=True)
