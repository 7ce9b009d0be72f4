"""Noticing that a subclass has changed what a compiled or analytic shortcut computes."""

from collections.abc import Sequence
from typing import Any


def _name(member: Any) -> str:
    return str(getattr(member, "fget", member).__name__)


class FastPath:
    """A class attribute that is true while ``shortcut`` still agrees with the members it ``replaces``.

    That ends when a subclass, or the instance, defines one of those members anew without defining
    the shortcut too. An ``abstract`` shortcut counts only once a subclass has defined it.
    """

    def __init__(self, shortcut: Any, replaces: Sequence[Any], abstract: bool = False) -> None:
        self.name = _name(shortcut)
        self.replaces = frozenset(map(_name, replaces))
        self.placeholder = shortcut if abstract else None

    def __get__(self, instance: object, owner: type) -> bool:
        for level in owner.__mro__ if instance is None else (instance, *owner.__mro__):
            defined = level.__dict__
            if self.name in defined:
                return defined[self.name] is not self.placeholder
            if not defined.keys().isdisjoint(self.replaces):
                return False
        return False


def is_user_defined(instance: object, member: Any) -> bool:
    """Whether the definition of a method or property in force comes from outside this package."""
    name = _name(member)
    level = next(level for level in (instance, *type(instance).__mro__) if name in level.__dict__)
    return level is instance or not level.__module__.startswith("uhfmodels.")
