import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import uhfmodels as uhf
from support import unitroot_nulls as nulls
from tests.unitroot import reference
from uhfmodels._ext import unitroot_rolling as rolling
from uhfmodels.unitroot.jumps.scan import critical_value
from uhfmodels.unitroot.jumps.standardize import two_sided_scale


def walk(index, scales=1.0, rng=0):
    return pd.Series(np.cumsum(1e-3 * scales * np.random.default_rng(rng).standard_normal(len(index))), index)


def bar_times(days):
    return uhf.simulate_jump_diffusion(days).index


def opening(index):
    return index.time == datetime.time(9, 40)


@given(st.lists(st.sampled_from([0.0, 0.0, 1.0, -1.0, 0.3, -2.5, 1e12]), min_size=2, max_size=50), st.data())
def test_kernels_match_plain_windows(values, data):
    x, window = np.array(values), data.draw(st.integers(2, len(values)))
    up_to = [x[max(i + 1 - window, 0) :][:window] for i in range(len(x))]
    before = np.abs([up_to[0], *up_to[:-1]])
    assert_array_equal(rolling.median(x, window), np.median(up_to, axis=1))
    expected = np.sqrt(np.pi / 2 * np.mean(before[:, 1:] * before[:, :-1], axis=1))
    assert_allclose(rolling.bipower_scale(x, window), expected, rtol=1e-13)


@pytest.mark.parametrize("center", [True, False])
def test_statistics_match_the_formula(y, center):
    factors = np.random.default_rng(0).uniform(0.5, 2, len(y))
    found = uhf.detect_jumps(y, method="laurent-shi", window=40, center=center, periodicity=factors)
    expected = reference.jump_statistics(np.diff(y), 40, center, factors[1:])
    assert_allclose(found.stats, [np.nan, *expected], atol=1e-10)
    assert found.times.equals(y.index[1:][np.abs(expected) > found.critical_value])
    assert_allclose(found.sizes, y.diff()[found.times])


@given(st.lists(st.sampled_from([0.0, 1.0, -1.0, 0.3, -2.5, 100.0]), min_size=10, max_size=50), st.data())
def test_the_two_sided_scale_matches_plain_windows(values, data):
    x = np.array(values)
    window = data.draw(st.integers(10, len(values)))
    assert_allclose(two_sided_scale(x, window), reference.two_sided_scale(x, window), rtol=1e-8)


def test_a_move_after_unchanged_prices_spans_their_bars(y):
    stale = y.mask(np.isin(np.arange(len(y)), [500, 501, 502])).ffill()
    found = uhf.detect_jumps(stale, window=40, center=False, periodicity=None)
    moves = np.diff(stale.drop_duplicates())
    moves[499] /= 2
    expected = moves / reference.two_sided_scale(moves, 40)
    assert_allclose(found.stats.iloc[1:400], expected[:399])
    assert_array_equal(found.stats.iloc[500:503], 0)
    assert found.stats.iloc[503] == pytest.approx(expected[499] / np.sqrt(1 + 0.7 * np.sqrt(1 / 40) / 4))


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: nulls.thinly_traded(60, rng),
        lambda rng: nulls.on_cents(5, rng),
        lambda rng: nulls.at_ibm_times(15, rng),
        nulls.with_spy_volatility,
    ],
    ids=["thin trading", "prices in cents", "IBM's trade times", "SPY's volatility"],
)
@pytest.mark.filterwarnings("ignore:.*are zero")
def test_few_false_jumps_where_the_detector_of_laurent_and_shi_finds_many(make):
    y = make(np.random.default_rng(0))
    months = y.index.normalize().nunique() / 20
    robust, plain = (len(uhf.detect_jumps(y, method=m).times) / months for m in ("robust", "laurent-shi"))
    assert robust <= min(1.2, plain / 2)


def test_jumps_are_found_in_thin_trading_and_in_daily_bars():
    rng = np.random.default_rng(0)
    for y in (nulls.thinly_traded(60, rng), nulls.daily_walk(rng)):
        rows = np.flatnonzero(y.diff().fillna(0))[50::200]
        found = uhf.detect_jumps(y + np.cumsum(12 * y.diff().std() * np.isin(np.arange(len(y)), rows)))
        assert found.mask.iloc[rows].mean() > 0.9
        assert len(found.times) <= len(rows) + 4


def test_a_few_loud_nights_are_not_called_jumps():
    index = bar_times(6)
    found = uhf.detect_jumps(walk(index, 1 + 15 * opening(index)))
    assert found.untested == {"few_nights": 5}
    assert not found.mask[opening(index)].any()
    assert "too few nights" in str(found.summary())


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_an_arrow_index_changes_nothing(y, zone):
    y = y.tz_localize(zone)
    arrow = y.reset_index().convert_dtypes(dtype_backend="pyarrow").set_index("time")["log_price"]
    assert isinstance(arrow.index.dtype, pd.ArrowDtype)
    found = uhf.detect_jumps(y)
    assert_allclose(uhf.detect_jumps(arrow).stats, found.stats)
    for jumps in ("detect", found, found.times, arrow.index[found.mask], uhf.detect_jumps(arrow).mask):
        results = uhf.JumpDF(arrow, jumps=jumps).fit()
        assert list(results.jumps.index) == list(found.times)
    assert "Days" in str(results.summary())
    tables = (uhf.monitor_unit_root(series, 28, horizon=3).table for series in (arrow, y))
    pd.testing.assert_frame_equal(*tables)
    with pytest.raises(uhf.InputError, match="unsorted"):
        uhf.JumpDF(arrow[::-1])


def test_the_settings_of_laurent_and_shi(y):
    found = uhf.detect_jumps(y, method="laurent-shi")
    assert (found.window, round(found.critical_value, 3)) == (99, 3.595)
    assert critical_value(780, 0.75) == pytest.approx(3.25, abs=0.005)


def test_a_jump_in_the_first_window_is_found(y):
    y.iloc[3:] += 0.018
    assert uhf.detect_jumps(y).mask.iloc[3]


def test_centring_keeps_power_under_a_drift(market, y):
    drifting = y + 0.005 * np.arange(len(y))
    found = [uhf.detect_jumps(drifting, center=c, periodicity=None).stats[market["is_jump"]] for c in (1, 0)]
    assert found[0].min() > 8 > 5 > found[1].max()


def test_false_jumps_are_rare():
    found = uhf.detect_jumps(uhf.simulate_jump_diffusion(4000, periodicity=True)["log_price"])
    assert found.expected_false == pytest.approx(50, rel=1e-3)
    assert 30 < len(found.times) < 80


def test_periodicity_is_recovered_despite_jumps_and_a_loud_night():
    market = uhf.simulate_jump_diffusion(1500, periodicity=True)
    scales = (market["volatility"] / market["volatility"].mean()).to_numpy() * (1 + 5 * opening(market.index))
    y = walk(market.index, scales) + np.cumsum(0.05 * (np.arange(len(market)) % (39 * 40) == 20))
    found = uhf.detect_jumps(y)
    assert list(found.periodicity.index[:2]) == ["overnight", "09:50"]
    assert_allclose(found.periodicity, scales[:39] / np.sqrt(np.mean(scales[1:39] ** 2)), rtol=0.1)
    assert found.mask[opening(y.index)].mean() < 0.005
    assert uhf.detect_jumps(y, periodicity=None).mask[opening(y.index)].mean() > 0.5


def test_periodicity_by_week_and_passed_back():
    index = bar_times(600)
    y = walk(index, 1 + 3 * ((index.day_of_week == 2) & (index.time == datetime.time(14, 10))))
    found = uhf.detect_jumps(y, periodicity="week")
    assert found.periodicity.idxmax() == "Wed 14:10"
    assert found.periodicity.max() == pytest.approx(4, rel=0.25)
    assert_allclose(uhf.detect_jumps(y, periodicity=(3 * found.periodicity).to_dict()).stats, found.stats)
    with pytest.raises(uhf.InputError, match="no factor for 'Mon overnight'"):
        uhf.detect_jumps(y, periodicity=found.periodicity.iloc[1:])


def test_few_days_pool_neighbouring_slots():
    pattern = uhf.detect_jumps(walk(bar_times(5))).periodicity
    assert pattern["overnight"] == 1
    assert pattern.iloc[1:].round(12).nunique() == 3


def test_missing_bars_late_starts_and_half_days_are_no_jumps():
    index = bar_times(200)
    y, day = walk(index, 1 + 7 * opening(index)), np.arange(len(index)) // 39
    gap, late, half = (day % 4 == 0) & (index.hour // 2 == 6), day % 4 == 1, day % 4 == 2
    kept = y[~(gap | (late & (index.hour < 11)) | (half & (index.hour > 12)))]
    stats, waits = uhf.detect_jumps(kept).stats, kept.index.to_series().diff()
    assert stats[waits == "130min"].std() == pytest.approx(1, abs=0.3)
    assert stats[waits > "12h"].std() == pytest.approx(1, abs=0.3)


def test_a_market_that_never_closes_has_no_night():
    y = walk(pd.date_range("2024-03-01", periods=24 * 60, freq="1h", tz="America/New_York"))
    assert list(uhf.detect_jumps(y).periodicity.index) == [f"{hour:02}:00" for hour in range(24)]


def test_a_flat_stretch_is_counted_and_leaves_no_false_jumps():
    scales = np.ones(1170)
    scales[300:700] = 0
    found = uhf.detect_jumps(walk(bar_times(30), scales), periodicity=None)
    assert found.untested == {"stale_price": 396}
    assert found.stats.isna().sum() == 397
    assert found.stats.iloc[700:800].std() < 1.3
    assert "stale: 396" in str(found.summary())


def test_a_zero_scale_gives_no_statistic():
    with pytest.warns(uhf.DataWarning, match="67% of the returns"):
        found = uhf.detect_jumps(walk(bar_times(30), np.arange(1170) % 3 == 0), method="laurent-shi")
    assert (found.untested, len(found.times)) == ({"zero_scale": 1169}, 0)
    trend = pd.Series(np.pi + np.arange(1170) / 777, bar_times(30))
    assert uhf.detect_jumps(trend).untested == {"zero_scale": 1169}


def test_arrays_units_and_time_zones_change_nothing(y):
    stats = uhf.detect_jumps(y).stats
    assert_allclose(uhf.detect_jumps(y.to_numpy(), bars_per_day=39).stats, stats)
    assert_allclose(uhf.detect_jumps(1e-4 * (y - 7)).stats, stats, atol=1e-9)
    assert_allclose(uhf.detect_jumps(y.tz_localize("Asia/Tokyo").tz_convert("UTC")).stats, stats)
    assert_allclose(uhf.detect_jumps(y.set_axis(y.index.as_unit("s"))).stats, stats)
    with pytest.warns(uhf.DataWarning, match="assumes 39 bars"):
        assert_allclose(uhf.detect_jumps(y.to_numpy()).stats, uhf.detect_jumps(y, periodicity=None).stats)


def test_spy(spy):
    found = uhf.detect_jumps(spy)
    assert (found.window, len(found.periodicity), found.stats.count()) == (140, 78, len(spy) - 1)
    # The Federal Reserve's surprise cut.
    assert pd.Timestamp("2020-03-03 10:05") in found.times
    assert 100 < len(found.times) < 300
    assert len(found.plot().axes) == 2


@pytest.mark.parametrize(
    "entry", [uhf.detect_jumps, uhf.JumpDF, lambda y: uhf.monitor_unit_root(y, 28, horizon=3)]
)
def test_bad_series_are_refused_and_levels_draw_a_warning(y, entry):
    rows = np.arange(len(y))
    for bad, message in [
        (y.mask(rows == 7), "NaN.*row 7"),
        (y.mask(rows == 7, -np.inf), "infinite.*row 7"),
        (y.iloc[np.r_[0, 2, 1, rows[3:]]], "unsorted value, first at row 2"),
        (y[::-1], "unsorted"),
        (y.iloc[np.r_[0, rows]], "duplicated value, first at row 1"),
        (y.set_axis(y.index.where(rows != 4)), "time stamps, first at row 4"),
        (y[:0], "no rows"),
    ]:
        with pytest.raises(uhf.InputError, match=message):
            entry(bad)
    for levels in (np.exp(y), np.exp(y - 6.8).round(5)):
        with pytest.warns(uhf.DataWarning, match="price levels"):
            entry(levels)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 5}, "at least 10"),
        ({"window": 5000}, "at most 1,169"),
        ({"method": "paper"}, "method must be one of"),
        ({"alpha": 1}, "alpha"),
        ({"periodicity": "daily"}, "periodicity must be one of"),
        ({"periodicity": np.ones(39)}, "39 rows"),
        ({"periodicity": np.zeros(1170)}, "zero or negative"),
        ({"periodicity": 1.0}, "periodicity"),
        ({"center": "no"}, "center"),
        ({"bars_per_day": 0}, "bars_per_day"),
    ],
)
def test_bad_options_are_refused(y, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.detect_jumps(y, **options)


def test_constant_prices_are_refused_and_raw_ticks_draw_a_warning(y):
    with pytest.raises(uhf.InputError, match="constant prices"):
        uhf.detect_jumps(y * 0 + 4.2)
    waits = pd.to_timedelta(np.random.default_rng(0).exponential(9, 500).cumsum(), unit="s")
    with pytest.warns(uhf.DataWarning, match="not on a regular grid"):
        uhf.detect_jumps(walk(pd.Timestamp("2024-01-02 10:00") + waits))
