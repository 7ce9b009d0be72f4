"""ARMA mean and GARCH variance with regressors: likelihood, scores and simulation.

Both equations, and all their derivatives, are a direct term passed through an autoregression. So a
block of observations is a few vector loops a parameter, and memory does not grow with the data.
"""

import numpy as np

from libc.math cimport INFINITY, floor, isnan, sqrt
from libc.string cimport memcpy, memmove, memset

from uhfmodels._ext.simd cimport (
    uhf_add_gram, uhf_dot, uhf_invert_sum_log, uhf_log, uhf_multiply, uhf_prefetch, uhf_sum
)

cdef extern from "volatility_garch.h" nogil:
    void uhf_subtract_regressor(
        const double* y, double factor, const double* a, double* e, double* slope, Py_ssize_t n
    )
    void uhf_set_scaled(double factor, const double* a, double* out, Py_ssize_t n)
    void uhf_add_scaled(double factor, const double* a, double* out, Py_ssize_t n)
    void uhf_add_product(double factor, const double* a, const double* b, double* out, Py_ssize_t n)
    void uhf_autoregress(
        double* rows, Py_ssize_t k, Py_ssize_t stride, Py_ssize_t n,
        const double* c, Py_ssize_t lags, double sign,
    )
    enum:
        BLOCK "UHF_BLOCK"
        UHF_PLAIN_MEANS
    void uhf_plain_variance(
        int m, const double* e, double* variance, double* slopes, Py_ssize_t stride, Py_ssize_t n,
        double square, double omega, double alpha, double beta,
    )
    void uhf_plain_sums(
        int m, const double* e, double* inverse, const double* slopes, Py_ssize_t stride, Py_ssize_t n,
        double* llf, double* score, double* of_variance, double* of_mean,
    )

cdef enum:
    # The rows of the work space. The derivatives of the residual and then of the variance follow.
    Y = 0
    RESIDUAL = 1
    SQUARE = 2
    VARIANCE = 3
    SLOPES = 4


cdef _aligned(Py_ssize_t rows, Py_ssize_t columns):
    """Zeros that begin on a 32-byte boundary: a load across two cache lines costs twice."""
    flat = np.zeros(rows * columns + 4)
    cdef double[::1] view = flat
    cdef Py_ssize_t skip = (4 - <size_t>&view[0] // 8 % 4) % 4
    return flat[skip:skip + rows * columns].reshape(rows, columns)


cdef class Recursion:
    """The two equations at given parameters. ``nu`` is infinite for normal errors."""

    cdef const double[::1] exog, ar, ma, alpha, beta, terms
    cdef double omega, nu
    cdef readonly Py_ssize_t lags
    cdef Py_ssize_t k_mean, k
    cdef double[:, ::1] work, scores, scratch

    def __init__(self, exog, ar, ma, double omega, alpha, beta, terms, double nu):
        self.exog, self.ar, self.ma, self.alpha, self.beta, self.terms = exog, ar, ma, alpha, beta, terms
        self.omega, self.nu = omega, nu
        # Rounded up, so that every row of a block begins on a vector boundary.
        self.lags = (max(len(ar), len(ma), len(alpha), len(beta), 1) + 3) // 4 * 4
        self.k_mean = len(exog) + len(ar) + len(ma)
        self.k = self.k_mean + 1 + len(alpha) + len(beta) + len(terms)

    cdef inline double* row(self, Py_ssize_t j) noexcept nogil:
        return &self.work[j, self.lags]

    cdef _prepare(self, const double[::1] y, const double[:, ::1] z, const double[:, ::1] w, double initial):
        if (z.shape[0], w.shape[0]) != (self.exog.shape[0], self.terms.shape[0]):
            raise ValueError("the regressors and their coefficients differ in number")
        if z.shape[1] != y.shape[0] or w.shape[1] != y.shape[0]:
            raise ValueError("the regressors and the series differ in length")
        self.work = _aligned(SLOPES + self.k_mean + self.k, self.lags + BLOCK)
        self.work[SQUARE:SLOPES, :self.lags] = initial

    cdef void _keep_lags(self) noexcept nogil:
        """Put the end of this block before the start of the next."""
        cdef Py_ssize_t j
        for j in range(self.work.shape[0]):
            memmove(&self.work[j, 0], &self.work[j, BLOCK], self.lags * sizeof(double))

    cdef void _residuals(
        self, const double[::1] y, const double[:, ::1] z, Py_ssize_t first, Py_ssize_t n
    ) noexcept nogil:
        """The residuals, and the direct effects of the regressors and lags of y on them."""
        cdef Py_ssize_t j, at = SLOPES + z.shape[0]
        cdef double* e = self.row(RESIDUAL)
        cdef const double* left = &y[first]
        cdef const double* lagged = left
        if first < self.lags:
            # The lags reach back to before the series.
            lagged = <double*>memcpy(self.row(Y), left, n * sizeof(double))
        for j in range(z.shape[0]):
            uhf_subtract_regressor(left, self.exog[j], &z[j, first], e, self.row(SLOPES + j), n)
            left = e
        for j in range(self.ar.shape[0]):
            uhf_subtract_regressor(left, self.ar[j], lagged - 1 - j, e, self.row(at + j), n)
            left = e
        if left != e:
            memcpy(e, left, n * sizeof(double))
        uhf_autoregress(e, 1, 0, n, &self.ma[0], self.ma.shape[0], -1.0)
        cdef Py_ssize_t ahead = min(n, y.shape[0] - first - n)
        uhf_prefetch(&y[first] + n, ahead)
        for j in range(z.shape[0]):
            uhf_prefetch(&z[j, first] + n, ahead)

    cdef Py_ssize_t _variances(
        self, const double[:, ::1] w, Py_ssize_t first, Py_ssize_t n, double* least
    ) noexcept nogil:
        """With ``least``, the smallest variance so far, set those not positive to it, and count them."""
        cdef Py_ssize_t i, j, floored = 0
        cdef double* variance = self.row(VARIANCE)
        uhf_multiply(self.row(RESIDUAL), self.row(RESIDUAL), self.row(SQUARE), n)
        for i in range(n):
            variance[i] = self.omega
        for j in range(self.alpha.shape[0]):
            uhf_add_scaled(self.alpha[j], self.row(SQUARE) - 1 - j, variance, n)
        for j in range(w.shape[0]):
            uhf_add_scaled(self.terms[j], &w[j, first], variance, n)
        if least == NULL:
            uhf_autoregress(variance, 1, 0, n, &self.beta[0], self.beta.shape[0], 1.0)
            return 0
        for i in range(n):
            for j in range(self.beta.shape[0]):
                variance[i] += self.beta[j] * variance[i - 1 - j]
            if variance[i] <= 0:
                variance[i] = least[0]
                floored += 1
            least[0] = min(least[0], variance[i])
        return floored

    cdef void _residual_slopes(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t j, at = SLOPES + self.k_mean - self.ma.shape[0], stride = self.work.shape[1]
        for j in range(self.ma.shape[0]):
            uhf_set_scaled(-1.0, self.row(RESIDUAL) - 1 - j, self.row(at + j), n)
        uhf_autoregress(self.row(SLOPES), self.k_mean, stride, n, &self.ma[0], self.ma.shape[0], -1.0)

    cdef void _variance_slopes(self, const double[:, ::1] w, Py_ssize_t first, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i, j, lag, at = SLOPES + self.k_mean, stride = self.work.shape[1]
        for j in range(self.k_mean):
            memset(self.row(at + j), 0, n * sizeof(double))
            for lag in range(1, self.alpha.shape[0] + 1):
                uhf_add_product(
                    2 * self.alpha[lag - 1], self.row(RESIDUAL) - lag, self.row(SLOPES + j) - lag,
                    self.row(at + j), n,
                )
        at += self.k_mean
        cdef double* by_omega = self.row(at)
        for i in range(n):
            by_omega[i] = 1.0
        at += 1
        for j in range(self.alpha.shape[0]):
            memcpy(self.row(at + j), self.row(SQUARE) - 1 - j, n * sizeof(double))
        at += self.alpha.shape[0]
        for j in range(self.beta.shape[0]):
            memcpy(self.row(at + j), self.row(VARIANCE) - 1 - j, n * sizeof(double))
        at += self.beta.shape[0]
        for j in range(w.shape[0]):
            memcpy(self.row(at + j), &w[j, first], n * sizeof(double))
        at = SLOPES + self.k_mean
        uhf_autoregress(self.row(at), self.k, stride, n, &self.beta[0], self.beta.shape[0], 1.0)

    cdef double _density(self, Py_ssize_t n) noexcept nogil:
        """The log-likelihood's part in the residuals, given 1 / variance in scratch[0]. Keeps derivatives."""
        cdef Py_ssize_t i
        cdef double* inverse = &self.scratch[0, 0]
        cdef double* by_residual = &self.scratch[1, 0]
        cdef double* by_variance = &self.scratch[2, 0]
        cdef double* ratio = &self.scratch[3, 0]
        cdef double* by_nu = &self.scores[self.k, 0]
        cdef double* e = self.row(RESIDUAL)
        cdef double nu = self.nu, weight, total = 0
        for i in range(n):
            ratio[i] = e[i] * e[i] * inverse[i]
        if nu == INFINITY:
            total -= 0.5 * uhf_sum(ratio, n)
            for i in range(n):
                by_residual[i] = -e[i] * inverse[i]
                by_variance[i] = 0.5 * (ratio[i] - 1.0) * inverse[i]
        else:
            for i in range(n):
                by_variance[i] = 1.0 + ratio[i] / (nu - 2.0)
            uhf_log(by_variance, by_nu, n)
            total -= 0.5 * (nu + 1.0) * uhf_sum(by_nu, n)
            for i in range(n):
                weight = (nu + 1.0) / (nu - 2.0 + ratio[i])
                by_residual[i] = -weight * e[i] * inverse[i]
                by_variance[i] = 0.5 * (weight * ratio[i] - 1.0) * inverse[i]
                by_nu[i] = 0.5 * (weight * ratio[i] / (nu - 2.0) - by_nu[i])
        return total

    cdef void _fill_scores(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.k):
            uhf_multiply(self.row(SLOPES + self.k_mean + j), &self.scratch[2, 0], &self.scores[j, 0], n)
        for j in range(self.k_mean):
            uhf_add_product(1.0, self.row(SLOPES + j), &self.scratch[1, 0], &self.scores[j, 0], n)

    cdef void _add_information(
        self, Py_ssize_t n, double* score, double* of_variance, double* of_mean
    ) noexcept nogil:
        """Add the score, and the two sums in the expected information of normal errors."""
        cdef Py_ssize_t i, j
        cdef double* inverse = &self.scratch[0, 0]
        cdef double* weighted = &self.scratch[3, 0]
        for j in range(self.k):
            score[j] += uhf_dot(self.row(SLOPES + self.k_mean + j), &self.scratch[2, 0], n)
            uhf_multiply(self.row(SLOPES + self.k_mean + j), inverse, &self.scores[j, 0], n)
        uhf_add_gram(&self.scores[0, 0], self.k, BLOCK, n, of_variance)
        for j in range(self.k_mean):
            score[j] += uhf_dot(self.row(SLOPES + j), &self.scratch[1, 0], n)
            uhf_multiply(self.row(SLOPES + j), inverse, weighted, n)
            for i in range(j + 1):
                of_mean[j * self.k_mean + i] += uhf_dot(weighted, self.row(SLOPES + i), n)
                of_mean[i * self.k_mean + j] = of_mean[j * self.k_mean + i]

    def filter(
        self, const double[::1] y, const double[:, ::1] z, const double[:, ::1] w, double initial,
        bint floors=False, const double[:, ::1] past=None,
    ):
        """The residuals, the variances, and a count. ``z`` and ``w`` have one row a regressor.

        With ``floors``, a variance that is not positive is set to the smallest before it, and counted.
        ``past`` holds the last values of y, the residual, its square and the variance, to go on from.
        """
        self._prepare(y, z, w, initial)
        if past is not None:
            self.work[:SLOPES, :self.lags] = past
        result = np.empty((2, y.shape[0]))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t first = 0, floored = 0, n
        cdef double least = initial
        with nogil:
            while first < y.shape[0]:
                n = min(<Py_ssize_t>BLOCK, y.shape[0] - first)
                self._residuals(y, z, first, n)
                floored += self._variances(w, first, n, &least if floors else NULL)
                self._keep_lags()
                memcpy(&out[0, first], self.row(RESIDUAL), n * sizeof(double))
                memcpy(&out[1, first], self.row(VARIANCE), n * sizeof(double))
                first += n
        return result[0], result[1], floored

    def evaluate(
        self,
        const double[::1] y,
        const double[:, ::1] z,
        const double[:, ::1] w,
        double initial,
        double constant,
        double constant_by_nu,
        bint outer,
        bint keep_scores=False,
        const double[::1] stretch=None,
    ):
        """The log-likelihood, the score, a matrix and the kept scores; None if a variance is not positive.

        The matrix is the sum of the scores' outer products if ``outer``, or else the expected
        information under normal errors. ``constant`` is that of the log density.

        ``stretch`` is for a parameter that rescales y itself, and acts through the last row of both
        ``z`` and ``w``: the derivative of the log of the number whose root divides each return.
        The derivatives are then those of the return's mean and variance.
        """
        self._prepare(y, z, w, initial)
        cdef bint stretched = stretch is not None
        if stretched and not (z.shape[0] and w.shape[0] and stretch.shape[0] == y.shape[0]):
            raise ValueError("stretch needs a row of z and of w, and the length of the series")
        cdef bint plain = (
            self.alpha.shape[0] == self.beta.shape[0] == 1 and self.k_mean <= UHF_PLAIN_MEANS
            and not w.shape[0]
        )
        cdef Py_ssize_t k = self.k + (self.nu != INFINITY), first = 0, n, i, j
        if (k > self.k or keep_scores) and not outer:
            raise ValueError("the expected information is for normal errors, and keeps no scores")
        self.scratch = _aligned(4 + self.k + 1, BLOCK)
        self.scores = self.scratch[4:]
        score, matrix, of_mean = np.zeros(k), np.zeros((k, k)), np.zeros((self.k_mean, self.k_mean))
        kept = np.empty((k, y.shape[0] if keep_scores else 0))
        cdef double[::1] score_ = score
        cdef double[:, ::1] matrix_ = matrix, of_mean_ = of_mean, kept_ = kept
        cdef double llf = constant * y.shape[0]
        cdef Py_ssize_t stride = self.work.shape[1]
        cdef Py_ssize_t last_of_z = SLOPES + z.shape[0] - 1, last_of_w = self.work.shape[0] - 1
        with nogil:
            while first < y.shape[0]:
                n = min(<Py_ssize_t>BLOCK, y.shape[0] - first)
                self._residuals(y, z, first, n)
                self._residual_slopes(n)
                if plain:
                    uhf_plain_variance(
                        self.k_mean, self.row(RESIDUAL), self.row(VARIANCE), self.row(SLOPES), stride, n,
                        self.work[RESIDUAL, self.lags - 1] ** 2 if first else initial,
                        self.omega, self.alpha[0], self.beta[0],
                    )
                else:
                    self._variances(w, first, n, NULL)
                    self._variance_slopes(w, first, n)
                self._keep_lags()
                llf -= 0.5 * uhf_invert_sum_log(self.row(VARIANCE), &self.scratch[0, 0], n)
                if isnan(llf):
                    break
                if stretched:
                    uhf_add_product(0.5, self.row(RESIDUAL), &stretch[first], self.row(last_of_z), n)
                    uhf_add_product(1.0, self.row(VARIANCE), &stretch[first], self.row(last_of_w), n)
                if plain and not outer:
                    uhf_plain_sums(
                        self.k_mean, self.row(RESIDUAL), &self.scratch[0, 0], self.row(SLOPES), stride, n,
                        &llf, &score_[0], &matrix_[0, 0], &of_mean_[0, 0],
                    )
                elif outer:
                    llf += self._density(n)
                    self._fill_scores(n)
                    for i in range(n if k > self.k else 0):
                        self.scores[self.k, i] += constant_by_nu
                    for j in range(k):
                        score_[j] += uhf_sum(&self.scores[j, 0], n)
                        if keep_scores:
                            memcpy(&kept_[j, first], &self.scores[j, 0], n * sizeof(double))
                    uhf_add_gram(&self.scores[0, 0], k, BLOCK, n, &matrix_[0, 0])
                else:
                    llf += self._density(n)
                    self._add_information(n, &score_[0], &matrix_[0, 0], &of_mean_[0, 0])
                first += n
        if first < y.shape[0]:
            return None
        for i in range(0 if outer else k):
            for j in range(k):
                matrix_[i, j] = matrix_[i, j] / 2 + (of_mean_[i, j] if max(i, j) < self.k_mean else 0.0)
        return llf, score, matrix, kept

    def simulate(
        self,
        const double[:, :, ::1] past,
        const double[:, ::1] shocks,
        const double[:, ::1] mean_shift,
        const double[:, ::1] variance_shift,
        double long_run_effect,
        const double[::1] long_run,
        double smoothing,
        double least,
    ):
        """Run on from ``past``: ``lags`` values of y, the residual, its square and the variance.

        ``past`` and ``long_run`` hold one start, or several that the paths take in turn. The shifts
        are the regressors times their coefficients, one row a path, without the long-run variance,
        which depends on the path. Returns y, the variances, and how many fell below zero and were
        set to ``least``.
        """
        cdef Py_ssize_t paths = shocks.shape[0], steps = shocks.shape[1], lags = self.lags, path, i, j
        cdef Py_ssize_t floored = 0, starts = long_run.shape[0]
        shapes = (mean_shift.shape[0], mean_shift.shape[1], variance_shift.shape[0], variance_shift.shape[1])
        if shapes != (paths, steps, paths, steps):
            raise ValueError("shocks and shifts differ in shape")
        if not starts or (past.shape[0], past.shape[1], past.shape[2]) != (starts, SLOPES, lags):
            raise ValueError("past must have four rows of lags for each start")
        self.work = np.empty((SLOPES, lags + steps))
        result = np.empty((2, paths, steps))
        cdef double[:, :, ::1] out = result
        cdef double* y = self.row(Y)
        cdef double* e = self.row(RESIDUAL)
        cdef double* square = self.row(SQUARE)
        cdef double* variance = self.row(VARIANCE)
        cdef double level, total
        with nogil:
            for path in range(paths):
                level = long_run[path % starts]
                for j in range(SLOPES):
                    memcpy(&self.work[j, 0], &past[path % starts, j, 0], lags * sizeof(double))
                for i in range(steps):
                    total = self.omega + variance_shift[path, i] + long_run_effect * level
                    for j in range(self.alpha.shape[0]):
                        total += self.alpha[j] * square[i - 1 - j]
                    for j in range(self.beta.shape[0]):
                        total += self.beta[j] * variance[i - 1 - j]
                    if total <= 0:
                        total = least
                        floored += 1
                    out[1, path, i] = variance[i] = total
                    e[i] = sqrt(total) * shocks[path, i]
                    square[i] = e[i] * e[i]
                    total = mean_shift[path, i] + e[i]
                    for j in range(self.ar.shape[0]):
                        total += self.ar[j] * y[i - 1 - j]
                    for j in range(self.ma.shape[0]):
                        total += self.ma[j] * e[i - 1 - j]
                    out[0, path, i] = y[i] = total
                    level += (1.0 - smoothing) * (total * total - level)
        return result[0], result[1], floored


def real_time(const double[:, ::1] adjusted, const double[:, ::1] factors, double cell, double start):
    """Undo a diurnal adjustment along each path; returns the durations and the returns' scale.

    ``factors`` has the duration factor and the returns' scale as two rows, for cells of ``cell``
    seconds that repeat after the last. A duration takes the factors of the time at which it ends.
    """
    cdef Py_ssize_t cells = factors.shape[1], path, i, at = 0, _attempt
    if factors.shape[0] != 2 or cells == 0 or not cell > 0:
        raise ValueError("factors must be two rows of cells")
    result = np.empty((2, adjusted.shape[0], adjusted.shape[1]))
    cdef double[:, :, ::1] out = result
    cdef double now, duration, turns
    with nogil:
        for path in range(adjusted.shape[0]):
            now = start
            for i in range(adjusted.shape[1]):
                duration = 0.0
                for _attempt in range(3):
                    turns = (now + duration) / (cell * cells)
                    turns -= floor(turns)
                    at = <Py_ssize_t>(turns * cells) if 0 <= turns < 1 else 0
                    duration = adjusted[path, i] * factors[0, at]
                now += duration
                out[0, path, i], out[1, path, i] = duration, factors[1, at]
    return result[0], result[1]
