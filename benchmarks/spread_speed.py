"""DiscreteBidAsk, construction and robust errors included, beside the paper's method in plain NumPy."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize

import uhfmodels as uhf
from benchmarks.measure import race
from support.market_data import data_file

TICK = 0.125
IBM_LIKE = [0.0, 0.053, 0.025]


def simulated(nobs):
    return uhf.DiscreteBidAsk([100.0], tick=TICK).simulate(IBM_LIKE, nobs, rng=1)


def plain_fit(prices, reuse, points=15):
    """Harris's Appendix A by Nelder-Mead. With ``reuse``, equal changes share their matrix."""
    changes = np.round(np.diff(prices) / TICK)
    errors = np.tile((np.arange(points) + 0.5) / points - 0.5, 2)
    sides = np.repeat([-1, 1], points)

    def cost(params):
        mu, sigma, c = params[0], abs(params[1]), params[2]
        values = errors - c * sides
        gaps, scale = values[:, None] - values - mu, 2 * points * sigma * np.sqrt(2 * np.pi)

        def matrix(change):
            return np.exp(-0.5 * ((change + gaps) / sigma) ** 2) / scale

        matrix = cache(matrix) if reuse else matrix
        state, total = np.full(2 * points, 0.5 / points), 0.0
        for change in changes:
            state = matrix(change) @ state
            mass = state.sum()
            state /= mass
            total += np.log(mass)
        return -total

    start = [changes.mean(), 0.7 * changes.std(), 0.3 * changes.std()]
    found = optimize.minimize(cost, start, method="Nelder-Mead").x
    return TICK * np.r_[found[0], np.abs(found[1:])]


def compare(nobs, rounds):
    prices = simulated(nobs)
    (ours,), (results,) = race(lambda: uhf.DiscreteBidAsk(prices).fit(), rounds=10 * rounds)
    peers = race(lambda: plain_fit(prices, False), lambda: plain_fit(prices, True), rounds=rounds)
    print(f"{nobs:,} prices: {ours * 1e3:.1f} ms")
    for label, seconds, params in zip(["plain", "matrices reused"], *peers, strict=True):
        gap = results.llf - results.model.loglike(params)
        print(f"  {label}: {seconds:.2f} s, ratio {seconds / ours:.0f}, log-likelihood {gap:.1e} lower")


def time_fit(label, prices, rounds=1, **options):
    (seconds,), (results,) = race(lambda: uhf.DiscreteBidAsk(prices, **options).fit(), rounds=rounds)
    each, sigma = seconds / len(prices) * 1e6, results.sigma / results.tick
    print(f"{label}: {len(prices):,} prices, sigma {sigma:.3g} ticks, {seconds:.2f} s, {each:.1f} us a price")


if __name__ == "__main__":
    compare(252, rounds=3)
    compare(10_000, rounds=1)
    for nobs in (10**4, 10**5, 10**6):
        time_fit("simulated", simulated(nobs))
    time_fit("slow value", uhf.DiscreteBidAsk([100.0], tick=1).simulate([0, 0.03, 0.5], 10**4))
    ibm = uhf.read_ticks(data_file("ibm_torq_1990.csv.gz")).between_time("09:30", "16:00")["price"]
    time_fit("IBM, 63 days", ibm, sessions=ibm.index.date, off_grid="round")
    time_fit("BAC, one day", pd.read_csv(data_file("lean/bac_20131007_trade.zip"), header=None)[1] / 1e4)
    time_fit("BTC/JPY, one day", uhf.read_ticks(data_file("btcjpy_bitflyer.csv.gz"))["price"])
