import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import uhfmodels as uhf
from tests.unitroot import reference
from uhfmodels.unitroot.bootstrap import BLOCKS, SignedSeries, WildDraws
from uhfmodels.unitroot.null import NullDraws, tail_probabilities
from uhfmodels.unitroot.regression import Regressions

METHODS = ["dummies", "corrected", "plain"]
NONE = np.empty(0, dtype=int)


def rejected(make, null, runs=400, lags=0):
    """The shares of series that DF^J rejects at 5%, against mean reversion and against explosiveness."""
    rng = np.random.default_rng(2)
    pvalues = []
    for _ in range(runs):
        regressions = Regressions(np.cumsum(make(rng)), NONE, lags=lags)
        draws = null(regressions, rng).draw("dummies", NONE, NONE)
        pvalues.append(tail_probabilities(draws, regressions.statistics().dummies))
    return np.mean(np.array(pvalues) <= 0.05, axis=0)


def wild(regressions, rng):
    return WildDraws(regressions, 119, rng, drift=True)


def limit(regressions, rng):
    return NullDraws(119, rng)


@pytest.mark.parametrize("method", METHODS)
def test_draws_are_the_statistics_of_every_choice_of_signs(method):
    returns = np.random.default_rng(1).normal(size=8)
    is_jump = np.arange(8) == 3
    exact = []
    for signs in itertools.product([-1, 1], repeat=8):
        if method == "plain" or signs[3] == 1:
            mask = np.r_[False, is_jump & (method == "dummies")]
            exact.append(reference.statistic(np.r_[0, np.cumsum(signs * returns)], mask))
    regressions = Regressions(np.r_[0, np.cumsum(returns)], np.flatnonzero(is_jump))
    gaps = np.abs(WildDraws(regressions, 20_000, 0, drift=False).draw(method, None, None)[:, None] - exact)
    assert gaps.min(axis=0).max() < 1e-8
    assert gaps.min(axis=1).max() < 1e-8
    assert stats.chisquare((gaps < 1e-8).sum(axis=0)[: 2**7]).pvalue > 0.001


@settings(max_examples=25)
@given(seed=st.integers(0, 1000), n=st.integers(30, 700), drift=st.booleans(), dummies=st.booleans())
def test_a_draw_is_the_statistic_of_its_series(seed, n, drift, dummies):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.2, 1, n) * np.linspace(1, 4, n) * (rng.random(n) < 0.8)
    is_jump = np.isin(np.arange(n), [0, n // 3, n - 1])
    returns[is_jump] = 12
    series = SignedSeries(returns, np.flatnonzero(is_jump), drift)
    bits = rng.integers(256, size=(BLOCKS // 8, 1), dtype=np.uint8)
    signs = 1 - 2.0 * np.unpackbits(bits, bitorder="little")[: len(series.starts)]
    moved = (returns != 0) & ~is_jump
    estimate = series.weights @ returns
    errors = np.repeat(signs, np.diff(series.starts, append=n)) * (returns - estimate) * moved
    drawn = np.where(moved, errors + estimate - series.weights @ errors, returns)
    assert series.weights @ drawn == pytest.approx(estimate, abs=1e-12)
    expected = reference.statistic(np.r_[0, np.cumsum(drawn)], np.r_[False, is_jump & dummies])
    assert series.statistics(bits, dummies)[0] == pytest.approx(expected, abs=1e-7)


def test_under_a_steady_variance_and_no_drift_it_agrees_with_the_limit(market, y):
    results = uhf.JumpDF(y, jumps=market["is_jump"]).fit()
    table = results.unit_root_table(drift=False)
    limits = results.unit_root_table(bootstrap=False, reps=20_000)
    assert_allclose(table["stat"], limits["stat"], rtol=1e-12)
    assert_allclose(table[["lower", "upper"]][:2], limits[["lower", "upper"]][:2], atol=0.3)
    for method in METHODS:
        test = results.unit_root_test(method=method, drift=False)
        assert test.pvalue == table.loc[method, "pvalue_explosive"]


def test_the_default_is_the_bootstrap_with_a_drift(y):
    test = uhf.JumpDF(y).fit().unit_root_test()
    assert (test.bootstrap, test.drift, test.notes) == (True, True, [])
    assert test.null.endswith("with drift and jumps")
    assert "Bootstrap draws" in str(test.summary())


@pytest.mark.parametrize(
    ("make", "side"),
    [
        (lambda rng: rng.normal(size=300) * np.where(np.arange(300) < 45, 5, 1), 0),
        (lambda rng: rng.normal(size=300) * np.where(np.arange(300) > 255, 5, 1), 1),
        (lambda rng: rng.normal(0.2, 1, 300), 1),
    ],
    ids=["volatility falls", "volatility rises", "drift"],
)
def test_size_where_the_limit_fails(make, side):
    assert_allclose(rejected(make, wild), 0.05, atol=0.033)
    assert rejected(make, limit, runs=150)[side] > 0.13


def test_lags_restore_the_size_under_autocorrelation():
    def make(rng):
        return lfilter([1], [1, 0.7], rng.normal(size=120))

    assert rejected(make, wild, runs=50)[0] > 0.3
    assert_allclose(rejected(make, wild, runs=300, lags=1), 0.05, atol=0.038)


def test_a_trend_is_no_bubble_unless_the_null_has_no_drift():
    rng = np.random.default_rng(0)
    fits = [uhf.JumpDF(np.cumsum(rng.normal(0.004, 0.01, 400)), jumps=None).fit() for _ in range(30)]
    with_drift, without = (
        sum(fit.unit_root_test(drift=drift, reps=199).pvalue <= 0.05 for fit in fits)
        for drift in (True, False)
    )
    assert with_drift <= 5 < 10 <= without


def test_without_the_data_the_limits_serve_with_a_warning(y):
    results = uhf.JumpDF(y).fit()
    limits = results.unit_root_test(bootstrap=False, reps=500)
    with pytest.raises(uhf.InputError, match="bootstrap must be True or False"):
        results.unit_root_test(bootstrap="wild")
    results.remove_data()
    with pytest.warns(uhf.InferenceWarning, match="bootstrap needs the data"):
        test = results.unit_root_test(reps=500)
    assert (test.pvalue, test.bootstrap, test.drift, len(test.notes)) == (limits.pvalue, False, False, 1)
    for options in ({"bootstrap": True}, {"drift": True}, {"lags": 1}):
        with pytest.raises(uhf.InputError, match="remove_data"):
            results.unit_root_test(**options)
