"""One pass over rows of ISO times, integers and short decimals. The rest is left to the general parser."""

from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp, memcpy

ctypedef const unsigned char* Text

cdef enum:
    TEXT, NUMBER, LOCAL_TIME, OFFSET_TIME, INTEGER

cdef double[20] TENS = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
    1e19,
]
cdef int[12] MONTH_DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


cdef inline bint _is_digit(unsigned char letter) noexcept nogil:
    return <unsigned char>(letter - 48) < 10


cdef inline int _two(Text at) noexcept nogil:
    """Two digits, or a number that is too large for any field."""
    return 10 * (at[0] - 48) + at[1] - 48 if _is_digit(at[0]) and _is_digit(at[1]) else 10000


cdef inline Text _number(Text at, double* value) noexcept nogil:
    """Return the end of a number, or NULL. One division of exact operands is correctly rounded."""
    cdef bint negative = at[0] == b"-"
    cdef Text start = at + negative
    cdef uint64_t digits = 0
    cdef Py_ssize_t count, places = 0
    at = start
    while _is_digit(at[0]):
        digits = 10 * digits + (at[0] - 48)
        at += 1
    count = at - start
    if count == 0:
        if negative:
            return NULL
        value[0] = NAN
        return at
    if at[0] == b".":
        at += 1
        while _is_digit(at[0]):
            digits = 10 * digits + (at[0] - 48)
            at += 1
            places += 1
    if count + places > 19 or digits >> 53:
        return NULL
    value[0] = <double><int64_t>digits / TENS[places]
    if negative:
        value[0] = -value[0]
    return at


cdef inline Text _integer(Text at, int64_t* value) noexcept nogil:
    """Return the end of an integer, or NULL unless printing it would give the same text, as 007 would not."""
    cdef bint negative = at[0] == b"-"
    cdef Text start = at + negative
    cdef uint64_t digits = 0
    at = start
    while _is_digit(at[0]):
        digits = 10 * digits + (at[0] - 48)
        at += 1
    if at == start or at - start > 19 or digits >> 63 or (start[0] == b"0" and at - start + negative > 1):
        return NULL
    value[0] = -<int64_t>digits if negative else <int64_t>digits
    return at


cdef inline bint _minute(Text at, unsigned char delimiter, int64_t* seconds) noexcept nogil:
    """Read a date with its hour and minute, which consecutive ticks mostly share."""
    cdef int year = 100 * _two(at) + _two(at + 2), month = _two(at + 5), day = _two(at + 8)
    cdef int hour = _two(at + 11), minute = _two(at + 14)
    cdef bint leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if at[4] != b"-" or at[7] != b"-" or not (1678 <= year <= 2261 and 1 <= month <= 12):
        return False
    if not 1 <= day <= MONTH_DAYS[month - 1] + (leap and month == 2):
        return False
    if (at[10] != b" " and at[10] != b"T") or at[10] == delimiter:
        return False
    if at[13] != b":" or hour > 23 or minute > 59:
        return False
    # Counting from March puts the leap day last.
    year -= month < 3
    month = (month + 9) % 12
    day += 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 - 719469
    seconds[0] = <int64_t>day * 86400 + 3600 * hour + 60 * minute
    return True


cdef inline Text _seconds(Text at, Text end, bint has_offset, int64_t* nanos) noexcept nogil:
    """Return the end of :ss with its fraction and offset, or NULL."""
    cdef int hour, minute, places = 0
    cdef int64_t fraction = 0, seconds = _two(at + 1)
    if at[0] != b":" or seconds > 59:
        return NULL
    at += 3
    if at[0] == b"." and _is_digit(at[1]):
        at += 1
        while _is_digit(at[0]) and places < 9:
            fraction = 10 * fraction + (at[0] - 48)
            at += 1
            places += 1
    if has_offset and at[0] == b"Z":
        at += 1
    elif has_offset:
        if end - at < 7 or (at[0] != b"+" and at[0] != b"-") or at[3] != b":":
            return NULL
        hour, minute = _two(at + 1), _two(at + 4)
        if hour > 23 or minute > 59:
            return NULL
        seconds += (3600 * hour + 60 * minute) * (1 if at[0] == b"-" else -1)
        at += 6
    nanos[0] = seconds * 1000000000 + fraction * <int64_t>TENS[9 - places]
    return at


def count_lines(const unsigned char[::1] block):
    cdef Py_ssize_t i, start, total = 0
    cdef unsigned char tally
    for start in range(0, block.shape[0], 224):
        # A tally of one byte lets the compiler take a whole vector of letters at a time.
        tally = 0
        for i in range(start, min(start + 224, block.shape[0])):
            tally += block[i] == b"\n"
        total += tally
    return total


def split_rows(
    const unsigned char[::1] block,
    unsigned char delimiter,
    const unsigned char[::1] kinds,
    int64_t[:, ::1] cells,
    int32_t[:, ::1] offsets,
    unsigned char[:, ::1] letters,
):
    """Parse lines without quotes into columns; return False at the first cell that is not plain.

    ``kinds`` has 0 for text, 1 for a number, 2 for a local time, 3 for one with an offset and 4 for an
    integer. Typed columns fill the rows of ``cells`` (floats by their bits), and text those of ``offsets``
    and ``letters``.
    """
    cdef Py_ssize_t row, column, typed, text, size = block.shape[0], width = kinds.shape[0]
    cdef Py_ssize_t rows = cells.shape[1], texts = sum([kind == TEXT for kind in kinds])
    if (
        size == 0
        or size >= 2**31
        or block[size - 1] != b"\n"
        or cells.shape[0] != width - texts
        or (offsets.shape[0], offsets.shape[1]) != (texts, rows + 1)
        or (letters.shape[0], letters.shape[1]) != (texts, size)
    ):
        raise ValueError("block must be whole lines, and the outputs must fit it")
    cdef Text at = &block[0]
    cdef Text end = at + size
    cdef Text known = NULL
    cdef int64_t minute = 0, nanos = 0
    cdef int32_t used
    cdef double value = 0
    offsets[:, 0] = 0
    with nogil:
        for row in range(rows):
            typed = text = 0
            for column in range(width):
                # Every scan stops at a line feed, and the block ends in one.
                if at == end:
                    at = NULL
                elif kinds[column] == TEXT:
                    used = offsets[text, row]
                    while at[0] != delimiter and at[0] != b"\n":
                        letters[text, used] = at[0]
                        used += 1
                        at += 1
                    offsets[text, row + 1] = used
                    text += 1
                elif kinds[column] == NUMBER:
                    at = _number(at, &value)
                    memcpy(&cells[typed, row], &value, 8)
                    typed += 1
                elif kinds[column] == INTEGER:
                    at = _integer(at, &cells[typed, row])
                    typed += 1
                elif end - at >= 20 and (
                    (known != NULL and memcmp(at, known, 16) == 0) or _minute(at, delimiter, &minute)
                ):
                    known = at
                    at = _seconds(at + 16, end, kinds[column] == OFFSET_TIME, &nanos)
                    cells[typed, row] = minute * 1000000000 + nanos
                    typed += 1
                else:
                    at = NULL
                if at == NULL or at[0] != (delimiter if column < width - 1 else 10):
                    at = NULL
                    break
                at += 1
            if at == NULL:
                break
    return at == end
