"""What all recursions for the expected duration share: restarts, the chain rule, simulation.

An equation subclasses ``Recursion`` with ``step`` and ``partials``. It overrides ``run`` only for
speed, or when its state is not a function of the expected duration.
"""

import numpy as np

from libc.math cimport NAN, isnan
from libc.string cimport memcpy, memmove

from uhfmodels._ext.simd cimport uhf_exp, uhf_invert_sum_log, uhf_log, uhf_multiply, uhf_prefetch, uhf_sum


cdef extern from "duration_recursion.h" nogil:
    void uhf_subtract(const double* a, const double* b, double* out, Py_ssize_t n)
    bint uhf_is_moderate(const double* x, Py_ssize_t n)


cdef class Recursion:
    def __init__(self, params, Py_ssize_t size, Py_ssize_t lags):
        self.params = np.array(params, dtype=np.float64)
        if self.params.shape[0] != size or lags < 1:
            raise ValueError(f"the recursion takes {size} parameters and at least one lag")
        self.size = size
        self.lags = lags
        self.direct = np.zeros(size)
        self.feedback = np.zeros(lags)

    cdef void start(self, Window* w, Py_ssize_t i, double initial) noexcept nogil:
        """Set a start-up value, which depends on no parameter."""
        w.psi[i] = initial
        w.state[i] = initial

    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil:
        """Set psi[i] and state[i] from the past and shift[i]."""
        w.psi[i] = 0.0

    cdef double partials(self, Window* w, Py_ssize_t i) noexcept nogil:
        """After step, store the partial derivatives of psi[i] and return the one by shift[i].

        direct[j] is by parameter j, and feedback[l] by psi[i - 1 - l].
        """
        return 0.0

    cdef void chain(self, Window* w, Py_ssize_t i, double by_shift) noexcept nogil:
        """Set dpsi at i from the partial derivatives."""
        cdef Py_ssize_t j, lag
        cdef double total
        cdef double* row
        for j in range(self.size + w.k_exog):
            row = w.dpsi + j * w.stride + i
            if j < self.size:
                total = self.direct[j]
            else:
                total = by_shift * w.exog[(j - self.size) * w.exog_stride + i]
            for lag in range(self.lags):
                total += self.feedback[lag] * row[-1 - lag]
            row[0] = total

    cdef void run(self, Window* w, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """Step through [first, stop) with derivatives."""
        cdef Py_ssize_t i
        for i in range(first, stop):
            self.step(w, i)
            Recursion.chain(self, w, i, self.partials(w, i))

    cdef int check(self) except -1:
        """Raise what went wrong in a step, which could not raise itself."""
        return 0

    def simulate(
        self,
        const double[:, ::1] past,
        const double[:, ::1] errors,
        const double[::1] shift,
        double initial,
    ):
        """Expected durations along each row of ``errors``.

        ``past`` holds the latest durations, expected durations and states as three rows. With
        fewer than ``lags`` columns the start-up is still under way.
        """
        cdef Py_ssize_t known = past.shape[1], steps = errors.shape[1], path, i
        if past.shape[0] != 3 or shift.shape[0] != steps:
            raise ValueError("past, errors and shift differ in shape")
        result = np.empty((errors.shape[0], steps))
        cdef double[:, ::1] out = result
        cdef double[:, ::1] work = np.empty((3, known + steps + 1))
        work[:, :known] = past
        cdef Window w
        w.x, w.psi, w.state, w.shift = &work[0, known], &work[1, known], &work[2, known], &shift[0]
        with nogil:
            for path in range(errors.shape[0]):
                for i in range(steps):
                    if known + i < self.lags:
                        self.start(&w, i, initial)
                    else:
                        self.step(&w, i)
                    work[0, known + i] = w.psi[i] * errors[path, i]
                    out[path, i] = w.psi[i]
        self.check()
        return result


cdef class Callback(Recursion):
    """A recursion written in Python: ``function(params, durations, expected, shift)``, latest lag first."""

    cdef object function, arguments, error
    cdef double[:, ::1] history

    def __init__(self, params, Py_ssize_t lags, function):
        super().__init__(params, len(params), lags)
        self.history = history = np.empty((2, lags))
        self.function, self.arguments = function, (np.array(params), history[0], history[1])

    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t lag
        for lag in range(self.lags):
            self.history[0, lag], self.history[1, lag] = w.x[i - 1 - lag], w.psi[i - 1 - lag]
        w.psi[i] = NAN
        with gil:
            if self.error is None:
                try:
                    w.psi[i] = self.function(*self.arguments, w.shift[i])
                except (OverflowError, ZeroDivisionError):
                    pass
                except BaseException as error:
                    self.error = error

    cdef int check(self) except -1:
        if self.error is not None:
            raise self.error
        return 0


cdef bint _rises(const Py_ssize_t[::1] values) noexcept:
    cdef Py_ssize_t i
    for i in range(1, values.shape[0]):
        if values[i] <= values[i - 1]:
            return False
    return True


cdef class Filter:
    """Runs a recursion over data one block at a time, so that memory does not grow with the data.

    ``exog`` has one row a regressor and ``starts`` the rising positions of the restarts, from 0.
    After ``advance``, ``expected``, ``errors`` and ``gradients`` (of the log expected duration, one
    row a parameter) describe the block; the next call overwrites them.
    """

    def __init__(
        self,
        Recursion recursion not None,
        const double[::1] x not None,
        const double[:, ::1] exog not None,
        const double[::1] coefficients not None,
        const Py_ssize_t[::1] starts not None,
        double initial,
        bint derivatives,
        Py_ssize_t block=4000,
    ):
        if exog.shape[1] != x.shape[0] or exog.shape[0] != coefficients.shape[0]:
            raise ValueError("durations, exog and its coefficients differ in shape")
        if starts.shape[0] == 0 or starts[0] != 0 or not _rises(starts) or block < 1:
            raise ValueError("starts must rise from 0, and a block must not be empty")
        self.recursion, self.x, self.exog, self.coefficients = recursion, x, exog, coefficients
        self.starts, self.initial = starts, initial
        self.block = block = min(block, max(x.shape[0], 1))
        self.k = recursion.size + exog.shape[0] if derivatives else 0
        # The rows are psi, the state and log x. Those of scratch are the shift, 1 / psi and the log errors.
        self.levels = self._levels = np.zeros((3, recursion.lags + block))
        self.slopes = np.zeros((2 * self.k + 1, recursion.lags + block))
        self.scratch = np.zeros((3, block))
        self.output = self._output = np.empty((1 + self.k) * block)

    def advance(self):
        """Filter the next block. Returns whether its expected durations are positive and finite."""
        cdef Py_ssize_t lags = self.recursion.lags, n, j
        cdef bint positive
        with nogil:
            positive = self.next_block(True, False)
            n = self.length
            if self.recursion.runs_in_logs and self.k:
                uhf_exp(&self.levels[1, lags], &self.levels[0, lags], n)
                for j in range(self.k):
                    memcpy(&self.output[(1 + j) * n], &self.slopes[j, lags], n * sizeof(double))
        self.recursion.check()
        self.expected = self._levels[0, lags:lags + n]
        self.errors = self._output[:n]
        self.gradients = self._output[n:(1 + self.k) * n].reshape(self.k, n)
        return positive

    cdef bint next_block(self, bint errors, bint log_errors, bint divided=True) noexcept nogil:
        """As `advance`, for compiled callers, who say what they will read besides the gradients.

        Unless ``divided``, a recursion in levels leaves the durations and the derivatives of psi
        in place of the errors and the gradients, for the caller to multiply by ``inverse``.
        """
        cdef Py_ssize_t lags = self.recursion.lags, n = min(self.block, self.x.shape[0] - self.position), j
        cdef bint in_logs = self.recursion.runs_in_logs and self.k
        cdef const double* x = &self.x[self.position]
        for j in range(3):
            memmove(&self.levels[j, 0], &self.levels[j, self.length], lags * sizeof(double))
        for j in range(2 * self.k):
            memmove(&self.slopes[j, 0], &self.slopes[j, self.length], lags * sizeof(double))
        if in_logs:
            uhf_log(x, &self.levels[2, lags], n)
        self._recurse(n)
        self.position += n
        self.length = n
        uhf_prefetch(x + n, min(n, self.x.shape[0] - self.position))
        self.error_values = &self.output[0]
        self.log_errors = &self.scratch[2, 0]
        if in_logs:
            return self._finish_in_logs(errors)
        self.inverse = &self.scratch[1, 0]
        self.sum_log_expected = uhf_invert_sum_log(&self.levels[0, lags], self.inverse, n)
        cdef bint positive = not isnan(self.sum_log_expected)
        if not divided:
            self.error_values = <double*>x
            self.gradient_values = &self.slopes[0, lags]
            self.gradient_stride = self.slopes.shape[1]
            return positive
        uhf_multiply(x, self.inverse, self.error_values, n)
        self.gradient_values = self.error_values + n
        self.gradient_stride = n
        for j in range(self.k):
            uhf_multiply(&self.slopes[j, lags], self.inverse, self.gradient_values + j * n, n)
        if log_errors:
            uhf_log(self.error_values, self.log_errors, n)
        return positive

    cdef bint _finish_in_logs(self, bint errors) noexcept nogil:
        cdef Py_ssize_t lags = self.recursion.lags, n = self.length
        uhf_subtract(&self.levels[2, lags], &self.levels[1, lags], self.log_errors, n)
        if errors:
            uhf_exp(self.log_errors, self.error_values, n)
        self.gradient_values = &self.slopes[0, lags]
        self.gradient_stride = self.slopes.shape[1]
        self.sum_log_expected = uhf_sum(&self.levels[1, lags], n)
        return uhf_is_moderate(&self.levels[1, lags], n)

    def resume(self, const double[:, ::1] past not None):
        """Give the first start-up rows the expected durations and states of an earlier run's `past`."""
        if past.shape[0] != 3:
            raise ValueError("past must have three rows")
        self.resumed = past
        self.resumed_rows = past.shape[1]

    def past(self):
        """What ``Recursion.simulate`` needs to go on from here."""
        cdef Py_ssize_t lags = self.recursion.lags
        cdef Py_ssize_t known = min(lags, self.position - self.starts[self.session])
        result = np.empty((3, known))
        result[1:] = self._levels[:2, lags + self.length - known:lags + self.length]
        cdef double[:, ::1] out = result
        memcpy(&out[0, 0], &self.x[self.position - known], known * sizeof(double))
        return result

    cdef void _recurse(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t lags = self.recursion.lags, i, j, stop, first = 0, last = self.starts.shape[0] - 1
        cdef double* shift = &self.scratch[0, 0]
        cdef Window w
        w.x, w.shift = &self.x[self.position], shift
        w.psi, w.state, w.log_x = &self.levels[0, lags], &self.levels[1, lags], &self.levels[2, lags]
        w.dpsi, w.dstate, w.stride = &self.slopes[0, lags], &self.slopes[self.k, lags], self.slopes.shape[1]
        w.exog, w.exog_stride, w.k_exog = &self.exog[0, self.position], self.x.shape[0], self.exog.shape[0]
        for j in range(w.k_exog):
            for i in range(n):
                shift[i] = (shift[i] if j else 0.0) + self.coefficients[j] * w.exog[j * w.exog_stride + i]
        while first < n:
            if self.session < last and self.starts[self.session + 1] == self.position + first:
                self.session += 1
            stop = n if self.session == last else min(n, self.starts[self.session + 1] - self.position)
            while first < stop and self.position + first - self.starts[self.session] < lags:
                self.recursion.start(&w, first, self.initial)
                if self.position + first < self.resumed_rows:
                    w.psi[first] = self.resumed[1, self.position + first]
                    w.state[first] = self.resumed[2, self.position + first]
                for j in range(2 * self.k):
                    self.slopes[j, lags + first] = 0.0
                first += 1
            if self.k:
                self.recursion.run(&w, first, stop)
            else:
                for i in range(first, stop):
                    self.recursion.step(&w, i)
            first = stop
