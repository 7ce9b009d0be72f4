"""What every fitted duration model offers: forecasts, the hazard and the half-life."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from uhfmodels.base.aliases import ArrayLike, RNGLike
from uhfmodels.base.data.appending import Recent
from uhfmodels.base.errors import InputError
from uhfmodels.base.inference import diagnostics
from uhfmodels.base.results import UHFResults
from uhfmodels.base.summary import Table
from uhfmodels.base.validation.inputs import as_finite, common_index, refuse_rows
from uhfmodels.base.validation.options import choice, flag, integer, make_rng, number
from uhfmodels.duration.hazard import nearest_neighbor_hazard

# Simulated futures hold a few arrays of this many values, 0.8 GB each.
MAX_SIMULATED = 100_000_000
# The step for the derivatives of the persistence, in standard errors.
_STEP = 1e-3


def _half_life(persistence: float) -> float:
    if persistence >= 1:
        return np.inf
    return 0.0 if persistence <= 0 else float(np.log(0.5) / np.log(persistence))


class DurationResults(UHFResults):
    """The base of `ACDResults` and `BurstACDResults`."""

    _kept = ("persistence",)

    def _persistence_at(self, params: np.ndarray) -> float:
        raise NotImplementedError

    def _draw_paths(
        self,
        size: tuple[int, int],
        exog: ArrayLike | None,
        bootstrap: bool,
        new_session: bool,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    def _recent(self, rows: int) -> Recent:
        expected = np.asarray(self.fittedvalues)
        model = self.model
        return Recent(model.endog[-rows:], expected[-rows:], not model.endog.all(), model.exog_names)

    @cached_property
    def persistence(self) -> float:
        """The largest root of the recursion: alpha + beta for the linear one, rho for components.

        For an equation in log psi or a power of psi it is the betas' root. It is NaN where it depends
        on the errors' distribution, as in the threshold equations.
        """
        return self._persistence_at(self._params)

    @property
    def half_life(self) -> float:
        """The number of events after which half of a shock to the expected duration is left."""
        return _half_life(self.persistence)

    def half_life_interval(self, alpha: float = 0.05) -> tuple[float, float]:
        """A confidence interval for `half_life`, from that of `persistence`.

        Parameters
        ----------
        alpha : float
            The interval holds the half-life with probability 1 - ``alpha``.

        Returns
        -------
        lower, upper : float
            The upper end is infinite if a persistence of one cannot be rejected. Both are NaN if the
            persistence has no standard error.
        """
        reach = stats.norm.isf(number("alpha", alpha, 0, 1) / 2)
        cov = np.asarray(self.cov_params())
        errors = np.sqrt(cov.diagonal())
        known = errors > 0
        moves = np.diag(np.where(known, _STEP * errors, _STEP * np.abs(self._params)))
        slopes = np.array(
            [
                self._persistence_at(self._params + move) - self._persistence_at(self._params - move)
                for move in moves
            ]
        )
        # A parameter that is held, or on a bound, counts as known. One that is not identified does not.
        held = np.isin(self.param_names, [*self.fixed, *self.on_boundary])
        if slopes[~known & ~held].any() or not slopes[known].any():
            return np.nan, np.nan
        slopes = slopes[known] / (2 * _STEP * errors[known])
        spread = np.sqrt(np.abs(slopes @ cov[np.ix_(known, known)] @ slopes))
        return _half_life(self.persistence - reach * spread), _half_life(self.persistence + reach * spread)

    def simulate_paths(
        self,
        steps: int,
        paths: int = 10_000,
        *,
        exog: ArrayLike | None = None,
        method: str = "bootstrap",
        new_session: bool = False,
        rng: RNGLike = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Simulate futures from the end of the sample.

        Parameters
        ----------
        steps, paths, exog, method, new_session, rng
            As for `forecast`.

        Returns
        -------
        durations, expected_durations : ndarray
            One row a path and one column a step.
        """
        size = integer("paths", paths), integer("steps", steps)
        if size[0] * size[1] > MAX_SIMULATED:
            raise InputError(f"paths times steps must be at most {MAX_SIMULATED:,}. Ask for fewer paths.")
        bootstrap = choice("method", method, ["bootstrap", "parametric"]) == "bootstrap"
        if bootstrap:
            diagnostics.refuse_short_bootstrap(self.nobs)
        return self._draw_paths(size, exog, bootstrap, flag("new_session", new_session), make_rng(rng))

    def _exact_means(self, steps: int, exog: ArrayLike | None, new_session: bool) -> np.ndarray | None:
        """The forecasts of the mean, where they need no simulation."""
        return None

    def forecast(
        self,
        steps: int = 1,
        exog: ArrayLike | None = None,
        *,
        alpha: float = 0.05,
        method: str = "bootstrap",
        paths: int = 10_000,
        new_session: bool = False,
        rng: RNGLike = None,
    ) -> pd.DataFrame:
        """Forecast the next durations.

        Parameters
        ----------
        steps : int
        exog : array_like, optional
            The regressors' future values, one row a step. A formula model takes a table.
        alpha : float
            The intervals hold the duration with probability 1 - ``alpha``.
        method : {"bootstrap", "parametric"}
            Draw errors from the residuals, which is right under any distribution, or from the fitted one.
        paths : int
            The number of simulated futures.
        new_session : bool
            Start afresh, as after a change of ``sessions``.
        rng : int or Generator, optional

        Returns
        -------
        DataFrame
            ``mean``, ``lower`` and ``upper`` by step. The mean is exact for the linear, the
            component and the amacd equation of `ACD`, and simulated for all else. The intervals take
            the parameters as known.
        """
        tail = number("alpha", alpha, 0, 1) / 2
        durations, expected = self.simulate_paths(
            steps, paths, exog=exog, method=method, new_session=new_session, rng=rng
        )
        exact = self._exact_means(steps, exog, new_session)
        means = expected.mean(axis=0) if exact is None else exact
        lower, upper = np.quantile(durations, [tail, 1 - tail], axis=0)
        index = pd.RangeIndex(1, steps + 1, name="step")
        return pd.DataFrame({"mean": means, "lower": lower, "upper": upper}, index)

    def hazard(self, neighbors: int | None = None) -> pd.Series:
        """The baseline hazard, estimated from the residuals with no assumption on their distribution.

        Parameters
        ----------
        neighbors : int, optional
            The residuals taken on each side (k in equation 27 of Engle, 2000); nobs ** 0.7 by default.

        Returns
        -------
        Series
            The hazard by standardised duration. It is one for exponential errors. It ends where
            fewer than 3k residuals are at risk, because the estimate is biased downwards from there.
        """
        errors, rates = nearest_neighbor_hazard(np.asarray(self.resid), neighbors)
        return pd.Series(rates, pd.Index(errors, name="standardized_duration"), name="hazard")

    def _waits(self, elapsed: ArrayLike | float | None) -> np.ndarray:
        """The argument of ``intensity`` as numbers."""
        if elapsed is None:
            waits = self.model.endog
        elif np.ndim(elapsed) == 0:
            waits = as_finite([elapsed], "elapsed")
        else:
            waits = as_finite(elapsed, "elapsed")
            common_index({"endog": self.fittedvalues, "elapsed": elapsed})
        refuse_rows(waits < 0, "elapsed", "negative", "Measure it from the previous event.")
        return waits

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        pairs: list[tuple[str, Any]] = []
        steps = self.model.resolution
        if steps is not None:
            size = f"{np.mean(steps):.6g}" if np.ptp(steps) == 0 else "by row"
            pairs += [("Resolution", size), ("Ties", "merged" if self.model.ties == "merge" else "kept")]
        if np.isfinite(self.persistence):
            lower, upper = self.half_life_interval()
            pairs += [
                ("Persistence", f"{self.persistence:.6f}"),
                ("Half-life (events)", f"{self.half_life:,.1f}"),
                ("Its 95% interval", "unknown" if np.isnan(lower) else f"{lower:,.1f} to {upper:,.1f}"),
            ]
        return pairs

    def _summary_tables(self) -> list[Table]:
        return [self._ljung_box_table()]

    def _summary_notes(self) -> list[str]:
        notes = []
        if self.persistence >= 1:
            notes.append(
                "The persistence is at least 1: durations have no finite mean, and forecasts do not settle."
            )
        if self.model.resolution is not None:
            notes.append("The likelihood is that of rounded durations: each one's probability over the step.")
        return notes
