import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uhfmodels as uhf
from support.quotes import pandas_best_quotes
from tests.ticks.reference import make_ticks
from uhfmodels.ticks.quotes.conditions import not_firm

PRICES = st.sampled_from([np.nan, 0.0, 9.0, 10.0, 11.0])
ROWS = st.tuples(st.integers(0, 1), st.sampled_from("AB"), st.sampled_from("NPT"), PRICES, PRICES)


@pytest.mark.filterwarnings("ignore:The best bid is above")
@settings(max_examples=8)
@given(st.lists(ROWS, min_size=1, max_size=30))
def test_agrees_with_pandas(rows):
    quotes = pd.DataFrame(rows, columns=["day", "symbol", "exchange", "bid", "ask"])
    quotes.index = make_ticks(86_400 * quotes["day"] + quotes.index, price=1.0).index
    quotes = quotes.assign(bid_size=1.0 + np.arange(len(rows)) % 3, ask_size=(1.0 + np.arange(len(rows))) % 4)
    if not quotes["ask_size"].any():
        return
    best = uhf.best_quotes(quotes)
    for symbol, own in quotes.sort_index().groupby("symbol"):
        found = best[best["symbol"] == symbol].drop(columns="symbol")
        np.testing.assert_array_equal(found, pandas_best_quotes(own))


def test_a_quote_that_is_not_firm_withdraws_its_exchange_and_is_counted():
    quotes = make_ticks(
        range(5),
        EX=list("NPPNN"),
        bid=[9, 9.5, 9.6, 12, 9],
        ask=[11, 10.5, 10.4, 11, 0],
        QU_COND=list("RRNRR"),
    )
    best = uhf.best_quotes(quotes)
    assert best.to_numpy().tolist() == [[9, 11], [9.5, 10.5], [9, 11], [0, 0], [9, 0]]
    assert best.attrs["dropped"] == {"not_firm": 1, "crossed_quote": 1, "withdrawn_quote": 1, "one_sided": 2}


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        ({"QU_COND": ["R", "N", "C", None]}, [0, 1, 1, 0]),
        ({"Quote_Condition": ["R ", "L", "Y", "O"]}, [0, 1, 0, 0]),
        ({"QU_CANCEL": ["A", "B", None, ""]}, [0, 1, 0, 0]),
        ({"MODE": [12, 4, 10, np.nan]}, [0, 1, 0, 0]),
        ({"cond": list("RNRR")}, [0, 1, 0, 0]),
        ({"cond": list("RNRR"), "price": 10.0}, [0, 0, 0, 0]),
        ({"quote_condition": [0, 1, 4, 1], "mode": [4, 7, 4, 4]}, [0, 0, 0, 0]),
    ],
)
def test_only_the_codes_of_taq_count(columns, flags):
    assert not_firm(pd.DataFrame(columns)).tolist() == flags


def test_consolidated_quotes_draw_a_warning():
    rising = make_ticks(range(4), exchange=list("NPPP"), bid=[9, 11, 12, 13], ask=[10, 12, 13, 14])
    with pytest.warns(uhf.DataWarning, match="after 3 of 4 quotes"):
        assert uhf.best_quotes(rising).attrs["dropped"] == {"crossed_market": 3}


def test_hours_and_errors():
    quotes = make_ticks([0, 120], exchange=list("NP"), bid=[9.5, 9], ask=11)
    best = uhf.best_quotes(quotes, hours=uhf.TradingHours("10:01", "16:00"))
    assert (best["bid"].tolist(), best.attrs["dropped"]) == ([9], {"outside_hours": 1})
    with pytest.raises(uhf.InputError, match="No quote is in a session"):
        uhf.best_quotes(quotes, hours=uhf.TradingHours("11:00", "16:00"))
    with pytest.raises(uhf.InputError, match="needs 'bid', 'ask' and 'exchange'"):
        uhf.best_quotes(quotes[["bid", "ask"]])
    with pytest.raises(uhf.InputError, match="limit is 1,000"):
        uhf.best_quotes(make_ticks(range(1001), exchange=range(1001), bid=9, ask=11))
