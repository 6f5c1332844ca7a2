"""The Parquet data set that reprocessing writes, with the notes that let an interrupted run go on."""

from __future__ import annotations

import contextlib
import json
import posixpath
import re
import secrets
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import quote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from mdb.archive.decoding import Decoded
from mdb.archive.sealed import GROUP_BYTES, day_name
from mdb.archive.storage import address_of, file_system
from mdb.decode.results import Status
from mdb.model.findings import MdbError

# Readers of data sets skip names that begin with an underscore or a dot.
_NOTES = "_mdb"
_JOB = f"{_NOTES}/job.json"
_SUCCESS = "_SUCCESS"
_OURS = re.compile(r"(?:part|done)-(?P<task>[0-9a-f]{24})\.(?:parquet|json)|\..+\.[0-9a-f]{16}\.part")


class DataSet:
    def __init__(self, place: str) -> None:
        self.address = address_of(place)
        self._system, self._folder = file_system(self.address)

    def prepare(self, identity: Mapping[str, object], tasks: Collection[str]) -> dict[str, tuple[int, int]]:
        """The tasks that are already done, with their counts. What other tasks wrote is deleted."""
        with self._clear_errors():
            paths = self._paths()
            if _JOB in paths:
                if differing := [key for key, value in self._read(_JOB).items() if identity.get(key) != value]:
                    raise MdbError(f"{self.address}: holds a result with another {differing[0]}; name a new folder")
            elif any(not _OURS.fullmatch(posixpath.basename(path)) for path in paths):
                raise MdbError(f"{self.address}: not empty, and not made by reprocessing; name a new folder")
            else:
                self._write(_JOB, json.dumps(identity, indent=1))
            if _SUCCESS in paths:
                self._system.delete_file(f"{self._folder}/{_SUCCESS}")
            done = {task: self._read(_note(task)) for task in tasks if _note(task) in paths}
            done = {task: note for task, note in done.items() if paths.issuperset(note["files"])}
            self._keep_only(done)
            return {task: (note["packets"], note["faulty"]) for task, note in done.items()}

    def finish(self, tasks: Collection[str]) -> None:
        with self._clear_errors():
            self._keep_only(tasks)
            self._write(_SUCCESS, "")

    def write(self, task: str, results: Iterable[Decoded]) -> tuple[int, int]:
        """One day's packets. Says how many there were, and how many of them did not decode in full."""
        packets = faulty = 0
        parts: dict[str, _Part] = {}
        with self._clear_errors():
            with contextlib.ExitStack() as files:
                for decoded in results:
                    packets += len(decoded)
                    faulty += int(np.count_nonzero(decoded.batch.statuses != Status.DECODED))
                    day = day_name(decoded.stored.key(0).time)
                    for container, table in _tables(decoded):
                        path = f"{_folder_name(container)}/{day}/part-{task}.parquet"
                        if path not in parts:
                            parts[path] = _Part(files.enter_context(self._replacing(path)), table.schema)
                            files.callback(parts[path].close)
                        parts[path].add(table)
            self._write(_note(task), json.dumps({"packets": packets, "faulty": faulty, "files": list(parts)}))
        return packets, faulty

    def _paths(self) -> set[str]:
        found = self._system.get_file_info(fs.FileSelector(self._folder, allow_not_found=True, recursive=True))
        return {info.path.removeprefix(f"{self._folder}/") for info in found if info.is_file}

    def _keep_only(self, tasks: Collection[str]) -> None:
        for path in sorted(self._paths(), key=lambda path: not path.startswith(_NOTES)):
            if (ours := _OURS.fullmatch(posixpath.basename(path))) and ours["task"] not in tasks:
                self._system.delete_file(f"{self._folder}/{path}")

    def _read(self, path: str) -> dict[str, Any]:
        with self._system.open_input_stream(f"{self._folder}/{path}") as file:
            try:
                return dict(json.loads(file.read()))
            except (ValueError, TypeError):
                raise MdbError(f"{self.address}/{path}: damaged; delete it and run the command again") from None

    def _write(self, path: str, text: str) -> None:
        with self._replacing(path) as file:
            file.write(text.encode())

    @contextlib.contextmanager
    def _replacing(self, path: str) -> Iterator[pa.NativeFile]:
        """Two workers may run one task, when the first is wrongly taken for dead. Each has its own draft."""
        folder, name = posixpath.split(f"{self._folder}/{path}")
        draft = f"{folder}/.{name}.{secrets.token_hex(8)}.part"
        self._system.create_dir(folder)
        with self._system.open_output_stream(draft, compression=None) as file:
            yield file
        self._system.move(draft, f"{folder}/{name}")

    @contextlib.contextmanager
    def _clear_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise MdbError(f"{self.address}: cannot be written: {error}") from error


class _Part:
    """A file of one container, in row groups of a useful size however small the batches are."""

    def __init__(self, file: pa.NativeFile, schema: pa.Schema) -> None:
        self._writer = pq.ParquetWriter(file, schema)
        self._tables: list[pa.Table] = []
        self._size = 0

    def add(self, table: pa.Table) -> None:
        self._tables.append(table)
        self._size += table.get_total_buffer_size()
        if self._size >= GROUP_BYTES:
            self._flush()

    def close(self) -> None:
        self._flush()
        self._writer.close()

    def _flush(self) -> None:
        tables, self._tables, self._size = self._tables, [], 0
        if tables:
            self._writer.write_table(pa.concat_tables(tables))


def _note(task: str) -> str:
    return f"{_NOTES}/done-{task}.json"


def _folder_name(container: str) -> str:
    """`/Sat/Power` is `Sat.Power`. Other dots are escaped, so that no two containers share a folder."""
    return ".".join(quote(part, safe="").replace(".", "%2E") for part in container.strip("/").split("/"))


def _tables(decoded: Decoded) -> Iterator[tuple[str, pa.Table]]:
    """Each packet is known by its key, since its number would depend on where a run began."""
    batch, stored = decoded.batch, decoded.stored
    streams = stored.label_texts("stream")
    for container, table in batch.tables.items():
        rows = table["packet"].to_numpy() - batch.first
        errors: list[str | None] = [None] * len(rows)
        for index in np.flatnonzero(batch.statuses[rows] != Status.DECODED).tolist():
            errors[index] = batch.error(int(rows[index]))
        table = table.drop_columns("packet")
        keys = {"generation_tai": stored.times[rows], "sequence_count": stored.sequence_counts[rows]}
        columns = {**keys, "stream": streams.take(rows), "error": pa.array(errors, pa.string())}
        for position, (name, column) in enumerate(columns.items(), start=1):
            table = table.add_column(position, name, [column])
        yield container, table
