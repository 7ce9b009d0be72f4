"""Markov processes and alternatives, each as durations and states, and the paper's statistic."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import uhfmodels as uhf

HOURS = uhf.TradingHours("09:30", "16:00")


def walk(nobs, rng):
    """A mean-reverting ±1 walk whose exponential durations depend on the state and the direction."""
    path = [0]
    for uniform in rng.random(nobs).tolist():
        path.append(path[-1] + (1 if uniform < 0.5 - 0.15 * path[-1] else -1))
    path = np.array(path, dtype=float)
    means = np.exp(0.25 * path[:-1]) * np.where(np.diff(path) > 0, 1.5, 0.7)
    return means * rng.exponential(size=nobs), path[1:]


def crossings(nobs, rng):
    events = uhf.simulate_crossings(nobs, rng)
    return events["duration"].to_numpy(), events["state"].to_numpy()


def rounded_durations(nobs, rng):
    """The walk with a typical duration of three seconds, each rounded to a whole second."""
    durations, states = walk(nobs, rng)
    return np.round(3 * durations), states


def rounded_stamps(nobs, rng, typical=10, merge=True):
    """The walk on a clock that shows whole seconds."""
    durations, states = walk(nobs, rng)
    stamps = np.floor(np.cumsum(typical * durations))
    last = np.append(np.diff(stamps) > 0, True) | (not merge)
    return np.diff(stamps[last]), states[last][1:]


def continuous(nobs, rng, persistence=0.8, slope=0.5):
    """A Gaussian AR(1) state of unit variance; log mean durations move with it and with its next step."""
    path = lfilter([math.sqrt(1 - persistence**2)], [1, -persistence], rng.standard_normal(nobs + 501))[500:]
    means = np.exp(slope * path[:-1] + 0.25 * np.diff(path))
    return means * rng.exponential(size=nobs), path[1:]


def clustered(nobs, rng, alpha=0.1, beta=0.7, base=walk):
    """A Markov process whose durations are multiplied by the conditional mean of an ACD(1,1)."""
    _, states = base(nobs, rng)
    durations = uhf.ACD([1.0]).simulate([1 - alpha - beta, alpha, beta], nobs, rng=rng)
    start = np.append(0, states[:-1])
    return durations * np.exp(0.25 * start) * np.where(states > start, 1.5, 0.7), states


def opposite_signs(nobs, rng, strength=0.12):
    """Durations that cluster in odd states and alternate in even ones, which pooling would cancel."""
    _, states = walk(nobs, rng)
    logs = rng.standard_normal(nobs).tolist()
    for i, state in enumerate(states[:-1].tolist(), start=1):
        logs[i] += (strength if state % 2 else -strength) * logs[i - 1]
    return np.exp(logs), states


def changing_spread(nobs, rng, strength=0.15):
    """Uncorrelated log durations with ARCH: extreme durations follow each other."""
    _, states = walk(nobs, rng)
    logs = rng.standard_normal(nobs).tolist()
    for i in range(1, nobs):
        logs[i] *= math.sqrt(1 - strength + strength * logs[i - 1] ** 2)
    return np.exp(logs), states


def steering(nobs, rng, strength=0.3):
    """A long duration makes a rise likelier, and rises take longer; no other link joins the durations."""
    path, errors = [0], rng.exponential(size=nobs)
    long = np.append(False, errors[:-1] > math.log(2)).tolist()
    for uniform, after_long in zip(rng.random(nobs).tolist(), long, strict=True):
        up = 0.5 - 0.15 * path[-1] + (strength if after_long else -strength)
        path.append(path[-1] + (1 if uniform < up else -1))
    return errors * np.where(np.diff(path) > 0, 1.5, 0.7), np.array(path[1:], dtype=float)


def chain(count, rng):
    """A spread that moves at random among 1, 2 and 3 cents."""
    return 0.01 * (1 + np.cumsum(rng.integers(1, 3, count)) % 3)


def quotes(rng, counts, burst=0.0, alpha=0.0):
    """A spread with about ``counts`` changes on successive days, at a U-shaped pace, beside a fixed bid.

    It is a Markov chain unless ``alpha`` gives its durations ACD errors. ``burst`` raises the pace at
    the open and fades in five minutes.
    """
    day = np.linspace(0, 1, 2341)
    rate = 1 + 4 * (day - 0.5) ** 2 + burst * np.exp(-day * 390 / 5)
    clock = np.append(0, np.cumsum(rate[1:])) / rate[1:].sum()
    stamps = []
    for opening, count in zip(pd.bdate_range("2024-01-01", periods=len(counts)), counts, strict=True):
        size = 2 * int(count) + 50
        if alpha:
            waits = uhf.ACD([1.0]).simulate([0.3 - alpha, alpha, 0.7], size, rng=rng)
        else:
            waits = rng.exponential(size=size)
        shares = np.cumsum(waits) / count
        seconds = 34_200 + 23_400 * np.interp(shares[shares < 1], clock, day)
        stamps.append(opening.value + (seconds * 1e9).astype(np.int64))
    index = pd.DatetimeIndex(np.concatenate(stamps), name="time")
    return pd.DataFrame({"bid": 50.0, "ask": 50 + chain(len(index), rng)}, index)


def beside(bids, rng, count=2000):
    """The given bids, and a Markov spread that changes ``count`` times a day at unrelated times."""
    days = bids.index.normalize().unique()
    seconds = 34_200 + 23_400 * np.sort(rng.random((len(days), count)))
    times = days.repeat(count) + pd.to_timedelta(seconds.ravel(), "s")
    spreads = pd.Series(chain(len(times), rng), times)
    both = pd.concat({"bid": bids, "spread": spreads}, axis=1, sort=True).ffill().dropna()
    return pd.DataFrame({"bid": both["bid"], "ask": both["bid"] + both["spread"]})


def printed_statistic(durations, states, lag=1, density=None):
    """Proposition 1, symbol by symbol."""
    density = density or looped_density
    later, state, earlier = durations[lag:], states[lag - 1 : -1], durations[:-lag]
    n = len(later)
    b_d, b_x = (np.std(v, ddof=1) / math.log(n) * (7 * n / 4) ** (-1 / 7) for v in (durations, states))
    f, f_later, f_earlier, f_state = density(later, state, earlier, b_d, b_x)
    discrepancy = np.mean((f - f_later / f_state * f_earlier) ** 2)
    b = b_d**2 * b_x
    delta, variance = (4 * math.pi) ** -1.5 * np.mean(f), (8 * math.pi) ** -1.5 * np.mean(f**3)
    return (n * b**0.5 * discrepancy - b**-0.5 * delta) / variance**0.5


def looped_density(later, state, earlier, b_d, b_x):
    def kernel(values, i, j, b):
        return math.exp(-(((values[i] - values[j]) / b) ** 2) / 2) / (b * math.sqrt(2 * math.pi))

    sums = np.zeros((4, len(later)))
    for i, j in itertools.product(range(len(later)), repeat=2):
        a, x, b = kernel(later, i, j, b_d), kernel(state, i, j, b_x), kernel(earlier, i, j, b_d)
        sums[:, i] += a * x * b, a * x, x * b, x
    return sums / len(later)
