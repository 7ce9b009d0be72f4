import numpy as np

FEW_STEPS: int

class Filter:
    state: np.ndarray
    def __init__(
        self,
        params: np.ndarray,
        table: np.ndarray,
        offsets: np.ndarray,
        weights: np.ndarray,
        rounded: bool,
        merged: bool,
    ) -> None: ...
    def run(self, rows: np.ndarray, out: np.ndarray, scores: np.ndarray | None = None) -> None: ...
    def simulate(self, draws: np.ndarray, shift: np.ndarray, log_step: float) -> np.ndarray: ...
