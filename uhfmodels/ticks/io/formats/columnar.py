"""Parquet and Feather, a batch of rows at a time."""

import re
from collections.abc import Iterator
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

    def skips(self, group: Any) -> bool:
        """Count a Parquet row group as left out, if its least and greatest values rule it out."""
        ranges: dict[str, Column] = {
            key: plain(pa.array([value] * 2)) for key, value in self.part.partition or ()
        }
        for chunk in map(group.column, range(group.num_columns)):
            name = chunk.path_in_schema
            ranges.pop(name, None)
            if name in self.raw.columns and chunk.is_stats_set and chunk.statistics.has_min_max:
                ends = [chunk.statistics.min, chunk.statistics.max]
                kind = self.raw.columns[name].type
                if pa.types.is_temporal(kind) or pa.types.is_integer(kind) or isinstance(ends[0], str):
                    ranges[name] = plain(pa.array(ends, kind))
        if reason := reason_to_skip(self.sample, ranges, self.options):
            self.raw.other_symbols |= self.sample.other_symbols
            self.raw.dropped[reason] += group.num_rows
            self.position += group.num_rows
        return bool(reason)

    def join(self) -> RawTable:
        for (name, values), chunks in zip(self.raw.columns.items(), self.chunks, strict=True):
            self.raw.columns[name] = pa.chunked_array(chunks, values.type)
        return self.raw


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
    import pyarrow.parquet

    facts = pyarrow.parquet.read_metadata(stream)
    groups = [facts.row_group(number) for number in range(facts.num_row_groups)]
    chunks = [[group.column(place) for place in range(facts.num_columns)] for group in groups]
    widths = [max(facts.schema.column(place).length, CELL_BYTES) for place in range(facts.num_columns)]
    sizes = [
        max(
            group.total_byte_size,
            sum(chunk.num_values * width for chunk, width in zip(own, widths, strict=True)),
        )
        for group, own in zip(groups, chunks, strict=True)
    ]
    if not table.part.is_filtered:
        table.part.check_size(sum(sizes), table.size)
    # Text stays in its dictionary until its size is known. Text that is coded by prefixes has none.
    texts = {chunk.path_in_schema for own in chunks for chunk in own if chunk.physical_type == "BYTE_ARRAY"}
    deltas = {chunk.path_in_schema for own in chunks for chunk in own if "DELTA" in "".join(chunk.encodings)}
    file = pyarrow.parquet.ParquetFile(
        stream, metadata=facts, read_dictionary=sorted(texts - deltas), pre_buffer=False, buffer_size=1 << 20
    )
    for number, group in enumerate(groups):
        rows = min(max(_BATCH_BYTES * group.num_rows // max(sizes[number], 1), 1), _BATCH_ROWS)
        if texts & deltas:
            rows = min(rows, _PREFIXED_ROWS)
        if table.part.is_filtered and not table.raw.columns and group.num_rows:
            table.learn(next(file.iter_batches(min(rows, _SAMPLE_ROWS), [number], use_threads=False)))
        if not (table.part.is_filtered and table.raw.columns and table.skips(group)):
            yield from file.iter_batches(rows, [number], use_threads=False)
