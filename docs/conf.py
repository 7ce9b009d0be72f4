"""Sphinx settings. The pages' examples are run, and their output is shown."""

import os
import sys
from pathlib import Path

import uhfmodels

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE / "_tools"))
# The worked examples use the data that `make data` has fetched, and otherwise simulated ticks.
os.environ.setdefault("UHFMODELS_DATA", str(HERE.parent / "data"))
os.environ.setdefault("UHFMODELS_OFFLINE", "1")

project = "uhfmodels"
author = "The uhfmodels developers"
copyright = "2026, the uhfmodels developers"
release = uhfmodels.__version__

extensions = [
    "myst_parser",
    "run_pages",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
]
html_theme = "furo"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
napoleon_use_rtype = False
