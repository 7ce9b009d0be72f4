"""Coverage of 95% intervals, and size of the 5% Ljung-Box tests, in simulated UHF-GARCH models."""

import warnings

import numpy as np

from support.volatility import study

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # Equation (40) or AR(1)-GARCH(1,1); the true nu; the fitted distribution; whether psi is estimated.
    for design in [
        (False, None, "normal", False),
        (False, 8, "normal", False),
        (False, 8, "t", False),
        (True, None, "normal", False),
        (True, None, "normal", True),
    ]:
        coverage, size = study(*design, nobs=20_000, runs=1000)
        print(
            design, "coverage", np.round(100 * coverage, 1), "Ljung-Box", np.round(100 * size, 1), flush=True
        )
