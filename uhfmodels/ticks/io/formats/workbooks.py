"""Excel's workbooks."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import IO

import numpy as np

from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.options import choice
from uhfmodels.ticks.io.formats.foreign import optional_library
from uhfmodels.ticks.io.formats.frames import as_cell, from_rows
from uhfmodels.ticks.io.formats.sources import CELL_BYTES, WORKBOOK, Part, damage, open_zip
from uhfmodels.ticks.io.header import HEAD_ROWS, TRAILER_ROWS, Header, count_filled, find_header, is_trailer
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import RawTable
from uhfmodels.ticks.names import candidates

XLS = b"\xd0\xcf\x11\xe0"
_ROWS_OF_NOTES = 20  # a sheet of no more is left out without a warning
_DAYS_TO_1904 = 1462  # old Macs count serial numbers from 1904
_RECORD_1904 = b"\x22\0\x02\0\x01\0\x0e\0\x02\0"  # how an xls says so, with the start of the next record
_SECURITY = re.compile(r".+ (Equity|Index|Comdty|Curncy|Govt|Corp)")  # as Bloomberg names them

# The rows of a sheet that have content, by their numbers.
Rows = dict[int, list[str]]


def from_workbook(stream: IO[bytes], size: int, part: Part, options: Options) -> list[RawTable]:
    """Every sheet that has a header of ticks, or else the first that has data."""
    is_old = stream.read(len(XLS)) == XLS
    stream.seek(0)
    content, shift = (_xls_sheets if is_old else _xlsx_sheets)(stream, size, part, options)
    sheets = {}
    for title, rows in content.items():
        head = list(rows.values())[:HEAD_ROWS]
        width = max(map(len, head), default=0)
        part.check_size(CELL_BYTES * width * sum(len(row) > 1 for row in head), size)
        if header := find_header([row + [""] * (width - len(row)) for row in head], options):
            sheets[title] = header
    if not sheets:
        raise InputError(f"No sheet of {part.origin} has a header or ticks. Check that it is the right file.")
    chosen = [title for title, header in sheets.items() if header.names_time] or list(sheets)[:1]
    for title, header in sheets.items():
        if title not in chosen and (count := len(content[title]) - header.start) > _ROWS_OF_NOTES:
            warn(
                f"The {count:,} rows of sheet {title!r} of {part.origin} were left out: they have no time "
                "column."
            )
    tables = [_from_sheet(content[title], sheets[title], title, size, part) for title in chosen]
    return [replace(raw, serial_shift=shift) for raw in tables]


def _from_sheet(content: Rows, header: Header, title: str, size: int, part: Part) -> RawTable:
    rows = list(content.values())[header.start :]
    for _ in range(TRAILER_ROWS):
        if rows and is_trailer(rows[-1], rows[0]):
            rows.pop()
    # Cells to the right of the header are notes in the margin, and stay as columns without a name.
    width = max(map(len, (header.cells, *rows)))
    part.check_size(CELL_BYTES * width * len(rows), size)
    cells = header.cells and header.cells + [""] * (width - len(header.cells))
    lines = np.array(list(content)[header.start : header.start + len(rows)], dtype=np.int64)
    raw = from_rows(rows, cells, f"sheet {title!r} of {part.origin}", "row", lines)
    above = [cell for row in list(content.values())[: header.start] for cell in row]
    security = next(filter(_SECURITY.fullmatch, [*above, title]), None)
    return replace(raw, symbol=None if candidates(raw.columns, "symbol") else header.symbol or security)


def _wanted(titles: list[str], options: Options) -> list[str]:
    return titles if options.sheet is None else [choice("sheet", options.sheet, titles)]


def _cells(
    sheets: Iterator[tuple[str, Iterable[Sequence[object]]]], size: int, part: Part
) -> dict[str, Rows]:
    """Write the values as text, and count them as they come, since a small file can stand for very many."""
    content: dict[str, Rows] = {}
    total = 0
    for title, rows in sheets:
        content[title] = {}
        for number, values in enumerate(rows, 1):
            row = [as_cell(value) for value in values]
            total += max(CELL_BYTES * len(row), sum(map(len, row)))
            part.check_size(total, size)
            if length := count_filled(row):
                content[title][number] = row[:length]
    return content


def _xlsx_sheets(stream: IO[bytes], size: int, part: Part, options: Options) -> tuple[dict[str, Rows], int]:
    import openpyxl

    if WORKBOOK not in open_zip(stream, part).namelist():
        raise InputError(f"The content of {part.origin} is a zip inside an archive. Unpack it first.")
    with damage(part, LookupError, SyntaxError, TypeError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        titles = _wanted([sheet.title for sheet in book.worksheets], options)
        sheets = ((title, book[title].iter_rows(values_only=True)) for title in titles)
        return _cells(sheets, size, part), _DAYS_TO_1904 if book.epoch.year == 1904 else 0


def _xls_sheets(stream: IO[bytes], size: int, part: Part, options: Options) -> tuple[dict[str, Rows], int]:
    calamine = optional_library("python_calamine", "an old xls workbook", part)
    content = stream.read()
    stream.seek(0)
    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)
        titles = _wanted(book.sheet_names, options)
        sheets = ((title, book.get_sheet_by_name(title).to_python(skip_empty_area=False)) for title in titles)
        # The library applies the count from 1904 only to cells that are formatted as dates.
        return _cells(sheets, size, part), _DAYS_TO_1904 if _RECORD_1904 in content else 0
    except calamine.CalamineError:
        raise InputError(
            f"The workbook {part.origin} is a damaged old xls, or has a password. Save it as xlsx or CSV."
        ) from None
