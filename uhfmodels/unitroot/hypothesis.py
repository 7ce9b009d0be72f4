"""The outcome of a unit root test."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.summary import Table
from uhfmodels.base.validation.options import flag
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


def choose_null(bootstrap: bool | None, drift: bool | None, has_data: bool = True) -> tuple[bool, bool]:
    """Whether to bootstrap, and whether the null has a drift. By default both hold wherever they can."""
    drift = None if drift is None else flag("drift", drift)
    bootstrap = (has_data or bool(drift)) if bootstrap is None else flag("bootstrap", bootstrap)
    if drift and not bootstrap:
        raise InputError("drift=True needs the bootstrap, as the limits of Laurent and Shi have no drift.")
    return bootstrap, bootstrap if drift is None else drift


def verdict(found: Statistics, method: str, null: Null, alpha: float) -> list[float]:
    """The values of VERDICT_COLUMNS, for a test of level ``alpha`` on each side."""
    if not found.is_defined(method):
        return [np.nan] * len(VERDICT_COLUMNS)
    return verdict_of_draws(found.of(method), null.draw(method, found.places, found.sizes), alpha)


def verdict_of_draws(stat: float, draws: np.ndarray, alpha: float) -> list[float]:
    return [stat, *critical_pair(draws, alpha), *tail_probabilities(draws, stat)]


def critical_pair(draws: np.ndarray, alpha: float) -> tuple[float, float]:
    """The draws beyond which a one-sided p-value is at most ``alpha``; infinite if none can be."""
    rank = int(alpha * (len(draws) + 1) + 1e-9)
    if rank == 0:
        return -np.inf, np.inf
    return np.partition(draws, rank - 1)[rank - 1], np.partition(draws, -rank)[-rank]


def verdict_table(rows: Sequence[Sequence[float]] | np.ndarray, index: pd.Index) -> pd.DataFrame:
    """Verdicts with the regime that each points to."""
    table = pd.DataFrame(np.array(rows), index, VERDICT_COLUMNS)
    table["regime"] = side_of(table["stat"], table["lower"], table["upper"], REGIMES)
    return table


def side_of(stat: pd.Series, lower: pd.Series, upper: pd.Series, names: list[str]) -> pd.Categorical:
    """The first, second or third name, for a statistic below, between or above its critical values."""
    codes = 1 + (stat >= upper).astype(int) - (stat < lower)
    return pd.Categorical.from_codes(np.where(stat.isna(), -1, codes), pd.Index(names))


def side_by_side(found: Statistics, null: Null, alpha: float) -> pd.DataFrame:
    rows = [verdict(found, method, null, alpha) for method in METHODS]
    return verdict_table(rows, pd.Index(list(METHODS), name="method"))


class UnitRootTest(HypothesisTest):
    """A test of the random walk, from `JumpDFResults.unit_root_test`.

    A two-sided test has a pair of critical values at each level, both in its summary;
    ``critical_values`` holds those on the side where the statistic lies.

    Attributes
    ----------
    method : str
    bootstrap, drift : bool
        Whether the null distribution is the wild bootstrap's, and whether it allows for a drift.
    reps, lags : int
    """

    def __init__(
        self,
        found: Statistics,
        alternative: str,
        method: str,
        null: Null,
        nobs: int,
        notes: Sequence[str],
        lags: int,
    ) -> None:
        draws = null.draw(method, found.places, found.sizes)
        tails = tail_probabilities(draws, found.of(method))
        self._sides = 2 if alternative == "two-sided" else 1
        self._side = int(np.argmin(tails) if self._sides == 2 else alternative == "explosive")
        self._pairs = {name: critical_pair(draws, level / self._sides) for name, level in LEVELS.items()}
        self._jumps = 0 if method == "plain" else len(found.places)
        self.method = method
        self.reps = null.reps
        self.lags = lags
        self.bootstrap = isinstance(null, WildDraws)
        self.drift = isinstance(null, WildDraws) and null.drift
        allowed = " and ".join(["drift"] * self.drift + ["jumps"] * bool(self._jumps))
        super().__init__(
            name=f"Unit root test {METHODS[method]}",
            null="The log price is a random walk" + (f" with {allowed}" if allowed else ""),
            alternative=ALTERNATIVES[alternative],
            stat=found.of(method),
            pvalue=min(self._sides * tails[self._side], 1.0),
            critical_values={name: pair[self._side] for name, pair in self._pairs.items()},
            nobs=nobs,
            null_distribution=draws,
            notes=notes,
        )

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        draws = ("Bootstrap draws" if self.bootstrap else "Null draws", self.reps)
        return [("Jumps", self._jumps), *([("Lags", self.lags)] if self.lags else []), draws]

    def _summary_tables(self) -> list[Table]:
        pairs = pd.DataFrame(self._pairs, ["lower", "upper"])
        return [Table.of_frame(pairs, "Critical values on both sides")] if self._sides == 2 else []

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the statistic against its null distribution and 5% critical values.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        fig = super().plot(ax)
        if self._sides == 2:
            (ax or fig.axes[0]).axvline(self._pairs["5%"][1 - self._side], color="0.2", linestyle="--")
        return fig
