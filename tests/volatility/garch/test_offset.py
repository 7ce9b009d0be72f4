"""The options offset and smoothing."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uhfmodels as uhf
from support.volatility import FULL, SHIFTED, TERMS, model_of, shifted_market, shifted_model
from tests.checks import assert_derivatives, central_differences
from tests.volatility.garch import reference


@pytest.fixture(scope="module")
def shifted():
    return shifted_market(20_000, seed=0)


@pytest.fixture(scope="module")
def results(shifted):
    return shifted_model(shifted).fit()


def test_likelihood_is_the_plain_loop(trades):
    rows = trades.iloc[:700]
    r, x, psi = (rows[name].to_numpy() for name in ("ret", "x", "psi"))
    b, ar, ma, omega, alpha, beta, *effects = FULL
    effects = dict(zip(TERMS, effects, strict=True))
    e, variance = reference.recursion(
        r / np.sqrt(x + 0.4), x, psi, b * x, [ar], [ma], omega, [alpha], [beta], effects, 0 * x, 0.9
    )
    # The density of r / sqrt(x), which is y times this.
    scale = np.sqrt((x + 0.4) / x)
    expected = stats.norm.logpdf(e * scale, scale=np.sqrt(variance) * scale)
    assert_allclose(model_of(rows, offset=0.4, smoothing=0.9).loglikeobs(FULL), expected, rtol=1e-10)
    estimated = model_of(rows, offset="estimate", smoothing="estimate")
    assert_allclose(estimated.loglikeobs([*FULL, 0.4, 0.9]), expected, rtol=1e-10)
    assert estimated._evaluate(np.r_[FULL, 0.4, 0.9]).llf == pytest.approx(expected.sum(), rel=1e-11)


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize(
    ("options", "params"),
    [
        ({"offset": "estimate", "smoothing": "estimate"}, [*FULL, 0.4, 0.9]),
        ({"offset": "estimate", "initial": 3.0}, [*FULL, 0.4]),
        ({"offset": 0.2, "smoothing": "estimate"}, [*FULL, 0.9]),
        (
            {"offset": "estimate", "terms": [], "order": (2, 2), "arma": (2, 0)},
            [0.01, 0.1, -0.2, 0.3, 0.1, 0.1, 0.4, 0.2, 0.05],
        ),
    ],
)
def test_derivatives(trades, options, params, dist):
    model = model_of(trades.iloc[:600], dist=dist, **options)
    assert model._is_analytic()
    assert_derivatives(model, [*params, *([6.0] if dist == "t" else [])])


def test_information_is_that_of_the_returns_mean_and_variance(trades):
    model = model_of(trades.iloc[:600], offset="estimate", smoothing="estimate")
    params = np.r_[FULL, 0.4, 0.9]

    def mean(params):
        return model.predict(params) * np.sqrt(model.durations + params[-2])

    def variance(params):
        return model.variance(params) * (model.durations + params[-2])

    h = variance(params)[:, None]
    of_mean, of_variance = (central_differences(f, params, 1e-6) for f in (mean, variance))
    expected = of_mean.T @ (of_mean / h) + of_variance.T @ (of_variance / h**2) / 2
    assert_allclose(model.information(params), expected, rtol=1e-5, atol=1e-5)


def test_recovers_both(results):
    assert results.converged
    assert results.param_names[-2:] == ["offset", "smoothing"]
    assert (np.abs(results.params - SHIFTED) < 3.5 * results.bse).all()
    assert results.bse["offset"] < 0.05
    assert np.var(results.resid * np.sqrt((results.model.durations + 0.3) / results.variance_per_trade)) == (
        pytest.approx(1, abs=0.05)
    )


def test_setting_them_at_their_estimates_gives_the_same_fit(shifted, results):
    fixed = shifted_model(shifted, **results.params[["offset", "smoothing"]]).fit()
    assert fixed.llf == pytest.approx(results.llf, abs=1e-5)
    assert_allclose(fixed.params, results.params.iloc[:-2], rtol=1e-3)
    assert "Offset" in str(fixed.summary())
    acd = uhf.ACD(shifted["x"]).fit()
    assert_allclose(fixed.forecast(acd, 3, paths=50), results.forecast(acd, 3, paths=50), atol=1e-3)


def test_units_do_not_matter(shifted, results):
    scaled = shifted_model(shifted * [1e9, 1e9, 1e-4]).fit()
    assert_allclose(scaled.tvalues, results.tvalues, rtol=2e-3)
    assert scaled.params["offset"] == pytest.approx(1e9 * results.params["offset"], rel=1e-3)


def test_append_and_load_change_no_earlier_value(shifted, results):
    file = io.BytesIO()
    results.save(file)
    for origin in (results, uhf.load(file)):
        longer = origin.append(shifted.iloc[:500].set_axis(range(20_000, 20_500)) * [1, 1, 9])
        assert_allclose(longer.variance_per_trade.iloc[:20_000], results.variance_per_trade, rtol=1e-12)


def test_returns_that_ignore_their_durations_are_named(shifted):
    rows = shifted.iloc[:3000]
    returns = np.random.default_rng(0).normal(size=3000) / (1 + rows["x"]) ** 0.2
    with pytest.warns(uhf.BoundaryWarning, match="does not grow with its duration"):
        fit = uhf.UHFGARCH(returns, durations=rows["x"], order=(0, 0), offset="estimate").fit()
    assert fit.converged
    with pytest.warns(uhf.BoundaryWarning):
        assert fit.apply(returns, durations=rows["x"] / 2, refit=True).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offset": -1}, "zero or more"),
        ({"offset": "estimated"}, "Did you mean 'estimate'"),
        ({"offset": np.nan}, "finite number"),
        ({"smoothing": 1}, "above 0 and below 1"),
        ({"smoothing": "estimate", "terms": []}, 'no use without "long_run"'),
        ({"offset": "estimate", "terms": [], "durations": np.ones(6000)}, "all the same"),
    ],
)
def test_bad_input_names_its_cause(trades, options, message):
    with pytest.raises(uhf.InputError, match=message):
        model_of(trades, **options).fit()
