"""Prices below zero, markets without a close, withdrawn quotes, cut fractions, and other kinds of table."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import uhfmodels as uhf
from tests.ticks.reference import make_ticks
from uhfmodels.ticks.prices import restore_fractions

HOURS = uhf.TradingHours("09:30", "16:00")


def walk(n, step, start=0.0, seed=0):
    return start + step * np.random.default_rng(seed).choice([-1, 0, 1], n).cumsum()


def oil():
    path = np.interp(np.arange(2000), [0, 1700, 1850, 1950, 2000], [18, 2, -37, 0, 5])
    return np.round(path + np.random.default_rng(0).normal(0, 0.02, 2000), 2)


@pytest.mark.parametrize(
    "prices",
    [
        oil(),
        walk(2000, 0.01).round(2),
        walk(2000, 0.01, -3),
        np.r_[walk(1000, 0.01, 18), walk(1000, 0.01, -37)],
    ],
    ids=["oil", "calendar spread", "always negative", "gap"],
)
def test_a_price_that_moves_through_zero_is_kept(prices):
    assert prices.min() < 0
    trades = make_ticks(5 * np.arange(2000), price=prices)
    with pytest.warns(uhf.DataWarning, match="no log"):
        events = uhf.durations(trades)
    assert_array_equal(events["duration"], np.full(1999, 5.0))
    assert_array_equal(events["ret"].isna(), (prices[1:] <= 0) | (prices[:-1] <= 0))
    assert_array_equal(uhf.sample_prices(trades, "5s"), prices)
    assert len(uhf.clean_ticks(trades, max_deviation=None)) == 2000
    quotes = pd.DataFrame({"bid": trades["price"] - 0.01, "ask": trades["price"] + 0.01})
    assert_array_equal(uhf.match_quotes(trades, quotes)["bid"], quotes["bid"])
    for method in (uhf.realized_variance, uhf.detect_jumps, uhf.JumpDF):
        with np.errstate(all="ignore"), pytest.raises(uhf.InputError, match="zero or less has no log"):
            method(np.log(trades["price"]))


@pytest.mark.parametrize(
    ("prices", "placeholder"), [(oil(), 0), (walk(2000, 0.01, 5), 0), (walk(2000, 0.01, 5), -1)]
)
def test_a_placeholder_is_no_price(prices, placeholder):
    prices = prices.copy()
    prices[[100, 500, 501]] = placeholder
    sampled = uhf.sample_prices(make_ticks(np.arange(2000), price=prices), "1s")
    assert sampled.attrs["dropped"]["bad_price"] == 3
    assert sampled.iloc[501] == prices[499]


@pytest.mark.parametrize(
    "hours", [None, uhf.TradingHours("00:00", "24:00"), uhf.TradingHours("17:00", "17:00")]
)
@pytest.mark.parametrize("step", ["7min", "1h", "8h"])
def test_a_market_that_never_closes_loses_no_return(hours, step):
    times = pd.date_range("2024-01-01 07:00", "2024-01-06 16:59", freq=step)
    logs = pd.Series(np.random.default_rng(0).normal(0, 0.004, len(times)).cumsum(), times) + 10
    assert uhf.realized_variance(logs, hours=hours).sum() == pytest.approx((logs.diff() ** 2).sum())
    events = uhf.durations(np.exp(logs), hours=hours)
    assert_allclose(events["ret"], logs.diff().iloc[1:], atol=1e-12)
    assert events["session"].nunique() >= 5


def test_a_night_and_a_weekend_still_end_a_session():
    stock = uhf.simulate_ticks(days=3, trades_per_day=30)
    assert (
        uhf.durations(stock, hours=uhf.TradingHours("00:00", "24:00")).attrs["dropped"]["session_start"] == 3
    )
    times = pd.date_range("2024-01-04", "2024-01-09 23:00", freq="h")
    weekdays = pd.Series(1.0, times[times.day_of_week < 5])
    assert uhf.durations(weekdays)["duration"].tolist() == [3600] * 94


def test_a_grid_carries_the_price_through_midnight():
    ticks = make_ticks([0, 1700, 4000, 5500], "2024-01-02 23:15", price=[1.0, 2.0, 3.0, 4.0])
    assert uhf.sample_prices(ticks, "15min").tolist() == [1, 1, 2, 2, 2, 3, 3, 4]


def test_a_grid_ends_at_the_close():
    ticks = uhf.simulate_ticks(days=3, trades_per_day=500)
    closes = ticks["price"].groupby(ticks.index.date).last()
    assert_array_equal(uhf.sample_prices(ticks, "1D", HOURS), closes)
    assert_array_equal(uhf.sample_prices(ticks, "1h", HOURS).at_time("16:00"), closes)


def test_a_withdrawn_side_stays_withdrawn():
    quotes = make_ticks(range(5), bid=[10.0, 0.0, np.nan, 9.6, 9.7], ask=[10.2, 9.9, 9.8, np.nan, np.nan])
    clean = uhf.clean_ticks(quotes)
    assert_array_equal(clean["bid"], [10, np.nan, np.nan, 9.6, 9.7])
    assert uhf.clean_ticks(clean).equals(clean)
    for table in (quotes, clean):
        matched = uhf.match_quotes(make_ticks([0.5, 2.5, 3.5], price=9.8), table)
        assert_array_equal(matched["bid"], [10, np.nan, 9.6])
        assert_allclose(uhf.sample_prices(table, "1s"), [10.1, 10.1, 10.1, 9.7, 9.75])
        with pytest.warns(uhf.DataWarning, match="no_quote_yet 2"):
            assert uhf.durations(table, "quote")["duration"].tolist() == [3, 1]


def test_taq_quotes_that_are_not_firm_go():
    text = "DATE,TIME_M,EX,SYM_ROOT,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,QU_CANCEL\n"
    for i, codes in enumerate(["R,", "N,", "C,", "R,B", "R,"]):
        text += f"20240131,9:30:0{i},N,ABC,10.00,1,10.0{i + 1},2,{codes}\n"
    quotes = uhf.read_ticks(io.StringIO(text))
    assert uhf.clean_ticks(quotes)["ask"].tolist() == [10.01, 10.05]
    assert uhf.clean_ticks(quotes, conditions=["N", "C"])["ask"].tolist() == [10.02, 10.03]
    assert len(uhf.clean_ticks(quotes, conditions=None)) == 5


def test_a_tiny_tick_does_not_make_sound_quotes_wide():
    spreads = np.tile([0.01, 0.01, 0.01, 3.0, 12.0], 40)
    spreads[77] = 900.0
    quotes = make_ticks(range(200), bid=30_000 - spreads / 2, ask=30_000 + spreads / 2)
    assert uhf.clean_ticks(quotes).attrs["dropped"] == {"wide_spread": 1}


def test_spread_events_ignore_a_shift_of_both_sides():
    quotes = make_ticks([0, 1, 3, 7], bid=[10.1, 10.2, 10.2, 10.3], ask=[10.2, 10.3, 10.4, 10.4])
    events = uhf.durations(quotes, "spread")
    assert (events["duration"].tolist(), events["spread"].tolist()) == ([3, 4], [0.2, 0.1])


@pytest.mark.parametrize(("denominator", "decimals"), [(8, 2), (16, 2), (32, 3), (64, 5), (128, 4)])
@pytest.mark.parametrize("cut", [np.round, np.floor])
def test_lost_decimals_of_fractions_come_back(denominator, decimals, cut):
    exact = walk(500, 1 / denominator, 110)
    printed = cut(exact * 10**decimals) / 10**decimals
    assert_array_equal(restore_fractions(printed), exact)
    counts = [
        len(uhf.durations(make_ticks(range(500), price=p), "price", 1 / denominator))
        for p in (printed, exact)
    ]
    assert counts[0] == counts[1]
    models = [
        uhf.DiscreteBidAsk(printed),
        uhf.DiscreteBidAsk(printed, tick=1 / denominator),
        uhf.DiscreteBidAsk(exact),
    ]
    assert_allclose(
        [model.loglike([0, 1 / denominator, 0]) for model in models],
        models[2].loglike([0, 1 / denominator, 0]),
    )


@given(st.sampled_from([1e-5, 1e-4, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25]), st.integers(0, 10_000))
def test_decimal_prices_are_left_alone(tick, seed):
    prices = walk(100, tick, tick * (1000 + seed), seed).round(5)
    assert_array_equal(restore_fractions(prices), prices)


def test_rows_from_new_to_old_draw_a_warning():
    ticks = uhf.simulate_ticks(days=1, trades_per_day=1000)
    with pytest.warns(uhf.DataWarning, match="new to old"):
        uhf.durations(ticks[::-1])
    waits = uhf.durations(ticks)["duration"]
    with pytest.warns(uhf.DataWarning, match="new to old"):
        results = uhf.ACD(waits[::-1]).fit()
    with pytest.warns(uhf.DataWarning, match=f"back in time at row {len(waits)}"):
        results.apply(pd.concat([waits, waits]))


def test_mixed_symbols_draw_a_warning():
    parts = [uhf.simulate_ticks(1, rng=k, price=40 + 5 * k).assign(symbol=f"S{k}") for k in (1, 2)]
    mixed = pd.concat(parts).sort_index(kind="stable")
    with pytest.warns(uhf.DataWarning, match="2 values of 'symbol'"):
        uhf.JumpDF.from_formula("np.log(price) ~ 1", mixed[~mixed.index.duplicated()].iloc[:90])
    with pytest.warns(uhf.DataWarning, match="several symbols"):
        uhf.realized_variance(np.log(mixed["price"]))
    with pytest.warns(uhf.DataWarning, match="several symbols"):
        uhf.DiscreteBidAsk(mixed["price"])


@pytest.mark.parametrize("kind", ["arrow index", "arrow table", "polars"])
def test_other_kinds_of_table_give_the_same(kind):
    def convert(table):
        if kind == "arrow index":
            return table.reset_index().convert_dtypes(dtype_backend="pyarrow").set_index("time")
        if kind == "polars":
            return pytest.importorskip("polars").from_pandas(table.reset_index())
        return pytest.importorskip("pyarrow").Table.from_pandas(table.reset_index(), preserve_index=False)

    ticks = uhf.simulate_ticks(days=2, trades_per_day=1000).tz_localize("America/New_York")
    events = uhf.durations(ticks)
    for function, table in [
        (uhf.durations, ticks),
        (lambda t: uhf.clean_ticks(t)["price"], ticks),
        (lambda t: uhf.sample_prices(t, "5min", HOURS), ticks),
        (lambda t: uhf.match_quotes(t, t, "1s")["bid"], ticks),
        (HOURS.assign, ticks),
        (lambda t: uhf.adjust_diurnal(t)["adj_duration"], events),
        (lambda t: uhf.ACD.from_formula("duration ~ 1", t).fit().params, events),
        (uhf.realized_variance, np.log(ticks[["price"]])),
    ]:
        assert_allclose(np.asarray(function(convert(table)), dtype=float), function(table), rtol=1e-9)
