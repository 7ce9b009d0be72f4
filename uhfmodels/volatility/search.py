"""Starting values for UHF-GARCH, and the search among them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.base.inference.diagnostics import autocorrelations
from uhfmodels.base.optimize.scoring import Optimum
from uhfmodels.base.optimize.search import DEFAULT_METHOD, Search, best_optimum

if TYPE_CHECKING:
    from uhfmodels.volatility.model import UHFGARCH

# A longer series starts from a fit to its first rows; a shorter one than _SHORT has more maxima.
_LONG, _HEAD, _SHORT = 200_000, 50_000, 5_000
# A rise in log-likelihood below this, over a few steps, counts as level ground.
_LEVEL = 5.0
# Iterations between looks for a spike.
_STAGES = (12, 12, 30, 30)
# Pairs (alpha, beta), from long memory to short.
_DYNAMICS = [(0.015, 0.98), (0.1, 0.8), (0.25, 0.15)]


def _arma_start(values: np.ndarray, p: int, q: int) -> np.ndarray:
    """Match the impulse response of a long autoregression."""
    lags = min(p + (q + 15 if q else 0), len(values) // 3)
    if lags < p + q or p + q == 0:
        return np.zeros(p + q)
    correlations = np.nan_to_num(np.r_[1.0, autocorrelations(values, lags)])
    toeplitz = correlations[np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))]
    long = np.linalg.lstsq(toeplitz, correlations[1:], rcond=None)[0]
    response = np.r_[np.zeros(p), 1.0, np.zeros(lags)]
    for j in range(1, lags + 1):
        response[p + j] = long[:j] @ response[p : p + j][::-1]
    lagged = np.array([response[j : j + p][::-1] for j in range(1, lags + 1)])
    ar = np.linalg.lstsq(lagged[q:], response[p + 1 + q :], rcond=None)[0] if p else np.zeros(0)
    ma = response[p + 1 : p + 1 + q] - lagged[:q] @ ar
    return np.r_[ar, ma] if not q or np.abs(np.roots(np.r_[1.0, ma])).max() < 0.99 else np.zeros(p + q)


def starts(model: UHFGARCH) -> list[np.ndarray]:
    """Admissible points that share one mean equation and differ in the variance's dynamics."""
    y, exog, regressors = model._y[:_LONG], model._exog[:, :_LONG], model._regressors[:, :_LONG]
    norms = np.sqrt(np.einsum("ij,ij->i", exog, exog))
    norms[norms == 0] = 1.0
    slopes = np.linalg.lstsq(exog @ exog.T / norms / norms[:, None], exog @ y / norms, rcond=None)[0] / norms
    arma = _arma_start(y - slopes @ exog, *model.arma)
    # Only regressors that are never negative can take a share of the level with no risk.
    means = np.where(model._regressors.min(axis=1) >= 0, regressors.mean(axis=1), 0.0)
    carriers = np.array([name != "surprise" for name in model._regressor_names], dtype=bool) & (means > 0)
    share = 0.6 if carriers.any() else 0.0
    shares = np.divide(share, carriers.sum() * means, out=np.zeros(len(means)), where=carriers)
    (p, q), points = model.order, []
    for alpha, beta in _DYNAMICS if q else [(0.2, 0.0)]:
        alphas, betas = np.full(p, alpha / max(p, 1)), np.full(q, beta / max(q, 1))
        level = (1 - alphas.sum() - betas.sum()) * model._variance_of_y
        nu = [6.0] if model.dist == "t" else []
        points.append(np.r_[slopes, arma, level * (1 - share), alphas, betas, level * shares, nu])
    return points


def _lifted(model: UHFGARCH, search: Search) -> list[np.ndarray]:
    """Starts whose free variance coefficients are raised until they outweigh a fixed negative one."""
    levels = np.isin(model.param_names, model._level_names)
    points = starts(model)
    for _ in range(20):
        points = [np.where(levels, 3 * point, point) for point in points]
        if admissible := search.ranked(points):
            return admissible
    return []


def _other_roots(model: UHFGARCH, point: np.ndarray) -> list[np.ndarray]:
    """Where AR and MA roots nearly cancel, the likelihood has maxima all along the ridge."""
    (p, q), first = model.arma, len(model._exog)
    if not (p and q):
        return []
    points = []
    for root in (0.9, 0.0, -0.9):
        moved = point.copy()
        moved[first : first + p + q] = 0.0
        moved[first], moved[first + p] = root, -root
        points.append(moved)
    return points


def _is_known(model: UHFGARCH, found: Optimum, trails: list[Optimum]) -> bool:
    """Whether a point is just below a trail already taken. Hills differ in memory or in the mean's roots."""
    here = model._split(found.point)
    for there in (model._split(mark.point) for mark in trails if mark.llf > found.llf - _LEVEL):
        gaps = sorted(max(1 - parts.beta.sum(), 1e-4) for parts in (here, there))
        if gaps[1] < 2.2 * gaps[0] and np.abs(here.ar - there.ar).sum() < 0.1:
            return True
    return False


def _scout(model: UHFGARCH, search: Search, points: list[np.ndarray], hills: list[Optimum]) -> None:
    """Climb from each point until the ground is nearly level, and add the hills that are new."""
    trails = list(hills)
    for start in points:
        last, earlier = None, list(trails)
        for _ in range(20):
            # The first hill is new for certain, and without regressors no limit is lifted later.
            stride = 2 if hills or len(model._regressors) else _STAGES[0]
            found = replace(search, maxiter=min(stride, search.maxiter)).maximize(start)
            if found is None or _is_known(model, found, earlier):
                break
            trails += [replace(found, point=start), found]
            if found.converged or (last is not None and found.llf - last.llf < _LEVEL):
                hills.append(found)
                break
            last, start = found, found.point
            # Student's t runs into spikes from every start.
            if model.dist == "t" and model._collapsed(start):
                hills.append(found)
                return
        else:
            hills += [] if last is None else [last]


def _hills(model: UHFGARCH, search: Search) -> list[Optimum]:
    """A point near each distinct maximum."""
    search = replace(search, likelihood=model._as_likelihood(), method=DEFAULT_METHOD, disp=False)
    hills: list[Optimum] = []
    if model.nobs > _LONG:
        _scout(model, search, [hill.point for hill in _hills(model._head(_HEAD), search)], hills)
    if not hills:
        _scout(
            model,
            search,
            replace(search, likelihood=model._head(_SHORT)._as_likelihood()).ranked(starts(model)),
            hills,
        )
        if not hills:
            _scout(model, search, _lifted(model, search), hills)
        best = best_optimum(hills)
        if best is not None and (model.nobs < _SHORT or _roots_cancel(model, best.point)):
            _scout(model, search, _other_roots(model, best.point), hills)
    return hills


def _summit(model: UHFGARCH, search: Search, start: np.ndarray) -> Optimum | None:
    """The maximum above a point; ``None`` as soon as the climb turns out to be up a spike."""
    used = 0
    for stage in [*(_STAGES if search.method == DEFAULT_METHOD else ()), search.maxiter]:
        allowed = min(stage, search.maxiter - used)
        found = replace(search, maxiter=allowed).maximize(start)
        if found is None or model._collapsed(found.point):
            return None
        start, used = found.point, used + found.iterations
        if found.converged or found.iterations < allowed:
            return replace(found, iterations=used)
        if used >= search.maxiter:
            break
    return None if found is None else replace(found, iterations=used, reason=f"it reached maxiter={used}")


def find_maximum(model: UHFGARCH, search: Search) -> Optimum | None:
    """Scout with no negative variance coefficient, then lift that limit and finish each climb.

    Within the limit no step can make a variance negative, so scouting is quick. Beyond it the
    likelihood may rise without end at a zero residual; then the maximum within it stands.
    """
    limited = model._without_negative_coefficients()
    hills = _hills(limited, search)
    maxima: list[Optimum | None] = []
    is_final = limited is model and search.method == DEFAULT_METHOD and not search.disp
    for hill in hills:
        if is_final and hill.converged and not model._collapsed(hill.point):
            maxima.append(hill)
            continue
        found = _summit(model, search, hill.point)
        if found is None and len(model._regressors):
            found = _summit(limited, replace(search, likelihood=limited._as_likelihood()), hill.point)
        maxima.append(found)
    if hills and not any(maxima):
        raise InputError(model._collapse_note())
    return best_optimum(maxima)


def _roots_cancel(model: UHFGARCH, point: np.ndarray) -> bool:
    parts = model._split(point)
    return bool(len(parts.ar) and len(parts.ma) and abs(parts.ar[0] + parts.ma[0]) < 0.1)
