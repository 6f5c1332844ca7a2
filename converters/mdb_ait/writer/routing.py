"""Restrictions as `packet_types`: which containers a packet with each APID can turn out to be."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mdb.model.conditions import AllOf, AnyOf, Condition, conjuncts
from mdb.model.containers import Anchor, Container, ContainerEntry, ParameterEntry
from mdb.model.database import Database
from mdb.model.encodings import ByteOrder, IntegerEncoding, IntegerForm
from mdb_ait.identification import header_parameters
from mdb_ait.writer.cases import raw_test
from mdb_ait.writer.losses import Unheld
from mdb_ait.writer.slots import Slot, Slots

APIDS = 2048
_FIRST_WORD = np.arange(2**16)  # version, type, secondary header flag and APID
_STREAM_ID = re.compile(r"ap_?id|(stream|msg|message|packet|pkt)_?id", re.IGNORECASE)

Words = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Reach:
    """What a container's restrictions, and those of its bases, say about the first word."""

    apids: frozenset[int]
    settled: bool  # its own restriction tests nothing else
    tests_flag: bool  # they narrow the secondary header flag
    tests_kind: bool  # they narrow the version or the type
    lost: str  # why they cannot be tested at all


@dataclass(slots=True)
class Route:
    """Packets with these APIDs hold `lineage`, and then whichever of `branches` their values choose."""

    apids: list[int]
    lineage: list[Container]
    branches: frozenset[str] = field(default_factory=frozenset)


def wrapped_record(
    database: Database, container: Container, children: Mapping[str, Sequence[Container]]
) -> tuple[Container, int] | None:
    """The packet and its offset in bytes, if this container is no more than what the reader makes to route it."""
    if container.base is None or children[container.name] or container.abstract or len(container.entries) != 1:
        return None
    root, entry = database.containers[container.base], container.entries[0]
    header = header_parameters(root.system)
    plain = (
        root.base is None
        and root.abstract
        and root.entries == tuple(ParameterEntry(parameter=each.name) for each in header)
    )
    if not (
        plain and all(database.parameters[each.name] == each for each in header) and isinstance(entry, ContainerEntry)
    ):
        return None
    inner, offset = database.containers[entry.container], entry.offset
    simple = (
        entry == ContainerEntry(container=inner.name, anchor=Anchor.START, offset=offset)
        and inner.base is None
        and not children[inner.name]
    )
    whole = isinstance(offset, int) and 0 <= offset <= 8 * 0xFFFF and offset % 8 == 0
    return (inner, offset // 8) if simple and whole and isinstance(offset, int) and not inner.abstract else None


def _unsigned_bits(slot: Slot) -> int | None:
    encoding = slot.type.encoding
    if not isinstance(encoding, IntegerEncoding) or slot.start is None or slot.count or slot.guards:
        return None
    big = encoding.byte_order is ByteOrder.BIG or (encoding.bits == 8 and slot.start % 8 == 0)
    plain = encoding.form is IntegerForm.UNSIGNED and not encoding.reverse_bits and encoding.mask is None
    return encoding.bits if big and plain else None


def is_ccsds(slots: Slots) -> bool:
    """Whether a packet starts with fields where the primary header has its APID and its length."""
    places = {(slot.start, _unsigned_bits(slot)): slot for slot in slots.all if (slot.start or 0) < 48}
    whole = places.get((0, 16))
    named = whole is not None and _STREAM_ID.search(whole.parameter.short_name + whole.member)
    return ((5, 11) in places or bool(named)) and (32, 16) in places


def _words_where(condition: Condition, slots: Slots) -> tuple[Words, bool]:
    """The first words with which the condition may hold, and whether it is then sure to."""
    if isinstance(condition, AllOf | AnyOf):
        parts = [_words_where(each, slots) for each in condition.conditions]
        words = np.full(2**16, isinstance(condition, AllOf))
        for part, _ in parts:
            words = words & part if isinstance(condition, AllOf) else words | part
        return words, all(sure for _, sure in parts)
    test = raw_test(condition, slots.types)
    slot = slots.by_key[test.key] if test else None
    bits = _unsigned_bits(slot) if slot else None
    if test is None or slot is None or bits is None or (shift := 16 - (slot.start or 0) - bits) < 0:
        return np.full(2**16, True), False
    return test.passes(_FIRST_WORD >> shift & 2**bits - 1) if abs(test.number) < 2**62 else np.full(
        2**16, test.passes(0)
    ), True


def reaches(
    root: Container, children: Mapping[str, Sequence[Container]], layouts: Mapping[str, Slots]
) -> dict[str, Reach]:
    """`layouts` has the slots of each container that has inheritors."""
    found: dict[str, Reach] = {}
    pending = [(root, np.full(2**16, True))]
    while pending:
        container, words = pending.pop()
        settled, lost = True, found[container.base].lost if container.base else ""
        for part in conjuncts(container.restriction) if container.base else ():
            slots = layouts[container.base or ""]
            try:
                allowed, sure = _words_where(slots.bind(part, (), len(slots.all)), slots)
                words, settled = words & allowed, settled and sure
            except Unheld as reason:
                words, lost = np.full(2**16, False), str(reason)
        grid = words.reshape(16, 2, APIDS)
        apids = grid.any(axis=(0, 1))
        flag, kind = (not np.asarray(grid.any(axis=axis))[:, apids].all() for axis in (0, 1))
        found[container.name] = Reach(_as_set(apids.tobytes()), settled, flag, kind, lost)
        pending += [(child, words) for child in children[container.name]]
    return found


@functools.lru_cache(maxsize=64)
def _as_set(flags: bytes) -> frozenset[int]:
    """Thousands of containers may allow every APID, so they share the set."""
    return frozenset(np.flatnonzero(np.frombuffer(flags, np.bool_)).tolist())


def routes(root: Container, children: Mapping[str, Sequence[Container]], reach: Mapping[str, Reach]) -> list[Route]:
    """APIDs that leave the same containers possible share a route."""
    alike: dict[frozenset[int], list[str]] = {}
    for name, apids in _leading_to_packets(root, children, reach).items():
        alike.setdefault(apids, []).append(name)
    possible: dict[int, list[frozenset[int]]] = {}
    for apids in alike:
        for apid in apids:
            possible.setdefault(apid, []).append(apids)
    groups: dict[tuple[frozenset[int], ...], list[int]] = {}
    for apid in sorted(possible):
        groups.setdefault(tuple(possible[apid]), []).append(apid)
    return [
        _route(group, root, children, frozenset(name for apids in sets for name in alike[apids]), reach)
        for sets, group in groups.items()
    ]


def _leading_to_packets(
    root: Container, children: Mapping[str, Sequence[Container]], reach: Mapping[str, Reach]
) -> dict[str, frozenset[int]]:
    """For each container, the APIDs with which it or an inheritor is a concrete packet."""
    useful: dict[str, frozenset[int]] = {}
    for container in reversed(list(family(root, children))):
        below = frozenset().union(*(useful[child.name] for child in children[container.name]))
        useful[container.name] = below if container.abstract else reach[container.name].apids
    return useful


def family(root: Container, children: Mapping[str, Sequence[Container]]) -> Iterator[Container]:
    """A container and all its inheritors, each after its base."""
    pending = [root]
    while pending:
        yield (container := pending.pop())
        pending += reversed(children[container.name])


def _route(
    apids: list[int],
    root: Container,
    children: Mapping[str, Sequence[Container]],
    names: frozenset[str],
    reach: Mapping[str, Reach],
) -> Route:
    lineage = [root]
    while True:
        following = [child for child in children[lineage[-1].name] if child.name in names]
        if len(following) != 1 or not reach[following[0].name].settled:
            break
        # A child that only the flag or the type tells from a concrete base is one of two packets with this APID.
        own, base = reach[following[0].name], reach[lineage[-1].name]
        if not lineage[-1].abstract and own.apids == base.apids and own != base:
            break
        lineage.append(following[0])
    return Route(apids, lineage, names - {each.name for each in lineage})


def patterns(apids: Sequence[int]) -> list[str]:
    """Few patterns that match just these APIDs."""
    wanted, left, found = set(apids), set(apids), []
    for apid in sorted(apids):
        if apid in left:
            matched, free = {apid}, 0
            for bit in (1 << place for place in range(11)):
                if all(each ^ bit in wanted for each in matched):
                    matched, free = matched | {each ^ bit for each in matched}, free | bit
            left -= matched
            found.append("".join("X" if free >> place & 1 else str(apid >> place & 1) for place in range(10, -1, -1)))
    return found
