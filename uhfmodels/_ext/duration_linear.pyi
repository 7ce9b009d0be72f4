import numpy as np

from uhfmodels._ext.duration_recursion import Recursion

class Linear(Recursion):
    def __init__(self, params: np.ndarray, p: int, q: int) -> None: ...

class Component(Recursion):
    def __init__(self, params: np.ndarray) -> None: ...

class LogLinear(Recursion):
    def __init__(self, params: np.ndarray, p: int, q: int) -> None: ...
