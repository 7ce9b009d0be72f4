"""Size and power, in %, of the ACD specification tests at the 5% level, with estimated parameters.

``python -m benchmarks.specification_size [multiple of the usual runs] [study ...]``
"""

import sys
import time
from functools import partial

import numpy as np
from scipy import stats

import uhfmodels as uhf
from support.duration import ALTERNATIVES, quiet, simulate, trading_days
from uhfmodels.duration.comparison.ratio import _null_ratios
from uhfmodels.duration.diagnostics.distribution import BINS, dispersion_statistic, pearson_statistic
from uhfmodels.duration.diagnostics.fit import Fit
from uhfmodels.duration.diagnostics.transforms import Transforms

LINEAR = [0.05, 0.1, 0.85]
MULTIPLIERS = {
    "remaining": uhf.RemainingACDTest,
    "smooth transition": uhf.SmoothTransitionTest,
    "time-varying": uhf.TimeVaryingTest,
}


def fit(x, start, exog=None, **model):
    # Starting from the truth saves most of the time.
    return uhf.ACD(x, exog, **model).fit(start_params=start, cov_type="opg")


def of_mean(results):
    pvalues = {}
    for name, test in MULTIPLIERS.items():
        found = test(results)
        pvalues |= {name: found.pvalue, f"{name}, plain": stats.chi2.sf(found.stat * found.scale, found.df)}
    return pvalues


def of_distribution(results, rng):
    """What ExcessDispersionTest and PITTest compute, from one set of transforms."""
    transforms = Transforms(results, "auto", None, "stamps", rng)
    plain = Transforms(results, "auto", None, "stamps", rng, refit=False)
    stat, distribution = dispersion_statistic(transforms)
    variance = np.log(results.model.distribution.sf(results.resid, results._shape)).var()
    return {
        "dispersion": distribution.sf(stat),
        "dispersion, plain": stats.norm.sf(np.sqrt(results.nobs / 8) * (variance - 1)),
        "PIT": stats.chi2.sf(*pearson_statistic(transforms, BINS, True)[:2]),
        "PIT, plain": stats.chi2.sf(*pearson_statistic(plain, BINS, False)[:2]),
    }


def of_ratio(name, small, large):
    test = uhf.LikelihoodRatioTest(small, large)
    plain = stats.chi2.sf(2 * (large.llf - small.llf), test.df)
    return {f"ratio {name}": test.pvalue, f"ratio {name}, plain": plain}


def right_model(params, rng, nobs=2000, mean_too=True, **model):
    results = fit(simulate(params, nobs, rng, **model), params, **model)
    return (of_mean(results) if mean_too else {}) | of_distribution(results, rng)


def persistent(rng):
    return of_mean(fit(simulate([0.01, 0.06, 0.93], 2000, rng), [0.01, 0.06, 0.93]))


def quasi(rng):
    """Weibull(0.7) errors in an exponential fit, with a regressor and five sessions."""
    z, sessions = rng.random(2000), np.arange(2000) // 400
    x = uhf.ACD(np.ones(2000), z, dist="weibull").simulate([*LINEAR, 0.05, 0.7], 2000, rng, sessions=sessions)
    small = fit(x, [*LINEAR, 0.05], z, sessions=sessions)
    large = fit(x, [*small.params, 0], np.c_[z, rng.random(2000)], sessions=sessions)
    return of_mean(small) | of_ratio("for a regressor", small, large)


def weibull(rng):
    x = simulate([*LINEAR, 0.8], 2000, rng)
    small = fit(x, [*LINEAR, 0.8], dist="weibull")
    return of_distribution(small, rng) | of_ratio(
        "to Burr", small, fit(x, [*small.params, 0.02], dist="burr")
    )


def lognormal(rng):
    x = simulate([*LINEAR, 0.8], 2000, rng, dist="lognormal")
    small = fit(x, [*LINEAR, 0.8], dist="lognormal")
    large = fit(x, [*small.params[:3], 400, 1 / 16], dist="gengamma")
    return of_distribution(large, rng) | of_ratio("to gengamma", small, large)


def rounded(rng):
    """Two days of Weibull(0.8) durations of 12 s, stamped to the second, merged and diurnally adjusted."""
    seconds = 12 * simulate([0.1, 0.1, 0.8, 0.8], 6000, rng)
    events = uhf.adjust_diurnal(trading_days(seconds[np.cumsum(seconds) < 46_800], rounded=True))
    model = uhf.ACD.from_formula("adj_duration ~ 1", events, dist="weibull")
    results = model.fit(start_params=[0.1, 0.1, 0.8, 0.9], cov_type="opg")
    return of_distribution(results, rng) | {
        "intraday": uhf.TimeVaryingTest(results, time="intraday").pvalue,
        "intraday, plain": uhf.TimeVaryingTest(
            results, time="intraday", adjusted=False, method="plain"
        ).pvalue,
    }


def power(alternative, rng):
    results = fit(ALTERNATIVES[alternative](5000, rng), LINEAR)
    return {alternative: MULTIPLIERS[alternative](results).pvalue}


def bootstrap(rng):
    """Independent durations against the ACD(1,1), whose beta is then not identified.

    One draw a series, pooled over the series, stands in for each series' own draws.
    """
    x = simulate([1.0, 0.0, 0.0, 0.8], 500, rng)
    small, large = uhf.ACD(x, order=(1, 0)).fit(fixed={"alpha.L1": 0}), uhf.ACD(x).fit(cov_type="opg")
    return {
        "stat": 2 * (large.llf - small.llf),
        "draw": _null_ratios(Fit.of(small), Fit.of(large), True, 1, rng, False, [])[0],
    }


STUDIES = {
    "exponential": (partial(right_model, LINEAR), 1500),
    "persistent": (persistent, 600),
    "quasi": (quasi, 1000),
    "log2-burr": (partial(right_model, [-0.1, 0.1, 0.95, 1.2, 0.3], mean="log2", dist="burr"), 2000),
    "weibull": (weibull, 800),
    "lognormal": (lognormal, 300),
    "genf": (partial(right_model, [*LINEAR, 1.5, 4.0, 1.0], mean_too=False, dist="genf"), 200),
    "rounded": (rounded, 300),
    "bootstrap": (bootstrap, 400),
    **{f"power-{name.split()[0]}": (partial(power, name), 60) for name in ALTERNATIVES},
}


def study(name, multiple=1.0):
    """The share of runs in which each test rejects; a run that is refused counts apart."""
    (one, runs), rows, refused = STUDIES[name], [], 0
    rng = np.random.default_rng(list(name.encode()))
    for _ in range(round(runs * multiple)):
        try:
            with quiet():
                rows.append(one(rng))
        except uhf.InputError:
            refused += 1
    columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    if "draw" in columns:
        columns = {"ratio": np.mean(columns["draw"] >= columns["stat"][:, None] - 1e-6, axis=1)}
    return len(rows), refused, {key: np.mean(pvalues < 0.05) for key, pvalues in columns.items()}


if __name__ == "__main__":
    for name in sys.argv[2:] or STUDIES:
        began = time.process_time()
        runs, refused, shares = study(name, float(sys.argv[1]) if sys.argv[1:] else 1.0)
        print(f"{name}: {runs} runs, {refused} refused, {time.process_time() - began:.0f} s")
        print("".join(f"    {key}: {100 * share:.1f}\n" for key, share in shares.items()), end="", flush=True)
