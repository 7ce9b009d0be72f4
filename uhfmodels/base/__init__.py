"""What every model and test shares."""

from typing import Any

import uhfmodels


def __getattr__(name: str) -> Any:
    # Imported on first use, so that reading a file need not wait for statsmodels.
    if name in ("HypothesisTest", "InputError", "UHFModel", "UHFResults", "load") or name.endswith("Warning"):
        return getattr(uhfmodels, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
