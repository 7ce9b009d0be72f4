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

FILES = 500
TRADES = 20_000
ROUNDS = 5


def estimator(ticks):
    events = uhf.adjust_diurnal(uhf.durations(ticks))
    return uhf.ACD(events["adj_duration"], dist="weibull")


def worker_peak(ticks):
    estimator(ticks).fit()
    return {"megabytes": peak_megabytes()}


def wall_time(paths, n_jobs):
    start = time.perf_counter()
    table = uhf.fit_many(estimator, paths, n_jobs=n_jobs, progress=False)
    return time.perf_counter() - start, table


def script_time(folder, n_jobs):
    """Of a whole script, from the interpreter's start to its end."""
    code = (
        "import uhfmodels as uhf; from benchmarks.many_speed import estimator; "
        f"uhf.fit_many(estimator, {str(Path(folder, '*.csv'))!r}, n_jobs={n_jobs}, progress=False)"
    )
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], check=True)
    return time.perf_counter() - start


def one_round(folder, paths):
    """The seconds of one worker and of two, in each setting."""
    one, first = wall_time(paths, 1)
    new, second = wall_time(paths, 2)
    running, _ = wall_time(paths, 2)
    get_reusable_executor(reuse=True).shutdown()
    assert first.equals(second)
    assert first["error"].isna().all()
    return {
        "a whole script": (script_time(folder, 1), script_time(folder, 2)),
        "a call that starts its workers": (one, new),
        "a later call": (one, running),
    }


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
        # The libraries are loaded before any call is timed.
        wall_time(paths[:1], 1)
        rounds = [one_round(folder, paths) for _ in range(ROUNDS)]
        for setting in rounds[0]:
            times = [each[setting] for each in rounds]
            gains = [one / two for one, two in times]
            one, two = map(median, zip(*times, strict=True))
            print(
                f"{setting}: one worker {one:.1f} s, two {two:.1f} s;",
                f"gains {min(gains):.2f} to {max(gains):.2f}, median {median(gains):.2f}",
                flush=True,
            )
        for count in (50, FILES):
            subprocess.run([sys.executable, "-m", "benchmarks.many_speed", folder, str(count)], check=True)


if __name__ == "__main__":
    report_memory(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
