"""The specification tests across the built-in equations and distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support import duration as designs
from tests.checks import central_differences
from tests.duration.comparison.test_comparison import fit
from tests.duration.diagnostics.test_mean import TESTS
from uhfmodels.duration.diagnostics.fit import log_gradients
from uhfmodels.duration.diagnostics.transforms import _tabulated
from uhfmodels.duration.distributions import DISTRIBUTIONS
from uhfmodels.duration.means import MEANS


@pytest.mark.parametrize("mean", MEANS)
def test_every_equation_with_exog_sessions_and_a_fixed_parameter(table, mean):
    table = table.iloc[:1500].assign(shift=lambda rows: np.sin(rows["z"] * 9))
    model, wider = (
        uhf.ACD.from_formula(f, table, mean=mean, sessions="day") for f in ("x ~ z", "x ~ z + shift")
    )
    start = model.start_params
    expected = central_differences(lambda at: np.log(wider.predict(at)), np.r_[start, 0], 1e-8).T
    assert_allclose(
        log_gradients(model._structure(), start, table[["shift"]].to_numpy().T),
        expected,
        rtol=1e-3,
        atol=1e-4,
    )
    with designs.quiet():
        results = model.fit(start, fixed={"z": 0}, maxiter=4, cov_type="opg")
        assert all(0 < test(results).pvalue < 1 for test in TESTS)


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_every_distribution_passes_on_its_own_durations(dist):
    source = uhf.ACD([1.0], dist=dist)
    params = np.r_[0.1, 0.1, 0.8, source.distribution.start_params]
    x = source.simulate(params, 1000, rng=1)
    with designs.quiet():
        results = uhf.ACD(x, dist=dist).fit(params, cov_type="opg")
    test = uhf.PITTest(results)
    assert test.pvalue > 0.01
    assert test.df == 18 - len(params[3:])
    errors, distribution = np.geomspace(1e-3, 10, 50), source.distribution
    assert_allclose(
        _tabulated(distribution, params[3:])(errors), distribution.sf(errors, params[3:]), rtol=1e-6
    )


def test_a_distribution_at_its_limit_and_on_rounded_durations():
    x = designs.simulate([0.1, 0.1, 0.8, 0.8], 1500, 0, dist="lognormal") ** 1.1
    lognormal, gengamma = (fit(designs.stamped(8 * x), dist=dist) for dist in ("lognormal", "gengamma"))
    assert gengamma.on_boundary == ["kappa"]
    assert uhf.LikelihoodRatioTest(lognormal, gengamma).pvalue == 1
    test = uhf.PITTest(gengamma)
    assert test.df == 16
    assert test.pvalue > 0.01


def test_burr_at_its_weibull_limit_has_no_dispersion_left_to_test():
    x = designs.simulate([0.1, 0.1, 0.8, 2.0], 1000, 0, dist="gamma")
    results = fit(np.minimum(x, 2), dist="burr")
    assert "sigma2" in results.on_boundary
    with pytest.raises(uhf.InputError, match="Use PITTest"):
        uhf.ExcessDispersionTest(results)


@pytest.mark.parametrize(
    ("small", "large", "df", "on_bound"),
    [
        ({}, {"mean": "threshold"}, 3, False),
        ({"mean": "log1"}, {"mean": "boxcox"}, 2, False),
        ({"dist": "weibull"}, {"dist": "gengamma"}, 1, False),
        ({"dist": "weibull"}, {"dist": "burr", "mean": "amacd"}, 2, True),
    ],
)
def test_special_cases_are_found(x, small, large, df, on_bound):
    fits = fit(x, **small), fit(x, **large)
    test = uhf.LikelihoodRatioTest(*fits)
    assert test.df == df
    assert_allclose(test.ratio, 2 * (fits[1].llf - fits[0].llf))
    assert any("on a bound or at a limit" in note for note in test.notes) == on_bound


def test_other_pairs_are_refused(x):
    for small, large in [({}, {"mean": "exacd"}), ({"dist": "gamma"}, {"dist": "burr"})]:
        with pytest.raises(uhf.InputError, match="not a special case"):
            uhf.LikelihoodRatioTest(fit(x[:1000], **small), fit(x[:1000], **large))
