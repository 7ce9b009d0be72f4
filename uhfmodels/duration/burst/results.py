"""A fitted duration model with bursts."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike, RNGLike
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import warn
from uhfmodels.base.inference import diagnostics
from uhfmodels.base.model import UHFModel
from uhfmodels.base.overrides import is_user_defined
from uhfmodels.base.plotting import literal, panels
from uhfmodels.base.validation.options import choice, make_rng
from uhfmodels.duration.burst import mixture
from uhfmodels.duration.burst.mixture import Conditional, Filtered, Mixture, to_point
from uhfmodels.duration.burst.parts import TINY
from uhfmodels.duration.burst.simulation import Bootstrap, draw_paths
from uhfmodels.duration.forecasting import DurationResults
from uhfmodels.duration.hazard import nearest_neighbor_hazard

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Expected durations that add up to more or less than the observed ones by this factor draw a note.
_MEAN_RATIO = 1.2
# The nearest that a transform comes to 0 or 1.
_EDGE = 1e-15
_HISTOGRAM_BINS = 40
# The fitted distribution is averaged over so many rows for the plot.
_PLOTTED_ROWS = 2000


class BurstACDResults(DurationResults):
    """A fitted `BurstACD` model.

    ``fittedvalues`` are the expected durations, bursts included, and ``resid`` the durations over
    those. `ljung_box` tests the Cox-Snell residuals, which alone are independent if the model is right.
    `UHFResults` lists what all results have.

    Examples
    --------
    >>> params = [1.0, 0.99, 0.05, 0.1, 0.8, 0.8, 0.4, 1.0, 0.6, 0.5, 0.001, 0.5, 0.01, 0.6]
    >>> results = uhf.BurstACD(uhf.BurstACD([1.0]).simulate(params, 4000)).fit()
    >>> list(results.forecast(3).columns)
    ['mean', 'lower', 'upper']
    """

    @property
    def _mixture(self) -> Mixture:
        if is_user_defined(self.model, UHFModel.loglikeobs):
            raise NotImplementedError(
                f"{type(self.model).__name__} overrides loglikeobs, so its distribution is unknown."
            )
        return self.model._mixture

    @property
    def _point(self) -> np.ndarray:
        return to_point(self._params[: mixture.EXOG + len(self.model.exog_names)])

    @cached_property
    def _filtered(self) -> Filtered:
        return self._mixture.run(self._point)

    @property
    def _conditional(self) -> Conditional:
        return self._mixture.conditional(self._point, self._filtered)

    @property
    def has_bursts(self) -> bool:
        """Whether the fit has a quick part that is at least twenty times as quick as the rest."""
        return self._mixture.has_bursts(self._point)

    @property
    def burst_probability(self) -> Any:
        """The probability that each event belongs to a burst, given its duration and all earlier ones."""
        return self._sample.labelled(self._filtered.posterior.copy(), "burst_probability")

    @property
    def burst_weight(self) -> Any:
        """The probability of a burst before each duration is seen."""
        return self._sample.labelled(self._filtered.prior.copy(), "burst_weight")

    @property
    def slow_scale(self) -> Any:
        """The Weibull scale of each duration if it is no burst: the market's pace."""
        return self._sample.labelled(np.exp(self._filtered.log_scales), "slow_scale")

    def _persistence_at(self, params: np.ndarray) -> float:
        # A component without news never moves.
        pairs = [(mixture.RHO, mixture.PHI), (mixture.BETA, mixture.ALPHA)]
        return max((float(params[decay]) for decay, gain in pairs if self._params[gain] != 0), default=0.0)

    def transforms(self, rng: RNGLike = None) -> Any:
        """The probability integral transforms, which are independent and uniform if the model is right.

        Parameters
        ----------
        rng : int or Generator, optional
            A rounded duration gets a random point in the probability of its step.

        Returns
        -------
        array_like
            One value an observation, strictly between 0 and 1.
        """
        conditional = self._conditional
        parts = conditional.survivors(self._mixture.counts, make_rng(rng))
        beyond = np.clip(np.sum(conditional.weights * parts, axis=0), _EDGE, 1 - _EDGE)
        return self._sample.labelled(1 - beyond, "transform")

    @cached_property
    def _cox_snell(self) -> np.ndarray:
        return -np.log1p(-np.asarray(self.transforms()))

    def _checked_residuals(self) -> tuple[np.ndarray, str]:
        if is_user_defined(self.model, UHFModel.loglikeobs):
            return super()._checked_residuals()
        return self._cox_snell, "Cox-Snell residuals"

    def _draw_paths(
        self,
        size: tuple[int, int],
        exog: ArrayLike | None,
        bootstrap: bool,
        new_session: bool,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        point = self._point
        shift = self._sample.future_matrix("exog", exog, size[1]) @ point[mixture.EXOG :]
        for note in self._mean_notes():
            warn(note, InferenceWarning)
        errors = Bootstrap.of(self._mixture, point, self._filtered, rng) if bootstrap else None
        state = np.zeros(3) if new_session else self._filtered.state
        return draw_paths(self._mixture, point, state, shift, size[0], rng, errors)

    def intensity(
        self,
        elapsed: ArrayLike | float | None = None,
        *,
        baseline: str = "parametric",
        neighbors: int | None = None,
    ) -> Any:
        """The conditional intensity during each duration: high at first, while a burst may go on.

        Parameters
        ----------
        elapsed : float or array_like, optional
            The time since the previous event, in the unit of the durations: one value, or one an
            observation. By default each duration itself, which gives the intensity at its end.
        baseline : {"parametric", "neighbors"}
            The mixture's own hazard, or that times the nearest-neighbour hazard of the Cox-Snell
            residuals, which corrects it where the distribution is wrong.
        neighbors : int, optional
            As for `hazard`.

        Returns
        -------
        array_like
            Events per unit of time, one value an observation. On a clock it is the mean over one step.
        """
        waits = np.broadcast_to(self._waits(elapsed), self.nobs)
        rates, integrals = self._conditional.hazard(waits)
        if choice("baseline", baseline, ["parametric", "neighbors"]) == "neighbors":
            rates *= np.interp(integrals, *nearest_neighbor_hazard(self._cox_snell, neighbors))
        return self._sample.labelled(rates, "intensity")

    def plot_diagnostics(self, lags: int = 30, fig: Figure | None = None) -> Figure:
        """Plot the residuals' autocorrelations and quantiles, the mixture, and the slow part's scale.

        Parameters
        ----------
        lags : int
        fig : Figure, optional

        Returns
        -------
        Figure
        """
        residuals, what = self._checked_residuals()
        fig, (correlations, quantiles, histogram, pace) = panels(fig, 2, 2)
        diagnostics.plot_autocorrelations(correlations, residuals, lags, what)
        diagnostics.plot_quantiles(quantiles, residuals, lambda p: -np.log1p(-p), "exponential")
        quantiles.set(xlabel="Quantile of the unit exponential", ylabel="Cox-Snell residual")
        self._plot_mixture(histogram)
        diagnostics.plot_series(pace, self.slow_scale)
        pace.set(title="Scale of the slow part", ylabel=literal(self.model.endog_names), yscale="log")
        return fig

    def _plot_mixture(self, ax: Axes) -> None:
        data = self._mixture
        steps = np.exp(data.log_steps)
        # A tie is drawn at half a step.
        durations = np.maximum(self.model.endog, steps / 2 * data.rounded)
        edges = np.geomspace(durations.min() / 1.01, durations.max() * 1.01, _HISTOGRAM_BINS + 1)
        rows = slice(None, None, 1 + self.nobs // _PLOTTED_ROWS)
        filtered = self._filtered
        some = Conditional(
            self._point,
            filtered.log_scales[rows],
            filtered.prior[rows],
            data.log_steps[rows],
            data.rounded,
            data.merged,
        )
        counts = edges[:, None] / steps[rows]
        if data.rounded:
            counts = np.where(counts < 0.5, -1.0, np.floor(counts))
        beyond = np.array([np.mean(some.weights * np.exp(some.log_beyond(row)), axis=1) for row in counts])
        shares = -np.diff(beyond, axis=0)
        ax.stairs(np.histogram(durations, edges)[0] / self.nobs, edges, fill=True, color="0.8", label="Data")
        ax.stairs(shares.sum(axis=1), edges, color="C3", label="Model")
        ax.stairs(shares[:, 0], edges, color="C0", linestyle="--", label="Slow part")
        ax.set(title="Distribution of the durations", ylabel="Share", xscale="log")
        ax.set_xlabel(literal(self.model.endog_names))
        ax.legend(fontsize="small")

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        pairs: list[tuple[str, Any]] = []
        if not is_user_defined(self.model, UHFModel.loglikeobs):
            pairs.append(("Share in bursts", f"{self._filtered.posterior.mean():.1%}"))
        if "sessions" in self._sample.values:
            pairs.append(("Sessions", pd.Index(self._sample.values["sessions"]).nunique()))
        return pairs + super()._summary_pairs()

    def _mean_notes(self) -> list[str]:
        expected = np.asarray(self.fittedvalues)
        errors = self.model.endog - expected
        noise = 3 * np.sqrt(errors @ errors)
        ratio = expected.sum() / max(self.model.endog.sum(), TINY)
        if 1 / _MEAN_RATIO < ratio < _MEAN_RATIO or abs(errors.sum()) < noise:
            return []
        return [
            f"The expected durations add up to {ratio:.3g} times the observed ones, so forecasts of the mean "
            "are off by about as much. For those, merge the ties or fit an exponential ACD."
        ]

    def _summary_notes(self) -> list[str]:
        notes = super()._summary_notes() + self._mean_notes()
        if self._params[mixture.SHARE] == 1 and self._params[mixture.WEIGHT] > 0:
            notes.append("There is one kind of burst, so burst.median2 and burst.sigma2 have no effect.")
        return notes
