"""Parquet and Feather, a batch of rows at a time."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels.ticks.io.formats.frames import from_arrow, plain
from uhfmodels.ticks.io.formats.sources import CELL_BYTES, Part, damage
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import Column, Label, RawTable
from uhfmodels.ticks.io.selection import keep_wanted, reason_to_skip

PARQUET = b"PAR1"
ARROW = (b"ARROW1", b"\xff\xff\xff\xff")  # a file, which Feather is, and a stream
_BATCH_BYTES = 1 << 26  # about the most that a batch may decode to
_BATCH_ROWS = 1 << 18
_PREFIXED_ROWS = 1024  # text that is coded by prefixes can swell without bound
_SAMPLE_ROWS = 200  # they tell the vendor and the columns of the time
_INDEX = "__index_level_0__"  # pandas' name for an index that has none


def from_columnar(stream: IO[bytes], size: int, part: Part, options: Options, label: Label) -> RawTable:
    is_parquet = stream.read(len(PARQUET)) == PARQUET
    stream.seek(0)
    table = _Batches(size, part, options, label)
    with damage(part, pa.ArrowException):
        for batch in _parquet_batches(stream, table) if is_parquet else _arrow_batches(stream):
            table.add(batch)
    return table.join()


class _Batches:
    """The wanted rows of a file so far."""

    def __init__(self, size: int, part: Part, options: Options, label: Label) -> None:
        self.size = size
        self.part = part
        self.options = options
        self.label = label
        self.sample = RawTable(part.origin, {}, [])
        self.raw = self.sample
        self.chunks: list[list[pa.Array]] = []
        self.position = 0
        self.kept = 0

    def _named(self, batch: pa.RecordBatch) -> list[tuple[str, pa.Array]]:
        """The file's columns, with pandas' index if it is more than a count, and the keys of its folders."""
        columns = list(zip(batch.schema.names, batch.columns, strict=True))
        index = [
            ("", values)
            for name, values in columns
            if name == _INDEX and not pa.types.is_integer(values.type)
        ]
        keys = [(key, value) for key, value in self.part.partition or () if key not in batch.schema.names]
        constants = [(key, pa.repeat(value, len(batch))) for key, value in keys]
        return index + [column for column in columns if column[0] != _INDEX] + constants

    def learn(self, batch: pa.RecordBatch) -> None:
        """Find the names and the vendor from the first rows."""
        named = self._named(batch)
        self.sample = from_arrow(
            [name for name, _ in named], [values for _, values in named], self.part.origin
        )
        self.label(self.sample)
        self.raw = self.sample.with_rows(self.sample.columns.values(), range(0))
        self.chunks = [[] for _ in named]

    def add(self, batch: pa.RecordBatch) -> None:
        batch.validate(full=True)
        if not (len(batch) and batch.num_columns):
            return
        decoded = sum(map(_decoded_bytes, batch.columns))
        if not self.part.is_filtered:
            self.part.check_size(self.kept + decoded, self.size)
        step = max(len(batch) * _BATCH_BYTES // max(decoded, _BATCH_BYTES), 1)
        for start in range(0, len(batch), step):
            self._add(batch.slice(start, step))

    def _add(self, batch: pa.RecordBatch) -> None:
        if not self.raw.columns:
            self.learn(batch.slice(0, _SAMPLE_ROWS))
        columns = [plain(values) for _, values in self._named(batch)]
        rows = self.raw.with_rows(columns, range(self.position, self.position + len(batch)))
        self.position += len(batch)
        if self.part.is_filtered:
            keep_wanted(rows, self.options)
        self.kept += sum(values.nbytes for values in rows.columns.values()) if len(rows) else 0
        if self.part.is_filtered:
            self.part.check_kept(self.kept)
        self.raw.absorb(rows)
        for chunks, values in zip(self.chunks, rows.columns.values(), strict=True):
            chunks += values.chunks

    def skips(self, file: Any, group: int, step: int) -> bool:
        """Count a Parquet row group as left out, if its symbols or times rule it out."""
        keys = dict(self.part.partition or ())

        def extremes(name: str) -> Column | None:
            if name in file.schema_arrow.names:
                return _extremes(batch[0] for batch in file.iter_batches(step, [group], [name], False))
            return plain(pa.array([keys[name]] * 2)) if name in keys else None

        if reason := reason_to_skip(self.sample, extremes, self.options):
            count = file.metadata.row_group(group).num_rows
            self.raw.other_symbols |= self.sample.other_symbols
            self.raw.dropped[reason] += count
            self.position += count
        return bool(reason)

    def join(self) -> RawTable:
        for (name, values), chunks in zip(self.raw.columns.items(), self.chunks, strict=True):
            self.raw.columns[name] = pa.chunked_array(chunks, values.type)
        return self.raw


def _extremes(batches: Iterator[pa.Array]) -> Column | None:
    """The least and the greatest value of a column, or ``None`` if they do not bound every row."""
    ends = []
    for values in batches:
        if values.null_count or pa.types.is_nested(values.type) or pa.types.is_duration(values.type):
            return None
        ends += pc.min_max(plain(getattr(values, "dictionary", values))).values()
    return plain(pa.array(list(pc.min_max(pa.array(ends)).values()))) if ends else None


def _decoded_bytes(values: pa.Array) -> int:
    """The memory that values take once each row has its own copy of a text from a dictionary."""
    if pa.types.is_dictionary(values.type) and re.search(
        "string|^(large_)?binary", str(values.type.value_type)
    ):
        lengths = pc.binary_length(plain(values.dictionary)).take(values.indices)
        return int(values.indices.nbytes + (pc.sum(lengths).as_py() or 0))
    if pa.types.is_struct(values.type):
        return sum(map(_decoded_bytes, values.flatten()))
    if isinstance(values, pa.ListArray | pa.LargeListArray):
        return int(values.offsets.nbytes) + _decoded_bytes(values.values)
    return int(values.nbytes)


def _arrow_batches(stream: IO[bytes]) -> Iterator[pa.RecordBatch]:
    is_file = stream.read(len(ARROW[0])) == ARROW[0]
    stream.seek(0)
    if is_file:
        file = pa.ipc.open_file(stream)
        return map(file.get_batch, range(file.num_record_batches))
    return iter(pa.ipc.open_stream(stream))


def _parquet_batches(stream: IO[bytes], table: _Batches) -> Iterator[pa.RecordBatch]:
    """The footer's statistics are not consulted: pyarrow ends the process if those are damaged."""
    import pyarrow.parquet

    facts = pyarrow.parquet.read_metadata(stream)
    columns = [facts.schema.column(place) for place in range(facts.num_columns)]
    row_bytes = sum(max(column.length, CELL_BYTES) for column in columns)
    groups = [facts.row_group(number) for number in range(facts.num_row_groups)]
    sizes = [max(group.total_byte_size, group.num_rows * row_bytes) for group in groups]
    if not table.part.is_filtered:
        table.part.check_size(sum(sizes), table.size)
    # Text stays in its dictionary until its size is known.
    texts = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
    reader = partial(
        pyarrow.parquet.ParquetFile, stream, metadata=facts, pre_buffer=False, buffer_size=1 << 20
    )
    file = reader(read_dictionary=texts)
    for number, group in enumerate(groups):
        step = min(max(_BATCH_BYTES * group.num_rows // max(sizes[number], 1), 1), _BATCH_ROWS)
        end = table.position + group.num_rows
        try:
            yield from _row_group(file, number, step, table)
        except OSError:
            # Text that is coded by prefixes cannot go into a dictionary. Damage fails here once more.
            done = group.num_rows - (end - table.position)
            for batch in reader().iter_batches(min(step, _PREFIXED_ROWS), [number], use_threads=False):
                yield batch.slice(min(done, len(batch)))
                done = max(done - len(batch), 0)


def _row_group(file: Any, number: int, step: int, table: _Batches) -> Iterator[pa.RecordBatch]:
    if table.part.is_filtered and not table.raw.columns:
        for first in islice(file.iter_batches(min(step, _SAMPLE_ROWS), [number], use_threads=False), 1):
            table.learn(first)
    if not (table.part.is_filtered and table.raw.columns and table.skips(file, number, step)):
        yield from file.iter_batches(step, [number], use_threads=False)
