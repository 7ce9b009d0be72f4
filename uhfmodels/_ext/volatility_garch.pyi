import numpy as np

class Recursion:
    lags: int
    def __init__(
        self,
        exog: np.ndarray,
        ar: np.ndarray,
        ma: np.ndarray,
        omega: float,
        alpha: np.ndarray,
        beta: np.ndarray,
        terms: np.ndarray,
        nu: float,
    ) -> None: ...
    def filter(
        self,
        y: np.ndarray,
        z: np.ndarray,
        w: np.ndarray,
        initial: float,
        floors: bool = ...,
        past: np.ndarray | None = ...,
    ) -> tuple[np.ndarray, np.ndarray, int]: ...
    def evaluate(
        self,
        y: np.ndarray,
        z: np.ndarray,
        w: np.ndarray,
        initial: float,
        constant: float,
        constant_by_nu: float,
        outer: bool,
        keep_scores: bool = ...,
        stretch: np.ndarray | None = ...,
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray] | None: ...
    def simulate(
        self,
        past: np.ndarray,
        shocks: np.ndarray,
        mean_shift: np.ndarray,
        variance_shift: np.ndarray,
        long_run_effect: float,
        long_run: np.ndarray,
        smoothing: float,
        least: float,
    ) -> tuple[np.ndarray, np.ndarray, int]: ...

def real_time(
    adjusted: np.ndarray, factors: np.ndarray, cell: float, start: float
) -> tuple[np.ndarray, np.ndarray]: ...
