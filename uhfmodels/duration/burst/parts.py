"""The parts of the mixture as a clock records them. Durations are in steps of the clock.

A duration t shows as more than k steps if t > k + u, where the offset u is uniform: the first stamp falls
anywhere in its step. That gives the difference of two rounded stamps its triangular error.
"""

import numpy as np
from scipy import special

from uhfmodels._ext import vector
from uhfmodels._ext.duration_burst import FEW_STEPS

# Gauss's rule in the root of the offset, as the Weibull density can be infinite at zero.
_ROOTS, _MASSES = special.roots_sh_jacobi(4, 2, 2)
OFFSETS = _ROOTS**2
OFFSET_WEIGHTS = _MASSES / _MASSES.sum()
TINY = 1e-300


def _stop_loss(steps: np.ndarray, center: np.ndarray, sigma: float, side: np.ndarray | float) -> np.ndarray:
    """E max(side (t - steps), 0) for lognormal t, and its derivatives by ``center`` and ``sigma``."""
    mean = np.exp(center + sigma**2 / 2)
    low = (center - np.log(np.maximum(steps, TINY))) / sigma
    high = low + sigma
    part = side * mean * special.ndtr(side * high)
    density = np.exp(-(high**2) / 2) / np.sqrt(2 * np.pi)
    return np.array([part - side * steps * special.ndtr(side * low), part, sigma * part + mean * density])


def burst_recorded(center: np.ndarray, sigma: np.ndarray | float) -> np.ndarray:
    """The probability that a lognormal duration is not a tie, which is E min(t, 1), and its derivatives."""
    mean = np.exp(center + sigma**2 / 2)
    edge = center / sigma
    part = mean * special.ndtr(-edge - sigma)
    density = np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi)
    return np.array([part + special.ndtr(edge), part, sigma * part - density])


def burst_table(centers: np.ndarray, sigma: float, merged: bool) -> np.ndarray:
    """One burst's half of the kernel's table, for these logs of its median."""
    counts = np.arange(FEW_STEPS)
    center = centers[:, None]
    # Either side gives the same second difference. The smaller one gives it without cancellation.
    side = np.where(counts > np.exp(center + sigma**2 / 2), 1.0, -1.0)
    below, at, above = (_stop_loss(np.maximum(counts + k, 0), center, sigma, side) for k in (-1, 0, 1))
    masses = below - 2 * at + above
    masses[:, masses[0] < TINY] = np.array([[TINY], [0.0], [0.0]])
    table = np.zeros((3, len(centers), FEW_STEPS + 1))
    table[0, :, :-1] = np.log(masses[0])
    table[1:, :, :-1] = masses[1:] / masses[0]
    if merged:
        recorded = burst_recorded(center, sigma)
        table[0] -= np.log(recorded[0])
        table[1:] -= recorded[1:] / recorded[0]
    return np.moveaxis(table, 0, -1)


def burst_log_beyond(counts: np.ndarray, centers: np.ndarray, sigma: float) -> np.ndarray:
    """The log probability that a lognormal duration shows as more than ``counts`` steps."""
    logs = np.zeros(len(counts))
    few = (counts >= 0) & (counts < FEW_STEPS)
    many = counts >= FEW_STEPS
    # Rows with one step and one count have one answer.
    cases, rows = np.unique(counts[few] + 1j * centers[few], return_inverse=True)
    start, stop = (_stop_loss(cases.real + k, cases.imag, sigma, 1.0)[0] for k in (0, 1))
    logs[few] = np.log(np.clip(start - stop, TINY, 1.0))[rows]
    logs[many] = special.log_ndtr((centers[many] - np.log(counts[many] + 0.5)) / sigma)
    return logs


def slow_log_beyond(counts: np.ndarray, log_scales: np.ndarray, gamma: float) -> np.ndarray:
    """The log probability that a Weibull duration shows as more than ``counts`` steps."""
    hazards = [
        vector.exp(gamma * (vector.log(np.maximum(counts, 0) + offset) - log_scales)) for offset in OFFSETS
    ]
    total = sum(
        weight * vector.exp(hazards[0] - hazard)
        for weight, hazard in zip(OFFSET_WEIGHTS, hazards, strict=True)
    )
    return np.where(counts < 0, 0.0, vector.log(total) - hazards[0])


def draw_bursts(
    centers: np.ndarray, sigmas: np.ndarray, rounded: bool, merged: bool, rng: np.random.Generator
) -> np.ndarray:
    """Lognormal durations as the clock records them."""
    if not merged:
        steps = np.exp(centers + sigmas * rng.standard_normal(centers.shape))
        return np.floor(steps + rng.random(steps.shape)) if rounded else steps
    # A duration under one step shows as one if it shows at all, so only the longer ones are drawn.
    beyond = (1 - rng.random(centers.shape)) * burst_recorded(centers, sigmas)[0]
    steps = np.exp(centers - sigmas * special.ndtri(np.minimum(beyond, special.ndtr(centers / sigmas))))
    return np.floor(np.maximum(steps, 1.0) + rng.random(steps.shape))
