"""Formulas: from a table to a model's arguments, and the same way again for new tables."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from uhfmodels.base.data.lags import reads_other_rows, rows_needed
from uhfmodels.base.errors import InputError, user_frame
from uhfmodels.base.validation.inputs import as_numbers, in_pandas, index_of
from uhfmodels.base.validation.options import choice, integer

_FRACTIONS = ("floating", "mixed-integer-float", "decimal")


class _KeepNaN(patsy.NAAction):
    """Lets NaN through, so that the model's own check can name the column and row."""

    # The rows that patsy left out for a missing category.
    dropped: Any = False

    def is_numerical_NA(self, arr: np.ndarray) -> np.ndarray:
        return np.zeros(len(arr), dtype=bool)

    def handle_NA(self, values: Any, is_NAs: Any, origins: Any) -> Any:
        self.dropped = np.any(is_NAs, axis=0)
        return super().handle_NA(values, is_NAs, origins)


def _skipping_nan(transform: Any) -> Any:
    """patsy's own transforms learn NaN from one missing value, and then spoil every row."""

    class Skipping(transform):
        def memorize_chunk(self, x: Any, *args: Any, **kwargs: Any) -> None:
            x = np.asarray(x, dtype=np.float64)
            super().memorize_chunk(x[np.isfinite(x.reshape(len(x), -1)).all(axis=1)], *args, **kwargs)

    return patsy.stateful_transform(Skipping)


_NAMESPACE = {"np": np, "pd": pd, "center": _skipping_nan(patsy.state.Center)}
_NAMESPACE |= dict.fromkeys(["standardize", "scale"], _skipping_nan(patsy.state.Standardize))


def namespace(eval_env: int | patsy.EvalEnvironment) -> Mapping[str, Any]:
    """The variables of an environment, or of the frame so many levels above the caller; none for -1."""
    if isinstance(eval_env, patsy.EvalEnvironment):
        return eval_env.namespace
    depth = integer("eval_env", eval_env, minimum=-1)
    frame = user_frame()[0] if depth >= 0 else None
    for _ in range(depth):
        frame = frame and frame.f_back
    return {} if frame is None else {**frame.f_globals, **frame.f_locals}


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple | np.ndarray):
        return np.iterable(value) and len(value) <= 1000 and all(map(_is_plain, value))
    return isinstance(value, int | float | str | np.number)


def mentions(code: str, name: Any) -> bool:
    return isinstance(name, str) and re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", code) is not None


def _columns_for(code: str, data: pd.DataFrame) -> pd.DataFrame:
    """The columns that ``code`` reads, in types that patsy knows."""
    used = {}
    for name in (name for name in data.columns if mentions(code, name)):
        column = data[name]
        if isinstance(column, pd.DataFrame):
            raise InputError(f"data has several columns called {name!r}. Rename all but one.")
        extension = not isinstance(column.dtype, np.dtype | pd.CategoricalDtype)
        nullable = extension and column.dtype.kind in "fiub" and column.hasnans
        # patsy would make a category of each number in a column of objects.
        boxed = column.dtype.kind == "O" and pd.api.types.infer_dtype(column) in _FRACTIONS
        if column.dtype.kind == "m" or nullable or boxed:
            column = pd.Series(as_numbers(column, name))
        elif extension and column.dtype.kind != "M":
            numeric = column.dtype.kind in "fiub"
            column = pd.Series(column.to_numpy() if numeric else column.to_numpy(object, na_value=None))
        used[name] = column.reset_index(drop=True)
    return pd.DataFrame(used, index=pd.RangeIndex(len(data))).set_axis(data.index)


def _refuse_endless_levels(code: str, columns: pd.DataFrame) -> None:
    """A dummy for nearly every row is never meant, and can take all memory."""
    for name in (name for name, dtype in columns.dtypes.items() if dtype.kind in "OM"):
        terms = patsy.ModelDesc.from_formula(code).rhs_termlist
        bare = any(factor.code == name for term in terms for factor in term.factors)
        if bare and (count := columns[name].nunique()) > max(len(columns) / 2, 50):
            raise InputError(
                f"The column {name!r} holds text or times, so each of its {count:,} values would get a "
                "dummy. Convert it to numbers, as with pd.to_numeric."
            )


@dataclass
class Design:
    """One side of a formula, with all that is needed to apply it to new data after saving."""

    code: str
    drop_intercept: bool = False
    # The caller's numbers and strings that the code names, as they were at the fit.
    constants: dict[str, Any] = field(default_factory=dict)
    # Whether the columns depend on the fitted data, as category levels and center() do.
    learns: bool = False
    # Those data, from which patsy learns the same again: its own objects cannot be stored.
    training: pd.DataFrame | None = None
    drop_columns: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._info: patsy.DesignInfo | None = None
        # Where names are looked up, if not in the caller's frame.
        self.scope: Mapping[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_info": None, "scope": None}

    def _learn(self, columns: pd.DataFrame) -> patsy.DesignInfo:
        scope = namespace(0) if self.scope is None else self.scope
        self.scope = None
        # A variable must not stand in for a column of its name that a later table lacks.
        words = [name for name in re.findall(r"[^\W\d]\w*", self.code) if name not in columns]
        named = {name: scope[name] for name in words if name in scope}
        self.constants = {name: value for name, value in named.items() if _is_plain(value)} | self.constants
        _refuse_endless_levels(self.code, columns)
        environment = patsy.EvalEnvironment([self.constants, named, _NAMESPACE])
        return patsy.incr_dbuilder(self.code, lambda: iter([columns]), environment, _KeepNaN())

    def build(self, data: pd.DataFrame, first: bool = False) -> pd.DataFrame:
        """The columns for ``data``; the ``first`` table fixes levels and stateful transforms."""
        columns, gaps = _columns_for(self.code, data), _KeepNaN()
        try:
            if self._info is None:
                if self.learns and self.training is None:
                    raise InputError(
                        f"{self.code!r} learnt levels or constants from data that have been removed. "
                        "Use results that were saved with their data."
                    )
                self._info = self._learn(columns if self.training is None else self.training)
            (values,) = patsy.build_design_matrices([self._info], columns, gaps)
        except patsy.PatsyError as error:
            known = ", ".join(map(str, data.columns[:30]))
            raise InputError(f"Cannot evaluate the formula: {error}\nThe columns are: {known}.") from None
        if first:
            self.learns = any(
                factor.state["transforms"] or factor.categories not in (None, (False, True))
                for factor in self._info.factor_infos.values()
            )
            self.training = columns if self.learns else None
        if len(values) < len(data):
            present, values = values, np.full((len(data), values.shape[1]), np.nan)
            values[~gaps.dropped] = present
        matrix = pd.DataFrame(np.asarray(values), data.index, self._info.column_names, copy=False)
        if self.drop_intercept:
            matrix = matrix.drop(columns="Intercept", errors="ignore")
        for name in self.drop_columns:
            matrix = matrix.drop(columns=choice("A name in drop_cols", name, matrix.columns))
        return matrix

    def build_after(self, past: pd.DataFrame | None, data: pd.DataFrame) -> pd.DataFrame:
        """The columns for rows that follow ``past``, into which lags and windows reach back."""
        if past is None or not reads_other_rows(self.code):
            return self.build(data)
        past = _columns_for(self.code, past.iloc[rows_needed(self.code)])
        if absent := [name for name in past.columns if name not in data.columns]:
            raise InputError(f"The new rows need the column {absent[0]!r}, which the formula reads.")
        before = self.build(past)
        whole = self.build(pd.concat([past, _columns_for(self.code, data)[past.columns]]))
        same = np.isclose(whole.iloc[: len(past)], before, rtol=1e-9, atol=0, equal_nan=True)
        if changed := list(before.columns[~same.all(axis=0)]):
            raise InputError(
                f"{changed[0]} looks ahead: new rows change its earlier values. Use center() or "
                "standardize(), which keep what they learnt, or compute it as a column of the table."
            )
        return whole.iloc[len(past) :].set_axis(data.index)

    @property
    def has_intercept(self) -> bool:
        return patsy.INTERCEPT in patsy.ModelDesc.from_formula(self.code).rhs_termlist


def split(formula: object, name: str = "formula") -> tuple[str, str]:
    """The code on each side of the tilde; the left may be empty."""
    if not isinstance(formula, str):
        raise InputError(f"{name} must be a string such as 'y ~ x', not {type(formula).__name__}.")
    try:
        left = patsy.ModelDesc.from_formula(formula).lhs_termlist
    except patsy.PatsyError as error:
        raise InputError(f"Cannot parse {name}: {error}") from None
    if len(left) > 1:
        raise InputError(f"{name} must have one variable on its left side: {formula!r}.")
    tree = patsy.parse_formula.parse_formula(formula)
    if left and tree.args[0].type != "PYTHON_EXPR":
        # patsy reads x - 1 and x ** 2 as plain x.
        raise InputError(
            f"Arithmetic on the left side of {name} needs I(), as in 'I(x ** 2) ~ 1': {formula!r}."
        )
    right = tree.args[-1].origin
    # A node's origin leaves out its brackets, so cut at the tilde itself.
    tilde = formula.rfind("~", 0, right.start)
    return left[0].name() if left else "", formula[tilde + 1 :].strip()


def as_table(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return in_pandas(data)
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        one_row = isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values())
        try:
            return pd.DataFrame([data] if one_row else data)
        except ValueError as error:
            raise InputError(f"The columns do not make a table: {error}.") from None
    if hasattr(data, "to_pandas"):
        return as_table(data.to_pandas())
    raise InputError(f"A formula needs its data as a DataFrame, not as {type(data).__name__}.")


def subset_rows(data: pd.DataFrame, subset: Any) -> np.ndarray:
    """The positions that ``data.loc[subset]`` selects, which must keep their order."""
    try:
        rows = np.atleast_1d(pd.Series(np.arange(len(data)), data.index).loc[subset])
    except (KeyError, IndexError, TypeError, ValueError, pd.errors.IndexingError) as error:
        raise InputError(f"subset does not select rows of data: {error}") from None
    if (np.diff(rows) <= 0).any():
        raise InputError("subset repeats or reorders rows. Pass a boolean mask, which does neither.")
    return rows


def follow_subset(values: Any, data: pd.DataFrame, rows: np.ndarray) -> Any:
    """Cut an input that runs along the whole table down to the subset; leave any other for later checks."""
    if np.ndim(values) == 0 or len(values) != len(data):
        return values
    index = index_of(values)
    if index is None:
        return values[rows] if isinstance(values, pd.Index | np.ndarray) else np.asarray(values)[rows]
    return values.iloc[rows] if index.equals(data.index) else values


@dataclass
class Formula:
    """How a model's data arguments come out of a table."""

    text: str
    # By argument: endog, exog and any matrix with a formula of its own.
    designs: dict[str, Design]
    # Arguments given as column names.
    columns: dict[str, str | list[str]]

    def lag_columns(self, data: pd.DataFrame, past: pd.DataFrame | None = None) -> pd.DataFrame | None:
        """The columns that later rows may reach back into: of ``data``, after those of any ``past``."""
        code = " + ".join(f"({side.code})" for side in self.designs.values() if reads_other_rows(side.code))
        if not code:
            return None
        columns = _columns_for(code, data)
        return columns if past is None else pd.concat([past.iloc[rows_needed(code)], columns])

    def without_training(self) -> Formula:
        """A copy without the fitted data. What patsy learnt from them lasts until it is saved."""
        designs = {name: replace(design) for name, design in self.designs.items()}
        for name, design in designs.items():
            vars(design).update(vars(self.designs[name]), training=None)
        return Formula(self.text, designs, self.columns)

    def table_in(self, data: Any) -> pd.DataFrame | None:
        """New data as a table; ``None`` if they are the values of endog itself."""
        if not isinstance(data, pd.Series):
            return as_table(data) if isinstance(data, Mapping) or hasattr(data, "columns") else None
        left = split(self.text)[0]
        if data.index.inferred_type == "string" and any(mentions(left, label) for label in data.index):
            return data.to_frame().T.infer_objects()
        if mentions(left, data.name) and left not in (data.name, f"Q('{data.name}')", f'Q("{data.name}")'):
            raise InputError(
                f"The model is of {left}, but the new Series is called {data.name!r}. Pass a table, "
                "or rename the Series if it is already transformed."
            )
        return None

    def arguments(
        self, data: pd.DataFrame, first: bool = False, past: pd.DataFrame | None = None
    ) -> dict[str, Any]:
        arguments: dict[str, Any] = {
            name: design.build(data, True) if first else design.build_after(past, data)
            for name, design in self.designs.items()
        }
        if arguments["endog"].shape[1] != 1:
            raise InputError(
                f"The left side of {self.text!r} must be one numeric column, not text or booleans."
            )
        for name, columns in self.columns.items():
            for column in [columns] if isinstance(columns, str) else columns:
                if column not in data.columns:
                    known = ", ".join(map(str, data.columns[:30]))
                    raise InputError(f"{name}={column!r} is not a column of data. The columns are: {known}.")
            arguments[name] = data[columns]
        return arguments
