import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support import duration as designs
from tests.checks import central_differences

TESTS = [uhf.RemainingACDTest, uhf.SmoothTransitionTest, uhf.TimeVaryingTest]


class Written(uhf.MeanEquation):
    param_names = ("omega", "alpha.L1", "beta.L1")

    def step(self, params, durations, expected, shift):
        return params[0] + params[1] * durations[0] + params[2] * expected[0] + shift


class NoShift(Written):
    def step(self, params, durations, expected, shift):
        return super().step(params, durations, expected, 0.0)


class OwnPrediction(uhf.ACD):
    def predict(self, params):
        return super().predict(params)


@pytest.fixture(scope="module")
def fit(x):
    return uhf.ACD(x).fit()


def by_regressions(errors, fitted, tested, robust):
    """The statistic by the auxiliary regressions of the paper."""
    surprises = errors - 1
    if not robust:
        return len(errors) * sm.OLS(surprises, np.c_[fitted, tested]).fit().ess / (surprises @ surprises)
    left = tested - fitted @ np.linalg.lstsq(fitted, tested, rcond=None)[0]
    return len(errors) - sm.OLS(np.ones(len(errors)), left * surprises[:, None]).fit().ssr


def log_expected_under(alternative, x, z, first, time):
    """log psi of each alternative, written plainly; the last parameters are zero under the null."""

    def run(params):
        (omega, alpha, beta, b), extra = params[:4], params[4:]
        psi, factor = np.full(len(x), x.mean()), np.ones(len(x))
        for i in np.flatnonzero(~first):
            psi[i] = omega + alpha * x[i - 1] + beta * psi[i - 1] + b * z[i]
            if alternative == "smooth":
                log = np.log(x[i - 1])
                psi[i] += extra @ np.outer([1, x[i - 1]], [log, log**2]).ravel()
            elif alternative == "time":
                psi[i] += extra @ np.outer([1, x[i - 1], psi[i - 1], z[i]], [time[i], time[i] ** 2]).ravel()
            else:
                factor[i] += extra[0] * (x[i - 1] / psi[i - 1] - 1)
                factor[i] += 0 if first[i - 1] else extra[1] * (x[i - 2] / psi[i - 2] - 1)
        return np.log(psi * factor)

    return run


@pytest.mark.parametrize(
    ("test", "alternative", "df"),
    [(TESTS[0], "remaining", 2), (TESTS[1], "smooth", 4), (TESTS[2], "time", 8)],
)
def test_statistics_are_those_of_the_written_out_alternatives(table, test, alternative, df):
    table = table.iloc[:1200]
    results = uhf.ACD.from_formula("x ~ z", table, sessions="day").fit()
    seconds = np.asarray((table.index - table.index[0]).total_seconds())
    time = np.r_[0, seconds[:-1]] / seconds[-1]
    first = np.asarray(table["day"] != table["day"].shift())
    run = log_expected_under(alternative, table["x"].to_numpy(), table["z"].to_numpy(), first, time)
    slopes = central_differences(run, np.r_[results.params, np.zeros(df)], 1e-6)
    errors = np.asarray(results.resid)
    found = test(results, method="plain")
    assert found.df == df
    assert_allclose(found.stat, by_regressions(errors, slopes[:, :4], slopes[:, 4:], True), rtol=1e-5)
    plain = test(results, method="plain", robust=False)
    assert_allclose(plain.stat, by_regressions(errors, slopes[:, :4], slopes[:, 4:], False), rtol=1e-4)
    corrected = test(results)
    assert 1 < corrected.scale < 1.2
    assert_allclose(corrected.stat * corrected.scale, found.stat)


def test_size_in_short_persistent_series():
    pvalues = []
    for seed in range(200):
        x = designs.simulate([0.03, 0.1, 0.87], 1000, seed)
        with designs.quiet():
            results = uhf.ACD(x).fit(start_params=[0.03, 0.1, 0.87], cov_type="opg")
        pvalues.append([test(results).pvalue for test in TESTS])
    assert_allclose(np.mean(pvalues, axis=0), 0.5, atol=0.07)
    assert_allclose(np.mean(np.array(pvalues) < 0.1, axis=0), 0.1, atol=0.05)


@pytest.mark.parametrize(
    ("test", "alternative"), list(zip(TESTS, designs.ALTERNATIVES.values(), strict=True))
)
def test_power_against_its_own_alternative(test, alternative):
    assert test(uhf.ACD(alternative(20_000, np.random.default_rng(1))).fit()).pvalue < 0.001


@settings(max_examples=5)
@given(st.integers(-9, 9))
def test_units_do_not_matter(x, fit, power):
    other = uhf.ACD(x * 10.0**power).fit()
    for test in TESTS:
        assert_allclose(test(other).stat, test(fit).stat, rtol=2e-3)


def test_written_equations_agree_with_compiled_ones(x):
    fit = uhf.ACD(x[:800]).fit()
    written = uhf.ACD(x[:800], mean=Written()).fit(start_params=fit.params)
    own = OwnPrediction(x[:800]).fit(start_params=fit.params)
    for results in (written, own):
        assert_allclose(uhf.RemainingACDTest(results).stat, uhf.RemainingACDTest(fit).stat, rtol=1e-3)
        assert_allclose(uhf.TimeVaryingTest(results).stat, uhf.TimeVaryingTest(fit).stat, rtol=0.1)
    assert not uhf.SmoothTransitionTest(written).notes
    for results in (own, uhf.ACD(x[:800], mean=NoShift()).fit(start_params=fit.params)):
        test = uhf.SmoothTransitionTest(results)
        assert test.df == 4
        assert "next expected duration only" in test.notes[0]


def test_held_parameters_belong_to_the_null(x, fit):
    constrained = uhf.ACD(x, np.arange(len(x)) % 2).fit(fixed={"x1": 0})
    for test in TESTS:
        assert_allclose(test(constrained).stat, test(fit).stat, rtol=1e-3)
    wrong = uhf.ACD(x).fit(fixed={"omega": 0.5, "alpha.L1": 0.01, "beta.L1": 0.49})
    assert uhf.RemainingACDTest(wrong).pvalue < 1e-6
    assert uhf.TimeVaryingTest(wrong).df == 6


def test_a_wrong_distribution_is_not_taken_for_wrong_dynamics(x, fit):
    results = uhf.ACD(x, dist="weibull").fit(fixed={"gamma": 0.6})
    assert abs(results.resid.mean() - 1) > 0.1
    for test in TESTS:
        assert test(results).stat == pytest.approx(test(fit).stat, abs=1)


def test_a_trend_among_the_regressors_is_not_counted_as_memory(x):
    test = uhf.TimeVaryingTest(uhf.ACD(x, np.linspace(0, 1, len(x))).fit())
    assert test.df == 6
    assert "only 6" in test.notes[0]
    assert test.scale < 1.1


def test_time_of_day_is_read_at_the_start_of_each_duration():
    events = designs.trading_days(designs.simulate([0.1, 0.1, 0.8], 6000, 3) * 400, diurnal=False)
    results = uhf.ACD(events["duration"]).fit()
    ends = np.asarray((events.index - events.index.normalize()).total_seconds())
    starts = np.where(events["session"].diff() == 0, ends - events["duration"], ends)
    stat = uhf.TimeVaryingTest(results, time="intraday").stat
    assert_allclose(stat, uhf.TimeVaryingTest(results, time=starts).stat)
    assert abs(stat - uhf.TimeVaryingTest(results, time=ends).stat) > 1


def test_adjusted_durations_leave_the_level_untested():
    events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=3)))
    results = uhf.ACD(events["adj_duration"]).fit()
    test = uhf.TimeVaryingTest(results, time="intraday")
    assert (test.varying, test.df) == (["alpha.L1", "beta.L1"], 4)
    assert uhf.TimeVaryingTest(results, time="intraday", adjusted=False).df == 6
    assert uhf.TimeVaryingTest(results, varying="beta.L1", degree=3).df == 3


def test_zeros_and_doubtful_fits_are_noted(x):
    assert "zeros count as" in uhf.SmoothTransitionTest(uhf.ACD(np.round(x, 1)).fit()).notes[0]
    with designs.quiet():
        unfinished = uhf.ACD(x).fit(maxiter=0)
    with pytest.warns(uhf.InferenceWarning, match="did not converge"):
        assert "did not converge" in str(uhf.RemainingACDTest(unfinished).summary())
    with pytest.warns(uhf.InferenceWarning, match="few for 40"):
        uhf.RemainingACDTest(uhf.ACD(x).fit(), lags=40)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (uhf.RemainingACDTest, {"lags": 0}, "lags must be at least"),
        (uhf.RemainingACDTest, {"robust": "no"}, "robust must be True or False"),
        (uhf.RemainingACDTest, {"method": "exact"}, "method must be one of"),
        (uhf.SmoothTransitionTest, {"degree": 7}, "degree must be at most"),
        (uhf.TimeVaryingTest, {"time": "intraday"}, "needs durations with a DatetimeIndex"),
        (uhf.TimeVaryingTest, {"time": "day"}, "time must be one of"),
        (uhf.TimeVaryingTest, {"time": [1, 2]}, "time has 2 rows"),
        (uhf.TimeVaryingTest, {"time": pd.Series(np.ones(3000))}, "nothing to test"),
        (uhf.TimeVaryingTest, {"varying": ["beta"]}, "Did you mean 'beta.L1'"),
        (uhf.TimeVaryingTest, {"varying": []}, "no parameter to test"),
    ],
)
def test_bad_options(fit, test, options, message):
    with pytest.raises(uhf.InputError, match=message):
        test(fit, **options)


@pytest.mark.parametrize("test", [*TESTS, uhf.ExcessDispersionTest, uhf.PITTest])
def test_results_must_be_fitted_and_have_data(x, fit, test):
    with pytest.raises(uhf.InputError, match="must be a fitted ACD model"):
        test(uhf.ACD(x))
    with pytest.raises(uhf.InputError, match="Too few observations"):
        test(fit.apply(x[:8]))
    bare = fit.apply(x)
    bare.remove_data()
    with pytest.raises(uhf.InputError, match="has no data"):
        test(bare)
