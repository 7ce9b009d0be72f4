"""What is known of one kind of a vendor's files."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.formats.sources import Part
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import RawTable, shown
from uhfmodels.ticks.io.values.numbers import Floats, read_numbers
from uhfmodels.ticks.names import spelling_of

_CELLS = {
    "int": r"-?\d+",
    "decimal": r"[\d.,\s]+(?:e[-+]?\d+)?",
    "number": r"(?:-?[\d.]+(?:e[-+]?\d+)?)?",
    "bool": "true|false",
    "any": ".*",
    "code": r"[a-z]*",
    "epoch": r"\d{9,19}(?:[.,]\d+)?",
    "last_moment": r"\d{10,13}999",
    "count": r"\d{1,8}(?:[.,]\d+)?",
    "pair": r"\w{3,}/\w{3}",
    "stamp": r"\d{8} \d\d:\d\d(?::\d\d(?:\.\d+)?)?",
    "iso": r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?",
    "digits": r"\d{8} \d{6}(?:\d{3}| \d{7})?",
    "dotted": r"\d{4}\.\d\d\.\d\d",
    "clock": r"\d\d?:\d\d(?::\d\d)?",
    "basis": "[ceos]",
}
_ROWS_TRIED = 5  # so that a faulty first row is reported as such, and not as another layout
_PRICES = re.compile(r"price|bid|ask|(bid_|ask_)?(open|high|low)")
BAR = "open:decimal high:decimal low:decimal price:decimal volume:decimal"


@dataclass(frozen=True)
class Vendor:
    """One kind of a vendor's files. Several kinds may share a ``format``, and the first that fits is used."""

    format: str
    # None if the times carry their zone, or are on a clock that the user chose.
    zone: str | None
    # The shapes of files without a header, as "name:kind of cell" for each column.
    layouts: tuple[str, ...] = ()
    # Whether deeper levels of a book may follow in the same shape. They are left out.
    has_levels: bool = False
    # Sets of headings, in lower case without punctuation, that identify a file whatever its name.
    headings: tuple[str, ...] = ()
    # Our names for headings that would be missed or mistaken, as "ours:theirs".
    roles: str = ""
    # The vendor's names for files, with the symbol as a group; None if the shape alone is certain.
    file_name: str | None = None
    # Whether that name also identifies a file that has a header.
    writes_header: bool = False
    # Whether only the name tells this kind from another of its shape, so that ``format`` is not enough.
    needs_name: bool = False
    # Where the symbol is in the path, if it is not in ``file_name``.
    symbol_in_path: str | None = None
    time_unit: str | None = None
    # What whole-number prices are divided by. A copy with a header is refused: it may be scaled already.
    scale: int | None = None
    # What the fields cannot say: ``adapt`` sees the first rows, and ``finish`` all, with prices scaled.
    adapt: "Callable[[Vendor, RawTable, Part], Vendor] | None" = None
    finish: Callable[[RawTable, Part, Options], None] | None = None

    def column_names(self, raw: RawTable) -> Sequence[str] | None:
        """Return the names of a table's columns, if it has no header and is in one of the layouts."""
        width = len(raw.columns)
        for layout in () if raw.has_header else self.layouts:
            if layout.count(":") != width and not self.has_levels:
                continue
            names, kinds = zip(*(column.split(":") for column in layout.split()), strict=True)
            patterns = [_CELLS[kind] for kind in kinds] * (width // len(kinds) if self.has_levels else 1)
            rows = map(raw.cells, range(min(len(raw), _ROWS_TRIED) if len(patterns) == width else 0))
            if any(all(map(partial(re.fullmatch, flags=re.I), patterns, row)) for row in rows):
                return names
        return None

    def match_name(self, part: Part) -> re.Match[str] | None:
        # A pattern with a slash is for the folders too.
        names = [part.full_name] if "/" in (self.file_name or "") else part.names
        found = (re.search(self.file_name, name, re.I) for name in names if self.file_name)
        return next(filter(None, found), None)

    def recognises(self, raw: RawTable, part: Part) -> bool:
        has_name = bool(self.match_name(part))
        if not raw.has_header:
            return (has_name or self.file_name is None) and bool(self.column_names(raw))
        header = set(map(spelling_of, raw.columns))
        return any(header.issuperset(names.split()) for names in self.headings) or (
            has_name and self.writes_header
        )

    def find_roles(self, raw: RawTable) -> dict[str, str]:
        # Of "T" and "t", the heading that is as the vendor writes it comes last and wins.
        columns = {spelling_of(column): column for column in raw.columns} | {
            name: name for name in raw.columns
        }
        pairs = (role.split(":") for role in self.roles.split())
        return {ours: columns[theirs] for ours, theirs in pairs if theirs in columns}

    def symbol(self, part: Part) -> str | None:
        found = (self.match_name(part), re.search(self.symbol_in_path or "", part.full_name))
        for groups in (match.groupdict("") for match in found if match):
            if groups.get("symbol"):
                return (groups["symbol"] + groups.get("contract", "")).upper()
        return None

    def scale_prices(self, raw: RawTable) -> None:
        if self.scale is None:
            return
        for name in price_columns(raw):
            values = whole_numbers(raw, name)
            values /= self.scale
            raw.assign({name: values})


def price_columns(raw: RawTable) -> list[str]:
    return list(filter(_PRICES.fullmatch, raw.columns))


def numbers(raw: RawTable, name: str) -> Floats:
    return read_numbers(raw, [name], ".")[0][name]


def whole_numbers(raw: RawTable, name: str) -> Floats:
    values = numbers(raw, name)
    raw.refuse(name, np.floor(values) < values, "a whole number, as this vendor writes them")
    return values


def name_columns(raw: RawTable, vendors: list[Vendor]) -> Vendor:
    """Return the first of ``vendors`` that fits, having given its names to columns without a header."""
    for vendor in vendors:
        if raw.has_header and not vendor.scale:
            return vendor
        if names := vendor.column_names(raw):
            raw.columns = dict(
                zip([*names, *list(raw.columns)[len(names) :]], raw.columns.values(), strict=True)
            )
            return vendor
    layouts = [", ".join(re.findall(r"(\w+):", layout)) for vendor in vendors for layout in vendor.layouts]
    expected = f"rows of ({') or ('.join(layouts)})" if layouts else "a header"
    found = "a header" if raw.has_header else f"{shown(','.join(raw.cells(0)))} in {raw.place(0)}"
    raise InputError(
        f"format={vendors[0].format!r} expects {expected}, but {raw.origin} has {found}. Leave format out, "
        "or name the columns with columns=."
    )
