"""Simulated returns along given durations."""

import numpy as np

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.inputs import as_finite
from uhfmodels.volatility.garch import innovations
from uhfmodels.volatility.garch.equations import (
    NEED_EXPECTED,
    OF_DURATIONS,
    Equations,
    Parts,
    refuse_not_positive,
    smoothed,
)

# exog and exog_var, one row a step, each with a mask of the columns that the durations replace.
Matrices = dict[str, tuple[np.ndarray, np.ndarray]]
# From a neutral start, a variance that is not positive is set to this share of the initial one.
_FLOOR = 1e-3


def duration_columns(sample: Sample, name: str) -> np.ndarray:
    """Which columns of exog or exog_var are the durations themselves, and so move with simulated ones."""
    if name not in sample.values:
        return np.zeros(0, dtype=bool)
    durations = sample.values["durations"]
    equal = (sample.values[name] == durations[:, None]).all(axis=0)
    if equal.any() and (durations == 1).all():
        # Only its name tells such a column from a constant.
        source = None if sample.formula is None else sample.formula.columns.get("durations")
        equal &= [column == source for column in sample.columns[name]]
    return np.asarray(equal)


class Simulator:
    """Runs the equations forward, from a neutral start or from rows of their sample."""

    def __init__(self, equations: Equations, parts: Parts) -> None:
        self.equations = equations
        self.parts = parts
        self.recursion = parts.recursion()
        self.effects = dict(zip(equations.terms, parts.regressors, strict=False))
        # For each start, the last values of y, the residual, its square and the variance.
        self.neutral = np.array([0.0, 0.0, equations.initial, equations.initial])[:, None]
        self.past = np.tile(self.neutral, (1, 1, self.recursion.lags))
        self.long_run = np.array([equations.initial])
        self.least = _FLOOR * equations.initial
        self.floored = self.drawn = 0

    def start_after(self, counts: np.ndarray) -> np.ndarray:
        """Start the paths in turn after so many rows of the sample. Returns its standardised residuals."""
        y = self.equations.y
        residuals, variance, _ = self.equations.filter(self.parts, floors=True)
        rows = counts[:, None] + np.arange(-self.recursion.lags, 0)
        known = np.maximum(rows, 0)
        past = np.stack([y[known], residuals[known], residuals[known] ** 2, variance[known]], axis=1)
        self.past = np.ascontiguousarray(np.where(rows[:, None] < 0, self.neutral, past))
        self.long_run = np.zeros(len(counts))
        self.least = variance.min()
        if "long_run" in self.effects:
            self.long_run = smoothed(y**2, self.equations.initial, self.parts.smoothing)[counts]
        return residuals / np.sqrt(variance)

    def draw_shocks(self, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        if not self.parts.nu > 2:
            raise InputError(f"params puts nu at {self.parts.nu:g}, but it must be above 2.")
        return innovations.sample(size, self.parts.nu, rng)

    def run(
        self, shocks: np.ndarray, durations: np.ndarray, expected: np.ndarray | None, matrices: Matrices
    ) -> tuple[np.ndarray, np.ndarray]:
        """The returns and their variances per trade, one row a path."""
        coefficients = {"exog": self.parts.exog, "exog_var": self.parts.regressors[len(self.effects) :]}
        shifts = {}
        for name, (matrix, moving) in matrices.items():
            shifts[name] = durations * coefficients[name][moving].sum()
            shifts[name] += matrix[..., ~moving] @ coefficients[name][~moving]
        for name, effect in self.effects.items():
            if name in OF_DURATIONS:
                shifts["exog_var"] += effect * OF_DURATIONS[name](durations, expected)
        long_run_term = self.effects.get("long_run", 0.0), self.long_run, self.parts.smoothing
        y, variance, floored = self.recursion.simulate(
            self.past, shocks, shifts["exog"], shifts["exog_var"], *long_run_term, self.least
        )
        if not np.isfinite(y[:, -1]).all():
            raise InputError("The simulated returns overflow: the model is explosive at these parameters.")
        self.floored += floored
        self.drawn += y.size
        times = durations + self.parts.offset
        variance *= times
        y *= np.sqrt(times, out=times)
        return y, variance

    def warn_if_floored(self, tolerated: float) -> None:
        if self.floored > tolerated * self.drawn:
            warn(
                f"{self.floored:,} of {self.drawn:,} simulated variances were not positive, as negative "
                f"coefficients allow, and were set to {self.least:.3g}.",
                InferenceWarning,
            )


def simulate_series(
    simulator: Simulator, nobs: int, burn: int, rng: np.random.Generator, given: dict[str, ArrayLike | None]
) -> np.ndarray:
    """One path of returns. Where durations or regressors are not ``given``, the sample's own serve."""
    parts = simulator.parts
    if parts.offset < 0 or not 0 <= parts.smoothing < 1:
        raise InputError("params must put offset at zero or more, and smoothing from 0 to below 1.")
    sample = simulator.equations.sample
    own = np.arange(nobs) % len(sample)
    rows = np.arange(-burn, nobs) % nobs

    def series(name: str) -> np.ndarray:
        values = sample.values[name][own] if given[name] is None else as_finite(given[name], name)
        if len(values) != nobs:
            raise InputError(f"{name} has {len(values):,} rows but nobs is {nobs:,}.")
        return np.asarray(values)

    durations = series("durations")
    expected = None
    if simulator.effects.keys() & NEED_EXPECTED:
        if given["durations"] is not None and given["expected_durations"] is None:
            raise InputError("With other durations, the model's terms need their expected_durations= too.")
        expected = series("expected_durations")
    refuse_not_positive(durations, expected)
    matrices = {}
    for name in ("exog", "exog_var"):
        moving = duration_columns(sample, name) & (given[name] is None)
        if given[name] is None and len(moving):
            matrices[name] = sample.values[name][own[rows]], moving
        else:
            matrices[name] = sample.future_matrix(name, given[name], nobs)[rows], moving
    shocks = simulator.draw_shocks((1, len(rows)), rng)
    expected = None if expected is None else expected[rows]
    returns, _ = simulator.run(shocks, durations[None, rows], expected, matrices)
    simulator.warn_if_floored(0.0)
    return returns[0, burn:]
