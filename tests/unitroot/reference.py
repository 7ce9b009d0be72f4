"""The paper's formulas, written plainly and slowly."""

import numpy as np
import pandas as pd
import statsmodels.api as sm

from support.market_data import data_file


def spy_log_prices():
    return np.log(pd.read_csv(data_file("spy_5min_2018_2020.csv.gz"), index_col=0, parse_dates=True)["price"])


def dummy_regression(y, mask, exog=None):
    """Equation (12): a constant, the lag, exog, and one column a jump."""
    y, rows = np.asarray(y), np.flatnonzero(np.asarray(mask)[1:])
    dummies = np.arange(len(y) - 1)[:, None] == rows
    others = [] if exog is None else [np.asarray(exog)[1:]]
    return sm.OLS(y[1:], np.column_stack([np.ones(len(y) - 1), y[:-1], *others, dummies]))


def statistic(y, mask):
    """Equation (13)."""
    fit, lagged = dummy_regression(y, mask).fit(), np.asarray(y)[:-1]
    return (fit.params[1] - 1) * np.sqrt((len(lagged) * np.sum(lagged**2) - lagged.sum() ** 2) / fit.ssr)


def jump_statistics(returns, window, center=True, factors=1.0):
    """Equation (19), with the first window serving for the returns in it."""
    rows = range(len(returns))
    medians = [np.median(returns[max(i + 1 - window, 0) :][:window]) for i in rows]
    centred = (returns - center * np.array(medians)) / factors
    before = [np.abs(centred[max(i - window, 0) :][:window]) for i in rows]
    return centred / np.array([np.sqrt(np.pi / 2 * np.mean(w[1:] * w[:-1])) for w in before])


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
