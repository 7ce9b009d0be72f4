"""The HTML report and the command line."""

from typing import Any

import uhfmodels


def __getattr__(name: str) -> Any:
    # It was first released from this package.
    if name == "fit_many":
        return uhfmodels.fit_many
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
