"""The clock of durations that come without a resolution.

Taken as exact, rounded durations let a burst narrow onto one value and raise the likelihood without limit.
"""

import numpy as np
import pandas as pd

from uhfmodels.base.data.sample import Sample
from uhfmodels.base.errors import InputError
from uhfmodels.duration.clock import common_step
from uhfmodels.duration.resolution import steps_of

# Fewer durations may lie on a grid by chance.
_FEWEST = 10
# If no duration is under so many steps, the grid is too fine to matter.
_FINE = 100
# Neighbours count as equal within this share, which leaves room for a diurnal factor. Of unrounded
# durations fewer than one pair in a thousand are.
_EQUAL = 1e-3
_EQUAL_SHARE = 0.004
_EQUAL_PAIRS = 5


def looks_rounded(durations: np.ndarray) -> bool:
    """Whether neighbours are equal too often for chance."""
    equal = np.abs(np.diff(durations)) < _EQUAL * durations[1:]
    return bool(equal.sum() > _EQUAL_PAIRS + _EQUAL_SHARE * len(durations))


def detected_step(sample: Sample) -> float | str | None:
    """The step of the durations' grid or, if they were adjusted, the time span between possible stamps."""
    durations = sample.values["endog"]
    if len(durations) < _FEWEST or durations.min() == durations.max():
        return None
    step = common_step(durations)
    if step is not None:
        # A step such as 0.001 comes out a few bits off.
        return float(f"{step:.12g}") if durations.min() < _FINE * step else None
    index = sample.index
    if not (isinstance(index, pd.DatetimeIndex) and looks_rounded(durations)):
        return None
    span = f"{np.gcd.reduce(np.diff(index.as_unit('ns').asi8))}ns"
    try:
        steps = steps_of(sample, span)
    except InputError:
        return None
    # One step for all rows means that the stamps say nothing about these durations.
    return span if isinstance(steps, np.ndarray) and np.min(durations / steps) < _FINE else None
