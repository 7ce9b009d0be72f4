"""Tests of linear restrictions that survive NaN covariances and badly scaled parameters."""

import re
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from uhfmodels.base.errors import InputError


def parse(restrictions: Any, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """R and q of the hypothesis R params = q."""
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


def wald_test_terms(
    names: list[str], params: np.ndarray, cov: np.ndarray, skip_single: bool
) -> WaldTestResults:
    terms = np.array([re.sub(r"\[[^\]]*\](?=:|$)", "", name) for name in names])
    rows = {}
    for term in dict.fromkeys(terms.tolist()):
        matrix = np.eye(len(names))[terms == term]
        if skip_single and len(matrix) == 1:
            continue
        rows[term] = [np.nan, np.nan, len(matrix)]
        if np.isfinite(cov.diagonal()[terms == term]).all():
            test = wald_test(matrix, np.zeros(len(matrix)), params, cov, 0, use_f=False)
            rows[term][:2] = float(test.statistic), float(test.pvalue)
    table = pd.DataFrame(list(rows.values()), list(rows), ["statistic", "pvalue", "df_constraint"])
    return WaldTestResults(None, "chi2", None, table=table)
