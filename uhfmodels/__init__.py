"""Econometrics of tick data. The names listed in ``__init__.pyi`` are the public interface."""

import importlib
import pkgutil

import lazy_loader

from uhfmodels.base.errors import keeping_filters as _keeping_filters

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name not in __all__ and any(
        name == module.name for module in pkgutil.iter_modules(__path__) if module.ispkg
    ):
        with _keeping_filters():
            return importlib.import_module(f"{__name__}.{name}")
    # Kept here, so that the next look-up is an ordinary one.
    with _keeping_filters():
        globals()[name] = _public(name)
    return globals()[name]
