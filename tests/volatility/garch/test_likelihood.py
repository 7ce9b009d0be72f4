import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import uhfmodels as uhf
from support.volatility import FULL, TERMS, model_of
from tests.checks import assert_derivatives, central_differences
from tests.volatility.garch import reference

ORDERS = st.tuples(st.integers(0, 3), st.integers(0, 3))


@given(
    ORDERS,
    ORDERS,
    st.lists(st.sampled_from(TERMS), unique=True),
    st.sampled_from([2, 9, 481, 1003]),
    st.booleans(),
)
def test_likelihood_is_the_plain_loop(order, arma, terms, nobs, student):
    rng = np.random.default_rng(nobs)
    r, z = rng.normal(size=(2, nobs))
    x, psi, w = rng.uniform(0.1, 2, (3, nobs))
    sizes = [1, *arma, 1, *order, len(terms), 1]
    params = rng.uniform(0.02, 0.25, sum(sizes))
    b, ar, ma, omega, alphas, betas, effects, c = np.split(params, np.cumsum(sizes)[:-1])
    effects = dict(zip(terms, effects, strict=True))
    e, variance = reference.recursion(
        r / np.sqrt(x), x, psi, b * z, ar, ma, omega[0], alphas, betas, effects, c * w
    )
    options = {"order": order, "arma": arma, "terms": terms, "dist": "t" if student else "normal"}
    model = uhf.UHFGARCH(r, z, durations=x, expected_durations=psi, exog_var=w, **options)
    distribution = (
        stats.t(5, scale=np.sqrt(0.6 * variance)) if student else stats.norm(scale=np.sqrt(variance))
    )
    params = np.r_[params, [5.0] * student]
    assert_allclose(model.loglikeobs(params), distribution.logpdf(e), rtol=1e-10, atol=1e-12)
    assert model._evaluate(params).llf == pytest.approx(distribution.logpdf(e).sum(), rel=1e-11)


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize(
    ("options", "params"),
    [
        ({}, FULL),
        (
            {"order": (2, 2), "arma": (2, 3), "terms": []},
            [0.01, 0.1, 0.1, -0.3, 0.1, 0.1, 0.3, 0.1, 0.1, 0.4, 0.2],
        ),
        ({"order": (0, 0), "arma": (0, 0), "terms": ["inv_duration"]}, [0.01, 1, 0.5]),
    ],
)
def test_derivatives(trades, options, params, dist):
    model = model_of(trades.iloc[:1500], dist=dist, **options)
    assert model._is_analytic()
    assert_derivatives(model, [*params, *([6.0] if dist == "t" else [])])


@pytest.mark.parametrize("arma", [(0, 0), (1, 0), (0, 1), (1, 1), (2, 1)])
@pytest.mark.parametrize("nobs", [3, 256, 771])
def test_the_plain_garch_loops_are_the_general_ones(trades, arma, nobs):
    rows = trades.iloc[:nobs]
    inputs = {"endog": rows["ret"], "exog": rows["x"] if any(arma) else None, "durations": rows["x"]}
    params = np.r_[[0.1] * (sum(arma) + any(arma)), 0.3, 0.15, 0.7]
    plain = uhf.UHFGARCH(**inputs, arma=arma)
    general = uhf.UHFGARCH(**inputs, arma=arma, order=(1, 2))
    assert_allclose(plain.score(params), general.score([*params, 0])[:-1], rtol=1e-9, atol=1e-10)
    assert_allclose(plain.information(params), general.information([*params, 0])[:-1, :-1], rtol=1e-9)
    assert plain._evaluate(params).llf == pytest.approx(plain.loglike(params), rel=1e-12)


def test_errors_are_bollerslev_and_wooldridges(trades):
    results = model_of(trades).fit()
    model, params = results.model, results.params.to_numpy()
    variance, e = model.variance(params)[:, None], model.residuals(params)[:, None]
    of_mean, of_variance = (central_differences(f, params, 1e-6) for f in (model.predict, model.variance))
    bread = np.linalg.inv(of_mean.T @ (of_mean / variance) + of_variance.T @ (of_variance / variance**2) / 2)
    scores = of_mean * e / variance + of_variance * (e**2 / variance - 1) / (2 * variance)
    assert_allclose(results.bse, np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rtol=1e-5)


def test_a_negative_variance_has_no_likelihood(trades):
    model, params = model_of(trades), [*FULL[:3], -5, *FULL[4:]]
    assert model.loglike(params) == -np.inf
    assert np.isnan(model.score(params)).all()


@pytest.mark.parametrize(("name", "value"), [("initial", 20.0), ("terms", TERMS[::-1]), ("dist", "t")])
def test_setting_an_attribute_is_passing_it(trades, name, value):
    model = model_of(trades.iloc[:1500])
    model.fit()
    setattr(model, name, value)
    built = model_of(trades.iloc[:1500], **{name: value})
    params = dict(zip(model_of(trades).param_names, FULL, strict=True)) | (
        {"nu": 6} if name == "dist" else {}
    )
    for method in ("loglike", "score", "hessian", "predict", "variance"):
        values = getattr(model, method)(params)
        assert np.isfinite(values).all()
        assert_allclose(values, getattr(built, method)(params), rtol=1e-6, atol=1e-8)
