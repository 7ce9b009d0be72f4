"""BurstACD on 800,000 SPY durations, robust errors included, beside arch's GARCH(1,1) on as many returns."""

import tracemalloc

from arch import arch_model

import uhfmodels as uhf
from benchmarks.measure import race
from support.burst import market_ticks

NOBS = 800_000

if __name__ == "__main__":
    ticks, hours = market_ticks("spy")
    events = uhf.durations(ticks, hours=hours).iloc[:NOBS]
    x = events["duration"]
    returns = (events["ret"] / events["ret"].std()).to_numpy()
    (ours, theirs), (results, _) = race(
        lambda: uhf.BurstACD(x).fit(), lambda: arch_model(returns).fit(disp="off"), rounds=1
    )
    print(
        f"{ours:.1f} s, arch {theirs:.1f} s, ratio {ours / theirs:.1f}; converged {results.converged}",
        flush=True,
    )
    for nobs in (NOBS // 4, NOBS):
        tracemalloc.start()
        uhf.BurstACD(x.iloc[:nobs]).fit()
        print(f"n = {nobs:,}: {tracemalloc.get_traced_memory()[1] / nobs:.0f} bytes a duration", flush=True)
        tracemalloc.stop()
