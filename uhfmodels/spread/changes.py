"""Prices as changes in ticks within sessions: what the likelihood and the moments both start from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from uhfmodels.base.data.sample import Sample
from uhfmodels.base.validation.inputs import refuse_rows, session_starts
from uhfmodels.base.validation.levels import warn_of_changes, warn_of_interleaving
from uhfmodels.base.validation.options import choice, number
from uhfmodels.spread.grid import to_levels


@dataclass
class Changes:
    tick: float
    # Every price in ticks, and how many were moved to get there.
    levels: np.ndarray
    rounded: int
    # Where each session begins, and the end.
    edges: np.ndarray
    # The rows at which a change ends; then, for each, the change and the dividend within it, in ticks.
    rows: np.ndarray
    steps: np.ndarray
    dividends: np.ndarray

    @classmethod
    def of(cls, sample: Sample, name: str, tick: float | None, off_grid: str) -> Changes:
        rounds = choice("off_grid", off_grid, ["raise", "round"]) == "round"
        tick = None if tick is None else number("tick", tick, above=0)
        levels, tick, rounded = to_levels(sample.values["endog"], tick, rounds, name, sample.index)
        starts = session_starts(sample.values.get("sessions"), len(levels), sample.index)
        rows = np.delete(np.arange(len(levels)), starts)
        paid = sample.values.get("dividends", np.zeros(len(levels)))
        refuse_rows(paid < 0, "dividends", "negative", "Give the amount paid, or zero.", sample.index)
        edges = np.append(starts, len(levels))
        steps = levels[rows] - levels[rows - 1]
        warn_of_changes(levels, name)
        if levels.min() > 0:
            warn_of_interleaving(np.log(sample.values["endog"][:1000].clip(tick)), name)
        return cls(tick, levels, rounded, edges, rows, steps, paid[rows - 1] / tick)

    def between(self, known: np.ndarray) -> Changes:
        """The changes from one ``known`` price to the next. Each of the others ends a stretch."""
        kept = known[self.rows] & known[self.rows - 1]
        edges = np.union1d(self.edges, self.rows[~kept])
        return replace(
            self, edges=edges, rows=self.rows[kept], steps=self.steps[kept], dividends=self.dividends[kept]
        )

    @property
    def adjusted(self) -> np.ndarray:
        """The changes with dividends added back."""
        return self.steps + self.dividends

    def autocovariance(self, lag: int) -> float:
        """Of the adjusted changes, in squared ticks, over the pairs that share a session; NaN if none do."""
        count = len(self.rows)
        if count < lag + 2:
            return np.nan
        centred = self.adjusted - self.adjusted.mean()
        if lag == 0:
            return float(centred @ centred / (count - 1))
        products = (centred[lag:] * centred[:-lag])[self.rows[lag:] - self.rows[:-lag] == lag]
        return float(products.mean()) if len(products) else np.nan
