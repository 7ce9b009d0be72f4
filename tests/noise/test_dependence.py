import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import uhfmodels as uhf
from support import noise as markets
from support.noise import HOURS, true_covariance


@pytest.fixture(scope="module")
def month():
    return uhf.simulate_noisy_prices(days=30, rng=1)


@pytest.fixture(scope="module")
def day():
    return uhf.simulate_noisy_prices(rng=2)


@pytest.mark.parametrize("market", [markets.independent_noise, markets.bounce])
def test_size(market):
    rng = np.random.default_rng(4)
    pvalues, thresholds = [], []
    for _ in range(60):
        first, second = market(rng)
        tests = [uhf.NoiseDependenceTest(second), uhf.CrossNoiseTest(first, second)]
        pvalues.append([test.pvalue for test in tests])
        thresholds.append(tests[0].threshold)
    assert np.all(np.sum(np.array(pvalues) < 0.05, axis=0) <= 8)
    assert_allclose(np.mean(pvalues, axis=0), 0.5, atol=0.1)
    assert np.mean(np.array(thresholds) > 0) > 0.85


def test_cross_covariances_of_the_paper(month):
    test = uhf.CrossNoiseTest(*month, max_lag=30, threshold=30)
    frame = test.covariances()
    assert test.pvalue < 1e-50
    truth = np.array([true_covariance(lag) for lag in frame.index])
    assert_allclose([true_covariance(lag) for lag in (-1, 1, 5)], [0.0251, 0.0222, 0.0089], atol=1e-4)
    assert np.all(np.abs(frame["estimate"] - truth) < 4 * frame["std_err"])
    assert frame.loc[-1, "estimate"] > frame.loc[1, "estimate"]
    assert_allclose(test.table.loc[[-1, 1], "mean"], [-0.0251 + 0.0122, -0.0222 + 0.0098], atol=0.001)
    assert frame.loc[-4:-1, "estimate"].sum() > 1.1 * frame.loc[1:4, "estimate"].sum()
    assert_allclose(-test.table.loc[0, "mean"] - 0.0286, -0.0138, atol=0.001)
    correlations = test.correlations()
    assert_allclose(correlations["estimate"], frame["corr"])
    assert abs(correlations.loc[0, "estimate"] - 0.9) < 3 * correlations.loc[0, "std_err"] < 0.08


def test_autocovariances_of_the_paper(month):
    test = uhf.NoiseDependenceTest(month[1], max_lag=30, threshold=30)
    frame, correlations = test.covariances(), test.correlations()
    truth = np.array([true_covariance(lag, 1, 1) for lag in frame.index])
    assert np.all(np.abs(frame["estimate"] - truth) < 4 * frame["std_err"])
    assert correlations.loc[0].tolist() == [1, 0]
    # Where the correlation is near zero, the variance's error hardly matters.
    simple = frame["std_err"] / frame.loc[0, "estimate"]
    assert_allclose((correlations["std_err"] / simple).loc[20:].mean(), 1, atol=0.12)


def test_errors_allow_for_overlap_of_stretched_returns():
    n, reach = 80_000, 100
    index = pd.date_range("2024-01-02", periods=n, freq="s")
    walk = pd.Series(np.cumsum(np.random.default_rng(0).normal(size=n)), index)
    frame = uhf.NoiseDependenceTest(walk, max_lag=reach, threshold=reach).covariances()
    # Products h ticks apart have covariance (k - h)², where k is the length of a stretched return.
    k = reach + 1
    exact = np.sqrt(np.sum((k - np.abs(np.arange(-k, k))) ** 2.0) / n)
    assert_allclose(frame.loc[0, "std_err"], exact, rtol=0.15)


def test_threshold_is_the_furthest_rejection(day):
    test = uhf.CrossNoiseTest(*day, alpha=0.001)
    rejected = test.table.index[test.table["tau"].abs() > 3.2905]
    assert test.threshold == (-rejected.min(), rejected.max())
    assert uhf.CrossNoiseTest(*day, threshold=4).threshold == (4, 4)
    assert uhf.NoiseDependenceTest(day[0], alpha=1e-200).threshold == 0


def test_joint_pvalue_and_critical_values(day):
    test = uhf.NoiseDependenceTest(day[0])
    pvalues = test.table["pvalue"].iloc[1:].dropna()
    assert_allclose(test.pvalue, 1 - (1 - pvalues.min()) ** len(pvalues))
    assert test.table.loc[0, "pvalue"] < 1e-20
    largest = np.abs(np.random.default_rng(0).normal(size=(20_000, len(pvalues)))).max(axis=1)
    assert_allclose(list(test.critical_values.values()), np.quantile(largest, [0.9, 0.95, 0.99]), atol=0.05)


def test_swapping_the_series_mirrors_the_lags(day):
    one, other = uhf.CrossNoiseTest(*day), uhf.CrossNoiseTest(*day[::-1])
    assert one.threshold == other.threshold[::-1]
    assert_allclose(one.covariances()["estimate"], other.covariances()["estimate"][::-1])


def test_units_do_not_matter(day):
    base = uhf.NoiseDependenceTest(day[1])
    scaled = uhf.NoiseDependenceTest(day[1] * 1e-6 - 3)
    assert_allclose(scaled.table[["tau", "pvalue"]], base.table[["tau", "pvalue"]], rtol=1e-5, atol=1e-6)
    quick = day[1].set_axis(markets.OPEN + (day[1].index - markets.OPEN) // 10**9)
    assert_frame_equal(uhf.NoiseDependenceTest(quick, resolution="1ns").table, base.table)
    coarse = day[1].set_axis(day[1].index.as_unit("s").tz_localize("Asia/Tokyo"))
    assert_frame_equal(uhf.NoiseDependenceTest(coarse).table, base.table)


def test_ticks_within_a_cell_do_not_pass_for_cross_noise():
    first, second = markets.bounce(np.random.default_rng(1), (1, 0.5), "us", half_spread=0)
    assert abs(uhf.CrossNoiseTest(first, second).table.loc[0, "tau"]) < 2.5
    blurred = (series.set_axis(series.index.floor("s")) for series in (first, second))
    assert uhf.CrossNoiseTest(*blurred).table.loc[0, "tau"] > 3


def test_lags_with_too_few_pairs_are_marked(day):
    test = uhf.NoiseDependenceTest(day[0])  # gaps of one or two seconds are rare
    table, frame = test.table, test.covariances()
    assert table.index[table["too_few"]].tolist() == frame.attrs["too_few"]
    assert table.loc[[1, 2], "too_few"].all()
    assert table.loc[table["too_few"], ["tau", "pvalue", "mean"]].isna().all(axis=None)
    assert frame.loc[table["too_few"]].drop(columns="nobs").isna().all(axis=None)
    assert table[~table["too_few"]].notna().all(axis=None)
    assert "Not tested" in str(test.summary())


@pytest.mark.parametrize("case", ["too fine", "constant", "alternating", "three ticks"])
def test_nothing_to_test(day, case):
    regular = markets.OPEN + pd.to_timedelta(np.arange(2000), unit="s")
    prices = {
        "constant": pd.Series(np.pi, regular),
        "alternating": pd.Series(np.log([50, 50.01] * 1000), regular),
        "three ticks": day[0].iloc[:3],
    }.get(case, day[0])
    with pytest.warns(uhf.InferenceWarning, match="No lag can be tested"):
        test = uhf.NoiseDependenceTest(prices, resolution="1ms" if case == "too fine" else "1s")
    assert np.isnan([test.stat, test.pvalue, *test.critical_values.values()]).all()
    assert test.covariances()["pvalue"].iloc[1:].isna().all()
    assert "Not tested" in test.summary().as_html()
    assert test.plot().axes[0].get_title() == test.name
    assert test.plot_covariances().axes[0].get_ylabel() == "Covariance"


def test_existence(day):
    test = uhf.NoiseDependenceTest(day[1])
    assert test.existence_test().pvalue < 1e-20
    paper = uhf.NoiseDependenceTest(day[1], threshold="paper")
    assert_allclose(test.existence_test("stretched").stat, paper.covariances().loc[0, "stat"])
    clean, _ = uhf.simulate_noisy_prices(rng=3, noise_cov=0)
    assert uhf.NoiseDependenceTest(clean).existence_test().pvalue > 0.05
    with pytest.raises(uhf.InputError, match="method"):
        test.existence_test("paper")


def test_smoothed_prices_are_not_taken_for_noise():
    clean, _ = uhf.simulate_noisy_prices(rng=3, noise_cov=0)
    test = uhf.NoiseDependenceTest(clean.rolling(3).mean().dropna(), threshold=0)
    assert test.existence_test().pvalue > 0.999
    assert "clearly negative" in str(test.existence_test().summary())
    with pytest.warns(uhf.InferenceWarning, match="no standard errors"):
        assert test.correlations().isna().all(axis=None)


def test_what_is_left_out_is_counted(day):
    prices = day[1]
    early = pd.Series([9.0, 9.5], pd.DatetimeIndex(["2024-01-02 09:00", "2024-01-03 10:00"]))
    messy = pd.concat([prices.iloc[100:101] + 1, prices, early])
    test = uhf.NoiseDependenceTest(messy, hours=uhf.TradingHours("09:30", "16:00", exclude="2024-01-03"))
    assert test.dropped == {"out_of_order": 101, "outside_hours": 1, "excluded_date": 1, "same_cell": 1}
    assert_frame_equal(test.table, uhf.NoiseDependenceTest(prices).table)
    assert test.nobs == len(prices)


def test_unshared_sessions_and_time_zones(month):
    first, second = (series[:"2024-01-04"].tz_localize("America/New_York") for series in month)
    expected = uhf.CrossNoiseTest(first[:"2024-01-03"], second[:"2024-01-03"], hours=HOURS)
    with pytest.warns(uhf.DataWarning, match="1 of 3 trading sessions"):
        test = uhf.CrossNoiseTest(first, second[:"2024-01-03"].tz_convert("UTC"), hours=HOURS)
    assert_frame_equal(test.table, expected.table)
    assert test.dropped == {"unshared_session": len(first["2024-01-04":])}
    with pytest.raises(uhf.InputError, match="log_prices2 has none"):
        uhf.CrossNoiseTest(first, month[1])
    with pytest.raises(uhf.InputError, match="share no trading session"):
        uhf.CrossNoiseTest(first[:"2024-01-02"], second["2024-01-03":])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.to_numpy(), "must be a Series"),
        (lambda p: p.to_frame().assign(volume=1), r"np.log\(ticks"),
        (lambda p: p.reset_index(drop=True), "needs a DatetimeIndex"),
        (lambda p: p.mask(np.arange(len(p)) == 7), "missing .* row 7"),
        (lambda p: p.mask(np.arange(len(p)) == 7, -np.inf), "infinite .* row 7"),
        (lambda p: p.astype(str), "real numbers"),
        (lambda p: p.iloc[:0], "no trading session"),
        (lambda p: p.iloc[:1], "no trading session"),
    ],
)
def test_bad_prices(day, change, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.NoiseDependenceTest(change(day[0]))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("max_lag", [0, 2.5, 10**6]),
        ("resolution", [0, "5", "soon", "-1s", "1D"]),
        ("c", [0, np.nan]),
        ("alpha", [0, 5]),
        ("threshold", [-1, 61, (1, 2, 3), (-3, 3), "auto"]),
        ("hours", ["09:30", uhf.TradingHours("01:00", "02:00")]),
    ],
)
def test_bad_options(day, name, values):
    for value in values:
        with pytest.raises(uhf.InputError, match=name):
            uhf.CrossNoiseTest(*day, **{name: value})


def test_price_levels_draw_a_warning():
    with pytest.warns(uhf.DataWarning, match="price levels"):
        uhf.NoiseDependenceTest(uhf.simulate_ticks(days=1)["price"])


@pytest.mark.filterwarnings("error")
def test_logs_in_percent_are_not_taken_for_levels():
    logs = np.log(uhf.simulate_ticks(days=1)["price"])
    assert uhf.NoiseDependenceTest(100 * logs).stat == pytest.approx(uhf.NoiseDependenceTest(logs).stat)


def test_plots_show_the_tables(day):
    test = uhf.CrossNoiseTest(*day)
    figures = [test.plot(), test.plot_covariances(), test.plot_covariances(corr=True)]
    shown = [test.table["tau"], test.covariances()["estimate"], test.covariances()["corr"]]
    for figure, values in zip(figures, shown, strict=True):
        assert_allclose(figure.axes[0].lines[0].get_ydata(), values)
    assert "simulated" in str(test.summary())


def test_ibm_week():
    prices = markets.ibm_week()
    test = uhf.NoiseDependenceTest(prices, hours=HOURS)
    assert test.nobs + sum(test.dropped.values()) == len(prices)
    assert not test.table["too_few"].any()
    assert test.existence_test().pvalue < 0.001
    assert 0.5e-4 < np.sqrt(test.covariances().loc[0, "estimate"]) < 2e-4


def test_three_symbols():
    prices = markets.three_symbols()
    test = uhf.CrossNoiseTest(prices["ETF"], prices["BBB"])
    assert test.pvalue < 0.01
    assert test.covariances().drop(columns="corr").notna().all(axis=None)
    assert uhf.NoiseDependenceTest(prices["AAA"], resolution="100ms").existence_test().pvalue < 1e-6
