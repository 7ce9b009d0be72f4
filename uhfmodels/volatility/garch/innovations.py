"""Student's t scaled to variance one; ``nu`` infinite is the normal distribution."""

import numpy as np
from scipy import special, stats

_NORMAL_CONSTANT = -0.5 * np.log(2 * np.pi)


def log_constant(nu: float) -> tuple[float, float]:
    """The log density at zero, and its derivative by nu."""
    if nu == np.inf:
        return _NORMAL_CONSTANT, 0.0
    value = -special.betaln(nu / 2, 0.5) - 0.5 * np.log(nu - 2)
    return value, 0.5 * (special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2))


def logpdf(squares: np.ndarray, nu: float) -> np.ndarray:
    """The log density at values with these squares."""
    decay = squares if np.isinf(nu) else (nu + 1) * np.log1p(squares / (nu - 2))
    return log_constant(nu)[0] - decay / 2


def quantile(probabilities: np.ndarray, nu: float) -> np.ndarray:
    if np.isinf(nu):
        return stats.norm.ppf(probabilities)
    return stats.t.ppf(probabilities, nu) * np.sqrt(1 - 2 / nu)


def sample(size: tuple[int, int], nu: float, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(size) if np.isinf(nu) else rng.standard_t(nu, size) * np.sqrt(1 - 2 / nu)
