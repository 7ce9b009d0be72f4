import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import uhfmodels as uhf
from tests.duration import reference
from uhfmodels.duration.distributions import DISTRIBUTIONS


def fit_at(model, params):
    return model.fit(fixed=dict(zip(model.param_names, params, strict=True)))


def test_forecast_mean_has_the_closed_form(x):
    results = uhf.ACD(x).fit()
    omega, alpha, beta = results.params
    first, level = omega + alpha * x[-1] + beta * results.fittedvalues[-1], omega / (1 - alpha - beta)
    assert_allclose(results.forecast(30)["mean"], level + (alpha + beta) ** np.arange(30) * (first - level))
    assert results.forecast(1, new_session=True)["mean"][1] == pytest.approx(x.mean())


@pytest.mark.parametrize(
    ("options", "params"),
    [
        ({"order": (3, 2)}, [0.1, 0.1, 0.05, 0.05, 0.4, 0.2]),
        ({"mean": "component"}, [1, 0.99, 0.02, 0.1, 0.7]),
    ],
)
def test_simulated_paths_are_what_the_filter_finds_on_them(table, options, params):
    sessions = np.r_[np.zeros(len(table) - 1), 1]  # the start-up is still under way at the end
    x, z, future = table["x"].to_numpy(), table["z"].to_numpy(), np.linspace(0, 2, 6)
    results = fit_at(uhf.ACD(x, z, sessions=sessions, **options), [*params, 0.1])
    durations, expected = results.simulate_paths(6, 2, exog=future)
    for path in range(2):
        longer = results.append(durations[path], future, sessions=np.ones(6))
        assert_allclose(longer.fittedvalues[-6:], expected[path])
    average = results.simulate_paths(6, 40_000, exog=future)[0].mean(axis=0)
    assert_allclose(results.forecast(6, future)["mean"], average, rtol=0.03)


def test_intervals_follow_the_residuals_or_the_fitted_distribution(x):
    results = uhf.ACD(x).fit()
    bootstrap, parametric = (
        results.forecast(alpha=0.2, method=m, paths=10**5).loc[1] for m in ("bootstrap", "parametric")
    )
    ends = ["lower", "upper"]
    assert_allclose(bootstrap[ends] / bootstrap["mean"], np.quantile(results.resid, [0.1, 0.9]), rtol=0.04)
    assert_allclose(parametric[ends] / parametric["mean"], stats.expon.ppf([0.1, 0.9]), rtol=0.04)


def test_multi_step_intervals_cover(x):
    truth = [0.1, 0.15, 0.75]
    interval = fit_at(uhf.ACD(x), truth).forecast(5, alpha=0.2, method="parametric").loc[5]
    rng = np.random.default_rng(8)
    psi, last = reference.linear(x, 0.1, [0.15], [0.75])[-1], x[-1]
    for _ in range(5):
        psi = 0.1 + 0.15 * last + 0.75 * psi
        last = psi * rng.exponential(size=20_000)
    assert np.mean((interval["lower"] < last) & (last < interval["upper"])) == pytest.approx(0.8, abs=0.015)


def test_future_exog(table):
    results = uhf.ACD.from_formula("x ~ np.sqrt(z) + venue", table).fit()
    future = pd.DataFrame({"z": [0.25, 1.0], "venue": ["P", "P"]})
    assert_allclose(results.forecast(2, future), results.forecast(2, [[1, 0, 0.5], [1, 0, 1.0]]))
    with pytest.raises(uhf.InputError, match="needs exog= with 2 rows"):
        results.forecast(2)
    with pytest.raises(uhf.InputError, match=r"shape \(2, 3\) where \(3, 3\)"):
        results.forecast(3, future)
    with pytest.raises(uhf.InputError, match="at most 100,000,000"):
        results.forecast(10**6)


def test_persistence_and_half_life(x):
    results = fit_at(uhf.ACD(x), [0.1, 0.1, 0.8])
    assert results.persistence == pytest.approx(0.9)
    assert 0.9**results.half_life == pytest.approx(0.5)
    # (1 - .9 L)(1 - .2 L) = 1 - 1.1 L + .18 L^2
    assert fit_at(uhf.ACD(x, order=(2, 1)), [0.1, 0.3, -0.18, 0.8]).persistence == pytest.approx(0.9)
    # Engle (2000) gives 815 trades for this root.
    assert fit_at(uhf.ACD(x, mean="component"), [1, 0.99915, 0.02, 0.05, 0.9]).half_life == pytest.approx(
        815, abs=0.5
    )
    assert fit_at(uhf.ACD(x), [0.01, 0.3, 0.7]).half_life == np.inf


def test_hazard_is_equation_27(x):
    results = uhf.ACD(x[:400]).fit()
    t, hazard = np.sort(results.resid), results.hazard(neighbors=7)
    plain = [14 / (np.sum(t >= t[i]) * (t[i + 7] - t[i - 7])) for i in range(7, 380)]
    assert_allclose(hazard, plain)
    assert_allclose(hazard.index, t[7:380])


def test_hazard_and_intensity_find_the_weibull_distribution():
    truth = [0.1, 0.1, 0.8, 0.7]
    results = fit_at(uhf.ACD(uhf.ACD([1.0], dist="weibull").simulate(truth, 200_000), dist="weibull"), truth)
    distribution = stats.weibull_min(0.7, scale=results.fittedvalues / special.gamma(1 + 1 / 0.7))
    assert_allclose(
        results.intensity(0.5, baseline="parametric"), distribution.pdf(0.5) / distribution.sf(0.5), rtol=1e-9
    )
    assert_allclose(results.intensity(0.5), distribution.pdf(0.5) / distribution.sf(0.5), rtol=0.05)
    assert_allclose(results.intensity(), results.intensity(results.model.endog))


@pytest.mark.parametrize("squared", [False, True])
def test_ljung_box_is_statsmodels(x, squared):
    results = uhf.ACD(x).fit()
    theirs = acorr_ljungbox(results.resid ** (1 + squared), [12]).iloc[0]
    test = results.ljung_box(12, squared)
    assert_allclose([test.stat, test.pvalue], theirs)
    assert test.critical_values["5%"] == pytest.approx(21.026, abs=1e-3)
    assert test.plot().axes[0].get_title() in str(test.summary())


def test_plot_diagnostics(table):
    axes = uhf.ACD(table["x"].rename("$x_{"), dist="weibull").fit().plot_diagnostics().axes
    axes[0].figure.canvas.draw()
    assert len(axes) == 4
    assert all(ax.get_title() and ax.get_xlabel() and ax.get_ylabel() for ax in axes)


def test_simulate(x):
    model, params = uhf.ACD(x), {"omega": 0.3, "alpha.L1": 0.1, "beta.L1": 0.8}
    draws = model.simulate(params, 200_000, rng=1)
    assert draws.mean() == pytest.approx(3, rel=0.02)
    # The first autocorrelation of an exponential ACD(1,1), as for the squares of a GARCH(1,1).
    assert np.corrcoef(draws[1:], draws[:-1])[0, 1] == pytest.approx(0.1 * 0.28 / 0.2, abs=0.015)
    assert_array_equal(model.simulate(params, 9), model.simulate(params, 9))
    restarted = model.simulate(params, 20_000, sessions=np.arange(20_000) // 2)
    assert abs(np.corrcoef(restarted[1:-1:2], restarted[2::2])[0, 1]) < 0.03
    with pytest.raises(uhf.InputError, match="explosive"):
        model.simulate([0.1, 1.0, 2.0], 5000)


@pytest.mark.parametrize(("name", "params"), [("exponential", []), ("weibull", [0.6]), ("weibull", [2.5])])
def test_distributions_are_scipys(name, params):
    ours, shape = DISTRIBUTIONS[name](), params[0] if params else 1
    theirs = stats.weibull_min(shape, scale=1 / special.gamma(1 + 1 / shape))
    points = np.array([-1, 0.01, 0.5, 1, 4])
    for method in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(ours, method)(points, params), getattr(theirs, method)(points))
    assert_allclose(ours.hazard(points, params), theirs.pdf(points) / theirs.sf(points))
    assert_allclose(ours.quantile([0.01, 0.9], params), theirs.ppf([0.01, 0.9]))
    assert stats.kstest(ours.sample(5000, params), theirs.cdf).pvalue > 0.01


def test_a_bootstrap_needs_residuals_and_a_plot_a_figure(x):
    results = uhf.ACD(x).fit()
    with pytest.raises(uhf.InputError, match="Too few residuals"):
        results.apply(x[:1]).forecast(1)
    with pytest.raises(uhf.InputError, match="pass a Figure"):
        results.plot_diagnostics(fig=results.ljung_box().plot().axes[0])
