"""Reading the column in which a file says who started each trade."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError

_UNKNOWN = dict.fromkeys(["", "0", "n", "none", "unknown", "noaggressor"], 0)
_AGGRESSOR = _UNKNOWN | dict.fromkeys(["1", "b", "buy", "buyer"], 1)
_AGGRESSOR |= dict.fromkeys(["-1", "s", "sell", "seller"], -1)
# Databento names the aggressor's own side of the book. Elsewhere "A" may mean a trade at the ask, a buy.
_DATABENTO = _AGGRESSOR | {"a": -1}
_BUYER_IS_MAKER = {"": 0, "true": -1, "1": -1, "false": 1, "0": 1}
_RESTING_ORDER = {"1": -1, "-1": 1, "0": 0}


def _meanings(headings: set[str]) -> dict[str, dict[str, int]]:
    """What the codes mean under each heading that can hold the flag, the surest heading first."""
    is_databento = bool({"rtype", "publisherid", "tsevent", "tsrecv", "tsindelta"} & headings)
    meanings = {"side": _DATABENTO if is_databento else _AGGRESSOR}
    meanings |= dict.fromkeys(["aggressorside", "aggressor", "takerside"], _AGGRESSOR)
    meanings |= dict.fromkeys(["isbuyermaker", "buyerismaker"], _BUYER_IS_MAKER)
    if {"eventtype", "orderid"} <= headings:
        # LOBSTER gives the direction of the order that was resting.
        meanings["direction"] = _RESTING_ORDER
    return meanings


def aggressor_sides(table: pd.DataFrame) -> NDArray[np.int64] | None:
    """+1 where the buyer took the quote, -1 the seller, 0 if unknown; ``None`` if no column says."""
    places = {re.sub(r"[\W_]", "", str(column).lower()): place for place, column in enumerate(table.columns)}
    if "side" in table:
        places["side"] = list(table.columns).index("side")
    for heading, meaning in _meanings(set(places)).items():
        if heading in places:
            column = table.iloc[:, places[heading]]
            positions, values = pd.factorize(column, use_na_sentinel=False)
            codes = [_code(value) for value in values]
            if strange := [value for value, code in zip(values, codes, strict=True) if code not in meaning]:
                raise InputError(
                    f"ticks[{column.name!r}] holds {str(strange[0])!r}, which does not say who started the "
                    "trade. Give ticks a column 'side' with +1 for a buyer, -1 for a seller and 0 for "
                    "unknown, or choose a rule that infers the sides."
                )
            return np.array([meaning[code] for code in codes], dtype=np.int64)[positions]
    return None


def _code(value: object) -> str:
    return "" if pd.isna(value) else re.sub(r"[\s_+]|\.0$", "", str(value).lower())
