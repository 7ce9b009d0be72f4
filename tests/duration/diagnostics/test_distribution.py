import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import uhfmodels as uhf
from support import duration as designs
from uhfmodels.duration.clock import clock_steps

# These fits take rounded stamps as exact on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:The time stamps are rounded")

WEIBULL = [0.1, 0.1, 0.8, 0.8]


class Written(uhf.DurationDistribution):
    param_names, start_params = ("gamma",), (0.9,)

    def logpdf(self, errors, params):
        return stats.weibull_min.logpdf(errors, params[0], scale=1 / special.gamma(1 + 1 / params[0]))


class OwnLikelihood(uhf.ACD):
    def loglikeobs(self, params):
        return super().loglikeobs(params)


@pytest.fixture(scope="module")
def fit(x):
    return uhf.ACD(x, dist="weibull").fit()


@pytest.fixture(scope="module")
def rounded():
    return uhf.ACD(designs.stamped(5 * designs.simulate(WEIBULL, 2000, 1)), dist="weibull").fit()


def test_exponential_dispersion_has_half_the_textbook_variance(x):
    results = uhf.ACD(x).fit()
    errors, nobs = results.resid, len(x)
    plain = uhf.ExcessDispersionTest(results, method="plain")
    assert_allclose(plain.stat, np.sqrt(nobs) * (errors.var() - 1) / np.sqrt(8))
    assert_allclose(plain.pvalue, stats.norm.sf(plain.stat))
    # Less its regression on the score, the moment is twice the second Laguerre polynomial.
    test = uhf.ExcessDispersionTest(results)
    assert_allclose(test.stat, special.eval_laguerre(2, errors).sum() / np.sqrt(nobs), rtol=1e-4)
    assert_allclose(test.null_distribution.stats("s"), 10 / np.sqrt(nobs), rtol=0.01)
    assert test.pvalue < 1e-6


def test_known_parameters_leave_the_textbook_forms(x):
    known = dict(zip(["omega", "alpha.L1", "beta.L1", "gamma"], [0.1, 0.15, 0.75, 0.85], strict=True))
    results = uhf.ACD(x, dist="weibull").fit(fixed=known)
    plain = uhf.ExcessDispersionTest(results, method="plain")
    assert uhf.ExcessDispersionTest(results).stat == pytest.approx(plain.stat, abs=0.02)
    transforms = stats.weibull_min.cdf(results.resid * special.gamma(1 + 1 / 0.85), 0.85)
    test = uhf.PITTest(results)
    assert_allclose(test.transforms, transforms, atol=1e-12)
    assert_allclose(test.cox_snell, stats.expon.ppf(transforms), rtol=1e-6)
    assert_allclose([test.stat, test.pvalue], stats.chisquare(np.histogram(transforms, 20, (0, 1))[0]))


def test_corrected_pearson_is_the_least_over_the_parameters(fit):
    """The counts' distance from the span of the derivatives of the bins' probabilities."""
    test, gamma = uhf.PITTest(fit, bins=10), fit.params[-1]
    hazards = stats.expon.ppf(np.arange(1, 10) / 10)
    by_scale = hazards * np.exp(-hazards)
    slopes = np.diff([by_scale, by_scale * np.log(hazards) / gamma], prepend=0, append=0).T
    deviations = (test.counts - 300) / np.sqrt(300)
    assert test.df == 7
    assert_allclose(test.stat, np.linalg.lstsq(slopes, deviations, rcond=None)[1], rtol=2e-3)


def test_sides_of_the_dispersion_test(fit):
    greater, less, both = (
        uhf.ExcessDispersionTest(fit, alternative=side) for side in ("greater", "less", "two-sided")
    )
    assert_allclose(greater.pvalue + less.pvalue, 1)
    assert_allclose(both.pvalue, 2 * min(greater.pvalue, less.pvalue))
    assert less.critical_values["1%"] < less.critical_values["5%"] < 0 < greater.critical_values["5%"]
    assert abs(both.critical_values["5%"]) > 1.7


def test_size_with_an_estimated_shape():
    pvalues = []
    for seed in range(80):
        with designs.quiet():
            model = uhf.ACD(designs.simulate(WEIBULL, 1500, seed), dist="weibull")
            results = model.fit(start_params=WEIBULL, cov_type="opg")
        pvalues.append([uhf.ExcessDispersionTest(results).pvalue, uhf.PITTest(results).pvalue])
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(pvalues)) > 0.01


@pytest.mark.parametrize(
    ("rounding", "clock"),
    [("stamps", designs.stamped), ("nearest", np.round), ("up", np.ceil), ("down", np.floor)],
)
def test_rounding_is_not_taken_for_a_wrong_distribution(rounding, clock):
    seconds = clock(6 * designs.simulate(WEIBULL, 6000, 2))
    results = uhf.ACD(seconds[seconds > 0], dist="weibull").fit()
    assert uhf.PITTest(results, rounding=rounding).pvalue > 0.01
    assert uhf.PITTest(results, resolution=None).pvalue < 1e-6
    # The draws alone are not enough: the fit is biased.
    assert uhf.PITTest(results, rounding=rounding, method="plain").pvalue < 1e-4


def test_zeros_stay_in_the_distribution_and_a_wrong_distribution_is_still_found():
    for gamma in (1.0, 0.8):
        seconds = np.diff(np.floor(np.cumsum(3 * designs.simulate([*WEIBULL[:3], gamma], 4000, 3))))
        results = uhf.ACD(seconds).fit()
        for test in (uhf.PITTest, uhf.ExcessDispersionTest):
            assert test(results).pvalue > 0.01 if gamma == 1 else test(results).pvalue < 1e-6
    with pytest.raises(uhf.InputError, match="cannot give durations of zero"):
        uhf.PITTest(results, rounding="up")


def test_each_transform_lies_in_the_probability_of_its_step():
    seconds = np.diff(np.floor(np.cumsum(3 * designs.simulate(WEIBULL[:3], 500, 3))))
    results = uhf.ACD(seconds).fit()
    rate = 1 / results.fittedvalues
    # For exponential errors the mean of the survivor function over a step has a closed form.
    beyond = np.exp(-seconds * rate) * -np.expm1(-rate) / rate
    before = np.where(seconds == 0, 1, beyond * np.exp(rate))
    share = (before - 1 + uhf.PITTest(results, method="plain").transforms) / (before - beyond)
    assert -0.002 < share.min() < 0.02
    assert 0.98 < share.max() < 1.002


def test_adjusted_durations_have_a_step_for_each_row():
    events = uhf.adjust_diurnal(designs.trading_days(10 * designs.simulate(WEIBULL, 4680, 4), rounded=True))
    test = uhf.PITTest(uhf.ACD.from_formula("adj_duration ~ 1", events, dist="weibull").fit())
    assert test.pvalue > 0.01
    assert test.transforms.index.equals(events.index)
    results = uhf.ACD(events["adj_duration"], dist="weibull").fit()
    assert_allclose(uhf.PITTest(results, durations=events["duration"], resolution="1s").stat, test.stat)
    assert_allclose(
        uhf.PITTest(results, resolution=events["adj_duration"] / events["duration"]).stat, test.stat
    )
    with pytest.warns(uhf.InferenceWarning, match="pass the unadjusted ones"):
        assert uhf.PITTest(results).pvalue < 1e-6
    with pytest.raises(uhf.InputError, match="off-grid values, first at row 0"):
        uhf.PITTest(results, resolution="1s")


def test_steps_follow_dropped_rows_and_fill_in_zeros():
    table = pd.DataFrame({"duration": [2, 0, 4, np.nan, 3], "adj_duration": [1, 0, 4, np.nan, 6]})
    model = uhf.ACD.from_formula("adj_duration ~ 1", table, missing="drop")
    assert_allclose(clock_steps(model._sample, "auto", None)[0], [0.5, 0.75, 1, 2])


@settings(max_examples=20)
@given(
    st.sampled_from([1e-6, 1e-3, 0.25, 1.0, 60.0, 1e9]), st.sampled_from([3, 100, 5000]), st.integers(0, 99)
)
def test_the_step_is_found_through_floating_point_noise(step, mean, seed):
    exact = np.random.default_rng(seed).exponential(mean, 2000)
    stamps = 34_200 + np.floor(np.cumsum(exact)) * step
    assert_allclose(clock_steps(uhf.ACD(np.diff(stamps))._sample, "auto", None)[0], step, rtol=1e-5)
    assert clock_steps(uhf.ACD(exact * step)._sample, "auto", None)[0] is None


def test_draws_are_reproducible_and_units_do_not_matter(rounded):
    test = uhf.PITTest(rounded)
    assert_array_equal(uhf.PITTest(rounded).transforms, test.transforms)
    assert uhf.PITTest(rounded, rng=1).stat != test.stat
    nanoseconds = uhf.ACD(rounded.model.endog * 1e9, dist="weibull").fit()
    assert_allclose(uhf.PITTest(nanoseconds).transforms, test.transforms, atol=1e-3)


def test_a_written_distribution_agrees_with_the_built_in_one(fit, rounded):
    for results in (fit, rounded):
        written = uhf.ACD(results.model.endog, dist=Written()).fit(start_params=results.params)
        assert uhf.ExcessDispersionTest(written).stat == pytest.approx(
            uhf.ExcessDispersionTest(results).stat, abs=0.02
        )
    assert uhf.PITTest(fit.apply(fit.model.endog)).stat == pytest.approx(uhf.PITTest(fit).stat)
    with pytest.raises(uhf.InputError, match="no known distribution"):
        uhf.PITTest(OwnLikelihood(fit.model.endog, dist="weibull").fit(start_params=fit.params))


def test_summaries_and_plots(rounded):
    test = uhf.PITTest(rounded)
    assert "rounded to steps of 1;" in str(test.summary())
    (ax,) = test.plot().axes
    assert_allclose(ax.patches[0].get_data().values.mean(), 1)
    assert uhf.ExcessDispersionTest(rounded).plot().axes[0].get_legend()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": 1}, "bins must be at least 2"),
        ({"bins": 3}, "bins must be at least 4 for this distribution"),
        ({"resolution": "soon"}, "resolution must be"),
        ({"resolution": "1"}, "resolution must be"),
        ({"resolution": 0}, "resolution must be above 0"),
        ({"resolution": np.zeros(3000)}, "zero or negative"),
        ({"resolution": [1, 1]}, "resolution has 2 rows"),
        ({"resolution": None, "durations": [1]}, "no use"),
        ({"durations": "duration"}, "Column names work in from_formula"),
        ({"durations": np.zeros(3000)}, "mismatched values, first at row 0"),
        ({"rounding": "ceil"}, "rounding must be one of"),
        ({"rng": -1}, "rng must be"),
    ],
)
def test_bad_options(fit, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.PITTest(fit, **options)
