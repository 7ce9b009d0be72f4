import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import uhfmodels as uhf
from uhfmodels.base.optimize.generic_methods import METHODS
from uhfmodels.base.optimize.scoring import Evaluation, maximize


class Counts(uhf.UHFModel):
    """Poisson regression, which statsmodels also has."""

    @property
    def param_names(self):
        return self.exog_names

    @property
    def start_params(self):
        return np.zeros(self.exog.shape[1])

    def loglikeobs(self, params):
        return self.endog * (self.exog @ params) - np.exp(self.exog @ params)


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(1)
    exog = sm.add_constant(rng.normal(size=(600, 2)) * [1e-4, 1e3])
    return rng.poisson(np.exp(exog @ [0.5, 3e3, -2e-4] + 0.3 * rng.normal(size=600))), exog


@pytest.mark.parametrize(
    ("ours", "theirs", "keywords"),
    [
        ("nonrobust", "nonrobust", None),
        ("robust", "HC0", None),
        ("HAC", "HAC", {"maxlags": 4}),
        ("HAC", "HAC", {"maxlags": 4, "use_correction": True}),
        ("cluster", "cluster", {"groups": np.arange(600) % 40}),
        ("cluster", "cluster", {"groups": np.arange(600) % 40, "use_correction": False}),
    ],
)
def test_covariances_are_statsmodels(counts, ours, theirs, keywords):
    results = Counts(*counts).fit(cov_type=ours, cov_kwds=keywords)
    peer = sm.Poisson(*counts).fit(cov_type=theirs, cov_kwds=keywords, disp=False)
    assert_allclose(results.params, peer.params, rtol=1e-4)
    assert_allclose(results.cov_params(), peer.cov_params(), rtol=1e-3)
    assert_allclose(results.conf_int(0.1), peer.conf_int(0.1), rtol=1e-3)
    matrix = np.array([[1, 1e-4, 0], [0, 0, 1e3]])
    assert_allclose(results.t_test(matrix).tvalue, peer.t_test(matrix).tvalue, rtol=1e-3)
    assert_allclose(
        results.wald_test(matrix).statistic, peer.wald_test(matrix, scalar=True).statistic, rtol=1e-3
    )
    assert_allclose(results.f_test(matrix).fvalue, peer.f_test(matrix).fvalue, rtol=1e-3)


def test_opg_and_observed_information(x):
    model = uhf.ACD(x)
    results = model.fit(cov_type="opg")
    scores = model.score_obs(results.params)
    assert_allclose(results.cov_params(), np.linalg.inv(scores.T @ scores), rtol=1e-8)
    observed = model.fit(cov_type="nonrobust", cov_kwds={"observed": True})
    assert_allclose(observed.cov_params(), np.linalg.inv(-model.hessian(results.params)), rtol=1e-8)


def test_clusters_default_to_sessions_and_few_are_flagged(table):
    with pytest.warns(uhf.InferenceWarning, match="only 6 clusters"):
        fits = [
            uhf.ACD.from_formula("x ~ 1", table, sessions="day").fit(cov_type="cluster", cov_kwds=keywords)
            for keywords in (None, {"groups": "day"}, {"groups": table["day"]})
        ]
    assert_allclose(fits[0].bse, fits[1].bse)
    assert_allclose(fits[0].bse, fits[2].bse)


@pytest.mark.parametrize("method", METHODS)
def test_statsmodels_methods_reach_the_maximum_in_any_unit(x, method):
    model = uhf.ACD(x[:1000] * 1e9)
    results = model.fit([1e8, 0.1, 0.8], method=method)
    assert results.converged
    assert results.llf == pytest.approx(model.fit().llf, abs=1e-3)


def test_fixed_parameters(table):
    model = uhf.ACD(table["x"], dist="weibull")
    results, plain = model.fit(fixed={"gamma": 1.0}), uhf.ACD(table["x"]).fit(cov_kwds={"observed": True})
    assert_allclose(results.params.iloc[:3], plain.params, rtol=1e-4)
    assert_allclose(results.bse.iloc[:3], plain.bse, rtol=1e-3)
    assert (results.aic, results.bic) == pytest.approx((plain.aic, plain.bic))
    assert np.isnan(results.bse["gamma"])
    assert np.isfinite(results.t_test("alpha.L1 + beta.L1 = 1").pvalue)
    assert np.isnan(results.t_test("gamma = 1").tvalue)
    with pytest.raises(uhf.InputError, match="without a standard error"):
        results.wald_test("gamma = 1")
    assert "fixed" in str(results.summary())


@pytest.mark.parametrize("method", [None, "nm"])
def test_an_unfinished_fit_says_so(x, method):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        results = uhf.ACD(x).fit({"beta.L1": 0.3}, method, maxiter=1)
    assert not results.converged
    assert "did not converge" in str(results.summary())


def test_unidentified_parameters_have_no_errors(counts):
    class Redundant(Counts):
        param_names = ("a", "b", "c", "unused")
        start_params = np.zeros(4)

        def loglikeobs(self, params):
            return super().loglikeobs(params[:3])

    with pytest.warns(uhf.InferenceWarning, match="No standard errors for unused:"):
        results = Redundant(*counts).fit()
    assert np.isnan(results.bse).tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "robsut"}, "Did you mean 'robust'"),
        ({"method": "bgfs"}, "Did you mean 'bfgs'"),
        ({"cov_type": "HAC", "cov_kwds": {"maxlag": 3}}, "Did you mean 'maxlags'"),
        ({"cov_type": "cluster"}, "needs cov_kwds"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": [1, 2]}}, "groups has 2 rows"),
        ({"fixed": {"alpha": 0.1}}, "Did you mean 'alpha.L1'"),
        ({"fixed": {"alpha.L1": -0.1}}, "outside its admissible range"),
        ({"fixed": [0.1]}, "must map parameter names"),
        ({"start_params": [0.1, 0.1]}, "2 values for 3 parameters"),
        ({"start_params": [0, 0, 0]}, "not finite at the starting values"),
    ],
)
def test_bad_options(x, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.ACD(x).fit(**options)


def test_pandas_in_gives_pandas_out(table):
    results = uhf.ACD(table["x"], table[["z"]]).fit()
    assert isinstance(results.model, LikelihoodModel)
    assert isinstance(results, LikelihoodModelResults)
    for values in (
        results.params,
        results.bse,
        results.tvalues,
        results.pvalues,
        results.conf_int(),
        results.cov_params(),
    ):
        assert list(values.index) == ["omega", "alpha.L1", "beta.L1", "z"]
    pd.testing.assert_index_equal(results.resid.index, table.index)
    assert type(uhf.ACD(table["x"].to_numpy()).fit().resid) is np.ndarray


@pytest.mark.parametrize("seed", range(20))
def test_the_box_constrained_maximum_is_scipys(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(9, 5)), rng.normal(size=9) * 3
    lower, upper = np.full(5, -0.5), np.array([0.5, 0.5, 1, np.inf, np.inf])

    def objective(point):
        gap = b - a @ point
        return Evaluation(-gap @ gap / 2, gap @ a, a.T @ a)

    found = maximize(objective, np.zeros(5), lower, upper, 50)
    peer = optimize.lsq_linear(a, b, (lower, upper), method="bvls")
    assert found.converged
    assert_allclose(found.point, peer.x, atol=1e-4)
    assert found.on_bound.tolist() == (peer.active_mask != 0).tolist()


@pytest.mark.filterwarnings("ignore:The prices contradict the model")
def test_a_search_along_a_bound_does_not_crawl():
    # This likelihood is convex across half_spread = 0.
    prices = np.repeat(np.random.default_rng(0).choice([0, 1], 2000), 5)
    with pytest.warns(uhf.BoundaryWarning):
        results = uhf.DiscreteBidAsk(prices).fit([0, 0.12, 0.012])
    assert results.converged
    assert results.iterations < 30


@pytest.mark.parametrize("fitted", [False, True])
def test_derivatives_follow_an_attribute_that_the_user_sets(x, fitted):
    model = uhf.ACD(x)
    params = model.fit().params if fitted else model.start_params
    model.score(params)
    model.initial = 20
    fresh = uhf.ACD(x, initial=20)
    assert_allclose(model.score(params), fresh.score(params), rtol=1e-9)
    assert_allclose(model.hessian(params), fresh.hessian(params), rtol=1e-6)
