"""Parquet that Spark, fastparquet, Polars and DuckDB all read, written in bounded memory."""

import io
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mdb.output.side_file import TableSideFile

_MAGIC = b"PAR1"
_TRAILER_BYTES = 8  # the footer's length, and the magic
_SKIP_BYTES = 2**26
_LEAST_COLUMN_BYTES, _LEAST_GROUP_BYTES = 2**14, 2**23  # a row group has one or the other, unless it is the last


def portable_encodings(dictionary_columns: Sequence[str]) -> dict[str, Any]:
    """The writer's options for the encodings of every Parquet file that mdb writes: only plain and dictionary.

    Spark refuses BYTE_STREAM_SPLIT, and fastparquet misreads DELTA_BINARY_PACKED and some version 2 data pages.
    """
    return {"use_dictionary": list(dictionary_columns), "column_encoding": None, "data_page_version": "1.0"}


def parquet_options(schema: pa.Schema, compression: str = "lz4") -> dict[str, Any]:
    """The writer's options for a table of decoded values. A dictionary of numbers would be slow and save little."""
    return {
        **portable_encodings([column.name for column in schema if pa.types.is_dictionary(column.type)]),
        "compression": compression,
        "write_statistics": ["packet", "generation_time"],  # rows are in their order, so only they let readers skip
        "write_batch_size": 16_384,
    }


def storable(table: pa.Table) -> pa.Table:
    """Parquet cannot hold an aggregate with no members, so a column with one becomes JSON text."""
    for index, column in enumerate(table.schema):
        if pa.types.is_nested(column.type) and "struct<>" in str(column.type):
            from mdb.output.csv.cells import json_cells  # slow to import, and seldom needed

            table = table.set_column(index, column.name, json_cells(table.column(index).combine_chunks()))
    return table


class ParquetFile:
    """Appends a row group at a time, and keeps nothing in memory between them.

    PyArrow's writer holds the metadata of every column of every row group until it closes, which grows with the input.
    So each row group has a writer of its own. Its metadata is cut out of that writer's footer and kept in a side file,
    and `close` joins those pieces into one footer.

    Each column of a row group has a high fixed cost, for writers and readers. So small tables wait in another side
    file until they are enough for a row group.
    """

    closes_on_any_thread = True

    def __init__(self, path: Path, compression: str = "lz4") -> None:
        self.path, self._compression = path, compression
        self._row_groups = path.with_name(f".{path.name}.groups")
        self._waiting = TableSideFile(path)
        self._schema: pa.Schema | None = None
        self._group_count = self._row_count = 0
        self._other_footer_bytes = (0, 0)  # before and after the rows, in the footer of one row group

    def append(self, table: pa.Table) -> None:
        table = storable(table)
        if self._schema is None:
            self._schema = table.schema
            head, tail = self._footer_frame(store_schema=False)
            self._other_footer_bytes = len(head), len(tail)
            self.path.write_bytes(_MAGIC)
        enough = min(_LEAST_COLUMN_BYTES * table.num_columns, _LEAST_GROUP_BYTES)
        if self._waiting.size + table.get_total_buffer_size() < enough:
            self._waiting.append(table)
        else:
            self._add_row_group([*self._waiting.take(), table])

    def _add_row_group(self, tables: list[pa.Table]) -> None:
        if not any(table.num_rows for table in tables):
            return
        table = pa.concat_tables(tables)
        with open(self.path, "r+b") as file:
            self._write_row_group(file, table)
            footer = _cut_footer(file)
        before, after = self._other_footer_bytes
        start = before + len(_rows_header(table.num_rows, 1))
        if footer[before:start] != _rows_header(table.num_rows, 1):
            raise RuntimeError(f"PyArrow {pa.__version__} wrote a Parquet footer of an unknown form")
        with open(self._row_groups, "ab") as side_file:
            side_file.write(footer[start:-after])
        self._group_count += 1
        self._row_count += table.num_rows

    def close(self) -> None:
        self._add_row_group(list(self._waiting.take()))
        head, tail = self._footer_frame(store_schema=True)
        with open(self.path, "ab") as file, open(self._row_groups, "a+b") as side_file:
            start = file.tell()
            file.write(head + _rows_header(self._row_count, self._group_count))
            side_file.seek(0)
            shutil.copyfileobj(side_file, file)
            file.write(tail)
            file.write((file.tell() - start).to_bytes(4, "little") + _MAGIC)
        self._row_groups.unlink()

    def _write_row_group(self, file: BinaryIO, table: pa.Table) -> None:
        end = file.seek(0, os.SEEK_END)
        sink = _SkippingSink(file, end)
        stream = pa.PythonFile(sink, "w")
        with self._writer(stream, store_schema=False) as writer:
            # A writer must start at position 0, and then takes its offsets from the stream. This moves the stream to
            # the end of the file. The filler is never read, so it takes no memory.
            filler = pa.py_buffer(np.empty(min(end, _SKIP_BYTES), np.uint8))
            while (position := stream.tell()) < end:
                stream.write(filler[: end - position])
            writer.write_table(table, row_group_size=table.num_rows)

    def _writer(self, stream: pa.NativeFile, store_schema: bool) -> pq.ParquetWriter:
        options = parquet_options(self._schema, self._compression)
        return pq.ParquetWriter(stream, self._schema, store_schema=store_schema, **options)

    def _footer_frame(self, store_schema: bool) -> tuple[bytes, bytes]:
        """The footer of a file with no rows, before and after its row count and list of row groups."""
        stream = pa.BufferOutputStream()
        self._writer(stream, store_schema).close()
        footer = stream.getvalue().to_pybytes()[len(_MAGIC) : -_TRAILER_BYTES]
        head, _, tail = footer.rpartition(_rows_header(0, 0))
        return head, tail


class _SkippingSink(io.RawIOBase):
    """Drops the first bytes that are written to it, and passes the rest on to a file."""

    def __init__(self, file: BinaryIO, skipped: int) -> None:
        self._file, self._skipped = file, skipped

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self._skipped > 0:
            self._skipped -= len(data)
            return len(data)
        return self._file.write(data)


def _cut_footer(file: BinaryIO) -> bytes:
    file.seek(-_TRAILER_BYTES, os.SEEK_END)
    size = int.from_bytes(file.read(4), "little")
    start = file.seek(-_TRAILER_BYTES - size, os.SEEK_END)
    footer = file.read(size)
    file.truncate(start)
    return footer


def _rows_header(rows: int, row_groups: int) -> bytes:
    """Field 3 of Parquet's FileMetaData (num_rows) and the start of field 4 (row_groups), in Thrift's compact form."""
    list_header = bytes([row_groups << 4 | 0x0C]) if row_groups < 15 else b"\xfc" + _varint(row_groups)
    return b"\x16" + _varint(rows << 1) + b"\x19" + list_header


def _varint(number: int) -> bytes:
    groups = [number >> shift & 0x7F for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes([*(group | 0x80 for group in groups[:-1]), groups[-1]])
