import numpy as np

from uhfmodels._ext.ticks_series import TickArrays

def count_pairs(
    later: TickArrays, earlier: TickArrays, spans: np.ndarray, first_lag: int, max_lag: int
) -> np.ndarray: ...

class BlockSums:
    def __init__(self, sizes: np.ndarray, lengths: np.ndarray, zero: int) -> None: ...
    def result(self) -> tuple[np.ndarray, np.ndarray]: ...
    def add_pairs(
        self, later: TickArrays, earlier: TickArrays, spans: np.ndarray, first_lag: int, threshold: int
    ) -> None: ...
    def add_adjacent(
        self, one: TickArrays, two: TickArrays, spans: np.ndarray, negative: int, positive: int
    ) -> None: ...
