"""The base class of every model: its data, formulas and fit."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from uhfmodels.base.aliases import ArrayLike, Params, TableLike
from uhfmodels.base.categories import BoundaryWarning, InferenceWarning
from uhfmodels.base.data.formula import as_table, follow_subset, subset_rows
from uhfmodels.base.data.sample import Kind, Sample, make_sample
from uhfmodels.base.data.specification import (
    Specification,
    accepted_options,
    named_options,
    own_data,
    parse_formula,
)
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.inference.covariance import CovarianceOptions, covariance_options
from uhfmodels.base.inference.estimation import Estimate, covariance_at, make_search, starting_values
from uhfmodels.base.likelihood import DifferentiableModel
from uhfmodels.base.optimize.scoring import Optimum
from uhfmodels.base.optimize.search import Search
from uhfmodels.base.overrides import is_user_defined
from uhfmodels.base.results import UHFResults
from uhfmodels.base.validation.inputs import refuse_collinear
from uhfmodels.base.validation.options import choice, flag

Model = TypeVar("Model", bound="UHFModel")


class UHFModel(DifferentiableModel):
    """Base class of the likelihood models.

    A subclass defines `loglikeobs`, `param_names` and `start_params`, and perhaps `bounds` and
    `predict`. It gets formulas, fitting, robust errors, summaries and saving, by numerical
    derivatives unless it also defines `score_obs`.

    Parameters
    ----------
    endog : array_like
        The series to model. Time spans are read as seconds.
    exog : array_like, optional
        Regressors, one row an observation.
    missing : {"raise", "drop"}
        Dropping rows splices a time series, so it is not the default.

    Notes
    -----
    `apply`, `append` and `load` call the constructor again with the arguments it first had. A
    subclass with its own constructor takes endog first and hands the data on unchanged. Data under
    an argument name of its own must be given again to `apply`, and cannot be appended.

    Examples
    --------
    >>> class Waiting(uhf.UHFModel):
    ...     param_names = ["mean"]
    ...     start_params = [1.0]
    ...     bounds = {"mean": (0, None)}
    ...     def loglikeobs(self, params):
    ...         return -np.log(params[0]) - self.endog / params[0]
    >>> Waiting([1.0, 2.0, 6.0, 3.0]).fit().params.round(3)
    array([3.])
    """

    _results_class: ClassVar[type[Any]] = UHFResults
    # The constructor's arguments by name.
    _options: dict[str, Any]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # help() and the manual would otherwise show the signature of __new__.
        parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
        cls.__signature__ = inspect.Signature(parameters)

    def __new__(cls: type[Model], *args: Any, **kwargs: Any) -> Model:
        model = super().__new__(cls)
        model._options = named_options(cls, args, kwargs)
        return model

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        missing: str = "raise",
        _side: Mapping[str, Any] | None = None,
    ) -> None:
        given = {name: value for name, value in {"exog": exog, **(_side or {})}.items() if value is not None}
        kinds: dict[str, Kind] = {"endog": "numbers", "exog": "matrix", **self._data_arguments.side}
        self._sample = sample = make_sample({"endog": endog, **given}, kinds, missing)
        # Data that the caller passed live on in the sample; those a subclass made up it will make again.
        self._inputs = [
            name for name in sample.values if name == "endog" or self._options.get(name) is not None
        ]
        self._options = {name: value for name, value in self._options.items() if name not in given}
        self._inputs += own_data(self._options, sample)
        super().__init__(sample.values["endog"], sample.values.get("exog"), hasconst=False)
        self.data.ynames, self.data.xnames = sample.endog_name, sample.columns.get("exog", [])

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: TableLike,
        subset: ArrayLike | slice | None = None,
        **options: Any,
    ) -> Model:
        """Build the model from a formula and a table.

        Parameters
        ----------
        formula : str
            A patsy formula such as ``"adj_duration ~ np.log(volume).shift(fill_value=0)"``.
        data : DataFrame
        subset : array_like, optional
            The rows to use, as for ``data.loc``.
        **options
            The constructor's keywords. Those that run along the data, such as ``sessions``, may be
            column names, and follow ``subset`` and ``missing``. As in statsmodels, ``drop_cols``
            lists columns of the design matrix to leave out, and ``eval_env`` says where the formula's
            other names are found: so many frames up, nowhere for -1, or in a ``patsy.EvalEnvironment``.

        Returns
        -------
        UHFModel
        """
        takes = cls._data_arguments
        table = as_table(data)
        parsed = parse_formula(formula, takes, options)
        if takes.intercept is not None and not parsed.designs["exog"].has_intercept:
            options = cls._without_intercept(options)
        if subset is not None:
            rows = subset_rows(table, subset)
            options |= {
                name: follow_subset(options[name], table, rows) for name in options.keys() & takes.side
            }
            table = table.iloc[rows]
        arguments = parsed.arguments(table, first=True)
        endog = arguments.pop("endog")
        model = cls(endog, **{name: values for name, values in arguments.items() if values.size}, **options)
        model._sample.attach(parsed, table, takes.retained)
        return model

    @property
    def formula(self) -> str | None:
        """The formula that the model was built from, if any."""
        return None if self._sample.formula is None else self._sample.formula.text

    def fit(
        self,
        start_params: Params | None = None,
        method: str | None = None,
        cov_type: str = "robust",
        cov_kwds: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
        maxiter: int | None = None,
        disp: bool = False,
        *,
        use_t: bool | None = None,
    ) -> Any:
        """Estimate by maximum likelihood.

        Parameters
        ----------
        start_params : array_like or dict, optional
            Where to start. By default the model finds its own starting values.
        method : str, optional
            ``"scoring"``, the default, or one of statsmodels' ``"newton"``, ``"bfgs"``, ``"lbfgs"``,
            ``"nm"``, ``"powell"``, ``"cg"``, ``"ncg"``, ``"basinhopping"`` and ``"minimize"``.
        cov_type : {"robust", "nonrobust", "opg", "HAC", "cluster"}
            The sandwich, the inverse information, the inverse outer product of scores, or the
            sandwich with Newey-West or clustered scores.
        cov_kwds : dict, optional
            ``maxlags`` for HAC; ``groups`` for clusters (by default the trading sessions);
            ``use_correction`` for a small-sample factor in either; ``observed=True`` for the
            Hessian in place of an expected information, which presumes the dynamics are right.
        fixed : dict, optional
            Values at which to hold parameters, by name.
        maxiter : int, optional
            The most iterations from each start: by default 200, or 5,000 for methods that use no
            second derivatives.
        disp : bool
            Print the progress.
        use_t : bool, optional
            Take p-values and intervals from Student's t rather than the normal distribution.

        Returns
        -------
        UHFResults
            A fit that fails or ends on a boundary says so in a warning and in the summary.
        """
        search = make_search(self._as_likelihood(), method, fixed, maxiter, disp)
        self._sample.warn_of_disorder()
        if search.free.any():
            self._check_estimable(search.free)
        options = covariance_options(self._sample, self.nobs, cov_type, cov_kwds)
        self._evaluations = {}
        try:
            estimate = self._estimate_at(self._find_maximum(search, start_params), search, options)
        finally:
            self._evaluations = None
        estimate.use_t = flag("use_t", use_t or False)
        return self._results_class(self, estimate)

    def _with_covariance(self, old: Estimate, cov_type: str, cov_kwds: Mapping[str, Any]) -> Estimate:
        """The same maximum with other standard errors."""
        fixed = {name: old.params[old.names.index(name)] for name in old.fixed}
        search = make_search(self._as_likelihood(), old.method, fixed, None, False)
        on_bound = np.isin(old.names, old.on_boundary)
        found = Optimum(old.params, old.llf, old.converged, old.iterations, on_bound, "see the first fit")
        return self._estimate_at(
            found, search, covariance_options(self._sample, self.nobs, cov_type, cov_kwds)
        )

    def _find_maximum(self, search: Search, start_params: Params | None) -> Optimum:
        if start_params is None and self._is_analytic() and self._search_applies:
            found = self._maximize(search)
        else:
            found = search.maximize(starting_values(search, start_params, lambda: self.start_params))
        if found is None:
            fixed = "" if search.free.all() else " with the fixed parameters in place"
            raise InputError(
                f"The log-likelihood or its score is not finite at the starting values{fixed}. "
                "Pass start_params inside the admissible region."
            )
        return found

    def _estimate_at(self, found: Optimum, search: Search, options: CovarianceOptions) -> Estimate:
        """Whatever went wrong becomes both a warning and a note."""
        names = search.likelihood.names
        on_bound = np.flatnonzero(found.on_bound)
        cov, doubts = covariance_at(search, found, options)
        problems: list[tuple[str, type[Warning]]] = []
        if not found.converged:
            problems += [
                (f"The fit did not converge: {found.reason}. Do not rely on it.", ConvergenceWarning)
            ]
        problems += [(self._boundary_note(names[j], found.point[j]), BoundaryWarning) for j in on_bound]
        problems += [(text, InferenceWarning) for text in doubts + self._inference_warnings(found.point)]
        for text, category in problems:
            warn(text, category)
        return Estimate(
            names=names,
            params=found.point,
            cov=cov,
            cov_type=options.kind,
            cov_kwds=options.keywords(),
            llf=found.llf,
            nobs=self.nobs,
            df_model=int(search.free.sum()) + self._profiled_count(),
            fixed=[names[j] for j in np.flatnonzero(~search.free)],
            on_boundary=[names[j] for j in on_bound],
            converged=found.converged,
            iterations=found.iterations,
            method=search.method,
            notes=[text for text, _ in problems],
        )

    def _check_estimable(self, free: np.ndarray) -> None:
        """Refuse data that cannot be fitted; they may still do for `apply` or `loglike`."""
        if is_user_defined(self, UHFModel.bounds):
            for name in self.bounds:
                choice("A key of bounds", name, self.param_names)
        needed = self._minimum_nobs(int(free.sum()))
        if self.nobs < needed:
            raise InputError(
                f"Too few observations: {self.nobs} for {free.sum()} parameters, which need {needed}."
            )
        if self.endog.min() == self.endog.max():
            raise InputError(f"endog is constant (all {self.endog[0]:g}), so there is nothing to estimate.")
        if self.exog is not None:
            self._refuse_collinear("exog", self._data_arguments.intercept, free)

    def _refuse_collinear(self, name: str, constant: str | None, free: np.ndarray) -> None:
        fixed = {parameter for parameter, is_free in zip(self.param_names, free, strict=True) if not is_free}
        columns = self._sample.columns[name]
        used = [j for j, column in enumerate(columns) if column not in fixed]
        matrix = self._sample.values[name][self._sample.rows]
        if len(used) < len(columns):
            matrix = matrix[:, used]
        if used:
            estimated = constant in self.param_names and constant not in fixed
            refuse_collinear(matrix, [columns[j] for j in used], name, constant if estimated else None)

    def _specification(self) -> Specification:
        cls = type(self)
        return Specification(
            cls,
            self._options | accepted_options(cls, self._defining_options()),
            self._inputs,
            {name: labels for name, labels in self._sample.columns.items() if name in self._inputs},
            self._sample.formula,
            accepted_options(cls, self._resolved_options()),
        )

    def _adopt(self, specification: Specification, own: dict[str, Any]) -> Sample:
        """Take on the specification that built this model, so that what it worked out stays apart."""
        self._options = specification.options | own
        self._inputs += [name for name in own if name not in self._inputs]
        self._sample.formula = specification.formula
        return self._sample
