"""Which values of a column are prices: placeholders, prices below zero, withdrawn sides, cut fractions."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# A step of more than this many ordinary ones is no move of the market, but a placeholder or an error.
_ORDINARY_STEPS = 10
# A stay below zero is real, however it began, if it is this long on average and has this many values.
_REAL_STAY = 10
# Eighths to 256ths; halves and quarters print exactly in cents.
_DENOMINATORS = (8, 16, 32, 64, 128, 256)
# Fewer different prices than this may lie near fractions by chance.
_FEWEST_FRACTIONS = 8
_SAMPLED = 2000


def _ordinary_step(values: Floats) -> float:
    """The median change between prices on one side of zero."""
    steps = np.abs(np.diff(values))[np.sign(values[1:]) * np.sign(values[:-1]) > 0]
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def goes_negative(values: Floats) -> bool:
    """Whether the price really moves below zero, as oil did in 2020, unlike a placeholder such as -1."""
    if not (values < 0).any():
        return False
    values = values[np.isfinite(values)]
    below = values < 0
    distinct = len(np.unique(values[below]))
    crossings = np.abs(np.diff(values))[below[1:] != below[:-1]]
    if not len(crossings):
        return distinct > 1
    if distinct >= _REAL_STAY and below.sum() >= _REAL_STAY * len(crossings) / 2:
        return True
    return len(values) >= 2 * _REAL_STAY and np.median(crossings) <= _ORDINARY_STEPS * _ordinary_step(values)


def is_price(values: Floats, signed: bool | None = None) -> Flags:
    """Flag the finite values that are positive or, in a ``signed`` series, that are no lone zero.

    By default a series is signed if it `goes_negative`.
    """
    positive = (values > 0) & (values < np.inf)
    if signed is None:
        signed = not positive.all() and goes_negative(values)
    if not signed:
        return positive
    real = np.isfinite(values)
    zeros = np.flatnonzero(values == 0)
    others = np.flatnonzero(real & (values != 0))
    if len(zeros) and len(others):
        place = np.searchsorted(others, zeros)
        before = values[others[np.maximum(place - 1, 0)]]
        after = values[others[np.minimum(place, len(others) - 1)]]
        reach = _ORDINARY_STEPS * np.maximum(np.abs(after - before), _ordinary_step(values[others]))
        real[zeros] = np.minimum(np.abs(before), np.abs(after)) <= reach
    return real


def has_news(values: Floats, sizes: Floats) -> Flags:
    """Flag the rows that tell of a side of the book: by any value, or by none and a size of zero."""
    return ~np.isnan(values) | (sizes == 0)


def is_withdrawn(values: Floats, sizes: Floats, signed: bool) -> Flags:
    """Flag the rows that empty a side of the book, whose news is no price."""
    return has_news(values, sizes) & ~is_price(values, signed)


def _prints_as(values: Floats, exact: Floats, denominator: int) -> Flags:
    """Whether each value is the fraction itself, or that rounded or cut to decimals that still tell it."""
    error = np.abs(values - exact)
    matches = error < 1e-9
    for decimals in range(2, 8):
        unit = 10.0**-decimals
        if 3 * unit * denominator < 1:
            is_printed = np.abs(values - np.round(values, decimals)) < 1e-9
            limit = np.where(np.abs(values) < np.abs(exact), unit - 1e-9, unit / 2 + 1e-9)
            matches |= is_printed & (error < limit)
    return matches


def _denominator(values: Floats) -> int | None:
    sample = values[:: len(values) // _SAMPLED + 1]
    sample = np.unique(sample[np.isfinite(sample) & (np.abs(sample) < 1e6)])
    fitting = (n for n in _DENOMINATORS if _prints_as(sample, np.round(sample * n) / n, n).all())
    return next(fitting, None) if len(sample) >= _FEWEST_FRACTIONS else None


def restore_fractions(values: Floats, tick: float | None = None) -> Floats:
    """Prices on a grid such as 1/8 or 1/64 with the decimals that printing lost; any others unchanged."""
    denominator = (
        _denominator(values) if tick is None else next((n for n in _DENOMINATORS if n * tick == 1), None)
    )
    if denominator is None:
        return values
    with np.errstate(invalid="ignore", over="ignore"):
        exact = np.round(values * denominator) / denominator
        return np.where(_prints_as(values, exact, denominator), exact, values)
