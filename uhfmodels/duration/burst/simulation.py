"""Durations drawn from the burst mixture: whole series, and futures that go on from the data."""

from dataclasses import dataclass

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.duration.burst import parts
from uhfmodels.duration.burst.mixture import (
    MEDIANS,
    SHARE,
    SIGMAS,
    Conditional,
    Filtered,
    Mixture,
    is_admissible,
)

# Durations drawn at a time, which bounds the memory for their random numbers.
_BATCH = 250_000


@dataclass(frozen=True)
class Bootstrap:
    """The sample's own errors. Each duration is drawn as a burst, or not, with the chance that it was one."""

    # Unit exponential if the slow part is right.
    slow_errors: np.ndarray
    durations: np.ndarray
    posterior: np.ndarray

    @classmethod
    def of(
        cls, mixture: Mixture, point: np.ndarray, filtered: Filtered, rng: np.random.Generator
    ) -> "Bootstrap":
        counts = mixture.counts
        survivors = mixture.conditional(point, filtered).survivors(counts, rng)[0]
        errors = -np.log(np.clip(survivors, parts.TINY, 1 - 1e-16))
        return cls(errors, counts * np.exp(mixture.log_steps), filtered.posterior)


def _resampled(
    values: np.ndarray, weights: np.ndarray, size: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    return rng.choice(values, size, p=weights / weights.sum() if weights.any() else None)


def draw_paths(
    mixture: Mixture,
    point: np.ndarray,
    state: np.ndarray,
    shift: np.ndarray,
    paths: int,
    rng: np.random.Generator,
    bootstrap: Bootstrap | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Durations and their expected values from ``state`` on, one row a path, on the last row's clock."""
    if not is_admissible(point):
        raise InputError(
            "params gives no distribution: omega, gamma, the medians and the sigmas must be positive, "
            "burst.weight from 0 to under 1, and burst.share from 0 to 1."
        )
    log_step = float(mixture.log_steps[-1])
    step = np.exp(log_step)
    recursion = mixture.at_step(log_step).filter(point)
    recursion.state[:] = state
    durations, expected = np.empty((2, paths, len(shift)))
    batch = max(1, _BATCH // len(shift))
    for first in range(0, paths, batch):
        size = min(batch, paths - first), len(shift)
        draws = rng.random((*size, 4))
        if bootstrap is None:
            draws[..., 2] = rng.standard_exponential(size)
            kinds = (draws[..., 3] >= point[SHARE]).astype(np.intp)
            centers = point[MEDIANS][kinds] - log_step
            draws[..., 3] = parts.draw_bursts(
                centers, point[SIGMAS][kinds], mixture.rounded, mixture.merged, rng
            )
        else:
            draws[..., 2] = _resampled(bootstrap.slow_errors, 1 - bootstrap.posterior, size, rng)
            bursts = _resampled(bootstrap.durations, bootstrap.posterior, size, rng) / step
            draws[..., 3] = np.maximum(np.rint(bursts), bursts > 0) if mixture.rounded else bursts
        counts, log_scales, prior = recursion.simulate(draws, shift, log_step)
        conditional = Conditional(
            point, log_scales.ravel(), prior.ravel(), np.array([log_step]), mixture.rounded, mixture.merged
        )
        durations[first : first + batch] = counts * step
        with np.errstate(all="ignore"):
            expected[first : first + batch] = conditional.mean().reshape(size)
    if not np.isfinite(durations.max() + expected.max()):
        raise InputError(
            "A simulated duration is not finite: at these parameters the recursion is explosive."
        )
    return durations, expected
