import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.market_data import data_file
from support.noise import HOURS
from support.realized import market, poisson_stamps

# highfrequency 1.0.1 on SPY's five-minute bars: a full day, a half day, and one without its first hour.
HIGHFREQUENCY = {
    "n": [77, 41, 65],
    "rv": [6.59207969e-06, 0.000234990171, 0.00190178015],
    "bipower": [4.8800501e-06, 0.000237476346, 0.00206139972],
    "minrv": [4.61627444e-06, 0.000253828651, 0.00220149612],
    "medrv": [5.30674826e-06, 0.000235700895, 0.00199799238],
    "quarticity": [9.50769556e-11, 4.85330608e-08, 3.59117162e-06],
    "tripower_quarticity": [5.30759194e-11, 5.73334522e-08, 5.52379628e-06],
    "median_quarticity": [4.48011821e-11, 4.61117072e-08, 4.18489976e-06],
    "downside": [1.72833517e-06, 0.000152525048, 0.00106449513],
    "upside": [4.86374453e-06, 8.24651233e-05, 0.000837285018],
    "skewness": [1.46169017, -0.404185488, -0.0674562126],
    "kurtosis": [6.47959327, 2.57391444, 2.93363593],
    "bns_linear": [2.64241757, -0.0851947979, -0.701645231],
    "bns_ratio_max": [1.95615507, -0.086096151, -0.760535484],
}


@pytest.fixture(scope="module")
def ticks():
    rng = np.random.default_rng(0)
    first, _, truth = market(poisson_stamps(rng, 2000, 2), rng, days=300)
    return first, truth


def test_the_figures_of_highfrequency():
    bars = pd.read_csv(data_file("spy_5min_2018_2020.csv.gz"), index_col=0, parse_dates=True)
    daily = uhf.realized_measures(np.log(bars.iloc[:, -1])).loc[["2018-01-02", "2018-12-24", "2020-03-16"]]
    n = daily["n"]
    daily = daily.assign(bipower=daily["bipower"] * (n - 1) / n, quarticity=daily["quarticity"] * (n + 1) / n)
    for name, expected in HIGHFREQUENCY.items():
        assert_allclose(daily[name], expected, rtol=1e-7, err_msg=name)


def test_a_constant_variance_is_recovered():
    times = pd.date_range("2024-01-02", periods=80_001, freq="s")
    day = uhf.realized_measures(pd.Series(np.random.default_rng(0).normal(0, 1, len(times)).cumsum(), times))
    assert_allclose(day[["rv", "bipower", "minrv", "medrv", "truncated", "continuous"]], 80_000, rtol=0.02)
    assert_allclose(day.filter(like="quarticity"), 80_000**2, rtol=0.06)


def test_the_interval_covers_and_the_jump_test_has_its_size(ticks):
    prices, truth = ticks
    daily = uhf.realized_measures(prices, "5min", HOURS)
    assert 0.91 < np.mean((daily["lower"] < truth) & (truth < daily["upper"])) < 0.98
    assert 0.02 < np.mean(daily["jump_pvalue"] < 0.05) < 0.09
    for method, column in {"plain": "rv", "bipower": "bipower"}.items():
        assert_allclose(daily[column], uhf.realized_variance(prices, method, freq="5min", hours=HOURS))
    same = uhf.realized_variance(prices, freq="5min", hours=HOURS, std_err=True)
    assert_allclose(daily[["rv", "std_err", "lower", "upper"]], same)


@pytest.mark.parametrize("method", ["two-scales", "kernel", "pre-averaging"])
def test_robust_intervals_cover(ticks, method):
    prices, truth = ticks
    daily = uhf.realized_variance(prices, method, std_err=True)
    assert 0.91 < np.mean((daily["lower"] < truth) & (truth < daily["upper"])) < 0.985
    assert_allclose(np.mean(daily["realized_variance"] / truth), 1, atol=0.03)


def test_pre_averaging_against_its_formula(ticks):
    prices = ticks[0].iloc[:200]
    returns = np.diff(prices)
    triangle = np.array([min(j / 7, 1 - j / 7) for j in range(8)])
    share = np.sum(np.diff(triangle) ** 2) / (2 * np.sum(triangle**2))
    averaged = np.sum(np.convolve(returns, triangle) ** 2) / np.sum(triangle**2)
    expected = (averaged - share * returns @ returns) / (1 - share)
    assert_allclose(uhf.realized_variance(prices, "pre-averaging", bandwidth=7), [expected])


def test_a_jump_is_split_off(ticks):
    prices = ticks[0].iloc[:100_000]
    daily = uhf.realized_measures(prices + 0.02 * (prices.index.hour >= 12), "2min", HOURS)
    assert np.mean(daily["jump"] > 0) > 0.85
    assert_allclose(daily["jump"].mean(), 0.02**2, rtol=0.2)
    assert_allclose(daily["continuous"] + daily["jump"], daily["rv"])
    assert_allclose(daily["truncated"].mean(), ticks[1][:50].mean(), rtol=0.15)


def test_short_flat_and_stale_days_are_nan_with_the_reason(ticks):
    days = [ticks[0].iloc[2000 * k : 2000 * (k + 1)] for k in range(5)]
    prices = pd.concat([days[0], days[1][:1], days[2][:20], 0 * days[3], days[4][::40]])
    with pytest.warns(uhf.InferenceWarning, match="4 of 5 days .* 2 for fewer than 10 returns"):
        daily = uhf.realized_measures(prices, "5min", HOURS)
    assert daily.notna().sum(axis=1).tolist() == [daily.shape[1], 1, 1, 1, 10]
    assert "never changes" in daily.attrs["missing"]["2024-01-05"]
    assert "stale" in daily.attrs["missing"]["2024-01-06"]
    with pytest.warns(uhf.InferenceWarning, match="for a standard error"):
        assert uhf.realized_variance(0 * days[0], std_err=True)["std_err"].isna().all()


def test_noisy_ticks_draw_a_warning(ticks):
    with pytest.warns(uhf.InferenceWarning, match="noise makes up .* longer freq"):
        uhf.realized_measures(ticks[0].iloc[:4000])


def test_sessions_of_one_day_add_up(ticks):
    prices = ticks[0].iloc[:2000]
    lunch = uhf.TradingHours("09:30", "16:00", breaks=[("12:00", "13:00")])
    halves = [uhf.TradingHours("09:30", "12:00"), uhf.TradingHours("13:00", "16:00")]
    columns = ["n", "rv", "bipower", "medrv", "downside"]
    expected = sum(uhf.realized_measures(prices, "5min", hours)[columns] for hours in halves)
    assert_allclose(uhf.realized_measures(prices, "5min", lunch)[columns], expected)
