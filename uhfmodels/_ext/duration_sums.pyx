"""A whole pass of an ACD likelihood with its scores, for the distributions that have a compiled form.

The filter's blocks are short enough to stay in the first-level cache from the recursion to the sums.
"""

import numpy as np

from libc.math cimport M_PI, lgamma, log

from uhfmodels._ext.duration_recursion cimport Filter
from uhfmodels._ext.simd cimport uhf_add_gram, uhf_dot, uhf_exp, uhf_multiply, uhf_sum


cdef extern from "duration_sums.h" nogil:
    void uhf_affine(const double* x, double slope, double level, double* out, Py_ssize_t n)
    void uhf_affine_product(
        const double* a, const double* b, double slope, double level, double* out, Py_ssize_t n
    )
    double uhf_exponential_sums(
        const double* x, const double* inverse, const double* slopes, Py_ssize_t stride, Py_ssize_t n,
        double* score, double* gram,
    )


cdef class Density:
    """The log density of the errors. This class itself is the exponential."""

    cdef Py_ssize_t size
    # Whether `terms` reads the errors, and whether it reads their logarithms.
    cdef bint reads_errors, reads_logs

    def __init__(self):
        self.reads_errors = True

    cdef double terms(self, Filter run, double* weights, double* by_shape, double* work) noexcept nogil:
        """The block's sum. Stores each term's derivatives by log psi and by the shape parameter."""
        uhf_affine(run.error_values, 1.0, -1.0, weights, run.length)
        return -uhf_sum(run.error_values, run.length)


cdef class Weibull(Density):
    """``digamma`` is that function at 1 + 1 / gamma."""

    cdef double gamma, log_scale, digamma

    def __init__(self, double gamma, double digamma):
        self.size = 1
        self.reads_logs = True
        self.gamma = gamma
        self.log_scale = lgamma(1 + 1 / gamma)
        self.digamma = digamma

    cdef double terms(self, Filter run, double* weights, double* by_shape, double* work) noexcept nogil:
        cdef Py_ssize_t n = run.length
        cdef double gamma = self.gamma
        cdef double total = n * (log(gamma) + gamma * self.log_scale)
        total += (gamma - 1) * uhf_sum(run.log_errors, n)
        uhf_affine(run.log_errors, gamma, gamma * self.log_scale, work, n)
        uhf_exp(work, by_shape, n)
        total -= uhf_sum(by_shape, n)
        uhf_affine(by_shape, gamma, -gamma, weights, n)
        uhf_affine(run.log_errors, 1.0, self.log_scale - self.digamma / gamma, work, n)
        uhf_affine_product(weights, work, -1 / gamma, 1 / gamma, by_shape, n)
        return total


cdef class LogNormal(Density):
    cdef double sigma

    def __init__(self, double sigma):
        self.size = 1
        self.reads_logs = True
        self.sigma = sigma

    cdef double terms(self, Filter run, double* weights, double* by_shape, double* work) noexcept nogil:
        cdef Py_ssize_t n = run.length
        cdef double sigma = self.sigma, variance = sigma * sigma
        uhf_affine(run.log_errors, 1 / variance, 0.5, weights, n)
        uhf_affine(weights, 1.0, -1.0, work, n)
        uhf_affine_product(weights, work, sigma, -1 / sigma, by_shape, n)
        uhf_multiply(weights, weights, work, n)
        cdef double constant = -n * (log(sigma) + log(2 * M_PI) / 2)
        return constant - uhf_sum(run.log_errors, n) - variance * uhf_sum(work, n) / 2


def evaluate(Filter run not None, Density density not None, bint with_outer):
    """Run a fresh filter with derivatives to its end; ``None`` if an expected duration is not positive.

    Returns the log-likelihood, the score, and a sum of outer products: of the scores if ``with_outer``,
    and else of the gradients of log psi, which needs a density without a shape parameter.
    """
    cdef Py_ssize_t k = run.k, total = k + density.size, block = run.block, n, j
    if k == 0 or (density.size and not with_outer):
        raise ValueError("the filter has no derivatives, or the density needs with_outer")
    results = np.zeros(total), np.zeros((total, total))
    cdef double[::1] score = results[0]
    cdef double[:, ::1] products = results[1]
    # The scores by parameter, then the weights and room to work.
    cdef double[:, ::1] rows = np.empty((k + 3, block))
    cdef double* weights = &rows[k + 1, 0]
    cdef double llf = 0.0
    cdef bint positive = True
    # The commonest model has a loop of its own.
    cdef bint fused = k == 3 and not (with_outer or run.recursion.runs_in_logs)
    with nogil:
        while positive and run.position < run.x.shape[0]:
            positive = run.next_block(density.reads_errors, density.reads_logs, not fused)
            n = run.length
            if fused:
                llf -= run.sum_log_expected + uhf_exponential_sums(
                    run.error_values, run.inverse, run.gradient_values, run.gradient_stride, n,
                    &score[0], &products[0, 0],
                )
                continue
            llf += density.terms(run, weights, &rows[k, 0], &rows[k + 2, 0]) - run.sum_log_expected
            if with_outer:
                for j in range(k):
                    uhf_multiply(run.gradient_values + j * run.gradient_stride, weights, &rows[j, 0], n)
                for j in range(total):
                    score[j] += uhf_sum(&rows[j, 0], n)
                uhf_add_gram(&rows[0, 0], total, block, n, &products[0, 0])
            else:
                for j in range(k):
                    score[j] += uhf_dot(run.gradient_values + j * run.gradient_stride, weights, n)
                uhf_add_gram(run.gradient_values, k, run.gradient_stride, n, &products[0, 0])
    return (llf, *results) if positive else None
