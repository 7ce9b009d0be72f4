from collections.abc import Sequence

import numpy as np

class Rules:
    def __init__(self, pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> None: ...

class Pass:
    loglikeobs: np.ndarray
    scores: np.ndarray
    states: np.ndarray
    def __init__(
        self,
        rules: Rules,
        shifts: np.ndarray,
        exog: np.ndarray,
        codes: np.ndarray,
        repeated: int,
        edges: np.ndarray,
        rule_of: np.ndarray,
        sigma: float,
        half_spread: float,
        derivatives: bool,
    ) -> None: ...
    def record(self) -> np.ndarray: ...
    def run(self, floor: float = ...) -> bool: ...
