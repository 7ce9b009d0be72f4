"""The data generating process of Laurent and Shi."""

import math

import numpy as np
import pandas as pd

from uhfmodels._ext import unitroot_rolling as rolling
from uhfmodels.base.aliases import RNGLike, TimeSpan
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import flag, integer, make_rng, number
from uhfmodels.base.validation.spans import DAY, SECOND, time_span

MAX_DAYS, MAX_BARS = 50_000, 100_000_000
_OPEN, _LENGTH = 34_200 * SECOND, 23_400 * SECOND
# The GARCH diffusion of Andersen and Bollerslev (1998): kappa, a day, and lambda.
_REVERSION, _DISPERSION = 0.035, 0.296


def simulate_jump_diffusion(
    days: int = 60,
    rng: RNGLike = None,
    *,
    freq: TimeSpan = "10min",
    theta: float = 0.0,
    mu: float = 0.0002,
    sigma: float = 0.009,
    initial: float = 6.959,
    jumps: int = 0,
    jump_size: float | None = None,
    garch: bool = False,
    periodicity: bool = False,
    noise: float = 0.0,
) -> pd.DataFrame:
    """Simulate log prices from dy = theta (y - mu) dt + sigma dW + jumps, with time in days.

    The defaults are those of Laurent and Shi (2022). Days run from 09:30 to 16:00 on weekdays, and
    nothing happens between them.

    Parameters
    ----------
    days : int
        At most 50,000, and 100 million bars in all.
    rng : int or Generator, optional
    freq : str, float or timedelta
        The length of a bar, which must divide the day's 390 minutes.
    theta : float
        Zero is a random walk, above zero explosive, and below zero reverting to ``mu``.
    mu, initial : float
        The centre, and the log price at the first open. The drift is ``theta`` times their distance.
    sigma : float
        The standard deviation of a day's return without jumps.
    jumps : int
        The number of jumps, at bars drawn uniformly.
    jump_size : float, optional
        The size of each, with its sign. By default twice ``sigma``.
    garch : bool
        Let the variance follow a GARCH diffusion around ``sigma ** 2``.
    periodicity : bool
        Multiply the volatility by a U-shaped curve of the time of day, with a mean square of one.
    noise : float
        The variance of independent noise in each log price, over the root of the day's quarticity
        (xi). Laurent and Shi take 0.0005.

    Returns
    -------
    DataFrame
        At the end of each bar: ``log_price``, the ``jump`` within it, and the ``volatility`` of its
        return apart from jumps and noise. ``.attrs["simulated"]`` is True.

    Examples
    --------
    >>> market = uhf.simulate_jump_diffusion(days=20, jumps=4, garch=True)
    >>> len(market), int((market["jump"] != 0).sum())
    (780, 4)
    """
    step = time_span("freq", freq)
    if _LENGTH % step:
        raise InputError(f"freq must divide the day's 390 minutes, as '5min' does, but is {freq!r}.")
    days, per_day = integer("days", days, 1, MAX_DAYS), _LENGTH // step
    if (nobs := days * per_day) > MAX_BARS:
        raise InputError(f"days and freq give {nobs:,} bars, and the limit is {MAX_BARS:,}.")
    theta, mu, initial = number("theta", theta), number("mu", mu), number("initial", initial)
    sigma, count = number("sigma", sigma, above=0), integer("jumps", jumps, 0, nobs - 1)
    size = 2 * sigma if jump_size is None else number("jump_size", jump_size)
    if number("noise", noise) < 0:
        raise InputError(f"noise must be zero or more, not {noise}.")
    if theta * days > 300:
        raise InputError("theta times days must be at most 300, or the log price overflows.")
    generator, growth = make_rng(rng), theta / per_day

    errors = generator.standard_normal(nobs)
    sizes = np.zeros(nobs)
    sizes[1 + generator.choice(nobs - 1, count, replace=False)] = size
    variance = np.full(nobs, sigma**2)
    if flag("garch", garch):
        variance *= _garch_diffusion(nobs, 1 / per_day, generator)
    if flag("periodicity", periodicity):
        variance *= np.tile(_daily_curve(per_day) ** 2, days)
    # The exact transition of the Ornstein-Uhlenbeck process.
    volatility = np.sqrt(variance / per_day * (math.expm1(2 * growth) / (2 * growth) if growth else 1.0))
    shocks = volatility * errors + sizes
    shocks[0] += math.exp(growth) * (initial - mu)
    log_prices = mu + rolling.autoregress(math.exp(growth), shocks)
    if noise:
        quarticity = np.mean(variance.reshape(days, per_day) ** 2, axis=1)
        scale = np.sqrt(noise * np.sqrt(quarticity))
        log_prices += np.repeat(scale, per_day) * generator.standard_normal(nobs)

    dates = np.busday_offset(np.array("2024-01-02", "datetime64[D]"), np.arange(days)).astype(np.int64)
    stamps = np.add.outer(dates * DAY + _OPEN, step * np.arange(1, per_day + 1)).ravel()
    index = pd.DatetimeIndex(stamps.view("datetime64[ns]"), name="time")
    market = pd.DataFrame({"log_price": log_prices, "jump": sizes, "volatility": volatility}, index)
    market.attrs = {"simulated": True}
    return market


def _garch_diffusion(nobs: int, step: float, generator: np.random.Generator) -> np.ndarray:
    """A variance of mean one, from one. The shock enters through a lognormal factor, to keep it positive."""
    decay, spread = math.exp(-_REVERSION * step), math.sqrt(2 * _DISPERSION * _REVERSION * step)
    slopes = decay * generator.lognormal(-(spread**2) / 2, spread, nobs)
    return rolling.autoregress(slopes, np.append(1.0, np.full(nobs - 1, 1 - decay)))


def _daily_curve(per_day: int) -> np.ndarray:
    """A U shape that is highest at the open, with a mean square of one."""
    time = (np.arange(per_day) + 0.5) / per_day
    curve = 0.6 + np.exp(-6 * time) + 0.5 * np.exp(-6 * (1 - time))
    return curve / np.sqrt(np.mean(curve**2))
