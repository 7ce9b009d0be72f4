"""TAQ's marks on quotes against which nobody could trade."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Daily TAQ: regular (R, or Y if one-sided), opening (O) and slow but firm (A, B, H, W). These are the
# normal conditions of Holden and Jacobsen (2014), with Y and the blank added.
_FIRM = frozenset(["", *"ABHORWY"])
# Monthly TAQ: non-firm quotes, halts, imbalances and indications (Holden and Jacobsen 2014).
_MODES_NOT_FIRM = frozenset(map(str, (4, 7, 9, 11, 13, 14, 15, 19, 20, 27, 28)))
_REGULAR_MODE = "12"
_CANCELLED = "B"


def not_firm(quotes: pd.DataFrame) -> NDArray[np.bool_]:
    """Flag the rows that TAQ marks as closed, halted, indicative, not firm or cancelled.

    Other vendors use some of the same headings for other codes, so such a column counts only if its
    codes look like TAQ's. A table without any of the columns has no row flagged.
    """
    flags = np.zeros(len(quotes), dtype=bool)
    for positions, codes in _coded(quotes, "qucond"):
        flags |= ~np.isin(codes, list(_FIRM))[positions]
    # In a table with trades, a plain "condition" is that of the sale.
    plain = () if "price" in quotes and quotes["price"].notna().any(axis=None) else ("cond", "condition")
    for positions, codes in _coded(quotes, "quotecondition", "quotecond", *plain):
        if "R" in codes and all(len(code) <= 1 for code in codes):
            flags |= ~np.isin(codes, list(_FIRM))[positions]
    for positions, codes in _coded(quotes, "mode"):
        if _REGULAR_MODE in codes:
            flags |= np.isin(codes, list(_MODES_NOT_FIRM))[positions]
    for positions, codes in _coded(quotes, "qucancel", "quotecancelcorrection"):
        flags |= np.isin(codes, [_CANCELLED])[positions]
    return flags


def _coded(table: pd.DataFrame, *headings: str) -> Iterator[tuple[NDArray[np.intp], list[str]]]:
    """Yield each column with one of ``headings`` as its rows' positions in a list of its codes."""
    for place, column in enumerate(table.columns):
        if re.sub(r"[\W_]", "", str(column).lower()) in headings:
            positions, values = pd.factorize(table.iloc[:, place], use_na_sentinel=False)
            yield positions, ["" if pd.isna(v) else str(v).strip().removesuffix(".0") for v in values]
