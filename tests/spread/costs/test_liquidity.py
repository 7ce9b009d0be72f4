import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from support import quotes as plain
from tests.ticks.reference import make_ticks

HOURS = uhf.TradingHours("10:00", "10:10")
# A spread of 2 stands for four minutes and one of 4 for six, around midquotes of 10 and 12.
QUOTES = make_ticks([0, 240], bid=[9.0, 10.0], ask=[11.0, 14.0], bid_size=[1, 5], ask_size=[3, 7])
TRADES = make_ticks([60, 300, 360], price=[11.0, 11.0, 14.0], volume=[100, 300, 100])


@pytest.mark.filterwarnings("ignore::uhfmodels.DataWarning")
def test_raw_taq_agrees_with_pandas():
    trades, quotes = (table.between_time("09:30", "10:30") for table in plain.raw_taq())
    best = uhf.best_quotes(quotes)
    np.testing.assert_array_equal(best.drop(columns="symbol"), plain.pandas_best_quotes(quotes))
    matched = plain.pandas_match(trades, best, "1ns")
    cases = [
        ({}, {}, 1),
        ({"weights": "volume"}, {"weights": trades["volume"]}, 1),
        (
            {"weights": "value", "units": "bps"},
            {"weights": trades.eval("price * volume"), "relative": True},
            1e4,
        ),
    ]
    for options, same, factor in cases:
        expected = plain.pandas_liquidity(matched, best, **same)
        expected[["quoted", "effective", "realized", "impact", "kyle_lambda"]] *= factor
        np.testing.assert_allclose(uhf.liquidity(trades, quotes=best, **options)[expected.columns], expected)


def test_a_day_by_hand_with_no_horizon_past_the_close():
    day = uhf.liquidity(TRADES, hours=HOURS, quotes=QUOTES)
    expected = {"quoted": 10 / 3, "effective": 8 / 3, "realized": 0, "impact": 2, "depth": 14 / 3}
    expected |= {"imbalance": -0.2, "kyle_lambda": 200 / 50_000, "amihud": np.log(14 / 11) / 5800}
    assert day.iloc[0].to_dict() == pytest.approx(expected | {"trades": 3, "volume": 500})
    assert day.attrs["dropped"] == {"past_close": 1}
    assert uhf.liquidity(TRADES, quotes=QUOTES).attrs["dropped"] == {"past_close": 2}


def test_one_table_of_trades_and_quotes_gives_the_same():
    mixed = pd.concat([TRADES, QUOTES])
    expected = uhf.liquidity(TRADES, hours=HOURS, quotes=QUOTES)
    pd.testing.assert_frame_equal(uhf.liquidity(mixed, hours=HOURS), expected)


def test_time_weights_split_a_quote_between_intervals():
    options = {"hours": HOURS, "quotes": QUOTES, "weights": "time"}
    assert uhf.liquidity(TRADES, **options)["quoted"].item() == pytest.approx(3.2)
    parts = uhf.liquidity(TRADES, freq="5min", **options)
    assert parts.index.strftime("%H:%M").tolist() == ["10:05", "10:10"]
    np.testing.assert_allclose(parts[["quoted", "depth", "trades"]], [[2.4, 2.8, 1], [4, 6, 2]])
    alone = uhf.liquidity(QUOTES, "10min", HOURS, weights="time").iloc[0]
    assert alone.dropna().to_dict() == pytest.approx({"quoted": 3.2, "depth": 4.4, "trades": 0})


def test_sessions_around_a_break_make_one_row_and_no_horizon_crosses_it():
    hours = uhf.TradingHours("10:00", "10:10", breaks=("10:02", "10:03"))
    day = uhf.liquidity(TRADES, "4min", hours, quotes=QUOTES)
    assert (len(day), day["trades"].item(), day.attrs["dropped"]) == (1, 3, {"past_close": 1})


def test_the_flag_comes_before_the_rule():
    flagged = TRADES.assign(side=[-1, 0, 0])
    assert uhf.liquidity(flagged, quotes=QUOTES)["effective"].item() == pytest.approx(4 / 3)
    assert uhf.liquidity(flagged, quotes=QUOTES, rule="lee-ready")["effective"].item() == pytest.approx(8 / 3)


@pytest.mark.parametrize(
    ("ticks", "options", "message"),
    [
        (TRADES, {}, "Pass quotes="),
        (TRADES.assign(bid=12, ask=11), {}, "no usable quote: crossed_market 3"),
        (QUOTES, {"weights": "volume"}, "needs trades with a 'volume'"),
        (QUOTES, {"units": "cents"}, "units must be"),
        (QUOTES, {"horizon": 0}, "horizon must be"),
        (QUOTES, {"hours": uhf.TradingHours("11:00", "12:00")}, "No row of ticks"),
        (TRADES.assign(symbol="A"), {"quotes": QUOTES.assign(symbol=["A", "B"])}, "one symbol"),
    ],
)
def test_errors_name_the_cause(ticks, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.liquidity(ticks, **options)


def test_updates_of_one_side_keep_their_depth_through_cleaning():
    nan = np.nan
    quotes = make_ticks([0, 1], bid=[9, nan], ask=[nan, 11], bid_size=[1, nan], ask_size=[nan, 3])
    for table in (quotes, uhf.clean_ticks(quotes)):
        assert uhf.liquidity(TRADES, quotes=table)["depth"].item() == 2
        assert uhf.liquidity(table)["depth"].item() == 2
