"""Tables that wait on the disk, beside the output file that they will go into."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa


class TableSideFile:
    """Each table is a stream of its own, in Arrow's format, so that the file need not stay open."""

    def __init__(self, output: Path) -> None:
        self._path = output.with_name(f".{output.name}.rows")
        self.size = 0  # bytes

    def append(self, table: pa.Table) -> None:
        sink = pa.BufferOutputStream()  # the stream writes each buffer of each column by itself
        with pa.ipc.new_stream(sink, table.schema) as stream:
            stream.write_table(table)
        with open(self._path, "ab") as file:
            self.size += file.write(sink.getvalue())

    def take(self) -> Iterator[pa.Table]:
        """Yields the tables in order, and then deletes the file."""
        if self.size:
            with pa.OSFile(str(self._path)) as file:
                while file.tell() < self.size:
                    yield pa.ipc.open_stream(file).read_all()
            self._path.unlink()
            self.size = 0
