"""Whether one fitted ACD model is a special case of another, and where in the larger one it lies."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import least_squares

from uhfmodels.base.errors import InputError
from uhfmodels.base.optimize.search import Search
from uhfmodels.base.validation.inputs import refuse_rows
from uhfmodels.duration.restated import restated
from uhfmodels.duration.results import ACDResults
from uhfmodels.duration.specification_gradients import basis, estimated, log_gradients

if TYPE_CHECKING:
    from uhfmodels.duration.model import ACD

# Built-in laws inside others, and how many of the restrictions are a bound or a limit.
_LAWS_WITHIN = {
    "weibull": {"exponential": 0},
    "gamma": {"exponential": 0},
    "burr": {"exponential": 1, "weibull": 1},
    "gengamma": {"exponential": 0, "weibull": 0, "gamma": 0, "lognormal": 1},
    "genf": {"exponential": 1, "weibull": 1, "gamma": 1, "gengamma": 1, "burr": 0},
}
# Two log densities or log expected durations are the same if they differ by less.
_SAME = 1e-6
_BOOTSTRAP = 'method="bootstrap" gives a p-value all the same'


def refuse_other_data(model: ACD, name: str, reference: ACD, reference_name: str) -> None:
    if model.nobs != reference.nobs:
        raise InputError(
            f"{name} has {model.nobs:,} durations and {reference_name} has {reference.nobs:,}. "
            "Likelihoods compare only on the same data: fit both to the same rows."
        )
    remedy = f"Likelihoods compare only on the same data: fit the durations of {reference_name}, in its unit."
    differs = ~np.isclose(model.endog, reference.endog, rtol=1e-12, atol=0)
    refuse_rows(np.asarray(differs), name, "different", remedy, model._sample.index)


@dataclass
class Fit:
    """A maximum of the likelihood."""

    model: ACD
    params: np.ndarray
    free: np.ndarray
    llf: float

    @classmethod
    def of(cls, results: ACDResults) -> Fit:
        return cls(results.model, results._params, estimated(results), results.llf)

    def climbed(self, model: ACD, start: np.ndarray) -> Fit:
        found = Search(model._as_likelihood(), np.where(self.free, np.nan, self.params)).maximize(start)
        if found is None:
            raise InputError(f"The two models cannot be given the same start-up; {_BOOTSTRAP}.")
        return Fit(model, found.point, self.free, found.llf)

    def starting_after(self, lags: int) -> Fit:
        """The fit with this many start-up values a session, as a model with more lags has them."""
        extra = lags - self.model.mean_equation.lags
        if extra <= 0:
            return self
        model = self.model._variant()
        starts = np.unique(model._starts[:, None] + np.arange(extra + 1))
        model._starts = starts[starts < model.nobs]
        return self.climbed(model, self.params)

    def restated(self) -> Fit:
        """In the parameters of the search, where a logarithm is an ordinary point of a Box-Cox equation."""
        model, own = self.model, slice(self.model._k_mean + self.model._k_exog)
        restatement = restated(model, self.free) if model._is_analytic() else None
        if restatement is None:
            return self
        equation, params = restatement.model.mean_equation, self.params.copy()
        params[own] = equation._from_reported(params[own])
        return Fit(model._variant(mean=equation), params, self.free, self.llf)

    def part(self, law: bool) -> np.ndarray:
        """The positions of the law's parameters, or of all others."""
        first = self.model._k_mean + self.model._k_exog
        of_law = np.arange(first, first + len(self.model.distribution.param_names))
        return of_law if law else np.delete(np.arange(len(self.params)), of_law)


def same_law(small: ACDResults, large: ACDResults) -> bool:
    """Whether only the expected duration is restricted, so that the law may be a quasi-likelihood."""
    fits = Fit.of(small), Fit.of(large)
    held = [np.where(fit.free, np.nan, fit.params)[fit.part(law=True)] for fit in fits]
    known = small._knows_law() and large._knows_law()
    laws = small.model.distribution, large.model.distribution
    return known and type(laws[0]) is type(laws[1]) and np.array_equal(held[0], held[1], equal_nan=True)


def _embed(
    small: Fit,
    large: Fit,
    point: np.ndarray,
    places: np.ndarray,
    curve: Callable[[ACD, np.ndarray], np.ndarray],
) -> int:
    """Move these places of ``point`` until the larger model draws the smaller one's curve.

    Returns how many restrictions lie on a bound there.
    """
    places = places[large.free[places]]
    likelihood = large.model._as_likelihood()
    lower, upper = (limits[places] for limits in (likelihood.lower, likelihood.upper))
    target = curve(small.model, small.params)

    def gaps(values: np.ndarray) -> np.ndarray:
        point[places] = values
        with np.errstate(all="ignore"):
            return np.nan_to_num(curve(large.model, point) - target, nan=1e3, posinf=1e3, neginf=-1e3)

    # Most special cases keep their parameters' names and put the others at zero or one.
    known = dict(zip(small.model.param_names, small.params, strict=True))
    names = [large.model.param_names[j] for j in places]
    options = [[known[name]] if name in known else [0.0, 1.0] for name in names]
    guesses = (np.clip(guess, lower, upper) for guess in itertools.islice(itertools.product(*options), 16))
    found = next((guess for guess in guesses if np.abs(gaps(guess)).max() < _SAME), None)
    if found is None and len(places):
        # In multiples of the estimates, so that the steps suit any unit.
        unit = np.where(large.params[places] == 0, 1.0, np.abs(large.params[places]))
        solution = least_squares(
            lambda values: gaps(values * unit),
            large.params[places] / unit,
            bounds=(lower / unit, upper / unit),
            x_scale="jac",
            gtol=1e-14,
            max_nfev=60,
        )
        found = solution.x * unit
        for limit in (lower, upper):
            found = np.where(np.abs(found - limit) < 1e-5 * unit, limit, found)
    if found is None or np.abs(gaps(found)).max() >= _SAME:
        raise InputError(
            "restricted is not a special case of unrestricted, or only a limit of it, so the statistic has "
            f"no chi-squared law. Rank such models with compare_acd; {_BOOTSTRAP}."
        )
    free_in_both = [name for name, free in zip(known, small.free, strict=True) if free]
    bound = (found == lower) | (found == upper)
    return sum(bool(on) and name not in free_in_both for name, on in zip(names, bound, strict=True))


def _is_identified(fit: Fit, point: np.ndarray) -> bool:
    """Whether each parameter of the equation has an effect of its own, once the start-up has died out."""
    model = fit.model._variant()
    model._starts = model._starts[:1]
    rows = np.flatnonzero(fit.free[: model._k_mean])
    gradients = log_gradients(model, point)[rows, model.nobs // 2 :]
    # An effect that is rounding error, or the last trace of the start-up, is none.
    effects = np.abs(gradients).max(axis=1) * np.maximum(np.abs(point), np.abs(fit.params))[rows]
    return not ((effects > 0) & (effects < 1e-9)).any() and len(basis(gradients)) == len(rows)


def locate(small: Fit, large: Fit, knows_laws: bool) -> tuple[np.ndarray, int]:
    """The larger model's parameters under the null, and the number of restrictions on a bound.

    For a built-in law that is inside another, the law's parameters are left at their estimates.
    """
    point = large.params.copy()
    if not knows_laws:
        bounds = _embed(small, large, point, np.arange(len(point)), lambda model, at: model.loglikeobs(at))
    else:
        bounds = _embed(
            small, large, point, large.part(law=False), lambda model, at: np.log(model.predict(at))
        )
        inner, outer = small.model.distribution, large.model.distribution
        built_in = all(type(law).__module__.startswith("uhfmodels.") for law in (inner, outer))
        within = (
            _LAWS_WITHIN.get(outer.name, {}) if built_in and large.free[large.part(law=True)].all() else {}
        )
        if inner.name in within:
            bounds += within[inner.name]
        else:
            errors = inner.quantile(np.linspace(0.01, 0.99, 30), small.model._split(small.params)[2])
            bounds += _embed(
                small,
                large,
                point,
                large.part(law=True),
                lambda model, at: model.distribution.logpdf(errors, model._split(at)[2]),
            )
    if not _is_identified(large, point):
        raise InputError(
            "Under the null hypothesis some parameters of unrestricted are not identified, so the statistic "
            f"has no chi-squared law; {_BOOTSTRAP}."
        )
    return point, bounds
