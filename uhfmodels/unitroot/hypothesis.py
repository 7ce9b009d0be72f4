"""The outcome of a unit root test."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.summary import Table
from uhfmodels.unitroot.bootstrap import WildDraws
from uhfmodels.unitroot.null import NullDraws, tail_probabilities
from uhfmodels.unitroot.regression import METHODS, Statistics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Null = NullDraws | WildDraws
ALTERNATIVES = {
    "explosive": "The log price is explosive",
    "mean-reverting": "The log price is mean-reverting",
    "two-sided": "The log price is explosive or mean-reverting",
}
# Laurent and Shi find that on less, slow mean reversion is taken for explosiveness.
SHORT_SPAN_DAYS = 20
VERDICT_COLUMNS = ["stat", "lower", "upper", "pvalue_mean_reverting", "pvalue_explosive"]
REGIMES = ["mean-reverting", "random walk", "explosive"]


def span_warnings(days: int | None) -> list[str]:
    if days is None or days >= SHORT_SPAN_DAYS:
        return []
    return [
        f"The test spans {days} {'day' if days == 1 else 'days'}. Under {SHORT_SPAN_DAYS}, one-sided tests "
        "mislead: slow mean reversion is often taken for explosiveness."
    ]


def verdict(found: Statistics, method: str, null: Null, alpha: float) -> list[float]:
    """The values of VERDICT_COLUMNS, for a test of level ``alpha`` on each side."""
    if np.isnan(found.of(method) + found.of("plain" if method == "plain" else "dummies")):
        return [np.nan] * len(VERDICT_COLUMNS)
    draws = null.draw(method, found.places, found.sizes)
    pvalues = tail_probabilities(draws, found.of(method))
    return [found.of(method), *critical_pair(draws, alpha), *pvalues]


def critical_pair(draws: np.ndarray, alpha: float) -> tuple[float, float]:
    """The draws beyond which a one-sided p-value is at most ``alpha``; infinite if none can be."""
    rank = int(alpha * (len(draws) + 1) + 1e-9)
    if rank == 0:
        return -np.inf, np.inf
    return np.partition(draws, rank - 1)[rank - 1], np.partition(draws, -rank)[-rank]


def verdict_table(rows: Sequence[Sequence[float]], index: pd.Index) -> pd.DataFrame:
    """Verdicts with the regime that each points to."""
    table = pd.DataFrame(np.array(rows), index, VERDICT_COLUMNS)
    codes = 1 + (table["stat"] >= table["upper"]).astype(int) - (table["stat"] < table["lower"])
    table["regime"] = pd.Categorical.from_codes(np.where(table["stat"].isna(), -1, codes), REGIMES)
    return table


def side_by_side(found: Statistics, null: Null, alpha: float) -> pd.DataFrame:
    rows = [verdict(found, method, null, alpha) for method in METHODS]
    return verdict_table(rows, pd.Index(list(METHODS), name="method"))


class UnitRootTest(HypothesisTest):
    """A test of the random walk, from `JumpDFResults.unit_root_test`.

    A two-sided test has a pair of critical values at each level, both in its summary;
    ``critical_values`` holds those on the side where the statistic lies.
    """

    def __init__(
        self,
        found: Statistics,
        alternative: str,
        method: str,
        null: Null,
        nobs: int,
        notes: Sequence[str],
    ) -> None:
        draws = null.draw(method, found.places, found.sizes)
        tails = tail_probabilities(draws, found.of(method))
        self._sides = 2 if alternative == "two-sided" else 1
        self._side = int(np.argmin(tails) if self._sides == 2 else alternative == "explosive")
        self._pairs = {name: critical_pair(draws, level / self._sides) for name, level in LEVELS.items()}
        self._jumps = 0 if method == "plain" else len(found.places)
        self.method, self.reps = method, null.reps
        self.bootstrap = isinstance(null, WildDraws)
        super().__init__(
            name=f"Unit root test {METHODS[method]}",
            null="The log price is a random walk" + (" with jumps" if self._jumps else ""),
            alternative=ALTERNATIVES[alternative],
            stat=found.of(method),
            pvalue=min(self._sides * tails[self._side], 1.0),
            critical_values={name: pair[self._side] for name, pair in self._pairs.items()},
            nobs=nobs,
            null_distribution=draws,
            notes=notes,
        )

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        return [("Jumps", self._jumps), ("Bootstrap draws" if self.bootstrap else "Null draws", self.reps)]

    def _summary_tables(self) -> list[Table]:
        pairs = pd.DataFrame(self._pairs, ["lower", "upper"])
        return [Table.of_frame(pairs, "Critical values on both sides")] if self._sides == 2 else []

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the statistic against its null distribution and 5% critical values."""
        fig = super().plot(ax)
        if self._sides == 2:
            (ax or fig.axes[0]).axvline(self._pairs["5%"][1 - self._side], color="0.2", linestyle="--")
        return fig
