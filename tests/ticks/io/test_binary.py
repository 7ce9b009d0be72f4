"""Binary formats, and the limit on what any format may take in memory."""

import datetime
import gzip
import io
import json
import pickle
import struct
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import uhfmodels as uhf
from support.market_data import data_file
from tests.ticks.io.files import SAMPLES, assert_refused, assert_same, read

TIMES = pd.DatetimeIndex(["2024-01-02 09:30:00.125", "2024-01-02 09:30:01.5"], name="time")
TABLE = pd.DataFrame({"price": [10.5, 10.25], "symbol": "ABC"}, TIMES)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def test_feather_and_stata():
    expected = uhf.read_ticks(TABLE)
    assert_same(read(saved(lambda file: pyarrow.feather.write_feather(TABLE, file))), expected)
    for version in (114, 118):
        assert_same(
            read(saved(lambda file, version=version: TABLE.to_stata(file, version=version))), expected
        )


def test_sas(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    table = pd.DataFrame({"DATE": TIMES.date, "TIME": TIMES.time, "PRICE": [10.5, 10.25]})
    pyreadstat.write_xport(table, str(tmp_path / "ticks.xpt"))
    assert_same(uhf.read_ticks(tmp_path / "ticks.xpt"), uhf.read_ticks(TABLE[["price"]]))


@pytest.mark.parametrize("name", ["ticks.xls", "ticks_1904.xls"])
def test_old_workbooks(name):
    pytest.importorskip("python_calamine")
    assert uhf.read_ticks(SAMPLES / name)["price"].to_dict() == {pd.Timestamp("2024-01-02 09:30"): 10.5}


def test_a_real_r_file_agrees_with_its_export():
    pytest.importorskip("rdata")
    ticks, export = (uhf.read_ticks(data_file(name)) for name in ("ibm.rda", "ibm_torq_1990.csv.gz"))
    assert_same(ticks, export)


def serialized(values, **attributes):
    """A vector of R in its XDR format: of floats, integers, texts, or other such vectors."""
    code = {float: 14, int: 13, str: 16, bytes: 19}[type(values[0])]
    content = struct.pack(">ii", code | 512 * bool(attributes) | 256 * ("class" in attributes), len(values))
    for value in values:
        if isinstance(value, str):
            value = struct.pack(">ii", 0x40009, len(value)) + value.encode()
        content += value if isinstance(value, bytes) else struct.pack(">d" if code == 14 else ">i", value)
    for name, value in attributes.items():
        content += struct.pack(">iiii", 0x402, 1, 0x40009, len(name)) + name.encode() + value
    return content + struct.pack(">i", 254) * bool(attributes)


def test_rs_data_tables_and_xts_series():
    pytest.importorskip("rdata")
    zone = serialized(["America/New_York"])
    seconds = [1704205800.125, 1704205801.5]
    times = serialized(seconds, tzone=zone, **{"class": serialized(["POSIXct", "POSIXt"])})
    kind = {"class": serialized(["data.table", "data.frame"]), "row.names": serialized([1, 2])}
    table = serialized([times, serialized([10.5, 10.25])], names=serialized(["DT", "PRICE"]), **kind)
    names = serialized([struct.pack(">i", 254), serialized(["PRICE"])])
    index = serialized(seconds, tzone=zone)
    kind = {"class": serialized(["xts", "zoo"])}
    series = serialized(
        [10.5, 10.25], dim=serialized([2, 1]), dimnames=names, index=index, tzone=zone, **kind
    )
    expected = uhf.read_ticks(TABLE[["price"]], tz="America/New_York")
    for content in (table, series):
        assert_same(
            read(gzip.compress(b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300) + content)), expected
        )


def test_dbn():
    dbn = pytest.importorskip("databento_dbn")
    start = 1704187800_000000001
    content = bytes(
        dbn.Metadata("XNAS.ITCH", start, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.TRADES)
    )
    for step, side in enumerate([dbn.Side.BID, dbn.Side.ASK]):
        content += bytes(
            dbn.TradeMsg(2, 77, start + step, 10_250_000_000, 30, dbn.Action.TRADE, side, 0, start + 9)
        )
    ticks = read(pa.compress(content, "zstd", asbytes=True))
    assert ticks.index.asi8.tolist() == [start, start + 1]
    assert ticks[["price", "volume", "aggressor"]].to_numpy().tolist() == [[10.25, 30, 1], [10.25, 30, -1]]
    assert_refused(content[:-5], "cut short")


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    assert_refused(gzip.compress(b"RDX3\nX\n"), r"R data file.*uhfmodels\[formats\]")


@pytest.mark.parametrize(
    ("content", "name"),
    [(b"\x89HDF\r\n\x1a\n", "HDF5"), (pickle.dumps(1), "pickle"), (b"SQLite format 3\0", "SQLite")],
    ids=["hdf", "pickle", "sqlite"],
)
def test_what_is_refused_is_named(content, name):
    assert_refused(content, name)


def test_serial_numbers_of_a_workbook_that_counts_from_1904():
    days = (datetime.date(2024, 1, 2) - datetime.date(1904, 1, 1)).days
    for header, row, unit in (
        (["date", "time"], [days, datetime.time(12)], None),
        (["time"], [days + 0.5], "days"),
    ):
        book = openpyxl.Workbook()
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
        book.active.append(header)
        book.active.append(row)
        assert read(saved(book.save), time_unit=unit).index[0] == pd.Timestamp("2024-01-02 12:00")


def test_a_far_cell_does_not_widen_every_row():
    book = openpyxl.Workbook()
    book.active.append(["time", "price"])
    for second in range(50):
        book.active.append([datetime.datetime(2024, 1, 2, 9, 30, second), 10.0])
    book.active.cell(30, 16_384, "note")
    assert_refused(saved(book.save), "max_bytes", max_bytes=10**6)


def test_text_that_is_coded_by_prefixes():
    coding = {"use_dictionary": False, "column_encoding": {"symbol": "DELTA_BYTE_ARRAY"}, "row_group_size": 1}
    content = saved(lambda file: pyarrow.parquet.write_table(pa.table(TABLE), file, **coding))
    for symbol in (None, "ABC"):
        assert_same(read(content, symbol=symbol), uhf.read_ticks(TABLE))


@pytest.mark.parametrize("place", [772, 881, 971])
def test_damaged_statistics_do_not_end_the_process(place):
    content = bytearray((SAMPLES / "abcusdt-quotes.parquet").read_bytes())
    content[place] = 0
    try:
        assert len(read(bytes(content), symbol="ABC/USDT", start="2024-03-14")) == 30
    except uhf.InputError:
        assert_refused(bytes(content), "damaged")


def test_records_with_keys_of_their_own():
    records = [{"time": 1704187800 + row, "price": 1, f"id{row}": 1} for row in range(3000)]
    assert_refused(json.dumps(records), "max_bytes", max_bytes=200_000)
    assert_refused(
        json.dumps({f"c{row}": {str(row): 1} for row in range(3000)}), "max_bytes", max_bytes=200_000
    )


@pytest.mark.parametrize(("store_schema", "in_lists"), [(True, False), (False, False), (False, True)])
def test_repeated_text_counts_as_it_is_decoded(store_schema, in_lists):
    notes = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), ["x" * 10_000])
    notes = pa.ListArray.from_arrays(np.arange(20_001), notes) if in_lists else notes
    table = pa.table({"time": 1704187800 + np.arange(20_000), "note": notes})
    content = saved(lambda file: pyarrow.parquet.write_table(table, file, store_schema=store_schema))
    assert_refused(content, "unpacks to more", max_bytes=10**6)
    assert_refused(content, "unpacks to more")
