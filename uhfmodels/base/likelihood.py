"""The log-likelihood and its derivatives, analytic where the contract allows and numerical otherwise."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sized
from typing import TypeVar

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import Params
from uhfmodels.base.contract import ModelContract
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.errors import InputError
from uhfmodels.base.optimize.derivatives import jacobian, observation_scores, uncorrelated_jacobian
from uhfmodels.base.optimize.scoring import Evaluation
from uhfmodels.base.optimize.search import Likelihood
from uhfmodels.base.overrides import is_user_defined
from uhfmodels.base.validation.inputs import as_numbers
from uhfmodels.base.validation.options import choice

Model = TypeVar("Model", bound="DifferentiableModel")
# Enough to keep the maximum through the differences that its Hessian takes.
_CACHED_EVALUATIONS = 256


class DifferentiableModel(ModelContract):
    """The half of `UHFModel` that knows nothing of formulas, fits and files."""

    _sample: Sample
    # Evaluations by their parameters. Only a search keeps any, since users may change a model's attributes.
    _evaluations: dict[bytes, Evaluation | None] | None = None

    @property
    def nobs(self) -> int:
        """The number of terms in the log-likelihood."""
        return len(self.endog[self._sample.rows])

    def loglike(self, params: Params) -> float:
        """The log-likelihood; minus infinity outside the admissible region.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or by name.

        Returns
        -------
        float
        """
        total = float(np.sum(self.loglikeobs(self._vector(params))))
        return -np.inf if np.isnan(total) else total

    def score_obs(self, params: Params) -> np.ndarray:
        """The gradient of each observation's log-likelihood.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or by name.

        Returns
        -------
        ndarray
            One row an observation.
        """
        params = self._vector(params)
        if self._has_derivatives():
            return self._score_obs(params)
        return observation_scores(self.loglikeobs, params)

    def score(self, params: Params) -> np.ndarray:
        """The gradient of the log-likelihood.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or by name.

        Returns
        -------
        ndarray
            One value a parameter.
        """
        params = self._vector(params)
        if self._is_analytic():
            found = self._objective(params)
            return np.full(len(params), np.nan) if found is None else found.score.copy()
        return self._summed(params, self.score_obs(params))

    def hessian(self, params: Params) -> np.ndarray:
        """The second derivatives of the log-likelihood, by differences of the score.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or by name.

        Returns
        -------
        ndarray
        """
        params = self._vector(params)
        found = self._objective(params)
        if found is None:
            return np.full((len(params), len(params)), np.nan)
        differences = jacobian if self._has_derivatives() else uncorrelated_jacobian
        hessian = differences(self.score, params, found.information)
        return (hessian + hessian.T) / 2

    def information(self, params: Params) -> np.ndarray:
        """The information matrix that the standard errors use: expected where known, else observed.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or by name.

        Returns
        -------
        ndarray
        """
        expected = self._has_expected_information and self._is_analytic()
        found = self._objective(self._vector(params)) if expected else None
        return -self.hessian(params) if found is None else found.information.copy()

    def residuals(self, params: Params) -> np.ndarray:
        """Each observation less its fitted value.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or by name.

        Returns
        -------
        ndarray
        """
        return self.endog[self._sample.rows] - self.predict(params)

    def _vector(self, params: Params, names: list[str] | None = None) -> np.ndarray:
        """Parameters as an array, from a sequence or by name."""
        names = list(self.param_names) if names is None else names
        if isinstance(params, pd.Series) and (
            set(params.index) == set(names)
            or any(label in names and label != name for label, name in zip(params.index, names, strict=False))
        ):
            params = params.to_dict()
        if isinstance(params, Mapping):
            keys = {choice("A key of params", key, names) for key in params}
            params = [params[name] for name in names if name in keys]
        vector = as_numbers(params, "params")
        if len(vector) != len(names):
            raise InputError(
                f"params has {len(vector)} values for {len(names)} parameters: {', '.join(names)}."
            )
        return vector

    def _leading(self, params: Params, names: list[str]) -> np.ndarray:
        """A built-in model's own parameters, after which a subclass may have more."""
        longer = isinstance(params, Sized) and len(params) > len(names)
        return self._vector(params, None if longer else names)[: len(names)]

    def _as_likelihood(self) -> Likelihood:
        """What a search or a covariance needs of this model."""
        bounds = self.bounds
        if not isinstance(bounds, Mapping):
            raise InputError("bounds must be a dict from parameter names to (lower, upper).")
        names = list(self.param_names)
        limits = np.array([bounds.get(name, (None, None)) for name in names], dtype=np.float64)
        transformable = self._is_analytic() and self._coordinates_apply
        return Likelihood(
            names=names,
            lower=np.fmax(limits[:, 0], -np.inf),
            upper=np.fmin(limits[:, 1], np.inf),
            loglike=self.loglike,
            evaluate=self._objective,
            score_obs=self.score_obs,
            outer_scores=self._outer_scores,
            information=self._information,
            coordinates=lambda free: self._coordinates(free) if transformable and free.any() else None,
        )

    def _search_copy(self: Model) -> Model:
        """A shallow copy that a search may change, with its own cache of evaluations."""
        other = copy.copy(self)
        other._evaluations = {}
        return other

    def _has_derivatives(self) -> bool:
        """Whether `_score_obs` is the derivative of the `loglikeobs` in force."""
        return self._scores_apply

    def _is_analytic(self) -> bool:
        # Only analytic evaluations are kept, and a search would otherwise ask again at each one.
        return bool(self._evaluations) or (self._has_derivatives() and self._evaluation_applies)

    def _summed(self, params: np.ndarray, scores: np.ndarray) -> np.ndarray:
        if is_user_defined(self, DifferentiableModel.loglike):
            # It may hold more than its observations, such as a penalty.
            return jacobian(self.loglike, params, scores.T @ scores)
        return scores.sum(axis=0)

    def _objective(self, params: np.ndarray) -> Evaluation | None:
        """The likelihood in force with its derivatives; ``None`` where they are not finite."""
        analytic = self._is_analytic()
        cache = self._evaluations if analytic and self._evaluations is not None else {}
        key = params.tobytes()
        if key not in cache:
            if len(cache) >= _CACHED_EVALUATIONS:
                del cache[next(iter(cache))]
            with np.errstate(all="ignore"):
                found = self._evaluate(params) if analytic else self._evaluate_numerically(params)
                cache[key] = found if found is not None and found.is_finite() else None
        return cache[key]

    def _evaluate_numerically(self, params: np.ndarray) -> Evaluation | None:
        llf = self.loglike(params)
        if not np.isfinite(llf):
            return None
        scores = np.asarray(self.score_obs(params), dtype=np.float64)
        if scores.shape != (self.nobs, len(params)):
            raise InputError(f"loglikeobs and score_obs must give {self.nobs:,} rows, one an observation.")
        score = (
            self._summed(params, scores)
            if type(self).score is DifferentiableModel.score
            else self.score(params)
        )
        outer = scores.T @ scores
        return Evaluation(llf, np.asarray(score, dtype=np.float64), outer, outer)

    def _outer_scores(self, params: np.ndarray) -> np.ndarray:
        found = self._objective(params)
        if found is not None and found.outer is not None:
            return found.outer
        scores = self.score_obs(params)
        return scores.T @ scores

    def _information(self, params: np.ndarray, observed: bool) -> np.ndarray:
        if observed or not self._information_applies:
            return -np.asarray(self.hessian(params))
        return np.asarray(self.information(params))
