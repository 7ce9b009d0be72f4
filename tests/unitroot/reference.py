"""The paper's formulas, written plainly and slowly."""

import numpy as np
import statsmodels.api as sm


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


def two_sided_scale(values, window):
    """The bipower scale from the ``window`` pairs of neighbours around each value, less its own two."""
    pairs = len(values) - 1
    count = min(window, pairs)
    scales = []
    for i in range(len(values)):
        first = min(max(i - count // 2, 0), pairs - count)
        products = [
            abs(values[j] * values[j + 1]) for j in range(first, first + count) if j not in (i - 1, i)
        ]
        scales.append(np.sqrt(np.pi / 2 * np.mean(products)))
    return np.array(scales)
