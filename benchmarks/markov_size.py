"""Size and power of the Markov test at the 5% level, and the size of the paper's normal approximation."""

import warnings
from functools import partial

import numpy as np

import uhfmodels as uhf
from support import markov as designs

STEEP = partial(designs.continuous, persistence=0.95, slope=1.0)
# The design, its length and the number of runs.
NULLS = {
    "walk": (designs.walk, 2000, 2000),
    "level crossings": (designs.crossings, 2000, 2000),
    "rounded durations": (designs.rounded_durations, 2000, 2000),
    "rounded stamps, ties merged": (partial(designs.rounded_stamps, typical=2), 2000, 2000),
    "rounded stamps, ties kept": (partial(designs.rounded_stamps, typical=2, merge=False), 2000, 300),
    "continuous": (designs.continuous, 2000, 2000),
    "continuous, steep": (STEEP, 2000, 2000),
    "continuous, steep, long": (STEEP, 20_000, 400),
}
ALTERNATIVES = {
    "ACD, alpha .05": partial(designs.clustered, alpha=0.05),
    "ACD, alpha .1": designs.clustered,
    "ACD, alpha .2": partial(designs.clustered, alpha=0.2),
    "opposite signs": designs.opposite_signs,
    "changing spread": designs.changing_spread,
    "steering": designs.steering,
}


def study(design, nobs, runs, seed, **options):
    rng = np.random.default_rng(seed)
    for _ in range(runs):
        yield uhf.MarkovTest(*design(nobs, rng), rng=rng, **options)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for seed, (name, design) in enumerate(NULLS.items()):
        size = np.mean([test.pvalue <= 0.05 for test in study(*design, seed, reps=99)])
        print(f"size, {name}: {size:.2%}", flush=True)
    for seed, (name, design) in enumerate(ALTERNATIVES.items(), start=100):
        tests = study(design, 2000, 400, seed, reps=199)
        power = np.mean([np.r_[test.pvalue, test._discrepancies["pvalue"]] <= 0.05 for test in tests], axis=0)
        print(
            f"power, {name}: {power[0]:.1%}; each discrepancy alone {np.round(100 * power[1:])}", flush=True
        )
    for design in (designs.walk, designs.continuous):
        for nobs in (1000, 3000):
            stats = np.array([test.stat for test in study(design, nobs, 100, nobs, method="asymptotic")])
            shares = f"{np.mean(stats > 1.645):.0%}, with the factor 2 {np.mean(stats / 2**0.5 > 1.645):.0%}"
            print(f"asymptotic, {design.__name__}, n = {nobs:,}: mean {stats.mean():.1f}, size {shares}")
