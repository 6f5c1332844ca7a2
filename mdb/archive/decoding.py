"""Decoding stored packets as they would be decoded live, each stream with its own state, from any point on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from mdb.archive.plans import Plan, Plans
from mdb.archive.reader import on_streams
from mdb.archive.records import Key, Label, Selection, Span, Stored
from mdb.archive.scan import Source
from mdb.decode.decoder import Decoder
from mdb.decode.results import Batch
from mdb.ingest.results import Flag
from mdb.model.database import Database
from mdb.model.findings import Finding
from mdb.packets import Integers

BATCH_PACKETS, BATCH_BYTES = 2**16, 2**22

_FIRST_PROBE = 64  # packets

Kind = TypeVar("Kind")


@dataclass(frozen=True, slots=True)
class Decoded:
    """`batch` and `stored` hold the same packets, row for row."""

    batch: Batch
    stored: Stored
    database: Database

    def __len__(self) -> int:
        return len(self.stored)

    def take(self, rows: slice | Integers, first: int = 0) -> Decoded:
        return Decoded(self.batch.take(rows, first), self.stored.take(rows), self.database)


class Piece(NamedTuple):
    rows: Integers  # where its packets are in what was decoded
    decoded: Decoded


class Decoding:
    """Give `decode` every part that `scan` gives, in order; call `forget` before going anywhere else."""

    def __init__(self, source: Source, plans: Plans, selection: Selection, findings: dict[Finding, None]) -> None:
        self._source, self._plans, self._selection = source, plans, selection
        self._labels = on_streams(source.labels(), selection)
        self._streams: dict[str, tuple[Plan, Decoder]] = {}
        self._findings = findings

    def scan(self, span: Span, reverse: bool = False) -> Iterator[Stored]:
        return self._source.scan(span, self._label_ids(lambda plan, label: plan.needs(label)), reverse)

    def forget(self) -> None:
        self._streams.clear()

    def decode(self, part: Stored) -> list[Piece]:
        """The packets that the result shows. Those that share a dictionary and a state are in one piece."""
        plans = {number: self._plans.of(part.labels[number]) for number in _present(part)}
        plans = {number: plan for number, plan in plans.items() if plan.needs(part.labels[number])}
        stateful = {part.labels[number].stream for number, plan in plans.items() if plan.stateful} | set(self._streams)
        lanes = {n: part.labels[n].stream if part.labels[n].stream in stateful else plan for n, plan in plans.items()}
        pieces = []
        for lane, lane_rows in _grouped(part.label_ids, lanes):
            for plan, run in _runs(part.label_ids[lane_rows], plans):
                rows = lane_rows[run]
                stored = part if len(rows) == len(part) else part.take(rows)
                decoder = self._decoder(lane, plan, stored.key(0)) if isinstance(lane, str) else plan.decoder
                decoded = Decoded(decoder.decode_batch(stored.packets), stored, plan.database)
                self._findings.update(dict.fromkeys(decoder.findings))
                shown = plan.shows(decoded.batch)
                if self._selection.implausible:
                    flagged = [n for n, label in part.labels.items() if label.flags & Flag.IMPLAUSIBLE_TIME]
                    shown &= np.isin(stored.label_ids, flagged)
                if shown.all():
                    pieces.append(Piece(rows, decoded))
                elif shown.any():
                    pieces.append(Piece(rows[shown], decoded.take(np.flatnonzero(shown))))
        return pieces

    def _label_ids(self, wanted: Callable[[Plan, Label], bool], stream: str | None = None) -> set[int]:
        return {
            number
            for number, label in self._labels.items()
            if stream in (None, label.stream) and ((plan := self._plans.known(label)) is None or wanted(plan, label))
        }

    def _decoder(self, stream: str, plan: Plan, key: Key) -> Decoder:
        before, decoder = self._streams.get(stream, (None, None))
        if decoder is None or before is not plan:
            if decoder is not None and decoder.carried >= plan.decoder.carried:
                decoder = _successor(plan, decoder)
            else:
                decoder = self._warmed(stream, plan, key)
            self._streams[stream] = plan, decoder
        return decoder

    def _warmed(self, stream: str, plan: Plan, key: Key) -> Decoder:
        """A decoder in the state that the stream's packets before this key leave."""
        if not plan.stateful:
            return plan.decoder.fresh()
        carried = plan.decoder.carried
        label_ids = self._label_ids(
            lambda other, label: plan.feeds(label) if other is plan else other.keeping(carried).needs(label), stream
        )
        start = self._far_enough_back(plan, label_ids, key)
        current, decoder = plan, plan.decoder.fresh()
        for part in self._source.scan(Span(start, key), label_ids):
            for other, stored in self._by_plan(part):
                if other is not current:
                    current, decoder = other, _successor(other if other is plan else other.keeping(carried), decoder)
                for piece in stored.pieces(BATCH_PACKETS, BATCH_BYTES):
                    decoder.decode_batch(piece.packets)
        return decoder if current is plan else _successor(plan, decoder)

    def _far_enough_back(self, plan: Plan, label_ids: set[int], key: Key) -> Key:
        """A key from which on there are `lookback` valid values of each carried parameter, if there is one."""
        beginning, carried, lookback = Span().low, plan.decoder.carried, plan.decoder.lookback
        if lookback is None:
            return beginning
        missing, size = Counter(dict.fromkeys(carried, lookback)), _FIRST_PROBE
        for part in self._source.scan(Span(beginning, key), label_ids, reverse=True):
            while len(part):
                probe, part = part.take(slice(-size, None)), part.take(slice(-size))
                size = min(4 * size, BATCH_PACKETS)
                for other, stored in self._by_plan(probe):
                    if names := list(missing.keys() & other.database.parameters.keys()):
                        batch = other.keeping(carried).decoder.fresh().decode_batch(stored.packets)
                        missing -= Counter(value.name for _, value in batch.values(names) if value.valid)
                if not missing:
                    return probe.key(0)
        return beginning

    def _by_plan(self, part: Stored) -> Iterator[tuple[Plan, Stored]]:
        """Runs with one plan. Packets archived with no dictionary changed no state then, so they are left out."""
        labels = {number: part.labels[number] for number in _present(part)}
        plans = {
            n: self._plans.of(label) for n, label in labels.items() if label.dictionary or self._plans.known(label)
        }
        part = part.where(np.isin(part.label_ids, list(plans)))
        return ((plan, part.take(run)) for plan, run in _runs(part.label_ids, plans))


def _successor(plan: Plan, earlier: Decoder) -> Decoder:
    decoder = plan.decoder.fresh()
    decoder.adopt(earlier)
    return decoder


def _present(part: Stored) -> list[int]:
    present: list[int] = np.flatnonzero(np.bincount(part.label_ids)).tolist()
    return present


def _grouped(label_ids: Integers, kinds: dict[int, Kind]) -> Iterator[tuple[Kind, Integers]]:
    """The rows of each kind. A row whose label has none is left out."""
    for kind in dict.fromkeys(kinds.values()):
        yield kind, np.flatnonzero(np.isin(label_ids, [number for number in kinds if kinds[number] == kind]))


def _runs(label_ids: Integers, kinds: dict[int, Kind]) -> Iterator[tuple[Kind, slice]]:
    distinct = list(dict.fromkeys(kinds.values()))
    if not len(label_ids):
        return
    if len(distinct) == 1:
        yield distinct[0], slice(None)
        return
    codes = np.zeros(max(kinds) + 1, np.int64)
    codes[list(kinds)] = [distinct.index(kind) for kind in kinds.values()]
    yield from ((distinct[code], run) for code, run in equal_runs(codes[label_ids]))


def equal_runs(codes: Integers) -> Iterator[tuple[int, slice]]:
    firsts = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist()]
    for first, end in zip(firsts, [*firsts[1:], len(codes)], strict=True):
        yield int(codes[first]), slice(first, end)
