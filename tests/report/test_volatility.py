"""Each branch of the volatility part's sentence."""

import json

import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from support.intraday import STOCK_HOURS, prices_at
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market
from uhfmodels.report.parts import examine


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr(Finding, "draw", lambda *arguments: None)


@pytest.fixture(scope="module")
def times():
    return uhf.simulate_ticks(days=2).index.unique()


def part(ticks, hours=STOCK_HOURS):
    return examine(Market(ticks, hours, "ticks", []), "volatility")


@pytest.mark.parametrize(
    ("per_trade", "words"), [(0.0, "no clear link"), (0.9, "is higher when"), (None, "is lower when")]
)
def test_the_sentence_on_the_pace_follows_the_truth(times, per_trade, words):
    rng = np.random.default_rng(0)
    if per_trade is None:
        waits = np.append(0, (times[1:] - times[:-1]).total_seconds())
        prices = prices_at(times, rng, scale=np.sqrt(np.minimum(waits, 30) / 10))
    else:
        prices = prices_at(times, rng, per_trade=per_trade)
    assert words in part(prices.to_frame("price")).sentence


def test_one_day_is_forecast_and_the_released_keys_stay(times):
    prices = prices_at(times, np.random.default_rng(0)).loc["2024-01-02"]
    finding = part(prices.to_frame("price"), hours=None)
    numbers = json.loads(json.dumps(finding.as_json()))
    assert "next five minutes, the" in finding.sentence
    assert 0.6 < numbers["forecast"]["seconds"]["300"]["variance"] / (0.012**2 / 78) < 1.6
    assert {"omega", "inv_duration"} <= numbers["params"].keys()
    assert {"llf", "nobs", "converged"} <= numbers.keys()


@pytest.mark.parametrize(
    ("end", "words"), [("16:00", "after the next open"), ("15:58", "into the next open")]
)
def test_near_the_close_the_forecast_is_for_the_open(times, end, words):
    times = times[:1000].append(pd.DatetimeIndex([f"2024-01-02 {end}"]))
    assert words in part(prices_at(times, np.random.default_rng(0)).to_frame("price")).sentence


def test_quotes_get_no_verdict_on_trading():
    finding = part(uhf.simulate_ticks(days=1)[["bid", "ask"]])
    assert "Quotes alone" in finding.sentence
    assert finding.numbers["pace"] is None


def test_a_short_file_says_what_it_lacks():
    finding = part(uhf.simulate_ticks(days=1, tick=0.25)[["price"]].iloc[:150])
    assert finding.status == "done"
    assert "There is no forecast" in finding.sentence
    assert "too few to test" in finding.sentence
