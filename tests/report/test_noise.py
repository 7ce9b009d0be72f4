import numpy as np
import pytest

import uhfmodels as uhf
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market
from uhfmodels.report.parts import examine


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr(Finding, "draw", lambda *args: None)


def finding(noise_cov, noise_ar=0, smoothing=1):
    logs, _ = uhf.simulate_noisy_prices(
        rng=3, variances=1e-4, noise_cov=noise_cov, noise_ar=noise_ar, mean_gaps=(2, 1000)
    )
    prices = 50 * np.exp(logs.rolling(smoothing).mean().dropna())
    return examine(Market(prices.to_frame("price"), None, "file", []), "noise")


@pytest.mark.parametrize(
    ("arguments", "first", "second"),
    [
        ((0,), "Adjacent returns show no clear noise", "There is no clear sign"),
        ((1e-7,), "The price carries microstructure noise", "There is no clear sign"),
        ((1e-6, 0.7), "The price carries microstructure noise", "independent noise cannot explain"),
        ((0, 0, 3), "Adjacent returns move together", "independent noise cannot explain"),
    ],
)
def test_sentences(arguments, first, second):
    sentence = finding(*arguments).sentence
    assert sentence.startswith(first)
    assert second in sentence


def test_the_variance_is_recovered():
    numbers = finding(1e-7).numbers
    assert abs(numbers["variance"] - 1e-7) < 3 * numbers["variance_std_err"] < 2e-8
