"""Statistics of runs of block sums. The runs lie end to end, and run k has ``lengths[k]`` terms."""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t

from uhfmodels._ext.simd cimport uhf_dot, uhf_sum


cdef extern from "noise_pairs.h" nogil:
    ctypedef struct uhf_cumulant:
        double value, slope, curvature

    uhf_cumulant uhf_sign_cumulant(const double* sizes, Py_ssize_t n, double tilt)
    double uhf_squares_about(const double* x, Py_ssize_t n, double centre)


cdef int check_runs(Py_ssize_t terms, const int64_t[::1] lengths) except -1:
    cdef Py_ssize_t k
    for k in range(lengths.shape[0]):
        if not 0 < lengths[k] <= terms:
            raise ValueError("a run is empty or lies outside the terms")
        terms -= lengths[k]
    return 0


def squares_about(
    const double[::1] terms, const int64_t[::1] lengths, const int64_t[::1] used, const double[::1] centres
):
    """For each run, the sum of the squared distances of its first ``used`` terms from its centre."""
    check_runs(terms.shape[0], lengths)
    if not lengths.shape[0] == used.shape[0] == centres.shape[0]:
        raise ValueError("lengths, used and centres differ in length")
    result = np.empty(lengths.shape[0])
    cdef double[::1] squares = result
    cdef Py_ssize_t k, start = 0
    for k in range(lengths.shape[0]):
        squares[k] = uhf_squares_about(&terms[start], min(used[k], lengths[k]), centres[k])
        start += lengths[k]
    return result


def saddlepoints(const double[::1] terms, const int64_t[::1] lengths, double centre):
    """Five rows with a column a run, whose terms are scaled so that their squares add up to one.

    They are the size of the sum; the number of terms that are not zero; and, were the signs random, the
    tilt that makes that sum the mean, with the cumulant function and its curvature there. The last
    three are NaN for a sum of at most ``centre``, and if all signs agree, when the tilt is infinite.
    """
    check_runs(terms.shape[0], lengths)
    result = np.full((5, lengths.shape[0]), np.nan)
    cdef double[:, ::1] out = result
    cdef double[::1] sizes = np.empty(np.max(lengths, initial=1))
    cdef Py_ssize_t k, i, n, nonzero, start = 0
    cdef const double* run
    cdef double norm, scale, total
    cdef uhf_cumulant at
    with nogil:
        for k in range(lengths.shape[0]):
            run, n, nonzero = &terms[start], lengths[k], 0
            start += n
            norm = sqrt(uhf_dot(run, run, n))
            scale = 1 / norm if norm else 1
            for i in range(n):
                sizes[i] = fabs(run[i]) * scale
                nonzero += run[i] != 0
            total = fabs(uhf_sum(run, n)) * scale
            out[0, k], out[1, k] = total, nonzero
            if centre < total < (1 - 1e-9) * uhf_sum(&sizes[0], n):
                out[2, k] = solve_tilt(&sizes[0], n, total, &at)
                out[3, k], out[4, k] = at.value, at.curvature
    return result


cdef double solve_tilt(const double* sizes, Py_ssize_t n, double total, uhf_cumulant* at) noexcept nogil:
    """The tilted mean is concave, so Newton's steps rise to the root without passing it."""
    cdef double tilt = total, step = 0
    for _ in range(40):
        tilt += step
        at[0] = uhf_sign_cumulant(sizes, n, tilt)
        at.curvature = max(at.curvature, 1e-30)
        step = (total - at.slope) / at.curvature
        if step < 1e-10 * tilt:
            break
    return tilt
