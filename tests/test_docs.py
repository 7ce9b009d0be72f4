"""Every Python block of the README and the manual runs; a page's blocks share their names."""

import re

import pytest

from support.market_data import DATA, ROOT, data_file

BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MARKET_FILES = ["ibm_torq_1990.csv.gz"]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    for name in MARKET_FILES:
        if f'"{name}"' in text:
            data_file(name)
            (tmp_path / name).symlink_to((DATA / name).resolve())
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        padding = "\n" * text.count("\n", 0, block.start(1))  # tracebacks then show the page's line
        exec(compile(padding + block[1], str(page), "exec"), names)
