import numpy as np
from numpy.typing import NDArray

def narrow_midquotes(
    bid: NDArray[np.float64],
    ask: NDArray[np.float64],
    restart: NDArray[np.uint8],
    level: float,
    narrow: float,
) -> tuple[NDArray[np.float64], float, float]: ...
def screen(
    time: NDArray[np.int64],
    price: NDArray[np.float64],
    restart: NDArray[np.uint8],
    least_square: float,
    per_nanosecond: float,
    state: NDArray[np.float64],
    accepted_at: NDArray[np.int64],
) -> tuple[NDArray[np.float64], NDArray[np.bool_], NDArray[np.bool_]]: ...
def add_squared_moves(
    time: NDArray[np.int64],
    price: NDArray[np.float64],
    restart: NDArray[np.uint8],
    relative: float,
    absolute: float,
    wait: int,
    least_square: float,
    cap: float,
    weight: float,
    state: NDArray[np.float64],
    moved_at: NDArray[np.int64],
    out: NDArray[np.float64],
) -> int: ...
def smooth(
    elapsed: NDArray[np.float64],
    amount: NDArray[np.float64],
    rates: NDArray[np.float64],
    counts: NDArray[np.int64],
    means: NDArray[np.float64],
) -> NDArray[np.float64]: ...
