"""How unusual a sum of terms is, if each was as likely to have the other sign.

Student's t supposes terms of like size. When volatility changes a few terms dominate, the sum cannot
stray as far as t allows, and a test based on it would reject far too seldom.
"""

import numpy as np
from scipy import special

from uhfmodels._ext.noise_blocks import saddlepoints

# Nearer to zero the saddlepoint formula is 0/0, and the normal distribution is as good.
_CENTRE = 0.5


def sign_flip_scores(terms: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For each run of ``lengths`` terms, the size of the normal deviate with the same two-sided p-value.

    No run may be empty. The tail is Barndorff-Nielsen's saddlepoint approximation, so no signs are drawn.
    """
    totals, nonzero, tilt, cumulant, curvature = saddlepoints(terms, lengths, _CENTRE)
    # If all signs agree there is no saddlepoint, but the chance of that is known.
    extreme = -special.ndtri_exp(-np.log(2) * nonzero)
    root = np.sqrt(2 * np.maximum(tilt * totals - cumulant, 1e-30))
    scores = root + np.log(tilt * np.sqrt(curvature) / root) / root
    # The formula fails where nearly all signs agree; Chernoff's bound holds everywhere.
    bound = np.maximum(-special.ndtri_exp(-(root**2) / 2), 0)
    return np.where(totals > _CENTRE, np.fmin(np.maximum(scores, bound), extreme), totals)
