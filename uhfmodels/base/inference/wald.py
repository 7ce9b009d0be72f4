"""What follows from the estimates and their covariance alone, without the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.inference import restrictions
from uhfmodels.base.inference.estimation import Estimate
from uhfmodels.base.summary import Summary, Table, format_pvalue, format_value
from uhfmodels.base.validation.options import choice, flag, number


class WaldInference(LikelihoodModelResults):
    """Standard errors, intervals, tests of restrictions and their summary; labelled if ``pandas``."""

    def __init__(self, model: Any, estimate: Estimate, pandas: bool) -> None:
        self._estimate = estimate
        self._pandas = pandas
        use_t = estimate.use_t
        super().__init__(model, self._by_name(estimate.params.copy()), estimate.cov)
        self.param_names = list(estimate.names)
        self.df_model = estimate.df_model
        self.df_resid = estimate.nobs - estimate.df_model
        self.cov_type = estimate.cov_type
        self.cov_kwds = dict(estimate.cov_kwds)
        self.converged = estimate.converged
        self.iterations = estimate.iterations
        self.method = estimate.method
        self.mle_retvals = {"converged": estimate.converged, "iterations": estimate.iterations}
        self.fixed = list(estimate.fixed)
        self.on_boundary = list(estimate.on_boundary)
        self.notes = list(estimate.notes)
        self.applied = estimate.applied
        # statsmodels' constructor has reset it.
        self.use_t = use_t

    @property
    def use_t(self) -> bool:
        """Whether p-values and intervals use Student's t rather than the normal. It can be set."""
        return self._estimate.use_t

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self._estimate = replace(self._estimate, use_t=flag("use_t", value))

    @property
    def _df_inference(self) -> int:
        """The degrees of freedom of t and F tests; with clusters, their number less one."""
        return int(self.cov_kwds["n_groups"]) - 1 if "n_groups" in self.cov_kwds else self.df_resid

    @property
    def _reference(self) -> Any:
        return stats.t(self._df_inference) if self.use_t else stats.norm

    def _by_name(self, values: np.ndarray) -> Any:
        return pd.Series(values, self._estimate.names) if self._pandas else values

    @property
    def _params(self) -> np.ndarray:
        return self._estimate.params

    @property
    def nobs(self) -> int:
        """The number of terms in the log-likelihood."""
        return self._estimate.nobs

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._estimate.llf

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.llf + 2 * self.df_model

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return float(-2 * self.llf + np.log(self.nobs) * self.df_model)

    @property
    def bse(self) -> Any:
        return self._by_name(np.sqrt(np.diag(self._estimate.cov)))

    @property
    def tvalues(self) -> Any:
        return self.params / self.bse

    @property
    def pvalues(self) -> Any:
        return self._by_name(2 * self._reference.sf(np.abs(np.asarray(self.tvalues))))

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Confidence intervals of level 1 - ``alpha``: lower and upper limits as two columns.

        Parameters
        ----------
        alpha : float

        Returns
        -------
        DataFrame or ndarray
        """
        margin = self._reference.isf(number("alpha", alpha, 0, 1) / 2) * np.asarray(self.bse)
        limits = np.column_stack([self._params - margin, self._params + margin])
        return pd.DataFrame(limits, self.param_names) if self._pandas else limits

    def _cov(self, cov_p: ArrayLike | None) -> np.ndarray:
        return self._estimate.cov if cov_p is None else np.asarray(cov_p, dtype=np.float64)

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> Any:
        """The covariance of the estimates, of ``column`` by name or position, or of ``r_matrix @ params``.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            Give ``r_matrix @ cov @ other.T``; ``other`` is ``r_matrix`` by default.
        column : str, int or list, optional
        scale : float, optional
            A factor for the covariance.
        cov_p : array_like, optional
            Another covariance to use.

        Returns
        -------
        DataFrame, ndarray or float
        """
        cov = self._cov(cov_p) * (1.0 if scale is None else scale)
        if r_matrix is not None:
            right = r_matrix if other is None else other
            return restrictions.combined_covariance(np.asarray(r_matrix), cov, np.asarray(right))
        if column is not None:
            names = self.param_names
            given = [column] if np.ndim(column) == 0 else column
            at = [names.index(choice("column", c, names)) if isinstance(c, str) else c for c in given]
            return cov[at[0], at[0]] if np.ndim(column) == 0 else cov[np.ix_(at, at)]
        return pd.DataFrame(cov, self.param_names, self.param_names) if self._pandas else cov

    def t_test(
        self, r_matrix: ArrayLike | str, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> Any:
        """Test linear restrictions one by one, such as ``"alpha.L1 + beta.L1 = 1"``.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The restrictions as text, as a matrix R for R params = 0, or as a pair (R, q).
        cov_p : array_like, optional
            Another covariance to use.
        use_t : bool, optional
            Use Student's t; by default as the attribute `use_t` says.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        matrix, values = restrictions.parse(r_matrix, self.param_names)
        return restrictions.t_test(
            matrix,
            values,
            self._params,
            self._cov(cov_p),
            self._df_inference,
            self.use_t if use_t is None else bool(use_t),
        )

    def wald_test(
        self,
        r_matrix: ArrayLike | str,
        cov_p: ArrayLike | None = None,
        *,
        use_f: bool | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear restrictions jointly. The statistic is a scalar, whatever ``scalar`` says.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The restrictions as text, as a matrix R for R params = 0, or as a pair (R, q).
        cov_p : array_like, optional
            Another covariance to use.
        use_f : bool, optional
            Use the F distribution; by default as the attribute `use_t` says.
        scalar : bool

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        matrix, values = restrictions.parse(r_matrix, self.param_names)
        return restrictions.wald_test(
            matrix,
            values,
            self._params,
            self._cov(cov_p),
            self._df_inference,
            self.use_t if use_f is None else bool(use_f),
        )

    def f_test(self, r_matrix: ArrayLike | str, cov_p: ArrayLike | None = None) -> Any:
        """`wald_test` with the F distribution.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The restrictions as text, as a matrix R for R params = 0, or as a pair (R, q).
        cov_p : array_like, optional
            Another covariance to use.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return self.wald_test(r_matrix, cov_p, use_f=True)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, ArrayLike | str]] | None = None,
        combine_terms: Sequence[str] | None = None,
        *,
        scalar: bool = True,
    ) -> Any:
        """Test each parameter against zero, and the dummies of a categorical term jointly.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms of one parameter.
        extra_constraints : sequence of (str, restrictions), optional
            Further tests, each with its label.
        combine_terms : sequence of str, optional
            For each text, one more test of all the parameters whose names contain it.
        scalar : bool
            It has no effect: the statistics are scalars.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
        """
        names = self.param_names
        tests = restrictions.by_term(names, flag("skip_single", skip_single), combine_terms or ())
        tests |= {label: restrictions.parse(given, names) for label, given in extra_constraints or ()}
        df = self._df_inference if self.use_t else None
        return restrictions.wald_table(tests, self._params, self._estimate.cov, df)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: compare two levels with `t_test`.

        Parameters
        ----------
        *args, **kwargs
            Whatever they are, the error names the way.
        """
        raise NotImplementedError('Compare two levels with t_test, as in t_test("venue[T.P] = venue[T.Q]").')

    def _parameter_table(self, alpha: float) -> Table:
        columns = [
            self.params,
            self.bse,
            self.tvalues,
            self.pvalues,
            *np.asarray(self.conf_int(alpha)).T,
        ]
        rows = []
        for name, value, error, z, pvalue, low, high in zip(self.param_names, *columns, strict=True):
            inference = [
                format_value(error),
                f"{z:.3f}",
                format_pvalue(pvalue),
                *map(format_value, (low, high)),
            ]
            reason = "fixed" if name in self.fixed else "boundary" if name in self.on_boundary else None
            rows.append(
                [name, format_value(value), *(inference if reason is None else [reason, "", "", "", ""])]
            )
        stat = "t" if self.use_t else "z"
        return Table(
            rows, ["", "coef", "std err", stat, f"P>|{stat}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        )

    def _summarize(self, description: dict[str, Any], alpha: float) -> Summary:
        detail = {"maxlags": "lags", "n_groups": "groups"}
        covariance = [
            self.cov_type,
            *(f"({self.cov_kwds[k]} {detail[k]})" for k in detail if k in self.cov_kwds),
        ]
        covariance += ["(observed)"] if self.cov_kwds.get("observed") else []
        pairs = [
            *description["pairs"],
            ("Covariance", " ".join(covariance)),
            ("Observations", self.nobs),
            ("Log-likelihood", f"{self.llf:.3f}"),
            ("AIC", f"{self.aic:.3f}"),
            ("BIC", f"{self.bic:.3f}"),
            ("Converged", "yes" if self.converged else "NO"),
        ]
        tables = [
            Table.of_pairs(pairs),
            self._parameter_table(alpha),
            *description["tables"],
        ]
        return Summary(description["title"], tables, self.notes + description["notes"])
