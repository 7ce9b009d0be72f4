"""Quick ways through a column of text. Each declines what is not plain, and leaves it to the general way."""

from libc.math cimport NAN, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from uhfmodels._ext.ticks_letters cimport (
    BATCH,
    MAX_DIGITS,
    TENS,
    Cells,
    Text,
    eight_letters,
    find_point,
    is_digit,
    read_digits,
    read_integers,
    read_numbers,
)

import numpy as np


cdef Cells _column(const unsigned char[::1] letters, const int32_t[::1] offsets, Py_ssize_t rows) except *:
    """The cells of an Arrow array of text."""
    ends = np.asarray(offsets)
    if not (0 < rows == len(ends) - 1 and 0 <= ends[0] and ends[rows] <= letters.shape[0]):
        raise ValueError("the offsets must fit the letters and the outputs")
    if (ends[1:] < ends[:rows]).any():
        raise ValueError("the offsets must not fall")
    return Cells(&letters[0], letters.shape[0], &offsets[0], 1, 0, rows)


def read_floats(const unsigned char[::1] letters, const int32_t[::1] offsets, double[::1] values):
    """Return whether every cell is a short decimal that is no code, as 007 is."""
    cdef Cells cells = _column(letters, offsets, values.shape[0])
    cdef Py_ssize_t row, start
    for row in range(cells.rows):
        start = offsets[row]
        if offsets[row + 1] == start:
            return False
        if offsets[row + 1] > start + 1 and (letters[start] == b"0") & (letters[start + 1] != b"."):
            return False
    cdef Cells batch = cells
    for row in range(0, cells.rows, BATCH):
        batch.bounds = &offsets[row]
        batch.rows = min(BATCH, cells.rows - row)
        if not read_numbers(batch, &values[row]):
            return False
    return True


def read_whole(const unsigned char[::1] letters, const int32_t[::1] offsets, int64_t[::1] values):
    """Return whether every cell is an integer that prints as it is written."""
    return read_integers(_column(letters, offsets, values.shape[0]), &values[0])


def read_counts(
    const unsigned char[::1] letters, const int32_t[::1] offsets, int64_t[::1] whole, int64_t[::1] billionths
):
    """Split unsigned decimals at the point, rounding to nine places; return whether all cells are such."""
    cdef Cells cells = _column(letters, offsets, min(whole.shape[0], billionths.shape[0]))
    cdef Py_ssize_t row, start, stop, point, places, length = 0
    cdef uint64_t fraction, faults = 0
    for row in range(cells.rows):
        start = offsets[row]
        stop = offsets[row + 1]
        point = find_point(cells.text, start, stop, start + length)
        length = point - start
        places = stop - point - 1
        if length >= MAX_DIGITS or places > MAX_DIGITS:
            return False
        whole[row] = read_digits(cells.text, start, point, &faults)
        fraction = read_digits(cells.text, point + 1, stop, &faults) if places > 0 else 0
        if places > 9:
            billionths[row] = (fraction // TENS[places - 10] + 5) // 10
        else:
            billionths[row] = fraction * TENS[9 - places]
    return faults == 0


cdef bint _has_form(Text text, Py_ssize_t size, bytes first):
    """Whether the text repeats ``first``, with any digits for its digits."""
    # Many copies let the compiler take a whole vector of letters at a time.
    cdef bytes lows = bytes([48 if is_digit(letter) else letter for letter in first]) * 64
    cdef bytes spans = bytes([9 * is_digit(letter) for letter in first]) * 64
    cdef Text low = lows
    cdef Text span = spans
    cdef Py_ssize_t i, start = 0, length = len(lows)
    cdef unsigned char differs = 0
    while start < size:
        for i in range(min(length, size - start)):
            differs |= <unsigned char>(text[start + i] - low[i]) > span[i]
        start += length
    return not differs


def read_clocks(
    bytes first,
    tuple places,
    const unsigned char[::1] letters,
    const int32_t[::1] offsets,
    int64_t[::1] nanos,
    unsigned char[::1] is_new_date,
):
    """Read times of day; return whether all are valid, and differ from ``first`` only in their digits.

    ``places`` has the end of the date, and the starts of the hour, minute, second and fraction.
    """
    cdef Cells cells = _column(letters, offsets, min(nanos.shape[0], is_new_date.shape[0]))
    cdef Py_ssize_t row, date_end, hour, minute, second, fraction, width = len(first)
    date_end, hour, minute, second, fraction = places
    if not (8 <= width and 0 <= date_end <= hour < minute < second <= fraction - 2 <= width - 2):
        raise ValueError("the places must rise, and lie within a time of 8 letters or more")
    if width - fraction > 9 or date_end > 16 or (np.diff(offsets) != width).any():
        return False
    if not _has_form(cells.text + offsets[0], cells.rows * width, first):
        return False
    # Two words of eight letters cover the date.
    cdef Py_ssize_t last = max(date_end - 8, 0)
    cdef uint64_t own = ~(~<uint64_t>0 << 4 * (date_end - last) << 4 * (date_end - last))
    cdef uint64_t changes, faults = 0
    cdef Text at = cells.text + offsets[0]
    cdef Text before = at
    cdef int64_t hours, minutes, seconds, rest, worth = TENS[9 - (width - fraction)]
    for row in range(cells.rows):
        hours = 10 * at[hour] + at[hour + 1] - 11 * 48
        minutes = 10 * at[minute] + at[minute + 1] - 11 * 48
        seconds = 10 * at[second] + at[second + 1] - 11 * 48
        if hours > 23 or minutes > 59 or seconds > 59:
            return False
        rest = read_digits(at, fraction, width, &faults) if fraction < width else 0
        changes = eight_letters(at) ^ eight_letters(before)
        changes |= eight_letters(at + last) ^ eight_letters(before + last)
        nanos[row] = (3600 * hours + 60 * minutes + seconds) * 1000000000 + rest * worth
        is_new_date[row] = (changes & own) != 0
        before = at
        at += width
    is_new_date[0] = True
    return True


def code_cells(
    uint64_t[::1] keys, const unsigned char[::1] letters, const int32_t[::1] offsets, int32_t[::1] codes
):
    """Give each cell its place among ``keys``; return whether all are short enough and there is room.

    A key is eight letters, filled up with 0xFF, which UTF-8 never has. A new one replaces the first 0.
    """
    cdef Cells cells = _column(letters, offsets, codes.shape[0])
    cdef Py_ssize_t row, i, start, count, code
    cdef uint64_t key
    cdef unsigned char[1024] guesses
    cdef unsigned char* guess
    if not 0 < keys.shape[0] <= 256:
        raise ValueError("there must be 1 to 256 keys")
    memset(guesses, 0, sizeof(guesses))
    for row in range(cells.rows):
        start = offsets[row]
        count = offsets[row + 1] - start
        if count > 8:
            return False
        if start + 8 <= cells.size:
            key = eight_letters(cells.text + start)
        else:
            key = 0
            for i in range(count):
                key |= <uint64_t>letters[start + i] << 8 * i
        key |= ~<uint64_t>0 << 4 * count << 4 * count
        guess = &guesses[key * 0x9E3779B97F4A7C15ULL >> 54]
        if keys[guess[0]] != key or key == 0:
            code = 0
            while code < keys.shape[0] and keys[code] != 0 and keys[code] != key:
                code += 1
            if code == keys.shape[0] or key == 0:
                return False
            keys[code] = key
            guess[0] = <unsigned char>code
        codes[row] = guess[0]
    return True


def one_side(
    double[::1] prices, double[::1] sizes, const unsigned char[::1] letters, const int32_t[::1] offsets
):
    """Where no price is quoted, make it and its size NaN. Return the text with those cells emptied."""
    cdef Cells cells = _column(letters, offsets, min(prices.shape[0], sizes.shape[0]))
    cdef int64_t[::1] ends = np.empty(cells.rows + 1, np.int64)
    cdef unsigned char[::1] kept = np.empty(cells.size + 1, np.uint8)
    cdef double[2] factors = [NAN, 1]
    cdef Py_ssize_t row, used = 0
    cdef int64_t is_quoted, unlike = 0
    ends[0] = 0
    # The sides alternate at random, so there is no branch on them.
    for row in range(cells.rows):
        is_quoted = fabs(prices[row]) > 0
        prices[row] *= factors[is_quoted]
        sizes[row] *= factors[is_quoted]
        unlike |= offsets[row + 1] - offsets[row] - 1
        used += (offsets[row + 1] - offsets[row]) & -is_quoted
        ends[row + 1] = used
    cdef unsigned char* target = &kept[0]
    cdef const int64_t* places = &ends[0]
    cdef Text text = cells.text + offsets[0]
    for row in range(0 if unlike else cells.rows):
        target[places[row]] = text[row]
    for row in range(cells.rows if unlike else 0):
        memcpy(target + ends[row], cells.text + offsets[row], ends[row + 1] - ends[row])
    return ends.base, kept.base[:used]
