import json
import zipfile

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from tests.frozen import FOLDER, facts

FILES = sorted(FOLDER.glob("*.uhf"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_frozen_results_open_whole(path):
    record, results = json.loads(path.with_suffix(".json").read_text()), uhf.load(path)
    assert (type(results).__name__, results.param_names) == (record["class"], record["names"])
    for name, values in facts(results, record["bare"]).items():
        assert_allclose(values, record["facts"][name], rtol=1e-8, atol=1e-12, err_msg=name)
    assert all(name in str(results.summary()) for name in record["names"])
    if not record["bare"]:
        assert results.model.loglike(results.params) == pytest.approx(results.llf, rel=1e-9)


def test_every_model_class_has_a_frozen_file():
    public = [getattr(uhf, name) for name in uhf.__all__]
    models = {cls for cls in public if isinstance(cls, type) and issubclass(cls, uhf.UHFModel)} - {
        uhf.UHFModel
    }
    assert {type(uhf.load(path).model) for path in FILES} >= models


def test_a_frozen_formula_still_reads_new_tables():
    results = uhf.load(FOLDER / "acd-formula-v1.uhf")
    new = pd.DataFrame({"x": [1.0, 2.0], "z": [0.0, 0.0], "venue": ["Q", "Q"], "day": "a"})
    exog = results.apply(new).model.exog[0]
    # Level Q, and z less its fitted mean, which was one half.
    assert_allclose(exog, [0, 1, -0.5])


def test_a_frozen_lag_still_reaches_into_the_fitted_data():
    longer = uhf.load(FOLDER / "acd-lagged-v1.uhf").append(pd.DataFrame({"x": [1.0], "z": [0.0]}))
    assert longer.model.exog[-1, 0] == 0.625  # the last fitted z


def test_version_1_marked_applied_results_by_a_note():
    applied = uhf.load(FOLDER / "acd-applied-v1.uhf")
    assert applied.applied
    assert not uhf.load(FOLDER / "acd-arrays-v1.uhf").applied
    assert sum("earlier fit" in note for note in applied.append([1.0]).notes) == 1


def test_built_in_parts_that_were_passed_as_instances_open():
    with zipfile.ZipFile(FOLDER / "acd-parts-v1.zip") as archive:
        saved = {name: uhf.load(archive.open(name)) for name in archive.namelist()}
    assert len(saved) == 21
    for name, results in saved.items():
        keyword, value = name.removesuffix(".uhf").split("-")
        by_name = uhf.ACD(results.model.endog, **{keyword: value})
        assert results.model.loglike(results.params) == pytest.approx(results.llf, rel=1e-9)
        assert by_name.loglike(results.params) == pytest.approx(results.llf, rel=1e-9)
