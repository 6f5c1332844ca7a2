"""Parquet, with encodings that suit telemetry and are quick to write."""

import io
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq


class _Appender(io.RawIOBase):
    """Holds its file open only between `write` and `release`, as there may be more containers than file handles."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: io.BufferedWriter | None = None

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self._file is None:
            if not self._path.parent.is_dir():  # an abandoned writer still adds its footer when it is collected
                return len(data)
            self._file = open(self._path, "ab")  # noqa: SIM115
        return self._file.write(data)

    def release(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()

    def close(self) -> None:
        self.release()


class ParquetFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._sink = _Appender(path)
        self._writer: pq.ParquetWriter | None = None

    def append(self, table: pa.Table) -> None:
        table = storable(table)
        try:
            if self._writer is None:
                self._writer = pq.ParquetWriter(self._sink, table.schema, **parquet_options(table.schema))
            self._writer.write_table(table, row_group_size=max(table.num_rows, 1))
        finally:
            self._sink.release()

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
        self._sink.release()


def parquet_options(schema: pa.Schema) -> dict[str, Any]:
    """Counters and slow signals shrink as differences, and floats by byte; hashing into a dictionary costs more."""
    encodings = {}
    for column in schema:
        if pa.types.is_integer(column.type) or pa.types.is_timestamp(column.type):
            encodings[column.name] = "DELTA_BINARY_PACKED"
        elif pa.types.is_floating(column.type):
            encodings[column.name] = "BYTE_STREAM_SPLIT"
    return {
        "compression": "lz4",
        "column_encoding": encodings,
        "use_dictionary": [column.name for column in schema if pa.types.is_dictionary(column.type)],
        "write_statistics": ["packet", "generation_time"],  # rows are in their order, so only they let readers skip
        "write_batch_size": 16_384,
        "data_page_size": 2**17,  # each open writer keeps the buffers of its last page
    }


def storable(table: pa.Table) -> pa.Table:
    """Parquet cannot hold an aggregate with no members, so a column with one becomes JSON text."""
    for index, column in enumerate(table.schema):
        if pa.types.is_nested(column.type) and "struct<>" in str(column.type):
            from mdb.output.csv_files import json_cells  # slow to import, and seldom needed

            table = table.set_column(index, column.name, json_cells(table.column(index).combine_chunks()))
    return table
