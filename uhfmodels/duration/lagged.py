"""What the built-in equations of order (p, q) share."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from uhfmodels.base.aliases import Bounds
from uhfmodels.base.validation.options import lag_names
from uhfmodels.duration.mean import MeanEquation


def largest_root(coefficients: np.ndarray) -> float:
    """The largest root in modulus of an autoregression with these coefficients."""
    if len(coefficients) == 1:
        return abs(float(coefficients[0]))
    return float(np.abs(np.roots(np.r_[1.0, -coefficients])).max(initial=0.0))


class LaggedMean(MeanEquation):
    """An equation with p lags of news and q of its own.

    Unless a subclass says otherwise, some function of psi is an autoregression in the betas.
    """

    # The value of ``mean=``.
    label: ClassVar[str]
    breaks: Sequence[float] = ()

    def __init__(self, order: tuple[int, int]) -> None:
        self._set_order(order)

    def _set_order(self, order: tuple[int, int]) -> None:
        self.p, self.q = order
        self.lags = max(order)
        self.param_names = self._names()

    def _names(self) -> list[str]:
        return ["omega", *lag_names("alpha", self.p), *lag_names("beta", self.q)]

    @property
    def name(self) -> str:
        return f"{self.label}({self.p}, {self.q})"

    @property
    def bounds(self) -> Bounds:
        return {"beta.L1": (-1, 1)} if self.q == 1 else {}

    def _filled(self, values: dict[str, float]) -> np.ndarray:
        """Parameters by name, and zero for the rest."""
        return np.array([values.get(name, 0.0) for name in self.param_names])

    def _lagged(self, params: np.ndarray, stem: str) -> np.ndarray:
        """The coefficients of one kind, padded with zeros to `lags`."""
        values = dict(zip(self.param_names, params, strict=False))
        return np.array([values.get(name, 0.0) for name in lag_names(stem, self.lags)])

    def _start(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        """Parameters at which a unit of error raises psi by about the share ``response``."""
        raise NotImplementedError

    def start_params(self, mean_duration: float) -> np.ndarray:
        return self._start(mean_duration, 0.06, 0.96 if self.q else 0.0)

    def _starts(self, mean_duration: float) -> list[np.ndarray]:
        pairs = [(0.06, 0.98), (0.015, 0.995), (0.15, 0.9), (0.1, 0.4)]
        return [self._start(mean_duration, response, root if self.q else 0.0) for response, root in pairs]

    def _nested(self) -> list[MeanEquation]:
        p, q = self.p, self.q
        orders = [(min(p, 2), min(q, 2))] if p + q > 5 else [(p - 1, q), (p, q - 1)]
        lower = [self._of_order(order) for order in orders if order[0] >= 1 and order[1] >= min(q, 1)]
        return [*lower, *self._special_cases()]

    def _of_order(self, order: tuple[int, int]) -> MeanEquation:
        other = copy.copy(self)
        other._set_order(order)
        return other

    def _special_cases(self) -> list[MeanEquation]:
        """Other equations of the same order that this one nests or approaches."""
        return []

    def persistence(self, params: np.ndarray) -> float:
        return largest_root(self._lagged(params, "beta"))
