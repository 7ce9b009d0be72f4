"""Engle's nearest-neighbour estimate of the baseline hazard."""

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import integer


def nearest_neighbor_hazard(errors: np.ndarray, neighbors: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Equation (27), 2k / (n_i (t[i+k] - t[i-k])), at each t[i] with k values on both sides."""
    ordered = np.sort(errors)
    nobs = len(ordered)
    if nobs < 5:
        raise InputError(f"The hazard needs at least 5 durations, not {nobs}.")
    # This gives about the 2,000 of Engle (2000) at that sample's size.
    usual = max(1, min(round(nobs**0.7), nobs // 10))
    k = usual if neighbors is None else integer("neighbors", neighbors, 1, nobs // 4)
    width = ordered[2 * k :] - ordered[: -2 * k]
    at_risk = nobs - np.arange(k, nobs - k)
    # A window inside a run of ties has no rate. With under 3k at risk, the number at risk changes
    # so much within the window that the estimate falls away even for exponential errors.
    spans = (width > 0) & (at_risk >= 3 * k)
    if not spans.any():
        raise InputError("The residuals are all equal, so they have no hazard.")
    return ordered[k:-k][spans], 2 * k / (at_risk[spans] * width[spans])
