"""Files that parse, but do not mean what their headings suggest."""

import json

import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from tests.ticks.io.files import PLAIN, assert_refused, assert_same, read, short_id

NAN = np.nan
SIZES = [100, 40, 7, 250, 12, 300, 5, 60, 100, 20, 9, 75]


def table(**columns):
    rows = max(len(values) for values in columns.values() if not np.isscalar(values))
    return pd.DataFrame(columns, pd.date_range("2024-01-02 09:30", periods=rows, freq="s", name="time"))


def read_table(options=None, **columns):
    return read(table(**columns).to_csv(), **options or {})


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Record Type", ["Bid", "Ask", "Trade", "Settlement"]),
        ("EventType", ["QUOTE BID NB", "QUOTE ASK NB", "TRADE NB", "QUOTE BID"]),
        ("type", ["BEST_BID", "BEST_ASK", "TRADE", "AT_TRADE"]),
        ("action", ["B", "A", "T", "C"]),
        ("what", ["bid", "offer", "\uff4cast", "cancel"]),
    ],
)
def test_the_type_of_a_row_under_any_heading(heading, words):
    kinds = [words[place] for place in (0, 1, 3, 2)]
    ticks = read_table(price=[9.9, 10.1, 5.0, 10.0], size=[1, 2, 3, 4], **{heading: kinds})
    assert ticks[["price", "volume", "bid", "ask", "ask_size"]].to_numpy().tolist() == [[10, 4, 9.9, 10.1, 2]]
    assert ticks.attrs["dropped"] == {"not_a_trade": 3}


def test_a_trade_takes_only_the_quotes_of_its_symbol_and_the_top_of_the_book():
    ticks = read_table(
        price=[9.9, 9.0, 50, 10], type=["bid", "bid", "bid", "trade"], symbol=list("AABA"), level=[1, 2, 1, 0]
    )
    assert ticks["bid"].tolist() == [9.9]


@pytest.mark.parametrize(
    "columns",
    [
        {"type": ["buy", "sell"]},
        {"type": ["limit", "market"]},
        {"type": ["bid", "ask"], "tid": [1, 2]},
        {"type": ["Trade", "Block Trade"]},
        {"type": ["T", "X"]},
        {"action": ["partial", "insert"]},
        {"exchange": ["T", "Q"]},
        {"mic": ["T", "Q"]},
    ],
    ids=str,
)
def test_types_of_trades_are_all_trades(columns):
    assert read_table(price=[1.5, 2.5], **columns)["price"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("columns", "message", "rows"),
    [
        ({"action": ["add", "cancel"]}, "order book", 2),
        ({"type": ["a", "b"]}, "order book", 2),
        ({"type": ["bid", "ask"], "bid": 1.5, "ask": 2.5}, "order book", 2),
        ({"side": ["b", "a"], "update_type": "set"}, "order book", 2),
        ({"Type": [1, 4], "OrderID": [7, 7]}, "codes .* not known", 2),
        ({"type": ["BID", "ASK"]}, "read as best quotes", 2),
        ({"type": ["Trade", "Auction"]}, "'Auction'.* not known as a trade", 1),
    ],
    ids=short_id,
)
def test_doubtful_rows_draw_a_warning(columns, message, rows):
    with pytest.warns(uhf.DataWarning, match=message):
        assert len(read_table(price=[1.5, 2.5], **columns)) == rows
    assert read_table({"rows": "all"}, price=[1.5, 2.5], **columns)["price"].tolist() == [1.5, 2.5]


def test_a_volume_that_never_falls():
    totals = np.cumsum(SIZES)
    with pytest.warns(uhf.DataWarning, match="total so far"):
        read_table(price=1.5, volume=totals)
    assert read_table({"columns": {"volume": "volume"}}, price=1.5, volume=totals)["volume"].iloc[-1] == 978
    ticks = read_table(price=1.5, volume=totals, last_size=SIZES)
    assert (ticks["volume"].tolist(), ticks["total_volume"].iloc[-1]) == (SIZES, 978)


def test_prices_that_look_like_fixed_point():
    for prices in ([2238100, 2237500], [50250000001, 50260000001]):
        with pytest.warns(uhf.DataWarning, match="fixed-point"):
            read_table(price=prices)
    assert read_table(price=[90_001_000, 90_002_000], symbol="BTC-KRW")["price"].iloc[0] == 90_001_000
    assert read_table(price=[681008, 681047])["price"].iloc[0] == 681008


def test_no_price_at_all():
    with pytest.warns(uhf.DataWarning, match=r"No price.*\['kurz'\]"):
        read_table(kurz=[1.5])


@pytest.mark.parametrize(
    ("cells", "ticks"),
    [
        (["110'16", "110'31"], [16, 31]),
        (["110-16+", "110-166"], [16.5, 16.75]),
        (["110-165", "110-16.25"], [16.5, 16.25]),
    ],
)
def test_thirty_seconds(cells, ticks):
    assert read_table(price=cells)["price"].tolist() == [110 + tick / 32 for tick in ticks]


def test_thirty_seconds_that_could_be_thousands():
    cells = ["110'310", "110'315", "111'002", ""]
    with pytest.warns(uhf.DataWarning, match="32nds"):
        prices = read_table(price=cells)["price"]
    np.testing.assert_equal(prices.to_numpy(), [110 + 31 / 32, 110 + 31.5 / 32, 111 + 0.25 / 32, NAN])
    assert read_table({"decimal": "."}, price=cells)["price"].iloc[1] == 110_315
    assert read_table(price=["110'315", "110'415"])["price"].iloc[0] == 110_315


@pytest.mark.parametrize(
    ("header", "row", "fraction"),
    [
        ("date,time_m,time_m_nano,sym_root", "2024-01-31,09:30:01.000001,900,A", 1900),
        ("time,nanos", "1706693401,123456789", 123456789),
        ("time,ms,micros", "2024-01-31 09:30:01,5,7", 5007000),
        ("time,time_msc", "2024-01-31 09:30:01,1706700601125", 125000000),
        ("timestamp,microtimestamp", "1706693401,1706693401000125", 125000),
        ("time,nanos", "2024-01-31 09:30:01.123456789,123456789", 123456789),
    ],
)
def test_finer_times_are_used(header, row, fraction):
    time = read(f"{header},price\n{row},1.5\n").index[0]
    assert (f"{time:%H:%M:%S}", time.value % 10**9) == ("09:30:01", fraction)


def test_finer_times_that_disagree_draw_a_warning():
    with pytest.warns(uhf.DataWarning, match="'time_msc'.*was not used"):
        read("time,time_msc\n1706693401,1706693401125\n1706693402,1706693409125\n")


def test_the_best_quote_of_the_market_wins(tmp_path):
    header = "DATE,TIME_M,EX,SYM_ROOT,BID,BIDSIZ,ASK,ASKSIZ,BEST_BID,BEST_BIDSIZ,BEST_ASK,BEST_ASKSIZ\n"
    quote = read(header + "20240131,9:30:00.1,P,ABC,9.5,1,10.5,2,10,3,10.01,4\n").iloc[0]
    assert quote[["bid", "ask", "bid_size", "ask_size", "BID", "EX_file"]].tolist() == [
        10,
        10.01,
        3,
        4,
        9.5,
        "P",
    ]
    path = tmp_path / "EQY_US_ALL_NBBO_20240131"
    header = "Time|Symbol|Bid_Price|Offer_Price|Best_Bid_Price|Best_Offer_Price\n"
    path.write_text(header + "093000000000001|ABC|9.9|10.02|10|10.01\nEND|20240131|1|||\n")
    assert uhf.read_ticks(path)[["bid", "ask"]].iloc[0].tolist() == [10, 10.01]


def test_the_aggressor():
    assert read_table(price=[1.5] * 2, is_buyer_maker=[True, False])["side"].tolist() == [-1, 1]
    assert read_table(price=[1.5] * 2, type=["Buy", "Sell"])["side"].tolist() == [1, -1]
    ticks = read_table(price=[1.5] * 3, side=["buy", "sell", "unknown"])
    assert (ticks["aggressor"].tolist(), ticks["side"].iloc[0]) == ([1, -1, 0], "buy")
    with pytest.warns(uhf.DataWarning, match="standing order"):
        ticks = read_table(price=[1.5, 1.6] * 20, side=["buy", "sell"] * 20)
    assert ticks["aggressor"].tolist()[:2] == [-1, 1]


def test_databentos_json_with_an_empty_side():
    level = {"bid_px": str(2**63 - 1), "ask_px": "10500000000", "bid_sz": 0, "ask_sz": 2}
    record = {"hd": {"ts_event": "1706693401000000001", "rtype": 1}, "action": "T", "side": "A"}
    tick = read(json.dumps([{**record, "price": "10250000000", "levels": [level]}])).iloc[0]
    assert tick[["price", "bid", "ask", "ask_size", "aggressor"]].tolist() == [10.25, 0, 10.5, 2, -1]


def test_metatrader_repeats_the_last_trade():
    header = "time,bid,ask,last,volume,time_msc,flags\n"
    ticks = read(header + "1706693401,1,2,1.5,3,1706693401125,88\n1706693402,1,3,1.5,3,1706693402125,4\n")
    np.testing.assert_equal(ticks[["price", "volume", "side"]].to_numpy(), [[1.5, 3, -1], [NAN, NAN, 0]])


def test_a_night_session_dated_by_its_trading_day():
    with pytest.warns(uhf.DataWarning, match="trading days"):
        read("date,time,price\n20240315,22:59:00,1\n20240315,09:00:00,2\n")


def test_bars_are_known_with_gaps_and_snapshots_are_not():
    prices = np.array([10.0, 10.5, 10.2, 10.8, 10.1, 10.3])
    bars = table(Open=prices - 0.1, High=prices + 1, Low=prices - 1, Close=prices).iloc[[0, 1, 4, 5]]
    assert uhf.read_ticks(bars).attrs["bars"]
    assert "bars" not in read_table(open=10.0, high=11.0, low=9.0, last=prices).attrs


@pytest.mark.parametrize(
    "trailer",
    [
        "!ENDMSG!,",
        "END",
        "(2 rows affected)",
        "\n# Source: a vendor\nEOF\n",
        '"Downloaded from a site, 01-02-2024"',
    ],
)
def test_a_trailer_is_no_row(trailer):
    assert_same(read(PLAIN.decode() + trailer), read(PLAIN))


def test_a_row_that_was_cut_short_is_no_trailer():
    assert_refused(PLAIN + b"2024-01-02 09:3", "line 4")
    assert_refused("symbol,time,price\nABC US Equity,2024-01-02 09:30,1\nABC US Equ", "line 3")


@pytest.mark.parametrize("by_symbol", [False, True])
def test_columns_for_each_of_several_symbols(by_symbol):
    wide = pd.concat({"A": table(Close=[1.5], Volume=[3]), "B": table(Close=[2.5], Volume=[4])}, axis=1)
    wide = wide if by_symbol else wide.swaplevel(axis=1)
    for reader, source in ((read, "A title\n" + wide.to_csv().replace("\n", ",\n")), (uhf.read_ticks, wide)):
        assert reader(source, symbol="B")[["price", "volume", "symbol"]].iloc[0].tolist() == [2.5, 4, "B"]
        assert_refused(source, "Choose one with symbol=")
