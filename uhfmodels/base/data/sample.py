"""The data that a model holds, and which of its arguments they are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from uhfmodels.base.categories import DataWarning
from uhfmodels.base.data.formula import Formula, as_table
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.inputs import (
    as_labels,
    as_matrix,
    as_numbers,
    common_index,
    index_of,
    is_simulated,
    refuse_rows,
)
from uhfmodels.base.validation.options import choice

Kind = Literal["numbers", "matrix", "labels"]
_SYMBOL_COLUMNS = ("symbol", "sym", "sym_root", "ticker")


@dataclass(frozen=True)
class DataArguments:
    """How a model class takes its data, besides endog and exog."""

    # Constructor arguments that run along endog, and words they take that are not column names.
    side: Mapping[str, Kind] = field(default_factory=dict)
    keywords: tuple[str, ...] = ()
    # Keywords of from_formula that hold a formula, and the matrix argument that each fills.
    formulas: Mapping[str, str] = field(default_factory=dict)
    # The parameter that a formula's intercept stands for; None makes it a column of exog.
    intercept: str | None = None
    # Columns of a formula's table to keep in `Sample.auxiliary`.
    retained: tuple[str, ...] = ()

    def names_columns(self, name: str, value: object) -> bool:
        """Whether the value of an argument names columns of a table."""
        if self.side.get(name) == "matrix" and isinstance(value, list):
            return all(isinstance(item, str) for item in value)
        return name in self.side and isinstance(value, str) and value not in self.keywords


@dataclass
class Sample:
    """A model's data by argument name, converted and aligned."""

    values: dict[str, Any]
    index: pd.Index | None
    endog_name: str = "y"
    columns: dict[str, list[str]] = field(default_factory=dict)
    # Which of the rows given are here, if missing="drop" took some out.
    kept: np.ndarray | None = None
    simulated: bool = False
    # Columns of a formula's table that the model retains beside its arguments; NaN where unknown.
    auxiliary: dict[str, np.ndarray] = field(default_factory=dict)
    # The rows that have a term in the likelihood.
    rows: slice | np.ndarray = field(default_factory=lambda: slice(None))
    formula: Formula | None = None
    # The formula's whole table. It is neither saved nor appended to, so no default may depend on it.
    table: pd.DataFrame | None = None
    # The columns that lags in the formula read, for the rows that come next.
    lag_columns: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.values["endog"])

    def attach(
        self, formula: Formula, table: pd.DataFrame, retained: Sequence[str], past: pd.DataFrame | None = None
    ) -> None:
        """Record the formula and the table from which the values came, and the lag columns before it."""
        self.formula = formula
        self.table = table
        self.lag_columns = formula.lag_columns(table, past)
        self.simulated = is_simulated(table)
        for name in (name for name in table.columns if str(name).lower() in _SYMBOL_COLUMNS):
            if (count := np.max(table[name].nunique())) > 1:
                warn(
                    f"The table holds {count:,} values of {name!r}, whose rows are taken as one series. "
                    f"Select one, or use fit_many(..., by={name!r}).",
                    DataWarning,
                )
        for name in retained:
            column = table.get(name)
            if isinstance(column, pd.Series) and column.dtype.kind in "fium":
                self.auxiliary[name] = as_numbers(column, name)[
                    slice(None) if self.kept is None else self.kept
                ]

    def warn_of_disorder(self) -> None:
        """Every model reads its rows from old to new."""
        index = self.index
        if isinstance(index, pd.DatetimeIndex) and not index.hasnans and not index.is_monotonic_increasing:
            row = int(np.argmax(np.diff(index.asi8) < 0)) + 1
            fault = (
                "run from new to old" if index.is_monotonic_decreasing else f"go back in time at row {row}"
            )
            warn(
                f"The rows {fault}, but are taken in the order given. "
                "Pass one instrument's rows from old to new.",
                DataWarning,
            )

    def labelled(self, values: np.ndarray, name: str | None = None) -> Any:
        """A Series for pandas input. ``values`` run along endog, or along the likelihood's terms."""
        if self.index is None:
            return values
        return pd.Series(values, self.index if len(values) == len(self) else self.index[self.rows], name=name)

    def future_matrix(self, name: str, values: Any, rows: int) -> np.ndarray:
        """Other rows of a matrix argument such as exog; a formula builds them from a table."""
        columns = self.columns.get(name, [])
        if values is None:
            if columns:
                raise InputError(
                    f"The model has {name}, so this needs {name}= with {rows:,} rows of {columns}."
                )
            return np.empty((rows, 0))
        if not columns and np.size(values):
            raise InputError(f"The model has no {name}, so it takes no values for it.")
        if isinstance(values, pd.DataFrame | Mapping):
            values = as_table(values)
            design = None if self.formula is None else self.formula.designs.get(name)
            if design is not None and not set(columns) <= set(values.columns):
                values = design.build_after(self.lag_columns, values)
            values = select_columns(values, columns, name)
        matrix = as_matrix(values, name)[0]
        if rows == 1 and matrix.shape == (len(columns), 1):
            matrix = matrix.T
        if matrix.shape != (rows, len(columns)):
            raise InputError(f"{name} has shape {matrix.shape} where {(rows, len(columns))} is needed.")
        refuse_rows(
            ~np.isfinite(matrix).all(axis=1), name, "missing or infinite", "Fill them.", index_of(values)
        )
        return matrix

    def arguments(self) -> dict[str, Any]:
        """The data in a form that a constructor takes."""
        arguments = dict(self.values)
        if self.index is not None:
            arguments["endog"] = pd.Series(arguments["endog"], self.index, name=self.endog_name)
            for name, columns in self.columns.items():
                arguments[name] = pd.DataFrame(arguments[name], self.index, columns)
        return arguments

    def precedes(self, index: pd.Index) -> bool:
        """Whether the rows of ``index`` come after these, by their times or their numbers."""
        own = self.index
        if (
            own is None
            or not len(index)
            or own.dtype.kind not in "Mi"
            or own[-1:].append(index[:1]).dtype == object
        ):
            return False
        return bool(index[0] >= own[-1] and index[-1] > own[-1])

    def continuation(self, later: Sample) -> Sample:
        """``later`` as rows that follow these: checked, numbered on, and with the same auxiliary columns."""
        if extra := later.values.keys() - self.values.keys():
            raise InputError(f"The model was fitted without {min(extra)}, so appended data cannot have it.")
        unknown = np.full(len(later), np.nan)
        auxiliary = {name: later.auxiliary.get(name, unknown) for name in self.auxiliary}
        return replace(later, index=self._index_after(later), auxiliary=auxiliary, table=None)

    def followed_by(self, later: Sample) -> Sample:
        """This sample with the rows of its `continuation` after its own."""
        values = {
            name: old.append(later.values[name])
            if isinstance(old, pd.Index)
            else np.concatenate([old, later.values[name]])
            for name, old in self.values.items()
        }
        masks = [np.ones(len(part), dtype=bool) if part.kept is None else part.kept for part in (self, later)]
        kept = None if self.kept is None and later.kept is None else np.concatenate(masks)
        index = None if self.index is None else self.index.append(later.index)
        joined = Sample(values, index, self.endog_name, self.columns, kept, formula=self.formula)
        joined.simulated = self.simulated or later.simulated
        for name, old in self.auxiliary.items():
            joined.auxiliary[name] = np.append(old, later.auxiliary[name])
        joined.lag_columns = later.lag_columns
        return joined

    def _index_after(self, later: Sample) -> pd.Index | None:
        old, new = self.index, later.index
        if old is None:
            return None
        numbered = isinstance(old, pd.RangeIndex) or (self.kept is not None and old.dtype.kind == "i")
        positions = np.arange(len(later)) if later.kept is None else np.flatnonzero(later.kept)
        if numbered and (new is None or (new.dtype.kind == "i" and np.array_equal(new, positions))):
            step = getattr(old, "step", 1)
            return pd.RangeIndex(old[-1] + step, old[-1] + step * (len(later) + 1), step)
        ordered = old.dtype.kind in "mM" or (old.dtype.kind in "iuf" and old.is_monotonic_increasing)
        if new is None or (ordered and old[-1:].append(new).dtype == object):
            raise InputError("The fitted data have an index, so the appended data need one of the same kind.")
        if ordered and new[0] < old[-1]:
            raise InputError(
                f"The appended data begin at {new[0]}, before the fitted data end at {old[-1]}. "
                "Use apply for data that do not follow on."
            )
        return new


def make_sample(inputs: Mapping[str, Any], kinds: Mapping[str, Kind], missing: str) -> Sample:
    """Convert the inputs, of which the first is endog, and deal with missing values."""
    choice("missing", missing, ["raise", "drop"])
    values: dict[str, Any] = {}
    columns = {}
    for name, given in inputs.items():
        if kinds[name] == "matrix":
            values[name], columns[name] = as_matrix(given, name)
        else:
            values[name] = (as_labels if kinds[name] == "labels" else as_numbers)(given, name)
    index = common_index({name: values[name] if index_of(v) is None else v for name, v in inputs.items()})
    for name in [name for name, labels in columns.items() if not labels]:
        del values[name], columns[name]
    endog = inputs["endog"]
    label = endog.columns[0] if isinstance(endog, pd.DataFrame) else getattr(endog, "name", None)
    sample = Sample(values, index, "y" if label is None else str(label), columns)
    sample.simulated = is_simulated(endog)
    absent = _absent_rows(sample, missing)
    if absent is not None:
        sample.kept = ~absent
        sample.index = None if index is None else index[sample.kept]
        for name, old in values.items():
            values[name] = np.asfortranarray(old[sample.kept]) if name in columns else old[sample.kept]
    if len(sample) == 0:
        raise InputError(
            "endog has no rows" + (" left without a missing value." if absent is not None else ".")
        )
    return sample


def _absent_rows(sample: Sample, missing: str) -> np.ndarray | None:
    series: dict[str, Any] = {}
    for name, values in sample.values.items():
        if name in sample.columns:
            series |= {f"{name} column {c!r}": values[:, j] for j, c in enumerate(sample.columns[name])}
        else:
            series[name] = values
    absent = None
    for name, values in series.items():
        if isinstance(values, np.ndarray):
            if np.isfinite(values).all():
                continue
            refuse_rows(np.isinf(values), name, "infinite", "Remove or correct them.", sample.index)
        gaps = np.asarray(pd.isna(values))
        if missing == "raise":
            remedy = 'Fill them, or pass missing="drop", which splices the series.'
            refuse_rows(gaps, name, "missing (NaN)", remedy, sample.index)
        elif gaps.any():
            absent = gaps if absent is None else absent | gaps
    return absent


def select_columns(values: Any, columns: list[str], name: str) -> Any:
    """Put a table's columns in the fitted order; arrays are taken by position."""
    if not isinstance(values, pd.DataFrame):
        return values
    labels = [str(label) for label in values.columns]
    if all(column in labels for column in columns):
        return values.iloc[:, [labels.index(column) for column in columns]]
    prefix = "x" if name == "exog" else name
    if columns == [f"{prefix}{j + 1}" for j in range(len(columns))]:
        return values
    raise InputError(f"{name} has the columns {labels}, but the model was fitted with {columns}.")
