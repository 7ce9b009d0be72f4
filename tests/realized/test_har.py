import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import uhfmodels as uhf
from support.market_data import data_file

TRUTH = [-1.0, 0.4, 0.3, 0.2, 0.25]


@pytest.fixture(scope="module")
def daily():
    rv = uhf.HAR(np.full(22, np.exp(-10)), log=True).simulate(TRUTH, 3000)
    jump = rv * np.random.default_rng(1).random(3000)
    return pd.DataFrame({"rv": rv, "jump": jump}, pd.bdate_range("2010-01-04", periods=3000))


def past_means(values, lags):
    return pd.concat([values.rolling(lag).mean().shift() for lag in lags], axis=1)


def test_the_coefficients_of_highfrequency():
    results = uhf.HAR(realized=pd.read_csv(data_file("spy_realized_2014_2019.csv"))["rv5"]).fit()
    assert results.nobs == 1473
    assert_allclose(
        results.params.iloc[:4], [1.16000092e-05, 0.295316577, 0.281333417, 0.147163289], rtol=1e-7
    )


def test_forecasts_in_logs_hold_on_later_years_of_spy():
    rv = pd.read_csv(data_file("spy_realized_2014_2019.csv"))["rv5"]
    results = uhf.HAR(rv[:750], log=True).fit()
    errors = results.append(rv[750:]).resid.loc[750:]
    sigma2 = results.params["sigma2"]
    assert_allclose(np.mean(np.abs(errors) < 1.96 * np.sqrt(sigma2)), 0.945, atol=0.003)
    assert_allclose(np.mean(np.exp(errors - sigma2 / 2)), 1, atol=0.01)


def test_known_parameters_are_recovered(daily):
    results = uhf.HAR(daily["rv"], log=True).fit()
    assert np.all(np.abs(results.params - TRUTH) < 3 * results.bse)


@pytest.mark.parametrize(("log", "exog_lags"), [(False, None), (False, (1, 30)), (True, (1,))])
def test_against_least_squares_with_newey_west_errors(daily, log, exog_lags):
    model = uhf.HAR.from_formula("rv ~ jump", daily, log=log, exog_lags=exog_lags)
    results = model.fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    y = np.log(daily["rv"]) if log else daily["rv"]
    others = past_means(daily["jump"], exog_lags) if exog_lags else daily["jump"]
    x = sm.add_constant(np.column_stack([past_means(y, (1, 5, 22)), others]))
    ols = sm.OLS(y.to_numpy(), x, missing="drop").fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    assert_allclose(results.params.iloc[:-1], ols.params, rtol=1e-6)
    assert_allclose(results.bse.iloc[:-1], ols.bse, rtol=1e-6)
    assert_allclose([results.llf, results.rsquared], [ols.llf, ols.rsquared])


def test_the_score_is_the_derivative(daily):
    model = uhf.HAR(daily["rv"], log=True)
    assert_allclose(model.score(TRUTH), approx_fprime(np.array(TRUTH), model.loglike, centered=True), 1e-5)


@pytest.mark.parametrize("exog_lags", [None, (1, 5)])
def test_forecasts_are_the_fitted_values_of_days_that_turn_out_as_forecast(daily, exog_lags):
    results = uhf.HAR.from_formula("rv ~ jump", daily[:-3], exog_lags=exog_lags).fit()
    forecast = results.forecast(3, daily[-3:-1] if exog_lags else daily[-3:])
    later = results.append(daily[-3:].assign(rv=forecast["variance"].to_numpy()))
    assert_allclose(forecast["variance"], later.fittedvalues.iloc[-3:])
    if exog_lags:
        assert_allclose(results.forecast(), forecast[:1])


def test_forecasts_in_logs_against_simulated_paths(daily):
    results = uhf.HAR(daily["rv"], log=True).fit()
    onwards = uhf.HAR(daily["rv"].iloc[-22:], log=True)
    rng = np.random.default_rng(0)
    paths = np.array([onwards.simulate(results.params.to_numpy(), 27, rng)[22:] for _ in range(1500)])
    forecast = results.forecast(5, alpha=0.2)
    assert_allclose(forecast["variance"], paths.mean(axis=0), rtol=0.05)
    assert_allclose(forecast[["lower", "upper"]].T, np.quantile(paths, [0.1, 0.9], axis=0), rtol=0.09)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: uhf.HAR(t["rv"], lags=5), "such as"),
        (lambda t: uhf.HAR(t["rv"], lags=(5, 5)), "different"),
        (lambda t: uhf.HAR(t["rv"], lags=(0, 5)), r"lags\[0\]"),
        (lambda t: uhf.HAR(t["rv"], exog_lags=[1]), "without exog"),
        (lambda t: uhf.HAR(np.log(t["rv"]), log=True), "not positive"),
        (lambda t: uhf.HAR(t["rv"][:20]).fit(), "Too few observations"),
        (lambda t: uhf.HAR(t["rv"]).fit().apply(t["rv"][:20]), "the lags take 22"),
        (lambda t: uhf.HAR(t["rv"], t["jump"]).fit().forecast(2), "2 rows"),
    ],
)
def test_bad_input(daily, call, message):
    with pytest.raises(uhf.InputError, match=message):
        call(daily)
