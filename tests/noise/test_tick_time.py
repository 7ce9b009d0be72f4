import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import uhfmodels as uhf


def prices(count, root=0.0, seed=0, volatility=0.5, freq="100ms"):
    """A random walk plus AR(1) noise of variance 1e-8."""
    news, shocks = np.random.default_rng(seed).standard_normal((2, count))
    noise = lfilter([np.sqrt(1 - root**2)], [1, -root], shocks)
    index = pd.date_range("2024-01-02 00:01", periods=count, freq=freq)
    return pd.Series(1e-4 * (volatility * np.cumsum(news) + noise), index)


def test_equals_the_formula_and_keeps_sessions_apart():
    series = prices(965, freq="3min").between_time("00:00", "18:00")  # the third day has too few ticks
    frame = uhf.remedi(series, max_lag=3, span=2)
    for lag in range(4):
        products = [
            (y[i + lag + 2] - y[i + lag]) * (y[i] - y[i - 4])
            for y in (day.tolist() for _, day in series.groupby(series.index.date))
            for i in range(4, len(y) - lag - 2)
        ]
        assert_allclose(frame.loc[lag, ["estimate", "nobs"]], [-np.mean(products), len(products)])


@pytest.mark.parametrize("root", [0.0, 0.7, -0.4])
def test_known_noise_is_recovered(root):
    frame = uhf.remedi(prices(100_000, root, volatility=0.2), max_lag=4)
    truth = root ** np.arange(5)
    assert np.all(np.abs(frame["estimate"] - 1e-8 * truth) < 3.5 * frame["std_err"])
    assert_allclose(frame["corr"], truth, atol=0.05)
    assert (frame.attrs["span"] > 4) == (root != 0)


def test_standard_errors_match_the_spread_of_estimates():
    frames = [uhf.remedi(prices(4000, 0.3, seed), max_lag=1, span=5) for seed in range(150)]
    estimates, errors = (np.array([frame[name] for frame in frames]) for name in ("estimate", "std_err"))
    assert_allclose(errors.mean(axis=0), estimates.std(axis=0), rtol=0.18)


def test_ticks_with_one_stamp_all_count():
    series = prices(2000)
    assert uhf.remedi(series.set_axis(series.index.floor("s"))).equals(uhf.remedi(series))


def test_doubtful_estimates_draw_a_warning():
    with pytest.warns(uhf.InferenceWarning, match="not estimated above zero"):
        assert uhf.remedi(prices(2000).rolling(9).mean().dropna(), span=1)["corr"].isna().all()
    with pytest.warns(uhf.InferenceWarning, match="too few ticks for lags of 7"):
        assert uhf.remedi(prices(300), span=1).attrs["too_few"] == [7, 8, 9, 10]
    with pytest.warns(uhf.InferenceWarning, match="still changes"):
        uhf.remedi(prices(1200, 0.9, volatility=0), max_lag=0)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [(30, {}, "too few ticks"), (500, {"span": 10**6}, "too few ticks"), (500, {"span": 0}, "span")],
)
def test_bad_input(count, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.remedi(prices(count), **options)
