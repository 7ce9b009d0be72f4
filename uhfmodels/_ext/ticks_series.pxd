cimport cython
from libc.stdint cimport int64_t


cdef struct Ticks:
    const int64_t* stamps
    const int64_t* cells
    const double* prices
    Py_ssize_t n


@cython.final
cdef class TickArrays:
    cdef const int64_t[::1] stamps, cells
    cdef const double[::1] prices

    cdef Ticks part(self, int64_t start, int64_t stop) noexcept nogil


cdef int check_spans(TickArrays one, TickArrays two, const int64_t[:, :] spans) except -1


cdef inline Py_ssize_t first_after(const int64_t* at, Py_ssize_t n, Py_ssize_t i, int64_t t) noexcept nogil:
    """The first position from i on whose time is later than t, or n."""
    while i < n and at[i] <= t:
        i += 1
    return i
