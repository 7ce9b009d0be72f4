import numpy as np
import pytest

import uhfmodels as uhf
from support import markov as designs
from uhfmodels.markov.states import classify, transitions

UNEVEN = [150, 600, 300, 900, 200, 450]


def events_of(seed, counts, **options):
    ticks = designs.quotes(np.random.default_rng(seed), counts, **options)
    return uhf.durations(ticks, "spread", hours=designs.HOURS)


def run(events, column="adj_duration", **options):
    options = {"sessions": events["session"], "reps": 99} | options
    return uhf.MarkovTest(events[column], events["spread"], **options)


def test_days_of_different_pace_reject_with_a_warning():
    events = uhf.adjust_diurnal(events_of(0, UNEVEN), "cubic")
    for sessions in (events["session"], None):
        with pytest.warns(uhf.InferenceWarning, match="differs by day"):
            test = run(events, sessions=sessions)
        assert (test.pvalue, test.confounders) == (0.01, ("day",))
    assert "by_session=True" in str(test.summary())


def test_shuffling_within_sessions_has_the_right_size():
    rng = np.random.default_rng(0)
    sessions = np.arange(400) // 100
    found = []
    for _ in range(100):
        durations, states = designs.walk(400, rng)
        test = uhf.MarkovTest(durations * 3.0**sessions, states, sessions=sessions, by_session=True, reps=19)
        found.append(test.pvalue)
    assert np.sum(np.array(found) <= 0.05) <= 12
    assert abs(np.mean(found) - 0.525) < 0.09


def test_no_two_sessions_share_a_transition():
    starts = np.array([0, 5])
    states = classify(np.array([1.0, 2] * 5), starts, None)
    assert transitions(states, starts, True).tolist() == [0, 1, 2, 1, 2, 3, 4, 5, 4, 5]
    assert transitions(states, starts).tolist() == [0, 1, 2, 1, 2, 3, 2, 1, 2, 1]


def test_a_time_of_day_pattern_that_is_left_in_draws_a_warning():
    with pytest.warns(uhf.InferenceWarning, match="time-of-day"):
        test = run(events_of(1, [400] * 6, burst=20), "duration", by_session=True)
    assert (test.pvalue, test.confounders) == (0.01, ("time of day",))


@pytest.mark.parametrize(("counts", "by_session"), [(UNEVEN, True), ([500] * 6, False)])
def test_true_clustering_rejects_without_a_warning(counts, by_session):
    test = run(uhf.adjust_diurnal(events_of(2, counts, alpha=0.2), "cubic"), by_session=by_session)
    assert (test.pvalue, test.confounders, test.exact) == (0.01, (), True)


@pytest.mark.parametrize(("nobs", "lags"), [(3823, 8), (5801, 9), (6317, 10), (15_124, 12)])
def test_the_unit_root_lags_of_table_1(nobs, lags):
    rng = np.random.default_rng(0)
    test = uhf.MarkovTest(rng.exponential(size=nobs), rng.integers(3, size=nobs), reps=19)
    assert test.unit_root_lags == lags
    # For independent draws the slope is -1 with standard error n^(-1/2).
    assert test.unit_root_stat == pytest.approx(-np.sqrt(nobs), rel=0.06)
    assert "Unit root statistic" in str(test.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [({"sessions": None}, "needs sessions"), ({"method": "asymptotic"}, "permutation")],
)
def test_what_by_session_needs(options, message):
    with pytest.raises(uhf.InputError, match=message):
        run(events_of(0, [100]), "duration", by_session=True, **options)
