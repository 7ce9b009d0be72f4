"""Best quotes, matching, signing and liquidity against plain pandas, on real days repeated.

The number of quotes may be given: python -m benchmarks.liquidity_speed 1000000
With ``days``, matching is timed on real files as they are, from a day to a week.
"""

import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import uhfmodels as uhf
from benchmarks.measure import race
from support import quotes as plain
from support.market_data import data_file

QUOTES = 10_000_000


def repeated(table, copies):
    """The table again and again, two days later each time."""
    shifts = np.repeat(np.arange(copies) * np.timedelta64(2, "D"), len(table))
    longer = table.take(np.tile(np.arange(len(table)), copies))
    return longer.set_axis(longer.index + shifts)


def fresh(table):
    """The table without what pandas has cached about its index, such as that it is sorted."""
    table = table.copy(deep=False)
    table.index = pd.DatetimeIndex(table.index.array, copy=False, name="time")
    return table


def compare(name, ours, theirs, rounds=3):
    (own, peer), (found, expected) = race(ours, theirs, rounds=rounds)
    for column in getattr(expected, "columns", [None]):
        if column is None or expected[column].dtype.kind in "iuf":
            pair = (found, expected) if column is None else (found[column], expected[column])
            np.testing.assert_allclose(*pair, rtol=1e-6, atol=1e-10, err_msg=f"{name} {column}")
    del expected
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"{name}: {own:.3g} s, pandas {peer:.3g} s, ratio {peer / own:.1f}; {peak:.0f} MB", flush=True)
    return found


def main(count):
    trades, quotes = plain.raw_taq()
    own = uhf.clean_ticks(quotes, exchange="N").drop(columns="exchange")
    trades = repeated(trades.loc[trades["EX"] == "N", ["price", "volume", "symbol"]], -(-count // len(own)))
    quotes = repeated(quotes, -(-count // len(quotes)))
    print(f"{len(quotes):,} quotes and {len(trades):,} trades")

    def pandas_best():
        # Day by day, since a column for every exchange would take gigabytes at once.
        return pd.concat(plain.pandas_best_quotes(day) for _, day in quotes.groupby(quotes.index.normalize()))

    # The sample lacks most updates of the other exchanges, so the rest is timed on NYSE's quotes.
    compare("best_quotes", lambda: uhf.best_quotes(fresh(quotes)), pandas_best, rounds=1)
    best = repeated(own, -(-count // len(own)))
    matched = compare(
        "match_quotes",
        lambda: uhf.match_quotes(fresh(trades), fresh(best), "1ns"),
        lambda: plain.pandas_match(fresh(trades), fresh(best), "1ns"),
    )
    compare(
        "sign_trades", lambda: uhf.sign_trades(fresh(matched)), lambda: plain.pandas_sides(fresh(matched))
    )
    compare(
        "liquidity",
        lambda: uhf.liquidity(fresh(matched), quotes=fresh(best)),
        lambda: plain.pandas_liquidity(fresh(matched), fresh(best)),
    )


def lean(symbol, days):
    folder = f"markets/equity/usa/tick/{symbol}"
    trades, quotes = (
        uhf.read_ticks([data_file(f"{folder}/201310{day:02}_{kind}.zip") for day in days])
        for kind in ("trade", "quote")
    )
    return trades, quotes.drop(columns=["bid_exchange", "ask_exchange", "suspicious"])


def days():
    trades, quotes = plain.raw_taq()
    files = {
        "TAQ, NYSE": (
            trades[trades["EX"] == "N"],
            uhf.clean_ticks(quotes, exchange="N")[["bid", "ask", "bid_size", "ask_size"]],
        ),
        "IBM, a day": lean("ibm", [9]),
        "BAC, a day": lean("bac", [9]),
        "BAC, a week": lean("bac", range(7, 12)),
    }
    for name, tables in files.items():
        compare(
            f"{name}, {len(tables[0]):,} trades and {len(tables[1]):,} quotes",
            lambda tables=tables: uhf.match_quotes(*map(fresh, tables), "1ns"),
            lambda tables=tables: plain.pandas_match(*map(fresh, tables), "1ns"),
            rounds=11,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", uhf.DataWarning)
    if sys.argv[1:] == ["days"]:
        days()
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else QUOTES)
