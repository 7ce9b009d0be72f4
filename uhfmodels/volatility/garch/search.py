"""Starting values for UHF-GARCH, and the search among them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.base.inference.diagnostics import autocorrelations
from uhfmodels.base.optimize.scoring import Objective, Optimum
from uhfmodels.base.optimize.search import DEFAULT_METHOD, Likelihood, Search, best_optimum
from uhfmodels.volatility.garch.equations import SMOOTHING, Equations

# Gives the model's likelihood on part of its sample.
LikelihoodOf = Callable[[Equations], Likelihood]
# A longer series starts from a fit to its first rows; a shorter one than _SHORT has more maxima.
_LONG, _HEAD, _SHORT = 200_000, 50_000, 5_000
# A rise in log-likelihood below this, over a few steps, means that a maximum is near.
_SMALL_GAIN = 5.0
# Iterations between checks for a collapsed variance.
_STAGES = (12, 12, 30, 30)
# Pairs (alpha, beta), from long memory to short.
_DYNAMICS = [(0.015, 0.98), (0.1, 0.8), (0.25, 0.15)]
# The share of the variance's level that its regressors start with.
_REGRESSOR_SHARE = 0.6
# Points lead to one maximum if 1 - beta differs by less than this factor, and their roots by less than this.
_SAME_MEMORY, _SAME_ROOT = 2.2, 0.1
# In mean durations: the offsets that are tried as a start, and the one below which its scale is linear.
_OFFSETS = (0.0, 0.003, 0.03, 0.1, 0.3, 1.0, 3.0)
_SMALL_OFFSET = 1e-3
# An offset of so many mean durations leaves the durations no effect.
_LARGEST_OFFSET = 1e3


def is_short(equations: Equations) -> bool:
    return len(equations.y) < _SHORT


def largest_offset(equations: Equations) -> float:
    return _LARGEST_OFFSET * float(equations.sample.values["durations"].mean())


class OffsetCoordinates:
    """The offset on a log scale, and the coefficients that shrink with y in units that do not."""

    def __init__(self, equations: Equations, free: np.ndarray) -> None:
        self.at = equations.names.index("offset")
        self.largest = largest_offset(equations)
        self.duration = self.largest / _LARGEST_OFFSET
        self.span = np.log1p(_LARGEST_OFFSET / _SMALL_OFFSET)
        # The power of (mean duration + offset) that each parameter is inversely proportional to.
        self.powers = np.isin(equations.names, [n for n in equations.level_names if n != "long_run"]) * 1.0
        self.powers[: len(equations.exog)] = 0.5
        self.powers[~free] = 0.0

    def from_params(self, params: np.ndarray) -> np.ndarray:
        offset = params[self.at]
        point = params * (1 + offset / self.duration) ** self.powers
        share = np.log1p(offset / self.duration / _SMALL_OFFSET) / self.span
        point[self.at] = self.largest * (share if offset < self.largest else 1.0)
        return point

    def to_params(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        growth = np.expm1(point[self.at] / self.largest * self.span)
        offset = self.largest * (growth / np.expm1(self.span))
        by_coordinate = self.span * (1 + growth) / np.expm1(self.span)
        factors = (1 + offset / self.duration) ** -self.powers
        params = point * factors
        params[self.at] = offset
        slopes = np.diag(factors)
        slopes[:, self.at] = -self.powers * params / (self.duration + offset) * by_coordinate
        slopes[self.at, self.at] = by_coordinate
        return params, slopes


def _at_start(equations: Equations, fixed: np.ndarray | None = None) -> Equations:
    """The equations at the offset and smoothing to start from: the best offset for a constant variance."""
    if not equations.estimated:
        return equations
    given = equations.split(np.full(len(equations.names), np.nan) if fixed is None else fixed)
    offset = given.offset
    if np.isnan(offset):
        offsets = equations.durations.mean() * np.array(_OFFSETS)
        rows = slice(None, None, max(len(equations.y) // _HEAD, 1))
        times = equations.durations[rows] + offsets[:, None]
        with np.errstate(divide="ignore"):
            losses = np.log(np.mean(equations.returns[rows] ** 2 / times, axis=1)) + np.log(times).mean(
                axis=1
            )
        offset = offsets[losses.argmin()]
    return equations.at(offset, SMOOTHING if np.isnan(given.smoothing) else given.smoothing)


def _arma_start(values: np.ndarray, p: int, q: int) -> np.ndarray:
    """Match the impulse response of a long autoregression."""
    lags = min(p + (q + 15 if q else 0), len(values) // 3)
    if lags < p + q or p + q == 0:
        return np.zeros(p + q)
    correlations = np.nan_to_num(np.append(1.0, autocorrelations(values, lags)))
    toeplitz = correlations[np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))]
    long = np.linalg.lstsq(toeplitz, correlations[1:], rcond=None)[0]
    if not q:
        return long
    response = np.zeros(p + 1 + lags)
    response[p] = 1.0
    for j in range(1, lags + 1):
        response[p + j] = long[:j] @ response[p : p + j][::-1]
    lagged = np.array([response[j : j + p][::-1] for j in range(1, lags + 1)])
    ar = np.linalg.lstsq(lagged[q:], response[p + 1 + q :], rcond=None)[0] if p else np.zeros(0)
    ma = response[p + 1 : p + 1 + q] - lagged[:q] @ ar
    return np.r_[ar, ma] if np.abs(np.roots(np.r_[1.0, ma])).max() < 0.99 else np.zeros(p + q)


def starts(equations: Equations, fixed: np.ndarray | None = None) -> list[np.ndarray]:
    """Admissible points that share one mean equation and differ in the variance's dynamics."""
    equations = _at_start(equations, fixed)
    y = equations.y[:_LONG]
    exog = equations.exog[:, :_LONG]
    norms = np.sqrt(np.einsum("ij,ij->i", exog, exog))
    norms[norms == 0] = 1.0
    slopes = np.linalg.lstsq(exog @ exog.T / norms / norms[:, None], exog @ y / norms, rcond=None)[0] / norms
    arma = _arma_start(y - slopes.dot(exog), *equations.arma)
    # Only regressors that are never negative can take a share of the level with no risk.
    means = np.where(equations.regressors.min(axis=1) >= 0, equations.regressors[:, :_LONG].mean(axis=1), 0.0)
    sharing = np.array([name != "surprise" for name in equations.regressor_names], dtype=bool) & (means > 0)
    share = _REGRESSOR_SHARE if sharing.any() else 0.0
    shares = np.divide(share, sharing.sum() * means, out=np.zeros(len(means)), where=sharing)
    p, q = equations.order
    last = [getattr(equations, name) for name in equations.estimated] + [6.0] * (equations.dist == "t")
    points = []
    for alpha, beta in _DYNAMICS if q else [(0.2, 0.0)]:
        alphas = np.full(p, alpha / max(p, 1))
        betas = np.full(q, beta / max(q, 1))
        level = (1 - alphas.sum() - betas.sum()) * equations.variance_of_y
        points.append(
            np.concatenate([slopes, arma, [level * (1 - share)], alphas, betas, level * shares, last])
        )
    return points


def _raised_starts(equations: Equations, search: Search) -> list[np.ndarray]:
    """Starts whose free variance coefficients are raised until they outweigh a fixed negative one."""
    levels = np.isin(equations.names, equations.level_names)
    points = starts(equations, search.fixed)
    for _ in range(20):
        points = [np.where(levels, 3 * point, point) for point in points]
        if admissible := search.ranked(points):
            return admissible
    return []


def _other_roots(equations: Equations, point: np.ndarray) -> list[np.ndarray]:
    """Where AR and MA roots nearly cancel, the likelihood has maxima all along the ridge."""
    parts = equations.split(point)
    if not (all(equations.arma) and (is_short(equations) or abs(parts.ar[0] + parts.ma[0]) < _SAME_ROOT)):
        return []
    ar, ma = (np.eye(lags)[0] for lags in equations.arma)
    variance = point[len(parts.exog) + sum(equations.arma) :]
    return [np.r_[parts.exog, root * ar, -root * ma, variance] for root in (0.9, 0.0, -0.9)]


def _is_known(equations: Equations, found: Optimum, visited: list[Optimum]) -> bool:
    """Whether a point is like one that an earlier run passed, and no more likely."""
    here = equations.split(found.point)
    for there in (equations.split(other.point) for other in visited if other.llf > found.llf - _SMALL_GAIN):
        low, high = sorted(max(1 - parts.beta.sum(), 1e-4) for parts in (here, there))
        if high < _SAME_MEMORY * low and np.abs(here.ar - there.ar).sum() < _SAME_ROOT:
            return True
    return False


def _add_maxima(equations: Equations, search: Search, points: list[np.ndarray], known: list[Optimum]) -> None:
    """Maximize roughly from each point, and add the local maxima that are new."""
    visited = list(known)
    for start in points:
        earlier = list(visited)
        last = None
        for _ in range(20):
            # The first maximum is new for certain, and without regressors no bound is lifted later.
            iterations = 2 if known or equations.regressor_names else _STAGES[0]
            found = replace(search, maxiter=min(iterations, search.maxiter)).maximize(start)
            if found is None or _is_known(equations, found, earlier):
                break
            visited += [replace(found, point=start), found]
            if found.converged or (last is not None and found.llf - last.llf < _SMALL_GAIN):
                known.append(found)
                break
            last = found
            start = found.point
            # With Student's t, a variance that collapses from one start does so from all.
            if equations.dist == "t" and equations.collapses_at(start):
                known.append(found)
                return
        else:
            known += [] if last is None else [last]


def _loglike(evaluate: Objective, params: np.ndarray) -> float:
    found = evaluate(params)
    return -np.inf if found is None else found.llf


def _rough_maxima(equations: Equations, search: Search, likelihood_of: LikelihoodOf) -> list[Optimum]:
    """A point near each distinct local maximum."""

    def on_head(nobs: int) -> Search:
        likelihood = replace(likelihood_of(equations.head(nobs)), lower=search.likelihood.lower)
        # The pass that gives the derivatives too is quicker than the sum of the log densities.
        loglike = partial(_loglike, likelihood.evaluate)
        return replace(search, likelihood=replace(likelihood, loglike=loglike))

    maxima: list[Optimum] = []
    if len(equations.y) > _LONG:
        early = _rough_maxima(equations.head(_HEAD), on_head(_HEAD), likelihood_of)
        _add_maxima(equations, search, [found.point for found in early], maxima)
    if not maxima:
        _add_maxima(equations, search, on_head(_SHORT).ranked(starts(equations, search.fixed)), maxima)
        if not maxima:
            _add_maxima(equations, search, _raised_starts(equations, search), maxima)
        if best := best_optimum(maxima):
            _add_maxima(equations, search, _other_roots(equations, best.point), maxima)
    return maxima


def _refine(equations: Equations, search: Search, rough: Optimum) -> Optimum | None:
    """The local maximum near a rough one; ``None`` as soon as the variance collapses."""
    start = rough.point
    used = 0
    stages = iter(_STAGES if search.method == DEFAULT_METHOD else ())
    while True:
        allowed = min(next(stages, search.maxiter), search.maxiter - used)
        found = replace(search, maxiter=allowed).maximize(start)
        if found is None or equations.collapses_at(found.point):
            return None
        start = found.point
        used += found.iterations
        if found.converged or found.iterations < allowed:
            return replace(found, iterations=used or rough.iterations)
        if used >= search.maxiter:
            return replace(found, iterations=used, reason=f"it reached maxiter={used}")


def find_maximum(equations: Equations, search: Search, likelihood_of: LikelihoodOf) -> Optimum | None:
    """Find the maxima roughly with no negative variance coefficient, then refine each without that bound.

    Within the bound no step can make a variance negative, so the search is quick. Beyond it the
    likelihood may rise without end at a zero residual; then the maximum within it stands.
    """
    likelihood = search.likelihood
    signed = np.isin(equations.names, equations.level_names) & np.isinf(likelihood.lower)
    signed &= likelihood.upper > 0
    bounded = replace(search, likelihood=replace(likelihood, lower=np.where(signed, 0.0, likelihood.lower)))
    quiet = replace(bounded, method=DEFAULT_METHOD, disp=False)
    if "smoothing" in equations.estimated:
        # It has no effect while long_run's coefficient is on its bound, so it waits for the refinement.
        waits = search.free & (np.array(equations.names) == "smoothing")
        quiet = replace(quiet, fixed=np.where(waits, SMOOTHING, search.fixed))
    is_same_search = search.method == DEFAULT_METHOD and not (signed.any() or equations.estimated)

    def refined(rough: Optimum) -> Optimum | None:
        if is_same_search and rough.converged:
            return None if equations.collapses_at(rough.point) else rough
        found = _refine(equations, search, rough)
        return found or (_refine(equations, bounded, rough) if signed.any() else None)

    maxima = [refined(rough) for rough in _rough_maxima(equations, quiet, likelihood_of)]
    if maxima and not any(maxima):
        raise InputError(equations.collapse_note())
    return best_optimum(maxima)
