"""An ACD model in the parameters that its parts prefer for the search."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from uhfmodels.base.optimize.search import Reparameterization
from uhfmodels.base.overrides import is_current

if TYPE_CHECKING:
    from uhfmodels.duration.model import ACD


class RestatedACD(Reparameterization):
    def __init__(self, model: ACD) -> None:
        super().__init__(model._as_likelihood())
        self.model = model

    def _parts(self, values: np.ndarray) -> list[np.ndarray]:
        end = self.model._k_mean + self.model._k_exog
        return [values[:end], values[end:]]

    def transform(self, params: np.ndarray) -> np.ndarray:
        mean, shape = self._parts(params)
        return np.concatenate(
            [self.model.mean_equation._from_reported(mean), self.model.distribution._from_reported(shape)]
        )

    def untransform(self, point: np.ndarray) -> np.ndarray:
        mean, shape = self._parts(point)
        return np.concatenate(
            [self.model.mean_equation._to_reported(mean), self.model.distribution._to_reported(shape)]
        )

    def counterparts(self, point: np.ndarray) -> np.ndarray:
        mean, shape = self._parts(point)
        return np.r_[
            np.arange(len(mean)), len(mean) + np.array(self.model.distribution._counterparts(shape), int)
        ]


def restated(model: ACD, free: np.ndarray) -> RestatedACD | None:
    """``None`` if neither part needs it, or if a subclass has set bounds, which would not carry over."""
    end, equation, law = model._k_mean + model._k_exog, model.mean_equation, model.distribution
    if not is_current(model, "_coordinates", "bounds", "hessian", "information"):
        return None
    mean = (
        equation._restated(free[:end], model._mean_duration)
        if is_current(equation, "_restated", "bounds")
        else None
    )
    distribution = law._restated(free[end:]) if is_current(law, "_restated", "bounds") else None
    if mean is None and distribution is None:
        return None
    return RestatedACD(model._variant(mean, distribution))
