import numpy as np
from numpy.typing import NDArray

def best_side(
    price: NDArray[np.float64],
    size: NDArray[np.float64],
    live: NDArray[np.uint8],
    exchange: NDArray[np.intp],
    symbol: NDArray[np.intp],
    session: NDArray[np.int64],
    sign: float,
    withdrawn: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def standing_rows(
    stamps: NDArray[np.int64],
    bid: NDArray[np.uint8],
    ask: NDArray[np.uint8],
    deadlines: NDArray[np.int64],
    runs: NDArray[np.intp],
) -> NDArray[np.intp]: ...
