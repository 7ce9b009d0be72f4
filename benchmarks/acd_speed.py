"""ACD fits, construction and robust errors included, beside arch; then time and memory against n."""

import warnings

import uhfmodels as uhf
from benchmarks.measure import arch_acd, in_fresh_process, race
from support.market_data import engle_events
from uhfmodels.duration.means import MEANS

IBM_LIKE = [0.007, 0.063, 0.93]


def simulated(nobs):
    return uhf.ACD([1.0]).simulate(IBM_LIKE, nobs, rng=1)


def compare(label, x):
    (ours, theirs), (results, (llf, params)) = race(lambda: uhf.ACD(x).fit(), lambda: arch_acd(x))
    print(f"{label}: {ours * 1e3:.1f} ms, arch {theirs * 1e3:.0f} ms, ratio {theirs / ours:.1f}")
    # arch starts its recursion from a backcast, so its estimates are also scored on our likelihood.
    at_theirs = results.model.loglike(params)
    print(f"  log-likelihood {results.llf:.4f}; at arch's estimates {at_theirs:.4f}; arch's own {llf:.4f}")


def compare_distributions(x, dists=("weibull", "burr", "gengamma", "genf", "lognormal", "gamma")):
    fits = [lambda dist=dist: uhf.ACD(x, dist=dist).fit() for dist in dists]
    (theirs, *ours), _ = race(lambda: arch_acd(x), *fits)
    for dist, seconds in zip(dists, ours, strict=True):
        print(f"{dist}: {seconds * 1e3:.0f} ms, {seconds / theirs:.2f} of arch's {theirs * 1e3:.0f} ms")


def compare_means(x):
    fits = [lambda mean=mean: uhf.ACD(x, mean=mean).fit() for mean in MEANS]
    (theirs, *ours), _ = race(lambda: arch_acd(x), *fits, rounds=2)
    print(", ".join(f"{mean} {seconds / theirs:.2f}" for mean, seconds in zip(MEANS, ours, strict=True)))


def fit_time(nobs):
    x = simulated(nobs)
    return race(lambda: uhf.ACD(x).fit().llf, rounds=3)[0][0]


if __name__ == "__main__":
    ibm = engle_events()["adj_duration"]
    compare("IBM, 52,186", ibm)
    warnings.simplefilter("ignore")
    compare_distributions(ibm)
    compare_means(ibm)
    compare("simulated, 1,000,000", simulated(10**6))
    for nobs in (10**6, 3 * 10**6, 10**7):
        seconds, megabytes = in_fresh_process(fit_time, nobs)
        print(f"n = {nobs:,}: {seconds:.3f} s, {seconds / nobs * 1e9:.0f} ns a duration, {megabytes:.0f} MB")
