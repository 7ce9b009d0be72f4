"""One pass over the events for each step of fitting and removing a time-of-day pattern.

A curve is linear between rising nodes. ``curve`` gives the number of each event's curve.
"""

from libc.math cimport fabs, isnan, sqrt
from libc.stdint cimport int8_t, int64_t

import numpy as np

cdef enum:
    DAY = 86400


def read_clock(
    const int64_t[::1] stamps, int64_t per_second, int64_t shift, int64_t start, double[::1] seconds,
    int8_t[::1] weekday,
):
    """Write the time and weekday of stamps that are ``shift`` seconds behind the local clock.

    A day begins ``start`` seconds after midnight, and its times run on past 86,400. Its weekday is
    that on which it begins, with Monday as 0.
    """
    cdef Py_ssize_t i, n = stamps.shape[0]
    cdef int64_t length = DAY * per_second, day = 0, elapsed
    cdef int8_t name = 3  # 1970 began on a Thursday
    if seconds.shape[0] != n or weekday.shape[0] != n or per_second < 1:
        raise ValueError("the arrays differ in length")
    with nogil:
        for i in range(n):
            elapsed = stamps[i] + (shift - start) * per_second - day * length
            if not 0 <= elapsed < length:
                day += elapsed // length
                elapsed %= length
                if elapsed < 0:
                    day -= 1
                    elapsed += length
                name = (day % 7 + 10) % 7
            seconds[i] = <double>(elapsed + start * per_second) / per_second
            weekday[i] = name


def count_by_cell(const double[::1] seconds, const int8_t[::1] weekday, int width):
    """Count the events by weekday in half-cells over two days.

    Column 2k counts those at exactly k times ``width`` seconds, and 2k + 1 those before the next.
    """
    cdef Py_ssize_t i, cell, n = seconds.shape[0]
    if weekday.shape[0] != n or width < 1:
        raise ValueError("the arrays differ in length")
    result = np.zeros((7, 4 * DAY // width + 2), dtype=np.int64)
    cdef int64_t[:, ::1] counts = result
    with nogil:
        for i in range(n):
            if 0 <= seconds[i] < 2 * DAY and 0 <= weekday[i] < 7:
                cell = <Py_ssize_t>(seconds[i] / width)
                counts[weekday[i], 2 * cell + (seconds[i] > cell * width)] += 1
    return result


cdef inline Py_ssize_t locate(const double* nodes, Py_ssize_t last, double x, Py_ssize_t k) noexcept nogil:
    """The interval, from 0 to ``last``, that holds x. Events in time order seldom leave interval k."""
    cdef Py_ssize_t low = 0, high = last
    if nodes[k] <= x < nodes[k + 1]:
        return k
    while low < high:
        k = (low + high + 1) // 2
        if nodes[k] <= x:
            low = k
        else:
            high = k - 1
    return low


cdef inline void add(double* sums, double u, double y) noexcept nogil:
    sums[0] += 1
    sums[1] += u
    sums[2] += u * u
    sums[3] += y
    sums[4] += u * y


cdef check(Py_ssize_t n, Py_ssize_t nodes, const int8_t[::1] curve, Py_ssize_t curves, columns):
    if nodes < 2 or any([column is not None and len(column) != n for column in columns]):
        raise ValueError("the arrays differ in length")
    if curve is not None and n and np.asarray(curve).view(np.uint8).max() >= curves:
        raise ValueError("there is no such curve")


def interval_sums(
    const double[::1] nodes, const double[::1] seconds, const int8_t[::1] curve, const double[:] duration,
    const double[:] ret,
):
    """Return the sums of 1, u, u², y and uy, with shape (curves, intervals, 2, 5).

    u is the share of its interval that an event has passed. y is the duration, and then the absolute
    return per root second where that exists. ``curve`` (0 to 6) and ``ret`` may be None.
    """
    cdef Py_ssize_t i, c = 0, k = 0, n = seconds.shape[0], last = nodes.shape[0] - 2
    cdef bint several = curve is not None, returns = ret is not None
    cdef double u
    check(n, last + 2, curve, 7, (curve, duration, ret))
    result = np.zeros((7 if several else 1, last + 1, 2, 5))
    cdef double[:, :, :, ::1] sums = result
    cdef const double[::1] slope = 1 / np.diff(nodes)
    with nogil:
        for i in range(n):
            k = locate(&nodes[0], last, seconds[i], k)
            u = (seconds[i] - nodes[k]) * slope[k]
            if several:
                c = curve[i]
            add(&sums[c, k, 0, 0], u, duration[i])
            if returns and duration[i] > 0 and not isnan(ret[i]):
                add(&sums[c, k, 1, 0], u, fabs(ret[i]) / sqrt(duration[i]))
    return result


def divide(
    const double[::1] nodes, const double[:, :, ::1] heights, double[::1] seconds, const int8_t[::1] curve,
    const double[:] duration, const double[:] ret,
):
    """Overwrite ``seconds`` with duration / f, and return ret / (g sqrt(f)), or None without ``ret``.

    ``heights`` holds f and g, with shape (curves, nodes, 2). Both are flat beyond the nodes.
    """
    cdef Py_ssize_t i, c = 0, k = 0, n = seconds.shape[0], last = nodes.shape[0] - 2
    cdef bint several = curve is not None, returns = ret is not None
    cdef const double* h
    cdef double u, f
    check(n, last + 2, curve, heights.shape[0], (curve, duration, ret))
    if heights.shape[0] < 1 or heights.shape[1] != last + 2 or heights.shape[2] != 2:
        raise ValueError("heights do not match nodes")
    result = np.empty(n if returns else 0)
    cdef double[::1] scaled = result
    cdef const double[::1] slope = 1 / np.diff(nodes)
    with nogil:
        for i in range(n):
            k = locate(&nodes[0], last, seconds[i], k)
            u = min(max((seconds[i] - nodes[k]) * slope[k], 0.0), 1.0)
            if several:
                c = curve[i]
            h = &heights[c, k, 0]
            f = (1 - u) * h[0] + u * h[2]
            seconds[i] = duration[i] / f
            if returns:
                scaled[i] = ret[i] / (((1 - u) * h[1] + u * h[3]) * sqrt(f))
    return result if returns else None
