import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from support.market_data import data_file
from support.spread import with_sides
from uhfmodels.report.finding import Finding
from uhfmodels.report.loading import load_market
from uhfmodels.report.market import Market
from uhfmodels.report.options import make_parser
from uhfmodels.report.parts import examine

LEVELS, SIDES = with_sides(1, 3, 0, 0.6, 3000, seed=0)
TIMES = pd.Timestamp("2024-01-02 10:00") + pd.to_timedelta(np.cumsum(2 + np.arange(3000) % 3), unit="s")
TRADES = pd.DataFrame({"price": LEVELS}, TIMES.rename("time"))
QUOTES = pd.DataFrame({"bid": LEVELS - 3 * SIDES - 3, "ask": LEVELS - 3 * SIDES + 3}, TRADES.index)


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr(Finding, "draw", lambda *args, **kwargs: None)


def spread_of(ticks):
    return examine(Market(ticks, None, "test", []), "spread").as_json()


def loaded(trades, quotes):
    return load_market(make_parser().parse_args(["report", str(trades), "--quotes", str(quotes)]))


@pytest.mark.parametrize(
    ("ticks", "basis", "words", "tolerance"),
    [
        (TRADES.join(QUOTES), "quotes", "effective spread of 6", 1e-9),
        (QUOTES, "quotes", "no trades", 1e-9),
        (TRADES.assign(side=SIDES), "sides", "sides of the trades", 0.03),
        (TRADES.join(QUOTES[:500]).assign(side=SIDES), "sides", "sides of the trades", 0.03),
        (TRADES.assign(side=-SIDES), "edge", "roughly", 0.4),
        (TRADES.assign(side="A"), "edge", "roughly", 0.4),
        (uhf.make_bars(TRADES, "1min").rename(columns={"close": "price"}), "edge", "roughly", 0.4),
    ],
)
def test_the_headline_rests_on_the_best_evidence(ticks, basis, words, tolerance):
    found = spread_of(ticks)
    assert (found["basis"], found["cautions"]) == (basis, [])
    assert found["spread"] == pytest.approx(6, rel=tolerance)
    assert words in found["sentence"]


def test_all_estimators_stand_side_by_side_with_the_keys_of_the_fit():
    found = spread_of(TRADES.join(QUOTES))
    assert set(found["estimates"]) == {"quoted", "effective", "sides", "edge", "roll", "harris"}
    assert found["estimates"]["harris"] == 2 * found["params"]["half_spread"]["estimate"]
    assert (found["tick"], found["converged"]) == (1, True)


def test_prices_without_a_spread():
    walk = TRADES.assign(price=with_sides(5, 0, 0, 0, 3000, seed=1)[0])
    assert "cannot be told from zero" in spread_of(walk)["sentence"]
    closes = walk.set_axis(pd.date_range("2024-01-02", periods=3000, freq="min"))
    assert "without highs and lows" in spread_of(closes)["sentence"]
    assert "too seldom" in spread_of(TRADES.assign(price=5.0))["sentence"]


def test_a_file_of_quotes_is_consolidated_and_matched_before_the_trade(tmp_path):
    files = tmp_path / "trades.csv", tmp_path / "quotes.csv"
    TRADES[:200].to_csv(files[0])
    early = QUOTES[:200].shift(freq="-1s")
    withdrawn = QUOTES[:200].assign(bid=0, ask=0)
    exchanges = {"N": [early - [0, -2], withdrawn], "P": [early - [2, 0], withdrawn]}
    pd.concat(part.assign(EX=name) for name, parts in exchanges.items() for part in parts).to_csv(files[1])
    np.testing.assert_array_equal(loaded(*files).ticks[["bid", "ask"]], QUOTES[:200])
    QUOTES[:200].to_csv(files[1])
    np.testing.assert_array_equal(loaded(*files).ticks[["bid", "ask"]], QUOTES[:200])


def test_quotes_that_lack_updates_give_way_to_those_of_one_exchange():
    market = loaded(data_file("taq_trades_raw.csv.gz"), data_file("taq_quotes_raw.csv.gz"))
    assert "exchange N alone" in " ".join(market.notes)
    assert (market.ticks["ask"] - market.ticks["bid"]).median() == pytest.approx(0.04, abs=0.011)
