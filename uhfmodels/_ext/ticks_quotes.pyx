"""Passes over quotes that carry a state from row to row."""

from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int64_t

import numpy as np

cdef enum:
    FEW = 8  # stamps in a cache line


def best_side(
    const double[:] price,
    const double[:] size,
    const unsigned char[::1] live,
    const Py_ssize_t[::1] exchange,
    const Py_ssize_t[::1] symbol,
    const int64_t[::1] session,
    double sign,
    double withdrawn,
):
    """The best price after each row, and the total size at it. ``sign`` is 1 for bids and -1 for asks.

    A row that is not ``live`` withdraws its exchange's price, unless its own is NaN, which is no news.
    The best price is NaN until a session's first news, and ``withdrawn`` while no exchange has one.
    """
    cdef Py_ssize_t i, j, own, n = price.shape[0]
    if not n == size.shape[0] == live.shape[0] == exchange.shape[0] == symbol.shape[0] == session.shape[0]:
        raise ValueError("the columns differ in length")
    if n == 0 or np.min(exchange) < 0 or np.min(symbol) < 0:
        raise ValueError("there are no rows, or a code is negative")
    cdef Py_ssize_t exchanges = np.max(exchange) + 1, symbols = np.max(symbol) + 1
    prices = np.empty(n)
    sizes = np.empty(n)
    cdef double[::1] best_price = prices, best_size = sizes
    # Prices are held times ``sign``, so that the best is the highest on both sides.
    cdef double[:, ::1] standing = np.full((symbols, exchanges), -np.inf)
    cdef double[:, ::1] depth = np.zeros((symbols, exchanges))
    cdef double[::1] top = np.full(symbols, np.nan), total = np.full(symbols, np.nan)
    cdef int64_t[::1] current = np.full(symbols, session[0], dtype=np.int64)
    cdef double old, new, highest, amount
    with nogil:
        for i in range(n):
            own = symbol[i]
            if session[i] != current[own]:
                current[own] = session[i]
                top[own] = NAN
                total[own] = NAN
                for j in range(exchanges):
                    standing[own, j] = -INFINITY
            if not isnan(price[i]):
                old = standing[own, exchange[i]]
                new = sign * price[i] if live[i] else -INFINITY
                standing[own, exchange[i]] = new
                depth[own, exchange[i]] = size[i]
                # An exchange that was and stays behind the best changes nothing.
                if not (old < top[own] and new < top[own]):
                    highest = -INFINITY
                    for j in range(exchanges):
                        highest = max(highest, standing[own, j])
                    amount = 0.0
                    for j in range(exchanges):
                        amount += depth[own, j] if standing[own, j] == highest else 0.0
                    top[own] = highest
                    total[own] = 0.0 if highest == -INFINITY else amount
            best_price[i] = withdrawn if top[own] == -INFINITY else sign * top[own]
            best_size[i] = total[own]
    return prices, sizes


def standing_rows(
    const int64_t[::1] stamps,
    const unsigned char[::1] bid,
    const unsigned char[::1] ask,
    const int64_t[::1] deadlines,
    const Py_ssize_t[:, ::1] runs,
):
    """The last rows that ``bid`` and ``ask`` flag as news at each deadline, or -1.

    Stamps and deadlines rise. Each of ``runs`` is a session: its first deadline and the end of those,
    then its first quote and the end of those. The time is at most linear in both, and much less when
    there are many quotes to a deadline.
    """
    cdef Py_ssize_t run, i, j, seen, low, stop, last_bid, last_ask
    cdef Py_ssize_t n = stamps.shape[0], m = deadlines.shape[0]
    if not n == bid.shape[0] == ask.shape[0] or runs.shape[1] != 4:
        raise ValueError("the columns differ in length")
    if np.any(np.less(runs, 0)) or np.any(np.greater(runs, [m, m, n, n])):
        raise ValueError("a run reaches outside the rows")
    found = np.full((2, m), -1, dtype=np.intp)
    cdef Py_ssize_t[:, ::1] rows = found
    with nogil:
        for run in range(runs.shape[0]):
            seen = runs[run, 2]
            stop = runs[run, 3]
            last_bid = last_ask = -1
            for i in range(runs[run, 0], runs[run, 1]):
                low = seen
                # Counting the next few quotes has no branch to mispredict.
                if low + FEW <= stop and stamps[low + FEW - 1] > deadlines[i]:
                    for j in range(FEW - 1):
                        low += stamps[seen + j] <= deadlines[i]
                else:
                    low = _first_after(&stamps[0], low, stop, deadlines[i])
                last_bid = _last_known(&bid[0], runs[run, 2], seen, low, last_bid)
                last_ask = _last_known(&ask[0], runs[run, 2], seen, low, last_ask)
                seen = low
                rows[0, i] = last_bid
                rows[1, i] = last_ask
    return found


cdef inline Py_ssize_t _first_after(
    const int64_t* stamps, Py_ssize_t low, Py_ssize_t stop, int64_t deadline
) noexcept nogil:
    """Steps that double, then bisection, find the first stamp after the deadline."""
    cdef Py_ssize_t j, high, step = FEW
    while low + step < stop and stamps[low + step] <= deadline:
        low += step
        step *= 2
    high = min(low + step, stop)
    while high - low > FEW:
        j = (low + high) // 2
        if stamps[j] <= deadline:
            low = j
        else:
            high = j
    for j in range(low, high):
        low += stamps[j] <= deadline
    return low


cdef inline Py_ssize_t _last_known(
    const unsigned char* news, Py_ssize_t first, Py_ssize_t seen, Py_ssize_t stop, Py_ssize_t otherwise
) noexcept nogil:
    """The last row with news. Those from ``first`` to ``seen`` gave ``otherwise``."""
    if stop > first and news[stop - 1]:
        return stop - 1
    while stop > seen:
        stop -= 1
        if news[stop]:
            return stop
    return otherwise
