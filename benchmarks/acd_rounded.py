"""Weibull's gamma from stamps cut to whole seconds: its bias and the coverage of 95% intervals.

The argument is the number of runs.
"""

import sys
import warnings

import numpy as np

import uhfmodels as uhf
from support.duration import DAY, simulate, trading_days

# The mean duration in seconds, alpha, beta, gamma and the number of trading days.
DESIGNS = [(25, 0.0, 0.0, 1.0, 5), (5, 0.0, 0.0, 1.0, 1), (29, 0.063, 0.931, 0.85, 5), (5, 0.1, 0.8, 0.7, 1)]


def weibull(events, **options):
    return uhf.ACD.from_formula("adj_duration ~ 1", events, dist="weibull", **options)


def study(gap, alpha, beta, gamma, days, runs):
    """By treatment of the stamps: the mean error of gamma and the coverage."""
    found = {"ignored": [], "merged": [], "kept": []}
    # Without dynamics beta is not identified, and looking for it only takes time.
    fixed = None if alpha else {"beta.L1": 0.0}
    for seed in range(runs):
        seconds = simulate([gap * (1 - alpha - beta), alpha, beta, gamma], int(days * DAY / gap), seed)
        merged, kept = (
            uhf.adjust_diurnal(trading_days(seconds, rounded=True, ties=ties)) for ties in ("merge", "keep")
        )
        models = weibull(merged), weibull(merged, resolution="1s"), weibull(kept, resolution="1s")
        for rows, model in zip(found.values(), models, strict=True):
            results = model.fit(fixed=fixed)
            error = results.params["gamma"] - gamma
            rows.append((error, abs(error) < 1.96 * results.bse["gamma"]))
    return {name: np.mean(rows, axis=0) for name, rows in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for design in DESIGNS:
        found = study(*design, runs=int(sys.argv[1]) if sys.argv[1:] else 100)
        print(
            design, *(f"{name} {bias:+.4f} {share:.1%};" for name, (bias, share) in found.items()), flush=True
        )
