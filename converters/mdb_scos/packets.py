"""The containers that identify a packet by its APID, service type, subtype and two more fields."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from mdb.formats import Settings
from mdb.formats.toolkit import Fault, header_parameters, integer_type, unique_name
from mdb.model import (
    Alias,
    AllOf,
    Anchor,
    AnyOf,
    Comparison,
    Condition,
    Container,
    ContainerEntry,
    Entry,
    FaultyEntry,
    Operator,
    Parameter,
    ParameterEntry,
    ParameterRef,
    Source,
)
from mdb_scos.fixed_packets import fixed_entries
from mdb_scos.layouts import PacketParts, moved
from mdb_scos.tables import Row
from mdb_scos.variable_packets import Structures

_PRIMARY_HEADER_BYTES = 6
_HEADER_FLAG = "ccsds_secondary_header_flag"
_HIGHEST_APID = 2047
_ANY_APID = 99_999  # in pic


class _Kind(NamedTuple):
    """The packets that one row of `pic` applies to."""

    apid: int
    type: int
    subtype: int


class Packets:
    """Adds the root container and a container for each row of `pid` to `parts`."""

    def __init__(self, parts: PacketParts, system: str, settings: Settings, source: Source) -> None:
        self._parts, self._mib, self._system, self._settings = parts, parts.mib, system, settings
        self._structures, self._source = Structures(parts), source
        self._fields: dict[str, str] = {}  # the qualified names of the parameters that the MIB does not define
        self._criteria: dict[_Kind, Row] = {}

    def read(self) -> None:
        """Adds the containers."""
        for row in self._mib.rows["pic"]:
            with self._mib.report.catch_fault(row.source):
                self._criteria[_kind(row)] = row
        rows_by_kind: dict[_Kind, list[Row]] = defaultdict(list)
        for row in self._mib.rows["pid"]:
            with self._mib.report.catch_fault(row.source):
                if row.letter("VALID", "YN") == "N":
                    continue
                if (kind := _kind(row)).apid > _HIGHEST_APID:
                    self._mib.report.info("scos-ground-packet", row.source, "an APID above 2047 is in no space packet")
                    continue
                rows_by_kind[kind].append(row)
        if not rows_by_kind:
            return
        headerless = _without_secondary_header(rows_by_kind)
        root, service_base = self._add_roots(sorted(headerless))
        for kind, rows in rows_by_kind.items():
            apid = self._test("ccsds_apid", kind.apid)
            service = self._test("pus_type", kind.type), self._test("pus_subtype", kind.subtype)
            with self._mib.report.catch_fault(rows[0].source):
                if is_headerless := headerless.get(kind.apid) == kind:
                    self._add_kind(kind, rows, root, AllOf((apid, self._test(_HEADER_FLAG, 0))))
                self._add_kind(kind, rows, service_base, AllOf((apid, *service)), "_PUS" if is_headerless else "")

    def _add_field(self, parameter: Parameter) -> str:
        if parameter.short_name not in self._fields:
            items = self._parts.parameters.items
            name = unique_name(parameter.name, set(items)) if parameter.name in items else parameter.name
            items[name] = replace(parameter, name=name, source=parameter.source or self._source)
            self._fields[parameter.short_name] = name
        return self._fields[parameter.short_name]

    def _placed_field(self, name: str, byte: int, bits: int) -> ParameterEntry:
        name = self._add_field(Parameter(name=f"{self._system}/{name}", type=integer_type(bits)))
        return ParameterEntry(parameter=name, anchor=Anchor.START, offset=8 * byte)

    def _test(self, field: str, value: int, operator: Operator = Operator.EQUAL) -> Comparison:
        return Comparison(ParameterRef(self._fields.get(field, field), calibrated=False), operator, value)

    def _add_roots(self, headerless_apids: list[int]) -> tuple[str, str]:
        """Returns the root, and the container that has the service type. They differ only if some packets have none."""
        header = tuple(ParameterEntry(parameter=self._add_field(field)) for field in header_parameters(self._system))
        service = tuple(
            self._placed_field(f"pus_{name}", self._settings[f"{name}-offset"], 8) for name in ("type", "subtype")
        )
        row = self._mib.rows["pid"][0]
        entries = header if headerless_apids else header + service
        root = self._parts.add("CCSDS", row, Container(abstract=True, entries=entries, summary="Any telemetry packet"))
        if not headerless_apids:
            return root, root
        other_apid = AllOf(tuple(self._test("ccsds_apid", apid, Operator.NOT_EQUAL) for apid in headerless_apids))
        has_service = AnyOf((self._test(_HEADER_FLAG, 1), other_apid))
        with_service = Container(abstract=True, base=root, restriction=has_service, entries=service)
        return root, self._parts.add("PUS", row, with_service)

    def _identification_fields(self, kind: _Kind) -> dict[str, ParameterEntry]:
        criteria = self._criteria.get(kind) or self._criteria.get(kind._replace(apid=_ANY_APID))
        if criteria is None:
            return {}
        fields = {}
        for name in ("PI1", "PI2"):
            byte = criteria.integer(f"{name}_OFF", -1, 65_541)
            if byte >= 0 and (bits := criteria.integer(f"{name}_WID", 0, 64)):
                fields[name] = self._placed_field(f"{name.lower()}_{bits}_bits", byte, bits)
        return fields

    def _add_kind(self, kind: _Kind, rows: list[Row], base: str, restriction: Condition, suffix: str = "") -> None:
        fields = self._identification_fields(kind)
        if fields:
            group = Container(abstract=True, base=base, restriction=restriction, entries=tuple(fields.values()))
            base = self._parts.add(f"APID_{kind.apid}_TM_{kind.type}_{kind.subtype}{suffix}", rows[0], group)
        for values, row in self._by_identification(rows, list(fields)).items():
            tests = tuple(
                self._test(field.parameter, value) for field, value in zip(fields.values(), values, strict=True)
            )
            with self._mib.report.catch_fault(row.source):
                own_tests = AllOf(tests) if len(tests) > 1 else next(iter(tests), restriction)
                self._add_packet(row, base, own_tests, suffix)

    def _by_identification(self, rows: list[Row], fields: list[str]) -> dict[tuple[int, ...], Row]:
        """Of rows that no packet can tell apart, the last counts."""
        chosen: dict[tuple[int, ...], Row] = {}
        for row in rows:
            with self._mib.report.catch_fault(row.source):
                values = tuple(row.integer(f"{name}_VAL", 0) for name in fields)
                unplaced = [name for name in ("PI1", "PI2") if name not in fields and row.integer(f"{name}_VAL")]
                if unplaced and len(rows) > 1:
                    message = f"it needs a value of {unplaced[0]}, and no row of pic.dat says where that field is"
                    raise Fault("scos-undefined", message)
                if unplaced:
                    message = f"no row of pic.dat says where {unplaced[0]} is, so its value is not tested"
                    self._mib.report.warning("scos-ignored", row.source, message)
                if values in chosen:
                    message = f"the row at line {row.source.line} identifies the same packets, and is used instead"
                    self._mib.report.warning("scos-row-unused", chosen[values].source, message)
                chosen[values] = row
        return chosen

    def _add_packet(self, row: Row, base: str, restriction: Condition, suffix: str) -> None:
        spid = row.integer("SPID", 0)
        names = [title["NAME"] for title in self._mib.rows_of("tpcf", spid) if title["NAME"]]
        try:
            entries = self._entries(row, spid)
        except Fault as fault:
            entries = [FaultyEntry(reason=self._mib.report.fault(fault, row.source))]
        min_rate = None
        with self._mib.report.catch_fault(row.source):
            if row["INTER"] and (milliseconds := row.integer("INTER", 0)):
                min_rate = 1000 / milliseconds
        packet = Container(
            base=base,
            restriction=restriction,
            entries=tuple(entries),
            min_rate=min_rate,
            summary=row["DESCR"],
            aliases=(Alias("SPID", str(spid)),),
        )
        self._parts.add((names[0] if names else f"SPID_{spid}") + suffix, row, packet)

    def _entries(self, row: Row, spid: int) -> list[Entry]:
        tpsd, has_crc = row.integer("TPSD", -1), self._settings["crc"] or row.integer("CHECK", 0, 1) == 1
        is_variable = bool(self._mib.rows_of("vpd", tpsd))
        needs_header_size = is_variable or self._settings["plf-after-header"]
        header_bits = 8 * row.integer("DFHSIZE", 0, 65_541) if row["DFHSIZE"] or needs_header_size else 0
        if is_variable:
            entries, end = moved(self._structures.entries(str(tpsd)), header_bits, Anchor.START), None
            if plf_rows := self._mib.rows_of("plf", spid):
                message = f"the packet {spid} is read by vpd.dat, so its rows here have no effect"
                self._mib.report.warning("scos-row-unused", plf_rows[0].source, message)
        else:
            if tpsd > 0:
                message = f"vpd.dat has no rows for the TPSD {tpsd}, so the packet is read by plf.dat"
                self._mib.report.warning("scos-ignored", row.source, message)
            entries, end = fixed_entries(self._parts, spid, header_bits * self._settings["plf-after-header"])
        # These sub-containers have no values. They only make the packet as long as it is.
        if has_crc:
            last = ContainerEntry(container=self._parts.shared("CRC", row, Container(abstract=True, size=16)))
        elif end is not None and end < header_bits:
            last = ContainerEntry(container=self._parts.shared("HeaderEnd", row, Container(abstract=True, size=0)))
        else:
            return entries
        if end is not None:
            last = replace(last, anchor=Anchor.START, offset=(max(end, header_bits) + 7) // 8 * 8)
        return [*entries, last]


def _kind(row: Row) -> _Kind:
    return _Kind(row.integer("APID", 0, _ANY_APID), row.integer("TYPE", 0, 255), row.integer("STYPE", 0, 255))


def _without_secondary_header(rows_by_kind: dict[_Kind, list[Row]]) -> dict[int, _Kind]:
    """Returns, by APID, the kind of the packets that have no secondary header and so no service type.

    The MIB gives them the type and subtype 0. Time reports often have their service, and a header of 6 bytes.
    """
    short: dict[int, list[_Kind]] = defaultdict(list)
    for kind, rows in rows_by_kind.items():
        if all(row["DFHSIZE"] == str(_PRIMARY_HEADER_BYTES) for row in rows):
            short[kind.apid].append(kind)
    found = {apid: kinds[0] for apid, kinds in short.items() if len(kinds) == 1}
    return found | {kind.apid: kind for kind in rows_by_kind if kind.type == kind.subtype == 0}
