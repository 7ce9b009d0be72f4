"""Size and power of the default unit root test, beside those of the form of Laurent and Shi.

Usage: python -m benchmarks.unitroot_size [nulls] [windows] [power]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import uhfmodels as uhf
from support import unitroot_nulls as nulls
from support.unitroot_tables import rejects

RUNS = 1000
POWER_RUNS = 300
# Every 60-day window of SPY gets a few runs, and the hardest get RUNS.
WINDOW_RUNS = 10
HARD_WINDOWS = 3


def rates(make, rng, runs=RUNS, forms=(True, False)):
    """Rejections of DF^J in %: a row a form, the default first, against mean reversion and explosiveness."""
    samples = (make(rng) for _ in range(runs))
    return 100 * np.mean([[rejects(y, rng, form, ["dummies"])[0] for form in forms] for y in samples], axis=0)


def show(name, table):
    print(f"| {name} |", " | ".join(f"{left:.1f} / {right:.1f}" for left, right in table), "|", flush=True)


def design(rng, **options):
    return uhf.simulate_jump_diffusion(rng=rng, **options)["log_price"]


def spy(end):
    return partial(nulls.random_signs, nulls.spy_window(end))


def bounce(rng):
    y = nulls.walk(nulls.bar_times(60), rng)
    return y + 0.001 * rng.choice([-1, 1], len(y))


def leverage(rng):
    """A martingale whose log volatility has a half-life of 20 days, and a correlation of -0.7 with it."""
    index = nulls.bar_times(60)
    burn_in = 2000
    shocks, own = rng.standard_normal((2, burn_in + len(index)))
    decay = 0.5 ** (1 / (20 * 39))
    log_scale = lfilter([0, 0.4 * np.sqrt(1 - decay**2)], [1, -decay], -0.7 * shocks + np.sqrt(0.51) * own)
    return pd.Series(4 + np.cumsum((0.001 * np.exp(log_scale) * shocks)[burn_in:]), index)


def autoregression(rng, theta):
    """Sixty days that start at their centre, so that nothing but the root differs from the null."""
    return design(rng, theta=theta, mu=6.959)


def size(rng):
    for name, make in {
        "SPY with random signs, to 28 February 2020": spy("2020-02-28"),
        "The same, to 5 June 2020": spy("2020-06-05"),
        "Three years with a Sharpe ratio of 0.7": nulls.equity_premium,
        "1,000 daily bars": nulls.daily_walk,
        "Compensated negative jumps": nulls.compensated_jumps,
        "Bid-ask bounce as large as a return": bounce,
        "Volatility that rises as the price falls": leverage,
        "Table 2, positive jumps": partial(design, jumps=12),
    }.items():
        show(name, rates(make, rng))


def windows(rng):
    ends = np.arange(59, nulls.spy_returns()[1][-1] + 1)
    each = pd.DataFrame([rates(spy(end), rng, WINDOW_RUNS, [True])[0] for end in ends])
    show(f"All {len(ends)} windows", [each.mean()])
    show("The worst tenth of them in a row", [each.groupby(10 * each.index // len(ends)).mean().max()])
    # Random signs are least like normal errors where a few returns hold most of the variance.
    squares = (nulls.spy_window(end).to_numpy() ** 2 for end in ends)
    concentration = pd.Series([x @ x / x.sum() ** 2 for x in squares], ends)
    for _ in range(HARD_WINDOWS):
        end = concentration.idxmax()
        show(f"To {nulls.spy_window(end).index[-1]:%Y-%m-%d}", rates(spy(end), rng, forms=[True]))
        concentration = concentration[np.abs(concentration.index - end) > 20]


def power(rng):
    for theta in (-0.006, 0.002, 0.004, 0.006):
        show(
            f"Table 2, positive jumps, theta {theta}",
            rates(partial(design, theta=theta, jumps=12), rng, POWER_RUNS),
        )
    show("Table 2, no jumps, theta 0.004", rates(partial(design, theta=0.004), rng, POWER_RUNS))
    for theta in (-0.3, 0.05):
        show(f"From the centre, theta {theta}", rates(partial(autoregression, theta=theta), rng, POWER_RUNS))


if __name__ == "__main__":
    print("| design | default | Laurent and Shi |")
    for seed, (name, study) in enumerate({"nulls": size, "windows": windows, "power": power}.items()):
        if name in sys.argv[1:] or not sys.argv[1:]:
            study(np.random.default_rng(seed))
