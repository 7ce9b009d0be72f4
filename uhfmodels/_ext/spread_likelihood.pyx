"""The forward recursion of the discrete bid-ask model, with its derivatives. All is in ticks.

Most steps multiply probabilities by a stored matrix. A step that those cannot carry, because it leans
on states that underflowed, is taken again in logs from the last state known in full.
"""

import numpy as np

from libc.float cimport DBL_MAX
from libc.math cimport M_PI, exp, log
from libc.string cimport memcpy, memset


cdef extern from "spread_likelihood.h" nogil:
    const Py_ssize_t UHF_LANES
    const double UHF_LOG_NEGLIGIBLE

    ctypedef struct uhf_rule:
        Py_ssize_t n, width
        const double* z
        const double* w
        const double* log_w

    ctypedef struct uhf_point:
        double sigma, c
        Py_ssize_t rows

    double uhf_transition(const uhf_rule*, const uhf_point*, double, double*, int*, double*)
    double uhf_step(const uhf_rule*, const uhf_point*, double, const double*, const double*, const int*,
                    const double*, double*, double*, double*)
    double uhf_log_step(const uhf_rule*, const uhf_rule*, const uhf_point*, double, const double*,
                        const double*, double*, double*, double*)

cdef enum:
    MAX_RULES = 16
    MARK_EVERY = 16  # steps between attempts to set a mark
    STORED_VALUES = 8_000_000  # in the matrices that are kept: 64 MB

# What underflowed is below 1e-100. It cannot matter until recent steps have together kept less than
# SURPRISE of the mass, beyond the ORDINARY loss of each; and a state above WHOLE owes it nothing.
cdef double SURPRISE = 1e-25, ORDINARY = 1e-6, WHOLE = 1e-60


cdef class Rules:
    """Quadrature rules on [-1/2, 1/2], as pairs of nodes and weights; the first is the ordinary one."""

    cdef uhf_rule rules[MAX_RULES]
    cdef Py_ssize_t count, widest
    cdef list tables

    def __init__(self, pairs):
        cdef double[:, ::1] view
        if not 0 < len(pairs) <= MAX_RULES:
            raise ValueError("too few or too many rules")
        self.tables = []
        for nodes, weights in pairs:
            n = len(nodes)
            if n == 0:
                raise ValueError("a rule has no nodes")
            view = table = np.zeros((3, n + -n % 4))
            table[:, :n] = nodes, weights / 2, np.log(weights / 2)
            self.tables.append(table)
            self.rules[self.count] = uhf_rule(n, view.shape[1], &view[0, 0], &view[1, 0], &view[2, 0])
            self.widest = max(self.widest, view.shape[1])
            self.count += 1


cdef class Pass:
    """One run over the prices.

    Change t has the shift ``shifts[codes[t]]`` (the change less its drift) and the regressors
    ``exog[codes[t]]``. The first ``repeated`` codes are worth a stored matrix. Session s holds the
    prices from ``edges[s]`` up to ``edges[s + 1]``, and price i uses the rule ``rule_of[i]``.
    """

    cdef readonly object loglikeobs, scores, states
    cdef Rules rules
    cdef uhf_point at
    cdef const double[::1] shifts
    cdef const double[:, ::1] exog
    cdef const Py_ssize_t[::1] codes, edges, offsets
    cdef const unsigned char[::1] rule_of
    cdef double[::1] _loglikeobs, _states, scales, work
    cdef double[:, ::1] _scores, matrices, buffers
    cdef int[:, ::1] bands
    cdef Py_ssize_t stored
    cdef bint recording
    cdef double* state
    cdef double* spare
    cdef double* mark

    def __init__(self, Rules rules not None, shifts, exog, codes, Py_ssize_t repeated, edges, rule_of,
                 double sigma, double half_spread, bint derivatives):
        self.rules, self.shifts, self.exog = rules, shifts, exog
        self.codes, self.edges, self.rule_of = codes, edges, rule_of
        self.check()
        self.at = uhf_point(sigma, half_spread, 4 + self.exog.shape[1] if derivatives else 1)
        cdef const uhf_rule* rule = rules.rules
        cdef Py_ssize_t size = 3 * rule.n * rule.width
        self.stored = max(0, min(repeated, STORED_VALUES // size))
        self.matrices = np.empty((self.stored + 1, size))
        self.bands = np.empty((self.stored + 1, 6 * rule.width // UHF_LANES), dtype=np.intc)
        # A log scale is never positive, so one marks a matrix that is not built yet.
        self.scales = np.ones(self.stored + 1)
        self.work = np.empty(size + 4 * rules.widest)
        self.buffers = np.empty((3, 2 * rules.widest * self.at.rows))
        self.state, self.spare, self.mark = &self.buffers[0, 0], &self.buffers[1, 0], &self.buffers[2, 0]
        self._loglikeobs = self.loglikeobs = np.empty(self.codes.shape[0])
        self._scores = self.scores = np.empty((self.codes.shape[0], self.at.rows - 1))

    cdef check(self):
        cdef Py_ssize_t i, sessions = self.edges.shape[0] - 1, prices = self.rule_of.shape[0]
        cdef bint bad = sessions < 1 or self.edges[0] != 0 or self.edges[sessions] != prices
        bad |= self.codes.shape[0] != prices - sessions or self.exog.shape[0] != self.shifts.shape[0]
        for i in range(sessions):
            bad |= self.edges[i] >= self.edges[i + 1]
        for i in range(self.codes.shape[0]):
            bad |= <size_t>self.codes[i] >= <size_t>self.shifts.shape[0]
        for i in range(prices):
            bad |= self.rule_of[i] >= self.rules.count
        if bad:
            raise ValueError("codes, edges and rule_of do not describe one series")

    def record(self):
        """Keep each price's log probabilities in ``states``, bid side first; return where each begins."""
        sizes = np.array([2 * self.rules.rules[i].n for i in range(self.rules.count)], dtype=np.intp)
        self.offsets = offsets = np.concatenate([np.zeros(1, np.intp), np.cumsum(sizes[self.rule_of])])
        self._states = self.states = np.empty(offsets[len(offsets) - 1])
        self.recording = True
        return offsets

    def run(self, double floor=-DBL_MAX):
        """Fill ``loglikeobs`` and ``scores``; stop and return False once their total is below ``floor``."""
        cdef Py_ssize_t session
        cdef double total = 0
        with nogil:
            for session in range(self.edges.shape[0] - 1):
                total = self.run_session(session, total, floor)
        return total >= floor

    cdef double run_session(self, Py_ssize_t session, double total, double floor) noexcept nogil:
        cdef Py_ssize_t t = self.edges[session], last = self.edges[session + 1] - 1
        cdef Py_ssize_t marked = t, logs_until = t
        cdef size_t size = 2 * self.rules.rules[0].width * self.at.rows * sizeof(double)
        cdef bint in_logs = True, marked_in_logs = True, ordinary
        cdef double marked_total = total, kept = 1, mass
        cdef double constant = -log(self.at.sigma) - log(2 * M_PI) / 2
        self.begin(t)
        while t < last and total >= floor:
            ordinary = self.rule_of[t] == 0 and self.rule_of[t + 1] == 0
            if ordinary and t >= logs_until and (in_logs or (t % MARK_EVERY == 0 and self.is_whole())):
                memcpy(self.mark, self.state, size)
                marked, marked_total, marked_in_logs = t, total, in_logs
                if in_logs:
                    self.leave_logs()
                    in_logs, kept = False, 1
            if in_logs:
                self.log_step(t, t - session)
            else:
                mass = self.step(t - session) if ordinary else 0
                kept = min(kept * mass / ORDINARY, 1.0)
                if not kept > SURPRISE:
                    logs_until = t + 1
                    if not self.is_whole():
                        memcpy(self.state, self.mark, size)
                        t, total, in_logs = marked, marked_total, marked_in_logs
                    if not in_logs:
                        self.enter_logs()
                    in_logs = True
                    continue
            self._loglikeobs[t - session] += constant
            total += self._loglikeobs[t - session]
            self.state, self.spare = self.spare, self.state
            t += 1
            self.keep(t, in_logs)
        return total

    cdef void begin(self, Py_ssize_t t) noexcept nogil:
        cdef const uhf_rule* rule = &self.rules.rules[self.rule_of[t]]
        cdef Py_ssize_t i
        memset(self.state, 0, 2 * rule.width * self.at.rows * sizeof(double))
        for i in range(rule.width):
            self.state[i] = self.state[rule.width + i] = rule.log_w[i] if i < rule.n else -DBL_MAX
        self.keep(t, True)

    cdef inline double step(self, Py_ssize_t change) noexcept nogil:
        cdef Py_ssize_t code = self.codes[change], slot = min(code, self.stored)
        if slot == self.stored or self.scales[slot] > 0:
            self.scales[slot] = uhf_transition(self.rules.rules, &self.at, self.shifts[code],
                                               &self.matrices[slot, 0], &self.bands[slot, 0], &self.work[0])
        cdef double mass = uhf_step(self.rules.rules, &self.at, self.shifts[code], &self.exog[code, 0],
                                    &self.matrices[slot, 0], &self.bands[slot, 0], self.state, self.spare,
                                    &self._scores[change, 0], &self.work[0])
        self._loglikeobs[change] = log(mass) + self.scales[slot]
        return mass

    cdef void log_step(self, Py_ssize_t t, Py_ssize_t change) noexcept nogil:
        cdef Py_ssize_t code = self.codes[change]
        self._loglikeobs[change] = uhf_log_step(
            &self.rules.rules[self.rule_of[t]], &self.rules.rules[self.rule_of[t + 1]], &self.at,
            self.shifts[code], &self.exog[code, 0], self.state, self.spare, &self._scores[change, 0],
            &self.work[0])

    cdef bint is_whole(self) noexcept nogil:
        cdef const uhf_rule* rule = self.rules.rules
        cdef Py_ssize_t i
        for i in range(rule.n):
            if self.state[i] < WHOLE or self.state[rule.width + i] < WHOLE:
                return False
        return True

    cdef void enter_logs(self) noexcept nogil:
        cdef Py_ssize_t row = 2 * self.rules.rules[0].width, i, p
        cdef double mass
        for i in range(row):
            mass = self.state[i]
            self.state[i] = log(mass) if mass > 0 else -DBL_MAX
            for p in range(1, self.at.rows):
                self.state[p * row + i] = self.state[p * row + i] / mass if mass > 0 else 0

    cdef void leave_logs(self) noexcept nogil:
        cdef Py_ssize_t row = 2 * self.rules.rules[0].width, i, p
        for i in range(row):
            self.state[i] = exp(self.state[i]) if self.state[i] > UHF_LOG_NEGLIGIBLE else 0
            for p in range(1, self.at.rows):
                self.state[p * row + i] *= self.state[i]

    cdef inline void keep(self, Py_ssize_t t, bint in_logs) noexcept nogil:
        if not self.recording:
            return
        cdef const uhf_rule* rule = &self.rules.rules[self.rule_of[t]]
        cdef Py_ssize_t side, i
        cdef double value
        for side in range(2):
            for i in range(rule.n):
                value = self.state[side * rule.width + i]
                self._states[self.offsets[t] + side * rule.n + i] = value if in_logs else log(value + 1e-300)
