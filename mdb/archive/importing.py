"""Importing files of packets, such that importing one again adds nothing.

Without a time source a packet's key comes from its reception time, which a file does not record. So the archive notes
the reception times that it gave each file, by a hash of the packets, and gives them again to any file that begins with
all of those packets.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdb.archive.catalog import clear_errors
from mdb.archive.records import Counts, Label, Stored, packed_bytes
from mdb.archive.sealing import FILE_BYTES, FILE_PACKETS
from mdb.archive.writer import Writer
from mdb.ingest.framing import read_packets
from mdb.ingest.options import Config
from mdb.ingest.pipeline import Ingest
from mdb.ingest.report import Report
from mdb.ingest.results import Flag, Processed
from mdb.model.database import Database
from mdb.packets import Integers, PacketBatch
from mdb.timecodes.scales import now

_SPACING = 1_000  # nanoseconds between given reception times; other tools often keep only microseconds

Batches = Callable[[], Iterator[PacketBatch]]


class _Import(NamedTuple):
    packets: int
    reception: int  # of packet 0


class Importer:
    """Files of one stream. `counts` is what has been stored so far, also after an error."""

    def __init__(
        self,
        writer: Writer,
        config: Config,
        database: Database | None = None,
        *,
        stream: str | None = None,
        root: str | None = None,
    ) -> None:
        self._writer, self._database, self._stream = writer, database, config.stream(stream)
        root = root or self._stream.root_container
        self._identifier = None
        if database is not None:
            from mdb.decode.decoder import Decoder

            self._identifier = Decoder(database, root, identify_only=True)
        self._label = Label(self._stream.name, self._identifier.root if self._identifier else root or "")
        self._preprocessor = Ingest(config, database, root=root).preprocessor(self._stream)
        self._waiting: list[Stored] = []
        self.counts, self.report = Counts(), Report()

    def add(
        self, path: str | os.PathLike[str], framing: str | None = None, progress: Callable[[int], None] | None = None
    ) -> None:
        """Its packets are stored when this returns. `progress` is told how many of its bytes have been read."""
        name = "standard input" if path == "-" else os.fspath(path)
        with self._readable_twice(path) as source:

            def batches() -> Iterator[PacketBatch]:
                framed = read_packets(source, framing or self._stream.framing or "ccsds")
                return (replace(batch, source=name) for batch in framed)

            for processed in self._processed(batches):
                self._take(processed)
                if progress is not None:
                    progress(processed.packets.consumed)
        self._flush()

    @contextlib.contextmanager
    def _readable_twice(self, path: str | os.PathLike[str]) -> Iterator[str | os.PathLike[str]]:
        if path != "-" and (os.path.isfile(path) or os.path.isdir(path) or not os.path.exists(path)):
            yield path
            return
        with tempfile.TemporaryDirectory(prefix="mdb-import-") as folder:
            copy = os.path.join(folder, "packets")
            with clear_errors(self._writer.folder), contextlib.ExitStack() as files:
                pipe = sys.stdin.buffer if path == "-" else files.enter_context(open(path, "rb"))
                shutil.copyfileobj(pipe, files.enter_context(open(copy, "wb")))
            yield copy

    def _processed(self, batches: Batches) -> Iterator[Processed]:
        if next((batch.reception_times is not None for batch in batches() if len(batch)), True):
            yield from map(self._preprocessor.process, batches())
            return
        imports = self._recognised(batches())
        ends, receptions = np.array(imports, np.int64).T
        first, total = 0, imports[-1].packets
        for batch in batches():
            batch = batch.take(slice(total - first))  # what was appended to the file meanwhile waits for next time
            numbers = np.arange(first, first := first + len(batch))
            times = receptions[np.searchsorted(ends, numbers, "right")] + numbers * _SPACING
            yield _received_at(self._preprocessor.process(batch), batch, times)

    def _recognised(self, batches: Iterator[PacketBatch]) -> list[_Import]:
        """Each import whose packets these begin with, shortest first. The last is of them all, and noted if new."""
        with self._writer.transaction() as view:
            sizes = [size for (size,) in view.execute("SELECT DISTINCT packets FROM imports ORDER BY packets")]
        prefixes = _prefix_hashes(batches, sizes)
        with self._writer.transaction() as view:
            (taken,) = view.execute(f"SELECT max(reception_tai + packets * {_SPACING}) FROM imports").fetchone()
            reception = max(now(), taken or 0) // _SPACING * _SPACING
            view.execute("INSERT OR IGNORE INTO imports VALUES (?, ?, ?)", (*max(prefixes.items()), reception))
            statement = "SELECT packets, reception_tai FROM imports WHERE packets = ? AND sha256 = ?"
            return [_Import(*row) for prefix in prefixes.items() for row in view.execute(statement, prefix)]

    def _take(self, processed: Processed) -> None:
        self.report.add(processed)
        self.counts += self._writer.set_aside(processed.rejected, processed.reasons, self._label.stream)
        if len(packets := processed.packets):
            containers = self._identifier.decode_batch(packets).containers if self._identifier else None
            labelled = self._writer.labelled(packets, self._label, self._database, containers, processed.flags)
            room = (FILE_PACKETS - sum(map(len, self._waiting)), FILE_BYTES - sum(part.size for part in self._waiting))
            if len(labelled) > room[0] or labelled.size > room[1]:
                self._flush()
            self._waiting.append(labelled)

    def _flush(self) -> None:
        arrivals, self._waiting = Stored.joined(self._waiting), []
        self.counts += self._writer.append_bulk(arrivals)


def _received_at(processed: Processed, batch: PacketBatch, times: Integers) -> Processed:
    """Puts in the reception times given to `batch`. The pre-processor would have taken them for facts."""

    def received(packets: PacketBatch) -> Integers:
        assert batch.offsets is not None
        assert packets.offsets is not None
        return times[np.searchsorted(batch.offsets, packets.offsets)]

    if not len(batch):
        return processed
    good, rejected = processed.packets, processed.rejected
    assert good.generation_times is not None
    generated = np.where(processed.flags & Flag.LOCAL_TIME.value, received(good), good.generation_times)
    return replace(
        processed,
        packets=replace(good, generation_times=generated, reception_times=received(good)),
        rejected=replace(rejected, reception_times=received(rejected)),
    )


def _prefix_hashes(batches: Iterator[PacketBatch], sizes: list[int]) -> dict[int, str]:
    """The hash of the first so many packets, for each of these sizes that there are packets for, and for them all."""
    lengths, content = hashlib.sha256(), hashlib.sha256()
    hashes, count = {}, 0

    def digest() -> str:
        return hashlib.sha256(lengths.digest() + content.digest()).hexdigest()

    pending = sizes[::-1]
    for batch in batches:
        while len(batch):
            more = min(len(batch), pending[-1] - count) if pending else len(batch)
            head, batch = batch.take(slice(more)), batch.take(slice(more, None))
            lengths.update(head.lengths.astype("<i8").data)
            content.update(packed_bytes(head).data)
            count += more
            if pending and pending[-1] == count:
                hashes[pending.pop()] = digest()
    return hashes | {count: digest()}
