"""From a saved file back to results."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from uhfmodels.base.aliases import File
from uhfmodels.base.categories import DataWarning
from uhfmodels.base.data.specification import Specification
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.persistence import layout, storage
from uhfmodels.base.validation.options import integer


class RemovedModel:
    """Stands where the model was after `remove_data`, with what its results still need."""

    endog = exog = None

    def __init__(self, specification: Specification, description: dict[str, Any], names: list[str]) -> None:
        self.specification = specification
        self.description = description
        # statsmodels' summary_col reads these.
        self.endog_names = description["pairs"][0][1]
        self.exog_names = specification.columns.get("exog", [])
        self.data = SimpleNamespace(param_names=names)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "k_constant":
            raise AttributeError(name)
        raise InputError("This needs the data, which remove_data took out. Use apply to bring data back.")


def load(fname: File, *, max_bytes: int = storage.MAX_BYTES) -> Any:
    """Open results, a `DiurnalPattern` or `TradingHours`, saved by this release or an earlier one.

    Parameters
    ----------
    fname : path or binary file
        A damaged one raises `InputError`.
    max_bytes : int
        A file that could take more memory than this is refused before it is unpacked; 4 GiB by default.

    Returns
    -------
    object
        What was saved.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> uhf.ACD(uhf.durations(uhf.simulate_ticks(days=2))["duration"]).fit().save(file)
    >>> type(uhf.load(file)).__name__
    'ACDResults'
    """
    content = storage.read(fname, integer("max_bytes", max_bytes))
    with storage.refusing_damage(fname):
        return content["object"] if "object" in content else _restored(content)


def _restored(content: dict[str, Any]) -> Any:
    specification, estimate, description, sample = layout.from_content(content)
    if sample is None:
        model: Any = RemovedModel(specification, description, estimate.names)
    else:
        model = specification.rebuild(sample)
        llf = model.loglike(estimate.params) if list(model.param_names) == estimate.names else np.nan
        if not np.isclose(llf, estimate.llf, rtol=1e-7, atol=0.01):
            warn(
                f"{specification.cls.__name__} or a part of it has changed since these results were saved: "
                f"the log-likelihood was {estimate.llf:.3f} and is now {llf:.3f}. Fit it again.",
                DataWarning,
            )
    return specification.cls._results_class(model, estimate)
