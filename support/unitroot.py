"""Real bars, and the unit root tests' limits by plain simulation."""

import numpy as np
import pandas as pd

from support.market_data import data_file


def spy_log_prices():
    return np.log(pd.read_csv(data_file("spy_5min_2018_2020.csv.gz"), index_col=0, parse_dates=True)["price"])


def null_by_paths(method, places, sizes, reps, steps, rng):
    """The limit of one statistic, from vectorised partial sums of normals."""
    at = np.maximum(np.round(places * steps).astype(int), 1) - 1
    impulses = np.bincount(at, sizes * (method != "plain"), steps)
    draws = []
    for count in np.diff(np.arange(0, reps, 250), append=reps):
        dw = rng.standard_normal((count, steps))
        dw /= np.sqrt(steps)
        dy = dw + impulses
        lagged = np.cumsum(dy, axis=1)
        lagged -= dy
        lagged -= lagged.mean(axis=1, keepdims=True)
        squares = np.einsum("ij,ij->i", lagged, lagged) / steps
        if method == "corrected":
            draws.append(np.einsum("ij,ij->i", lagged, dy) / np.sqrt((1 + sizes @ sizes) * squares))
        else:
            draws.append(np.einsum("ij,ij->i", lagged, dw) / np.sqrt(squares))
    return np.concatenate(draws)
