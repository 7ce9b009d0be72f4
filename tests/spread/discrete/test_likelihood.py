import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from support.spread import draw, in_ticks, prices
from tests.checks import assert_derivatives
from tests.spread.discrete.reference import chance_of_change, forward_backward
from uhfmodels._ext.spread_likelihood import Pass, Rules
from uhfmodels.spread.discrete.likelihood import gauss_legendre
from uhfmodels.spread.discrete.states import States


def assert_matches_reference(changes, params, nodes, atol=1e-6, **options):
    levels = np.cumsum([100.0, *changes])
    model = in_ticks(levels, **options)
    expected, filtered, smoothed = forward_backward(np.array(changes) - params[0], *params[1:], nodes)
    assert_allclose(model.loglikeobs(params), expected, atol=atol, rtol=1e-9)
    states = States(model._likelihood, np.array(params))
    for smooth, distribution in [(False, filtered), (True, smoothed)]:
        table = states.describe(smooth)
        assert_allclose(np.c_[table[:, 0] - levels, table[:, 2]], distribution, atol=atol)


@pytest.mark.parametrize(
    ("sigma", "c", "nodes"), [(0.04, 0.3, 80), (0.1, 2.3, 40), (0.4, 0.0, 20), (1.5, 1.0, 10), (300, 80, 5)]
)
def test_filter_and_smoother_match_the_plain_recursion(sigma, c, nodes):
    assert_matches_reference(np.diff(prices(sigma, c, 60)), [0.1 * sigma, sigma, c], nodes)


@pytest.mark.parametrize("nodes", [5, 6, 7, 15])
def test_a_given_number_of_nodes_is_used_exactly(nodes):
    changes = np.array([0, 1, -1, 0, 0, 1, 0])
    found = in_ticks(np.cumsum([9, *changes]), nodes=nodes).loglikeobs([0, 0.31, 0.2])
    assert_allclose(found, forward_backward(changes, 0.31, 0.2, nodes)[0], rtol=1e-12)


HARD = {
    "a spike": ([0, 0, 29, -29, 0, 1], [0.0, 0.4, 0.2]),
    "two leaps one way": ([0, 30, 30, 0, -1], [0.01, 0.2, 0.1]),
    "a rise too quick for sigma": ([0, 1, 1, 1, 1, 0, 0], [0.0, 0.03, 0.0]),
    # Either change may be the innovation, so a side that underflowed long before must come back.
    "two moves to the ask": ([6, *[0] * 40, 6, 0, -6], [0.0, 0.1, 3.0]),
}


@pytest.mark.parametrize(("changes", "params"), HARD.values(), ids=HARD)
def test_outliers_are_exact(changes, params):
    assert_matches_reference(changes, params, 100, atol=2e-5)


@given(
    st.lists(st.sampled_from([0, 0, 0, 1, -1, 2, -3, 7, -7]), min_size=1, max_size=20),
    st.floats(0.15, 5),
    st.floats(0, 4),
)
def test_any_changes_match_the_plain_recursion(changes, sigma, c):
    expected = forward_backward(np.array(changes), sigma, c, 16 + int(9 / sigma))[0].sum()
    assert in_ticks(np.cumsum([0, *changes])).loglike([0, sigma, c]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("change", [0, 1, -2])
def test_one_change_has_its_closed_form(change):
    found = np.exp(in_ticks([5, 5 + change]).loglike([0.1, 0.25, 0.6]))
    assert found == pytest.approx(chance_of_change(change, 0.1, 0.25, 0.6), rel=1e-8)


@pytest.mark.parametrize("params", [(0.05, 0.3, 0.4), (0.0, 0.05, 0.7)])
def test_paths_of_three_changes_sum_to_one_and_match_frequencies(params):
    paths = np.array(list(itertools.product(range(-4, 5), repeat=3)))
    levels = np.c_[np.zeros(len(paths)), paths.cumsum(axis=1)]
    model = in_ticks(levels.ravel(), sessions=np.repeat(np.arange(len(paths)), 4))
    chances = np.exp(model.loglikeobs(params).reshape(-1, 3).sum(axis=1))
    assert chances.sum() == pytest.approx(1, abs=1e-8)

    rng, draws = np.random.default_rng(1), 400_000
    values = rng.uniform(0, 1, (draws, 1)) + rng.normal(*params[:2], (draws, 4)).cumsum(axis=1)
    changes = np.diff(np.round(values + params[2] * rng.choice([-1, 1], (draws, 4)))).astype(int)
    counts = np.bincount((changes + 4) @ [81, 9, 1], minlength=len(paths))
    common = chances * draws > 10
    observed, expected = (np.r_[x[common], x[~common].sum()] for x in (counts, chances * draws))
    assert stats.chi2.sf(np.sum((observed - expected) ** 2 / expected), common.sum()) > 0.01


def test_sessions_dividends_and_regressors_enter_as_documented():
    rng = np.random.default_rng(3)
    levels, x = prices(0.7, 0.5, 40), rng.normal(size=(40, 2))
    paid = np.where(np.arange(40) % 9 == 5, 1.3, 0)
    levels[15:] += 500
    sessions = np.repeat([3, 1, 2], [15, 1, 24])
    model = in_ticks(levels, x, dividends=paid, sessions=sessions)
    shifts = np.diff(levels) + paid[:-1] - 0.1 - x[1:] @ [0.3, -0.2]
    expected = [forward_backward(part, 0.7, 0.5, 16) for part in (shifts[:14], shifts[16:])]
    params = [0.1, 0.3, -0.2, 0.7, 0.5]
    assert model.nobs == 37
    assert_allclose(model.loglikeobs(params), np.r_[expected[0][0], expected[1][0]], atol=1e-7)
    ask = np.r_[expected[0][2][:, 1], 0.5, expected[1][2][:, 1]]
    assert_allclose(States(model._likelihood, np.array(params)).describe(True)[:, 2], ask, atol=1e-7)


@pytest.mark.parametrize(("sigma", "c"), [(0.06, 0.4), (0.3, 1.2), (40, 15)])
@pytest.mark.parametrize("drift", [True, False])
def test_derivatives(sigma, c, drift):
    levels, x = prices(sigma, c, 80), np.random.default_rng(1).normal(size=(80, 2))
    levels[50] += np.ceil(12 * sigma) + 3
    model = in_ticks(levels, x, drift=drift, sessions=np.arange(80) // 30)
    assert_derivatives(model, [*[0.1 * sigma] * drift, 0.05 * sigma, -0.1 * sigma, sigma, c], rtol=3e-5)


@pytest.mark.parametrize(("changes", "params"), HARD.values(), ids=HARD)
def test_derivatives_at_outliers(changes, params):
    assert_derivatives(in_ticks(np.cumsum([0, *changes])), np.add(params, [0, 0.001, 0.05]), rtol=1e-4)


def test_the_hessian_at_zero_spread():
    model = in_ticks(prices(0.5, 0.3, 300))
    bend = 2 * (model.loglike([0, 0.5, 1e-3]) - model.loglike([0, 0.5, 0])) / 1e-6
    assert model.hessian([0, 0.5, 0])[2, 2] == pytest.approx(bend, rel=1e-2)


@pytest.mark.parametrize("params", [[0, 0.009, 1], [0, -1, 1], [0, 1, -0.1], [np.nan, 1, 1], [0, np.inf, 1]])
def test_outside_the_region_the_likelihood_is_zero(params):
    model = in_ticks(prices(1, 1, 20))
    assert model.loglike(params) == -np.inf
    assert np.isnan(model.score(params)).all()


def test_fitted_values_are_the_means_of_the_predicted_laws():
    levels, params = draw(0.05, 0.12, 0.3, 12, 2)[0], [0.05, 0.12, 0.3]
    futures = levels[-1] + np.arange(-3, 4)
    chances = np.array([np.exp(in_ticks([*levels, p]).loglikeobs(params)[-1]) for p in futures])
    assert in_ticks([*levels, 0]).predict(params)[-1] == pytest.approx(chances @ futures, abs=1e-6)


@pytest.mark.parametrize(
    "wrong",
    [{"codes": [0, 1]}, {"codes": [0]}, {"edges": [0, 4]}, {"edges": [0, 0, 3]}, {"rule_of": [0, 1, 0]}],
)
def test_the_kernel_refuses_inconsistent_arrays(wrong):
    parts = {"codes": [0, 0], "edges": [0, 3], "rule_of": [0, 0, 0]} | wrong
    codes, edges = (np.array(parts[name], np.intp) for name in ("codes", "edges"))
    rules, rule_of = Rules([gauss_legendre(4)]), np.array(parts["rule_of"], np.uint8)
    with pytest.raises(ValueError, match="one series"):
        Pass(rules, np.zeros(1), np.zeros((1, 0)), codes, 1, edges, rule_of, 1.0, 1.0, False)
