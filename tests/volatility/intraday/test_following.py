"""Later ticks: nothing looks ahead, and the way they arrive makes no difference."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import uhfmodels as uhf
from tests.frozen import FOLDER

FORECASTS = ["variance", "5%", "50%", "95%"]


def roughened(ticks):
    """With one side of each quote missing, many ties, a bad quote and a jump."""
    ticks = ticks.set_axis(ticks.index.floor("10s"))
    ticks.iloc[1::3, ticks.columns.get_loc("bid")] = np.nan
    ticks.iloc[2::3, ticks.columns.get_loc("ask")] = 0.0
    ticks.iloc[150, ticks.columns.get_loc("ask")] = 90.0
    ticks.iloc[300:, [2, 3]] *= 1.05
    return ticks


@settings(max_examples=6)
@given(cuts=st.lists(st.integers(0, 3000) | st.integers(148, 153) | st.integers(298, 305), max_size=5))
def test_appending_in_pieces_equals_appending_at_once(fit, market, cuts):
    later = roughened(market[1].iloc[:3000].copy())
    pieces = fit
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), 3000], strict=True):
        pieces = pieces.append(later.iloc[start:stop])
    whole = fit.append(later)
    assert_frame_equal(pieces.forecast([1, 300]), whole.forecast([1, 300]), rtol=1e-12, atol=0)
    assert_series_equal(pieces.spot_variance, whole.spot_variance, rtol=1e-12, atol=0)
    assert (pieces.nobs, pieces.dropped) == (whole.nobs, whole.dropped)


def test_cutting_off_the_future_changes_no_forecast(fit, market):
    later = roughened(market[1].copy())
    table = fit.backtest(later)
    for row in (0, 3, 77, 78, 100):
        origin = table.index[row]
        forecast = fit.append(later.loc[:origin]).forecast(300, at=origin)
        assert_allclose(forecast.iloc[0], table[FORECASTS].iloc[row], rtol=1e-10)
    for rows in (152, 302, 2500):
        cut = fit.backtest(later.iloc[:rows])
        assert_frame_equal(cut[FORECASTS], table[FORECASTS].iloc[: len(cut)], rtol=1e-12, atol=0)


def test_appending_leaves_the_results_as_they_were(fit, market):
    before = fit.forecast()
    assert fit.append(market[1]).nobs > fit.nobs
    assert_frame_equal(fit.forecast(), before, check_exact=True)


def test_ticks_outside_the_hours_only_move_the_clock(fit, market):
    evening = market[1].iloc[:9].shift(-15, freq="h")
    later = fit.append(evening)
    assert (later.end, later.nobs, later.dropped["outside_hours"]) == (evening.index[-1], fit.nobs, 9)
    assert_frame_equal(later.forecast(), fit.forecast(at=later.end), check_exact=True)


def test_the_backtest_holds_what_followed(fit, market):
    later = market[1]
    table = fit.backtest(later, "10min", quantiles=[0.1, 0.9], freq=120)
    assert list(table) == ["variance", "10%", "90%", "ret", "realized"]
    assert len(table) == 2 * 39
    logs = np.log((later["bid"] + later["ask"]) / 2).groupby(level=0).last()
    for origin in table.index[[1, 38, 50]]:
        returns = logs.asof(pd.date_range(origin, periods=6, freq="2min")).diff()
        assert_allclose(
            table.loc[origin, ["ret", "realized"]], [returns.sum(), (returns**2).sum()], atol=1e-15
        )


def test_scores_by_hand():
    columns = {"variance": [1, 4], "5%": [-1, -2], "95%": [1, 2], "ret": [1, -3], "realized": [2, 8]}
    table = uhf.VolatilityBacktest(columns)
    assert_allclose(table.scores(), [2, 2 + np.log(2), 0.5, 0.5, 0.9])
    assert "Coverage of the 90% range" in table.summary().as_text()
    assert np.isnan(table.drop(columns="5%").scores()["coverage"])
    with pytest.raises(uhf.InputError, match="'realized'"):
        table[["variance"]].scores()


def test_silence_lowers_the_forecast_and_a_night_does_not(fit, market):
    noon = fit.append(market[1].loc[:"2024-01-05 12:00"])
    waits = [noon.forecast(at=noon.end + pd.Timedelta(minutes=m))["variance"].iloc[0] for m in (0, 2, 20)]
    assert waits[0] > waits[1] > 1.2 * waits[2]
    evening = fit.forecast(at="2024-01-04 17:00")
    assert evening.attrs["start"] == "2024-01-05 09:30:00"
    assert_frame_equal(evening, fit.forecast(at="2024-01-05 09:30"), rtol=1e-12, atol=0)


def test_variance_grows_with_the_horizon_through_nights(fit):
    table = fit.forecast([1, "1min", pd.Timedelta(hours=1), 23_400, 5 * 23_400], quantiles=[0.001, 0.3, 0.95])
    assert (np.diff(table["variance"]) > 0).all()
    assert (np.diff(table.iloc[:, 1:], axis=1) > 0).all()
    assert_allclose(table["variance"].iloc[-1], 5 * 23_400 * fit.params["sigma2"], rtol=0.2)


@pytest.mark.parametrize("tz", [None, "Asia/Kolkata"])
def test_saved_results_go_on_as_the_originals_do(market, tz):
    earlier, later = (ticks.tz_localize(tz) for ticks in market)
    fit = uhf.IntradayVolatility(earlier).fit().append(later.iloc[:500])
    file = io.BytesIO()
    fit.save(file)
    for loaded in (uhf.load(file), pickle.loads(pickle.dumps(fit))):
        assert str(loaded.summary()) == str(fit.summary())
        assert_series_equal(loaded.spot_variance, fit.spot_variance, check_exact=True)
        assert_frame_equal(
            loaded.backtest(later.iloc[500:]), fit.backtest(later.iloc[500:]), check_exact=True
        )


def test_a_frozen_file_opens_and_forecasts():
    fit = uhf.load(FOLDER / "intraday-v2.saved")
    later = fit.append(
        pd.DataFrame({"bid": 50.0, "ask": [50.02, 50.06]}, fit.end + pd.to_timedelta([1, 2], "s"))
    )
    assert_allclose(
        later.forecast(3600).iloc[0],
        [2.3706183510565372e-05, -0.007753249557707711, 0.0, 0.007753249557707709],
        rtol=1e-9,
    )
    assert later.nobs == fit.nobs + 2


def test_the_summary_and_the_plot(fit):
    limits = fit.conf_int()
    assert ((limits[0] > 0) & (limits[0] < fit.params) & (fit.params < limits[1]) & (limits[1] < 1)).all()
    assert_allclose(np.diag(fit.cov_params()), fit.bse**2)
    assert all(word in fit.summary().as_text() for word in ("midquote", "weight.8h", "simulated"))
    assert_allclose(
        fit.plot_volatility().axes[0].lines[0].get_ydata(), 100 * np.sqrt(300 * fit.spot_variance)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, a, b: fit.append(a), "before the last tick seen"),
        (lambda fit, a, b: fit.append(b.assign(symbol="OTHER")), "fitted to 'SIMULATED'"),
        (lambda fit, a, b: fit.append(b[["price"]]), "lacks the column 'bid'"),
        (lambda fit, a, b: fit.append(b.tz_localize("UTC")), "no time zone"),
        (lambda fit, a, b: fit.backtest(b, "7h"), "No window"),
        (lambda fit, a, b: fit.backtest(b, "1ms"), "over 20,000,000"),
        (lambda fit, a, b: fit.backtest(b.iloc[:9].shift(12, freq="h")), "outside_hours 9"),
        (lambda fit, a, b: fit.forecast(0), "seconds must be"),
        (lambda fit, a, b: fit.forecast([]), "no horizon"),
        (lambda fit, a, b: fit.forecast(quantiles=[5, 95]), "below 1"),
        (lambda fit, a, b: fit.forecast(at="2024-01-03"), "before the last tick seen"),
        (lambda fit, a, b: fit.forecast(at="15:00"), "date and time"),
        (lambda fit, a, b: fit.forecast(at=300), "date and time"),
        (lambda fit, a, b: fit.forecast(at="soon"), "cannot be read"),
        (lambda fit, a, b: fit.forecast(at="2024-02-01 10:00Z"), "has a time zone"),
    ],
)
def test_errors_name_the_cause(fit, market, call, message):
    with pytest.raises(uhf.InputError, match=message):
        call(fit, *market)


def test_ticks_that_leave_the_hours_draw_a_warning(fit, market):
    with pytest.warns(uhf.DataWarning, match="outside the hours"):
        fit.append(market[1].shift(1, freq="h"))
