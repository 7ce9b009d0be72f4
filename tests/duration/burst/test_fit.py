import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uhfmodels as uhf
from support.burst import CLOCKS, PARAMS, STEP, market_ticks, simulated


@pytest.mark.parametrize("clock", CLOCKS)
def test_parameters_are_recovered(clock):
    results = uhf.BurstACD(simulated(6000, clock, 1), **CLOCKS[clock]).fit()
    assert results.converged
    assert np.abs((results.params - list(PARAMS.values())) / results.bse).max() < 4


def test_units_do_not_matter():
    x = simulated(2000, "merged", 2)
    seconds, nanoseconds = (uhf.BurstACD(x * unit).fit() for unit in (1, 1e9))
    assert nanoseconds.model.resolution == 1e6
    assert_allclose(nanoseconds.tvalues, seconds.tvalues, rtol=2e-3)
    assert_allclose(nanoseconds.burst_probability, seconds.burst_probability, atol=1e-4)


def test_the_clock_is_found_also_after_an_adjustment():
    x = simulated(500, "merged")
    assert uhf.BurstACD(x).loglike(PARAMS) == uhf.BurstACD(x, resolution=STEP).loglike(PARAMS)
    index = pd.Timestamp("2024-01-02 10:00") + pd.to_timedelta(np.cumsum(np.rint(x / STEP)), "ms")
    factors = 1 + np.cumsum(x) / 3000
    assert_allclose(uhf.BurstACD(pd.Series(x * factors, index)).resolution, STEP * factors, rtol=0.01)
    dithered = x + np.random.default_rng(0).uniform(-STEP / 2, STEP / 2, len(x))
    assert uhf.BurstACD(pd.Series(dithered, index)).resolution is None


@pytest.mark.filterwarnings("ignore::uhfmodels.BoundaryWarning")
def test_no_spike_passes_for_a_gain_where_the_clock_is_hidden():
    x = simulated(2000, "merged", **{"burst.median1": 0.0004})
    hidden = x * np.linspace(1, 1.001, len(x)) ** 3
    with pytest.warns(uhf.InferenceWarning, match="neighbouring durations are equal"):
        results = uhf.BurstACD(hidden).fit()
    assert results.llf < uhf.BurstACD(x).fit().llf


@pytest.mark.filterwarnings("ignore::uhfmodels.BoundaryWarning", "ignore:No standard errors")
def test_data_without_bursts_get_none():
    x = uhf.durations(uhf.simulate_ticks(days=1))["duration"]
    with pytest.warns(uhf.InferenceWarning, match="has no bursts"):
        results = uhf.BurstACD(x).fit()
    assert results.converged
    assert results.df_model == 6
    assert (results.burst_probability == 0).all()
    assert results.llf > uhf.ACD(x, dist="weibull", resolution=1.0).fit().llf - 10


def test_one_kind_of_burst_is_enough_where_there_is_one():
    results = uhf.BurstACD(simulated(3000, **{"burst.share": 1.0})).fit()
    assert results.fixed == ["burst.share", "burst.median2", "burst.sigma2"]
    assert np.isfinite(results.bse).sum() == 11


def test_a_subclass_keeps_its_own_likelihood():
    class Halved(uhf.BurstACD):
        def loglikeobs(self, params):
            return super().loglikeobs(params) / 2

    x = simulated(300)
    fixed = {name: value for name, value in PARAMS.items() if name != "gamma"}
    own, plain = (cls(x).fit(fixed=fixed) for cls in (Halved, uhf.BurstACD))
    assert own.llf == pytest.approx(plain.llf / 2)
    assert "gamma" in str(own.summary())
    with pytest.raises(uhf.InputError, match="overrides loglikeobs"):
        uhf.PITTest(own)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1.0, 0.0] * 50, {}, "resolution="),
        ([1.0, -1.0] * 50, {}, "negative"),
        ([1.0, 0.0] * 50, {"resolution": 1, "ties": "merge"}, "merged ties"),
        ([1.0, 2.0] * 10, {}, "Too few"),
        ([1.0] * 100, {}, "constant"),
        ([0.0] * 100, {"resolution": 1}, "constant"),
        ([1.0, 2.0] * 50, {"resolution": -1}, "resolution"),
        ([1.5, 2.5] * 50, {"resolution": 1}, "does not fit"),
        ([1.0, 2.0] * 50, {"sessions": range(100)}, "sessions are so short"),
    ],
)
def test_bad_input_names_its_cause(x, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.BurstACD(x, **options).fit()


def test_ibm_out_of_sample():
    ticks, hours = market_ticks("ibm", "0[78]")
    x = uhf.durations(ticks, hours=hours)["duration"]
    early, late = x.loc["2013-10-07"], x.loc["2013-10-08"]
    burst = uhf.BurstACD(early).fit().apply(late)
    # The best ACD model that was tried scores 0.68.
    assert burst.llf / len(late) > 0.95
    assert stats.kstest(burst.transforms(), "uniform").statistic < 0.03
    assert burst.fittedvalues.sum() / late.sum() == pytest.approx(1, abs=0.1)
