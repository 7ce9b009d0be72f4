"""The recursions for the expected duration that are not linear in past durations.

Where a partial derivative falls out of a step, the step stores it, and ``partials`` completes it.
"""

import numpy as np

from libc.math cimport exp, fabs, log, log1p

from uhfmodels._ext.duration_recursion cimport Recursion, Window


cdef class News(Recursion):
    """psi or log psi = omega + news in the last p errors + q betas times its own lags.

    Parameters: omega, ``terms`` runs of p coefficients, the betas.
    """

    cdef Py_ssize_t p, q, betas
    cdef bint in_logs
    cdef double elasticity

    def __init__(self, params, Py_ssize_t p, Py_ssize_t q, Py_ssize_t terms, bint in_logs):
        if p < 0 or q < 0:
            raise ValueError("lag orders must not be negative")
        super().__init__(params, 1 + terms * p + q, max(p, q))
        self.p, self.q, self.betas, self.in_logs = p, q, 1 + terms * p, in_logs

    cdef double news(self, Py_ssize_t lag, double error) noexcept nogil:
        """The effect of one error. Stores its derivatives: ``direct``, and ``elasticity`` by log error."""
        return 0.0

    cdef void start(self, Window* w, Py_ssize_t i, double initial) noexcept nogil:
        w.psi[i] = initial
        w.state[i] = log(initial) if self.in_logs else initial

    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef double total = self.params[0] + w.shift[i]
        cdef Py_ssize_t lag
        for lag in range(1, self.p + 1):
            total += self.news(lag, w.x[i - lag] / w.psi[i - lag])
            self.feedback[lag - 1] = -self.elasticity
        for lag in range(self.q):
            total += self.params[self.betas + lag] * w.state[i - 1 - lag]
        w.state[i] = total
        w.psi[i] = exp(total) if self.in_logs else total

    cdef double partials(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef double outer = w.psi[i] if self.in_logs else 1.0, by_log
        cdef Py_ssize_t j, lag
        self.direct[0] = outer
        for j in range(1, self.betas):
            self.direct[j] *= outer
        for lag in range(self.lags):
            by_log = self.feedback[lag] if lag < self.p else 0.0
            if lag < self.q:
                self.direct[self.betas + lag] = outer * w.state[i - 1 - lag]
                by_log += self.params[self.betas + lag] * (1.0 if self.in_logs else w.psi[i - 1 - lag])
            self.feedback[lag] = outer * by_log / w.psi[i - 1 - lag]
        return outer


cdef class AbsoluteNews(News):
    """alpha error + delta |error - 1|."""

    def __init__(self, params, p, q):
        super().__init__(params, p, q, 2, True)

    cdef double news(self, Py_ssize_t lag, double error) noexcept nogil:
        cdef double alpha = self.params[lag], delta = self.params[self.p + lag]
        self.direct[lag], self.direct[self.p + lag] = error, fabs(error - 1.0)
        self.elasticity = error * (alpha + delta * (2 * (error > 1.0) - 1))
        return alpha * error + delta * fabs(error - 1.0)


cdef class SplineNews(News):
    """alpha error + a coefficient times max(error - break, 0) for each break."""

    cdef const double[::1] breaks

    def __init__(self, params, p, q, breaks, in_logs):
        self.breaks = np.array(breaks, dtype=np.float64)
        super().__init__(params, p, q, 1 + len(breaks), in_logs)

    cdef double news(self, Py_ssize_t lag, double error) noexcept nogil:
        cdef double slope = self.params[lag], total = slope * error, above
        cdef Py_ssize_t k, j
        self.direct[lag] = error
        for k in range(self.breaks.shape[0]):
            j, above = (k + 1) * self.p + lag, error > self.breaks[k]
            self.direct[j] = above * (error - self.breaks[k])
            total += self.params[j] * self.direct[j]
            slope += self.params[j] * above
        self.elasticity = slope * error
        return total


cdef class Regimes(Recursion):
    """Linear in durations, errors and psi, with one set of parameters for each range of the last duration.

    A set is omega and the coefficients of p durations, r errors and q expected durations.
    """

    cdef Py_ssize_t p, r, q, first
    cdef const double[::1] breaks

    def __init__(self, params, Py_ssize_t p, Py_ssize_t r, Py_ssize_t q, breaks):
        if min(p, r, q) < 0:
            raise ValueError("lag orders must not be negative")
        super().__init__(params, (1 + p + r + q) * (1 + len(breaks)), max(p, r, q))
        self.p, self.r, self.q, self.breaks = p, r, q, np.array(breaks, dtype=np.float64)

    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k, lag, regime = 0
        for k in range(self.breaks.shape[0]):
            regime += w.x[i - 1] > self.breaks[k]
        self.first = regime * (1 + self.p + self.r + self.q)
        cdef const double* own = &self.params[self.first]
        cdef double total = own[0] + w.shift[i]
        for lag in range(1, self.p + 1):
            total += own[lag] * w.x[i - lag]
        for lag in range(1, self.r + 1):
            total += own[self.p + lag] * w.x[i - lag] / w.psi[i - lag]
        for lag in range(1, self.q + 1):
            total += own[self.p + self.r + lag] * w.psi[i - lag]
        w.psi[i] = total

    cdef double partials(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef const double* own = &self.params[self.first]
        cdef double* direct = &self.direct[self.first]
        cdef Py_ssize_t j, lag
        for j in range(self.size):
            self.direct[j] = 0.0
        direct[0] = 1.0
        for lag in range(1, self.lags + 1):
            self.feedback[lag - 1] = 0.0
            if lag <= self.p:
                direct[lag] = w.x[i - lag]
            if lag <= self.r:
                direct[self.p + lag] = w.x[i - lag] / w.psi[i - lag]
                self.feedback[lag - 1] -= own[self.p + lag] * direct[self.p + lag] / w.psi[i - lag]
            if lag <= self.q:
                direct[self.p + self.r + lag] = w.psi[i - lag]
                self.feedback[lag - 1] += own[self.p + self.r + lag]
        return 1.0


cdef struct Power:
    double value     # u^delta, or (u^delta - 1) / delta if centred
    double by_delta
    double by_log    # by log u


cdef inline Power power(double logarithm, double delta, double raised, bint centred) noexcept nogil:
    """The transform of u, from log u and u^delta."""
    cdef double y = delta * logarithm, product = raised * logarithm if raised != 0.0 else 0.0
    cdef Power out
    if not centred:
        out.value, out.by_delta, out.by_log = raised, product, delta * raised
        return out
    out.by_log = raised
    if fabs(y) < 0.01:
        out.value = logarithm * (1 + y * (1. / 2 + y * (1. / 6 + y * (1. / 24 + y * (1. / 120 + y / 720)))))
        out.by_delta = logarithm * logarithm * (0.5 + y * (1. / 3 + y * (1. / 8 + y * (1. / 30 + y / 144))))
    else:
        out.value = (raised - 1.0) / delta
        out.by_delta = (product - out.value) / delta
    return out


cdef class BoxCox(Recursion):
    """psi^delta1 = omega + alpha (|error - nu| + c (error - nu))^delta2 + beta psi^delta1.

    Parameters: omega, the alphas, the betas, c and nu if ``shifted``, delta1 unless ``in_logs``, and
    delta2. ``scaled`` multiplies the news by psi^delta1. With a ``unit``, psi is measured in it and
    each power u^delta becomes (u^delta - 1) / delta, which passes smoothly through delta = 0.
    """

    cdef Py_ssize_t p, q
    cdef bint shifted, scaled, in_logs, centred, centred_link
    cdef double c, nu, delta1, delta2, unit, latest, log_latest

    def __init__(
        self, params, Py_ssize_t p, Py_ssize_t q, bint shifted, bint scaled, bint in_logs, unit=None
    ):
        if p < 0 or q < 0:
            raise ValueError("lag orders must not be negative")
        super().__init__(params, 3 + p + q + 2 * shifted - in_logs, max(p, q))
        self.p, self.q, self.shifted, self.scaled, self.in_logs = p, q, shifted, scaled, in_logs
        self.centred, self.centred_link = unit is not None, unit is not None or in_logs
        self.unit = 1.0 if unit is None else unit
        self.c, self.nu = params[1 + p + q:3 + p + q] if shifted else (0.0, 0.0)
        self.delta1, self.delta2 = 0.0 if in_logs else params[self.size - 2], params[self.size - 1]
        self.latest, self.log_latest = self.unit, 0.0

    cdef inline double raised(self, double state) noexcept nogil:
        return 1.0 + self.delta1 * state if self.centred_link else state

    cdef void start(self, Window* w, Py_ssize_t i, double initial) noexcept nogil:
        cdef double level = log(initial / self.unit)
        w.psi[i] = initial
        w.state[i] = power(level, self.delta1, exp(self.delta1 * level), self.centred_link).value

    cdef void step(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef double total = self.params[0] + w.shift[i], by_c = 0, by_nu = 0, by_delta1 = 0, by_delta2 = 0
        cdef double psi, level, raised, by_log, error, gap, size, logarithm, weight, slope
        cdef Power link, news
        cdef Py_ssize_t lag
        for lag in range(1, self.lags + 1):
            psi, raised, by_log = w.psi[i - lag], self.raised(w.state[i - lag]), 0.0
            level = self.log_latest if psi == self.latest else log(psi / self.unit)
            if lag <= self.p:
                error = w.x[i - lag] / psi
                gap = error - self.nu
                size = fabs(gap) + self.c * gap
                logarithm = log(size)
                news = power(logarithm, self.delta2, exp(self.delta2 * logarithm), self.centred)
                if self.scaled and self.centred and lag > self.q:
                    # No beta is there to take up the centring.
                    news.value += 1.0 / self.delta2
                    news.by_delta -= 1.0 / (self.delta2 * self.delta2)
                weight = self.params[lag] * (raised if self.scaled else 1.0)
                total += weight * news.value
                self.direct[lag] = news.value * (raised if self.scaled else 1.0)
                by_delta2 += weight * news.by_delta
                if size > 0:
                    slope = weight * news.by_log / gap
                    by_c += weight * news.by_log * gap / size
                    by_nu -= slope
                    by_log -= slope * error
                if self.scaled:
                    by_log += weight * news.value * self.delta1
                    by_delta1 += weight * news.value * level
            if lag <= self.q:
                link = power(level, self.delta1, raised, self.centred_link)
                total += self.params[self.p + lag] * w.state[i - lag]
                self.direct[self.p + lag] = w.state[i - lag]
                by_log += self.params[self.p + lag] * link.by_log
                by_delta1 += self.params[self.p + lag] * link.by_delta
            self.feedback[lag - 1] = by_log / psi
        if self.shifted:
            self.direct[1 + self.p + self.q], self.direct[2 + self.p + self.q] = by_c, by_nu
        if not self.in_logs:
            self.direct[self.size - 2] = by_delta1
        self.direct[self.size - 1] = by_delta2
        if self.centred_link:
            self.log_latest = log1p(self.delta1 * total) / self.delta1 if self.delta1 != 0.0 else total
        else:
            self.log_latest = log(total) / self.delta1
        self.latest = self.unit * exp(self.log_latest)
        w.state[i], w.psi[i] = total, self.latest

    cdef double partials(self, Window* w, Py_ssize_t i) noexcept nogil:
        cdef Power link = power(self.log_latest, self.delta1, self.raised(w.state[i]), self.centred_link)
        cdef double outer = w.psi[i] / link.by_log
        cdef Py_ssize_t j
        self.direct[0] = 1.0
        if not self.in_logs:
            self.direct[self.size - 2] -= link.by_delta
        for j in range(self.size):
            self.direct[j] *= outer
        for j in range(self.lags):
            self.feedback[j] *= outer
        return outer
