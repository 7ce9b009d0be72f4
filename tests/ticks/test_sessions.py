import pandas as pd
import pytest

import uhfmodels as uhf
from uhfmodels.ticks.sessions import assign_sessions

TICKS = uhf.simulate_ticks(days=2)
HOURS = uhf.TradingHours("10:00", "15:00", exclude="2024-01-03")
STEPS = {
    "durations": lambda ticks: uhf.durations(ticks, hours=HOURS),
    "clean_ticks": lambda ticks: uhf.clean_ticks(ticks, hours=HOURS),
    "sample_prices": lambda ticks: uhf.sample_prices(ticks, "1min", HOURS),
    "match_quotes": lambda ticks: uhf.match_quotes(ticks, ticks, 5, hours=HOURS),
}


def test_a_series_is_sorted_stably_labelled_and_counted():
    times = ["2024-01-02 11:00", "2024-01-03 11:00", "2024-01-02 09:00", "2024-01-02 11:00"]
    prices = pd.Series([1, 2, 3, 4], pd.DatetimeIndex(times))
    sessions = assign_sessions(prices, HOURS)
    assert sessions.sort(prices).tolist() == sessions.sort(prices.to_numpy()).tolist() == [3, 1, 4, 2]
    assert sessions.labels.tolist() == [-1, 202401021000, 202401021000, -2]
    assert sessions.edges.tolist() == [0, 1, 3, 4]
    assert sessions.dropped == {"out_of_order": 2, "outside_hours": 1, "excluded_date": 1}


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("spelling", [str.upper, {"price": " Price"}])
def test_columns_are_found_whatever_their_case(step, spelling):
    ticks = TICKS.drop(columns="symbol")
    assert STEPS[step](ticks.rename(columns=spelling)).equals(STEPS[step](ticks))


@pytest.mark.parametrize("step", ["durations", "clean_ticks", "sample_prices"])
def test_every_step_counts_alike_and_leaves_its_input_alone(step):
    ticks = pd.concat([TICKS.iloc[100:], TICKS.iloc[:100]])
    inside = ticks.between_time("10:00", "15:00")
    expected = {
        "out_of_order": 100,
        "outside_hours": len(ticks) - len(inside),
        "excluded_date": (inside.index.day == 3).sum(),
    }
    assert STEPS[step](ticks).attrs["dropped"].items() >= expected.items()
    STEPS[step](TICKS)
    assert TICKS.equals(uhf.simulate_ticks(days=2))


def test_sampling_midquotes_beside_prices_of_another_name_warns():
    with pytest.warns(uhf.DataWarning, match="midquotes are sampled and not 'Last'"):
        uhf.sample_prices(TICKS.rename(columns={"price": "Last"}), "1min")
