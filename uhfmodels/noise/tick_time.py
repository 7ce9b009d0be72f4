"""The autocovariances of the noise in tick time: ReMeDI (Li and Linton, 2022)."""

import numpy as np
import pandas as pd

from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.options import integer
from uhfmodels.noise.products import MIN_BLOCKS, LagMeans, covariance_table
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.log_prices import LogPrices, dropped_from

_MAX_LAG = 1000
_MAX_SPAN = 256  # of those that are tried
# Blocks this many times as long as the ticks under one product miss under 5% of the variance.
_BLOCKS_PER_REACH = 6
# A longer span shows a bias if it moves the variance by this many standard errors of the move.
_CLEAR_MOVE = 2.5


def remedi(
    log_prices: pd.Series, *, max_lag: int = 10, span: int | None = None, hours: TradingHours | None = None
) -> pd.DataFrame:
    r"""Estimate the autocovariances of microstructure noise with lags counted in ticks.

    Parameters
    ----------
    log_prices : Series
        Log prices with a DatetimeIndex. Ticks that share a time stamp all count, in their order.
    max_lag : int
        The longest lag, in ticks; at most 1,000.
    span : int, optional
        The number of ticks, k, after which the noise is taken to be uncorrelated. By default it is twice
        the first of 1, 2, 4, ... at which neither 2k nor 4k gives a clearly different variance.
    hours : TradingHours, optional
        Ticks outside are left out. Without it, each calendar day is a trading session.

    Returns
    -------
    DataFrame
        By lag from 0, which is the variance: ``estimate``, ``std_err``, their ratio ``stat``, its
        two-sided ``pvalue``, the correlation ``corr`` and the number of products ``nobs``. ``.attrs``
        has the ``span``, the ticks ``dropped`` by reason, and the lags that are NaN for having ``too_few``.

    See Also
    --------
    NoiseDependenceTest : The same covariances with lags in clock time.

    Notes
    -----
    For log prices :math:`Y_i` the estimate is the mean product of two returns that do not overlap,

    .. math:: \hat R(\ell) = -\frac{1}{n} \sum_i (Y_{i+\ell+k} - Y_{i+\ell}) (Y_i - Y_{i-2k}),

    over the :math:`n` ticks whose two returns lie in one trading session. The standard errors come from
    the sums of blocks of products, not from Li and Linton's asymptotic formula.

    References
    ----------
    Li, Z. M. and Linton, O. (2022). A ReMeDI for microstructure noise. Econometrica 90, 367-389.

    Examples
    --------
    >>> _, log_prices = uhf.simulate_noisy_prices(days=5, noise_cov=0.04, noise_ar=0)
    >>> uhf.remedi(log_prices, max_lag=2)["estimate"].abs().round(2).tolist()
    [0.04, 0.0, 0.0]
    """
    max_lag = integer("max_lag", max_lag, 0, _MAX_LAG)
    span = None if span is None else integer("span", span, maximum=2**31)
    series = LogPrices(log_prices, "log_prices", hours)
    sessions = series.sessions()
    if span is None:
        span = _choose_span(sessions)
    lags = np.arange(max_lag + 1)
    blocks = [_block_sums(_products(sessions, span, lag), 3 * span + lag) for lag in range(max_lag + 1)]
    means = _means(blocks)
    if means.too_few[0]:
        raise InputError(
            f"log_prices has too few ticks for span={span}: they give {means.nobs[0]:,} products, and "
            f"{MIN_BLOCKS * _BLOCKS_PER_REACH * 3 * span:,} are needed. Pass more days, or a shorter span."
        )
    if means.too_few.any():
        warn(
            f"There are too few ticks for lags of {lags[means.too_few][0]} or more, which are NaN. "
            "Pass more days, or lower max_lag.",
            InferenceWarning,
        )
    variance = -means.mean[0]
    if not variance > 0:
        warn(
            "The variance of the noise is not estimated above zero, so there are no correlations. Either "
            "the noise is too slight to measure, or returns are positively correlated.",
            InferenceWarning,
        )
    frame = covariance_table(means, lags, variance if variance > 0 else np.nan)
    frame.attrs |= {"span": span, "dropped": dropped_from([series]), "simulated": series.simulated}
    return frame


def _products(sessions: list[np.ndarray], span: int, lag: int) -> np.ndarray:
    parts = [np.empty(0)]
    for prices in sessions:
        count = len(prices) - 3 * span - lag
        if count > 0:
            earlier = prices[2 * span :][:count] - prices[:count]
            earlier *= prices[-count:] - prices[2 * span + lag :][:count]
            parts.append(earlier)
    return np.concatenate(parts)


def _block_sums(products: np.ndarray, reach: int) -> tuple[np.ndarray, int, int]:
    """The sums of the full blocks and of the rest, the number of products, and the size of a block."""
    size = max(round(len(products) ** (1 / 3)), _BLOCKS_PER_REACH * reach)
    stop = len(products) // size * size
    sums = np.append(products[:stop].reshape(-1, size).sum(axis=1), products[stop:].sum())
    return sums, len(products), size


def _means(blocks: list[tuple[np.ndarray, int, int]]) -> LagMeans:
    sums, counts, sizes = zip(*blocks, strict=True)
    nobs, size, lengths = np.array([counts, sizes, [len(part) for part in sums]], dtype=np.int64)
    return LagMeans(np.concatenate(sums), nobs, size, lengths)


def _move(sessions: list[np.ndarray], short: int, long: int) -> float:
    """By how many standard errors two spans differ in the variance; NaN with too few ticks."""
    # Both sets of products are centred on the same ticks, so that most of their error cancels.
    extra = long - short
    inner = [prices[2 * extra : -extra] for prices in sessions]
    differences = _products(sessions, long, 0) - _products(inner, short, 0)
    return float(abs(_means([_block_sums(differences, 3 * long)]).stat[0]))


def _choose_span(sessions: list[np.ndarray]) -> int:
    span = 1
    while span < _MAX_SPAN:
        move = _move(sessions, span, 2 * span)
        if np.isnan(move):
            break
        if move < _CLEAR_MOVE and not _move(sessions, span, 4 * span) > _CLEAR_MOVE:
            # A bias too small to detect can still spoil an interval, and doubling removes most of it.
            return 2 * span
        span *= 2
    if span > 1:
        warn(
            f"The variance of the noise still changes at a span of {span} ticks, the longest that could be "
            "tried, so the estimates are biased. Pass more days, or choose span.",
            InferenceWarning,
        )
    return span
