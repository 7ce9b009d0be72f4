"""Null draws and monitoring against vectorised NumPy paths, and the memory of a long series."""

import time

import numpy as np

import uhfmodels as uhf
from benchmarks.measure import in_fresh_process, peak_megabytes, race
from support.unitroot import null_by_paths, spy_log_prices
from uhfmodels.unitroot.null import NullDraws
from uhfmodels.unitroot.regression import statistics

REPS = 10_000
# Few enough to flatter the baseline: the paper takes 10,000 steps.
STEPS = 1000
TAILS = [0.05, 0.95]


def baseline(found, reps=REPS):
    return null_by_paths("dummies", found.places, found.sizes, reps, STEPS, np.random.default_rng(1))


def window_statistics(log_prices, jumps):
    return statistics(log_prices.to_numpy(), np.flatnonzero(log_prices.index[1:].isin(jumps)))


def null_draws():
    market = uhf.simulate_jump_diffusion(jumps=12)
    found = window_statistics(market["log_price"], market.index[market["jump"] != 0])

    def ours(reps=REPS):
        return NullDraws(reps, 1).draw("dummies", found.places, found.sizes)

    (fast, slow), _ = race(ours, lambda: baseline(found))
    print(f"{REPS:,} draws: {1e3 * fast:.1f} ms against {1e3 * slow:.0f} ms, ratio {slow / fast:.0f}")
    for name, draws in (("ours", ours(400_000)), ("paths", baseline(found, 400_000))):
        print(f"  5% points from 400,000 draws, {name}: {np.quantile(draws, TAILS).round(3)}")


def monitoring():
    y = spy_log_prices()
    monitor = uhf.monitor_unit_root(y)
    # The baseline's cost is the same for each window, so every 70th is timed.
    windows = [y[:date].iloc[-nobs - 1 :] for date, nobs in monitor.table["nobs"].iloc[::70].items()]
    found = [window_statistics(window, monitor.jumps.index) for window in windows]
    (fast, slow), (_, points) = race(
        lambda: uhf.monitor_unit_root(y), lambda: [np.quantile(baseline(f), TAILS) for f in found], rounds=3
    )
    slow *= len(monitor.table) / len(windows)
    gap = np.abs(monitor.table[["lower", "upper"]].iloc[::70] - np.array(points)).to_numpy().mean()
    print(f"{len(monitor.table)} dates: {fast:.2f} s against {slow:.0f} s, ratio {slow / fast:.0f}")
    print(f"  mean distance between the critical values {gap:.3f}")


def long_series(bars):
    before = peak_megabytes()
    y = uhf.simulate_jump_diffusion(bars // 390, freq="1min", jumps=bars // 1000)["log_price"]
    start = time.process_time()
    results = uhf.JumpDF(y - y.mean()).fit()
    results.unit_root_test()
    return len(y), len(results.jumps), time.process_time() - start, before


def main():
    null_draws()
    monitoring()
    for bars in (1_000_000, 3_000_000, 10_000_000):
        (nobs, jumps, seconds, before), peak = in_fresh_process(long_series, bars)
        print(
            f"{nobs:,} bars, {jumps:,} jumps: {seconds:.2f} s, peak {peak:.0f} MB, "
            f"{1e6 * (peak - before) / nobs:.0f} bytes a bar"
        )


if __name__ == "__main__":
    main()
