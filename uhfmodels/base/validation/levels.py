"""Checks that prices and log prices are what their argument says."""

import numpy as np

from uhfmodels.base.errors import DataWarning, warn

_INSPECTED = 500


def warn_of_changes(values: np.ndarray, name: str) -> None:
    """Prices may be negative, but only their changes scatter around zero with no memory."""
    centred = len(values) > 100 and values.min() < 0 and 4 * abs(values.mean()) < values.std()
    if centred and values.std() < 0.8 * np.diff(values).std():
        warn(
            f"{name} looks like price changes rather than prices. Pass the series before differencing.",
            DataWarning,
        )


def warn_of_levels(values: np.ndarray, name: str, *, any_scale: bool = False) -> None:
    """Warn if finite ``values`` are too large for logs, or lie on a decimal grid as quoted prices do.

    With ``any_scale`` the logs may be in other units, such as percent, so their size is no evidence.
    """
    warn_of_changes(values[: 4 * _INSPECTED], name)
    sample = values[:: len(values) // _INSPECTED + 1]
    if len(sample) < 10 or not 0 < sample.min() < sample.max():
        return
    if not any_scale and sample.mean() > 20:
        sign = f"its values are near {sample.mean():.4g}"
    # Far larger floats are too coarse to lie off the grid.
    elif sample.max() < 1e7 and np.abs(sample - np.round(sample, 5)).max() < 1e-8:
        sign = "its values have at most five decimals"
    else:
        return
    warn(f"{name} looks like price levels rather than logs: {sign}. Pass np.log(prices).", DataWarning)
