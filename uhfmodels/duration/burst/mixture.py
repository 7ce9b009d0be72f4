"""The burst mixture on one sample: its likelihood, and the distribution of each duration."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from uhfmodels._ext import vector
from uhfmodels._ext.duration_burst import FEW_STEPS, Filter
from uhfmodels.base.optimize.scoring import Evaluation
from uhfmodels.duration.burst import parts

# The model's own parameters with their limits, in the kernel's order. Those of exog follow.
# A negative response to the score would let the recursion amplify its own errors.
LIMITS = {
    "omega": (0.0, np.inf),
    "rho": (0.0, 1.0),
    "phi": (0.0, np.inf),
    "alpha.L1": (0.0, np.inf),
    "beta.L1": (0.0, 1.0),
    "gamma": (0.05, 20.0),
    "burst.weight": (0.0, 0.9999),
    "burst.alpha": (0.0, np.inf),
    "burst.beta": (0.0, 1.0),
    "burst.share": (0.0, 1.0),
    "burst.median1": (0.0, np.inf),
    "burst.sigma1": (0.0, 4.0),
    "burst.median2": (0.0, np.inf),
    "burst.sigma2": (0.0, 4.0),
}
OMEGA, RHO, PHI, ALPHA, BETA, GAMMA, WEIGHT, ODDS_ALPHA, ODDS_BETA, SHARE = range(10)
MEDIANS = [10, 12]
SIGMAS = [11, 13]
EXOG = len(LIMITS)
# The parameters in the unit of the durations. A point has their logs in their places.
LOGGED = [OMEGA, *MEDIANS]

# Bursts deserve the name if the other durations are so many times as long.
_QUICKER = 20
# Rows at a time, so that their scores stay in the cache.
_BLOCK = 4096
# The bursts' log probabilities are linear between log steps this far apart, which is good to 1e-4 / sigma^2.
_SPACING = 0.02


def to_point(params: np.ndarray) -> np.ndarray:
    point = params.copy()
    with np.errstate(all="ignore"):
        point[LOGGED] = np.log(params[LOGGED])
    return point


def to_params(point: np.ndarray) -> np.ndarray:
    params = point.copy()
    params[LOGGED] = np.exp(point[LOGGED])
    return params


class Filtered(NamedTuple):
    """What the recursion gives for each duration, and its state after the last."""

    loglikes: np.ndarray
    log_scales: np.ndarray
    # The probability of a burst before the duration is seen, and after.
    prior: np.ndarray
    posterior: np.ndarray
    state: np.ndarray


@dataclass(frozen=True)
class Mixture:
    """The data in the kernel's form. Exact durations count in steps of one."""

    # As `Filter.run` describes them.
    rows: np.ndarray
    # The log steps that the bursts' table covers.
    nodes: np.ndarray
    rounded: bool
    merged: bool

    @classmethod
    def of(
        cls,
        durations: np.ndarray,
        exog: np.ndarray | None,
        starts: np.ndarray,
        steps: np.ndarray | float | None,
        merged: bool,
    ) -> Mixture:
        rows = np.zeros((len(durations), 5 + (0 if exog is None else exog.shape[1])))
        rows[starts, 0] = 1.0
        if exog is not None:
            rows[:, 5:] = exog
        if steps is None:
            rows[:, 1] = FEW_STEPS
            rows[:, 2] = vector.log(durations)
            return cls(rows, np.zeros(2), False, False)
        counts = np.maximum(np.rint(durations / steps), durations > 0)
        rows[:, 1] = np.minimum(counts, FEW_STEPS)
        rows[:, 2] = vector.log(np.maximum(counts, 1.0))
        rows[:, 3] = np.log(steps)
        # Counted from the first row, the nodes stay where they are when rows are appended.
        places = (rows[:, 3] - rows[0, 3]) / _SPACING
        below = np.floor(places)
        used = np.unique(below)
        used = np.union1d(used, used + 1)
        rows[:, 4] = np.minimum(np.searchsorted(used, below) + places - below, len(used) - 1 - 1e-9)
        return cls(rows, rows[0, 3] + _SPACING * used, True, merged)

    @property
    def nobs(self) -> int:
        return len(self.rows)

    @property
    def log_steps(self) -> np.ndarray:
        return self.rows[:, 3]

    @property
    def counts(self) -> np.ndarray:
        """The durations in steps."""
        counts = vector.exp(self.rows[:, 2])
        return np.rint(counts) * (self.rows[:, 1] > 0) if self.rounded else counts

    def stretches(self, count: int, length: int) -> Mixture:
        """Evenly spread runs of rows, each as a session of its own."""
        firsts = np.linspace(0, self.nobs - length, count).astype(int)
        rows = self.rows[np.add.outer(firsts, np.arange(length)).ravel()]
        rows[::length, 0] = 1.0
        return replace(self, rows=rows)

    def at_step(self, log_step: float) -> Mixture:
        """For simulation, which uses the table's first step."""
        return replace(self, nodes=np.full(2, log_step))

    def filter(self, point: np.ndarray) -> Filter:
        table = np.zeros((len(self.nodes), FEW_STEPS + 1, 6))
        if self.rounded:
            with np.errstate(all="ignore"):
                for j, (center, sigma) in enumerate(zip(point[MEDIANS], point[SIGMAS], strict=True)):
                    table[..., 3 * j : 3 * j + 3] = parts.burst_table(center - self.nodes, sigma, self.merged)
        return Filter(point, table, parts.OFFSETS, parts.OFFSET_WEIGHTS, self.rounded, self.merged)

    def run(self, point: np.ndarray, scores: np.ndarray | None = None) -> Filtered:
        """Filter the whole sample, and fill ``scores`` if given. All is NaN outside the parameters' range."""
        out = np.full((self.nobs, 4), np.nan)
        state = np.full(3, np.nan)
        if is_admissible(point):
            recursion = self.filter(point)
            recursion.run(self.rows, out, scores)
            state = recursion.state
        return Filtered(out[:, 0] - self.log_steps, out[:, 1], out[:, 2], out[:, 3], state)

    def evaluate(self, point: np.ndarray) -> Evaluation | None:
        if not is_admissible(point):
            return None
        recursion = self.filter(point)
        out = np.empty((_BLOCK, 4))
        scores = np.empty((_BLOCK, len(point)))
        ones = np.ones(_BLOCK)
        llf = 0.0
        score = np.zeros(len(point))
        outer = np.zeros((len(point), len(point)))
        with np.errstate(all="ignore"):
            for first in range(0, self.nobs, _BLOCK):
                rows = self.rows[first : first + _BLOCK]
                block = scores[: len(rows)]
                recursion.run(rows, out[: len(rows)], block)
                llf += out[: len(rows), 0].sum() - rows[:, 3].sum()
                score += ones[: len(rows)] @ block
                outer += block.T @ block
            found = Evaluation(float(llf), score, outer, outer, exact=True)
            return found if found.is_finite() else None

    def has_bursts(self, point: np.ndarray) -> bool:
        """Whether there is a quick part, and its typical duration is far below the others' mean."""
        slow = 1 - self.run(point).posterior
        quick = np.exp(point[MEDIANS] @ [point[SHARE], 1 - point[SHARE]])
        durations = self.counts * np.exp(self.log_steps)
        return bool(point[WEIGHT] > 0 and slow @ durations > _QUICKER * quick * slow.sum())

    def conditional(self, point: np.ndarray, filtered: Filtered) -> Conditional:
        return Conditional(
            point, filtered.log_scales, filtered.prior, self.log_steps, self.rounded, self.merged
        )


def is_admissible(point: np.ndarray) -> bool:
    """Whether the point gives a distribution. The recursion may be of any kind."""
    probabilities = 0 <= point[WEIGHT] < 1 and 0 <= point[SHARE] <= 1
    return bool(np.isfinite(point).all() and probabilities and point[[GAMMA, *SIGMAS]].min() > 0)


@dataclass(frozen=True)
class Conditional:
    """The distributions of durations given their pasts. Three rows are the slow part and the bursts."""

    point: np.ndarray
    log_scales: np.ndarray
    prior: np.ndarray
    log_steps: np.ndarray
    rounded: bool
    merged: bool

    @property
    def weights(self) -> np.ndarray:
        share = self.point[SHARE]
        return np.array([1 - self.prior, share * self.prior, (1 - share) * self.prior])

    @property
    def _bursts(self) -> list[tuple[np.ndarray, float]]:
        """The log of each burst's median in steps, and its sigma."""
        pairs = zip(self.point[MEDIANS], self.point[SIGMAS], strict=True)
        return [(center - self.log_steps, sigma) for center, sigma in pairs]

    def _log_recorded(self) -> np.ndarray:
        """The log probability that each part's duration is no tie, where ties were merged."""
        if not self.merged:
            return np.zeros((3, 1))
        scales = self.log_scales - self.log_steps
        slow = parts.slow_log_beyond(np.zeros(1), scales, self.point[GAMMA])
        steps, rows = np.unique(self.log_steps, return_inverse=True)
        pairs = zip(self.point[MEDIANS], self.point[SIGMAS], strict=True)
        bursts = [np.log(parts.burst_recorded(center - steps, sigma)[0])[rows] for center, sigma in pairs]
        return np.array(np.broadcast_arrays(slow, *bursts))

    def mean(self) -> np.ndarray:
        """Rounding leaves a mean as it is, and merging only takes out zeros."""
        logs = np.empty((3, len(self.prior)))
        logs[0] = self.log_scales + special.gammaln(1 + 1 / self.point[GAMMA])
        logs[1:] = (self.point[MEDIANS] + self.point[SIGMAS] ** 2 / 2)[:, None]
        return np.asarray(np.sum(self.weights * vector.exp(logs - self._log_recorded()), axis=0))

    def log_beyond(self, counts: np.ndarray) -> np.ndarray:
        """Each part's log probability of a duration of more than ``counts`` steps."""
        gamma = self.point[GAMMA]
        scales = self.log_scales - self.log_steps
        if not self.rounded:
            logs = vector.log(counts)
            bursts = [special.log_ndtr((center - logs) / sigma) for center, sigma in self._bursts]
            return np.array([-vector.exp(gamma * (logs - scales)), *bursts])
        bursts = [parts.burst_log_beyond(counts, *burst) for burst in self._bursts]
        beyond = np.array([parts.slow_log_beyond(counts, scales, gamma), *bursts])
        return np.asarray(np.minimum(beyond - self._log_recorded(), 0.0))

    def survivors(self, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each part's probability beyond the duration, drawn within its step if it was rounded."""
        beyond = vector.exp(self.log_beyond(counts))
        if self.rounded:
            beyond += rng.random(len(counts)) * (vector.exp(self.log_beyond(counts - 1)) - beyond)
        return beyond

    def hazard(self, elapsed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hazard after this time and its integral. On a clock, that is the average over one step."""
        with np.errstate(all="ignore"):
            weights = np.log(self.weights)
            if self.rounded:
                steps = np.exp(self.log_steps)
                counts = np.maximum(np.rint(elapsed / steps), self.merged)
                before, after = (np.logaddexp.reduce(weights + self.log_beyond(counts - k)) for k in (1, 0))
                return (before - after) / steps, -(before + after) / 2
            logs = np.log(np.maximum(elapsed, parts.TINY))
            gamma = self.point[GAMMA]
            beyond = self.log_beyond(np.exp(logs))
            densities = [np.log(gamma) + gamma * (logs - self.log_scales) + beyond[0]] + [
                -(((logs - center) / sigma) ** 2) / 2 - np.log(sigma * np.sqrt(2 * np.pi))
                for center, sigma in self._bursts
            ]
            survivor = np.logaddexp.reduce(weights + beyond)
            return np.exp(np.logaddexp.reduce(weights + densities) - logs - survivor), -survivor
