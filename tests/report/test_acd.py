import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from support.burst import simulated
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market
from uhfmodels.report.parts import acd

RELEASED = {"params", "llf", "nobs", "converged", "mean", "half_life", "clustering_pvalue"}


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr(Finding, "draw", lambda *args: None)


def finding(seconds):
    stamps = np.unique(np.rint(np.cumsum(seconds) * 1000))
    index = pd.DatetimeIndex(pd.Timestamp("2024-01-02 09:00") + pd.to_timedelta(stamps, "ms"), name="time")
    prices = 10 + 0.01 * (np.arange(len(index)) % 2)
    out = Finding("acd", "Durations")
    acd.fill(Market(pd.DataFrame({"price": prices}, index), None, "ticks", []), out)
    assert out.numbers.keys() >= RELEASED
    assert out.numbers["params"].keys() >= {"omega", "alpha.L1", "beta.L1"}
    return out


def test_bursts_are_reported_with_their_share():
    out = finding(simulated(3000, "merged", 1))
    assert out.numbers["mean"] == "burst"
    assert out.numbers["burst_share"] == pytest.approx(0.45, abs=0.08)
    assert out.sentence.startswith(f"About {out.numbers['burst_share']:.0%} of the trades")


def test_many_short_durations_alone_are_no_bursts():
    out = finding(uhf.ACD([1.0], dist="weibull").simulate([0.3, 0.15, 0.75, 0.5], 2000))
    assert out.numbers["burst_share"] is None
    assert "burst" not in out.sentence


def test_the_half_life_comes_with_its_interval():
    out = finding(uhf.ACD([1.0]).simulate([0.3, 0.15, 0.75], 4000))
    lower, upper = out.numbers["half_life_lower"], out.numbers["half_life_upper"]
    assert lower < np.log(0.5) / np.log(0.9) < upper
    assert f"(95% interval {lower:.0f} to {upper:.0f})" in out.sentence


def test_independent_durations_get_no_half_life():
    out = finding(np.random.default_rng(0).exponential(5, 1500))
    assert out.sentence.startswith("There is no evidence that trades cluster")


@pytest.mark.parametrize(
    ("interval", "words"),
    [
        ((np.nan, np.nan), "does not show"),
        ((np.inf, np.inf), "does not fade"),
        ((40.0, np.inf), "at least 40"),
    ],
)
def test_an_open_interval_gives_no_half_life(monkeypatch, interval, words):
    monkeypatch.setattr(uhf.ACDResults, "half_life_interval", lambda self: interval)
    sentence = finding(uhf.ACD([1.0]).simulate([0.3, 0.15, 0.75], 1000)).sentence
    assert words in sentence
    assert "gone after" not in sentence
