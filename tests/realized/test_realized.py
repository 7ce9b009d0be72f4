import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import uhfmodels as uhf
from support import noise as markets
from support.noise import HOURS
from tests.noise import reference

METHODS = ["plain", "bipower", "two-scales", "kernel", "pre-averaging"]


@pytest.fixture(scope="module")
def pair():
    return uhf.simulate_noisy_prices(days=3, rng=1, noise_cov=0, correlation=0.6)


@pytest.mark.filterwarnings("ignore:The estimate is negative")
def test_variances_against_their_formulas():
    sessions = reference.random_sessions(np.random.default_rng(0), [60, 45], 5)
    prices = reference.as_series(sessions)
    days = [np.array([price for _, price in ticks]) for ticks in sessions]

    def bipower(p):
        r = np.diff(p)
        return np.pi / 2 * len(r) * np.mean([abs(r[i] * r[i - 1]) for i in range(1, len(r))])

    cases = [
        ("plain", None, lambda p: np.sum(np.diff(p) ** 2)),
        ("bipower", None, bipower),
        ("two-scales", 5, lambda p: reference.two_scales(p, 1, 5)),
        ("two-scales", (2, 7), lambda p: reference.two_scales(p, 2, 7)),
        ("kernel", 0, lambda p: np.sum(np.diff(p) ** 2)),
        ("kernel", 9, lambda p: reference.parzen_kernel(p, 9)),
    ]
    for method, bandwidth, formula in cases:
        daily = uhf.realized_variance(prices, method, bandwidth=bandwidth)
        assert_allclose(daily, [formula(day) for day in days], rtol=1e-10)
        assert daily.index.equals(pd.DatetimeIndex(["2024-01-02", "2024-01-03"]))


@pytest.mark.parametrize(("noise_ar", "bandwidth"), [(0, None), (0.8, (10, 60))])
def test_robust_variances_recover_the_truth(noise_ar, bandwidth):
    prices, _ = uhf.simulate_noisy_prices(30, 2, noise_cov=0.004, noise_ar=noise_ar, mean_gaps=(2, 100))
    truth = prices.attrs["integrated_variance"]
    assert uhf.realized_variance(prices).sum() > 3 * truth
    assert_allclose(uhf.realized_variance(prices, "two-scales", bandwidth=bandwidth).sum(), truth, rtol=0.06)
    assert_allclose(uhf.realized_variance(prices, "kernel").sum(), truth, rtol=0.07)


def test_bipower_resists_a_jump(pair):
    prices = pair[1] + 6.0 * (pair[1].index.hour >= 12)
    truth = pair[1].attrs["integrated_variance"]
    assert uhf.realized_variance(prices, freq="30s").sum() > 3 * truth
    assert_allclose(uhf.realized_variance(prices, "bipower", freq="30s").sum(), truth, rtol=0.25)


@pytest.mark.parametrize("hours", [None, HOURS])
def test_sampling_keeps_the_first_and_last_tick(hours):
    times = ["09:30:20", "09:30:40", "09:31:00", "09:33:10", "09:33:20"]
    prices = pd.Series([-1.0, 0.0, 1.0, 9.0, 4.0], pd.to_datetime([f"2024-01-02 {time}" for time in times]))
    daily = uhf.realized_variance(prices, freq="1min", hours=hours)
    assert daily.tolist() == [2**2 + 3**2]
    assert daily.attrs["dropped"] == {"between_points": 2}


def test_days_are_those_of_the_local_clock(pair):
    local = pair[0].tz_localize("Australia/Sydney")
    daily = uhf.realized_variance(local, freq="5min", hours=HOURS)
    assert_series_equal(daily, uhf.realized_variance(pair[0], freq="5min", hours=HOURS), rtol=1e-12)
    assert daily.attrs["simulated"]


@pytest.mark.parametrize("freq", [None, "1min"])
def test_sessions_with_a_break_or_past_midnight(freq):
    times = pd.date_range("2024-01-08", "2024-01-10 23:59", freq="min", tz="Asia/Tokyo")
    ramp = pd.Series(np.arange(len(times)) * np.pi, times.tz_convert("America/New_York"))
    lunch = uhf.TradingHours("09:00", "15:00", tz="Asia/Tokyo", breaks=[("11:30", "12:30")])
    night = uhf.TradingHours("22:00", "03:00", tz="Asia/Tokyo")
    for hours, minutes in [(lunch, [300, 300, 300]), (night, [180, 300, 300, 119])]:
        daily = uhf.realized_variance(ramp, hours=hours, freq=freq)
        assert_allclose(daily / np.pi**2, minutes)
        assert daily.index.equals(pd.date_range("2024-01-08", periods=len(minutes)))
    assert_allclose(uhf.hayashi_yoshida(ramp, -ramp, hours=lunch).by_day, [-300 * np.pi**2] * 3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:Prices are stale")
def test_short_and_flat_days(pair, method):
    lone = pd.Series([1.0], pd.DatetimeIndex(["2024-01-08 10:00"]))
    with pytest.warns(uhf.InferenceWarning, match="1 of 4 days .* first 2024-01-08"):
        daily = uhf.realized_variance(pd.concat([pair[0], lone]), method)
    assert daily.isna().tolist() == [False, False, False, True]
    assert uhf.realized_variance(0 * pair[0], method).tolist() == [0, 0, 0]


def test_negative_two_scales_warns(pair):
    bouncing = pd.Series(np.resize([0.0, 1.0], len(pair[0])), pair[0].index)
    with pytest.warns(uhf.InferenceWarning, match="negative on 3 of 3"):
        uhf.realized_variance(bouncing, "two-scales", bandwidth=2)


def test_signature_plot(pair):
    curve, kernel = uhf.plot_signature(pair[0], ["5min", "10s"]).axes[0].lines
    assert curve.get_xdata().tolist() == [10, 300]
    assert_allclose(
        curve.get_ydata(), [uhf.realized_variance(pair[0], freq=f).mean() for f in ("10s", "5min")]
    )
    assert_allclose(kernel.get_ydata(), uhf.realized_variance(pair[0], "kernel").mean())


def test_synchronous_ticks_give_realized_covariance(pair):
    table = pd.concat(pair, axis=1, sort=True).dropna().assign(third=lambda t: t["first"] ** 2)
    returns = table.groupby(table.index.date).diff().dropna()
    expected = returns.T @ returns
    results = uhf.hayashi_yoshida(table)
    assert_frame_equal(results.covariance, expected)
    assert_allclose(results.correlation, expected / np.sqrt(np.outer(np.diag(expected), np.diag(expected))))
    second_day = returns.loc["2024-01-03"]
    assert_allclose(results.by_day.loc[pd.Timestamp("2024-01-03")], second_day.T @ second_day)


def test_asynchronous_ticks_recover_the_covariance(pair):
    results = uhf.hayashi_yoshida(*pair)
    assert_allclose(results.covariance, pair[0].attrs["integrated_covariance"], rtol=0.08)
    assert_allclose(results.by_day.sum(), results.covariance)
    wide = uhf.hayashi_yoshida(pd.concat(pair, axis=1, sort=True))
    assert wide.covariance.loc["first", "second"] == results.covariance
    assert wide.nobs == len(pair[0]) + len(pair[1])


def test_correlation_is_over_the_shared_span(pair):
    morning = pair[1].between_time("09:30", "11:30")
    results = uhf.hayashi_yoshida(pair[0], morning)
    assert_allclose(results.correlation, 0.6, atol=0.06)
    assert_allclose(results.correlation, results.covariance / np.sqrt(results.variances.prod()))
    matrix = uhf.hayashi_yoshida({"A": pair[0], "B": morning, "C": pair[1]}).correlation
    assert_allclose(matrix.loc["B"], [results.correlation, 1, 1])
    assert_allclose(matrix.loc["A", "C"], uhf.hayashi_yoshida(*pair).correlation)


def test_stale_prices_draw_a_warning_for_bipower(pair, recwarn):
    uhf.realized_variance(pair[0], "bipower", freq="10min", hours=HOURS)
    # An early close is no staleness.
    uhf.realized_variance(pair[0].between_time("09:30", "13:00"), "bipower", freq="10min", hours=HOURS)
    assert not recwarn
    with pytest.warns(uhf.InferenceWarning, match="Prices are stale"):
        uhf.realized_variance(pair[0].iloc[::80], "bipower", freq="10min", hours=HOURS)


@pytest.mark.parametrize("hours", [None, uhf.TradingHours("00:00", "00:00")])
@pytest.mark.parametrize(("start", "step"), [("00:00", "1h"), ("00:00:30", "1min"), ("00:10", "20min")])
def test_midnight_adds_no_zero_return(hours, start, step):
    times = pd.date_range(f"2024-01-01 {start}", "2024-01-03 23:59:59", freq=step)
    ramp = pd.Series(np.pi * (times - times[0]).total_seconds() / 3600, times)
    for method, factor in [("plain", 1), ("bipower", np.pi / 2)]:
        daily = uhf.realized_variance(ramp, method, freq="1h", hours=hours)
        assert_allclose(daily.iloc[1:], 24 * np.pi**2 * factor)


def test_noise_bias_follows_the_default_threshold():
    pair = uhf.simulate_noisy_prices(3, 3)
    default = uhf.CrossNoiseTest(*pair, max_lag=20)
    given = uhf.CrossNoiseTest(*pair, max_lag=20, threshold=default.covariances().attrs["threshold"])
    assert default.threshold != given.threshold
    assert_allclose(*(uhf.hayashi_yoshida(*pair, noise=test).bias for test in (default, given)))


def test_lead_and_lag(pair):
    late = pair[1].shift(7, freq="s").rename("$<b>$")
    results = uhf.hayashi_yoshida(pair[0], late, shifts=pd.to_timedelta(np.arange(-20, 21), unit="s"))
    assert results.best_shift == -7
    assert_allclose(results.lead_lag.loc[-7, "covariance"], uhf.hayashi_yoshida(*pair).covariance)
    assert "first leads $&lt;b&gt;$ by 7 s" in results.summary().as_html()
    assert results.plot().axes[0].get_xlabel() == r"Delay given to \$<b>\$ (seconds)"
    assert "Widen" in str(uhf.hayashi_yoshida(pair[0], late, shifts=[-2.5, 0, 2.5]).summary())


def test_noise_bias_is_removed():
    first, second = uhf.simulate_noisy_prices(20, 3, correlation=0.5)
    truth = first.attrs["integrated_covariance"]
    results = uhf.hayashi_yoshida(first, second, noise=uhf.CrossNoiseTest(first, second, threshold=30))
    with pytest.warns(uhf.InferenceWarning, match="noise makes up"):
        assert uhf.hayashi_yoshida(first, second).covariance > 10 * truth
    assert abs(results.covariance - truth) < 3 * results.bias_std_err < 0.1 * results.bias
    assert_allclose(results.variances["first"], uhf.realized_variance(first, "kernel").sum(), rtol=0.01)
    assert "Noise bias removed" in str(results.summary())


def test_doubtful_corrections_warn(pair):
    with pytest.warns(uhf.InferenceWarning, match="within two standard errors"):
        uhf.hayashi_yoshida(*pair, noise=uhf.CrossNoiseTest(*pair, threshold=20))
    even = [series[series.index.second % 2 == 0] for series in uhf.simulate_noisy_prices()]
    with pytest.warns(uhf.InferenceWarning, match="10 of the 21 lags"):
        assert uhf.hayashi_yoshida(*even, noise=uhf.CrossNoiseTest(*even, threshold=10)).bias > 0


def test_constant_price_has_no_correlation(pair):
    results = uhf.hayashi_yoshida(0 * pair[0], pair[1])
    assert results.covariance == 0
    assert np.isnan(results.correlation)
    assert "never changes" in str(results.summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a, b: uhf.realized_variance(a, "two_scales"), "Did you mean 'two-scales'"),
        (lambda a, b: uhf.realized_variance(a, bandwidth=5), "no bandwidth"),
        (lambda a, b: uhf.realized_variance(a, "two-scales", bandwidth=(5, 5)), r"bandwidth\[1\]"),
        (lambda a, b: uhf.realized_variance(a, freq="300"), "freq"),
        (lambda a, b: uhf.plot_signature(a, "5min"), "freqs"),
        (lambda a, b: uhf.hayashi_yoshida(a), "two Series"),
        (lambda a, b: uhf.hayashi_yoshida(uhf.simulate_ticks(days=1)), "groupby"),
        (lambda a, b: uhf.hayashi_yoshida({"A": a, "B": b * np.nan}), r"log_prices1\['B'\] has"),
        (lambda a, b: uhf.hayashi_yoshida({1: a, 2: b, 3: a}, shifts=[0]), "two assets"),
        (lambda a, b: uhf.hayashi_yoshida(a, b, shifts=60), "shifts"),
        (lambda a, b: uhf.hayashi_yoshida(a, b, shifts=range(10**12)), "shifts"),
        (lambda a, b: uhf.hayashi_yoshida(a, b, shifts=[0, np.nan]), r"shifts\[1\]"),
        (lambda a, b: uhf.hayashi_yoshida(a, b, noise=True), "CrossNoiseTest"),
        (lambda a, b: uhf.hayashi_yoshida(b, a, noise=uhf.CrossNoiseTest(a, b)), "same order"),
        (lambda a, b: uhf.hayashi_yoshida(a, b, subsample=0), "subsample"),
        (lambda a, b: uhf.hayashi_yoshida(a, b, subsample=10**30), "subsample must be below"),
        (lambda a, b: uhf.hayashi_yoshida(a, b, subsample=2, shifts=[1]), "separate calls"),
        (lambda a, b: uhf.hayashi_yoshida(a, b).lead_lag_test(), "Pass shifts"),
        (lambda a, b: uhf.hayashi_yoshida(a, b, shifts=[0]).lead_lag_test(), "other than zero"),
        (lambda a, b: uhf.hayashi_yoshida(a, b, shifts=["1h"]).lead_lag_test(), "shorter shifts"),
        (lambda a, b: uhf.realized_variance(a, "pre-averaging", bandwidth=2), "bandwidth"),
        (lambda a, b: uhf.realized_measures(a, alpha=5), "alpha"),
        (lambda a, b: uhf.realized_covariance(a), "dict or DataFrame"),
        (lambda a, b: uhf.realized_covariance({1: a[:1], 2: b[:0]}), "two usable ticks"),
        (lambda a, b: uhf.realized_covariance({1: a, 2: b}).betas(3), "one of the assets"),
        (lambda a, b: uhf.hayashi_yoshida(a, b).plot(), "Pass shifts"),
    ],
)
def test_bad_input(pair, call, message):
    with pytest.raises(uhf.InputError, match=message):
        call(*pair)


def test_bitcoin_lag_is_fifteen_seconds():
    results = uhf.hayashi_yoshida(*markets.bitcoin(), shifts=range(-60, 61))
    assert results.best_shift == -15
    assert results.lead_lag_test().pvalue < 0.01


def test_ibm_week():
    prices = markets.ibm_week()
    sparse = uhf.realized_variance(prices, freq="2min", hours=HOURS)
    assert len(sparse) == 5
    assert uhf.realized_variance(prices, hours=HOURS).sum() > 4 * sparse.sum()
    for method in ("two-scales", "kernel"):
        assert_allclose(uhf.realized_variance(prices, method, hours=HOURS).sum(), sparse.sum(), rtol=0.2)


@pytest.mark.filterwarnings("ignore:Microstructure noise")
def test_three_symbols():
    prices = markets.three_symbols()
    sampled = pd.DataFrame(
        {name: uhf.sample_prices(np.exp(series), "2min") for name, series in prices.items()}
    )
    returns = np.log(sampled).diff().dropna()
    between = ~np.eye(3, dtype=bool)
    found = uhf.hayashi_yoshida(prices).covariance.to_numpy()
    assert_allclose(found[between], (returns.T @ returns).to_numpy()[between], rtol=0.2)


def test_an_evening_before_a_break_counts_for_the_next_day():
    hours = uhf.TradingHours("18:00", "15:00", breaks=[("22:00", "09:00")])
    times = pd.DatetimeIndex(["2024-01-02 19:00", "2024-01-02 20:00", "2024-01-03 10:00", "2024-01-03 11:00"])
    daily = uhf.realized_variance(pd.Series([0.0, 0.01, 0.05, 0.07], times), hours=hours)
    assert daily.to_dict() == {pd.Timestamp("2024-01-03"): pytest.approx(0.01**2 + 0.02**2)}


@pytest.mark.parametrize(
    "name", ["HayashiYoshidaResults", "hayashi_yoshida", "plot_signature", "realized_variance"]
)
def test_released_imports_from_noise(name):
    assert getattr(uhf.noise, name) is getattr(uhf, name)
    assert not hasattr(uhf.noise, f"{name}s")


def test_every_form_of_time_span(pair):
    results = uhf.hayashi_yoshida(*pair, shifts=[-1.5, "0s", "00:00:02", pd.Timedelta("3s")])
    assert list(results.lead_lag.index) == [-1.5, 0, 2, 3]
    assert_series_equal(uhf.realized_variance(pair[0], freq=60), uhf.realized_variance(pair[0], freq="1min"))
