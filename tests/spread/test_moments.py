from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.spread import draw, prices


def test_table_1_of_the_paper():
    table = pd.read_csv(Path(__file__).with_name("harris_table1.csv")).to_numpy()
    found = [uhf.rounding_moments(sigma, spread / 2, 12.5) for spread, sigma in table[:, :2]]
    assert_allclose(found, table[:, 2:], atol=0.0051)


@pytest.mark.parametrize(("mu", "sigma", "c"), [(0.3, 0.02, 0.2), (0.07, 0.15, 1.4)])
def test_rounding_moments_match_a_simulation(mu, sigma, c):
    levels, values, sides = draw(mu, sigma, c, 400_000, 0)
    errors = np.diff(values + c * sides - levels)
    sampled = [np.mean(errors[lag:] * errors[: len(errors) - lag]) for lag in range(6)]
    assert_allclose(uhf.rounding_moments(sigma, c, 1, mu=mu), sampled, atol=1.5e-3)


@given(st.floats(0.002, 2), st.floats(0, 3), st.floats(-1, 1))
def test_rounding_moments_match_the_long_series(sigma, c, mu):
    w, r = 2 * np.pi * np.arange(1, 2000)[:, None], np.arange(5)
    terms = 2 / w**2 * np.cos(w * c) ** 2 * np.cos(w * r * mu) * np.exp(-(w**2) * r * sigma**2 / 2)
    g = np.where(r == 0, 0, 1 / 12 - terms.sum(axis=0))
    assert_allclose(
        uhf.rounding_moments(sigma, c, 1, mu=mu, max_lag=3), [2 * g[1], *np.diff(g, 2)], atol=1e-12
    )


def test_rounding_moments_at_the_limits():
    assert_allclose(uhf.rounding_moments(1e6, 1, 2, max_lag=2), [4 / 6, -4 / 12, 0], atol=1e-15)
    assert_allclose(uhf.rounding_moments(0, 0.25, 1, max_lag=2), [1 / 8, -1 / 16, 0], atol=1e-15)
    with pytest.raises(uhf.InputError, match="sigma must be at least 0"):
        uhf.rounding_moments(-1, 0, 1)


def test_the_estimators_follow_their_formulas():
    values, days = prices(2, 2, 600) / 8, np.arange(600) // 200
    paid = np.where(np.arange(600) == 50, 0.3, 0)
    table = uhf.moment_estimates(values + 40 * days, sessions=days, dividends=paid)
    changes = pd.Series(values).groupby(days).diff() + np.roll(paid, 1)
    centred = changes - changes.mean()
    v, g = changes.var(), (centred * centred.shift()).mean()
    assert_allclose(table["sigma"].dropna() ** 2, [v, v - 1 / 64 / 6, v + 2 * g])
    assert_allclose(table["half_spread"].dropna() ** 2, [-g, -g - 1 / 64 / 12])
    assert_allclose(table["spread"], 2 * table["half_spread"])
    assert table.attrs["tick"] == 0.125


def test_a_negative_square_is_nan_with_a_warning():
    with pytest.warns(uhf.InferenceWarning, match="roll, adjusted_roll"):
        table = uhf.moment_estimates(np.cumsum([1, 1, 1, -1, -1, -1] * 20))
    assert table["half_spread"].isna().all()


@pytest.mark.parametrize(
    ("values", "message"), [([1, 2], "too few"), ([3] * 9, "constant"), ([1, np.nan], "prices has 1 missing")]
)
def test_bad_prices_are_refused(values, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.moment_estimates(values, tick=1)
