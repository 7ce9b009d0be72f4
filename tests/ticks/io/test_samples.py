"""Made-up rows in the layouts of many producers, each file with its right reading."""

import json

import numpy as np
import pytest

import uhfmodels as uhf
from tests.ticks.io.files import SAMPLES, assert_refused

EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
BARS = ("bars", "minute", "klines", "candles", "yfinance", "History Center", "Alpha Vantage", "Boerse")


@pytest.mark.parametrize("name", EXPECTED)
def test_reads_rightly_without_arguments(name):
    right = EXPECTED[name]
    ticks = uhf.read_ticks(SAMPLES / name)
    assert (len(ticks), ticks.index[0].isoformat()) == (right["rows"], right["first_time"])
    values = {column: right[column] for column in ("price", "volume", "bid", "ask") if column in right}
    assert {column: ticks[column].iloc[0] for column in values} == values
    is_bars = any(word in right["producer"] for word in BARS)
    assert ticks.attrs.get("bars", False) == is_bars
    if is_bars:
        assert (ticks["low"] <= ticks["open"]).all()
        assert (ticks["high"] >= ticks["price"]).all()


@pytest.mark.parametrize("name", EXPECTED)
def test_a_result_is_read_as_itself(name):
    ticks = uhf.read_ticks(SAMPLES / name)
    again = uhf.read_ticks(ticks)
    assert again.index.equals(ticks.index)
    for column in {"price", "volume", "bid", "ask"} & set(ticks):
        np.testing.assert_array_equal(again[column], ticks[column])


def test_book_updates_draw_a_warning():
    with pytest.warns(uhf.DataWarning, match="order book"):
        uhf.read_ticks(SAMPLES / "deribit_incremental_book_L2_2024-03-14_ABC-PERPETUAL.csv")


def test_taq_of_fixed_width_is_refused_by_name():
    assert_refused(SAMPLES / "taqquote20240314.zip", "TAQ of fixed width")


def test_snapshots_give_the_volume_of_each_step():
    path = SAMPLES / "20240315.tick-ctp.csv"
    ticks = uhf.read_ticks(path)
    assert (ticks["volume"].iloc[1], ticks["volume"].sum()) == (40, 978)
    later = uhf.read_ticks(path, start="2024-03-14 21:00:01")
    np.testing.assert_equal(later["volume"].to_numpy()[:2], [np.nan, 7])


def test_a_sheet_or_a_member_can_be_chosen():
    book = SAMPLES / "TickData.xlsx"
    one = uhf.read_ticks(book, sheet="XYZ US Equity")
    assert one["symbol"].tolist() == ["XYZ US Equity"] * 4
    assert_refused(book, "ABC US Equity", sheet="ABC")
    archive = SAMPLES / "lean_future/20240314_trade.zip"
    june = uhf.read_ticks(archive, member="*_202406.csv")
    assert (len(june), june["price"].iloc[0]) == (12, 51.25)
    assert june["price"].equals(uhf.read_ticks(archive, symbol="AB_202406")["price"])
    assert_refused(archive, "not in .*202404", member="june")
    assert_refused(book, "no zip", member="june")


def test_daily_taq_trades_and_quotes_share_a_clock():
    trades, quotes = (uhf.read_ticks(SAMPLES / f"taq_pair/{kind}.csv") for kind in ("trades", "quotes"))
    assert uhf.match_quotes(trades, quotes)["bid"].iloc[0] == 50.25


def test_the_quotes_of_a_mixed_file():
    quotes = uhf.read_ticks(SAMPLES / "abc.parquet", rows="quotes")
    sides = quotes[["bid", "bid_size", "ask", "ask_size"]].to_numpy()[:2]
    np.testing.assert_equal(sides, [[50.23, 3000, np.nan, np.nan], [np.nan, np.nan, 50.28, 1200]])
    assert ("price" in quotes, quotes.attrs["dropped"]) == (False, {"not_a_quote": 4})
    assert len(uhf.read_ticks(SAMPLES / "abc.parquet", rows="all")) == 12
    assert uhf.read_ticks(SAMPLES / "trth_legacy.csv", rows="trades")["bid"].iloc[1] == 50.26
