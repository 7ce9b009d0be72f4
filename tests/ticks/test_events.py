import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.market_data import data_file
from tests.ticks.reference import make_ticks, slow_durations
from uhfmodels._ext.ticks_events import gather, price_events, volume_events

KINDS = [("trade", None), ("price", 0.02), ("volume", 0.8), ("quote", None)]
REPAIRS = ("out_of_order", "quote_carried")
NAN = np.nan


@pytest.fixture(scope="module")
def ticks():
    return uhf.simulate_ticks(days=3, trades_per_day=400)


def assert_accounted_for(ticks, events):
    counts = events.attrs["dropped"]
    assert all(type(count) is int and count > 0 for count in counts.values())
    assert len(ticks) == len(events) + sum(n for reason, n in counts.items() if reason not in REPAIRS)


def assert_matches(events, expected):
    assert list(events.index) == list(expected["time"])
    for column in expected.columns.drop("time"):
        assert_allclose(events[column], expected[column], rtol=1e-9, err_msg=column)


ROW = st.tuples(
    st.integers(0, 2), st.integers(0, 25), st.integers(0, 5), st.integers(1, 3), st.integers(0, 5)
)


@pytest.mark.parametrize(("kind", "threshold"), KINDS)
@given(
    rows=st.lists(ROW, min_size=8, max_size=70), ties=st.sampled_from(["merge", "keep"]), quotes=st.booleans()
)
def test_agrees_with_a_plain_loop(kind, threshold, rows, ties, quotes):
    day, step, bid, spread, lots = np.array(rows).T
    ticks = make_ticks(86_400 * day + 10 * step, price=(1007 + bid + lots % 2) / 100, volume=lots / 10)
    if quotes or kind == "quote":
        ticks = ticks.assign(bid=(1007 + bid) / 100, ask=(1007 + bid + spread) / 100)
    hours = uhf.TradingHours("10:00:20", "10:04")
    expected = slow_durations(ticks, kind, threshold, ties, hours.open, hours.close)
    if expected.empty:
        with pytest.raises(uhf.InputError, match="No durations are left"):
            uhf.durations(ticks, kind, threshold, hours, ties)
        return
    events = uhf.durations(ticks, kind, threshold, hours, ties)
    assert_matches(events, expected)
    assert_accounted_for(ticks, events)


@pytest.mark.parametrize(("kind", "threshold"), [("price", 0.125), ("volume", 10_000), ("quote", None)])
def test_agrees_with_a_plain_loop_on_ibm(kind, threshold):
    ticks = uhf.read_ticks(data_file("ibm_torq_1990.csv.gz")).iloc[:4000]
    events = uhf.durations(ticks, kind, threshold, uhf.TradingHours("09:30", "16:00"))
    if kind in ("price", "quote"):
        # The file has eighths cut to cents, such as 111.87.
        ticks[["bid", "ask"]] = (ticks[["bid", "ask"]] * 16).round() / 16
    assert_matches(events, slow_durations(ticks, kind, threshold, "merge", "09:30", "16:00"))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("tz", [None, "Asia/Tokyo"])
def test_unit_and_zone_do_not_matter(ticks, unit, tz):
    hours = uhf.TradingHours("10:00", "15:00")
    other = ticks.set_axis(ticks.index.as_unit(unit).tz_localize(tz))
    events = uhf.adjust_diurnal(uhf.durations(other, hours=hours))
    assert events.index.dtype == other.index.dtype
    expected = uhf.adjust_diurnal(uhf.durations(ticks, hours=hours))
    pd.testing.assert_frame_equal(events.reset_index(drop=True), expected.reset_index(drop=True))


def test_nanoseconds_survive():
    index = pd.DatetimeIndex(1_700_000_000 * 10**9 + np.array([0, 1, 4]))
    assert uhf.durations(pd.DataFrame(index=index))["duration"].tolist() == [1e-9, 3e-9]


def test_durations_are_elapsed_time_when_clocks_go_back():
    index = pd.date_range("2024-11-03 05:00", periods=5, freq="30min", tz="UTC").tz_convert(
        "America/New_York"
    )
    assert uhf.durations(pd.Series(10.0, index))["duration"].tolist() == [1800.0] * 4


def test_days_prepared_apart_concatenate(ticks):
    days = [uhf.durations(day) for _, day in ticks.groupby(ticks.index.date)]
    pd.testing.assert_frame_equal(pd.concat(days), uhf.durations(ticks))


@pytest.mark.parametrize(("kind", "threshold"), KINDS)
def test_input_is_untouched_and_result_is_writable(ticks, kind, threshold):
    before = ticks.copy()
    events = uhf.durations(ticks, kind, threshold, ties="keep")
    events.iloc[:, :] = 1
    pd.testing.assert_frame_equal(ticks, before)
    assert ticks.attrs == {"simulated": True, "dropped": {}}


def test_counts_add_to_earlier_ones():
    ticks = make_ticks([5, 0, 9, 12, 15, 18, 86_400, 40_000], price=[1, 1, NAN, 0, np.inf, 2, 1, 1])
    ticks.attrs = {"dropped": {"out_of_order": 10}, "source": "test"}
    with pytest.warns(uhf.DataWarning, match="bad_price 3"):
        events = uhf.durations(ticks, hours=uhf.TradingHours("10:00", "16:00", exclude="2024-01-03"))
    assert events["duration"].tolist() == [5, 13]
    counts = {"out_of_order": 12, "outside_hours": 1, "excluded_date": 1, "bad_price": 3, "session_start": 1}
    assert events.attrs == {"dropped": counts, "source": "test"}


def test_quotes_carry_within_a_session_only():
    seconds = [0, 1, 2, 3, 86_400, 86_401, 86_402]
    ticks = make_ticks(seconds, price=10.0, bid=[9, 0, NAN, 7, NAN, 8, 8], ask=[11, 13, NAN, 13, 12, 12, 14])
    with pytest.warns(uhf.DataWarning, match="no_quote_yet 1"):
        events = uhf.durations(ticks)
    assert_allclose(np.exp(events["ret"]), [11 / 10, 1, 10 / 11, 11 / 10])
    assert events.attrs["dropped"] == {"quote_carried": 2, "no_quote_yet": 1, "session_start": 2}


def test_quote_updates_are_not_trades():
    ticks = make_ticks(
        range(5), price=[NAN, 10, 11, NAN, NAN], volume=[NAN, 1, 2, NAN, NAN], bid=[9, 9, 9, 8, 7], ask=11
    )
    events = uhf.durations(ticks, "quote")
    assert events[["duration", "trades", "volume", "price"]].to_numpy().tolist() == [
        [3, 2, 3, 11],
        [1, 0, 0, 11],
    ]
    assert uhf.durations(ticks[["bid", "ask"]], "price", 1)["trades"].tolist() == [0]


def test_empty_quote_columns_fall_back_on_prices():
    with pytest.warns(uhf.DataWarning, match="log price"):
        events = uhf.durations(make_ticks([0, 1], price=[10, 20], bid=NAN, ask=NAN))
    assert_allclose(events["ret"], np.log(2))


def test_unknown_volume_is_never_counted_as_zero():
    ticks = make_ticks(range(12), price=10.0, volume=[1, NAN] + [1] * 10)
    assert uhf.durations(ticks)["volume"].isna().tolist() == [True] + [False] * 10
    assert uhf.durations(ticks, "volume", 5).attrs["dropped"]["bad_volume"] == 1


@pytest.mark.parametrize("dtype", ["float64", "float32", "Float64", "object"])
def test_rounding_error_makes_no_moves_and_no_spreads(ticks, dtype):
    cents = (100 * ticks[["bid", "ask"]]).round()
    quotes = ticks[["bid", "ask"]].astype(dtype)
    for kind, threshold in [("quote", None), ("price", 5)]:
        exact = uhf.durations(cents, kind, threshold)
        events = uhf.durations(quotes, kind, threshold and threshold / 100)
        assert events.index.equals(exact.index)
        assert (events["ret"] == 0).equals(exact["ret"] == 0)
        assert events["spread"].equals(exact["spread"] / 100)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"kind": "trades"}, "Did you mean 'trade'"),
        (lambda t: t, {"kind": "price"}, "needs threshold"),
        (lambda t: t, {"threshold": 1}, "threshold is for"),
        (lambda t: t, {"kind": "volume", "threshold": 0}, "above 0"),
        (lambda t: t, {"kind": "price", "threshold": 1e3}, "No durations.*below_threshold"),
        (lambda t: t, {"hours": ("09:30", "16:00")}, "hours must be"),
        (lambda t: t, {"hours": uhf.TradingHours("01:00", "02:00")}, "outside_hours 1,200"),
        (lambda t: t[:0], {}, "no rows"),
        (lambda t: t[:1], {}, "session_start 1"),
        (lambda t: "file.csv", {}, "read_ticks"),
        (lambda t: t.reset_index(), {}, "DatetimeIndex"),
        (lambda t: t.set_axis(t.index.where(np.arange(len(t)) != 7)), {}, "first at row 7"),
        (lambda t: t.set_axis((t.index.asi8 // 10**5).astype("M8[ms]")), {}, "outside the years"),
        (lambda t: t.assign(symbol=["A", "B"] * 600), {}, r"'A', 'B'.*ticks\['symbol'\] == 'A'"),
        (lambda t: t.rename(columns=str.upper).assign(Price=1.0), {}, "could be the price"),
        (lambda t: t.assign(volume=-1), {}, "negative.*row 0"),
        (lambda t: t.assign(price="1,5"), {}, "row 0 is '1,5'"),
        (lambda t: t[["price", "price"]], {}, "2 columns named"),
        (lambda t: t[["bid", "ask"]], {}, "kind='quote'"),
        (lambda t: t[["price"]], {"kind": "quote"}, "needs a column 'bid'"),
        (lambda t: t[["price"]], {"kind": "volume", "threshold": 1}, "needs a column 'volume'"),
    ],
)
def test_errors_name_the_cause(ticks, change, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.durations(change(ticks), **options)


@given(
    runs=st.lists(st.tuples(st.booleans(), st.integers(1, 30)), min_size=1, max_size=12),
    summed=st.booleans(),
    layout=st.sampled_from(["apart", "in place", "strided"]),
)
def test_gather_equals_indexing(runs, summed, layout):
    kept = np.repeat(*zip(*runs, strict=True))
    values = np.arange(2 * len(kept)) ** 2
    values = values[::2] if layout == "strided" else values[: len(kept)]
    expected = np.diff(values.cumsum()[kept], prepend=0) if summed else values[kept]
    out = values[: kept.sum()] if layout == "in place" else np.empty_like(expected)
    gather(values, kept.view(np.uint8), out, summed)
    assert out.tolist() == expected.tolist()


def test_kernels_check_lengths():
    with pytest.raises(ValueError, match="length"):
        gather(np.ones(3), np.ones(2, dtype=np.uint8), np.ones(2), False)
    with pytest.raises(ValueError, match="length"):
        price_events(np.ones(3), np.zeros(2, dtype=np.int64), 1.0, 0.0)
    with pytest.raises(ValueError, match="length"):
        volume_events(np.ones(3), np.zeros(2, dtype=np.int64), 1.0)
