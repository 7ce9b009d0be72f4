"""A fit as plain data. The names of the fields of these classes are the keys of saved files."""

from dataclasses import fields
from typing import Any

import pandas as pd

from uhfmodels.volatility.intraday.activity import Filter, Moves, Screen, State
from uhfmodels.volatility.intraday.clock import Clock
from uhfmodels.volatility.intraday.equation import Estimate
from uhfmodels.volatility.intraday.feed import Feed
from uhfmodels.volatility.intraday.fitting import Forecaster
from uhfmodels.volatility.intraday.pattern import Pattern
from uhfmodels.volatility.intraday.prices import Prices, Quote
from uhfmodels.volatility.intraday.returns import Returns

# The class of each field that is not plain data.
_PARTS: dict[type, dict[str, type]] = {
    Forecaster: {"filter": Filter, "pattern": Pattern, "estimate": Estimate, "returns": Returns},
    Filter: {"clock": Clock, "screen": Screen, "moves": Moves, "pattern": Pattern},
    Feed: {"state": State, "last": Prices, "quote": Quote},
}


def to_state(forecaster: Forecaster, feed: Feed) -> dict[str, Any]:
    return {"forecaster": _plain(forecaster), "feed": _plain(feed)}


def from_state(state: dict[str, Any]) -> tuple[Forecaster, Feed]:
    return _built(Forecaster, state["forecaster"]), _built(Feed, state["feed"])


def _plain(part: Any) -> dict[str, Any]:
    values = {field.name: getattr(part, field.name) for field in fields(part)}
    if isinstance(part, Clock):
        # Files hold a time zone only as that of an index.
        values["tz"] = pd.DatetimeIndex([], tz=part.tz)
    return values | {name: _plain(values[name]) for name in _PARTS.get(type(part), {})}


def _built(cls: type, values: dict[str, Any]) -> Any:
    parts = {name: _built(part, values[name]) for name, part in _PARTS.get(cls, {}).items()}
    if cls is Clock:
        parts["tz"] = values["tz"].tz
    return cls(**values | parts)
