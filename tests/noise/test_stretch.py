import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import uhfmodels as uhf
from support import noise as markets


@pytest.fixture(scope="module")
def stamps():
    rng = np.random.default_rng(0)
    return [markets.OPEN + pd.to_timedelta(np.sort(rng.random(n)) * 23_400, "s") for n in (3000, 9000)]


@pytest.mark.filterwarnings("ignore:The joint test finds memory")
def test_a_slight_bounce_has_a_usable_variance(stamps):
    rng = np.random.default_rng(1)
    rows = [
        uhf.NoiseDependenceTest(markets.on_stamps(stamps, rng)[1]).covariances().loc[0] for _ in range(40)
    ]
    found = pd.DataFrame(rows)
    assert (found["estimate"] > 0).all()
    assert np.median(np.abs(found["estimate"] / 1e-8 - 1)) < 0.15
    assert np.sum(np.abs(found["estimate"] - 1e-8) < 1.96 * found["std_err"]) >= 34


def test_memory_is_allowed_for_at_every_lag():
    first, second = uhf.simulate_noisy_prices(days=3, rng=2)
    assert uhf.NoiseDependenceTest(second, max_lag=40).covariances().attrs["threshold"] == 40
    assert uhf.CrossNoiseTest(first, second, max_lag=40).covariances().attrs["threshold"] == (40, 40)


def test_memory_that_the_joint_test_misses_is_allowed_for_where_that_is_cheap():
    test = uhf.NoiseDependenceTest(uhf.simulate_noisy_prices(rng=2)[0])
    assert test.pvalue > 0.05
    assert test.covariances().attrs["threshold"] >= 30


def test_unrelated_noises_are_not_stretched(stamps):
    test = uhf.CrossNoiseTest(*markets.on_stamps(stamps, np.random.default_rng(2)))
    assert test.pvalue > 0.05
    assert test.covariances().attrs["threshold"] == (0, 0)


def test_memory_that_makes_the_variance_negative_draws_a_warning():
    rng = np.random.default_rng(0)
    news = rng.standard_normal(20_010)
    values = np.cumsum(news[10:] + 0.4 * news[:-10]) + 0.7 * rng.standard_normal(20_000)
    prices = pd.Series(1e-4 * values, pd.date_range(markets.OPEN, periods=20_000, freq="s"))
    assert uhf.NoiseDependenceTest(prices, threshold=60).covariances().loc[0, "estimate"] < 0
    with pytest.warns(uhf.InferenceWarning, match="finds memory"):
        frame = uhf.NoiseDependenceTest(prices).covariances()
    assert frame.loc[0, "estimate"] == pytest.approx(0.49e-8, rel=0.15)


def test_the_papers_threshold_can_be_asked_for():
    both = uhf.simulate_noisy_prices(rng=2)
    for kind, series in [(uhf.NoiseDependenceTest, both[1:]), (uhf.CrossNoiseTest, both)]:
        threshold = kind(*series).threshold
        paper = kind(*series, threshold="paper").covariances()
        assert paper.attrs["threshold"] == threshold
        assert_frame_equal(paper, kind(*series, threshold=threshold).covariances())


def test_a_negative_variance_draws_a_warning():
    clean, _ = uhf.simulate_noisy_prices(rng=3, noise_cov=0)
    with pytest.warns(uhf.InferenceWarning, match="below zero"):
        uhf.NoiseDependenceTest(clean.rolling(3).mean().dropna()).covariances()
