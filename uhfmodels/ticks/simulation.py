"""A simulated market with the stylised facts of tick data."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels.base.aliases import RNGLike, TimeSpan
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import integer, make_rng, number
from uhfmodels.base.validation.spans import SECOND, time_span
from uhfmodels.ticks.clock import DateLike, as_times, parse_date
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.sessions import trading_hours

Floats = NDArray[np.float64]

_MAX_TRADES = 100_000_000
_SPLIT_SHARE = 0.04  # orders that trade twice at one instant
_WEIBULL_SHAPE = 0.9
# The relative pace of trading as a session goes by: busy at both ends and slow at lunch.
_PACE = ([0.0, 0.08, 0.25, 0.5, 0.7, 0.92, 1.0], [2.0, 1.4, 1.0, 0.65, 0.8, 1.15, 1.7])


def simulate_ticks(
    days: int = 20,
    rng: RNGLike = None,
    *,
    trades_per_day: int = 2000,
    start: DateLike = "2024-01-02",
    hours: TradingHours | None = None,
    price: float = 50.0,
    tick: float = 0.01,
    volatility: float = 0.015,
    jumps_per_day: float = 0.2,
    resolution: TimeSpan = "1s",
) -> pd.DataFrame:
    """Simulate one stock's trades, each with the quotes at which it was made.

    Parameters
    ----------
    days : int
        The number of trading days, Monday to Friday.
    rng : int or Generator, optional
        The default is a fixed seed.
    trades_per_day : int
        The average number of trades a day.
    start : date
        The first day.
    hours : TradingHours, optional
        The default is 09:30 to 16:00. The ticks are in the time zone of the hours, if they have one.
    price : float
        The opening price.
    tick : float
        The step of the price grid.
    volatility : float
        The standard deviation of the log return from open to close, jumps aside.
    jumps_per_day : float
        The average number of jumps, each of about half of ``volatility``.
    resolution : str, float or timedelta
        The precision of the time stamps, such as ``"1s"`` or ``"1ms"``.

    Returns
    -------
    DataFrame
        ``price``, ``volume``, ``bid``, ``ask`` and ``symbol``, as `read_ticks` would give them. The
        symbol is ``"SIMULATED"``, and ``.attrs["simulated"]`` is True.

    Notes
    -----
    Durations follow a logarithmic ACD model with a quick and a persistent component and Weibull
    errors, on a clock that runs fastest at the open and the close. The efficient price is a random
    walk whose variance clusters and rises with the intensity of trading. Quotes straddle it on the
    grid with a mean-reverting spread, and each trade is made at the bid or the ask.

    The data are for examples and tests, and follow none of the package's models exactly. To draw
    from a model with known parameters, use that model's ``simulate``.

    Examples
    --------
    >>> ticks = uhf.simulate_ticks(days=2, rng=1)
    >>> len(ticks), list(ticks.columns)
    (4000, ['price', 'volume', 'bid', 'ask', 'symbol'])
    """
    days = integer("days", days, maximum=25_000)
    trades = days * integer("trades_per_day", trades_per_day, minimum=10, maximum=_MAX_TRADES // days)
    tick = number("tick", tick, above=0)
    price = number("price", price, above=0)
    if not 10 <= price / tick <= 1e12:
        raise InputError(f"price ({price:g}) must be 10 to 1e12 times tick ({tick:g}). Change one of them.")
    volatility = number("volatility", volatility, above=0, below=0.5)
    if not 0 <= number("jumps_per_day", jumps_per_day) <= 100:
        raise InputError(f"jumps_per_day must be from 0 to 100, not {jumps_per_day}.")
    step = time_span("resolution", resolution, longest=60 * SECOND)
    hours = TradingHours("09:30", "16:00") if hours is None else trading_hours(hours)
    opens, closes = _sessions(days, start, hours)
    random = make_rng(rng)

    splits = int(_SPLIT_SHARE * trades)
    orders = trades - splits
    gaps, slowness = _gaps(orders, random)
    session, stamps = _arrivals(gaps, opens, closes, step)

    returns = volatility * math.sqrt(days) * _returns(gaps, slowness, random)
    jumps = random.choice(orders, random.poisson(jumps_per_day * days), p=gaps[:-1] / gaps[:-1].sum())
    returns[jumps] += volatility * random.choice([-1, 1], len(jumps)) * random.uniform(0.3, 0.7, len(jumps))
    mornings = np.flatnonzero(np.diff(session)) + 1
    returns[mornings] += 0.3 * volatility * random.standard_normal(len(mornings))
    value = price / tick * np.exp(np.cumsum(returns))

    wideness = _decay(random.standard_normal(orders), 0.9) * math.sqrt(1 - 0.9**2)
    spread = np.maximum(np.rint(2 * np.exp(0.4 * wideness - 0.2 * slowness)), 1)
    bid = np.maximum(np.rint(value - spread / 2), 1)
    buys = _decay(random.standard_normal(orders), 0.3) > 0

    fills = np.sort(np.append(np.arange(orders), random.integers(orders, size=splits)))
    decimals = len(np.format_float_positional(tick).partition(".")[2])
    ticks = pd.DataFrame(
        {
            "price": np.round((bid + buys * spread) * tick, decimals)[fills],
            "volume": 100 * np.ceil(random.lognormal(0.5, 1.2, trades)),
            "bid": np.round(bid * tick, decimals)[fills],
            "ask": np.round((bid + spread) * tick, decimals)[fills],
            "symbol": pd.Categorical.from_codes(np.zeros(trades, dtype=np.int8), ["SIMULATED"]),
        },
        index=as_times(stamps[fills], hours.tz),
        copy=False,
    )
    ticks.attrs = {"simulated": True, "dropped": {}}
    return ticks


def _sessions(days: int, start: DateLike, hours: TradingHours) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    first = parse_date("start", start)
    if not 1700 <= first.year <= 2150:
        raise InputError(f"start must be in the years 1700 to 2150, not {first}.")
    # A calendar's holidays are not known beforehand, so lay out more weekdays until enough are left.
    found = weekdays = 0
    while found < days:
        weekdays += days - found
        layout = hours._layout(np.busday_offset([first], np.arange(weekdays), roll="forward"), hours.tz)
        found = len(np.unique(layout.dates[~layout.excluded]))
    return layout.opens[~layout.excluded], layout.closes[~layout.excluded]


def _decay(shocks: Floats, persistence: float) -> Floats:
    """Sum the earlier shocks with geometric weights: a state known before each row's own shock."""
    from scipy.signal import lfilter  # slow to load, and needed nowhere else

    return lfilter([0.0, 1.0], [1.0, -persistence], shocks)


def _gaps(orders: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Return one more duration than there are orders, and each order's log expected duration."""
    errors = random.weibull(_WEIBULL_SHAPE, orders + 1) / math.gamma(1 + 1 / _WEIBULL_SHAPE)
    slowness = 0.06 * _decay(errors - 1, 0.88) + 0.012 * _decay(errors - 1, 0.997)
    return np.exp(slowness) * errors, slowness[:-1]


def _arrivals(
    gaps: Floats, opens: NDArray[np.int64], closes: NDArray[np.int64], step: int
) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Stretch the durations over the sessions; return each order's session and time stamp."""
    elapsed = np.cumsum(gaps)
    position = elapsed[:-1] * (len(opens) / elapsed[-1])
    session = np.minimum(position.astype(np.intp), len(opens) - 1)
    grid = np.linspace(0, 1, 1001)
    activity = np.append(0, np.cumsum(np.interp((grid[1:] + grid[:-1]) / 2, *_PACE)))
    share = np.interp(position - session, activity / activity[-1], grid)
    offset = (share * (closes - opens)[session]).astype(np.int64)
    return session, opens[session] + offset // step * step


def _returns(gaps: Floats, slowness: Floats, random: np.random.Generator) -> Floats:
    """Return efficient log returns whose variances sum to one."""
    shocks = random.standard_normal(len(slowness))
    news = np.abs(shocks) - math.sqrt(2 / math.pi)
    clustering = 0.2 * _decay(news, 0.93) + 0.015 * _decay(news, 0.997)
    # Part of the variance comes with each trade and part with time, so it is higher per second when
    # trading is quick.
    variance = np.exp(clustering) * (0.2 + 0.8 * gaps[:-1] * np.exp(-slowness))
    return np.sqrt(variance / variance.sum()) * shocks
