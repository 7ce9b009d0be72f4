"""The model written plainly and slowly, in ticks, to check the package against."""

import numpy as np
from scipy import special, stats


def forward_backward(shifts, sigma, half_spread, nodes):
    """Each change's log probability, and the filtered and smoothed (value less price, chance of the ask).

    ``shifts`` are one session's changes less their drifts. Everything is kept in logs.
    """
    z, w = np.polynomial.legendre.leggauss(nodes)
    ask = np.repeat([1, 0], nodes)
    v, prior = np.tile(z / 2, 2) - half_spread * (2 * ask - 1), np.log(np.tile(w / 4, 2))

    def matrix(shift):
        innovations = (shift + v[:, None] - v) / sigma
        return prior[:, None] - innovations**2 / 2 - np.log(sigma * np.sqrt(2 * np.pi))

    forward, backward = [prior], [np.zeros(2 * nodes)]
    for early, late in zip(shifts, shifts[::-1], strict=True):
        forward.append(np.logaddexp.reduce(matrix(early) + forward[-1], axis=1))
        backward.append(np.logaddexp.reduce(matrix(late).T + backward[-1], axis=1))
    forward, features = np.array(forward), np.c_[v, ask]
    distributions = (special.softmax(logs, axis=1) @ features for logs in (forward, forward + backward[::-1]))
    return np.diff(special.logsumexp(forward, axis=1)), *distributions


def chance_of_change(change, mu, sigma, half_spread):
    """The probability of a session's first change: a normal distribution smoothed twice over one tick."""

    def twice_integrated(x):
        return x * stats.norm.cdf(x / sigma) + sigma * stats.norm.pdf(x / sigma)

    x = change - mu - half_spread * np.array([-2, 0, 0, 2])
    return np.mean(twice_integrated(x + 1) - 2 * twice_integrated(x) + twice_integrated(x - 1))
