"""How an ACD fit finds its maximum without being told where to start.

A climb never goes down, so a model that starts from the fit of one that it nests cannot end below it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from uhfmodels.base.optimize.scoring import Optimum
from uhfmodels.base.optimize.search import Search, best_optimum
from uhfmodels.duration.distributions import Exponential

if TYPE_CHECKING:
    from uhfmodels.duration.model import ACD

# A longer series starts from a fit to its first rows, which saves most passes over the rest.
_LONG, _HEAD = 200_000, 40_000
# Several maxima are common below this many observations, where trying every start costs little.
_SHORT = 5_000
# So they are when this share of durations is under a hundredth of the mean, as with millisecond
# stamps: bursts of events and slow swings then compete for beta.
_BURSTY = 0.15
# A fit that only serves as a start need not be polished, nor followed to the end of a long ridge.
_ROUGH, _BRIEF = 1e-4, 80

# The maxima found so far in one fit, by model.
Solved = dict[tuple[object, ...], Optimum | None]


def find_maximum(model: ACD, search: Search, solved: Solved | None = None) -> Optimum | None:
    """Climb from the fits of simpler models, and from the equation's own starting values."""
    if not search.free.any():
        return search.maximize(search.fixed)
    solved = {} if solved is None else solved
    law, equation, x = model.distribution, model.mean_equation, model.endog
    exponential = isinstance(law, Exponential)
    bursty = int(np.count_nonzero(x < model._mean_duration / 100)) > _BURSTY * len(x)
    thorough = model.nobs <= _LONG and (model.nobs < _SHORT or bursty)
    means = [model._variant(mean=other) for other in equation._nested()]
    laws = [model._variant(distribution=other) for other in law._nested()]

    def climb(start: np.ndarray) -> Optimum | None:
        # The law's usual starting values are far off for bursty data.
        end = model._k_mean + model._k_exog
        if bursty and not exponential and np.array_equal(start[end:], law.start_params):
            wider = np.r_[start[:end], law._start_for(float(np.log(x[x > 0]).std()))]
            start = next(iter(search.ranked([start, wider])), start)
        return search.maximize(start)

    def climb_from(others: list[ACD], best: Optimum | None = None, each: bool = False) -> Optimum | None:
        """Climb from ``each`` of these models' fits, or only from those above the best so far."""
        fits = [fit for other in others if (fit := _fit_of(other, model, search, solved)) is not None]
        for llf, start in sorted(fits, key=lambda fit: -round(fit[0], 3)):
            if each or best is None or llf > best.llf + 1e-3:
                best = best_optimum([best, climb(start)])
        return best

    if model.nobs > _LONG:
        best = climb_from([model._variant(nobs=_HEAD)])
    elif exponential:
        best = climb_from(means, each=thorough or not equation._has_kinks)
    else:
        quasi = [model._variant(distribution=Exponential())]
        simpler = [*quasi, *means, *(laws if thorough or law._has_several_maxima else [])]
        each = model.nobs < _SHORT and not equation._has_kinks
        # The exponential fit has the whole equation, and so may sit on a hill that the others lack.
        best = None if each or bursty or law._has_several_maxima else climb_from(quasi)
        best = climb_from(simpler, best, each)
        if not _is_sound(model, best):
            best = climb_from(laws, best)

    # Any other model has inherited the outcome of its simpler models' tries.
    every = (model.nobs < _SHORT and exponential) or (thorough and bursty and not means and not laws)
    if not every and best is not None and (_is_sound(model, best) or (means and not exponential)):
        return best
    rest = np.r_[np.zeros(model._k_exog), law.start_params]
    own = [np.r_[start, rest] for start in equation._starts(model._mean_duration)]
    own = replace(search, likelihood=model._variant(nobs=min(model.nobs, _SHORT))._as_likelihood()).ranked(
        own
    )
    for start in own if every or best is None or (exponential and not means) else own[:1]:
        best = best_optimum([best, climb(start)])
        if _is_sound(model, best) and not every:
            break
    return best


def _is_sound(model: ACD, found: Optimum | None) -> bool:
    """A law at one of its limits is an answer; a mean equation on its boundary may be a trap."""
    return (
        found is not None
        and found.converged
        and not found.on_bound[: model._k_mean].any()
        and not model._inference_warnings(found.point)
    )


def _held_in(other: ACD, model: ACD, held: np.ndarray) -> np.ndarray:
    """The fixed values that mean the same in a simpler model."""
    end = model._k_mean + model._k_exog
    known = dict(zip(model.param_names[:end], held, strict=False))
    same_mean = type(other.mean_equation) is type(model.mean_equation)
    mean = [
        known[name] if same_mean else np.nan for name in [*other.mean_equation.param_names, *other.exog_names]
    ]
    same_law = other.distribution is model.distribution
    return np.r_[mean, held[end:] if same_law else np.full(len(other.distribution.param_names), np.nan)]


def solved_key(model: ACD, held: np.ndarray) -> tuple[object, ...]:
    return model.mean_equation.name, model.distribution.name, model.nobs, *model.param_names, held.tobytes()


def _fit_of(other: ACD, model: ACD, search: Search, solved: Solved) -> tuple[float, np.ndarray] | None:
    """The maximum of a simpler model: its height, and its place in the parameters of ``model``."""
    held = _held_in(other, model, search.fixed)
    key = solved_key(other, held)
    if key not in solved:
        inner = Search(other._as_likelihood(), held, maxiter=min(search.maxiter, _BRIEF), tolerance=_ROUGH)
        solved[key] = find_maximum(other, inner, solved)
    found = solved[key]
    if found is None:
        return None
    mean, shape = np.split(found.point, [other._k_mean + other._k_exog])
    if other.distribution is not model.distribution:
        shape = model.distribution._from_nested(other.distribution, shape)
    return found.llf, np.r_[model.mean_equation._from_nested(other.mean_equation, mean), shape]
