import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support import duration as designs
from tests.checks import assert_derivatives, central_differences
from tests.duration import reference
from uhfmodels.duration.means import MEANS, WITH_BREAKS

NONLINEAR = [mean for mean in MEANS if mean not in ("linear", "component")]
POWERS = ["boxcox", "logboxcox", "augmented", "aacd"]
quietly = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def random_case(mean, order, nobs, seed, dist="exponential"):
    """A model with regressors and restarts, and parameters at which psi is positive."""
    rng = np.random.default_rng(seed)
    x, z, sessions = 2 * rng.exponential(size=nobs), rng.random((nobs, 2)), np.cumsum(rng.random(nobs) < 0.1)
    breaks = [0.5, 1.5] if mean in WITH_BREAKS else None
    model = uhf.ACD(x, z, mean=mean, dist=dist, order=order, breaks=breaks, sessions=sessions)
    shapes = {"delta1": (0.5, 1.5), "delta2": (1.0, 1.5), "gamma": (0.7, 1.3), "kappa": (1, 3)}
    params = np.array([rng.uniform(*shapes.get(name, (0.02, 0.1))) for name in model.param_names])
    return model, params, sessions


@pytest.mark.parametrize("mean", NONLINEAR)
@settings(max_examples=10)
@given(st.integers(1, 3), st.integers(0, 3), st.integers(1, 40), st.integers(0, 999))
def test_recursion_is_the_plain_loop(mean, p, q, nobs, seed):
    model, params, sessions = random_case(mean, (p, q), nobs, seed)
    values, shift = dict(zip(model.param_names, params, strict=True)), model.exog @ params[-2:]
    psi = reference.nonlinear(model.endog, mean, values, (p, q), model.breaks or [], shift, sessions)
    assert_allclose(model.predict(params), psi, rtol=1e-10)


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
@pytest.mark.parametrize("mean", NONLINEAR)
def test_derivatives(mean, order):
    model, params, _ = random_case(mean, order, 300, 1, "weibull")
    assert model._is_analytic()
    if model.mean_equation.has_kinks:
        numerical = central_differences(model.loglikeobs, params, 1e-7)
        assert_allclose(model.score_obs(params), numerical, rtol=1e-5, atol=1e-6)
    else:
        assert_derivatives(model, params)


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
@pytest.mark.parametrize("mean", POWERS)
def test_the_search_coordinates_describe_the_same_model(mean, order):
    model, params, _ = random_case(mean, order, 200, 2, "gengamma")
    change = model._coordinates(np.ones(len(params), dtype=bool))
    point, twin = (
        change.from_params(params),
        model._structure().variant(equation=change.equation, distribution=change.distribution).model,
    )
    back, slopes = change.to_params(point)
    assert_allclose(back, params)
    assert_allclose(twin.loglikeobs(point), model.loglikeobs(params))
    assert_allclose(twin.score(point), model.score(params) @ slopes, rtol=1e-8)
    if mean != "aacd" or order[0] <= order[1]:
        point[[name.startswith("delta") for name in model.param_names]] = 0.0
        assert_allclose(
            twin.score(point), central_differences(twin.loglike, point, 1e-8), rtol=1e-4, atol=1e-3
        )


@pytest.mark.parametrize("mean", NONLINEAR)
def test_a_nested_fit_carries_over_unchanged(mean):
    model, _, _ = random_case(mean, (2, 1), 200, 3)
    for other in model.mean_equation.nested():
        start = np.r_[other.start_params(2.0), 0.01, 0.02]
        if other.label == "exacd" and mean in POWERS:
            start[3] = 0.1  # Only a curve that rises on both sides of the kink is nested.
        # A lower order has fewer start-up values.
        if other.lags == 2:
            carried = model.mean_equation.from_nested(other, start)
            assert_allclose(
                model.predict(carried), model._structure().variant(equation=other).expected(start), rtol=1e-5
            )


@pytest.mark.parametrize("mean", NONLINEAR)
def test_simulated_paths_are_what_the_filter_finds_on_them(mean):
    model, params, sessions = random_case(mean, (2, 2), 100, 4, "gengamma")
    results, future = model.fit(fixed=dict(zip(model.param_names, params, strict=True))), model.exog[:5]
    durations, expected = results.simulate_paths(5, 2, exog=future, method="parametric")
    longer = results.append(durations[1], future, sessions=np.full(5, sessions[-1]))
    assert_allclose(longer.fittedvalues[-5:], expected[1])
    average = results.simulate_paths(5, 20_000, exog=future, rng=1)[1].mean(axis=0)
    assert_allclose(results.forecast(5, future)["mean"], average, rtol=0.02)


@pytest.mark.parametrize(
    ("mean", "dist"), list(zip(designs.TRUE_MEANS, 2 * list(designs.TRUE_SHAPES)[::-1], strict=True))
)
def test_recovers_its_parameters(mean, dist):
    z, converged = designs.z_scores(mean, dist, 8000, seed=1)
    assert converged
    assert (np.abs(z) < 3.5).all()


@pytest.mark.parametrize("mean", NONLINEAR)
def test_units_do_not_matter(mean):
    source = uhf.ACD([1.0], mean=mean, breaks=1.0 if mean in WITH_BREAKS else None)
    x, z = source.simulate(designs.TRUE_MEANS[mean], 6000, rng=2), np.random.default_rng(0).random(6000)
    base, *others = (uhf.ACD(x * unit, z / unit, mean=mean).fit() for unit in (1.0, 1e9, 1e-9))
    # These parameters carry the unit in a way that depends on other estimates.
    tied = ("omega", "x1", "alpha.L1") if mean in POWERS else ("omega",)
    free = [name not in tied for name in base.param_names]
    for scaled, unit in zip(others, (1e9, 1e-9), strict=True):
        assert scaled.llf == pytest.approx(base.llf - len(x) * np.log(unit), abs=1e-3)
        assert_allclose(scaled.fittedvalues / unit, base.fittedvalues, rtol=1e-3)
        assert_allclose(scaled.tvalues[free], base.tvalues[free], rtol=5e-3, atol=5e-3)


def test_restated_errors_are_the_plain_sandwich():
    x = uhf.ACD([1.0], mean="boxcox", dist="genf").simulate([0.02, 0.25, 0.75, 0.7, 0.6, 1.5, 4, 1.2], 6000)
    results = uhf.ACD(3 * x, mean="boxcox", dist="genf").fit()
    scores = results.model.score_obs(results.params)
    bread = np.linalg.inv(central_differences(results.model.score, results.params, 1e-4 * results.bse))
    assert_allclose(results.bse, np.sqrt(np.diag(bread @ scores.T @ scores @ bread.T)), rtol=2e-3)


@pytest.mark.parametrize("observed", [False, True])
def test_kinks_do_not_spoil_standard_errors(observed):
    x = uhf.ACD([1.0], mean="exacd", dist="weibull").simulate([-0.08, 0.15, -0.08, 0.9, 0.85], 20_000)
    model = uhf.ACD(x, mean="exacd", dist="weibull")
    results = model.fit(cov_type="nonrobust", cov_kwds={"observed": observed})
    assert_allclose(results.bse, model.fit(results.params, cov_type="opg").bse, rtol=0.1)


@pytest.mark.parametrize(
    ("mean", "dist", "fixed"),
    [
        ("boxcox", "gengamma", {"delta1": 1.0, "kappa": 2.0}),
        ("boxcox", "gengamma", {"alpha.L1": 0.3, "gamma": 0.7}),
        ("threshold", "genf", {"beta.L1.R2": 0.7, "eta": 20.0}),
    ],
)
def test_fixed_parameters(x, mean, dist, fixed):
    results = uhf.ACD(x, mean=mean, dist=dist).fit(fixed=fixed)
    is_fixed = np.isin(results.param_names, list(fixed))
    assert list(results.params[is_fixed]) == list(fixed.values())
    assert np.isnan(results.bse[is_fixed]).all()
    assert np.abs(results.model.score(results.params) * results.bse)[~is_fixed].max() < 0.05


def test_a_subclass_keeps_its_bounds(x):
    class Capped(uhf.ACD):
        @property
        def bounds(self):
            return {**super().bounds, "alpha.L1": (0, 0.05)}

    with pytest.warns(uhf.BoundaryWarning):
        assert Capped(x, mean="logboxcox").fit().params[1] == 0.05


@pytest.mark.parametrize("breaks", [None, np.array([0.4, 1.5])])
def test_breaks_survive_new_data_and_saving(x, breaks):
    results = uhf.ACD(x[:2000], mean="threshold", breaks=breaks).fit()
    kept = [x[:2000].mean()] if breaks is None else [0.4, 1.5]
    assert results.append(3 * x[2000:]).model.breaks == kept
    assert f"{kept[0]:.6g}" in str(results.summary())
    for remove_data in (False, True):
        results.save(file := io.BytesIO(), remove_data=remove_data)
        assert uhf.load(file).apply(3 * x[2000:]).model.breaks == kept


@quietly
def test_zero_durations(x):
    rounded = np.round(x * 3)
    assert uhf.ACD(rounded, mean="boxcox").fit().llf >= uhf.ACD(rounded, mean="log2").fit().llf
    with pytest.raises(uhf.InputError, match=r"log1.* takes their logarithm"):
        uhf.ACD(rounded, mean="log1")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"breaks": 1}, "breaks applies only where mean is one of 'spline'"),
        ({"mean": "spline", "breaks": [2, 1]}, "unsorted value, first at row 1"),
        ({"mean": "spline", "breaks": [-1, 1]}, "negative value, first at row 0"),
        ({"mean": "spline", "breaks": [1, np.nan]}, "missing"),
        ({"mean": "spline", "breaks": []}, "from 1 to 50"),
        ({"mean": "spline", "breaks": "median"}, "breaks must"),
        ({"mean": "threshold", "breaks": 1e6}, "0 durations in regime 2.* median"),
    ],
)
def test_bad_breaks(x, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.ACD(x, **options).fit()


@pytest.mark.parametrize(
    ("mean", "params", "root"),
    [("log1", [0, 0.1, 0.9], 0.9), ("amacd", [0.1, 0.1, 0.1, 0.7], 0.8), ("threshold", [0.1] * 6, np.nan)],
)
def test_persistence(x, mean, params, root):
    model = uhf.ACD(x, mean=mean)
    assert_allclose(model.fit(fixed=dict(zip(model.param_names, params, strict=True))).persistence, root)
