"""Second derivatives for equations with kinks.

The score jumps whenever an error crosses a kink. A short difference of scores catches a jump or two
and takes them for curvature, which ruins the standard errors.
"""

import numpy as np

from uhfmodels._ext import vector
from uhfmodels.base.optimize.derivatives import jacobian, whitening
from uhfmodels.base.optimize.scoring import Evaluation
from uhfmodels.duration.structure import Structure


def linearised_information(acd: Structure, params: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """Minus the Hessian of the likelihood in which log psi is linear in the parameters about ``params``."""
    run = acd.filter(params, derivatives=True)
    end = acd.k_expected

    def score(point: np.ndarray) -> np.ndarray:
        change = vector.exp((params - point)[:end] @ run.gradients)
        rows = slice(run.position - len(change), run.position)
        _, weights, by_shape = acd.scorer(point[end:])(run.errors * change, run.expected / change, rows)
        return np.r_[run.gradients @ weights, by_shape.sum(axis=1)]

    hessian = np.zeros_like(outer)
    for _ in acd.blocks(run):
        hessian += jacobian(score, params, outer)
    return -(hessian + hessian.T) / 2


def kinked_hessian(acd: Structure, params: np.ndarray, at: Evaluation) -> np.ndarray:
    """Differences of the score over a quarter of a standard error each way, which spans many jumps."""
    whiten, colour = whitening(at.information, 1e-6)
    # `jacobian` steps a hundredth of the standard error that it is told of.
    wide = np.eye(len(params)) / 25**2
    inner = jacobian(
        lambda move: acd.model.score(params + whiten @ move) @ whiten, np.zeros(len(params)), wide
    )
    return colour @ ((inner + inner.T) / 2) @ colour.T
