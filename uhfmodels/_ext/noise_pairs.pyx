"""Sums over pairs of returns of two tick series (see ticks_series.pyx) that are a given lag apart.

Pairs are found by walking back from each tick, or through a `Window` where the grid is well filled.
Both add the same products in the same order.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memset

from uhfmodels._ext.ticks_series cimport TickArrays, Ticks, check_spans, first_after


cdef extern from "noise_pairs.h" nogil:
    enum:
        UHF_LANES
        UHF_DUE

    void uhf_count_rows(const uint8_t* filled, const Py_ssize_t* offsets, Py_ssize_t n, int64_t* counts)
    Py_ssize_t uhf_add_rows(
        const double* returns, const uint8_t* filled, const Py_ssize_t* offsets, const double* prices,
        Py_ssize_t a, Py_ssize_t n, double* totals, uint8_t* tallies,
    )


cdef enum:
    # The most ticks whose pairs at a lag can be counted in a byte.
    BATCH = 255


cdef struct OpenBlock:
    double total
    int64_t missing


@cython.final
cdef class Window:
    """A stretch of the grid with a series' returns at the cells where they end, and zeros between.

    The partners of a later tick at all lags are then one row of it, from the longest lag to the shortest.
    """

    cdef Py_ssize_t width, lanes, size, b
    cdef int64_t max_lag, origin
    cdef double[::1] returns
    cdef uint8_t[::1] filled
    cdef Py_ssize_t offsets[BATCH]

    def __init__(self, int64_t first_lag, int64_t max_lag):
        self.max_lag, self.width = max_lag, max_lag - first_lag
        self.lanes = (self.width // UHF_LANES + 1) * UHF_LANES
        self.size = 2048 + 2 * self.lanes
        self.returns, self.filled = np.empty(self.size), np.empty(self.size, dtype=np.uint8)

    cdef bint is_faster(self, Ticks x, Ticks y) noexcept nogil:
        """Whether a row costs less than the pairs in it, one of which is worth about 16 lanes."""
        if x.n < 2 or y.n < 2:
            return False
        cdef double extent = <double>max(x.cells[x.n - 1], y.cells[y.n - 1]) - min(x.cells[0], y.cells[0])
        return 16.0 * y.n * min(self.width + 1.0, extent / 2) > self.lanes * extent

    cdef Py_ssize_t advance(self, Ticks x, Py_ssize_t a, Ticks y, bint with_returns) noexcept nogil:
        """Set the offsets of the rows of x's ticks from a on, and return how many there are."""
        cdef uint64_t last = self.size - self.lanes
        cdef Py_ssize_t n = 0
        if a == 0:
            self.b = 1
        if a == 0 or <uint64_t>(x.cells[a] - self.max_lag - self.origin) > last:
            self.move(y, x.cells[a] - self.max_lag, with_returns)
        cdef int64_t first = self.origin + self.max_lag
        while n < min(BATCH, x.n - 1 - a) and <uint64_t>(x.cells[a + n] - first) <= last:
            self.offsets[n] = x.cells[a + n] - first
            n += 1
        return n

    cdef void move(self, Ticks y, int64_t origin, bint with_returns) noexcept nogil:
        cdef double* returns = &self.returns[0]
        cdef uint8_t* filled = &self.filled[0]
        cdef uint64_t size = self.size
        cdef Py_ssize_t b = self.b
        while b > 1 and y.cells[b - 1] >= origin:
            b -= 1
        b = first_after(y.cells, y.n, b, origin - 1)
        memset(filled, 0, size)
        if with_returns:
            memset(returns, 0, size * sizeof(double))
        while b < y.n and <uint64_t>(y.cells[b] - origin) < size:
            if with_returns:
                returns[y.cells[b] - origin] = y.prices[b] - y.prices[b - 1]
            filled[y.cells[b] - origin] = 1
            b += 1
        self.origin, self.b = origin, b


def count_pairs(
    TickArrays later not None, TickArrays earlier not None, const int64_t[:, :] spans,
    int64_t first_lag, int64_t max_lag,
):
    """By lag from 0, how many returns of ``later`` start that long after one of ``earlier`` ends."""
    check_spans(later, earlier, spans)
    if not 0 <= first_lag <= max_lag:
        raise ValueError("the lags are out of order")
    result = np.zeros(max_lag + 1, dtype=np.int64)
    cdef int64_t[::1] view = result
    cdef int64_t* counts = &view[first_lag]
    cdef uint64_t slot, width = max_lag - first_lag
    cdef Window window = Window(first_lag, max_lag)
    cdef int64_t[::1] by_lane = np.zeros(window.lanes, dtype=np.int64)
    cdef Py_ssize_t k, a, b, n, group, lane, stop
    cdef int64_t t
    cdef Ticks x, y
    with nogil:
        for k in range(spans.shape[0]):
            x, y = later.part(spans[k, 0], spans[k, 1]), earlier.part(spans[k, 2], spans[k, 3])
            a = stop = 0
            if window.is_faster(x, y):
                while a < x.n - 1:
                    n = window.advance(x, a, y, False)
                    for group in range(window.lanes // UHF_LANES):
                        lane = group * UHF_LANES
                        uhf_count_rows(&window.filled[lane], window.offsets, n, &by_lane[lane])
                    a += n
                continue
            for a in range(x.n - 1):
                t = x.cells[a] - first_lag
                stop = first_after(y.cells, y.n, stop, t)
                for b in range(stop - 1, 0, -1):
                    slot = t - y.cells[b]
                    if slot > width:
                        break
                    counts[slot] += 1
        for slot in range(width + 1):
            counts[slot] += by_lane[width - slot]
    return result


@cython.final
cdef class BlockSums:
    """Products of returns by lag, added up in blocks as they come, so that no product is stored.

    Entry ``zero`` of ``sizes`` and ``lengths`` is for lag 0. A lag has ``lengths`` blocks of ``sizes``
    products, the last of which takes whatever is left.

    A return is stretched away from its partner until its far end is more than a threshold from the
    partner's near end; a pair for which the session has no such tick is left out.
    """

    cdef Py_ssize_t zero, max_lag
    cdef const int64_t[::1] sizes, lengths
    cdef int64_t[::1] starts, closed
    cdef OpenBlock* current
    cdef double[::1] sums

    def __cinit__(self, const int64_t[::1] sizes, const int64_t[::1] lengths, Py_ssize_t zero):
        cdef Py_ssize_t entry, total = 0, n = sizes.shape[0]
        self.zero, self.max_lag = zero, n - 1 - zero
        if self.max_lag < 0 or zero not in (0, self.max_lag) or lengths.shape[0] != n:
            raise ValueError("sizes and lengths must cover the lags from 0 or from -L to L")
        self.sizes, self.lengths = sizes, lengths
        self.starts, self.closed = np.empty(n, dtype=np.int64), np.zeros(n, dtype=np.int64)
        self.current = <OpenBlock*>PyMem_Malloc(n * sizeof(OpenBlock))
        if self.current == NULL:
            raise MemoryError
        for entry in range(n):
            if sizes[entry] < 1 or not 0 < lengths[entry] <= INT64_MAX - total:
                raise ValueError("sizes and lengths must be positive")
            self.starts[entry], self.current[entry] = total, OpenBlock(0, sizes[entry])
            total += lengths[entry]
        self.sums = np.zeros(total)

    def __dealloc__(self):
        PyMem_Free(self.current)

    def result(self):
        """The blocks' sums, lag after lag, and the number of products at each lag."""
        counts = np.empty(self.sizes.shape[0], dtype=np.int64)
        cdef int64_t[::1] nobs = counts
        cdef Py_ssize_t entry
        for entry in range(nobs.shape[0]):
            self.sums[self.starts[entry] + self.closed[entry]] = self.current[entry].total
            nobs[entry] = (self.closed[entry] + 1) * self.sizes[entry] - self.current[entry].missing
        return self.sums.base, counts

    cdef void close(self, Py_ssize_t entry) noexcept nogil:
        if self.closed[entry] + 1 < self.lengths[entry]:
            self.sums[self.starts[entry] + self.closed[entry]] = self.current[entry].total
            self.closed[entry] += 1
            self.current[entry].total, self.current[entry].missing = 0, self.sizes[entry]

    def add_pairs(
        self,
        TickArrays later not None,
        TickArrays earlier not None,
        const int64_t[:, :] spans,
        int64_t first_lag,
        int64_t threshold,
    ):
        """Add the pairs that `count_pairs` counts; at negative lags if ``first_lag`` is negative."""
        check_spans(later, earlier, spans)
        if not -self.zero <= first_lag <= self.max_lag:
            raise ValueError("the lags are out of order")
        longest = np.max(np.subtract(spans[:, 3], spans[:, 2]), initial=0) if threshold else 0
        cdef Py_ssize_t[::1] beyond = np.empty(longest + 1, dtype=np.intp)
        cdef Window window = Window(abs(first_lag), self.max_lag)
        cdef double[::1] totals = np.zeros(window.lanes)
        cdef uint8_t[::1] tallies = np.zeros(window.lanes, dtype=np.uint8)
        cdef Py_ssize_t k
        cdef Ticks x, y
        with nogil:
            for k in range(spans.shape[0]):
                x, y = later.part(spans[k, 0], spans[k, 1]), earlier.part(spans[k, 2], spans[k, 3])
                if threshold:
                    add_stretched(self, x, y, first_lag, threshold, &beyond[0])
                elif window.is_faster(x, y):
                    add_rows(self, x, y, -1 if first_lag < 0 else 1, window, &totals[0], &tallies[0])
                else:
                    add_plain(self, x, y, first_lag)

    def add_adjacent(
        self,
        TickArrays one not None,
        TickArrays two not None,
        const int64_t[:, :] spans,
        int64_t negative,
        int64_t positive,
    ):
        """Add at lag 0 the returns that meet in one cell, in each order in which they do not overlap.

        ``positive`` is the threshold for pairs in which the first series is the later.
        """
        check_spans(one, two, spans)
        cdef Py_ssize_t k, a, b
        cdef Ticks x, y
        cdef Reach down, up
        cdef int64_t gap
        with nogil:
            for k in range(spans.shape[0]):
                x, y = one.part(spans[k, 0], spans[k, 1]), two.part(spans[k, 2], spans[k, 3])
                a = b = down.ahead = down.behind = up.ahead = up.behind = 0
                while a < x.n and b < y.n:
                    gap = x.cells[a] - y.cells[b]
                    if gap == 0:
                        if y.stamps[b] >= x.stamps[a]:
                            add_meeting(self, y, b, x, a, negative, &down)
                        if x.stamps[a] >= y.stamps[b]:
                            add_meeting(self, x, a, y, b, positive, &up)
                    # Arithmetic, since a branch on which series is next could not be predicted.
                    a += <uint64_t>(gap - 1) >> 63
                    b += <uint64_t>(~gap) >> 63


cdef inline void add(BlockSums sums, OpenBlock* blocks, Py_ssize_t entry, double product) noexcept nogil:
    blocks[entry].total += product
    blocks[entry].missing -= 1
    if blocks[entry].missing == 0:
        sums.close(entry)


cdef void add_plain(BlockSums sums, Ticks x, Ticks y, int64_t first_lag) noexcept nogil:
    cdef OpenBlock* blocks = sums.current
    cdef Py_ssize_t first = sums.zero + first_lag, sign = -1 if first_lag < 0 else 1
    cdef uint64_t slot, width = sums.max_lag - sign * first_lag
    cdef Py_ssize_t a, b, stop = 0
    cdef int64_t t
    cdef double ahead
    for a in range(x.n - 1):
        t, ahead = x.cells[a] - sign * first_lag, x.prices[a + 1] - x.prices[a]
        stop = first_after(y.cells, y.n, stop, t)
        for b in range(stop - 1, 0, -1):
            slot = t - y.cells[b]
            if slot > width:
                break
            add(sums, blocks, first + sign * slot, ahead * (y.prices[b] - y.prices[b - 1]))


cdef inline uint8_t start_tally(OpenBlock* block) noexcept nogil:
    """Hand some of a block's missing products to a tally, which is due once they have come."""
    cdef uint8_t count = block.missing if 0 < block.missing < UHF_DUE else UHF_DUE
    block.missing -= count
    return UHF_DUE - count


cdef void add_rows(
    BlockSums sums, Ticks x, Ticks y, Py_ssize_t sign, Window window, double* totals, uint8_t* tallies
) noexcept nogil:
    """As `add_plain`. Meanwhile the open blocks are kept by lane, in ``totals`` and ``tallies``."""
    cdef OpenBlock* blocks = sums.current
    cdef Py_ssize_t longest = sums.zero + sign * sums.max_lag, a = 0, group, first, done, n, lane, entry
    cdef uint8_t* due
    for lane in range(window.width + 1):
        entry = longest - sign * lane
        totals[lane], tallies[lane] = blocks[entry].total, start_tally(&blocks[entry])
    while a < x.n - 1:
        n = window.advance(x, a, y, True)
        for group in range(window.lanes // UHF_LANES):
            first, done = group * UHF_LANES, 0
            while done < n:
                done = uhf_add_rows(
                    &window.returns[first], &window.filled[first], window.offsets, x.prices + a,
                    done, n, totals + first, tallies + first,
                )
                due = <uint8_t*>memchr(tallies + first, UHF_DUE, UHF_LANES)
                while due:
                    lane = due - tallies
                    due = <uint8_t*>memchr(due + 1, UHF_DUE, first + UHF_LANES - lane - 1)
                    if lane > window.width:
                        tallies[lane] = 0
                        continue
                    entry = longest - sign * lane
                    if blocks[entry].missing == 0:
                        blocks[entry].total = totals[lane]
                        sums.close(entry)
                        totals[lane] = blocks[entry].total
                    tallies[lane] = start_tally(&blocks[entry])
        a += n
    for lane in range(window.width + 1):
        entry = longest - sign * lane
        blocks[entry].total = totals[lane]
        blocks[entry].missing += UHF_DUE - tallies[lane]


cdef void add_stretched(
    BlockSums sums, Ticks x, Ticks y, int64_t first_lag, int64_t threshold, Py_ssize_t* beyond
) noexcept nogil:
    cdef OpenBlock* blocks = sums.current
    cdef Py_ssize_t first = sums.zero + first_lag, sign = -1 if first_lag < 0 else 1
    cdef uint64_t slot, width = sums.max_lag - sign * first_lag
    cdef Py_ssize_t a = 0, b, end, stop = 0, distant = 0
    cdef int64_t t
    cdef double behind
    for b in range(y.n):
        a = beyond[b] = first_after(x.cells, x.n, a, y.cells[b] + threshold)
    for a in range(x.n - 1):
        t = x.cells[a] - sign * first_lag
        stop = first_after(y.cells, y.n, stop, t)
        distant = first_after(y.cells, y.n, distant, x.cells[a] - threshold - 1)
        if distant == 0:
            continue
        for b in range(stop - 1, 0, -1):
            slot = t - y.cells[b]
            if slot > width:
                break
            end = max(a + 1, beyond[b])
            if end < x.n:
                behind = y.prices[b] - y.prices[min(b, distant) - 1]
                add(sums, blocks, first + sign * slot, (x.prices[end] - x.prices[a]) * behind)


cdef struct Reach:
    Py_ssize_t ahead
    Py_ssize_t behind


cdef inline void add_meeting(
    BlockSums sums, Ticks x, Py_ssize_t a, Ticks y, Py_ssize_t b, int64_t threshold, Reach* reach
) noexcept nogil:
    """Add the return of x from tick a on, times that of y up to tick b."""
    cdef Py_ssize_t end = a + 1, start = b - 1
    cdef double product
    if threshold:
        reach.ahead = first_after(x.cells, x.n, reach.ahead, x.cells[a] + threshold)
        reach.behind = first_after(y.cells, y.n, reach.behind, x.cells[a] - threshold - 1)
        end, start = reach.ahead, reach.behind - 1
    if end < x.n and start >= 0:
        product = (x.prices[end] - x.prices[a]) * (y.prices[b] - y.prices[start])
        add(sums, sums.current, sums.zero, product)
