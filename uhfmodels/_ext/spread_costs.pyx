"""The sides of trades and what they cost, in one pass each. A quote that is unusable is NaN."""

from libc.math cimport fabs, isnan
from libc.stdint cimport int64_t

import numpy as np

# Decimal prices are not exact in binary, so those within this share of each other are equal.
cdef double SAME = 1e-12


def infer_sides(
    const double[:] price,
    const double[:] bid,
    const double[:] ask,
    const Py_ssize_t[::1] edges,
    double near,
    bint by_quote,
    bint by_tick,
):
    """+1, -1 or 0 for each row. Sessions run from one of ``edges`` to the next.

    With ``by_quote``, a price at most ``near`` spreads inside the ask is a buy, and inside the bid a sell;
    one beyond them counts only if ``near`` is a half. With ``by_tick``, the last change of the price
    decides the rest. A row whose price is NaN is no trade.
    """
    cdef Py_ssize_t session, i, n = price.shape[0]
    if not n == bid.shape[0] == ask.shape[0] or np.min(edges) < 0 or np.max(edges) > n:
        raise ValueError("the columns and edges do not describe one table")
    result = np.zeros(n, dtype=np.int64)
    cdef int64_t[::1] sides = result
    cdef double last, slack, offset, half, inside
    cdef int tick, change, side
    cdef bint anywhere = near >= 0.5
    with nogil:
        for session in range(edges.shape[0] - 1):
            tick = 0
            last = 0.0
            for i in range(edges[session], edges[session + 1]):
                if not isnan(price[i]):
                    last = price[i]
                    break
            for i in range(edges[session], edges[session + 1]):
                if isnan(price[i]):
                    continue
                slack = SAME * (fabs(price[i]) + fabs(last))
                change = (price[i] - last > slack) - (last - price[i] > slack)
                tick = change + tick * (change == 0)
                last = price[i]
                side = 0
                if by_quote:
                    half = (ask[i] - bid[i]) / 2
                    offset = price[i] - (bid[i] + half)
                    slack += SAME * half
                    side = (offset > slack) - (offset < -slack)
                    if not anywhere:
                        inside = half - fabs(offset)
                        side *= (inside >= -slack) & (inside <= 2 * near * half + slack)
                sides[i] = side + tick * by_tick * (side == 0)
    return result


def cost_sums(
    const double[:] price,
    const double[:] bid,
    const double[:] ask,
    const double[:] depth,
    const double[:] later,
    const double[:] weight,
    const int64_t[::1] side,
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] stop,
    bint relative,
):
    """Weighted sums over each stretch of rows, and the sums of the weights that went into them.

    The columns are the quoted, effective and realized spreads, the price impact and the depth. ``later``
    is the midquote a horizon later. If ``relative``, each spread is first divided by its midquote.
    """
    cdef Py_ssize_t i, group, n = price.shape[0], groups = first.shape[0]
    if not n == bid.shape[0] == ask.shape[0] == depth.shape[0] == later.shape[0] == weight.shape[0]:
        raise ValueError("the columns differ in length")
    if side.shape[0] != n or stop.shape[0] != groups or np.min(first) < 0 or np.max(stop) > n:
        raise ValueError("the stretches reach outside the rows")
    sums = np.zeros((groups, 5))
    weights = np.zeros((groups, 5))
    cdef double[:, ::1] total = sums, mass = weights
    cdef double mid, scale, quoted, effective, realized, impact, deep, all_mass, later_mass, deep_mass
    with nogil:
        for group in range(groups):
            quoted = effective = realized = impact = deep = all_mass = later_mass = deep_mass = 0.0
            for i in range(first[group], stop[group]):
                mid = (bid[i] + ask[i]) / 2
                if isnan(mid + price[i] + weight[i]):
                    continue
                scale = weight[i] / mid if relative else weight[i]
                all_mass += weight[i]
                quoted += scale * (ask[i] - bid[i])
                scale *= 2 * side[i]
                effective += scale * (price[i] - mid)
                if not isnan(later[i]):
                    later_mass += weight[i]
                    realized += scale * (price[i] - later[i])
                    impact += scale * (later[i] - mid)
                if not isnan(depth[i]):
                    deep_mass += weight[i]
                    deep += weight[i] * depth[i]
            total[group, 0] = quoted
            total[group, 1] = effective
            total[group, 2] = realized
            total[group, 3] = impact
            total[group, 4] = deep
            mass[group, 0] = mass[group, 1] = all_mass
            mass[group, 2] = mass[group, 3] = later_mass
            mass[group, 4] = deep_mass
    return sums, weights


def flow_sums(
    const int64_t[:] stamps,
    const double[:] price,
    const double[:] bid,
    const double[:] ask,
    const double[:] volume,
    const int64_t[::1] side,
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] stop,
    const int64_t[::1] opens,
    int64_t step,
    bint relative,
):
    """Sums over the trades of each stretch of rows, which lies within one session.

    The columns are the trades, their volume and value, the signed volume, the volume whose side is
    known, the first and the last price, and the sums of x y and x x over intervals of ``step`` from the
    stretch's open: x is the signed volume, and y the change of the midquote from each trade to the next.
    """
    cdef Py_ssize_t i, group, n = price.shape[0], groups = first.shape[0]
    if not n == bid.shape[0] == ask.shape[0] == stamps.shape[0] == volume.shape[0] == side.shape[0]:
        raise ValueError("the columns differ in length")
    if not groups == stop.shape[0] == opens.shape[0] or np.min(first) < 0 or np.max(stop) > n or step < 1:
        raise ValueError("the stretches reach outside the rows, or step is not positive")
    result = np.zeros((groups, 9))
    cdef double[:, ::1] out = result
    cdef double size, mid, last_mid, x, y, trades, total, value, net, known
    cdef int64_t end
    cdef bint quoted
    with nogil:
        for group in range(groups):
            x = y = last_mid = trades = total = value = net = known = 0.0
            end = opens[group]
            quoted = False
            for i in range(first[group], stop[group]):
                if isnan(price[i]):
                    continue
                if trades == 0:
                    out[group, 5] = price[i]
                out[group, 6] = price[i]
                size = 0.0 if isnan(volume[i]) else volume[i]
                trades += 1
                total += size
                value += size * price[i]
                net += size * side[i]
                known += size * side[i] * side[i]
                mid = (bid[i] + ask[i]) / 2
                if not isnan(mid):
                    # The move since the trade before belongs to that trade's interval.
                    if quoted:
                        y += (mid - last_mid) / last_mid if relative else mid - last_mid
                    last_mid = mid
                    quoted = True
                if stamps[i] >= end:
                    out[group, 7] += x * y
                    out[group, 8] += x * x
                    x = y = 0.0
                    end += ((stamps[i] - end) // step + 1) * step
                if quoted:
                    x += size * side[i]
            out[group, 0] = trades
            out[group, 1] = total
            out[group, 2] = value
            out[group, 3] = net
            out[group, 4] = known
            out[group, 7] += x * y
            out[group, 8] += x * x
    return result
