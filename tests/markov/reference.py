"""Slow, plain versions of the Markov test's statistics."""

import math

import numpy as np


def rank_bin(value, among):
    middle = sum(other < value for other in among) + sum(other == value for other in among) / 2
    return int(16 * middle / len(among))


def binned_pairs(durations, states, sessions, lag):
    """By start state, the pairs of bins of ranks among all durations and within the transition."""
    n = len(durations)
    moves = [(states[i - 1], states[i]) if i and sessions[i - 1] == sessions[i] else i for i in range(n)]
    overall = [rank_bin(d, durations) for d in durations]
    within = [
        rank_bin(durations[i], [durations[j] for j in range(n) if moves[j] == moves[i]]) for i in range(n)
    ]
    pairs = {}
    for i in range(lag, n):
        if sessions[i - lag] == sessions[i]:
            pairs.setdefault(states[i - 1], []).append(
                [(bins[i], bins[i - lag]) for bins in (overall, within)]
            )
    return {state: np.array(pairs[state]).swapaxes(0, 1) for state in sorted(pairs)}


def excess_density(pairs, bandwidth, grid):
    """n (f - g) on a grid of ranks, for one state's pairs of bins, scaled as the package scales it."""
    peak = (bandwidth * math.sqrt(math.pi)) ** -0.5
    later, earlier = (
        peak * np.exp(-(((grid[:, None] - bins / 16) / bandwidth) ** 2) / 2) for bins in pairs.T
    )
    return later @ earlier.T - np.outer(later.sum(axis=1), earlier.mean(axis=1))


def discrepancies(by_state):
    """The four integrals of (f - g)², by quadrature."""
    grid, step = np.linspace(-2.5, 3.5, 121, retstep=True)
    narrow = 0.29 * sum(pairs.shape[1] for pairs in by_state.values()) ** (-1 / 7)

    def excess(kind, bandwidth):
        return np.array([excess_density(pairs[kind], bandwidth, grid) for pairs in by_state.values()])

    excesses = excess(0, narrow), excess(1, 0.35), excess(1, narrow).sum(axis=0), excess(1, 0.35).sum(axis=0)
    return [np.sum(one**2) * step**2 for one in excesses]
