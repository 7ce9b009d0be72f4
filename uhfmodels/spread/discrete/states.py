"""What the prices say of the hidden value and side, and of the next price. All is in ticks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from uhfmodels._ext import vector
from uhfmodels.base.errors import InputError
from uhfmodels.spread.discrete.likelihood import GridLikelihood, gauss_legendre

# State probabilities handled at a time.
_BLOCK = 200_000


class States:
    """The distribution of the side and the rounding error at each price, given the prices so far."""

    def __init__(self, likelihood: GridLikelihood, params: np.ndarray) -> None:
        self.likelihood = likelihood
        self.changes = likelihood.changes
        at = likelihood.admissible(params)
        if at is None:
            least = likelihood.least_sigma * self.changes.tick
            raise InputError(
                f"params must be finite, with sigma at least {least:g} and half_spread at least 0."
            )
        self.at = at
        shifts = likelihood.shifts(at)
        self.counts, self.rule_of = likelihood.plan(at, shifts)
        self.shifts = shifts[likelihood.codes]
        self.run = likelihood.prepare(at)
        self.offsets = self.run.record()
        self.run.run()

    def _blocks(self, rows: np.ndarray, smooth: bool = False) -> Iterator[tuple[np.ndarray, ...]]:
        """Positions in ``rows``, their states' probabilities, and each state's value less the price."""
        if smooth:
            backward = self.likelihood.reversed().prepare(replace(self.at, mu=-self.at.mu))
            backward_offsets = backward.record()[-2::-1]
            backward.run()
        for rule, count in enumerate(self.counts):
            nodes, weights = gauss_legendre(count)
            values = np.r_[nodes + self.at.half_spread, nodes - self.at.half_spread]
            chosen = np.flatnonzero(self.rule_of[rows] == rule)
            columns = np.arange(2 * count)
            for part in np.array_split(chosen, 1 + len(chosen) * 2 * count // _BLOCK):
                logs = self.run.states[self.offsets[rows[part], None] + columns]
                if smooth:
                    # Both passes hold the prior weights, which must count once.
                    logs += backward.states[backward_offsets[rows[part], None] + columns]
                    logs -= np.log(np.tile(weights, 2))
                chances = vector.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -600))
                yield part, chances / chances.sum(axis=1, keepdims=True), values

    def describe(self, smooth: bool) -> np.ndarray:
        """For each price: the value's mean and standard deviation, and the probability of the ask."""
        levels = self.changes.levels
        table = np.empty((len(levels), 3))
        for part, chances, values in self._blocks(np.arange(len(levels)), smooth):
            mean = chances @ values
            table[part, 0] = levels[part] + mean
            table[part, 1] = np.sqrt(np.maximum(chances @ values**2 - mean**2, 0))
            table[part, 2] = np.minimum(chances[:, len(values) // 2 :].sum(axis=1), 1)
        if (sides := self.likelihood.sides) is not None:
            half_spread = self.at.slopes[-2]
            table[:, 0] -= half_spread * sides
            table[:, 1] = np.hypot(table[:, 1], half_spread * (sides == 0))
            table[:, 2] = (sides + 1) / 2
        return table

    def expected_levels(self) -> np.ndarray:
        """The mean of each price given the earlier ones of its session, and any known side of its own."""
        before = self.changes.rows - 1
        drifts = self.changes.steps - self.shifts
        # round(x) - x is a sine series, whose terms the normal innovation damps.
        k = np.arange(1, 1 + int(1.3 / self.at.sigma))
        angles = 2 * np.pi * k
        sizes = np.exp(-((angles * self.at.sigma) ** 2) / 2) * np.cos(angles * self.at.half_spread)
        sizes *= (-1.0) ** k / (np.pi * k)
        expected = self.changes.levels[before] + drifts
        for part, chances, values in self._blocks(before):
            own = np.outer(values, angles)
            added = np.outer(drifts[part], angles)
            sines = chances @ np.sin(own) * np.cos(added) + chances @ np.cos(own) * np.sin(added)
            expected[part] += chances @ values + sines @ sizes
        return expected

    def normal_scores(self, uniforms: np.ndarray) -> np.ndarray:
        """Each change's randomized probability integral transform, as a normal quantile."""
        # Work in the nearer tail, where small probabilities keep their digits.
        signs = np.where(self.shifts > 0, -1.0, 1.0)
        tails = np.exp(self.run.loglikeobs) * np.where(signs > 0, uniforms, 1 - uniforms)
        for part, chances, values in self._blocks(self.changes.rows - 1):
            gaps = signs[part, None] * (self.shifts[part, None] - values) - 0.5
            for bounce in (-self.at.half_spread, self.at.half_spread):
                tails[part] += np.sum(chances * special.ndtr((gaps + bounce) / self.at.sigma), axis=1) / 2
        return signs * special.ndtri(np.clip(tails, 1e-300, 1 - 1e-16))
