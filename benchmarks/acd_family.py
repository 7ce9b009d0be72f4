"""Every mean equation with every distribution on real durations: convergence, limits and nesting.

Name the data sets to run, or none for all: five, engle, seconds, milliseconds.
"""

import sys
import time
import warnings

import numpy as np

import uhfmodels as uhf
from support.duration import DATA, NESTED_DISTRIBUTIONS, NESTED_MEANS, shortfalls
from uhfmodels.duration.search import find_maximum, solved_key


def fit_all(x, means=NESTED_MEANS, dists=NESTED_DISTRIBUTIONS, order=(1, 1), solved=None):
    """Yield each fit. A fit starts from those of simpler models, which are shared here to save time."""
    solved = {} if solved is None else solved

    class Sharing(uhf.ACD):
        def _maximize(self, search):
            found = solved[solved_key(self._structure(), search.fixed)] = find_maximum(
                self._structure(), search, solved
            )
            return found

    for mean in means:
        for dist in dists:
            yield (mean, dist), Sharing(x, mean=mean, dist=dist, order=order).fit()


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
