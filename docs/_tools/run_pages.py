"""Run a page's Python blocks, and keep what each prints and draws.

As a Sphinx extension it puts that output below each block. As a script (``make pictures``) it
rewrites the pictures and the printed output that the README and the tutorial hold in the repository.
"""

import io
import os
import re
import tempfile
import warnings
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
# A block, perhaps followed by its stored output and its stored picture.
BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?P<printed>\n```text\n.*?^```\n)?(?P<image>\n!\[[^]]*\]\((?P<path>\S+)\)\n)?",
    re.MULTILINE | re.DOTALL,
)
# This page starts worker processes and a cluster, which the tests run.
NOT_RUN = ("many",)


@contextmanager
def scratch_folder():
    """Examples write files."""
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)


def run(code, names):
    """The block's printed text with any warnings, in Markdown, and its figures."""
    plt.close("all")
    with redirect_stdout(io.StringIO()) as out, warnings.catch_warnings():
        warnings.showwarning = lambda message, category, *_: print(f"{category.__name__}: {message}")
        exec(code, names)
    text = "\n".join(line.rstrip() for line in out.getvalue().splitlines())
    return f"\n```text\n{text}\n```\n" if text else "", [plt.figure(n) for n in plt.get_fignums()]


def save(figure, path):
    """With few colours, so that the file is small."""
    figure.savefig(buffer := io.BytesIO(), dpi=90, bbox_inches="tight")
    path.parent.mkdir(exist_ok=True)
    Image.open(buffer).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def add_output(app, page, source):
    if page in NOT_RUN:
        return
    names = {"__name__": "__main__"}

    def with_output(block):
        printed, figures = run(block["code"], names)
        images = block["image"] or ""
        for i, figure in enumerate(() if images else figures):
            path = f"_output/{page.replace('/', '-')}-{block.start()}-{i}.png"
            save(figure, DOCS / path)
            images += f"\n![{figure.axes[0].get_title() or 'The plot that this code draws'}](/{path})\n"
        return f"```python\n{block['code']}```\n{printed}{images}"

    with scratch_folder():
        source[0] = BLOCK.sub(with_output, source[0])


def setup(app):
    app.connect("source-read", add_output)


def refresh(page):
    names = {"__name__": "__main__"}

    def refreshed(block):
        printed, figures = run(block["code"], names)
        if block["image"]:
            save(figures[-1], page.parent / block["path"])
        return f"```python\n{block['code']}```\n{printed if block['printed'] else ''}{block['image'] or ''}"

    with scratch_folder():
        text = BLOCK.sub(refreshed, page.read_text("utf-8"))
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    refresh(DOCS.parent / "README.md")
    # Its picture stands at the top, away from the block that draws it.
    plt.gca().set(xlabel="Five-minute period of the backtest", ylabel="Log return")
    save(plt.gcf(), DOCS / "pictures" / "readme.png")
    refresh(DOCS / "tutorial.md")
