"""A figure depends on the data and the arguments, not on the route by which the results came."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support import duration as designs
from tests.checks import assert_derivatives

# These fits take rounded stamps as exact on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:The time stamps are rounded")

TESTS = [
    uhf.PITTest,
    uhf.ExcessDispersionTest,
    uhf.RemainingACDTest,
    uhf.SmoothTransitionTest,
    uhf.TimeVaryingTest,
]


def reloaded(results):
    file = io.BytesIO()
    results.save(file)
    return uhf.load(file)


def fit(events):
    return uhf.ACD.from_formula("adj_duration ~ 1", events, dist="weibull").fit()


@pytest.fixture(scope="module")
def events():
    seconds = 10 * designs.simulate([0.1, 0.1, 0.8, 0.8], 4680, 4)
    return uhf.adjust_diurnal(designs.trading_days(seconds, rounded=True))


def test_every_figure_survives_saving(events):
    def figures(results):
        tests = [test(results).stat for test in TESTS]
        named = uhf.PITTest(results, durations="duration").stat
        return np.r_[
            tests,
            named,
            results.half_life,
            results.hazard(),
            results.intensity(),
            results.forecast(2)["upper"],
        ]

    results = fit(events)
    assert_allclose(figures(reloaded(results)), figures(results), rtol=1e-6)


@pytest.mark.parametrize("rows", [1, 3000])
def test_appended_rows_keep_the_verdict(events, rows):
    early = fit(events.iloc[:-rows])
    expected = uhf.PITTest(early.apply(events), durations=events["duration"]).stat
    for later in (events.iloc[-rows:], events["adj_duration"].iloc[-rows:]):
        test = uhf.PITTest(early.append(later))
        assert test.pvalue > 0.01
        assert test.stat == pytest.approx(expected, abs=3)


def test_time_stamps_stand_in_for_durations_that_an_old_file_lacks(events):
    results = fit(events)
    old = reloaded(results)
    old.model._sample.auxiliary.clear()
    assert_allclose(uhf.PITTest(old).transforms, uhf.PITTest(results).transforms, atol=0.01)


@pytest.mark.parametrize("dated", [False, True])
def test_unknown_raw_durations_draw_a_warning(events, dated):
    index = pd.date_range("2024", periods=len(events), freq="7s") if dated else pd.RangeIndex(len(events))
    table = events.set_axis(index)
    results = fit(table.iloc[:-500]).append(table["adj_duration"].iloc[-500:])
    with pytest.warns(uhf.InferenceWarning, match="unadjusted durations of .* rows are unknown"):
        uhf.PITTest(results)


def test_the_default_threshold_has_not_seen_the_held_out_rows():
    x = designs.simulate([0.1, 0.1, 0.8], 2000, 1) * np.repeat([1, 3], [1600, 400])
    with designs.quiet():
        default = uhf.ACD(x, mean="threshold").fit()
        given = [uhf.ACD(x, mean="threshold", breaks=point) for point in (x[:1600].mean(), 1.001 * x.mean())]
        losses = uhf.compare_acd([default, reloaded(default), *given], diagnostics=False)["qlike"].to_numpy()
    assert_allclose(losses[:2], losses[2], rtol=1e-7)
    assert abs(losses[3] - losses[2]) > 1e-4


def test_derivatives_follow_a_changed_attribute():
    model = uhf.ACD(designs.simulate([0.1, 0.1, 0.8], 500, 1))
    params = np.asarray(model.fit().params)
    before = model.score(params)
    model.initial = 20
    assert model.predict(params)[0] == 20
    assert np.abs(model.score(params) - before).max() > 1
    assert_derivatives(model, params)
