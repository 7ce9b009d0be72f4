import numpy as np
from numpy.typing import NDArray

def count_lines(block: bytes) -> int: ...
def without_returns(head: bytes, block: memoryview) -> bytes: ...
def split_rows(
    block: bytes,
    delimiter: int,
    kinds: bytes,
    typed: list[NDArray[np.int64]],
    offsets: NDArray[np.int32],
    letters: NDArray[np.uint8],
) -> bool: ...
