"""Ten million rows from CSV to adjusted durations, beside the same steps in plain pandas; then the limits."""

import gzip
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import uhfmodels as uhf
from benchmarks.measure import in_fresh_process, race
from support.market_data import ENGLE_KNOTS


def write(path, rows):
    hours = uhf.TradingHours("09:25", "16:05")
    ticks = uhf.simulate_ticks(days=100, trades_per_day=rows // 100, hours=hours, resolution="1ms")
    table = ticks.drop(columns="symbol").set_axis(ticks.index.as_unit("ms")).reset_index()
    pyarrow.csv.write_csv(pa.Table.from_pandas(table), path)


def ours(path):
    ticks = uhf.read_ticks(path)
    yield
    events = uhf.durations(ticks, hours=uhf.TradingHours("09:30", "16:00"))
    yield
    yield uhf.adjust_diurnal(events, knots=ENGLE_KNOTS)


def plain(path):
    ticks = pd.read_csv(path, parse_dates=["time"], index_col="time").sort_index(kind="stable")
    yield
    rules = {"price": "last", "volume": "sum", "bid": "last", "ask": "last"}
    events = ticks.between_time("09:30", "16:00").groupby("time").agg(rules)
    day = events.index.normalize()
    events["duration"] = events.index.to_series().groupby(day).diff().dt.total_seconds()
    events["ret"] = np.log((events["bid"] + events["ask"]) / 2).groupby(day).diff()
    events = events.dropna()
    yield
    hour = ((events.index - events.index.normalize()) / pd.Timedelta(hours=1)).to_numpy()
    knots = [pd.Timedelta(f"{knot}:00") / pd.Timedelta(hours=1) for knot in ENGLE_KNOTS[:-1]]
    design = np.column_stack([np.ones(len(hour))] + [np.maximum(hour - knot, 0) for knot in knots])
    targets = np.column_stack([events["duration"], events["ret"].abs() / np.sqrt(events["duration"])])
    f, g = (design @ np.linalg.lstsq(design, targets, rcond=None)[0]).T
    yield events.assign(adj_duration=events["duration"] / f, adj_ret=events["ret"] / (g * np.sqrt(f)))


def stages(pipeline, path):
    """The processor time of each stage, and every thousandth adjusted row."""
    marks = [(time.process_time(), None)]
    marks += [(time.process_time(), result) for result in pipeline(path)]
    sample = marks[-1][1].iloc[::1000][["adj_duration", "adj_ret"]]
    return np.diff([moment for moment, _ in marks]), sample.to_numpy()


def refusal(path):
    try:
        uhf.read_ticks(path)
    except uhf.InputError as error:
        return str(error)
    raise AssertionError(f"{path} was not refused")


def main(folder, rows):
    path = folder / "ticks.csv"
    in_fresh_process(write, path, rows)
    print(f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB; seconds to read, to durations, to adjust")
    totals, samples = [], []
    rounds = [[in_fresh_process(stages, pipeline, path) for pipeline in (ours, plain)] for _ in range(3)]
    for pipeline, runs in zip((ours, plain), zip(*rounds, strict=True), strict=True):
        (seconds, sample), megabytes = min(runs, key=lambda run: run[0][0].sum())
        print(f"{pipeline.__name__}: {seconds.round(2)}, in all {seconds.sum():.2f} s, {megabytes:.0f} MB")
        totals.append(seconds.sum())
        samples.append(sample)
    np.testing.assert_allclose(*samples, rtol=1e-6, atol=1e-9)
    print(f"ratio {totals[1] / totals[0]:.1f}; the results agree")

    (folder / "swells.gz").write_bytes(gzip.compress(b"1704187800,1\n" * 10**6) * 1000)
    (folder / "line.csv").write_bytes(b"1" * 10**8)
    for name in ("swells.gz", "line.csv"):
        (seconds,), (message,) = race(lambda name=name: refusal(folder / name), rounds=1)
        print(f"{seconds:.2f} s: {message}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 10**7)
