"""The linear and the component recursion for the expected duration."""

from uhfmodels._ext.duration_recursion cimport Recursion, Window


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
        if self.p != 1 or self.q != 1:
            Recursion.run(self, w, first, stop)
            return
        # The usual order keeps its whole state in registers, which is several times faster.
        cdef double omega = self.params[0], alpha = self.params[1], beta = self.params[2]
        cdef double* by_omega = w.dpsi
        cdef double* by_alpha = w.dpsi + w.stride
        cdef double* by_beta = w.dpsi + 2 * w.stride
        cdef double psi = w.psi[first - 1]
        cdef double d_omega = by_omega[first - 1], d_alpha = by_alpha[first - 1], d_beta = by_beta[first - 1]
        cdef const double* x = w.x
        cdef const double* shift = w.shift
        cdef double* out = w.psi
        cdef Py_ssize_t i, j
        for i in range(first, stop):
            d_omega = 1.0 + beta * d_omega
            d_alpha = x[i - 1] + beta * d_alpha
            d_beta = psi + beta * d_beta
            psi = (omega + shift[i] + alpha * x[i - 1]) + beta * psi
            out[i], by_omega[i], by_alpha[i], by_beta[i] = psi, d_omega, d_alpha, d_beta
        cdef double* row
        cdef double d_exog
        for j in range(w.k_exog):
            row = w.dpsi + (3 + j) * w.stride
            d_exog = row[first - 1]
            for i in range(first, stop):
                d_exog = w.exog[j * w.exog_stride + i] + beta * d_exog
                row[i] = d_exog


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
        cdef double to_level[5]
        cdef double to_rest[5]
        cdef double d_level, d_rest, rho = self.rho, phi = self.phi, alpha = self.alpha, beta = self.beta
        cdef Py_ssize_t i, j, at
        for j in range(5):
            to_level[j] = to_rest[j] = 0.0
        to_level[0] = 1.0 - rho
        for i in range(first, stop):
            Component.step(self, w, i)
            to_level[1] = w.state[i - 1] - self.omega
            to_level[2] = w.x[i - 1] - w.psi[i - 1]
            to_rest[3] = w.x[i - 1] - w.state[i - 1]
            to_rest[4] = w.psi[i - 1] - w.state[i - 1]
            for j in range(5 + w.k_exog):
                at = j * w.stride + i
                d_level = rho * w.dstate[at - 1] - phi * w.dpsi[at - 1]
                d_rest = beta * w.dpsi[at - 1] - (alpha + beta) * w.dstate[at - 1]
                if j < 5:
                    d_level += to_level[j]
                    d_rest += to_rest[j]
                else:
                    d_rest += w.exog[(j - 5) * w.exog_stride + i]
                w.dstate[at] = d_level
                w.dpsi[at] = d_level + d_rest
