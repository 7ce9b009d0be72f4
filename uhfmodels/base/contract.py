"""All that a model can provide. `UHFModel` derives fitting, inference and saving from these members."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from statsmodels.base.model import LikelihoodModel

from uhfmodels.base.aliases import Bounds, Params, RNGLike
from uhfmodels.base.data.sample import DataArguments
from uhfmodels.base.errors import InputError
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Coordinates, Search
from uhfmodels.base.overrides import FastPath


class ModelContract(LikelihoodModel):
    """The abstract model. `param_names`, `start_params` and `loglikeobs` are required, the rest optional.

    The members with an underscore serve the built-in models. Only `UHFModel` calls them, and it
    leaves the analytic ones unused once a user's subclass overrides what they follow from.
    """

    # The constructor's arguments that hold data, and the subclass of UHFResults that `fit` returns.
    _data_arguments: ClassVar[DataArguments] = DataArguments()
    _results_class: ClassVar[type[Any]]
    # Whether the matrix from `_evaluate` is the expected information, which standard errors then use.
    _has_expected_information: Any = False

    @property
    def param_names(self) -> list[str]:
        """The parameters' names, in order."""
        raise NotImplementedError(f"{type(self).__name__} must define param_names.")

    @property
    def start_params(self) -> np.ndarray:
        """Admissible values from which to start the search."""
        raise NotImplementedError(f"{type(self).__name__} must define start_params.")

    def loglikeobs(self, params: Params) -> np.ndarray:
        """The log-likelihood of each observation.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or by name.

        Returns
        -------
        ndarray
        """
        raise NotImplementedError(f"{type(self).__name__} must define loglikeobs.")

    @property
    def bounds(self) -> Bounds:
        """Closed limits (lower, upper) by parameter name; ``None`` or no entry is no limit.

        Any other restriction is stated by a log-likelihood that is not finite outside it.
        """
        return {}

    def score_obs(self, params: Params) -> np.ndarray:
        """The gradient of each observation's log-likelihood, one row an observation."""
        raise NotImplementedError

    def predict(self, params: Params) -> np.ndarray:
        """The fitted value of each observation.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or by name.

        Returns
        -------
        ndarray
        """
        raise NotImplementedError(f"{type(self).__name__} must define predict to have fitted values.")

    def residuals(self, params: Params) -> np.ndarray:
        """The residual of each observation."""
        raise NotImplementedError

    def simulate(self, params: Params, nobs: int, rng: RNGLike = None) -> Any:
        """Draw a series from the model.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or by name.
        nobs : int
        rng : int or Generator, optional
            The default is a fixed seed.

        Returns
        -------
        ndarray
        """
        raise NotImplementedError(f"{type(self).__name__} must define simulate.")

    def _score_obs(self, params: np.ndarray) -> np.ndarray:
        """`score_obs`, analytically."""
        raise NotImplementedError

    def _evaluate(self, params: np.ndarray) -> Evaluation | None:
        """The log-likelihood and its derivatives in one pass; ``None`` outside the admissible region."""
        raise NotImplementedError

    def _maximize(self, search: Search) -> Optimum | None:
        """The search from the model's own starting values."""
        return search.maximize(np.asarray(self.start_params, dtype=np.float64))

    def _coordinates(self, free: np.ndarray) -> Coordinates | None:
        """Coordinates that suit the search better than the parameters, of which ``free`` are estimated."""
        return None

    _scores_apply = FastPath(_score_obs, [loglikeobs, predict, residuals], abstract=True)
    _evaluation_applies = FastPath(
        _evaluate, [LikelihoodModel.loglike, LikelihoodModel.score, score_obs], abstract=True
    )
    _search_applies = FastPath(_maximize, [start_params, param_names])
    # A subclass's bounds are on the parameters, and would not carry over to other coordinates.
    _coordinates_apply = FastPath(_coordinates, [bounds])
    _information_applies = FastPath(LikelihoodModel.information, [LikelihoodModel.hessian])

    def _minimum_nobs(self, parameters: int) -> int:
        """The fewest observations from which to estimate so many parameters."""
        return parameters + 2

    def _profiled_count(self) -> int:
        """The number of parameters that are estimated but profiled out of `param_names`."""
        return 0

    def _boundary_note(self, name: str, value: float) -> str:
        """The warning for a parameter that ended on a bound."""
        return (
            f"{name} is on the boundary of the admissible region, at {value:.8g}. It has no standard error, "
            "and those of the other parameters take it as known."
        )

    def _inference_warnings(self, params: np.ndarray) -> list[str]:
        """Reasons to doubt the inference at these estimates."""
        return []

    def _resolved_options(self) -> dict[str, Any]:
        """Options worked out from the data, such as a start-up value, which `append` and `load` keep."""
        return {}

    def _defining_options(self) -> dict[str, Any]:
        """Options worked out from the data that give the parameters their meaning, so `apply` keeps them."""
        return {}

    @classmethod
    def _without_intercept(cls, options: dict[str, Any]) -> dict[str, Any]:
        """The options that a formula with ``0 +`` stands for."""
        intercept = cls._data_arguments.intercept
        raise InputError(
            f"The formula's intercept is {intercept}, which the model always has. "
            f"Keep it, and hold it at zero with fit(fixed={{{intercept!r}: 0}})."
        )
