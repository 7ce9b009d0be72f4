import datetime

import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf

TICKS = uhf.simulate_ticks(days=2)
EVENTS = uhf.durations(TICKS)
ARGUMENTS = {
    "freq": lambda span: uhf.sample_prices(TICKS, span),
    "delay": lambda span: uhf.match_quotes(TICKS, TICKS, span),
    "resolution": lambda span: uhf.simulate_ticks(1, resolution=span),
    "bandwidth": lambda span: uhf.adjust_diurnal(EVENTS, "kernel", bandwidth=span),
}
MINUTE = [
    *("00:01:00", "min", " 60s ", "1 minute", "PT1M", 60, 60.0, np.int64(60)),
    *(datetime.timedelta(minutes=1), pd.Timedelta(60, "s"), np.timedelta64(1, "m"), pd.offsets.Minute()),
]
NO_SPANS = ["60", "", "soon", "nat", "2D", True, np.nan, np.inf, 1e300, [60], pd.NaT, pd.offsets.MonthEnd()]


def assert_same(one, other):
    pd.testing.assert_frame_equal(pd.DataFrame(one), pd.DataFrame(other), rtol=1e-12, atol=0)


@pytest.mark.parametrize("argument", ARGUMENTS)
def test_every_argument_takes_every_form(argument):
    expected = ARGUMENTS[argument]("1min")
    for span in MINUTE:
        assert_same(ARGUMENTS[argument](span), expected)


@pytest.mark.parametrize("argument", ARGUMENTS)
@pytest.mark.parametrize("span", NO_SPANS, ids=repr)
def test_every_argument_refuses_what_is_no_span(argument, span):
    with pytest.raises(uhf.InputError, match=f"{argument} must be a time span"):
        ARGUMENTS[argument](span)


def test_a_bandwidth_in_nanoseconds_keeps_its_meaning_with_a_warning():
    with pytest.warns(uhf.DataWarning, match="nanoseconds"):
        assert_same(ARGUMENTS["bandwidth"](900e9), ARGUMENTS["bandwidth"]("15min"))
