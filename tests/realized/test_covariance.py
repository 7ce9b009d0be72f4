import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import uhfmodels as uhf
from support.noise import three_symbols
from support.realized import market, poisson_stamps
from uhfmodels._ext.realized_refresh import refresh_rows

METHODS = ["kernel", "pre-averaging"]
pytestmark = pytest.mark.filterwarnings("ignore:Microstructure noise")


def simulate(seed, counts=(1500, 3000), **options):
    rng = np.random.default_rng(seed)
    return market(poisson_stamps(rng, *counts), rng, **options)


@settings(max_examples=50)
@given(st.lists(st.sets(st.integers(-5, 30), min_size=1).map(sorted), min_size=1, max_size=4))
def test_refresh_times_against_their_definition(assets):
    expected = []
    time = -np.inf
    while all(stamps[-1] > time for stamps in assets):
        time = max(min(t for t in stamps if t > time) for stamps in assets)
        expected.append([max(t for t in stamps if t <= time) for stamps in assets])
    joined = np.concatenate(assets, dtype=np.int64)
    assert_array_equal(joined[refresh_rows(joined, np.cumsum([0, *map(len, assets)]))], expected)


def test_the_kernel_against_its_formula():
    times = pd.date_range("2024-01-02 10:00", periods=40, freq="s")
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)).cumsum(axis=0), times)
    returns = np.diff(table, axis=0)
    x = np.abs(np.subtract.outer(range(39), range(39))) / 6
    weights = np.where(x < 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3)
    assert_allclose(uhf.realized_covariance(table, bandwidth=5).covariance, returns.T @ weights @ returns)


@pytest.mark.parametrize("method", METHODS)
def test_the_matrix_of_highfrequency(method):
    results = uhf.realized_covariance(three_symbols(), method)
    expected = np.array([[4.441, 3.050, 2.902], [3.050, 3.435, 2.966], [2.902, 2.966, 2.799]])
    assert_allclose(results.covariance, expected / 1e4, rtol=0.03)
    assert results.sampling["refresh_times"].tolist() == [3949]


@pytest.mark.parametrize("method", METHODS)
def test_correlations_and_betas_are_recovered(method):
    first, second, truth = simulate(0, days=40)
    results = uhf.realized_covariance({"A": first, "B": 2 * second}, method)
    assert_allclose(results.correlation.loc["A", "B"], 0.7, atol=0.04)
    assert_allclose(results.covariance.loc["A", "A"], truth.sum(), rtol=0.08)
    assert_allclose(results.betas("A").mean(), [1, 1.4], atol=0.1)
    assert "40 of 40" in str(results.summary())


@pytest.mark.parametrize("method", METHODS)
def test_more_assets_than_refresh_times_stay_semidefinite(method):
    rng = np.random.default_rng(0)
    assets = [pd.Series(rng.normal(size=99).cumsum(), times) for times in poisson_stamps(rng, *[99] * 30)]
    matrix = uhf.realized_covariance(dict(enumerate(assets)), method).covariance
    assert np.linalg.eigvalsh(matrix)[0] > -1e-10


def test_an_absent_asset_is_nan_and_costs_no_other():
    first, second, _ = simulate(1, days=3)
    assets = {"none": first[:0], "A": first, "B": second, "C": second[second.index.day != 3]}
    with pytest.warns(uhf.InferenceWarning, match="too few ticks.* in none, C .first 2024-01-03"):
        results = uhf.realized_covariance(assets)
    day = results.by_day.loc[pd.Timestamp("2024-01-03")]
    assert day[["none", "C"]].isna().all(axis=None)
    pair = uhf.realized_covariance({"A": first, "B": second}).by_day
    assert_allclose(day.loc[["A", "B"], ["A", "B"]], pair.loc[pd.Timestamp("2024-01-03")])
    assert_allclose(results.correlation.loc["B", "C"], 1)
    assert "2 of 3" in str(results.summary())


def test_assets_that_hardly_trade_together():
    first, second, _ = simulate(2)
    morning = second.between_time("09:30", "12:00")
    with pytest.warns(uhf.InferenceWarning, match="only part of the time, 38%"):
        uhf.realized_covariance({"A": first, "B": morning})
    with pytest.warns(uhf.InferenceWarning, match="too few refresh times"):
        results = uhf.realized_covariance({"A": first.between_time("13:00", "16:00"), "B": morning})
    assert results.covariance.isna().all(axis=None)


def test_subsampling_is_the_mean_over_subsamples():
    first, second, _ = simulate(3, (100, 300))
    parts = [first.iloc[np.unique([0, *range(start, 100, 4), 99])] for start in range(4)]
    expected = np.mean([uhf.hayashi_yoshida(part, second, shifts=[0]).lead_lag.iloc[0, 0] for part in parts])
    assert_allclose(uhf.hayashi_yoshida(second, first, subsample=4).covariance, expected)


def test_standard_errors_match_the_spread_and_subsampling_lowers_them():
    first, second, truth = simulate(4, days=100, half_spread=1e-3)
    errors = []
    for subsample in (None, "auto"):
        results = uhf.hayashi_yoshida(first, second, subsample=subsample)
        assert_allclose(results.std_err, np.linalg.norm(results.by_day - 0.7 * truth), rtol=0.2)
        errors.append(results.std_err)
    assert errors[1] < 0.6 * errors[0]
    assert_allclose(results.correlation, 0.7, atol=0.07)
    assert_allclose(results.tvalue, results.covariance / results.std_err)
    assert np.isnan(uhf.hayashi_yoshida(first[:8], second[:3000]).std_err)


@pytest.mark.parametrize(
    ("correlation", "lead", "low", "high"), [(0, 0, 0.35, 0.65), (0.7, 0, 0.35, 0.7), (0.7, 10, 0, 0.02)]
)
def test_lead_lag_pvalues(correlation, lead, low, high):
    pairs = [simulate(seed, correlation=correlation, lead=lead)[:2] for seed in range(25)]
    tests = [uhf.hayashi_yoshida(*pair, shifts=[5, 10, 20]).lead_lag_test(199) for pair in pairs]
    assert low < np.mean([test.pvalue for test in tests]) < high
