"""From bytes in any encoding to blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Callable, Iterator
from typing import IO

from uhfmodels._ext.ticks_rows import count_lines, without_returns
from uhfmodels.base.errors import InputError, warn

BLOCK = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# Western text has an accent or a sign here and there. Other scripts give runs of them, or rarer signs.
_WESTERN = re.compile("[À-ÖØ-öø-ÿŠšŽžŒœ€£¥§°µ®©\xa0\u2013\u2014\u2018\u2019“”]{1,2}")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def find_encoding(start: bytes, given: str | None) -> str | None:
    """Return the encoding that the first bytes show, or else the one given."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if given is None and len(start) >= 8:
        # In UTF-16, every second byte of ASCII text is zero, and hardly any other.
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.05 * len(start):
            return "utf-16-le" if odd > even else "utf-16-be"
    return given


def is_binary(start: bytes) -> bool:
    """Whether this is a tar archive, or has more control characters than stray into text."""
    return start[257:262] == b"ustar" or len(_CONTROL.findall(start)) > max(3, 0.02 * len(start))


def read_lines(stream: IO[bytes], size: int) -> bytes:
    """Read some bytes and the rest of their last line, which spares `text_blocks` a copy."""
    start = stream.tell()
    stream.seek(start + size)
    size += len(stream.readline(size))
    stream.seek(start)
    return stream.read(size)


def text_blocks(
    read: Callable[[int], bytes], origin: str, encoding: str | None, max_line: int | None
) -> Iterator[tuple[int, bytes]]:
    """Yield the number of a block's first line and its lines, each of which ends in one line feed."""
    decoder = codecs.getincrementaldecoder(encoding)() if encoding not in (None, "utf-8") else None
    line = 1
    rest = b""
    warned = False
    while True:
        data = read(BLOCK)
        at_end = not data
        if decoder:
            try:
                data = decoder.decode(data, at_end).encode()
            except UnicodeError as error:
                before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
                raise _undecodable(line + before.count(b"\n"), origin, encoding) from None
        if at_end:
            data = (rest + data).rstrip(b"\x1a")  # the end-of-file mark of old Windows programs
            data += b"\n" if data else b""
            rest = b""
        block, rest = _whole_lines(rest, data)
        if max_line:
            _check_lengths(block, line, origin, max_line)
            if len(rest) > max_line:
                _check_lengths(rest, line + count_lines(block), origin, max_line)
        if not block.isascii():
            block, guess = _as_utf8(block, line, origin, encoding)
            if guess and not warned:
                warn(guess)
                warned = True
        if block:
            yield line, block
            line += count_lines(block)
        if at_end:
            return


def _whole_lines(rest: bytes, data: bytes) -> tuple[bytes, bytes]:
    """Return the lines that ``data`` completes, and the start of the next. The text is copied seldom."""
    # A last carriage return waits, since it may have its line feed in the next block.
    if rest.endswith(b"\r"):
        rest = rest[:-1]
        data = b"\r" + data
    cut = data.rfind(b"\n") + 1
    cut = max(cut, data.rfind(b"\r", cut, -1) + 1)
    if not cut:
        return b"", rest + data
    lines = memoryview(data)[:cut]
    if b"\r" in data:
        return without_returns(rest, lines), data[cut:]
    return (b"".join((rest, lines)) if rest else data[:cut]), data[cut:]


def _check_lengths(data: bytes, line: int, origin: str, max_line: int) -> None:
    start = 0
    size = len(data) - data.endswith(b"\r")
    while size - start > max_line:
        end = data.rfind(b"\n", start, start + max_line + 1)
        if end < 0:
            raise InputError(
                f"The limit of {max_line:,} bytes a line is passed in line "
                f"{line + count_lines(data[:start])} of {origin}. If the line is sound, raise max_line."
            )
        start = end + 1


def _as_utf8(block: bytes, line: int, origin: str, encoding: str | None) -> tuple[bytes, str | None]:
    """Return valid UTF-8, and a warning if some letters had to be taken for Western European ones."""
    text = block.decode(errors="surrogateescape").removeprefix("\ufeff").replace("\n\ufeff", "\n")
    guess = None

    def recode(invalid: re.Match[str]) -> str:
        nonlocal guess
        letters = invalid[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
        beside = text[max(invalid.start() - 1, 0) : invalid.start()] + text[invalid.end() : invalid.end() + 1]
        in_place = beside.isascii() and (
            len(letters) == 1 or "\xa0" in letters or any(map(str.isalpha, beside))
        )
        if encoding or not (in_place and _WESTERN.fullmatch(letters)):
            raise _undecodable(line + text.count("\n", 0, invalid.start()), origin, encoding)
        # A no-break space is the same byte in every Windows code page of one byte a letter.
        if guess is None and letters != "\xa0":
            number = line + text.count("\n", 0, invalid.start())
            guess = (
                f"The text of {origin} is not UTF-8 and was read as cp1252, which gives {letters!r} in line "
                f"{number}. Pass encoding='cp1252' to confirm this, or name another code page."
            )
        return letters

    return _NOT_UTF8.sub(recode, text).encode(), guess


def _undecodable(line: int, origin: str, encoding: str | None) -> InputError:
    return InputError(
        f"The text in line {line} of {origin} is not {(encoding or 'utf-8').upper()}. Name the file's code "
        "page with encoding=, such as 'cp1252', 'cp1251', 'gbk' or 'cp932'."
    )
