"""Tables 1 and 3 of Ubukata and Oya (2008); then the realized measures against the truth."""

import sys
import warnings

import numpy as np
import pandas as pd

import uhfmodels as uhf
from support.noise import true_covariance

LAGS = [-5, -1, 0, 1, 5]
AUTO_LAGS = [0, 1, 5]
# The noise's variance over the day's, its autoregressive coefficient, and the seconds between ticks.
NOISES = [(0.0, 0.0, 5), (1e-4, 0.0, 2), (1e-3, 0.0, 5), (5e-3, 0.0, 10), (1e-3, 0.8, 2)]


def errors(estimates, truth):
    missed = np.array(estimates) - truth
    return {"bias": missed.mean(axis=0), "rmse": np.sqrt(np.mean(missed**2, axis=0))}


def paper_tables(runs, rng):
    cross, unstretched, auto, corr, rejections = [], [], [], [], []
    paper = [], []
    for run in range(runs):
        first, second = uhf.simulate_noisy_prices(rng=rng)
        test, own = uhf.CrossNoiseTest(first, second), uhf.NoiseDependenceTest(second)
        paper[0].append(uhf.CrossNoiseTest(first, second, threshold="paper").covariances().loc[LAGS])
        paper[1].append(uhf.NoiseDependenceTest(second, threshold="paper").covariances().loc[AUTO_LAGS])
        cross.append(test.covariances().loc[LAGS])
        unstretched.append(-test.table.loc[LAGS, "mean"])
        auto.append(own.covariances().loc[AUTO_LAGS])
        rejections.append([test.pvalue < 0.05, own.pvalue < 0.05])
        if run % 4 == 0:
            corr.append(test.correlations().loc[LAGS])
    truth = np.array([true_covariance(lag) for lag in LAGS])
    show("Cross-covariances", cross, truth, LAGS)
    show("Cross-covariances, the paper's threshold", paper[0], truth, LAGS)
    print("Unstretched, bias:", errors(unstretched, truth)["bias"].round(4), end="\n\n")
    show(
        "Cross-correlations", corr, truth / np.sqrt(true_covariance(0, 0, 0) * true_covariance(0, 1, 1)), LAGS
    )
    truth = np.array([true_covariance(lag, 1, 1) for lag in AUTO_LAGS])
    show("Autocovariances", auto, truth, AUTO_LAGS)
    show("Autocovariances, the paper's threshold", paper[1], truth, AUTO_LAGS)
    print("Power of the joint tests, cross and second series:", np.mean(rejections, axis=0), end="\n\n")


def show(title, frames, truth, lags):
    estimates, std_errs = (
        np.array([frame[column] for frame in frames]) for column in ("estimate", "std_err")
    )
    covered = np.mean(np.abs(estimates - truth) < 1.96 * std_errs, axis=0)
    table = pd.DataFrame({"true": truth, **errors(estimates, truth), "coverage": covered}, lags)
    print(f"{title}, {len(frames):,} runs\n{table.round(4)}\n", flush=True)


def variances(days, rng):
    print(f"Estimate over the truth, mean (s.d.) of {days:,} days")
    for ratio, ar, gap in NOISES:
        prices, _ = uhf.simulate_noisy_prices(
            days,
            rng,
            variances=1,
            noise_cov=ratio,
            noise_ar=ar,
            mean_gaps=(gap, 1000),
            stochastic_volatility=False,
        )
        table = {m: uhf.realized_variance(prices, m) for m in ("plain", "bipower", "two-scales", "kernel")}
        table["two-scales (10, 60)"] = uhf.realized_variance(prices, "two-scales", bandwidth=(10, 60))
        table["5min"] = uhf.realized_variance(prices, freq="5min")
        cells = ", ".join(f"{name} {daily.mean():.3f} ({daily.std():.2f})" for name, daily in table.items())
        print(f"noise {ratio:g}, ar {ar:g}, gap {gap}: {cells}", flush=True)


def covariances(runs, rng):
    rows = []
    for _ in range(runs):
        first, second = uhf.simulate_noisy_prices(rng=rng, correlation=0.5)
        results = uhf.hayashi_yoshida(first, second, noise=uhf.CrossNoiseTest(first, second))
        truth = first.attrs["integrated_covariance"]
        missed = results.covariance - truth
        rows.append([truth, missed + results.bias, missed, results.bias_std_err])
    table = pd.DataFrame(rows, columns=["truth", "error", "error once corrected", "bias_std_err"])
    print(f"\nHayashi-Yoshida, {runs:,} runs\n{table.agg(['mean', 'std']).round(2)}")


if __name__ == "__main__":
    runs, rng = int(sys.argv[1]) if len(sys.argv) > 1 else 1000, np.random.default_rng(2008)
    warnings.simplefilter("ignore", uhf.InferenceWarning)
    paper_tables(runs, rng)
    variances(runs // 2, rng)
    covariances(runs // 4, np.random.default_rng(2008))
