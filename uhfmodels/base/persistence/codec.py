"""Python, NumPy and pandas values as JSON plus numeric arrays, and back. Decoding runs no code."""

from __future__ import annotations

import datetime
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError

Class = TypeVar("Class", bound=type)
# The names that files use for classes whose names in the code differ.
_SAVED_NAMES: dict[type, str] = {}


class Part:
    """An object that can stand in a saved file, such as a distribution.

    A user's subclass is saved as its attributes. A built-in one overrides the two methods to give
    the file keys of its own, so that its attributes can be renamed.
    """

    def _saved_state(self) -> dict[str, Any]:
        return vars(self)

    def _restore(self, state: dict[str, Any]) -> None:
        """Fill in an instance whose constructor has not run."""
        vars(self).update(state)


def saved_as(name: str) -> Callable[[Class], Class]:
    """Fix the name under which files know a class that is not public, whatever the code calls it."""

    def register(cls: Class) -> Class:
        _SAVED_NAMES[cls] = name
        return cls

    return register


def class_reference(cls: type) -> dict[str, str]:
    return {"module": cls.__module__, "name": _SAVED_NAMES.get(cls, cls.__name__)}


def find_class(reference: dict[str, str], root: type) -> Any:
    """A subclass of ``root`` that is already defined: a file never causes an import of other code.

    Built-in classes are found by name alone, so they may move between modules.
    """
    if reference["module"].startswith("uhfmodels."):
        # The package imports its modules on first use.
        package = sys.modules["uhfmodels"]
        for name in package.__all__:
            getattr(package, name)
    classes = [root]
    matches = []
    for cls in classes:
        classes += cls.__subclasses__()
        built_in = [module.startswith("uhfmodels.") for module in (cls.__module__, reference["module"])]
        if class_reference(cls)["name"] == reference["name"] and built_in[0] == built_in[1]:
            matches.append(cls)
    if not matches:
        raise InputError(
            f"These results need the class {reference['name']} from {reference['module']}. "
            "Import or define it before loading them."
        )
    # The latest definition wins, as in a notebook.
    return ([cls for cls in matches if cls.__module__ == reference["module"]] or matches)[-1]


def _zone_name(zone: datetime.tzinfo) -> str:
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name is not None:
        return str(name)
    offset = zone.utcoffset(None)
    if offset is None:
        return "dateutil/" + str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")[2]
    return datetime.timezone(offset).tzname(None)


class Encoder:
    """Turns values into JSON, collecting their numeric arrays in ``arrays``."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "fiubU":
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        tag, content = self._tagged(value)
        return {tag: self.encode(content)}

    def _tagged(self, value: Any) -> tuple[str, Any]:
        if isinstance(value, tuple):
            return "tuple", list(value)
        if isinstance(value, dict):
            return "dict", [list(item) for item in value.items()]
        if isinstance(value, np.ndarray):
            if value.dtype == object:
                return "objects", value.tolist()
            self.arrays.append(value)
            return "array", len(self.arrays) - 1
        if isinstance(value, pd.Index):
            return self._tagged_index(value)
        if isinstance(value, pd.Series):
            return "series", [pd.Index(value), value.index, value.name]
        if isinstance(value, pd.DataFrame):
            return "frame", [[pd.Index(column) for _, column in value.items()], value.index, value.columns]
        if isinstance(value, datetime.datetime | np.datetime64):
            return "scalar", pd.DatetimeIndex([value])
        if isinstance(value, datetime.timedelta | np.timedelta64):
            return "scalar", pd.TimedeltaIndex([value])
        if isinstance(value, datetime.date | datetime.time):
            return "date" if isinstance(value, datetime.date) else "time", value.isoformat()
        if isinstance(value, Part):
            return "part", [class_reference(type(value)), value._saved_state()]
        raise InputError(
            f"Cannot save a value of type {type(value).__name__}: saved results hold plain data. "
            "Keep only numbers, text and arrays in a model's arguments and a part's attributes."
        )

    def _tagged_index(self, index: pd.Index) -> tuple[str, Any]:
        if isinstance(index, pd.RangeIndex):
            return "range", [index.start, index.stop, index.step, index.name]
        if isinstance(index, pd.MultiIndex):
            return "levels", [index.get_level_values(level) for level in range(index.nlevels)]
        if isinstance(index, pd.CategoricalIndex):
            return "categories", [index.codes, index.categories, index.ordered, index.name]
        if isinstance(index, pd.PeriodIndex):
            return "periods", [index.asi8, index.freqstr, index.name]
        if isinstance(index, pd.IntervalIndex):
            return "intervals", [index.left, index.right, index.closed, index.name]
        if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            return "zoned", [index.tz_convert(None), _zone_name(index.tz)]
        if isinstance(index.dtype, np.dtype) and index.dtype != object:
            return "index", [index.to_numpy(), index.name]
        codes, labels = pd.factorize(index)
        return "labels", [codes, list(labels), index.name]


_DECODERS: dict[str, Any] = {
    "tuple": tuple,
    "dict": dict,
    "objects": lambda items: np.array(items, dtype=object),
    "series": lambda c: pd.Series(c[0].array, c[1], name=c[2]),
    "frame": lambda c: pd.DataFrame({j: v.array for j, v in enumerate(c[0])}, c[1]).set_axis(c[2], axis=1),
    "scalar": lambda index: index[0],
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "range": lambda c: pd.RangeIndex(*c[:3], name=c[3]),
    "levels": pd.MultiIndex.from_arrays,
    "categories": lambda c: pd.CategoricalIndex(pd.Categorical.from_codes(*c[:3]), name=c[3]),
    "periods": lambda c: pd.PeriodIndex.from_ordinals(c[0], freq=c[1], name=c[2]),
    "intervals": lambda c: pd.IntervalIndex.from_arrays(*c[:3], name=c[3]),
    "zoned": lambda c: c[0].tz_localize("UTC").tz_convert(c[1]),
    "index": lambda c: pd.Index(c[0], name=c[1]),
    # Code -1 marks a missing label, and picks the None at the end.
    "labels": lambda c: pd.Index(
        [*c[1], *([None] if (c[0] < 0).any() else [])], name=c[2], tupleize_cols=False
    )[c[0]],
}


def decode(value: Any, arrays: dict[int, np.ndarray]) -> Any:
    """The inverse of `Encoder.encode`. It uses each array up, so that no file can multiply one."""
    if isinstance(value, list):
        return [decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    content = decode(content, arrays)
    if tag == "array":
        return arrays.pop(content)
    if tag == "part":
        part = object.__new__(find_class(content[0], Part))
        part._restore(content[1])
        return part
    return _DECODERS[tag](content)
