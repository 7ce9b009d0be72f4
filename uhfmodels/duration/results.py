"""A fitted ACD model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.data.appending import Recent
from uhfmodels.base.errors import InputError
from uhfmodels.base.inference import diagnostics
from uhfmodels.base.plotting import literal, panels
from uhfmodels.base.validation.options import choice
from uhfmodels.duration.forecasting import DurationResults
from uhfmodels.duration.hazard import nearest_neighbor_hazard
from uhfmodels.duration.simulation import continue_expected, draw_errors
from uhfmodels.duration.state import EndState
from uhfmodels.duration.structure import Structure, structure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ACDResults(DurationResults):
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

    @property
    def _acd(self) -> Structure:
        return structure_of(self.model)

    def _persistence_at(self, params: np.ndarray) -> float:
        return float(self._acd.equation.persistence(params[: self._acd.k_equation]))

    @cached_property
    def _end(self) -> EndState:
        return EndState.of(self._acd, self._params, np.asarray(self.resid), np.asarray(self.fittedvalues))

    def _advance(self, model: Any) -> tuple[float, EndState] | None:
        later = structure_of(model)
        # The step of an adjusted duration follows from its raw one, or else from the rows around it.
        raw = later.sample.auxiliary.get("duration", np.zeros(1))
        is_span = isinstance(self._specification.options.get("resolution"), str)
        if is_span and not (model.ties == "merge" and (raw > 0).all()):
            return None
        return self._end.advance(later, self._params)

    def _recent(self, rows: int) -> Recent:
        end = self._end
        regressors = end.acd.sample.columns.get("exog", [])
        return Recent(end.durations.last(rows), end.expected.last(rows), end.has_zeros, regressors)

    def _draw_paths(
        self,
        size: tuple[int, int],
        exog: ArrayLike | None,
        bootstrap: bool,
        new_session: bool,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        if bootstrap:
            errors = self._end.residuals.draw(size, rng)
            errors /= self._end.residuals.mean
        else:
            errors = draw_errors(self._end.acd, self._params, size, rng)
        expected = continue_expected(self._end, self._params, errors, exog, new_session)
        errors *= expected
        return errors, expected

    def _exact_means(self, steps: int, exog: ArrayLike | None, new_session: bool) -> np.ndarray | None:
        equation = self._end.acd.compiled
        if not (equation and equation.is_affine):
            return None
        return continue_expected(self._end, self._params, np.ones((1, steps)), exog, new_session)[0]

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
        waits = self._waits(elapsed)
        if choice("baseline", baseline, ["neighbors", "parametric"]) == "neighbors":
            rates = np.interp(waits / expected, *nearest_neighbor_hazard(np.asarray(self.resid), neighbors))
        elif self._acd.knows_distribution:
            # Where ties were merged, the errors multiply less than psi.
            expected = self._acd.scales(expected, self._shape)
            clock = self._acd.clock
            waits = clock.positive if clock and elapsed is None else waits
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
        """Plot the residuals' autocorrelations, quantiles and hazard, and the expected duration.

        Parameters
        ----------
        lags : int
        fig : Figure, optional

        Returns
        -------
        Figure
        """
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
        return pairs + super()._summary_pairs()

    def _summary_notes(self) -> list[str]:
        notes = super()._summary_notes()
        average, margin = np.mean(self.resid), 0.2 + 6 / np.sqrt(self.nobs)
        if len(self._shape) and abs(average - 1) > margin:
            notes.append(
                f"The residuals average {average:.3g} rather than 1, so psi is not the mean duration of "
                'these data. For forecasts of the mean, fit them with dist="exponential".'
            )
        return notes
