"""Simulated rounded prices, in ticks, for the tests and the benchmarks."""

import numpy as np

import uhfmodels as uhf


def draw(mu, sigma, half_spread, nobs, seed):
    """Prices, the values behind them and the sides."""
    rng = np.random.default_rng(seed)
    values = 1000 + rng.uniform(-0.5, 0.5) + np.cumsum(rng.normal(mu, sigma, nobs))
    sides = rng.choice([-1, 1], nobs)
    return np.round(values + half_spread * sides), values, sides


def with_sides(sigma, half_spread, impact, persistence, nobs, seed, midpoints=0.0):
    """Prices, and sides with the given autocorrelation, of which a share are at the midquote."""
    rng = np.random.default_rng(seed)
    sides = np.cumprod(np.where(rng.random(nobs) < (1 + persistence) / 2, 1, -1))
    sides = sides * (rng.random(nobs) >= midpoints)
    values = 1000 + rng.random() + np.cumsum(rng.normal(0, sigma, nobs) + impact * np.r_[0, sides[:-1]])
    return np.round(values + half_spread * sides), sides


def prices(sigma, half_spread, nobs, seed=0):
    return draw(0.0, sigma, half_spread, nobs, seed)[0]


def in_ticks(levels, *args, **options):
    return uhf.DiscreteBidAsk(levels, *args, tick=1, **options)


def best_of_many_starts(model, spreads, sigmas):
    """The highest maximum from a grid of starting values, in ticks."""
    starts = [np.array([0, sigma, c]) * model.tick for c in spreads for sigma in sigmas]
    return max(model.fit(start, cov_type="opg").llf for start in starts)
