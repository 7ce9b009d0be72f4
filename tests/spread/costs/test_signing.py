import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uhfmodels as uhf
from support.market_data import data_file
from support.quotes import pandas_sides
from tests.ticks.reference import make_ticks

ROWS = st.tuples(st.integers(0, 1), st.integers(-2, 12), st.sampled_from([np.nan, -1, 0, 1, 10]))
FOUR = make_ticks(range(4), price=10.0)


@pytest.mark.filterwarnings("ignore:.*no usable quote")
@settings(max_examples=8)
@given(st.lists(ROWS, min_size=1, max_size=30))
def test_the_rules_agree_with_pandas_in_any_order(rows):
    day, cents, spread = np.transpose(rows)
    prices = {"price": (20.1 + cents / 100).round(2), "bid": 20.1, "ask": (20.1 + spread / 100).round(2)}
    ticks = make_ticks(86_400 * day + np.arange(len(rows)), **prices)
    for rule in ("tick", "quote", "lee-ready", "emo", "clnv"):
        expected = pandas_sides(ticks.sort_index(), rule).reindex(ticks.index)
        assert uhf.sign_trades(ticks, rule).tolist() == expected.tolist(), rule


def test_lee_ready_finds_the_true_sides_of_lobster():
    ticks = uhf.read_ticks(data_file("lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv"))
    right = uhf.sign_trades(ticks) == uhf.sign_trades(ticks, "flag")
    assert right[ticks["event_type"] == 4].mean() > 0.99
    assert right.mean() > 0.85


@pytest.mark.parametrize(
    ("columns", "sides"),
    [
        ({"side": [1, -1, 0, np.nan]}, [1, -1, 0, 0]),
        ({"Side": ["buy", "SELL", "unknown", None]}, [1, -1, 0, 0]),
        ({"side": list("BANB"), "rtype": 0}, [1, -1, 0, 1]),
        ({"isBuyerMaker": [False, True, True, False]}, [1, -1, -1, 1]),
        ({"direction": [-1, 1, 1, -1], "event_type": 4, "order_id": 7}, [1, -1, -1, 1]),
    ],
)
def test_vendors_flags(columns, sides):
    assert uhf.sign_trades(FOUR.assign(**columns), "flag").tolist() == sides


def test_rows_of_quotes_stand_for_the_trades_after_them():
    nan = np.nan
    ticks = make_ticks(
        range(5), price=[nan, nan, 9, nan, 9], bid=[9, nan, nan, 7, nan], ask=[nan, 10, nan, 9, nan]
    )
    assert uhf.sign_trades(ticks, "quote").tolist() == [0, 0, -1, 0, 1]


def test_unusable_quotes_are_counted_and_not_used():
    ticks = FOUR.assign(bid=[np.nan, 0, 12, 9], ask=[np.nan, 10, 11, 10])
    with pytest.warns(uhf.DataWarning, match="3 of 4 trades"):
        sides = uhf.sign_trades(ticks, "quote")
    assert sides.tolist() == [0, 0, 0, 1]
    assert sides.attrs["dropped"] == {"no_quote": 1, "one_sided": 1, "crossed_market": 1}


@pytest.mark.parametrize(
    ("ticks", "rule", "message"),
    [
        (FOUR, "lee-ready", "needs 'bid' and 'ask'"),
        (FOUR, "bulk", "rule must be"),
        (FOUR.assign(direction=1), "flag", "no aggressor flag"),
        (FOUR.assign(side=list("ABAB")), "flag", "holds 'A'"),
        (FOUR.assign(side=[1, 2, 1, 2]), "flag", "holds '2'"),
        (FOUR.assign(symbol=pd.Categorical(list("ABAB"))), "tick", "2 symbols"),
        (FOUR.assign(price=np.nan), "tick", "no trade"),
    ],
)
def test_errors_name_the_cause(ticks, rule, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.sign_trades(ticks, rule)
