"""Each compiled loop against a plain one, and the simulator against theory."""

import collections
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from statsmodels.tsa.adfvalues import mackinnonp

import uhfmodels as uhf
from support import markov as designs
from tests.markov import reference
from uhfmodels._ext import markov as kernels
from uhfmodels.markov.asymptotic import phillips_perron
from uhfmodels.markov.permutation import Pairs, _stable_order
from uhfmodels.markov.states import classify, transitions


@given(
    seed=st.integers(0, 1000),
    lag=st.integers(1, 3),
    decimals=st.sampled_from([0, 8]),
    days=st.sampled_from([1, 4]),
)
def test_discrepancies_equal_the_integrals(seed, lag, decimals, days):
    rng = np.random.default_rng(seed)
    durations, states = np.round(rng.exponential(3, 80), decimals), rng.integers(3, size=80).astype(float)
    sessions, starts = np.repeat(np.arange(days), 80 // days), np.arange(0, 80, 80 // days)
    classes = classify(states, starts, None)
    later = np.flatnonzero(np.arange(80) % (80 // days) >= lag)
    observed = Pairs(durations, transitions(classes, starts), classes, later, lag).observed
    by_state = reference.binned_pairs(durations.tolist(), states.tolist(), sessions.tolist(), lag)
    assert_allclose(observed[:4], reference.discrepancies(by_state), rtol=1e-8)
    assert_allclose(observed[4:], [np.corrcoef(pairs[1].T)[0, 1] for pairs in by_state.values()], atol=1e-12)


@pytest.mark.parametrize(
    ("design", "lag"), [(designs.walk, 1), (designs.continuous, 2), (designs.rounded_stamps, 1)]
)
def test_asymptotic_statistic_equals_the_double_loop(design, lag):
    durations, states = design(150, np.random.default_rng(1))
    with pytest.warns(uhf.InferenceWarning, match="rejects true nulls"):
        test = uhf.MarkovTest(durations, states, lag=lag, method="asymptotic")
    assert_allclose(test.stat, designs.printed_statistic(durations, states, lag), rtol=1e-10)
    assert_allclose(test.pvalue, stats.norm.sf(test.stat))
    assert not test.exact


def test_shuffles_are_uniform_and_stay_within_strata():
    seen = collections.Counter()
    for seed in np.random.default_rng(0).integers(2**63, size=6000).tolist():
        codes = np.arange(7, dtype=np.uint8)
        kernels.shuffle(codes, np.array([0, 4, 5, 7]), seed)
        seen[tuple(codes.tolist())] += 1
    assert set(seen) == {(*a, 4, *b) for a in itertools.permutations(range(4)) for b in [(5, 6), (6, 5)]}
    assert stats.chisquare(list(seen.values())).pvalue > 0.01


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.uint32])
def test_strata_of_any_number_are_sorted_stably(dtype):
    numbers = np.tile(np.random.default_rng(0).integers(np.iinfo(dtype).max, size=500, dtype=dtype), 3)
    assert_array_equal(_stable_order(numbers), np.argsort(numbers, kind="stable"))


def test_kernels_refuse_places_out_of_range():
    codes, places = np.zeros(3, dtype=np.uint8), np.array([0, 1, 3], dtype=np.int32)
    with pytest.raises(ValueError, match="bounds"):
        kernels.shuffle(codes, np.array([0, 4]), 1)
    with pytest.raises(ValueError, match="out of range"):
        kernels.tabulate(codes, places, places, codes, np.empty((1, 2, 16, 16), dtype=np.int32))


@pytest.mark.parametrize("root", [1, 0.99, 0.9])
def test_unit_root_check_agrees_with_arch(root):
    unitroot = pytest.importorskip("arch.unitroot")
    shocks = np.random.default_rng(2).standard_normal(800)
    values = 50 + np.array(list(itertools.accumulate(shocks, lambda level, shock: root * level + shock)))
    # arch has its own table of p-values, so only its statistic is used.
    stat = unitroot.PhillipsPerron(values, lags=6).stat
    assert_allclose(phillips_perron(values), [stat, mackinnonp(stat), 6])


def test_crossings_without_reversion_are_brownian_exit_times():
    events = uhf.simulate_crossings(40_000, 1, tick=0.01, reversion=0, volatility=0.002)
    # Brownian motion leaves ±1 after a time with mean 1 and variance 2/3.
    assert_allclose([events["duration"].mean() / 25, events["duration"].var() / 625], [1, 2 / 3], rtol=0.03)
    assert_allclose(events["state"].diff().abs()[1:], 0.01)


def test_crossings_follow_the_diffusion():
    events = uhf.simulate_crossings(100_000, 1, tick=0.5, reversion=2, volatility=1.5)
    start, rose = events["state"].shift(), events["state"].diff() > 0
    for level in (-1, 0, 0.5):
        # The scale function gives the chance of a rise, and Green's function the mean wait.
        x = np.linspace(level - 0.5, level + 0.5, 2001)
        density = np.exp(2 * x**2 / 1.5**2)
        scale = integrate.cumulative_trapezoid(density, x, initial=0)
        green = np.minimum(scale, scale[1000]) * (scale[-1] - np.maximum(scale, scale[1000])) / scale[-1]
        wait = integrate.trapezoid(2 * green / (1.5**2 * density), x)
        assert_allclose(rose[start == level].mean(), scale[1000] / scale[-1], atol=0.015)
        assert_allclose(events["duration"][start == level].mean(), wait, rtol=0.025)


def test_crossings_are_reproducible_and_labelled():
    events = uhf.simulate_crossings(50)
    pd.testing.assert_frame_equal(events, uhf.simulate_crossings(50))
    assert not events.equals(uhf.simulate_crossings(50, 1))
    assert events.attrs["simulated"]
    assert_array_equal(events.columns, ["duration", "state"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nobs": 0}, "nobs"),
        ({"tick": 0}, "tick"),
        ({"reversion": -1}, "from 0"),
        ({"reversion": 1}, "here 0.36"),
    ],
)
def test_bad_settings_of_the_simulator(options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.simulate_crossings(**options)
