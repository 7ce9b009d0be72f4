"""What the specification tests need of a fit: the directions in which its expected durations can move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.optimize.derivatives import observation_scores
from uhfmodels.duration.forecasting import DurationResults
from uhfmodels.duration.results import ACDResults
from uhfmodels.duration.structure import Structure, structure_of

METHODS = ("corrected", "plain")
# A row of unit length adds nothing if less of it is new. Numerical derivatives are good to 1e-9.
_NEGLIGIBLE = 1e-6


@dataclass
class Fit:
    """A maximum of the likelihood. A parameter that ended on a bound is ``free`` all the same."""

    acd: Structure
    params: np.ndarray
    free: np.ndarray
    llf: float

    @classmethod
    def of(cls, results: object, name: str = "results", estimated: bool = False) -> Fit:
        """From results that still have their data and, if asked, were ``estimated`` on them."""
        if isinstance(results, DurationResults) and not isinstance(results, ACDResults):
            raise InputError(
                "This test is of an ACD model's equation, which BurstACD does not have. "
                "Use its ljung_box, PITTest or compare_acd."
            )
        if not isinstance(results, ACDResults):
            raise InputError(
                f"{name} must be a fitted ACD model, as ACD(...).fit() returns, not {type(results).__name__}."
            )
        refuse_unusable(results, name, estimated)
        free = np.array([parameter not in results.fixed for parameter in results.param_names])
        return cls(structure_of(results.model), np.array(results.params), free, results.llf)

    @property
    def fixed(self) -> dict[str, float]:
        return {self.acd.model.param_names[j]: self.params[j] for j in np.flatnonzero(~self.free)}


def refuse_unusable(results: DurationResults, name: str, estimated: bool = False) -> None:
    if results.model.endog is None:
        raise InputError(f"{name} has no data, which remove_data took out. Use apply to bring data back.")
    if estimated and results.applied:
        raise InputError(f"{name} was not estimated on its data. Pass refit=True to apply or append.")


def warned(text: str) -> str:
    """Warn, and return the text for a summary's notes."""
    warn(text, InferenceWarning)
    return text


def fit_notes(results: DurationResults, name: str = "The fit") -> list[str]:
    return [] if results.converged else [warned(f"{name} did not converge, so do not rely on this test.")]


def lagged(acd: Structure, values: np.ndarray, lag: int) -> np.ndarray:
    """The value ``lag`` rows earlier; zero where that lies before the session."""
    result = np.zeros(len(values))
    result[lag:] = values[: max(len(values) - lag, 0)]
    early = (acd.starts[:, None] + np.arange(lag)).ravel()
    result[early[early < len(values)]] = 0.0
    return result


def log_gradients(acd: Structure, params: np.ndarray, shifts: np.ndarray | None = None) -> np.ndarray:
    """Derivatives of the log expected duration: a row for each parameter, then for each row of ``shifts``.

    A shift is a further regressor with coefficient zero, so its effect runs on through the recursion.
    """
    shifts = np.empty((0, acd.nobs)) if shifts is None else shifts
    rows = np.zeros((len(params) + len(shifts), acd.nobs))
    if not acd.knows_recursion:
        rows[: len(params)] = observation_scores(lambda at: np.log(acd.model.predict(at)), params).T
        return rows
    point = np.r_[params[: acd.k_expected], np.zeros(len(shifts))]
    moving = np.r_[: acd.k_expected, len(params) : len(rows)]
    wider = acd.variant(regressors=np.vstack([acd.regressors, shifts]))
    if acd.compiled:
        run = wider.filter(point, derivatives=True)
        for block in wider.blocks(run):
            rows[moving, block] = run.gradients
    else:
        rows[moving] = observation_scores(lambda at: np.log(wider.expected(at)), point).T
    return rows


def basis(rows: np.ndarray, apart_from: np.ndarray | None = None) -> np.ndarray:
    """Orthonormal rows that span what ``rows`` add to the orthonormal rows ``apart_from``."""
    if not np.isfinite(rows).all():
        raise InputError("The model's derivatives are not finite at these estimates. Fit a simpler model.")
    norms = np.linalg.norm(rows, axis=1)
    rows = rows[norms > 0] / norms[norms > 0, None]
    if apart_from is not None:
        rows -= (rows @ apart_from.T) @ apart_from
    if not len(rows):
        return rows
    _, lengths, axes = np.linalg.svd(np.linalg.qr(rows.T, mode="r"), full_matrices=False)
    new = lengths > _NEGLIGIBLE
    return np.asarray((axes[new] / lengths[new, None]) @ rows)
