"""Every mean equation with every distribution on real durations: convergence, limits and nesting.

Name the data sets to run, or none for all: five, engle, seconds, milliseconds.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import uhfmodels as uhf
from support.market_data import data_file, engle_events
from uhfmodels.duration.generalized import DISTRIBUTIONS
from uhfmodels.duration.search import find_maximum, solved_key

# Each equation and law, after those that it nests or approaches.
MEANS = {
    "linear": [],
    "component": [],
    "log1": [],
    "log2": [],
    "exacd": ["log2"],
    "amacd": ["linear"],
    "spline": [],
    "logspline": ["log2", "exacd"],
    "threshold": ["linear"],
    "tamacd": ["amacd", "threshold"],
    "logboxcox": ["log1", "log2"],
    "boxcox": ["logboxcox"],
    "augmented": ["boxcox"],
    "aacd": ["linear", "logboxcox"],
}
LAWS = {
    "exponential": [],
    "weibull": ["exponential"],
    "gamma": ["exponential"],
    "lognormal": [],
    "burr": ["weibull"],
    "gengamma": ["weibull", "gamma", "lognormal"],
    "genf": ["gengamma", "burr"],
}
assert set(LAWS) == set(DISTRIBUTIONS)


def millisecond_week():
    """The durations between IBM's trades in regular hours, 7 to 11 October 2013."""
    days = []
    for day in pd.date_range("2013-10-07", "2013-10-11"):
        trades = pd.read_csv(data_file(f"lean/ibm_{day:%Y%m%d}_trade.zip"), header=None).to_numpy()
        days.append(
            pd.Series(trades[:, 1] / 1e4, day + pd.to_timedelta(trades[:, 0], unit="ms"), dtype=float)
        )
    return uhf.durations(pd.concat(days), hours=uhf.TradingHours("09:30", "16:00"))["duration"]


DATA = {
    "five": lambda: pd.read_csv(data_file("ibm_adjusted_5days.csv"))["duration"],
    "engle": lambda: engle_events()["adj_duration"],
    "seconds": lambda: engle_events()["duration"],
    "milliseconds": millisecond_week,
}


def fit_all(x, means=MEANS, laws=LAWS, order=(1, 1), solved=None):
    """Yield each fit. A fit starts from those of simpler models, which are shared here to save time."""
    solved = {} if solved is None else solved

    class Sharing(uhf.ACD):
        def _maximize(self, search):
            found = solved[solved_key(self, search.fixed)] = find_maximum(self, search, solved)
            return found

    for mean in means:
        for dist in laws:
            yield (mean, dist), Sharing(x, mean=mean, dist=dist, order=order).fit()


def shortfalls(llf):
    """How far each model ends below each one that it nests; negative where it is above."""
    return {
        (pair, other): llf[other] - llf[pair]
        for pair in llf
        for other in [*((m, pair[1]) for m in MEANS[pair[0]]), *((pair[0], d) for d in LAWS[pair[1]])]
        if other in llf
    }


def report(name):
    x, llf, failed, solved = DATA[name]().to_numpy(), {}, [], {}
    print(f"{name}: {len(x):,} durations")
    for pair, results in fit_all(x, solved=solved):
        llf[pair] = results.llf
        failed += [] if results.converged else ["/".join(pair)]
        missing = np.isnan(results.bse).sum() - len(results.on_boundary)
        print(
            f"  {'/'.join(pair):22} {results.llf:12.3f} {'' if results.converged else 'NOT CONVERGED'}",
            f"bounds {results.on_boundary}, other missing errors {missing}, at {time.process_time():.0f} s",
            flush=True,
        )
    worst, gap = max(shortfalls(llf).items(), key=lambda item: item[1])
    print(f"largest shortfall {gap:.4f}: {worst}\nnot converged: {', '.join(failed) or 'none'}")
    if name in ("five", "engle"):
        low, high = (dict(fit_all(x, ["linear"], order=order, solved=solved)) for order in [(2, 1), (2, 2)])
        print(f"(2, 2) less (2, 1), at least {min(high[pair].llf - low[pair].llf for pair in low):.4f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", RuntimeWarning)
    for name in sys.argv[1:] or DATA:
        report(name)
