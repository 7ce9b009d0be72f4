"""What the specification tests need of a fit: the directions in which its expected durations can move."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from uhfmodels.base.errors import InferenceWarning, InputError, warn
from uhfmodels.base.optimize.derivatives import observation_scores
from uhfmodels.base.overrides import is_current
from uhfmodels.duration.results import ACDResults

if TYPE_CHECKING:
    from uhfmodels.duration.model import ACD

METHODS = ("corrected", "plain")
# A row of unit length adds nothing if less of it is new. Numerical derivatives are good to 1e-9.
_NEGLIGIBLE = 1e-6


def fitted_model(results: Any, name: str = "results") -> ACD:
    """The model behind ACD results that still have their data."""
    if not isinstance(results, ACDResults):
        raise InputError(
            f"{name} must be a fitted ACD model, as ACD(...).fit() returns it, not {type(results).__name__}."
        )
    if results.model.endog is None:
        raise InputError(f"{name} has no data, which remove_data took out. Use apply to bring data back.")
    model: ACD = results.model
    return model


def caution(text: str) -> str:
    """Warn, and return the text for a summary's notes."""
    warn(text, InferenceWarning)
    return text


def fit_notes(results: ACDResults, name: str = "The fit") -> list[str]:
    return [] if results.converged else [caution(f"{name} did not converge, so do not rely on this test.")]


def estimated(results: ACDResults) -> np.ndarray:
    """Which parameters were not held. One that ended on a bound was estimated all the same."""
    return np.array([name not in results.fixed for name in results.param_names])


def runs_own_filter(model: ACD) -> bool:
    return is_current(model, "_filter", "predict")


def lagged(model: ACD, values: np.ndarray, lag: int) -> np.ndarray:
    """The value ``lag`` rows earlier; zero where that lies before the session."""
    result = np.zeros(len(values))
    result[lag:] = values[: max(len(values) - lag, 0)]
    early = (model._starts[:, None] + np.arange(lag)).ravel()
    result[early[early < len(values)]] = 0.0
    return result


def log_gradients(model: ACD, params: np.ndarray, shifts: np.ndarray | None = None) -> np.ndarray:
    """Derivatives of the log expected duration: a row for each parameter, then for each row of ``shifts``.

    A shift is a further regressor with coefficient zero, so its effect runs on through the recursion.
    """
    shifts = np.empty((0, model.nobs)) if shifts is None else shifts
    rows = np.zeros((len(params) + len(shifts), model.nobs))
    if not runs_own_filter(model):
        rows[: len(params)] = observation_scores(lambda at: np.log(model.predict(at)), params).T
        return rows
    mean, coefficients, _ = model._split(params)
    point = np.r_[mean, coefficients, np.zeros(len(shifts))]
    moving = np.r_[: len(mean) + len(coefficients), len(params) : len(rows)]
    wider = model._variant()
    wider._regressors = np.vstack([model._regressors, shifts])

    def log_expected(at: np.ndarray) -> np.ndarray:
        run, logs = wider._filter(at[: len(mean)], at[len(mean) :]), np.full(model.nobs, np.nan)
        for block in wider._blocks(run):
            logs[block] = np.log(run.expected)
        return logs

    if model.mean_equation._is_compiled():
        run = wider._filter(mean, point[len(mean) :], derivatives=True)
        for block in wider._blocks(run):
            rows[moving, block] = run.gradients
    else:
        rows[moving] = observation_scores(log_expected, point).T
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
