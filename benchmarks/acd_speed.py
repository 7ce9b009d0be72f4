"""ACD fits, construction and robust errors included, beside arch's fit of the exponential ACD(1,1).

Name the parts to run: markets (the default), engle, slowest, pairs, scaling.
"""

import sys
import warnings
from functools import partial

import uhfmodels as uhf
from benchmarks.measure import arch_acd, in_fresh_process, race
from support.duration import modern_durations
from support.market_data import engle_events
from uhfmodels.duration.distributions import DISTRIBUTIONS
from uhfmodels.duration.means import MEANS
from uhfmodels.duration.structure import structure_of

IBM_LIKE = [0.007, 0.063, 0.93]
MAIN_PAIRS = [
    ("linear", "exponential"),
    ("linear", "weibull"),
    ("component", "exponential"),
    ("log1", "weibull"),
    ("log1", "lognormal"),
]


def fit(x, mean="linear", dist="exponential"):
    return uhf.ACD(x, mean=mean, dist=dist).fit()


def passes(x, mean, dist):
    """The rows that a fit evaluates, those of simpler models included, over the length of the series."""
    rows = []

    class Counting(uhf.ACD):
        def _evaluate(self, params):
            rows.append(len(self.endog))
            return super()._evaluate(params)

    Counting(x, mean=mean, dist=dist).fit()
    return sum(rows) / len(x)


def compare(label, x):
    fits = [partial(fit, x, *pair) for pair in MAIN_PAIRS]
    (theirs, *ours), ((_, params), *fitted) = race(partial(arch_acd, x), *fits, rounds=7)
    # arch starts its recursion from a backcast, so its estimates are scored on our likelihood.
    lead = fitted[0].llf - fitted[0].model.loglike(params)
    print(f"{label}, {len(x):,} durations: arch {theirs * 1e3:.0f} ms, its log-likelihood {lead:.4f} lower")
    for pair, seconds, results in zip(MAIN_PAIRS, ours, fitted, strict=True):
        (one_pass,), _ = race(partial(structure_of(results.model).evaluate, results.params.to_numpy()))
        print(
            f"  {'/'.join(pair):22} {seconds * 1e3:4.0f} ms, ratio {theirs / seconds:5.1f},",
            f"{passes(x, *pair):3.0f} passes at {one_pass / len(x) * 1e9:4.1f} ns, llf {results.llf:.4f}",
            flush=True,
        )


def markets():
    for symbol in ("ibm", "bac", "spy"):
        compare(f"{symbol.upper()} 2013", modern_durations(symbol))


def engle():
    compare("IBM 1990", engle_events()["adj_duration"])


def pairs(means=MEANS, dists=DISTRIBUTIONS):
    x = modern_durations("ibm")
    for mean in means:
        for dist in dists:
            (seconds,), (results,) = race(partial(fit, x, mean, dist), rounds=1)
            print(f"{mean}/{dist}: {seconds:.1f} s, llf {results.llf:.3f}, {results.converged}", flush=True)


def slowest():
    pairs(["augmented", "aacd"], ["genf"])


def fit_time(nobs):
    x = uhf.ACD([1.0]).simulate(IBM_LIKE, nobs, rng=1)
    return race(lambda: fit(x).llf, rounds=3)[0][0]


def scaling():
    for nobs in (10**6, 3 * 10**6, 10**7):
        seconds, megabytes = in_fresh_process(fit_time, nobs)
        print(f"n = {nobs:,}: {seconds:.3f} s, {seconds / nobs * 1e9:.0f} ns a duration, {megabytes:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (markets, engle, slowest, pairs, scaling)}
    for name in sys.argv[1:] or ["markets"]:
        parts[name]()
