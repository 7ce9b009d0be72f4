"""The check of the variance in clock time, and the floor on new data."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uhfmodels as uhf
from support.market_data import data_file
from support.volatility import market, model_of
from tests.volatility.garch import reference


def fixed_at(model, params):
    return model.fit(fixed=dict(zip(model.param_names, params, strict=True)))


@pytest.fixture(scope="module")
def noise():
    return np.random.default_rng(0).normal(size=20_000)


def constant(returns, omega):
    return fixed_at(uhf.UHFGARCH(returns, durations=np.ones(len(returns)), order=(0, 0)), [omega])


@pytest.mark.parametrize(("omega", "text"), [(3.0, r"(2\.[89]|3)[.\d]* times"), (0.25, r"0\.2\d* times")])
def test_a_wrong_variance_warns_with_its_ratio(noise, omega, text):
    with pytest.warns(uhf.InferenceWarning, match=f"implies {text}.*IntradayVolatility"):
        table = constant(noise, omega).forecast(steps=2, paths=50)
    assert table.attrs["variance_ratio"] == pytest.approx(omega, rel=0.1)


def test_a_bounce_that_the_model_ignores_warns(noise):
    # Over many trades the variance is 0.4 ** 2 a trade, and not the 1.36 of one.
    bouncing = noise[1:] - 0.6 * noise[:-1]
    with pytest.warns(uhf.InferenceWarning, match="IntradayVolatility"):
        ratio = constant(bouncing, 1.36).forecast(seconds=100, paths=50).attrs["variance_ratio"]
    assert ratio == pytest.approx(136 / (16 + 1.2), rel=0.2)
    modelled = uhf.UHFGARCH(bouncing, durations=np.ones(len(bouncing)), order=(0, 0), arma=(0, 1)).fit()
    assert modelled.forecast(seconds=100, paths=200).attrs["variance_ratio"] == pytest.approx(1, abs=0.2)


def test_a_wrong_pace_of_trading_warns(noise):
    x = np.random.default_rng(1).exponential(size=len(noise)) + 0.5
    model = uhf.UHFGARCH(noise, durations=x, order=(0, 0), terms=["inv_duration"])
    too_quick = fixed_at(uhf.ACD(x, order=(1, 0)), [0.3, 0])
    with pytest.warns(uhf.InferenceWarning, match=r"This forecast is [3-6]\.\d* times"):
        table = fixed_at(model, [0, 1]).forecast(too_quick, seconds=300, paths=300)
    assert table.attrs["variance_ratio"] == pytest.approx(1, abs=0.25)


def test_a_forecast_may_follow_a_volatile_end(noise):
    returns = noise * np.where(np.arange(len(noise)) < 19_500, 1, 3)
    garch = fixed_at(uhf.UHFGARCH(returns, durations=np.ones(len(noise))), [0.001, 0.02, 0.979])
    assert garch.forecast(seconds=200, paths=300)["variance"].iloc[0] > 4 * 200 * returns.var()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("full", [False, True])
def test_the_models_own_data_draw_no_warning(seed, full):
    trades = market(4000, seed, full)
    table = model_of(trades, full).fit().forecast(uhf.ACD(trades["x"]).fit(), seconds=[5, 300], paths=300)
    assert 0.6 < table.attrs["variance_ratio"] < 1.6


def test_millisecond_trades_warn():
    ticks = uhf.read_ticks(data_file("markets/equity/usa/tick/ibm/20131007_trade.zip"))
    events = uhf.durations(ticks, hours=uhf.TradingHours("09:30", "16:00"))
    pattern = uhf.DiurnalPattern(events)
    events = pattern.apply(events)
    garch = uhf.UHFGARCH(events["adj_ret"], durations=events["adj_duration"]).fit()
    acd = uhf.ACD(events["adj_duration"]).fit()
    with pytest.warns(uhf.InferenceWarning, match="IntradayVolatility"):
        table = garch.forecast(acd, seconds=300, diurnal=pattern, paths=200)
    realized = np.mean(events["ret"].resample("5min").sum() ** 2)
    assert min(table["variance"].iloc[0] / realized, table.attrs["variance_ratio"]) > 10


def test_a_small_sample_has_no_ratio(noise):
    assert np.isnan(constant(noise[:99], 9.0).forecast(paths=50).attrs["variance_ratio"])


def test_unit_durations_need_no_acd(trades):
    ones = np.ones(3000)
    returns = uhf.UHFGARCH([1.0, -1.0], durations=[1, 1]).simulate([0.1, 0.1, 0.8], 3000)
    garch = fixed_at(uhf.UHFGARCH(returns, durations=ones), [0.1, 0.1, 0.8])
    first = 0.1 + 0.1 * returns[-1] ** 2 + 0.8 * garch.variance_per_time[-1]
    expected = 1 + (first - 1) * 0.9 ** np.arange(10)
    table = garch.forecast(steps=10)
    assert_allclose(table["variance_per_trade"], expected, rtol=0.02)
    assert_allclose(table["seconds"], np.arange(1, 11))
    assert garch.forecast(seconds=10)["variance"].iloc[0] == pytest.approx(expected.sum(), rel=0.06)
    with pytest.raises(uhf.InputError, match="Give the horizon as steps="):
        garch.forecast(10)
    with pytest.raises(uhf.InputError, match="not all one, so the forecast needs acd"):
        model_of(trades, full=False).fit().forecast()


def test_new_data_that_push_a_variance_below_zero_are_floored(noise):
    news = np.zeros(900)
    news[[600, 601, 850]] = 50
    table = pd.DataFrame({"ret": noise[:900], "x": 1.0, "news": news})
    params = [0.2, 0.1, 0.7, -0.1]
    model = uhf.UHFGARCH.from_formula("ret ~ 0", table.iloc[:500], durations="x", variance="~ news")
    results = fixed_at(model, params)
    with pytest.warns(uhf.InferenceWarning, match="2 of 700 variances were not positive"):
        longer = results.append(table.iloc[500:700])
    # Nothing new is floored here, so nothing is said.
    longer = longer.append(table.iloc[700:800])
    ones = np.ones(800)
    e, variance = reference.recursion(
        noise[:800], ones, ones, 0 * ones, [], [], 0.2, [0.1], [0.7], {}, -0.1 * news, start=model.initial
    )
    file = io.BytesIO()
    longer.save(file)
    for found in (longer, uhf.load(file)):
        assert_allclose(found.variance_per_time, variance)
        assert found.llf == pytest.approx(stats.norm.logpdf(e, scale=np.sqrt(variance)).sum())
        assert found.floored == 2
        assert "2 of 800 variances" in str(found.summary())
        assert np.isfinite(found.forecast(exog_var=0, paths=50)).all(axis=None)
    assert results.floored == 0
    with pytest.raises(uhf.InputError, match="not finite"):
        longer.append(table.iloc[800:], refit=True)
    results.remove_data()
    with pytest.warns(uhf.InferenceWarning, match="1 of 100"):
        assert results.apply(table.iloc[800:]).floored == 1
