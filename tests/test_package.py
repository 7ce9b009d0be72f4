"""Rules that hold for the package as a whole."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import uhfmodels as uhf
from support.market_data import ROOT

PUBLIC = [name for name in uhf.__all__ if name != "__version__"]
METHODS = ["duration", "volatility", "spread", "unitroot", "markov", "noise", "realized"]
LEVELS = {
    "_version": 0,
    "_ext": 0,
    "base": 1,
    "ticks": 2,
    **dict.fromkeys(METHODS, 3),
    "batch": 4,
    "report": 5,
}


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


def test_imports_point_one_way():
    package = Path(uhf.__file__).parent
    for path in package.glob("*/**/*.py"):
        owner = path.relative_to(package).parts[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("uhfmodels."):
                used = node.module.split(".")[1]
                assert used == owner or LEVELS[used] < LEVELS[owner], f"{path} imports {used}"


def test_heavy_libraries_load_only_when_used():
    heavy = ["matplotlib", "exchange_calendars", "joblib", "jinja2", "openpyxl", "tqdm"]
    code = f"import sys, uhfmodels; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_help_shows_a_models_own_arguments():
    assert list(inspect.signature(uhf.JumpDF).parameters) == ["endog", "exog", "jumps", "missing"]
