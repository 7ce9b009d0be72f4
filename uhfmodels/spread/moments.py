"""What rounding does to the moments of price changes, and the estimators built on those moments."""

import numpy as np
import pandas as pd
from scipy import special

from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.categories import InferenceWarning
from uhfmodels.base.data.sample import Kind, make_sample
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.options import integer, number
from uhfmodels.spread.changes import Changes

# The parameter that each estimator gives.
ESTIMATES = {
    "sample": "sigma",
    "adjusted": "sigma",
    "french_roll": "sigma",
    "roll": "half_spread",
    "adjusted_roll": "half_spread",
}
# Below this many ticks the Fourier series is slow, and a normal variable stays within one tick.
_NARROW = 0.05


def semivariance(drift: np.ndarray, deviation: float | np.ndarray, half_spread: float) -> np.ndarray:
    """Half the mean squared change of the rounding error while the value moves by a normal amount.

    All is in ticks. A move of x, less than a tick, contributes abs(x) (1 - abs(x)) / 2.
    """
    drift, deviation = np.broadcast_arrays(drift, deviation)
    series = np.full(drift.shape, 1 / 12)
    for k in range(1, 2 + int(1.4 / max(deviation.min(), _NARROW))):
        angle = 2 * np.pi * k
        damped = np.cos(angle * drift) * np.exp(-((angle * deviation) ** 2) / 2)
        series -= 2 * (np.cos(angle * half_spread) / angle) ** 2 * damped
    direct = np.zeros(drift.shape)
    for bounce, chance in ((-2, 0.25), (0, 0.5), (2, 0.25)):
        mean = (drift + bounce * half_spread + 0.5) % 1 - 0.5
        ratio = np.minimum(np.abs(mean) / np.maximum(deviation * np.sqrt(2), 1e-300), 30)
        size = np.abs(mean) * special.erf(ratio) + deviation * np.sqrt(2 / np.pi) * np.exp(-(ratio**2))
        direct += chance * (size - mean**2 - deviation**2) / 2
    return np.where(deviation < _NARROW, direct, series)


def rounding_moments(
    sigma: float, half_spread: float, tick: float, *, mu: float = 0.0, max_lag: int = 5
) -> pd.Series:
    """The variance and autocovariances that rounding adds to price changes.

    Parameters
    ----------
    sigma : float
        The standard deviation of the value's innovations, in price units like the next three.
    half_spread : float
        Half of the bid-ask spread, c in Harris (1990).
    tick : float
        The step of the price grid.
    mu : float
        The drift from one price to the next.
    max_lag : int
        At most a million.

    Returns
    -------
    Series
        By lag; lag 0 is the variance. For the moments of the price changes themselves add
        ``sigma**2 + 2 * half_spread**2`` at lag 0 and ``-half_spread**2`` at lag 1.

    Notes
    -----
    These are Lemmas 5 and 6 of Harris (1990), in closed form. Once sigma passes half a tick they
    are ``tick**2 / 6`` at lag 0, ``-tick**2 / 12`` at lag 1 and zero beyond.

    Examples
    --------
    >>> uhf.rounding_moments(sigma=2, half_spread=6.25, tick=12.5, max_lag=2).round(2).tolist()
    [15.95, -5.84, -0.96]
    """
    tick = number("tick", tick, above=0)
    for name, value in {"sigma": sigma, "half_spread": half_spread}.items():
        if number(name, value) < 0:
            raise InputError(f"{name} must be at least 0, not {value}.")
    spans = np.arange(integer("max_lag", max_lag, 0, 10**6) + 2)
    halves = semivariance(spans * number("mu", mu) / tick, np.sqrt(spans) * sigma / tick, half_spread / tick)
    halves[0] = 0.0
    moments = np.r_[2 * halves[1], np.diff(halves, 2)] * tick**2
    return pd.Series(moments, pd.RangeIndex(len(moments), name="lag"), name="autocovariance")


def estimator_table(changes: Changes) -> pd.DataFrame:
    variance, covariance = map(changes.autocovariance, (0, 1))
    squares = [variance, variance - 1 / 6, variance + 2 * covariance, -covariance, -covariance - 1 / 12]
    values = np.full((len(ESTIMATES), 2), np.nan)
    for row, (square, parameter) in enumerate(zip(squares, ESTIMATES.values(), strict=True)):
        if square >= 0:
            values[row, int(parameter == "half_spread")] = np.sqrt(square) * changes.tick
    index = pd.Index(list(ESTIMATES), name="estimator")
    return pd.DataFrame(np.c_[values, 2 * values[:, 1]], index, ["sigma", "half_spread", "spread"])


def warn_of_undefined(table: pd.DataFrame) -> None:
    if names := [name for name, parameter in ESTIMATES.items() if np.isnan(table.loc[name, parameter])]:
        warn(
            f"No estimate from {', '.join(names)}: the moment under the square root is negative "
            "or unavailable, so the table has NaN there.",
            InferenceWarning,
        )


def moment_estimates(
    prices: ArrayLike,
    *,
    tick: float | None = None,
    dividends: ArrayLike | None = None,
    sessions: ArrayLike | None = None,
    off_grid: str = "raise",
    missing: str = "raise",
) -> pd.DataFrame:
    """Estimate volatility and spread from the variance and first autocovariance of price changes.

    Parameters
    ----------
    prices : array_like
        Price levels, in order of time.
    tick, dividends, sessions, off_grid, missing
        As for `DiscreteBidAsk`.

    Returns
    -------
    DataFrame
        ``sigma``, ``half_spread`` and ``spread`` in price units, one row an estimator. With v the
        variance, g the autocovariance and d the tick, sigma is the root of v (``sample``),
        v - d**2/6 (``adjusted``) or v + 2g (``french_roll``), and the half spread that of -g
        (``roll``) or -g - d**2/12 (``adjusted_roll``). Other cells are NaN. So is the root of a
        negative number, with a warning. ``attrs`` has the ``tick`` and the numbers of prices
        ``rounded`` and ``dropped``.

    Examples
    --------
    >>> prices = uhf.DiscreteBidAsk([50.0], tick=0.01).simulate([0, 0.01, 0.02], 100_000)
    >>> uhf.moment_estimates(prices)["half_spread"].dropna().round(3).to_dict()
    {'roll': 0.02, 'adjusted_roll': 0.02}
    """
    side = {k: v for k, v in {"dividends": dividends, "sessions": sessions}.items() if v is not None}
    kinds: dict[str, Kind] = {"endog": "numbers", "dividends": "numbers", "sessions": "labels"}
    try:
        sample = make_sample({"endog": prices, **side}, kinds, missing)
    except InputError as error:
        raise InputError(str(error).replace("endog", "prices")) from None
    changes = Changes.of(sample, "prices", tick, off_grid)
    if np.isnan(changes.autocovariance(1)):
        raise InputError("prices has too few rows: it needs three changes, two of them in one session.")
    if not changes.steps.any():
        raise InputError("prices is constant within every session, so there is nothing to estimate.")
    table = estimator_table(changes)
    warn_of_undefined(table)
    dropped = {} if sample.kept is None else {"missing": int(np.sum(~sample.kept))}
    table.attrs.update(tick=changes.tick, rounded=changes.rounded, dropped=dropped)
    return table
