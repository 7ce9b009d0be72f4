import datetime
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from tests.frozen import FOLDER

NIGHTS = uhf.TradingHours(
    "18:00",
    "17:00",
    tz="America/New_York",
    breaks=[("02:00", "03:00")],
    exclude=["2024-01-15"],
    early_closes={"2024-01-05": "13:00"},
)
HOURS = [
    NIGHTS,
    uhf.TradingHours("00:00", "24:00", tz="UTC"),
    uhf.TradingHours("09:30:00.5", "16:00"),
    uhf.TradingHours("09:15", "15:30", tz=datetime.timezone(datetime.timedelta(hours=5.5))),
    pytest.param(
        uhf.TradingHours("08:00", "16:30", tz="dateutil/Europe/London"),
        marks=pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2.2 fails on dateutil's zones"),
    ),
    uhf.TradingHours.from_calendar("XNYS", exclude="2024-01-03", half_days=False),
]


def reloaded(saveable):
    file = io.BytesIO()
    saveable.save(file)
    return uhf.load(file)


@pytest.mark.parametrize("hours", HOURS, ids=range(len(HOURS)))
def test_hours_are_the_same_after_saving(hours):
    times = pd.date_range("2024-01-01", "2024-07-10", freq="10min", tz="UTC")
    loaded = reloaded(hours)
    assert loaded == hours
    assert vars(loaded).keys() == vars(hours).keys()
    pd.testing.assert_frame_equal(loaded.schedule(times), hours.schedule(times))


@pytest.mark.parametrize("method", ["linear", "cubic", "fourier", "kernel"])
@pytest.mark.parametrize(("hours", "by_weekday"), [(NIGHTS, True), (None, False)])
def test_a_pattern_is_the_same_after_saving(method, hours, by_weekday):
    events = uhf.durations(uhf.simulate_ticks(5, hours=hours), hours=hours)
    pattern = uhf.DiurnalPattern(events, method, by_weekday=by_weekday)
    loaded = reloaded(pattern)
    np.testing.assert_equal(
        vars(loaded) | {"_tz": str(loaded._tz)}, vars(pattern) | {"_tz": str(pattern._tz)}
    )
    pd.testing.assert_frame_equal(loaded.apply(events), pattern.apply(events))


def test_frozen_files_open():
    assert uhf.load(FOLDER / "hours-v2.saved") == NIGHTS
    pattern = uhf.load(FOLDER / "pattern-v2.saved")
    times = pd.DatetimeIndex(["2024-01-08 01:00", "2024-01-09 15:00"], tz="UTC")
    assert repr(pattern) == "<DiurnalPattern: linear, 28 knots from 03:00 to 02:00, by weekday>"
    assert_allclose(pattern.duration_factor(times), [56.58358543182882, 69.65693103839564])
    assert_allclose(pattern.return_factor(times), [6.622496920902435e-05, 3.965968734943852e-05])


def test_released_pickle_of_hours_loads():
    hours = pickle.loads((FOLDER / "hours.pickle").read_bytes())
    expected = uhf.TradingHours("09:30", "15:00", breaks=[("11:30", "12:00")], exclude=["2024-01-15"])
    assert vars(hours) == vars(expected)
    times = pd.DatetimeIndex(["2024-01-12 10:00", "2024-01-12 11:45", "2024-01-12 15:00", "2024-01-15 10:00"])
    assert reloaded(hours).assign(times).tolist() == [202401120930, -1, 202401121200, -2]


@pytest.mark.skipif(np.__version__.startswith("1."), reason="the pickle was made with numpy 2")
def test_released_pickle_of_a_pattern_gives_the_released_figures():
    pattern = pickle.loads((FOLDER / "pattern.pickle").read_bytes())
    clocks = ["09:30", "12:15", "16:00"]
    durations = [57.248039978021005, 211.48924731182802, 112.62959683921947]
    returns = [1.5199645215539095e-4, 9.503533496910656e-05, 1.4436953431063592e-4]
    for opened in (pattern, reloaded(pattern)):
        assert_allclose(opened.duration_factor(clocks), durations)
        assert_allclose(opened.return_factor(clocks), returns)
    events = uhf.durations(uhf.simulate_ticks(1))
    assert vars(pattern).keys() == vars(uhf.DiurnalPattern(events)).keys()
    adjusted = pattern.apply(events)["adj_duration"]
    assert_allclose(adjusted, events["duration"] / pattern.duration_factor(events.index))
