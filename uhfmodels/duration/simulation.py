"""Simulated durations: whole series, and futures that go on from the data."""

import numpy as np

from uhfmodels.base.aliases import ArrayLike, RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import session_starts
from uhfmodels.base.validation.options import make_rng
from uhfmodels.duration.state import EndState
from uhfmodels.duration.structure import Structure

_NO_PAST = np.empty((3, 0))


def _refuse_overridden(acd: Structure) -> None:
    if not acd.knows_recursion:
        raise NotImplementedError(
            f"{type(acd.model).__name__} overrides predict, which cannot be run forward. "
            "Write the recursion as a MeanEquation to forecast or simulate it."
        )


def draw_errors(
    acd: Structure, params: np.ndarray, size: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    if not acd.knows_distribution:
        raise NotImplementedError(
            f"{type(acd.model).__name__} overrides loglikeobs, so the distribution of its errors is unknown. "
            "Write it as a DurationDistribution to draw from it."
        )
    shape = params[acd.shapes]
    for name, value in zip(acd.distribution.param_names, shape, strict=True):
        low, high = acd.distribution.bounds.get(name, (None, None))
        if not (-np.inf if low is None else low) <= value <= (np.inf if high is None else high):
            raise InputError(f"params puts {name} at {value:g}, outside its range from {low} to {high}.")
    errors = np.ascontiguousarray(acd.distribution.sample(size, shape, rng), dtype=np.float64)
    if np.isnan(errors).any():
        raise InputError(
            f"params gives the {acd.distribution.name} distribution {shape}, where it has no mean."
        )
    return errors


def _checked(expected: np.ndarray) -> np.ndarray:
    if not (expected.min() > 0 and np.isfinite(expected.max())):
        raise InputError(
            "A simulated expected duration is not positive and finite: at these parameters and regressors "
            "the recursion is explosive or can turn negative."
        )
    return expected


def simulate_series(
    acd: Structure,
    params: np.ndarray,
    nobs: int,
    rng: RNGLike,
    exog: ArrayLike | None,
    sessions: ArrayLike | None,
    burn: int,
) -> np.ndarray:
    _refuse_overridden(acd)
    shift = acd.sample.future_matrix("exog", exog, nobs) @ params[acd.k_equation : acd.k_expected]
    level = acd.compiled.long_run_mean(params[: acd.k_equation], float(shift.mean())) if acd.compiled else 0
    level = level if level > 0 else acd.initial
    starts = session_starts(sessions, nobs)
    burn = burn if sessions is None else 0
    shift = np.r_[np.full(burn, shift.mean()), shift]
    durations = draw_errors(acd, params, (1, burn + nobs), make_rng(rng))
    recursion = acd.recursion(params)
    for first, stop in zip(starts, [*starts[1:], burn + nobs], strict=True):
        errors = durations[:, first:stop]
        errors *= _checked(recursion.simulate(_NO_PAST, errors, shift[first:stop], level))
    return durations[0, burn:]


def continue_expected(
    end: EndState, params: np.ndarray, errors: np.ndarray, exog: ArrayLike | None, new_session: bool = False
) -> np.ndarray:
    """The expected durations after the sample's end, along each row of ``errors``."""
    acd = end.acd
    _refuse_overridden(acd)
    shift = acd.sample.future_matrix("exog", exog, errors.shape[1]) @ params[acd.k_equation : acd.k_expected]
    past = _NO_PAST if new_session else end.past
    return _checked(acd.recursion(params).simulate(past, errors, shift, acd.initial))
