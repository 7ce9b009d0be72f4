"""Null draws against vectorised NumPy, a year of monitoring, and the memory of a long series."""

import time

import numpy as np

import uhfmodels as uhf
from benchmarks.measure import in_fresh_process, peak_megabytes, race
from support.unitroot import null_by_paths, spy_log_prices
from uhfmodels.unitroot.bootstrap import WildDraws
from uhfmodels.unitroot.null import NullDraws
from uhfmodels.unitroot.regression import Regressions

REPS = 10_000
# Few enough to flatter the baseline: the paper takes 10,000 steps.
STEPS = 1000
BATCH = 20
TAILS = [0.05, 0.95]


def baseline(found, reps=REPS):
    return null_by_paths("dummies", found.places, found.sizes, reps, STEPS, np.random.default_rng(1))


def window_statistics(log_prices, jumps):
    return Regressions(log_prices.to_numpy(), np.flatnonzero(log_prices.index[1:].isin(jumps))).statistics()


def null_draws():
    market = uhf.simulate_jump_diffusion(jumps=12)
    found = window_statistics(market["log_price"], market.index[market["jump"] != 0])

    def ours(reps=REPS):
        return NullDraws(reps, 1).draw("dummies", found.places, found.sizes)

    (fast, slow), _ = race(ours, lambda: baseline(found))
    print(f"{REPS:,} draws: {1e3 * fast:.1f} ms against {1e3 * slow:.0f} ms, ratio {slow / fast:.0f}")
    for name, draws in (("ours", ours(100_000)), ("paths", baseline(found, 100_000))):
        print(f"  5% points from 100,000 draws, {name}: {np.quantile(draws, TAILS).round(3)}")


def random_signs_in_numpy(returns, reps, rng):
    """Draws of the plain statistic, from vectorised series with a random sign for each return."""
    draws = []
    for _ in range(reps // BATCH):
        y = returns * (1 - 2 * rng.integers(2, size=(BATCH, len(returns)), dtype=np.int8))
        x = np.cumsum(y, axis=1) - y
        x -= x.mean(axis=1, keepdims=True)
        draws.append(np.einsum("ij,ij->i", x, y) / np.sqrt(np.einsum("ij,ij->i", x, x) * np.mean(returns**2)))
    return np.concatenate(draws)


def bootstrap():
    y = spy_log_prices().to_numpy()[: 60 * 78]
    none = np.empty(0, dtype=int)
    (fast, slow), draws = race(
        lambda: WildDraws(Regressions(y, none), REPS, 1, drift=False).draw("plain", none, none),
        lambda: random_signs_in_numpy(np.diff(y), REPS, np.random.default_rng(1)),
        rounds=3,
    )
    print(
        f"{REPS:,} bootstrap draws: {1e3 * fast:.1f} ms against {1e3 * slow:.0f} ms, ratio {slow / fast:.0f}"
    )
    print("  5% points:", *np.quantile(draws, TAILS, axis=1).T.round(2))


def monitoring():
    y = spy_log_prices()
    y = y[y.index >= y.index.normalize().unique()[-59 - 252]]
    start = time.process_time()
    dates = len(uhf.monitor_unit_root(y, progress=True).table)
    print(f"Monitoring {dates} dates of five-minute bars: {time.process_time() - start:.1f} s")


def long_series(bars):
    before = peak_megabytes()
    y = uhf.simulate_jump_diffusion(bars // 390, freq="1min", jumps=bars // 1000)["log_price"]
    start = time.process_time()
    results = uhf.JumpDF(y - y.mean()).fit()
    results.unit_root_test()
    return len(y), len(results.jumps), time.process_time() - start, before


def main():
    null_draws()
    bootstrap()
    monitoring()
    for bars in (1_000_000, 3_000_000):
        (nobs, jumps, seconds, before), peak = in_fresh_process(long_series, bars)
        print(
            f"{nobs:,} bars, {jumps:,} jumps: {seconds:.2f} s, peak {peak:.0f} MB, "
            f"{1e6 * (peak - before) / nobs:.0f} bytes a bar"
        )


if __name__ == "__main__":
    main()
