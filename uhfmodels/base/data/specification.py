"""A model without its data, from which it is built again: on new data, or from a saved file."""

from __future__ import annotations

import inspect
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from uhfmodels.base.data.formula import Design, Formula, namespace, split
from uhfmodels.base.data.sample import DataArguments, Sample, select_columns
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice


@cache
def _positional_names(cls: type) -> list[str]:
    """The constructor's positional arguments, looking past constructors that only pass on ``*args``."""
    for owner in (owner for owner in cls.__mro__ if "__init__" in vars(owner)):
        parameters = list(inspect.signature(vars(owner)["__init__"]).parameters.values())[1:]
        if not any(p.kind is p.VAR_POSITIONAL for p in parameters):
            return [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    return []


def named_options(cls: type, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """A constructor call's arguments by name, without the first, which is endog by any name."""
    names = _positional_names(cls)
    given = dict(zip(names, args, strict=False)) | kwargs
    return {name: value for name, value in given.items() if name not in names[:1]}


def accepted_options(cls: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Those of ``options`` that a subclass's own constructor takes."""
    parameters = inspect.signature(cls.__init__).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return {name: value for name, value in options.items() if takes_any or name in parameters}


def own_data(options: dict[str, Any], sample: Sample) -> list[str]:
    """The arguments of a subclass's own constructor that run along endog, such as weights."""
    rows = len(sample if sample.kept is None else sample.kept)
    # Ten numbers or fewer may be as many as the rows by chance.
    return [
        name for name, value in options.items() if rows > 10 and getattr(value, "shape", ())[:1] == (rows,)
    ]


def parse_formula(text: str, takes: DataArguments, options: dict[str, Any]) -> Formula:
    """The formula with those ``options`` that concern it or name columns, which are taken out of them."""
    left, right = split(text)
    if not left:
        raise InputError(f"formula needs a left side, as in 'y ~ 1', but is {text!r}.")
    designs = {"endog": Design(f"0 + {left}"), "exog": Design(right, takes.intercept is not None)}
    for keyword, name in takes.formulas.items():
        if (side_text := options.pop(keyword, None)) is not None:
            left, right = split(side_text, keyword)
            if left:
                raise InputError(f"{keyword} takes a formula without a left side, such as '~ x'.")
            designs[name] = Design(right, drop_intercept=True)
    dropped = options.pop("drop_cols", None)
    if dropped is not None:
        designs["exog"].drop_columns = [dropped] if isinstance(dropped, str) else list(dropped)
    scope = namespace(options.pop("eval_env", None) or 0)
    for name, design in designs.items():
        design.scope = scope
        if options.pop(name, None) is not None:
            raise InputError(f"{name} is given both by a formula and as an argument.")
    columns = {name: options.pop(name) for name in list(options) if takes.names_columns(name, options[name])}
    return Formula(text, designs, columns)


@dataclass
class Specification:
    """A model's class and the arguments of its constructor, without the data."""

    cls: Any
    # The constructor's arguments that are not data.
    options: dict[str, Any]
    # Its data arguments, and the column names of those that are matrices.
    inputs: list[str]
    columns: dict[str, list[str]]
    formula: Formula | None = None
    # Options that the model worked out from its data, such as a start-up value.
    resolved: dict[str, Any] = field(default_factory=dict)

    @property
    def takes(self) -> DataArguments:
        return self.cls._data_arguments

    @property
    def own_data(self) -> list[str]:
        """The inputs that only a subclass's constructor knows, which stay among the options."""
        return [name for name in self.inputs if name not in ("endog", "exog", *self.takes.side)]

    def without_data(self) -> Specification:
        options = {name: value for name, value in self.options.items() if name not in self.own_data}
        return replace(self, options=options, formula=self.formula and self.formula.without_training())

    def _construct(self, arguments: dict[str, Any], options: dict[str, Any]) -> tuple[Any, Sample]:
        arguments = options | arguments
        model = self.cls(arguments.pop("endog"), **arguments)
        return model, model._adopt(self, {name: arguments[name] for name in self.own_data})

    def rebuild(self, sample: Sample) -> Any:
        """The model on its own data, perhaps extended, with all that it worked out unchanged."""
        arguments = {name: value for name, value in sample.arguments().items() if name in self.inputs}
        model, rebuilt = self._construct(arguments, self.options | self.resolved)
        if not np.array_equal(rebuilt.values["endog"], sample.values["endog"]):
            raise InputError(
                f"The constructor of {self.cls.__name__} changes endog, and would change it twice. "
                "Hand it to super().__init__ as it is, and transform it afterwards."
            )
        rebuilt.kept = sample.kept
        rebuilt.simulated = sample.simulated
        rebuilt.auxiliary = sample.auxiliary
        rebuilt.lag_columns = sample.lag_columns
        return model

    def on_new_data(self, data: dict[str, Any], after: Sample | None = None) -> tuple[Any, Sample]:
        """The model on other data, and its sample. For a formula model endog may be a table."""
        if after is not None and self.own_data:
            raise InputError(
                f"append cannot extend {self.own_data[0]}, which only {self.cls.__name__} knows. Use apply."
            )
        for name in data.keys() - {"endog", "exog"}:
            choice("A data argument", name, [*self.takes.side, *self.own_data])
        arguments = {name: value for name, value in data.items() if value is not None}
        table = None if self.formula is None else self.formula.table_in(data["endog"])
        past = None if after is None else after.lag_columns
        if self.formula is not None and table is not None:
            del arguments["endog"]
            named = {name: arguments.pop(name) for name in data if self.takes.names_columns(name, data[name])}
            columns = {name: c for name, c in self.formula.columns.items() if name not in arguments} | named
            arguments = replace(self.formula, columns=columns).arguments(table, past=past) | arguments
        for name in self.inputs:
            if name not in arguments:
                raise InputError(f"The model was fitted with {name}, so the new data need {name}= too.")
        for name, needed in self.columns.items():
            arguments[name] = select_columns(arguments[name], needed, name)
        options = self.options if after is None else self.options | self.resolved
        model, sample = self._construct(arguments, options)
        if self.formula is not None and table is not None:
            sample.attach(self.formula, table, self.takes.retained, past)
        for name in sample.columns.keys() | self.columns.keys():
            found = len(sample.columns.get(name, []))
            fitted = len(self.columns.get(name, []))
            if found != fitted:
                raise InputError(f"{name} has {found} columns, but the model was fitted with {fitted}.")
        return model, sample
