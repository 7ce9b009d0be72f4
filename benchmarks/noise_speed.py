"""The noise tests beside vectorised NumPy; then time and memory against the number of ticks."""

import numpy as np
import pandas as pd

import uhfmodels as uhf
from benchmarks.measure import in_fresh_process, peak_megabytes, race

MAX_LAG = 60


def market(nobs, rng, mean_gap=5.0, unit="s"):
    """Round-the-clock ticks of a random walk with noise."""
    stamps = np.cumsum(rng.geometric(1 / mean_gap, nobs)).astype(f"datetime64[{unit}]")
    return pd.Series(
        np.cumsum(rng.normal(size=nobs)) + rng.normal(size=nobs), stamps.astype("datetime64[ns]")
    )


def tau(z):
    size = round(len(z) ** (1 / 3))
    means = z[: len(z) // size * size].reshape(-1, size).mean(axis=1)
    return z.mean() * np.sqrt(len(z) / (size * means.var()))


def returns_of(series):
    """The start, end and size of the returns, with the days in which they end set apart."""
    seconds = series.index.asi8 // 10**9
    apart = 2 * MAX_LAG * (seconds[1:] // 86_400)
    return seconds[:-1] + apart, seconds[1:] + apart, np.diff(series.to_numpy())


def by_search(later, earlier, first_lag):
    """One binary search a lag, which works at any resolution."""
    (starts, _, ahead), (_, ends, behind) = later, earlier
    for lag in range(first_lag, MAX_LAG + 1):
        wanted = starts - lag
        rows = np.minimum(np.searchsorted(ends, wanted), len(ends) - 1)
        found = np.flatnonzero(ends[rows] == wanted)
        yield tau(ahead[found] * behind[rows[found]])


def by_grid(later, earlier, first_lag):
    """A table with an entry for every cell, which needs memory in proportion to the resolution."""
    (starts, _, ahead), (_, ends, behind) = later, earlier
    grid = np.full(max(starts[-1], ends[-1]) + MAX_LAG + 1, np.nan)
    grid[ends + MAX_LAG] = behind
    for lag in range(first_lag, MAX_LAG + 1):
        z = ahead * grid[MAX_LAG - lag :].take(starts)
        yield tau(z.compress(z == z))


def numpy_auto(way, series):
    returns = returns_of(series)
    return list(way(returns, returns, 0))


def numpy_cross(way, first, second):
    """Without lag 0, which is in NumPy's favour."""
    one, two = returns_of(first), returns_of(second)
    return list(way(two, one, 1))[::-1] + list(way(one, two, 1))


def compare(label, nobs, ours, theirs):
    times, taus = race(
        ours, lambda: theirs(by_search), lambda: theirs(by_grid), rounds=1 + 2 * (nobs < 10**5)
    )
    np.testing.assert_allclose(taus[1:], [taus[0]] * 2, rtol=1e-6)
    ratios = [
        f"{name} {t * 1e3:.0f} ms ({t / times[0]:.1f})"
        for name, t in zip(("search", "grid"), times[1:], strict=True)
    ]
    print(f"{label}: {times[0] * 1e3:.1f} ms;", ", ".join(ratios), flush=True)


def race_both(nobs, mean_gap):
    rng = np.random.default_rng(1)
    first, second = market(nobs, rng, mean_gap), market(nobs, rng, mean_gap)
    # Both end on one day, so that they share every session.
    first, second = (series[: min(first.index[-1], second.index[-1])] for series in (first, second))
    label = f"{nobs:,} ticks, every {mean_gap} s"
    compare(
        f"one series, {label}",
        nobs,
        lambda: uhf.NoiseDependenceTest(first).table["tau"],
        lambda way: numpy_auto(way, first),
    )
    compare(
        f"two series, {label}",
        nobs,
        lambda: uhf.CrossNoiseTest(first, second).table["tau"].drop(0),
        lambda way: numpy_cross(way, first, second),
    )


def scaling(nobs, unit, mean_gap):
    """Seconds for each job, and the megabytes held before them."""
    first = market(nobs, np.random.default_rng(1), mean_gap, unit)
    second = pd.Series(first.to_numpy()[::-1].copy(), first.index + pd.Timedelta(1, unit))
    # The package imports its modules on first use, which must not be timed.
    uhf.hayashi_yoshida(first[:1000], second[:1000])
    uhf.NoiseDependenceTest(first[:1000], resolution=f"1{unit}")
    before = peak_megabytes()
    jobs = [
        lambda: uhf.NoiseDependenceTest(first, resolution=f"1{unit}").covariances(),
        lambda: uhf.CrossNoiseTest(first, second, resolution=f"1{unit}").covariances(),
        lambda: uhf.hayashi_yoshida(first, second).covariance,
        lambda: uhf.realized_variance(first, "kernel"),
    ]
    return race(*jobs, rounds=1)[0], before


if __name__ == "__main__":
    for nobs, mean_gap in [(20_000, 5), (10**6, 5), (200_000, 1.5)]:
        race_both(nobs, mean_gap)
    print("ns a tick: one series and two with covariances, Hayashi-Yoshida, realized kernel")
    for unit, mean_gap in [("s", 5), ("us", 50)]:
        for nobs in (10**6, 10**7):
            (times, before), peak = in_fresh_process(scaling, nobs, unit, mean_gap)
            each = ", ".join(f"{t / nobs * 1e9:.0f}" for t in times)
            print(
                f"1{unit} grid, gap {mean_gap:,}, n = {nobs:,}: {each}; {peak - before:.0f} MB more",
                flush=True,
            )
