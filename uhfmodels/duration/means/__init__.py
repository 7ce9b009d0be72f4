"""The built-in equations for the expected duration, by name. Each module registers its own."""

import numpy as np

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import as_finite, refuse_rows
from uhfmodels.duration.means import boxcox, linear, news, regimes
from uhfmodels.duration.means.base import MEANS, MeanEquation

WITH_BREAKS = [name for name, equation in MEANS.items() if equation.breaks_divide]
MAX_BREAKS = 50


def checked_breaks(
    mean: str | MeanEquation, breaks: ArrayLike | float | None, mean_duration: float
) -> list[float] | None:
    """The break points of an equation that has them. The default is the mean of what they divide."""
    if mean not in WITH_BREAKS:
        if breaks is not None:
            raise InputError(f"breaks applies only where mean is one of {', '.join(map(repr, WITH_BREAKS))}.")
        return None
    if breaks is None:
        return [mean_duration if MEANS[str(mean)].breaks_divide == "durations" else 1.0]
    points = as_finite([breaks] if np.ndim(breaks) == 0 else breaks, "breaks")
    if not 1 <= len(points) <= MAX_BREAKS:
        raise InputError(f"breaks must hold from 1 to {MAX_BREAKS} values, not {len(points):,}.")
    refuse_rows(points < 0, "breaks", "negative", "Durations and errors are never negative.")
    refuse_rows(np.diff(points, prepend=-1) <= 0, "breaks", "repeated or unsorted", "Let them rise.")
    return [float(point) for point in points]
