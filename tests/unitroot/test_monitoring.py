import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import uhfmodels as uhf


def test_spy_runs_through_and_the_future_changes_nothing(spy):
    whole = uhf.monitor_unit_root(spy, 60, reps=200)
    assert len(whole.table) == 756 - 59
    assert whole.table.notna().all(axis=None)
    assert pd.Timestamp("2018-12-24 13:00") in whole.table.index
    assert whole.table.loc["2020-03-16 16:00", "regime"] == "explosive"
    for cut in ("2018-04-02 16:00", "2018-07-03 13:00", "2019-08-14 11:15"):
        part = uhf.monitor_unit_root(spy[:cut], 60, reps=200)
        closed = part.table if cut.endswith("00") else part.table[:-1]
        assert_frame_equal(closed, whole.table[: len(closed)], rtol=1e-9, atol=1e-12)
        assert_series_equal(part.jumps, whole.jumps[:cut], rtol=1e-9, atol=1e-12)
    assert all(ax.get_title() and ax.get_legend() for ax in whole.plot().axes)


@pytest.mark.parametrize("options", [{}, {"expanding": True}, {"detect_kwds": {"periodicity": "week"}}])
def test_a_future_of_another_kind_changes_nothing(y, options):
    times = pd.date_range(y.index[-1] + pd.Timedelta("1D"), periods=60_000, freq="1min", name="time")
    future = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(times)).cumsum(), times)
    alone, followed = (uhf.monitor_unit_root(s, 20, reps=100, **options) for s in (y, pd.concat([y, future])))
    assert_frame_equal(alone.table, followed.table[:11], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("method", "expanding"), [("dummies", False), ("corrected", True), ("plain", False)])
def test_each_date_is_the_models_test_of_its_window(y, method, expanding):
    monitor = uhf.monitor_unit_root(y, 20, expanding=expanding, step=5, method=method, alpha=0.1, reps=500)
    assert monitor.table.index.equals(y.index[[779, 974, 1169]])
    for i, (date, row) in enumerate(monitor.table.iterrows()):
        part = y[0 if expanding else 195 * i :][:date]
        results = uhf.JumpDF(part, jumps="detect" if i == 0 else part.index.isin(monitor.jumps.index)).fit()
        expected = results.unit_root_table(0.1, reps=500).loc[method]
        assert_allclose(row.iloc[:5].tolist(), expected.iloc[:5].tolist(), atol=1e-10)
        assert row.iloc[5:].tolist() == [expected["regime"], len(results.jumps), results.nobs]


def test_known_jumps_arrays_and_progress(market, y, capsys):
    dated = uhf.monitor_unit_root(y, 20, jumps=y.index[market["is_jump"]], progress=True)
    assert "11/11" in capsys.readouterr().err
    bare = uhf.monitor_unit_root(y.to_numpy(), 20, jumps=market["is_jump"].to_numpy(), bars_per_day=39)
    assert_frame_equal(bare.table.set_axis(dated.table.index), dated.table)
    assert bare.plot().axes[1].get_xlabel() == "Observation"
    no_jumps = uhf.monitor_unit_root(y, 20, jumps=None).table
    assert_allclose(no_jumps[["lower", "upper"]], [[-2.86, -0.08]] * 11, atol=0.06)


def test_a_bubble_is_an_episode():
    y = uhf.simulate_jump_diffusion(100, jumps=20)["log_price"]
    monitor = uhf.monitor_unit_root(y + 0.5 * np.exp((np.arange(3900) - 3900) / 200), 40, reps=500)
    last = monitor.episodes.iloc[-1]
    assert (last["regime"], last["end"]) == ("explosive", y.index[-1])
    assert monitor.episodes["dates"].sum() == (monitor.table["regime"] != "random walk").sum()
    assert "each date alone" in str(monitor.summary())


def test_flat_windows_have_no_test(y):
    y.iloc[350:] = y.iloc[350]
    with pytest.warns(uhf.InferenceWarning, match="flat or too few: 2"):
        monitor = uhf.monitor_unit_root(y, 20, reps=100)
    assert monitor.table["regime"].isna().tolist() == [False] * 9 + [True] * 2
    assert "flat" in str(monitor.summary())


def test_refusals_and_the_short_window_warning(y):
    for options, message in [
        ({"window": 31}, "has 30"),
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
        uhf.monitor_unit_root(y, 5, reps=100)
