"""Durations with bursts, simulated and real, for tests and benchmarks."""

import numpy as np

import uhfmodels as uhf
from support.market_data import data_file

# Seconds, with bursts near 2 and 20 milliseconds.
PARAMS = {
    "omega": 1.0,
    "rho": 0.99,
    "phi": 0.08,
    "alpha.L1": 0.25,
    "beta.L1": 0.6,
    "gamma": 0.8,
    "burst.weight": 0.45,
    "burst.alpha": 1.2,
    "burst.beta": 0.6,
    "burst.share": 0.55,
    "burst.median1": 0.002,
    "burst.sigma1": 0.6,
    "burst.median2": 0.02,
    "burst.sigma2": 0.5,
}
STEP = 0.001
CLOCKS = {
    "exact": {"resolution": "exact"},
    "merged": {"resolution": STEP, "ties": "merge"},
    "kept": {"resolution": STEP, "ties": "keep"},
}


def simulated(nobs, clock="exact", rng=0, **changes):
    return uhf.BurstACD([1.0], **CLOCKS[clock]).simulate(PARAMS | changes, nobs, rng)


def stamped(durations, step=STEP):
    """What a clock shows of exact durations, ties included."""
    return np.diff(np.floor(np.cumsum(durations) / step), prepend=0) * step


def market_ticks(symbol, days="*"):
    """The clean trades of 7 to 11 October 2013, and their trading hours."""
    hours = uhf.TradingHours("09:30", "16:00")
    folder = data_file(f"markets/equity/usa/tick/{symbol}")
    return uhf.clean_ticks(uhf.read_ticks(str(folder / f"201310{days}_trade.zip")), hours=hours), hours
