"""Where bars of equal trading end."""

import numpy as np


def bar_starts(const double[::1] amount, const unsigned char[::1] opens, double threshold):
    """Flag the rows that open a session, and those after a bar's ``amount`` has reached ``threshold``."""
    cdef Py_ssize_t i, n = amount.shape[0]
    cdef double total = 0.0
    if opens.shape[0] != n:
        raise ValueError("amount and opens differ in length")
    flags = np.zeros(n, dtype=np.uint8)
    cdef unsigned char[::1] starts = flags
    with nogil:
        for i in range(n):
            if opens[i] or total >= threshold:
                starts[i] = 1
                total = 0.0
            total += amount[i]
    return flags.view(np.bool_)
