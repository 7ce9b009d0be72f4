from collections.abc import Sequence

import numpy as np

from uhfmodels._ext.duration_recursion import Recursion

class AbsoluteNews(Recursion):
    def __init__(self, params: np.ndarray, p: int, q: int) -> None: ...

class SplineNews(Recursion):
    def __init__(
        self, params: np.ndarray, p: int, q: int, breaks: Sequence[float], in_logs: bool
    ) -> None: ...

class Regimes(Recursion):
    def __init__(self, params: np.ndarray, p: int, r: int, q: int, breaks: Sequence[float]) -> None: ...

class BoxCox(Recursion):
    def __init__(
        self,
        params: np.ndarray,
        p: int,
        q: int,
        shifted: bool,
        scaled: bool,
        in_logs: bool,
        unit: float | None = None,
    ) -> None: ...
