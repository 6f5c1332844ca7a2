"""Decoded packets as Python objects."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from mdb.model.findings import UnknownNameError


class Status(IntEnum):
    DECODED = 0
    UNIDENTIFIED = 1  # it stopped at an abstract container, or with bytes left at one whose inheritors all refused it
    TOO_SHORT = 2
    TOO_LONG = 3  # bytes are left over; the values are as defined
    FAILED = 4


class Value(NamedTuple):
    """Aggregates are dicts, arrays are lists, absolute times are `Instant`s and relative times are seconds.

    An aggregate or array is valid if all of it is, and has the monitoring result of its worst member.
    """

    name: str
    raw: Any
    eng: Any
    valid: bool = True
    monitoring: str | None = None
    side: str | None = None  # LOW or HIGH, where a range was left
    context: int = -1  # which alarm definition applied; -1 is the default one


@dataclass(slots=True)
class Packet:
    container: str
    values: list[Value]
    error: str | None = None
    status: Status = Status.DECODED
    lifetimes: Mapping[str, float] = field(default_factory=dict)  # seconds until a parameter's value expires

    def __getitem__(self, name: str) -> Value:
        """The last value of the parameter with this qualified name, or this tail of one."""
        found = {value.name: value for value in self.values if f"/{value.name}".endswith(f"/{name}")}
        if name not in found and len(found) != 1:
            why = f"could be {', '.join(found)}" if found else "is not"
            raise UnknownNameError(f"parameter {name!r} {why} in this packet of {self.container}")
        return found[name] if name in found else found.popitem()[1]

    def __contains__(self, name: str) -> bool:
        return any(f"/{value.name}".endswith(f"/{name}") for value in self.values)

    __iter__ = None  # else Python would try `packet[0]`
