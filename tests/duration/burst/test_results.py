import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import uhfmodels as uhf
from support.burst import CLOCKS, PARAMS, STEP, simulated


def known(clock, nobs=2000):
    return uhf.BurstACD(simulated(nobs, clock), **CLOCKS[clock]).fit(fixed=PARAMS)


@pytest.fixture(scope="module")
def fitted():
    return uhf.BurstACD(pd.Series(simulated(3000, "merged", 1))).fit()


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("method", ["bootstrap", "parametric"])
def test_futures_follow_the_models_own_distribution(clock, method):
    results = known(clock)
    durations, expected = results.simulate_paths(3, 20_000, method=method)
    assert_allclose(expected[:, 0], results.append([STEP]).fittedvalues[-1])
    assert_allclose(durations.mean(axis=0), expected.mean(axis=0), rtol=0.1)
    upper = results.forecast(method=method, alpha=0.2)["upper"].iloc[0]
    upper = upper if clock == "exact" else round(upper / STEP) * STEP
    assert results.append([upper]).transforms()[-1] == pytest.approx(0.9, abs=0.02)
    assert (durations == 0).any() == (clock == "kept")


def test_a_new_session_starts_from_the_long_run_levels():
    results = known("exact")
    assert results.forecast(new_session=True, paths=5)["mean"].iloc[0] == pytest.approx(
        results.fittedvalues[0]
    )


def test_the_intensity_integrates_to_the_cox_snell_residual():
    results = known("exact", 30)
    shares = np.geomspace(1e-12, 1, 300)
    waits = np.outer(shares, results.model.endog)
    rates = np.array([results.intensity(row) for row in waits])
    integrals = integrate.simpson(rates * waits, x=np.log(shares), axis=0)
    assert_allclose(integrals, -np.log1p(-results.transforms()), rtol=2e-3)


def test_the_intensity_on_a_clock_is_near_the_exact_one():
    x = simulated(500, "kept")
    rounded = uhf.BurstACD(x, resolution=STEP).fit(fixed=PARAMS)
    weibull = 0.8 / 0.5 * (0.5 / rounded.slow_scale) ** 0.8
    assert_allclose(rounded.intensity(0.5), weibull, rtol=1e-3)
    assert np.isfinite(rounded.intensity()).all()
    assert np.median(rounded.intensity(0.5, baseline="neighbors") / weibull) == pytest.approx(1, abs=0.25)


def test_appending_changes_nothing_earlier_also_after_saving(fitted):
    file = io.BytesIO()
    fitted.save(file)
    longer = uhf.load(file).append(pd.Series([0.004, 2.0]))
    assert_allclose(longer.burst_probability.iloc[:-2], fitted.burst_probability)
    assert longer.burst_probability.iloc[-2:].round().tolist() == [1, 0]
    assert fitted.apply([2.0, 4.0] * 10).model.resolution == STEP
    with pytest.raises(uhf.InputError, match="merged ties"):
        fitted.append([0.0])


def test_the_half_life_interval_is_that_of_rho(fitted):
    ends = np.log(0.5) / np.log(fitted.conf_int().loc["rho"].to_numpy())
    assert_allclose(fitted.half_life_interval(), np.where(ends > 0, ends, np.inf), rtol=1e-6)
    assert np.isnan(known("exact", 50).half_life_interval()).all()


def test_a_biased_mean_is_noted_and_warned_of(fitted):
    results = fitted.model.fit(fixed=PARAMS | {"omega": 5.0, "phi": 0.0})
    assert "times the observed ones" in " ".join(str(results.summary()).split())
    with pytest.warns(uhf.InferenceWarning, match="times the observed ones"):
        results.forecast(paths=10)


def test_tests_of_the_distribution_accept_it_and_reject_another(fitted):
    assert uhf.PITTest(fitted).pvalue > 0.001
    assert uhf.ExcessDispersionTest(fitted).pvalue > 0.001
    wrong = fitted.apply(simulated(3000, "merged", 1, gamma=0.5))
    assert uhf.PITTest(wrong, method="plain").pvalue < 1e-6
    assert uhf.ExcessDispersionTest(wrong, method="plain").pvalue < 1e-6
    with pytest.raises(uhf.InputError, match="BurstACD does not have"):
        uhf.RemainingACDTest(fitted)


def test_compare_acd_holds_out_and_marks_another_clock(fitted):
    x = pd.Series(fitted.model.endog)
    models = [uhf.ACD(x), uhf.ACD(x, dist="weibull", resolution=STEP), fitted]
    with pytest.warns(uhf.InferenceWarning, match="notes"):
        table = uhf.compare_acd(models, holdout=500)
    assert table["log_loss"].idxmin() == "burst"
    assert table["notes"].str.contains("do not compare").tolist() == [True, False, False]
    early = uhf.BurstACD(x.iloc[:-500]).fit()
    by_hand = -fitted.model.loglikeobs(early.params)[-500:].mean()
    assert table.loc["burst", "log_loss"] == pytest.approx(by_hand, abs=1e-4)


@pytest.mark.parametrize("clock", ["exact", "kept"])
def test_the_plot_shows_a_model_that_matches_the_histogram(clock):
    histogram = known(clock).plot_diagnostics().axes[2]
    data, model, _ = (patch.get_data().values for patch in histogram.patches)
    assert_allclose(model, data, atol=0.02)
