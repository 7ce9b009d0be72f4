"""Harris's model of prices that bounce between bid and ask and are rounded to a grid."""

from dataclasses import replace
from typing import Any

import numpy as np

from uhfmodels.base.aliases import ArrayLike, Bounds, Params, RNGLike
from uhfmodels.base.data.sample import DataArguments
from uhfmodels.base.errors import InputError
from uhfmodels.base.model import UHFModel
from uhfmodels.base.optimize.derivatives import forward_hessian
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Coordinates, Search
from uhfmodels.base.validation.inputs import as_finite
from uhfmodels.base.validation.options import flag, integer, make_rng, number
from uhfmodels.spread.changes import Changes
from uhfmodels.spread.discrete.likelihood import MAX_NODES, GridLikelihood, Point
from uhfmodels.spread.discrete.misfit import misfit_warnings
from uhfmodels.spread.discrete.results import DiscreteBidAskResults
from uhfmodels.spread.discrete.search import NEAR_ZERO, LogAndSquare, find_maximum, starts
from uhfmodels.spread.discrete.sides import as_sides, require_identified, tick_test_warnings
from uhfmodels.spread.discrete.states import States
from uhfmodels.spread.grid import to_prices

# The log-likelihood at the estimates may move by this much when the nodes are doubled.
_QUADRATURE_TOLERANCE = 1e-3
# Dividends count as misdated if moving them up a row gains this much, as a likelihood ratio.
_MISDATED = 25


class DiscreteBidAsk(UHFModel):
    r"""Spread and volatility from prices on a grid, by exact maximum likelihood.

    An unseen value follows a random walk with normal steps. Each price is that value plus or minus
    the half spread, rounded to the nearest tick. Unless ``sides`` are given, they are taken to be
    independent with equal chances. Real trades seldom are, and the fit warns if that spoils the spread.

    Parameters
    ----------
    endog : array_like
        Price levels in order of time: not logs, and not returns.
    exog : array_like, optional
        Regressors of the drift, without a constant. Row t enters the change from price t - 1 to t.
    tick : float, optional
        The step of the grid. By default the coarsest that the prices keep to, stray prints aside.
    dividends : array_like, optional
        Row t is paid between prices t and t + 1, as in Harris (1990). A column dated by the
        ex-dividend day needs ``.shift(-1, fill_value=0)``.
    drift : bool
        Whether there is a constant drift ``mu``. In a formula it is the intercept.
    sessions : array_like, optional
        A label a row. Changes from one session to the next are left out.
    nodes : int, optional
        Gauss-Legendre nodes for each rounding error, at most 1,024. Sigma is then kept above
        1.5 / nodes ticks. By default their number follows sigma, down to 0.01 ticks.
    off_grid : {"raise", "round"}
        Refuse prices that are not on the grid, or move them to the nearest tick and count them.
    missing : {"raise", "drop"}
        Dropping rows splices a time series, so it is not the default.
    sides : array_like, optional
        +1 for a buy and -1 for a sell, from a flag or the quote rule of `sign_trades`
        but not from the tick test, which invents a spread; the parameters then end with ``impact``.
        A trade of unknown side or at the midquote has 0 or NaN. The changes to and from it are left
        out, so nothing need be assumed about it.

    Attributes
    ----------
    tick : float
    rounded : int
        The number of prices that were moved to the grid.

    Notes
    -----
    With the value :math:`V_t` before trade t, its side :math:`Q_t` and the dividend :math:`D_t`,

    .. math::

        P_t = \operatorname{round}(V_t + c Q_t), \qquad
        V_t = V_{t-1} - D_{t-1} + \mu + x_t'\beta + \lambda Q_{t-1} + \varepsilon_t, \qquad
        \varepsilon_t \sim N(0, \sigma^2).

    Without sides the impact :math:`\lambda` is zero, which is the model of [1]_. With them, the half
    spread :math:`c` is all that a trade pays: :math:`\lambda` stays in the value and :math:`c - \lambda`
    reverts, the two components of [2]_. All parameters are in price units, from one price to the next.
    The log-likelihood is the log probability of the changes, given any sides, and ``nobs`` counts those.
    The fit checks it against twice the nodes, and warns if they differ.

    References
    ----------
    .. [1] Harris, L. (1990). Estimation of stock price variances and serial covariances from discrete
       observations. *Journal of Financial and Quantitative Analysis* 25, 291-306.
    .. [2] Glosten, L. R. and Harris, L. E. (1988). Estimating the components of the bid/ask spread.
       *Journal of Financial Economics* 21, 123-142.

    Examples
    --------
    >>> prices = uhf.DiscreteBidAsk([50.0], tick=0.01).simulate([0, 0.004, 0.01], 5000)
    >>> results = uhf.DiscreteBidAsk(prices).fit()
    >>> results.tick, round(results.sigma, 3), round(results.spread, 3)
    (0.01, 0.004, 0.02)
    """

    _results_class = DiscreteBidAskResults
    _data_arguments = DataArguments(
        {"dividends": "numbers", "sessions": "labels", "sides": "numbers"}, intercept="mu"
    )

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        tick: float | None = None,
        dividends: ArrayLike | None = None,
        drift: bool = True,
        sessions: ArrayLike | None = None,
        nodes: int | None = None,
        off_grid: str = "raise",
        missing: str = "raise",
        sides: ArrayLike | None = None,
    ) -> None:
        self.drift = flag("drift", drift)
        self.nodes = None if nodes is None else integer("nodes", nodes, 2, MAX_NODES)
        side = {
            "dividends": dividends,
            "sessions": sessions,
            "sides": None if sides is None else as_sides(sides),
        }
        super().__init__(endog, exog, missing=missing, _side=side)
        self._off_grid = off_grid
        self._build(tick)

    def _build(self, tick: float | None) -> None:
        changes = Changes.of(self._sample, "endog", tick, self._off_grid)
        self.tick = changes.tick
        self.rounded = changes.rounded
        self.endog = to_prices(changes.levels, self.tick) if self.rounded else self._sample.values["endog"]
        self._built = GridLikelihood.of(
            changes, self.exog, self.drift, self.nodes, self._sample.values.get("sides")
        )
        self._sample.rows = self._built.changes.rows

    @property
    def _likelihood(self) -> GridLikelihood:
        """Built anew when the user has set one of the attributes that it follows from."""
        built = self._built
        if (self.tick, self.drift, self.nodes) != (built.changes.tick, built.drift, built.nodes):
            self._build(self.tick)
        return self._built

    @property
    def _own_names(self) -> list[str]:
        names = [*["mu"] * self.drift, *self._sample.columns.get("exog", []), "sigma", "half_spread"]
        return [*names, "impact"] if "sides" in self._sample.values else names

    @classmethod
    def _without_intercept(cls, options: dict[str, Any]) -> dict[str, Any]:
        if options.get("drift"):
            raise InputError("The formula has no intercept, but drift=True asks for one. Leave out either.")
        return options | {"drift": False}

    @property
    def nobs(self) -> int:
        """The number of price changes within sessions; with sides, those between two known ones."""
        return len(self._built.changes.rows)

    @property
    def param_names(self) -> list[str]:
        """``mu`` if there is a drift, then exog's, ``sigma``, ``half_spread`` and, with sides, ``impact``."""
        return self._own_names

    @property
    def start_params(self) -> np.ndarray:
        return starts(self._likelihood, [0.5])[0]

    @property
    def bounds(self) -> Bounds:
        return {"sigma": (self._likelihood.least_sigma * self.tick, None), "half_spread": (0, None)}

    def _own(self, params: Params) -> np.ndarray:
        """The model's own parameters; a subclass's come after them."""
        names = self._own_names
        ready = type(params) is np.ndarray and params.shape == (len(names),) and params.dtype == np.float64
        return np.asarray(params) if ready else self._leading(params, names)

    def loglikeobs(self, params: Params) -> np.ndarray:
        """The log probability of each price change, given the earlier ones of its session.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
            Minus infinity outside the admissible region.
        """
        at = self._likelihood.admissible(self._own(params))
        run = None if at is None else self._likelihood.prepare(at)
        return run.loglikeobs if run is not None and run.run() else np.full(self.nobs, -np.inf)

    def predict(self, params: Params) -> np.ndarray:
        """The expected price given the earlier ones and any known sides, its own included.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
            One for each change in the likelihood, so none for the first price of a session.
        """
        return States(self._likelihood, self._own(params)).expected_levels() * self.tick

    def _has_derivatives(self) -> bool:
        return len(self.param_names) == len(self._own_names) and super()._has_derivatives()

    def _scored(self, at: Point | None) -> tuple[float, np.ndarray] | None:
        """The log-likelihood and the scores, one row a parameter."""
        run = None if at is None else self._likelihood.prepare(at, derivatives=True)
        if run is None or not run.run():
            return None
        return float(run.loglikeobs.sum()), run.scores.T[self._likelihood.score_order] / self.tick

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        found = self._scored(self._likelihood.admissible(params))
        return np.full((self.nobs, len(params)), np.nan) if found is None else found[1].T

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        at = self._likelihood.admissible(params)
        if at is None:
            return None
        found = self._scored(replace(at, half_spread=max(at.half_spread, NEAR_ZERO * at.sigma)))
        if found is None:
            return None
        llf, scores = found
        score = scores.sum(axis=1)
        outer = scores @ scores.T
        # An outlier's curvature in sigma and c grows like its score. The square would stunt every step.
        j = self._likelihood.sigma_at
        hidden = self._likelihood.sides is None
        sizes = np.maximum(scores[j] * params[j], 5)
        scores[j : j + 1 + hidden] *= np.sqrt(15 + 2 * sizes) / sizes
        # Between two prices only, symmetry makes scores vanish. One observation's worth keeps steps finite.
        floor = np.zeros(len(params))
        floor[: int(self.drift)] = 1 / (1 + at.sigma**2)
        if hidden:
            floor[-1] = (at.half_spread / (1 + at.sigma**2 + at.half_spread**2)) ** 2
        else:
            floor[-2:] = 1 / (1 + at.sigma**2)
        return Evaluation(llf, score, scores @ scores.T + np.diag(floor / self.tick**2), outer)

    def hessian(self, params: Params) -> np.ndarray:
        """The second derivatives of the log-likelihood, by differences of the score.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray
        """
        params = self._vector(params)
        found = self._objective(params) if self._is_analytic() else None
        if found is None:
            return super().hessian(params)
        if self._likelihood.sides is None and params[-1] < 1e-3 * params[-2]:
            # Near a zero spread the scores give no scale for a step. The Hessian is level there.
            params[-1] = max(params[-1], 1e-5 * params[-2])
            return super().hessian(params)
        return forward_hessian(self.score, params, found.score, found.information)

    def simulate(
        self,
        params: Params,
        nobs: int,
        rng: RNGLike = None,
        *,
        exog: ArrayLike | None = None,
        dividends: ArrayLike | None = None,
        initial: float | None = None,
        sides: ArrayLike | None = None,
    ) -> np.ndarray:
        """Draw ``nobs`` prices on the model's grid, as one session.

        Parameters
        ----------
        params : array_like or dict
        nobs : int
        rng : int or Generator, optional
        exog, dividends : array_like, optional
            One row a price; the model's own serve if they have ``nobs`` rows.
        initial : float, optional
            The value starts within half a tick of this. By default the model's first price.
        sides : array_like, optional
            For a model with sides, one a price; its own serve if they have ``nobs`` rows. Those that are
            unknown or not given are drawn with equal chances.

        Returns
        -------
        ndarray
        """
        nobs = integer("nobs", nobs)
        generator = make_rng(rng)
        params = self._own(params)
        at = self._likelihood.in_ticks(params)
        half_spread, *impact = params[self._likelihood.sigma_at + 1 :] / self.tick
        if sides is not None and not impact:
            raise InputError("The model has no sides, so it takes no values for them.")
        if not (np.isfinite(params).all() and min(at.sigma, half_spread) >= 0):
            raise InputError("params must be finite, with sigma and half_spread at least 0.")
        if nobs == len(self.endog):
            exog = self.exog if exog is None else exog
            dividends = self._sample.values.get("dividends") if dividends is None else dividends
            sides = self._likelihood.sides if sides is None else sides
        paid = np.zeros(nobs) if dividends is None else as_finite(dividends, "dividends")
        known = np.zeros(nobs) if sides is None else np.asarray(as_sides(sides))
        for name, values in {"dividends": paid, "sides": known}.items():
            if len(values) != nobs:
                raise InputError(f"{name} has {len(values):,} rows where {nobs:,} are needed.")
        regressors = self._sample.future_matrix("exog", exog, nobs)
        steps = at.mu + regressors @ at.slopes[: regressors.shape[1]]
        steps += at.sigma * generator.standard_normal(nobs)
        steps[1:] -= paid[:-1] / self.tick
        first = self.endog[0] if initial is None else number("initial", initial)
        steps[0] = first / self.tick + generator.uniform(-0.5, 0.5)
        drawn = np.where(known == 0, generator.choice([-1.0, 1.0], nobs), known)
        if impact:
            steps[1:] += impact[0] * drawn[:-1]
        quotes = np.cumsum(steps) + half_spread * drawn
        return to_prices(np.rint(quotes), self.tick)

    def _maximize(self, search: Search) -> Optimum | None:
        return find_maximum(self._likelihood, search)

    def _coordinates(self, free: np.ndarray) -> Coordinates | None:
        return LogAndSquare(self._likelihood)

    def _minimum_nobs(self, parameters: int) -> int:
        return max(10, 2 * parameters)

    def _check_estimable(self, free: np.ndarray) -> None:
        likelihood = self._likelihood
        changes = likelihood.changes
        if likelihood.sides is not None:
            require_identified(likelihood, free, self._minimum_nobs(len(free)))
        super()._check_estimable(free)
        if not changes.steps.any():
            raise InputError(
                f"endog is constant within every session on a grid of {self.tick:g}, "
                "so there is nothing to estimate."
            )
        if np.ptp(changes.adjusted) == 0:
            step = changes.steps[0] * self.tick
            raise InputError(f"endog always changes by {step:g}, so it shows no variance.")

    def _boundary_note(self, name: str, value: float) -> str:
        note = super()._boundary_note(name, value)
        if name == "half_spread" and self._likelihood.sides is not None:
            return f"{note} Check that sides gives the aggressor's side, and not the resting order's."
        if name != "sigma":
            return note
        remedy = "" if self.nodes is None else " Use more nodes."
        return f"{note} The value moves less than the quadrature resolves.{remedy}"

    def _inference_warnings(self, params: np.ndarray) -> list[str]:
        likelihood = self._likelihood
        notes = []
        error = abs(replace(likelihood, refinement=2).total(params) - likelihood.total(params))
        if error > _QUADRATURE_TOLERANCE:
            sigma = likelihood.in_ticks(params).sigma
            count = likelihood.node_count(sigma)
            notes.append(
                f"The quadrature is too coarse: twice its {count} nodes move the log-likelihood by "
                f"{error:.2g}. Pass nodes={min(max(2 * count, int(3 / sigma)), MAX_NODES)} or more."
            )
        if "dividends" in self._sample.values and self.nobs:
            changes = likelihood.changes
            earlier = changes.steps + self._sample.values["dividends"][changes.rows] / self.tick
            if self.nobs * (changes.adjusted.var() - earlier.var()) > _MISDATED * earlier.var():
                notes.append(
                    "The prices fall one row before the dividends say. Row t of dividends is paid after "
                    "price t, so a column dated by the ex-dividend day needs .shift(-1, fill_value=0)."
                )
        if likelihood.sides is not None:
            notes += tick_test_warnings(likelihood, likelihood.sides)
        elif self._has_derivatives():
            # A subclass with its own likelihood is another model, of which these residuals say nothing.
            notes += misfit_warnings(likelihood, params)
        return notes

    def _resolved_options(self) -> dict[str, Any]:
        return {"tick": self.tick}

    # The parameters belong to this grid, so `apply` must not infer another from its few prices.
    _defining_options = _resolved_options
