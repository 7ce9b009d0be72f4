import numpy as np
from numpy.typing import NDArray

def bar_starts(
    amount: NDArray[np.float64], opens: NDArray[np.uint8], threshold: float
) -> NDArray[np.bool_]: ...
