"""DiscreteBidAsk by simulation: the paper's Table 2, recovery, coverage, test sizes and the search.

Name parts to run only those: python -m benchmarks.spread_accuracy ranking size
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import uhfmodels as uhf
from support.spread import best_of_many_starts, in_ticks, prices, with_sides


def ranking(series=840):
    """Cheap stocks on eighths, a year of days each. A root that does not exist counts as zero."""
    rng, errors = np.random.default_rng(1), []
    for _ in range(series):
        price = np.exp(rng.uniform(np.log(2), np.log(15)))
        sigma, c = price * rng.uniform(0.015, 0.035), price * rng.uniform(0, 0.02)
        drawn = uhf.DiscreteBidAsk([0], tick=0.125).simulate([0, sigma, c], 252, rng, initial=price)
        table = uhf.DiscreteBidAsk(drawn, tick=0.125).fit().compare_estimators().fillna(0)
        found = {
            "sigma": table["sigma"][["ml", "french_roll", "adjusted", "sample"]] - sigma,
            "half_spread": table["half_spread"][["ml", "adjusted_roll", "roll"]] - c,
        }
        errors.append(100 * pd.concat(found) / price)
    errors = pd.DataFrame(errors)
    print(pd.DataFrame({"RMSE, % of price": np.sqrt((errors**2).mean()), "bias": errors.mean()}).round(3))


def recovery(nobs=5000):
    for sigma in (0.03, 0.2, 2, 50):
        fits = [in_ticks(prices(sigma, c, nobs, seed)).fit() for seed, c in enumerate((0, 0.3, 1.1, 5))]
        print(f"sigma {sigma}:", " | ".join(f"{fit.sigma:.4g}, {fit.half_spread:.3f}" for fit in fits))


def coverage(series=400):
    for sigma, c, nobs in [(0.2, 0.4, 1000), (1, 1, 252), (20, 15, 1000)]:
        hits, rejections = [], []
        for seed in range(series):
            fit = in_ticks(prices(sigma, c, nobs, seed)).fit()
            hits.append(np.abs(fit.params - [0, sigma, c]) < 1.96 * fit.bse)
            rejections.append([fit.ljung_box(squared=squared).pvalue < 0.05 for squared in (False, True)])
        rates = 100 * np.mean(hits, axis=0), 100 * np.mean(rejections, axis=0)
        print(f"sigma {sigma}, c {c}, {nobs} prices: coverage {rates[0]}, Ljung-Box {rates[1]}", flush=True)


def sides(series=400, nobs=2000):
    """Sigma is one tick and the spread three. In the last two cases a fifth of the sides are zero."""
    cases = [(rho, impact, "") for rho in (0, 0.3, 0.6) for impact in (0, 0.5)]
    for rho, impact, zeros in [*cases, (0.6, 0.5, "unknown"), (0.6, 0.5, "midquote")]:
        rows = []
        for seed in range(series):
            levels, known = with_sides(1, 1.5, impact, rho, nobs, seed, 0.2 * (zeros == "midquote"))
            if zeros == "unknown":
                known = known * (np.random.default_rng([seed, 1]).random(nobs) > 0.2)
            fit = in_ticks(levels, sides=known).fit()
            rows.append([fit.spread, *100 * (np.abs(fit.params - [0, 1, 1.5, impact]) < 1.96 * fit.bse)[2:]])
        print(f"autocorrelation {rho}, impact {impact} {zeros}:", np.mean(rows, axis=0).round(3), flush=True)


def warning(series=100):
    """How often a fit without sides says that the prices contradict the model."""
    cases = [(0.2, 0.4, 0, 1000), (1, 1, 0, 252), (1, 1.5, 0, 2000), (20, 15, 0, 2000), (1, 0, 0, 2000)]
    for sigma, c, rho, nobs in [*cases, (1, 1.5, 0.3, 2000), (1, 1.5, 0.6, 2000)]:
        fits = [in_ticks(with_sides(sigma, c, 0, rho, nobs, seed)[0]).fit() for seed in range(series)]
        warned = np.mean(["contradict" in " ".join(fit.notes) for fit in fits])
        spread = np.mean([fit.spread for fit in fits])
        print(
            f"sigma {sigma}, c {c}, autocorrelation {rho}, {nobs}: {warned:.0%}, spread {spread:.2f}",
            flush=True,
        )


def clustered(sigma, _, nobs, seed):
    """No spread, and a log volatility that is AR(1) with a standard deviation of one half."""
    rng = np.random.default_rng(seed)
    logs = signal.lfilter([0.5 * np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=nobs + 200))[200:]
    return np.round(rng.random() + np.cumsum(sigma * np.exp(logs - 0.25) * rng.normal(size=nobs)))


def size():
    cases = [(prices, 0.1, 252, 400), (prices, 0.5, 252, 1000), (prices, 5, 252, 1000)]
    cases += [(prices, 0.5, 2000, 400), (clustered, 0.5, 1000, 400), (clustered, 5, 1000, 400)]
    for source, sigma, nobs, series in cases:
        rows = []
        for seed in range(series):
            if np.ptp(levels := source(sigma, 0, nobs, seed)):
                fit = in_ticks(levels).fit()
                test = fit.spread_test()
                plain = fit._likelihood_ratio[0] > test.critical_values["5%"]
                rows.append([*(test.pvalue < a for a in (0.1, 0.05, 0.01)), plain, fit.pvalues[2] < 0.05])
        rates = (100 * np.mean(rows, axis=0)).round(1)
        label = f"{source.__name__}, sigma {sigma}, {nobs} prices, {len(rows)} series"
        print(f"{label}: at 10, 5, 1% {rates[:3]}; unscaled {rates[3]}; z {rates[4]}", flush=True)


def search(series=60):
    rng, missed = np.random.default_rng(2), 0
    for seed in range(series):
        sigma, c = np.exp(rng.uniform(np.log(0.05), np.log(2))), rng.uniform(0, rng.choice([0.6, 1.5, 5]))
        model = in_ticks(prices(sigma, c, 252, seed))
        spreads = np.r_[0.02, np.arange(max(c - 1, 0) + 0.1, c + 1, 0.2)]
        missed += best_of_many_starts(model, spreads, [max(sigma, 0.1)]) > model.fit().llf + 1e-4
    print(f"A grid of starts found a higher maximum in {missed} of {series} series")


if __name__ == "__main__":
    warnings.simplefilter("ignore", uhf.InferenceWarning)
    warnings.simplefilter("ignore", uhf.BoundaryWarning)
    parts = {part.__name__: part for part in (size, ranking, recovery, coverage, search, sides, warning)}
    for name in sys.argv[1:] or parts:
        parts[name]()
