"""Refresh times: the moments by which every asset has traded again."""

import numpy as np

from libc.stdint cimport INT64_MIN, int64_t

from uhfmodels._ext.ticks_series cimport first_after


def refresh_rows(const int64_t[::1] stamps, const int64_t[::1] edges):
    """Each asset's last row at each refresh time. Asset j is ``stamps[edges[j]:edges[j + 1]]``, sorted."""
    cdef Py_ssize_t assets = edges.shape[0] - 1
    if assets < 1 or edges[0] != 0 or edges[assets] != stamps.shape[0] or np.diff(edges).min() < 1:
        raise ValueError("edges must cut stamps into parts that are not empty")
    result = np.empty((np.diff(edges).min(), assets), dtype=np.int64)
    cdef int64_t[:, ::1] rows = result
    cdef int64_t[::1] unseen = np.array(edges[:assets])
    cdef Py_ssize_t j, count = 0
    cdef int64_t time
    cdef bint ended = False
    with nogil:
        while not ended:
            time = INT64_MIN
            for j in range(assets):
                time = max(time, stamps[unseen[j]])
            for j in range(assets):
                unseen[j] = first_after(&stamps[0], edges[j + 1], unseen[j], time)
                rows[count, j] = unseen[j] - 1
                ended |= unseen[j] == edges[j + 1]
            count += 1
    return result[:count]
