"""IntradayVolatility on a week of SPY's trades, beside one GARCH(1,1) in arch; then append and forecast."""

import tracemalloc

import numpy as np
from arch import arch_model

import uhfmodels as uhf
from benchmarks.measure import race
from support.intraday import STOCK_HOURS, lean

if __name__ == "__main__":
    ticks = lean("spy", "trade")
    returns = uhf.durations(ticks, hours=STOCK_HOURS)["ret"].to_numpy()

    def peer():
        return arch_model(returns / np.std(returns), mean="Zero", rescale=False).fit(disp="off").std_err

    (ours, theirs), _ = race(lambda: uhf.IntradayVolatility(ticks, STOCK_HOURS).fit(), peer, rounds=2)
    print(f"{len(ticks):,} trades, {len(returns):,} returns: {ours:.2f} s, arch {theirs:.2f} s")
    for end in ("2013-10-07 14:00", "2013-10-11 14:00"):
        earlier = ticks.loc[:end]
        later = ticks.iloc[len(earlier) :]
        tracemalloc.start()
        fit = uhf.IntradayVolatility(earlier, STOCK_HOURS).fit()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        pieces = [lambda fit=fit, piece=later.iloc[:count]: fit.append(piece) for count in (1, 50_000)]
        (one, many, forecast), _ = race(*pieces, fit.forecast)
        print(
            f"after {len(earlier):,} trades ({peak / len(earlier):.0f} bytes each to fit): append 1 in "
            f"{1e3 * one:.1f} ms, 50,000 in {1e3 * many:.1f} ms; forecast in {1e3 * forecast:.1f} ms"
        )
