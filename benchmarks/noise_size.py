"""How often the noise tests reject a true null at 5%. An argument picks joint_tests or departures."""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import uhfmodels as uhf
from benchmarks.noise_speed import tau
from support.noise import OPEN, SECONDS, bounce, independent_noise

RUNS = 2000


def bonferroni(table, distribution):
    tau = table["tau"].abs()
    return np.nanmin(2 * distribution.sf(tau)) < 0.05 / tau.count()


def student(table):
    return bonferroni(table, stats.t(table["blocks"].clip(lower=2) - 1))


def one_run(first, second):
    tests = [
        uhf.NoiseDependenceTest(first),
        uhf.NoiseDependenceTest(second),
        uhf.CrossNoiseTest(first, second),
    ]
    return {
        "joint, first series": tests[0].pvalue < 0.05,
        "joint, second series": tests[1].pvalue < 0.05,
        "joint, cross": tests[2].pvalue < 0.05,
        "Student's t, first series": student(tests[0].table.iloc[1:]),
        "Student's t, cross": student(tests[2].table),
        "normal, first series": bonferroni(tests[0].table.iloc[1:], stats.norm),
        "normal, cross": bonferroni(tests[2].table, stats.norm),
        "threshold above zero": tests[1].threshold > 0,
    }


def within_cells(rng):
    """Correlated prices without noise, with exact time stamps and with stamps cut to seconds."""
    exact = bounce(rng, (2, 1), "us", half_spread=0)
    cut = [series.set_axis(series.index.floor("s")) for series in exact]
    return {"exact": uhf.CrossNoiseTest(*exact).pvalue < 0.05, "cut": uhf.CrossNoiseTest(*cut).pvalue < 0.05}


def long_stretch(rng, threshold=60):
    """The test of a zero variance on a random walk seen every second, with our blocks and the paper's."""
    walk = np.cumsum(rng.standard_normal(SECONDS))
    prices = pd.Series(walk, pd.date_range(OPEN, periods=SECONDS, freq="s"))
    ours = uhf.NoiseDependenceTest(prices, threshold=threshold).covariances().loc[0, "pvalue"]
    returns = walk[threshold + 1 :] - walk[: -threshold - 1]
    paper = tau(returns[threshold + 1 :] * returns[: -threshold - 1])
    return {"our blocks": ours < 0.05, "the paper's": abs(paper) > 1.96}


def existence(rng, noise_cov):
    first, _ = uhf.simulate_noisy_prices(
        rng=rng, noise_cov=noise_cov, noise_ar=0, mean_gaps=(5, 1000), stochastic_volatility=False
    )
    test = uhf.NoiseDependenceTest(first)
    return {method: test.existence_test(method).pvalue < 0.05 for method in ("adjacent", "stretched")}


def report(title, runs):
    print(
        f"{title}, {len(runs):,} runs, %\n{(100 * pd.DataFrame(runs).mean()).round(1).to_string()}\n",
        flush=True,
    )


def joint_tests(rng):
    report("independent noise", [one_run(*independent_noise(rng)) for _ in range(RUNS)])
    report("bounce", [one_run(*bounce(rng)) for _ in range(RUNS)])


def departures(rng):
    report("existence, no noise", [existence(rng, 0.0) for _ in range(RUNS // 4)])
    report("existence, slight noise", [existence(rng, 1.6e-4) for _ in range(RUNS // 40)])
    report("long stretch", [long_stretch(rng) for _ in range(RUNS // 10)])
    report("cross test without noise", [within_cells(rng) for _ in range(RUNS // 40)])


if __name__ == "__main__":
    for part in (joint_tests, departures):
        if sys.argv[1:] in ([], [part.__name__]):
            part(np.random.default_rng(2008))
