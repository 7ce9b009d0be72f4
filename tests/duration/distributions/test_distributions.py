import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import uhfmodels as uhf
from tests.checks import assert_derivatives, central_differences
from uhfmodels.duration.distributions import DISTRIBUTIONS
from uhfmodels.duration.distributions.base import mass_and_mean
from uhfmodels.duration.distributions.generalized import _PrenticeF

POINTS = np.array([1e-3, 0.05, 0.5, 1, 4, 15])
LEVELS = np.array([1e-4, 0.01, 0.5, 0.9, 0.9999])


def unit_mean(family, *shapes):
    return family(*shapes, scale=1 / family(*shapes).mean())


def assert_same_distribution(ours, params, theirs, rtol):
    for method in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(ours, method)(POINTS, params), getattr(theirs, method)(POINTS), rtol=rtol)
    assert_allclose(ours.hazard(POINTS, params), theirs.pdf(POINTS) / theirs.sf(POINTS), rtol=rtol)
    assert_allclose(ours.quantile(LEVELS, params), theirs.ppf(LEVELS), rtol=rtol)
    assert stats.kstest(ours.sample(5000, params), theirs.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("name", "params", "family", "shapes"),
    [
        ("burr", [1.2, 0.3], stats.burr12, (1.2, 1 / 0.3)),
        ("burr", [3.0, 2.0], stats.burr12, (3.0, 0.5)),
        ("burr", [0.8, 0.0], stats.weibull_min, (0.8,)),
        ("gengamma", [4.0, 0.4], stats.gengamma, (4.0, 0.4)),
        ("gengamma", [0.1, 1.1], stats.gengamma, (0.1, 1.1)),
        ("gengamma", [1e20, 1e-10 / 1.3], stats.lognorm, (1.3,)),
        ("genf", [4.0, 2e10, 0.4], stats.gengamma, (4.0, 0.4)),
        ("genf", [2e10, 9.0, 0.3], stats.gengamma, (9.0, -0.3)),
        ("lognormal", [1.3], stats.lognorm, (1.3,)),
        ("gamma", [0.4], stats.gamma, (0.4,)),
    ],
)
def test_is_scipys(name, params, family, shapes):
    assert_same_distribution(DISTRIBUTIONS[name](), params, unit_mean(family, *shapes), 1e-5)


class PowerOfF:
    """An F variable to the power 1 / gamma, over its mean."""

    def __init__(self, kappa, eta, gamma):
        self.f, self.gamma = stats.f(2 * kappa, 2 * eta), gamma
        moment = special.betaln(kappa + 1 / gamma, eta - 1 / gamma) - special.betaln(kappa, eta)
        self.mean = np.exp(moment + np.log(eta / kappa) / gamma)

    def pdf(self, e):
        return self.f.pdf(y := (e * self.mean) ** self.gamma) * self.gamma * y / e

    def cdf(self, e):
        return self.f.cdf((e * self.mean) ** self.gamma)

    def sf(self, e):
        return self.f.sf((e * self.mean) ** self.gamma)

    def ppf(self, p):
        # Older SciPy's F quantile is poor at large degrees of freedom, and its beta quantile is not.
        kappa, eta = np.array(self.f.args) / 2
        odds = stats.beta.ppf(p, kappa, eta) / stats.beta.isf(p, eta, kappa)
        return (odds * eta / kappa) ** (1 / self.gamma) / self.mean


@pytest.mark.parametrize(
    "params", [(3.5, 25, 0.46), (6, 2, 1.5), (0.3, 0.7, 2.5), (4e3, 3e4, 0.015), (9e6, 2e6, 6e-4)]
)
def test_generalized_f_is_a_power_of_an_f_variable(params):
    assert_same_distribution(DISTRIBUTIONS["genf"](), params, PowerOfF(*params), 1e-4)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_ends_of_the_axis_and_shapes(name):
    distribution = DISTRIBUTIONS[name]()
    params = distribution.start_params
    assert_allclose(distribution.cdf([-1, 0, np.inf], params), [0, 0, 1])
    assert_allclose(distribution.sf([-1, 0, np.inf], params), [1, 1, 0], atol=1e-300)
    assert_allclose(distribution.quantile([0, 1], params), [0, np.inf])
    assert distribution.pdf(-1, params) == distribution.hazard(-1, params) == 0
    assert 0 < distribution.hazard(1e30, params) < np.inf
    assert (
        distribution.cdf(np.ones((2, 3)), params).shape == distribution.sample((2, 3), params).shape == (2, 3)
    )
    assert_allclose(mass_and_mean(distribution, np.array(params)), 1, rtol=1e-6)


@pytest.mark.parametrize(
    ("dist", "shape"),
    [
        ("burr", [1.1, 0.3]),
        ("burr", [0.9, 5e-5]),
        ("gengamma", [4.0, 0.4]),
        ("gengamma", [1e4, 0.008]),
        ("genf", [3.5, 25, 0.46]),
        ("genf", [6, 2, 1.5]),
        ("lognormal", [1.3]),
        ("gamma", [0.8]),
    ],
)
def test_derivatives(x, dist, shape):
    assert_derivatives(uhf.ACD(x[:500], dist=dist), [0.1, 0.1, 0.8, *shape])


@pytest.mark.parametrize("q", [-0.5, -1e-3, 0.0, 0.019, 0.021, 1.0])
@pytest.mark.parametrize("p", [1e-10, 1e-4, 0.5])
def test_scores_stay_accurate_at_the_limits(q, p):
    distribution, params, errors = _PrenticeF(), np.array([q, p, 1.1]), POINTS[1:]
    # Forward differences of second order, since p cannot go below zero.
    at = [
        np.array([distribution.logpdf(errors, params + k * move) for move in 1e-5 * np.eye(3)])
        for k in range(3)
    ]
    assert_allclose(
        distribution.scores(errors, params)[2], (4 * at[1] - 3 * at[0] - at[2]) / 2e-5, rtol=1e-3, atol=1e-4
    )


@pytest.mark.parametrize(
    ("dist", "shape"), [("burr", [1.0, 1.5]), ("genf", [1, 2, 0.4]), ("gengamma", [1, 0]), ("gamma", [-1])]
)
def test_a_distribution_without_a_mean_is_not_admissible(x, dist, shape):
    model = uhf.ACD(x, dist=dist)
    assert model.loglike([0.1, 0.1, 0.8, *shape]) == -np.inf
    with pytest.raises(uhf.InputError, match="params"):
        model.simulate([0.1, 0.1, 0.8, *shape], 10)


@pytest.mark.parametrize(
    ("dist", "source", "shape", "limit", "name", "words"),
    [
        ("gengamma", "genf", [1e9, 20, 0.3], "lognormal", "kappa", "is the lognormal"),
        ("burr", "gengamma", [0.5, 1.5], "weibull", "sigma2", "is the Weibull"),
    ],
)
def test_a_limit_is_reported_as_the_limiting_fit(dist, source, shape, limit, name, words):
    x = uhf.ACD([1.0], dist=source).simulate([0.1, 0.1, 0.8, *shape], 6000)
    with pytest.warns(uhf.BoundaryWarning, match=words):
        results = uhf.ACD(x, dist=dist).fit()
    limiting = uhf.ACD(x, dist=limit).fit()
    assert results.converged
    assert results.on_boundary == [name]
    assert results.llf == pytest.approx(limiting.llf, abs=1e-4)
    assert_allclose(results.tvalues[np.isfinite(results.bse)], limiting.tvalues, rtol=1e-3)
    assert_allclose(results.forecast(2, method="bootstrap"), limiting.forecast(2), rtol=1e-3)
    with pytest.warns(uhf.BoundaryWarning, match=words):
        assert results.apply(x, refit=True).on_boundary == [name]


def test_generalized_f_names_the_parameter_that_is_infinite():
    # The left tail is cut off, so it is thinner than any finite kappa makes it.
    x = uhf.ACD([1.0], dist="genf").simulate([0.1, 0.1, 0.8, 1e9, 8, 0.5], 6000)
    with pytest.warns(uhf.BoundaryWarning, match="kappa has run to its limit"):
        results = uhf.ACD(np.maximum(x, np.quantile(x, 0.02)), dist="genf").fit()
    assert results.on_boundary == ["kappa"]
    assert results.llf == pytest.approx(results.model.loglike(results.params))
    slopes = central_differences(results.model.loglike, results.params, 1e-6 * results.params)
    assert np.abs(np.delete(slopes * results.bse, 3)).max() < 0.05
