"""From paths, patterns, archives and open files to the unpacked bytes of each file."""

import bz2
import errno
import fnmatch
import glob
import gzip
import io
import os
import re
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from lzma import LZMAError, LZMAFile
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias, cast
from urllib.parse import unquote
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import pandas as pd
import pyarrow as pa
from isal import igzip_lib

from uhfmodels.base.aliases import File, TableLike
from uhfmodels.base.errors import InputError

Source: TypeAlias = "File | IO[str] | TableLike | pd.Series | Iterable[Source]"
Read: TypeAlias = Callable[[int], bytes]

MAX_BYTES = 4 * 10**9
CELL_BYTES = 8  # the least that a cell of a table takes, also an empty one
# Ticks pack 5 to 30 times. What swells far more is refused before the whole limit is unpacked.
_MAX_RATIO = 200
_ALWAYS_ALLOWED = 10**8
_CHUNK = 1 << 22
_IN_MEMORY = 1 << 26  # more than this is unpacked into a temporary file
_DAMAGE: tuple[Any, ...] = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    LZMAError,
    struct.error,
    BadZipFile,
    zlib.error,
    igzip_lib.IsalError,
)
_NOTES = re.compile(r"\.(txt|md|pdf|html?|checksum)$|^(readme|licen[cs]e)", re.IGNORECASE)
_TABLES = re.compile(r"\.(csv|tsv|jsonl?|ndjson|parquet|feather|dbn|xlsx)(\.\w+)?$", re.IGNORECASE)
ZIP = b"PK\x03\x04"
WORKBOOK = "xl/workbook.xml"  # the member that makes a zip an xlsx


class _Unread(io.RawIOBase):
    """An open file that is read only once, though one can go back within its first chunk."""

    def __init__(self, start: bytes, chunks: Iterator[bytes]) -> None:
        self._chunk = io.BytesIO(start)
        self._chunks = chunks
        self._passed = 0

    def read(self, size: int = -1) -> bytes:
        content = self._chunk.read(size)
        while len(content) != size and (chunk := next(self._chunks, None)):
            self._passed = self.tell()
            self._chunk = io.BytesIO(chunk)
            content += self._chunk.read(size - len(content))
        return content

    def tell(self) -> int:
        return self._passed + self._chunk.tell()

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        if self._passed:
            raise InputError("source is an open file, but must be read twice. Pass its path, or dayfirst=.")
        return self._chunk.seek(position, whence)

    def close(self) -> None:
        """It stays open for the next reader."""


@dataclass(frozen=True)
class Part:
    """One file, one member of a zip, or one table in memory."""

    path: Path | None = None
    content: bytes | None = None
    unread: _Unread | None = None
    member: str | None = None
    member_size: int = 0
    frame: Any = None
    is_decoded: bool = False
    max_bytes: int | None = None
    # Whether only some symbols or times are wanted. Where a file can be streamed, the limit is then on those.
    is_filtered: bool = False
    # For a file of a partitioned folder, the columns that its path gives.
    partition: tuple[tuple[str, str], ...] | None = None

    @cached_property
    def names(self) -> list[str]:
        """The names that may tell the vendor, symbol and date, innermost first."""
        names = [PurePosixPath(self.member).name] if self.member else []
        return [*names, self.path.name] if self.path else names

    @cached_property
    def full_name(self) -> str:
        """The folders and names, outermost first."""
        return "/".join([*(self.path.absolute().parent.parts if self.path else ()), *reversed(self.names)])

    @property
    def origin(self) -> str:
        return " in ".join(map(repr, self.names)) or "source"

    def sibling(self, old: str, new: str) -> "Part | None":
        """The file beside this one that has ``new`` in its name for ``old``."""
        if self.member and old in self.member:
            member = new.join(self.member.rsplit(old, 1))
            with self.open() as stream:
                if member in ZipFile(stream).namelist():
                    return replace(self, member=member)
        if self.path and old in self.path.name:
            path = self.path.with_name(new.join(self.path.name.rsplit(old, 1)))
            if path.is_file():
                return _members(
                    _from_path(path, Part(max_bytes=self.max_bytes, is_filtered=self.is_filtered)), None
                )[0]
        return None

    def open(self) -> IO[bytes]:
        if self.unread:
            self.unread.seek(0)
            return cast(IO[bytes], self.unread)
        if self.content is not None:
            return io.BytesIO(self.content)
        assert self.path is not None
        return self.path.open("rb")

    def check_size(self, size: int, packed: int | None = None) -> None:
        """Refuse content of ``size`` bytes that is past the limit; ``packed`` is its size when compressed."""
        limit = self.max_bytes or MAX_BYTES
        if self.max_bytes is None and packed is not None:
            limit = min(limit, max(_ALWAYS_ALLOWED, _MAX_RATIO * packed))
        if size > limit:
            raise InputError(
                f"The content of {self.origin} {'is' if packed is None else 'unpacks to'} more than the "
                f"limit of {limit:,} bytes. If that is expected and memory allows, raise max_bytes."
            )

    def check_kept(self, size: float) -> None:
        limit = self.max_bytes or MAX_BYTES
        if size > limit:
            raise InputError(
                f"What is kept of {self.origin} is more than the limit of {limit:,} bytes. Choose less with "
                "symbol=, start= and end=; or, if memory allows, raise max_bytes."
            )


def find_parts(source: Source, blank: Part, member: str | None) -> list[Part]:
    """List what a ``source`` argument stands for, each a ``blank`` with its place filled in."""
    if isinstance(source, pd.DataFrame | pd.Series | pa.Table) or hasattr(source, "to_arrow"):
        return [Part(frame=source)]
    if isinstance(source, str | os.PathLike):
        if os.path.isdir(folder := os.path.expanduser(source)):
            return _partitions(Path(folder), blank)
        return [part for path in _paths(source) for part in _members(_from_path(path, blank), member)]
    if hasattr(source, "read"):
        return _members(_from_stream(_chunks(source), getattr(source, "name", None), blank), member)
    if isinstance(source, bytes | Mapping) or not isinstance(source, Iterable):
        raise InputError(
            "source must be a path, a pattern, an open file, a pandas or polars DataFrame, or a list of "
            f"those, not a {type(source).__name__}."
        )
    parts = [part for item in source for part in find_parts(item, blank, member)]
    if not parts:
        raise InputError("source is an empty list. Check the pattern or folder that it came from.")
    return parts


def _paths(source: str | os.PathLike[str]) -> list[Path]:
    name = os.path.expanduser(os.fsdecode(source))
    if "\n" in name or "\0" in name:
        raise InputError("source must be a path, but looks like a file's content. Wrap it in io.StringIO.")
    if os.path.exists(name) or not re.search(r"[*?[]", name):
        return [Path(name)]
    found = [Path(path) for path in sorted(glob.glob(name, recursive=True)) if os.path.isfile(path)]
    if not found:
        raise FileNotFoundError(errno.ENOENT, "No file matches the pattern", name)
    return found


def _partitions(folder: Path, blank: Part) -> list[Part]:
    """The Parquet files of a folder, whose subfolders may be named like ``symbol=IBM``."""
    parts = []
    for path in sorted(folder.rglob("*.parquet")):
        steps = path.relative_to(folder).parts
        if path.is_file() and not any(step.startswith((".", "_")) for step in steps):
            pairs = [step.partition("=") for step in (folder.name, *steps[:-1]) if "=" in step]
            keys = tuple((unquote(key), unquote(value)) for key, _, value in pairs)
            parts.append(replace(_from_path(path, blank), partition=keys))
    if not parts:
        pattern = str(folder / "*.csv")
        raise InputError(
            f"source is a folder without Parquet files. Name its files with a pattern: {pattern!r}."
        )
    return parts


def _from_path(path: Path, blank: Part) -> Part:
    if path.is_file():
        part = replace(blank, path=path)
        if not part.is_filtered:
            part.check_size(path.stat().st_size)
        return part
    return _from_stream(_piped(path), str(path), blank)


def _piped(path: Path) -> Iterator[tuple[bytes, bool]]:
    with path.open("rb") as pipe:
        yield from _chunks(pipe)


def _from_stream(chunks: Iterator[tuple[bytes, bool]], name: object, blank: Part) -> Part:
    part = replace(blank, path=Path(name) if isinstance(name, str) and name else None)
    content = io.BytesIO()
    for chunk, is_decoded in chunks:
        part = replace(part, is_decoded=is_decoded)
        content.write(chunk)
        if not part.is_filtered or content.getbuffer()[: len(ZIP)] == ZIP:
            part.check_size(content.tell())
        elif content.tell() >= _CHUNK:
            return replace(part, unread=_Unread(content.getvalue(), (chunk for chunk, _ in chunks)))
    return replace(part, content=content.getvalue())


def _chunks(stream: Any) -> Iterator[tuple[bytes, bool]]:
    """Yield an open file's bytes, and whether it gave them as text."""
    try:
        while chunk := stream.read(_CHUNK):
            yield (chunk.encode(errors="surrogateescape"), True) if isinstance(chunk, str) else (chunk, False)
    except UnicodeError as error:
        raise InputError(f"source cannot be decoded ({error}). Pass its path or open it as binary.") from None


@contextmanager
def damage(part: Part, *others: type[Exception]) -> Iterator[None]:
    """Report what a library raises on a broken file as our own error."""
    broken: tuple[type[Exception], ...] = (*_DAMAGE, *others)
    try:
        yield
    except InputError:
        raise
    except broken as error:
        cause = " ".join(str(error).split())[:150]
        raise InputError(
            f"The content of {part.origin} is damaged, cut short or locked ({cause!r}). Get a new copy."
        ) from error


def open_zip(stream: IO[bytes], part: Part) -> ZipFile:
    """Return the archive, if the sizes that it declares are within the limit."""
    with damage(part):
        archive = ZipFile(stream)
    if not part.is_filtered:
        part.check_size(sum(entry.file_size for entry in archive.infolist()), stream.seek(0, os.SEEK_END))
    return archive


def _members(part: Part, member: str | None) -> list[Part]:
    """The tables of a zip, without the notes that vendors put beside them; any other file as it is."""
    with part.open() as stream:
        entries = open_zip(stream, part).infolist() if stream.read(4) == ZIP else None
    sizes = {entry.filename: entry.file_size for entry in entries or ()}
    names = sorted(sizes)
    if entries is None or WORKBOOK in names:
        return [part]
    if {"content.xml", "xl/workbook.bin"} & set(names):
        raise InputError(f"The workbook {part.origin} is of a kind that is not read. Save it as xlsx or CSV.")
    files = {name: PurePosixPath(name).name for name in names if not name.endswith("/")}
    files = {name: base for name, base in files.items() if "__MACOSX" not in name and base[:1] != "."}
    if member is not None:
        chosen = [name for name, base in files.items() if member in (name, base)]
        chosen = chosen or [name for name in files if fnmatch.filter([name, files[name]], member)]
        if not chosen:
            raise InputError(f"member {member!r} is not in {part.origin}. Choose from {list(files)[:20]}.")
        return [replace(part, member=name, member_size=sizes[name]) for name in chosen]
    if any(map(_TABLES.search, files.values())):
        files = {name: base for name, base in files.items() if not _NOTES.search(base)}
    if not files:
        raise InputError(f"The zip {part.origin} holds no files. Get a new copy.")
    return [replace(part, member=name, member_size=sizes[name]) for name in files]


@contextmanager
def unpacked(part: Part) -> Iterator[IO[bytes]]:
    """Yield the part's bytes, seekable. They are unpacked first, so that no excess is ever parsed."""
    with ExitStack() as stack:
        stream = stack.enter_context(part.open())
        if part.member:
            with damage(part):
                archive = ZipFile(stream)
                member = stack.enter_context(archive.open(part.member))
            # zipfile gives no more than the declared size.
            part.check_size(archive.getinfo(part.member).file_size, stream.seek(0, os.SEEK_END))
            stream = spool(iter(partial(member.read, _CHUNK), b""), stack, part)
        elif part.unread:
            stream = spool(iter(partial(stream.read, _CHUNK), b""), stack, part, part.check_size)
        whole = stream.seek(0, os.SEEK_END)
        if inner := _decompressor(stream):
            check = partial(_check_growth, stream, whole, part)
            stream = spool(iter(partial(inner.read, _CHUNK), b""), stack, part, check)
        yield stream


@contextmanager
def streamed(part: Part) -> Iterator[tuple[Read, bool]]:
    """Yield a function that unpacks the part's next bytes, and whether more than a zip packs them."""
    with ExitStack() as stack:
        stream = packed = stack.enter_context(part.open())
        with damage(part):
            if part.member:
                archive = ZipFile(packed)
                stream = stack.enter_context(archive.open(part.member))
            inner = _decompressor(stream)
            source = (inner or stream).read
            if part.member and not inner and archive.getinfo(part.member).compress_type == ZIP_DEFLATED:
                source = _inflater(archive, archive.getinfo(part.member), stack)
        total = 0

        def read(size: int) -> bytes:
            nonlocal total
            with damage(part):
                chunk = source(size)
            total += len(chunk)
            if part.is_filtered and total > _MAX_RATIO * packed.tell():
                part.check_size(total, packed.tell())
            return chunk

        yield read, inner is not None


def _inflater(archive: ZipFile, entry: ZipInfo, stack: ExitStack) -> Read:
    """Return a function that reads a deflated member, nearly three times as fast as zipfile does."""
    stored = copy(entry)
    stored.compress_type = ZIP_STORED
    stored.file_size = entry.compress_size
    del stored.CRC  # it is that of the unpacked bytes
    packed = stack.enter_context(archive.open(stored))
    inflater = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP_NO_HDR)
    left = entry.file_size

    def read(size: int) -> bytes:
        nonlocal left
        chunks = []
        size = min(size, left)
        while size and not inflater.eof:
            content = packed.read(size) if inflater.needs_input else b""
            chunks.append(inflater.decompress(content, size))
            if not (content or chunks[-1]) and inflater.needs_input:
                break
            size -= len(chunks[-1])
            left -= len(chunks[-1])
        if (size or not left) and inflater.crc != entry.CRC:
            raise BadZipFile(f"Bad CRC-32 for file {entry.filename!r}")
        return b"".join(chunks)

    return read


def _check_growth(packed: IO[bytes], whole: int, part: Part, size: int) -> None:
    """Judge by the share unpacked so far, so that a refusal need not wait for the limit."""
    used = max(packed.tell(), 1)
    part.check_size(size, used)
    if size > _ALWAYS_ALLOWED:
        # Half, since the rest of the file may be packed less tightly.
        part.check_size(size * whole // used // 2, whole)


def _decompressor(stream: IO[bytes]) -> Any:
    """The first bytes tell the compression, since names can mislead."""
    stream.seek(0)
    magic = stream.read(6)
    stream.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream, mode="rb")
    if magic.startswith(b"BZh"):
        return bz2.BZ2File(stream)
    if magic == b"\xfd7zXZ\x00":
        return LZMAFile(stream)
    if magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18":
        return pa.CompressedInputStream(stream, "zstd")
    return None


def spool(
    chunks: Iterator[bytes], stack: ExitStack, part: Part, check: Callable[[int], None] | None = None
) -> IO[bytes]:
    """Return the chunks as a file, which is on disk if they are many."""
    target: IO[bytes] = io.BytesIO()
    while True:
        with damage(part):
            chunk = next(chunks, None)
        if chunk is None:
            target.seek(0)
            return target
        if check:
            check(target.tell() + len(chunk))
        if isinstance(target, io.BytesIO) and target.tell() >= _IN_MEMORY:
            chunk = target.getvalue() + chunk
            target = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        target.write(chunk)
