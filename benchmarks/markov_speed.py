"""999 shuffles beside one NumPy evaluation of the paper's statistic; then time and memory against n."""

import math
import tracemalloc
import warnings

import numpy as np

import uhfmodels as uhf
from benchmarks.measure import race
from support import markov as designs


def numpy_density(later, state, earlier, b_d, b_x):
    """All n² kernel values, a few rows at a time, which is quicker than whole matrices."""
    n = len(later)
    sums, scaled = np.empty((4, n)), (later / b_d, state / b_x, earlier / b_d)
    for first in range(0, n, 8):
        rows = slice(first, first + 8)
        # The floor spares exp its slow path for underflow.
        a, x, b = (np.exp(np.maximum(-0.5 * (v[rows, None] - v) ** 2, -200)) for v in scaled)
        a *= x
        sums[:, rows] = np.einsum("ij,ij->i", a, b), a.sum(axis=1), np.einsum("ij,ij->i", x, b), x.sum(axis=1)
    d, x = b_d * math.sqrt(2 * math.pi), b_x * math.sqrt(2 * math.pi)
    return sums / (n * np.array([[d * x * d], [d * x], [x * d], [x]]))


def compare(nobs):
    data = designs.crossings(nobs, 1)
    uhf.MarkovTest(*data, reps=19)  # loads what is imported on first use
    (shuffles, printed, peer), (_, ours, theirs) = race(
        lambda: uhf.MarkovTest(*data),
        lambda: uhf.MarkovTest(*data, method="asymptotic").stat,
        lambda: designs.printed_statistic(*data, density=numpy_density),
        rounds=1,
    )
    assert math.isclose(ours, theirs, rel_tol=1e-9)
    print(f"n = {nobs:,}: NumPy {peer:.2f} s")
    print(f"  999 shuffles {shuffles:.3f} s, ratio {peer / shuffles:.0f}")
    print(f"  asymptotic {printed:.3f} s, ratio {peer / printed:.0f}")


def scaling(design, nobs):
    data = design(nobs, np.random.default_rng(1))
    tracemalloc.start()
    (seconds,), _ = race(lambda: uhf.MarkovTest(*data, reps=99), rounds=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    each = f"{seconds / nobs * 1e9:.0f} ns and {peak / nobs:.0f} bytes an event"
    print(f"{design.__name__}, n = {nobs:,}, 99 shuffles: {seconds:.2f} s, {each}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", uhf.InferenceWarning)
    compare(15_000)
    for design in (designs.walk, designs.continuous):
        for nobs in (10**5, 10**6, 10**7):
            scaling(design, nobs)
