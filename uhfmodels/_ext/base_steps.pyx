"""The algebra of one step of the maximiser. On matrices this small, NumPy's calls cost more than the work."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

# Cholesky's method is trusted while each pivot keeps this share of its diagonal entry.
cdef double LEAST_PIVOT = 1e-7


cdef int _check(Py_ssize_t k, tuple lengths) except -1:
    if lengths.count(k) != len(lengths):
        raise ValueError("the vectors and matrices differ in size")
    return 0


cdef bint _factorize(double* a, Py_ssize_t k) noexcept nogil:
    """Overwrite the lower triangle with its Cholesky factor; false unless it is clearly definite."""
    cdef Py_ssize_t i, j, m
    cdef double total
    for i in range(k):
        for j in range(i + 1):
            total = a[i * k + j]
            for m in range(j):
                total -= a[i * k + m] * a[j * k + m]
            if j < i:
                a[i * k + j] = total / a[j * k + j]
            elif total > LEAST_PIVOT * fabs(a[i * k + i]):
                a[i * k + i] = sqrt(total)
            else:
                return False
    return True


cdef void _substitute(const double* factor, double* x, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(k):
        for j in range(i):
            x[i] -= factor[i * k + j] * x[j]
        x[i] /= factor[i * k + i]
    for i in reversed(range(k)):
        for j in range(i + 1, k):
            x[i] -= factor[j * k + i] * x[j]
        x[i] /= factor[i * k + i]


def is_definite(matrix):
    """Whether a symmetric matrix is positive definite, and far from singular."""
    cdef double[:, ::1] copy = np.array(matrix, dtype=np.float64, order="C")
    _check(copy.shape[0], (copy.shape[1],))
    return _factorize(&copy[0, 0], copy.shape[0])


def box_step(
    const double[:] score not None, const double[:, :] curvature not None,
    const double[:] low not None, const double[:] high not None, double damping, solve,
):
    """Maximise the quadratic model within low <= step <= high, fixing each coordinate at a bound it meets.

    ``damping`` is added to the curvature's diagonal, as a share of it. ``solve(matrix, vector, damping)``
    serves for a curvature that is nearly singular.
    """
    cdef Py_ssize_t k = score.shape[0], count = k, first, a, b, i
    _check(k, (curvature.shape[0], curvature.shape[1], low.shape[0], high.shape[0]))
    result = np.zeros(k)
    cdef double[::1] step = result, work = np.empty(k * (k + 1))
    cdef Py_ssize_t[::1] free = np.arange(k, dtype=np.intp)
    cdef double* move = &work[k * k]
    cdef double room, least
    cdef bint tried_all = False
    while count:
        for a in range(count):
            move[a] = score[free[a]]
            for i in range(k):
                move[a] -= curvature[free[a], i] * step[i]
            for b in range(a + 1):
                work[a * count + b] = curvature[free[a], free[b]] * (1 + damping * (a == b))
        if _factorize(&work[0], count):
            _substitute(&work[0], move, count)
        else:
            rows = np.asarray(free[:count])
            solved = solve(np.asarray(curvature)[np.ix_(rows, rows)], np.array(<double[:count]>move), damping)
            for a in range(count):
                move[a] = solved[a]
        first = 0
        least = INFINITY
        for a in range(count):
            i = free[a]
            room = ((low[i] if move[a] < 0 else high[i]) - step[i]) / move[a] if move[a] else INFINITY
            if room < least:
                first = a
                least = room
        if least < 1 and not tried_all:
            # Start again without the coordinates that the score presses against a bound.
            tried_all = True
            count = 0
            for i in range(k):
                free[count] = i
                count += not ((low[i] >= 0 and score[i] <= 0) or (high[i] <= 0 and score[i] >= 0))
            continue
        for a in range(count):
            step[free[a]] += min(max(least, 0.0), 1.0) * move[a]
        if least >= 1:
            break
        i = free[first]
        step[i] = low[i] if move[first] < 0 else high[i]
        count -= 1
        for a in range(first, count):
            free[a] = free[a + 1]
    return result


cpdef double quadratic_form(const double[:, :] matrix, const double[:] x) except? -1:
    """x' matrix x."""
    cdef Py_ssize_t i, j
    cdef double total = 0
    _check(x.shape[0], (matrix.shape[0], matrix.shape[1]))
    for i in range(x.shape[0]):
        for j in range(x.shape[0]):
            total += x[i] * matrix[i, j] * x[j]
    return total


def secant(
    const double[:, :] correction not None, const double[:, :] information not None,
    const double[:] change not None, const double[:] step not None,
):
    """Update ``correction`` so that, with ``information``, it explains the fall in the score over a step."""
    cdef Py_ssize_t k = step.shape[0], i, j
    _check(k, (information.shape[0], information.shape[1], change.shape[0]))
    cdef double size = quadratic_form(correction, step), bend = 0
    result = np.zeros((k, k))
    for i in range(k):
        bend += change[i] * step[i]
    if not bend > 0:
        return result
    cdef double wanted = bend - quadratic_form(information, step)
    # An old correction that is too large along this step is shrunk first.
    cdef double shrink = min(1.0, fabs(wanted / size)) if size else 1.0
    cdef double along = (wanted - shrink * size) / bend
    cdef double[:, ::1] out = result
    cdef double[::1] miss = np.array(change)
    for i in range(k):
        for j in range(k):
            miss[i] -= (information[i, j] + shrink * correction[i, j]) * step[j]
    for i in range(k):
        for j in range(k):
            out[i, j] = shrink * correction[i, j] + (
                (miss[i] * change[j] + change[i] * miss[j]) - along * (change[i] * change[j])
            ) / bend
    return result
