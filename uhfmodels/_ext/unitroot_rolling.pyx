"""Passes along a series of bars. Rows that precede a full window get the first window's value."""

import numpy as np

from libc.math cimport M_PI, fabs, sqrt
from libc.string cimport memmove


cdef inline Py_ssize_t _rank(const double *ordered, Py_ssize_t n, double value) noexcept nogil:
    """How many of the ordered values are smaller, found without a branch to mispredict."""
    cdef Py_ssize_t low = 0, half
    while n > 1:
        half = n >> 1
        low += half * (ordered[low + half - 1] < value)
        n -= half
    return low + (ordered[low] < value)


cdef _check(Py_ssize_t window, Py_ssize_t n):
    if not 2 <= window <= n:
        raise ValueError("window must lie between 2 and the number of values")


def median(const double[::1] x, Py_ssize_t window):
    """The median of the ``window`` values up to and including each one."""
    cdef Py_ssize_t n = x.shape[0], i, old, new
    _check(window, n)
    result = np.empty(n)
    cdef double[::1] out = result, buffer = np.sort(x[:window])
    cdef double *ordered = &buffer[0]
    with nogil:
        for i in range(n):
            if i >= window:
                old = min(_rank(ordered, window, x[i - window]), window - 1)
                new = _rank(ordered, window, x[i])
                if new > old:
                    new -= 1
                    memmove(ordered + old, ordered + old + 1, (new - old) * sizeof(double))
                else:
                    memmove(ordered + new + 1, ordered + new, (old - new) * sizeof(double))
                ordered[new] = x[i]
            out[i] = 0.5 * (ordered[(window - 1) >> 1] + ordered[window >> 1])
    return result


def bipower_scale(const double[::1] x, Py_ssize_t window):
    """The root of pi/2 times the mean of |x[j] x[j-1]| over the ``window`` values before each one."""
    cdef Py_ssize_t n = x.shape[0], pairs = window - 1, start = window, i, k
    _check(window, n)
    result = np.empty(n)
    cdef double[::1] out = result, older = np.zeros(window)
    cdef double newer, weight = M_PI / 2 / pairs
    with nogil:
        # A window is the end of one block and the start of the next. Nothing is ever subtracted,
        # so a large value leaves no rounding error behind and a flat window gives exactly zero.
        while start <= n:
            for k in range(pairs - 1, -1, -1):
                i = start - pairs + k
                older[k] = older[k + 1] + fabs(x[i] * x[i - 1])
            if start == window:
                for i in range(window):
                    out[i] = sqrt(weight * older[0])
            newer = 0
            for i in range(start, min(start + pairs, n)):
                out[i] = sqrt(weight * (older[i - start] + newer))
                newer += fabs(x[i] * x[i - 1])
            start += pairs
    return result


def autoregress(slopes, const double[::1] shocks):
    """x[0] = shocks[0] and x[i] = slopes[i] x[i-1] + shocks[i]; one slope may serve for all."""
    result = np.array(shocks)
    cdef const double[:] slope = np.broadcast_to(np.asarray(slopes, dtype=np.float64), result.shape)
    cdef double[::1] x = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(1, x.shape[0]):
            x[i] += slope[i] * x[i - 1]
    return result
