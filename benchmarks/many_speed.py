"""fit_many over files of one symbol-day each: the gain from a second worker, and memory against files."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from joblib.externals.loky import get_reusable_executor

import uhfmodels as uhf
from benchmarks.measure import peak_megabytes

FILES, TRADES = 500, 20_000


def estimator(ticks):
    events = uhf.adjust_diurnal(uhf.durations(ticks))
    return uhf.ACD(events["adj_duration"], dist="weibull")


def worker_peak(ticks):
    estimator(ticks).fit()
    return {"megabytes": peak_megabytes()}


def wall_time(paths, n_jobs):
    """Starting the workers is included."""
    start = time.perf_counter()
    table = uhf.fit_many(estimator, paths, n_jobs=n_jobs, progress=False)
    seconds = time.perf_counter() - start
    if n_jobs > 1:
        # Else the next round would find them running.
        get_reusable_executor(reuse=True).shutdown()
    return seconds, table


def report_memory(folder, count):
    paths = sorted(Path(folder).iterdir())[:count]
    worker = uhf.fit_many(worker_peak, paths, n_jobs=2, progress=False)["estimate"].max()
    print(f"{count} files: parent {peak_megabytes():.0f} MB, largest worker {worker:.0f} MB")


def main():
    days = [
        uhf.simulate_ticks(1, seed, trades_per_day=TRADES, resolution="1ms").to_csv() for seed in range(25)
    ]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{i}.csv") for i in range(FILES)]
        for i, path in enumerate(paths):
            path.write_text(days[i % len(days)])
        rounds = []
        for _ in range(3):
            (one, first), (two, second) = wall_time(paths, 1), wall_time(paths, 2)
            rounds.append((one, two))
            print(f"one worker {one:.1f} s, two {two:.1f} s, gain {one / two:.2f}", flush=True)
        print(f"the median gain: {median(one / two for one, two in rounds):.2f}")
        print(f"same results: {first.equals(second)}; failures: {first['error'].notna().sum()}", flush=True)
        for count in (50, FILES):
            subprocess.run([sys.executable, "-m", "benchmarks.many_speed", folder, str(count)], check=True)


if __name__ == "__main__":
    report_memory(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
