import datetime
import io
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import uhfmodels as uhf
from uhfmodels.base.persistence.codec import Encoder, decode

CUT = 0.5
FORMULA = "x ~ center(z) + venue + I(z > CUT)"


def saved(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    return file


def rewritten(file, change):
    out = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if name.endswith("json") else old.read(name))
    return out


@pytest.mark.parametrize("reopen", [lambda r: uhf.load(saved(r)), lambda r: pickle.loads(pickle.dumps(r))])
def test_a_formula_model_comes_back_whole(table, reopen, monkeypatch):
    early, late = table.iloc[:2500], table.iloc[2500:].assign(venue="P")
    results = uhf.ACD.from_formula(FORMULA, early, sessions="day", dist="weibull").fit(cov_type="HAC")
    monkeypatch.setitem(globals(), "CUT", 0.9)
    loaded = reopen(results)
    assert str(loaded.summary()) == str(results.summary())
    pd.testing.assert_series_equal(loaded.resid, results.resid)
    pd.testing.assert_frame_equal(loaded.cov_params(), results.cov_params())
    assert loaded.apply(late).llf == results.apply(late).llf
    assert loaded.append(late).llf == results.append(late).llf
    assert loaded.model.formula == FORMULA


def test_without_data_the_file_is_small_and_still_prints(table, tmp_path):
    results = uhf.ACD.from_formula("x ~ I(z > 0.5)", table, sessions="day").fit()
    results.save(tmp_path / "small", remove_data=True)
    assert (tmp_path / "small").stat().st_size < 3000
    loaded = type(results).load(tmp_path / "small")
    assert str(loaded.summary(0.1)) == str(results.summary(0.1))
    assert loaded.half_life == results.half_life
    assert loaded.t_test("omega = 0").tvalue == results.t_test("omega = 0").tvalue
    assert_array_equal(loaded.apply(table).resid, results.resid)
    with pytest.raises(uhf.InputError, match="remove_data"):
        _ = loaded.resid


def test_remove_data_leaves_the_model_alone(table):
    model = uhf.ACD.from_formula(FORMULA, table)
    results = model.fit()
    text, _ = str(results.summary()), results.resid
    results.remove_data()
    assert len(pickle.dumps(results)) < 5000
    assert str(results.summary()) == text == str(model.fit().summary())
    assert results.apply(table).llf == pytest.approx(results.llf)
    with pytest.raises(uhf.InputError, match="data that have been removed"):
        uhf.load(saved(results)).apply(table)


def test_files_that_cannot_be_opened_say_why(x):
    file = saved(uhf.ACD(x).fit())
    for broken, message in [
        (rewritten(file, lambda text: json.dumps(json.loads(text) | {"version": 99})), "version 99.*Upgrade"),
        (rewritten(file, lambda text: text.replace('"ACD"', '"Mine"')), "need the class Mine"),
        (io.BytesIO(file.getvalue()[:500]), "damaged"),
        (io.BytesIO(pickle.dumps(1)), "not a file of uhfmodels results"),
    ]:
        with pytest.raises(uhf.InputError, match=message):
            uhf.load(broken)


def test_a_failed_save_leaves_the_old_file(x, tmp_path):
    class Holder(uhf.ACD):
        def __init__(self, endog, helper):
            super().__init__(endog)

    (tmp_path / "results").write_text("old")
    with pytest.raises(uhf.InputError, match="plain data"):
        Holder(x, print).fit().save(tmp_path / "results")
    assert (tmp_path / "results").read_text() == "old"


TIMES = pd.DatetimeIndex(["2024-11-03 05:30", "2024-11-03 06:30"], name="time")


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(3, 9, 3),
        pd.Index([1.5, np.nan]),
        pd.Index(["a", None], name="n"),
        pd.Index([datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)]),
        pd.CategoricalIndex(["b", "a"], ["b", "a"], ordered=True),
        pd.MultiIndex.from_arrays([["a", "b"], TIMES]),
        pd.interval_range(0, 2),
        TIMES.as_unit("s"),
        TIMES - TIMES[0],
        TIMES.to_period("D"),
        *(TIMES.tz_localize("UTC").tz_convert(zone) for zone in ("UTC", "America/New_York", "+05:30")),
    ],
)
def test_indexes_survive(index):
    encoder = Encoder()
    document = json.loads(json.dumps(encoder.encode(index)))
    pd.testing.assert_index_equal(decode(document, encoder.arrays), index)
