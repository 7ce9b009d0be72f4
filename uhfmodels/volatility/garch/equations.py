"""The mean and variance equations on one sample: all that the search and the simulator see of a model."""

import copy
from collections.abc import Callable, Iterator, Sequence, Set
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from uhfmodels._ext.volatility_garch import Recursion
from uhfmodels.base.errors import InputError
from uhfmodels.base.sample import Sample
from uhfmodels.base.validation.inputs import refuse_rows
from uhfmodels.base.validation.options import choice, lag_names

# The weight of the past in the term long_run, as in the paper.
SMOOTHING = 0.995
# Terms that follow from the duration x and the expected duration psi alone.
OF_DURATIONS: dict[str, Callable[[Any, Any], np.ndarray]] = {
    "inv_duration": lambda x, psi: 1 / x,
    "surprise": lambda x, psi: x / psi,
    "inv_expected": lambda x, psi: 1 / psi,
}
NEED_EXPECTED = ("surprise", "inv_expected")
# A variance has collapsed below this share of both y's variance and its small squares (the 5% quantile).
_COLLAPSED = 1e-4


def checked_terms(terms: Sequence[str] | None, has_expected: bool) -> tuple[str, ...]:
    if isinstance(terms, Set | Iterator):
        raise InputError("terms must be a list, whose order is that of the parameters.")
    given = terms if np.iterable(terms) and not isinstance(terms, str) else [] if terms is None else [terms]
    names = tuple(choice("A term", term, [*OF_DURATIONS, "long_run"]) for term in given)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"terms lists {name!r} twice.")
        if name in NEED_EXPECTED and not has_expected:
            raise InputError(
                f"The term {name!r} needs expected_durations=, such as a fitted ACD's fittedvalues."
            )
    return names


def long_run(y: np.ndarray, initial: float) -> np.ndarray:
    """The smoothed past of y squared: one value an observation, and one for the next."""
    from scipy.signal import lfilter  # slow to import

    smoothed, _ = lfilter([1 - SMOOTHING], [1, -SMOOTHING], y**2, zi=[SMOOTHING * initial])
    return np.r_[initial, smoothed]


def refuse_not_positive(durations: np.ndarray, expected: np.ndarray | None, index: Any = None) -> None:
    refuse_rows(durations < 0, "durations", "negative", "Sort the events by time before differencing.", index)
    remedy = 'Returns are divided by its root. Join simultaneous events with durations(..., ties="merge").'
    refuse_rows(durations == 0, "durations", "zero", remedy, index)
    if expected is not None:
        remedy = "Pass the fittedvalues of an ACD model."
        refuse_rows(expected <= 0, "expected_durations", "zero or negative", remedy, index)


class Parts(NamedTuple):
    """The parameters by role, in the order that the kernel takes them."""

    exog: np.ndarray
    ar: np.ndarray
    ma: np.ndarray
    omega: float
    alpha: np.ndarray
    beta: np.ndarray
    regressors: np.ndarray
    nu: float


class Equations:
    """The data as the kernel reads them. ``settings`` are the model's order, arma, terms, dist, initial."""

    def __init__(self, sample: Sample, settings: tuple[Any, ...]) -> None:
        self.sample = sample
        self.order, self.arma, self.terms, self.dist, initial = settings
        values = sample.values
        self.y = values["endog"] / np.sqrt(values["durations"])
        self.variance_of_y = float(self.y.var()) or float(np.mean(self.y**2))
        self.initial: float = self.variance_of_y if initial is None else initial
        self.settings = (*settings[:-1], self.initial)
        self.regressor_names = [*self.terms, *sample.columns.get("exog_var", [])]
        # The regressors of the mean and of the variance, one row each.
        self.exog = np.ascontiguousarray(values.get("exog", np.empty((len(self.y), 0))).T)
        self.regressors = np.empty((len(self.regressor_names), len(self.y)))
        for row, name in zip(self.regressors, self.terms, strict=False):
            if name == "long_run":
                row[:] = long_run(self.y, self.initial)[:-1]
            else:
                row[:] = OF_DURATIONS[name](values["durations"], values.get("expected_durations"))
        if "exog_var" in values:
            self.regressors[len(self.terms) :] = values["exog_var"].T
        exog = sample.columns.get("exog", [])
        # A column may serve in both equations.
        coefficients = [f"variance.{name}" if name in exog else name for name in self.regressor_names]
        # The parameters that set the variance's level, and may be negative.
        self.level_names = ["omega", *coefficients]
        mean = [*exog, *lag_names("ar", self.arma[0]), *lag_names("ma", self.arma[1])]
        variance = ["omega", *lag_names("alpha", self.order[0]), *lag_names("beta", self.order[1])]
        self.names = [*mean, *variance, *coefficients, *(["nu"] if self.dist == "t" else [])]
        self._edges = [0, *accumulate([len(exog), *self.arma, 1, *self.order, len(coefficients)])]

    def head(self, nobs: int) -> "Equations":
        """The same equations on the first rows."""
        other = copy.copy(self)
        other.y = self.y[:nobs]
        other.exog = self.exog[:, :nobs].copy()
        other.regressors = self.regressors[:, :nobs].copy()
        return other

    def split(self, params: np.ndarray) -> Parts:
        """Any parameters after the model's own are ignored."""
        exog, ar, ma, omega, alpha, beta, regressors = (params[a:b] for a, b in pairwise(self._edges))
        nu = params[self._edges[-1]] if self.dist == "t" else np.inf
        return Parts(exog, ar, ma, omega[0], alpha, beta, regressors, nu)

    def filter(self, parts: Parts) -> np.ndarray:
        """The residuals and the variances."""
        return Recursion(*parts).filter(self.y, self.exog, self.regressors, self.initial)

    def collapses_at(self, params: np.ndarray, variance: np.ndarray | None = None) -> bool:
        """Whether a variance is negligible beside even the small moves of y. A subclass may give its own."""
        least = np.min(self.filter(self.split(params))[1] if variance is None else variance)
        if least > _COLLAPSED * self.variance_of_y:
            return False
        return bool(least < _COLLAPSED * np.quantile(self.y[self.y != 0] ** 2, 0.05))

    def collapse_note(self) -> str:
        remedy = 'dist="normal"' if self.dist == "t" else "fewer variance terms"
        return (
            "The variance collapses to zero where the residual is zero too "
            f"({np.mean(self.y == 0):.0%} of the returns are zero), so the likelihood has a spike "
            f'and no maximum. Use {remedy}, or events of kind="price", whose returns are not zero.'
        )
