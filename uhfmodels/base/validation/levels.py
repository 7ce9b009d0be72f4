"""Checks that prices and log prices are what their argument says."""

import numpy as np

from uhfmodels.base.errors import warn

_INSPECTED = 500
# The log of half a billion, which no price reaches.
_LARGEST_LOG = 20
# Levels closer than this, in logs, may be a bid and an ask.
_LEAST_BAND = 0.01


def warn_of_changes(values: np.ndarray, name: str) -> None:
    """Prices may be negative, but only their changes scatter around zero with no memory."""
    centred = len(values) > 100 and values.min() < 0 and 4 * abs(values.mean()) < values.std()
    if centred and values.std() < 0.8 * np.diff(values).std():
        warn(f"{name} looks like price changes rather than prices. Pass the series before differencing.")


def warn_of_interleaving(logs: np.ndarray, name: str) -> None:
    """Log prices of several instruments in one series keep crossing a band that none of them enters."""
    head = logs[:_INSPECTED]
    ordered = np.sort(head)[len(head) // 20 : len(head) - len(head) // 20]
    if len(head) < 100 or np.abs(head).max() > _LARGEST_LOG:
        return
    gaps = np.diff(ordered)
    above = head > ordered[gaps.argmax()]
    if gaps.max() < _LEAST_BAND or np.mean(above[1:] != above[:-1]) < 0.05:
        return
    # Each side must also move on its own, by far less, which bounce on a coarse grid does not.
    steps = [np.abs(np.diff(head[side])) for side in (above, ~above)]
    if (
        all(np.count_nonzero(s) >= 10 for s in steps)
        and 10 * min(np.median(s[s > 0]) for s in steps) < gaps.max()
    ):
        warn(
            f"{name} keeps switching between levels {np.expm1(gaps.max()):.1%} apart, as when the "
            "prices of several symbols are mixed. Pass one symbol."
        )


def warn_of_levels(values: np.ndarray, name: str, *, any_scale: bool = False) -> None:
    """Warn if finite ``values`` are too large for logs, or lie on a decimal grid as quoted prices do.

    With ``any_scale`` the logs may be in other units, such as percent, so their size is no evidence.
    """
    warn_of_changes(values[: 4 * _INSPECTED], name)
    warn_of_interleaving(values, name)
    sample = values[:: len(values) // _INSPECTED + 1]
    if len(sample) < 10 or not 0 < sample.min() < sample.max():
        return
    if not any_scale and sample.mean() > _LARGEST_LOG:
        sign = f"its values are near {sample.mean():.4g}"
    # Far larger floats are too coarse to lie off the grid.
    elif sample.max() < 1e7 and np.abs(sample - np.round(sample, 5)).max() < 1e-8:
        sign = "its values have at most five decimals"
    else:
        return
    warn(f"{name} looks like price levels rather than logs: {sign}. Pass np.log(prices).")
