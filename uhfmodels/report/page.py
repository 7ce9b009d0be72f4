"""The report as one HTML file that needs nothing else."""

import base64
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from uhfmodels._version import __version__
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market


def is_report(path: Path) -> bool:
    """Whether a file is a page that some release of `render` wrote."""
    with open(path, "rb") as file:
        head = file.read(65_536)
    return head.startswith(b"<!DOCTYPE html>") and b": uhfmodels report</title>" in head


def render(market: Market, findings: Sequence[Finding]) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    source = resources.files("uhfmodels.report").joinpath("page.html").read_text("utf-8")
    return environment.from_string(source).render(market=market, findings=findings, version=__version__)
