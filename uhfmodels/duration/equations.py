"""The built-in equations for the expected duration, by name."""

from __future__ import annotations

from typing import Any

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import as_finite, refuse_rows
from uhfmodels.duration import boxcox, linear, news, regimes
from uhfmodels.duration.mean import MeanEquation

MEANS: dict[str, Any] = {
    "linear": linear.LinearMean,
    "component": linear.ComponentMean,
    "log1": news.Log1Mean,
    "log2": news.Log2Mean,
    "exacd": news.ExponentialMean,
    "amacd": regimes.AdditiveMultiplicativeMean,
    "boxcox": boxcox.BoxCoxMean,
    "logboxcox": boxcox.LogBoxCoxMean,
    "augmented": boxcox.AugmentedMean,
    "aacd": boxcox.ScaledAugmentedMean,
    "spline": news.SplineMean,
    "logspline": news.LogSplineMean,
    "threshold": regimes.ThresholdMean,
    "tamacd": regimes.ThresholdAdditiveMultiplicativeMean,
}
WITH_BREAKS = ("spline", "logspline", "threshold", "tamacd")
MAX_BREAKS = 50


def checked_breaks(mean: str | MeanEquation, breaks: Any, mean_duration: float) -> list[float] | None:
    """The break points of an equation that has them. The default is the mean of what they divide."""
    if mean not in WITH_BREAKS:
        if breaks is not None:
            raise InputError(f"breaks applies only where mean is one of {', '.join(map(repr, WITH_BREAKS))}.")
        return None
    if breaks is None:
        return [mean_duration if issubclass(MEANS[str(mean)], regimes.ThresholdMean) else 1.0]
    points = as_finite([breaks] if np.ndim(breaks) == 0 else breaks, "breaks")
    if not 1 <= len(points) <= MAX_BREAKS:
        raise InputError(f"breaks must hold from 1 to {MAX_BREAKS} values, not {len(points):,}.")
    refuse_rows(points < 0, "breaks", "negative", "Durations and errors are never negative.")
    refuse_rows(np.diff(points, prepend=-1) <= 0, "breaks", "repeated or unsorted", "Let them rise.")
    return [float(point) for point in points]
