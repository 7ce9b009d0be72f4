"""All that an ACD forecast needs of the sample, in a form that new rows update at their own cost."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uhfmodels._ext.duration_recursion import Filter
from uhfmodels.base.data.appending import GrowingArray
from uhfmodels.duration.structure import Structure


def _session_labels(acd: Structure) -> list[Any]:
    sessions = acd.sample.values.get("sessions")
    return [None] if sessions is None else list(sessions[acd.starts])


def _run(acd: Structure, run: Filter) -> np.ndarray | None:
    """The expected durations, with ``run`` at the end; None if one is not positive."""
    parts = [run.expected.copy() for _ in acd.blocks(run)]
    return np.concatenate(parts) if sum(map(len, parts)) == acd.nobs else None


@dataclass(frozen=True)
class EndState:
    # The model on the latest rows, for its equation and its distribution.
    acd: Structure
    # The last durations, expected durations and states, as the recursion takes them.
    past: np.ndarray
    residuals: GrowingArray
    durations: GrowingArray
    expected: GrowingArray
    has_zeros: bool
    # The labels of the sessions in order; one None without sessions.
    sessions: dict[Any, None]

    @classmethod
    def of(cls, acd: Structure, params: np.ndarray, residuals: np.ndarray, expected: np.ndarray) -> EndState:
        run = acd.filter(params)
        for _ in acd.blocks(run):
            pass
        empty = GrowingArray()
        return cls(
            acd,
            run.past(),
            empty.followed_by(residuals),
            empty.followed_by(acd.durations),
            empty.followed_by(expected),
            not acd.durations.all(),
            dict.fromkeys(_session_labels(acd)),
        )

    def advance(self, later: Structure, params: np.ndarray) -> tuple[float, EndState] | None:
        """The log-likelihood of further rows and the state after them.

        ``None`` leaves it to a pass through the whole sample, which names what is wrong with the rows.
        """
        labels = _session_labels(later)
        continues = labels[0] == next(reversed(self.sessions))
        new = labels[1:] if continues else labels
        if any(label in self.sessions for label in new):
            return None
        # The last rows come first again, as start-up rows that are given their former values.
        past = self.past if continues else self.past[:, :0]
        known = past.shape[1]
        longer = replace(
            later,
            durations=np.append(past[0], later.lagged_durations),
            regressors=np.pad(later.regressors, ((0, 0), (known, 0))),
            starts=np.append(0, later.starts[1:] + known),
            clock=None,
        )
        run = longer.filter(params)
        run.resume(np.ascontiguousarray(past))
        if (expected := _run(longer, run)) is None:
            return None
        expected = expected[known:]
        llf = float(later.log_densities(expected, params[later.shapes]).sum())
        if not np.isfinite(llf):
            return None
        return llf, EndState(
            later,
            run.past(),
            self.residuals.followed_by(later.durations / expected),
            self.durations.followed_by(later.durations),
            self.expected.followed_by(expected),
            self.has_zeros or not later.durations.all(),
            self.sessions | dict.fromkeys(new) if new else self.sessions,
        )
