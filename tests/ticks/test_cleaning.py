import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uhfmodels as uhf
from support.market_data import data_file
from tests.ticks.reference import make_ticks
from uhfmodels._ext.ticks_events import rolling_median

NAN = np.nan


@pytest.fixture(scope="module")
def ticks():
    return uhf.simulate_ticks(days=3, trades_per_day=600, jumps_per_day=2)


def test_each_rule_is_counted_once():
    rows = [
        ("N", "@F I", 0, 10.0, 9.99, 10.01),
        ("P", "", 0, 0.0, 9.99, 10.01),
        ("N", "Z", 8, 10.0, 9.99, 10.01),
        ("N", "@ TI", 0, 10.0, 9.99, 10.01),
        ("N", None, 0, 0.0, 9.99, 10.01),
        ("N", "", 0, 10.0, 0.0, 10.01),
        ("N", "", 0, 10.0, 10.02, 10.01),
        ("N", "", 0, 10.0, 9.0, 11.0),
        ("N", "", 0, 10.04, 9.99, 10.01),
        ("N", "", 0, 10.03, 9.99, 10.01),
        ("N", "", 0, 10.0, 10.0, 10.0),
        ("N", "", 0, 100.0, NAN, NAN),
        ("N", "", 0, 10.0, NAN, NAN),
        ("N", "", 0, NAN, 9.99, 10.01),
        ("N", "", 0, 10.0, 9.99, 10.01),
        ("N", "", 0, 10.0, 9.99, 10.01),
    ]
    columns = dict(
        zip(["EX", "TR_SCOND", "CORR", "price", "bid", "ask"], zip(*rows, strict=True), strict=True)
    )
    ticks = make_ticks([*range(15), 30_000], **columns, row=range(16))
    before = ticks.copy()
    clean = uhf.clean_ticks(ticks, hours=uhf.TradingHours("09:30", "16:00"), exchange="N", max_outside=1)
    assert clean["row"].tolist() == [0, 9, 10, 12, 13, 14]
    reasons = "outside_hours other_exchange corrected sale_condition bad_price bad_quote crossed_quote"
    assert clean.attrs["dropped"] == dict.fromkeys(f"{reasons} wide_spread outside_quotes outlier".split(), 1)
    pd.testing.assert_frame_equal(ticks, before)


def test_good_ticks_with_jumps_all_stay(ticks):
    clean = uhf.clean_ticks(ticks)
    pd.testing.assert_frame_equal(clean, ticks)
    assert clean.attrs == ticks.attrs


def test_planted_errors_go_and_nothing_else(ticks):
    rows = [0, 100, 101, 102, 900, len(ticks) - 1]
    prices = ticks["price"].to_numpy().copy()
    prices[rows] *= [1.05, 100, 100, 0.1, 0.9, 10]
    clean = uhf.clean_ticks(ticks.assign(price=prices, row=range(len(ticks))))
    assert sorted(set(range(len(ticks))) - set(clean["row"])) == rows


def test_a_step_is_no_outlier_but_a_spike_on_a_flat_price_is():
    assert len(uhf.clean_ticks(make_ticks(range(200), price=[10.0] * 100 + [15.0] * 100))) == 200
    assert len(uhf.clean_ticks(make_ticks(range(200), price=[10.0] * 100 + [15.0] + [10.0] * 99))) == 199


def test_symbols_are_cleaned_apart(ticks):
    other = ticks.iloc[::20].assign(price=lambda t: 9 * t["price"], symbol="B")
    both = pd.concat([ticks.assign(symbol="A"), other]).sort_index(kind="stable")
    pd.testing.assert_frame_equal(uhf.clean_ticks(both), both)


def test_one_sided_quotes_are_completed_within_the_session():
    quotes = make_ticks([0, 1, 2, 2, 86_400], bid=[9, NAN, 11, NAN, NAN], ask=[NAN, 10, NAN, 12, 12])
    clean = uhf.clean_ticks(quotes)
    np.testing.assert_equal(clean.to_numpy(), [[9, NAN], [9, 10], [11, 12], [NAN, 12]])
    assert clean.attrs["dropped"] == {"quote_carried": 3, "crossed_quote": 1}


def test_conditions_of_another_vendor():
    ticks = make_ticks(range(3), price=10.0, condition=["normal", "auction", "normal"])
    with pytest.warns(uhf.DataWarning, match="do not look like TAQ"):
        assert len(uhf.clean_ticks(ticks)) == 3
    assert len(uhf.clean_ticks(ticks, conditions=["normal"])) == 2
    assert len(uhf.clean_ticks(ticks, conditions=None)) == 3


@given(rows=st.lists(st.tuples(st.integers(0, 9), st.integers(0, 30)), max_size=120), half=st.integers(0, 15))
def test_the_rolling_median_agrees_with_sorting(rows, half):
    values = np.array([value for value, _ in rows], dtype=float)
    group = np.cumsum([cut == 0 for _, cut in rows]).astype(np.int64)
    median, width = rolling_median(values, group, half)
    for row in range(len(rows)):
        own = np.flatnonzero(group == group[row])
        window = np.sort(values[sorted(own, key=lambda other: abs(other - row))[: 2 * half + 1]])
        tail = max((len(window) - 1) // 10, 1) if len(window) >= 5 else 0
        assert (median[row], width[row]) == (np.median(window), (window[-1 - tail] - window[tail]) / 2)


def test_taq_agrees_with_highfrequency():
    options = {"hours": uhf.TradingHours("09:30", "16:00"), "exchange": "N"}
    trades, quotes = (
        uhf.clean_ticks(uhf.read_ticks(data_file(f"taq_{kind}_raw.csv.gz")), **options)
        for kind in ("trades", "quotes")
    )
    ours = uhf.match_quotes(trades, quotes)
    theirs = uhf.read_ticks(data_file("taq_trades_clean.csv.gz"))
    assert ours.index.unique().equals(theirs.index)
    assert ours["volume"].groupby("time").sum().tolist() == theirs["volume"].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exchange": "Q"}, r"only \['N', 'P'\]"),
        ({"conditions": ["F"]}, "no such column"),
        ({"max_outside": 1}, "match_quotes first"),
        ({"max_outside": -1}, "0 or more"),
        ({"max_deviation": 0}, "above 0"),
        ({"max_spread": "wide"}, "finite number"),
        ({"window": 2}, "at least 4"),
        ({"hours": uhf.TradingHours("01:00", "02:00")}, "No ticks are left of 2 rows.*: outside_hours 2"),
    ],
)
def test_errors_name_the_cause(options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.clean_ticks(make_ticks([0, 1], price=10.0, ex=["N", "P"]), **options)


@pytest.mark.parametrize("step", [uhf.clean_ticks, uhf.durations])
def test_local_hours_on_stamps_in_utc_warn(ticks, step):
    utc = ticks.tz_localize("America/New_York").tz_convert("UTC")
    with pytest.warns(uhf.DataWarning, match="taken to be in UTC"):
        step(utc, hours=uhf.TradingHours("09:30", "16:00"))
    meant = step(utc, hours=uhf.TradingHours("09:30", "16:00", tz="UTC"))
    assert meant.attrs["dropped"]["outside_hours"] > len(ticks) / 2
