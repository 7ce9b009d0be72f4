"""Markets with a known variance and covariance, on the stamps of real ones."""

import numpy as np
import pandas as pd

from support.noise import SECONDS


def market(stamps, rng, days=1, correlation=0.7, half_spread=2e-4, lead=0):
    """Two log prices that repeat a day's stamps, and each day's true variance of either.

    Volatility is U-shaped, about 1.5% a day, and moves every minute. Trades are at the bid or the ask.
    The second price follows the first by ``lead`` seconds.
    """
    start = stamps[0][0].normalize() + pd.Timedelta("09:30:00")
    seconds = [(times - start).total_seconds().to_numpy() for times in stamps]
    seconds[1] = seconds[1] - lead
    both = np.union1d(*seconds)
    day = np.linspace(0, 1, 390)
    shape = 0.89 + 0.75 * np.exp(-10 * day) + 0.25 * np.exp(-10 * (1 - day))
    rows = [np.searchsorted(both, own) for own in seconds]
    prices, truth = [[], []], []
    for _ in range(days):
        clustering = np.convolve(rng.standard_normal(390 + 299), 0.99 ** np.arange(300), "valid") / 7
        clock = np.append(0, np.cumsum(shape**2 * np.exp(0.6 * clustering))) * 0.015**2 / 390
        elapsed = np.interp(both, np.linspace(0, SECONDS, 391), clock)
        steps = np.sqrt(np.diff(elapsed, prepend=elapsed[0])) * rng.standard_normal((2, len(both)))
        steps[1] = correlation * steps[0] + np.sqrt(1 - correlation**2) * steps[1]
        for path, own, found in zip(steps.cumsum(axis=1), rows, prices, strict=True):
            found.append(path[own] + half_spread * rng.choice([-1, 1], len(own)))
        truth.append(elapsed[rows[0][-1]] - elapsed[rows[0][0]])
    shifts = np.arange(days)[:, None] * np.timedelta64(1, "D")
    indexes = [pd.DatetimeIndex((times.to_numpy() + shifts).ravel()) for times in stamps]
    series = [pd.Series(np.concatenate(found), index) for found, index in zip(prices, indexes, strict=True)]
    return *series, np.array(truth)


def poisson_stamps(rng, *counts):
    start = pd.Timestamp("2024-01-02 09:30")
    return [start + pd.to_timedelta(np.sort(rng.uniform(0, SECONDS, count)), unit="s") for count in counts]
