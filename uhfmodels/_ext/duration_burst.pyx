"""The score-driven recursion of the burst mixture, with its derivatives and its simulation.

A clock records more than k steps when a duration exceeds k steps plus a random offset. Probabilities of
few steps are sums over some offsets for the Weibull part, and come from a table for the bursts.
"""

import numpy as np

from libc.math cimport M_PI, exp, floor, fmax, fmin, log, pow, sqrt
from libc.string cimport memset

from uhfmodels._ext.simd cimport uhf_exp


cdef extern from "duration_burst.h" nogil:
    ctypedef struct uhf_slopes:
        double scale, odds

    void uhf_carry(double*, const double*, const uhf_slopes*, const double*, const double*, double*,
                   Py_ssize_t)

# The parameters, with omega and the medians in logs. Those of exog follow.
cdef enum:
    OMEGA, RHO, PHI, ALPHA, BETA, GAMMA, WEIGHT, ODDS_ALPHA, ODDS_BETA, SHARE, BURSTS, EXOG = 14

cdef enum:
    OFFSETS = 4
    FEW = 32  # from so many steps on, the density is level across one of them

# The news about the scale levels off here, so that one halt in trading cannot upset the recursion.
cdef double NEWS_LIMIT = 10.0
# Below this, 1 - exp(-x) comes from its series.
cdef double SMALL = 1e-3
cdef double LOG_ROOT_TWO_PI = log(2 * M_PI) / 2

FEW_STEPS = FEW


# A log probability of the Weibull part. Its derivatives are by gamma and by `level`, which is the log of
# the integrated hazard over one step.
cdef struct Slow:
    double value, level, level_level, gamma, level_gamma

# Thresholds in steps: their powers gamma and their logs.
cdef struct Edges:
    double power[2 * OFFSETS]
    double logs[2 * OFFSETS]


cdef inline Slow _survivor_sum(
    double unit, const Edges* edges, const double* signs, int count, double total
) noexcept nogil:
    """The log of a weighted sum of survivors, whose weights add to `total`. The first is the largest."""
    cdef double gaps[2 * OFFSETS]
    cdef double kept[2 * OFFSETS]
    cdef double mass = total, first = 0, second = 0, first_log = 0, second_log = 0, gap, hazard, term
    cdef int j
    for j in range(count):
        gap = unit * (edges.power[0] - edges.power[j])
        gaps[j] = -700 if gap < -700 else gap
    uhf_exp(gaps, kept, count)
    for j in range(count):
        gap = gaps[j]
        hazard = unit * edges.power[j]
        if gap > -SMALL:
            mass += signs[j] * gap * (1 + gap * (0.5 + gap * (1.0 / 6 + gap * (1.0 / 24))))
        else:
            mass += signs[j] * (kept[j] - 1)
        term = -signs[j] * hazard * kept[j]
        first += term
        first_log += term * edges.logs[j]
        term *= 1 - hazard
        second += term
        second_log += term * edges.logs[j]
    term = 1 / mass
    first *= term
    first_log *= term
    return Slow(
        log(mass) - unit * edges.power[0],
        first,
        second * term - first * first,
        first_log,
        second_log * term - first * first_log,
    )


cdef class Filter:
    """The recursion at one point of the parameters.

    ``table`` has an entry for each tabulated step and each count up to `FEW_STEPS`: for either burst the
    log probability and its two derivatives. The last count holds what to add to a density instead.
    ``state`` is the long component, the short one and the log odds, each less its long-run level.
    """

    cdef readonly object state
    cdef double[::1] _state, _params, _derivatives, _direct
    cdef const double[:, :, ::1] _table
    cdef Edges _edges[FEW + 1]
    cdef double _signs[2 * OFFSETS]
    cdef double _offsets[OFFSETS]
    cdef double _decay[3]
    cdef double _gain[3]
    cdef double _precisions[2]
    cdef double _heights[2]
    cdef double _log_gamma
    cdef bint _rounded, _merged

    def __init__(self, params, table, offsets, weights, bint rounded, bint merged):
        cdef int j, k
        self._params = np.array(params, dtype=np.float64)
        self._table = table
        if len(params) < EXOG or table.shape[1:] != (FEW + 1, 6) or len(table) < 2 or len(offsets) != OFFSETS:
            raise ValueError("the parameters, the table or the offsets have the wrong shape")
        self._state = self.state = np.zeros(3)
        self._derivatives = np.zeros(3 * len(params))
        self._direct = np.zeros(4 * len(params))
        self._direct[OMEGA] = 1
        self._rounded = rounded
        self._merged = merged
        self._decay = [params[RHO], params[BETA], params[ODDS_BETA]]
        self._gain = [params[PHI], params[ALPHA], params[ODDS_ALPHA]]
        self._log_gamma = log(params[GAMMA])
        for j in range(2):
            self._precisions[j] = 1 / params[BURSTS + 2 * j + 1]
            self._heights[j] = log(self._precisions[j]) - LOG_ROOT_TWO_PI
        for j in range(OFFSETS):
            self._offsets[j] = offsets[j]
            self._signs[j] = weights[j]
            self._signs[OFFSETS + j] = -weights[j]
        # A count's probability is that of exceeding the count before, less that of exceeding itself.
        for k in range(FEW):
            for j in range(2 * OFFSETS):
                self._set_edge(k, j, k - 1 + j // OFFSETS + self._offsets[j % OFFSETS])
        for j in range(OFFSETS):
            self._set_edge(FEW, j, self._offsets[j])

    cdef void _set_edge(self, int count, int j, double steps) noexcept:
        self._edges[count].power[j] = pow(steps, self._params[GAMMA]) if steps > 0 else 0
        self._edges[count].logs[j] = log(steps) if steps > 0 else 0

    cdef inline Slow _slow(self, int count, double log_steps, double level) noexcept nogil:
        cdef double gamma = self._params[GAMMA], unit = exp(level) if self._rounded else 0, hazard
        cdef Slow slow, recorded
        if count < FEW:
            slow = _survivor_sum(unit, &self._edges[count], self._signs, 2 * OFFSETS, 0)
        else:
            hazard = exp(level + gamma * log_steps)
            slow = Slow(
                self._log_gamma + level + (gamma - 1) * log_steps - hazard,
                1 - hazard,
                -hazard,
                1 / gamma + log_steps * (1 - hazard),
                -hazard * log_steps,
            )
        if self._merged:
            recorded = _survivor_sum(unit, &self._edges[FEW], self._signs, OFFSETS, 1)
            slow.value -= recorded.value
            slow.level -= recorded.level
            slow.level_level -= recorded.level_level
            slow.gamma -= recorded.gamma
            slow.level_gamma -= recorded.level_gamma
        return slow

    cdef inline void _bursts(
        self, int count, double log_steps, double log_step, double place, double* bursts
    ) noexcept nogil:
        cdef Py_ssize_t node = <Py_ssize_t>place, j
        cdef const double* below = &self._table[node, count, 0]
        cdef const double* above = &self._table[node + 1, count, 0]
        cdef double z
        for j in range(6):
            bursts[j] = below[j] + (place - node) * (above[j] - below[j])
        if count == FEW:
            for j in range(2):
                z = (log_steps + log_step - self._params[BURSTS + 2 * j]) * self._precisions[j]
                bursts[3 * j] += self._heights[j] - log_steps - z * z / 2
                bursts[3 * j + 1] += z * self._precisions[j]
                bursts[3 * j + 2] += (z * z - 1) * self._precisions[j]

    cdef void _observe(
        self, int count, double log_steps, double log_step, double place, double shift, double* out,
        double* score
    ) noexcept nogil:
        """Take in one duration. `out` gets the four values that `run` describes."""
        cdef double* state = &self._state[0]
        cdef double gamma = self._params[GAMMA], weight = self._params[WEIGHT], share = self._params[SHARE]
        cdef double scale = self._params[OMEGA] + shift + state[0] + state[1], ratio = log_step - scale
        cdef double bursts[6]
        cdef double logs[4]
        cdef double terms[4]
        cdef Slow slow = self._slow(count, log_steps, gamma * ratio)
        cdef Py_ssize_t j, k = self._params.shape[0]
        self._bursts(count, log_steps, log_step, place, bursts)
        # A part of weight zero must not set the scale of the sum, nor overflow.
        cdef double top = slow.value
        if weight > 0 and share > 0 and bursts[0] > top:
            top = bursts[0]
        if weight > 0 and share < 1 and bursts[3] > top:
            top = bursts[3]
        logs[0] = slow.value - top
        logs[1] = bursts[0] - top
        logs[2] = bursts[3] - top
        logs[3] = state[2]
        for j in range(4):
            terms[j] = exp(-600 if logs[j] < -600 else 50 if logs[j] > 50 else logs[j])
        cdef double odds = weight * terms[3], quick = share * terms[1] + (1 - share) * terms[2]
        cdef double per_total = 1 / (odds + 1 - weight)
        cdef double per_mass = 1 / (odds * quick + (1 - weight) * terms[0])
        cdef double prior = odds * per_total, posterior = odds * quick * per_mass
        cdef double rest = (1 - weight) * terms[0] * per_mass, slope = -gamma * slow.level
        cdef double damping = 1 / sqrt(1 + (rest * slope / NEWS_LIMIT) * (rest * slope / NEWS_LIMIT))
        cdef double news = rest * slope * damping
        out[0] = top + log(per_total / per_mass)
        out[1] = scale
        out[2] = prior
        out[3] = posterior

        cdef double both = posterior * rest, flattening = damping * damping * damping
        cdef double by_gamma = ratio * slow.level + slow.gamma
        cdef double* llf = &self._direct[k]
        cdef double* pace = &self._direct[2 * k]
        cdef double* burst = &self._direct[3 * k]
        cdef uhf_slopes by[3]
        if score != NULL:
            by[0] = uhf_slopes(rest * slope, posterior - prior)
            by[1] = uhf_slopes(
                flattening * (rest * gamma * gamma * slow.level_level + both * slope * slope),
                -flattening * slope * both,
            )
            by[2] = uhf_slopes(-both * slope, both - prior * (1 - prior))
            llf[GAMMA] = rest * by_gamma
            llf[WEIGHT] = terms[3] * (quick - terms[0]) * per_mass * per_total
            llf[SHARE] = odds * per_mass * (terms[1] - terms[2])
            for j in range(2):
                llf[BURSTS + j] = odds * per_mass * share * terms[1] * bursts[1 + j]
                llf[BURSTS + 2 + j] = odds * per_mass * (1 - share) * terms[2] * bursts[4 + j]
            # `burst` is first the derivative of the posterior alone.
            burst[GAMMA] = -both * by_gamma
            burst[WEIGHT] = terms[3] * quick * per_mass * terms[0] * per_mass
            for j in range(SHARE, EXOG):
                burst[j] = rest * llf[j]
            for j in range(GAMMA, EXOG):
                pace[j] = -flattening * slope * burst[j]
            pace[GAMMA] -= flattening * rest * (
                slow.level + gamma * (ratio * slow.level_level + slow.level_gamma)
            )
            burst[WEIGHT] -= terms[3] * per_total * per_total
            uhf_carry(&self._derivatives[0], &self._direct[0], by, self._decay, self._gain, score, k)
            self._derivatives[RHO] += state[0]
            self._derivatives[PHI] += news
            self._derivatives[k + BETA] += state[1]
            self._derivatives[k + ALPHA] += news
            self._derivatives[2 * k + ODDS_BETA] += state[2]
            self._derivatives[2 * k + ODDS_ALPHA] += posterior - prior
        state[0] = self._decay[0] * state[0] + self._gain[0] * news
        state[1] = self._decay[1] * state[1] + self._gain[1] * news
        state[2] = self._decay[2] * state[2] + self._gain[2] * (posterior - prior)

    def run(self, const double[:, ::1] rows, double[:, ::1] out, double[:, ::1] scores=None):
        """Go on through more durations.

        A row holds: whether a session begins, the count of steps (at most `FEW_STEPS`), the log of the
        duration in steps, the log of the step, the step's place in the table, and then exog. ``out`` gets
        the log probability, the log scale, and the probability of a burst before and after the duration.
        """
        cdef Py_ssize_t n = rows.shape[0], k = self._params.shape[0], i, j
        cdef bint scoring = scores is not None
        cdef double shift
        if (rows.shape[1], out.shape[0], out.shape[1]) != (5 + k - EXOG, n, 4):
            raise ValueError("rows and out differ in shape")
        if scoring and (scores.shape[0], scores.shape[1]) != (n, k):
            raise ValueError("rows and scores differ in shape")
        with nogil:
            for i in range(n):
                if not (0 <= rows[i, 1] <= FEW and 0 <= rows[i, 4] < self._table.shape[0] - 1):
                    raise ValueError("a row lies outside the table")
                if rows[i, 0]:
                    memset(&self._state[0], 0, 3 * sizeof(double))
                    memset(&self._derivatives[0], 0, 3 * k * sizeof(double))
                shift = 0
                for j in range(EXOG, k):
                    self._direct[j] = rows[i, 5 + j - EXOG]
                    shift += self._direct[j] * self._params[j]
                self._observe(
                    <int>rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], shift, &out[i, 0],
                    &scores[i, 0] if scoring else NULL,
                )

    cdef double _draw_slow(self, double level, double uniform, double exponential) noexcept nogil:
        """A Weibull duration in steps, as the clock records it."""
        cdef double unit = exp(level), total = 0
        cdef double* powers = self._edges[FEW].power
        cdef double chances[OFFSETS]
        cdef int j
        if not self._rounded:
            return exp((log(exponential) - level) / self._params[GAMMA])
        for j in range(OFFSETS):
            total += self._signs[j] * (exp(unit * (powers[0] - powers[j])) if self._merged else 1)
            chances[j] = total
        j = 0
        while j < OFFSETS - 1 and chances[j] < uniform * total:
            j += 1
        total = pow(exponential / unit + self._merged * powers[j], 1 / self._params[GAMMA])
        return fmax(floor(total - self._offsets[j]) + 1, self._merged)

    def simulate(self, const double[:, :, ::1] draws, const double[::1] shift, double log_step):
        """Paths from the present state, at the table's first step.

        ``draws`` has, by path and step: two uniforms, a unit exponential and a burst in steps. The result
        has the duration in steps, the log scale and the probability of a burst.
        """
        cdef Py_ssize_t path, i, j
        cdef double[::1] start = self.state.copy()
        cdef double seen[4]
        cdef double odds, scale, steps, weight = self._params[WEIGHT]
        if (draws.shape[1], draws.shape[2]) != (shift.shape[0], 4):
            raise ValueError("draws and shift differ in shape")
        result = np.empty((3, draws.shape[0], draws.shape[1]))
        cdef double[:, :, ::1] out = result
        with nogil:
            for path in range(draws.shape[0]):
                for i in range(draws.shape[1]):
                    odds = weight * exp(fmin(self._state[2], 50))
                    scale = self._params[OMEGA] + shift[i] + self._state[0] + self._state[1]
                    steps = draws[path, i, 3]
                    if draws[path, i, 0] * (odds + 1 - weight) >= odds:
                        steps = self._draw_slow(
                            self._params[GAMMA] * (log_step - scale), draws[path, i, 1], draws[path, i, 2]
                        )
                    j = <int>steps if self._rounded and 0 <= steps < FEW else FEW
                    self._observe(j, log(fmax(steps, 1e-300)), log_step, 0, shift[i], seen, NULL)
                    out[0, path, i] = steps
                    out[1, path, i] = scale
                    out[2, path, i] = seen[2]
                for j in range(3):
                    self._state[j] = start[j]
        return result
