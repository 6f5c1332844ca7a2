"""Decoded packets as a readable table, JSON Lines, CSV, Parquet or NetCDF."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Protocol

from mdb.files import replacing
from mdb.model.findings import MdbError
from mdb.output.options import SUFFIXES, Compression, OutputFormat, TableOptions

if TYPE_CHECKING:
    from mdb.decode.results import Batch
    from mdb.model.database import Database
    from mdb.output.tables import TableFile


class Writer(Protocol):
    def write(self, batch: Batch) -> None: ...


@contextlib.contextmanager
def open_writer(
    format: str,
    path: str | os.PathLike[str] | None = None,
    database: Database | None = None,
    options: TableOptions | None = None,
    compression: Compression = Compression.LZ4,
) -> Iterator[Writer]:
    """Writes to `path`, which changes only if the block succeeds, or else to standard output.

    CSV, Parquet and NetCDF make a table for each container. `database` gives units, and the types for `options`.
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
        from mdb.output.tables import tables_in_folder, tables_on_stream

        open_file = _file_opener(format, compression)
        if path is not None:
            destination = tables_in_folder(path, SUFFIXES[format], open_file)
        elif format is OutputFormat.CSV:
            destination = tables_on_stream(sys.stdout.buffer, open_file)
        else:
            raise MdbError(f"{format} is written to a file or a folder, so name one")
        with destination as writer:
            writer.database, writer.options = database, options or TableOptions()
            writer.for_analysis = format is OutputFormat.NETCDF
            yield writer


def _file_opener(format: OutputFormat, compression: Compression) -> Callable[[Path], TableFile]:
    if format is OutputFormat.CSV:
        from mdb.output.csv.files import CsvFile

        return CsvFile
    if format is OutputFormat.PARQUET:
        from mdb.output.parquet_files import ParquetFile

        return functools.partial(ParquetFile, compression=compression.value)
    from mdb.output.netcdf_files import NetcdfFile, require_netcdf

    require_netcdf()
    return NetcdfFile


@contextlib.contextmanager
def open_stream(path: str | os.PathLike[str] | None) -> Iterator[BinaryIO]:
    """A file that changes only if the block succeeds. `None` is standard output."""
    if path is None:
        yield sys.stdout.buffer
    else:
        with replacing(path) as temporary, open(temporary, "wb") as file:
            yield file
