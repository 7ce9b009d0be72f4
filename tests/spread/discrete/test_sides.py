import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import uhfmodels as uhf
from support.spread import in_ticks, prices, with_sides
from tests.spread.discrete.reference import forward_backward

LEVELS, SIDES = with_sides(0.5, 1.5, 0.3, 0.6, 1500, seed=0)
TRUTH = np.array([0, 0.5, 1.5, 0.3])


@pytest.mark.parametrize("sigma", [0.15, 1.0])
def test_the_likelihood_and_its_score_with_a_regressor_and_an_outlier(sigma):
    levels, sides = with_sides(sigma, 1.2, 0.1, 0.3, 40, seed=1)
    levels[25:] += 3
    x = np.arange(40.0) % 3
    model = in_ticks(levels, x, sides=sides)
    params = np.array([0.02, -0.01, sigma, 1.2, 0.1])
    shifts = np.diff(levels) - 0.02 + 0.01 * x[1:] - 1.2 * np.diff(sides) - 0.1 * sides[:-1]
    assert_allclose(model.loglikeobs(params), forward_backward(shifts, sigma, 0, 60)[0], atol=1e-4)
    numerical = approx_fprime(params, model.loglikeobs, centered=True)
    assert_allclose(model.score_obs(params), numerical, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("zeros", ["none", "unknown", "midpoint"])
def test_runs_of_sides_and_impact_leave_the_estimates_right(zeros):
    levels, sides = with_sides(0.5, 1.5, 0.3, 0.6, 3000, seed=2, midpoints=0.3 * (zeros == "midpoint"))
    if zeros == "unknown":
        sides = np.where(np.arange(3000) % 4, sides, np.nan)
    results = in_ticks(levels, sides=sides).fit()
    assert results.param_names == ["mu", "sigma", "half_spread", "impact"]
    assert (np.abs(results.params - TRUTH) < 3.5 * results.bse).all()
    assert results.bse.max() < 0.03
    assert results.nobs == np.sum(np.abs(sides[1:] * sides[:-1]) == 1)
    assert ("without a side" in str(results.summary())) == (zeros != "none")


def test_what_the_results_derive():
    table = pd.DataFrame({"price": LEVELS, "side": np.where(np.arange(1500) == 7, np.nan, SIDES)})
    results = (
        uhf.DiscreteBidAsk.from_formula("price ~ 1", table[:1400], sides="side").fit().append(table[1400:])
    )
    parts = results.variance_decomposition
    assert parts["variance"]["impact"] == pytest.approx(results.params["impact"] ** 2, rel=0.05)
    assert parts["share"]["observed"] == pytest.approx(1, abs=0.05)
    assert results.resid.std() == pytest.approx(np.sqrt(0.25 + 1 / 6), rel=0.08)
    assert np.abs(results.smoothed["value"] + 1.5 * SIDES - LEVELS).drop(7).max() < 0.6
    assert results.smoothed["prob_ask"].tolist() == ((table["side"].fillna(0) + 1) / 2).tolist()
    assert len(results.plot_diagnostics().axes) == 4
    results.save(file := io.BytesIO())
    pd.testing.assert_series_equal(uhf.load(file).resid, results.resid)


def test_simulate_and_the_test_of_no_spread():
    drawn = in_ticks(LEVELS, sides=SIDES).simulate([0, 0, 2, 1], 4, sides=[1, 1, -1, 1], initial=10)
    assert drawn.tolist() == [12, 13, 10, 13]
    assert in_ticks(LEVELS, sides=SIDES).fit().spread_test().pvalue < 1e-10
    levels, sides = with_sides(1, 0, 0.3, 0.6, 1000, seed=3)
    with pytest.warns(uhf.BoundaryWarning, match="resting order"):
        assert in_ticks(levels - sides, sides=sides).fit().spread_test().pvalue == 1


@pytest.mark.parametrize(
    ("sides", "message"),
    [
        (2 * SIDES, "invalid"),
        (SIDES > 0, "cannot be told apart"),
        (np.resize([1, -1], 1500), "cannot be told apart"),
        (np.resize([1, 0], 1500), "No two trades in a row"),
        (SIDES[1:], "rows"),
    ],
)
def test_errors_name_the_cause(sides, message):
    with pytest.raises(uhf.InputError, match=message):
        in_ticks(LEVELS, sides=sides).fit()


def test_without_sides_the_fit_warns_only_where_the_spread_is_spoilt():
    with pytest.warns(uhf.InferenceWarning, match="autocorrelated.*sides="):
        spoilt = in_ticks(with_sides(1, 1.5, 0, 0.6, 2000, seed=0)[0]).fit()
    assert spoilt.spread < 2
    assert "contradict" in str(spoilt.summary())
    plain = in_ticks(with_sides(0.5, 4, 0, 0.6, 1000, seed=0)[0]).fit()
    assert (plain.notes, plain.spread) == ([], pytest.approx(8, rel=0.02))
    assert not in_ticks(prices(1, 1.5, 2000)).fit().notes


def test_sides_from_the_tick_test_draw_a_warning():
    walk = pd.Series(prices(2, 0, 500), pd.date_range("2024-01-02", periods=500, freq="s"))
    with pytest.warns(uhf.InferenceWarning, match="tick test"):
        assert in_ticks(walk, sides=uhf.sign_trades(walk, "tick")).fit().spread > 2
