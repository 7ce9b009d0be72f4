"""Checks of scalar arguments."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError

DEFAULT_SEED = 20000101


def choice(name: str, value: object, allowed: Iterable[str]) -> str:
    """Return ``value`` if it is one of ``allowed``; otherwise suggest the nearest."""
    allowed = list(allowed)
    if isinstance(value, str) and value in allowed:
        return value
    lowered = {option.lower(): option for option in allowed}
    close = difflib.get_close_matches(str(value).lower(), lowered, n=1)
    hint = f" Did you mean {lowered[close[0]]!r}?" if close else ""
    listed = ", ".join(map(repr, allowed)) or "(none)"
    raise InputError(f"{name} must be one of {listed}, not {value!r}.{hint}")


def integer(name: str, value: object, minimum: int = 1, maximum: int | None = None) -> int:
    """Return a whole number within its limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be an integer, not {value!r}.")
    if int(value) < minimum:
        raise InputError(f"{name} must be at least {minimum:,}, not {value}.")
    if maximum is not None and int(value) > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, not {value}.")
    return int(value)


def number(name: str, value: object, above: float = -math.inf, below: float = math.inf) -> float:
    """Return a finite number strictly between ``above`` and ``below``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not above < float(value) < below:
        sides = {"above": above, "below": below}
        limits = " and ".join(f"{side} {limit:g}" for side, limit in sides.items() if math.isfinite(limit))
        raise InputError(f"{name} must be {limits}, not {value}.")
    return float(value)


def flag(name: str, value: object) -> bool:
    """Return a boolean, refusing strings such as "no" that would count as true."""
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def lag_order(name: str, value: Any, minimum: tuple[int, int] = (0, 0), maximum: int = 50) -> tuple[int, int]:
    """Return a pair (p, q) of lag counts."""
    try:
        p, q = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair of integers such as (1, 1), not {value!r}.") from None
    return integer(f"{name}[0]", p, minimum[0], maximum), integer(f"{name}[1]", q, minimum[1], maximum)


def lag_names(stem: str, count: int) -> list[str]:
    return [f"{stem}.L{lag}" for lag in range(1, count + 1)]


def make_rng(rng: RNGLike) -> np.random.Generator:
    """Return a generator; ``None`` is a fixed seed, so that one call gives one answer."""
    try:
        return np.random.default_rng(DEFAULT_SEED if rng is None else rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed (an integer from 0) or a Generator, not {rng!r}.") from None
