"""Times in their many spellings, and time zones."""

import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from tests.ticks.io.files import PLAIN, assert_refused, assert_same, read, short_id

NEW_YORK = "America/New_York"
DAY = {"date": "2024-01-31"}


def first(header, row, **options):
    return str(read(f"{header}\n{row}\n".replace("|", "\t"), **options).index[0])


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T15:04:05.250",
        "2024-01-31 15:04:05,25",
        "2024/1/31 15:04:05.25",
        "2024.01.31D15:04:05.250000000",
        "20240131 15:04:05.250",
        "20240131-15:04:05.250",
        "20240131 150405250",
        "20240131T150405.25",
        "20240131150405250",
        "31/01/2024 15:04:05.25",
        "31-01-2024 15:04:05:250",
        "31.1.24 15:04:05.25",
        "1/31/2024 3:04:05.25 PM",
        "1/31/24, 3:04:05.25\u202fp.m.",
        "31JAN2024:15:04:05.250",
        "31-Jan-24 15:04:05.25",
        "Wed, 31 January 2024 15:04:05.25",
        "Jan 31, 2024 15:04:05.25",
        "2024年1月31日 15:04:05.25",
    ],
)
def test_one_column(cell):
    assert first("time|price", f"{cell}|1") == "2024-01-31 15:04:05.250000"


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Date|Time", "2024-01-31|9:04:05.25", {}),
        ("DATE|TIME_M", "20240131|9:04:05.250000000", {}),
        ("date|time", "45322|9:04:05.25 AM", {}),
        ("date|time", "2024-01-31 00:00:00|1899-12-30 09:04:05.25", {}),
        ("date|time", "2024-01-31|090405250", {}),
        ("date|time", "2024-01-31|90405.25", {}),
        ("date|time", "2024-01-31|32645.25", {"time_unit": "s"}),
        ("date|time", "2024-01-31|0.377838542", {"time_unit": "days"}),
        ("Day|Time", "2024-01-31|9:04:05.25", {}),
        ("date|seconds", "2024-01-31|32645.25", {}),
        ("date|time|millis", "2024-01-31|09:04:05|250", {}),
        ("date|hour|minute|second", "20240131|9|4|5.25", {}),
        ("Year|Month|Day|Hour|Min|Sec", "2024|1|31|9|4|5.25", {}),
        (
            "d|h|m|s",
            "20240131|9|4|5.25",
            {"columns": {"date": "d", "hour": "h", "minute": "m", "second": "s"}},
        ),
        ("date|hour|minute", "2024-01-31 09:04:05.25|9|4", {}),
        ("time", "9:04:05.25", DAY),
        ("time", "32645250", {**DAY, "time_unit": "ms"}),
        ("time", "45322.377838542", {"time_unit": "days"}),
    ],
)
def test_several_columns_and_numbers(header, row, options):
    assert first(header, row, **options) == "2024-01-31 09:04:05.250000"


@pytest.mark.parametrize("digits", [0, 3, 6, 9])
def test_a_whole_day_of_numbers_shows_how_they_are_written(digits):
    times = pd.date_range("2024-01-31 08:00", "2024-01-31 08:59", freq="37s")
    since_midnight = (times - times.normalize()).seconds
    for cells in (since_midnight, times.strftime("%H%M%S").astype(int)):
        assert list(
            read("time\n" + "".join(f"{cell}{'0' * digits}\n" for cell in cells), **DAY).index
        ) == list(times)


def test_the_date_in_a_name_never_overrides_a_column(tmp_path):
    path = tmp_path / "export_2024-06-01.csv"
    path.write_text("Handelstag,time\n31.01.2024,09:30\n")
    assert_refused(path, "looks like a date")
    assert uhf.read_ticks(path, columns={"date": "Handelstag"}).index[0].month == 1


def test_noon_and_midnight():
    ticks = read("time\n1/31/2024 12:00 AM\n1/31/2024 12:30 PM\n")
    assert list(ticks.index.strftime("%H:%M")) == ["00:00", "12:30"]
    assert first("time", "2024-01-31 24:00:00") == "2024-02-01 00:00:00"


@pytest.mark.parametrize(
    ("cell", "nanoseconds"),
    [
        ("1704187800", 1704187800 * 10**9),
        ("1704187800123", 1704187800123 * 10**6),
        ("1704187800123456", 1704187800123456 * 10**3),
        ("1704187800123456789", 1704187800123456789),
        ("1704187800.123456789", 1704187800123456789),
        ("1704187800123,456789", 1704187800123456789),
        ("1.704187800123456789e+18", 1704187800123456789),
        ("657469828000", 657469828 * 10**9),
    ],
)
def test_epochs_keep_every_digit(cell, nanoseconds):
    ticks = read(f"time;price\n{cell};1\n")
    assert (ticks.index.asi8.tolist(), str(ticks.index.tz)) == ([nanoseconds], "UTC")


def test_epochs_in_floats_lose_their_noise():
    assert uhf.read_ticks(pd.DataFrame({"time": [1704187800.123]})).index.asi8 == 1704187800123 * 10**6
    assert uhf.read_ticks(pd.DataFrame({"time": [1704187800123456e3]})).index.asi8 == 1704187800123456 * 10**3
    assert_refused(pd.DataFrame({"time": np.float32([1704187800])}), "too coarse")


def test_every_unit_gives_the_same_events():
    ticks = uhf.simulate_ticks(days=2, trades_per_day=50).drop(columns="symbol").tz_localize(NEW_YORK)
    ticks = ticks.iloc[np.r_[50:100, 0:50]]
    tables = [
        ticks.set_axis(ticks.index.as_unit(unit).asi8).rename_axis("ts") for unit in ("s", "ms", "us", "ns")
    ]
    expected = uhf.durations(ticks)
    assert {"out_of_order", "merged_tie"} <= set(expected.attrs["dropped"])
    del expected.attrs["simulated"]
    for table in tables:
        assert_same(uhf.durations(read(table.to_csv(), tz=NEW_YORK)), expected)


def test_day_against_month():
    text = "time\n03/04/2024 09:30\n"
    assert_refused(text, "'03/04/2024 09:30' in line 2.*dayfirst=True")
    assert [read(text, dayfirst=order).index[0].month for order in (True, False)] == [4, 3]
    assert read(text + "13/04/2024 09:30\n").index[0].month == 4
    assert read(text + "03/13/2024 09:30\n").index[0].month == 3
    assert_refused(text + "13/04/2024 09:30\n04/14/2024 09:30\n", "line 4.*day first")
    assert_refused("time\n13/04/24 09:30\n", "dayfirst")


@pytest.mark.parametrize("zone", ["-05:00", "-0500", "-05", " -05:00", " GMT-0500", " UTC-5"])
def test_offsets(zone):
    assert first("time", f"2024-01-31 09:30:00{zone}") == "2024-01-31 14:30:00+00:00"
    assert first("date,time", f"2024-01-31,21:30:00{zone}", tz="Asia/Tokyo") == "2024-02-01 11:30:00+09:00"


def test_whose_clock():
    assert read(PLAIN, tz="Asia/Tokyo").index[0] == pd.Timestamp("2024-01-02 00:30", tz="UTC")
    assert first("Time (UTC)", "2024-01-31 14:30", tz=NEW_YORK) == "2024-01-31 09:30:00-05:00"
    assert first("Time (UTC+2)", "2024-01-31 14:30") == "2024-01-31 14:30:00"


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S%z"])
def test_both_clock_changes(day, spelling):
    times = pd.date_range(f"{day} 00:00", periods=30, freq="10min", tz=NEW_YORK).repeat(2)
    ticks = read("\n".join(["time", *times.strftime(spelling)]), tz=NEW_YORK)
    assert list(ticks.index.tz_convert("UTC")) == list(times.tz_convert("UTC"))
    assert set(uhf.durations(ticks)["duration"]) == {600}


def test_a_file_from_new_to_old_with_ties_draws_a_warning():
    with pytest.warns(uhf.DataWarning, match="new to old"):
        read("time\n" + "".join(f"{1704187800 - row // 2}\n" for row in range(30)))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN + b"2024-01-02,10\n", {}, "line 4.*no time of day"),
        (PLAIN + b"2024-01-02 09:30:02Z,10\n", {}, "line 4.*without a UTC offset"),
        (PLAIN + b"2924-01-02 09:30:02,10\n", {}, "line 4.*1678 to 2261"),
        (PLAIN + b"1024-01-02 09:30:02,10\n", {}, "line 4.*1678 to 2261"),
        (PLAIN + b"2024-02-30 09:30:02,10\n", {}, "line 4.*valid date"),
        (PLAIN + b"2024-01-02 09:61:02,10\n", {}, "line 4.*valid time"),
        (PLAIN + b"09:30:02,10\n", {}, "line 4.*with a date"),
        (PLAIN, DAY, "has dates"),
        ("time\n2024-01-02 09:30:02Z\n2024-01-02 09:30:03\n", {}, "line 3"),
        ("time\n2024-01-02 09:30:02 CST\n", {}, "not unique"),
        ("time\n1/31/2024 1:00 PM\n1/31/2024 1:01\n", {}, "line 3.*AM or PM"),
        ("date,hour\n2024-01-02,9\n", {}, "no time of day"),
        ("date,close\n20240102,9\n", {}, "no time of day"),
        ("date,hour,minute\n20240102,9,60\n", {}, "'minute' has '60' in line 2"),
        ("time\n09:30:00\n", {}, "Pass date="),
        ("time\n30:00.5\n", DAY, "line 2"),
        ("time\n23:59:00\n00:01:00\n", DAY, "line 3.*passes midnight"),
        ("time\n34200\n", DAY, "time_unit="),
        ("time\n45322.3778\n", {}, "time_unit=.*date="),
        ("time\n1704187800\n1704187801\n1704187802000\n", {}, "line 4.*epoch in s"),
        ("time\n1704187800\n-5\n", {}, "line 3"),
        ("time\n1704187800\n0x65940a18\n", {}, "line 3"),
        ("time\n1.70419E+12\n1.70419E+12\n", {}, "lost its last digits"),
        ("time\n1704187800000\n", {"time_unit": "s"}, "1678 to 2261"),
        ("time\n2024-11-03 01:30\n", {"tz": NEW_YORK}, "clock change repeats"),
        ("time\n2024-11-03 01:30:05\n2024-11-03 01:30:04\n", {"tz": NEW_YORK}, "clock change repeats"),
        ("time\n2024-03-10 01:30\n2024-03-10 02:30\n", {"tz": NEW_YORK}, "line 3.*clock change skips"),
    ],
    ids=short_id,
)
def test_errors_name_the_cause(text, options, message):
    assert_refused(text, message, **options)


def test_a_twelve_hour_clock_without_am_and_pm_warns():
    rows = "time,price\n09:30:00,1\n12:59:59,2\n01:00:01,3\n"
    with pytest.warns(uhf.DataWarning, match="from 12:59 back to 01:00.*12-hour clock"):
        read(rows, **DAY)
    assert len(read(rows + "13:00:00,4\n", **DAY)) == 4
