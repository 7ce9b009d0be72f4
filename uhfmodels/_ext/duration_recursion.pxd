# A stretch of one series. Every pointer is valid from index -lags, so a step may look back.
cdef struct Window:
    const double* x      # durations
    const double* log_x  # their logarithms, for a recursion that runs in logs
    const double* shift  # exog times its coefficients
    double* psi          # expected durations
    double* state        # one more value a step, for the equation's own use
    const double* exog   # regressor j at exog[j * exog_stride + i]
    double* dpsi         # derivative by parameter j at dpsi[j * stride + i]; exog's come last
    double* dstate
    Py_ssize_t exog_stride, stride, k_exog


cdef class Recursion:
    cdef readonly Py_ssize_t lags, size
    cdef const double[::1] params
    cdef double[::1] direct, feedback
    # Whether `run` leaves psi alone, and gives log psi as the state and its derivatives as dpsi.
    cdef bint runs_in_logs

    cdef void start(self, Window* w, Py_ssize_t i, double initial) noexcept nogil
    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil
    cdef double partials(self, Window* w, Py_ssize_t i) noexcept nogil
    cdef void chain(self, Window* w, Py_ssize_t i, double by_shift) noexcept nogil
    cdef void run(self, Window* w, Py_ssize_t first, Py_ssize_t stop) noexcept nogil
    cdef int check(self) except -1


cdef class Filter:
    cdef readonly object expected, errors, gradients
    cdef readonly double sum_log_expected
    cdef readonly Py_ssize_t position
    cdef Recursion recursion
    cdef const double[::1] x, coefficients
    cdef const double[:, ::1] exog
    cdef const Py_ssize_t[::1] starts
    cdef object _levels, _output
    cdef double[:, ::1] levels, slopes, scratch
    cdef double[::1] output
    cdef Py_ssize_t block, length, session, k
    cdef const double[:, ::1] resumed
    cdef Py_ssize_t resumed_rows
    cdef double initial
    # The block that `next_block` filtered. The rows of gradients lie gradient_stride apart.
    cdef double* error_values
    cdef double* log_errors
    cdef double* inverse
    cdef double* gradient_values
    cdef Py_ssize_t gradient_stride

    cdef bint next_block(self, bint errors, bint log_errors, bint divided=*) noexcept nogil
    cdef bint _finish_in_logs(self, bint errors) noexcept nogil
    cdef void _recurse(self, Py_ssize_t n) noexcept nogil
