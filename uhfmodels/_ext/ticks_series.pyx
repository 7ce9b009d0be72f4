"""Tick series as the kernels of noise and of realized covariance take them.

A series has ``stamps``, ``cells`` (the stamps on a grid, rising within a session) and ``prices``. A
row of ``spans`` is one trading session: the first series' start and stop, then the second's.
"""

cimport cython


@cython.final
cdef class TickArrays:
    """One series' arrays, checked once so that the loops need not."""

    def __init__(self, const int64_t[::1] stamps, const int64_t[::1] cells, const double[::1] prices):
        if not stamps.shape[0] == cells.shape[0] == prices.shape[0]:
            raise ValueError("stamps, cells and prices differ in length")
        self.stamps = stamps
        self.cells = cells
        self.prices = prices

    cdef Ticks part(self, int64_t start, int64_t stop) noexcept nogil:
        return Ticks(&self.stamps[start], &self.cells[start], &self.prices[start], stop - start)


cdef int check_spans(TickArrays one, TickArrays two, const int64_t[:, :] spans) except -1:
    if spans.shape[1] != 4:
        raise ValueError("spans needs four columns")
    cdef Py_ssize_t k
    for k in range(spans.shape[0]):
        if not (
            0 <= spans[k, 0] <= spans[k, 1] <= one.cells.shape[0]
            and 0 <= spans[k, 2] <= spans[k, 3] <= two.cells.shape[0]
        ):
            raise ValueError("a span lies outside its series")
    return 0
