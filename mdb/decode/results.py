"""A decoded batch. It holds the kernel's tape, and makes tables or Python objects only when asked."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import chain, pairwise, repeat
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mdb.common.packets import Integers, PacketBatch
from mdb.decode.completion import complete
from mdb.decode.kernel import fault, gathering, outcome
from mdb.decode.occurrences import Marks, Occurrences, Sites
from mdb.decode.packet_reader import PacketUnpacker
from mdb.decode.program import Program
from mdb.decode.shapes import Form
from mdb.decode.tape import Outcomes, Tape
from mdb.decode.values import Packet, Status, Value
from mdb.model.findings import Finding, Severity
from mdb.runtime.pool import allocate

if TYPE_CHECKING:
    import pyarrow as pa

    from mdb.decode.tables.layout import ContainerTable

__all__ = ["Batch", "Packet", "Status", "Value"]

_NULL_IN_TABLE = Finding(
    code="decode-null-in-table",
    severity=Severity.WARNING,
    message="its equation gave a result that is not a signed 64-bit integer, which is null in a table",
    advice="JSON Lines and single packets have the result; multiply by 1.0 to get a column of floats",
)
_ROUNDED_IN_TABLE = Finding(
    code="decode-rounded-in-table",
    severity=Severity.WARNING,
    message="it has an integer of more than 53 bits, which is rounded in its column of floats",
    advice="JSON Lines and single packets have the exact integer",
)

_KEPT_SELECTIONS = 64
_CELLS_AT_A_TIME = 1 << 20  # a larger batch is completed in parts, which are not kept


class Readers:
    """What is worked out once for a program and serves all its batches."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.packets = PacketUnpacker(program)
        self.layouts: dict[tuple[int, bool], ContainerTable] = {}  # by routine, and whether packets have times
        self.lost: set[tuple[str, Form]] = set()  # parameters with a value that a column of this form could not hold
        self._sites = functools.lru_cache(_KEPT_SELECTIONS)(functools.partial(Sites, program))
        self._sites_by_identity: dict[int, tuple[frozenset[str], Sites]] = {}

    def sites(self, names: Collection[str] | None) -> Sites:
        """Returns the sites of some parameters. Passing the same frozenset again saves comparing all its names."""
        if not isinstance(names, frozenset):
            return self._sites(None if names is None else frozenset(names))
        if (known := self._sites_by_identity.get(id(names))) is None:
            if len(self._sites_by_identity) >= _KEPT_SELECTIONS:
                self._sites_by_identity.clear()
            known = self._sites_by_identity[id(names)] = names, self._sites(names)
        return known[1]

    def lost_in_tables(self) -> list[Finding]:
        lost = sorted(self.lost.copy(), key=str)
        return [replace(_NULL_IN_TABLE if form is Form.INT else _ROUNDED_IN_TABLE, item=name) for name, form in lost]

    @functools.cached_property
    def statuses(self) -> NDArray[np.uint8]:
        return np.array(self.packets.statuses, np.uint8).ravel()

    @functools.cached_property
    def container_names(self) -> tuple[Integers, pa.Array]:
        """Each routine's place among the names, and the names."""
        import pyarrow as pa

        from mdb.decode.columns import strings

        places = {name: index for index, name in enumerate(dict.fromkeys(self.packets.names))}
        return np.array([places[name] for name in self.packets.names]), strings(list(places), pa.string())


class Batch:
    """Decoded packets. It owns its data, so it outlives its decoder and may be read from several threads."""

    def __init__(self, packets: PacketBatch, first: int, readers: Readers, tape: Tape, outcomes: Outcomes) -> None:
        self.packets = packets
        self.first = first  # the number, in the decoder's stream, of packet 0
        self._readers, self._tape, self._outcomes = readers, tape, outcomes
        self._tables: dict[str, pa.Table] | None = None
        self._completed = None if tape.has_deferred else (tape, outcomes)

    def __len__(self) -> int:
        return len(self._outcomes)

    def __repr__(self) -> str:
        return f"<Batch: {len(self):,} packets from number {self.first:,}>"

    def __iter__(self) -> Iterator[Packet]:
        for first, tape, outcomes in self._parts():
            for start in range(0, len(outcomes), 1024):
                rows = outcomes[start : start + 1024].tolist()
                lengths = self.packets.lengths[first + start : first + start + len(rows)].tolist()
                yield from map(self._readers.packets.packet, repeat(tape), rows, lengths)

    def packet(self, index: int) -> Packet:
        """Returns one packet with all its values."""
        tape, outcomes = self._complete(np.array([index]))
        return self._readers.packets.packet(tape, outcomes[0].tolist(), int(self.packets.lengths[index]))

    def _complete(self, rows: slice | Integers) -> tuple[Tape, Outcomes]:
        """Returns a tape with all the values of some packets, and their outcomes."""
        if self._completed is not None:
            return self._completed[0], self._completed[1][rows]
        return complete(self._tape, self._outcomes[rows], self.packets.starts[rows], self.packets.lengths[rows])

    def _parts(self) -> Iterator[tuple[int, Tape, Outcomes]]:
        """Yields the completed batch in parts of bounded size, each with the index of its first packet."""
        if self._completed is None:
            ends = np.cumsum(self._outcomes[:, outcome.CELLS] + self.packets.lengths)  # the length is for arrays
            cuts = np.unique(np.searchsorted(ends, np.arange(0, ends[-1] if len(ends) else 0, _CELLS_AT_A_TIME)))
            if len(cuts) > 1:
                for first, after in pairwise([*cuts.tolist(), len(self)]):
                    yield first, *self._complete(slice(first, after))
                return
            self._completed = self._complete(slice(None))
        yield 0, *self._completed

    def error(self, index: int) -> str | None:
        """Why a packet's status is not `DECODED`."""
        return self._readers.packets.reason(
            self._tape, self._outcomes[index].tolist(), int(self.packets.lengths[index])
        )

    def lifetimes(self, index: int) -> Mapping[str, float]:
        row = self._outcomes[index]
        marks = self._tape.marks[row[outcome.FIRST_MARK] : row[outcome.END_MARK]]
        return self._readers.packets.plan(marks.tobytes()).lifetimes

    def take(self, rows: slice | Integers, first: int = 0) -> Batch:
        """Some of the packets, in the order given, numbered from `first`."""
        tape, outcomes = self._completed or (self._tape, self._outcomes)
        return Batch(self.packets.take(rows), first, self._readers, tape, np.ascontiguousarray(outcomes[rows]))

    @property
    def statuses(self) -> NDArray[np.uint8]:
        """The `Status` of each packet."""
        outcomes = self._outcomes
        statuses = self._readers.statuses.take(2 * outcomes[:, outcome.CONTAINER] + (outcomes[:, outcome.SURPLUS] > 0))
        faulty = np.flatnonzero(outcomes[:, outcome.FAULT] != 0)
        statuses[faulty] = np.where(outcomes[faulty, outcome.FAULT] == fault.TOO_SHORT, Status.TOO_SHORT, Status.FAILED)
        return statuses

    @property
    def containers(self) -> pa.Array:
        """The deepest container of each packet."""
        from mdb.decode.columns import labelled

        places, names = self._readers.container_names
        return labelled(places[self._outcomes[:, outcome.CONTAINER]], names)

    @property
    def tables(self) -> dict[str, pa.Table]:
        """A table for each container, with a row for each packet. One that matches several siblings is in each."""
        if self._tables is None:
            self._tables = dict(self._build_tables())
        return self._tables

    def _build_tables(self) -> Iterator[tuple[str, pa.Table]]:
        from mdb.decode.tables.layout import ContainerTable, TablePackets

        readers, timed = self._readers, self.packets.generation_times is not None
        packets = replace(self.packets, starts=np.ascontiguousarray(self.packets.starts, np.int64))
        for number, rows, has_faults, is_varied in self._by_container():
            if (number, timed) not in readers.layouts:
                routine = readers.program.routines[number]
                readers.layouts[number, timed] = ContainerTable(readers.program, routine, timed, readers.lost)
            group = TablePackets(self._tape, self._outcomes, packets, rows, has_faults, is_varied)
            yield readers.packets.names[number], readers.layouts[number, timed].table(group, self.first)

    def _by_container(self) -> Iterator[tuple[int, Integers, bool, bool]]:
        """Yields each routine that packets ended in, those packets, whether any failed, and whether they vary."""
        groups = np.zeros((len(self._readers.program.routines), gathering.GROUP_SIZE), np.int64)
        order, start = allocate(len(self), np.int64), 0
        if gathering.sort_packets(self._outcomes.ravel(), groups.ravel(), order):
            for number, (end, has_fault, is_varied, _) in enumerate(groups.tolist()):
                if end > start:
                    yield number, order[start:end], has_fault != 0, is_varied != 0
                    start = end
            return
        marks = Marks(self._tape, self._outcomes)
        branches = marks.rows[:, outcome.MARK_BLOCK] == outcome.BRANCH_END
        packets = np.concatenate([marks.packets[branches], np.arange(len(self))])
        ends = np.concatenate([marks.rows[branches, outcome.MARK_OWNER], self._outcomes[:, outcome.LAST_ENTERED]])
        for number in np.unique(ends).tolist():
            rows = np.sort(packets[ends == number], kind="stable")
            yield number, rows, bool(self._outcomes[rows, outcome.FAULT].any()), True

    def values(self, names: Collection[str] | None = None) -> Iterator[tuple[int, Value]]:
        """Values in order, each with its packet's index. Python objects are made only for those asked for."""
        return chain.from_iterable(self.numbers(names))

    def numbers(self, names: Collection[str] | None = None) -> Iterator[Occurrences]:
        """As `values`, but as arrays, some thousands at a time."""
        sites = self._readers.sites(names)
        if names is not None and self._completed is None:
            rows = Marks(self._tape, self._outcomes).packets_with(sites)
            if 2 * len(rows) < len(self):  # only these packets need to be completed
                yield from (replace(found, packets=rows[found.packets]) for found in self.take(rows).numbers(names))
                return
        for first, tape, outcomes in self._parts() if sites.all and len(self) else ():
            for found in Marks(tape, outcomes).occurrences(sites):
                yield replace(found, packets=found.packets + first) if first else found

    def last_values(self, names: Collection[str] | None = None) -> Occurrences:
        """Returns values in packet order, as arrays. The last value of each parameter is among them."""
        sites = self._readers.sites(names)
        rows = Marks(self._tape, self._outcomes).packets_with_latest(sites)
        found = Marks(*self._complete(rows)).last_values(sites)
        return replace(found, packets=rows[found.packets])

    def latest(self, names: Collection[str] | None = None) -> Iterator[tuple[int, Value]]:
        """Yields the last value of each parameter, with its packet's index."""
        found = self.last_values(names)
        by_name = {name: row for row, name in enumerate(found.sites.names[found.chosen].tolist())}
        return iter(found.take(np.array(sorted(by_name.values()), np.int64)))

    def counts_by_site(self) -> tuple[Sites, Integers]:
        """Returns the places at which values are decoded, and the number of values at each."""
        sites = self._readers.sites(None)
        if not self._readers.program.defers_conditions:
            return sites, Marks(self._tape, self._outcomes).counts(sites)
        return sites, np.sum([Marks(tape, outcomes).counts(sites) for _, tape, outcomes in self._parts()], axis=0)

    @property
    def counts(self) -> dict[str, int]:
        """How many values each parameter has here. A parameter with none is left out."""
        sites, totals = self.counts_by_site()
        present, counts = np.flatnonzero(totals), Counter[str]()
        for name, total in zip(sites.names[present].tolist(), np.take(totals, present).tolist(), strict=True):
            counts[name] += total
        return dict(counts)
