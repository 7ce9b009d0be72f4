"""Passes over ticks in which each step depends on the one before, which NumPy cannot vectorise."""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memchr, memcmp, memmove

import numpy as np


ctypedef fused number:
    double
    int64_t


def gather(const number[:] values, const unsigned char[::1] kept, number[::1] out, bint summed):
    """Write the ``kept`` rows to the start of ``out``, which may be ``values`` itself.

    If ``summed``, each is the total since the kept row before.
    """
    cdef Py_ssize_t i = 0, at = 0, run, n = values.shape[0], size = out.shape[0]
    cdef bint contiguous = values.strides[0] == sizeof(number)
    cdef const unsigned char* gap
    cdef number total = 0
    if kept.shape[0] != n:
        raise ValueError("values and kept differ in length")
    with nogil:
        while i < n and at < size:
            total = total + values[i] if summed else values[i]
            out[at] = total
            i += 1
            if not kept[i - 1]:
                continue
            at += 1
            total = 0
            run = min(n - i, size - at)
            # Few rows are left out as a rule, so the stretch up to the next is moved in one piece.
            if contiguous and run >= 8 and memcmp(&kept[i], b"\1\1\1\1\1\1\1\1", 8) == 0:
                gap = <const unsigned char*>memchr(&kept[i], 0, run)
                if gap:
                    run = gap - &kept[i]
                memmove(&out[at], &values[i], run * sizeof(number))
                i += run
                at += run


def price_events(const double[::1] price, const int64_t[::1] session, double threshold, double slack):
    """Flag each session's first row, and moves of ``threshold`` from the last flagged price.

    A move may fall short by ``slack`` times the price, since decimals are not exact in binary.
    """
    cdef Py_ssize_t i, n = price.shape[0]
    cdef double move, anchor = 0.0
    if session.shape[0] != n:
        raise ValueError("price and session differ in length")
    flags = np.zeros(n, dtype=np.uint8)
    cdef unsigned char[::1] is_event = flags
    with nogil:
        for i in range(n):
            move = fabs(price[i] - anchor)
            if (
                i == 0
                or session[i] != session[i - 1]
                or (move >= threshold - slack * anchor and move > slack * anchor)
            ):
                is_event[i] = 1
                anchor = price[i]
    return flags.view(np.bool_)


def volume_events(const double[::1] volume, const int64_t[::1] session, double threshold):
    """Flag each session's first row, and rows that bring the volume since then to ``threshold``."""
    cdef Py_ssize_t i, n = volume.shape[0]
    cdef double total = 0.0
    if session.shape[0] != n:
        raise ValueError("volume and session differ in length")
    flags = np.zeros(n, dtype=np.uint8)
    cdef unsigned char[::1] is_event = flags
    with nogil:
        for i in range(n):
            total += volume[i]
            if i == 0 or session[i] != session[i - 1] or total >= threshold:
                is_event[i] = 1
                total = 0.0
    return flags.view(np.bool_)


cdef inline void _settle(double* window, Py_ssize_t size, Py_ssize_t at, double value) noexcept nogil:
    """Put ``value`` in the place ``at`` of a sorted window, and move it to where it belongs."""
    while at > 0 and window[at - 1] > value:
        window[at] = window[at - 1]
        at -= 1
    while at < size - 1 and window[at + 1] < value:
        window[at] = window[at + 1]
        at += 1
    window[at] = value


cdef inline Py_ssize_t _find(const double* window, Py_ssize_t size, double value) noexcept nogil:
    cdef Py_ssize_t middle, low = 0, high = size - 1
    while low < high:
        middle = (low + high) // 2
        if window[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


def rolling_median(const double[::1] values, const int64_t[::1] group, Py_ssize_t half):
    """The median, and half the range from the first to the ninth decile, of each row's window.

    A window is a row and ``half`` rows on each side, shifted to lie inside the row's run of ``group``.
    """
    cdef Py_ssize_t i, size, tail, end, start = 0, n = values.shape[0]
    if group.shape[0] != n or half < 0:
        raise ValueError("values and group differ in length, or half is negative")
    half = min(half, n)
    medians = np.empty(n)
    ranges = np.empty(n)
    cdef double[::1] median = medians, width = ranges, buffer = np.empty(2 * half + 1)
    cdef double* window = &buffer[0]
    with nogil:
        while start < n:
            end = start + 1
            while end < n and group[end] == group[start]:
                end += 1
            size = min(2 * half + 1, end - start)
            # From five rows on, the extremes never count towards the range.
            tail = max((size - 1) // 10, 1) if size >= 5 else 0
            for i in range(size):
                _settle(window, i + 1, i, values[start + i])
            for i in range(start, end):
                if i - half > start and i + half < end:
                    _settle(window, size, _find(window, size, values[i - half - 1]), values[i + half])
                median[i] = (window[(size - 1) // 2] + window[size // 2]) / 2
                width[i] = (window[size - 1 - tail] - window[tail]) / 2
            start = end
    return medians, ranges
