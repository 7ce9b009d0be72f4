"""The passes over ticks of IntradayVolatility. Each updates a state in place, so that it can be resumed."""

from libc.math cimport NAN, exp, fabs, fmax, fmin, isnan, log
from libc.stdint cimport int64_t

import numpy as np

# A change of more than this many standard deviations is doubted until so many ticks in a row show it.
cdef double DOUBTFUL = 8.0
cdef Py_ssize_t CONFIRMING = 3
# The weight of the latest square in a running mean of squared changes.
cdef double GAIN = 0.05
# Decimal prices are not exact in binary, so a move may fall short of a threshold by this share.
cdef double SLACK = 1e-9
# A spread is wide at this many times the narrow one, which is a running quantile of the spreads: each
# quote moves it down or up by one of these factors, so that about a tenth are below it.
cdef double WIDE = 2.5
cdef double NARROWER = 0.955
cdef double WIDER = 1.005


def narrow_midquotes(
    const double[::1] bid, const double[::1] ask, const unsigned char[::1] restart,
    double level, double narrow,
):
    """The midquote of each narrow quote. A wide one only keeps the price between its bid and its ask.

    ``level`` and ``narrow`` are the price and the narrow spread so far, or NaN, and are returned too.
    """
    cdef Py_ssize_t i, n = bid.shape[0]
    if ask.shape[0] != n or restart.shape[0] != n:
        raise ValueError("the arrays differ in length")
    cdef double spread
    levels = np.full(n, np.nan)
    cdef double[::1] out = levels
    with nogil:
        for i in range(n):
            if restart[i]:
                level = NAN
                narrow = NAN
            spread = ask[i] - bid[i]
            if isnan(spread):
                continue
            if spread > 0:
                # A quote far narrower than any so far shows at once that those were wide.
                narrow = fmin(narrow * (NARROWER if spread < narrow else WIDER), WIDE * spread)
            if spread > WIDE * narrow:
                level = fmin(fmax(level, bid[i]), ask[i])
            else:
                level = (bid[i] + ask[i]) / 2
            out[i] = level
    return levels, level, narrow


def screen(
    const int64_t[::1] time,
    const double[::1] price,
    const unsigned char[::1] restart,
    double least_square,
    double per_nanosecond,
    double[::1] state,
    int64_t[::1] accepted_at,
):
    """Hold back each price that is far from the last accepted one, until later ticks confirm it.

    Returns the accepted price after each tick, where the price starts afresh, and with hindsight which
    ticks were never confirmed. ``state`` holds the accepted price, the running mean square of its
    changes, the signed length of the run of doubted ticks, and the ticks accepted since the restart.
    """
    cdef Py_ssize_t i, j, n = time.shape[0]
    if price.shape[0] != n or restart.shape[0] != n or state.shape[0] != 4 or accepted_at.shape[0] != 1:
        raise ValueError("the arrays do not match")
    cdef double change, square, limit, side
    cdef double level = state[0], typical = state[1], run = state[2], seen = state[3]
    cdef int64_t since = accepted_at[0]
    levels = np.empty(n)
    starts = np.array(restart, dtype=np.uint8)
    outliers = np.zeros(n, dtype=np.uint8)
    cdef double[::1] accepted = levels
    cdef unsigned char[::1] afresh = starts, outlier = outliers
    with nogil:
        for i in range(n):
            if restart[i]:
                seen = 0
            elif price[i] != level:
                change = log(price[i] / level)
                square = change * change
                limit = fmax(typical, least_square) + per_nanosecond * (time[i] - since)
                limit *= DOUBTFUL * DOUBTFUL
                typical += GAIN * (fmin(square, limit / DOUBTFUL) - typical)
                if square > limit:
                    side = 1 if change > 0 else -1
                    run = run + side if run * side > 0 else side
                    if fabs(run) < CONFIRMING:
                        outlier[i] = 1
                        accepted[i] = level
                        continue
                    for j in range(max(i - CONFIRMING + 1, 0), i):
                        outlier[j] = 0
                    # Nothing ever confirmed the opening price, so it is the one in error.
                    if seen == 1:
                        afresh[i] = 1
            level = price[i]
            accepted[i] = level
            since = time[i]
            run = 0
            seen += 1
    state[0] = level
    state[1] = typical
    state[2] = run
    state[3] = seen
    accepted_at[0] = since
    return levels, starts.view(bool), outliers.view(bool)


def add_squared_moves(
    const int64_t[::1] time,
    const double[::1] price,
    const unsigned char[::1] restart,
    double relative,
    double absolute,
    int64_t wait,
    double least_square,
    double cap,
    double weight,
    double[::1] state,
    int64_t[::1] moved_at,
    double[::1] out,
):
    """Add to ``out`` the weighted squared return of each move, and return the number of moves.

    A move ends at the first tick that is ``wait`` nanoseconds after the last move and ``absolute`` plus
    ``relative`` times the price away from it. Its square counts for at most ``cap`` times the running
    mean square. ``state`` holds the price at the last move and that mean.
    """
    cdef Py_ssize_t i, moves = 0, n = time.shape[0]
    if price.shape[0] != n or restart.shape[0] != n or out.shape[0] != n:
        raise ValueError("the arrays differ in length")
    if state.shape[0] != 2 or moved_at.shape[0] != 1:
        raise ValueError("the state has the wrong size")
    cdef double square, anchor = state[0], typical = state[1]
    cdef int64_t since = moved_at[0]
    with nogil:
        for i in range(n):
            if not restart[i]:
                if time[i] - since < wait:
                    continue
                if fabs(price[i] - anchor) < (absolute + relative * anchor) * (1 - SLACK):
                    continue
                square = log(price[i] / anchor)
                square = fmin(square * square, cap * fmax(typical, least_square))
                typical += GAIN * (square - typical)
                out[i] += weight * square
                moves += 1
            anchor = price[i]
            since = time[i]
    state[0] = anchor
    state[1] = typical
    moved_at[0] = since
    return moves


def smooth(
    const double[::1] elapsed,
    const double[::1] amount,
    const double[::1] rates,
    const int64_t[::1] counts,
    double[::1] means,
):
    """Exponentially weighted means of ``amount`` per unit of ``elapsed``, one for each rate of decay.

    Returns a row of them for each of the rising ``counts``: the means after so many ticks.
    """
    cdef Py_ssize_t i, k, row = 0, n = elapsed.shape[0], size = rates.shape[0], rows = counts.shape[0]
    if amount.shape[0] != n or means.shape[0] != size:
        raise ValueError("the arrays differ in length")
    table = np.full((rows, size), np.nan)
    cdef double[:, ::1] out = table
    with nogil:
        for i in range(n + 1):
            while row < rows and counts[row] == i:
                for k in range(size):
                    out[row, k] = means[k]
                row += 1
            if i < n:
                for k in range(size):
                    means[k] = means[k] * exp(-rates[k] * elapsed[i]) + rates[k] * amount[i]
    return table
