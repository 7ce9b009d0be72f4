import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import uhfmodels as uhf
from support.duration import coverage_study
from support.market_data import data_file
from tests.checks import central_differences
from tests.duration import reference


@pytest.fixture(scope="module")
def five_days():
    return pd.read_csv(data_file("ibm_adjusted_5days.csv"))["duration"]


def test_engle_linear(engle):
    results = uhf.ACD.from_formula("adj_duration ~ 1", engle).fit()
    assert results.nobs == 52_186
    assert_allclose(results.params, [0.00683, 0.06285, 0.93144], atol=1e-5)
    assert results.llf == pytest.approx(-48166.220, abs=1e-3)


def test_engle_component(engle):
    results = uhf.ACD.from_formula("adj_duration ~ 1", engle, mean="component").fit()
    assert_allclose(results.params.iloc[1:], [0.99974, 0.0208, 0.0499, 0.9135], atol=5e-5)
    assert results.llf == pytest.approx(-48066.62, abs=5e-3)
    assert results.ljung_box(15).stat == pytest.approx(31.7, abs=0.05)
    # The z statistics of alpha and beta in Table I.
    assert_allclose(results.tvalues.iloc[3:], [17.817, 180.032], rtol=0.02)


def test_robust_errors_are_acdms(five_days):
    assert_allclose(uhf.ACD(five_days).fit().bse, [0.03723, 0.008836, 0.01759], rtol=0.02)


def test_estimates_and_theorem_1_from_plain_code(x):
    x = x[:800]

    def log_psi(p):
        return np.log(reference.linear(x, p[0], p[1:2], p[2:]))

    results = uhf.ACD(x).fit()
    plain = optimize.minimize(
        lambda p: np.sum((logs := log_psi(p)) + x / np.exp(logs)), [0.1, 0.1, 0.8], bounds=[(0.01, 0.95)] * 3
    )
    assert_allclose(results.params, plain.x, atol=1e-3)
    slopes = central_differences(log_psi, results.params, 1e-6)
    scores = slopes * (x / np.exp(log_psi(results.params)) - 1)[:, None]
    inverse = np.linalg.inv(slopes.T @ slopes)
    assert_allclose(results.cov_params(), inverse @ scores.T @ scores @ inverse, rtol=1e-5)


def test_robust_intervals_cover_under_the_wrong_distribution_and_plain_ones_do_not():
    robust, size = coverage_study("linear", 0.6, "exponential", "robust", 6000, runs=200)
    plain, _ = coverage_study("linear", 0.6, "exponential", "nonrobust", 6000, runs=60)
    assert ((robust > 0.9) & (robust < 0.99)).all()
    assert (plain < 0.88).all()
    assert size[0] < 0.1


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"order": (2, 1), "dist": "weibull"}, [0.1, 0.15, -0.05, 0.8, 0.2, 1.3]),
        ({"mean": "component"}, [1.0, 0.995, 0.02, 0.1, 0.6, 0.2]),
    ],
)
def test_recovers_parameters_with_exog_on_a_long_series(options, truth):
    z = np.random.default_rng(3).random(250_000)
    x = uhf.ACD(z, z, **options).simulate(truth, len(z), rng=4)
    results = uhf.ACD(x, z, **options).fit()
    assert (np.abs(results.params - truth) < 3.5 * results.bse).all()


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("options", [{}, {"dist": "weibull"}, {"order": (2, 1)}, {"mean": "component"}])
def test_units_do_not_matter(options, unit):
    x = uhf.ACD([1.0], mean="component").simulate([1.0, 0.99, 0.03, 0.1, 0.6], 8000, rng=1)
    z = np.random.default_rng(0).random(len(x))
    base, scaled = uhf.ACD(x, z, **options).fit(), uhf.ACD(x * unit, z * 1e6, **options).fit()
    assert_allclose(scaled.tvalues, base.tvalues, rtol=1e-5)
    assert scaled.llf == pytest.approx(base.llf - len(x) * np.log(unit), abs=1e-6)
    both = "omega = 0, alpha.L1 = 0"
    assert scaled.wald_test(both).statistic == pytest.approx(base.wald_test(both).statistic, rel=1e-5)


def test_no_dependence_ends_on_the_boundary_and_says_so():
    x = np.tile([0.5, 1.5], 300) * np.random.default_rng(0).uniform(0.9, 1.1, 600)
    with pytest.warns((uhf.BoundaryWarning, uhf.InferenceWarning)) as caught:
        results = uhf.ACD(x).fit()
    assert uhf.BoundaryWarning in {warning.category for warning in caught}
    assert caught[0].filename == __file__
    assert "alpha.L1" in results.on_boundary
    assert results.params[1] == 0
    assert np.isnan(results.bse[1])
    assert "alpha.L1 is on the boundary" in str(results.summary())
    assert "beta is not identified" in " ".join(results.notes)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("options", [{}, {"order": (2, 2)}, {"mean": "component"}, {"dist": "weibull"}])
@pytest.mark.parametrize("seed", range(3))
def test_independent_durations_fit_at_least_as_well_as_a_constant(options, seed):
    x = np.random.default_rng(seed).exponential(size=300)
    results = uhf.ACD(x, **options).fit()
    assert results.llf >= -len(x) * (np.log(x.mean()) + 1) - 1e-6
    assert np.isfinite(results.bse).all() or results.notes
