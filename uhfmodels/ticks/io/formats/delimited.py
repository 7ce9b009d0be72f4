"""Text with one row a line and a delimiter between the cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from uhfmodels._ext.ticks_rows import count_lines
from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.formats.sources import Part
from uhfmodels.ticks.io.formats.typed_blocks import Blocks, arrow_copy, parse_plain
from uhfmodels.ticks.io.header import (
    HEAD_ROWS,
    TRAILER_ROWS,
    column_names,
    count_filled,
    count_values,
    drop_filler,
    filled,
    find_header,
    is_trailer,
)
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import Column, Label, RawTable, chunked, flags, shown, text_column
from uhfmodels.ticks.io.selection import Filter

# Commas and spaces come last, since they also occur inside numbers and times.
_DELIMITERS = "\t;|, "
_HEAD_BYTES = 1 << 18  # the layout is found from at least so much
_SPARE_ROOM = 1.25  # later rows may be shorter, and so more, than the first suggest
_SAMPLE_ROWS = 200  # they tell the vendor and the types of the columns
_TRAILER_BYTES = 1024  # a trailer may begin before a last block that is shorter
_FIXED_WIDTH_TAQ = re.compile(r"\s*N\d{8}\b.*\n\d{9,15}[A-Z]")
_END = "\x03"


@dataclass(frozen=True)
class _Layout:
    origin: str
    delimiter: str
    header: list[str]
    names: list[str]
    # The cells in the first row of data, which may end in empty ones that the header lacks.
    width: int
    first_row: list[str]
    symbol: str | None


def read_delimited(
    blocks: Iterator[tuple[int, bytes]], size: int, part: Part, options: Options, label: Label
) -> RawTable:
    """Parse blocks of lines into columns. ``size`` is the file's, from which its rows are estimated."""
    head = b""
    for _, block in blocks:
        head += block
        if len(head) >= _HEAD_BYTES and count_lines(head) > 3:
            break
    layout, skipped = _find_layout(head, part.origin, options)
    head = head[sum(map(len, islice(io.BytesIO(head), skipped))) :]
    blocks = _without_trailer(chain([(skipped + 1, head)], blocks), layout)
    first = next(blocks)
    opening = b"".join(islice(io.BytesIO(first[1]), _SAMPLE_ROWS))
    sample = RawTable(part.origin, dict.fromkeys(layout.names), [], has_header=bool(layout.header))
    sample = replace(sample, delimiter=layout.delimiter, symbol=layout.symbol)
    sample = _parse_block(opening, first[0], layout, sample)[0]
    drop_filler(sample, layout.header)
    if len(sample):
        label(sample)
    parsed = Blocks(sample, options, int(_SPARE_ROOM * size * len(sample) / max(len(opening), 1)))
    open_line, open_row = 0, b""
    keep = Filter(part, options) if part.is_filtered else None
    for line, block in chain([first], blocks):
        if open_row:
            line = open_line
            block = open_row + block
        elif parsed.add_plain(block, line, keep):
            continue
        rows, open_line, open_row = _parse_block(block, line, layout, sample)
        if len(open_row) > options.max_line:
            break
        parsed.conform(rows, layout.header)
        if keep:
            keep(rows, len(block))
        parsed.append(rows)
    if open_row:
        raise _open_quote(open_line, part.origin)
    raw = parsed.join()
    if len(raw) and not len(sample):
        label(raw)
    return raw


def _without_trailer(blocks: Iterator[tuple[int, bytes]], layout: _Layout) -> Iterator[tuple[int, bytes]]:
    """Leave out the remarks with which vendors close a file, such as IQFeed's "!ENDMSG!"."""
    line, held = next(blocks)
    for later, block in blocks:
        if len(block) < _TRAILER_BYTES:
            held += block
        else:
            yield line, held
            line, held = later, block
    end = len(held)
    for _ in range(TRAILER_ROWS):
        start = held.rfind(b"\n", 0, max(end - 1, 0)) + 1
        row = _split(held[start:end].decode().rstrip("\n"), layout.delimiter)
        if held.count(b'"', start, end) % 2 or not is_trailer(row, layout.first_row):
            break
        end = start
    yield line, held[:end]


def _split(line: str, delimiter: str) -> list[str]:
    if line and '"' not in line and " " not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return line.split(delimiter)


def _find_layout(head: bytes, origin: str, options: Options) -> tuple[_Layout, int]:
    """Return the layout and the number of lines above the data."""
    text = b"".join(islice(io.BytesIO(head), HEAD_ROWS)).decode()
    lines = text.split("\n")[:-1]
    if not any(map(filled, ([line] for line in lines))):
        raise InputError(f"The content of {origin} is empty. Check the download or export that made it.")
    if _FIXED_WIDTH_TAQ.match("\n".join(lines[:2])):
        raise InputError(
            f"The content of {origin} is Daily TAQ of fixed width, which is not read. Load it with "
            "pandas.read_fwf, by NYSE's specification for its year, and pass the table."
        )
    found = []
    for delimiter in _DELIMITERS:
        if delimiter != "," and delimiter not in text:
            continue
        is_bare = all(lines) and not any(sign in f"\n{text}" for sign in ('"', "\n ", delimiter + " "))
        rows = list(map(str.split if is_bare else _split, lines, repeat(delimiter)))
        if header := find_header(rows, options):
            row = next((row for row in rows[header.start :] if filled(row)), [])
            splits = len(header.cells or row) > 1
            # A title in plain words can pass for a header that is split at spaces.
            sure = header.fits_rows and header.names_time and delimiter != " "
            divides = splits and (header.known_names > 0 or count_values(row) > 1)
            found.append(((sure, header.fits_rows, divides, header.score), delimiter, header, rows))
            # Rows of values from the first line on leave nothing for another delimiter to find.
            if divides and not (header.cells or header.start) and len(set(map(len, rows))) == 1:
                break
    if not found:
        start = shown(next(line for line in lines if filled([line])))
        raise InputError(
            f"No header and no ticks are in the first {HEAD_ROWS} lines of {origin}, which starts with "
            f"{start}. Check that it is the right file."
        )
    _, delimiter, header, rows = max(found, key=lambda candidate: candidate[0])
    first = next(filter(filled, rows[header.start :]), [])
    alike = (row for row in rows[header.start :] if len(row) == len(first))
    cells = header.cells or [""] * (
        len(first) if count_filled(first) == len(first) else max(map(count_filled, alike))
    )
    names = column_names(cells, origin)
    width = max(len(cells), len(first))
    return _Layout(origin, delimiter, header.cells, names, width, first, header.symbol), header.start


def _parse_block(block: bytes, line: int, layout: _Layout, like: RawTable) -> tuple[RawTable, int, bytes]:
    """Return the rows, and the line number and text of a last row whose quote is still open."""
    plain = parse_plain(block, count_lines(block), layout.delimiter, [pa.string()] * len(layout.names), [])
    columns = list(map(chunked, plain)) if plain else _parse_regular(block, layout)
    if columns is None:
        return _parse_by_row(block, line, layout, like)
    return like.with_rows(columns, range(line, line + len(columns[0]))), 0, b""


def _parse_regular(block: bytes, layout: _Layout) -> list[Column] | None:
    """Parse with pyarrow if each line is one row of the usual width."""
    quoted = b'"' in block
    if quoted and (block.count(b'"') % 2 or layout.delimiter.encode() + b' "' in block):
        return None
    if layout.delimiter == " " and (b"  " in block or b"\n " in block or block.startswith(b" ")):
        return None
    kinds = {str(place): pa.string() for place in range(layout.width)}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(arrow_copy(block)),
            pyarrow.csv.ReadOptions(column_names=list(kinds), use_threads=False, block_size=len(block) + 1),
            pyarrow.csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=kinds, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    surplus = table.columns[len(layout.names) :]
    if quoted and (len(table) != count_lines(block) or "\n" in table.columns[-1][-1].as_py()):
        return None
    if any(flags(pc.not_equal(column, "")).any() for column in surplus):
        return None
    return list(table.columns[: len(layout.names)])


def _parse_by_row(block: bytes, line: int, layout: _Layout, like: RawTable) -> tuple[RawTable, int, bytes]:
    """Parse a block that has padding, line breaks in quotes, or a faulty row."""
    # A last line of our own shows whether the block ends inside quotes.
    text = io.StringIO(block.decode() + _END, newline="\n")
    reader = csv.reader(text, delimiter=layout.delimiter, skipinitialspace=True)
    width = len(layout.names)
    last = line + count_lines(block)
    rows, lines = [], []
    number = line
    open_row = b""
    try:
        for row in reader:
            following = line + reader.line_num
            if following > last:
                open_row = block.split(b"\n", number - line)[-1]
                break
            if following > number + 1 and _swallows_rows(row, layout):
                raise _open_quote(number, layout.origin)
            if len(row) == width or (len(row) > width and len(filled(row)) <= width):
                rows.append(row[:width])
                lines.append(number)
            elif filled(row) and not (layout.delimiter == "|" and row[0] == "END"):
                raise _wrong_width(row, number, layout)
            number = following
    except csv.Error:
        raise _open_quote(number, layout.origin) from None
    columns = [text_column([row[position] for row in rows]) for position in range(width)]
    return like.with_rows(columns, np.array(lines, dtype=np.int64)), number, open_row


def _swallows_rows(row: list[str], layout: _Layout) -> bool:
    """Whether text in quotes holds what look like rows, as happens between two stray quotes."""
    inner = [text.split(layout.delimiter) for cell in row for text in cell.split("\n")[1:]]
    return any(count_values(cells) and len(cells) > 1 for cells in inner)


def _open_quote(line: int, origin: str) -> InputError:
    return InputError(f"A quotation mark in line {line} of {origin} is not closed. Close or remove it.")


def _wrong_width(row: list[str], line: int, layout: _Layout) -> InputError:
    width = len(layout.names)
    remedy = "Correct or remove that row."
    if len(row) > width and layout.delimiter == ",":
        remedy += " Numbers with a decimal or thousands comma must be in quotes."
    return InputError(
        f"The number of fields is {len(row)}, not {width}, in line {line} of {layout.origin}: "
        f"{shown(layout.delimiter.join(row))}. {remedy}"
    )
