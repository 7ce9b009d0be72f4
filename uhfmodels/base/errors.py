"""The package's exception, and how it warns."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, cast

import uhfmodels

_INSIDE = ("uhfmodels", "functools")
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """Data or an argument that cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> uhf.ACD([1.0, -2.0, 3.0])
    Traceback (most recent call last):
    uhfmodels.base.errors.InputError: endog has 1 negative value, first at row 1...
    """


@contextmanager
def keeping_filters() -> Iterator[None]:
    """statsmodels turns its warnings on when imported. Imported late, it must not overrule the user."""
    before = list(warnings.filters)
    try:
        yield
    finally:
        for entry in [entry for entry in warnings.filters if entry not in before]:
            action, _, category, _, _ = entry
            if category.__module__.startswith("statsmodels."):
                cast(list, warnings.filters).remove(entry)
                warnings.simplefilter(cast(Any, action), category, append=True)


def user_frame() -> tuple[FrameType | None, int]:
    """The nearest calling frame outside this package, and its distance from the caller."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
        frame = frame.f_back
        level += 1
    return frame, level


def warn(message: str, category: type[Warning] | None = None) -> None:
    """Warn at the user's line, however deep the cause was found. The default category is `DataWarning`."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, category or uhfmodels.DataWarning, stacklevel=user_frame()[1])
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the package's warnings in a list instead. Unlike catch_warnings, this is safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
