"""Tests of linear restrictions that survive NaN covariances and badly scaled parameters."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from uhfmodels.base.errors import InputError

# R and q of the hypothesis R params = q.
Restrictions = tuple[np.ndarray, np.ndarray]


def parse(restrictions: Any, names: list[str]) -> Restrictions:
    try:
        parsed = patsy.DesignInfo(names).linear_constraint(restrictions)
    except (patsy.PatsyError, ValueError) as error:
        raise InputError(
            f"Cannot read the restrictions: {error}\nThe parameters are: {', '.join(names)}."
        ) from None
    return parsed.coefs, parsed.constants[:, 0]


def combined_covariance(left: np.ndarray, cov: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left cov right', NaN only where a parameter without a standard error takes part."""
    unknown = (left != 0) @ np.isnan(cov) @ (right != 0).T
    return np.where(unknown, np.nan, left @ np.nan_to_num(cov) @ right.T)


def t_test(
    matrix: np.ndarray, values: np.ndarray, params: np.ndarray, cov: np.ndarray, df_resid: int, use_t: bool
) -> ContrastResults:
    effect = matrix @ params
    error = np.sqrt(np.diag(combined_covariance(matrix, cov, matrix)))
    stat = (effect - values) / error
    if use_t:
        return ContrastResults(effect=effect, t=stat, sd=error, df_denom=df_resid)
    return ContrastResults(effect=effect, statistic=stat, sd=error, df_denom=df_resid, distribution="norm")


def wald_test(
    matrix: np.ndarray, values: np.ndarray, params: np.ndarray, cov: np.ndarray, df_resid: int, use_f: bool
) -> ContrastResults:
    joint = combined_covariance(matrix, cov, matrix)
    if not (np.diag(joint) > 0).all():
        raise InputError(
            "A restriction involves a parameter without a standard error; see the summary's notes."
        )
    scale = np.sqrt(np.diag(joint))
    gaps, correlation = (matrix @ params - values) / scale, joint / scale / scale[:, None]
    count = len(gaps)
    if np.linalg.eigvalsh(correlation)[0] < 1e-13:
        raise InputError("The restrictions are redundant, or there are too few clusters to test so many.")
    stat = float(gaps @ np.linalg.solve(correlation, gaps))
    if use_f:
        return ContrastResults(F=stat / count, df_denom=df_resid, df_num=count)
    return ContrastResults(chi2=stat, df_denom=count, statistic=stat, distribution="chi2", distargs=(count,))


def by_term(names: list[str], skip_single: bool, combined: Sequence[str]) -> dict[str, Restrictions]:
    """That each term is zero, and that so are all parameters whose names contain a text of ``combined``."""
    terms = np.array([re.sub(r"\[[^\]]*\](?=:|$)", "", name) for name in names])
    masks = {term: terms == term for term in terms.tolist() if not skip_single or np.sum(terms == term) > 1}
    for text in [combined] if isinstance(combined, str) else combined:
        masks[text] = np.array([text in name for name in names])
        if not masks[text].any():
            raise InputError(f"combine_terms has {text!r}, which is in none of: {', '.join(names)}.")
    return {label: (np.eye(len(names))[mask], np.zeros(mask.sum())) for label, mask in masks.items()}


def wald_table(
    tests: dict[str, Restrictions], params: np.ndarray, cov: np.ndarray, df: int | None
) -> WaldTestResults:
    """F tests with ``df`` degrees of freedom, or chi-squared ones; NaN where a standard error is missing."""
    rows = []
    for matrix, values in tests.values():
        rows.append([np.nan, np.nan, len(matrix)])
        if np.isfinite(cov.diagonal()[matrix.any(axis=0)]).all():
            test = wald_test(matrix, values, params, cov, df or 0, use_f=df is not None)
            rows[-1][:2] = float(test.statistic), float(test.pvalue)
    table = pd.DataFrame(rows, list(tests), ["statistic", "pvalue", "df_constraint"])
    return WaldTestResults(
        None, "chi2" if df is None else "F", None, table=table if df is None else table.assign(df_denom=df)
    )
