"""From users' arrays, Series and tables to checked float64 arrays that line up."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from uhfmodels._ext.base_steps import is_definite
from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.errors import InputError

# A column is collinear when the earlier ones leave less than this share of its norm unexplained.
_COLLINEAR = 1e-9
NO_LOG = " A price of zero or less has no log: where a price moves through zero, work with its changes."


def plain_index(index: Any) -> Any:
    """Times that are backed by Arrow as a DatetimeIndex; anything else as it is."""
    dtype = getattr(index, "dtype", None)
    if isinstance(index, pd.Index) and isinstance(dtype, pd.ArrowDtype) and dtype.kind == "M":
        return pd.DatetimeIndex(
            index.array.__arrow_array__().to_pandas(date_as_object=False), name=index.name
        )
    return index


def index_of(values: object) -> pd.Index | None:
    return plain_index(values.index) if isinstance(values, pd.Series | pd.DataFrame) else None


def in_pandas(data: Any) -> Any:
    """A Polars or Arrow table as a DataFrame indexed by its times; a pandas object with a plain index."""
    if hasattr(data, "collect") and hasattr(data, "collect_schema"):
        data = data.lazy().collect()
    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
        if isinstance(data, pd.DataFrame) and isinstance(data.index, pd.RangeIndex):
            times = [name for name, dtype in data.dtypes.items() if dtype.kind == "M"]
            if "time" in times or len(times) == 1:
                data = data.set_index("time" if "time" in times else times[0]).rename_axis("time")
    index = index_of(data)
    return data if index is None or index is data.index else data.set_axis(index)


def is_simulated(values: object) -> bool:
    return isinstance(values, pd.Series | pd.DataFrame) and bool(values.attrs.get("simulated"))


def refuse_rows(bad: np.ndarray, name: str, what: str, remedy: str, index: pd.Index | None = None) -> None:
    """Raise if any row is flagged, with the count and the first such row."""
    if not bad.any():
        return
    count, first = int(bad.sum()), int(bad.argmax())
    plain = index is None or (isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1)
    label = "" if index is None or plain else f" ({index[first]})"
    plural = "" if count == 1 else "s"
    raise InputError(f"{name} has {count:,} {what} value{plural}, first at row {first}{label}. {remedy}")


def as_numbers(values: Any, name: str) -> np.ndarray:
    """A float64 copy of one series; missing values become NaN and time spans seconds."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiub":
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if not isinstance(values, pd.Series | pd.Index):
        values = _as_array(values, name)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.ndim != 1:
            raise InputError(f"{name} must be one series of numbers, but has shape {values.shape}.")
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiub":
        return np.array(values, dtype=np.float64, order="C")
    series = pd.Series(values).infer_objects()
    if series.dtype.kind == "m":
        return np.array(series.to_numpy(dtype=f"m8[{series.dt.unit}]") / np.timedelta64(1, "s"))
    numeric = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")
    found = pd.api.types.infer_dtype(series, skipna=True)
    if found not in numeric:
        remedy = " Pass the differences between the times." if found.startswith("date") else ""
        raise InputError(f"{name} must hold real numbers, but holds {found} values.{remedy}")
    return np.array(series.to_numpy(dtype=np.float64, na_value=np.nan))


def _as_array(values: Any, name: str) -> np.ndarray:
    if values is None or isinstance(values, str):
        hint = " Column names work in from_formula." if values else ""
        raise InputError(f"{name} must be an array or a Series, not {values!r}.{hint}")
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths.") from None


def as_finite(values: Any, name: str) -> np.ndarray:
    """As `as_numbers`, refusing NaN and infinite values."""
    numbers = as_numbers(values, name)
    if not np.isfinite(numbers).all():
        why = NO_LOG if name.startswith("log_price") else ""
        refuse_rows(np.isnan(numbers), name, "missing (NaN)", "Remove or fill them." + why, index_of(values))
        refuse_rows(np.isinf(numbers), name, "infinite", "Remove or correct them." + why, index_of(values))
    return numbers


def as_matrix(values: ArrayLike, name: str) -> tuple[np.ndarray, list[str]]:
    """A float64 copy with contiguous columns, and the columns' names."""
    if not isinstance(values, pd.DataFrame) and hasattr(values, "to_pandas") and hasattr(values, "columns"):
        values = values.to_pandas()
    if isinstance(values, pd.Series):
        values = values.to_frame() if values.name is not None else values.to_numpy()
    if isinstance(values, pd.DataFrame):
        names = [str(label) for label in values.columns]
        columns = [values.iloc[:, j] for j in range(values.shape[1])]
    else:
        values = values if isinstance(values, np.ma.MaskedArray) else _as_array(values, name)
        if values.ndim not in (1, 2):
            raise InputError(f"{name} must have one row an observation, but has shape {values.shape}.")
        columns = [values] if values.ndim == 1 else list(values.T)
        prefix = "x" if name == "exog" else name
        names = [f"{prefix}{j + 1}" for j in range(len(columns))]
    if len(columns) == 1:
        return as_numbers(columns[0], f"{name} column {names[0]!r}")[:, None], names
    matrix = np.empty((len(values), len(columns)), order="F")
    for j, column in enumerate(columns):
        matrix[:, j] = as_numbers(column, f"{name} column {names[j]!r}")
    return matrix, names


def as_labels(values: Any, name: str) -> pd.Index:
    """A copy of one series of labels of any type."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series | pd.Index):
        values = _as_array(values, name)
    if values.ndim != 1:
        raise InputError(f"{name} must hold one label a row, but has shape {values.shape}.")
    return pd.Index(values, copy=True)


def session_starts(sessions: ArrayLike | None, nobs: int, index: pd.Index | None = None) -> np.ndarray:
    """The positions at which a trading session begins; just 0 without labels."""
    if sessions is None:
        return np.zeros(1, dtype=np.intp)
    labels = as_labels(sessions, "sessions")
    if len(labels) != nobs:
        raise InputError(f"sessions has {len(labels):,} rows where {nobs:,} are needed.")
    codes = pd.factorize(labels)[0]
    refuse_rows(codes < 0, "sessions", "missing", "Give every row a session.", index)
    change = np.diff(codes, prepend=-1)
    remedy = "Each session must be one unbroken run of rows: sort by time, and give each its own label."
    refuse_rows(change < 0, "sessions", "returning", remedy, index)
    return np.flatnonzero(change)


def common_index(inputs: Mapping[str, Any]) -> pd.Index | None:
    """The index that the pandas inputs share. Lengths and labels must agree; nothing is realigned."""
    (first, reference), *others = inputs.items()
    for name, values in others:
        if len(values) != len(reference):
            raise InputError(
                f"{name} has {len(values):,} rows but {first} has {len(reference):,}: "
                "the inputs must be aligned row by row."
            )
    indexed = [(name, index) for name, values in inputs.items() if (index := index_of(values)) is not None]
    for name, other in indexed[1:]:
        owner, index = indexed[0]
        if other.equals(index):
            continue
        row = next((i for i, (a, b) in enumerate(zip(index, other, strict=True)) if a != b), None)
        if row is not None:
            raise InputError(
                f"The indexes of {name} and {owner} are not aligned: at row {row} they have "
                f"{other[row]} and {index[row]}. Reindex one, or pass plain arrays."
            )
    return indexed[0][1] if indexed else None


def refuse_collinear(matrix: np.ndarray, columns: list[str], name: str, constant: str | None = None) -> None:
    """Raise if a column is a combination of those before it, or of them and the model's ``constant``."""
    with np.errstate(all="ignore"):
        products = matrix.T @ matrix
        if constant:
            sums = matrix.sum(axis=0)
            products = np.block([[len(matrix), sums], [sums[:, None], products]])
    # The products lose half the digits, but settle most cases at a fraction of the cost.
    if is_definite(products):
        return
    centred = matrix - matrix.mean(axis=0) if constant else matrix
    norms = np.linalg.norm(matrix, axis=0)
    left = np.zeros(len(columns))
    diagonal = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
    left[: len(diagonal)] = diagonal
    collinear = left <= _COLLINEAR * norms
    if not collinear.any():
        return
    j = int(collinear.argmax())
    if norms[j] == 0:
        cause = "is all zero, so it is collinear with anything"
    elif constant and np.ptp(matrix[:, j]) <= _COLLINEAR * np.abs(matrix[0, j]):
        cause = f"is constant, so it is collinear with {constant}"
    else:
        earlier = [*([constant] if constant else []), *map(repr, columns[:j])]
        cause = f"is collinear with {', '.join(earlier)}"
    raise InputError(f"{name} column {columns[j]!r} {cause}. Leave it out.")
