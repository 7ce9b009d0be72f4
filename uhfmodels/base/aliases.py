"""Names for the types that arguments take."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import IO, Any, Protocol, TypeAlias

import numpy as np
import pandas as pd


class _ConvertsToPandas(Protocol):
    def to_pandas(self) -> Any: ...


ArrayLike: TypeAlias = np.ndarray | pd.Series | pd.DataFrame | pd.Index | Sequence[Any]
# A DataFrame, a dict of columns, or a Polars or Arrow table.
TableLike: TypeAlias = pd.DataFrame | Mapping[str, Any] | _ConvertsToPandas
# Parameter values in order or by name.
Params: TypeAlias = ArrayLike | Mapping[str, float]
# Closed limits (lower, upper) by parameter name.
Bounds: TypeAlias = dict[str, tuple[float | None, float | None]]
# Such as "5min", "00:05:00", 300 (seconds) or a timedelta.
TimeSpan: TypeAlias = str | float | datetime.timedelta | np.timedelta64
RNGLike: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
File: TypeAlias = str | os.PathLike[str] | IO[bytes]
