"""Decodes one stream of packets."""

from __future__ import annotations

import copy
import functools
import io
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from mdb.analysis.roots import DefaultRoot
from mdb.common.packets import Integers, PacketBatch
from mdb.decode.compiler.build import compile_program
from mdb.decode.compiler.facts import facts_of
from mdb.decode.explanation import Explanation, Trace
from mdb.decode.host import NO_WORDS, UNLIMITED, Host, LastValues
from mdb.decode.kernel import outcome, reg
from mdb.decode.program import Program, SlotKey
from mdb.decode.results import Batch, Readers
from mdb.decode.scripts.runner import Scripts
from mdb.decode.shapes import Producer, leaves, shape_of
from mdb.decode.single import SinglePacket
from mdb.decode.tape import Tape
from mdb.decode.threads import run_in_order
from mdb.decode.values import Packet, Value
from mdb.framing.findings import skip_finding
from mdb.framing.read_ahead import ReadAhead
from mdb.framing.reading import Framing, read_packets
from mdb.framing.segments import SegmentJoiner, SegmentOptions, segment_options
from mdb.model.alarms import Alarm
from mdb.model.database import Database
from mdb.model.findings import Finding, MdbError, Severity
from mdb.model.integrity import check_integrity
from mdb.model.names import default_root, find, match_parameters
from mdb.runtime.pool import allocate

_FEWEST_TO_DEFER = 64  # packets; a smaller batch is probably live, and is read value by value
_MIB = 1 << 20
_LEAST_BATCH_BYTES = 4 * _MIB
_BATCH_BYTES_A_PARAMETER = 1024
_MOST_BATCH_BYTES = 40 * _MIB
_BATCH_CELLS = 50_000_000  # `read` ends a batch here, however few bytes made so many values
_MOST_RESERVED_CELLS = 1 << 24


class Decoder:
    """Holds the last values of one stream, so give it packets in order and from one thread at a time.

    `root` is the container that every packet starts in. `only` selects parameters by name, alias or glob; the
    others are then read only as far as the selected ones need them.
    """

    def __init__(
        self,
        database: Database,
        root: str | None = None,
        only: str | Iterable[str] | None = None,
        *,
        monitor: bool = True,
        identify_only: bool = False,
    ) -> None:
        if not isinstance(database, Database):
            raise TypeError(f"a decoder needs a Database, as from mdb.load(path), not {type(database).__name__}")
        known_findings = len(database.findings)
        self.database = database = check_integrity(database)
        self._integrity_findings = database.findings[known_findings:]
        is_default = root is None or isinstance(root, DefaultRoot)  # as when another decoder's `root` is passed on
        name = default_root(database) if root is None else find(database.containers, root, "container").name
        self.root = DefaultRoot(name) if is_default else name
        self._facts = facts_of(database, monitor)
        self._scripts = Scripts(database.origin.options)
        self._all_slots: list[SlotKey] | None = None
        # The program that explains packets is compiled when it is first used, and shared with `fresh` decoders.
        facts, root = self._facts, self.root
        self._tracing_readers = functools.cache(lambda: Readers(compile_program(facts, root, None, trace=True)))
        self._count = 0
        self._untimed = False
        self._read_ahead: ReadAhead | None = None  # of the file that was split last
        self._skips: dict[str, Finding] = {}
        self._alarms: dict[str, list[Alarm]] = {}
        self._wanted = self._match([] if identify_only else only)
        self._use(self._compile(self._wanted))

    def __repr__(self) -> str:
        return f"<Decoder of {self.root}: {self._count:,} packets so far>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has this decoder's selection, last values and packet count. It compiles its own program."""
        state = (
            self._wanted,
            self._all_slots,
            self._host.last_values(),
            self._host.serial,
            self._count,
            self._scripts.inputs,
        )
        return _restore, (self.database, self.root, self._facts.monitor, *state)

    def _match(self, only: str | Iterable[str] | None) -> list[str] | None:
        patterns = [only] if isinstance(only, str) else only
        return None if patterns is None else match_parameters(self.database, patterns)

    def _compile(self, wanted: list[str] | None, kept: Iterable[SlotKey] = ()) -> Readers:
        return Readers(compile_program(self._facts, self.root, wanted, kept=list(kept)))

    def _use(self, readers: Readers) -> None:
        self._readers = readers
        self._program: Program = readers.program
        self._host = Host(self._program, self._scripts)
        self._cells_a_byte, self._marks_a_packet = 0.01, 0.1
        self._single = SinglePacket(self._host, 0)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The findings of compiling the dictionary, and those of the packets so far."""
        untimed = Finding(
            code="decode-alarm-unused",
            severity=Severity.WARNING,
            message="alarms on change over time were not checked, since the packets have no generation times",
            advice="name a pre-processor in a configuration file",
        )
        lacked_times = self._untimed or self._single.length[0] > 0
        met = (*self._scripts.findings.values(), *self._skips.values(), *self._readers.lost_in_tables())
        compiled = (*self._integrity_findings, *self._program.findings)
        return (*compiled, *met, *([untimed] if lacked_times and self._program.needs_time else []))

    def decode(self, data: bytes) -> Packet:
        """Decodes the next packet of the stream. A bad packet has a `status` and an `error`; nothing is raised."""
        single, size = self._single, len(data)
        if size > single.capacity:
            single = self._single = SinglePacket(self._host, size)
        single.data[:size] = data
        single.length[0] = size
        self._count += 1
        if request := single.run():
            single.resume(request)
        return self._readers.packets.packet(single.tape, single.row.tolist(), size)

    def decode_batch(self, packets: PacketBatch) -> Batch:
        """Decodes the next packets of the stream as one batch."""
        return self._decode_some(packets, UNLIMITED)

    def _decode_some(self, packets: PacketBatch, enough_cells: int) -> Batch:
        host, count = self._host, len(packets)
        starts, lengths = (np.ascontiguousarray(column, np.int64) for column in (packets.starts, packets.lengths))
        times = (
            NO_WORDS if packets.generation_times is None else np.ascontiguousarray(packets.generation_times, np.int64)
        )
        if len(lengths) != count or len(times) not in (0, count):
            raise MdbError("the batch's columns differ in length")
        size = max(int(lengths.sum()), 0)
        outcomes = allocate(count * outcome.WIDTH, np.int32).reshape(count, outcome.WIDTH)
        cells = min(int(1.1 * self._cells_a_byte * size), _MOST_RESERVED_CELLS)
        marks = min(int(1.1 * self._marks_a_packet * count), _MOST_RESERVED_CELLS)
        host.tape = host.new_tape(np.ascontiguousarray(packets.data, np.uint8), cells, marks)
        host.run((starts, lengths, times), outcomes.ravel(), enough_cells, mode=_mode(count))
        done, tape = host.words[reg.PACKET], self._take_tape()
        if done < count:
            packets, size = packets.take(slice(done)), int(lengths[:done].sum())
        if size:
            self._cells_a_byte, self._marks_a_packet = host.words[reg.TAPE] / size, host.words[reg.MARKS] / done
        self._untimed |= count > len(times)
        self._count += done
        return Batch(packets, self._count - done, self._readers, tape, outcomes[:done])

    def _take_tape(self) -> Tape:
        """Returns the tape of the batch that was just decoded, and makes the host ready for single packets."""
        tape, self._host.tape = self._host.tape, self._single.tape
        self._single.forget_buffers()
        return tape

    def read(
        self,
        source: str | os.PathLike[str] | BinaryIO,
        framing: str | Framing = "ccsds",
        *,
        threads: int = 1,
        join_segments: bool | SegmentOptions = False,
    ) -> Iterator[Batch]:
        """Decodes a file in bounded memory. More threads help only where no value is carried between packets.

        `framing` is a form of `--framing`, or the result of `mdb.load_frames`.
        """
        is_file = os.path.isfile(source) if isinstance(source, str | os.PathLike) else _is_seekable(source)
        threads = threads if is_file else 1  # packets from a pipe must not wait for the batches after them
        pieces = self.split(source, framing, threads)
        if options := segment_options(join_segments):
            pieces = SegmentJoiner(options).join_all(pieces)
        return self.decode_batches(self._noting_skips(pieces), threads=threads, from_files=True)

    def split(
        self, source: str | os.PathLike[str] | BinaryIO, framing: str | Framing, threads: int
    ) -> Iterator[PacketBatch]:
        """Yields a file's packets, in batches of a size that suits this dictionary and selection."""
        self._read_ahead = ReadAhead() if threads > 1 else None
        return read_packets(source, framing, batch_bytes=self.batch_bytes(threads), read_ahead=self._read_ahead)

    def batch_bytes(self, threads: int = 1) -> int:
        """Returns how many bytes of packets make a good batch for tables.

        A small batch stays in the processor's cache, but each column costs a little time in each batch.
        """
        sites = sum(len(block.sites) for block in self._program.blocks)
        if threads <= 1:
            return min(_LEAST_BATCH_BYTES + _BATCH_BYTES_A_PARAMETER * sites, _MOST_BATCH_BYTES)
        # The cost of a column holds the GIL, so threads cannot share it. They have `threads + 1` batches at once.
        return min(_LEAST_BATCH_BYTES + 2 * _BATCH_BYTES_A_PARAMETER * sites, 2 * _MOST_BATCH_BYTES // (threads + 1))

    def _noting_skips(self, pieces: Iterable[PacketBatch]) -> Iterator[PacketBatch]:
        for packets in pieces:
            for skip in packets.skipped:
                if (key := f"{skip.code} {packets.source}") not in self._skips:
                    finding = skip_finding(packets, skip)
                    advice = "; ".join(filter(None, [skip.advice, "`batch.packets.skipped` lists every place"]))
                    self._skips[key] = replace(finding, code=skip.code, advice=advice)
            yield packets

    def decode_batches(
        self, pieces: Iterable[PacketBatch], *, threads: int = 1, from_files: bool = False
    ) -> Iterator[Batch]:
        """As `read`, for packets that are already split.

        With `from_files`, taking a piece never waits for input. Each thread then takes its own pieces, which is
        quicker, because their bytes stay in that processor's cache.
        """
        if threads <= 1 or self.carried or self._program.callouts:
            for packets in pieces:
                yield from self._bounded(packets)
            return
        decoders = [self.fresh() for _ in range(threads + 1)]
        jobs = map(self._job, pieces, itertools.cycle(decoders))
        for batches in run_in_order(jobs, threads, take_in_threads=from_files, before_turn=self._read_more):
            yield from batches

    def _read_more(self) -> None:
        if (read_ahead := self._read_ahead) is not None:
            read_ahead.read_next()

    def _job(self, packets: PacketBatch, decoder: Decoder) -> Callable[[], list[Batch]]:
        decoder._count = self._count
        self._count += len(packets)
        self._untimed |= packets.generation_times is None and len(packets) > 0

        def make_tables() -> list[Batch]:
            batches = list(decoder._bounded(packets))
            for batch in batches:
                _ = batch.tables
            return batches

        return make_tables

    def _bounded(self, packets: PacketBatch) -> Iterator[Batch]:
        while True:
            batch = self._decode_some(packets, _BATCH_CELLS)
            yield batch
            if len(batch) == len(packets):
                return
            packets = replace(packets.take(slice(len(batch), None)), skipped=(), stage_counts={})

    def fresh(self) -> Decoder:
        """Returns a decoder with the same program and no last values."""
        other = object.__new__(Decoder)  # `copy.copy` would use `__reduce__`, which compiles again
        other.__dict__.update(self.__dict__)
        other._scripts, other._count = Scripts(self.database.origin.options), 0
        other._skips = {}
        other._use(self._readers)
        return other

    def select(self, only: str | Iterable[str] | None) -> None:
        """Changes the selection. From the first call on, the last values that any selection could need are kept."""
        wanted = self._match(only)
        if self._all_slots is None:
            everything = self._program if self._wanted is None else self._compile(None).program
            self._all_slots = [key for key in everything.slots if key.parameter in everything.carried]
        before = self._host
        self._use(self._compile(wanted, self._all_slots))
        self._wanted = wanted
        self._host.adopt(before.last_values(), before.serial)

    def compile_now(self) -> None:
        """Compiles what would otherwise be compiled for the first packet of each container."""
        for address in list(self._program.uncompiled_segments):
            self._program.add_segment_code(self._program, address)

    def adopt(self, other: Decoder) -> None:
        """Takes over another decoder's last values, by name, and its count of packets."""
        self._host.adopt(other._host.last_values(), other._host.serial)
        self._scripts.inputs = {key: list(values) for key, values in other._scripts.inputs.items()}
        self._count = other._count

    @property
    def carried(self) -> frozenset[str]:
        """The parameters whose values in earlier packets can change how a packet decodes."""
        return self._program.carried

    @property
    def lookback(self) -> int | None:
        """How many earlier valid values of each carried parameter rebuild the state; None if no number does."""
        return self._program.lookback

    @property
    def periods(self) -> dict[str, tuple[float, ...]]:
        """The algorithms that the caller should run on a timer, with their periods in seconds."""
        return {algorithm.name: algorithm.periods for algorithm in self._program.algorithms if algorithm.periods}

    def run_algorithm(self, name: str) -> list[Value]:
        """Runs an algorithm on the last values, and then those that its outputs trigger."""
        words, entry_point = self._host.words, self._host.words[reg.ENTRY_POINT]
        for algorithm in self._program.algorithms:
            if algorithm.name == name:
                words[algorithm.pending] = self._host.serial + 1
        words[reg.ENTRY_POINT] = words[reg.EPILOGUE]
        try:
            return self.decode(b"").values
        finally:
            self._host.words[reg.ENTRY_POINT] = entry_point
            self._count -= 1

    def alarm_of(self, value: Value) -> Alarm:
        """Returns the alarm definition that gave a value its monitoring result."""
        if value.name not in self._alarms:
            shape = shape_of(self.database.parameters[value.name].type, Producer.NOTHING, False, True)
            self._alarms[value.name] = [alarm for leaf in leaves(shape) for alarm in leaf.alarms]
        return self._alarms[value.name][value.context]

    def explain(self, data: bytes) -> Explanation:
        """Annotates a packet as if it came next. This decoder's last values do not change."""
        tracer = self.fresh()
        tracer._use(self._tracing_readers())
        tracer.adopt(self)
        trace = tracer._host.trace = Trace()
        batch = tracer.decode_batch(PacketBatch.of([bytes(data)]))
        fields = list(trace.fields(batch._tape, int(batch._outcomes[0, outcome.END_MARK])))
        return Explanation(batch.packet(0), fields, trace.candidates, batch.error(0))


def decode_shared(packets: PacketBatch, shares: Mapping[Decoder, Integers]) -> Batch:
    """Decodes several streams as one batch. Each decoder takes its own rows; all must be `fresh` copies of one."""
    (first, rows), *others = shares.items()
    batch = first.decode_batch(packets.take(rows))
    outcomes = np.empty((len(packets), outcome.WIDTH), np.int32)
    outcomes[rows], tape, before = batch._outcomes, batch._tape, first._host
    for decoder, rows in others:
        assert decoder._readers is first._readers
        assert packets.generation_times is not None
        host, found = decoder._host, np.empty((len(rows), outcome.WIDTH), np.int32)
        host.tape, columns = tape, (packets.starts[rows], packets.lengths[rows], packets.generation_times[rows])
        host.run_after(before.words[reg.TAPE], before.words[reg.MARKS], columns, found.ravel(), _mode(len(rows)))
        outcomes[rows], tape, before = found, decoder._take_tape(), host
    return Batch(packets, 0, first._readers, tape, outcomes)


def _is_seekable(file: object) -> bool:
    return isinstance(file, io.IOBase) and not file.closed and file.seekable()


def _mode(packet_count: int) -> int:
    return reg.DEFERRING if packet_count >= _FEWEST_TO_DEFER else reg.IMMEDIATE


def _restore(
    database: Database,
    root: str,
    monitor: bool,
    wanted: list[str] | None,
    all_slots: list[SlotKey] | None,
    last_values: LastValues,
    serial: int,
    count: int,
    script_inputs: Any,
) -> Decoder:
    decoder = Decoder(database, root, wanted, monitor=monitor)
    if all_slots is not None:
        decoder._all_slots = all_slots
        decoder.select(wanted)
    decoder._host.adopt(last_values, serial)
    decoder._count, decoder._scripts.inputs = count, copy.deepcopy(script_inputs)
    return decoder
