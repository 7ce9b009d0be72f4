"""Kinds of source, their columns and symbols, and the limits."""

import bz2
import datetime
import gzip
import io
import json
import lzma

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import uhfmodels as uhf
from support.market_data import data_file
from tests.ticks.io.files import PLAIN, assert_refused, assert_same, read, short_id, zipped
from uhfmodels.ticks.io.formats import decoding, delimited, sources


@pytest.fixture(scope="module")
def ticks():
    return uhf.simulate_ticks(days=3, trades_per_day=20, resolution="1ms")


def workbook(**sheets):
    import openpyxl

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: pa.compress(data, "zstd", asbytes=True),
        lambda data: zipped({"a.txt": data}),
        lambda data: zipped({"d/a.csv.gz": gzip.compress(data), "ReadMe.txt": "Hi", "__MACOSX/._a.csv": "x"}),
    ],
)
def test_packing_does_not_matter(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_CHUNK", 16)
    monkeypatch.setattr(sources, "_IN_MEMORY", 32)
    (tmp_path / "ticks").write_bytes(pack(PLAIN))
    assert_same(uhf.read_ticks(tmp_path / "ticks"), read(PLAIN))


WRITERS = {
    "csv": lambda table, path: table.to_csv(path),
    "unnamed index": lambda table, path: table.rename_axis(None).to_csv(path),
    "tsv": lambda table, path: table.to_csv(path, sep="\t"),
    "parquet": lambda table, path: table.to_parquet(path),
    "parquet, unnamed index": lambda table, path: table.rename_axis(None).to_parquet(path),
    "xlsx": lambda table, path: table.to_excel(path),
    "jsonl": lambda table, path: table.reset_index().to_json(
        path, orient="records", lines=True, date_format="iso"
    ),
    "records": lambda table, path: table.reset_index().to_json(path, orient="records", date_format="iso"),
    "lists": lambda table, path: path.write_text(
        json.dumps(table.reset_index().astype({"time": str}).to_dict("list"))
    ),
    **{
        orient: lambda table, path, orient=orient: table.to_json(
            path, orient=orient, date_format="iso", indent=1
        )
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_kind_of_file_gives_the_table_back(ticks, kind, tmp_path):
    ticks = ticks[~ticks.index.duplicated()]  # some shapes of JSON use the times as keys
    WRITERS[kind](ticks, tmp_path / "ticks.xlsx")  # the name does not decide
    assert_same(uhf.read_ticks(tmp_path / "ticks.xlsx"), ticks)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("tz", [None, "Europe/London"])
def test_frames_in_any_unit(ticks, unit, tz):
    ticks = ticks.set_axis(ticks.index.floor("s").tz_localize(tz))
    other = ticks.set_axis(ticks.index.as_unit(unit)).rename(columns=str.upper).astype({"PRICE": "float32"})
    before = other.copy()
    for source in (other, other.reset_index(), other.rename_axis("when"), pa.table(other.reset_index())):
        assert_same(result := uhf.read_ticks(source), ticks)
        result.iloc[0, :2] = 1
    pd.testing.assert_frame_equal(other, before)


def test_polars(ticks):
    polars = pytest.importorskip("polars")
    frame = polars.from_pandas(ticks.reset_index())
    assert_same(uhf.read_ticks(frame), ticks)
    apart = frame.with_columns(date=polars.col("time").dt.date(), time=polars.col("time").dt.time())
    assert_same(uhf.read_ticks(apart), ticks)


def test_frames_of_python_objects():
    times = [pd.Timestamp("2024-01-02 09:30:00.000000001"), datetime.datetime(2024, 1, 2, 9, 31)]
    frame = pd.DataFrame({"DT": pd.Series(times, dtype=object), "last": [1.5, "2"], "note": [None, "x"]})
    ticks = uhf.read_ticks(frame)
    assert (list(ticks.index), ticks["price"].tolist()) == (times, [1.5, 2])
    assert uhf.read_ticks(ticks["price"].rename("IBM"))["price"].tolist() == [1.5, 2]


def test_json_from_a_web_service_keeps_every_digit():
    text = '{"status": "OK", "results": [{"ts": 1704187800.123456789, "last": "1.5", "id": {"n": 7}}]}'
    ticks = read(text)
    assert ticks.index.asi8.tolist() == [1704187800_123456789]
    assert ticks.iloc[0].to_dict() == {"price": 1.5, "n": 7}
    assert read("[[1.5, 1704187800]]", columns={"price": 0, "time": 1})["price"].tolist() == [1.5]


def test_a_workbook_with_titles_notes_and_a_sheet_a_day():
    def day(number):
        row = [None, datetime.datetime(2024, 1, number), datetime.time(9, 30, 0, 500_000), 10.5]
        return [["Trades of the day"], [], [None, "Date", "Time", "Last"], row, []]

    ticks = read(workbook(About=[["Made in", 2024]], Wed=day(3), Tue=day(2)))
    assert list(ticks.index.astype(str)) == ["2024-01-02 09:30:00.500", "2024-01-03 09:30:00.500"]
    assert ticks.to_dict("list") == {"price": [10.5, 10.5]}
    assert_refused(workbook(Tue=[*day(2), [None, "Total", "09:30", 3]]), "'Total' in row 6 of sheet 'Tue'")


def test_daily_files_in_any_order(ticks, tmp_path):
    for day, table in ticks.groupby(ticks.index.date):
        table.set_axis(table.index.time).rename_axis("time").to_csv(tmp_path / f"t_{day:%Y%m%d}.csv.gz")
    (tmp_path / "t_20240101.csv").write_text("time,price\n")
    assert_same(uhf.read_ticks(tmp_path / "t_*"), ticks)
    assert_same(uhf.read_ticks(sorted(tmp_path.iterdir(), reverse=True)), ticks)
    assert_same(read(zipped({path.name: path.read_bytes() for path in tmp_path.iterdir()})), ticks)


def test_each_file_has_its_own_epoch_unit_and_lends_its_order_of_dates():
    files = ["time\n1735689599999\n", "time\n1735689600000001\n"]
    assert uhf.read_ticks(map(io.StringIO, files)).index.asi8.tolist() == [
        1735689599999 * 10**6,
        1735689600000001000,
    ]
    files = ["time\n02/01/2024 10:00\n", "time\n15/01/2024 10:00\n"]
    assert list(uhf.read_ticks(map(io.StringIO, files)).index.day) == [2, 15]


def test_files_that_are_not_one_series(ticks):
    prices = ticks[["price"]]
    assert_refused([prices, 2 * prices], "not consecutive parts of one series")
    assert_refused([prices[:5], ticks[5:][["bid", "ask"]]], "match_quotes")
    assert_refused([prices[:5], prices[5:].tz_localize("UTC")], "has a time zone")
    with pytest.warns(uhf.DataWarning, match="not in both files"):
        assert len(uhf.read_ticks([prices[:10], prices[7:]])) == len(prices) + 3
    both = uhf.read_ticks([ticks.assign(symbol="B"), ticks.assign(symbol="A")])
    assert both["symbol"].value_counts().to_dict() == {"A": 60, "B": 60}


@pytest.mark.parametrize(
    "header",
    [
        "DT,PRICE,SIZE,BID,OFR,SYM_ROOT",
        "timestamp,last,qty,bidPrice,askPrice,Ticker",
        "Date-Time,Price (USD),Volume [shares],Bid Price,Ask Price,#RIC",
        "<DATETIME>,<CLOSE>,<VOL>,best_bid,best_ask,<TICKER>",
    ],
)
def test_vendors_spellings(header):
    row = read(f"{header}\n2024-01-02 09:30,1,2,3,4,X\n").iloc[0]
    assert row.to_dict() == {"price": 1, "volume": 2, "bid": 3, "ask": 4, "symbol": "X"}


def test_columns_override_and_nothing_is_lost():
    text = "when,price,PX,Ticker,note,mic\n2024-01-02 09:30,1,2,0700,x,4\n"
    row = read(text, columns={"time": "when", "price": "PX", "exchange": "mic"}).iloc[0]
    assert row.to_dict() == {"price": 2, "symbol": "0700", "price_file": 1, "note": "x", "exchange": "4"}


def test_other_columns_are_typed_without_loss():
    ticks = read(
        "time;n;x;flag;zip;id;COND;mixed\n"
        "2024-01-02 09:30;1;1,5;true;0700;12345678901234567891;4;1\n"
        "2024-01-02 09:31;2;;False;1200;12345678901234567892;6;a\n",
        columns={"price": "x"},
    )
    assert [ticks[name].dtype.kind for name in ("n", "price", "flag")] == ["i", "f", "b"]
    assert ticks.iloc[0].tolist() == [1.5, 1, True, "0700", "12345678901234567891", "4", "1"]


def test_missing_numbers_stay_missing():
    ticks = read("time,bid,symbol\n2024-01-02 09:30,,NA\n2024-01-02 09:31,NA,NA\n2024-01-02 09:32,1,NA\n")
    np.testing.assert_equal(ticks["bid"].to_numpy(), [np.nan, np.nan, 1])
    assert ticks["symbol"].tolist() == ["NA"] * 3


def test_the_table_is_writable():
    ticks = read("time,price,n\n2024-01-02 09:30,1,2\n")
    ticks.iloc[0] = 3
    assert ticks.iloc[0].tolist() == [3, 3]


def test_choosing_among_symbols():
    path = data_file("three_symbols.csv.gz")
    every = uhf.read_ticks(path)
    with pytest.raises(uhf.InputError, match=r"'AAA', 'BBB', 'ETF'.*symbol= to read_ticks"):
        uhf.durations(every)
    one = uhf.read_ticks(path, symbol="AAA")
    assert one["price"].equals(every.loc[every["symbol"] == "AAA", "price"])
    assert one.attrs["dropped"] == {"other_symbol": len(every) - len(one)}
    assert_refused(path, "'IBM' is not in source.*'AAA', 'BBB', 'ETF'", symbol=["AAA", "IBM"])


def test_symbols_under_another_name_are_not_one_series(ticks):
    with pytest.raises(uhf.InputError, match="2 symbols"):
        uhf.durations(ticks.drop(columns="symbol").assign(Ticker=["A", "B"] * 30))


def test_a_line_keeps_its_number_after_other_symbols_are_left_out():
    text = "time,price,symbol\n2024-01-02 09:30,x,B\n\n2024-01-02 09:31,y,A\n"
    assert_refused(text, "'y' in line 4", symbol="A")


@pytest.mark.parametrize(
    ("name", "time", "column", "ours"),
    [
        ("ibm_torq_1990.csv.gz", "time", "bid", "bid"),
        ("taq_trades_raw.csv.gz", "DT", "SIZE", "volume"),
        ("taq_quotes_raw.csv.gz", "DT", "OFR", "ask"),
        ("three_symbols.csv.gz", "DT", "PRICE", "price"),
        ("btcjpy_btcbox.csv.gz", "date", "last", "price"),
        ("usdjpy_quotes.csv", "timestamp", "ask", "ask"),
    ],
)
def test_real_files_agree_with_pandas(name, time, column, ours):
    ticks = uhf.read_ticks(data_file(name))
    table = pd.read_csv(data_file(name))
    table = table.set_index(pd.to_datetime(table.pop(time), format="ISO8601")).sort_index(kind="stable")
    assert ticks.drop(columns=["bid_size", "ask_size"], errors="ignore").shape == table.shape
    assert (ticks.index == table.index).all()
    assert ticks[ours].tolist() == table[column].tolist()


def test_a_real_file_with_its_clock_in_four_columns():
    path = data_file("cat_2010_split_clock.txt.gz")
    table = pd.read_csv(path, sep=r"\s+")
    seconds = pd.to_timedelta(3600 * table["hour"] + 60 * table["minute"] + table["second"], unit="s")
    assert (uhf.read_ticks(path).index == pd.Timestamp("2010-01-04") + seconds.sort_values()).all()


@pytest.mark.filterwarnings("ignore::uhfmodels.BoundaryWarning")
@pytest.mark.parametrize(
    "name",
    [
        "btcjpy_bitflyer.csv.gz",
        "btcjpy_btcbox.csv.gz",
        "cat_2010_split_clock.txt.gz",
        "ibm_torq_1990.csv.gz",
        "kraken_BCHEUR.csv",
        "lean/aig_20131007_trade.zip",
        "lean/bac_20131007_trade.zip",
        "lean/ibm_20131007_quote.zip",
        *(f"lean/ibm_201310{day:02}_trade.zip" for day in range(7, 12)),
        "lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv",
        "lobster/AMZN_2012-06-21_34200000_57600000_orderbook_1.csv",
        "spy_5min_2018_2020.csv.gz",
        "taq_quotes_raw.csv.gz",
        "taq_trades_clean.csv.gz",
        "taq_trades_raw.csv.gz",
        "three_symbols.csv.gz",
        "usdjpy_quotes.csv",
    ],
)
def test_every_real_file_goes_on_to_a_fit(name):
    ticks = uhf.clean_ticks(uhf.read_ticks(data_file(name)))
    if "three" in name:
        ticks = ticks[ticks["symbol"] == "ETF"]
    # Bars come at even steps, so their events are moves of the price.
    kind = ("price", 0.25) if "spy" in name else ("trade",) if "price" in ticks else ("quote",)
    events = uhf.durations(ticks, *kind)
    results = uhf.ACD(events["duration"]).fit()
    assert results.converged
    assert results.params["alpha.L1"] > 0


def test_a_file_of_many_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 20_000)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 0)
    ticks = uhf.simulate_ticks(days=5, resolution="1us")
    # Long rows at the start make the estimate of the rows too low.
    both = ticks.assign(symbol=["A" * 2000] * 30 + ["B"] * (len(ticks) - 30))
    assert read(both.to_csv())["bid"].equals(ticks["bid"])
    assert read(both.to_csv(), symbol="B")["ask"].equals(ticks["ask"][30:])
    result = read(ticks.to_csv())
    assert_same(result, ticks)
    events = uhf.durations(result, ties="keep")
    returns = np.log(ticks["bid"] + ticks["ask"]).groupby(ticks.index.date).diff().dropna()
    np.testing.assert_allclose(events["ret"], returns, atol=1e-12)
    result.iloc[0, :4] = 1


def test_limits_can_be_raised():
    long_row = PLAIN + b"2024-01-02 09:30:02," + b" " * 70_000 + b"7\n"
    assert_refused(long_row, "65,536 bytes a line is passed in line 4.*max_line")
    assert read(long_row, max_line=80_000)["price"].iloc[-1] == 7
    assert len(read(PLAIN, max_bytes=len(PLAIN), max_line=25)) == 2
    assert_refused(PLAIN, "line 3", max_line=24)
    assert_refused(PLAIN, "max_bytes", max_bytes=len(PLAIN) - 1)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_what_unpacks_past_the_limit_is_never_parsed(pack, monkeypatch):
    packed = pack(PLAIN + PLAIN[-26:] * 20_000)
    monkeypatch.setattr(sources, "_ALWAYS_ALLOWED", 1000)
    assert len(read(packed, max_bytes=10**6)) == 20_002
    monkeypatch.setattr(decoding, "BLOCK", None)  # parsing would now fail with a TypeError
    assert_refused(packed, "unpacks to more than the limit of 100,000", max_bytes=100_000)
    assert_refused(packed, f"limit of {200 * len(packed):,}")


def test_parquet_and_workbooks_have_the_limit_too():
    table = pd.DataFrame({"price": 1.0}, pd.DatetimeIndex(["2024-01-02 09:30"] * 10_000, name="time"))
    assert_refused(table.to_parquet(), "unpacks to more", max_bytes=50_000)
    assert_refused(workbook(A=[["time"]]), "unpacks to more", max_bytes=10_000)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("", {}, "empty"),
        (" \n\n", {}, "empty"),
        ("time,price\n", {}, "no rows"),
        ("time,price\n\n\n", {}, "no rows"),
        ("<html>Not found</html>\n", {}, "No header and no ticks"),
        ("duration\n1.5\n", {}, r"No time column is among \['duration'\]"),
        ("1,2\n3,4\n", {}, "no header.*number the columns"),
        ("time,price,price\n", {}, "'price' twice"),
        ("time,size,qty\n2024-01-02 09:30,1,2\n", {}, "Choose with columns"),
        (bytes(range(256)), {}, "not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), {}, "old xls"),
        (b"PAR1" + bytes(100), {}, "damaged"),
        (gzip.compress(PLAIN, mtime=0)[:-12], {}, "cut short"),
        (zipped({"a.csv": PLAIN})[:-30], {}, "cut short"),
        (zipped({"a.zip": zipped({"a.csv": PLAIN})}), {}, "zip inside"),
        ('{"time": 1704187800}\n{"time": 17041', {}, "broken in line 2"),
        ('{"time": 1704187800}\n\n{"price": 3}\n', {}, "line 3"),
        ('[{"time": 1704187800}, 3]', {}, "shape of record 2"),
        ('{"A": [{"time": 1704187800}], "B": [{"time": 1704187800}]}', {}, "several tables"),
        ("[]", {}, "no rows"),
        (PLAIN, {"symbol": "A"}, "names no symbols"),
        (PLAIN, {"symbol": []}, "symbol must be"),
        (PLAIN, {"tz": "New York"}, "tz must be"),
        (PLAIN, {"format": "lobstr"}, "Did you mean 'lobster'"),
        (PLAIN, {"encoding": "hex"}, "encoding must be"),
        (PLAIN, {"dayfirst": "no"}, "True or False"),
        (PLAIN, {"columns": {"price": "Price"}}, "Did you mean 'price'"),
        (PLAIN, {"columns": {"price": 2}}, "0 to 1"),
        (PLAIN, {"columns": {"time": ["a", "b"]}}, "several columns"),
        (PLAIN, {"columns": ["time", "price"]}, "must be a dict"),
        ("time,PX\n", {"columns": {"PX": "price"}}, "write {'price': 'PX'}"),
        (pd.DataFrame({"Date": pd.date_range("2024-01-02", periods=2), "At": "09:30"}), {}, "no time of day"),
        (pd.DataFrame({"time": [1704187800], "symbol": [[1]]}), {}, "not symbols"),
        ([], {}, "empty list"),
        (3, {}, "source must be"),
        (pd.DataFrame({"time": [pd.NaT, pd.Timestamp("2024-01-02")]}), {}, "nothing in row 0"),
        (pd.DataFrame({"time": [1704187800], "price": [True]}), {}, "not numbers"),
    ],
    ids=short_id,
)
def test_errors_name_the_cause(source, options, message):
    assert_refused(source, message, **options)


def test_a_missing_file_is_pythons_own_error(tmp_path):
    for name in ("absent.csv", "*.csv"):
        with pytest.raises(FileNotFoundError):
            uhf.read_ticks(tmp_path / name)
    assert_refused(tmp_path, "folder")
