import numpy as np

from uhfmodels._ext.ticks_series import TickArrays

def overlap_sums(
    one: TickArrays, two: TickArrays, spans: np.ndarray, shift: int, noise: np.ndarray | None = None
) -> np.ndarray: ...
def overlap_terms(
    one: TickArrays, two: TickArrays, spans: np.ndarray, shift: int, step: int
) -> np.ndarray: ...
