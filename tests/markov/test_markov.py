import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support import markov as designs
from support.market_data import ENGLE_EXCLUDED, data_file


@pytest.fixture(scope="module")
def walk():
    return designs.walk(1000, np.random.default_rng(0))


def quick(durations, states, **options):
    return uhf.MarkovTest(durations, states, **{"reps": 99, **options})


def pvalues(design, nobs, runs, **options):
    rng = np.random.default_rng(1)
    return np.array([quick(*design(nobs, rng), reps=19, rng=rng, **options).pvalue for _ in range(runs)])


@pytest.mark.filterwarnings("ignore:.* of the durations are zero")
@pytest.mark.parametrize(
    "design", [designs.walk, designs.crossings, designs.rounded_durations, designs.continuous]
)
def test_size(design):
    found = pvalues(design, 500, 200)
    assert 3 <= np.sum(found <= 0.05) <= 18  # 99% of binomial counts
    assert abs(found.mean() - 0.525) < 0.06


@pytest.mark.parametrize(
    ("design", "least"), [(designs.clustered, 0.65), (designs.opposite_signs, 0.65), (designs.steering, 0.8)]
)
def test_power(design, least):
    assert np.mean(pvalues(design, 2000, 40) <= 0.05) >= least


def test_the_normal_approximation_rejects_a_true_null(walk):
    with pytest.warns(uhf.InferenceWarning, match="factor of 2"):
        test = uhf.MarkovTest(*walk, method="asymptotic")
    assert test.pvalue < 0.001 < 0.05 < quick(*walk).pvalue
    assert "rejects true nulls" in str(test.summary())
    assert len(test.plot_dependence().axes[1].patches) == 0


def test_ibm_spreads_are_not_markov():
    ticks = uhf.read_ticks(data_file("ibm_torq_1990.csv.gz"))
    ticks[["bid", "ask"]] = (ticks[["bid", "ask"]] * 8).round() / 8  # some quotes are cut to cents
    events = uhf.durations(
        ticks, kind="quote", hours=uhf.TradingHours("09:30", "16:00", exclude=ENGLE_EXCLUDED)
    )
    events = uhf.adjust_diurnal(events, method="cubic", by_weekday=True)
    test = quick(events["adj_duration"], events["spread"], sessions=events["session"])
    assert (test.pvalue, test.exact) == (0.01, True)
    assert test.nobs == len(events) - events["session"].nunique()
    assert test.unit_root_pvalue < 1e-10
    with pytest.warns(uhf.DataWarning, match="unit root"):
        quick(events["adj_duration"], events["bid"], sessions=events["session"], reps=19)


def test_the_lag_and_the_state_of_the_dependence_are_found():
    rng = np.random.default_rng(0)
    states, logs = rng.integers(3, size=3000), rng.standard_normal(3000)
    for i in range(3, 3000):
        if states[i - 1] == 2:
            logs[i] = 0.3 * logs[i - 3] + 0.91**0.5 * logs[i]
    assert quick(np.exp(logs), states).pvalue > 0.05
    test = quick(np.exp(logs), states, lag=3)
    assert test.pvalue == test.table.loc[2, "pvalue"] == 0.01
    assert_allclose(test.table["corr"], [0, 0, 0.29], atol=0.07)
    assert test.table["nobs"].sum() == test.nobs == 2997


def test_no_pair_spans_two_sessions():
    rng = np.random.default_rng(0)
    durations, states = rng.exponential(size=1200), rng.integers(2, size=1200)
    durations[4::4] = durations[3:-1:4]
    test = quick(durations, states, sessions=np.arange(1200) // 4)
    assert quick(durations, states).pvalue == 0.01 < 0.05 < test.pvalue
    assert test.nobs == 900


def test_only_ranks_and_classes_matter(walk):
    durations, states = walk
    expected = quick(durations, states).stat
    spreads = (100.07 + np.arange(1000) + 0.01 * (states + 9)) - (100.07 + np.arange(1000))
    assert len(np.unique(spreads)) > len(np.unique(states))
    letters = [chr(int(110 + state)) for state in states]
    for same in (spreads, states * 1e-12, states + 1e12, letters, pd.Categorical(states), pd.Series(letters)):
        assert quick(durations, same).stat == pytest.approx(expected, rel=1e-9)
    for same in (np.sqrt(durations) * 1e9, pd.to_timedelta(durations, unit="s"), durations.tolist()):
        assert quick(same, states).stat == pytest.approx(expected, rel=1e-9)


def test_one_call_gives_one_answer(walk, capsys):
    test = pickle.loads(pickle.dumps(quick(*walk)))
    assert test.stat == quick(*walk, progress=True).stat != quick(*walk, rng=1).stat
    assert "Shuffles" in capsys.readouterr().err


@given(seed=st.integers(0, 10_000), alpha=st.sampled_from([0.0, 0.2]))
def test_critical_values_agree_with_the_pvalue(seed, alpha):
    test = quick(*designs.clustered(300, np.random.default_rng(seed), alpha), reps=59)
    for key, level in [("10%", 0.1), ("5%", 0.05)]:
        assert (test.stat > test.critical_values[key]) == (test.pvalue <= level)
    assert np.isnan(test.critical_values["1%"])


def test_an_extreme_statistic_leaves_the_critical_values_alone(walk):
    durations, states = walk
    calm, extreme = (uhf.MarkovTest(x, states) for x in (durations, np.sort(durations)))
    assert extreme.stat > 20
    assert_allclose(extreme.critical_values["5%"], calm.critical_values["5%"], atol=0.25)


def test_continuous_states_are_binned_and_the_summary_says_so():
    durations, states = designs.continuous(2000, np.random.default_rng(0))
    test = quick(durations, states)
    assert not test.exact
    assert "21 bins" in str(test.summary())
    assert "approximate" in str(test.summary())
    assert_allclose(quick(durations, states, bins=4).table["nobs"], 500, atol=1)
    # Many distinct values are no reason to bin, so long as their transitions recur.
    assert quick(durations, np.arange(2000) % 100).exact


@pytest.mark.parametrize(
    ("durations", "states", "message"),
    [
        (
            np.arange(1.0, 301),
            [f"s{i}" for i in np.random.default_rng(0).integers(60, size=300)],
            "moves only",
        ),
        (np.ones(300), np.arange(300) % 3, "changes only about 0"),
    ],
)
def test_no_pvalue_when_shuffling_does_almost_nothing(durations, states, message):
    with pytest.warns(uhf.InferenceWarning, match=message):
        test = uhf.MarkovTest(durations, states)
    assert np.isnan([test.stat, test.pvalue, *test.critical_values.values()]).all()
    assert "no p-value" in str(test.summary())
    assert test.plot().axes
    assert test.plot_dependence().axes


def test_a_constant_state_gives_a_test_of_serial_independence(walk):
    test = quick(np.sort(walk[0]), np.full(1000, 0.01))
    assert test.pvalue == 0.01
    assert np.isnan(test.unit_root_pvalue)


def test_doubtful_data_get_a_warning():
    events = uhf.simulate_crossings(1000, reversion=0)
    with pytest.warns(uhf.DataWarning, match="unit root"):
        assert "Phillips-Perron" in str(quick(events["duration"], events["state"]).summary())
    with pytest.warns(uhf.DataWarning, match="unit root"):
        quick(events["duration"], np.arange(1000))
    with pytest.warns(uhf.DataWarning, match="ties='merge'"):
        quick(*designs.rounded_stamps(2000, np.random.default_rng(0), typical=1, merge=False))


def test_plots_and_summaries_show_the_result_and_keep_labels_as_text():
    durations, states = designs.clustered(2000, np.random.default_rng(0), alpha=0.2)
    test = quick(durations, np.where(states > 0, "<b>$wide_", "$x^$"))
    assert "&lt;b&gt;$wide_" in test.summary().as_html()
    assert test.plot().axes[0].lines[1].get_xdata()[0] == test.stat
    fig = test.plot_dependence()
    fig.canvas.draw()
    excess = fig.axes[0].images[0].get_array()
    assert excess[-1, -1] > 0 > excess[0, -1]
    assert_allclose(fig.axes[1].lines[1].get_ydata(), test.table["corr"])


def spoil(values, row, value):
    values = np.array(values, dtype=type(value))
    values[row] = value
    return values


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d, s: (spoil(d, 7, -1.0), s), {}, "durations has 1 negative value, first at row 7"),
        (lambda d, s: (spoil(d, 7, np.nan), s), {}, "durations has 1 missing"),
        (lambda d, s: (d, spoil(s, 7, np.inf)), {}, "states has 1 infinite"),
        (lambda d, s: (d, np.ma.masked_array(s, np.arange(1000) == 7)), {}, "states has 1 missing"),
        (lambda d, s: (d, ["a"] * 999 + [None]), {}, "missing value, first at row 999"),
        (lambda d, s: (d, pd.date_range("2024", periods=1000)), {}, "states holds times"),
        (lambda d, s: (d, s[1:]), {}, "999 rows"),
        (lambda d, s: (d, np.c_[s, s]), {}, "shape"),
        (lambda d, s: (pd.Series(d), pd.Series(s)[::-1]), {}, "not aligned"),
        (lambda d, s: (pd.Series(d, pd.date_range("2024", periods=1000)[::-1]), s), {}, "Sort the events"),
        (lambda d, s: (d[:0], s[:0]), {}, "0 pairs"),
        (lambda d, s: (d, s), {"lag": 990}, "10 pairs at lag=990"),
        (lambda d, s: (d, s), {"lag": 0}, "lag must be at least 1"),
        (lambda d, s: (d, s), {"sessions": np.arange(1000) % 2}, "unbroken run"),
        (lambda d, s: (d, s), {"reps": 5}, "reps must be at least 19"),
        (lambda d, s: (d, s), {"method": "permute"}, "Did you mean"),
        (lambda d, s: (d, s.astype(str)), {"bins": 3}, "bins needs numeric"),
        (lambda d, s: (d, s.astype(str)), {"method": "asymptotic"}, "needs numeric"),
        (lambda d, s: (d, 0 * s), {"method": "asymptotic"}, "states is constant"),
        (lambda d, s: (np.tile(d, 201), np.tile(s, 201)), {"method": "asymptotic"}, "up to 200,000"),
    ],
)
def test_errors_name_the_cause(walk, change, options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.MarkovTest(*change(*walk), **options)
