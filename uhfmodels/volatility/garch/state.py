"""All that a forecast needs of the sample, in a form that new rows update at their own cost."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np

from uhfmodels.base.data.appending import GrowingArray
from uhfmodels.base.data.sample import Sample
from uhfmodels.volatility.garch.calibration import Calibration
from uhfmodels.volatility.garch.equations import Equations, smoothed
from uhfmodels.volatility.garch.likelihood import log_densities
from uhfmodels.volatility.garch.paths import Simulator, duration_columns

# The check in clock time rests on the fitted rows, and on appended ones until there are this many.
_CALIBRATED = 5000


def _known_columns(sample: Sample) -> dict[str, np.ndarray]:
    """For exog and exog_var, two masks: of the columns that are the durations, and of those that are one."""
    none = np.empty((1, 0))
    return {
        name: np.array([duration_columns(sample, name), (sample.values.get(name, none) == 1).all(axis=0)])
        for name in ("exog", "exog_var")
    }


@dataclass(frozen=True)
class EndState:
    # Set to go on from the last row.
    simulator: Simulator
    calibration: Calibration
    residuals: GrowingArray
    returns: GrowingArray
    durations: GrowingArray
    known_columns: dict[str, np.ndarray]
    has_unit_durations: bool

    @classmethod
    def of(cls, simulator: Simulator, appended: int) -> EndState:
        """After the simulator's whole sample, of which the last rows may have been ``appended``."""
        equations = simulator.equations
        nobs = len(equations.y)
        calibration = Calibration(
            Simulator(equations.head(max(nobs - appended, min(nobs, _CALIBRATED))), simulator.parts)
        )
        residuals = simulator.start_after(np.array([nobs]))
        return cls(
            simulator,
            calibration,
            GrowingArray().followed_by(residuals),
            GrowingArray().followed_by(equations.returns),
            GrowingArray().followed_by(equations.durations),
            _known_columns(equations.sample),
            bool((equations.durations == 1).all()),
        )

    def advance(self, later: Equations) -> tuple[float, EndState] | None:
        """The log-likelihood of further rows and the state after them.

        ``None`` asks for a pass through the whole sample, which is then short, or needs a floor.
        """
        if len(self.returns) < _CALIBRATED:
            return None
        simulator = copy.copy(self.simulator)
        parts = simulator.parts
        regressors = later.regressors.copy()
        if "long_run" in later.terms:
            long_run = smoothed(later.y**2, simulator.long_run[0], parts.smoothing)
            regressors[later.terms.index("long_run")] = long_run[:-1]
            simulator.long_run = long_run[-1:]
        past = simulator.past[0]
        residuals, variance, _ = parts.recursion().filter(
            later.y, later.exog, regressors, later.initial, past=past
        )
        llf = float(log_densities(residuals, variance, later.durations, parts).sum())
        if not (np.isfinite(llf) and variance.min() > 0):
            return None
        levels = np.hstack([past, [later.y, residuals, residuals**2, variance]])
        simulator.past = np.ascontiguousarray(levels[None, :, -past.shape[1] :])
        simulator.least = min(simulator.least, variance.min())
        columns = {
            name: self.known_columns[name] & masks for name, masks in _known_columns(later.sample).items()
        }
        return llf, replace(
            self,
            simulator=simulator,
            residuals=self.residuals.followed_by(residuals / np.sqrt(variance)),
            returns=self.returns.followed_by(later.returns),
            durations=self.durations.followed_by(later.durations),
            known_columns=columns,
            has_unit_durations=self.has_unit_durations and bool((later.durations == 1).all()),
        )
