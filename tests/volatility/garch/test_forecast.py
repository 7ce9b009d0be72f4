import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uhfmodels as uhf
from support.volatility import ACD, FULL, model_of

MISSPECIFIED = pytest.mark.filterwarnings("ignore:.*Use IntradayVolatility")


def fixed_at(model, params):
    return model.fit(fixed=dict(zip(model.param_names, params, strict=True)))


def test_joint_forecast_is_the_plain_simulation(trades):
    garch, acd = fixed_at(model_of(trades), FULL), fixed_at(uhf.ACD(trades["x"], dist="weibull"), ACD)
    rng, paths = np.random.default_rng(9), 100_000
    b, ar, ma, omega, alpha, beta, *effects = FULL
    history = (trades["ret"] / np.sqrt(trades["x"])).to_numpy()
    xi = history.var()
    for y in history[:-1]:
        xi = 0.995 * xi + 0.005 * y**2
    y, x, psi = history[-1], trades["x"].iloc[-1], trades["psi"].iloc[-1]
    e, variance, total, elapsed = garch.resid.iloc[-1], garch.variance_per_time.iloc[-1], 0, 0
    for _ in range(4):
        psi = ACD[0] + ACD[1] * x + ACD[2] * psi
        x = psi * rng.weibull(1.6, paths) / stats.weibull_min.mean(1.6)
        xi = 0.995 * xi + 0.005 * y**2
        terms = [1 / x, x / psi, xi, 1 / psi]
        variance = (
            omega + alpha * e**2 + beta * variance + sum(c * t for c, t in zip(effects, terms, strict=True))
        )
        mean = b * x + ar * y + ma * e
        e = np.sqrt(variance) * rng.normal(size=paths)
        y = mean + e
        total, elapsed = total + y * np.sqrt(x), elapsed + x
    row = garch.forecast(acd, 4, method="parametric", paths=paths).loc[4]
    expected = [elapsed.mean(), np.mean(x * variance), total.var(), *np.quantile(total, [0.05, 0.95])]
    assert_allclose(row[["seconds", "variance_per_trade", "variance", "5%", "95%"]], expected, rtol=0.02)
    assert row["mean"] == pytest.approx(total.mean(), abs=0.025)


@pytest.fixture(scope="module")
def poisson():
    """Trades every 2 s on average and a variance of 3 a second, with no dynamics."""
    rng = np.random.default_rng(0)
    x = rng.exponential(2, 5000)
    model = uhf.UHFGARCH(rng.normal(size=5000) * np.sqrt(3 * x), durations=x, order=(0, 0))
    return fixed_at(model, [3]), fixed_at(uhf.ACD(x, order=(1, 0)), [2, 0])


@pytest.mark.parametrize("method", ["parametric", "bootstrap"])
def test_clock_time_has_the_poisson_closed_form(poisson, method):
    garch, acd = poisson
    t = np.array([1.0, 10, 100])
    table = garch.forecast(acd, seconds=t, method=method, paths=40_000)
    assert_allclose(table["trades"], t / 2, rtol=0.05)
    # The price moves only at trades, so the variance accrues up to the last one before t.
    assert_allclose(table["variance"], 3 * (t - 2 * (1 - np.exp(-t / 2))), rtol=0.07)


def test_a_diurnal_pattern_gives_real_seconds_and_returns():
    events = uhf.durations(uhf.simulate_ticks(days=10))
    pattern = uhf.DiurnalPattern(events)
    events = pattern.apply(events)
    garch = fixed_at(uhf.UHFGARCH(events["adj_ret"], durations=events["adj_duration"], order=(0, 0)), [1.5])
    acd = fixed_at(uhf.ACD(events["adj_duration"], order=(1, 0)), [1, 0])
    # The sample ends at the close, so by default the forecast is of the next morning.
    for start, first in [(None, 9.5), ("2024-01-16 12:00", 12)]:
        clock = first * 3600 + np.arange(3600)
        row = garch.forecast(
            acd, seconds=3600, diurnal=pattern, start=start, method="parametric", paths=4000
        ).iloc[0]
        assert row["trades"] == pytest.approx(np.sum(1 / pattern.duration_factor(clock)), rel=0.02)
        assert row["variance"] == pytest.approx(1.5 * np.sum(pattern.return_factor(clock) ** 2), rel=0.07)


@MISSPECIFIED
def test_future_regressors(trades):
    marked = trades.assign(news=np.arange(len(trades)) % 2)
    garch = fixed_at(
        uhf.UHFGARCH.from_formula("ret ~ 1", marked, durations="x", order=(0, 0), variance="~ news"),
        [0, 1, 2],
    )
    acd = uhf.ACD(trades["x"]).fit()
    table = garch.forecast(acd, 3, exog_var=pd.DataFrame({"news": [0, 1, 0]}))
    assert_allclose(table["variance_per_trade"] / np.diff(table["seconds"], prepend=0), [1, 3, 1])
    quiet, busy = (garch.forecast(acd, seconds=9, exog_var={"news": news}) for news in (0, 1))
    assert_allclose(busy["variance"], 3 * quiet["variance"])
    for options, message in [
        ({"steps": 2}, "needs exog_var="),
        ({"seconds": 9, "exog_var": [0, 1]}, "one row"),
        ({"seconds": 9, "steps": 2}, "not both"),
        ({"seconds": -1}, "positive horizons"),
        ({"seconds": 1e9}, "limits are"),
        ({"quantiles": [95]}, "between 0 and 1"),
        ({"diurnal": "yes"}, "must be a DiurnalPattern"),
    ]:
        with pytest.raises(uhf.InputError, match=message):
            garch.forecast(acd, **options)
    with pytest.raises(uhf.InputError, match="does not end with this model's durations"):
        garch.forecast(uhf.ACD(trades["x"] * 60).fit())


def test_negative_simulated_variances_are_reported(trades):
    model = model_of(trades, arma=(0, 0), order=(0, 0), terms=["surprise"])
    with pytest.warns(uhf.InferenceWarning, match="not positive"):
        assert np.isfinite(model.simulate([0, 1, -0.5], 500)).all()


def test_simulate_follows_other_durations(trades):
    model = model_of(trades, arma=(0, 0), order=(0, 0), terms=["inv_duration"])
    returns = model.simulate([0.5, 1, 8], 50_000, durations=np.full(50_000, 4.0))
    assert (returns.mean(), returns.var()) == pytest.approx((0.5 * 4 * 2, 4 * (1 + 8 / 4)), rel=0.03)


@pytest.mark.parametrize(
    ("hours", "start", "stretches"),
    [
        (uhf.TradingHours("09:00", "15:00", breaks=[("11:30", "12:30")]), "11:00", ["11:00", "12:30"]),
        (uhf.TradingHours("18:00", "06:00"), "01:00", ["01:00", "01:30"]),
    ],
)
def test_clock_time_skips_lunch_and_crosses_midnight(poisson, hours, start, stretches):
    rng = np.random.default_rng(1)
    # Trading grows busier through each calendar day.
    seconds = np.sort(86_400 * (rng.integers(0, 14, 150_000) + rng.random(150_000) ** 0.6))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")
    ticks = pd.DataFrame({"price": np.exp(rng.normal(size=len(times)).cumsum() / 1e4)}, times)
    pattern = uhf.DiurnalPattern(uhf.durations(ticks, hours=hours), by_weekday=True)
    garch, acd = poisson
    table = garch.forecast(
        acd, seconds=3600, diurnal=pattern, start=f"2024-01-10 {start}", method="parametric", paths=4000
    )
    clocks = [pd.date_range(f"2024-01-10 {first}", periods=1800, freq="s") for first in stretches]
    rate = sum(np.sum(1 / pattern.duration_factor(clock)) for clock in clocks) / 2
    assert table["trades"].iloc[0] == pytest.approx(rate, rel=0.02)


@MISSPECIFIED
def test_the_duration_needs_no_future_beside_other_regressors(trades):
    marked, acd = trades.assign(news=np.arange(len(trades)) % 2), uhf.ACD(trades["x"]).fit()
    garch = uhf.UHFGARCH.from_formula("ret ~ x + news", marked, durations="x").fit()
    short, full = (garch.forecast(acd, 2, exog=exog, paths=50) for exog in ({"news": 1}, [[1, 7, 1]]))
    assert_allclose(short, full)
    logged = uhf.UHFGARCH.from_formula("ret ~ x + np.log(x) + news", marked, durations="x").fit()
    with pytest.raises(uhf.InputError, match="'x' is not defined"):
        logged.forecast(acd, exog={"news": 1})
    with pytest.raises(uhf.InputError, match="acd_exog has no use"):
        garch.forecast(acd, acd_exog=1)
    with pytest.raises(uhf.InputError, match="needs acd_exog="):
        garch.forecast(uhf.ACD(marked["x"], marked["news"]).fit())
    acd.remove_data()
    with pytest.raises(uhf.InputError, match="remove_data"):
        garch.forecast(acd)


def test_a_constant_is_not_taken_for_unit_durations():
    ones = pd.DataFrame({"ret": [0.0, 1.0], "x": 1.0})
    model = uhf.UHFGARCH.from_formula("ret ~ x", ones, durations="x", order=(0, 0))
    assert_allclose(model.simulate([1, 10, 1e-20], 1, durations=[4]), (1 + 10 * 4) * 2)


def test_a_pattern_is_not_put_on_unadjusted_data():
    events = uhf.durations(uhf.simulate_ticks(days=2))
    garch = fixed_at(uhf.UHFGARCH(events["ret"], durations=events["duration"], order=(0, 0)), [1e-8])
    with pytest.raises(uhf.InputError, match="no adjustment to undo"):
        garch.forecast(uhf.ACD(events["duration"]).fit(), diurnal=uhf.DiurnalPattern(events))


def test_a_forecast_from_the_weekend_begins_at_the_open(poisson):
    garch, acd = poisson
    pattern = uhf.DiurnalPattern(uhf.durations(uhf.simulate_ticks(days=5)), by_weekday=True)
    saturday, monday = (
        garch.forecast(acd, diurnal=pattern, start=start, paths=50)
        for start in ("2024-01-13 12:00", "2024-01-15 08:00")
    )
    assert_allclose(saturday, monday)


def test_a_few_residuals_are_not_bootstrapped(trades):
    garch, acd = fixed_at(model_of(trades), FULL), uhf.ACD(trades["x"]).fit()
    with pytest.raises(uhf.InputError, match="Too few residuals"):
        garch.apply(trades.iloc[-1:]).forecast(acd)


@pytest.mark.parametrize("unit", ["us", "ns"])
def test_an_index_with_a_time_zone_gives_the_same_forecast(unit):
    naive = uhf.durations(uhf.simulate_ticks(days=2))
    zoned = naive.set_axis(naive.index.as_unit(unit).tz_localize("America/New_York"))
    tables = []
    for events in (naive, zoned):
        pattern = uhf.DiurnalPattern(events)
        events = pattern.apply(events)
        garch = fixed_at(uhf.UHFGARCH(events["adj_ret"], durations=events["adj_duration"], order=(0, 0)), [1])
        acd = fixed_at(uhf.ACD(events["adj_duration"], order=(1, 0)), [1, 0])
        tables.append(garch.forecast(acd, 3, diurnal=pattern, paths=50))
    assert_allclose(*tables, rtol=1e-6)
    raw = fixed_at(uhf.UHFGARCH(zoned["ret"], durations=zoned["duration"], order=(0, 0)), [1e-8])
    with pytest.raises(uhf.InputError, match="no adjustment to undo"):
        raw.forecast(uhf.ACD(zoned["duration"]).fit(), diurnal=pattern)
