"""One pass over rows of ISO times, integers and short decimals. The rest is left to the general parser."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uintptr_t
from libc.string cimport memcmp, memcpy, memmove

from uhfmodels._ext.ticks_letters cimport (
    BATCH,
    Cells,
    Text,
    TENS,
    count_feeds,
    find_places,
    is_digit,
    read_integers,
    read_numbers,
)

import numpy as np

cdef enum:
    TEXT, NUMBER, LOCAL_TIME, OFFSET_TIME, INTEGER

cdef enum:
    SHORT = 32  # copying so many letters, needed or not, is quicker than copying the exact number

cdef int[12] MONTH_DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


cdef inline int _two(Text at) noexcept nogil:
    """Two digits, or a number that is too large for any field."""
    return 10 * (at[0] - 48) + at[1] - 48 if is_digit(at[0]) and is_digit(at[1]) else 10000


cdef void _texts(Cells cells, int32_t* offsets, unsigned char* letters) noexcept nogil:
    """``letters`` is as long as the text, so that it has room wherever that has."""
    cdef Py_ssize_t row, start, used = offsets[0], width = cells.bounds[1] - cells.bounds[0] - cells.gap
    cdef Py_ssize_t count, unlike = 0
    for row in range(cells.rows):
        count = cells.bounds[row * cells.step + 1] - cells.bounds[row * cells.step] - cells.gap
        unlike |= count ^ width
        used += count
        offsets[row + 1] = <int32_t>used
    # Copying is quicker if the places are known without waiting for memory.
    letters += offsets[0]
    for row in range(0 if unlike else cells.rows):
        start = cells.bounds[row * cells.step] + cells.gap
        _copy(letters + row * width, cells.text + start, width, cells.size - start)
    letters -= offsets[0]
    for row in range(cells.rows if unlike else 0):
        start = cells.bounds[row * cells.step] + cells.gap
        _copy(letters + offsets[row], cells.text + start, offsets[row + 1] - offsets[row], cells.size - start)


cdef inline void _copy(unsigned char* target, Text source, Py_ssize_t count, Py_ssize_t room) noexcept nogil:
    if count <= SHORT <= room:
        memcpy(target, source, SHORT)
    else:
        memcpy(target, source, count)


cdef inline bint _minute(Text at, int64_t* seconds) noexcept nogil:
    """Read a date with its hour and minute, which consecutive ticks mostly share."""
    cdef int year = 100 * _two(at) + _two(at + 2), month = _two(at + 5), day = _two(at + 8)
    cdef int hour = _two(at + 11), minute = _two(at + 14)
    cdef bint leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if at[4] != b"-" or at[7] != b"-" or not (1678 <= year <= 2261 and 1 <= month <= 12):
        return False
    if not 1 <= day <= MONTH_DAYS[month - 1] + (leap and month == 2):
        return False
    if at[10] != b" " and at[10] != b"T":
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
    if at[0] == b"." and is_digit(at[1]):
        at += 1
        while is_digit(at[0]) and places < 9:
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


cdef bint _times(Cells cells, bint has_offset, int64_t* values) noexcept nogil:
    cdef Py_ssize_t row
    cdef Text at, end, known = NULL
    cdef int64_t minute = 0, nanos = 0
    for row in range(cells.rows):
        at = cells.text + (cells.bounds[row * cells.step] + cells.gap)
        end = cells.text + cells.bounds[row * cells.step + 1]
        if end - at < 19 or not ((known != NULL and memcmp(at, known, 16) == 0) or _minute(at, &minute)):
            return False
        known = at
        if _seconds(at + 16, end + 1, has_offset, &nanos) != end:
            return False
        values[row] = minute * 1000000000 + nanos
    return True


def count_lines(const unsigned char[::1] block):
    return count_feeds(&block[0], block.shape[0], False)


def without_returns(bytes head, const unsigned char[::1] block):
    """Return ``head`` and ``block``, with one line feed for each CR LF and each lone CR of the latter."""
    cdef Py_ssize_t i, count, start = 0, used = len(head), size = block.shape[0]
    if size >= 2**31:
        raise ValueError("block is too long")
    cdef ptrdiff_t scanned = 0
    cdef int32_t[BATCH + 64] returns
    cdef Text text = &block[0]
    cdef bytes result = PyBytes_FromStringAndSize(NULL, used + size - count_feeds(text, size, True))
    cdef Py_ssize_t room = len(result)
    cdef unsigned char* target = <unsigned char*>PyBytes_AS_STRING(result)
    memcpy(target, <Text>head, used)
    with nogil:
        while scanned < size:
            for i in range(find_places(text, size, &scanned, b"\r", b"\r", returns, 0, BATCH)):
                count = returns[i] - start
                _copy(target + used, text + start, count, room - used)
                used += count
                start += count + 1
                if start == size or text[start] != b"\n":
                    target[used] = b"\n"
                    used += 1
        memcpy(target + used, text + start, size - start)
    return result


def split_rows(
    const unsigned char[::1] block,
    unsigned char delimiter,
    const unsigned char[::1] kinds,
    list typed,
    int32_t[:, ::1] offsets,
    unsigned char[:, ::1] letters,
):
    """Parse lines without quotes into columns; return False if a row or a cell is not plain.

    ``kinds`` has 0 for text, 1 for a number, 2 for a local time, 3 for one with an offset and 4 for an
    integer. Typed columns fill the int64 arrays of ``typed`` (floats by their bits), which have a place
    for each line, and text fills the rows of ``offsets`` and ``letters``.
    """
    cdef Py_ssize_t row, column, size = block.shape[0], width = kinds.shape[0]
    cdef Py_ssize_t rows = offsets.shape[1] - 1, texts = sum([kind == TEXT for kind in kinds])
    if (
        not 0 < size < 2**31
        or block[size - 1] != b"\n"
        or width == 0
        or rows < 1
        or [len(array) for array in typed] != [rows] * (width - texts)
        or (offsets.shape[0], letters.shape[0], letters.shape[1]) != (texts, texts, size)
    ):
        raise ValueError("block must be whole lines, and the outputs must fit it")
    cdef int64_t[::1] output
    cdef uintptr_t[::1] outputs = np.empty(len(typed), np.uintp)
    for column, output in enumerate(typed):
        outputs[column] = <uintptr_t>&output[0]
    # The place of each delimiter and line feed, after that of the line feed before.
    cdef int32_t[::1] bounds = np.full(BATCH + width + 65, -1, np.int32)
    cdef Cells cells = Cells(&block[0], size, NULL, width, 1, 0)
    cdef Py_ssize_t text, done = 0, held = 0
    cdef ptrdiff_t scanned = 0
    cdef int64_t* values
    cdef bint plain = True
    offsets[:, 0] = 0
    with nogil:
        while plain and scanned < size:
            held = find_places(cells.text, size, &scanned, delimiter, b"\n", &bounds[1], held, BATCH + width)
            cells.rows = held // width
            plain = 0 < cells.rows <= rows - done
            # If every row ends in a line feed, none is left to be inside a row.
            for row in range(cells.rows):
                plain &= block[bounds[(row + 1) * width]] == b"\n"
            text = 0
            for column in range(width):
                if not plain:
                    break
                cells.bounds = &bounds[column]
                if kinds[column] == TEXT:
                    _texts(cells, &offsets[text, done], &letters[text, 0])
                    text += 1
                    continue
                values = <int64_t*>outputs[column - text] + done
                if kinds[column] == NUMBER:
                    plain = read_numbers(cells, <double*>values)
                elif kinds[column] == INTEGER:
                    plain = read_integers(cells, values)
                else:
                    plain = _times(cells, kinds[column] == OFFSET_TIME, values)
            done += cells.rows
            held -= cells.rows * width
            memmove(&bounds[0], &bounds[cells.rows * width], (held + 1) * sizeof(int32_t))
    return plain and done == rows and held == 0
