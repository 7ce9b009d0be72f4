"""The likelihood in ticks: how many nodes each price gets, and the passes over the series."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from uhfmodels._ext.spread_likelihood import Pass, Rules
from uhfmodels.spread.changes import Changes

MAX_NODES = 1024
# A price beside an outlier gets up to this many nodes, unless every price has more.
_OUTLIER_NODES = 256


@dataclass
class Point:
    """Parameters in ticks."""

    mu: float
    slopes: np.ndarray
    sigma: float
    half_spread: float


@lru_cache(maxsize=256)
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = special.roots_legendre(count)
    return nodes / 2, weights / 2


@lru_cache(maxsize=256)
def _rules(counts: tuple[int, ...]) -> Rules:
    return Rules([gauss_legendre(count) for count in counts])


@dataclass
class GridLikelihood:
    """The changes, grouped so that equal ones share a transition matrix.

    This is all that the search and the results see of a model. ``params`` are in price units.
    """

    changes: Changes
    drift: bool
    nodes: int | None
    edges: np.ndarray
    # The group of each change, the commonest first, and how many groups occur more than once.
    codes: np.ndarray
    repeated: int
    # By group: the change with its dividend added back, and the regressors.
    moves: np.ndarray
    exog: np.ndarray
    # Multiplies every number of nodes, to check the quadrature.
    refinement: int = 1

    @classmethod
    def of(cls, changes: Changes, exog: np.ndarray | None, drift: bool, nodes: int | None) -> GridLikelihood:
        moves = changes.adjusted
        regressors = np.empty((len(moves), 0)) if exog is None else exog[changes.rows]
        codes = pd.factorize(moves)[0]
        for column in regressors.T:
            codes = pd.factorize(codes * len(codes) + pd.factorize(column)[0])[0]
        counts = np.bincount(codes)
        codes = np.argsort(np.argsort(-counts, kind="stable"))[codes]
        example = np.empty(len(counts), dtype=np.intp)
        example[codes] = np.arange(len(codes))
        repeated = int(np.sum(counts > 1))
        exog = np.ascontiguousarray(regressors[example])
        return cls(changes, drift, nodes, changes.edges, codes, repeated, moves[example], exog)

    @property
    def least_sigma(self) -> float:
        """Below this the nodes are too far apart, and a search could find probabilities above one."""
        return 0.01 if self.nodes is None else 1.5 / self.nodes

    def in_ticks(self, params: np.ndarray) -> Point:
        """Any parameters after the model's own are ignored."""
        values = params[: self.drift + self.exog.shape[1] + 2] / self.changes.tick
        mu = float(values[0]) if self.drift else 0.0
        return Point(mu, values[int(self.drift) : -2], *values[-2:].tolist())

    def admissible(self, params: np.ndarray) -> Point | None:
        """As `in_ticks`, but ``None`` outside the admissible region."""
        at = self.in_ticks(params)
        size = abs(at.mu) + sum(map(abs, at.slopes)) + at.sigma + at.half_spread
        inside = at.sigma >= self.least_sigma * (1 - 1e-12) and at.half_spread >= 0
        return at if inside and size < 1e100 else None

    def node_count(self, sigma: float) -> int:
        """The nodes of an ordinary price. The error of a step falls like exp(-4 (nodes sigma)^2)."""
        return self.nodes or 4 * math.ceil((2 / sigma + 2.6) / 4)

    def shifts(self, at: Point) -> np.ndarray:
        return self.moves - (at.mu + self.exog @ at.slopes if len(at.slopes) else at.mu)

    def _misses(self, shifts: np.ndarray, spread: float, harmless: float) -> np.ndarray | None:
        """The ticks of each change that rounding and bounce cannot explain; None if all are harmless."""
        sizes = np.abs(shifts)
        if max(sizes.max(initial=0), spread) - 1 <= harmless:
            return None
        misses = np.maximum(np.minimum(sizes, np.abs(sizes - spread)) - 1, 0)
        repeats = crossings = np.empty(0, dtype=np.intp)
        if spread - 1 > harmless:
            # Between two moves to the same side lies an unexplained spread, at any of the changes.
            crossings = np.flatnonzero((sizes > spread / 2)[self.codes])
            upward = shifts[self.codes[crossings]] > 0
            repeats = np.flatnonzero(upward[1:] == upward[:-1])
        if not len(repeats):
            return misses[self.codes] if misses.max(initial=0) > harmless else None
        depth = np.zeros(len(self.codes) + 1)
        depth[crossings[repeats]] += 1
        depth[crossings[repeats + 1] + 1] -= 1
        return np.maximum(misses[self.codes], (spread - 1) * (depth[:-1].cumsum() > 0))

    def plan(self, at: Point, shifts: np.ndarray) -> tuple[tuple[int, ...], np.ndarray]:
        """The numbers of nodes in use, and which of them each price has.

        A change that rounding and bounce miss by e ticks presses the rounding errors at both its
        ends against their limits, with a density like exp(z e / sigma^2). That needs more nodes.
        """
        counts = [self.node_count(at.sigma)]
        rule_of = np.zeros(self.edges[-1], dtype=np.uint8)
        tolerated = (max(counts[0] - 2, 1) * at.sigma / 2) ** 2
        if (misses := self._misses(shifts, 2 * at.half_spread, tolerated / 2)) is not None:
            arriving = np.insert(misses, self.edges[:-1] - np.arange(len(self.edges) - 1), 0)
            arriving[:-1] += arriving[1:]
            rows = np.flatnonzero(arriving > tolerated)
            needed = 2 + 2 * np.sqrt(arriving[rows]) / at.sigma
            while counts[-1] < min(needed.max(initial=0), _OUTLIER_NODES):
                counts.append(min(2 * counts[-1], _OUTLIER_NODES))
            rule_of[rows] = np.searchsorted(counts[:-1], needed)
        return tuple(count * self.refinement for count in counts), rule_of

    def prepare(self, at: Point, derivatives: bool = False) -> Pass:
        """A pass, ready to run. Its scores are by sigma, the half spread, mu and the slopes."""
        shifts = self.shifts(at)
        counts, rule_of = self.plan(at, shifts)
        series = shifts, self.exog, self.codes, self.repeated, self.edges, rule_of
        return Pass(_rules(counts), *series, at.sigma, at.half_spread, derivatives)

    def total(self, params: np.ndarray, floor: float = -np.inf) -> float:
        """The log-likelihood; minus infinity as soon as it is known to be below ``floor``."""
        at = self.admissible(params)
        run = None if at is None else self.prepare(at)
        return float(run.loglikeobs.sum()) if run is not None and run.run(max(floor, -1e300)) else -np.inf

    def reversed(self) -> GridLikelihood:
        """The series backwards. At minus the drift, its filter is the backward pass of this one."""
        edges = self.edges[-1] - self.edges[::-1]
        return replace(self, edges=edges, codes=self.codes[::-1].copy(), moves=-self.moves, exog=-self.exog)
