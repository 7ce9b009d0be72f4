"""The smooth diurnal curves, and trading days with a break or through midnight."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import uhfmodels as uhf
from tests.ticks.reference import make_ticks
from uhfmodels.ticks.diurnal.trading_day import day_clock

METHODS = ["linear", "cubic", "fourier", "kernel"]
SMOOTH = METHODS[1:]


@pytest.fixture(scope="module")
def events():
    return uhf.durations(uhf.simulate_ticks(days=20))


def clock(index):
    return (index - index.normalize()).total_seconds().to_numpy()


def targets(events):
    return {
        "duration_factor": events["duration"].to_numpy(),
        "return_factor": (events["ret"].abs() / np.sqrt(events["duration"])).to_numpy(),
    }


def market(stretches, truth, days=20, first="2024-01-08", per_hour=400):
    """Events whose mean duration is truth(hour); hours count from the trading date's midnight."""
    rng = np.random.default_rng(3)
    parts = []
    for day in pd.bdate_range(first, periods=days):
        for start, end in stretches:
            hours = np.sort(rng.uniform(start, end, round(per_hour * (end - start))))
            label = int(f"{day + pd.Timedelta(hours=start):%Y%m%d%H%M}")
            duration = truth(hours) * rng.gamma(20, 1 / 20, len(hours))
            ret = np.sqrt(duration) * rng.standard_normal(len(hours))
            parts.append(make_ticks(hours * 3600, day, duration=duration, ret=ret, session=label))
    return pd.concat(parts)


def natural_spline(x, y, at):
    """By the truncated power basis, with no curvature beyond either end."""
    design = np.column_stack([np.ones(len(x)), x, np.maximum(x[:, None] - x, 0) ** 3])
    straight = [np.r_[0, 0, np.ones(len(x))], np.r_[0, 0, x]]
    weights = np.linalg.solve(np.vstack([design, straight]), np.r_[y, 0, 0])
    return weights[0] + weights[1] * at + np.maximum(at[:, None] - x, 0) ** 3 @ weights[2:]


def test_cubic_is_the_spline_through_half_hour_means_by_weekday(events):
    pattern = uhf.DiurnalPattern(events, "cubic", by_weekday=True)
    assert_allclose(pattern.knots, np.arange(9.5, 16.1, 0.5) * 3600)
    for _, part in events.groupby(events.index.day_of_week):
        hours = clock(part.index) / 3600
        middles = np.minimum(np.floor(2 * hours) / 2 + 0.25, 15.75)
        for name, values in targets(part).items():
            means = pd.Series(values).groupby(middles).mean()
            expected = natural_spline(means.index.to_numpy(), means.to_numpy(), hours)
            assert_allclose(getattr(pattern, name)(part.index), expected, rtol=1e-4)


@pytest.mark.parametrize(("harmonics", "pairs"), [(None, 4), (1, 1), (7, 7)])
def test_fourier_agrees_with_dense_least_squares(events, harmonics, pairs):
    pattern = uhf.DiurnalPattern(events, "fourier", harmonics=harmonics)
    share = (clock(events.index) - 34_200) / 23_400
    waves = [wave(2 * np.pi * k * share) for k in range(1, pairs + 1) for wave in (np.sin, np.cos)]
    design = np.column_stack([np.ones(len(share)), share, *waves])
    for name, values in targets(events).items():
        expected = design @ np.linalg.lstsq(design, values, rcond=None)[0]
        assert_allclose(getattr(pattern, name)(events.index), expected, rtol=1e-5)


@pytest.mark.parametrize(("bandwidth", "width"), [(None, 900), (pd.Timedelta("40min"), 2400)])
def test_kernel_agrees_with_weighted_least_squares_at_each_time(events, bandwidth, width):
    pattern = uhf.DiurnalPattern(events, "kernel", bandwidth=bandwidth)
    seconds, times = clock(events.index), np.linspace(34_200, 57_600, 12)
    for name, values in targets(events).items():
        expected = [
            np.polyfit(seconds - time, values, 1, w=np.exp(-(((seconds - time) / width) ** 2) / 4))[1]
            for time in times
        ]
        assert_allclose(getattr(pattern, name)(times), expected, rtol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_apply_divides_by_the_factors_in_any_row_order(events, method):
    shuffled = events.sample(frac=1, random_state=0)
    pattern = uhf.DiurnalPattern(events, method, by_weekday=True)
    f, g = pattern.duration_factor(shuffled.index), pattern.return_factor(shuffled.index)
    adjusted = uhf.adjust_diurnal(shuffled, method, by_weekday=True)
    assert_allclose(adjusted["adj_duration"], shuffled["duration"] / f, rtol=1e-9)
    assert_allclose(adjusted["adj_ret"], shuffled["ret"] / g / np.sqrt(f), rtol=1e-9)


@pytest.mark.parametrize("method", SMOOTH)
def test_smooth_curves_on_ibm(engle, method):
    adjusted = uhf.adjust_diurnal(engle, method)["adj_duration"]
    assert_allclose(adjusted.groupby(np.minimum(adjusted.index.hour, 15)).mean(), 1, atol=0.03)
    assert adjusted.corr(engle["adj_duration"]) > 0.995


@given(
    rows=st.lists(
        st.tuples(
            st.integers(30_000, 40_000), st.sampled_from([1e-6, 1, 1e4]), st.sampled_from([0, 0, 1e-3])
        ),
        min_size=1,
        max_size=12,
    ),
    repeats=st.sampled_from([1, 200]),
    method=st.sampled_from(METHODS),
)
def test_every_method_stays_positive(rows, repeats, method):
    seconds, duration, ret = np.array([*rows * repeats, (36_000, 1, 1e-4)]).T
    pattern = uhf.DiurnalPattern(make_ticks(seconds, "2024-01-02", duration=duration, ret=ret), method)
    grid = np.linspace(29_000, 41_000, 500)
    for factor in (pattern.duration_factor(grid), pattern.return_factor(grid)):
        assert ((factor > 0) & (factor < np.inf)).all()


@pytest.mark.parametrize("method", SMOOTH)
def test_a_steep_fall_or_a_thin_stretch_does_not_throw_the_curve(method):
    steep = market([(10, 14)], lambda hours: np.where(hours < 11, 100.0, 1.0), days=2)
    assert uhf.DiurnalPattern(steep, method).duration_factor(steep.index).min() > 0.09
    busy = market([(10, 12)], np.ones_like, days=2)
    stray = make_ticks([0, 5000], "2024-01-09 15:00", duration=[1.5, 0.5], ret=1.0, session=202401091000)
    factor = uhf.DiurnalPattern(pd.concat([busy, stray]), method).duration_factor(
        np.arange(10, 17, 0.1) * 3600
    )
    assert 0.5 < factor.min() <= factor.max() < 1.6


@pytest.mark.parametrize("method", METHODS)
def test_the_curve_jumps_over_lunch(method):
    def truth(hours):
        return np.where(hours <= 11.5, 2 * hours - 16, hours - 11)

    events = market([(9, 11.5), (12.5, 15)], truth)
    auction = make_ticks([0], "2024-01-08 11:30", duration=7.0, ret=1.0, session=202401080900)
    pattern = uhf.DiurnalPattern(pd.concat([events, auction]).sort_index(), method)
    assert {11.5, 12.5} < set(pattern.knots / 3600)
    hours = np.r_[np.linspace(9, 11.5, 20), np.linspace(12.5, 15, 20)]
    assert_allclose(pattern.duration_factor(hours * 3600), truth(hours), rtol=0.04)
    seconds, heights = pattern.plot().axes[0].lines[0].get_data()
    assert_array_equal(np.isnan(heights), (seconds > 41_400) & (seconds < 45_000))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("opens", "closes"), [(-6, 17), (-7, 17), (-1, 5), (0, 24)])
def test_a_day_through_midnight_is_one_curve_for_each_trading_day(method, opens, closes):
    def truth(hours):
        return 5 + (hours - opens) / 2

    events = market([(opens, closes)], truth, days=5, per_hour=600)
    pattern = uhf.DiurnalPattern(events, method, by_weekday=True)
    assert pattern.weekdays == (0, 1, 2, 3, 4)
    assert pattern.span == (opens % 24 * 3600, (opens % 24 + closes - opens) * 3600)
    hours = np.linspace(opens, closes - 0.001, 50)
    monday = pd.Timestamp("2024-01-08") + pd.to_timedelta(hours, unit="h")
    factor = pattern.duration_factor(monday)
    assert_allclose(factor, truth(hours), rtol=0.11)
    assert_allclose(pattern.duration_factor(clock(monday), monday.day_of_week), factor)


def test_knots_through_midnight():
    events = market([(-6, 17)], lambda hours: 8 + np.abs(hours - 3), days=5)
    pattern = uhf.DiurnalPattern(events.drop(columns="session"), knots=["18:00", "03:00", "17:00"])
    assert repr(pattern) == "<DiurnalPattern: linear, 3 knots from 18:00 to 17:00>"
    assert_allclose(
        pattern.duration_factor(["18:00", "24:00", "00:00", "17:00"]), [17, 11, 11, 22], rtol=0.02
    )
    # In the pause, the nearer end holds.
    assert_allclose(pattern.duration_factor(["17:10", "17:50"]), pattern.duration_factor(pattern.span[::-1]))
    again = uhf.DiurnalPattern(events, knots=pattern.knots)
    assert_allclose(again.duration_factor(events.index), pattern.duration_factor(events.index))
    labels = [label.get_text() for label in pattern.plot().axes[0].get_xticklabels()]
    assert labels[:4] == ["18:00", "21:00", "24:00", "03:00"]


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
@pytest.mark.parametrize("tz", [None, "America/New_York", "Asia/Kolkata"])
@pytest.mark.parametrize("first", ["1969-12-20", "2024-03-01"])
def test_the_clock_agrees_with_pandas(unit, tz, first):
    index = pd.date_range(first, periods=3000, freq="611s", tz=tz, unit=unit)[::-1]
    wall = index.tz_localize(None)
    seconds, weekday = day_clock(index)
    assert_array_equal(seconds, clock(wall))
    assert_array_equal(weekday, wall.day_of_week)
    later = wall + pd.Timedelta(hours=7)
    seconds, weekday = day_clock(index, start=17 * 3600)
    assert_array_equal(seconds, clock(later) + 17 * 3600)
    assert_array_equal(weekday, later.day_of_week)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"harmonics": 3}, "harmonics is for method='fourier'"),
        ({"method": "fourier", "bandwidth": "5min"}, "bandwidth is for method='kernel'"),
        ({"method": "fourier", "harmonics": 101}, "at most 100"),
        ({"method": "kernel", "bandwidth": 15}, "from '1min' to '24h'.*not 15"),
        ({"method": "kernel", "bandwidth": "wide"}, "not 'wide'"),
        ({"method": "kernel", "knots": ["09:30", "12:00", "16:00"]}, "no inner knots"),
        ({"knots": ["18:00", "03:00", "02:00", "17:00"]}, r"knots\[2\]"),
        ({"knots": [0, 100_000]}, "at most 24 hours"),
        ({"knots": ["16:00", "09:30"]}, "miss .* of the events"),
    ],
)
def test_errors_name_the_cause(events, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.adjust_diurnal(events, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("hours", "ends"),
    [
        (
            uhf.TradingHours("09:00", "15:30", tz="Asia/Tokyo", breaks=[("11:30", "12:30")]),
            [9, 11.5, 12.5, 15.5],
        ),
        (uhf.TradingHours("18:00", "17:00", tz="America/New_York"), [18, 41]),
        (uhf.TradingHours("17:00", "17:00", tz="America/New_York"), [17, 41]),
    ],
    ids=["lunch", "futures", "currencies"],
)
def test_markets_stamped_in_utc_across_a_change_of_clocks(method, hours, ends):
    ticks = uhf.simulate_ticks(days=10, start="2024-03-04", hours=hours, trades_per_day=3000).tz_convert(
        "UTC"
    )
    events = uhf.durations(ticks, hours=hours)
    pattern = uhf.DiurnalPattern(events, method, by_weekday=True)
    assert pattern.weekdays == (0, 1, 2, 3, 4)
    assert pattern.span == (3600 * ends[0], 3600 * ends[-1])
    assert set(ends) <= set(pattern.knots / 3600)
    adjusted = pattern.apply(events.tz_convert("UTC"))["adj_duration"]
    assert_allclose(adjusted.groupby(events.index.hour).mean(), 1, atol=0.15)
