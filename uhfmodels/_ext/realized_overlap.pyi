import numpy as np

from uhfmodels._ext.noise_pairs import Tape

def overlap_sums(
    one: Tape, two: Tape, spans: np.ndarray, shift: int, noise: np.ndarray | None = None
) -> np.ndarray: ...
