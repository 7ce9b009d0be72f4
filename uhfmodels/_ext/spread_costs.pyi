from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Integers: TypeAlias = NDArray[np.int64]
_Rows: TypeAlias = NDArray[np.intp]

def infer_sides(
    price: _Floats, bid: _Floats, ask: _Floats, edges: _Rows, near: float, by_quote: bool, by_tick: bool
) -> _Integers: ...
def cost_sums(
    price: _Floats,
    bid: _Floats,
    ask: _Floats,
    depth: _Floats,
    later: _Floats,
    weight: _Floats,
    side: _Integers,
    first: _Rows,
    stop: _Rows,
    relative: bool,
) -> tuple[_Floats, _Floats]: ...
def flow_sums(
    stamps: _Integers,
    price: _Floats,
    bid: _Floats,
    ask: _Floats,
    volume: _Floats,
    side: _Integers,
    first: _Rows,
    stop: _Rows,
    opens: _Integers,
    step: int,
    relative: bool,
) -> _Floats: ...
