"""The keys under which a file holds the records of a fit. They are permanent; the code's names are not."""

from typing import Any

from uhfmodels.base.contract import ModelContract
from uhfmodels.base.data.formula import Design, Formula
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.data.specification import Specification
from uhfmodels.base.inference.estimation import Estimate
from uhfmodels.base.persistence.codec import class_reference, find_class
from uhfmodels.base.summary import Table


def _keys(same: str, **renamed: str) -> dict[str, str]:
    """From the file's keys to the record's fields. To rename a field, move its key to ``renamed``."""
    return {key: key for key in same.split()} | renamed


_KEYS: dict[type, dict[str, str]] = {
    Specification: _keys("cls options inputs columns formula resolved"),
    Formula: _keys("text designs columns"),
    Design: _keys("code drop_intercept constants learns training drop_columns"),
    Estimate: _keys(
        "names params cov cov_type cov_kwds llf nobs df_model fixed on_boundary converged iterations "
        "method notes applied appended use_t"
    ),
    Sample: _keys("values index endog_name columns kept simulated auxiliary", past="lag_columns"),
    Table: _keys("rows header title"),
}


def _write(record: Any) -> Any:
    return (
        None if record is None else {key: getattr(record, name) for key, name in _KEYS[type(record)].items()}
    )


def _read(cls: type, content: dict[str, Any] | None) -> Any:
    """A key that an older file lacks takes its field's default."""
    return None if content is None else cls(**{_KEYS[cls][key]: value for key, value in content.items()})


def to_content(
    specification: Specification, estimate: Estimate, description: dict[str, Any], sample: Sample | None
) -> dict[str, Any]:
    model = _write(specification) | {"cls": class_reference(specification.cls)}
    if (formula := _write(specification.formula)) is not None:
        model["formula"] = formula | {"designs": {name: _write(d) for name, d in formula["designs"].items()}}
    return {
        "recipe": model,
        "estimate": _write(estimate),
        "description": description | {"tables": [_write(table) for table in description["tables"]]},
        "sample": _write(sample),
    }


def from_content(content: dict[str, Any]) -> tuple[Specification, Estimate, dict[str, Any], Sample | None]:
    """The inverse of `to_content`."""
    model = content["recipe"] | {"cls": find_class(content["recipe"]["cls"], ModelContract)}
    if (formula := model["formula"]) is not None:
        designs = {name: _read(Design, design) for name, design in formula["designs"].items()}
        model["formula"] = _read(Formula, formula | {"designs": designs})
    description = content["description"]
    description["tables"] = [_read(Table, table) for table in description["tables"]]
    estimate = _read(Estimate, content["estimate"])
    if (estimate.params.shape, estimate.cov.shape) != ((len(estimate.names),), (len(estimate.names),) * 2):
        raise ValueError("the estimates do not match their names")
    return _read(Specification, model), estimate, description, _read(Sample, content["sample"])
