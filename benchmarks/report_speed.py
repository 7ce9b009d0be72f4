"""The whole command on the IBM trades of 1990, start-up included, beside 30 arch fits of their durations."""

import compileall
import subprocess
import sys
import tempfile
import time

from benchmarks.measure import arch_acd
from support.market_data import ROOT, data_file, engle_events


def wall_time(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


if __name__ == "__main__":
    # As pip does on installing.
    compileall.compile_dir(ROOT / "uhfmodels", quiet=1)
    x = engle_events()["adj_duration"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "uhfmodels", "report", data_file("ibm_torq_1990.csv.gz")]
        command += ["-o", f"{folder}/report.html"]
        contenders = [
            lambda: subprocess.run(command, check=True, capture_output=True),
            lambda: [arch_acd(x) for _ in range(30)],
        ]
        ours, theirs = map(min, zip(*([wall_time(f) for f in contenders] for _ in range(3)), strict=True))
    print(f"report {ours:.2f} s, 30 arch fits {theirs:.2f} s, as long as {30 * ours / theirs:.1f} fits")
