"""The likelihood of rounded durations, and the ways to give the clock's step."""

import datetime
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

import uhfmodels as uhf
from support import duration as designs
from tests.checks import assert_derivatives
from uhfmodels.duration.distributions import DISTRIBUTIONS
from uhfmodels.duration.structure import structure_of


def rounded(seconds, ties):
    durations = np.diff(np.floor(np.cumsum(seconds)))
    return durations if ties == "keep" else durations[durations > 0]


def reloaded(results):
    file = io.BytesIO()
    results.save(file)
    return uhf.load(file)


def probability(dist, shape, count, scale):
    """Of so many steps of one, as the second difference of the integrated survivor function."""

    def area(low):
        return integrate.quad(lambda x: dist.sf(x / scale, shape), low, low + 1, epsabs=1e-13)[0]

    return (area(count - 1) if count else 1) - area(count)


@pytest.mark.parametrize("ties", ["keep", "merge"])
@pytest.mark.parametrize(("name", "shape"), [*designs.TRUE_SHAPES.items(), ("weibull", [0.25])])
def test_the_likelihood_is_the_triangle_against_the_density(name, shape, ties):
    counts = np.array([0, 1, 2, 5, 6, 40][ties == "merge" :])
    dist = DISTRIBUTIONS[name]()
    model = uhf.ACD(counts / 4, dist=name, resolution=0.25, initial=2.0)
    params = [2.0, 0.0, 0.0, *shape]
    scale = 8.0
    share = 1.0
    if ties == "merge":
        scale = optimize.brentq(lambda s: s / (1 - probability(dist, shape, 0, s)) - 8, 1, 8, xtol=1e-9)
        share = scale / 8
    assert model.ties == ties
    expected = [probability(dist, shape, count, scale) / share / 0.25 for count in counts]
    assert_allclose(model.loglikeobs(params), np.log(expected), atol=3e-6)
    assert_allclose(structure_of(model).scales(model.predict(params), np.array(shape)), scale / 4, rtol=1e-6)


@pytest.mark.parametrize("first", [0, 1])
def test_the_probabilities_sum_to_one_and_have_the_mean_psi(first):
    counts = np.arange(first, 400.0)
    model = uhf.ACD(counts, dist="weibull", resolution=1, initial=2.5)
    probabilities = np.exp(model.loglikeobs([2.5, 0, 0, 0.7]))
    assert_allclose([probabilities.sum(), probabilities @ counts], [1, 2.5], rtol=1e-5)


@pytest.mark.parametrize("ties", ["keep", "merge"])
@pytest.mark.parametrize(
    ("mean", "dist"), list(zip(designs.TRUE_MEANS, 2 * [*designs.TRUE_SHAPES], strict=True))
)
def test_the_scores_are_the_derivatives(mean, dist, ties):
    counts = rounded(np.random.default_rng(0).exponential(3, 80), ties)
    # The largest steps exceed psi.
    steps = np.geomspace(0.05, 1.3, len(counts))
    model = uhf.ACD(counts * steps, mean=mean, dist=dist, resolution=steps)
    params = np.r_[designs.TRUE_MEANS[mean], designs.TRUE_SHAPES[dist]]
    moves = 1e-6 * np.eye(len(params))
    numerical = [(model.loglikeobs(params + move) - model.loglikeobs(params - move)) / 2e-6 for move in moves]
    assert_allclose(model.score_obs(params).T, numerical, rtol=1e-3, atol=1e-4)
    assert_allclose(model.score(params), model.score_obs(params).sum(axis=0), rtol=1e-9)


def test_the_hessian_is_that_of_the_rounded_likelihood():
    counts = rounded(designs.simulate([0.5, 0.1, 0.8, 0.8], 400, 0), "keep")
    assert_derivatives(uhf.ACD(counts, dist="weibull", resolution=1), np.array([0.5, 0.1, 0.8, 0.8]))


@pytest.mark.parametrize("ties", ["keep", "merge"])
def test_whole_seconds_give_the_true_shape(ties):
    counts = rounded(designs.simulate([0.5, 0.1, 0.8, 0.85], 12_000, 1), ties)
    results = uhf.ACD(counts, dist="weibull", resolution=1).fit()
    assert abs(results.params[3] - 0.85) < 3 * results.bse[3] < 0.04
    assert_allclose(results.params[1:3], [0.1, 0.8], atol=0.04)
    assert_allclose(results.resid.mean(), 1, atol=0.01)
    in_minutes = uhf.ACD(counts / 60, dist="weibull", resolution=1 / 60).fit()
    assert_allclose(in_minutes.tvalues, results.tvalues, rtol=1e-3)


def test_a_fine_clock_gives_the_exact_likelihood():
    x = np.round(designs.simulate([0.1, 0.1, 0.8, 1.2], 300, 2), 8)
    params = [0.1, 0.1, 0.8, 1.2]
    exact = uhf.ACD(x, dist="weibull").loglikeobs(params)
    assert_allclose(uhf.ACD(x, dist="weibull", resolution=1e-8).loglikeobs(params), exact, atol=1e-6)


def test_a_written_distribution_is_rounded_too():
    class Erlang(uhf.DurationDistribution):
        def logpdf(self, errors, params):
            return np.log(4 * errors) - 2 * errors

    counts = rounded(np.random.default_rng(3).gamma(2, 1, 200), "keep")
    written = uhf.ACD(counts, dist=Erlang(), resolution=1).loglikeobs([0.2, 0.1, 0.8])
    assert_allclose(written, uhf.ACD(counts, dist="gamma", resolution=1).loglikeobs([0.2, 0.1, 0.8, 2]))


@pytest.fixture(scope="module", params=["keep", "merge"])
def events(request):
    seconds = designs.simulate([3, 0.1, 0.8, 0.8], 2400, 4)
    return uhf.adjust_diurnal(designs.trading_days(seconds, rounded=True, ties=request.param))


def with_steps(events):
    return events.assign(step=(events["adj_duration"] / events["duration"]).bfill().ffill())


def test_every_form_of_the_step_gives_one_likelihood(events):
    events = with_steps(events)
    x = events["adj_duration"]
    models = [
        uhf.ACD(x, dist="weibull", resolution=events["step"]),
        uhf.ACD(x, dist="weibull", resolution=datetime.timedelta(seconds=1)),
        uhf.ACD.from_formula("adj_duration ~ 1", events, dist="weibull", resolution="step"),
        uhf.ACD.from_formula("adj_duration ~ 1", events.reset_index(), dist="weibull", resolution="1s"),
    ]
    for model in models:
        assert_allclose(model.resolution, events["step"], rtol=0.02)
        assert_allclose(
            model.loglike([0.1, 0.1, 0.8, 0.8]), models[0].loglike([0.1, 0.1, 0.8, 0.8]), atol=0.05
        )
    assert uhf.ACD(events["duration"], resolution="1s").resolution == 1
    assert uhf.ACD(x).resolution is None


@pytest.mark.parametrize(
    ("name", "step"), [("adj_duration", "1s"), ("adj_duration", "step"), ("duration", 1)]
)
def test_the_step_goes_through_append_apply_and_saving(events, name, step):
    events = with_steps(events)
    options = {"mean": "log1", "dist": "weibull", "resolution": step}
    early = reloaded(uhf.ACD.from_formula(f"{name} ~ 1", events.iloc[:-50], **options).fit())
    whole = uhf.ACD.from_formula(f"{name} ~ 1", events, initial=early.model.initial, **options)
    appended = reloaded(early.append(events.iloc[-50:-1]).append(events.iloc[-1:]))
    assert_allclose(appended.model.loglike(early.params), whole.loglike(early.params))
    assert_allclose(early.apply(events).model.resolution, whole.resolution)
    # New data without a zero do not turn kept ties into merged ones.
    assert early.apply(events[events["duration"] > 0]).model.ties == whole.ties


def test_new_data_may_have_another_step():
    counts = rounded(designs.simulate([0.5, 0.1, 0.8], 500, 5), "merge")
    by_row = uhf.ACD(counts, resolution=np.ones(len(counts))).fit()
    assert list(by_row.append([1.5], resolution=0.5).model.resolution[-2:]) == [1, 0.5]
    single = uhf.ACD(counts, resolution=1).fit()
    assert_allclose(reloaded(single.apply(counts / 2, resolution=0.5)).model.resolution, 0.5)
    with pytest.raises(uhf.InputError, match="resolution"):
        single.append([1.5], resolution=0.5)
    with pytest.raises(uhf.InputError, match="merged ties"):
        single.append([0.0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": 0}, "resolution"),
        ({"resolution": np.nan}, "resolution"),
        ({"resolution": "soon"}, "time span"),
        ({"resolution": [1, 1, 0, 1]}, "zero or negative"),
        ({"resolution": [1, 1]}, "resolution"),
        ({"resolution": 2.2}, "whole number of steps"),
        ({"resolution": 1, "ties": "drop"}, "ties"),
        ({"ties": "keep"}, "without resolution"),
    ],
)
def test_a_wrong_step_is_refused(options, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.ACD([1.0, 3.0, 1.0, 5.0], **options)


def test_a_span_needs_to_know_the_adjustment(events):
    with pytest.raises(uhf.InputError, match="keep their time stamps"):
        uhf.ACD(events["adj_duration"].to_numpy(), resolution="1s").fit()


def test_a_coarse_clock_draws_a_warning_where_it_biases_the_shape():
    seconds = designs.simulate([0.5, 0.1, 0.8], 3000, 6)
    counts = rounded(seconds, "merge")
    adjusted = uhf.adjust_diurnal(designs.trading_days(5 * seconds, rounded=True))["adj_duration"]
    for x, options, message in [
        (counts / 60, {}, "resolution=0.0166667"),
        (adjusted, {}, "resolution='1s'"),
        (counts, {"resolution": 0.001}, "multiple of 1,000 steps"),
    ]:
        with pytest.warns(uhf.InferenceWarning, match=message):
            assert "bias" in str(uhf.ACD(x, dist="weibull", **options).fit().summary())
    daily = pd.Series(seconds, pd.date_range("2000-01-01", periods=len(seconds)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        uhf.ACD(counts).fit()
        for x in (seconds, daily, rounded(100 * seconds, "merge")):
            uhf.ACD(x, dist="weibull").fit()
