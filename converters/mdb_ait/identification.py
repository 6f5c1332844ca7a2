"""Telling packets apart by APID: an abstract CCSDS root, and a restricted child that holds each packet."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from mdb.model.conditions import AllOf, AnyOf, Comparison, Condition
from mdb.model.containers import Anchor, Container, ContainerEntry, ParameterEntry
from mdb.model.encodings import IntegerEncoding
from mdb.model.expressions import Operator, ParameterRef
from mdb.model.findings import Source
from mdb.model.types import IntegerType, Parameter
from mdb_ait.config import PRIMARY_HEADER_BYTES, Config
from mdb_ait.definitions import Definition, annotations, nearest
from mdb_ait.nodes import as_integer, as_pairs, is_null
from mdb_ait.packets import Packet
from mdb_ait.report import Report, quoted

_LAST_APID = 0x7FF
_PRIMARY_HEADER = {
    "ccsds_version": 3,
    "ccsds_type": 1,
    "ccsds_secondary_header_flag": 1,
    "ccsds_apid": 11,
    "ccsds_sequence_flags": 2,
    "ccsds_sequence_count": 14,
    "ccsds_packet_length": 16,
}
_HEADER_NAME = re.compile(r"ap_?id|stream_?id|ccsds|pri(mary)?_?(hdr|header)", re.IGNORECASE)
_OPTION = "--header-bytes 0 if the definitions include the CCSDS headers, or --header-bytes N if they start N bytes in"


def read_apid(definition: Definition, last: int = _LAST_APID) -> int | None:
    """As in AIT, a `ccsds` with no `apid` means APID 0."""
    if (ccsds := definition.get("ccsds")) is None:
        return None
    given = [value for key, value in as_pairs(ccsds, "`ccsds`") if key.text == "apid" and not is_null(value)]
    return as_integer(given[0], "`apid`", 0, last) if given else 0


@dataclass(slots=True)
class _Routes:
    """APIDs by packet name and the bytes that come before the definition. The first claim to an APID wins."""

    apids: dict[tuple[str, int], list[int]] = field(default_factory=dict)
    owners: dict[int, str] = field(default_factory=dict)

    def claim(self, name: str, offset: int, apids: list[int], source: Source, report: Report) -> None:
        free = [apid for apid in apids if apid not in self.owners]
        if free:
            self.owners.update(dict.fromkeys(free, name))
            self.apids.setdefault((name, offset), []).extend(free)
        elif self.owners[apids[0]] != name:
            message = f"APID {apids[0]} already belongs to {self.owners[apids[0]]}, so this never matches"
            report.warning("ait-duplicate-apid", source, message, "correct the APID, or choose the packet with --root")


def identify(
    packets: Mapping[str, Packet], config: Config, system: str, header_bytes: int | None, report: Report
) -> tuple[list[Container], list[Parameter]]:
    """The root, then its children, and the header's parameters; nothing if no APID is known."""
    routes = _Routes()
    _route_configured(routes, packets, config, header_bytes, report)
    configured = {entry.packet for entry in config.packet_types}
    usual = config.packet_types[0].header_bytes if config.packet_types else PRIMARY_HEADER_BYTES
    for name, packet in packets.items():
        definition = packet.definition
        with definition.report.skipping(definition.source):
            if (apid := read_apid(definition)) is not None and name not in configured:
                offset = _guess_offset(packet, usual) if header_bytes is None else header_bytes
                routes.claim(name, offset, [apid], definition.require("ccsds").source, definition.report)
    return _build(routes, packets, system) if routes.apids else ([], [])


def _route_configured(
    routes: _Routes, packets: Mapping[str, Packet], config: Config, header_bytes: int | None, report: Report
) -> None:
    for name, source in [*config.whole_packets.items(), *((e.packet, e.source) for e in config.packet_types)]:
        if name not in packets:
            advice = nearest(name, packets, "name a packet of the telemetry dictionary")
            report.error("ait-unknown-name", source, f"there is no packet {quoted(name)}", advice)
    for entry in config.packet_types:
        if (packet := packets.get(entry.packet)) is None:
            continue
        about = packet.definition.report
        if (
            header_bytes is None
            and entry.header_bytes
            and (_spells_out_header(packet) or _leaves_room_for_header(packet))
        ):
            message = (
                f"the handler strips {entry.header_bytes} bytes and so does mdb, "
                "but the definition seems to count from the primary header"
            )
            about.warning("ait-header-ambiguous", entry.source, message, f"pass {_OPTION}")
        choices = itertools.product(*("01" if bit == "X" else bit for bit in entry.pattern))
        offset = entry.header_bytes if header_bytes is None else header_bytes
        routes.claim(entry.packet, offset, [int("".join(bits), 2) for bits in choices], entry.source, about)


def _spells_out_header(packet: Packet) -> bool:
    return any(
        _HEADER_NAME.search(field.definition.name) or getattr(field.type_name.encoding, "mask", None) == _LAST_APID
        for field in packet.scope.fields.values()
        if field.type_name and field.start < 2
    )


def _leaves_room_for_header(packet: Packet) -> bool:
    starts = (field.start for field in packet.scope.fields.values() if field.type_name)
    return min(starts, default=0) >= PRIMARY_HEADER_BYTES


def _guess_offset(packet: Packet, usual: int) -> int:
    definition = packet.definition
    if _spells_out_header(packet):
        return 0
    if _leaves_room_for_header(packet):
        message = "the definition is taken to count from the start of the CCSDS primary header"
        definition.report.info("ait-header-included", definition.source, message, "if not, pass --header-bytes N")
        return 0
    if packet.scope.fields:
        message = f"it is ambiguous where the definition starts in a CCSDS packet; byte {usual} is assumed"
        definition.report.warning("ait-header-ambiguous", definition.source, message, f"pass {_OPTION}")
    return usual


def header_parameters(system: str) -> list[Parameter]:
    return [
        Parameter(name=f"{system}/{name}", type=IntegerType(encoding=IntegerEncoding(bits=bits), signed=False))
        for name, bits in _PRIMARY_HEADER.items()
    ]


def _build(routes: _Routes, packets: Mapping[str, Packet], system: str) -> tuple[list[Container], list[Parameter]]:
    taken = {packet.container.name for packet in packets.values()}

    def unique(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    header = header_parameters(system)
    root = Container(
        name=unique(f"{system}/CCSDS"),
        abstract=True,
        annotations=annotations({"generated": "root"}),
        entries=tuple(ParameterEntry(parameter=parameter.name) for parameter in header),
    )
    apid = ParameterRef(f"{system}/ccsds_apid", calibrated=False)
    order = {name: index for index, name in enumerate(packets)}
    children = [
        Container(
            name=unique(f"{packets[name].container.name}_CCSDS"),
            source=packets[name].container.source,
            base=root.name,
            restriction=_restriction(apid, apids),
            entries=(ContainerEntry(container=packets[name].container.name, anchor=Anchor.START, offset=8 * offset),),
        )
        for (name, offset), apids in sorted(routes.apids.items(), key=lambda route: (order[route[0][0]], route[0][1]))
    ]
    return [root, *children], header


def _restriction(apid: ParameterRef, apids: Iterable[int]) -> Condition:
    tests: list[Condition] = []
    for _, run in itertools.groupby(enumerate(sorted(apids)), lambda pair: pair[1] - pair[0]):
        first, *rest = (value for _, value in run)
        if rest:
            low = Comparison(apid, Operator.GREATER_OR_EQUAL, first)
            tests.append(AllOf((low, Comparison(apid, Operator.LESS_OR_EQUAL, rest[-1]))))
        else:
            tests.append(Comparison(apid, Operator.EQUAL, first))
    return tests[0] if len(tests) == 1 else AnyOf(tuple(tests))
