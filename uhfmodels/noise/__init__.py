"""Tests for dependence in microstructure noise."""

from typing import Any

import uhfmodels
from uhfmodels.noise.dependence import CrossNoiseTest, NoiseDependenceTest
from uhfmodels.noise.simulation import simulate_noisy_prices
from uhfmodels.noise.tick_time import remedi


def __getattr__(name: str) -> Any:
    # Programs written for earlier releases import the realized measures from here.
    if name in ("HayashiYoshidaResults", "hayashi_yoshida", "plot_signature", "realized_variance"):
        return getattr(uhfmodels, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
