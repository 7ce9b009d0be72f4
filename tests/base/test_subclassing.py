import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import uhfmodels as uhf
from uhfmodels.duration.distributions.weibull import Exponential


def weibull_logpdf(errors, shape):
    return stats.weibull_min.logpdf(errors, shape, scale=1 / special.gamma(1 + 1 / shape))


class OwnLikelihood(uhf.ACD):
    @property
    def param_names(self):
        return [*super().param_names, "shape"]

    @property
    def start_params(self):
        return np.r_[super().start_params, 1.0]

    def loglikeobs(self, params):
        psi = self.predict(params)
        return weibull_logpdf(self.endog / psi, params[-1]) - np.log(psi)


class OwnDistribution(uhf.DurationDistribution):
    param_names = ("shape",)
    start_params = (1.0,)

    def logpdf(self, errors, params):
        return weibull_logpdf(errors, params[0])


class OwnMean(uhf.MeanEquation):
    param_names = ("omega", "a1", "a2", "b")
    lags = 2

    def start_params(self, mean_duration):
        return [0.1 * mean_duration, 0.1, 0.0, 0.8]

    def step(self, params, durations, expected, shift):
        return (
            params[0] + params[1] * durations[0] + params[2] * durations[1] + params[3] * expected[0] + shift
        )


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("build", [OwnLikelihood, lambda x: uhf.ACD(x, dist=OwnDistribution())])
def test_plain_python_gives_the_compiled_answer(x, build, unit):
    own, compiled = build(x * unit).fit(), uhf.ACD(x * unit, dist="weibull").fit()
    assert_allclose(own.params, compiled.params, rtol=1e-4)
    assert_allclose(own.bse, compiled.bse, rtol=1e-3)
    assert "shape" in str(own.summary())
    file = io.BytesIO()
    own.save(file)
    assert uhf.load(file).apply(x * unit).llf == pytest.approx(compiled.llf, abs=1e-6)


def test_own_mean_equation(table):
    table = table.iloc[:1000]
    own = uhf.ACD.from_formula("x ~ z", table, mean=OwnMean(), sessions="day").fit()
    compiled = uhf.ACD.from_formula("x ~ z", table, order=(2, 1), sessions="day").fit(
        cov_kwds={"observed": True}
    )
    assert_allclose(own.params, compiled.params, atol=1e-4)
    assert_allclose(own.bse, compiled.bse, rtol=2e-3)
    future = table.iloc[:3]
    assert_allclose(own.forecast(3, future, paths=3000), compiled.forecast(3, future, paths=3000), rtol=0.02)


def test_an_error_in_a_users_step_is_raised(x):
    class Broken(OwnMean):
        def step(self, params, durations, expected, shift):
            return durations[5]

    with pytest.raises(IndexError):
        uhf.ACD(x, mean=Broken()).fit()


def test_numerical_distribution_functions():
    own, peer = OwnDistribution(), stats.weibull_min(0.7, scale=1 / special.gamma(1 + 1 / 0.7))
    points = np.array([1e-4, 0.3, 1.0, 20.0])
    assert_allclose(own.cdf(points, [0.7]), peer.cdf(points), rtol=1e-4)
    assert_allclose(own.hazard(points, [0.7]), peer.pdf(points) / peer.sf(points), rtol=1e-4)
    assert_allclose(own.quantile(peer.cdf(points), [0.7]), points, rtol=1e-4)
    assert stats.kstest(own.sample(5000, [0.7]), peer.cdf).pvalue > 0.01


def test_a_density_without_mean_one_is_flagged(x):
    class Stretched(uhf.DurationDistribution):
        def logpdf(self, errors, params):
            return stats.expon.logpdf(errors, scale=2)

    with pytest.warns(uhf.InferenceWarning, match="mass 1 and mean 2"):
        uhf.ACD(x, dist=Stretched()).fit()


class Reweighted(uhf.ACD):
    def loglikeobs(self, params):
        return super().loglikeobs(params) * (np.arange(self.nobs) < 1000)


class Penalised(uhf.ACD):
    def loglike(self, params):
        return super().loglike(params) - 1e4 * (params[2] - 0.5) ** 2


class Inflated(uhf.ACD):
    def predict(self, params):
        return 1.3 * super().predict(params)


class Changed(Exponential):
    def logpdf(self, errors, params):
        return weibull_logpdf(errors, 0.6)


def patched(x):
    model = uhf.ACD(x)
    model.loglikeobs = Reweighted(x).loglikeobs
    return model


@pytest.mark.parametrize(
    "build", [Reweighted, Penalised, Inflated, patched, lambda x: uhf.ACD(x, dist=Changed())]
)
def test_no_override_is_bypassed(x, build):
    model = build(x)
    results = model.fit()
    assert results.llf == pytest.approx(model.loglike(results.params))
    assert results.llf > model.loglike(uhf.ACD(x).fit().params) + 0.05
    for move in np.diag(results.bse) / 20:
        assert results.llf >= max(model.loglike(results.params + move), model.loglike(results.params - move))


def test_own_start_params_are_used(x):
    class Started(uhf.ACD):
        start_params = (0.5, 0.2, 0.3)

    with pytest.warns(Warning, match="did not converge"):
        assert_allclose(Started(x).fit(maxiter=0).params, [0.5, 0.2, 0.3])


def test_an_unknown_law_is_not_simulated(x):
    with pytest.raises(NotImplementedError, match="overrides loglikeobs"):
        OwnLikelihood(x).simulate([0.1, 0.1, 0.8, 0.5], 10)


def test_a_subclass_keeps_its_own_arguments(x):
    class Truncated(uhf.ACD):
        def __init__(self, durations, used=100):
            super().__init__(durations, order=(2, 1))
            self.used = used

        def loglikeobs(self, params):
            return super().loglikeobs(params) * (np.arange(self.nobs) < self.used)

    results = Truncated(x[:2500], 2000).fit()
    assert results.append(x[2500:]).model.used == 2000


def test_a_misspelt_bound_is_refused(x):
    class Capped(uhf.ACD):
        @property
        def bounds(self):
            return {**super().bounds, "beta": (0, 0.5)}

    with pytest.raises(uhf.InputError, match=r"A key of bounds.*Did you mean 'beta.L1'"):
        Capped(x).fit()


def test_a_loglike_set_on_the_instance_is_used(x):
    model = uhf.ACD(x)
    model.loglike = Penalised(x).loglike
    assert_allclose(model.fit().params, Penalised(x).fit().params, rtol=1e-4)


@pytest.mark.parametrize("volatility", [1e-3, 1e-4])
def test_numerical_errors_survive_collinear_parameters(volatility):
    class Plain(uhf.JumpDF):
        def loglikeobs(self, params):
            return super().loglikeobs(params)

    log_prices = 4 + volatility * np.random.default_rng(0).normal(size=1400).cumsum()
    own, exact = (cls(log_prices, jumps=None).fit() for cls in (Plain, uhf.JumpDF))
    assert_allclose(own.bse, exact.bse, rtol=0.01)


@pytest.mark.filterwarnings("ignore:The prices contradict the model")
def test_own_bounds_hold_where_the_search_has_other_coordinates():
    class Calm(uhf.DiscreteBidAsk):
        @property
        def bounds(self):
            return {**super().bounds, "sigma": (0.001, 0.008)}

    prices = uhf.DiscreteBidAsk([50.0], tick=0.01).simulate([0, 0.01, 0.01], 1500)
    with pytest.warns(uhf.BoundaryWarning):
        results = Calm(prices).fit()
    assert results.sigma == 0.008
    assert results.llf == pytest.approx(uhf.DiscreteBidAsk(prices).fit(fixed={"sigma": 0.008}).llf, abs=1e-3)
