"""A fitted ACD model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike, RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.inference import diagnostics
from uhfmodels.base.plotting import literal, panels
from uhfmodels.base.results import UHFResults
from uhfmodels.base.summary import Table
from uhfmodels.base.validation.inputs import as_finite, common_index, refuse_rows
from uhfmodels.base.validation.options import choice, flag, integer, make_rng, number
from uhfmodels.duration.hazard import nearest_neighbor_hazard
from uhfmodels.duration.simulation import continue_expected, draw_errors
from uhfmodels.duration.structure import Structure, structure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Simulated futures hold a few arrays of this many values, 0.8 GB each.
MAX_SIMULATED = 100_000_000


class ACDResults(UHFResults):
    """A fitted `ACD` model.

    ``fittedvalues`` are the expected durations psi, and ``resid`` the standardised durations
    x / psi. `UHFResults` lists what all results have.

    Examples
    --------
    >>> events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=5)))
    >>> results = uhf.ACD(events["adj_duration"]).fit()
    >>> list(results.forecast(3).columns)
    ['mean', 'lower', 'upper']
    """

    _kept = ("persistence",)

    @property
    def _acd(self) -> Structure:
        return structure_of(self.model)

    @cached_property
    def persistence(self) -> float:
        """The largest root of the recursion: alpha + beta for the linear one, rho for components.

        For an equation in log psi or a power of psi it is the betas' root. It is NaN where it depends
        on the errors' distribution, as in the threshold equations.
        """
        return float(self._acd.equation.persistence(self._params[: self._acd.k_equation]))

    @property
    def half_life(self) -> float:
        """The number of events after which half of a shock to the expected duration is left."""
        if self.persistence >= 1:
            return np.inf
        return 0.0 if self.persistence == 0 else float(np.log(0.5) / np.log(self.persistence))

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
        """Simulate futures from the end of the sample; the arguments are those of `forecast`.

        Returns
        -------
        durations, expected_durations : ndarray
            One row a path and one column a step.
        """
        size = integer("paths", paths), integer("steps", steps)
        if size[0] * size[1] > MAX_SIMULATED:
            raise InputError(f"paths times steps must be at most {MAX_SIMULATED:,}. Ask for fewer paths.")
        if choice("method", method, ["bootstrap", "parametric"]) == "bootstrap":
            residuals = np.asarray(self.resid)
            diagnostics.refuse_short_bootstrap(len(residuals))
            errors = make_rng(rng).choice(residuals / residuals.mean(), size)
        else:
            errors = draw_errors(self._acd, self._params, size, make_rng(rng))
        expected = continue_expected(self._acd, self._params, errors, exog, flag("new_session", new_session))
        errors *= expected
        return errors, expected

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
            component and the amacd equation, and simulated for the others. The intervals take the
            parameters as known.
        """
        tail = number("alpha", alpha, 0, 1) / 2
        durations, expected = self.simulate_paths(
            steps, paths, exog=exog, method=method, new_session=new_session, rng=rng
        )
        equation = self._acd.compiled
        if equation and equation.is_affine:
            expected = continue_expected(self._acd, self._params, np.ones((1, steps)), exog, new_session)
        lower, upper = np.quantile(durations, [tail, 1 - tail], axis=0)
        index = pd.RangeIndex(1, steps + 1, name="step")
        return pd.DataFrame({"mean": expected.mean(axis=0), "lower": lower, "upper": upper}, index)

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

    def intensity(
        self,
        elapsed: ArrayLike | float | None = None,
        *,
        baseline: str = "neighbors",
        neighbors: int | None = None,
    ) -> Any:
        """The conditional intensity hazard(elapsed / psi) / psi during each duration.

        Parameters
        ----------
        elapsed : float or array_like, optional
            The time since the previous event, in the unit of the durations: one value, or one an
            observation. By default each duration itself, which gives the intensity at its end.
        baseline : {"neighbors", "parametric"}
            The estimate of `hazard`, kept level beyond its ends, or the fitted distribution's hazard.
        neighbors : int, optional
            As for `hazard`.

        Returns
        -------
        array_like
            Events per unit of time, one value an observation.
        """
        expected = np.asarray(self.fittedvalues)
        if elapsed is None:
            waits = self.model.endog
        elif np.ndim(elapsed) == 0:
            waits = as_finite([elapsed], "elapsed")
        else:
            waits = as_finite(elapsed, "elapsed")
            common_index({"endog": self.fittedvalues, "elapsed": elapsed})
        refuse_rows(waits < 0, "elapsed", "negative", "Measure it from the previous event.")
        if choice("baseline", baseline, ["neighbors", "parametric"]) == "neighbors":
            rates = np.interp(waits / expected, *nearest_neighbor_hazard(np.asarray(self.resid), neighbors))
        elif self._acd.knows_distribution:
            rates = self.model.distribution.hazard(waits / expected, self._shape)
        else:
            raise InputError(
                'A model that overrides loglikeobs has no known hazard: use baseline="neighbors".'
            )
        return self._sample.labelled(rates / expected, "intensity")

    @property
    def _shape(self) -> np.ndarray:
        return self._params[self._acd.shapes]

    def plot_diagnostics(self, lags: int = 30, fig: Figure | None = None) -> Figure:
        """Plot the residuals' autocorrelations, quantiles and hazard, and the expected duration."""
        residuals, dist = np.asarray(self.resid), self.model.distribution
        fig, (correlations, quantiles, hazard, expected) = panels(fig, 2, 2)
        diagnostics.plot_autocorrelations(correlations, residuals, lags, "residuals")
        diagnostics.plot_quantiles(quantiles, residuals, lambda p: dist.quantile(p, self._shape), dist.name)
        errors, rates = (part[:: 1 + self.nobs // 1000] for part in nearest_neighbor_hazard(residuals, None))
        hazard.plot(errors, rates, label="Nearest neighbours")
        hazard.plot(
            errors, dist.hazard(errors, self._shape), color="C3", label=literal(dist.name).capitalize()
        )
        hazard.set(title="Baseline hazard", xlabel="Duration / expected duration", ylabel="Hazard")
        hazard.set_ylim(bottom=0)
        hazard.legend(fontsize="small")
        diagnostics.plot_series(expected, self.fittedvalues)
        expected.set(title="Expected duration", ylabel=literal(self.model.endog_names))
        return fig

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        model = self.model
        pairs = [
            ("Mean", model.mean_equation.name),
            ("Errors", model.distribution.name if self._acd.knows_distribution else "own"),
        ]
        if model.breaks is not None:
            pairs.append(("Breaks", ", ".join(f"{point:.6g}" for point in model.breaks)))
        if len(self._acd.starts) > 1:
            pairs.append(("Sessions", len(self._acd.starts)))
        if np.isfinite(self.persistence):
            pairs += [
                ("Persistence", f"{self.persistence:.6f}"),
                ("Half-life (events)", f"{self.half_life:,.1f}"),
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
        average, margin = np.mean(self.resid), 0.2 + 6 / np.sqrt(self.nobs)
        if len(self._shape) and abs(average - 1) > margin:
            notes.append(
                f"The residuals average {average:.3g} rather than 1, so psi is not the mean duration of "
                'these data. For forecasts of the mean, fit them with dist="exponential".'
            )
        return notes
