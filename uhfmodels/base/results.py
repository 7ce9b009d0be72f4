"""The base class of every model's results."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, TypeVar

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike, File, TableLike
from uhfmodels.base.data.appending import PendingModel
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.data.specification import Specification
from uhfmodels.base.errors import InputError
from uhfmodels.base.hypothesis import HypothesisTest
from uhfmodels.base.inference import diagnostics
from uhfmodels.base.inference.covariance import repeated_keywords
from uhfmodels.base.inference.estimation import Estimate
from uhfmodels.base.inference.wald import WaldInference
from uhfmodels.base.persistence import layout, storage
from uhfmodels.base.persistence.loading import RemovedModel, load
from uhfmodels.base.plotting import panels
from uhfmodels.base.summary import Summary, Table, format_pvalue, format_value
from uhfmodels.base.validation.options import flag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Results = TypeVar("Results", bound="UHFResults")

_APPLIED_NOTE = "The parameters and their standard errors come from an earlier fit, not from these data."


def _between(values: Any, start: Any, end: Any) -> Any:
    """The rows from ``start`` to ``end``, both included, each a position or a label."""
    for name, limit in {"start": start, "end": end}.items():
        if limit is None:
            continue
        if isinstance(limit, numbers.Integral):
            inside = -len(values) <= int(limit) < len(values)
        else:
            inside = isinstance(values, pd.Series) and len(values.loc[limit:]) > 0
        if not inside:
            raise InputError(f"{name}={limit!r} is not in the sample. For values beyond it use forecast.")
    rows = pd.Series(np.arange(len(values)), getattr(values, "index", None))
    if start is not None:
        rows = rows.iloc[start:] if isinstance(start, numbers.Integral) else rows.loc[start:]
    if end is not None:
        rows = rows[rows <= int(end) % len(values)] if isinstance(end, numbers.Integral) else rows.loc[:end]
    return values.take(rows.to_numpy())


class UHFResults(WaldInference):
    """A fitted model, as `UHFModel.fit` returns it.

    With pandas input, parameters are labelled by name and series keep the input's index.

    Attributes
    ----------
    params, bse, tvalues, pvalues : array_like
        Estimates, standard errors, z statistics and p-values. A standard error that does
        not exist is NaN, and `notes` gives the reason.
    df_model, df_resid : int
        The number of estimated parameters, and ``nobs`` less that.
    converged : bool
    iterations : int
    fixed, on_boundary : list of str
        The parameters that were held, and those that ended on a bound.
    notes : list of str
        The fit's warnings.
    applied : bool
        Whether the parameters come from an earlier fit, through `apply` or `append`.

    Examples
    --------
    >>> events = uhf.durations(uhf.simulate_ticks(days=2))
    >>> results = uhf.ACD(events["duration"]).fit()
    >>> list(results.params.index), results.converged
    (['omega', 'alpha.L1', 'beta.L1'], True)
    """

    # Cached properties that outlive remove_data, and so stand in saved files. They must be small.
    _kept: ClassVar[tuple[str, ...]] = ()

    def __init__(self, model: Any, estimate: Estimate) -> None:
        self._model = model
        if self._removed:
            super().__init__(model, estimate, model.description["pandas"])
            self.__dict__.update(model.description["kept"])
        else:
            super().__init__(model, estimate, self._last_piece.index is not None)

    @property
    def model(self) -> Any:
        """The model with its data."""
        if isinstance(self._model, PendingModel):
            self._model = self._model.build()
        # statsmodels' summary_col reads the names here.
        self._model.data.param_names = self._estimate.names
        return self._model

    @model.setter
    def model(self, model: Any) -> None:
        self._model = model

    @property
    def _sample(self) -> Sample:
        return self.model._sample

    @property
    def _is_pending(self) -> bool:
        return isinstance(self._model, PendingModel)

    @property
    def _last_piece(self) -> Sample:
        """The end of the sample, which is all of it unless the model is pending."""
        model = self._model
        return model.pieces[-1] if isinstance(model, PendingModel) else model._sample

    @property
    def _specification(self) -> Specification:
        model = self._model
        return (
            model.specification if isinstance(model, RemovedModel | PendingModel) else model._specification()
        )

    @property
    def _removed(self) -> RemovedModel | None:
        return self._model if isinstance(self._model, RemovedModel) else None

    @cached_property
    def fittedvalues(self) -> Any:
        """The model's prediction of each observation."""
        return self._sample.labelled(self.model.predict(self._params), "fitted")

    @cached_property
    def resid(self) -> Any:
        """The residuals."""
        return self._sample.labelled(self.model.residuals(self._params), "resid")

    def predict(
        self, data: TableLike | None = None, *, start: Any = None, end: Any = None, **side: Any
    ) -> Any:
        """One-step predictions of the fitted rows, of a range of them, or of a new table.

        Parameters
        ----------
        data : DataFrame, optional
            New rows for a formula model, with the modelled column, since each prediction rests on the
            rows before it. Rows that follow the fitted ones in time continue them, as in `append`;
            any others start afresh, as in `apply`.
        start, end : int or label, optional
            The first and the last prediction to return, by position or by label of the index.
        **side
            The model's other data arguments, as for `apply`.

        Returns
        -------
        array_like
        """
        if data is None and not side:
            return _between(self.fittedvalues, start, end)
        formula = self._specification.formula
        table = None if formula is None else formula.table_in(data)
        if table is None:
            raise InputError(
                "predict takes a table for a formula model, or start= and end=. For new arrays use "
                "append(endog, exog).fittedvalues, and for values not yet seen use forecast."
            )
        if self._removed or not self._last_piece.precedes(table.index):
            return _between(self.apply(table, **side).fittedvalues, start, end)
        return _between(self.append(table, **side).fittedvalues.iloc[len(self.fittedvalues) :], start, end)

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: `predict` gives one-step predictions, and ``forecast`` gives intervals.

        Parameters
        ----------
        *args, **kwargs
            Whatever they are, an `InputError` names the way.
        """
        raise InputError(
            "These models have no get_prediction. Use predict for one-step predictions, "
            "and forecast for future values with their intervals."
        )

    def get_robustcov_results(
        self: Results, cov_type: str = "robust", use_t: bool | None = None, **cov_kwds: Any
    ) -> Results:
        """The same estimates with other standard errors.

        Parameters
        ----------
        cov_type : {"robust", "nonrobust", "opg", "HAC", "cluster"}
        use_t : bool, optional
            By default as in these results.
        **cov_kwds
            As for `UHFModel.fit`, such as ``maxlags`` or ``groups``.

        Returns
        -------
        UHFResults
        """
        if self.applied:
            raise InputError("Standard errors need the data of the fit. Ask the first results, or refit.")
        results = type(self)(self.model, self.model._with_covariance(self._estimate, cov_type, cov_kwds))
        results.use_t = self.use_t if use_t is None else use_t
        return results

    def _checked_residuals(self) -> tuple[np.ndarray, str]:
        """The series that should be white noise, and its name."""
        return np.asarray(self.resid), "residuals"

    def _fitted_dynamics(self, squared: bool) -> int:
        """Degrees of freedom that the fit takes from the Ljung-Box test."""
        return 0

    def ljung_box(self, lags: int = 15, squared: bool = False) -> HypothesisTest:
        """Test the residuals, or their squares, for autocorrelation up to ``lags``.

        Parameters
        ----------
        lags : int
        squared : bool

        Returns
        -------
        HypothesisTest
        """
        values, what = self._checked_residuals()
        if flag("squared", squared):
            values, what = values**2, f"squared {what}"
        return diagnostics.ljung_box(
            values, lags, what, 0 if self.applied else self._fitted_dynamics(squared)
        )

    def _ljung_box_table(self, lags: int = 15) -> Table:
        usable = self.nobs > 2 * lags and lags > max(
            self._fitted_dynamics(False), self._fitted_dynamics(True)
        )
        tests = [self.ljung_box(lags, squared) for squared in (False, True)] if usable else []
        rows = [[test.name, format_value(test.stat), format_pvalue(test.pvalue)] for test in tests]
        return Table(rows, ["", "statistic", "p-value"])

    def plot_diagnostics(self, lags: int = 30, fig: Figure | None = None) -> Figure:
        """Plot the residuals and their autocorrelations.

        Parameters
        ----------
        lags : int
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw on.

        Returns
        -------
        matplotlib.figure.Figure
        """
        values, what = self._checked_residuals()
        fig, (series, correlations) = panels(fig, 1, 2)
        diagnostics.plot_series(series, self._sample.labelled(values))
        series.set(title=what.capitalize(), ylabel="Residual")
        diagnostics.plot_autocorrelations(correlations, values, lags, what)
        return fig

    def apply(
        self: Results,
        endog: ArrayLike | TableLike,
        exog: ArrayLike | None = None,
        *,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        **side: Any,
    ) -> Results:
        """Results for other data at these parameters. Any recursion starts afresh.

        Parameters
        ----------
        endog, exog : array_like
            The new data. A formula model takes a table as ``endog`` and finds its columns there.
        refit : bool
            Estimate again, starting from these parameters.
        fit_kwargs : dict, optional
            Arguments of `fit` for that estimation.
        **side
            The model's other data arguments, such as ``sessions``.

        Returns
        -------
        UHFResults
        """
        model, sample = self._specification.on_new_data({"endog": endog, "exog": exog, **side})
        if not refit:
            sample.warn_of_disorder()
        return self._carried_to(model, refit, fit_kwargs)

    def append(
        self: Results,
        endog: ArrayLike | TableLike,
        exog: ArrayLike | None = None,
        *,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        **side: Any,
    ) -> Results:
        """Results for the fitted data followed by new data.

        Start-up values stay as they were, so no earlier fitted value changes and the new ones are
        true out-of-sample predictions. Lags in a formula reach back into the fitted data.
        `ACD` and `UHFGARCH` take time in proportion to the new rows, here and in the next forecast.

        Parameters
        ----------
        endog, exog : array_like
            The new rows. A formula model takes a table as ``endog``.
        refit : bool
            Estimate again on all the rows.
        fit_kwargs : dict, optional
            Arguments of `fit` for that estimation.
        **side
            The new rows of the other data arguments.

        Returns
        -------
        UHFResults
        """
        specification = self._specification
        last = self._last_piece
        model, later = specification.on_new_data({"endog": endog, "exog": exog, **side}, after=last)
        later.warn_of_disorder()
        pending = self._model if self._is_pending else PendingModel(specification, (last,))
        pending = pending.followed_by(later)
        # A user's subclass may compute anything from the whole sample.
        is_plain = specification.cls.__module__.startswith("uhfmodels.")
        step = self._advance(model) if is_plain and refit is False and not fit_kwargs else None
        appended = self._estimate.appended + len(later)
        if step is None:
            return self._carried_to(pending.build(), refit, fit_kwargs, appended)
        results = self._applied(pending, self.llf + step[0], self.nobs + len(later), appended)
        results._end = step[1]
        return results

    @cached_property
    def _end(self) -> Any:
        """The state of the model's recursion after the last row, from which forecasts go on."""
        raise NotImplementedError

    def _advance(self, model: Any) -> tuple[float, Any] | None:
        """The log-likelihood of the rows of ``model`` if they follow `_end`, and the state after them.

        ``None`` makes `append` run through the whole sample instead.
        """
        return None

    def _applied(self: Results, model: Any, llf: float, nobs: int, appended: int) -> Results:
        old = self._estimate
        notes = old.notes if old.applied else [_APPLIED_NOTE, *old.notes]
        return type(self)(
            model, replace(old, llf=llf, nobs=nobs, notes=notes, applied=True, appended=appended)
        )

    def _carried_to(
        self: Results, model: Any, refit: bool, fit_kwargs: Mapping[str, Any] | None, appended: int = 0
    ) -> Results:
        old = self._estimate
        if flag("refit", refit):
            names = list(model.param_names)
            fixed = {names[j]: old.params[j] for j in map(old.names.index, old.fixed)}
            start = old.params if np.isfinite(model.loglike(old.params)) else None
            options = {"start_params": start, "fixed": fixed, **(fit_kwargs or {})}
            if not options.keys() & {"cov_type", "cov_kwds"}:
                options["cov_kwds"] = repeated_keywords(model._sample, old.cov_kwds)
            refitted: Results = model.fit(**{"cov_type": old.cov_type, **options})
            refitted.use_t = options.get("use_t", old.use_t)
            return refitted
        if fit_kwargs:
            raise InputError("fit_kwargs has no use without refit=True.")
        llf = model.loglike(old.params)
        if not np.isfinite(llf):
            raise InputError(
                "The new data have zero likelihood at these parameters: they drive the model outside "
                "its admissible region. Pass refit=True."
            )
        return self._applied(model, llf, model.nobs, appended)

    def _summary_title(self) -> str:
        return f"{type(self.model).__name__} Results"

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        """The model's own lines for the head of the summary."""
        return []

    def _summary_tables(self) -> list[Table]:
        """Tables below the parameters."""
        return []

    def _summary_notes(self) -> list[str]:
        return []

    def _description(self) -> dict[str, Any]:
        """All of the summary that needs the data. The keys are those of saved files."""
        if self._removed:
            return self._removed.description
        sample = self._sample
        notes = list(self._summary_notes())
        if sample.kept is not None:
            notes.append(f"Rows dropped for missing values: {np.sum(~sample.kept):,}. The rest are spliced.")
        if sample.simulated:
            notes.append("The data are simulated.")
        return {
            "pandas": self._pandas,
            "title": self._summary_title(),
            "pairs": [("Dep. variable", sample.endog_name), *self._summary_pairs()],
            "tables": self._summary_tables(),
            "notes": notes,
            "kept": {name: getattr(self, name) for name in self._kept},
        }

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit as tables, which print as text and have ``as_html`` and ``as_latex``.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        Summary
        """
        return self._summarize(self._description(), alpha)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def remove_data(self) -> None:
        """Let go of all that grows with the sample. Estimates, tests, `summary` and `apply` still work."""
        self.model = RemovedModel(self._specification.without_data(), self._description(), self.param_names)
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property) and name not in self._kept:
                delattr(self, name)

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write the results as plain data that later releases can open.

        Parameters
        ----------
        fname : path or binary file
        remove_data : bool
            Write a small file without the data, and leave this object as it is.
        """
        bare = flag("remove_data", remove_data) or self._removed
        specification = self._specification.without_data() if bare else self._specification
        sample = None if bare else self._sample
        storage.write(fname, layout.to_content(specification, self._estimate, self._description(), sample))

    @classmethod
    def load(cls, fname: File, *, max_bytes: int = storage.MAX_BYTES) -> Any:
        """Open results that `save` wrote, of any model. No code in the file is run.

        Parameters
        ----------
        fname, max_bytes
            As for `uhfmodels.load`.

        Returns
        -------
        UHFResults
        """
        return load(fname, max_bytes=max_bytes)
