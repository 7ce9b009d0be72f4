"""From a user's states to classes, and from those to the transitions within which durations may move."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import as_finite, as_labels, index_of, refuse_rows

_NUMERIC = ("floating", "integer", "mixed-integer-float", "decimal")


@dataclass
class States:
    """Each event's class, numbered in rising order, and the lowest and highest state of each class."""

    codes: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    binned: bool = False

    def __len__(self) -> int:
        return len(self.lowest)

    def merged(self, most: int) -> "States":
        """Join neighbouring classes into at most so many, of about equal size."""
        if len(self) <= most:
            return self
        first = _quantile_starts(np.bincount(self.codes), most)
        new = np.searchsorted(first, np.arange(len(self)), side="right") - 1
        return States(new[self.codes], self.lowest[first], self.highest[np.append(first[1:], 0) - 1], True)

    def labels(self) -> pd.Index:
        """The states themselves, or their ranges as text."""
        if not self.binned:
            return pd.Index(self.lowest, name="state")
        for digits in range(4, 18):
            ranges = [
                " to ".join(
                    dict.fromkeys(f"{x:.{digits}g}" if isinstance(x, float) else str(x) for x in ends)
                )
                for ends in zip(self.lowest, self.highest, strict=True)
            ]
            if len(set(ranges)) == len(ranges):
                break
        return pd.Index(ranges, name="state")


def state_name(state: object) -> object:
    return f"{state:.10g}" if isinstance(state, float) else state


def read_states(states: ArrayLike) -> np.ndarray | States:
    """Return numbers as they are, and categories or text as classes."""
    if isinstance(states, np.ndarray | pd.Series) and states.dtype.kind in "fiu":
        return as_finite(states, "states")
    labels = as_labels(states, "states")
    kind = pd.api.types.infer_dtype(labels)
    if kind in _NUMERIC:
        return as_finite(states, "states")
    if kind.startswith(("date", "time")):
        raise InputError("states holds times. Pass what was seen at each event, such as events['spread'].")
    try:
        codes, names = pd.factorize(labels, sort=True)
    except TypeError:
        raise InputError("states must hold numbers, or labels of one kind such as text.") from None
    refuse_rows(codes < 0, "states", "missing", "Remove or fill them.", index_of(states))
    values = np.asarray(names, dtype=object)
    return States(codes, values, values)


def classify(values: np.ndarray, starts: np.ndarray, bins: int | None, by_session: bool = False) -> States:
    """Keep each number as a class if that leaves enough to shuffle; otherwise cut at quantiles."""
    nobs = len(values)
    levels, counts = np.unique(values, return_counts=True)
    # Spreads computed as ask less bid differ in their last digits.
    slack = 0 if (levels == np.rint(levels)).all() else 1e-9 * np.abs(levels[1:]) + 1e-13 * np.ptp(levels)
    first = np.flatnonzero(np.append(True, np.diff(levels) > slack))

    def cut(first: np.ndarray, binned: bool) -> States:
        codes = np.searchsorted(levels[first], values, side="right") - 1
        return States(codes, levels[first], levels[np.append(first[1:], 0) - 1 if binned else first], binned)

    # At this rate the bias from binning shrinks about as fast as the test's power grows.
    most = bins or max(round((nobs / len(starts) if by_session else nobs) ** 0.4), 2)
    if len(first) <= most:
        return cut(first, False)
    if bins is None and len(first) <= nobs / 4:
        exact = cut(first, False)
        # One session allows only coarse bins, whose bias is worse than having less to shuffle.
        if transitions(exact, starts, by_session).max() < nobs / (2 if by_session else 4) + len(starts):
            return exact
    return cut(first[_quantile_starts(np.add.reduceat(counts, first), most)], True)


def transitions(states: States, starts: np.ndarray, by_session: bool = False) -> np.ndarray:
    """Number the pairs of the class at a duration's start and that at its end.

    The state at the start of a session is unknown, so each first duration has a number to itself.
    With ``by_session``, no two sessions share a number.
    """
    pairs = np.roll(states.codes, 1).astype(np.int64, copy=False) * len(states) + states.codes
    if by_session:
        sessions = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(pairs)))
        pairs = pd.factorize(pairs)[0].astype(np.int64) * len(starts) + sessions
    pairs[starts] = -1 - np.arange(len(starts))
    numbers, distinct = pd.factorize(pairs)
    return numbers.astype(np.min_scalar_type(len(distinct)))


def _quantile_starts(counts: np.ndarray, most: int) -> np.ndarray:
    """Return the first value of each bin, given how often each value occurs."""
    middles = (np.cumsum(counts) - counts / 2) / counts.sum()
    return np.flatnonzero(np.diff((middles * most).astype(np.intp), prepend=-1))
