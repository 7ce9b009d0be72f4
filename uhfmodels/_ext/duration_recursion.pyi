from collections.abc import Callable

import numpy as np

class Recursion:
    lags: int
    size: int
    def simulate(
        self, past: np.ndarray, errors: np.ndarray, shift: np.ndarray, initial: float
    ) -> np.ndarray: ...

class Callback(Recursion):
    def __init__(self, params: np.ndarray, lags: int, function: Callable[..., float]) -> None: ...

class Filter:
    expected: np.ndarray
    errors: np.ndarray
    gradients: np.ndarray
    sum_log_expected: float
    position: int
    def __init__(
        self,
        recursion: Recursion,
        x: np.ndarray,
        exog: np.ndarray,
        coefficients: np.ndarray,
        starts: np.ndarray,
        initial: float,
        derivatives: bool,
        block: int = ...,
    ) -> None: ...
    def advance(self) -> bool: ...
    def resume(self, past: np.ndarray) -> None: ...
    def past(self) -> np.ndarray: ...
