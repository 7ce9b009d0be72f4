import datetime
import pickle

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uhfmodels as uhf
from support.market_data import data_file

HOURS = uhf.TradingHours("09:30", "16:00", exclude=["2024-03-11"])


@given(
    minutes=st.lists(st.integers(0, 5 * 1440), max_size=60),
    start=st.sampled_from(["2024-03-08", "2024-11-01", "1969-12-29"]),
    tz=st.sampled_from([None, "America/New_York", "Pacific/Auckland"]),
)
def test_assignment_follows_the_wall_clock(minutes, start, tz):
    index = pd.Timestamp(start, tz=tz) + pd.to_timedelta(minutes, unit="min")

    def label(time):
        if not "09:30" <= f"{time:%H:%M}" <= "16:00":
            return -1
        return -2 if f"{time:%Y-%m-%d}" == "2024-03-11" else int(f"{time:%Y%m%d}0930")

    expected = [label(time) for time in index]
    assert HOURS.assign(index).tolist() == expected
    schedule = HOURS.schedule(index)
    assert list(schedule.index) == sorted({code for code in expected if code > 0})
    for code, row in schedule.iterrows():
        assert (f"{row['open']:%Y%m%d%H%M}", f"{row['close']:%H:%M}") == (str(code), "16:00")


def test_both_ends_are_inside_to_the_nanosecond():
    clocks = ["09:29:59.999999999", "09:30:00.000000000", "16:00:00.000000000", "16:00:00.000000001"]
    index = pd.DatetimeIndex([f"2024-01-02 {clock}" for clock in clocks])
    assert (HOURS.assign(index) > 0).tolist() == [False, True, True, False]


def test_midnight_opens_the_next_day():
    hours = uhf.TradingHours("00:00", "24:00", exclude=datetime.date(2024, 1, 4))
    index = pd.DatetimeIndex(["2024-01-02 23:59", "2024-01-03 00:00", "2024-01-04 00:00"])
    assert hours.assign(index).tolist() == [202401020000, 202401030000, -2]


def test_an_evening_session_ends_before_midnight():
    index = pd.DatetimeIndex(["2024-01-02 23:59", "2024-01-03 00:00"])
    hours = uhf.TradingHours("18:00", "24:00")
    assert hours.assign(index).tolist() == [202401021800, -1]
    assert hours.assign(index[1:]).tolist() == [-1]


def test_is_a_value():
    same = uhf.TradingHours(datetime.time(9, 30), "16:00:00", exclude=pd.DatetimeIndex(["2024-03-11"]))
    assert len({HOURS, same, pickle.loads(pickle.dumps(HOURS))}) == 1
    assert uhf.TradingHours("09:30", "16:00") != HOURS


@pytest.mark.parametrize(
    ("open", "close", "exclude", "message"),
    [
        (930, "16:00", None, "open must be a time of day"),
        ("09:30", "24:01", None, "close must be a time of day"),
        ("09:30", "4:00 pm", None, "close must be a time of day"),
        ("09:30", "16:00", ["2024-01-02", "03/04/2024"], r"exclude\[1\]"),
        ("09:30", "16:00", ["2024-13-02"], r"exclude\[0\]"),
        ("09:30", "16:00", ["2024-02-30"], r"exclude\[0\]"),
        ("09:30", "16:00", [pd.Timestamp("2024-01-02 13:00")], "no time of day"),
        ("09:30", "16:00", [pd.NaT], r"exclude\[0\]"),
        ("09:30", "16:00", 20240102, r"exclude\[0\]"),
    ],
)
def test_errors_name_the_cause(open, close, exclude, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.TradingHours(open, close, exclude=exclude)


def labels(hours, *times, tz=None):
    return hours.assign(pd.DatetimeIndex(times, tz=tz)).tolist()


@given(
    minutes=st.lists(st.integers(0, 4 * 96), min_size=1, max_size=60),
    start=st.sampled_from(["2024-03-08", "2024-11-01"]),
    shown=st.sampled_from(["UTC", "Pacific/Kiritimati", "America/Chicago"]),
    unit=st.sampled_from(["s", "ms", "us", "ns"]),
)
def test_a_night_with_a_break_follows_the_markets_clock(minutes, start, shown, unit):
    hours = uhf.TradingHours("17:00", "16:00", tz="America/Chicago", breaks=("08:15", "08:45"))
    index = pd.Timestamp(start, tz="UTC") + pd.to_timedelta(minutes, unit="min") * 15

    def label(time):
        clock, day = f"{time:%H:%M}", time.date()
        if clock >= "17:00":
            return int(f"{day:%Y%m%d}1700")
        if clock <= "08:15":
            return int(f"{day - datetime.timedelta(1):%Y%m%d}1700")
        return int(f"{day:%Y%m%d}0845") if "08:45" <= clock <= "16:00" else -1

    expected = [label(time) for time in index.tz_convert("America/Chicago")]
    index = index.tz_convert(shown).as_unit(unit)
    assert hours.assign(index).tolist() == expected
    assert hours.assign(index.sort_values()).tolist() == [expected[row] for row in index.argsort()]
    assert str(hours.schedule(index)["open"].dt.tz) == shown


@pytest.mark.parametrize(("day", "length"), [("2024-03-10", 23), ("2024-11-03", 25), ("2024-06-02", 24)])
def test_a_market_that_never_closes_has_no_gap_and_no_overlap(day, length):
    hours = uhf.TradingHours("17:00", "17:00", tz="America/New_York")
    index = pd.date_range(pd.Timestamp(day, tz="UTC") - pd.Timedelta(days=2), periods=120, freq="h")
    counts = pd.Series(hours.assign(index)).value_counts()
    assert counts.index.min() > 0
    assert counts[int(f"{pd.Timestamp(day) - pd.Timedelta(days=1):%Y%m%d}1700")] == length


def test_a_night_has_the_date_on_which_it_closes():
    hours = uhf.TradingHours("18:00", "17:00", exclude="2024-01-03", early_closes={"2024-01-04": "13:00"})
    times = ["2024-01-02 19:00", "2024-01-03 10:00", "2024-01-03 19:00", "2024-01-04 13:01"]
    assert labels(hours, *times) == [-2, -2, 202401031800, -1]


def test_an_early_close_may_cancel_the_afternoon():
    hours = uhf.TradingHours(
        "09:30", "16:00", breaks=("12:00", "13:00"), early_closes={"2024-12-24": "12:00"}
    )
    times = ["2024-12-23 13:00", "2024-12-24 12:00", "2024-12-24 13:00"]
    assert labels(hours, *times) == [202412231300, 202412240930, -1]


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_nothing_spans_lunch(unit):
    hours = uhf.TradingHours("09:00", "15:00", tz="Asia/Tokyo", breaks=[("11:30", "12:30")])
    index = pd.date_range("2024-01-04 00:00", "2024-01-04 07:00", freq="30min", tz="UTC").as_unit(unit)
    events = uhf.durations(pd.Series([10.0] * 6 + [20.0] * 9, index), hours=hours)
    assert events["duration"].tolist() == [1800] * 10
    assert (events["ret"] == 0).all()
    assert events.attrs["dropped"] == {"outside_hours": 3, "session_start": 2}
    assert str(events.index[0]) == "2024-01-04 09:30:00+09:00"


def test_the_new_york_calendar():
    nyse = uhf.TradingHours.from_calendar("nyse")
    assert (nyse.open, nyse.close, str(nyse.tz), nyse.breaks) == ("09:30", "16:00", "America/New_York", ())
    times = ["2024-11-28 10:00", "2024-11-29 13:00", "2024-11-29 13:01", "2024-11-30 10:00"]
    assert labels(nyse, *times) == [-1, 202411290930, -1, -1]
    assert labels(uhf.TradingHours.from_calendar("XNYS", half_days=False), *times) == [-1, -2, -1, -1]
    # Fridays and Mondays around both clock changes.
    times = ["2024-03-08 13:30", "2024-03-11 13:30", "2024-11-01 13:30", "2024-11-04 13:30"]
    assert labels(nyse, *times, tz="UTC") == [-1, 202403110930, 202411010930, -1]
    assert labels(nyse, "1990-11-22 10:00", "1990-11-26 10:00") == [-1, 199011260930]
    assert labels(nyse) == []


def test_the_calendar_knows_the_half_days_of_real_bars():
    bars = uhf.read_ticks(data_file("spy_5min_2018_2020.csv.gz"))
    schedule = uhf.TradingHours.from_calendar("XNYS").schedule(bars)
    assert len(schedule) == bars.index.normalize().nunique()
    assert (schedule["close"].dt.hour == 13).sum() == 8


def test_a_calendar_with_lunch():
    hong_kong = uhf.TradingHours.from_calendar("XHKG", exclude="2024-12-20")
    assert hong_kong.breaks == (("12:00", "13:00"),)
    times = [
        "2024-12-20 10:00",
        "2024-12-23 12:30",
        "2024-12-23 14:00",
        "2024-12-24 11:00",
        "2024-12-24 14:00",
    ]
    assert labels(hong_kong, *times) == [-2, -1, 202412231300, 202412240930, -1]
    with pytest.raises(uhf.InputError, match="XHKG covers"):
        labels(hong_kong, "2200-01-02 10:00")


def test_simulated_ticks_keep_the_calendar():
    nyse = uhf.TradingHours.from_calendar("XNYS")
    ticks = uhf.simulate_ticks(days=3, trades_per_day=100, start="2024-07-03", hours=nyse)
    assert set(nyse.assign(ticks)) == {202407030930, 202407050930, 202407080930}


@pytest.mark.parametrize(
    "text",
    [
        "TradingHours('18:00', '17:00', tz='Europe/London', breaks=[('23:00', '01:00'), ('12:00', '12:30')])",
        "TradingHours('09:30', '16:00', exclude=['2024-01-02'], early_closes={'2024-07-03': '13:00'})",
        "TradingHours.from_calendar('XNYS', exclude=['2024-01-02'], half_days=False)",
    ],
)
def test_repr_is_the_call(text):
    hours = eval(text, vars(uhf))
    assert repr(hours) == repr(pickle.loads(pickle.dumps(hours))) == text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tz": "New York"}, "tz must be"),
        ({"breaks": "12:00"}, "pairs of times"),
        ({"breaks": 12}, "pairs of times"),
        ({"breaks": [("08:00", "10:00")]}, r"breaks\[0\] must lie between"),
        ({"breaks": [("13:00", "12:00")]}, "end after they start"),
        ({"breaks": [("11:00", "13:00"), ("12:00", "14:00")]}, "apart"),
        ({"early_closes": ["2024-07-03"]}, "must be a dict"),
        ({"early_closes": {"2024-07-03": "17:00"}}, "must lie between"),
    ],
)
def test_errors_in_the_timetable(options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.TradingHours("09:30", "16:00", **options)


def test_an_unknown_calendar():
    with pytest.raises(uhf.InputError, match="Did you mean 'XNYS'"):
        uhf.TradingHours.from_calendar("XNYSS")
