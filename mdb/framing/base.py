"""The interfaces of a framing, and how one framing is carried inside another.

Input is either a byte stream (a file, a pipe, a TCP connection), which a `Splitter` reads, or a sequence of records
that are already delimited (datagrams, lines, KISS frames), which a `RecordReader` reads.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdb.common.packets import NO_OFFSET, Bytes, Integers, PacketBatch, Skipped
from mdb.framing.kernels.flow import Flow
from mdb.model.findings import MdbError
from mdb.runtime.pool import allocate

NO_ROWS = np.empty(0, np.int64)


def require_range(name: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise MdbError(f"the {name} must be from {least} to {most}, not {value}")


class Framing(ABC):
    """How packets are delimited in the input."""

    @abstractmethod
    def splitter(self, source: str) -> Splitter:
        """Returns a splitter for one byte stream. `source` names the stream in messages."""

    def record_reader(self, source: str) -> RecordReader:
        """Returns a reader for one sequence of records. By default, no packet continues in the next record."""
        return _SeparateRecords(self, source)

    def carrying(self, inner: Framing) -> Framing:
        """Returns the framing that reads this framing's packets as the records of `inner`."""
        return Layered(self, inner)

    @property
    def resynchronises(self) -> bool:
        """Whether packets are found in a stream that starts at any byte."""
        return False


class Tally:
    """What one stage has counted and skipped since its last batch."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.skipped: list[Skipped] = []
        self._rows: dict[str, int] = {}

    def drop(self, skip: Skipped) -> None:
        """Records skipped input, merged with earlier input of this batch that has the same reason."""
        row = self._rows.setdefault(skip.reason, len(self.skipped))
        if row == len(self.skipped):
            self.skipped.append(skip)
        else:
            first = self.skipped[row]
            self.skipped[row] = replace(first, size=first.size + skip.size, count=first.count + skip.count)

    def include(self, batch: PacketBatch) -> None:
        """Takes over what an earlier stage has counted and skipped."""
        self.counts.update(batch.stage_counts)
        self.skipped += batch.skipped

    def attach(self, batch: PacketBatch, **fields: Any) -> PacketBatch:
        """Returns the batch with this tally added to its own, and starts again from zero."""
        self.include(batch)
        batch = replace(batch, skipped=tuple(self.skipped), stage_counts=self.counts, **fields)
        self.counts, self.skipped, self._rows = Counter(), [], {}
        return batch


class Splitter(ABC):
    """The state of one byte stream."""

    unit = "packet"  # what a message calls the thing that the stream is cut into

    def __init__(self, source: str) -> None:
        self.source = source
        self.failed = False  # no later packet of the stream can be found
        self._held: Bytes = np.empty(0, np.uint8)
        self._offset = 0  # of the held bytes in the stream
        self._tally = Tally()
        self._scratch = np.empty((2, 0), np.int64)

    def feed(self, chunk: bytes, flow: Flow) -> PacketBatch:
        """Returns the packets that these bytes complete."""
        data = np.frombuffer(chunk, np.uint8)
        return self._advance(np.concatenate((self._held, data)) if len(self._held) else data, flow)

    def pull(self, read_into: Callable[[memoryview], int], size: int) -> tuple[PacketBatch, Flow]:
        """Like `feed`, but a file is read straight into the batch's memory."""
        filled = len(self._held)
        # The pool imports Arrow, which a small file should not wait for.
        data = (allocate if self._offset else np.empty)(filled + max(size, filled), np.uint8)
        data[:filled] = self._held
        while filled < len(data) and (count := read_into(data.data[filled:])):
            filled += count
        flow = Flow.MORE if filled == len(data) else Flow.END
        return self._advance(data[:filled], flow), flow

    def feed_in_place(self, buffer: Bytes, start: int, flow: Flow) -> PacketBatch:
        """Like `feed` with the bytes from `start` on. The bytes before them are free, which usually saves a copy."""
        if len(self._held) > start:
            return self._advance(np.concatenate((self._held, buffer[start:])), flow)
        data = buffer[start - len(self._held) :]
        data[: len(self._held)] = self._held
        return self._advance(data, flow)

    def _advance(self, data: Bytes, flow: Flow) -> PacketBatch:
        batch, used = self._split(data, flow)
        if flow is Flow.END and used < len(data):
            self._tally.skipped.append(self._cut_off(self._offset + used, len(data) - used))
            used = len(data)
        offsets = batch.starts + self._offset if batch.offsets is None else batch.offsets
        self._held = data[used:]
        self._offset += used
        return self._tally.attach(batch, source=self.source, offsets=offsets, consumed=self._offset)

    def _cut_off(self, offset: int, size: int) -> Skipped:
        return Skipped(offset, size, f"the last {self.unit} is cut off")

    def _scratch_arrays(self, packets: int) -> tuple[Integers, Integers]:
        """Returns arrays for the starts and lengths of packets. They are reused, because new memory is slow."""
        if self._scratch.shape[1] < packets:
            self._scratch = np.empty((2, 2 * packets), np.int64)
        return self._scratch[0], self._scratch[1]

    @abstractmethod
    def _split(self, data: Bytes, flow: Flow) -> tuple[PacketBatch, int]:
        """Returns the packets in `data`, and the number of bytes that are not needed again."""


class RecordReader(ABC):
    """The state of one sequence of records."""

    def __init__(self) -> None:
        self._tally = Tally()

    def read(self, records: PacketBatch, flow: Flow) -> PacketBatch:
        """Returns the packets that these records complete. The records must have offsets."""
        self._tally.include(records)
        packets = self._read(records, flow)
        return self._tally.attach(
            packets, source=records.source, offset_unit=records.offset_unit, consumed=records.consumed
        )

    @abstractmethod
    def _read(self, records: PacketBatch, flow: Flow) -> PacketBatch: ...


def offsets_of(batch: PacketBatch) -> Integers:
    assert batch.offsets is not None
    return batch.offsets


def from_records(packets: PacketBatch, records: PacketBatch, rows: Integers, positions: Integers | int) -> PacketBatch:
    """Gives each packet the place, time and headers of its record. `positions` are those of packets in records."""
    columns: dict[str, Any] = {name: column[rows] for name, column in records.columns().items()}
    offsets = columns["offsets"] + (positions if records.offset_unit == "byte" else 0)
    columns |= packets.columns() | {"offsets": offsets}
    return replace(packets, **columns)


def concatenate(batches: Sequence[PacketBatch]) -> PacketBatch:
    """Returns the packets as one batch, with the columns that all have, and without what was counted or skipped."""
    batches = [batch for batch in batches if len(batch)]
    if not batches:
        return replace(PacketBatch.of([]), offsets=NO_ROWS)
    bases = np.cumsum([0, *(len(batch.data) for batch in batches)])
    tables = [batch.columns() for batch in batches]
    names = set(tables[0]).intersection(*tables)
    columns: dict[str, Any] = {name: np.concatenate([table[name] for table in tables]) for name in names}
    return PacketBatch(
        np.concatenate([batch.data for batch in batches]),
        np.concatenate([batch.starts + base for batch, base in zip(batches, bases, strict=False)]),
        np.concatenate([batch.lengths for batch in batches]),
        **columns,
    )


class _SeparateRecords(RecordReader):
    def __init__(self, framing: Framing, source: str) -> None:
        super().__init__()
        self._framing, self._source = framing, source

    def _read(self, records: PacketBatch, flow: Flow) -> PacketBatch:
        parts = []
        for row, (record, offset) in enumerate(zip(records, offsets_of(records).tolist(), strict=True)):
            try:
                found = self._framing.splitter(self._source).feed(record, Flow.END)
            except MdbError as error:
                self._tally.drop(Skipped(offset, len(record), str(error)))
                continue
            self._tally.counts.update(found.stage_counts)
            self._tally.skipped += [replace(skip, offset=offset) for skip in found.skipped]
            positions = offsets_of(found) if found.offset_unit == "byte" else 0
            parts.append(from_records(found, records, np.full(len(found), row), positions))
        return concatenate(parts)


class JoinedRecords(RecordReader):
    """Reads the records as one byte stream. A packet gets the place and time of the record in which it ends."""

    def __init__(self, splitter: Splitter) -> None:
        super().__init__()
        self._splitter = splitter
        self._records = concatenate([])  # that the splitter may still need; `starts` are positions in the stream
        self._size = 0

    def _read(self, records: PacketBatch, flow: Flow) -> PacketBatch:
        found = self._splitter.feed(b"".join(records), flow)
        known = concatenate([self._records, replace(records, data=np.empty(0, np.uint8))])
        self._size += int(records.lengths.sum())
        known = replace(known, offset_unit=records.offset_unit)
        ends = self._size - int(known.lengths.sum()) + np.cumsum(known.lengths)
        if not len(known):
            return found
        starts = offsets_of(found)
        limits = np.append(starts[1:], found.consumed)
        rows = np.searchsorted(ends[:-1], np.minimum(starts + found.lengths, limits))
        skips = np.array([skip.offset for skip in found.skipped], np.int64)
        places = np.where(skips == NO_OFFSET, NO_OFFSET, offsets_of(known)[np.searchsorted(ends[:-1], skips, "right")])
        skipped = (replace(skip, offset=place) for skip, place in zip(found.skipped, places.tolist(), strict=True))
        self._records = known.take(slice(int(np.searchsorted(ends[:-1], found.consumed, "right")), None))
        positions = np.maximum(starts - (ends - known.lengths)[rows], 0)
        return from_records(replace(found, skipped=tuple(skipped)), known, rows, positions)


@dataclass(frozen=True)
class Layered(Framing):
    """Each packet of `outer` is a record of `inner`."""

    outer: Framing
    inner: Framing

    def splitter(self, source: str) -> Splitter:
        return LayeredSplitter(self.outer.splitter(source), self.inner.record_reader(source))

    def record_reader(self, source: str) -> RecordReader:
        return _LayeredReader(self.outer.record_reader(source), self.inner.record_reader(source))

    @property
    def resynchronises(self) -> bool:
        return self.outer.resynchronises


class LayeredSplitter(Splitter):
    """Passes the packets of one splitter to a record reader."""

    def __init__(self, outer: Splitter, inner: RecordReader) -> None:
        super().__init__(outer.source)
        self._outer, self._inner = outer, inner

    def _split(self, data: Bytes, flow: Flow) -> tuple[PacketBatch, int]:
        records = self._outer.feed(data.tobytes(), flow)
        self.failed = self._outer.failed
        return self._inner.read(records, flow), len(data)

    def _advance(self, data: Bytes, flow: Flow) -> PacketBatch:
        batch, used = self._split(data, flow)
        self._offset += used
        return batch  # its `consumed` leaves out the bytes that the outer splitter holds


class _LayeredReader(RecordReader):
    def __init__(self, outer: RecordReader, inner: RecordReader) -> None:
        super().__init__()
        self._outer, self._inner = outer, inner

    def _read(self, records: PacketBatch, flow: Flow) -> PacketBatch:
        return self._inner.read(self._outer.read(replace(records, skipped=(), stage_counts={}), flow), flow)
