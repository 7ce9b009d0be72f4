"""The noise tests and estimates on real time stamps, and the recovery of known noise by `remedi`.

An argument picks bounce, joint_tests, tick_time or memory.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import uhfmodels as uhf
from support.noise import on_stamps, real_stamps, true_covariance

RUNS = 1000
FEW_RUNS = 200
VARIANCE = 1e-8


def covers(frame, lag, truth):
    return abs(frame.loc[lag, "estimate"] - truth) < 1.96 * frame.loc[lag, "std_err"]


def variance_figures(name, frame, truth):
    ratio = frame.loc[0, "estimate"] / truth
    figures = {"covered": covers(frame, 0, truth), "negative": ratio < 0, "ratio": ratio}
    return {f"{name}, {key}": value for key, value in (figures | {"rmse": (ratio - 1) ** 2}).items()}


def show(title, rows):
    means = pd.DataFrame(rows).astype(float).mean()
    means[means.index.str.endswith("rmse")] **= 0.5
    print(f"{title}, {len(rows):,} runs\n{means.round(3).to_string()}\n", flush=True)


def rejections(auto, cross):
    tests = {"auto": auto, "cross": cross, "existence": auto.existence_test()}
    return {name: test.pvalue < 0.05 for name, test in tests.items()}


def bounce(rng):
    stamps = real_stamps()
    rows = []
    for run in range(RUNS):
        first, second = on_stamps(stamps, rng)
        auto, cross = uhf.NoiseDependenceTest(second), uhf.CrossNoiseTest(first, second)
        frame = auto.covariances()
        row = rejections(auto, cross) | variance_figures("default", frame, VARIANCE)
        row |= {"lag 5 covered": covers(frame, 5, 0), "cross covered": covers(cross.covariances(), 0, 0)}
        if run < FEW_RUNS:
            paper = uhf.NoiseDependenceTest(second, threshold="paper")
            row |= variance_figures("paper", paper.covariances(), VARIANCE)
        rows.append(row)
    show("Independent bounce", rows)


def joint_tests(rng):
    stamps = real_stamps()
    designs = {"bounce": {}, "cents at $50": {"price": 50}, "cents at $10": {"price": 10}}
    for name, options in (designs | {"no noise": {"half_spread": 0}}).items():
        pairs = (on_stamps(stamps, rng, **options) for _ in range(FEW_RUNS))
        show(name, [rejections(uhf.NoiseDependenceTest(b), uhf.CrossNoiseTest(a, b)) for a, b in pairs])


def tick_time(rng):
    stamps = real_stamps()
    for root, variance in [(0, 1e-8), (0.5, 1e-8), (0.5, 1e-7), (0.8, 1e-7), (-0.4, 1e-8)]:
        rows = []
        for _ in range(FEW_RUNS):
            _, prices = on_stamps(stamps, rng, half_spread=0)
            shocks = np.sqrt(variance * (1 - root**2)) * rng.standard_normal(len(prices))
            frame = uhf.remedi(prices + lfilter([1], [1, -root], shocks), max_lag=3)
            row = variance_figures("variance", frame, variance) | {"span": frame.attrs["span"]}
            rows.append(
                row | {f"lag {lag} covered": covers(frame, lag, variance * root**lag) for lag in (1, 3)}
            )
        show(f"ReMeDI, AR(1) noise with root {root} and variance {variance}", rows)


def memory(rng):
    """The sparser series of Ubukata and Oya's design, whose memory the joint test often misses."""
    rows = []
    for _ in range(FEW_RUNS):
        first, _ = uhf.simulate_noisy_prices(rng=rng)
        test = uhf.NoiseDependenceTest(first)
        row = {"joint test rejects": test.pvalue < 0.05}
        for name, one in [("default", test), ("paper", uhf.NoiseDependenceTest(first, threshold="paper"))]:
            row |= variance_figures(name, one.covariances(), true_covariance(0, 0, 0))
        rows.append(row)
    show("A tick every 10 s, noise with memory", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", uhf.InferenceWarning)
    for part in (bounce, joint_tests, tick_time, memory):
        if sys.argv[1:] in ([], [part.__name__]):
            part(np.random.default_rng(0))
