"""What the built-in equations of order (p, q) share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from uhfmodels.base.aliases import Bounds
from uhfmodels.base.validation.options import lag_names
from uhfmodels.duration.means.base import BuiltInMean


def largest_root(coefficients: np.ndarray) -> float:
    """The largest root in modulus of an autoregression with these coefficients."""
    if len(coefficients) == 1:
        return abs(float(coefficients[0]))
    return float(np.abs(np.roots(np.r_[1.0, -coefficients])).max(initial=0.0))


class LaggedMean(BuiltInMean):
    """An equation with p lags of news and q of its own.

    Unless a subclass says otherwise, some function of psi is an autoregression in the betas.
    """

    def __init__(self, order: tuple[int, int], breaks: Sequence[float] = ()) -> None:
        self._restore({"p": order[0], "q": order[1], "breaks": breaks})

    def _saved_state(self) -> dict[str, Any]:
        return {"p": self.p, "q": self.q, "breaks": self.breaks}

    def _restore(self, state: dict[str, Any]) -> None:
        self.p: int = state["p"]
        self.q: int = state["q"]
        self.breaks: Sequence[float] = state.get("breaks", ())
        self.lags = max(self.p, self.q)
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

    def lagged(self, params: np.ndarray, stem: str) -> np.ndarray:
        """The coefficients of one kind, padded with zeros to `lags`."""
        values = dict(zip(self.param_names, params, strict=False))
        return np.array([values.get(name, 0.0) for name in lag_names(stem, self.lags)])

    def start_at(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        """Parameters at which a unit of error raises psi by about the share ``response``."""
        simpler = self._special_cases()[0]
        return self.from_nested(simpler, simpler.start_at(mean_duration, response, persistence))

    def start_params(self, mean_duration: float) -> np.ndarray:
        return self.start_at(mean_duration, 0.06, 0.96 if self.q else 0.0)

    def starting_values(self, mean_duration: float) -> list[np.ndarray]:
        pairs = [(0.06, 0.98), (0.015, 0.995), (0.15, 0.9), (0.1, 0.4)]
        return [self.start_at(mean_duration, response, root if self.q else 0.0) for response, root in pairs]

    def nested(self) -> list[BuiltInMean]:
        p, q = self.p, self.q
        orders = [(min(p, 2), min(q, 2))] if p + q > 5 else [(p - 1, q), (p, q - 1)]
        lower = [
            type(self)(order, self.breaks) for order in orders if order[0] >= 1 and order[1] >= min(q, 1)
        ]
        return [*lower, *self._special_cases()]

    def _special_cases(self) -> list[LaggedMean]:
        """Other equations of the same order that this one nests or approaches."""
        return []

    def persistence(self, params: np.ndarray) -> float:
        return largest_root(self.lagged(params, "beta"))
