import bidask
import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from support.spread import prices

TICKS = pd.Series(prices(2, 3, 20_000) + 9000, pd.date_range("2024-01-02 10:00", periods=20_000, freq="s"))
BARS = uhf.make_bars(TICKS, trades=20)


def test_ticks_and_bars_give_the_spread_of_bidask_in_each_unit():
    share = bidask.edge(BARS["open"], BARS["high"], BARS["low"], BARS["close"])
    assert uhf.edge_spread(BARS.rename(columns=str.title), units="relative") == pytest.approx(share)
    assert uhf.edge_spread(BARS.rename(columns={"close": "price"}), units="bps") == pytest.approx(1e4 * share)
    assert uhf.edge_spread(TICKS) == pytest.approx(share * BARS["close"].mean())
    assert uhf.edge_spread(TICKS) == pytest.approx(6, rel=0.12)


def test_rolling_estimates_use_the_bars_up_to_each():
    rolling = uhf.edge_spread(BARS, 100)
    assert rolling.index.equals(BARS.index)
    assert rolling.isna().sum() == 99
    assert rolling.iloc[299] == pytest.approx(uhf.edge_spread(BARS[200:300]), rel=1e-3)
    assert uhf.edge_spread(BARS, "2000s").iloc[299] == pytest.approx(uhf.edge_spread(BARS[199:300]), rel=1e-3)


def test_the_night_is_left_out():
    def two_days(gap):
        return pd.concat([TICKS[:2000], TICKS[2000:4000].shift(freq="D") * gap])

    for window in (None, 150):
        calm, jumped = (uhf.edge_spread(two_days(gap), window, units="bps") for gap in (1, 2))
        np.testing.assert_allclose(calm, jumped)


def test_a_negative_square_draws_a_warning():
    trending = TICKS[:4000].rolling(30).mean().dropna()
    with pytest.warns(uhf.InferenceWarning, match="negative"):
        assert uhf.edge_spread(trending) == -uhf.edge_spread(trending, signed=True) > 0
    with pytest.warns(uhf.InferenceWarning, match="too seldom"):
        assert np.isnan(uhf.edge_spread(TICKS[:200] * 0 + 5))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TICKS[:30], {}, "Lower trades"),
        (TICKS[:4000] - TICKS[:4000].median(), {}, "takes logs"),
        (BARS, {"window": 2}, "window must be"),
        (BARS, {"window": "soon"}, "window must be"),
        (BARS[["open", "close"]], {}, "needs a 'price'"),
    ],
)
def test_errors_name_the_cause(data, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.edge_spread(data, **options)
