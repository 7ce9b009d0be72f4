"""Appending row by row, without the earlier rows, gives what a pass through the whole sample gives."""

import io
import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import uhfmodels as uhf
from uhfmodels.base.data.appending import GrowingArray, PendingModel
from uhfmodels.base.data.lags import rows_needed

pytestmark = pytest.mark.filterwarnings(
    "ignore::uhfmodels.InferenceWarning", "ignore::uhfmodels.BoundaryWarning"
)
FITTED = 5200
CUTS = [FITTED, FITTED + 1, FITTED + 2, FITTED + 40, FITTED + 41, FITTED + 900, FITTED + 902]


@given(st.lists(st.integers(1, 40), min_size=1, max_size=30), st.integers(0, 200))
def test_a_growing_array_is_its_pieces_joined(lengths, count):
    values = np.random.default_rng(0).normal(size=sum(lengths))
    grown = GrowingArray()
    for piece in np.split(values, np.cumsum(lengths)[:-1]):
        grown = grown.followed_by(piece)
    assert len(grown.pieces) <= np.log2(len(values)) + 1
    assert_array_equal(grown.last(count), values[max(len(values) - count, 0) :])
    assert_array_equal(
        grown.draw((7, 9), np.random.default_rng(1)), np.random.default_rng(1).choice(values, (7, 9))
    )
    assert_allclose([grown.mean, grown.std], [values.mean(), values.std()], atol=1e-7)


@pytest.fixture(scope="module")
def events():
    table = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=4))).iloc[: CUTS[-1]]
    # Sessions that begin in an appended piece, with one, and one row before the end.
    labels = np.searchsorted([FITTED + 2, FITTED + 500, CUTS[-1] - 1], np.arange(len(table)), "right")
    return table.assign(session=labels, large=(table["volume"] > 500) * 1.0)


def fed(results, events):
    for first, stop in pairwise(CUTS):
        results = results.append(events.iloc[first:stop])
    return results


def reloaded(results):
    """Loading builds the model on all the rows at once."""
    results.save(file := io.BytesIO())
    return uhf.load(file)


def refuse_whole_sample(monkeypatch):
    monkeypatch.setattr(PendingModel, "build", lambda self: pytest.fail("the whole sample was joined"))


@pytest.mark.parametrize(
    "options",
    [
        {"order": (2, 2), "arma": (1, 1), "dist": "t", "offset": 0.3},
        {"terms": ["inv_duration", "long_run"], "offset": "estimate"},
    ],
)
def test_garch_goes_on_from_its_last_state(events, options, monkeypatch):
    early = events.iloc[:FITTED]
    acd = uhf.ACD.from_formula("adj_duration ~ 1", early).fit()
    garch = uhf.UHFGARCH.from_formula(
        "adj_ret ~ adj_duration", early, durations="adj_duration", **options
    ).fit()
    with monkeypatch.context() as patch:
        refuse_whole_sample(patch)
        acd, garch = fed(acd, events), fed(garch, events)
        forecast = garch.forecast(acd, seconds=[5, 150], paths=100)
    assert garch.llf == pytest.approx(garch.model.loglike(garch.params), rel=1e-10)
    expected = reloaded(garch).forecast(reloaded(acd), seconds=[5, 150], paths=100)
    pd.testing.assert_frame_equal(forecast, expected, rtol=1e-8)
    assert forecast.attrs == pytest.approx(expected.attrs)
    assert garch.resid.index.equals(events.index)


@pytest.mark.parametrize(
    "options",
    [
        {"order": (2, 3)},
        {"mean": "component", "sessions": "session"},
        {"mean": "log1", "dist": "weibull", "order": (2, 2), "sessions": "session"},
        {"dist": "weibull", "resolution": "1s"},
    ],
)
def test_acd_goes_on_from_its_last_state(events, options, monkeypatch):
    acd = uhf.ACD.from_formula("adj_duration ~ large", events.iloc[:FITTED], **options).fit(maxiter=200)
    with monkeypatch.context() as patch:
        refuse_whole_sample(patch)
        acd = pickle.loads(pickle.dumps(fed(acd, events)))
        forecast = acd.forecast(3, exog=[1.0, 0.0, 1.0], paths=100)
    assert acd.llf == pytest.approx(acd.model.loglike(acd.params), rel=1e-9)
    assert acd.nobs == acd.model.nobs == len(events)
    pd.testing.assert_frame_equal(
        forecast, reloaded(acd).forecast(3, exog=[1.0, 0.0, 1.0], paths=100), rtol=1e-8
    )


def test_two_futures_of_one_fit_stay_apart(x):
    results = uhf.ACD(x).fit()
    first, second = results.append([1.0]).append([2.0]), results.append([5.0])
    assert (first.model.endog[-2:].tolist(), second.model.endog[-1], results.nobs) == ([1, 2], 5, len(x))


def test_a_session_that_returns_is_refused_at_once(events):
    results = fed(
        uhf.ACD.from_formula("adj_duration ~ 1", events.iloc[:FITTED], sessions="session").fit(), events
    )
    with pytest.raises(uhf.InputError, match="returning"):
        results.append(events.iloc[-1:].assign(session=0))


@pytest.mark.parametrize(
    ("term", "rows"),
    [
        ("np.log(volume).shift(fill_value=0)", 1),
        ("large.shift(periods=3).fillna(0) + center(np.log(volume).diff().abs().shift(2).fillna(0))", 3),
        ("C(large):np.log(volume.rolling(50, min_periods=1).mean().shift(2, fill_value=1))", 52),
        ("large.ewm(alpha=0.001).mean()", None),
        ("I(large.shift(fill_value=0) * large.cumsum() / 100)", None),
        ("I(large.shift(fill_value=0) + np.log(volume) * volume.iloc[0] / 1000)", None),
        ("large.rolling('2h').mean()", None),
    ],
)
def test_lags_in_a_formula_reach_back_across_appended_pieces(events, term, rows, monkeypatch):
    assert rows_needed(term) == slice(rows and -rows, None)
    formula = f"adj_duration ~ {term}"
    early = uhf.ACD.from_formula(formula, events.iloc[:FITTED], mean="log1").fit()
    with monkeypatch.context() as patch:
        refuse_whole_sample(patch)
        acd = early
        for first, stop in pairwise(CUTS[:-1]):
            acd = acd.append(events.iloc[first:stop])
        forecast = acd.forecast(1, exog=events.iloc[CUTS[-2] :][:1], paths=10)
    last = reloaded(acd).append(events.iloc[CUTS[-2] :])
    whole = early.append(events.iloc[FITTED:])
    assert_allclose(last.model.exog, early.apply(events).model.exog, atol=1e-12)
    assert last.llf == pytest.approx(whole.model.loglike(whole.params), rel=1e-10)
    assert forecast["mean"].iloc[0] == pytest.approx(whole.fittedvalues.iloc[CUTS[-2]])


@pytest.mark.parametrize(
    "term",
    [
        "z.shift(-1)",
        "z.shift(k)",
        "z.rolling(3, center=True).mean()",
        "z.mean()",
        "bs(z.diff(), df=3)",
        "f(z)",
    ],
)
def test_other_terms_are_given_all_the_earlier_rows(term):
    assert rows_needed(term) == slice(None)
