"""The duration terms of the variance equation."""

from collections.abc import Callable, Iterator, Set
from typing import Any

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice

SMOOTHING = 0.995
# Terms that follow from the duration x and the expected duration psi alone.
OF_DURATIONS: dict[str, Callable[[Any, Any], np.ndarray]] = {
    "inv_duration": lambda x, psi: 1 / x,
    "surprise": lambda x, psi: x / psi,
    "inv_expected": lambda x, psi: 1 / psi,
}
NEED_EXPECTED = ("surprise", "inv_expected")


def checked_terms(terms: Any, has_expected: bool) -> tuple[str, ...]:
    if isinstance(terms, Set | Iterator):
        raise InputError("terms must be a list, whose order is that of the parameters.")
    given = (
        [] if terms is None else [terms] if isinstance(terms, str) or not np.iterable(terms) else list(terms)
    )
    names = tuple(choice("A term", term, [*OF_DURATIONS, "long_run"]) for term in given)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"terms lists {name!r} twice.")
        if name in NEED_EXPECTED and not has_expected:
            raise InputError(
                f"The term {name!r} needs expected_durations=, such as a fitted ACD's fittedvalues."
            )
    return names


def long_run(y: np.ndarray, initial: float) -> np.ndarray:
    """The smoothed past of y squared: one value an observation, and one for the next."""
    from scipy.signal import lfilter  # slow to import

    smoothed, _ = lfilter([1 - SMOOTHING], [1, -SMOOTHING], y**2, zi=[SMOOTHING * initial])
    return np.r_[initial, smoothed]
