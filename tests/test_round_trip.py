"""Every public figure and test of every model is the same after save and load."""

import inspect
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import uhfmodels as uhf

# Members that change the results, draw, or are the model itself.
NO_FIGURES = ("initialize", "load", "model", "remove_data", "save", "plot")
# Arguments for the methods that need some, or that would be slow without them.
ARGUMENTS = {
    "ACDResults.forecast": {"steps": 2, "paths": 50},
    "ACDResults.simulate_paths": {"steps": 2, "paths": 5},
    "BurstACDResults.forecast": {"steps": 2, "paths": 50},
    "BurstACDResults.simulate_paths": {"steps": 2, "paths": 5},
    "JumpDFResults.unit_root_test": {"reps": 199},
}
DURATION_TESTS = [
    uhf.PITTest,
    uhf.ExcessDispersionTest,
    uhf.RemainingACDTest,
    uhf.SmoothTransitionTest,
    uhf.TimeVaryingTest,
]


def events(seed):
    return uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=2, rng=seed))).iloc[-1200:]


def bars(seed):
    return uhf.simulate_jump_diffusion(days=25, rng=seed)


def variances(seed):
    return pd.DataFrame({"rv": np.random.default_rng(seed).lognormal(-9, 0.5, 200)})


# By class: the data from a seed, and the model from those data.
MODELS = {
    uhf.ACD: (events, lambda t: uhf.ACD.from_formula("adj_duration ~ 1", t, dist="weibull", resolution="1s")),
    uhf.BurstACD: (events, lambda t: uhf.BurstACD.from_formula("adj_duration ~ 1", t)),
    uhf.UHFGARCH: (
        events,
        lambda t: uhf.UHFGARCH.from_formula("adj_ret ~ 0", t, durations="adj_duration", terms=["long_run"]),
    ),
    uhf.DiscreteBidAsk: (
        events,
        lambda t: uhf.DiscreteBidAsk.from_formula("price ~ 1", t, sessions="session"),
    ),
    uhf.JumpDF: (bars, lambda t: uhf.JumpDF.from_formula("log_price ~ 1", t)),
    uhf.HAR: (variances, lambda t: uhf.HAR.from_formula("rv ~ 1", t, lags=(1, 5, 10), log=True)),
}


def figures(results):
    """Every public attribute, the outcome of every method that needs no argument, and every test."""
    found = {}
    for name in dir(results):
        if name.startswith(("_", *NO_FIGURES)):
            continue
        value = getattr(results, name)
        if inspect.ismethod(value):
            arguments = ARGUMENTS.get(f"{type(results).__name__}.{name}", {})
            try:
                inspect.signature(value).bind(**arguments)
            except TypeError:
                continue
            try:
                value = value(**arguments)
            except (uhf.InputError, NotImplementedError) as refusal:
                value = str(refusal)
        found[name] = value
    if isinstance(results, uhf.ACDResults):
        found |= {test.__name__: test(results) for test in DURATION_TESTS}
    return found


def assert_same(left, right, name):
    if isinstance(left, uhf.HypothesisTest):
        assert_same([left.stat, left.pvalue, left.notes], [right.stat, right.pvalue, right.notes], name)
    elif isinstance(left, uhf.UHFResults):
        assert_same(left.bse, right.bse, name)
    elif isinstance(left, pd.DataFrame):
        pd.testing.assert_frame_equal(left, right, rtol=1e-9, check_freq=False, obj=name)
    elif isinstance(left, pd.Series):
        pd.testing.assert_series_equal(left, right, rtol=1e-9, check_freq=False, obj=name)
    elif isinstance(left, np.ndarray | float):
        assert_allclose(left, right, rtol=1e-9, err_msg=name)
    elif isinstance(left, list | tuple):
        for ours, theirs in zip(left, right, strict=True):
            assert_same(ours, theirs, name)
    else:
        assert str(left) == str(right), name


def test_every_model_is_covered():
    public = [getattr(uhf, name) for name in uhf.__all__]
    models = {cls for cls in public if inspect.isclass(cls) and issubclass(cls, uhf.UHFModel)}
    assert models - {uhf.UHFModel} == set(MODELS)


@pytest.mark.parametrize("cls", MODELS, ids=lambda cls: cls.__name__)
# Shrinking a failure would take hundreds of fits.
@settings(max_examples=4, phases=[Phase.generate])
@given(
    seed=st.integers(0, 1000), appended=st.sampled_from([0, 1, 50]), cov=st.sampled_from(["robust", "HAC"])
)
def test_every_figure_survives_saving(cls, seed, appended, cov):
    make_data, make_model = MODELS[cls]
    table = make_data(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", uhf.BoundaryWarning)
        warnings.simplefilter("ignore", uhf.InferenceWarning)
        results = make_model(table.iloc[: len(table) - appended]).fit(cov_type=cov)
        if appended:
            results = results.append(table.iloc[-appended:])
        file = io.BytesIO()
        results.save(file)
        before = figures(results)
        after = figures(uhf.load(file))
    assert before.keys() == after.keys() >= {"params", "resid", "summary", "ljung_box"}
    for name, value in before.items():
        assert_same(value, after[name], name)
