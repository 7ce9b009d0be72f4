"""The price grid: finding the tick, and putting prices on it."""

import math
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import refuse_rows
from uhfmodels.ticks.prices import restore_fractions

# Beyond this many ticks a float64 price cannot be told from its neighbours.
MAX_LEVEL = 1e11
# A price within this many ticks of the grid is on it.
_TOLERANCE = 1e-4
# Ticks in use are these times a power of ten: decimal steps, and binary fractions down to 1/256.
_MANTISSAS = ("1", "1.25", "1.5625", "2", "2.5", "3.125", "3.90625", "5", "6.25", "7.8125")
# The prices from which the shares on each grid are judged.
_SAMPLED = 20_000
# A coarser grid needs the first share of the prices. Short of the second, it must also pass a binomial test.
_LEAST_SHARE, _SURE_SHARE = 0.6, 0.99


def _storage_error(prices: np.ndarray) -> float:
    """How far prices may have moved if they were once stored in single precision."""
    with np.errstate(over="ignore"):
        single = prices.astype(np.float32)
    return float(np.spacing(np.abs(single).max())) / 2 if (single == prices).all() else 0.0


def _on_grid(prices: np.ndarray, tick: float | np.ndarray, error: float) -> np.ndarray:
    levels = prices / tick
    return np.abs(levels - np.rint(levels)) <= np.maximum(_TOLERANCE, (error < tick / 8) * error / tick)


def _first_holding_all(prices: np.ndarray, ticks: np.ndarray, error: float) -> float | None:
    likely = ticks[_on_grid(prices[:64], ticks[:, None], error).all(axis=1)]
    return next((float(tick) for tick in likely if _on_grid(prices, tick, error).all()), None)


@cache
def _decade(power: int) -> list[float]:
    return [float(f"{mantissa}e{power}") for mantissa in _MANTISSAS]


def _usual_ticks(distinct: np.ndarray) -> np.ndarray:
    """The candidates, finest first."""
    low, high = np.abs(distinct).max() / MAX_LEVEL, np.ptp(distinct) * 1.01
    ticks = np.ravel(
        [_decade(p) for p in range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)]
    )
    return ticks[(low <= ticks) & (ticks <= high)]


def _common_step(distinct: np.ndarray, usual: np.ndarray, error: float) -> float | None:
    """The coarsest grid that holds every price."""
    step = _first_holding_all(distinct, usual[::-1], error)
    largest, gaps = np.abs(distinct).max(), np.diff(distinct)
    gaps = gaps[gaps > 1e-9 * largest]
    # Rescaled prices have an unusual tick. So, by chance, may a handful of ordinary ones.
    if len(gaps) and (len(gaps) >= 12 or step is None or step < 1e-4 * gaps.min()):
        ticks = largest / np.maximum(np.rint(largest * np.arange(1, 7) / gaps.min()), 1)
        if tick := _first_holding_all(distinct, ticks[ticks > 1.5 * (step or 0)], error):
            return float(f"{tick:.15g}")
    return step


def _prevails(prices: np.ndarray, counts: np.ndarray, tick: float, finer: float, error: float) -> bool:
    """Whether prices of the finer grid keep to this one, and more steadily than chance allows."""
    on = _on_grid(prices, tick, error)
    share = counts[on].sum() / counts.sum()
    if share < _LEAST_SHARE:
        return False
    # A slow price dwells on few levels, so the evidence is counted in cells of the grid, not in trades.
    cells = np.unique(np.floor(prices / tick + 0.499), return_inverse=True)[1]
    won = np.bincount(cells, np.where(on, counts, -counts)) > 0
    if share >= _SURE_SHARE and won.sum() >= 3:
        return True
    chance = special.bdtrc(won.sum() - 1, len(won), finer / tick)
    return bool(won.sum() >= 2 and won.mean() >= 0.75 and chance < 1e-4)


def infer_tick(prices: np.ndarray, name: str, must_exist: bool) -> tuple[float, float | None]:
    """The grid that prices keep to, stray prints aside, and the one that holds them all, if any."""
    distinct = np.unique(prices)
    if np.ptp(distinct) <= 1e-9 * np.abs(distinct).max():
        raise InputError(f"{name} is constant (all {prices[0]:g}), so it shows no tick, spread or variance.")
    usual, error = _usual_ticks(distinct), _storage_error(distinct)
    step = _common_step(distinct, usual, error)
    values, counts = np.unique(prices[:: 1 + len(prices) // _SAMPLED], return_counts=True)
    accepted = [] if step is None else [step]
    coarser = usual[usual > (step or 0)]
    for tick in coarser[2 * (_on_grid(values, coarser[:, None], error) @ counts) >= counts.sum()].tolist():
        finer = next((t for t in reversed(accepted) if abs(tick / t - round(tick / t)) < 1e-9), None)
        within = slice(None) if finer is None else _on_grid(values, finer, error)
        if _prevails(values[within], counts[within], tick, finer or tick / 10, error):
            accepted.append(tick)
    # A grid that is a millionth of the moves only tells how many digits were stored.
    moves = np.abs(np.diff(prices))
    typical = float(np.median(moves[moves > 0]))
    if accepted and accepted[-1] > 1e-7 * typical:
        return accepted[-1], step
    if must_exist:
        raise InputError(
            f"{name} lies on no price grid. Pass prices as they were traded, not logs or adjusted prices; "
            'or pass off_grid="round", with tick= if you know it.'
        )
    # So fine that rounding to it changes nothing.
    return max(float(f"1e{int(np.floor(np.log10(typical))) - 2}"), float(usual[0])), None


def to_levels(
    prices: np.ndarray, tick: float | None, rounds: bool, name: str, index: pd.Index | None
) -> tuple[np.ndarray, float, int]:
    """Prices in whole ticks, the tick, and the number of prices that had to be rounded."""
    prices = restore_fractions(prices, tick)
    step, source = None, ""
    if tick is None:
        (tick, step), source = infer_tick(prices, name, not rounds), "inferred "
    remedy = f"A price may be at most {MAX_LEVEL:.0e} ticks of {tick:g}. Check it, and tick."
    refuse_rows(np.abs(prices) > 1.000001 * MAX_LEVEL * tick, name, "oversized", remedy, index)
    off = ~_on_grid(prices, tick, _storage_error(prices))
    if not rounds and off.any():
        finer = "another tick" if step is None else f"tick={step:.12g}, which holds every price"
        remedy = (
            f"{prices[off.argmax()]:.12g} is not a multiple of the {source}tick {tick:.12g}. "
            f'Pass off_grid="round" to move such prices to the nearest tick, or {finer}.'
        )
        refuse_rows(off, name, "off-grid", remedy, index)
    # Floating-point error must not decide which way a midpoint goes: it goes to the even tick.
    return np.rint(np.round(prices / tick, 4)), tick, int(off.sum())


def to_prices(levels: np.ndarray, tick: float) -> np.ndarray:
    """Dividing by 100 gives the floats that a file of cents would; multiplying by 0.01 does not."""
    per_unit = round(1 / tick)
    return levels / per_unit if abs(per_unit * tick - 1) < 1e-15 else levels * tick
