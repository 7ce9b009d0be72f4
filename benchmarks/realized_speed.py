"""The daily measures against the realized kernel, and the covariance matrix of many assets."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd

import uhfmodels as uhf
from benchmarks.measure import race
from support.noise import HOURS, ibm_week
from support.realized import poisson_stamps


def daily_measures(ticks=10_000_000):
    week = ibm_week()
    copies = -(-ticks // len(week))
    times = week.index.to_numpy() + np.arange(copies)[:, None] * np.timedelta64(7, "D")
    prices = pd.Series(np.tile(week, copies), times.ravel()).iloc[:ticks]
    calls = {
        "kernel": partial(uhf.realized_variance, prices, "kernel", hours=HOURS),
        "measures, every tick": partial(uhf.realized_measures, prices, None, HOURS),
        "measures, 5 minutes": partial(uhf.realized_measures, prices, "5min", HOURS),
    }
    seconds = race(*calls.values(), rounds=2)[0]
    for name, taken in zip(calls, seconds, strict=True):
        print(f"{name}: {taken:.2f} s, {taken / seconds[0]:.2f} of the kernel")


def matrix(assets, ticks):
    rng = np.random.default_rng(0)
    stamps = poisson_stamps(rng, *[ticks] * assets)
    prices = {j: pd.Series(rng.normal(0, 1e-4, ticks).cumsum(), times) for j, times in enumerate(stamps)}
    call = partial(uhf.realized_covariance, prices)
    (seconds,), (results,) = race(call, rounds=2)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{assets} assets of {ticks:,} ticks: {seconds:.2f} s, {peak / assets / ticks:.0f} bytes a tick, "
        f"{results.sampling['discarded'].iloc[0]:.0%} discarded"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", uhf.InferenceWarning)
    daily_measures()
    for size in [(10, 20_000), (100, 20_000), (100, 80_000)]:
        matrix(*size)
