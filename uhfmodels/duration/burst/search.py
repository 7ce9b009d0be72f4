"""The search for the burst mixture's maximum, which also decides how many kinds of burst the data show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uhfmodels.base.optimize.derivatives import forward_hessian, whitening
from uhfmodels.base.optimize.scoring import Evaluation, Optimum
from uhfmodels.base.optimize.search import Likelihood, Reparameterization, Search, best_optimum
from uhfmodels.duration.burst.mixture import (
    ALPHA,
    BETA,
    EXOG,
    GAMMA,
    MEDIANS,
    OMEGA,
    PHI,
    RHO,
    SHARE,
    SIGMAS,
    WEIGHT,
    Mixture,
    to_params,
    to_point,
)

# Starting values are tried on so many stretches of a long sample, each of this length.
_STRETCHES = 8
_LENGTH = 4000
# Those trials stop at this predicted gain, or after so many iterations.
_ROUGH = 0.05
_ROUGH_ITERATIONS = 30
# The search stops at this predicted gain a row: a hundredth of a standard error in a million rows.
_TOLERANCE_A_ROW = 5e-11
# The shares of the durations that the trials take for bursts.
_TRIAL_WEIGHTS = (0.5, 0.15)


class Logarithms(Reparameterization):
    """The logs of the parameters that have a unit, since the data may put those anywhere on that scale."""

    def transform(self, params: np.ndarray) -> np.ndarray:
        return to_point(params)

    def untransform(self, point: np.ndarray) -> np.ndarray:
        return to_params(point)


def in_logarithms(mixture: Mixture, names: list[str], lower: np.ndarray, upper: np.ndarray) -> Logarithms:
    last: dict[bytes, Evaluation | None] = {}

    def evaluate(point: np.ndarray) -> Evaluation | None:
        key = point.tobytes()
        if key not in last:
            last.clear()
            last[key] = mixture.evaluate(point)
        return last[key]

    def score_obs(point: np.ndarray) -> np.ndarray:
        scores = np.full((mixture.nobs, len(point)), np.nan)
        mixture.run(point, scores)
        return scores

    def score(point: np.ndarray) -> np.ndarray:
        found = mixture.evaluate(point)
        return np.full(len(point), np.nan) if found is None else found.score

    def outer_scores(point: np.ndarray) -> np.ndarray:
        found = evaluate(point)
        return np.full((len(point), len(point)), np.nan) if found is None else found.information

    def information(point: np.ndarray, observed: bool) -> np.ndarray:
        outer = outer_scores(point)
        found = evaluate(point)
        if found is None:
            return outer
        # The parameters of an unused kind of burst have no effect, and need no passes.
        moving = outer.diagonal() > 0
        moving[[WEIGHT, SHARE]] &= (point[[WEIGHT, SHARE]] > 0) & (point[[WEIGHT, SHARE]] < 1)
        block = np.ix_(moving, moving)

        def moved_score(values: np.ndarray) -> np.ndarray:
            moved = point.copy()
            moved[moving] = values
            return score(moved)[moving]

        result = np.zeros_like(outer)
        result[block] = -forward_hessian(moved_score, point[moving], found.score[moving], outer[block])
        return result

    return Logarithms(
        Likelihood(
            names=names,
            lower=to_point(lower),
            upper=to_point(upper),
            loglike=lambda point: float(mixture.run(point).loglikes.sum()),
            evaluate=evaluate,
            score_obs=score_obs,
            outer_scores=outer_scores,
            information=information,
            coordinates=lambda free: None,
        )
    )


def starting_point(mixture: Mixture, weight: float, kinds: int = 2) -> np.ndarray:
    """A point that takes the shortest durations, this share of all, for so many kinds of burst."""
    rows = mixture.rows[:: 1 + mixture.nobs // (_STRETCHES * _LENGTH)]
    # A tie counts as a third of a step.
    logs = np.sort(np.where(rows[:, 1] > 0, rows[:, 2], -np.log(3)) + rows[:, 3])
    slow = logs[int(weight * len(logs)) :]
    point = np.zeros(EXOG + rows.shape[1] - 5)
    point[:EXOG] = 0, 0.995, 0.01, 0.03, 0.8, 1, weight, 0.2, 0.8, 1 / kinds, 0, 1, 0, 1
    # The log of a Weibull variable has the spread pi / (gamma sqrt(6)).
    point[GAMMA] = np.pi / np.sqrt(6) / np.clip(slow.std(), 1.0, 4.0)
    point[OMEGA] = slow.mean() + np.euler_gamma / point[GAMMA]
    point[MEDIANS] = np.quantile(logs, weight * np.array([0.5 / kinds, 0.75]))
    point[MEDIANS[1]] = max(point[MEDIANS[1]], point[MEDIANS[0]] + 1)
    return point


def _kinds_to_try(search: Search) -> list[int]:
    """A user who fixes a parameter of the bursts has chosen the model."""
    if search.free[WEIGHT:EXOG].all():
        return [2, 1, 0]
    if search.fixed[WEIGHT] == 0:
        return [0]
    return [1] if search.fixed[SHARE] == 1 else [2]


def _held(search: Search, start: np.ndarray, kinds: int) -> np.ndarray:
    """The fixed values of a model with so many kinds of burst."""
    unused = [range(WEIGHT, EXOG), [SHARE, MEDIANS[1], SIGMAS[1]], []][kinds]
    inside = np.clip(start, search.likelihood.lower, search.likelihood.upper)
    return np.where(np.isin(np.arange(len(start)), unused) & search.free, inside, search.fixed)


def _ordered(found: Optimum, search: Search) -> Optimum:
    """With the longer memory in rho and the quicker burst first, where the labels are free to be swapped."""
    point = found.point.copy()
    order = np.arange(len(point))
    bursts = [MEDIANS[0], SIGMAS[0], MEDIANS[1], SIGMAS[1]]
    if search.free[[SHARE, *bursts]].all() and point[MEDIANS[0]] > point[MEDIANS[1]]:
        order[bursts] = np.roll(bursts, 2)
        point[SHARE] = 1 - point[SHARE]
    if search.free[[RHO, PHI, ALPHA, BETA]].all() and point[BETA] > point[RHO] and point[ALPHA] > 0:
        order[[RHO, PHI, ALPHA, BETA]] = BETA, ALPHA, PHI, RHO
    point = point[order]
    on_bound = (point <= search.likelihood.lower) | (point >= search.likelihood.upper)
    return replace(found, point=point, on_bound=on_bound & search.free)


def _with_curvature(likelihood: Likelihood, part: Likelihood, point: np.ndarray, ratio: float) -> Likelihood:
    """Add the curvature that the scores' outer products miss in a part, which has 1 / ``ratio`` of the rows.

    Without it the steps overshoot, and each failed step costs a pass over the whole sample.
    """
    outer = part.outer_scores(point)
    hessian = part.information(point, True)
    if not np.isfinite(hessian + outer).all():
        return likelihood
    whiten, colour = whitening(outer, 1e-8)
    excess, axes = np.linalg.eigh(whiten.T @ (hessian - outer) @ whiten)
    axes = colour @ axes
    missed = ratio * (axes * np.maximum(excess, 0.0)) @ axes.T

    def evaluate(at: np.ndarray) -> Evaluation | None:
        found = likelihood.evaluate(at)
        return found and replace(found, information=found.information + missed)

    return replace(likelihood, evaluate=evaluate)


def find_maximum(
    mixture: Mixture, search: Search, logarithms: Callable[[Mixture], Logarithms]
) -> Optimum | None:
    """The maximum. The parameters of a kind of burst that BIC does not support become fixed in ``search``."""
    whole = replace(search, likelihood=logarithms(mixture).likelihood, fixed=to_point(search.fixed))
    whole.tolerance = max(search.tolerance, _TOLERANCE_A_ROW * mixture.nobs)
    part = mixture.stretches(_STRETCHES, _LENGTH) if mixture.nobs > 1.5 * _STRETCHES * _LENGTH else mixture
    trial = Search(logarithms(part).likelihood, whole.fixed, maxiter=_ROUGH_ITERATIONS)
    trial.tolerance = _ROUGH
    candidates = []
    for kinds in _kinds_to_try(search):
        starts = [starting_point(part, weight, kinds) for weight in _TRIAL_WEIGHTS if kinds]
        starts = starts or [starting_point(part, 0.0)]
        searches = [replace(trial, fixed=_held(trial, start, kinds)) for start in starts]
        # A burst that loses all its weight on the way leaves parameters without a scale.
        with np.errstate(all="ignore"):
            found = best_optimum([one.maximize(start) for one, start in zip(searches, starts, strict=True)])
        if found is not None:
            criterion = searches[0].free.sum() * np.log(part.nobs) - 2 * found.llf
            candidates.append((criterion, kinds, found.point))
    if not candidates:
        return None
    _, kinds, start = min(candidates, key=lambda candidate: candidate[:2])
    whole.fixed = _held(whole, start, kinds)
    if part is not mixture:
        whole.likelihood = _with_curvature(
            whole.likelihood, trial.likelihood, start, mixture.nobs / part.nobs
        )
    with np.errstate(all="ignore"):
        found = whole.maximize(start)
    if found is None:
        return None
    found = _ordered(found, whole)
    params = to_params(found.point)
    search.fixed = np.where(search.free & ~whole.free, params, search.fixed)
    return replace(found, point=np.where(search.free, params, search.fixed))
