"""The specification tests on fits that have a resolution of their own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.burst import stamped

TESTS = [uhf.PITTest, uhf.ExcessDispersionTest, uhf.RemainingACDTest, uhf.SmoothTransitionTest]


def seconds(ties, dist="weibull", shape=0.8):
    x = stamped(uhf.ACD([1.0], dist=dist).simulate([0.4, 0.1, 0.8, shape], 4000, 1), 1.0)
    return x if ties == "keep" else x[x > 0]


@pytest.mark.parametrize("ties", ["keep", "merge"])
def test_a_right_model_passes_and_a_wrong_one_fails(ties):
    right = uhf.ACD(seconds(ties), dist="weibull", resolution=1.0).fit()
    assert min(test(right).pvalue for test in TESTS) > 0.001
    assert np.isfinite(right.intensity(baseline="parametric")).all()
    assert "Resolution" in str(right.summary())
    wrong = uhf.ACD(seconds(ties), resolution=1.0).fit()
    assert uhf.PITTest(wrong).pvalue < 0.001


def test_likelihood_ratios_need_one_clock():
    x = seconds("keep")
    large = uhf.ACD(x, dist="weibull", resolution=1.0).fit()
    with pytest.raises(uhf.InputError, match="differ in resolution"):
        uhf.LikelihoodRatioTest(uhf.ACD(x).fit(), large)
    small = large.model.fit(fixed={"alpha.L1": 0.1})
    test = uhf.LikelihoodRatioTest(small, large)
    assert test.ratio == pytest.approx(2 * (large.llf - small.llf))
    assert test.scale == pytest.approx(1, abs=0.25)
    with pytest.raises(uhf.InputError, match="cannot draw rounded"):
        uhf.LikelihoodRatioTest(small, large, method="bootstrap")


@pytest.mark.filterwarnings("ignore::uhfmodels.InferenceWarning", "ignore::uhfmodels.BoundaryWarning")
def test_adjusted_durations_keep_their_steps_in_the_hold_out():
    events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=1))).iloc[:600]
    steps = events["adj_duration"] / events["duration"]
    by_span, by_row = (uhf.ACD(events["adj_duration"], resolution=value) for value in ("1s", steps))
    table = uhf.compare_acd([by_span, by_row], diagnostics=False)
    assert table["log_loss"].iloc[0] == pytest.approx(table["log_loss"].iloc[1], abs=1e-4)
    assert not table["notes"].str.contains("compare").any()


def test_the_half_life_interval_is_that_of_alpha_plus_beta():
    results = uhf.ACD(pd.Series(seconds("merge"))).fit()
    ends = results.t_test([0, 1, 1]).conf_int()[0]
    assert_allclose(results.half_life_interval(), np.log(0.5) / np.log(ends), rtol=1e-6)
