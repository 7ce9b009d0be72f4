"""The shortcuts of the search change how long a fit takes, and not where it ends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.duration import modern_durations, quiet
from support.volatility import market_events
from uhfmodels.base.optimize.rival import Rival
from uhfmodels.base.optimize.scoring import Evaluation, maximize
from uhfmodels.duration import search
from uhfmodels.duration.structure import structure_of

SHAPES = {"exponential": [], "weibull": [0.6], "lognormal": [1.4]}


@pytest.mark.parametrize("dist", SHAPES)
@pytest.mark.parametrize(
    ("mean", "order"), [("linear", (1, 1)), ("component", (1, 1)), ("log1", (1, 1)), ("log1", (2, 3))]
)
def test_a_compiled_pass_agrees_with_the_steps(mean, order, dist):
    rng = np.random.default_rng(0)
    # Sessions begin on a block's first row, on its last and inside it.
    sessions = np.searchsorted([240, 479, 600], np.arange(1000), side="right")
    model = uhf.ACD(
        rng.exponential(size=1000), rng.random(1000), mean=mean, order=order, dist=dist, sessions=sessions
    )
    params = np.r_[model.mean_equation.start_params(1.0) + 0.001, 0.02, SHAPES[dist]]
    moves = 1e-6 * np.eye(len(params))
    scores = np.array([model.loglikeobs(params + h) - model.loglikeobs(params - h) for h in moves]) / 2e-6
    found = structure_of(model).evaluate(params, with_outer=True)
    assert_allclose(found.llf, model.loglike(params), rtol=1e-12)
    assert_allclose(found.score, scores.sum(axis=1), rtol=1e-5, atol=1e-4)
    assert_allclose(model.score(params), found.score, rtol=1e-9)
    assert_allclose(found.outer, scores @ scores.T, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("mean", ["linear", "log1"])
def test_a_long_bursty_series_reaches_the_best_of_all_starts(mean):
    x = uhf.ACD([1.0], dist="weibull").simulate([0.2, 0.1, 0.7, 0.35], 40_000, rng=1)
    model = uhf.ACD(x, mean=mean, dist="weibull", sessions=np.arange(len(x)) // 7000)
    each = [model.fit(np.r_[start, 0.4]).llf for start in model.mean_equation.starting_values(x.mean())]
    assert model.fit().llf > max(each) - 1e-6


def two_hills(point):
    """The tops are near -1 and, higher, near 1."""
    (x,) = point
    return Evaluation(x / 10 - (x * x - 1) ** 2, np.array([0.1 - 4 * x * (x * x - 1)]), np.array([[10.0]]))


def test_a_search_yields_only_to_the_maximum_that_it_heads_for():
    limits = np.array([-9.0]), np.array([9.0])
    lower = maximize(two_hills, np.array([-1.3]), *limits, 50)
    rival = Rival(lower.point, lower.llf, reach=10.0)
    assert maximize(two_hills, np.array([-0.6]), *limits, 50, rival=rival) is None
    for start in (0.2, 1.5):
        assert maximize(two_hills, np.array([start]), *limits, 50, rival=rival).llf > lower.llf + 0.1


def test_a_crawling_search_is_given_up_only_far_below_the_best():
    rival = Rival(np.zeros(1), llf=100.0, reach=20.0)
    crawl = np.linspace(0, 0.01, 12)
    assert rival.outruns(list(crawl), gain=0.001)
    assert not rival.outruns(list(crawl), gain=50.0)
    assert not rival.outruns(list(crawl + 90), gain=0.001)


@pytest.mark.parametrize(
    ("mean", "dist", "rows", "highest"),
    [
        # Another maximum is the highest on a part of the series.
        ("log2", "gengamma", slice(None), 53932.34),
        # The way from the linear fit is barred by expected durations near zero.
        ("amacd", "exponential", slice(None), -89141.0),
        # The first maximum has an unidentified parameter.
        ("component", "lognormal", slice(47_287, 64_273), 10705.46),
    ],
)
def test_the_highest_known_maximum_of_ibms_week_is_reached(mean, dist, rows, highest):
    with quiet():
        assert uhf.ACD(modern_durations("ibm").to_numpy()[rows], mean=mean, dist=dist).fit().llf > highest


def test_the_highest_maximum_of_the_first_rows_is_followed_though_it_starts_lower():
    x = market_events("BAC")["duration"].to_numpy()[63_384:349_290]
    with quiet():
        assert uhf.ACD(x, mean="component").fit().llf > 205_218.8


def test_a_long_series_does_not_leave_a_model_below_one_that_it_nests(monkeypatch):
    monkeypatch.setattr(search, "_LONG", 10_000)
    monkeypatch.setattr(search, "_HEAD", 2_000)
    # From the first rows alone, the wider equation ends 23 below the other.
    x = modern_durations("spy").to_numpy()[350_000:362_000]
    with quiet():
        nested, wider = (uhf.ACD(x, mean=mean, dist="weibull").fit().llf for mean in ("boxcox", "augmented"))
    assert wider > nested
