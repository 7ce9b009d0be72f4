"""Summaries as text, HTML, LaTeX and CSV. Users' names stay text in each."""

from __future__ import annotations

import csv
import html
import io
import math
import numbers
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

_WIDTH = 78
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break LaTeX would read these as its options.
    "[": "{[}",
    "*": "{*}",
}


def format_value(value: Any) -> str:
    """At least four significant digits at any magnitude, so that 1e-9 never reads as zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    size = abs(float(value))
    if size == 0 or not math.isfinite(size):
        return f"{float(value):g}"
    if size < 1e-3 or size >= 1e9:
        return f"{value:.3e}"
    return f"{value:.{max(3 - math.floor(math.log10(size)), 4 if size < 10 else 3)}f}"


def format_pvalue(value: float) -> str:
    if value < 1e-300:
        return "<1e-300"
    return f"{value:.1e}" if value < 1e-3 else f"{value:.3f}"


def printable(text: str) -> str:
    """Text with nothing that a terminal would act on, line breaks aside."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


@dataclass
class Table:
    """Formatted cells. Without a header, rows hold pairs of a label and its value."""

    rows: list[list[str]]
    header: list[str] | None = None
    title: str = ""

    @classmethod
    def of_pairs(cls, pairs: Sequence[tuple[str, Any]], title: str = "") -> Table:
        """Labelled values, in two columns that read downwards."""
        cells = [[f"{label}:", format_value(value)] for label, value in pairs]
        half = (len(cells) + 1) // 2
        return cls(
            [a + b for a, b in zip(cells[:half], [*cells[half:], ["", ""]], strict=False)], None, title
        )

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, title: str = "") -> Table:
        """A table of numbers; columns called pvalue or p-value are formatted as such."""
        formats = [format_pvalue if name in ("pvalue", "p-value") else format_value for name in frame.columns]
        rows = [
            [str(label), *(show(value) for show, value in zip(formats, values, strict=True))]
            for label, *values in frame.itertuples(name=None)
        ]
        return cls(rows, [str(frame.index.name or ""), *map(str, frame.columns)], title)

    def lines(self) -> list[list[str]]:
        lines = self.rows if self.header is None else [self.header, *self.rows]
        return [[printable(" ".join(cell.split())) for cell in line] for line in lines]

    def _is_label(self, column: int) -> bool:
        return column == 0 or (self.header is None and column % 2 == 0)

    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(*self.lines(), strict=True)]

    def width(self) -> int:
        return sum(width + 2 for width in self._widths()) - 2

    def text(self, width: int) -> list[str]:
        widths = self._widths()
        values = [j for j in range(len(widths)) if not self._is_label(j)]
        for extra in range(width - self.width() if values else 0):
            widths[values[extra % len(values)]] += 1
        lines = [
            "  ".join(
                cell.ljust(widths[j]) if self._is_label(j) else cell.rjust(widths[j])
                for j, cell in enumerate(line)
            ).rstrip()
            for line in self.lines()
        ]
        if self.header is not None:
            lines.insert(1, "-" * width)
        return [self.title, *lines] if self.title else lines

    def html(self, title: str = "") -> str:
        caption = " ".join(filter(None, [title, self.title]))
        parts = ['<table class="simpletable">']
        if caption:
            parts.append(f"<caption>{html.escape(caption)}</caption>")
        for i, line in enumerate(self.lines()):
            parts.append("<tr>")
            for j, cell in enumerate(map(html.escape, line)):
                scope = "col" if i == 0 and self.header else "row" if self._is_label(j) else None
                parts[-1] += f'<th scope="{scope}">{cell}</th>' if scope else f"<td>{cell}</td>"
            parts[-1] += "</tr>"
        return "\n".join([*parts, "</table>"])

    def latex(self) -> str:
        lines = [" & ".join(map(_latex, line)) + r" \\" for line in self.lines()]
        if self.header is not None:
            lines.insert(1, r"\hline")
        columns = "".join("l" if self._is_label(j) else "r" for j in range(len(self._widths())))
        title = [_latex(self.title), ""] if self.title else []
        return "\n".join(
            [*title, rf"\begin{{tabular}}{{{columns}}}", r"\hline", *lines, r"\hline", r"\end{tabular}"]
        )


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _csv_cell(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    try:
        float(text)
    except ValueError:
        return "'" + text if text.startswith(("=", "+", "-", "@")) else text
    return text


def _csv(rows: Sequence[Sequence[str]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([map(_csv_cell, row) for row in rows])
    return out.getvalue()


class _EscapedTable(SimpleTable):
    """An entry of ``summary().tables``. statsmodels' own would write names as markup or formulas."""

    def __init__(self, table: Table) -> None:
        lines = table.lines()
        header = None if table.header is None else lines.pop(0)
        super().__init__(lines, header, title=printable(table.title))
        self.table = table

    def as_html(self, **options: Any) -> str:
        return self.table.html()

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        return self.table.latex()

    def as_csv(self, **options: Any) -> str:
        return _csv(self.table.lines())


class Summary(summary.Summary):
    """A title, tables and notes, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``."""

    def __init__(self, title: str, parts: Sequence[Table], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.title = title
        self.notes = list(notes)
        self.parts = [part for part in parts if part.rows]
        self.tables = [_EscapedTable(part) for part in self.parts]

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        self.notes += [etext] if isinstance(etext, str) else etext

    def as_text(self) -> str:
        width = max([_WIDTH, *(part.width() for part in self.parts)])
        lines = [self.title.center(width).rstrip(), "=" * width]
        for part in self.parts:
            lines += [*part.text(width), "=" * width]
        for position, note in enumerate(self.notes, start=1):
            lines += textwrap.wrap(
                f"[{position}] {note}", width, subsequent_indent="    ", break_on_hyphens=False
            )
        return printable("\n".join(lines))

    def as_html(self) -> str:
        tables = [part.html(self.title if i == 0 else "") for i, part in enumerate(self.parts)]
        return "\n".join([*tables, *(f"<p>{html.escape(note)}</p>" for note in self.notes)])

    def as_latex(self) -> str:
        tables = "\n\n\\medskip\n".join(part.latex() for part in self.parts)
        body = f"\\begin{{center}}\n\\textbf{{{_latex(self.title)}}}\n\n{tables}\n\\end{{center}}"
        return "\n\n".join([body, *map(_latex, self.notes)])

    def as_csv(self) -> str:
        rows = [[self.title]]
        for part in self.parts:
            rows += [[part.title], *part.lines()]
        return _csv(rows + [[note] for note in self.notes])

    def __repr__(self) -> str:
        return self.as_text()
