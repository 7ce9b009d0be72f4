import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.adfvalues import mackinnoncrit
from statsmodels.tsa.stattools import adfuller

import uhfmodels as uhf
from support.unitroot import null_by_paths
from support.unitroot_tables import PAPER, gaps, rejections
from tests.unitroot import reference
from uhfmodels.unitroot.null import NullDraws


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_without_jumps_it_is_the_dickey_fuller_test(y):
    results = uhf.JumpDF(y, jumps=None).fit()
    stat, pvalue, _, nobs = adfuller(y, maxlag=0, autolag=None)[:4]
    table = results.unit_root_table(bootstrap=False)
    assert_allclose(table["stat"], stat * np.sqrt(nobs / (nobs - 2)), rtol=1e-9)
    assert_allclose(table[["lower", "upper"]], [[-2.86, -0.08]] * 3, atol=0.03)
    left = results.unit_root_test("mean-reverting", bootstrap=False)
    assert left.pvalue == pytest.approx(pvalue, abs=0.01)
    assert_allclose(list(left.critical_values.values()), mackinnoncrit(regression="c")[::-1], atol=0.03)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_with_lags_it_is_the_augmented_test(y):
    stat, _, _, nobs = adfuller(y, maxlag=3, autolag=None)[:4]
    test = uhf.JumpDF(y, jumps=None).fit().unit_root_test(lags=3, reps=100)
    assert (test.stat, test.nobs) == (pytest.approx(stat * np.sqrt(nobs / (nobs - 5)), rel=1e-9), nobs)
    assert "Lags" in str(test.summary())


def test_lags_with_jumps_match_explicit_dummies(market, y):
    ordinary = y.diff().mask(market["is_jump"], 0.0)
    lagged = np.column_stack([ordinary.shift(1), ordinary.shift(2)])[2:]
    ols = reference.dummy_regression(y[2:], market["is_jump"][2:], lagged).fit()
    level = sm.OLS(ols.model.exog[:, 1], ols.model.exog[:, [0, 2, 3]]).fit()
    test = uhf.JumpDF(y, jumps=market["is_jump"]).fit().unit_root_test(lags=2, reps=100)
    assert test.stat == pytest.approx((ols.params[1] - 1) * np.sqrt(ols.nobs * level.ssr / ols.ssr), rel=1e-7)


def test_statistics_match_the_formulas(market, y):
    table = uhf.JumpDF(y, jumps=market["is_jump"]).fit().unit_root_table(reps=100)
    plain = reference.statistic(y, np.zeros(len(y)))
    assert_allclose(table["stat"], [reference.statistic(y, market["is_jump"]), plain, plain], rtol=1e-7)


@pytest.mark.parametrize("method", ["dummies", "corrected"])
@pytest.mark.parametrize(
    ("places", "sizes"),
    [([0.1, 0.35, 0.4, 0.9], [0.5, -1.0, 0.3, 1.2]), ([0.004, 0.5, 0.504, 1.0], [3.0, 4.0, -4.0, 1.0])],
    ids=["spread out", "at the edges and reversed at once"],
)
def test_null_draws_match_simulated_paths(method, places, sizes):
    places, sizes = np.array(places), np.array(sizes)
    paths = null_by_paths(method, places, sizes, 12_000, 1000, np.random.default_rng(1))
    assert stats.ks_2samp(NullDraws(100_000, 2).draw(method, places, sizes), paths).pvalue > 0.01


def test_critical_values_use_the_fitted_jumps(market, y):
    ols = reference.dummy_regression(y, market["is_jump"]).fit()
    places, sizes = np.flatnonzero(market["is_jump"]) / ols.nobs, ols.params[2:] / np.sqrt(ols.ssr)
    test = uhf.JumpDF(y, jumps=market["is_jump"]).fit().unit_root_test(bootstrap=False, reps=500, rng=7)
    assert_allclose(test.null_distribution, NullDraws(500, 7).draw("dummies", places, sizes), atol=1e-7)


def test_alternatives_agree_with_the_table_and_one_another(y):
    results = uhf.JumpDF(y).fit()
    for method, row in results.unit_root_table(reps=999).iterrows():
        sides = ("mean-reverting", "explosive", "two-sided")
        left, right, both = (results.unit_root_test(side, method, reps=999) for side in sides)
        assert [left.pvalue, right.pvalue] == [row["pvalue_mean_reverting"], row["pvalue_explosive"]]
        assert [left.critical_values["5%"], right.critical_values["5%"]] == [row["lower"], row["upper"]]
        nearer = min(left, right, key=lambda test: test.pvalue)
        assert (both.pvalue, both.critical_values["10%"]) == (2 * nearer.pvalue, nearer.critical_values["5%"])
    assert "both sides" in str(both.summary())
    assert len(both.plot().axes[0].lines) == 3
    assert results.unit_root_test(reps=999, rng=1).pvalue != results.unit_root_test(reps=999).pvalue


@pytest.mark.parametrize(("theta", "regime"), [(0.01, "explosive"), (-0.015, "mean-reverting")])
def test_the_summary_names_the_regime(theta, regime):
    results = uhf.JumpDF(uhf.simulate_jump_diffusion(theta=theta, jumps=12)["log_price"]).fit()
    lines = [line for line in str(results.summary()).splitlines() if line.startswith("DF")]
    assert [(line.split()[0], line.split()[-1]) for line in lines] == [
        (n, regime) for n in ("DF^J", "DF(J)", "DF")
    ]


def test_warnings(market, y):
    short = uhf.JumpDF(y[: 19 * 39]).fit()
    assert "spans 19 days" in str(short.summary())
    assert "spans" not in str(uhf.JumpDF(y[: 20 * 39]).fit().summary())
    with pytest.warns(uhf.InferenceWarning, match="one-sided tests mislead"):
        short.unit_root_test(reps=100)
    assert short.unit_root_test("two-sided", reps=100).notes == []
    with pytest.warns(uhf.InferenceWarning, match="without exog"):
        uhf.JumpDF(y, market["x"]).fit().unit_root_test(reps=100)
    with pytest.warns(uhf.InferenceWarning, match="49 returns"):
        uhf.JumpDF(y.to_numpy()[:50], jumps=None).fit().unit_root_test(bootstrap=False, reps=100)


def test_bad_arguments_are_refused(y):
    results = uhf.JumpDF(y, jumps=None).fit()
    for options in (
        {"alternative": "less"},
        {"method": "adf"},
        {"reps": 10},
        {"reps": 10**9},
        {"rng": "a"},
        {"lags": -1},
        {"lags": 101},
        {"drift": "yes"},
        {"drift": True, "bootstrap": False},
    ):
        with pytest.raises(uhf.InputError, match=next(iter(options))):
            results.unit_root_test(**options)
    with pytest.raises(uhf.InputError, match="needs 10 returns"):
        results.apply(y[:4]).unit_root_test()


@pytest.mark.parametrize(("table", "sign"), [(2, 1), (4, 1)])
def test_sizes_with_detected_jumps(table, sign):
    (plain_left, plain_right), *robust = rejections(table, sign, 0.0, runs=600)
    assert plain_left < 3
    assert 15 < plain_right < 28
    # Three standard errors of 600 runs.
    assert_allclose(robust, 5, atol=2.7)


@pytest.mark.parametrize(("column", "theta"), [(0, -0.006), (6, 0.004)])
def test_power_with_detected_jumps(column, theta):
    ours = rejections(2, 1, theta, runs=150)[:2, int(theta > 0)]
    assert np.abs(gaps(ours, np.array(PAPER[2, 1])[:2, column], 150)).max() < 3
