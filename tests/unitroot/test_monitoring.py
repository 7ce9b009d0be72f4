from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import uhfmodels as uhf
from uhfmodels.unitroot.alarms import alarm_level

# A short horizon needs few draws.
monitor_briefly = partial(uhf.monitor_unit_root, horizon=5, reps=100)


def test_spy_runs_through_and_the_future_changes_nothing(spy):
    spy = spy["2019-10":"2020-04"]
    whole = monitor_briefly(spy, 60)
    assert len(whole.table) == spy.index.normalize().nunique() - 59
    assert whole.table.notna().all(axis=None)
    for cut in ("2020-01-10 16:00", "2020-03-03 11:15"):
        part = monitor_briefly(spy[:cut], 60)
        closed = part.table if cut.endswith("00") else part.table[:-1]
        assert_frame_equal(closed, whole.table[: len(closed)], rtol=1e-9, atol=1e-12)
        assert_series_equal(part.jumps, whole.jumps[:cut], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"expanding": True}, {"detect_kwds": {"periodicity": "week"}}])
def test_a_future_of_another_kind_changes_nothing(y, options):
    times = pd.date_range(y.index[-1] + pd.Timedelta("1D"), periods=6_000, freq="1min", name="time")
    future = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(times)).cumsum(), times)
    alone, followed = (monitor_briefly(s, 20, **options) for s in (y, pd.concat([y, future])))
    assert_frame_equal(alone.table, followed.table[:11], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("method", "expanding"), [("dummies", False), ("corrected", True), ("plain", False)])
def test_each_date_is_the_models_test_of_its_window(y, method, expanding):
    options = {"lags": int(expanding), "reps": 500}
    monitor = monitor_briefly(y, 20, expanding=expanding, step=5, method=method, alpha=0.1, rng=1, **options)
    assert monitor.table.index.equals(y.index[[779, 974, 1169]])
    rng = np.random.default_rng(1)
    for i, (date, row) in enumerate(monitor.table.iterrows()):
        part = y[0 if expanding else 195 * i :][:date]
        results = uhf.JumpDF(part, jumps=part.index.isin(monitor.jumps.index)).fit()
        expected = results.unit_root_table(0.1, rng=rng, **options).loc[method]
        assert_allclose(row.iloc[:5].tolist(), expected.iloc[:5].tolist(), atol=1e-10)
        assert row.iloc[5:8].tolist() == [expected["regime"], len(results.jumps), results.nobs - expanding]


def test_the_options_of_laurent_and_shi(y):
    options = {"bootstrap": False, "reps": 500}
    first = monitor_briefly(y, 20, detect_kwds={"method": "laurent-shi"}, **options).table.iloc[0]
    results = uhf.JumpDF(y[:780], jumps=uhf.detect_jumps(y[:780], method="laurent-shi")).fit()
    expected = results.unit_root_table(**options).loc["dummies"]
    assert_allclose(first.iloc[:5].tolist(), expected.iloc[:5].tolist(), atol=1e-10)


def test_the_alarms_level_against_known_cases():
    assert alarm_level(0.05, 1, 60, 1, False, True) == 0.025
    # Windows that do not overlap are independent, so Sidak's level is exact.
    assert alarm_level(0.2, 10, 20, 20, False, True) == pytest.approx((1 - 0.8**0.1) / 2, rel=0.12)
    rolling, expanding = (alarm_level(0.05, 30, 60, 1, grows, True) for grows in (False, True))
    assert 1.5 * 0.05 / 60 < rolling < expanding < 0.025
    assert alarm_level(1e-4, 10, 60, 1, False, True) == 1e-4 / 20


def test_false_alarms_keep_their_chance_where_regimes_do_not():
    rng = np.random.default_rng(0)
    options = {"alpha": 0.2, "horizon": 10, "step": 4, "jumps": None, "bars_per_day": 2, "reps": 100}
    scales = np.linspace(0.01, 0.04, 152)
    walks = (np.cumsum(0.004 + scales * rng.normal(size=152)) for _ in range(100))
    tables = [uhf.monitor_unit_root(walk, 40, rng=rng, **options).table for walk in walks]
    assert 0.08 < np.mean([(table["alarm"] != "none").any() for table in tables]) < 0.32
    assert np.mean([(table["regime"] != "random walk").any() for table in tables]) > 0.7


def test_known_jumps_arrays_and_progress(market, y, capsys):
    dated = monitor_briefly(y, 20, jumps=y.index[market["is_jump"]], progress=True)
    assert "11/11" in capsys.readouterr().err
    bare = monitor_briefly(y.to_numpy(), 20, jumps=market["is_jump"].to_numpy(), bars_per_day=39)
    assert_frame_equal(bare.table.set_axis(dated.table.index), dated.table)
    assert bare.plot().axes[1].get_xlabel() == "Observation"
    no_jumps = monitor_briefly(y, 20, jumps=None, bootstrap=False, reps=10_000).table
    assert_allclose(no_jumps[["lower", "upper"]], [[-2.86, -0.08]] * 11, atol=0.06)


def test_a_bubble_raises_an_alarm_and_is_an_episode():
    y = uhf.simulate_jump_diffusion(70, jumps=14)["log_price"].tz_localize("America/New_York")
    monitor = uhf.monitor_unit_root(y + 0.5 * np.exp((np.arange(2730) - 2730) / 200), 40)
    table = monitor.table
    assert monitor.episodes[["regime", "end"]].to_numpy().tolist() == [["explosive", y.index[-1]]]
    assert monitor.episodes["start"][0] == table.index[table["alarm"] == "explosive"][0]
    assert monitor.pointwise_episodes["dates"].sum() == (table["regime"] != "random walk").sum()
    assert ((table["alarm_lower"] < table["lower"]) & (table["upper"] < table["alarm_upper"])).all()
    assert "false alarm in 252 dates is about 5%" in str(monitor.summary())
    assert all(ax.get_title() and ax.get_legend() for ax in monitor.plot().axes)


def test_a_level_beyond_the_draws_warns(y):
    with pytest.warns(uhf.InferenceWarning, match="No alarm can sound"):
        assert (uhf.monitor_unit_root(y, 30, alpha=1e-4).table["alarm"] == "none").all()


def test_flat_windows_have_no_test(y):
    y.iloc[350:] = y.iloc[350]
    with pytest.warns(uhf.InferenceWarning, match="flat or too few: 2"):
        monitor = monitor_briefly(y, 20)
    assert monitor.table["regime"].isna().tolist() == [False] * 9 + [True] * 2
    assert monitor.table["alarm"].isna().sum() == 2
    assert "flat" in str(monitor.summary())


def test_refusals_and_the_short_window_warning(y):
    for options, message in [
        ({"window": 31}, "has 30"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10**6}, "at most 2,520"),
        ({"bootstrap": False, "drift": True}, "needs the bootstrap"),
        ({"window": "20D"}, "integer"),
        ({"jumps": uhf.detect_jumps(y)}, "seen the future"),
        ({"jumps": [True]}, "aligned"),
        ({"detect_kwds": {"centre": False}}, "Did you mean 'center'"),
        ({"detect_kwds": {"window": 900}}, "at most 779"),
        ({"jumps": None, "detect_kwds": {"window": 20}}, "no use"),
    ]:
        with pytest.raises(uhf.InputError, match=message):
            uhf.monitor_unit_root(y, **{"window": 20} | options)
    with pytest.raises(uhf.InputError, match="bars_per_day"):
        uhf.monitor_unit_root(y.to_numpy(), 20)
    with pytest.warns(uhf.InferenceWarning, match="spans 5 days"):
        monitor_briefly(y, 5)
