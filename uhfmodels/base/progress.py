"""The one progress bar."""

from collections.abc import Iterable
from typing import Any

from uhfmodels.base.validation.options import flag


def progress_bar(items: Iterable[Any], progress: bool, description: str) -> Any:
    """A tqdm bar over ``items`` on standard error, which draws nothing unless ``progress``."""
    from tqdm import tqdm

    return tqdm(items, desc=description, disable=not flag("progress", progress))
