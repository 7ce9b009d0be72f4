import numpy as np

from uhfmodels._ext.duration_recursion import Filter

class Density: ...

class Weibull(Density):
    def __init__(self, gamma: float, digamma: float) -> None: ...

class LogNormal(Density):
    def __init__(self, sigma: float) -> None: ...

def evaluate(
    run: Filter, density: Density, with_outer: bool
) -> tuple[float, np.ndarray, np.ndarray] | None: ...
