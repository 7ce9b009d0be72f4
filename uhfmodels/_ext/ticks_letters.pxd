"""Reading numbers from letters, for the kernels of rows and of columns."""

from libc.math cimport NAN
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint64_t

ctypedef const unsigned char* Text

cdef extern from "ticks_letters.h" nogil:
    const uint64_t* TENS
    ctypedef struct Cells:
        Text text
        Py_ssize_t size
        const int32_t* bounds
        Py_ssize_t step
        Py_ssize_t gap
        Py_ssize_t rows
    Py_ssize_t count_feeds(Text text, Py_ssize_t size, bint after_returns)
    Py_ssize_t find_places(
        Text text, Py_ssize_t size, ptrdiff_t* scanned, unsigned char one, unsigned char other,
        int32_t* places, Py_ssize_t held, Py_ssize_t wanted,
    )
    uint64_t eight_letters(Text at)
    uint64_t last_digits(Text stop, int64_t count, uint64_t* faults)
    bint alike_numbers(Cells cells, int point, int places, bint as_floats, int64_t* values)

cdef enum:
    BATCH = 2048  # cells, which stay in the fastest cache while their columns are read in turn
    MAX_DIGITS = 19  # what 64 bits hold


cdef inline bint is_digit(unsigned char letter) noexcept nogil:
    return <unsigned char>(letter - 48) < 10


cdef inline uint64_t read_digits(
    Text text, Py_ssize_t start, Py_ssize_t stop, uint64_t* faults
) noexcept nogil:
    """The number in 1 to 19 digits. Anything else leaves a bit in ``faults``."""
    cdef Py_ssize_t i, count = stop - start
    cdef uint64_t value = 0
    if <size_t>(count - 1) < 8 and stop >= 8:
        return last_digits(text + stop, count, faults)
    if <size_t>(count - 1) < 16 and stop >= 16:
        value = last_digits(text + stop - 8, count - 8, faults)
        return 100000000 * value + last_digits(text + stop, 8, faults)
    faults[0] |= not 0 < count <= MAX_DIGITS
    for i in range(start, stop):
        faults[0] |= not is_digit(text[i])
        value = 10 * value + (text[i] - 48)
    return value


cdef inline Py_ssize_t find_point(
    Text text, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t guess
) noexcept nogil:
    """The place of a decimal point, or ``stop``. It is mostly where the row before suggests."""
    if start <= guess < stop and text[guess] == b".":
        return guess
    while start < stop and text[start] != b".":
        start += 1
    return start


cdef inline bint like_the_first(Cells cells, bint as_floats, int64_t* values) noexcept nogil:
    """Read unsigned numbers that have as many decimals as the first, several at a time."""
    cdef Py_ssize_t start = cells.bounds[0] + cells.gap, stop = cells.bounds[1]
    cdef Py_ssize_t places = stop - find_point(cells.text, start, stop, stop) - 1
    if places < 0:
        return alike_numbers(cells, 0, 8 if stop - start > 8 else 0, as_floats, values)
    return as_floats and places <= 8 and alike_numbers(cells, 1, <int>places, True, values)


cdef inline bint read_numbers(Cells cells, double* values) noexcept nogil:
    """An empty cell is NaN. One division of exact operands is correctly rounded."""
    cdef Py_ssize_t row, start, stop, point, places = 0
    cdef uint64_t digits, faults = 0
    cdef inline bint negative
    if like_the_first(cells, True, <int64_t*>values):
        return True
    for row in range(cells.rows):
        start = cells.bounds[row * cells.step] + cells.gap
        stop = cells.bounds[row * cells.step + 1]
        if start == stop:
            values[row] = NAN
            continue
        negative = cells.text[start] == b"-"
        start += negative
        point = find_point(cells.text, start, stop, stop - places - 1)
        places = max(stop - point - 1, 0)
        if point == start or point - start + places > MAX_DIGITS:
            return False
        digits = read_digits(cells.text, start, point, &faults)
        if places:
            digits = digits * TENS[places] + read_digits(cells.text, point + 1, stop, &faults)
        if faults | digits >> 53:
            return False
        values[row] = (-1.0 if negative else 1.0) * <int64_t>digits / <int64_t>TENS[places]
    return True


cdef inline bint read_integers(Cells cells, int64_t* values) noexcept nogil:
    """Decline unless printing each integer would give the same text, as 007 would not."""
    cdef Py_ssize_t row, start, stop
    cdef uint64_t digits, negative, faults = 0
    # Flags are mostly one digit.
    for row in range(cells.rows):
        stop = cells.bounds[row * cells.step + 1]
        if stop - cells.bounds[row * cells.step] != cells.gap + 1 or not is_digit(cells.text[stop - 1]):
            break
        values[row] = cells.text[stop - 1] - 48
    else:
        return True
    if like_the_first(cells, False, values):
        return True
    for row in range(cells.rows):
        start = cells.bounds[row * cells.step] + cells.gap
        stop = cells.bounds[row * cells.step + 1]
        if start == stop:
            return False
        negative = (cells.text[start] == b"-") & (stop - start > 1)
        digits = read_digits(cells.text, start + negative, stop, &faults)
        faults |= digits >> 63 | ((cells.text[start + negative] == b"0") & (stop - start > 1))
        values[row] = <int64_t>((digits ^ -negative) + negative)
    return faults == 0
