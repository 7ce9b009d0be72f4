import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import uhfmodels as uhf
from support.market_data import data_file

HOURS = uhf.TradingHours("09:30", "16:00")


def series(prices_by_time, tz=None):
    return pd.Series(list(prices_by_time.values()), pd.DatetimeIndex(list(prices_by_time), tz=tz))


@given(
    st.lists(st.tuples(st.integers(0, 3 * 144), st.sampled_from([1.0, 2.0, 3.0, np.nan, 0.0])), max_size=40),
    st.sampled_from(["30min", "50min", "2h"]),
    st.sampled_from([None, "Asia/Kolkata"]),
)
def test_matches_a_search_for_each_point(rows, freq, tz):
    rows = [(60, 5.0), *rows]
    times = pd.Timestamp("2024-01-02", tz=tz) + pd.to_timedelta([10 * row[0] for row in rows], unit="min")
    ticks = pd.Series([row[1] for row in rows], times)
    ordered, expected = sorted(ticks.items(), key=lambda tick: tick[0]), {}
    for day in sorted(set(times.normalize())):
        start, end = day + pd.Timedelta("9.5h"), day + pd.Timedelta("16h")
        for point in [*pd.date_range(start, end, freq=freq), end]:
            if earlier := [price for time, price in ordered if start <= time <= point and price > 0]:
                expected[point] = earlier[-1]
    assert uhf.sample_prices(ticks, freq, HOURS).to_dict() == expected


def test_every_tick_is_used_or_counted():
    ticks = series(
        {
            "2024-01-02 09:00": 1.0,
            "2024-01-02 09:50": 3.0,
            "2024-01-02 09:40": 2.0,
            "2024-01-02 09:55": np.nan,
            "2024-01-03 10:00": 4.0,
        }
    )
    prices = uhf.sample_prices(ticks, "30min", uhf.TradingHours("09:30", "10:30", exclude="2024-01-03"))
    assert prices.tolist() == [3.0, 3.0]
    reasons = [
        "out_of_order",
        "outside_hours",
        "excluded_date",
        "bad_price",
        "between_points",
        "no_price_yet",
    ]
    assert prices.attrs["dropped"] == dict.fromkeys(reasons, 1)


@pytest.mark.parametrize("start", ["2024-03-09 00:00:00", "2024-11-02 00:00:07"])
def test_a_market_that_never_closes_has_no_hole_at_midnight_or_a_clock_change(start):
    times = pd.date_range(start, periods=3000, freq="90s", tz="America/New_York")
    ticks = pd.Series(np.arange(1.0, 3001), times)
    prices = uhf.sample_prices(ticks, "15min")
    assert set(prices.index[1:] - prices.index[:-1]) == {pd.Timedelta("15min")}
    assert_array_equal(prices, ticks.asof(prices.index))
    assert prices.iloc[-1] == 3000


def test_bars_come_back_as_they_are():
    bars = pd.read_csv(data_file("spy_5min_2018_2020.csv.gz"), index_col=0, parse_dates=True)
    assert uhf.sample_prices(bars, "5min").to_dict() == bars["price"].to_dict()


def test_each_side_of_the_midquote_is_carried():
    times = pd.date_range("2024-01-02 10:00", periods=3, freq="1min")
    quotes = pd.DataFrame({"bid": [10.0, np.nan, 11.0], "ask": [np.nan, 12.0, np.nan]}, times)
    assert uhf.sample_prices(quotes, "min").tolist() == [11.0, 11.5]
    assert uhf.sample_prices(quotes.assign(price=5.0), "1min", column="bid").tolist() == [10, 10, 11]


def test_simulated_prices_stay_labelled():
    assert uhf.sample_prices(uhf.simulate_ticks(days=1), pd.Timedelta(minutes=5), HOURS).attrs["simulated"]


@pytest.mark.parametrize("freq", [0, "5", "0s", "-1min", "2D", "soon", "", "nat", None])
def test_a_bad_freq_is_refused(freq):
    with pytest.raises(uhf.InputError, match="freq must be a time span"):
        uhf.sample_prices(series({"2024-01-02 10:00": 1.0}), freq)


def test_unusable_input_is_refused():
    one = series({"2024-01-02 10:01": 1.0})
    for ticks, freq, message in [
        (one, "1ns", "the limit is"),
        (-one, "1s", "positive price"),
        (one[:0], "1s", "has no rows"),
        (one.to_frame("last"), "1s", "no column 'price'"),
        (one.reset_index(drop=True), "1s", "DatetimeIndex"),
        ([1.0], "1s", "DataFrame or a Series"),
        (pd.concat([one, one]).to_frame("price").assign(symbol=["A", "B"]), "1s", "2 symbols"),
    ]:
        with pytest.raises(uhf.InputError, match=message):
            uhf.sample_prices(ticks, freq, HOURS)


@pytest.mark.parametrize(
    ("hours", "clock"),
    [
        (uhf.TradingHours("09:00", "15:00", breaks=[("11:00", "13:00")]), [9, 10, 11, 13, 14, 15]),
        (uhf.TradingHours("22:00", "02:00"), [0, 1, 2, 22, 23]),
        (uhf.TradingHours("17:00", "17:00"), list(range(24))),
        (uhf.TradingHours("09:00", "11:00", tz="Asia/Tokyo"), [9, 10, 11]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken to be in UTC")
def test_the_grid_follows_breaks_midnight_and_time_zones(hours, clock):
    times = pd.date_range("2024-01-02", periods=3 * 144, freq="10min", tz="UTC")
    ticks = pd.Series(np.arange(1.0, len(times) + 1), times)
    prices = uhf.sample_prices(ticks, "1h", hours).loc["2024-01-03"]
    assert prices.index.hour.tolist() == clock
    assert_array_equal(prices, ticks[prices.index])
