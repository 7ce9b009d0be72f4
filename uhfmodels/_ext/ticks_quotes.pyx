"""Passes over quotes that carry a state from row to row."""

from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int64_t

import numpy as np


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
