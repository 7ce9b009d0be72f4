# A stretch of one series. Every pointer is valid from index -lags, so a step may look back.
cdef struct Window:
    const double* x      # durations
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

    cdef void start(self, Window* w, Py_ssize_t i, double initial) noexcept nogil
    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil
    cdef double partials(self, Window* w, Py_ssize_t i) noexcept nogil
    cdef void run(self, Window* w, Py_ssize_t first, Py_ssize_t stop) noexcept nogil
    cdef int check(self) except -1
