"""BurstACD out of sample on three markets; then its coverage and the size of its tests in simulation."""

import sys
import warnings

import numpy as np
from scipy import stats

import uhfmodels as uhf
from support.burst import CLOCKS, PARAMS, STEP, market_ticks, simulated

RIVALS = [
    ("linear", "weibull"),
    ("component", "weibull"),
    ("log1", "weibull"),
    ("log1", "lognormal"),
    ("log1", "gengamma"),
    ("log2", "lognormal"),
]


def out_of_sample(symbol):
    """Fit on 7 October and score on the 8th: durations dithered as exact, and as the clock shows them."""
    ticks, hours = market_ticks(symbol, "0[78]")
    rounded = uhf.durations(ticks, hours=hours)["duration"]
    dithered = rounded + np.random.default_rng(0).uniform(-STEP / 2, STEP / 2, len(rounded))
    for label, x, step, rivals in [
        ("dithered", dithered, None, RIVALS),
        ("rounded", rounded, STEP, RIVALS[2:4]),
    ]:
        early, late = x.loc["2013-10-07"], x.loc["2013-10-08"]
        burst = uhf.BurstACD(early, resolution=step).fit().apply(late)
        fits = {
            rival: uhf.ACD(early, mean=rival[0], dist=rival[1], resolution=step).fit() for rival in rivals
        }
        scores = {rival: fit.apply(late).llf / len(late) for rival, fit in fits.items()}
        best = max(scores, key=scores.get)
        ours = burst.llf / len(late)
        print(
            f"{symbol} {label}: {ours:.3f} a trade, best ACD {best} {scores[best]:.3f}, "
            f"gain {ours - scores[best]:.3f}, distance {stats.kstest(burst.transforms(), 'uniform')[0]:.3f}, "
            f"expected over observed {burst.fittedvalues.sum() / late.sum():.2f}",
            flush=True,
        )


def recovery(clock, runs, nobs=10_000):
    z, pvalues = [], []
    for seed in range(runs):
        results = uhf.BurstACD(simulated(nobs, clock, seed), **CLOCKS[clock]).fit(start_params=PARAMS)
        z.append((results.params - list(PARAMS.values())) / results.bse)
        tests = uhf.PITTest(results), uhf.ExcessDispersionTest(results), results.ljung_box()
        pvalues.append([test.pvalue for test in tests])
    covered = np.mean(np.abs(z) < 1.96, axis=0)
    print(
        f"{clock}, {runs} runs: coverage {covered.mean():.3f} (least {covered.min():.2f}), largest mean z "
        f"{np.abs(np.nanmean(z, axis=0)).max():.2f}; transform, dispersion and Ljung-Box tests reject "
        f"{np.mean(np.array(pvalues) < 0.05, axis=0).round(3)}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if "simulated" not in sys.argv:
        for symbol in ("ibm", "bac", "spy"):
            out_of_sample(symbol)
    if "markets" not in sys.argv:
        for clock in CLOCKS:
            recovery(clock, 20)
