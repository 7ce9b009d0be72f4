"""Where the dependence between durations lies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from uhfmodels.base.plotting import literal, panels
from uhfmodels.markov.permutation import BINS
from uhfmodels.markov.states import state_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 8  # finer cells would show mostly noise


def plot_dependence(
    fig: Figure | None, counts: np.ndarray, table: pd.DataFrame, band: np.ndarray | None, title: str
) -> Figure:
    """Draw the excess of pairs by rank, from ``counts`` by state, and the correlation in each state."""
    fig, (left, right) = panels(fig, columns=2, figsize=(10.5, 4.4))
    cells = counts.reshape(-1, _SHOWN, BINS // _SHOWN, _SHOWN, BINS // _SHOWN).sum(axis=(2, 4))
    shares = cells.sum(axis=2) / np.maximum(cells.sum(axis=(1, 2)), 1)[:, None]
    seen, expected = cells.sum(axis=0), shares.T @ cells.sum(axis=1)
    excess = np.divide(seen - expected, np.sqrt(expected), out=np.zeros(seen.shape), where=expected > 0)
    limit = max(np.abs(excess).max(), 4)
    image = left.imshow(excess, origin="lower", extent=(0, 1, 0, 1), cmap="RdBu_r", vmin=-limit, vmax=limit)
    fig.colorbar(image, ax=left, label="(Observed - expected) / √expected")
    left.set(title="By length", xlabel="Rank of the earlier duration", ylabel="Rank of the later duration")

    places = np.arange(len(table))
    right.axhline(0, color="0.2", linewidth=0.8)
    if band is not None:
        right.bar(places, band[1] - band[0], bottom=band[0], color="0.8", label="95% of shuffles")
    right.plot(places, table["corr"], "o", color="C3", label="Observed")
    right.use_sticky_edges = False
    names = [literal(state_name(state)) for state in table.index]
    slanted = sum(map(len, names)) > 40
    right.set_xticks(places, names, rotation=60 * slanted, ha="right" if slanted else "center")
    right.set(title="By state", xlabel="State when the later duration starts", ylabel="Rank correlation")
    right.legend()
    fig.suptitle(title)
    return fig
