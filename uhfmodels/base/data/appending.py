"""Appended data kept in pieces, so that `append` and the next forecast need not touch the earlier rows."""

from __future__ import annotations

from collections.abc import Callable, Sized
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from uhfmodels.base.data.sample import Sample
from uhfmodels.base.data.specification import Specification

Piece = TypeVar("Piece", bound=Sized)


def _with_piece(
    pieces: tuple[Piece, ...], new: Piece, join: Callable[[Piece, Piece], Piece]
) -> tuple[Piece, ...]:
    """Pieces of like length are joined, so they stay few and a row is copied only log n times."""
    while pieces and len(pieces[-1]) <= 2 * len(new):
        new = join(pieces[-1], new)
        pieces = pieces[:-1]
    return (*pieces, new)


@dataclass(frozen=True)
class GrowingArray:
    """A series, such as the residuals from which a forecast draws, with its running sums."""

    pieces: tuple[np.ndarray, ...] = ()
    total: float = 0.0
    squares: float = 0.0

    def followed_by(self, values: np.ndarray) -> GrowingArray:
        pieces = _with_piece(self.pieces, values, np.append)
        return GrowingArray(pieces, self.total + float(values.sum()), self.squares + float(values @ values))

    def __len__(self) -> int:
        return sum(map(len, self.pieces))

    @property
    def mean(self) -> float:
        return self.total / len(self)

    @property
    def std(self) -> float:
        return float(np.sqrt(max(self.squares / len(self) - self.mean**2, 0.0)))

    def last(self, count: int) -> np.ndarray:
        """The latest values, or all if there are fewer."""
        taken = []
        for piece in reversed(self.pieces):
            taken.append(piece[max(len(piece) - count, 0) :])
            count -= len(taken[-1])
        return np.concatenate(taken[::-1])

    def draw(self, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        """The same draws as ``rng.choice`` would make from all the values in one array."""
        rows = rng.integers(0, len(self), size)
        drawn = self.pieces[0].take(rows, mode="clip")
        first = len(self.pieces[0])
        if len(self.pieces) > 1:
            late = np.flatnonzero(rows >= first)
            for piece in self.pieces[1:]:
                drawn.flat[late] = piece.take(rows.flat[late] - first, mode="clip")
                first += len(piece)
                late = late[rows.flat[late] >= first]
        return drawn


class Recent(NamedTuple):
    """What a model of returns asks of a model of their durations before they are simulated together."""

    # Of the last rows.
    durations: np.ndarray
    expected: np.ndarray
    # Of the whole sample.
    has_zeros: bool
    regressors: list[str]


@dataclass(frozen=True)
class PendingModel:
    """A model on appended data, which is built only when something needs the whole sample."""

    specification: Specification
    pieces: tuple[Sample, ...]
    # statsmodels copies this from a model to its results.
    k_constant = 0

    def followed_by(self, later: Sample) -> PendingModel:
        pieces = _with_piece(self.pieces, self.pieces[-1].continuation(later), Sample.followed_by)
        return PendingModel(self.specification, pieces)

    def build(self) -> Any:
        return self.specification.rebuild(reduce(Sample.followed_by, self.pieces))
