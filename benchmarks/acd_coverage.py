"""Coverage of 95% intervals, and size of the 5% Ljung-Box tests, in simulated ACD models."""

import warnings

import numpy as np

from support.duration import coverage_study

# The mean equation, the errors' Weibull shape, the fitted distribution, the covariance and the length.
DESIGNS = [
    ("linear", 1.0, "exponential", "robust", 10_000),
    ("linear", 0.7, "weibull", "robust", 10_000),
    ("linear", 0.7, "exponential", "robust", 10_000),
    ("linear", 0.7, "exponential", "nonrobust", 10_000),
    ("component", 1.0, "exponential", "robust", 30_000),
]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for design in DESIGNS:
        coverage, size = coverage_study(*design, runs=2000)
        print(
            design, "coverage", np.round(100 * coverage, 1), "Ljung-Box", np.round(100 * size, 1), flush=True
        )
