"""Which kind of file a part is. Its content tells, since names can mislead."""

import re
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import IO

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.io.formats.columnar import ARROW, PARQUET, from_columnar
from uhfmodels.ticks.io.formats.decoding import find_encoding, is_binary, read_lines, text_blocks
from uhfmodels.ticks.io.formats.delimited import read_delimited
from uhfmodels.ticks.io.formats.foreign import DBN, STATISTICAL, dbn_as_csv, from_statistical
from uhfmodels.ticks.io.formats.frames import from_frame
from uhfmodels.ticks.io.formats.json_records import filter_json_lines, from_json, is_json_lines
from uhfmodels.ticks.io.formats.sources import ZIP, Part, Read, spool, streamed, unpacked
from uhfmodels.ticks.io.formats.workbooks import XLS, from_workbook
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import Label, RawTable

_START = 2048  # bytes, which tell the kind
# JSON is filtered as it is read if its first record ends within the first size. The second bounds the others.
_FIRST_RECORD = 1 << 18
_LONGEST_RECORD = 1 << 24
# A comment or a code fence above JSON is a fault in JSON, not the title of a delimited file.
_JSON = re.compile(r'(\s*(//|#|```).*\n)?\s*(\{\s*["}]|\[\s*([\[{\]]|-?\d[^\]\n]*,|"))')
_UNREAD = {
    "HDF5": rb"\x89HDF",
    "a pickle, which could run code": rb"\x80[\x02-\x05]",
    "an SQLite database": rb"SQLite format",
    "a DuckDB database": rb".{8}DUCK",
    "Feather of version 1": rb"FEA1",
    "ORC": rb"ORC[\x00-\x1f]",
    "Avro": rb"Obj\x01",
    "a NumPy array": rb"\x93NUMPY",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "an SPSS file": rb"\$FL[23]",
    "a kdb+ table": rb"\xff\x01[bc]|kxzipped",
    "a Sierra Chart file (scid)": rb"SCID",
    "a packet capture": rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}M<\+\x1a",
    "a PDF": rb"%PDF",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar",
    "packed with LZ4": rb"\x04\x22\x4d\x18",
    "packed with LZMA, as Dukascopy's bi5 is": rb"\x5d\0\0[^\0]?.\0",
}
_BINARY = (PARQUET, *ARROW, ZIP, XLS, *DBN)


def raw_tables(part: Part, options: Options, label: Label) -> list[RawTable]:
    """Parse a part, and ``label`` each of its tables that has rows."""
    if part.frame is not None:
        return _labelled([from_frame(part.frame, part.origin, options)], label)
    # The size of a zip's member has been checked, unless it is compressed once more.
    if part.is_filtered or part.member:
        with streamed(part) as (read, is_compressed):
            start = read(_START)
            if part.is_filtered and _is_json(start, part, options):
                start += read(_FIRST_RECORD)
                if is_json_lines(_opening(start, part, options)):
                    options = replace(options, max_line=max(options.max_line, _LONGEST_RECORD))
                    encoding = _encoding(start[:_START], part, options)
                    blocks = text_blocks(_rewound(start, read), part.origin, encoding, options.max_line)
                    return [filter_json_lines(blocks, part, options, label)]
            elif (part.is_filtered or not is_compressed) and _is_delimited(start, part, options):
                size = 0 if part.is_filtered else part.member_size
                return [_from_text(_rewound(start, read), start, size, part, options, label)]
    with unpacked(part) as stream:
        return _from_file(stream, part, options, label)


def _from_file(stream: IO[bytes], part: Part, options: Options, label: Label) -> list[RawTable]:
    start = stream.read(_START)
    size = stream.seek(0, 2)
    stream.seek(0)
    if start.startswith((PARQUET, *ARROW)):
        return [from_columnar(stream, size, part, options, label)]
    # The other kinds are read whole.
    part = replace(part, is_filtered=False)
    part.check_size(size)
    if _is_delimited(start, part, options):
        return [_from_text(partial(read_lines, stream), start, size, part, options, label)]
    if start.startswith(DBN):
        with ExitStack() as stack:
            text = spool(dbn_as_csv(stream, part), stack, part, part.check_size)
            return _from_file(text, part, options, label)
    if start.startswith((ZIP, XLS)):
        return _labelled(from_workbook(stream, size, part, options), label)
    if kind := STATISTICAL.match(start):
        return _labelled([from_statistical(stream, size, str(kind.lastgroup), part, options)], label)
    blocks = text_blocks(stream.read, part.origin, _encoding(start, part, options), None)
    return _labelled([from_json(b"".join(block for _, block in blocks).decode().rstrip(), part)], label)


def _rewound(start: bytes, read: Read) -> Read:
    """Return a function that reads the ``start`` again."""
    waiting = [start]
    return lambda size: waiting.pop() + read(size) if waiting else read(size)


def _labelled(tables: list[RawTable], label: Label) -> list[RawTable]:
    for raw in filter(len, tables):
        label(raw)
    return tables


def _encoding(start: bytes, part: Part, options: Options) -> str | None:
    return "utf-8" if part.is_decoded else find_encoding(start, options.encoding)


def _opening(start: bytes, part: Part, options: Options) -> str:
    return start.decode(_encoding(start[:_START], part, options) or "utf-8", errors="ignore").removeprefix(
        "\ufeff"
    )


def _is_json(start: bytes, part: Part, options: Options) -> bool:
    return not (start.startswith(_BINARY) or STATISTICAL.match(start) or _is_delimited(start, part, options))


def _is_delimited(start: bytes, part: Part, options: Options) -> bool:
    """False for the other kinds that are read; what is not read is refused."""
    if start.startswith(_BINARY) or STATISTICAL.match(start):
        return False
    opening = _opening(start, part, options)
    kind = None
    if re.match(b"|".join(_UNREAD.values()), start, re.DOTALL):
        kind = next(kind for kind, magic in _UNREAD.items() if re.match(magic, start, re.DOTALL))
    if kind or is_binary(opening.encode()):
        raise InputError(
            f"The content of {part.origin} is {kind or 'not text, nor of a binary format that is known'}. "
            "Unpack or convert it, or load it with pandas and pass the table."
        )
    return not _JSON.match(opening)


def _from_text(read: Read, start: bytes, size: int, part: Part, options: Options, label: Label) -> RawTable:
    """Parse a file, whose ``start`` tells the encoding."""
    if options.sheet is not None:
        raise InputError(f"sheet was given, but {part.origin} is text. Leave it out; member= is for zips.")
    blocks = text_blocks(read, part.origin, _encoding(start, part, options), options.max_line)
    return read_delimited(blocks, size, part, options, label)
