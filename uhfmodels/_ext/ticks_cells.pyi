import numpy as np
from numpy.typing import NDArray

def read_floats(
    letters: NDArray[np.uint8], offsets: NDArray[np.int32], values: NDArray[np.float64]
) -> bool: ...
def read_whole(letters: NDArray[np.uint8], offsets: NDArray[np.int32], values: NDArray[np.int64]) -> bool: ...
def read_counts(
    letters: NDArray[np.uint8],
    offsets: NDArray[np.int32],
    whole: NDArray[np.int64],
    billionths: NDArray[np.int64],
) -> bool: ...
def read_clocks(
    first: bytes,
    places: tuple[int, ...],
    letters: NDArray[np.uint8],
    offsets: NDArray[np.int32],
    nanos: NDArray[np.int64],
    is_new_date: NDArray[np.uint8],
) -> bool: ...
def code_cells(
    keys: NDArray[np.uint64], letters: NDArray[np.uint8], offsets: NDArray[np.int32], codes: NDArray[np.int32]
) -> bool: ...
def one_side(
    prices: NDArray[np.float64],
    sizes: NDArray[np.float64],
    letters: NDArray[np.uint8],
    offsets: NDArray[np.int32],
) -> tuple[NDArray[np.int64], NDArray[np.uint8]]: ...
