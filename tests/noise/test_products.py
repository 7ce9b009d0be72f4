"""The noise tests' numbers against the paper's formulas as double loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import uhfmodels as uhf
from tests.noise import reference
from tests.noise.reference import as_series, random_sessions
from uhfmodels._ext import noise_blocks as blocks
from uhfmodels._ext import noise_pairs as pairs
from uhfmodels._ext import realized_overlap as overlap
from uhfmodels._ext.ticks_series import TickArrays
from uhfmodels.noise.products import Products
from uhfmodels.noise.signs import sign_flip_scores
from uhfmodels.ticks.log_prices import read_together


@pytest.fixture(scope="module", params=[("s", 1, 2), ("ms", 1000, 1500)], ids=["seconds", "milliseconds"])
def market(request):
    unit, step, gap = request.param
    rng = np.random.default_rng(1)
    one, two = random_sessions(rng, [150, 2, 110], gap), random_sessions(rng, [170, 40, 90], gap)
    one[1] = [(0, 1.0), (5 * step, 2.0)]
    return one, two, as_series(one, unit), as_series(two, unit), step


def assert_table(test, products, c):
    assert test.table.index.tolist() == list(products)
    for lag, z in products.items():
        row, size = test.table.loc[lag], reference.block_size(len(z), c)
        assert (row["nobs"], row["blocks"], row["too_few"]) == (len(z), len(z) // size, False)
        sums = np.add.reduceat(z, np.arange(0, len(z), size))
        pvalue = 2 * stats.norm.sf(sign_flip_scores(sums, np.array([len(sums)]))[0])
        assert_allclose([row["mean"], row["tau"]], [np.mean(z), reference.tau(z, c)], rtol=1e-9)
        assert_allclose(row["pvalue"], pvalue, rtol=1e-3)


def assert_covariances(frame, products):
    assert frame["nobs"].tolist() == [len(z) for z in products.values()]
    assert_allclose(frame["estimate"], [-np.mean(z) for z in products.values()], rtol=1e-9)
    assert_allclose(frame["stat"], frame["estimate"] / frame["std_err"])


@pytest.mark.parametrize("c", [0.5, 2.0])
def test_one_series(market, c):
    one, _, first, _, step = market
    test = uhf.NoiseDependenceTest(first, max_lag=8, c=c, threshold=5)
    assert_table(test, reference.auto_products(one, 8, step=step), c)
    stretched, frame = reference.auto_products(one, 8, 5, step), test.covariances()
    assert_covariances(frame, stretched)
    size = reference.block_size(len(stretched[7]), c)
    assert_allclose(frame.loc[7, "std_err"], reference.std_err(stretched[7], size))


@pytest.mark.parametrize("thresholds", [(6, 2), (0, 7)])
def test_two_series(market, thresholds):
    one, two, first, second, step = market
    test = uhf.CrossNoiseTest(first, second, max_lag=7, threshold=thresholds)
    assert test.threshold == thresholds
    assert_table(test, reference.cross_products(one, two, 7, step=step), 1.0)
    assert_covariances(test.covariances(), reference.cross_products(one, two, 7, thresholds, step))


ticks = st.lists(st.tuples(st.integers(0, 40), st.integers(-9, 9)), max_size=15)
# The fixed ticks give each session a return on any grid tried.
sessions = st.lists(ticks.map(lambda t: sorted([(17, 1), (23, 0), *t])), min_size=2, max_size=2)


@given(sessions, sessions, st.integers(1, 3), st.tuples(st.integers(0, 6), st.integers(0, 6)))
def test_kernels_on_any_small_sample(one, two, step, thresholds):
    series = read_together({"one": as_series(one), "two": as_series(two)}, None, step * 10**9)
    cases = [
        (series, reference.cross_products(one, two, 6, thresholds, step)),
        (series[:1], reference.auto_products(one, 6, thresholds[1], step)),
    ]
    for tested, expected in cases:
        products = Products(tested, 6, 1.0)
        means = products.stretched(thresholds)
        assert means.nobs.tolist() == [len(z) for z in expected.values()]
        assert_allclose(means.total, [sum(z) for z in expected.values()], atol=1e-9)
        assert products.counts.tolist() == products.plain.nobs.tolist()


def grid_tape(rng, gaps):
    """Sessions of 700 ticks with these mean gaps, and whole prices, whose sums are exact."""
    cells = np.cumsum(rng.geometric(1 / np.repeat(gaps, 700)))
    return cells, rng.integers(-9, 10, len(cells)).astype(float)


@pytest.mark.parametrize("first_lag", [0, 1, -1])
@pytest.mark.parametrize(("max_lag", "size"), [(1, 1), (31, 128), (32, 129), (70, 7), (70, 300), (2500, 40)])
def test_blocks_carry_over_between_full_and_sparse_sessions(first_lag, max_lag, size):
    rng, gaps = np.random.default_rng(max_lag), [1, 60, 8, 1.5, 200, 4]
    (later, x), (earlier, y) = grid_tape(rng, gaps), grid_tape(rng, gaps)
    edges, lags, products = np.arange(0, len(x) + 1, 700), [], []
    for rows in map(slice, edges[:-1], edges[1:]):
        earlier[rows] += later[rows][0] - earlier[rows][0] - 5
        lag = later[rows][:-1, None] - earlier[rows][1:]
        near = (lag >= abs(first_lag)) & (lag <= max_lag)
        lags.append(lag[near])
        products.append(np.outer(np.diff(x[rows]), np.diff(y[rows]))[near])
    lags, products = np.concatenate(lags), np.concatenate(products)
    counts = np.bincount(lags, minlength=max_lag + 1)
    by_lag = np.split(products[np.argsort(lags, kind="stable")], np.cumsum(counts)[:-1])
    # Four blocks a lag, so that at many the last is overfull.
    expected = [[part.sum() for part in np.split(z, size * np.arange(1, 4))] for z in by_lag]

    arrays = TickArrays(later, later, x), TickArrays(earlier, earlier, y)
    spans = np.column_stack([edges[:-1], edges[1:]] * 2)
    assert pairs.count_pairs(*arrays, spans, abs(first_lag), max_lag).tolist() == counts.tolist()
    sums = pairs.BlockSums(np.full(2 * max_lag + 1, size), np.full(2 * max_lag + 1, 4), max_lag)
    sums.add_pairs(*arrays, spans, first_lag, 0)
    (totals, nobs), side = sums.result(), slice(max_lag, None, first_lag or 1)
    assert nobs[side].tolist() == counts.tolist()
    assert totals.reshape(-1, 4)[side].tolist() == expected


@given(sessions, sessions, st.integers(-45, 45))
def test_hayashi_yoshida_on_any_small_sample(one, two, shift):
    results = uhf.hayashi_yoshida(as_series(one), as_series(two), shifts=[shift])
    assert results.covariance == reference.hayashi_yoshida(one, two)
    assert results.lead_lag.loc[shift, "covariance"] == reference.hayashi_yoshida(one, two, shift)


@pytest.mark.filterwarnings("ignore:The bias")
def test_bias_of_hayashi_yoshida(market):
    one, two, first, second, step = market
    test = uhf.CrossNoiseTest(first, second, max_lag=7, threshold=(2, 5))
    gamma = test.covariances().loc[-2:5, "estimate"].to_dict()
    bias = reference.hayashi_yoshida(one, two, gamma=lambda lag: gamma.get(lag, 0.0), step=step)
    results = uhf.hayashi_yoshida(first, second, noise=test)
    assert_allclose(results.bias, bias)
    assert_allclose(results.covariance, reference.hayashi_yoshida(one, two, step=step) - bias)


@pytest.mark.parametrize("spread", [0.0, 0.7])
def test_sign_flips_against_all_the_signs(spread):
    rng = np.random.default_rng(3)
    runs = (rng.normal(size=(30, 17)) + 0.6) * np.exp(spread * rng.normal(size=(30, 17)))
    exact = []
    for terms in runs:
        sums = np.zeros(1)
        for term in terms:
            sums = np.concatenate([sums + term, sums - term])
        exact.append(np.mean(np.abs(sums) >= abs(terms.sum()) - 1e-12))
    assert min(exact) < 0.002
    approximate = 2 * stats.norm.sf(sign_flip_scores(runs.ravel(), np.full(30, 17)))
    assert_allclose(approximate, exact, rtol=0.25, atol=2**-15)  # exact values move in steps of 2**-16


@pytest.mark.parametrize(("n", "shift"), [(12, 0.7), (256, 0.2), (3000, 0.05), (3000, 1.0)])
def test_sign_flips_against_the_saddlepoint_formula(n, shift):
    terms = np.random.default_rng(2).normal(shift, size=n)
    tilt = optimize.brentq(lambda t: terms @ np.tanh(t * terms) - terms.sum(), 0, 50, xtol=1e-14)
    root = np.sqrt(2 * (tilt * terms.sum() - np.log(np.cosh(tilt * terms)).sum()))
    expected = root + np.log(tilt * np.linalg.norm(terms / np.cosh(tilt * terms)) / root) / root
    assert_allclose(sign_flip_scores(terms, np.array([n])), expected, rtol=1e-8)


def test_sign_flips_at_the_extremes():
    runs = [[0.0, 0.0], [1.0, -1.0], [0.0, 3.0], [1.0, 0.0, 2.0, 4.0], [1.0] * 9 + [-1e-7], [1.0] * 5000]
    scores = sign_flip_scores(np.concatenate(runs), np.array([len(run) for run in runs]))
    assert_allclose(2 * stats.norm.sf(scores[:4]), [1, 1, 1, 0.25])
    assert 2**-9 <= 2 * stats.norm.sf(scores[4]) * (1 + 1e-9) <= 2**-7
    assert_allclose(stats.norm.logsf(scores[5]), -5000 * np.log(2))


def test_kernels_refuse_what_would_read_outside_an_array():
    stamps = np.arange(5, dtype=np.int64)
    ticks, spans = TickArrays(stamps, stamps, np.zeros(5)), np.array([[0, 5, 0, 6]], dtype=np.int64)
    sums = pairs.BlockSums(stamps + 1, stamps + 1, 2)
    calls = [
        lambda: TickArrays(stamps, stamps, np.zeros(4)),
        lambda: pairs.BlockSums(stamps, stamps + 1, 0),
        lambda: pairs.BlockSums(stamps + 1, stamps + 1, 1),
        lambda: pairs.count_pairs(ticks, ticks, spans, 0, 3),
        lambda: overlap.overlap_sums(ticks, ticks, spans, 0),
        lambda: blocks.saddlepoints(np.zeros(14), stamps + 1, 0.5),
        lambda: blocks.squares_about(np.zeros(15), stamps + 1, stamps, np.zeros(4)),
        lambda: sums.add_adjacent(ticks, ticks, spans, 0, 0),
        lambda: sums.add_pairs(ticks, ticks, spans[:0], 3, 0),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=r"length|positive|outside|order"):
            call()
