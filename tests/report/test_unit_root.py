import numpy as np
import pytest

import uhfmodels as uhf
from support import unitroot_nulls as nulls
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market
from uhfmodels.report.parts import examine


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(Finding, "draw", lambda *arguments: None)


def finding(key, log_prices):
    return examine(Market(np.exp(log_prices).to_frame("price"), None, "simulated", []), key)


def simulated(**options):
    return uhf.simulate_jump_diffusion(**options)["log_price"]


@pytest.mark.parametrize(
    ("count", "words"),
    [
        (0, "None of 779 returns over 10 minutes stands out as a jump; chance alone would give about 0.25."),
        (1, "1 of 779 returns over 10 minutes stands out, too few to show that the price jumps"),
        (6, "6 of 779 returns over 10 minutes stand out as jumps, where chance alone would give about 0.25"),
    ],
)
def test_each_sentence_on_jumps(count, words):
    found = finding("jumps", simulated(days=20, jumps=count, rng=2))
    assert words in found.sentence
    assert ("the largest is +" in found.sentence) == bool(count)
    assert (found.numbers["count"], found.numbers["expected_false"]) == (count, pytest.approx(0.25, abs=0.01))


def test_thin_trading_is_not_called_jumps():
    found = finding("jumps", nulls.thinly_traded(60, np.random.default_rng(0), days=60))
    assert found.status == "done"
    assert "out as jumps" not in found.sentence


@pytest.mark.parametrize(
    ("theta", "words"),
    [(0.0, "cannot be told from"), (0.01, "towards explosiveness"), (-0.015, "towards mean reversion")],
)
def test_each_sentence_on_the_unit_root(theta, words):
    found = finding("unit_root", simulated(theta=theta, jumps=12))
    assert words in found.sentence
    assert (found.numbers["pvalue"] < 0.05) == bool(theta)


def test_a_steady_trend_is_not_called_explosive():
    assert "cannot be told from" in finding("unit_root", simulated() + 4e-4 * np.arange(2340)).sentence


@pytest.mark.parametrize(("key", "days"), [("jumps", 4), ("unit_root", 19)])
def test_too_few_days_are_skipped(key, days):
    found = finding(key, simulated(days=days))
    assert (found.status, f"the file has {days}" in found.sentence) == ("skipped", True)
