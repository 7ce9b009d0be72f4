import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from tests.ticks.reference import make_ticks

TICKS = make_ticks([0, 1, 2, 60, 86_400], price=[10.0, 12, 9, 11, 20], volume=[0.1, 0.7, 0.5, 0.1, 0.1])


def test_time_bars_agree_with_pandas_and_can_be_gathered_again():
    ticks = uhf.simulate_ticks(days=2, trades_per_day=500)
    ticks = ticks.tz_localize("America/New_York")
    groups = ticks.resample("5min", label="right")
    expected = groups["price"].ohlc().assign(volume=groups["volume"].sum(), trades=groups.size()).dropna()
    bars = uhf.make_bars(ticks, "5min")
    np.testing.assert_array_equal(bars, expected)
    assert bars.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(uhf.make_bars(bars.shift(freq="-5min"), "1h"), uhf.make_bars(ticks, "1h"))


@pytest.mark.parametrize(
    ("size", "counts"),
    [({"trades": 3}, [3, 1, 1]), ({"volume": 0.8}, [2, 2, 1]), ({"value": 1}, [1, 1, 1, 1, 1])],
)
def test_bars_of_equal_trading_end_with_their_session(size, counts):
    bars = uhf.make_bars(TICKS, **size)
    last = np.cumsum(counts) - 1
    assert bars["trades"].tolist() == counts
    assert bars["close"].to_dict() == TICKS["price"].iloc[last].to_dict()


def test_the_closing_trade_is_in_the_last_bar_and_the_rest_is_counted():
    ticks = pd.concat([TICKS[:4], make_ticks([30, 61], price=[np.nan, 5])])
    bars = uhf.make_bars(ticks, "45s", hours=uhf.TradingHours("10:00", "10:01"))
    assert bars.index.strftime("%M:%S").tolist() == ["00:45", "01:00"]
    assert bars.iloc[0, :4].tolist() == [10, 12, 9, 9]
    assert bars.attrs["dropped"] == {"out_of_order": 1, "outside_hours": 1, "bad_price": 1}


@pytest.mark.parametrize(
    ("ticks", "options", "message"),
    [
        (TICKS, {}, "exactly one"),
        (TICKS, {"freq": "1min", "trades": 5}, "exactly one"),
        (TICKS, {"volume": 0}, "volume must be"),
        (TICKS["price"], {"value": 5}, "need a column 'volume'"),
        (TICKS[["volume"]], {"trades": 5}, "needs a 'price'"),
        (TICKS.assign(volume=-1), {"volume": 5}, "bad_volume 5"),
    ],
)
def test_errors_name_the_cause(ticks, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.make_bars(ticks, **options)
