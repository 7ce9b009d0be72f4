from typing import Any

import numpy as np
from numpy.typing import NDArray

def gather(values: NDArray[Any], kept: NDArray[np.uint8], out: NDArray[Any], summed: bool) -> None: ...
def price_events(
    price: NDArray[np.float64], session: NDArray[np.int64], threshold: float, slack: float
) -> NDArray[np.bool_]: ...
def volume_events(
    volume: NDArray[np.float64], session: NDArray[np.int64], threshold: float
) -> NDArray[np.bool_]: ...
def rolling_median(
    values: NDArray[np.float64], group: NDArray[np.int64], half: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
