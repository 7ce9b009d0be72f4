"""Reading beside plain pandas.

By default: ten million rows from CSV to adjusted durations, then the limits. With ``vendors``: real files
beside a bare read_csv. With ``large``: one symbol from 5 GB of text and of Parquet, under a cap of 1 GB.
"""

import gzip
import resource
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import uhfmodels as uhf
from benchmarks.measure import in_fresh_process, race
from support.market_data import ENGLE_KNOTS, data_file

CAP = 10**9
VENDOR_FILES = {
    "BAC quotes": "markets/equity/usa/tick/bac/20131009_quote.zip",
    "IBM quotes": "markets/equity/usa/tick/ibm/20131009_quote.zip",
    "SPY trades": "markets/equity/usa/tick/spy/20131008_trade.zip",
    "EUR/USD quotes": "markets/forex/fxcm/tick/eurusd/20140508_quote.zip",
}
LOBSTER = "AMZN_2012-06-21_34200000_57600000_{}_1.csv"
LOBSTER_COPIES = 19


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


def other_layouts(folder):
    """Write LEAN's real ticks as other vendors would, and LOBSTER's sample many times over."""
    trades = uhf.read_ticks(data_file(VENDOR_FILES["SPY trades"]))
    quotes = uhf.read_ticks(data_file(VENDOR_FILES["EUR/USD quotes"]))
    epochs = trades.index.asi8 // 10**6
    price = trades["price"].to_numpy()
    size = trades["volume"].to_numpy() / 1e4
    sides = [quotes["bid"].to_numpy(), quotes["ask"].to_numpy()]
    falls = np.diff(price, prepend=0) < 0
    layouts = {
        "Binance": (
            "SPYUSD-trades-2013-10-08.csv",
            8,
            [3 * 10**9 + np.arange(len(price)), price, size, price * size, epochs, falls, True],
        ),
        "Kraken": ("kraken_SPYUSD.csv", 8, [epochs // 1000, price, size]),
        "TrueFX": (
            "EURUSD-2014-05.csv",
            5,
            ["EUR/USD", quotes.index.strftime("%Y%m%d %T.%f").str[:-3], *sides],
        ),
        "HistData": (
            "DAT_ASCII_EURUSD_T_201405.csv",
            6,
            [quotes.index.strftime("%Y%m%d %H%M%S%f").str[:-3], *sides, 0],
        ),
        "NinjaTrader": (
            "SPY.Last.txt",
            2,
            [trades.index.strftime("%Y%m%d %H%M%S %f0"), price, trades["volume"].to_numpy(int)],
        ),
    }
    for vendor, (name, places, columns) in layouts.items():
        table = pd.DataFrame(dict(enumerate(columns)))
        table.to_csv(
            folder / name, sep=delimiter(name), header=False, index=False, float_format=f"%.{places}f"
        )
        yield vendor, [folder / name]
    paths = [folder / LOBSTER.format(kind) for kind in ("message", "orderbook")]
    messages, book = (data_file(f"lobster/{path.name}").read_text().splitlines() for path in paths)
    # The sample covers 2,635 seconds.
    later = [f"{int(row[:5]) + 2700 * copy}{row[5:]}\n" for copy in range(LOBSTER_COPIES) for row in messages]
    paths[0].write_text("".join(later))
    paths[1].write_text("".join(f"{row.replace(';', ',')}\n" for row in book) * LOBSTER_COPIES)
    yield "LOBSTER", paths


def delimiter(path):
    return ";" if ".Last." in str(path) else ","


def race_vendor(name, form, paths):
    """Of LOBSTER's two files, pandas reads both, and read_ticks finds the second itself."""
    seconds, rows = race(
        lambda: len(uhf.read_ticks(paths[0], rows="all" if paths[1:] else None)),
        lambda: min(len(pd.read_csv(path, header=None, sep=delimiter(path))) for path in paths),
        rounds=21,
    )
    assert rows[0] == rows[1]
    print(f"{name}, {form}: {rows[0]:,} rows in {seconds[0]:.3f} s, ratio {seconds[1] / seconds[0]:.2f}")


def vendors(folder):
    for name, path in VENDOR_FILES.items():
        with zipfile.ZipFile(data_file(path)) as archive:
            unpacked = archive.extract(archive.namelist()[0], folder)
        race_vendor(name, "zip", [data_file(path)])
        race_vendor(name, "csv", [unpacked])
    for name, paths in list(other_layouts(folder)):
        for path in paths:
            with zipfile.ZipFile(f"{path}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
                archive.write(path, path.name)
        race_vendor(name, "zip", [f"{path}.zip" for path in paths])
        race_vendor(name, "csv", paths)


def write_market(path, size):
    """Write one day of 500 symbols under later and later dates; return the number of days."""
    ticks = uhf.simulate_ticks(days=1, trades_per_day=2000, resolution="1ms")
    day = pd.concat([ticks.assign(symbol=f"S{number:03}") for number in range(500)])
    table = pa.Table.from_pandas(day.set_axis(day.index.as_unit("ms")).reset_index(), preserve_index=False)
    text = pa.BufferOutputStream()
    pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(quoting_style="none"))
    header, _, rows = text.getvalue().to_pybytes().partition(b"\n")
    first = ticks.index[0]
    days = 0
    with path.open("wb") as file:
        if path.suffix == ".csv":
            file.write(header + b"\n")
            while file.tell() < size:
                later = first + pd.Timedelta(days=days)
                file.write(rows.replace(f"{first:%F}".encode(), f"{later:%F}".encode()))
                days += 1
        else:
            with pyarrow.parquet.ParquetWriter(
                file, table.schema, compression="none", use_dictionary=False
            ) as out:
                while file.tell() < size:
                    times = table["time"].to_numpy() + np.timedelta64(days, "D")
                    out.write_table(table.set_column(0, "time", pa.array(times)), row_group_size=100_000)
                    days += 1
    return days, len(ticks)


def one_symbol(path):
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    (seconds,), (ticks,) = race(lambda: uhf.read_ticks(path, symbol="S123", max_bytes=CAP), rounds=1)
    return seconds, len(ticks), ticks.attrs["dropped"]


def large(folder):
    for path in (folder / "market.csv", folder / "market.parquet"):
        (days, rows), _ = in_fresh_process(write_market, path, 5 * CAP)
        (seconds, kept, dropped), megabytes = in_fresh_process(one_symbol, path)
        assert kept == days * rows
        size = path.stat().st_size / 1e9
        print(f"{path.name}, {size:.2f} GB: kept {kept:,}, {dropped}; {seconds:.1f} s, {megabytes:.0f} MB")
        path.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        choice = sys.argv[1] if len(sys.argv) > 1 else 10**7
        if choice in ("vendors", "large"):
            (vendors if choice == "vendors" else large)(Path(scratch))
        else:
            main(Path(scratch), int(choice))
