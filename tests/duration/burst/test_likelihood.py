from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import uhfmodels as uhf
from support.burst import CLOCKS, PARAMS, STEP, simulated, stamped

VECTOR = np.array(list(PARAMS.values()))


def recorded(dist, x, step, merged):
    """The density of x, or its probability under the triangular error over the step, by integration."""
    if step is None:
        return dist(x)

    def probability(k):
        edges = [max(k - 1, 0), k, k + 1]
        return sum(
            integrate.quad(lambda t: (1 - abs(t - k)) * dist(t * step) * step, low, high)[0]
            for low, high in pairwise(edges)
            if low < high
        )

    return probability(round(x / step)) / (1 - merged * probability(0)) / step


def reference(x, steps, merged, shift, starts):
    omega, rho, phi, alpha, beta, gamma, weight, odds_alpha, odds_beta, share, m1, s1, m2, s2 = VECTOR

    def lognormal(median, sigma):
        return lambda t: np.exp(-(np.log(t / median) ** 2) / 2 / sigma**2) / (t * sigma * np.sqrt(2 * np.pi))

    def weibull(scale):
        return lambda t: gamma / t * (t / scale) ** gamma * np.exp(-((t / scale) ** gamma))

    rows = []
    for i, clock in enumerate(zip(x, steps, [merged] * len(x), strict=True)):
        if i in starts:
            long = short = odds = 0.0
        scale = omega * np.exp(shift[i] + long + short)
        prior = special.expit(special.logit(weight) + odds)
        quick = share * recorded(lognormal(m1, s1), *clock) + (1 - share) * recorded(
            lognormal(m2, s2), *clock
        )
        down, here, up = (
            prior * quick + (1 - prior) * recorded(weibull(scale * np.exp(move)), *clock)
            for move in (-1e-4, 0, 1e-4)
        )
        score = np.log(up / down) / 2e-4
        news = score / np.sqrt(1 + score**2 / 100)
        long = rho * long + phi * news
        short = beta * short + alpha * news
        odds = odds_beta * odds + odds_alpha * (prior * quick / here - prior)
        rows.append([np.log(here), prior * quick / here, scale])
    return np.array(rows).T


def model_with_everything(clock, nobs):
    """With a regressor, two sessions and, on a clock, a step for each row."""
    x = simulated(nobs, clock, 3, **{"burst.median1": 0.001})
    factors = np.linspace(1, 1.7, nobs)
    options = CLOCKS[clock] | ({} if clock == "exact" else {"resolution": STEP * factors})
    exog = np.cos(np.arange(nobs))
    return uhf.BurstACD(x * factors, exog, sessions=np.arange(nobs) >= 25, **options)


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_likelihood_is_the_integral_written_out(clock):
    model = model_with_everything(clock, 40)
    assert (model.endog == 0).any() == (clock == "kept")
    steps = [None] * 40 if clock == "exact" else model.resolution
    loglikes, posterior, scales = reference(
        model.endog, steps, clock == "merged", 0.3 * model.exog[:, 0], [0, 25]
    )
    results = model.fit(fixed=PARAMS | {"x1": 0.3})
    tolerance = 1e-7 if clock == "exact" else 3e-3
    assert_allclose(model.loglikeobs(results.params), loglikes, atol=tolerance)
    assert_allclose(results.burst_probability, posterior, atol=tolerance)
    assert_allclose(results.slow_scale, scales, rtol=tolerance)


@pytest.mark.parametrize("clock", CLOCKS)
def test_scores_are_the_derivatives(clock):
    model = model_with_everything(clock, 300)
    params = np.r_[VECTOR, 0.3]
    moves = np.diag(1e-6 * params)
    numerical = [(model.loglikeobs(params + m) - model.loglikeobs(params - m)) / 2e-6 for m in moves]
    assert_allclose(model.score_obs(params) * params, np.transpose(numerical), atol=1e-5, rtol=1e-5)
    assert_allclose(model.score(params), model.score_obs(params).sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("clock", ["merged", "kept"])
def test_probabilities_add_to_one_and_give_the_mean(clock):
    x = np.arange(clock == "merged", 3000) * STEP
    model = uhf.BurstACD(x, sessions=np.arange(len(x)), **CLOCKS[clock])
    params = PARAMS | {"omega": 0.03, "burst.median1": 0.0003}
    probabilities = np.exp(model.loglikeobs(params)) * STEP
    assert probabilities.sum() == pytest.approx(1, abs=5e-4)
    assert probabilities @ x == pytest.approx(model.predict(params)[0], rel=2e-3)


@pytest.mark.parametrize("clock", CLOCKS)
def test_simulated_durations_have_uniform_transforms(clock):
    changes = {"omega": 0.004, "burst.median1": 0.0005, "burst.median2": 0.003}
    model = uhf.BurstACD(simulated(20_000, clock, **changes), **CLOCKS[clock])
    with pytest.warns(uhf.InferenceWarning, match="no distinct bursts"):
        results = model.fit(fixed=PARAMS | changes)
    assert stats.kstest(results.transforms(), "uniform").pvalue > 0.001
    assert results.resid.mean() == pytest.approx(1, abs=0.04)


def test_the_triangular_error_is_that_of_real_stamps():
    static = {"phi": 0.0, "alpha.L1": 0.0, "burst.alpha": 0.0, "burst.median1": 0.0005}
    x = stamped(simulated(30_000, **static))
    results = uhf.BurstACD(x, resolution=STEP).fit(fixed=PARAMS | static)
    assert stats.kstest(results.transforms(), "uniform").pvalue > 0.001


@pytest.mark.parametrize("name", ["omega", "gamma", "burst.weight", "burst.sigma2", "burst.median1"])
def test_negative_parameters_have_no_likelihood(name):
    model = uhf.BurstACD(simulated(50, "merged"))
    assert model.loglike(PARAMS | {name: -0.5}) == -np.inf
    with pytest.raises(uhf.InputError, match="gives no distribution"):
        model.simulate(PARAMS | {name: -0.5}, 10)


def test_a_halt_in_trading_does_not_upset_the_recursion():
    x = simulated(1000)
    halted = np.where(np.arange(1000) == 500, 1e5, x)
    calm, after = (uhf.BurstACD(values).predict(PARAMS) for values in (x, halted))
    assert np.max(after / calm) < 50
    assert after[-1] / calm[-1] == pytest.approx(1, abs=0.05)
