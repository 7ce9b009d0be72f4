"""The kernels and the forecast equation against plain statements of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from uhfmodels._ext.volatility_intraday import add_squared_moves, narrow_midquotes, screen, smooth
from uhfmodels.volatility.intraday.activity import RATES
from uhfmodels.volatility.intraday.clock import MINUTE
from uhfmodels.volatility.intraday.equation import estimate, relative_variance
from uhfmodels.volatility.intraday.pattern import MINUTES, Pattern, fit_pattern


def starts(n):
    return (np.arange(n) == 0).view(np.uint8)


def test_the_means_are_sums_of_decayed_amounts():
    elapsed, amount = np.random.default_rng(0).exponential(20, (2, 50))
    counts = np.array([0, 7, 7, 50])
    clock = np.append(0, np.cumsum(elapsed))
    expected = [
        [
            np.exp(-rate * clock[n]) + rate * amount[:n] @ np.exp(rate * (clock[1 : n + 1] - clock[n]))
            for rate in RATES
        ]
        for n in counts
    ]
    assert_allclose(smooth(elapsed, amount, RATES, counts, np.ones(4)), expected)


@pytest.mark.parametrize(
    ("absolute", "wait", "ends"), [(0.02, 0, {2: 10.0, 5: 10.02}), (0.0, 3, {3: 10.0}), (0.03, 0, {})]
)
def test_moves_end_at_a_threshold_or_after_a_wait(absolute, wait, ends):
    price = np.array([10.0, 10.01, 10.02, 10.01, 10.02, 10.0])
    out = np.zeros(6)
    state = np.zeros(2), np.zeros(1, dtype=np.int64)
    count = add_squared_moves(np.arange(6), price, starts(6), 0.0, absolute, wait, 1.0, 9.0, 2.0, *state, out)
    assert count == len(ends)
    assert_allclose(out, [2 * np.log(price[i] / ends.get(i, price[i])) ** 2 for i in range(6)])


@pytest.mark.parametrize(
    ("price", "accepted", "outliers", "restarts"),
    [
        ([10, 10, 15, 10, 10], [10, 10, 10, 10, 10], [2], [0]),
        ([10, 10, 15, 15, 15], [10, 10, 10, 10, 15], [], [0]),
        ([10, 10, 15, 5, 15], [10, 10, 10, 10, 10], [2, 3, 4], [0]),
        ([99, 10, 10, 10, 10], [99, 99, 99, 10, 10], [], [0, 3]),
    ],
    ids=["spike", "jump", "both sides", "bad open"],
)
def test_a_far_price_needs_two_more_to_confirm_it(price, accepted, outliers, restarts):
    state = np.zeros(4), np.zeros(1, dtype=np.int64)
    found = screen(np.arange(5), np.array(price, dtype=float), starts(5), 1e-6, 0.0, *state)
    assert_array_equal(found[0], accepted)
    assert np.flatnonzero(found[1]).tolist() == restarts
    assert np.flatnonzero(found[2]).tolist() == outliers


def test_a_wide_quote_moves_the_price_only_to_its_nearer_side():
    bid = np.array([np.nan, 99.0, 50.0, 60.0, 100.0])
    ask = np.array([101.0, 101.0, 120.0, 90.0, 102.0])
    assert_array_equal(narrow_midquotes(bid, ask, starts(5), np.nan, np.nan)[0], [np.nan, 100, 100, 90, 101])


@pytest.mark.parametrize("horizon", [1.0, 300.0, 50_000.0])
def test_the_forecast_solves_the_differential_equation(horizon):
    weights = np.array([0.3, 0.2, 0.3, 0.1])
    means = np.array([4.0, 0.2, 1.5, 0.7])

    def slopes(_, state):
        rate = 1 + weights @ (state[:4] - 1)
        return [*(RATES * (rate - state[:4])), rate]

    total = solve_ivp(slopes, (0, horizon), [*means, 0], method="LSODA", rtol=1e-9, atol=1e-10).y[-1, -1]
    assert_allclose(relative_variance(weights, means[None], np.array([horizon])), total / horizon, rtol=1e-6)


def test_known_weights_are_recovered_within_their_errors():
    rng = np.random.default_rng(1)
    truth = np.array([2e-9, 0.1, 0.5, 0.1, 0.2])
    means = rng.exponential(size=(3000, 4))
    usual = np.full(3000, 300.0)
    realized = truth[0] * usual * relative_variance(truth[1:], means, usual) * rng.chisquare(10, 3000) / 10
    found = estimate(realized, usual, means, usual, 1.0, 1.0)
    errors = np.sqrt(np.diag(found.cov))
    assert found.converged
    assert (np.abs(found.params - truth) < 3.5 * errors).all()
    assert (errors < 0.3 * truth).all()


def test_a_pattern_keeps_a_step_and_ignores_one_wild_day_and_one_jump():
    rng = np.random.default_rng(2)
    minute = np.tile(np.arange(600, 900), 10)
    day = np.repeat(np.arange(10), 300)
    amount = np.where(minute < 700, 4.0, 1.0) * np.where(day == 3, 50, 1) * rng.exponential(size=3000)
    amount[200] = 1e4
    rates = fit_pattern(amount, np.full(3000, 60.0), minute, day, np.ones(MINUTES)).rates
    assert_allclose(rates[[650, 680, 720, 800, 880]], [2, 2, 0.5, 0.5, 0.5], rtol=0.25)


def test_a_pattern_is_integrated_across_midnight():
    pattern = Pattern(np.arange(MINUTES, dtype=float))
    assert_allclose(pattern.over(np.array([1439 * MINUTE + MINUTE // 2]), 2 * MINUTE), 30 * 1439 + 30 * 1)
