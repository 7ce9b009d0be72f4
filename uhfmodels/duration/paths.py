"""Simulated durations: whole series, and futures that go on from the data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.overrides import is_current
from uhfmodels.base.validation.inputs import session_starts
from uhfmodels.base.validation.options import make_rng

if TYPE_CHECKING:
    from uhfmodels.duration.model import ACD

_NO_PAST = np.empty((3, 0))


def _refuse_overridden(model: ACD) -> None:
    if not is_current(model, "_filter", "predict"):
        raise NotImplementedError(
            f"{type(model).__name__} overrides predict, which cannot be run forward. "
            "Write the recursion as a MeanEquation to forecast or simulate it."
        )


def draw_errors(model: ACD, params: Any, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    if not is_current(model, "_filter", "loglikeobs"):
        raise NotImplementedError(
            f"{type(model).__name__} overrides loglikeobs, so the law of its errors is unknown. "
            "Write it as a DurationDistribution to draw from it."
        )
    shape = model._split(params)[2]
    for name, value in zip(model.distribution.param_names, shape, strict=True):
        low, high = model.distribution.bounds.get(name, (None, None))
        if not (-np.inf if low is None else low) <= value <= (np.inf if high is None else high):
            raise InputError(f"params puts {name} at {value:g}, outside its range from {low} to {high}.")
    errors = np.ascontiguousarray(model.distribution.sample(size, shape, rng), dtype=np.float64)
    if np.isnan(errors).any():
        raise InputError(f"params gives the {model.distribution.name} law {shape}, where it has no mean.")
    return errors


def _checked(expected: np.ndarray) -> np.ndarray:
    if not (expected.min() > 0 and np.isfinite(expected.max())):
        raise InputError(
            "A simulated expected duration is not positive and finite: at these parameters and regressors "
            "the recursion is explosive or can turn negative."
        )
    return expected


def simulate_series(
    model: ACD, params: Any, nobs: int, rng: RNGLike, exog: Any, sessions: Any, burn: int
) -> np.ndarray:
    _refuse_overridden(model)
    mean, coefficients, _ = model._split(params)
    shift = model._sample.future_matrix("exog", exog, nobs) @ coefficients
    level = model.mean_equation._long_run_mean(mean, float(shift.mean()))
    level = level if level > 0 else model.initial
    starts, burn = session_starts(sessions, nobs), burn if sessions is None else 0
    shift = np.r_[np.full(burn, shift.mean()), shift]
    durations = draw_errors(model, params, (1, burn + nobs), make_rng(rng))
    recursion = model.mean_equation._recursion(mean)
    for first, stop in zip(starts, [*starts[1:], burn + nobs], strict=True):
        errors = durations[:, first:stop]
        errors *= _checked(recursion.simulate(_NO_PAST, errors, shift[first:stop], level))
    return durations[0, burn:]


def continue_expected(
    model: ACD, params: np.ndarray, errors: np.ndarray, exog: Any, new_session: bool = False
) -> np.ndarray:
    """The expected durations after the sample's end, along each row of ``errors``."""
    _refuse_overridden(model)
    mean, coefficients, _ = model._split(params)
    shift = model._sample.future_matrix("exog", exog, errors.shape[1]) @ coefficients
    past = _NO_PAST
    if not new_session:
        run = model._filter(mean, coefficients)
        for _ in model._blocks(run):
            pass
        past = run.past()
    return _checked(model.mean_equation._recursion(mean).simulate(past, errors, shift, model.initial))
