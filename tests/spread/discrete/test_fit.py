import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.market_data import data_file
from support.spread import best_of_many_starts, in_ticks, prices

on_boundary = pytest.mark.filterwarnings("ignore::uhfmodels.BoundaryWarning")
contradicted = pytest.mark.filterwarnings("ignore:The prices contradict the model")


@pytest.fixture(scope="module")
def ibm():
    return uhf.read_ticks(data_file("ibm_torq_1990.csv.gz")).between_time("09:30", "16:00")["price"]


def test_the_first_ibm_day(ibm):
    model = uhf.DiscreteBidAsk(ibm.loc["1990-11-01"])
    with pytest.warns(uhf.InferenceWarning, match="heavy tails.*edge_spread"):
        results = model.fit()
    assert (model.tick, results.nobs) == (0.125, 755)
    assert_allclose(results.params, [0.002526, 0.053033, 0.024661], atol=1e-6)
    assert results.llf == pytest.approx(-691.62866, abs=1e-4)
    assert model.loglike([0, 0.05, 0.05]) == pytest.approx(-729.57456, abs=1e-4)


@contradicted
def test_all_ibm_days(ibm):
    with pytest.raises(uhf.InputError, match=r"5 off-grid values.*inferred tick 0.125.*tick=0.0625"):
        uhf.DiscreteBidAsk(ibm)
    results = uhf.DiscreteBidAsk(ibm, sessions=ibm.index.date, off_grid="round").fit()
    assert (results.converged, len(results.notes), results.nobs) == (True, 1, len(ibm) - 63)
    assert np.isfinite([results.llf, *results.bse]).all()


@contradicted
def test_the_bac_day():
    levels = pd.read_csv(data_file("lean/bac_20131007_trade.zip"), header=None)[1]
    results = uhf.DiscreteBidAsk(levels / 1e4).fit()
    assert (results.converged, len(results.notes), results.tick) == (True, 1, 0.01)
    assert np.isfinite([results.llf, *results.bse]).all()


@on_boundary
@pytest.mark.parametrize("c", [0, 0.3, 1.1, 5])
@pytest.mark.parametrize("sigma", [0.03, 0.2, 2, 50])
def test_parameters_are_recovered(sigma, c):
    model = in_ticks(prices(sigma, c, 2000))
    results = model.fit()
    assert results.converged
    # The truth lies in the 99.9% likelihood region, and the fit is no lower than the truth.
    assert 0 < 2 * (results.llf - model.loglike([0, sigma, c])) < 16.3
    assert results.sigma == pytest.approx(sigma, rel=0.35 if sigma < 0.1 else 0.12)
    assert results.half_spread == pytest.approx(c, abs=0.3 * sigma + 0.07)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize(("sigma", "c"), [(0.08, 0.6), (0.1, 2.2), (0.3, 1.6)])
def test_the_maximum_is_the_global_one(sigma, c):
    model = in_ticks(prices(sigma, c, 150, seed=4))
    assert model.fit().llf > best_of_many_starts(model, np.arange(0.1, 3, 0.3), [0.2]) - 1e-5


def test_a_climb_from_the_wrong_place_ends_lower():
    model = in_ticks(prices(0.146, 0.254, 252, seed=9))
    local = model.fit([0, 0.185, 1.664], fixed={"mu": 0}, cov_type="opg")
    assert local.converged
    assert local.llf < model.fit().llf - 10


def test_a_start_at_zero_spread_is_no_trap():
    model = in_ticks(prices(0.5, 0.4, 1000))
    assert model.fit([0, 1, 0]).llf == pytest.approx(model.fit().llf, abs=1e-6)


@contradicted
def test_no_bounce_ends_on_the_boundary():
    trending = np.round(np.cumsum(np.convolve(np.random.default_rng(0).normal(0, 3, 500), [1, 0.5])))
    with pytest.warns(uhf.BoundaryWarning, match="half_spread"):
        results = in_ticks(trending).fit()
    assert (results.half_spread, results.on_boundary, results.spread_test().pvalue) == (0, ["half_spread"], 1)
    assert "undefined" in str(results.summary())


@on_boundary
@contradicted
def test_a_climb_along_the_boundary_is_brisk():
    results = in_ticks(np.repeat(np.random.default_rng(0).choice([0, 1], 600), 5)).fit()
    assert (results.converged, results.half_spread) == (True, 0)
    assert results.iterations < 25


def test_pure_bounce_leaves_sigma_on_its_bound():
    with pytest.warns(uhf.BoundaryWarning, match="moves less than the quadrature resolves"):
        results = in_ticks(np.random.default_rng(0).choice([100, 103], 40)).fit()
    assert results.sigma == pytest.approx(0.01)
    assert results.llf == pytest.approx(-40 * np.log(2), abs=2)


def test_a_coarse_grid_cannot_be_exploited():
    levels = prices(0.04, 0.3, 500)
    with pytest.warns((uhf.BoundaryWarning, uhf.InferenceWarning)) as caught:
        results = in_ticks(levels, nodes=5).fit()
    assert "Use more nodes" in str(caught[0].message)
    assert results.llf < in_ticks(levels).fit().llf < 0


def test_too_few_nodes_are_reported():
    with pytest.warns(uhf.InferenceWarning, match="quadrature is too coarse"):
        in_ticks(prices(0.42, 0.3, 3000), nodes=4).fit()


@on_boundary
@contradicted
def test_wild_prints_do_not_stall_the_search():
    levels = prices(2, 1, 5000)
    levels[::400] -= 15_000
    assert in_ticks(levels).fit().converged


@pytest.mark.parametrize("unit", [1e-6, 0.125, 1 / 3, 1e4])
def test_units_do_not_matter(unit):
    levels = prices(0.8, 0.7, 600)
    one, other = uhf.DiscreteBidAsk(levels).fit(), uhf.DiscreteBidAsk(levels * unit).fit()
    assert other.tick == pytest.approx(unit, rel=1e-12)
    assert_allclose([other.llf, *other.tvalues], [one.llf, *one.tvalues], rtol=1e-5)


@pytest.mark.parametrize("method", ["newton", "bfgs", "lbfgs", "nm", "powell"])
def test_other_methods_agree(method):
    model = in_ticks(prices(0.6, 0.5, 300))
    assert model.fit(method=method).llf == pytest.approx(model.fit().llf, abs=1e-3)


@pytest.mark.parametrize("fixed", [{"mu": 0}, {"sigma": 0.1}, {"half_spread": 1.3}])
def test_fixed_parameters(fixed):
    model = in_ticks(prices(0.1, 1.3, 400))
    results = model.fit(fixed=fixed)
    assert results.fixed == list(fixed)
    assert model.loglike([0, 0.1, 1.3]) < results.llf < model.fit().llf


def test_the_covariances_agree_under_the_model():
    model = in_ticks(prices(0.6, 0.5, 6000), sessions=np.arange(6000) // 50)
    plain = model.fit(cov_type="nonrobust").bse
    for kind in ["robust", "opg", "HAC", "cluster"]:
        assert_allclose(model.fit(cov_type=kind).bse, plain, rtol=0.2)


@contradicted
def test_regressors_and_dividends_are_recovered():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"flow": rng.normal(size=3000), "paid": np.where(np.arange(3000) % 60, 0, 0.237)})
    truth = [0.001, 0.02, 0.005, 0.012]
    template = uhf.DiscreteBidAsk(np.full(3000, 50.0), table[["flow"]], tick=0.01, dividends=table["paid"])
    table["price"] = template.simulate(truth, 3000)
    results = uhf.DiscreteBidAsk.from_formula("price ~ flow", table, dividends="paid").fit()
    assert results.param_names == ["mu", "flow", "sigma", "half_spread"]
    assert (np.abs(results.params - truth) < 3.5 * results.bse).all()
    assert results.variance_decomposition["share"]["observed"] == pytest.approx(1, abs=0.08)
    table["late"] = table["paid"].shift(fill_value=0)
    with pytest.warns(uhf.InferenceWarning, match="ex-dividend"):
        uhf.DiscreteBidAsk.from_formula("price ~ flow", table, dividends="late").fit()


def test_a_subclass_is_fitted_by_its_own_likelihood():
    class Shifted(uhf.DiscreteBidAsk):
        def loglikeobs(self, params):
            return super().loglikeobs(np.asarray(params) - [1, 0, 0])

    levels = prices(1.0, 1.0, 300)
    own, plain = Shifted(levels).fit(), in_ticks(levels).fit()
    assert_allclose(own.params, plain.params + np.array([1, 0, 0]), atol=1e-4)
    assert_allclose(own.bse, plain.bse, rtol=1e-3)
    assert own.spread_test().stat == pytest.approx(plain.spread_test().stat, rel=1e-3)
