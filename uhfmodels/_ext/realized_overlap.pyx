"""Sums over the returns of two tick series that overlap in time. See ticks_series.pyx for the arguments."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t

from uhfmodels._ext.ticks_series cimport TickArrays, Ticks, check_spans, first_after


def overlap_sums(
    TickArrays one not None,
    TickArrays two not None,
    const int64_t[:, :] spans,
    int64_t shift,
    const double[::1] noise=None,
):
    """By session, the sum of the products of returns that overlap once the second series is delayed.

    Given ``noise``, the cross-covariances at lags -L to L, the noise's expected share of that sum.
    """
    check_spans(one, two, spans)
    result = np.zeros(spans.shape[0])
    cdef double[::1] sums = result
    cdef const double* gamma = NULL
    cdef uint64_t lags = 0
    if noise is not None:
        gamma = &noise[0]
        lags = noise.shape[0]
    cdef Py_ssize_t k, a, start, end, after
    cdef double total
    cdef Ticks x, y
    with nogil:
        for k in range(spans.shape[0]):
            x, y = one.part(spans[k, 0], spans[k, 1]), two.part(spans[k, 2], spans[k, 3])
            if x.n < 2 or y.n < 2:
                continue
            # The returns of y that overlap one of x are consecutive, so they add up to one long return.
            after, total = first_after(y.stamps, y.n, 0, x.stamps[0] - shift), 0
            for a in range(1, x.n):
                start = max(after - 1, 0)
                after = first_after(y.stamps, y.n, after, x.stamps[a] - shift)
                end = min(after - (after > 0 and y.stamps[after - 1] == x.stamps[a] - shift), y.n - 1)
                if gamma == NULL:
                    total += (x.prices[a] - x.prices[a - 1]) * (y.prices[end] - y.prices[start])
                else:
                    total += gamma_at(gamma, lags, x.cells[a] - y.cells[end])
                    total -= gamma_at(gamma, lags, x.cells[a] - y.cells[start])
                    total -= gamma_at(gamma, lags, x.cells[a - 1] - y.cells[end])
                    total += gamma_at(gamma, lags, x.cells[a - 1] - y.cells[start])
            sums[k] = total
    return result


def overlap_terms(
    TickArrays one not None,
    TickArrays two not None,
    const int64_t[:, :] spans,
    int64_t shift,
    Py_ssize_t step,
):
    """The terms of `overlap_sums` along the first series, averaged over ``step`` subsamples of its ticks.

    Every subsample keeps the session's first and last tick. A term stands at the middle of its return.
    """
    check_spans(one, two, spans)
    if step < 1:
        raise ValueError("step must be positive")
    result = np.zeros(one.stamps.shape[0])
    cdef double[::1] terms = result
    cdef Py_ssize_t k, a, first, last, before, after, start, end
    cdef Ticks x, y
    with nogil:
        for k in range(spans.shape[0]):
            x, y = one.part(spans[k, 0], spans[k, 1]), two.part(spans[k, 2], spans[k, 3])
            if x.n < 2 or y.n < 2:
                continue
            before = after = 0
            for a in range(1, x.n - 1 + step):
                first = max(a - step, 0)
                last = min(a, x.n - 1)
                before = first_after(y.stamps, y.n, before, x.stamps[first] - shift)
                after = first_after(y.stamps, y.n, after, x.stamps[last] - shift - 1)
                start = max(before - 1, 0)
                end = min(after, y.n - 1)
                terms[spans[k, 0] + (first + last + 1) // 2] += (
                    (x.prices[last] - x.prices[first]) * (y.prices[end] - y.prices[start]) / step
                )
    return result


cdef inline double gamma_at(const double* gamma, uint64_t lags, int64_t lag) noexcept nogil:
    cdef uint64_t position = lag + lags // 2
    return gamma[position] if position < lags else 0
