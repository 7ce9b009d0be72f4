"""Simulated returns along given durations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from uhfmodels._ext.volatility_garch import Recursion
from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InferenceWarning, InputError, warn
from uhfmodels.base.overrides import is_current
from uhfmodels.base.validation.inputs import as_finite
from uhfmodels.base.validation.options import make_rng
from uhfmodels.volatility import innovations
from uhfmodels.volatility.terms import NEED_EXPECTED, OF_DURATIONS, SMOOTHING, long_run

if TYPE_CHECKING:
    from uhfmodels.volatility.model import UHFGARCH


def duration_columns(model: UHFGARCH, name: str) -> np.ndarray:
    """Which columns of exog or exog_var are the durations themselves, and so move with simulated ones."""
    matrix = model._sample.values.get(name)
    if matrix is None:
        return np.zeros(0, dtype=bool)
    equal = (matrix == model.durations[:, None]).all(axis=0)
    if equal.any() and (model.durations == 1).all():
        # Only its name tells such a column from a constant.
        source = None if model._sample.formula is None else model._sample.formula.columns.get("durations")
        equal &= [column == source for column in model._sample.columns[name]]
    return np.asarray(equal)


class Simulator:
    """Runs a model forward, from a neutral start or from the end of its sample."""

    def __init__(self, model: UHFGARCH, params: Any, continuing: bool) -> None:
        if not model._has_own_equations():
            raise NotImplementedError(
                f"{type(model).__name__} overrides an equation, which cannot be run forward."
            )
        self.model, self.parts = model, model._split(params)
        self.recursion = Recursion(*self.parts)
        self.effects = dict(zip(model.terms, self.parts.regressors, strict=False))
        self.past = np.zeros((4, self.recursion.lags))
        self.past[2:] = self.long_run = model.initial
        self.least = 1e-3 * model.initial
        self.floored = self.drawn = 0
        if continuing:
            residuals, variance = model._filter(params)
            recent = np.array(
                [row[-self.recursion.lags :] for row in (model._y, residuals, residuals, variance)]
            )
            recent[2] **= 2
            self.past[:, -recent.shape[1] :] = recent
            self.least = variance.min()
            if "long_run" in self.effects:
                self.long_run = long_run(model._y, model.initial)[-1]

    def draw_shocks(self, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        if not is_current(self.model, "_filter", "loglikeobs"):
            raise NotImplementedError(
                f"{type(self.model).__name__} overrides loglikeobs, so its law is unknown."
            )
        if not self.parts.nu > 2:
            raise InputError(f"params puts nu at {self.parts.nu:g}, but it must be above 2.")
        return innovations.sample(size, self.parts.nu, rng)

    def run(
        self,
        shocks: np.ndarray,
        durations: np.ndarray,
        expected: Any,
        matrices: dict[str, tuple[np.ndarray, np.ndarray]],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The returns and their variances per trade.

        ``matrices`` holds exog and exog_var, one row a step, each with a mask of the columns that
        the durations replace.
        """
        coefficients = {"exog": self.parts.exog, "exog_var": self.parts.regressors[len(self.effects) :]}
        shifts = {}
        for name, (matrix, moving) in matrices.items():
            shifts[name] = durations * coefficients[name][moving].sum()
            shifts[name] += matrix[:, ~moving] @ coefficients[name][~moving]
        for name in (name for name in self.effects if name in OF_DURATIONS):
            shifts["exog_var"] += self.effects[name] * OF_DURATIONS[name](durations, expected)
        effect = self.effects.get("long_run", 0.0)
        y, variance, floored = self.recursion.simulate(
            self.past,
            shocks,
            shifts["exog"],
            shifts["exog_var"],
            effect,
            self.long_run,
            SMOOTHING,
            self.least,
        )
        if not np.isfinite(y[:, -1]).all():
            raise InputError("The simulated returns overflow: the model is explosive at these parameters.")
        self.floored, self.drawn = self.floored + floored, self.drawn + y.size
        y *= np.sqrt(durations)
        variance *= durations
        return y, variance

    def warn_if_floored(self, tolerated: float) -> None:
        if self.floored > tolerated * self.drawn:
            warn(
                f"{self.floored:,} of {self.drawn:,} simulated variances were not positive, as negative "
                f"coefficients allow, and were set to {self.least:.3g}.",
                InferenceWarning,
            )


def simulate_series(
    model: UHFGARCH, params: Any, nobs: int, rng: RNGLike, inputs: dict[str, Any], burn: int
) -> np.ndarray:
    simulator = Simulator(model, params, continuing=False)
    own = np.arange(nobs) % model.nobs
    rows = np.arange(-burn, nobs) % nobs

    def series(name: str) -> np.ndarray:
        values = model._sample.values[name][own] if inputs[name] is None else as_finite(inputs[name], name)
        if len(values) != nobs:
            raise InputError(f"{name} has {len(values):,} rows but nobs is {nobs:,}.")
        return np.asarray(values)

    durations, expected = series("durations"), None
    if set(model.terms) & set(NEED_EXPECTED):
        if inputs["durations"] is not None and inputs["expected_durations"] is None:
            raise InputError("With other durations, the model's terms need their expected_durations= too.")
        expected = series("expected_durations")
    model._refuse_not_positive(durations, expected)
    matrices = {}
    for name in ("exog", "exog_var"):
        moving = duration_columns(model, name) & (inputs[name] is None)
        if inputs[name] is None and len(moving):
            matrices[name] = model._sample.values[name][own[rows]], moving
        else:
            matrices[name] = model._sample.future_matrix(name, inputs[name], nobs)[rows], moving
    shocks = simulator.draw_shocks((1, len(rows)), make_rng(rng))
    returns, _ = simulator.run(
        shocks, durations[None, rows], None if expected is None else expected[rows], matrices
    )
    simulator.warn_if_floored(0.0)
    return returns[0, burn:]
