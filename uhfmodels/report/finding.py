"""One part of the report, as text, numbers, tables and pictures."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uhfmodels.base.hypothesis import HypothesisTest
from uhfmodels.base.inference import diagnostics
from uhfmodels.base.results import UHFResults
from uhfmodels.base.summary import Summary, Table, format_pvalue

# The level of every test on which a sentence rests.
LEVEL = 0.05


def p_text(pvalue: float) -> str:
    text = format_pvalue(pvalue)
    return f"p {text[0]} {text[1:]}" if text.startswith("<") else f"p = {text}"


def draw_series(ax: Any, values: Any, title: str, label: str) -> None:
    diagnostics.plot_series(ax, values)
    ax.set(title=title, ylabel=label)
    ax.tick_params(axis="x", labelsize="small")


@dataclass
class Picture:
    description: str
    png: bytes


@dataclass
class Finding:
    """``status`` is "done", "skipped" for data that cannot support the part, or "failed"."""

    key: str
    title: str
    status: str = "done"
    sentence: str = ""
    numbers: dict[str, Any] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    # Cautions stand above the tables, and notes below.
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def show(self, summary: Summary) -> None:
        self.tables += summary.parts
        self.notes += summary.notes

    def show_fit(self, results: UHFResults) -> None:
        self.show(results.summary())
        self.cautions += results.notes
        columns = results.param_names, results.params, results.bse, results.pvalues
        self.numbers |= {
            "params": {
                n: {"estimate": e, "std_err": s, "pvalue": p} for n, e, s, p in zip(*columns, strict=True)
            },
            "llf": results.llf,
            "nobs": results.nobs,
            "converged": results.converged,
        }

    def show_test(self, test: HypothesisTest) -> None:
        self.show(test.summary())
        self.numbers |= {"stat": test.stat, "pvalue": test.pvalue, "nobs": test.nobs}

    def draw(self, description: str, plot: Callable[[Any], Any], rows: int | None = None) -> None:
        """Add a picture. ``plot`` gets the axes of one panel, or a figure that it fills with ``rows``."""
        import matplotlib
        from matplotlib.figure import Figure

        # Small, so that the labels can still be read on a phone.
        height = 3.3 if rows is None else 2.6 * rows
        fig = Figure(figsize=(5.4, height))
        # Fixed margins take half the time of a fitted layout.
        fig.subplots_adjust(0.175, 0.55 / height, 0.925, 1 - 0.35 / height, hspace=0.5)
        # A title at a fixed height saves measuring everything around it.
        with matplotlib.rc_context({"axes.titley": 1.0}):
            plot(fig.subplots() if rows is None else fig)
        buffer = io.BytesIO()
        fig.savefig(buffer, format="png", dpi=130, pil_kwargs={"compress_level": 3})
        self.pictures.append(Picture(description, buffer.getvalue()))

    def as_json(self) -> dict[str, Any]:
        text = {
            "status": self.status,
            "sentence": self.sentence,
            "cautions": self.cautions,
            "notes": self.notes,
        }
        return text | _plain(self.numbers)


def _plain(value: Any) -> Any:
    """JSON has no NaN and no NumPy types."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
