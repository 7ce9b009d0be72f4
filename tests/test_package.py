"""Rules that hold for the package as a whole."""

import inspect
import re
import subprocess
import sys

import pytest

import uhfmodels as uhf
from support.market_data import ROOT

PUBLIC = [name for name in uhf.__all__ if name not in ("__version__", "datasets")]


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_have_an_example_and_documented_members(name):
    thing = getattr(uhf, name)
    assert ">>>" in thing.__doc__
    members = vars(thing) if inspect.isclass(thing) else {}
    assert [key for key in members if key[0] != "_" and not inspect.getdoc(getattr(thing, key))] == []


def test_the_api_page_lists_every_public_name():
    page = ROOT / "docs" / "api.md"
    if not page.exists():
        pytest.skip("the manual is not part of an installed package")
    assert sorted(re.findall(r"^   (\w+)$", page.read_text("utf-8"), re.MULTILINE)) == sorted(PUBLIC)


def test_heavy_libraries_load_only_when_used():
    heavy = ["matplotlib", "exchange_calendars", "joblib", "jinja2", "openpyxl", "tqdm", "pooch", "bidask"]
    code = f"import sys; from uhfmodels import *; print([name for name in {heavy} if name in sys.modules])"
    assert run(code).stdout == "[]\n"


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_help_and_reading_wait_for_no_library_that_they_do_not_need():
    code = (
        "import sys, uhfmodels.report.cli as cli; cli.make_parser().format_help();"
        "print('numpy' in sys.modules);"
        "import uhfmodels; uhfmodels.read_ticks; print({'scipy', 'statsmodels'} & set(sys.modules))"
    )
    assert run(code).stdout.split() == ["False", "set()"]


def test_a_process_that_hands_out_fits_does_not_load_the_models():
    code = (
        "import sys, uhfmodels as uhf, pandas as pd;"
        "table = pd.DataFrame({'x': [1.0, 2.0, 6.0, 3.0] * 20, 'part': list(range(2)) * 40});"
        "fits = uhf.fit_many(lambda part: uhf.ACD(part['x']), table, by='part', n_jobs=2);"
        "print(len(fits), fits['error'].isna().all(), 'statsmodels' in sys.modules)"
    )
    assert run(code).stdout.split() == ["6", "True", "False"]


def test_a_filter_set_before_statsmodels_loads_stays_in_force():
    code = "import warnings, uhfmodels.base.errors as e; warnings.simplefilter('ignore'); e.warn('loud')"
    assert run(code).stderr == ""


def test_help_shows_a_models_own_arguments():
    assert list(inspect.signature(uhf.JumpDF).parameters) == ["endog", "exog", "jumps", "missing"]
