"""The daily measures of variance, jumps and shape."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy import special

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.validation.options import number
from uhfmodels.base.validation.spans import time_span
from uhfmodels.realized.daily import (
    STALE_DAY,
    by_date,
    confidence_limits,
    daily_attrs,
    explain_missing,
    grid_rows,
    warn_if_noisy,
    warn_if_stale,
)
from uhfmodels.realized.estimators import BIPOWER_VARIANCE, ROBUST_RETURNS, bipower, tripower_quarticity
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.log_prices import LogPrices

# The factors that make the minimum of two returns, and the median of three, unbiased.
_MINRV = math.pi / (math.pi - 2)
_MEDRV = math.pi / (6 - 4 * math.sqrt(3) + math.pi)
_MIN_QUARTICITY = math.pi / (3 * math.pi - 8)
_MEDIAN_QUARTICITY = 3 * math.pi / (9 * math.pi + 72 - 52 * math.sqrt(3))
# A return is truncated at this many times sqrt(bipower) / n ** 0.49. Three would cut into every busy open.
_TRUNCATION = 4
# Over less than this share of the grid's step a return is largely noise, so it is scaled up no further.
_SHORTEST_STEP = 0.25
# The statistic's scale is estimated, with about one degree of freedom for this many equal returns.
_RETURNS_PER_DF = 4

_ORDINARY = ["rv", "std_err", "lower", "upper", "quarticity", "downside", "upside", "skewness", "kurtosis"]
# These rest on neighbouring returns, so stale prices ruin them.
_JUMP_ROBUST = [
    *["bipower", "minrv", "medrv", "truncated", "tripower_quarticity", "min_quarticity", "median_quarticity"],
    *["bns_linear", "bns_ratio_max", "jump_pvalue", "continuous", "jump"],
]


def realized_measures(
    log_prices: pd.Series,
    freq: TimeSpan | None = None,
    hours: TradingHours | None = None,
    *,
    alpha: float = 0.05,
    jump_alpha: float = 0.01,
) -> pd.DataFrame:
    r"""Measure each day's variance, jumps, quarticity, skewness and kurtosis.

    Parameters
    ----------
    log_prices : Series
        Log prices with a DatetimeIndex.
    freq : str, float or timedelta, optional
        Sample as `realized_variance` does. Ticks need one, such as ``"5min"``, because none of these
        measures resists noise. By default every row is used, which suits bars.
    hours : TradingHours, optional
        Ticks outside are left out. Without it, each calendar day is a trading session.
    alpha : float
        The interval of ``rv`` has the level 1 - ``alpha``.
    jump_alpha : float
        A day has a jump part if its ``jump_pvalue`` is below this.

    Returns
    -------
    DataFrame
        By date: the number of returns ``n``; ``rv`` with ``std_err``, ``lower`` and ``upper``;
        ``quarticity``; the semivariances ``downside`` and ``upside``; ``skewness`` and ``kurtosis``;
        ``bipower``, ``minrv``, ``medrv`` and ``truncated``; ``tripower_quarticity``, ``min_quarticity``
        and ``median_quarticity``; the statistics ``bns_linear`` and ``bns_ratio_max``; ``jump_pvalue``;
        and ``continuous`` and ``jump``, which add up to ``rv``. What a short or stale day cannot
        support is NaN, with a warning, and ``.attrs["missing"]`` has the reason by date.

    Notes
    -----
    With the tripower quarticity :math:`TQ`, the jump test refers

    .. math:: z = \frac{\sqrt{n}\,(1 - BV / RV)}{\sqrt{(\pi^2/4 + \pi - 5) \max(1, TQ / BV^2)}}

    to the upper tail of Student's t. The two ``bns`` columns take :math:`BV` without its factor
    :math:`n / (n - 1)`, as R's highfrequency does. ``jump_pvalue`` replaces the factor by half the squares
    of the first and the last return, and on a grid it scales each return by the root of the time between
    its ticks, so that neither a volatile open nor thin trading passes for a jump.

    References
    ----------
    Barndorff-Nielsen, O. E. and Shephard, N. (2006). Econometrics of testing for jumps in financial
    economics using bipower variation. *Journal of Financial Econometrics* 4.

    Andersen, T. G., Dobrev, D. and Schaumburg, E. (2012). Jump-robust volatility estimation using
    nearest neighbor truncation. *Journal of Econometrics* 169.

    Examples
    --------
    >>> log_prices, _ = uhf.simulate_noisy_prices(days=3, variances=1e-4, noise_cov=0)
    >>> log_prices["2024-01-03 12:00":] += 0.02
    >>> daily = uhf.realized_measures(log_prices, "5min")
    >>> (daily["jump"] > 0).tolist()
    [False, True, False]
    """
    alpha = number("alpha", alpha, above=0, below=1)
    jump_alpha = number("jump_alpha", jump_alpha, above=0, below=1)
    series = LogPrices(log_prices, "log_prices", hours)
    rows, unused = (None, 0) if freq is None else grid_rows(series, freq)
    step = 0 if freq is None else time_span("freq", freq)
    sessions = []
    for k, prices in enumerate(series.sessions() if rows is None else [series.prices[r] for r in rows]):
        returns = np.diff(prices)
        sums = _sums(returns)
        tested = returns if rows is None else _evened(returns, np.diff(series.stamps[rows[k]]) / step)
        sessions.append(sums | _test_sums(tested, sums if rows is None else _sums(tested)))
    by_session = pd.DataFrame(sessions)
    days, values = by_date(series.days(), by_session.to_numpy(dtype=np.float64))
    total = pd.DataFrame(values, days, by_session.columns)
    table = _derived(total, alpha, jump_alpha)

    short = total["n"] < ROBUST_RETURNS
    flat = ~short & (total["rv"] == 0)
    stale = ~short & ~flat & (total["zeros"] > STALE_DAY * total["n"])
    table.loc[short | flat, _ORDINARY] = np.nan
    table.loc[short | flat | stale, _JUMP_ROBUST] = np.nan
    reasons = {
        f"fewer than {ROBUST_RETURNS} returns": short,
        "a price that never changes": flat,
        f"stale prices, with over {STALE_DAY:.0%} of the returns zero, which a longer freq avoids": stale,
    }
    missing = {str(day.date()): reason for reason, mask in reasons.items() for day in days[mask]}
    table.attrs = daily_attrs(log_prices, series, unused) | {"missing": missing}
    explain_missing(missing, len(days))
    usable = total[~(short | flat | stale)]
    warn_if_stale(usable.index, usable["zeros"].to_numpy(), usable["n"].to_numpy())
    adjacent, squares, variance = total[["adjacent", "rv", "adjacent_variance"]].sum()
    warn_if_noisy(adjacent, squares, variance, "Choose a longer freq.")
    return table


def _sums(returns: np.ndarray) -> dict[str, float]:
    """One session's terms, all of which add up over the sessions of a day."""
    n = len(returns)
    sizes = np.abs(returns)
    squares = returns * returns
    falls = np.minimum(returns, 0)
    rises = returns - falls
    smaller = np.minimum(squares[1:], squares[:-1])
    medians = np.maximum(smaller[:-1], np.minimum(np.maximum(squares[1:-1], squares[:-2]), squares[2:]))
    # A session too short to have neighbours, such as a lone auction, has no variance that excludes jumps.
    has_neighbours = n > 2
    pairs = n / (n - 1) if has_neighbours else 0.0
    triples = n / (n - 2) if has_neighbours else 0.0
    rv = squares.sum()
    variation = bipower(sizes) if has_neighbours else rv
    return {
        "n": n,
        "zeros": n - np.count_nonzero(returns),
        "adjacent": returns[1:] @ returns[:-1],
        "adjacent_variance": squares[1:] @ squares[:-1],
        "rv": rv,
        "cubes": squares @ returns,
        "fourths": squares @ squares,
        "downside": falls @ falls,
        "upside": rises @ rises,
        "bipower": variation,
        "minrv": _MINRV * pairs * smaller.sum() if has_neighbours else rv,
        "medrv": _MEDRV * triples * medians.sum() if has_neighbours else rv,
        "truncated": rv - squares[squares * n**0.98 > _TRUNCATION**2 * variation].sum(),
        # The quarticities lack their factor n, which is the whole day's.
        "tripower_quarticity": tripower_quarticity(sizes) / n if has_neighbours else 0.0,
        "min_quarticity": _MIN_QUARTICITY * pairs * (smaller @ smaller),
        "median_quarticity": _MEDIAN_QUARTICITY * triples * (medians @ medians),
    }


def _evened(returns: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The returns as if each spanned one step of the grid. Those that span no time are left out."""
    return np.asarray(returns / np.sqrt(np.maximum(steps, _SHORTEST_STEP)))[steps > 0]


def _test_sums(returns: np.ndarray, sums: dict[str, float]) -> dict[str, float]:
    found = {f"test_{name}": sums[name] for name in ("n", "rv", "bipower", "tripower_quarticity")}
    if len(returns) > 2:
        # The first and the last return have one neighbour each, and are the most volatile.
        found["test_bipower"] *= 1 - 1 / len(returns)
        found["test_bipower"] += (returns[0] ** 2 + returns[-1] ** 2) / 2
    return found


def _ratio_test(
    n: pd.Series, rv: pd.Series, variation: pd.Series, quarticity: pd.Series
) -> tuple[pd.Series, np.ndarray]:
    """The ratio statistic and its p-value."""
    # So many returns of equal variance would be as informative.
    effective = n / np.maximum(quarticity / variation**2, 1)
    stat = (1 - variation / rv) * np.sqrt(effective / (BIPOWER_VARIANCE - 2))
    return stat, special.stdtr(effective / _RETURNS_PER_DF, -stat)


def _derived(total: pd.DataFrame, alpha: float, jump_alpha: float) -> pd.DataFrame:
    table = total.copy()
    n = total["n"]
    rv = total["rv"]
    table["std_err"] = np.sqrt(2 / 3 * total["fourths"])
    table["lower"], table["upper"] = confidence_limits(rv.to_numpy(), table["std_err"].to_numpy(), alpha)
    table["quarticity"] = n / 3 * total["fourths"]
    table["skewness"] = np.sqrt(n) * total["cubes"] / rv**1.5
    table["kurtosis"] = n * total["fourths"] / rv**2
    for name in ("tripower_quarticity", "min_quarticity", "median_quarticity"):
        table[name] *= n
    unscaled = total["bipower"] * (n - 1) / n
    quarticity = table["tripower_quarticity"]
    table["bns_linear"] = (rv - unscaled) / np.sqrt((BIPOWER_VARIANCE - 2) * quarticity / n)
    table["bns_ratio_max"] = _ratio_test(n, rv, unscaled, quarticity)[0]
    tested = total["test_n"]
    table["jump_pvalue"] = _ratio_test(
        tested, total["test_rv"], total["test_bipower"], tested * total["test_tripower_quarticity"]
    )[1]
    table["jump"] = np.maximum(rv - total["bipower"], 0) * (table["jump_pvalue"] < jump_alpha)
    table["continuous"] = rv - table["jump"]
    return table[["n", *_ORDINARY, *_JUMP_ROBUST]].astype({"n": np.int64})
