import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uhfmodels as uhf


@pytest.mark.parametrize("theta", [-2.0, 0.0, 0.005])
def test_errors_of_the_exact_transition_are_standard_normal(theta):
    market = uhf.simulate_jump_diffusion(
        1000, freq="65min", theta=theta, mu=1.0, jumps=50, jump_size=-0.1, garch=True, periodicity=True
    )
    gap = market["log_price"] - 1.0
    errors = (gap - np.exp(theta / 6) * gap.shift(fill_value=5.959) - market["jump"]) / market["volatility"]
    assert_allclose([errors.mean(), errors.std(), errors.autocorr()], [0, 1, 0], atol=0.04)
    assert market["jump"].sum() == pytest.approx(-5)


def test_stationary_variance_is_that_of_the_diffusion():
    y = uhf.simulate_jump_diffusion(20_000, freq="390min", theta=-1.0, mu=0.0, initial=0.0)["log_price"]
    assert y.var() == pytest.approx(0.009**2 / 2, rel=0.04)


def test_garch_has_the_diffusions_law():
    variance = uhf.simulate_jump_diffusion(50_000, freq="390min", sigma=1.0, garch=True)["volatility"] ** 2
    stationary, levels = stats.invgamma(1 + 1 / 0.296, scale=1 / 0.296), [0.1, 0.5, 0.9]
    assert_allclose(variance.quantile(levels), stationary.ppf(levels), rtol=0.05)
    assert variance.autocorr(10) == pytest.approx(np.exp(-0.35), abs=0.05)


def test_periodicity_keeps_the_daily_variance_and_noise_has_its_size():
    clean, noisy = (uhf.simulate_jump_diffusion(200, periodicity=True, noise=xi) for xi in (0, 0.0005))
    variance = clean["volatility"].iloc[:39] ** 2
    assert variance.sum() == pytest.approx(0.009**2)
    expected = 0.0005 * np.sqrt(39 * np.sum(variance**2))
    assert (noisy["log_price"] - clean["log_price"]).var() == pytest.approx(expected, rel=0.06)
    assert clean.attrs["simulated"]


@pytest.mark.parametrize(
    "options",
    [
        {"freq": "7min"},
        {"freq": "1ms"},
        {"days": 0},
        {"jumps": 2340},
        {"sigma": 0},
        {"noise": -1},
        {"theta": 9},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(uhf.InputError, match=next(iter(options))):
        uhf.simulate_jump_diffusion(**options)


def test_returns_are_not_taken_for_log_prices():
    returns = uhf.simulate_jump_diffusion()["log_price"].diff().dropna()
    with pytest.warns(uhf.DataWarning, match="looks like price changes"):
        uhf.JumpDF(returns, jumps=None)
