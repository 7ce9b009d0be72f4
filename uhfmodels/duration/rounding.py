"""The likelihood of durations between rounded time stamps.

A true duration x shows as k steps of a clock with the step h with probability max(1 - |x/h - k|, 0),
since the first stamp falls anywhere in its step. The probability of k is the integral of that triangle
against the density, and its derivatives are the density's scores averaged with the same weights.

Merging ties deletes the durations with k = 0, so the probability of the others is divided by
Q = 1 - P(k = 0). They have the mean s / Q, where s is the mean of the true durations. That mean is
taken as psi, so that residuals and forecasts keep their meaning, and s is solved for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from uhfmodels._ext import vector

# From errors to their log density and any rows of derivatives, of which the first is by log psi.
Density = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# The nodes for durations from so many steps up to the next entry's. Each rule is good to about 1e-7.
_RULES = {2: 6, 6: 3, 40: 2}
# Near zero the density may be infinite, so for k of 0 and 1 the integrals are tabulated against
# log(h / s). Doubling h / s moves it so many places along the table.
_OCTAVE = 6
_SPACING = np.log(2) / _OCTAVE
_TABLE = _SPACING * np.arange(-390, 260)
_PANEL_NODES = 5
# The durations left by merging cannot average under one step. From here on, h / psi bends towards
# a ceiling, so that a lower psi is unlikely rather than impossible.
_BEND = 0.9
_CEILING = 0.99
# The mean of a true duration that shows as zero, in steps, where the density is level.
_ZERO_STEPS = 1 / 3


@dataclass(frozen=True)
class Clock:
    """How the durations were rounded. The arrays have one value a duration."""

    steps: np.ndarray
    # The durations in steps.
    counts: np.ndarray
    merged: bool
    # The durations with a share of a step for each zero, for the equations that take logarithms.
    positive: np.ndarray

    @classmethod
    def of(cls, durations: np.ndarray, steps: np.ndarray | float, merged: bool) -> Clock:
        steps = np.broadcast_to(steps, durations.shape)
        zero = durations == 0
        counts = np.where(zero, 0.0, np.maximum(np.rint(durations / steps), 1.0))
        return cls(steps, counts, merged, np.where(zero, _ZERO_STEPS * steps, durations))

    def take(self, rows: slice | np.ndarray) -> Clock:
        return Clock(self.steps[rows], self.counts[rows], self.merged, self.positive[rows])


@cache
def _triangle_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes and weights for the weight function 1 - |t|, as columns, from its moments."""
    orders = np.add.outer(np.arange(size + 1), np.arange(size + 1))
    moments = np.where(orders % 2, 0.0, 2 / ((orders + 1) * (orders + 2)))
    norms = np.linalg.cholesky(moments).diagonal()[:size]
    nodes, vectors = np.linalg.eigh(np.diag(norms[1:] / norms[:-1], -1))
    return nodes[:, None], vectors[0, :, None] ** 2


@cache
def _panels() -> tuple[np.ndarray, np.ndarray]:
    """Errors and their weights: a column for each panel, of which the last ones end at `_TABLE`."""
    # Ever wider panels reach down to 1e-280, for the densities that have mass there.
    below = _TABLE[0] - np.geomspace(600, _SPACING, 30)
    edges = np.r_[below, _TABLE]
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    half = np.diff(edges) / 2
    errors = np.exp(edges[:-1] + half * (1 + nodes[:, None]))
    return errors, errors * half * weights[:, None]


def _tabulate(density: Density) -> np.ndarray:
    """For k = 0, k = 1 and k > 0: the log probability and its derivatives (rows) along `_TABLE`."""
    errors, weights = _panels()
    logpdf, derivatives = density(errors.ravel())
    terms = np.vstack([np.ones(errors.size), derivatives]) * (vector.exp(logpdf) * weights.ravel())
    # Far out a score overflows where the density has long been zero.
    terms = np.where(np.isfinite(terms), terms, 0.0).reshape(-1, *errors.shape)
    mass = terms.sum(axis=1)
    moment = (terms * errors).sum(axis=1)
    size = len(_TABLE) - _OCTAVE
    first = mass.shape[1] - len(_TABLE)
    ratio = np.exp(_TABLE[:size])
    after = [slice(first + j, first + j + size) for j in range(_OCTAVE + 1)]
    rising = moment.cumsum(axis=1)[:, after[0]] / ratio
    falling = sum(2 * mass[:, panel] - moment[:, panel] / ratio for panel in after[1:])
    above = mass[:, ::-1].cumsum(axis=1)[:, ::-1][:, after[1]]
    tables = np.array([mass.cumsum(axis=1)[:, after[0]] - rising, rising + falling, rising + above])
    probabilities = np.maximum(tables[:, :1], 1e-300)
    return np.concatenate([vector.log(probabilities), tables[:, 1:] / probabilities], axis=1)


def _read(table: np.ndarray, log_ratios: np.ndarray) -> np.ndarray:
    return vector.interpolate(table, (log_ratios - _TABLE[0]) * (1 / _SPACING))


class RoundedDensity:
    """The probabilities of rounded durations under one distribution of the errors."""

    def __init__(self, density: Density, clock: Clock) -> None:
        self.density = density
        self.clock = clock
        self.zero, self.one, self.positive = _tabulate(density)

    def terms(self, expected: np.ndarray, rows: slice) -> np.ndarray:
        """The log of the probability over the step, and its derivatives, as rows."""
        steps = self.clock.steps[rows]
        ratios = steps / expected
        if not self.clock.merged:
            terms = self._log_probabilities(vector.log(ratios), self.clock.counts[rows])
            terms[0] -= vector.log(steps)
            return terms
        bent, elasticity = _bent(ratios)
        log_ratios = self._solve(bent)
        terms = self._log_probabilities(log_ratios, self.clock.counts[rows])
        terms[0] += log_ratios - vector.log(bent * steps)
        if len(terms) > 1:
            # The parameters also act through s, by the implicit function theorem.
            positive = _read(self.positive[1:], log_ratios)
            passed_on = (1 - terms[1]) / (1 - positive[0])
            terms[1] = elasticity * (1 - passed_on)
            terms[2:] -= passed_on * positive[1:]
        return terms

    def scales(self, expected: np.ndarray) -> np.ndarray:
        """The mean of each true duration, ties included."""
        if not self.clock.merged:
            return expected
        return self.clock.steps * vector.exp(-self._solve(_bent(self.clock.steps / expected)[0]))

    def _solve(self, ratios: np.ndarray) -> np.ndarray:
        """log(h / s) from h / psi, which is Q h / s."""
        axis = _TABLE[: self.positive.shape[1]]
        levels = np.maximum.accumulate(self.positive[0] + axis)
        table = np.array([levels, np.gradient(levels, _SPACING)])
        target = vector.log(ratios)
        found = np.interp(target, levels, axis)
        # The slope is good to a part in a thousand, and each of Newton's steps gains as much.
        for _ in range(3):
            level, slope = _read(table, found)
            found += (target - level) / slope
        return found

    def _log_probabilities(self, log_ratios: np.ndarray, counts: np.ndarray) -> np.ndarray:
        terms = np.empty((len(self.zero), len(counts)))
        for count, table in enumerate([self.zero, self.one]):
            rows = np.flatnonzero(counts == count)
            terms[:, rows] = _read(table, log_ratios[rows])
        for (low, size), high in zip(_RULES.items(), [*list(_RULES)[1:], np.inf], strict=True):
            rows = np.flatnonzero((counts >= low) & (counts < high))
            if len(rows):
                terms[:, rows] = self._integrate(log_ratios[rows], counts[rows], size)
        return terms

    def _integrate(self, log_ratios: np.ndarray, counts: np.ndarray, size: int) -> np.ndarray:
        nodes, weights = _triangle_rule(size)
        errors = (counts + nodes) * vector.exp(log_ratios)
        logpdf, derivatives = self.density(errors.ravel())
        logpdf = logpdf.reshape(errors.shape)
        highest = logpdf.max(axis=0)
        shares = weights * vector.exp(logpdf - highest)
        total = shares.sum(axis=0)
        averages = np.einsum("kji,ji->ki", derivatives.reshape(len(derivatives), *errors.shape), shares)
        return np.vstack([highest + log_ratios + vector.log(total), averages / total])


def _bent(ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
    """h / psi kept under `_CEILING`, and the elasticity of that."""
    if not ratios.max() > _BEND:
        return ratios, 1.0
    room = _CEILING - _BEND
    left = room / (np.maximum(ratios - _BEND, 0.0) + room)
    bent = np.where(ratios > _BEND, _CEILING - room * left, ratios)
    return bent, left**2 * ratios / bent
