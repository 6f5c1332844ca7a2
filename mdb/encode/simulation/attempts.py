"""One try at a packet: built again until its sizes, its header and its overlapping values agree."""

from collections.abc import Mapping
from typing import NamedTuple

from mdb.encode import ccsds, spelling
from mdb.encode.assembly import label
from mdb.encode.fields import Field, render
from mdb.encode.filling import Given
from mdb.encode.memory import Memory
from mdb.encode.refusal import Refusal
from mdb.encode.simulation.invention import Again, Brief, Invention, Placed
from mdb.encode.simulation.survey import Survey
from mdb.model.containers import Container

_MOST_REBUILDS = 40
_MOST_CORRECTIONS = 4


class Attempt(NamedTuple):
    data: bytes
    container: Container  # the one that a decoder names it by
    entered: frozenset[str]
    blemishes: int  # siblings that match as well, bytes that nothing defines, values that must be invalid
    memory: Memory


def attempt(survey: Survey, brief: Brief, counts: Mapping[int, int]) -> Attempt:
    """`counts` has the next sequence count of each APID. Raises `Refusal` if no sound packet comes of it."""
    corrections, least_size = 0, ccsds.SMALLEST_PACKET if brief.has_header else 1
    for _ in range(_MOST_REBUILDS):
        invention = Invention(survey, brief)
        try:
            invention.container(survey.way[0], survey.way[1:])
        except Again:
            continue
        size = invention.finish()
        data = _rendered(invention, max(size, least_size), counts)
        spoilt = _spoilt(invention, data)
        if not spoilt:
            return _finished(invention, data, padded=len(data) > size)
        corrections += 1
        if corrections > _MOST_CORRECTIONS:
            raise Refusal(_disagreement(invention, spoilt[0]))
        if corrections > _MOST_CORRECTIONS // 2 and brief.has_header:
            # A restriction or a size insists on a length, which padding can give if it is the greater.
            stated = ccsds.LENGTH.read(render(_by_precedence(invention), len(data)))
            least_size = stated + ccsds.SMALLEST_PACKET
            continue
        for placed in spoilt:
            raw = ccsds.raw_at(data, invention.fields[placed.fields[0]].position, placed.type.encoding)
            brief.hints |= {} if raw is None else {placed.key: Given(raw, spelling.RAW)}
    raise Refusal("no values were found that give it sound sizes")


def _by_precedence(invention: Invention) -> list[Field]:
    """Where values share bits, the one that matters more wins, and then the one that came first."""
    steering = invention.survey.steering
    weighty = sorted(reversed(invention.placed), key=lambda placed: (placed.pinned, placed.key in steering))
    return [*reversed(invention.fields), *(invention.fields[index] for placed in weighty for index in placed.fields)]


def _rendered(invention: Invention, size: int, counts: Mapping[int, int]) -> bytes:
    if not invention.brief.has_header:
        return render(_by_precedence(invention), size)
    if size > ccsds.LARGEST_PACKET:
        raise Refusal(f"it takes {size:,} bytes, and a CCSDS packet has at most {ccsds.LARGEST_PACKET:,}")
    data = bytearray(render(_by_precedence(invention), size))
    ccsds.COUNT.holding(counts.get(ccsds.APID.read(data), 0)).write(data)
    for placed in reversed(invention.placed):
        for index in placed.fields if placed.pinned else ():
            invention.fields[index].write(data)  # a count that was asked for stays
    ccsds.LENGTH.holding(size - ccsds.SMALLEST_PACKET).write(data)
    return bytes(data)


def _spoilt(invention: Invention, data: bytes) -> list[Placed]:
    return [
        placed
        for placed in invention.placed
        if placed.pinned or placed.key in invention.survey.steering
        if not all(invention.fields[index].is_in(data) for index in placed.fields)
    ]


def _disagreement(invention: Invention, placed: Placed) -> str:
    if invention.brief.has_header and invention.fields[placed.fields[0]].position == ccsds.LENGTH.position:
        return f"no value of {label(placed.key)} gives a packet of the length that it states"
    return f"{label(placed.key)} shares bits with a value that must be another"


def _finished(invention: Invention, data: bytes, padded: bool) -> Attempt:
    container = invention.deepest
    assert container is not None
    blemishes = invention.ends - 1 + padded + invention.invalid
    return Attempt(data, container, frozenset(invention.entered), blemishes, invention.memory)
