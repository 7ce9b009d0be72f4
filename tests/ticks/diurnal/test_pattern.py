import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox

import uhfmodels as uhf
from support.market_data import ENGLE_KNOTS, data_file
from tests.ticks.reference import make_ticks, slow_spline

KNOT_HOURS = [9.5, 10, 11, 12, 13, 14, 15, 15.5, 16]


@pytest.fixture(scope="module")
def events():
    return uhf.durations(uhf.simulate_ticks(days=40))


def ljung_box(values):
    return acorr_ljungbox(values, [15])["lb_stat"].iloc[0]


def test_engle_ibm(engle):
    x = engle["adj_duration"]
    assert len(x) == 52_186
    assert_allclose([x.min(), x.max(), x.std()], [0.0271, 23.90, 1.324], rtol=1e-3)
    statistics = [ljung_box(v) for v in (x, engle["ret"], engle["adj_ret"] / np.sqrt(x))]
    assert_allclose(statistics, [8054, 4872.7, 2901.4], atol=0.1)
    assert_allclose(statistics, [8040, 4892.6, 2882.8], rtol=0.01)  # as printed in the paper


@pytest.mark.parametrize("by_weekday", [False, True])
def test_agrees_with_dense_least_squares(events, by_weekday):
    adjusted = uhf.adjust_diurnal(events, knots=ENGLE_KNOTS, by_weekday=by_weekday)
    assert "adj_duration" not in events
    for _, part in adjusted.groupby(adjusted.index.day_of_week * by_weekday):
        x = part["duration"] / slow_spline(part.index, part["duration"], KNOT_HOURS)
        y = part["ret"] / np.sqrt(part["duration"])
        y /= slow_spline(part.index, y.abs(), KNOT_HOURS)
        assert_allclose(part["adj_duration"], x, rtol=1e-7)
        assert_allclose(part["adj_ret"], y * np.sqrt(x), rtol=1e-7)


def test_default_knots_follow_the_data(events):
    assert_allclose(uhf.DiurnalPattern(events).knots / 3600, KNOT_HOURS)
    assert len(uhf.DiurnalPattern(events.iloc[:2000:25]).knots) == 2
    assert uhf.DiurnalPattern(events.between_time("10:02", "10:13")).span == (36_000, 36_900)


@given(
    rows=st.lists(
        st.tuples(st.integers(0, 86_399), st.sampled_from([1e-6, 1, 1e4]), st.sampled_from([0, 0, 1e-3])),
        min_size=1,
        max_size=30,
    ),
    repeats=st.sampled_from([1, 200]),
    knots=st.sampled_from([None, range(0, 86_401, 1800), [0, 86_400]]),
)
def test_factors_are_positive_whatever_the_data(rows, repeats, knots):
    seconds, duration, ret = np.array([*rows * repeats, (40_000, 1, 1e-4)]).T
    pattern = uhf.DiurnalPattern(make_ticks(seconds, "2024-01-02", duration=duration, ret=ret), knots=knots)
    grid = np.linspace(0, 86_400, 500)
    for factor in (pattern.duration_factor(grid), pattern.return_factor(grid)):
        assert (factor > 0).all()
        assert np.isfinite(factor).all()


def test_stays_positive_where_least_squares_does_not():
    seconds = np.arange(0, 7201, 10)
    events = make_ticks(seconds, duration=np.where(seconds < 1800, 100.0, 1.0))
    assert slow_spline(events.index, events["duration"], [10, 12]).min() < 0
    assert uhf.DiurnalPattern(events, knots=["10:00", "12:00"]).duration_factor("12:00") > 0.5


def test_extended_hours_get_a_warning():
    ticks = uhf.read_ticks(data_file("taq_trades_raw.csv.gz"))
    with pytest.warns(uhf.DataWarning, match="hours="):
        uhf.adjust_diurnal(uhf.durations(ticks))
    regular = uhf.adjust_diurnal(uhf.durations(ticks, hours=uhf.TradingHours("09:30", "16:00")))
    assert_allclose(regular["adj_duration"].mean(), 1, atol=0.03)


def test_an_empty_stretch_is_bridged(events):
    busy = events.drop(events.between_time("11:00", "14:00").index)
    factor = uhf.DiurnalPattern(busy, knots=ENGLE_KNOTS).duration_factor(["11:00", "12:00", "13:00", "14:00"])
    assert_allclose(np.diff(factor, 2), 0, atol=1e-9)


def test_units_do_not_matter(events):
    scaled = uhf.adjust_diurnal(events.assign(duration=events["duration"] * 1e9, ret=events["ret"] * 1e4))
    columns = ["adj_duration", "adj_ret"]
    assert_allclose(scaled[columns], uhf.adjust_diurnal(events)[columns], rtol=1e-9)


def test_zero_durations_and_missing_returns():
    events = uhf.durations(uhf.simulate_ticks(days=2), ties="keep")
    events.iloc[5, events.columns.get_loc("ret")] = np.nan
    adjusted = uhf.adjust_diurnal(events)
    assert (adjusted["adj_duration"] == 0).sum() == (events["duration"] == 0).sum() > 0
    assert np.flatnonzero(~np.isfinite(adjusted["adj_ret"])).tolist() == [5]


def test_without_returns(events):
    assert list(uhf.adjust_diurnal(events[["duration"]])) == ["duration", "adj_duration"]
    with pytest.raises(uhf.InputError, match="without 'ret'"):
        uhf.DiurnalPattern(events[["duration"]]).apply(events)
    with pytest.warns(uhf.DataWarning, match="no move"):
        assert (uhf.adjust_diurnal(events.assign(ret=0.0))["adj_ret"] == 0).all()


@pytest.mark.parametrize("by_weekday", [False, True])
def test_every_way_of_giving_a_time(events, by_weekday):
    pattern = pickle.loads(pickle.dumps(uhf.DiurnalPattern(events, by_weekday=by_weekday)))
    stamps = pd.DatetimeIndex(["2025-06-03 10:15", "2025-06-06 15:45"])
    expected = pattern.duration_factor(stamps)
    for times in (stamps.to_numpy(), stamps.to_series(), list(stamps)):
        assert_allclose(pattern.duration_factor(times), expected)
    for times in (["10:15", "15:45"], [36_900, 56_700], stamps.time):
        assert_allclose(pattern.duration_factor(times, [1, 4]), expected)
    assert_allclose(pattern.duration_factor([[36_900, 56_700]] * 3, [1, 4]), [expected] * 3)
    assert_allclose(pattern.duration_factor(stamps[0]), expected[0])
    assert_allclose(pattern.duration_factor("10:15", 1), expected[0])


def test_new_data_are_read_on_the_clock_of_the_fit(events):
    local = events.tz_localize("America/New_York")
    pattern = uhf.DiurnalPattern(local)
    assert_allclose(pattern.apply(local.tz_convert("UTC"))["adj_ret"], pattern.apply(local)["adj_ret"])


def test_new_data_beyond_the_knots(events):
    pattern = uhf.DiurnalPattern(events)
    with pytest.warns(uhf.DataWarning, match="miss 1 of the events"):
        adjusted = pattern.apply(make_ticks([0], "2024-05-01 17:00", duration=1.0))
    assert_allclose(adjusted["adj_duration"], 1 / pattern.duration_factor("16:00"))


def test_result_survives_parquet(events, tmp_path):
    adjusted = uhf.adjust_diurnal(events)
    adjusted.to_parquet(tmp_path / "events.parquet")
    back = pd.read_parquet(tmp_path / "events.parquet")
    pd.testing.assert_frame_equal(back, adjusted)
    assert back.attrs == pd.concat([adjusted, back]).attrs == events.attrs


def test_plot_draws_the_factors(events):
    pattern = uhf.DiurnalPattern(events, by_weekday=True)
    top, bottom = pattern.plot().axes
    assert "simulated" in top.get_title()
    seconds, friday = bottom.lines[4].get_data()
    assert_allclose(friday, pattern.return_factor(seconds, 4))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda e: e, {"method": "liner"}, "Did you mean 'linear'"),
        (lambda e: e, {"by_weekday": "no"}, "True or False"),
        (lambda e: e, {"knots": 5}, "list of 2 to"),
        (lambda e: e, {"knots": ["09:30", "12:00", "11:00"]}, r"knots\[2\]"),
        (lambda e: e, {"knots": ["09:30", "noon"]}, r"knots\[1\]"),
        (lambda e: e, {"knots": ["10:00", "16:00"]}, "first at row 0.*Add knots"),
        (lambda e: e[["price"]], {}, "durations"),
        (lambda e: e[:1], {}, "at least 2 rows"),
        (lambda e: e.assign(duration=-1), {}, "negative.*row 0"),
        (lambda e: e.assign(duration=np.nan), {}, "missing.*row 0"),
        (lambda e: e.assign(duration=0), {}, "always zero"),
        (lambda e: e.assign(ret=np.inf), {}, "infinite.*row 0"),
    ],
)
def test_errors_name_the_cause(events, change, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.adjust_diurnal(change(events), **options)


@pytest.mark.parametrize(
    ("times", "weekday", "message"),
    [
        ([36_000], None, "pass weekday"),
        ([36_000], 5, "no Saturday"),
        ([36_000], 7, "0 .Monday. to 6"),
        ([36_000], [1, 2], "shape"),
        ([np.nan], 1, "seconds after midnight"),
        (pd.Timestamp("2024-01-02 10:00"), 1, "carry their own"),
    ],
)
def test_bad_times(events, times, weekday, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.DiurnalPattern(events, by_weekday=True).duration_factor(times, weekday)
