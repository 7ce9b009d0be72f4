import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import uhfmodels as uhf
from tests.checks import assert_derivatives
from tests.duration import reference
from uhfmodels._ext.duration_linear import Component, Linear
from uhfmodels._ext.duration_recursion import Filter


@given(st.integers(1, 3), st.integers(0, 3), st.integers(1, 60), st.integers(0, 2), st.integers(0, 999))
def test_linear_recursion_is_the_plain_loop(p, q, nobs, k, seed):
    rng = np.random.default_rng(seed)
    x, z, sessions = rng.exponential(size=nobs), rng.random((nobs, k)), np.cumsum(rng.random(nobs) < 0.15)
    params = rng.uniform(0.01, 0.3, 1 + p + q + k)
    omega, alphas, betas, gamma = np.split(params, [1, 1 + p, 1 + p + q])
    psi = reference.linear(x, omega[0], alphas, betas, z @ gamma, sessions)
    model = uhf.ACD(x, z, order=(p, q), sessions=sessions)
    assert_allclose(model.predict(params), psi, rtol=1e-12)
    assert_allclose(model.loglikeobs(params), stats.expon.logpdf(x, scale=psi), rtol=1e-10, atol=1e-12)


def test_component_recursion_and_weibull_density(table):
    params = [1.2, 0.99, 0.02, 0.1, 0.7, 0.05, 0.8]
    x, z = table["x"].to_numpy(), table["z"].to_numpy()
    psi = reference.component(x, *params[:5], 0.05 * z, table["day"].tolist())
    model = uhf.ACD(x, z, mean="component", dist="weibull", sessions=table["day"])
    expected = stats.weibull_min.logpdf(x, 0.8, scale=psi / special.gamma(1 + 1 / 0.8))
    assert_allclose(model.loglikeobs(params), expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(("dist", "shape"), [("exponential", []), ("weibull", [0.8])])
@pytest.mark.parametrize(
    ("options", "params"),
    [
        ({}, [0.1, 0.1, 0.8]),
        ({"order": (2, 3)}, [0.1, 0.1, 0.05, 0.4, 0.2, 0.1]),
        ({"order": (2, 0)}, [0.7, 0.1, 0.2]),
        ({"mean": "component"}, [1.2, 0.99, 0.02, 0.1, 0.7]),
    ],
)
def test_derivatives(x, options, params, dist, shape):
    x = np.tile(x, 3)  # longer than one block of the filter
    z = np.random.default_rng(0).random((len(x), 2))
    model = uhf.ACD(x, z, dist=dist, sessions=np.arange(len(x)) // 1333, **options)
    assert model._is_analytic()
    assert_derivatives(model, [*params, 0.05, -0.02, *shape])


@given(st.integers(1, 12), st.integers(0, 99), st.booleans())
def test_block_size_changes_nothing(block, seed, component):
    rng = np.random.default_rng(seed)
    x, z = rng.exponential(size=40), rng.random((1, 40))
    starts = np.unique(np.r_[0, rng.integers(0, 40, 4)]).astype(np.intp)

    def gradients(size):
        params = np.array([1, 0.9, 0.1, 0.1, 0.3])
        recursion = Component(params) if component else Linear(params, 3, 1)
        run, parts = Filter(recursion, x, z, np.array([0.1]), starts, 1.0, True, size), []
        while run.position < 40:
            run.advance()
            parts.append(np.vstack([run.expected, run.gradients]))
        return np.hstack(parts), run.past()[: 2 + component]

    for pieces, whole in zip(gradients(block), gradients(40), strict=True):
        assert_allclose(pieces, whole, rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize("params", [[-1, 0.1, 0.5], [0.1, 0.1, 5.0], [np.nan, 0.1, 0.5]])
def test_outside_the_admissible_region(x, params):
    model = uhf.ACD(x)
    assert model.loglike(params) == -np.inf
    assert np.isnan(model.score(params)).all()
    assert np.isnan(model.predict(params)).all()
