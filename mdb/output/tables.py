"""A file for each container, in bounded memory and with few files open at a time."""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Protocol

import pyarrow as pa

from mdb.decode.results import Batch
from mdb.files import is_address, require_output_name, writing
from mdb.model.database import Database
from mdb.model.findings import MdbError
from mdb.output.options import TableOptions
from mdb.output.shaping import TableShaper, with_short_names

_GROUP_BYTES = 48 * 2**20  # of one container, written at once: a row group in Parquet
_PENDING_BYTES = 64 * 2**20  # of all containers
_BYTES_PER_ARRAY = 500  # what Arrow needs to describe a column of one batch, however short
_THREADS = 2  # writing takes several times as long as decoding
_LONGEST_STEM = 180


class TableFile(Protocol):
    path: Path
    closes_on_any_thread: bool

    def append(self, table: pa.Table) -> None: ...

    def close(self) -> None: ...


@dataclass
class _Pending:
    file: TableFile
    schema: pa.Schema
    database: Database | None
    tables: list[pa.Table] = field(default_factory=list)
    size: int = 0


class TableWriter:
    """Gathers each container's rows, since writing a few at a time is slow and makes poor Parquet.

    Gathered tables are written on other threads while the next is decoded. `database` is that of the next batch.
    """

    def __init__(self, folder: Path, suffix: str, open_file: Callable[[Path], TableFile]) -> None:
        self._folder, self._suffix, self._open_file = folder, suffix, open_file
        self.database: Database | None = None
        self.options, self.for_analysis = TableOptions(), False
        self.earlier_tables: list[str] = []  # files of this format that other runs left in the output folder
        self._shaper: TableShaper | None = None
        self._pending: dict[str, _Pending] = {}
        self._stems: set[str] = set()
        self._threads = ThreadPoolExecutor(_THREADS, "mdb-write")
        self._writing: dict[Path, Future[None]] = {}  # oldest first

    def write(self, batch: Batch) -> None:
        for container, table in batch.tables.items():
            size = memory_of(table)
            if self._reshapes:  # a column that is not converted keeps the memory of the whole original table
                table = self._current_shaper().shape(container, table, batch)
                size += table.get_total_buffer_size()
            if container not in self._pending:
                file = self._open_file(self._new_path(container))
                self._pending[container] = _Pending(file, table.schema, self.database)
            pending = self._pending[container]
            if pending.database is not self.database and not pending.schema.equals(table.schema):
                raise MdbError(f"{container} has other column types in a later dictionary; give one dictionary with -d")
            pending.tables.append(table)
            pending.size += size
            if pending.size >= _GROUP_BYTES:
                self._flush(pending)
        while sum(pending.size for pending in self._pending.values()) > _PENDING_BYTES:
            self._flush(max(self._pending.values(), key=lambda pending: pending.size))

    @property
    def _reshapes(self) -> bool:
        return self.for_analysis or self.options != TableOptions()

    def _current_shaper(self) -> TableShaper:
        if self.database is None:
            raise ValueError("reshaping a table needs its dictionary")
        if self._shaper is None or self._shaper.database is not self.database:
            self._shaper = TableShaper(self.database, self.options, for_analysis=self.for_analysis)
        return self._shaper

    def finish(self) -> list[Path]:
        for pending in self._pending.values():
            self._flush(pending)
        files = [pending.file for pending in self._pending.values()]
        for file in files:
            if file.closes_on_any_thread:
                self._submit(file, file.close)
            else:
                self._wait_for(file.path)
                file.close()
        for path in list(self._writing):
            self._wait_for(path)
        return [file.path for file in files]

    def close(self) -> None:
        self._threads.shutdown()

    def _flush(self, pending: _Pending) -> None:
        tables, pending.tables, pending.size = pending.tables, [], 0
        if tables:
            table = pa.concat_tables(tables)
            if self.options.short_names or self.for_analysis:
                table = with_short_names(table)
            self._submit(pending.file, functools.partial(pending.file.append, table))

    def _submit(self, file: TableFile, work: Callable[[], None]) -> None:
        """Starts the work when the file's earlier work is done, and a thread is free."""
        self._wait_for(file.path)
        if len(self._writing) == _THREADS:
            self._wait_for(next(iter(self._writing)))
        self._writing[file.path] = self._threads.submit(work)

    def _wait_for(self, path: Path) -> None:
        if path in self._writing:
            self._writing.pop(path).result()

    def _new_path(self, container: str) -> Path:
        stem = file_stem(container)
        if stem.casefold() in self._stems:  # some file systems ignore case
            stem = _with_digest(stem, container)
        self._stems.add(stem.casefold())
        return self._folder / (stem + self._suffix)


def memory_of(table: pa.Table) -> int:
    """The bytes that a table takes while it waits to be written."""
    return int(table.get_total_buffer_size() + table.num_columns * _BYTES_PER_ARRAY)


def file_stem(container: str) -> str:
    """`/Sat/Power` is `Sat.Power`. Whatever is not a letter, a digit, `_` or `-` is escaped as in a URL."""

    def escape(match: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))

    stem = re.sub(r"[^\w/-]|^/", escape, container.removeprefix("/")).replace("/", ".")
    if 0 < len(stem.encode()) <= _LONGEST_STEM:
        return stem
    return _with_digest(stem.encode()[:_LONGEST_STEM].decode(errors="ignore"), container)


def _with_digest(stem: str, container: str) -> str:
    return f"{stem}~{hashlib.sha256(container.encode(errors='surrogatepass')).hexdigest()[:12]}"


@contextlib.contextmanager
def _staged(parent: Path | None, suffix: str, open_file: Callable[[Path], TableFile]) -> Iterator[TableWriter]:
    with (
        tempfile.TemporaryDirectory(prefix=".mdb-", suffix=".part", dir=parent) as staging,
        contextlib.closing(TableWriter(Path(staging), suffix, open_file)) as writer,
    ):
        yield writer


def tables_in_folder(
    path: str | os.PathLike[str], suffixes: tuple[str, ...], open_file: Callable[[Path], TableFile]
) -> contextlib.AbstractContextManager[TableWriter]:
    """Other files in the folder stay. A `path` with one of the suffixes becomes a file, if there is just one table."""
    require_output_name(path)
    destination = _tables_in_storage if is_address(path) else _tables_on_disk
    return destination(os.fspath(path), suffixes, open_file)


@contextlib.contextmanager
def _tables_on_disk(
    path: str, suffixes: tuple[str, ...], open_file: Callable[[Path], TableFile]
) -> Iterator[TableWriter]:
    target, suffix = Path(path).resolve(), suffixes[0]
    may_be_file = Path(path).suffix.lower() in suffixes and not target.is_dir()
    if target.exists() and not target.is_dir() and not (may_be_file and target.is_file()):
        raise MdbError(f"{path}: this is not a folder; name a folder, or a file that ends in {suffix}")
    nearest = next(folder for folder in (target, *target.parents) if folder.is_dir())
    with writing(path), _staged(nearest, suffix, open_file) as writer:
        yield writer
        files = writer.finish()
        target.parent.mkdir(parents=True, exist_ok=True)
        if may_be_file and len(files) == 1:
            files[0].replace(target)
            return
        if target.is_file():
            if not files:
                raise MdbError(f"{path}: left as it was, since there are no packets to write")
            target.unlink()
        target.mkdir(exist_ok=True)
        for file in files:
            file.replace(target / file.name)
        writer.earlier_tables = _earlier_tables(str(Path(path)), os.listdir(target), files, suffix)


@contextlib.contextmanager
def _tables_in_storage(
    address: str, suffixes: tuple[str, ...], open_file: Callable[[Path], TableFile]
) -> Iterator[TableWriter]:
    """Writes the tables in the temporary folder, and uploads them when all are complete."""
    from mdb.files.storage import StoredOutput

    output = StoredOutput(address)
    may_be_file = output.path.lower().endswith(suffixes) and not output.is_folder
    if output.is_file and not may_be_file:
        raise MdbError(f"{output}: this is not a folder; name a folder, or a file that ends in {suffixes[0]}")
    with writing(str(output)), _staged(None, suffixes[0], open_file) as writer:
        yield writer
        files = writer.finish()
        if may_be_file and len(files) == 1:
            output.upload_file(files[0])
        elif output.is_file and not files:
            raise MdbError(f"{output}: left as it was, since there are no packets to write")
        else:
            writer.earlier_tables = _earlier_tables(str(output), output.upload_folder(files), files, suffixes[0])


def _earlier_tables(folder: str, present: list[str], written: list[Path], suffix: str) -> list[str]:
    others = set(present) - {file.name for file in written}
    return [f"{folder}/{name}" for name in sorted(others) if name.endswith(suffix)]


@contextlib.contextmanager
def tables_on_stream(stream: BinaryIO, open_file: Callable[[Path], TableFile]) -> Iterator[TableWriter]:
    """Tables of text one after another, with an empty line between them."""
    with _staged(None, "", open_file) as writer:
        yield writer
        for number, path in enumerate(writer.finish()):
            stream.write(b"\n" if number else b"")
            with open(path, "rb") as file:
                shutil.copyfileobj(file, stream)
