import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uhfmodels as uhf
from tests.unitroot import reference
from uhfmodels.unitroot.bootstrap import WildDraws
from uhfmodels.unitroot.null import NullDraws, tail_probabilities
from uhfmodels.unitroot.regression import statistics

METHODS = ["dummies", "corrected", "plain"]


@pytest.mark.parametrize("method", METHODS)
def test_draws_are_the_statistics_of_every_choice_of_signs(method):
    returns = np.random.default_rng(1).normal(size=8)
    is_jump = np.arange(8) == 3
    exact = []
    for signs in itertools.product([-1, 1], repeat=8):
        if method == "plain" or signs[3] == 1:
            mask = np.r_[False, is_jump & (method == "dummies")]
            exact.append(reference.statistic(np.r_[0, np.cumsum(signs * returns)], mask))
    wild = WildDraws(np.r_[0, np.cumsum(returns)], np.flatnonzero(is_jump), 20_000, 0)
    gaps = np.abs(wild.draw(method, None, None)[:, None] - exact)
    assert gaps.min(axis=0).max() < 1e-8
    assert gaps.min(axis=1).max() < 1e-8
    assert stats.chisquare((gaps < 1e-8).sum(axis=0)[: 2**7]).pvalue > 0.001


def test_under_a_steady_variance_it_agrees_with_the_limit(market, y):
    results = uhf.JumpDF(y, jumps=market["is_jump"]).fit()
    wild, limit = results.unit_root_table(bootstrap=True, reps=4000), results.unit_root_table()
    assert_allclose(wild["stat"], limit["stat"], rtol=1e-12)
    assert_allclose(wild[["lower", "upper"]][:2], limit[["lower", "upper"]][:2], atol=0.15)
    for method in METHODS:
        test = results.unit_root_test(method=method, bootstrap=True, reps=4000)
        assert test.pvalue == wild.loc[method, "pvalue_explosive"]
    assert "Bootstrap draws" in str(test.summary())


def test_size_when_volatility_falls():
    rng, none = np.random.default_rng(2), np.empty(0, dtype=int)
    limit, rejected = NullDraws(9999, rng).draw("plain", none, none), []
    for _ in range(600):
        values = np.cumsum(rng.normal(size=200) * np.where(np.arange(200) < 30, 5, 1))
        stat, wild = statistics(values, none).plain, WildDraws(values, none, 199, rng)
        rejected.append([tail_probabilities(d, stat) for d in (wild.draw("plain", none, none), limit)])
    by_bootstrap, by_limit = np.mean(np.array(rejected) <= 0.05, axis=0)
    assert_allclose(by_bootstrap, 0.05, atol=0.025)
    assert by_limit[0] > 0.2


def test_refusals(y):
    results = uhf.JumpDF(y).fit()
    with pytest.raises(uhf.InputError, match="bootstrap must be True or False"):
        results.unit_root_test(bootstrap="wild")
    results.remove_data()
    with pytest.raises(uhf.InputError, match="remove_data"):
        results.unit_root_test(bootstrap=True)
    long = uhf.JumpDF(np.random.default_rng(0).normal(size=6000).cumsum() / 100, jumps=None).fit()
    with pytest.raises(uhf.InputError, match="limit"):
        long.unit_root_table(bootstrap=True, reps=2_000_000)
