"""Filtering while reading gives what filtering the whole table would."""

import datetime
import gzip
import io
import json
import os
import threading

import pandas as pd
import pyarrow.parquet
import pytest

import uhfmodels as uhf
from tests.ticks.io.files import PLAIN, assert_refused, assert_same, read, zipped
from uhfmodels.ticks.io.formats import containers, decoding, delimited, sources

WANTED = {"symbol": "B", "start": "2024-01-03 10:00", "end": "2024-01-04"}


@pytest.fixture(scope="module")
def market():
    times = pd.date_range("2024-01-02", periods=1000, freq="10min", name="time", unit="ns")
    tables = [pd.DataFrame({"price": range(1, 1001), "symbol": name}, times) for name in "ABCD"]
    return pd.concat(tables).astype({"price": float})


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 8000)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 0)
    monkeypatch.setattr(containers, "_FIRST_RECORD", 1000)
    monkeypatch.setattr(sources, "_CHUNK", 9000)


def assert_wanted(ticks, market):
    expected = market[market["symbol"] == "B"].loc["2024-01-03 10:00":"2024-01-04"]
    assert ticks["price"].equals(expected["price"])
    assert set(ticks.attrs["dropped"]) == {"other_symbol", "outside_period"}
    assert sum(ticks.attrs["dropped"].values()) == len(market) - len(ticks)


def json_lines(table, **options):
    return table.reset_index().to_json(orient="records", lines=True, date_format="iso", **options)


WRITERS = {
    "jsonl": lambda table, path: path.write_text(json_lines(table)),
    "jsonl.gz": lambda table, path: path.write_bytes(gzip.compress(json_lines(table).encode("utf-16"))),
    "jsonl.zip": lambda table, path: path.write_bytes(zipped({"a.jsonl": json_lines(table)})),
    "indented": lambda table, path: path.write_text(
        "".join(
            json.dumps(json.loads(line), indent=0, separators=",:") for line in json_lines(table).splitlines()
        )
    ),
    "quoted": lambda table, path: table.assign(note="a\nb").to_csv(path, quoting=1),
    "gz.zip": lambda table, path: path.write_bytes(zipped({"a.gz": gzip.compress(table.to_csv().encode())})),
    "csv": lambda table, path: table.to_csv(path),
    "gz": lambda table, path: path.write_bytes(gzip.compress(table.to_csv().encode())),
    "zip": lambda table, path: path.write_bytes(zipped({"a.csv": table.to_csv()})),
    "dates": lambda table, path: table.to_csv(path, date_format="%d.%m.%Y %H:%M"),
    "parquet": lambda table, path: table.to_parquet(path, row_group_size=250),
    "feather": lambda table, path: table.reset_index().to_feather(path, chunksize=250),
    "folder": lambda table, path: table.assign(date=table.index.date).to_parquet(
        path, partition_cols=["symbol", "date"]
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_the_limit_is_on_what_is_kept(market, kind, tmp_path):
    path = tmp_path / "market"
    WRITERS[kind](market, path)
    assert_wanted(uhf.read_ticks(path, max_bytes=15_000, **WANTED), market)
    assert_refused(path, "limit of 15,000", max_bytes=15_000)
    assert_refused(path, "What is kept.*limit of 15,000", max_bytes=15_000, symbol="B")
    assert_refused(path, "'E' is not in source.*'A'", symbol="E")
    assert_refused(path, "No ticks are left.*outside_period", start="2025-01-01")


def test_other_sources_are_filtered_after_reading(market):
    assert_wanted(uhf.read_ticks(market, **WANTED), market)
    document = market.reset_index().to_json(orient="records", date_format="iso")
    assert_wanted(read(document, **WANTED), market)
    assert_refused(document, "limit of 15,000", max_bytes=15_000, **WANTED)


@pytest.mark.parametrize("kind", ["csv", "gz", "jsonl"])
def test_open_files_and_lists_are_filtered_as_they_are_read(market, kind, tmp_path):
    paths = [tmp_path / "first", tmp_path / "second"]
    is_early = market.index < "2024-01-04"
    for path, rows in zip(paths, (is_early, ~is_early), strict=True):
        WRITERS[kind](market[rows], path)
    assert_wanted(uhf.read_ticks(paths, max_bytes=15_000, **WANTED), market)
    with paths[0].open("rb") as first, (gzip.open if kind == "gz" else open)(paths[1], "rt") as second:
        assert_wanted(uhf.read_ticks([first, second], max_bytes=15_000, **WANTED), market)
    assert_refused(io.BytesIO(paths[1].read_bytes()), "What is kept", max_bytes=15_000, symbol="B")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("kind", ["csv", "gz", "jsonl"])
def test_a_pipe_is_filtered_as_it_is_read(market, kind, tmp_path):
    path, pipe = tmp_path / "file", tmp_path / "pipe"
    WRITERS[kind](market, path)
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[path.read_bytes()], daemon=True).start()
    assert_wanted(uhf.read_ticks(pipe, max_bytes=15_000, **WANTED), market)


def test_json_lines_keep_the_columns_and_line_numbers_of_the_whole(market):
    lines = json_lines(market).splitlines()
    lines[3500] = lines[3500].replace("}", ',"note":"late"}')
    whole = read("\n".join(lines))
    ticks = read("\n".join(lines), symbol="B")
    assert ticks.astype({"symbol": str}).equals(whole[whole["symbol"] == "B"].astype({"symbol": str}))
    for fault, message in (
        ("{oops}", "broken"),
        ("[1]", "shape"),
        (lines[1500].replace(".0,", ",").replace("501", '"x"'), "'x'"),
    ):
        assert_refused("\n".join([*lines[:1500], fault, *lines[1501:]]), f"{message}.*line 1501 ", symbol="B")
    assert_refused("\n".join([*lines, '{"price":']), "broken in line 4001 ", symbol="B")
    assert_refused(json_lines(market.drop(columns="symbol")), "names no symbols", symbol="B")


@pytest.mark.parametrize("kind", ["message", "orderbook"])
@pytest.mark.parametrize("rows", [None, "all"])
def test_lobster_leaves_out_the_same_rows_of_both_files(kind, rows, tmp_path):
    paths = {
        name: tmp_path / f"ABC_2024-01-31_34200000_57600000_{name}_1.csv" for name in ("message", "orderbook")
    }
    paths["message"].write_text(
        "".join(f"{34_200 + i}.5,{1 + i % 5},{i},{1 + i % 7},{100_100 + i},1\n" for i in range(4000))
    )
    book = [f"{100_200 + i},{i + 1},{100_000 + i},9\n" for i in range(4000)]
    paths["orderbook"].write_text("".join(book))
    whole = uhf.read_ticks(paths[kind], rows=rows)
    period = {"start": "2024-01-31 10:00:03", "end": "2024-01-31 10:05"}
    expected = whole.loc["2024-01-31 10:00:03":"2024-01-31 10:04:59"]
    expected.attrs = {"dropped": whole.attrs["dropped"] | {"outside_period": len(whole) - len(expected)}}
    assert_same(uhf.read_ticks(paths[kind], rows=rows, max_bytes=15_000, **period), expected)
    assert_refused(paths[kind], "'X' is not in source.*'ABC'", symbol="X", max_bytes=15_000)
    paths["orderbook"].write_text("".join(book[:-9]))
    assert_refused(paths[kind], "3,991.*row for row", **period)


def test_a_vendor_without_a_header_is_filtered_as_it_is_read(tmp_path):
    path = tmp_path / "20240102_trade.zip"
    rows = "".join(f"{34_200_000 + 1000 * i},{100_100 + i},{1 + i % 7},N,1,0\n" for i in range(4000))
    path.write_bytes(zipped({"20240102_abc_Trade_Tick.csv": rows}))
    ticks = uhf.read_ticks(path, start="2024-01-02 10:00", end="2024-01-02 10:01", max_bytes=15_000)
    assert ticks.equals(uhf.read_ticks(path)[1800:1860])


def test_unwanted_row_groups_are_not_read(market, tmp_path):
    path = tmp_path / "market.parquet"
    market.to_parquet(path, row_group_size=250)
    facts = pyarrow.parquet.read_metadata(path)
    with path.open("r+b") as file:
        for group in (2, 7):  # another symbol, and later times
            file.seek(facts.row_group(group).column(0).data_page_offset)
            file.write(bytes(20))
    assert_wanted(uhf.read_ticks(path, **WANTED), market)
    assert_refused(path, "damaged")


def test_a_block_does_not_guess_the_unit_of_time():
    """The first rows alone would pass for seconds."""
    rows = "".join(f"{count},1.5\n" for count in [*range(10_000, 86_000, 20), *range(40_000_000, 40_000_010)])
    ticks = read("time,price\n" + rows, date="2024-01-02", start="2024-01-02 11:00")
    assert len(ticks) == 10


def test_the_ends_are_on_the_clock_of_the_result():
    text = "time,price\n2024-01-02T14:30:00Z,1\n2024-01-02T15:30:00Z,2\n2024-01-03T02:00:00Z,3\n"

    def prices(**options):
        return read(text, **options)["price"].tolist()

    assert prices(start="2024-01-02 15:30") == [2, 3]
    assert prices(end="2024-01-02 15:30") == [1]
    assert prices(end=datetime.date(2024, 1, 2)) == [1, 2]
    assert prices(start="2024-01-02 10:00", end="2024-01-02", tz="America/New_York") == [2, 3]
    assert prices(end=pd.Timestamp("2024-01-02 10:00", tz="America/New_York")) == [1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "09:30"}, "start must be like"),
        ({"end": "2024-13-01"}, "end must be like"),
        ({"start": "2024-01-03", "end": "2024-01-02"}, "before end"),
        ({"start": "2024-01-02 09:00Z"}, "has a time zone"),
        ({"rows": "trade"}, "Did you mean 'trades'"),
        ({"rows": "quotes"}, "no best quotes"),
        ({"sheet": "A"}, "is text"),
        ({"sheet": 0}, "must be a name"),
    ],
)
def test_errors_name_the_cause(options, message):
    assert_refused(PLAIN, message, **options)
