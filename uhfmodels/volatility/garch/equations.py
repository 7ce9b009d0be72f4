"""The mean and variance equations on one sample: all that the search and the simulator see of a model."""

import copy
from collections.abc import Callable, Iterator, Sequence, Set
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from uhfmodels._ext.volatility_garch import Recursion
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.inputs import refuse_rows
from uhfmodels.base.validation.options import choice, lag_names, number

# The weight of the past in the term long_run, as in Engle (2000).
SMOOTHING = 0.995
ESTIMATE = "estimate"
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


def checked_offset(offset: float | str) -> float | str:
    if isinstance(offset, str):
        return choice("offset", offset, [ESTIMATE])
    if number("offset", offset) < 0:
        raise InputError(
            f'offset must be zero or more, in the units of durations, or "estimate", not {offset}.'
        )
    return float(offset)


def checked_smoothing(smoothing: float | str, terms: Sequence[str]) -> float | str:
    if isinstance(smoothing, str):
        smoothing = choice("smoothing", smoothing, [ESTIMATE])
    else:
        smoothing = number("smoothing", smoothing, above=0, below=1)
    if smoothing != SMOOTHING and "long_run" not in terms:
        raise InputError('smoothing has no use without "long_run" among the terms.')
    return smoothing


def smoothed(values: np.ndarray, initial: float, smoothing: float) -> np.ndarray:
    """The exponentially weighted past of ``values``: one for each of them, and one for the next."""
    from scipy.signal import lfilter  # slow to import

    later, _ = lfilter([1 - smoothing], [1, -smoothing], values, zi=[smoothing * initial])
    return np.r_[initial, later]


def refuse_not_positive(durations: np.ndarray, expected: np.ndarray | None, index: Any = None) -> None:
    refuse_rows(durations < 0, "durations", "negative", "Sort the events by time before differencing.", index)
    remedy = 'Returns are divided by its root. Join simultaneous events with durations(..., ties="merge").'
    refuse_rows(durations == 0, "durations", "zero", remedy, index)
    if expected is not None:
        remedy = "Pass the fittedvalues of an ACD model."
        refuse_rows(expected <= 0, "expected_durations", "zero or negative", remedy, index)


class Settings(NamedTuple):
    """The model's options. ``initial`` is None for the variance of y."""

    order: tuple[int, int]
    arma: tuple[int, int]
    terms: tuple[str, ...]
    dist: str
    offset: float | str
    smoothing: float | str
    initial: float | None


class Parts(NamedTuple):
    """The parameters by role, whether estimated or set."""

    exog: np.ndarray
    ar: np.ndarray
    ma: np.ndarray
    omega: float
    alpha: np.ndarray
    beta: np.ndarray
    regressors: np.ndarray
    nu: float
    offset: float
    smoothing: float

    def recursion(self) -> Recursion:
        mean = self.exog, self.ar, self.ma
        return Recursion(*mean, self.omega, self.alpha, self.beta, self.regressors, self.nu)


class Filtered(NamedTuple):
    """The equations run through the sample. ``floored`` counts the variances that had to be raised."""

    residuals: np.ndarray
    variance: np.ndarray
    floored: int


class Equations:
    """The data as the kernel reads them. Where offset or smoothing is estimated, `at` gives them."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample = sample
        self.settings = settings
        self.order = settings.order
        self.arma = settings.arma
        self.terms = settings.terms
        self.dist = settings.dist
        values = sample.values
        self.returns: np.ndarray = values["endog"]
        self.durations: np.ndarray = values["durations"]
        self.regressor_names = [*self.terms, *sample.columns.get("exog_var", [])]
        # The regressors of the mean and of the variance, one row each.
        self.exog = np.ascontiguousarray(values.get("exog", np.empty((len(self.returns), 0))).T)
        self.regressors = np.empty((len(self.regressor_names), len(self.returns)))
        for row, name in zip(self.regressors, self.terms, strict=False):
            if name in OF_DURATIONS:
                row[:] = OF_DURATIONS[name](self.durations, values.get("expected_durations"))
        if "exog_var" in values:
            self.regressors[len(self.terms) :] = values["exog_var"].T
        # Those of offset and smoothing that are parameters.
        self.estimated = [name for name in ("offset", "smoothing") if getattr(settings, name) == ESTIMATE]
        self._transform(
            0.0 if isinstance(settings.offset, str) else settings.offset,
            SMOOTHING if isinstance(settings.smoothing, str) else settings.smoothing,
        )
        if "offset" not in self.estimated:
            self.settings = settings._replace(initial=self.initial)
        exog = sample.columns.get("exog", [])
        # A column may serve in both equations.
        coefficients = [f"variance.{name}" if name in exog else name for name in self.regressor_names]
        # The parameters that set the variance's level, and may be negative.
        self.level_names = ["omega", *coefficients]
        mean = [*exog, *lag_names("ar", self.arma[0]), *lag_names("ma", self.arma[1])]
        variance = ["omega", *lag_names("alpha", self.order[0]), *lag_names("beta", self.order[1])]
        self.names = [*mean, *variance, *coefficients, *self.estimated, *(["nu"] if self.dist == "t" else [])]
        edges = accumulate([0, len(exog), *self.arma, 1, *self.order, len(coefficients)])
        self._slices = [slice(*pair) for pair in pairwise(edges)]

    def _transform(self, offset: float, smoothing: float) -> None:
        self.offset = offset
        self.smoothing = smoothing
        roots = self.durations + offset
        self.y = np.divide(self.returns, np.sqrt(roots, out=roots), out=roots)
        self.variance_of_y = float(self.y.var()) or float(np.mean(self.y**2))
        self.initial = self.variance_of_y if self.settings.initial is None else self.settings.initial
        if "long_run" in self.terms:
            self.regressors[self.terms.index("long_run")] = smoothed(self.y**2, self.initial, smoothing)[:-1]

    def at(self, offset: float, smoothing: float) -> "Equations":
        """The same equations with y and the long-run variance for these values."""
        if (offset, smoothing) == (self.offset, self.smoothing):
            return self
        other = copy.copy(self)
        other.regressors = self.regressors.copy()
        with np.errstate(all="ignore"):
            other._transform(offset, smoothing)
        return other

    def head(self, nobs: int) -> "Equations":
        """The same equations on the first rows."""
        other = copy.copy(self)
        other.returns = self.returns[:nobs]
        other.durations = self.durations[:nobs]
        other.y = self.y[:nobs]
        other.exog = self.exog[:, :nobs].copy()
        other.regressors = self.regressors[:, :nobs].copy()
        return other

    def split(self, params: np.ndarray) -> Parts:
        """Any parameters after the model's own are ignored."""
        exog, ar, ma, omega, alpha, beta, regressors = map(params.__getitem__, self._slices)
        last = {"nu": np.inf, "offset": self.offset, "smoothing": self.smoothing}
        for j in range(self._slices[-1].stop, len(self.names)):
            last[self.names[j]] = params[j]
        return Parts(exog, ar, ma, omega[0], alpha, beta, regressors, *last.values())

    def filter(self, parts: Parts, floors: bool = False) -> Filtered:
        """With ``floors``, a variance that is not positive is set to the smallest before it."""
        data = self.at(parts.offset, parts.smoothing)
        return Filtered(*parts.recursion().filter(data.y, data.exog, data.regressors, data.initial, floors))

    def collapses_at(self, params: np.ndarray, variance: np.ndarray | None = None) -> bool:
        """Whether a variance is negligible beside even the small moves of y. A subclass may give its own."""
        parts = self.split(params)
        if variance is None and self._cannot_collapse(parts):
            return False
        data = self.at(parts.offset, parts.smoothing)
        least = np.min(data.filter(parts).variance if variance is None else variance)
        if least > _COLLAPSED * data.variance_of_y:
            return False
        return bool(least < _COLLAPSED * np.quantile(data.y[data.y != 0] ** 2, 0.05))

    def _cannot_collapse(self, parts: Parts) -> bool:
        """Whether omega alone keeps every variance up, which spares a pass through the data."""
        is_plain = not (self.regressor_names or self.estimated)
        is_positive = (parts.alpha >= 0).all() and (parts.beta >= 0).all()
        return bool(is_plain and is_positive and parts.omega > _COLLAPSED * self.variance_of_y)

    def collapse_note(self) -> str:
        remedy = 'dist="normal"' if self.dist == "t" else "fewer variance terms"
        return (
            "The variance collapses to zero where the residual is zero too "
            f"({np.mean(self.y == 0):.0%} of the returns are zero), so the likelihood has a spike "
            f'and no maximum. Use {remedy}, or events of kind="price", whose returns are not zero.'
        )
