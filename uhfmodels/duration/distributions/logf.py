"""The log of an F variable, in a form that stays accurate at its log-gamma and normal limits.

Take w = log F(2 kappa, 2 eta) and z = w / delta, where 1/kappa = delta^2 (1 - t) and 1/eta = delta^2 t.
The density of z is a constant times exp(-G(z)), with

    G(z) = (log(1 - t + t e^w) - t w) / (delta^2 t (1 - t)).

It is log-gamma at t = 0 and normal at delta = 0. A negative delta swaps kappa and eta, so t need
never be near one. An error is exp(sigma z) over its mean.
"""

import cmath
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from uhfmodels._ext import vector

# Below this delta the closed form of G cancels, and its power series takes over.
_SERIES = 0.02
# Below this delta the incomplete gamma and beta functions lose more than a corrected normal does.
_NEAR_NORMAL = 1e-3
# Below this 1/eta, the same holds for the incomplete beta function against the gamma one.
_NEAR_GAMMA = 1e-9
_STEP = 1e-30


class Form(NamedTuple):
    """A distribution of this family. The fields may be complex, which carries a derivative along."""

    sigma: Any
    delta: Any
    t: Any

    @property
    def inverse_shapes(self) -> tuple[Any, Any]:
        return self.delta**2 * (1 - self.t), self.delta**2 * self.t


def _stirling(inverse: complex) -> complex:
    """log Gamma(a) less Stirling's approximation, for a = 1 / inverse."""
    if abs(inverse) < 0.05:
        square = inverse * inverse
        return inverse * (
            1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680 - square / 1188)))
        )
    a = 1 / inverse
    return complex(special.loggamma(a)) - (a - 0.5) * cmath.log(a) + a - 0.5 * np.log(2 * np.pi)


def _bend(y: complex) -> complex:
    """((1 + y) log(1 + y) - y) / y^2."""
    if abs(y) < 0.05:
        return sum((-y) ** k / ((k + 1) * (k + 2)) for k in range(11))
    return ((1 + y) * cmath.log(1 + y) - y) / (y * y)


def log_mean(form: Form) -> complex:
    """The log of the mean of exp(sigma z); NaN where that is infinite."""
    sigma, delta, t = form
    total = 0j
    for share, sign in ((1 - t, 1), (t, -1)):
        y, inverse = sign * sigma * delta * share, delta**2 * share
        if not y.real > -1:
            return complex(np.nan, np.nan)
        total += sigma**2 * share * _bend(y) - cmath.log(1 + y) / 2
        total += _stirling(inverse / (1 + y)) - _stirling(inverse)
    return total


def log_constant(form: Form) -> complex:
    """The log density of sigma z at its mode."""
    first, second = form.inverse_shapes
    errors = _stirling(first * form.t) - _stirling(first) - _stirling(second)
    return errors - cmath.log(form.sigma) - 0.5 * np.log(2 * np.pi)


def _series(z: np.ndarray, delta: float, t: float, reach: float) -> np.ndarray:
    """As `kernel`, for |delta z| up to ``reach``."""
    terms = 3 + int(-32 / np.log(max(reach, 1e-20) / np.pi))
    # The slope R(w) = delta G' solves R' = 1 + (1 - 2t) R - t (1 - t) R^2.
    share = complex(t, _STEP)
    slope = [0j, 1 + 0j]
    for k in range(1, terms):
        square = sum(slope[j] * slope[k - j] for j in range(1, k))
        slope.append(((1 - 2 * share) * slope[k] - share * (1 - share) * square) / (k + 1))
    orders, rate = np.arange(terms), np.array(slope[1:])
    level = rate / (orders + 2)
    coefficients = np.array([level.real, rate.real, np.roll(orders * level.real, -1), level.imag / _STEP])
    powers = np.empty((terms, len(z)))
    powers[0], w = z, delta * z
    for j in range(1, terms):
        np.multiply(powers[j - 1], w, out=powers[j])
    out = coefficients @ powers
    out[0] *= z
    out[2] *= z * z
    out[3] *= z
    return out


def _closed(z: np.ndarray, delta: float, t: float, with_t: bool) -> np.ndarray:
    out, w = np.empty((4, len(z))), delta * z
    # Far out, log(1 - t + t e^w) is a straight line, though e^w overflows.
    capped = np.minimum(w, 600.0) if t else w
    ratio = logarithm = growth = vector.exp(capped) - 1.0
    if t:
        y = t * growth
        total = 1.0 + y
        inverse = 1.0 / total
        ratio = growth * inverse
        # The second term restores what 1 + y rounded away.
        logarithm = (vector.log(total) + (y - (total - 1.0)) * inverse + (w - capped)) * (1 / t)
    factor = 1 / (delta**2 * (1 - t))
    np.multiply(logarithm - w, factor, out=out[0])
    np.multiply(ratio, 1 / delta, out=out[1])
    np.multiply(z * out[1] - 2 * out[0], 1 / delta, out=out[2])
    if with_t:
        by_t = (ratio - logarithm) * (1 / t) if t else -0.5 * growth**2
        if 0 < t < 1e-4:
            by_t = np.where(np.abs(y) < 1e-4, growth**2 * (y * (2 / 3 - 0.75 * y) - 0.5), by_t)
        np.add(by_t * factor, out[0] * (1 / (1 - t)), out=out[3])
    else:
        out[3] = 0.0
    return out


def kernel(z: np.ndarray, form: Form, with_t: bool = False) -> np.ndarray:
    """G and its derivatives by z, delta and t, as four rows; the last is right only ``with_t``."""
    _, delta, t = form
    if abs(delta) >= _SERIES:
        return _closed(z, delta, t, with_t)
    reach = np.abs(delta * z)
    near = ~(reach > 0.5)
    if near.all():
        return _series(z, delta, t, float(np.fmax.reduce(reach, initial=0.0)))
    out = _closed(z, delta, t, with_t)
    out[:, near] = _series(z[near], delta, t, 0.5)
    return out


def tail(z: np.ndarray, form: Form, upper: bool) -> np.ndarray:
    """The probability below ``z``, or above it."""
    _, delta, t = form
    if abs(delta) < _NEAR_NORMAL:
        normal = np.sign(z) * np.sqrt(2 * kernel(z, form)[0]) + delta * (1 - 2 * t) / 3
        return special.ndtr(-normal if upper else normal)
    upper, (first, second) = upper != (delta < 0), form.inverse_shapes
    if second < _NEAR_GAMMA:
        return (special.gammaincc if upper else special.gammainc)(1 / first, np.exp(delta * z) / first)
    logit, shapes = delta * z + special.logit(t), (1 / first, 1 / second)
    logit, shapes = (-logit, shapes[::-1]) if upper else (logit, shapes)
    # Each branch hands over the argument that is small, and so exact.
    small = special.expit(-np.abs(logit))
    return np.where(logit < 0, special.betainc(*shapes, small), special.betaincc(*shapes[::-1], small))


def quantile(probabilities: np.ndarray, form: Form) -> np.ndarray:
    _, delta, t = form
    if abs(delta) < _NEAR_NORMAL:
        normal = special.ndtri(probabilities)
        return np.where(np.isinf(normal), normal, normal - delta * (1 - 2 * t) * (normal**2 + 2) / 6)
    first, second = form.inverse_shapes
    if second < _NEAR_GAMMA:
        inverse = special.gammaincinv if delta > 0 else special.gammainccinv
        return np.log(inverse(1 / first, probabilities) * first) / delta
    below, above = (special.betaincinv, special.betainccinv)[:: 1 if delta > 0 else -1]
    odds = below(1 / first, 1 / second, probabilities) / above(1 / second, 1 / first, probabilities)
    return (np.log(odds) - special.logit(t)) / delta


def sample(size: int | tuple[int, ...], form: Form, rng: np.random.Generator) -> np.ndarray:
    if abs(form.delta) < _NEAR_NORMAL:
        return quantile(rng.random(size), form)

    def log_gamma(inverse: float) -> Any:
        # Drawn with one more unit of shape and taken back down, since a small shape underflows.
        lifted = np.log(rng.standard_gamma(1 + 1 / inverse, size) * inverse)
        return lifted - inverse * rng.standard_exponential(size)

    first, second = form.inverse_shapes
    return (log_gamma(first) - (log_gamma(second) if second else 0.0)) / form.delta
