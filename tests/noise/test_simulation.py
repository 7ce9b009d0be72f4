import numpy as np
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.noise import true_covariance
from uhfmodels.noise.simulation import _garch_diffusions


def test_noise_has_the_stated_covariances():
    both = uhf.simulate_noisy_prices(12, 1, variances=0, mean_gaps=1, stochastic_volatility=False)
    for i, j, lag in [(0, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1), (0, 1, -1), (1, 1, 5)]:
        products = both[i] * both[j].shift(lag, freq="s")
        assert_allclose(products.mean(), true_covariance(lag, i, j), atol=0.0008)


def test_prices_have_the_stated_variation():
    first, second = uhf.simulate_noisy_prices(5, 2, noise_cov=0, correlation=-0.5)
    for prices, gap in [(first, 10), (second, 5)]:
        assert_allclose(uhf.realized_variance(prices).sum(), prices.attrs["integrated_variance"], rtol=0.05)
        assert_allclose(len(prices), 5 * 23_400 / gap, rtol=0.02)
        assert prices.index.is_unique
    assert_allclose(uhf.hayashi_yoshida(first, second).correlation, -0.5, atol=0.06)


def test_volatility_solves_its_equation():
    news = np.random.default_rng(0).standard_normal((3, 23_400))
    v, dt = 1.5, 1 / 23_400
    for shock in news[1]:
        v += 0.2 * (1 - v) * dt + 0.3 * v * shock * dt**0.5
    assert_allclose(_garch_diffusions(np.full((3, 1), 1.5), news)[1, -1], v, rtol=2e-3)


def test_drift_and_seed():
    first, second = uhf.simulate_noisy_prices(2, variances=0, noise_cov=0, drift=(0.5, -1))
    assert_allclose([first.iloc[-1], second.iloc[-1]], [1, -2], atol=0.002)
    assert uhf.simulate_noisy_prices()[0].equals(uhf.simulate_noisy_prices()[0])
    assert not uhf.simulate_noisy_prices(rng=1)[0].equals(uhf.simulate_noisy_prices(rng=2)[0])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("days", 10**6),
        ("variances", (1, -1)),
        ("variances", (1, 2, 3)),
        ("correlation", 0.8),
        ("mean_gaps", 0),
        ("noise_ar", 1.0),
        ("noise_ar", [[0.9, 0], [0, -0.9]]),
        ("noise_cov", [[1, 2], [2, 1]]),
        ("noise_cov", "large"),
    ],
)
def test_bad_options(name, value):
    with pytest.raises(uhf.InputError, match=name):
        uhf.simulate_noisy_prices(**{name: value})
