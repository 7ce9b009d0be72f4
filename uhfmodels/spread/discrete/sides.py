"""Checks on the sides that a user gives to the discrete model."""

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import as_numbers, index_of, refuse_rows
from uhfmodels.spread.discrete.likelihood import GridLikelihood

# A price that moves on in one direction shows that the value moved. Were the sides true, so many such
# moves would hardly all agree with them.
_TELLING_MOVES = 50


def as_sides(sides: ArrayLike) -> ArrayLike:
    """A missing side is an unknown one, not a row to refuse or drop."""
    values = as_numbers(sides, "sides")
    values = np.where(np.isnan(values), 0.0, values)
    index = index_of(sides)
    remedy = "Give +1 for a buy, -1 for a sell and 0 for unknown, as sign_trades does."
    refuse_rows(~np.isin(values, (-1, 0, 1)), "sides", "invalid", remedy, index)
    return values if index is None else pd.Series(values, index)


def require_identified(likelihood: GridLikelihood, free: np.ndarray, fewest: int) -> None:
    """Refuse sides that cannot show the ``free`` parameters; under ``fewest`` changes nothing can."""
    nobs = len(likelihood.codes)
    if not nobs and len(likelihood.all_changes.rows):
        raise InputError("No two trades in a row have a known side. Sign more of them, or leave out sides.")
    design = np.column_stack([np.ones((len(likelihood.exog), int(likelihood.drift))), likelihood.exog])
    design = design[:, free[likelihood.mean_terms]]
    design /= np.maximum(np.abs(design).max(axis=0, initial=0), 1e-300)
    if nobs >= fewest and design.size and np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(
            "The effects of the sides cannot be told apart. sides needs both buys (+1) and sells (-1) that "
            "do not strictly alternate, and exog must hold no constant and not repeat the sides."
        )


def tick_test_warnings(likelihood: GridLikelihood, sides: np.ndarray) -> list[str]:
    """Sides that were read off the price changes explain those by construction."""
    changes = likelihood.changes
    later = sides[changes.rows]
    repeated = later == sides[changes.rows - 1]
    moved = changes.steps != 0
    agree = np.where(moved, later == np.sign(changes.steps), repeated)
    if not agree.all() or np.count_nonzero(moved & repeated) < _TELLING_MOVES:
        return []
    return [
        "The sides are those of the tick test, which finds a spread even in a random walk. Take them from "
        "the file's flag or from quotes, and otherwise use edge_spread."
    ]
