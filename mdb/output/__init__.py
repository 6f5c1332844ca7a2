"""Decoded packets as a readable table, JSON Lines, CSV or Parquet."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, BinaryIO, Protocol

from mdb.files import replacing
from mdb.model.findings import MdbError

if TYPE_CHECKING:
    from mdb.decode.results import Batch
    from mdb.model.database import Database


class OutputFormat(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"
    CSV = "csv"
    PARQUET = "parquet"


class Writer(Protocol):
    def write(self, batch: Batch) -> None: ...


@contextlib.contextmanager
def open_writer(
    format: str, path: str | os.PathLike[str] | None = None, database: Database | None = None
) -> Iterator[Writer]:
    """Writes to `path`, which changes only if the block succeeds, or else to standard output.

    CSV and Parquet make a table for each container. `database` gives the readable table its units.
    """
    format = OutputFormat(format)
    if format is OutputFormat.JSONL:
        from mdb.output.json_lines import JsonLinesWriter

        with open_stream(path) as stream:
            yield JsonLinesWriter(stream)
    elif format is OutputFormat.TABLE:
        from mdb.output.readable import ReadableWriter

        with open_stream(path) as stream:
            yield ReadableWriter(stream, database)
    else:
        with _table_writer(format, path) as writer:
            yield writer


def _table_writer(
    format: OutputFormat, path: str | os.PathLike[str] | None
) -> contextlib.AbstractContextManager[Writer]:
    from mdb.output.tables import tables_in_folder, tables_on_stream

    if format is OutputFormat.CSV:
        from mdb.output.csv_files import CsvFile

        if path is None:
            return tables_on_stream(sys.stdout.buffer, CsvFile)
        return tables_in_folder(path, ".csv", CsvFile)
    if path is None:
        raise MdbError("Parquet is written to a folder, so name one")
    from mdb.output.parquet_files import ParquetFile

    return tables_in_folder(path, ".parquet", ParquetFile)


@contextlib.contextmanager
def open_stream(path: str | os.PathLike[str] | None) -> Iterator[BinaryIO]:
    """A file that changes only if the block succeeds. `None` is standard output."""
    if path is None:
        yield sys.stdout.buffer
    else:
        with replacing(path) as temporary, open(temporary, "wb") as file:
            yield file
