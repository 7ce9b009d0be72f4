"""The five covariance estimators."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from uhfmodels.base.data.sample import Sample
from uhfmodels.base.errors import InputError
from uhfmodels.base.optimize.derivatives import scaled_eigh
from uhfmodels.base.optimize.search import Likelihood
from uhfmodels.base.validation.inputs import as_labels, common_index, index_of, refuse_rows
from uhfmodels.base.validation.options import choice, flag, integer

_KEYWORDS = {
    "robust": ["observed"],
    "nonrobust": ["observed"],
    "opg": [],
    "HAC": ["maxlags", "use_correction", "observed"],
    "cluster": ["groups", "use_correction", "observed"],
}
_FEW_CLUSTERS = 30
# Scaled to a unit diagonal, a matrix with a smaller eigenvalue is singular to working precision.
_SINGULAR = 1e-11


@dataclass
class CovarianceOptions:
    """A checked ``cov_type`` and ``cov_kwds``."""

    kind: str
    maxlags: int = 0
    groups: np.ndarray | None = None
    use_correction: bool = False
    observed: bool = False
    # The column that the groups came from, True for an array, and False for the model's sessions.
    own_groups: str | bool = False

    def keywords(self) -> dict[str, Any]:
        keywords = {name: getattr(self, name) for name in _KEYWORDS[self.kind] if name != "groups"}
        keywords |= {"own_groups": self.own_groups} if self.own_groups else {}
        return keywords if self.groups is None else keywords | {"n_groups": int(self.groups.max()) + 1}


def covariance_options(
    sample: Sample, nobs: int, cov_type: str, cov_kwds: Mapping[str, Any] | None
) -> CovarianceOptions:
    """Check the options before the fit, so that a typo costs no time."""
    spellings = {"hac": "HAC", "hc0": "robust"}
    lowered = str(cov_type).lower()
    kind = (
        lowered if lowered in _KEYWORDS else spellings.get(lowered) or choice("cov_type", cov_type, _KEYWORDS)
    )
    if not isinstance(cov_kwds, Mapping | None):
        raise InputError(f"cov_kwds must be a dict, such as {{'maxlags': 5}}, not {type(cov_kwds).__name__}.")
    given = dict(cov_kwds or {})
    for key in given:
        choice(f"A key of cov_kwds for cov_type={kind!r}", key, _KEYWORDS[kind])
    options = CovarianceOptions(
        kind, use_correction=flag("use_correction", given.get("use_correction", kind == "cluster"))
    )
    options.observed = flag("observed", given.get("observed", False))
    if kind == "HAC":
        newey_west = min(int(4 * (nobs / 100) ** (2 / 9)), nobs - 1)
        options.maxlags = integer("maxlags", given.get("maxlags", newey_west), 0, nobs - 1)
    if kind == "cluster":
        groups = given.get("groups")
        options.groups = _group_codes(sample, nobs, groups)
        if groups is not None and not (
            "sessions" in sample.values
            and np.array_equal(options.groups, _group_codes(sample, nobs, None, 1))
        ):
            options.own_groups = groups if isinstance(groups, str) else True
    return options


def repeated_keywords(sample: Sample, cov_kwds: Mapping[str, Any]) -> dict[str, Any]:
    """An earlier fit's ``cov_kwds``, as `fit` takes them for another sample."""
    keywords = {key: value for key, value in cov_kwds.items() if key not in ("n_groups", "own_groups")}
    groups = cov_kwds.get("own_groups")
    if groups is None:
        return keywords
    if groups is True or sample.table is None:
        raise InputError(
            "The errors were clustered by groups that do not extend to the new data. "
            'Pass fit_kwargs={"cov_kwds": {"groups": labels}}, with a label for every row.'
        )
    return keywords | {"groups": groups}


def _group_codes(sample: Sample, nobs: int, groups: Any, least: int = 2) -> np.ndarray:
    if groups is None:
        groups = sample.values.get("sessions")
    if groups is None:
        raise InputError('cov_type="cluster" needs cov_kwds={"groups": labels}, or a model with sessions.')
    if isinstance(groups, str) and sample.table is not None:
        groups = sample.table[choice("groups", groups, map(str, sample.table.columns))]
    labels, index = as_labels(groups, "groups"), index_of(groups)
    if sample.kept is not None and len(labels) == len(sample.kept):
        labels, index = labels[sample.kept], None if index is None else index[sample.kept]
    if len(labels) != nobs or nobs == len(sample):
        aligned = labels if index is None else pd.Series(0, index)
        common_index({"endog": sample.arguments()["endog"], "groups": aligned})
        labels = labels[sample.rows]
    codes = pd.factorize(labels)[0]
    refuse_rows(codes < 0, "groups", "missing", "Give every row a group.")
    if codes.max() + 1 < least:
        raise InputError("groups holds one group; clustered errors need many.")
    return codes


def _inverse(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse where the matrix is positive definite, and the rows that lie where it is not."""
    if not np.isfinite(matrix).all():
        return np.zeros_like(matrix), np.ones(len(matrix), dtype=bool)
    values, vectors, scale = scaled_eigh(matrix)
    sound = values > _SINGULAR
    axes = vectors[:, sound] / scale[:, None]
    return (axes / values[sound]) @ axes.T, (np.abs(vectors[:, ~sound]) > 1e-4).any(axis=1)


def _meat(likelihood: Likelihood, params: np.ndarray, options: CovarianceOptions) -> np.ndarray:
    if options.kind not in ("HAC", "cluster"):
        return likelihood.outer_scores(params)
    scores = likelihood.score_obs(params)
    nobs, k = scores.shape
    if options.groups is not None:
        sums = np.array([np.bincount(options.groups, column) for column in scores.T])
        count = sums.shape[1]
        return (
            sums @ sums.T * (count / (count - 1) * (nobs - 1) / (nobs - k) if options.use_correction else 1)
        )
    meat = scores.T @ scores
    for lag in range(1, options.maxlags + 1):
        cross = scores[lag:].T @ scores[:-lag]
        meat += (1 - lag / (options.maxlags + 1)) * (cross + cross.T)
    return meat * (nobs / (nobs - k) if options.use_correction else 1)


def covariance(
    likelihood: Likelihood, params: np.ndarray, interior: np.ndarray, options: CovarianceOptions
) -> tuple[np.ndarray, list[str]]:
    """The covariance of the ``interior`` parameters given the rest, NaN elsewhere, and any warnings."""
    result = np.full((len(params), len(params)), np.nan)
    if not interior.any():
        return result, []
    block = np.ix_(interior, interior)
    if options.kind == "opg":
        bread = likelihood.outer_scores(params)
    else:
        bread = likelihood.information(params, options.observed)
    inner, undetermined = _inverse(bread[block])
    if options.kind not in ("nonrobust", "opg"):
        inner = inner @ _meat(likelihood, params, options)[block] @ inner
    undetermined |= ~(np.diag(inner) > 0)
    inner[undetermined] = inner[:, undetermined] = np.nan
    result[block] = (inner + inner.T) / 2
    warnings = []
    if undetermined.any():
        names = ", ".join(np.array(likelihood.names)[interior][undetermined])
        warnings.append(
            f"No standard errors for {names}: the likelihood is flat or not concave there, "
            "so the data do not identify them at this point."
        )
    count = options.keywords().get("n_groups", _FEW_CLUSTERS)
    if count < _FEW_CLUSTERS:
        warnings.append(
            f"With only {count} clusters, the intervals are too narrow and the p-values too small."
        )
    return result, warnings
