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
    """Parameters in ticks. With known sides nothing bounces unseen, and the spread is among the slopes."""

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

    Known sides Q make the model a regression with rounding. The last two regressors are then the change
    of Q and its lag, whose slopes are the half spread and the impact.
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
    # The side of each price, if they are given, and the changes before those of unknown side were left out.
    sides: np.ndarray | None
    all_changes: Changes
    # Multiplies every number of nodes, to check the quadrature.
    refinement: int = 1

    @classmethod
    def of(
        cls, every: Changes, exog: np.ndarray | None, drift: bool, nodes: int | None, sides: np.ndarray | None
    ) -> GridLikelihood:
        changes = every if sides is None else every.between(sides != 0)
        moves = changes.adjusted
        regressors = np.empty((len(moves), 0)) if exog is None else exog[changes.rows]
        if sides is not None:
            earlier = sides[changes.rows - 1]
            regressors = np.column_stack([regressors, sides[changes.rows] - earlier, earlier])
        codes = pd.factorize(moves)[0]
        for column in regressors.T:
            codes = pd.factorize(codes * len(codes) + pd.factorize(column)[0])[0]
        counts = np.bincount(codes)
        codes = np.argsort(np.argsort(-counts, kind="stable"))[codes]
        example = np.empty(len(counts), dtype=np.intp)
        example[codes] = np.arange(len(codes))
        repeated = int(np.sum(counts > 1))
        exog = np.ascontiguousarray(regressors[example])
        return cls(changes, drift, nodes, changes.edges, codes, repeated, moves[example], exog, sides, every)

    @property
    def sigma_at(self) -> int:
        """The position of sigma among the parameters. The half spread is next, and then any impact."""
        return self.drift + self.exog.shape[1] - (0 if self.sides is None else 2)

    @property
    def mean_terms(self) -> list[int]:
        """The positions among the parameters of the drift and of the slope of each regressor."""
        j = self.sigma_at
        return [*range(j), *([] if self.sides is None else [j + 1, j + 2])]

    @property
    def score_order(self) -> list[int]:
        """The column of a pass's scores that belongs to each parameter."""
        slopes = list(range(3 - self.drift, 3 + self.exog.shape[1]))
        return [*slopes, 0, 1] if self.sides is None else [*slopes[:-2], 0, *slopes[-2:]]

    @property
    def least_sigma(self) -> float:
        """Below this the nodes are too far apart, and a search could find probabilities above one."""
        return 0.01 if self.nodes is None else 1.5 / self.nodes

    def in_ticks(self, params: np.ndarray) -> Point:
        """Any parameters after the model's own are ignored."""
        values = params / self.changes.tick
        j = self.sigma_at
        mu = float(values[0]) if self.drift else 0.0
        hidden = float(values[j + 1]) if self.sides is None else 0.0
        return Point(mu, values[self.mean_terms[int(self.drift) :]], float(values[j]), hidden)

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

    def head(self, count: int) -> GridLikelihood:
        """The series up to its change number ``count``."""
        if count >= len(self.codes):
            return self
        old = self.changes
        stop = old.rows[count - 1] + 1
        edges = np.append(self.edges[self.edges < stop], stop)
        kept = {name: getattr(old, name)[:count] for name in ("rows", "steps", "dividends")}
        changes = replace(old, levels=old.levels[:stop], edges=edges, **kept)
        return replace(self, changes=changes, edges=edges, codes=self.codes[:count])

    def reversed(self) -> GridLikelihood:
        """The series backwards. At minus the drift, its filter is the backward pass of this one."""
        edges = self.edges[-1] - self.edges[::-1]
        return replace(self, edges=edges, codes=self.codes[::-1].copy(), moves=-self.moves, exog=-self.exog)
