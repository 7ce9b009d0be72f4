"""Markets in which the tests' null hypotheses hold, and the real ones."""

import io
import zipfile

import numpy as np
import pandas as pd

import uhfmodels as uhf
from support.market_data import data_file

HOURS = uhf.TradingHours("09:30", "16:00")
OPEN = pd.Timestamp("2024-01-02 09:30")
SECONDS = 23_400
PAPER_AR = np.array([[0.6, 0.2], [0.2, 0.6]])
PAPER_COV = np.array([[0.0399, 0.0286], [0.0286, 0.0253]])


def true_covariance(lag, i=0, j=1):
    """E u_i(t) u_j(t - lag) in the paper's design."""
    matrix = np.linalg.matrix_power(PAPER_AR, abs(lag)) @ PAPER_COV
    return matrix[i, j] if lag >= 0 else matrix[j, i]


def independent_noise(rng, **options):
    """The paper's design with noise that has no memory and is unrelated between the assets."""
    return uhf.simulate_noisy_prices(rng=rng, noise_ar=0, noise_cov=np.diag(np.diag(PAPER_COV)), **options)


def bounce(rng, mean_gaps=(10, 5), unit="s", half_spread=3e-4):
    """Two correlated stocks traded at the bid or the ask, with clustered and U-shaped volatility and pace."""
    day = np.linspace(0, 1, SECONDS)
    shape = 1 + 3 * np.exp(-12 * day) + 1.5 * np.exp(-12 * (1 - day))
    clustering = np.convolve(rng.standard_normal(390 + 59), 0.95 ** np.arange(60), "valid") / 3.2
    variance = shape**2 * np.exp(clustering).repeat(60)
    clock = np.append(0, np.cumsum(variance)) * 0.02**2 / variance.sum()
    pace = np.append(0, np.cumsum(shape)) / shape.sum()
    seconds = np.arange(SECONDS + 1)
    times = [np.interp(np.sort(rng.random(int(SECONDS / gap))), pace, seconds) for gap in mean_gaps]
    if unit == "s":
        times = [np.floor(t) for t in times]
    every = np.unique(np.concatenate(times))
    steps = np.sqrt(np.diff(np.interp(every, seconds, clock), prepend=0)) * rng.standard_normal(
        (2, len(every))
    )
    values = np.cumsum([steps[0], 0.6 * steps[0] + 0.8 * steps[1]], axis=1)
    return [
        pd.Series(
            value[np.searchsorted(every, t)] + half_spread * rng.choice([-1, 1], len(t)),
            pd.DatetimeIndex(OPEN.value + np.rint(t * 1e6).astype(np.int64) * 1000),
        )
        for value, t in zip(values, times, strict=True)
    ]


def ibm_week():
    days = []
    for day in range(20131007, 20131012):
        with zipfile.ZipFile(data_file(f"lean/ibm_{day}_trade.zip")) as archive:
            rows = pd.read_csv(io.BytesIO(archive.read(archive.namelist()[0])), header=None)
        rows = rows[rows[5] == 0]  # the vendor marks suspicious prints
        times = pd.Timestamp(str(day)) + pd.to_timedelta(rows[0].to_numpy(), unit="ms")
        days.append(pd.Series(np.log(rows[1].to_numpy() / 1e4), times))
    return pd.concat(days)


def three_symbols():
    ticks = uhf.read_ticks(data_file("three_symbols.csv.gz"))
    return {name: np.log(part["price"]) for name, part in ticks.groupby("symbol", observed=True)}


def bitcoin():
    names = ("bitflyer", "btcbox")
    tables = [uhf.read_ticks(data_file(f"btcjpy_{name}.csv.gz"), columns={"time": "date"}) for name in names]
    return [np.log(ticks["price"]).rename(name) for ticks, name in zip(tables, names, strict=True)]


def on_stamps(stamps, rng, half_spread=1e-4, price=None):
    """Two correlated prices at the given times, with stochastic volatility and t(4) shocks.

    The noise is an independent bounce or, given a ``price`` level, only the rounding to cents.
    """
    both = stamps[0].union(stamps[1])
    seconds = (both - both[0]).total_seconds().to_numpy()
    periods = (seconds // 600).astype(int)
    volatility = 0.015 * np.exp(0.4 * rng.standard_normal(periods[-1] + 1))[periods]
    shocks = rng.standard_t(4, (2, len(both))) / np.sqrt(2)
    shocks[1] = 0.7 * shocks[0] + np.sqrt(0.51) * shocks[1]
    logs = np.cumsum(volatility * np.sqrt(np.diff(seconds, prepend=0) / SECONDS) * shocks, axis=1)
    if price is None:
        logs += half_spread * rng.choice([-1, 1], logs.shape)
    else:
        logs = np.log(np.round(price * np.exp(logs) + rng.random((2, 1)) / 100, 2))
    return [pd.Series(row[both.searchsorted(times)], times) for row, times in zip(logs, stamps, strict=True)]


def real_stamps():
    """The distinct trade times of two stocks on one day."""
    prices = three_symbols()
    return [prices[name].index.unique() for name in ("AAA", "BBB")]
