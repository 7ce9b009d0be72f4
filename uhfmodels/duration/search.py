"""How an ACD fit finds its maximum without being told where to start.

Each step raises the likelihood, so a model that starts from the fit of one it nests cannot end below it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from uhfmodels._ext import vector
from uhfmodels.base.optimize.rival import Rival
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
# A model with no simpler ones tries its starts on a part of a bursty series over twice this long.
_PART = 16_000
_STRETCHES = 16
# By this much a duration, a maximum of a part may fall short of the whole series' maximum.
_PART_SHORTFALL = 0.005
# A further start is dropped once it heads for the best maximum from less than this a duration below.
_REACH = 0.005
# On a part, a rough maximum will do.
_PART_TOLERANCE = 0.01
_PART_MAXITER = 24
# Maxima whose log-likelihoods differ by less than this are the same one.
_SAME_HEIGHT = 0.05
# From a lesser maximum there, the whole likelihood may rise this many times as much as from the best.
_RISE_MULTIPLE = 3
# A fit that only serves as a start need not be polished, nor followed to the end of a long ridge.
_START_TOLERANCE = 1e-4
_START_MAXITER = 80

# The maxima found so far in one fit, by model.
Solved = dict[tuple[object, ...], Optimum | None]


class _Tries:
    """The searches of one model from several starts, and the maxima that they found."""

    def __init__(self, acd: Structure, search: Search, solved: Solved) -> None:
        self.acd = acd
        self.search = search
        self.solved = solved
        bursts = np.count_nonzero(acd.durations < acd.mean_duration / 100)
        self.bursty = bool(bursts > _BURSTY * acd.nobs)
        equation, dist = acd.built_in
        self.exponential = isinstance(dist, Exponential)
        # Wider models have maxima close together, and higher ones at the end of long ridges.
        self.is_simple = not (equation.nested() or dist.nested())
        # So has the component equation with a shape, whose two components may change places on the way.
        swaps = equation.has_long_memory and not self.exponential
        self.takes_shortcuts = self.is_simple and acd.nobs > _SHORT and not swaps
        self.maxima: list[Optimum] = []

    @cached_property
    def quasi(self) -> list[Structure]:
        """The model with exponential errors, if it has others."""
        return [] if self.exponential else [self.acd.variant(distribution=Exponential())]

    @cached_property
    def nested_means(self) -> list[Structure]:
        return [self.acd.variant(equation=other) for other in self.acd.built_in[0].nested()]

    @cached_property
    def nested_dists(self) -> list[Structure]:
        return [self.acd.variant(distribution=other) for other in self.acd.built_in[1].nested()]

    @cached_property
    def spread_of_logs(self) -> float:
        return float(vector.log(self.acd.durations[self.acd.durations > 0]).std())

    @cached_property
    def ranking(self) -> Search:
        """Starting values differ by so much that the first rows suffice to rank them."""
        return replace(self.search, likelihood=self.acd.head(min(self.acd.nobs, _SHORT)).likelihood())

    @property
    def best(self) -> Optimum | None:
        return best_optimum(self.maxima)

    @property
    def converged(self) -> bool:
        best = self.best
        return best is not None and best.converged

    def with_shape(self, start: np.ndarray) -> np.ndarray:
        """The distribution's usual starting values are far off for bursty data."""
        end = self.acd.k_expected
        dist = self.acd.built_in[1]
        if self.bursty and not self.exponential and np.array_equal(start[end:], dist.start_params):
            wider = np.r_[start[:end], dist.start_for(self.spread_of_logs)]
            return next(iter(self.ranking.ranked([start, wider])), start)
        return start

    def run(self, start: np.ndarray) -> None:
        best = self.best
        rival = None
        # Where a parameter is not identified, nothing tells whether a search is closing in.
        if best and best.converged and self.takes_shortcuts and not self.acd.warnings(best.point):
            rival = Rival(best.point, best.llf, _REACH * self.acd.nobs)
        if found := self.search.maximize(start, rival):
            self.maxima.append(found)

    def run_if_promising(self, start: np.ndarray) -> None:
        """Go on from a few iterations only if they already lead above the best maximum."""
        brief = _rough_search(self.acd, self.search.fixed, min(self.search.maxiter, _PART_MAXITER))
        found = brief.maximize(start)
        if found and (self.best is None or found.llf > self.best.llf):
            self.run(found.point)

    def run_from(self, others: list[Structure], each: bool = False) -> None:
        """Start from ``each`` of these models' fits, or only from those above the best so far."""
        fits = filter(None, [_fit_of(other, self.acd, self.search, self.solved) for other in others])
        for llf, start in sorted(fits, key=lambda fit: -round(fit[0], 3)):
            if each or self.best is None or llf > self.best.llf + 1e-3:
                self.run(self.with_shape(start))

    def run_after(self, part: Structure, maxiter: int, own_only: bool = False) -> None:
        """Find the maxima on a part of the series, and go on from those that may lead to the best."""
        rough = _rough_search(part, self.search.fixed, min(self.search.maxiter, maxiter))
        early = _Tries(part, replace(rough, tolerance=_PART_TOLERANCE), self.solved)
        _try_starts(early, own_only)
        starts: list[tuple[float, np.ndarray]] = []
        height = np.inf
        for found in sorted(early.maxima, key=lambda found: -found.llf):
            # A lesser maximum with an unidentified parameter is a simpler model's.
            doubtful = not found.converged or part.warnings(found.point)
            if starts and (doubtful or height - found.llf < _SAME_HEIGHT):
                continue
            if at := self.search.likelihood.evaluate(found.point):
                height = found.llf
                starts.append((at.llf, found.point))
        ranked = sorted(starts, key=lambda start: -start[0])
        for llf, start in ranked:
            # The part's highest maximum is followed in any case.
            if (best := self.best) is not None and start is not starts[0][1]:
                rise = _RISE_MULTIPLE * (best.llf - ranked[0][0]) + _PART_SHORTFALL * self.acd.nobs
                if llf + rise < best.llf:
                    continue
            self.run(start)


def _rough_search(acd: Structure, fixed: np.ndarray, maxiter: int) -> Search:
    return Search(acd.likelihood(), fixed, maxiter=min(maxiter, _START_MAXITER), tolerance=_START_TOLERANCE)


def find_maximum(acd: Structure, search: Search, solved: Solved | None = None) -> Optimum | None:
    """Maximize from the fits of simpler models, and from the equation's own starting values."""
    if not search.free.any():
        return search.maximize(search.fixed)
    tries = _Tries(acd, search, {} if solved is None else solved)
    if tries.is_simple and tries.bursty and acd.nobs > 2 * _PART and not acd.built_in[0].has_long_memory:
        # On such data the exponential fit is no better a start than those from which it comes.
        tries.run_after(acd.part(_PART, _STRETCHES), _PART_MAXITER, own_only=True)
    if not tries.converged:
        _try_starts(tries)
    if acd.nobs > _LONG and not tries.is_simple:
        # From the first rows, a wider model can reach a maximum far below that of a model it nests.
        tries.run_from([*tries.quasi, *tries.nested_means, *tries.nested_dists], each=not tries.converged)
    return tries.best


def _try_starts(tries: _Tries, own_only: bool = False) -> None:
    acd = tries.acd
    bursty = tries.bursty
    equation, dist = acd.built_in
    exponential = tries.exponential
    thorough = acd.nobs <= _LONG and (acd.nobs < _SHORT or bursty)
    means, dists = tries.nested_means, tries.nested_dists
    if acd.nobs > _LONG:
        # Little is lost by leaving a ridge early: if the fit is unsound, the own starts are tried below.
        hurried = bursty and tries.is_simple
        tries.run_after(acd.head(_HEAD), _PART_MAXITER if hurried else _START_MAXITER)
        # Every start was tried on those rows, and a slow root of one is usual there, not a trap.
        if hurried and exponential and _is_sound(acd, tries.best, but=equation.unit_roots):
            return
    elif exponential:
        tries.run_from(means, each=thorough or not equation.has_kinks)
    elif not (own_only and bursty):
        simpler = [*tries.quasi, *means, *(dists if thorough or dist.has_several_maxima else [])]
        each = acd.nobs < _SHORT and not equation.has_kinks
        # The exponential fit has the whole equation, so it may be near a maximum that the others lack.
        if not (each or bursty or dist.has_several_maxima):
            tries.run_from(tries.quasi)
        tries.run_from(simpler, each)
        if not _is_sound(acd, tries.best):
            tries.run_from(dists)

    # Any other model has inherited the outcome of its simpler models' tries.
    every = thorough and bursty and tries.is_simple
    # Unless it is short, or has an equation whose further terms let psi near zero: these make more maxima.
    rugged = means and not (equation.is_multiplicative or dists)
    every = every or (thorough and bool(rugged or (exponential and acd.nobs < _SHORT)))
    best = tries.best
    if not every and best is not None and (_is_sound(acd, best) or (means and not exponential)):
        return
    rest = np.r_[np.zeros(len(acd.regressors)), dist.start_params]
    own = tries.ranking.ranked([np.r_[start, rest] for start in equation.starting_values(acd.mean_duration)])
    # With a shape, such a search can crawl for hundreds of iterations along the edge where psi is zero.
    run = tries.run_if_promising if rugged and not exponential and acd.nobs > _SHORT else tries.run
    for start in own if every or best is None or (exponential and not means) else own[:1]:
        run(tries.with_shape(start))
        if not every and _is_sound(acd, tries.best):
            break


def _is_sound(acd: Structure, found: Optimum | None, but: Sequence[str] = ()) -> bool:
    """A distribution at one of its limits is an answer; a mean equation on its boundary may be a trap."""
    return (
        found is not None
        and found.converged
        and all(name in but for name in compress(acd.equation.param_names, found.on_bound))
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
        solved[key] = find_maximum(other, _rough_search(other, fixed, search.maxiter), solved)
    found = solved[key]
    if found is None:
        return None
    mean, shape = np.split(found.point, [other.k_expected])
    if other.distribution is not acd.distribution:
        shape = acd.built_in[1].from_nested(other.built_in[1], shape)
    return found.llf, np.r_[acd.built_in[0].from_nested(other.built_in[0], mean), shape]
