"""Sphinx settings. The tutorial's pictures are drawn by running its own code."""

import os
import re
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib

import uhfmodels

project = "uhfmodels"
author = "The uhfmodels developers"
copyright = "2026, the uhfmodels developers"
release = uhfmodels.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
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

HERE = Path(__file__).resolve().parent


def draw_pictures(app):
    """Save each block's figure under the name of the image that follows the block."""
    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    pattern = re.compile(r"^```python\n(.*?)^```\n(?:\n!\[.*?\]\((\S+)\))?", re.MULTILINE | re.DOTALL)
    names = {}
    (HERE / "_pictures").mkdir(exist_ok=True)
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        for code, image in pattern.findall((HERE / "tutorial.md").read_text("utf-8")):
            exec(code, names)
            if image:
                plt.savefig(HERE / image, dpi=90)
            plt.close("all")


def setup(app):
    app.connect("builder-inited", draw_pictures)
