"""An ACD model in the parameters that its parts prefer for the search."""

import numpy as np

from uhfmodels.base.optimize.search import Reparameterization
from uhfmodels.duration.structure import Structure


class ReparameterizedACD(Reparameterization):
    def __init__(self, acd: Structure) -> None:
        super().__init__(acd.likelihood())
        self.equation, self.distribution = acd.built_in
        self.end = acd.k_expected

    def transform(self, params: np.ndarray) -> np.ndarray:
        mean, shape = np.split(params, [self.end])
        return np.concatenate([self.equation.from_reported(mean), self.distribution.from_reported(shape)])

    def untransform(self, point: np.ndarray) -> np.ndarray:
        mean, shape = np.split(point, [self.end])
        return np.concatenate([self.equation.to_reported(mean), self.distribution.to_reported(shape)])

    def counterparts(self, point: np.ndarray) -> np.ndarray:
        return np.r_[: self.end, self.end + np.array(self.distribution.counterparts(point[self.end :]), int)]


def reparameterized(acd: Structure, free: np.ndarray) -> ReparameterizedACD | None:
    """``None`` if neither part needs it, or if a subclass has set bounds, which would not carry over."""
    equation, dist = acd.built_in
    mean = shape = None
    if equation.reparameterization_applies:
        mean = equation.reparameterized(free[: acd.k_expected], acd.mean_duration)
    if dist.reparameterization_applies:
        shape = dist.reparameterized(free[acd.k_expected :])
    if mean is None and shape is None:
        return None
    return ReparameterizedACD(acd.variant(equation=mean or equation, distribution=shape or dist))
