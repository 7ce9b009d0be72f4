import datetime
import io
import json
import os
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
    pd.testing.assert_index_equal(decode(document, dict(enumerate(encoder.arrays))), index)


def test_a_full_disk_leaves_the_old_file(x, tmp_path):
    resource = pytest.importorskip("resource")
    results = uhf.ACD(x).fit()
    results.save(tmp_path / "fit")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            results.save(tmp_path / "fit")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert uhf.load(tmp_path / "fit").llf == results.llf
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX's")
def test_a_save_follows_a_link_and_keeps_the_mode(x, tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    uhf.ACD(x).fit().save(tmp_path / "link")
    assert uhf.load(tmp_path / "real").nobs == len(x)
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_a_flipped_bit_is_refused_or_harmless(x):
    results = uhf.ACD(x[:100]).fit(fixed={"alpha.L1": 0.1, "beta.L1": 0.8})
    good = saved(results).getvalue()
    outcomes = set()
    for i in range(len(good) - 250, len(good)):
        try:
            outcomes.add(uhf.load(io.BytesIO(good[:i] + bytes([good[i] ^ 1]) + good[i + 1 :])).llf)
        except uhf.InputError:
            outcomes.add("refused")
    assert outcomes == {"refused", results.llf}


@pytest.mark.parametrize("key", ["estimate", "recipe", "params", "endog", "tables"])
def test_a_lost_key_is_damage(x, key):
    with pytest.raises(uhf.InputError, match="damaged"):
        uhf.load(rewritten(saved(uhf.ACD(x).fit()), lambda text: text.replace(f'"{key}"', '"other"', 1)))


def test_load_refuses_what_would_take_too_much_memory(x, tmp_path):
    file = saved(uhf.ACD(x).fit())
    with pytest.raises(uhf.InputError, match="max_bytes=20,000"):
        uhf.load(file, max_bytes=20_000)
    with pytest.raises(uhf.InputError, match="max_bytes"):
        uhf.load(rewritten(file, lambda text: text + " " * 1_000_000), max_bytes=10_000_000)
    with pytest.raises(FileNotFoundError):
        uhf.load(tmp_path / "absent")
