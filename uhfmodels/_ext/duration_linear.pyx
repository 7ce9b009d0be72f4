"""The recursions for the expected duration that are linear: in durations, or in their logarithms."""

from libc.math cimport exp, log

from uhfmodels._ext.duration_recursion cimport Recursion, Window


cdef extern from "duration_linear.h" nogil:
    void uhf_first_order(
        const double* params, double share, const double* x, const double* shift,
        double* y, double* dy, Py_ssize_t stride, Py_ssize_t n,
    )
    void uhf_component(
        const double* params, const double* x, const double* shift, double* psi,
        double* q, double* dpsi, double* dq, Py_ssize_t stride, Py_ssize_t n,
    )


cdef void _first_order(
    const double* params, bint in_logs, Window* w, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    """The order (1, 1) with its derivatives, several times faster than step by step."""
    cdef const double* x = w.log_x if in_logs else w.x
    cdef double* y = w.state if in_logs else w.psi
    cdef double root = params[2] - in_logs * params[1], d_exog
    cdef double* row
    cdef Py_ssize_t i, j
    uhf_first_order(
        params, in_logs, x + first, w.shift + first, y + first, w.dpsi + first, w.stride, stop - first
    )
    for j in range(w.k_exog):
        row = w.dpsi + (3 + j) * w.stride
        d_exog = row[first - 1]
        for i in range(first, stop):
            d_exog = w.exog[j * w.exog_stride + i] + root * d_exog
            row[i] = d_exog


cdef class Linear(Recursion):
    """Parameters: omega, p coefficients of durations, q of expected durations."""

    cdef Py_ssize_t p, q

    def __init__(self, params, Py_ssize_t p, Py_ssize_t q):
        if p < 0 or q < 0:
            raise ValueError("lag orders must not be negative")
        super().__init__(params, 1 + p + q, max(p, q))
        self.p, self.q = p, q

    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef double total = self.params[0] + w.shift[i]
        cdef Py_ssize_t lag
        for lag in range(1, self.p + 1):
            total += self.params[lag] * w.x[i - lag]
        for lag in range(1, self.q + 1):
            total += self.params[self.p + lag] * w.psi[i - lag]
        w.psi[i] = total

    cdef double partials(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t lag
        self.direct[0] = 1.0
        for lag in range(1, self.p + 1):
            self.direct[lag] = w.x[i - lag]
        for lag in range(1, self.q + 1):
            self.direct[self.p + lag] = w.psi[i - lag]
            self.feedback[lag - 1] = self.params[self.p + lag]
        return 1.0

    cdef void run(self, Window* w, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        if self.p == 1 and self.q == 1:
            _first_order(&self.params[0], False, w, first, stop)
        else:
            Recursion.run(self, w, first, stop)


cdef class LogLinear(Recursion):
    """log psi = omega + p alphas times log errors + q betas times its own lags. The state is log psi."""

    cdef Py_ssize_t p, q

    def __init__(self, params, Py_ssize_t p, Py_ssize_t q):
        if p < 0 or q < 0:
            raise ValueError("lag orders must not be negative")
        super().__init__(params, 1 + p + q, max(p, q))
        self.p = p
        self.q = q
        self.runs_in_logs = True
        cdef Py_ssize_t lag
        for lag in range(p):
            self.feedback[lag] -= self.params[1 + lag]
        for lag in range(q):
            self.feedback[lag] += self.params[1 + p + lag]

    cdef void start(self, Window* w, Py_ssize_t i, double initial) noexcept nogil:
        w.psi[i] = initial
        w.state[i] = log(initial)

    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef double total = self.params[0] + w.shift[i]
        cdef Py_ssize_t lag
        for lag in range(1, self.p + 1):
            total += self.params[lag] * log(w.x[i - lag])
        for lag in range(self.lags):
            total += self.feedback[lag] * w.state[i - 1 - lag]
        w.state[i] = total
        w.psi[i] = exp(total)

    cdef void run(self, Window* w, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i, j, lag
        cdef double total
        if self.p == 1 and self.q == 1:
            _first_order(&self.params[0], True, w, first, stop)
            return
        self.direct[0] = 1.0
        for i in range(first, stop):
            for lag in range(1, self.p + 1):
                self.direct[lag] = w.log_x[i - lag] - w.state[i - lag]
            for lag in range(1, self.q + 1):
                self.direct[self.p + lag] = w.state[i - lag]
            total = w.shift[i]
            for j in range(self.size):
                total += self.params[j] * self.direct[j]
            w.state[i] = total
            self.chain(w, i, 1.0)


cdef class Component(Recursion):
    """Parameters: omega, rho, phi, alpha, beta. The state is the permanent component."""

    cdef double omega, rho, phi, alpha, beta

    def __init__(self, params):
        super().__init__(params, 5, 1)
        self.omega, self.rho, self.phi, self.alpha, self.beta = params

    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef double x = w.x[i - 1], psi = w.psi[i - 1], level = w.state[i - 1]
        w.state[i] = self.omega * (1.0 - self.rho) + self.rho * level + self.phi * (x - psi)
        w.psi[i] = w.state[i] + self.alpha * (x - level) + self.beta * (psi - level) + w.shift[i]

    cdef void run(self, Window* w, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef double d_level, d_rest, rho = self.rho, phi = self.phi, alpha = self.alpha, beta = self.beta
        cdef Py_ssize_t i, j, at
        uhf_component(
            &self.params[0], w.x + first, w.shift + first, w.psi + first, w.state + first,
            w.dpsi + first, w.dstate + first, w.stride, stop - first,
        )
        for j in range(w.k_exog):
            for i in range(first, stop):
                at = (5 + j) * w.stride + i
                d_level = rho * w.dstate[at - 1] - phi * w.dpsi[at - 1]
                d_rest = beta * w.dpsi[at - 1] - (alpha + beta) * w.dstate[at - 1]
                w.dstate[at] = d_level
                w.dpsi[at] = d_level + d_rest + w.exog[j * w.exog_stride + i]
