import numpy as np
import pytest

import uhfmodels as uhf
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market
from uhfmodels.report.parts import examine


@pytest.fixture
def prices(monkeypatch):
    monkeypatch.setattr(Finding, "draw", lambda *args: None)
    return np.exp(uhf.simulate_noisy_prices(days=2, variances=1e-4, noise_cov=1e-8)[0]).rename("price")


def finding(prices):
    return examine(Market(prices.to_frame(), None, "file", []), "realized")


def test_ticks_get_the_kernel_and_its_interval(prices):
    found = finding(prices)
    last = uhf.realized_variance(np.log(prices), "kernel", std_err=True).iloc[-1]
    assert list(found.as_json()["days"]["2024-01-03"].values()) == pytest.approx(last.tolist())
    assert (
        "was {:.3g}% (95% interval {:.3g}% to {:.3g}%)".format(*100 * last.iloc[[0, 2, 3]] ** 0.5)
        in found.sentence
    )
    assert "The median of 2 days" in found.sentence


def test_a_day_of_bars_gets_the_sum_of_squares(prices):
    bars = uhf.sample_prices(prices.loc["2024-01-02"], "5min")
    found = finding(bars)
    assert found.numbers["days"]["2024-01-02"]["variance"] == pytest.approx(np.sum(np.log(bars).diff() ** 2))
    assert "median" not in found.sentence


def test_a_price_that_never_changes_is_skipped(prices):
    assert finding(0 * prices + 5).status == "skipped"
