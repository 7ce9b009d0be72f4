import numpy as np

class TickArrays:
    def __init__(self, stamps: np.ndarray, cells: np.ndarray, prices: np.ndarray) -> None: ...
