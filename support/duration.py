"""Data and simulation designs that the tests and the benchmarks of the duration models share."""

import math
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd

import uhfmodels as uhf
from support.market_data import data_file, engle_events
from uhfmodels.duration.distributions import DISTRIBUTIONS

OPEN, DAY = 9.5 * 3600, 6.5 * 3600


@contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def simulate(params, nobs, rng, **model):
    """A fourth parameter of the linear equation is a Weibull shape."""
    if not model and len(params) == 4:
        model = {"dist": "weibull"}
    return uhf.ACD([1.0], **model).simulate(params, nobs, rng=rng)


def stamped(seconds):
    """The durations that a one-second clock shows, with simultaneous events merged."""
    return np.diff(np.unique(np.floor(np.cumsum(seconds))))


def trading_days(seconds, diurnal=True, rounded=False, ties="merge"):
    """The events table of durations laid over trading days, at twice the pace at the open and close."""
    days, share = np.divmod(np.cumsum(seconds) / DAY, 1)
    if diurnal:
        grid = np.linspace(0, 1, 2001)
        elapsed = np.cumsum(1 / (2 - 4 * (grid - 0.5) ** 2))
        share = np.interp(share, (elapsed - elapsed[0]) / (elapsed[-1] - elapsed[0]), grid)
    clock = 86_400 * days + OPEN + DAY * share
    nanoseconds = np.floor(clock).astype(np.int64) * 10**9 if rounded else (clock * 1e9).astype(np.int64)
    times = pd.DatetimeIndex(np.datetime64("2024-01-01", "ns") + nanoseconds, name="time")
    return uhf.durations(pd.DataFrame({"price": 1.0}, times), ties=ties)[["duration", "session"]]


def remaining(nobs, rng):
    """The linear equation times 1 + 0.08 (the last standardised duration - 1)."""
    x, psi, last = [], 1.0, 1.0
    for error in rng.standard_exponential(nobs).tolist():
        x.append(psi * (1 + 0.08 * (last - 1)) * error)
        psi, last = 0.05 + 0.1 * x[-1] + 0.85 * psi, x[-1] / psi
    return np.array(x)


def smooth_transition(nobs, rng):
    """As the last duration passes one, omega rises by 0.1 and alpha falls from 0.2 to 0.05."""
    x, psi = [], 1.0
    for error in rng.standard_exponential(nobs).tolist():
        x.append(psi * error)
        weight = 1 / (1 + math.exp(-2 * math.log(x[-1])))
        psi = 0.05 + 0.1 * weight + (0.2 - 0.15 * weight) * x[-1] + 0.8 * psi
    return np.array(x)


def time_varying(nobs, rng):
    """Around the middle of the sample alpha rises from 0.07 to 0.15, and beta falls as much."""
    x, psi = [], 1.0
    alphas = 0.07 + 0.08 / (1 + np.exp(-np.linspace(-10, 10, nobs)))
    for error, alpha in zip(rng.standard_exponential(nobs).tolist(), alphas.tolist(), strict=True):
        x.append(psi * error)
        psi = 0.05 + alpha * x[-1] + (0.95 - alpha) * psi
    return np.array(x)


ALTERNATIVES = {"remaining": remaining, "smooth transition": smooth_transition, "time-varying": time_varying}

LINEAR = [0.05, 0.1, 0.85]
COMPONENT = [1.0, 0.99, 0.03, 0.1, 0.6]


def coverage_study(mean, shape, dist, cov_type, nobs, runs):
    """The share of intervals that cover each parameter, and of Ljung-Box tests that reject."""
    truth = np.r_[LINEAR if mean == "linear" else COMPONENT, shape]
    source = uhf.ACD([1.0], mean=mean, dist="weibull")
    covered, rejected = [], []
    for seed in range(runs):
        results = uhf.ACD(source.simulate(truth, nobs, rng=seed), mean=mean, dist=dist).fit(cov_type=cov_type)
        low, high = results.conf_int().T
        covered.append((low <= truth[: len(low)]) & (truth[: len(low)] <= high))
        rejected.append([results.ljung_box(15, squared).pvalue < 0.05 for squared in (False, True)])
    return np.mean(covered, axis=0), np.mean(rejected, axis=0)


TRUE_MEANS = {
    "linear": [0.1, 0.1, 0.8],
    "component": [1.0, 0.99, 0.03, 0.1, 0.6],
    "log1": [0.06, 0.1, 0.9],
    "log2": [-0.1, 0.1, 0.9],
    "exacd": [-0.08, 0.15, -0.08, 0.9],
    "amacd": [0.05, 0.08, 0.1, 0.77],
    "boxcox": [0.02, 0.25, 0.75, 0.7, 0.6],
    "logboxcox": [-0.22, 0.25, 0.85, 0.6],
    "augmented": [0.05, 0.25, 0.75, 0.3, 0.6, 0.7, 1.1],
    "aacd": [0.15, 0.18, 0.72, 0.3, 0.6, 0.7, 1.1],
    "spline": [0.02, 0.22, -0.12, 0.8],
    "logspline": [-0.17, 0.22, -0.15, 0.9],
    "threshold": [0.05, 0.25, 0.75, 0.25, 0.08, 0.7],
    "tamacd": [0.05, 0.15, 0.08, 0.75, 0.15, 0.05, 0.06, 0.72],
}
TRUE_SHAPES = {
    "exponential": [],
    "weibull": [0.85],
    "burr": [1.2, 0.2],
    "gengamma": [3.0, 0.55],
    "genf": [1.5, 4.0, 1.2],
    "lognormal": [0.8],
    "gamma": [1.4],
}


def z_scores(mean, dist, nobs, seed):
    """Each estimate's distance from the truth in standard errors, and whether the fit converged."""
    truth = np.r_[TRUE_MEANS[mean], TRUE_SHAPES[dist]]
    options = {"mean": mean, "dist": dist, "breaks": 1.0 if mean in ("threshold", "tamacd") else None}
    results = uhf.ACD(uhf.ACD([1.0], **options).simulate(truth, nobs, rng=seed), **options).fit()
    return (results.params - truth) / results.bse, results.converged


# Each equation and distribution, after those that it nests or approaches.
NESTED_MEANS = {
    "linear": [],
    "component": [],
    "log1": [],
    "log2": [],
    "exacd": ["log2"],
    "amacd": ["linear"],
    "spline": [],
    "logspline": ["log2", "exacd"],
    "threshold": ["linear"],
    "tamacd": ["amacd", "threshold"],
    "logboxcox": ["log1", "log2"],
    "boxcox": ["logboxcox"],
    "augmented": ["boxcox"],
    "aacd": ["linear", "logboxcox"],
}
NESTED_DISTRIBUTIONS = {
    "exponential": [],
    "weibull": ["exponential"],
    "gamma": ["exponential"],
    "lognormal": [],
    "burr": ["weibull"],
    "gengamma": ["weibull", "gamma", "lognormal"],
    "genf": ["gengamma", "burr"],
}
assert set(NESTED_DISTRIBUTIONS) == set(DISTRIBUTIONS)


def millisecond_week():
    """The durations between IBM's trades in regular hours, 7 to 11 October 2013."""
    days = []
    for day in pd.date_range("2013-10-07", "2013-10-11"):
        trades = pd.read_csv(data_file(f"lean/ibm_{day:%Y%m%d}_trade.zip"), header=None).to_numpy()
        days.append(
            pd.Series(trades[:, 1] / 1e4, day + pd.to_timedelta(trades[:, 0], unit="ms"), dtype=float)
        )
    return uhf.durations(pd.concat(days), hours=uhf.TradingHours("09:30", "16:00"))["duration"]


DATA = {
    "five": lambda: pd.read_csv(data_file("ibm_adjusted_5days.csv"))["duration"],
    "engle": lambda: engle_events()["adj_duration"],
    "seconds": lambda: engle_events()["duration"],
    "milliseconds": millisecond_week,
}


def shortfalls(llf):
    """How far each model ends below each one that it nests; negative where it is above."""
    return {
        (pair, other): llf[other] - llf[pair]
        for pair in llf
        for other in [
            *((m, pair[1]) for m in NESTED_MEANS[pair[0]]),
            *((pair[0], d) for d in NESTED_DISTRIBUTIONS[pair[1]]),
        ]
        if other in llf
    }


def modern_durations(symbol):
    """The adjusted trade durations of "ibm", "bac" or "spy" from 7 to 11 October 2013."""
    ticks = uhf.read_ticks(sorted(data_file(f"markets/equity/usa/tick/{symbol}").glob("*_trade.zip")))
    return uhf.adjust_diurnal(uhf.durations(ticks, hours=uhf.TradingHours("09:30", "16:00")))["adj_duration"]
