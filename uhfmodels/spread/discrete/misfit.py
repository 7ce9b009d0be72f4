"""Whether prices contradict Harris's model in a way that spoils its spread."""

import numpy as np
from scipy import stats

from uhfmodels.base.inference.diagnostics import ljung_box
from uhfmodels.spread.discrete.likelihood import GridLikelihood
from uhfmodels.spread.discrete.states import States

# The level of each of the two tests, so that one series in a hundred from the model draws the warning.
_LEVEL = 0.005
_LAGS = 15
_FEWEST_CHANGES = 100
# Enough to show any departure that matters, and they bound the time and memory of the check.
_MOST_CHANGES = 20_000
# Any long series is significantly off. Departures below these sizes move the spread little.
_HARMLESS_KURTOSIS = 0.1
_HARMLESS_CORRELATION = 0.03
# With the half spread at this many standard deviations of a step, the prices show their sides plainly.
_PLAIN_SIDES = 2.5
_ROUNDING_VARIANCE = 1 / 6
# Unless so few of the changes cross the spread that it only stands in for some large moves.
_FEWEST_CROSSINGS = 0.1


def misfit_warnings(likelihood: GridLikelihood, params: np.ndarray) -> list[str]:
    """Judge by the quantile residuals, which are independent and normal under the model."""
    at = likelihood.admissible(params)
    likelihood = likelihood.head(_MOST_CHANGES)
    nobs = len(likelihood.codes)
    if at is None or nobs < _FEWEST_CHANGES:
        return []
    if at.half_spread > _PLAIN_SIDES * np.sqrt(at.sigma**2 + _ROUNDING_VARIANCE):
        crossings = np.abs(likelihood.shifts(at)[likelihood.codes]) > at.half_spread
        if crossings.mean() > _FEWEST_CROSSINGS:
            return []
    # A fixed seed, so that one fit always gives one answer.
    residuals = States(likelihood, params).normal_scores(np.random.default_rng(0).random(nobs))
    found = []
    kurtosis = stats.kurtosis(residuals)
    if kurtosis > _HARMLESS_KURTOSIS and stats.kurtosistest(residuals, alternative="greater").pvalue < _LEVEL:
        found.append(f"have heavy tails (excess kurtosis {kurtosis:.3g})")
    test = ljung_box(residuals, _LAGS, "quantile residuals")
    if test.pvalue < _LEVEL and (test.stat - _LAGS) / nobs > _HARMLESS_CORRELATION**2:
        found.append("are autocorrelated, as when runs of trades fall on one side")
    if not found:
        return []
    return [
        f"The prices contradict the model: its residuals {' and '.join(found)}. The spread can then be a "
        "small part of what traders pay, and its interval does not allow for that. Use liquidity if there "
        "are quotes, sides= if the sides of the trades are known, and otherwise edge_spread."
    ]
