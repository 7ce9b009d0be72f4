"""Sums over blocks of returns with random signs, eight blocks at a time."""

import numpy as np

cdef enum:
    # A row of sums has one for each column of the loadings, a gap that aligns the vectors, and two products.
    FORMS = 9
    LEVEL = 2
    CROSS = 10
    WIDTH = 12
    # So many series pass through one table while it is in the cache.
    TILE = 1024


cdef inline void _add(double *total, const double *part) noexcept nogil:
    """Extend the sums of some blocks by those of the blocks that follow."""
    cdef double sums[WIDTH]
    cdef int j
    for j in range(WIDTH):
        sums[j] = total[j] + part[j]
    for j in range(2):
        sums[CROSS + j] += total[LEVEL] * part[j]
    for j in range(WIDTH):
        total[j] = sums[j]


cdef void _tabulate(const double *loadings, double *table) noexcept nogil:
    """The sums of eight blocks for each of the 256 choices of signs."""
    cdef double plus[WIDTH]
    cdef double minus[WIDTH]
    cdef double *row
    cdef double *flipped
    cdef int bit, pattern, j
    for j in range(WIDTH):
        table[j] = 0.0
    for bit in range(8):
        for j in range(WIDTH):
            plus[j] = loadings[bit * FORMS + j] if j < FORMS else 0.0
            minus[j] = -plus[j]
        for pattern in range(1 << bit):
            row = table + pattern * WIDTH
            flipped = row + (WIDTH << bit)
            for j in range(WIDTH):
                flipped[j] = row[j]
            _add(row, plus)
            _add(flipped, minus)


def signed_sums(const double[:, ::1] loadings, const unsigned char[:, ::1] signs):
    """Twelve rows of sums, with one column for each column of ``signs``.

    Block k has the sign s[k] = -1 where bit k of a column of ``signs`` is set, lowest bit first. The first
    nine rows are the sums of s[k] loadings[k, j]. The last two are those of s[k] loadings[k, j] L[k] for
    j = 0 and 1, where L[k] is the sum of s loadings[:, 2] over the blocks before k.
    """
    cdef Py_ssize_t groups = signs.shape[0], reps = signs.shape[1], rep, group, j
    if loadings.shape[0] != 8 * groups or loadings.shape[1] != FORMS:
        raise ValueError("loadings must have nine columns, and one row for each bit of a column of signs")
    result = np.empty((WIDTH, reps))
    cdef double[:, ::1] out = result, totals = np.empty((TILE, WIDTH))
    cdef double[:, :, ::1] tables = np.empty((groups, 256, WIDTH))
    cdef Py_ssize_t first = 0, count
    with nogil:
        for group in range(groups):
            _tabulate(&loadings[8 * group, 0], &tables[group, 0, 0])
        while first < reps:
            count = min(<Py_ssize_t>TILE, reps - first)
            totals[:, :] = 0.0
            for group in range(groups):
                for rep in range(count):
                    _add(&totals[rep, 0], &tables[group, signs[group, first + rep], 0])
            for j in range(WIDTH):
                for rep in range(count):
                    out[j, first + rep] = totals[rep, j]
            first += count
    return result
