"""Vectorised array functions; NumPy's float64 log and exp are scalar on most processors."""

import numpy as np

from uhfmodels._ext.simd cimport uhf_add_gram, uhf_exp, uhf_log, uhf_multiply, uhf_sum

cdef enum:
    CHUNK = 512  # observations whose scores stay in the first-level cache


cdef _elementwise(values, bint logarithm):
    source = np.asarray(values, dtype=np.float64, order="C")
    result = np.empty_like(source)
    cdef const double[::1] x = source.reshape(-1)
    cdef double[::1] out = result.reshape(-1)
    with nogil:
        if logarithm:
            uhf_log(&x[0], &out[0], x.shape[0])
        else:
            uhf_exp(&x[0], &out[0], x.shape[0])
    return result


def log(values):
    """The natural logarithm, without floating-point warnings."""
    return _elementwise(values, True)


def exp(values):
    """The exponential, without floating-point warnings."""
    return _elementwise(values, False)


def interpolate(const double[:, ::1] table not None, const double[::1] positions not None):
    """Each row of ``table`` at fractional positions, by the quintic through the six nearest columns.

    It is NaN where there are not three columns on each side.
    """
    result = np.full((table.shape[0], positions.shape[0]), np.nan)
    cdef double[:, ::1] out = result
    cdef double weights[6]
    cdef double t, low, middle, high, total
    cdef Py_ssize_t i, j, row, left
    with nogil:
        for i in range(positions.shape[0]):
            if not 2 <= positions[i] < table.shape[1] - 3:
                continue
            left = <Py_ssize_t>positions[i]
            t = positions[i] - left
            low = (t + 2) * (t + 1)
            middle = t * (t - 1)
            high = (t - 2) * (t - 3)
            weights[0] = (t + 1) * middle * high * (-1. / 120)
            weights[1] = (t + 2) * middle * high * (1. / 24)
            weights[2] = low * (t - 1) * high * (-1. / 12)
            weights[3] = low * t * high * (1. / 12)
            weights[4] = low * middle * (t - 3) * (-1. / 24)
            weights[5] = low * middle * (t - 2) * (1. / 120)
            for row in range(table.shape[0]):
                total = 0.0
                for j in range(6):
                    total += weights[j] * table[row, left - 2 + j]
                out[row, i] = total
    return result


cdef class ScoreSums:
    """Running sums for a likelihood whose first parameters act through one index.

    An observation's score is (weight * gradient of the index, direct scores). ``score`` is their
    sum, ``outer`` the sum of their outer products and ``gram`` that of the gradients alone.
    """

    cdef readonly object score, outer, gram
    cdef double[::1] _score
    cdef double[:, ::1] _outer, _gram, _scratch

    def __init__(self, Py_ssize_t indexed, Py_ssize_t direct):
        total = indexed + direct
        self._score = self.score = np.zeros(total)
        self._outer = self.outer = np.zeros((total, total))
        self._gram = self.gram = np.zeros((indexed, indexed))
        self._scratch = np.empty((total, CHUNK))

    def add(self, const double[:, ::1] gradients, const double[::1] weights, const double[:, ::1] direct):
        """Add a block; ``gradients`` and ``direct`` have one row a parameter."""
        cdef Py_ssize_t n = weights.shape[0], k = self._gram.shape[0], total = self._score.shape[0]
        cdef Py_ssize_t first = 0, m, i, j
        if (gradients.shape[0], gradients.shape[1], direct.shape[0], direct.shape[1]) != (k, n, total - k, n):
            raise ValueError("gradients, weights and direct scores differ in shape")
        with nogil:
            while first < n:
                m = min(<Py_ssize_t>CHUNK, n - first)
                for j in range(total):
                    if j < k:
                        uhf_multiply(&gradients[j, first], &weights[first], &self._scratch[j, 0], m)
                    else:
                        for i in range(m):
                            self._scratch[j, i] = direct[j - k, first + i]
                    self._score[j] += uhf_sum(&self._scratch[j, 0], m)
                uhf_add_gram(&self._scratch[0, 0], total, CHUNK, m, &self._outer[0, 0])
                uhf_add_gram(&gradients[0, first], k, n, m, &self._gram[0, 0])
                first += m
