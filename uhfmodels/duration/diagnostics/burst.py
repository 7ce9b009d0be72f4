"""Probability integral transforms of a `BurstACD` fit, and tests of their moments."""

import numpy as np

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import make_rng
from uhfmodels.duration.burst.results import BurstACDResults
from uhfmodels.duration.diagnostics.fit import fit_notes, refuse_unusable


class BurstTransforms:
    """The fitted mixture's probability beyond each duration, drawn within its step if it was rounded.

    The mixture changes shape from row to row, so estimation is allowed for as by Newey (1985) and
    Tauchen (1985): a moment counts only as far as the scores do not explain it.

    Attributes
    ----------
    survivors : ndarray
        One minus the transforms; uniform if the model is right.
    """

    name = "burst mixture"

    def __init__(self, results: BurstACDResults, rng: RNGLike) -> None:
        refuse_unusable(results, "results")
        try:
            self.survivors = 1 - np.asarray(results.transforms(make_rng(rng)))
        except NotImplementedError as error:
            raise InputError(str(error)) from None
        self.results = results
        self.notes = fit_notes(results)
        if results.model.resolution is not None:
            self.notes.append(
                "The durations were rounded to the model's resolution; the test allows for that."
            )

    def unexplained(self, moments: np.ndarray) -> np.ndarray:
        """``moments``, which have a row a duration, less their regression on the estimated scores."""
        results = self.results
        estimated = ~np.isin(results.param_names, results.fixed)
        scores = results.model.score_obs(results.params)[:, estimated]
        scores /= np.maximum(np.linalg.norm(scores, axis=0), 1e-300)
        slopes = np.linalg.lstsq(scores.T @ scores, scores.T @ moments, rcond=1e-10)[0]
        return np.asarray(moments - scores @ slopes)
