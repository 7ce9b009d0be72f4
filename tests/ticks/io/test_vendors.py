"""The named formats, on made-up rows in each vendor's layout and on real files."""

import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from support.market_data import data_file
from tests.ticks.io.files import assert_refused, assert_same, read, short_id, zipped
from uhfmodels.ticks.io.vendors import table
from uhfmodels.ticks.io.vendors.vendor import Vendor

NAN = np.nan
MESSAGES = (
    "34200.000000001,1,7,50,100100,1\n34200.5,4,7,50,100100,1\n34201,7,0,0,-1,-1\n34202,5,0,9,100150,-1\n"
)
BOOK = "100200,10,100100,50\n100200,10,-9999999999,0\n100200,10,-9999999999,0\n100200,10,-9999999999,0\n"
LOBSTER = "ABC_2024-01-31_34200000_57600000_{}_2.csv"
DAILY_TAQ = (
    "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator\n"
    "093000123456789|N|ABC|@F I|30|10.5|00\n093001000000000|N|ABC|@   |30|10.5|08\nEND|20240131|2||||\n"
)
TRADE = {"price": 10.5, "volume": 30, "symbol": "ABC"}
QUOTE = {"bid": 1.1, "ask": 1.2}

# The format, a file's name and content, and its first time and values.
CASES = [
    (
        "lean",
        "20240131_abc_Trade_Tick.csv",
        "34200001.5,105000,30,N,20000021,0",
        "09:30:00.001500-05:00",
        {**TRADE, "condition": "@F"},
    ),
    (
        "lean",
        "20240131_quote.csv",
        "34200001,0,0,105000,30,N,1,0",
        "09:30:00.001000-05:00",
        {"bid": NAN, "ask": 10.5, "ask_size": 30},
    ),
    ("taq", "EQY_US_ALL_TRADE_20240131", DAILY_TAQ, "09:30:00.123456789-05:00", TRADE),
    (
        "taq",
        "wrds.csv",
        "DATE,TIME_M,SYM_ROOT,SYM_SUFFIX,SIZE,PRICE\n20240131,9:30:00.1,ABC,B,30,10.5",
        "09:30:00.100000-05:00",
        {**TRADE, "symbol": "ABC.B"},
    ),
    (
        "taq",
        "SPLITS_US_ALL_BBO_A_20240131",
        "Time|Symbol|Bid_Price|Offer_Price\n040000000000001|A|1.1|1.2",
        "04:00:00.000000001-05:00",
        QUOTE,
    ),
    (
        "binance",
        "ABC-trades-2024-01-31.csv",
        "5,10.5,30,315,1706693400123,True,True",
        "09:30:00.123000+00:00",
        {**TRADE, "is_buyer_maker": True},
    ),
    (
        "binance",
        "ABC-trades-2024-01.csv",
        "5,10.5,30,315,1706693400123456,false",
        "09:30:00.123456+00:00",
        {**TRADE, "id": 5},
    ),
    (
        "binance",
        "ABC-trades-2024-01.csv",
        "id,price,qty,quote_qty,time,is_buyer_maker\n5,10.5,30,315,1706693400123,true",
        "09:30:00.123000+00:00",
        TRADE,
    ),
    (
        "binance",
        "ABC-aggTrades-2024-01-31.csv",
        "5,10.5,30,1706693400,1706693401,1706693400123,True,True",
        "09:30:00.123000+00:00",
        TRADE,
    ),
    (
        "binance",
        "ABC-aggTrades-2024-01.csv",
        "5,10.5,30,1706693400,1706693401,1706693400123,true",
        "09:30:00.123000+00:00",
        TRADE,
    ),
    (
        "binance",
        "ABC-aggTrades-2024-01.csv",
        "agg_trade_id,price,quantity,transact_time\n5,10.5,30,1706693400123",
        "09:30:00.123000+00:00",
        TRADE,
    ),
    ("kraken", "kraken_ABCEUR.csv", "1706693400,10.5,30", "09:30:00+00:00", {**TRADE, "symbol": "ABCEUR"}),
    (
        "truefx",
        "any.csv",
        "EUR/USD,20240131 09:30:00.123,1.1,1.2",
        "09:30:00.123000+00:00",
        {**QUOTE, "symbol": "EUR/USD"},
    ),
    (
        "histdata",
        "DAT_ASCII_EURUSD_T_202401.csv",
        "20240131 093000123,1.1,1.2,0",
        "09:30:00.123000-05:00",
        {**QUOTE, "symbol": "EURUSD"},
    ),
    (
        "histdata",
        "DAT_ASCII_EURUSD_M1_202401.csv",
        "20240131 093000;1.2;1.3;1.0;1.1;0",
        "09:30:00-05:00",
        {"price": 1.1, "high": 1.3},
    ),
]


@pytest.mark.parametrize(("format", "name", "content", "clock", "values"), CASES, ids=short_id)
def test_known_by_name_or_format(format, name, content, clock, values, tmp_path):
    (tmp_path / name).write_text(content)
    ticks = uhf.read_ticks(tmp_path / name)
    assert str(ticks.index[0]) == f"2024-01-31 {clock}"
    np.testing.assert_equal({column: ticks[column].iloc[0] for column in values}, values)
    (tmp_path / name).rename(tmp_path / "20240131.txt")
    renamed = uhf.read_ticks(tmp_path / "20240131.txt", format, "Asia/Tokyo")
    assert_same(renamed, ticks[list(renamed)].tz_convert("Asia/Tokyo"))


def test_daily_taq_goes_on_to_cleaning():
    clean = uhf.clean_ticks(read(DAILY_TAQ, date="2024-01-31", symbol="ABC"))
    assert (len(clean), clean.attrs["dropped"]) == (1, {"corrected": 1})


def test_histdata_has_no_daylight_saving():
    ticks = read("20240701 120000000,1.1,1.2,0", format="histdata", tz="America/New_York")
    assert ticks.index[0].hour == 13


@pytest.fixture
def lobster(tmp_path):
    (tmp_path / LOBSTER.format("message")).write_text(MESSAGES)
    (tmp_path / LOBSTER.format("orderbook")).write_text(BOOK.replace("\n", ",1,2,3,4\n"))
    return tmp_path


def test_lobster_trades_have_the_quotes_before_them(lobster):
    trades = uhf.read_ticks(lobster / LOBSTER.format("message"))
    values = trades[["price", "volume", "bid", "ask"]].to_numpy()
    np.testing.assert_equal(values, [[10.01, 50, 10.01, 10.02], [10.015, 9, 0, 10.02]])
    assert trades["side"].tolist() == [-1, 0]
    assert trades.attrs["dropped"] == {"not_a_trade": 2}
    assert_same(uhf.read_ticks(lobster / "*"), trades)
    assert_same(read(zipped({path.name: path.read_bytes() for path in lobster.iterdir()})), trades)


def test_a_lobster_book_has_the_times_of_its_messages(lobster):
    book, messages = lobster / LOBSTER.format("orderbook"), lobster / LOBSTER.format("message")
    quotes = uhf.read_ticks(book)
    assert str(quotes.index[0]) == "2024-01-31 09:30:00.000000001-05:00"
    np.testing.assert_equal(quotes["bid"].to_numpy(), [10.01, 0, 0, 0])
    messages.write_text(MESSAGES * 2)
    assert_refused(book, "row for row")
    messages.unlink()
    assert_refused(book, "has no times")


def test_real_lobster_executions_are_at_the_quotes():
    trades = uhf.read_ticks(data_file("lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv"))
    visible = trades[trades["event_type"] == 4]
    assert len(visible) > 1000
    assert (visible["price"] == visible["bid"].where(visible["direction"] == 1, visible["ask"])).all()
    assert (visible["side"] == np.where(visible["price"] == visible["ask"], 1, -1)).all()


def test_real_lean_trades_lie_within_their_quotes():
    hours = uhf.TradingHours("09:30", "16:00")
    trades, quotes = (
        uhf.clean_ticks(uhf.read_ticks(data_file(f"lean/ibm_20131007_{kind}.zip")), hours=hours)
        for kind in ("trade", "quote")
    )
    matched = uhf.match_quotes(trades, quotes, "1ns")
    assert matched["price"].between(matched["bid"], matched["ask"]).mean() > 0.9
    assert 181 < matched["price"].median() < 184


def test_a_real_week_of_lean_files():
    week = uhf.read_ticks(data_file("lean") / "*_trade.zip", symbol="IBM")
    assert list(week.index.normalize().unique()) == list(
        pd.date_range("2013-10-07", periods=5, tz=week.index.tz)
    )
    assert week.attrs["dropped"] == {"other_symbol": 25_351 + 88_172}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1706693400,10.5,30\n", {}, "shape of format='kraken'"),
        ("1706693400,#REF!,30\n1706693401,10.5,30\n", {"format": "kraken"}, "'#REF!' in line 1"),
        (MESSAGES, {}, "Name its vendor with format="),
        (MESSAGES, {"format": "lobster"}, "Pass date="),
        (MESSAGES, {"format": "binance"}, "expects rows of"),
        ("time,price\n34200,10.5\n", {"format": "lobster"}, "has a header"),
        ("34200000,1820000,1830000,1810000,1825000,900\n", {"format": "lean"}, "expects rows of"),
        ("1706693400,1,2,1,2,30,4\n", {"format": "kraken"}, "expects rows of"),
        ("1,105000,30,N,1,0\n2,10.5,30,N,1,0\n", {"format": "lean"}, "line 2.*whole number"),
        ("20240131 093000;1.2;1.3;1.0;1.1;0\n", {}, "Name its vendor with format="),
        ("2024-01-31,09:30,1.2\n", {}, "'date': 0, 'time': 1"),
    ],
    ids=short_id,
)
def test_errors_name_the_cause(content, options, message):
    assert_refused(content, message, **options)


@pytest.mark.parametrize(
    ("format", "name", "content"),
    [
        ("lean", "tick/abceur/20240131_trade.csv", "34200001,105000,30,N,1,0"),
        ("kraken", "XYZ.csv/ABCEUR.csv", "1706693400,10.5,30"),
    ],
)
def test_the_symbol_may_be_in_the_path(format, name, content, tmp_path):
    (tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / name).write_text(content)
    assert uhf.read_ticks(tmp_path / name, format)["symbol"].tolist() == ["ABCEUR"]


@pytest.mark.parametrize(
    ("folder", "member", "row", "clock", "values"),
    [
        ("equity/india/tick/abc", "abc_Trade_Tick", "105000,1,,,0", "+05:30", {"price": 10.5}),
        (
            "equity/usa/minute/abc",
            "abc_minute_quote",
            "1,2,1,105000,7,,,,,0",
            "-05:00",
            {"bid": 10.5, "ask": NAN},
        ),
        (
            "option/usa/minute/abc",
            "abc_minute_trade_american_call_10000_20240315",
            "1,2,1,105000,7",
            "-05:00",
            {"price": 10.5},
        ),
        (
            "futureoption/cme/minute/es",
            "es_minute_trade_american_call_10000_20240315",
            "1,12,1,10,7",
            "+00:00",
            {"price": 10},
        ),
        (
            "future/cme/tick/es",
            "es_tick_trade_202403",
            "4800,3,usa,null,0",
            "+00:00",
            {"price": 4800, "symbol": "ES_202403"},
        ),
        (
            "future/cme/tick/es",
            "es_tick_quote_202403",
            ",,4800.25,3,usa,0",
            "+00:00",
            {"bid": NAN, "ask": 4800.25},
        ),
        ("forex/oanda/tick/eurusd", "eurusd_tick_quote", "1.1,1.2", "+00:00", QUOTE),
        ("forex/fxcm/tick/eurusd", "eurusd_tick_quote", "1.1,1.2", "-05:00", QUOTE),
        ("cfd/oanda/second/xauusd", "xauusd_second_quote", "1,2,1,1.1,0,1,2,1,1.2,0", "+00:00", QUOTE),
        (
            "crypto/coinbase/tick/btcusd",
            "btcusd_tick_trade",
            "42000,0.5",
            "+00:00",
            {"price": 42000, "volume": 0.5},
        ),
        (
            "crypto/coinbase/tick/btcusd",
            "btcusd_tick_quote",
            "1.1,5,1.2,6",
            "+00:00",
            {**QUOTE, "ask_size": 6},
        ),
        (
            "crypto/bitflyer/minute/btcjpy",
            "btcjpy_minute_trade",
            "1,2,1,600001,7",
            "+00:00",
            {"price": 600001},
        ),
        ("index/usa/minute/spx", "spx_minute_trade", "4800,4802,4799,4801,0", "-06:00", {"price": 4801}),
    ],
    ids=short_id,
)
def test_each_of_leans_assets_has_its_clock_and_scale(folder, member, row, clock, values, tmp_path):
    (tmp_path / folder).mkdir(parents=True)
    path = tmp_path / folder / "20240131_any.zip"
    path.write_bytes(zipped({f"20240131_{member}.csv": f"33300000,{row}\n"}))
    for format in (None, "lean"):
        ticks = uhf.read_ticks(path, format)
        assert str(ticks.index[0]) == f"2024-01-31 09:15:00{clock}"
        np.testing.assert_equal({column: ticks[column].iloc[0] for column in values}, values)


def test_leans_hourly_bars(tmp_path):
    (tmp_path / "equity/usa/hour").mkdir(parents=True)
    path = tmp_path / "equity/usa/hour/abc.zip"
    path.write_bytes(zipped({"abc.csv": "20240131 09:00,100000,106000,100000,105000,30\n"}))
    bars = uhf.read_ticks(path)
    assert str(bars.index[0]) == "2024-01-31 09:00:00-05:00"
    assert bars.iloc[0].to_dict() == {**TRADE, "open": 10, "high": 10.6, "low": 10}


def test_real_lean_currency_quotes_stop_when_new_york_closes_on_friday():
    quotes = uhf.read_ticks(
        data_file("markets/forex/fxcm/tick/eurusd/20140502_quote.zip"), tz="America/New_York"
    )
    assert f"{quotes.index[-1]:%a %H:%M}" == "Fri 16:59"


def test_a_new_vendor_is_one_row(tmp_path, monkeypatch):
    row = Vendor(
        "new",
        "Asia/Tokyo",
        ("time:count bid:int ask:int",),
        file_name=r"^new_(?P<symbol>[a-z]+)_",
        time_unit="ms",
        scale=100,
    )
    monkeypatch.setattr(table, "VENDORS", (*table.VENDORS, row))
    (tmp_path / "new_abc_20240131.csv").write_text("34200250,1050,1051\n")
    ticks = uhf.read_ticks(tmp_path / "new_abc_20240131.csv")
    assert str(ticks.index[0]) == "2024-01-31 09:30:00.250000+09:00"
    np.testing.assert_equal(ticks.iloc[0].to_dict(), {"bid": 10.5, "ask": 10.51, "symbol": "ABC"})
