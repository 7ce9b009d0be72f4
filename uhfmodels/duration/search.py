"""How an ACD fit finds its maximum without being told where to start.

Each step raises the likelihood, so a model that starts from the fit of one it nests cannot end below it.
"""

from dataclasses import replace

import numpy as np

from uhfmodels.base.optimize.scoring import Optimum
from uhfmodels.base.optimize.search import Search, best_optimum
from uhfmodels.duration.distributions.weibull import Exponential
from uhfmodels.duration.structure import Structure

# A longer series starts from a fit to its first rows, which saves most passes over the rest.
_LONG = 200_000
_HEAD = 40_000
# Several maxima are common below this many observations, where trying every start costs little.
_SHORT = 5_000
# So they are when this share of durations is under a hundredth of the mean, as with millisecond
# stamps: bursts of events and slow swings then compete for beta.
_BURSTY = 0.15
# A fit that only serves as a start need not be polished, nor followed to the end of a long ridge.
_START_TOLERANCE = 1e-4
_START_MAXITER = 80

# The maxima found so far in one fit, by model.
Solved = dict[tuple[object, ...], Optimum | None]


def find_maximum(acd: Structure, search: Search, solved: Solved | None = None) -> Optimum | None:
    """Maximize from the fits of simpler models, and from the equation's own starting values."""
    if not search.free.any():
        return search.maximize(search.fixed)
    solved = {} if solved is None else solved
    equation, dist = acd.built_in
    x = acd.durations
    exponential = isinstance(dist, Exponential)
    bursty = int(np.count_nonzero(x < acd.mean_duration / 100)) > _BURSTY * len(x)
    thorough = acd.nobs <= _LONG and (acd.nobs < _SHORT or bursty)
    means = [acd.variant(equation=other) for other in equation.nested()]
    dists = [acd.variant(distribution=other) for other in dist.nested()]

    def maximize(start: np.ndarray) -> Optimum | None:
        # The distribution's usual starting values are far off for bursty data.
        end = acd.k_expected
        if bursty and not exponential and np.array_equal(start[end:], dist.start_params):
            wider = np.r_[start[:end], dist.start_for(float(np.log(x[x > 0]).std()))]
            start = next(iter(search.ranked([start, wider])), start)
        return search.maximize(start)

    def maximize_from(
        others: list[Structure], best: Optimum | None = None, each: bool = False
    ) -> Optimum | None:
        """Start from ``each`` of these models' fits, or only from those above the best so far."""
        fits = [fit for other in others if (fit := _fit_of(other, acd, search, solved)) is not None]
        for llf, start in sorted(fits, key=lambda fit: -round(fit[0], 3)):
            if each or best is None or llf > best.llf + 1e-3:
                best = best_optimum([best, maximize(start)])
        return best

    if acd.nobs > _LONG:
        best = maximize_from([acd.head(_HEAD)])
    elif exponential:
        best = maximize_from(means, each=thorough or not equation.has_kinks)
    else:
        quasi = [acd.variant(distribution=Exponential())]
        simpler = [*quasi, *means, *(dists if thorough or dist.has_several_maxima else [])]
        each = acd.nobs < _SHORT and not equation.has_kinks
        # The exponential fit has the whole equation, so it may be near a maximum that the others lack.
        best = None if each or bursty or dist.has_several_maxima else maximize_from(quasi)
        best = maximize_from(simpler, best, each)
        if not _is_sound(acd, best):
            best = maximize_from(dists, best)

    # Any other model has inherited the outcome of its simpler models' tries.
    every = (acd.nobs < _SHORT and exponential) or (thorough and bursty and not means and not dists)
    if not every and best is not None and (_is_sound(acd, best) or (means and not exponential)):
        return best
    rest = np.r_[np.zeros(len(acd.regressors)), dist.start_params]
    own = [np.r_[start, rest] for start in equation.starting_values(acd.mean_duration)]
    own = replace(search, likelihood=acd.head(min(acd.nobs, _SHORT)).likelihood()).ranked(own)
    for start in own if every or best is None or (exponential and not means) else own[:1]:
        best = best_optimum([best, maximize(start)])
        if _is_sound(acd, best) and not every:
            break
    return best


def _is_sound(acd: Structure, found: Optimum | None) -> bool:
    """A distribution at one of its limits is an answer; a mean equation on its boundary may be a trap."""
    return (
        found is not None
        and found.converged
        and not found.on_bound[: acd.k_equation].any()
        and not acd.warnings(found.point)
    )


def _fixed_in(other: Structure, acd: Structure, fixed: np.ndarray) -> np.ndarray:
    """The fixed values that mean the same in a simpler model."""
    end = acd.k_expected
    known = dict(zip(acd.model.param_names[:end], fixed, strict=False))
    same_mean = type(other.equation) is type(acd.equation)
    mean = [
        known[name] if same_mean else np.nan
        for name in [*other.equation.param_names, *other.model.exog_names]
    ]
    same_distribution = other.distribution is acd.distribution
    return np.r_[
        mean, fixed[end:] if same_distribution else np.full(len(other.distribution.param_names), np.nan)
    ]


def solved_key(acd: Structure, fixed: np.ndarray) -> tuple[object, ...]:
    return acd.equation.name, acd.distribution.name, acd.nobs, *acd.model.param_names, fixed.tobytes()


def _fit_of(
    other: Structure, acd: Structure, search: Search, solved: Solved
) -> tuple[float, np.ndarray] | None:
    """The maximum of a simpler model: its log-likelihood, and its place in the parameters of ``acd``."""
    fixed = _fixed_in(other, acd, search.fixed)
    key = solved_key(other, fixed)
    if key not in solved:
        inner = Search(
            other.likelihood(), fixed, maxiter=min(search.maxiter, _START_MAXITER), tolerance=_START_TOLERANCE
        )
        solved[key] = find_maximum(other, inner, solved)
    found = solved[key]
    if found is None:
        return None
    mean, shape = np.split(found.point, [other.k_expected])
    if other.distribution is not acd.distribution:
        shape = acd.built_in[1].from_nested(other.built_in[1], shape)
    return found.llf, np.r_[acd.built_in[0].from_nested(other.built_in[0], mean), shape]
