"""UHF-GARCH, slowly and plainly."""

import numpy as np


def recursion(
    y, x, psi, mean_shift, ar, ma, omega, alphas, betas, effects, variance_shift, smoothing=0.995, start=None
):
    """The residuals and variances; ``effects`` maps terms to their coefficients."""
    start = np.var(y) if start is None else start
    e, variance, xi = np.zeros(len(y)), np.zeros(len(y)), start
    for i in range(len(y)):
        e[i] = y[i] - mean_shift[i]
        e[i] -= sum(c * y[i - 1 - j] for j, c in enumerate(ar) if i > j)
        e[i] -= sum(c * e[i - 1 - j] for j, c in enumerate(ma) if i > j)
        terms = {
            "inv_duration": 1 / x[i],
            "surprise": x[i] / psi[i],
            "long_run": xi,
            "inv_expected": 1 / psi[i],
        }
        variance[i] = omega + variance_shift[i] + sum(c * terms[name] for name, c in effects.items())
        variance[i] += sum(c * (e[i - 1 - j] ** 2 if i > j else start) for j, c in enumerate(alphas))
        variance[i] += sum(c * (variance[i - 1 - j] if i > j else start) for j, c in enumerate(betas))
        if variance[i] <= 0:
            variance[i] = variance[:i].min(initial=start)
        xi = (1 - smoothing) * y[i] ** 2 + smoothing * xi
    return e, variance
