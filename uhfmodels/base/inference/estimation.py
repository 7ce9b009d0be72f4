"""From the options of ``fit`` to a search, and from its maximum to an estimate that is plain data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import Params
from uhfmodels.base.errors import InputError
from uhfmodels.base.inference.covariance import CovarianceOptions, covariance
from uhfmodels.base.inference.restrictions import combined_covariance
from uhfmodels.base.optimize.generic_methods import METHODS
from uhfmodels.base.optimize.scoring import Optimum
from uhfmodels.base.optimize.search import DEFAULT_METHOD, Likelihood, Reparameterization, Search
from uhfmodels.base.validation.inputs import as_finite
from uhfmodels.base.validation.options import choice, flag, integer, number


@dataclass
class Estimate:
    """What a fit found."""

    names: list[str]
    params: np.ndarray
    cov: np.ndarray
    cov_type: str
    cov_kwds: dict[str, Any]
    llf: float
    nobs: int
    # Estimated parameters, those profiled out included.
    df_model: int
    fixed: list[str]
    on_boundary: list[str]
    converged: bool
    iterations: int
    method: str
    notes: list[str]
    # Whether the parameters come from an earlier fit, through `apply` or `append`.
    applied: bool = False
    # How many of the last rows came through `append`.
    appended: int = 0
    # Whether p-values and intervals use Student's t rather than the normal distribution.
    use_t: bool = False


def _by_name(name: str, given: object, names: list[str]) -> np.ndarray:
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{name} must map parameter names to values, such as {{{names[-1]!r}: 0.5}}.")
    values = np.full(len(names), np.nan)
    for key, value in given.items():
        values[names.index(choice(f"A key of {name}", key, names))] = number(f"{name}[{key!r}]", value)
    return values


def _refuse_outside(name: str, values: np.ndarray, likelihood: Likelihood) -> None:
    outside = (values < likelihood.lower) | (values > likelihood.upper)
    if outside.any():
        j = outside.argmax()
        raise InputError(
            f"{name} puts {likelihood.names[j]} at {values[j]:g}, "
            f"outside its admissible range from {likelihood.lower[j]:.8g} to {likelihood.upper[j]:.8g}."
        )


def make_search(
    likelihood: Likelihood,
    method: str | None,
    fixed: Mapping[str, float] | None,
    maxiter: int | None,
    disp: bool,
) -> Search:
    """Check the options of ``fit`` that concern the search."""
    names = likelihood.names
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two parameters are called {repeated[0]!r}. Rename the column.")
    method = choice("method", method or DEFAULT_METHOD, [DEFAULT_METHOD, *METHODS])
    usual = 200 if method in (DEFAULT_METHOD, "newton") else 5000
    maxiter = usual if maxiter is None else integer("maxiter", maxiter, 0)
    values = _by_name("fixed", {} if fixed is None else fixed, names)
    _refuse_outside("fixed", values, likelihood)
    return Search(likelihood, values, method, maxiter, flag("disp", disp))


def starting_values(search: Search, given: Params | None, default: Callable[[], Params]) -> np.ndarray:
    """``given`` as a vector. The model's ``default`` fills in what it leaves out."""
    names = search.likelihood.names
    values = default() if given is None else given
    if isinstance(values, Mapping) or (
        isinstance(values, pd.Series) and values.index.inferred_type == "string"
    ):
        start = _by_name("start_params", values, names)
        start = np.where(np.isnan(start), np.asarray(default()), start) if np.isnan(start).any() else start
    else:
        start = as_finite(values, "start_params")
    if len(start) != len(names):
        raise InputError(
            f"start_params has {len(start)} values for {len(names)} parameters: {', '.join(names)}."
        )
    if given is not None:
        _refuse_outside("start_params", np.where(search.free, start, np.nan), search.likelihood)
    return start


def covariance_at(search: Search, found: Optimum, options: CovarianceOptions) -> tuple[np.ndarray, list[str]]:
    """The covariance of the estimates and any warnings, by the delta method after a reparameterization."""
    interior = search.free & ~found.on_bound
    change = search.likelihood.coordinates(search.free)
    if not isinstance(change, Reparameterization):
        return covariance(search.likelihood, found.point, interior, options)
    point = change.from_params(found.point)
    moving = interior[change.counterparts(point)]
    cov, warnings = covariance(change.likelihood, point, moving, options)
    slopes = change.to_params(point)[1][:, moving]
    cov = combined_covariance(slopes, cov[np.ix_(moving, moving)], slopes)
    return np.where(np.outer(interior, interior), (cov + cov.T) / 2, np.nan), warnings
