"""Whether one fitted ACD model is a special case of another, and where in the larger one it lies."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from uhfmodels.base.errors import InputError
from uhfmodels.base.optimize.search import Search
from uhfmodels.duration.diagnostics.fit import Fit, basis, log_gradients
from uhfmodels.duration.distributions import DISTRIBUTIONS
from uhfmodels.duration.reparameterization import ReparameterizedACD
from uhfmodels.duration.structure import Structure

# Two log densities or log expected durations are the same if they differ by less.
_SAME = 1e-6
_BOOTSTRAP = 'method="bootstrap" gives a p-value all the same'


def maximized(fit: Fit, start: np.ndarray) -> Fit:
    found = Search(fit.acd.likelihood(), np.where(fit.free, np.nan, fit.params)).maximize(start)
    if found is None:
        raise InputError(f"The two models cannot be given the same start-up; {_BOOTSTRAP}.")
    return replace(fit, params=found.point, llf=found.llf)


def starting_after(fit: Fit, lags: int) -> Fit:
    """The fit with this many start-up values a session, as a model with more lags has them."""
    extra = lags - fit.acd.equation.lags
    if extra <= 0:
        return fit
    starts = np.unique(fit.acd.starts[:, None] + np.arange(extra + 1))
    return maximized(replace(fit, acd=fit.acd.variant(starts=starts[starts < fit.acd.nobs])), fit.params)


def in_search_parameters(fit: Fit) -> Fit:
    """In those, a logarithm is an ordinary point of a Box-Cox equation."""
    change = fit.acd.likelihood().coordinates(fit.free)
    if not isinstance(change, ReparameterizedACD):
        return fit
    params = np.r_[change.equation.from_reported(fit.params[: change.end]), fit.params[change.end :]]
    return replace(fit, acd=fit.acd.variant(equation=change.equation), params=params)


def same_distribution(small: Fit, large: Fit) -> bool:
    """Whether only the expected duration is restricted, so that the fit may be by quasi-likelihood."""
    first, second = (np.where(fit.free, np.nan, fit.params)[fit.acd.shapes] for fit in (small, large))
    known = small.acd.knows_distribution and large.acd.knows_distribution
    same = type(small.acd.distribution) is type(large.acd.distribution)
    return known and same and np.array_equal(first, second, equal_nan=True)


def _embed(
    small: Fit,
    large: Fit,
    point: np.ndarray,
    places: np.ndarray,
    curve: Callable[[Structure, np.ndarray], np.ndarray],
) -> int:
    """Move these places of ``point`` until the larger model draws the smaller one's curve.

    Returns how many restrictions lie on a bound there.
    """
    places = places[large.free[places]]
    likelihood = large.acd.likelihood()
    lower, upper = (limits[places] for limits in (likelihood.lower, likelihood.upper))
    target = curve(small.acd, small.params)

    def gaps(values: np.ndarray) -> np.ndarray:
        point[places] = values
        with np.errstate(all="ignore"):
            return np.nan_to_num(curve(large.acd, point) - target, nan=1e3, posinf=1e3, neginf=-1e3)

    # Most special cases keep their parameters' names and put the others at zero or one.
    known = dict(zip(small.acd.model.param_names, small.params, strict=True))
    names = [likelihood.names[j] for j in places]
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
            f"no chi-squared distribution. Rank such models with compare_acd; {_BOOTSTRAP}."
        )
    free_in_both = [name for name, free in zip(known, small.free, strict=True) if free]
    bound = (found == lower) | (found == upper)
    return sum(bool(on) and name not in free_in_both for name, on in zip(names, bound, strict=True))


def _is_identified(fit: Fit, point: np.ndarray) -> bool:
    """Whether each parameter of the equation has an effect of its own, once the start-up has died out."""
    rows = np.flatnonzero(fit.free[: fit.acd.k_equation])
    gradients = log_gradients(fit.acd.variant(starts=fit.acd.starts[:1]), point)[rows, fit.acd.nobs // 2 :]
    # An effect that is rounding error, or the last trace of the start-up, is none.
    effects = np.abs(gradients).max(axis=1) * np.maximum(np.abs(point), np.abs(fit.params))[rows]
    return not ((effects > 0) & (effects < 1e-9)).any() and len(basis(gradients)) == len(rows)


def locate(small: Fit, large: Fit) -> tuple[np.ndarray, int]:
    """The larger model's parameters under the null, and the number of restrictions on a bound.

    For a built-in distribution inside another, the shape parameters are left at their estimates.
    """
    point = large.params.copy()
    places = np.arange(len(point))
    if not (small.acd.knows_distribution and large.acd.knows_distribution):
        bounds = _embed(small, large, point, places, lambda acd, at: acd.model.loglikeobs(at))
    else:
        others = np.delete(places, large.acd.shapes)
        bounds = _embed(small, large, point, others, lambda acd, at: np.log(acd.model.predict(at)))
        inner, outer = small.acd.distribution, large.acd.distribution
        built_in = all(type(part) in DISTRIBUTIONS.values() for part in (inner, outer))
        cases = large.acd.built_in[1].special_cases if built_in and large.free[large.acd.shapes].all() else {}
        if inner.name in cases:
            bounds += cases[inner.name]
        else:
            errors = inner.quantile(np.linspace(0.01, 0.99, 30), small.params[small.acd.shapes])
            shapes = places[large.acd.shapes]
            bounds += _embed(
                small, large, point, shapes, lambda acd, at: acd.distribution.logpdf(errors, at[acd.shapes])
            )
    if not _is_identified(large, point):
        raise InputError(
            "Under the null hypothesis some parameters of unrestricted are not identified, so the statistic "
            f"has no chi-squared distribution; {_BOOTSTRAP}."
        )
    return point, bounds
