"""A decoded batch. It holds the kernel's tape, and makes tables or Python objects only when asked."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mdb.decode.kernel import fault, flag, outcome
from mdb.decode.packet_reader import PacketReader
from mdb.decode.program import Program, Site
from mdb.decode.shapes import Form, Leaf, leaves
from mdb.decode.tape import Tape
from mdb.decode.values import Packet, Status, Value
from mdb.packets import Integers, PacketBatch

if TYPE_CHECKING:
    import pyarrow as pa

    from mdb.decode.tables import TableLayout

__all__ = ["Batch", "Packet", "Status", "Value"]

_VALUES_AT_A_TIME = 1 << 16
_NOT_PLAIN, _PLAIN_INT, _PLAIN_FLOAT = range(3)


class Readers:
    """What is worked out once for a program and serves all its batches."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.packets = PacketReader(program)
        self.layouts: dict[int, TableLayout] = {}
        self.sites = functools.lru_cache(64)(functools.partial(_Sites, program))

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


class _Sites:
    """Some of a program's sites as arrays, block after block. Arrays by block start at -1."""

    def __init__(self, program: Program, names: frozenset[str] | None, monitored_only: bool) -> None:
        def chosen(site: Site) -> bool:
            named = names is None or site.name in names
            return named and (not monitored_only or any(leaf.monitored for leaf in leaves(site.shape)))

        by_block = [[], *(list(filter(chosen, block.sites)) for block in program.blocks)]
        self.all = [site for sites in by_block for site in sites]
        self.counts = np.array([len(sites) for sites in by_block], np.int64)
        self.firsts = np.cumsum(self.counts) - self.counts
        self.gaps = np.array([False, *(block.has_gaps for block in program.blocks)])
        self.cells = np.array([site.cell for site in self.all], np.int64)
        self.names = np.array([site.name for site in self.all], object)
        forms = (
            site.shape.raw if isinstance(site.shape, Leaf) and site.shape.plain and not site.shape.widened else None
            for site in self.all
        )
        plain = {Form.INT: _PLAIN_INT, Form.FLOAT: _PLAIN_FLOAT, None: _NOT_PLAIN}
        self.forms = np.array([plain.get(form, _NOT_PLAIN) for form in forms], np.int8)


def _ranges(starts: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """The numbers in each range, one range after another, and which range each is from."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owners)) + (starts - (np.cumsum(counts) - counts))[owners], owners


class Batch:
    """Decoded packets. It owns its data, so it outlives its decoder and may be read from several threads."""

    def __init__(self, packets: PacketBatch, first: int, readers: Readers, tape: Tape, outcomes: Integers) -> None:
        self.packets = packets
        self.first = first  # the number, in the decoder's stream, of packet 0
        self._readers, self._tape, self._outcomes = readers, tape, outcomes
        self._tables: dict[str, pa.Table] | None = None

    def __len__(self) -> int:
        return len(self._outcomes)

    def __iter__(self) -> Iterator[Packet]:
        read, tape = self._readers.packets.packet, self._tape
        for start in range(0, len(self), 1024):
            rows = slice(start, start + 1024)
            yield from map(read, repeat(tape), self._outcomes[rows].tolist(), self.packets.lengths[rows].tolist())

    def packet(self, index: int) -> Packet:
        return self._readers.packets.packet(
            self._tape, self._outcomes[index].tolist(), int(self.packets.lengths[index])
        )

    def error(self, index: int) -> str | None:
        """Why a packet's status is not `DECODED`."""
        return self._readers.packets.reason(self._outcomes[index].tolist(), int(self.packets.lengths[index]))

    def lifetimes(self, index: int) -> Mapping[str, float]:
        row = self._outcomes[index]
        marks = self._tape.marks[row[outcome.FIRST_MARK] : row[outcome.END_MARK]]
        return self._readers.packets.plan(marks.tobytes()).lifetimes

    def take(self, rows: slice | Integers, first: int = 0) -> Batch:
        """Some of the packets, in the order given, numbered from `first`."""
        outcomes = np.ascontiguousarray(self._outcomes[rows])
        return Batch(self.packets.take(rows), first, self._readers, self._tape, outcomes)

    @property
    def statuses(self) -> NDArray[np.uint8]:
        """The `Status` of each packet."""
        outcomes = self._outcomes
        statuses = self._readers.statuses[2 * outcomes[:, outcome.CONTAINER] + (outcomes[:, outcome.SURPLUS] > 0)]
        faulty = np.flatnonzero(outcomes[:, outcome.FAULT])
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
        from mdb.decode.tables import TableLayout

        readers, outcomes = self._readers, self._outcomes
        ends = np.ascontiguousarray(outcomes[:, outcome.LAST_ENTERED])
        packets, faults = np.arange(len(self)), outcomes[:, outcome.FAULT] != 0
        if (ends != outcomes[:, outcome.CONTAINER]).any():
            owners, marks = self._marks()
            branches = marks[:, outcome.MARK_BLOCK] == outcome.BRANCH_END
            packets = np.concatenate([owners[branches], packets])
            order = np.argsort(packets, kind="stable")
            packets, ends = packets[order], np.concatenate([marks[branches, outcome.MARK_OWNER], ends])[order]
        numbers = (
            np.flatnonzero(np.bincount(ends)).tolist() if len(ends) and ends.min() != ends.max() else ends[:1].tolist()
        )
        for number in numbers:
            if number not in readers.layouts:
                readers.layouts[number] = TableLayout(readers.program, readers.program.routines[number])
            rows = packets if len(numbers) == 1 else packets[ends == number]
            faulty, times = bool(faults[rows].any()), self.packets.generation_times
            table = readers.layouts[number].table(self._tape, outcomes.ravel(), rows, self.first, times, faulty)
            yield readers.packets.names[number], table

    def values(self, names: Collection[str] | None = None, monitored_only: bool = False) -> Iterator[tuple[int, Value]]:
        """Values in order, each with its packet's index. Python objects are made only for those asked for."""
        sites = self._readers.sites(None if names is None else frozenset(names), monitored_only)
        if not sites.all:
            return
        packets, marks = self._marks()
        ends = np.cumsum(sites.counts[marks[:, outcome.MARK_BLOCK] + 1])
        cuts = np.searchsorted(ends, np.arange(_VALUES_AT_A_TIME, ends[-1] if len(ends) else 0, _VALUES_AT_A_TIME))
        for some_packets, some_marks in zip(np.split(packets, cuts), np.split(marks, cuts), strict=True):
            owners, chosen, positions = self._present(sites, some_packets, some_marks)
            if monitored_only:
                pairs = self._make_values(sites, owners, chosen, positions)
                yield from (pair for pair in pairs if pair[1].monitoring is not None)
            else:
                yield from self._make_values(sites, owners, chosen, positions)

    def latest(self, names: Collection[str] | None = None) -> Iterator[tuple[int, Value]]:
        """The last value of each parameter, with its packet's index."""
        sites = self._readers.sites(None if names is None else frozenset(names), False)
        packets, marks = self._marks()
        blocks, needed = marks[:, outcome.MARK_BLOCK] + 1, self._doubtful(sites, packets, marks)
        whole, last = np.flatnonzero(~needed), np.full(len(sites.counts), -1)
        np.maximum.at(last, blocks[whole], whole)
        needed[last[last >= 0]] = True
        owners, chosen, positions = self._present(sites, packets[needed], marks[needed])
        keep = np.array(
            sorted(dict(zip(sites.names[chosen].tolist(), range(len(chosen)), strict=True)).values()), np.int64
        )
        return self._make_values(sites, owners[keep], chosen[keep], positions[keep])

    @property
    def counts(self) -> dict[str, int]:
        """How many values each parameter has here; one with none is left out."""
        sites = self._readers.sites(None, False)
        packets, marks = self._marks()
        doubtful = self._doubtful(sites, packets, marks)
        whole = np.bincount(marks[~doubtful, outcome.MARK_BLOCK] + 1, minlength=len(sites.counts))
        totals = np.repeat(whole, sites.counts)
        totals += np.bincount(self._present(sites, packets[doubtful], marks[doubtful])[1], minlength=len(totals))
        counts: Counter[str] = Counter()
        for name, total in zip(sites.names[totals > 0].tolist(), totals[totals > 0].tolist(), strict=True):
            counts[name] += total
        return dict(counts)

    def _marks(self) -> tuple[Integers, Integers]:
        """The packet of each mark, and the marks."""
        firsts, ends = (
            self._outcomes[:, column] // outcome.MARK_WIDTH for column in (outcome.FIRST_MARK, outcome.END_MARK)
        )
        numbers, packets = _ranges(firsts, ends - firsts)
        marks = self._tape.marks
        return packets, marks[: len(marks) - len(marks) % outcome.MARK_WIDTH].reshape(-1, outcome.MARK_WIDTH)[numbers]

    def _doubtful(self, sites: _Sites, packets: Integers, marks: Integers) -> NDArray[np.bool_]:
        """The marks whose blocks may lack some of their values."""
        doubtful: NDArray[np.bool_] = sites.gaps[marks[:, outcome.MARK_BLOCK] + 1] | (
            self._outcomes[packets, outcome.FAULT] != 0
        )
        return doubtful

    def _present(self, sites: _Sites, packets: Integers, marks: Integers) -> tuple[Integers, Integers, Integers]:
        """The packet, site and tape position of each value in these blocks."""
        blocks = marks[:, outcome.MARK_BLOCK] + 1
        chosen, owners = _ranges(sites.firsts[blocks], sites.counts[blocks])
        starts = self._outcomes[packets, outcome.TAPE] + marks[:, outcome.MARK_POSITION]
        positions = starts[owners] + sites.cells[chosen]
        present = self._tape.flags[positions] & flag.ABSENT == 0
        return packets[owners][present], chosen[present], positions[present]

    def _make_values(
        self, sites: _Sites, packets: Integers, chosen: Integers, positions: Integers
    ) -> Iterator[tuple[int, Value]]:
        words, forms = self._tape.words[positions], sites.forms[chosen]
        mixed = words.astype(object)
        mixed[forms == _PLAIN_FLOAT] = words[forms == _PLAIN_FLOAT].view(np.float64)
        numbers = mixed.tolist()
        fields = zip(sites.names[chosen].tolist(), numbers, numbers, *map(repeat, (True, None, None, -1)), strict=False)
        values: list[Value] = list(map(tuple.__new__, repeat(Value), fields))  # type: ignore[arg-type]
        others = np.flatnonzero(forms == _NOT_PLAIN)
        for index, site, position in zip(
            others.tolist(), chosen[others].tolist(), positions[others].tolist(), strict=True
        ):
            values[index] = self._tape.value(sites.all[site].name, sites.all[site].shape, position)
        return zip(packets.tolist(), values, strict=True)
