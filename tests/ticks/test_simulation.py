import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf


@pytest.fixture(scope="module")
def ticks():
    return uhf.simulate_ticks()


def test_seeds(ticks):
    pd.testing.assert_frame_equal(uhf.simulate_ticks(), ticks)
    assert not uhf.simulate_ticks(rng=1).equals(ticks)


def test_is_labelled_throughout(ticks):
    assert set(ticks["symbol"]) == {"SIMULATED"}
    assert uhf.adjust_diurnal(uhf.durations(ticks)).attrs["simulated"] is True


def test_trades_are_at_the_quotes_on_the_grid(ticks):
    assert ticks.index.is_monotonic_increasing
    assert (ticks["ask"] > ticks["bid"]).all()
    assert ((ticks["price"] == ticks["bid"]) ^ (ticks["price"] == ticks["ask"])).all()
    assert all(price == float(f"{price:.2f}") for price in ticks["price"].unique())
    assert 0.03 < ticks.index.duplicated().mean() < 0.2


def test_stylised_facts(ticks):
    events = uhf.adjust_diurnal(uhf.durations(ticks))
    by_hour = events["duration"].groupby(events.index.hour).mean()
    assert by_hour[12] > 1.5 * max(by_hour[9], by_hour[15])
    x = events["adj_duration"]
    size = (events["adj_ret"] / np.sqrt(x)).abs()
    assert x.std() > 1.05
    assert x.autocorr(1) > 0.05
    assert np.mean([x.autocorr(lag) for lag in range(100, 150)]) > 0.008
    assert size.autocorr(5) > 0.05
    assert size.corr(x.rolling(20).mean().shift()) < -0.05
    assert events["price"].diff().autocorr() < -0.1
    assert events["spread"].autocorr(1) > 0.5 > 0.2 > events["spread"].autocorr(100)


def test_volatility_and_jumps_have_their_stated_size():
    def variance(jumps):
        ticks = uhf.simulate_ticks(50, tick=1e-4, volatility=0.02, jumps_per_day=jumps)
        return (uhf.durations(ticks)["ret"] ** 2).sum() / 50

    assert_allclose(variance(0), 0.02**2, rtol=0.05)
    assert_allclose(variance(8), 0.02**2 + 8 * 0.01**2, rtol=0.15)


def test_calendar_and_resolution():
    hours = uhf.TradingHours("08:00", "12:00", exclude="2024-01-09")
    ticks = uhf.simulate_ticks(3, start="2024-01-06", hours=hours, resolution="1ms")
    assert np.unique(hours.assign(ticks)).tolist() == [202401080800, 202401100800, 202401110800]
    assert (ticks.index == ticks.index.floor("ms")).all()
    assert (ticks.index != ticks.index.floor("s")).mean() > 0.99


@pytest.mark.parametrize(
    "options",
    [
        {"days": 0},
        {"trades_per_day": 10**9},
        {"tick": 20},
        {"volatility": 15},
        {"jumps_per_day": -1},
        {"resolution": 61},
        {"resolution": "fast"},
        {"resolution": None},
        {"start": "tomorrow"},
        {"hours": "09:30"},
        {"rng": -1},
    ],
)
def test_errors_name_the_argument(options):
    with pytest.raises(uhf.InputError, match=next(iter(options))):
        uhf.simulate_ticks(**options)
