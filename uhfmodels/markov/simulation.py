"""A Markov process that is seen only when it reaches a new level."""

import math

import numpy as np
import pandas as pd

from uhfmodels._ext.markov import crossings
from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import integer, make_rng, number

_FINENESS = 16  # steps to a tick
_MAX_PULL = 4.0  # the wait to leave zero grows exponentially with it


def simulate_crossings(
    nobs: int = 2000,
    rng: RNGLike = None,
    *,
    tick: float = 1.0,
    reversion: float = 0.02,
    volatility: float = 0.3,
) -> pd.DataFrame:
    """Simulate an Ornstein-Uhlenbeck process, seen whenever it has moved by a tick.

    The process is dX = -reversion X dt + volatility dW. It satisfies the null of `MarkovTest`.

    Parameters
    ----------
    nobs : int
        The number of events, up to 100 million.
    rng : int or Generator, optional
        The default is a fixed seed.
    tick : float
        The distance between levels.
    reversion : float
        The rate of return to zero, a second. It may be from 0, which gives Brownian motion, to
        4 (volatility / tick)².
    volatility : float
        The standard deviation over one second.

    Returns
    -------
    DataFrame
        ``duration`` in seconds and the ``state`` at its end. ``.attrs["simulated"]`` is True.

    Notes
    -----
    The path is a birth and death process in continuous time with 16 steps to a tick, which has the
    same stationary density and is itself exactly Markov. It starts at the level nearest to a draw
    from that density, or at zero without reversion.

    Examples
    --------
    >>> events = uhf.simulate_crossings(1000, tick=0.5)
    >>> events["state"].diff().abs().dropna().unique()
    array([0.5])
    """
    nobs = integer("nobs", nobs, maximum=100_000_000)
    tick = number("tick", tick, above=1e-50, below=1e50)
    volatility = number("volatility", volatility, above=1e-50, below=1e50)
    crossing_time = (tick / volatility) ** 2
    pull = number("reversion", reversion) * crossing_time
    if not 0 <= pull <= _MAX_PULL:
        raise InputError(
            f"reversion must be from 0 to {_MAX_PULL:g} (volatility / tick)², here "
            f"{_MAX_PULL / crossing_time:g}, not {reversion}: the process would hardly ever leave zero. "
            "Lower tick or raise volatility."
        )
    random = make_rng(rng)
    level = round(random.standard_normal() / math.sqrt(2 * max(pull, 1e-18))) if pull else 0
    levels, steps = crossings(nobs, level, _FINENESS, 2 * pull / _FINENESS**2, int(random.integers(2**63)))
    durations = random.standard_gamma(steps.astype(np.float64)) * (crossing_time / _FINENESS**2)
    events = pd.DataFrame({"duration": durations, "state": levels * tick}, copy=False)
    events.attrs = {"simulated": True}
    return events
