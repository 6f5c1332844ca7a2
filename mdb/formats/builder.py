"""`mdb.Builder`: defining packets in Python."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from mdb.analysis.ccsds import APID_COUNT, ccsds_containers, header_parameters
from mdb.formats.integer_types import integer_type
from mdb.model import (
    Alarm,
    Anchor,
    ArrayType,
    BinaryEncoding,
    BinaryType,
    BooleanType,
    ByteOrder,
    Command,
    CommandContainer,
    Comparison,
    Container,
    Database,
    DataType,
    Dynamic,
    EnumeratedType,
    Event,
    FloatEncoding,
    FloatType,
    IntegerType,
    Interval,
    Item,
    Label,
    Level,
    MathAlgorithm,
    MdbError,
    Operator,
    Parameter,
    ParameterEntry,
    ParameterRef,
    Polynomial,
    RangeRule,
    ScalarType,
    ScriptAlgorithm,
    SpaceSystem,
    StringEncoding,
    StringType,
    Table,
    Unit,
    check_integrity,
)

Limits = tuple[float | None, float | None]

_TYPE_NAME = re.compile(r"(uint|int|float|bool|string|binary)([1-9]\d{0,8})", re.ASCII)
_COLLECTIONS = {
    SpaceSystem: "systems",
    Parameter: "parameters",
    Container: "containers",
    MathAlgorithm: "algorithms",
    ScriptAlgorithm: "algorithms",
    Command: "commands",
    CommandContainer: "command_containers",
    Table: "tables",
    Event: "events",
}


class Builder:
    """Collects the definitions of one top space system, and gives them as a `Database`."""

    def __init__(self, system: str) -> None:
        self._system = _qualified("", system.removeprefix("/"))
        self._packets: list[PacketDefinition] = []
        self._items: list[Item] = []

    def packet(self, name: str, *, apid: int | None = None, description: str = "") -> "PacketDefinition":
        """Starts a packet. With an `apid`, the CCSDS primary header comes before its fields and identifies it."""
        if apid is not None and apid not in range(APID_COUNT):
            raise MdbError(f"{name}: an APID is a whole number from 0 to {APID_COUNT - 1}, not {apid!r}")
        for other in self._packets:
            if apid is not None and other.apid == apid:
                raise MdbError(f"{name}: the APID {apid} already belongs to {other.name}")
        self._packets.append(PacketDefinition(_qualified(self._system, name), apid, description))
        return self._packets[-1]

    def add(self, *items: Item) -> Self:
        """Adds parameters, containers, commands or other items of `mdb.model`. Their names must be qualified."""
        for item in items:
            if type(item) not in _COLLECTIONS or not item.name.startswith("/"):
                raise MdbError(f"{item!r:.80} is not a parameter, container, command or such with a qualified name")
            self._items.append(item)
        return self

    def build(self) -> Database:
        """Gives the database. A reference to something that does not exist is one of its findings."""
        items: list[Item] = []
        root = None
        if any(packet.apid is not None for packet in self._packets):
            (root,) = ccsds_containers(self._system, [], taken=[packet.name for packet in self._packets])
            items += [*header_parameters(self._system), root]
        for packet in self._packets:
            items += packet._items(root)
        items += self._items
        collections: dict[str, Any] = {collection: {} for collection in _COLLECTIONS.values()}
        for item in items:
            collection = collections[_COLLECTIONS[type(item)]]
            if item.name in collection:
                raise MdbError(f"{item.name} is defined twice")
            collection[item.name] = item
        system_names = [self._system, *(item.name if isinstance(item, SpaceSystem) else item.system for item in items)]
        collections["systems"] = _systems(system_names) | collections["systems"]
        return check_integrity(Database(**collections))


class PacketDefinition:
    """The fields of one packet, in order. A field's parameter is named `/SYSTEM/PACKET/field`."""

    def __init__(self, name: str, apid: int | None, description: str) -> None:
        self.name, self.apid, self._description = name, apid, description
        self._parameters: list[Parameter] = []
        self._entries: list[ParameterEntry] = []
        self._skipped_bits = 0

    def field(
        self,
        name: str,
        type: str | DataType,
        *,
        bit_offset: int | None = None,
        count: int | str | None = None,
        little_endian: bool = False,
        polynomial: Sequence[float] = (),
        labels: Mapping[int, str] | None = None,
        units: str = "",
        warning: Limits | None = None,
        critical: Limits | None = None,
        description: str = "",
    ) -> Self:
        """Adds a field after the previous one, or at `bit_offset` from the start of the whole packet.

        `type` is a type of `mdb.model`, or uint, int, float, bool, string or binary with a size in bits: `uint12`.
        `count` makes an array, and is a number or the name of an earlier field. `polynomial` has the constant term
        first. `warning` and `critical` are the lowest and the highest engineering value that raise no alarm.
        """
        qualified = _qualified(self.name, name)
        try:
            if isinstance(type, str):
                data_type: DataType = _scalar_type(type, little_endian, polynomial, labels, units, warning, critical)
            elif little_endian or len(polynomial) or labels or units or warning or critical:
                raise ValueError("a type of mdb.model holds its own byte order, calibration, units and limits")
            else:
                data_type = type
            if any(isinstance(number, int) and number < 0 for number in (bit_offset, count)):
                raise ValueError("an offset or a count cannot be negative")
        except ValueError as error:
            raise MdbError(f"{qualified}: {error}") from None
        if count is not None:
            length = Dynamic(ParameterRef(f"{self.name}/{count}")) if isinstance(count, str) else int(count)
            data_type = ArrayType(element=data_type, dimensions=(length,))
        self._parameters.append(Parameter(name=qualified, type=data_type, summary=description))
        if bit_offset is None:
            self._entries.append(ParameterEntry(parameter=qualified, offset=self._skipped_bits))
        else:
            self._entries.append(ParameterEntry(parameter=qualified, anchor=Anchor.START, offset=int(bit_offset)))
        self._skipped_bits = 0
        return self

    def skip(self, bits: int) -> Self:
        """Leaves unused bits before the next field. At the end of a packet, they become a field named `spare`."""
        if bits < 0:
            raise MdbError(f"{self.name}: the number of bits to skip cannot be negative")
        self._skipped_bits += int(bits)
        return self

    def _items(self, root: Container | None) -> list[Item]:
        parameters, entries = list(self._parameters), list(self._entries)
        if self._skipped_bits:
            spare = BinaryType(encoding=BinaryEncoding(size=self._skipped_bits))
            parameters.append(Parameter(name=f"{self.name}/spare", type=spare))
            entries.append(ParameterEntry(parameter=parameters[-1].name))
        container = Container(name=self.name, summary=self._description, entries=tuple(entries))
        if root is not None and self.apid is not None:
            apid = ParameterRef(f"{root.system}/ccsds_apid", calibrated=False)
            container = replace(container, base=root.name, restriction=Comparison(apid, Operator.EQUAL, int(self.apid)))
        return [*parameters, container]


def _qualified(parent: str, name: str) -> str:
    if not name or "/" in name:
        raise MdbError(f"{name!r} cannot be a name: it is empty or has a slash")
    return f"{parent}/{name}"


def _systems(names: Sequence[str]) -> dict[str, SpaceSystem]:
    """These space systems and all those above them, parents first."""
    paths = [name.split("/") for name in dict.fromkeys(names)]
    ancestors = ("/".join(path[:end]) for path in paths for end in range(2, len(path) + 1))
    return {name: SpaceSystem(name=name) for name in ancestors}


def _scalar_type(
    type_name: str,
    little_endian: bool,
    polynomial: Sequence[float],
    labels: Mapping[int, str] | None,
    units: str,
    warning: Limits | None,
    critical: Limits | None,
) -> ScalarType:
    data_type = _plain_type(type_name, ByteOrder.LITTLE if little_endian else ByteOrder.BIG)
    if labels:
        if not isinstance(data_type, IntegerType):
            raise ValueError("only an integer can have labels")
        named = tuple(Label(int(value), str(label)) for value, label in labels.items())
        data_type = EnumeratedType(encoding=data_type.encoding, labels=named)
    levels = {Level.WARNING: warning, Level.CRITICAL: critical}
    ranges = tuple(RangeRule(level, _interval(limits)) for level, limits in levels.items() if limits)
    if (len(polynomial) or ranges) and not isinstance(data_type, IntegerType | FloatType):
        raise ValueError("only a number without labels can have a polynomial or limits")
    if len(polynomial):
        calibrator = Polynomial(tuple(map(float, polynomial)))
        data_type = FloatType(encoding=data_type.encoding, calibrator=calibrator, bits=64)
    return replace(data_type, units=(Unit(units),) if units else (), alarm=Alarm(ranges=ranges) if ranges else None)


def _interval(limits: Limits) -> Interval:
    low, high = (None if limit is None else float(limit) for limit in limits)
    if low is not None and high is not None and low > high:
        raise ValueError(f"the low limit {low} is above the high limit {high}")
    return Interval(low, high)


def _plain_type(type_name: str, byte_order: ByteOrder) -> ScalarType:
    match = _TYPE_NAME.fullmatch(type_name)
    if match is None:
        raise ValueError(f"{type_name!r} is not uint, int, float, bool, string or binary with a size in bits")
    family, bits = match[1], int(match[2])
    if family == "binary":
        return BinaryType(encoding=BinaryEncoding(size=bits))
    if family == "string":
        if bits % 8:
            raise ValueError("the size of a string is in bits, and must be a multiple of 8")
        return StringType(encoding=StringEncoding(size=bits))
    if family == "float":
        if bits not in (16, 32, 64):
            raise ValueError("a float has 16, 32 or 64 bits")
        return FloatType(encoding=FloatEncoding(bits=bits, byte_order=byte_order), bits=max(bits, 32))
    if bits > 64:
        raise ValueError("an integer has at most 64 bits")
    integer = integer_type(bits, family == "int", byte_order)
    return BooleanType(encoding=integer.encoding) if family == "bool" else integer
