import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uhfmodels as uhf
from support.quotes import pandas_match
from tests.ticks.reference import make_ticks
from uhfmodels.ticks.sessions import session_bounds

ROWS = st.lists(st.tuples(st.integers(0, 1), st.integers(0, 12), st.sampled_from("AB")), max_size=25)
UNITS = st.sampled_from(["s", "ms", "us", "ns"])
TRADES = make_ticks([1, 5], price=10.0)
QUOTES = make_ticks([0, 5], bid=[9.0, 9.5], ask=[11.0, 10.5])


def table(rows, unit):
    seconds, symbols = [86_400 * day + second for day, second, _ in rows], [row[2] for row in rows]
    ticks = make_ticks(seconds, symbol=symbols, row=1.0 + np.arange(len(rows)))
    return ticks.set_axis(ticks.index.as_unit(unit))


@given(trades=ROWS, quotes=ROWS, delay=st.integers(-2, 3), units=st.tuples(UNITS, UNITS))
def test_agrees_with_pandas(trades, quotes, delay, units):
    trades, quotes = [(0, 9, "A"), *trades], [(0, 0, "A"), *quotes]
    offered = table(quotes, units[1]).rename(columns={"row": "bid"}).assign(ask=lambda q: q["bid"] + 1)
    matched = uhf.match_quotes(table(trades, units[0]), offered, delay)

    left, right = (table(rows, "ns").sort_index(kind="stable").reset_index() for rows in (trades, quotes))
    left["day"], right["day"] = left["time"].dt.day, right["time"].dt.day
    right["time"] = (right["time"] + pd.Timedelta(seconds=delay)).dt.as_unit("ns")
    expected = pd.merge_asof(left, right, on="time", by=["day", "symbol"])
    np.testing.assert_equal(matched[["row", "bid"]].to_numpy(), expected[["row_x", "row_y"]].to_numpy())
    assert matched.attrs["dropped"].get("unmatched", 0) == expected["row_y"].isna().sum()


@pytest.mark.parametrize(("delay", "bid"), [(0, 9.5), ("1ns", 9.0), (1e-9, 9.0), (pd.Timedelta("1s"), 9.0)])
def test_a_quote_of_the_same_instant(delay, bid):
    assert uhf.match_quotes(TRADES, QUOTES, delay)["bid"].tolist() == [9.0, bid]


def test_sides_are_matched_apart_with_their_sizes():
    quotes = make_ticks([0, 2, 3], bid=[9, 0, 8], ask=[np.nan, 11, np.nan], BIDSIZ=[1, 0, 3])
    matched = uhf.match_quotes(TRADES, quotes.assign(bid_size=quotes["BIDSIZ"].replace(0, np.nan)))
    assert matched["bid_size"].equals(matched["BIDSIZ"])
    np.testing.assert_equal(matched[["bid", "BIDSIZ", "ask"]].to_numpy(), [[9, 1, np.nan], [8, 3, 11]])


def test_zones_may_differ_and_no_quote_outlasts_a_break():
    trades, quotes = TRADES.tz_localize("Asia/Tokyo"), QUOTES[:1].tz_localize("Asia/Tokyo").tz_convert("UTC")
    hours = uhf.TradingHours("09:00", "15:00", breaks=("10:00:02", "10:00:04"))
    np.testing.assert_equal(uhf.match_quotes(trades, quotes, hours=hours)["bid"].to_numpy(), [9, np.nan])


def test_quotes_of_several_exchanges_draw_a_warning():
    with pytest.warns(uhf.DataWarning, match="2 exchanges"):
        uhf.match_quotes(TRADES, QUOTES.assign(EX=["N", "P"]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((QUOTES, TRADES), "trades come first"),
        ((TRADES, QUOTES.tz_localize("UTC")), "same tz"),
        ((TRADES, QUOTES.shift(freq="D")), "No trade"),
        ((TRADES.assign(symbol="A"), QUOTES.assign(symbol="B")), "No trade"),
        ((TRADES, QUOTES.assign(symbol=["A", "B"])), "quotes holds 2 symbols"),
        ((TRADES, QUOTES, "5"), "delay must be"),
        ((TRADES, QUOTES, "soon"), "delay must be"),
        ((TRADES, QUOTES, np.nan), "delay must be"),
        ((TRADES[:0], QUOTES), "trades has no rows"),
    ],
)
def test_errors_name_the_cause(arguments, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.match_quotes(*arguments)


def test_a_withdrawn_side_stays_withdrawn():
    quotes = make_ticks([0, 2, 3], bid=[10, 0, np.nan], ask=[10.02, 9.9, 9.8], bid_size=[1, 0, 0])
    for table in (quotes, quotes.replace({"bid": {0: np.nan}}), uhf.clean_ticks(quotes)):
        matched = uhf.match_quotes(TRADES, table)
        np.testing.assert_equal(matched[["bid", "bid_size"]].to_numpy(), [[10, 1], [np.nan, np.nan]])
        assert matched.attrs["dropped"] == {"unmatched": 1}


def test_prices_that_move_through_zero_are_kept():
    trades = make_ticks(range(60), price=np.linspace(0.3, -0.29, 60).round(2))
    quotes = pd.DataFrame({"bid": trades["price"] - 0.01, "ask": trades["price"] + 0.01})
    np.testing.assert_array_equal(uhf.match_quotes(trades, quotes)[["bid", "ask"]], quotes)
    np.testing.assert_array_equal(uhf.best_quotes(quotes.assign(exchange="N")), quotes)
    assert uhf.liquidity(trades.join(quotes), 5)["quoted"].item() == pytest.approx(0.02)


@pytest.mark.parametrize("quotes_a_trade", [0.2, 40, 3000])
def test_any_number_of_quotes_between_trades(quotes_a_trade):
    rng = np.random.default_rng(0)
    count = int(30 * quotes_a_trade)
    bid = np.where(rng.random(count) < 0.3, np.nan, 1.0 + np.arange(count))
    quotes = make_ticks(np.sort(rng.integers(0, 5000, count)), bid=bid, ask=1e6)
    trades = make_ticks(np.sort(rng.integers(0, 6000, 30)), price=10.0)
    np.testing.assert_array_equal(uhf.match_quotes(trades, quotes), pandas_match(trades, quotes))


def test_a_negative_delay_stops_at_the_close():
    hours = uhf.TradingHours("10:00", "10:00:03")
    np.testing.assert_equal(uhf.match_quotes(TRADES, QUOTES, -9, hours=hours)["bid"].to_numpy(), [9, np.nan])


def round_the_clock(pause, tz=None):
    """Quotes every ten seconds around a midnight, with a pause of so many hours before it."""
    seconds = np.concatenate([np.arange(-95, 0, 10) - 3600 * pause, np.arange(5, 100, 10)])
    times = pd.Timestamp("2024-01-03", tz=tz) + pd.to_timedelta(seconds, unit="s")
    quotes = pd.DataFrame({"bid": 1.0 + np.arange(20), "ask": 30.0}, times)
    return pd.DataFrame({"price": 25.0}, times[10:12] - pd.Timedelta("3s")), quotes


@pytest.mark.parametrize("tz", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("hours", [None, uhf.TradingHours("00:00", "24:00")])
def test_a_quote_stands_past_midnight_if_the_market_does_not_close(tz, hours):
    def bids(trades, quotes, delay=0):
        return uhf.match_quotes(trades, quotes, delay, hours=hours)["bid"].to_numpy()

    trades, quotes = round_the_clock(0, tz)
    np.testing.assert_equal(bids(trades, quotes), [10, 11])
    np.testing.assert_equal(bids(trades, quotes.set_axis(quotes.index.as_unit("s")), "20s"), [8, 9])
    np.testing.assert_equal(bids(trades.shift(freq="-3s"), quotes, "-7s"), [11, 12])
    np.testing.assert_equal(bids(*round_the_clock(8, tz)), [np.nan, 11])
    # Quotes that end with their day do not serve the next.
    with pytest.raises(uhf.InputError, match="No trade"):
        bids(trades, quotes[:10])


def test_each_symbol_goes_on_past_midnight_or_not():
    pairs = [[table.assign(symbol=f"S{pause}") for table in round_the_clock(pause)] for pause in (0, 8)]
    trades, quotes = (pd.concat(tables).sort_index(kind="stable") for tables in zip(*pairs, strict=True))
    np.testing.assert_equal(uhf.match_quotes(trades, quotes)["bid"].to_numpy(), [10, np.nan, 11, 11])
    # One exchange has the best bid of the first day, and is silent on the second.
    best = uhf.best_quotes(
        quotes.assign(exchange=np.where(quotes["bid"] == 10, "N", "P"), bid=quotes["bid"].replace(10, 29))
    )
    assert best["bid"].tolist()[-2:] == [29, 20]


@pytest.mark.parametrize("tz", ["America/Havana", "America/Santiago", "Pacific/Kiritimati"])
def test_calendar_days_are_those_of_hours_that_never_close(tz):
    times = pd.date_range("2023-01-01", "2023-12-31", freq="30min", tz=tz)
    days, hours = (
        np.column_stack(session_bounds(times, hours)) for hours in (None, uhf.TradingHours("00:00", "24:00"))
    )
    np.testing.assert_array_equal(days, hours)


@pytest.mark.parametrize("value", [0, -1, np.inf])
def test_cleaning_and_matching_agree_on_what_withdraws_a_side(value):
    quotes = make_ticks([0, 2], bid=[9, value], ask=[11, 11.5])
    for table in (quotes, uhf.clean_ticks(quotes)):
        np.testing.assert_equal(uhf.match_quotes(TRADES, table)["bid"].to_numpy(), [9, np.nan])


def test_unsorted_and_crossed_quotes_are_counted():
    matched = uhf.match_quotes(TRADES, QUOTES.assign(bid=[12, 9.5])[::-1])
    assert matched.attrs["dropped"] == {"quotes_out_of_order": 1, "crossed_market": 1}
