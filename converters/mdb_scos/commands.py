"""The commands of `ccf`, with their elements from `cdf`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mdb.formats import Settings
from mdb.formats.toolkit import MAX_NESTING, Fault, Report, fixed_bits, integer_type, unique_name
from mdb.model import (
    AggregateType,
    Argument,
    ArgumentEntry,
    ArgumentRef,
    ArrayType,
    Command,
    CommandContainer,
    CommandEntry,
    Dynamic,
    FixedEntry,
    IntegerEncoding,
    IntegerType,
    Interval,
    Member,
    Quantity,
    Repeat,
)
from mdb_scos.arguments import Arguments
from mdb_scos.datatypes import require_big_endian
from mdb_scos.headers import fixed_entry, read_header
from mdb_scos.tables import Mib, Row, item_name

_Element = Argument | FixedEntry
_CHUNK_BITS = 32


def read_commands(mib: Mib, system: str, settings: Settings) -> list[Command]:
    """Reads all commands. One with a fault is listed, and never encoded."""
    arguments, commands = Arguments(mib, settings), []
    for name, (row, *_) in mib.grouped("ccf").items():
        command = Command(
            name=f"{system}/{item_name(name)}", summary=row["DESCR"], description=row["DESCR2"], source=row.source
        )
        report = mib.report.about(command.name)
        try:
            commands.append(_CommandReader(mib, arguments, report).complete(command, row))
        except Fault as fault:
            commands.append(replace(command, fault=report.fault(fault, row.source)))
    return commands


class _CommandReader:
    def __init__(self, mib: Mib, arguments: Arguments, report: Report) -> None:
        self._mib, self._arguments, self._report = mib, arguments, report
        self._taken: set[str] = set()
        self._bits = 0  # of the elements so far, without their repeats
        self._position_varies = False  # within a byte, after a group that is not whole bytes

    def complete(self, command: Command, row: Row) -> Command:
        self._mib.find("ccf", row["CNAME"])
        rows = self._mib.rows_of("cdf", row["CNAME"], "BIT")
        if row["NPARS"] and row.integer("NPARS") > len(rows):
            message = f"CCF_NPARS is {row['NPARS']}, but cdf.dat has only {len(rows)} rows for it"
            self._report.warning("scos-missing-rows", row.source, message)
        elements = list(self._elements(rows, 0))
        entries, header_arguments = read_header(row, self._mib, self._taken)
        entries += (_entry(element) for element in elements)
        if not entries:
            raise Fault("scos-undefined", "it has no rows in pcdf.dat or cdf.dat", source=row.source)
        return replace(
            command,
            arguments=(*(element for element in elements if isinstance(element, Argument)), *header_arguments),
            container=CommandContainer(name=f"{command.name}_layout", entries=tuple(entries), source=row.source),
            significance="critical" if row.letter("CRITICAL", "YN") == "Y" else "",
        )

    def _elements(self, rows: Sequence[Row], depth: int) -> Iterator[_Element]:
        index = 0
        while index < len(rows):
            row, group_size = rows[index], rows[index].integer("GRPSIZE", 0)
            group = rows[index + 1 : index + 1 + group_size]
            if len(group) < group_size:
                raise row.fault("GRPSIZE", f"at most {len(group)}, the number of rows that can follow it")
            element = self._element(row)
            if isinstance(element, Argument) and (self._bits % 8 or self._position_varies):
                require_big_endian(element.type, row)
            self._bits += element.bits if isinstance(element, FixedEntry) else fixed_bits(element.type) or 0
            yield element
            if group:
                yield self._group(row, element, group, depth)
            index += 1 + group_size

    def _element(self, row: Row) -> _Element:
        kind = row.letter("ELTYPE", "AFE")
        if kind == "A":
            bits = row.integer("ELLEN", 1, 2400)
            number = row.integer("VALUE", 0, 2**bits - 1, base=16) if row["VALUE"] else 0
            return fixed_entry(item_name(row["DESCR"]), number, bits, row)
        definition, origin = self._mib.named_by(row, "PNAME", "cpc"), row.letter("INTER", "REDT")
        data_type = self._arguments.type_of(definition)
        holder, column = (definition, "DEFVAL") if origin == "D" else (row, "VALUE")
        if row["ELLEN"] and (size := fixed_bits(data_type)) and row.integer("ELLEN") not in (0, size):
            message = f"CDF_ELLEN is {row['ELLEN']}, but the type of {row['PNAME']} has {size} bits, which are sent"
            self._report.warning("scos-ignored", row.source, message)
        if kind == "F" and holder[column] and origin != "T":
            return self._arguments.fixed_value(definition, holder, column)
        if kind == "F":
            raise holder.fault(column, "a value that is not from telemetry, since the element is fixed")
        default = None
        if origin == "T":
            message = f"{row['PNAME']} must be given, because its default is not taken from telemetry"
            self._report.warning("scos-default-unused", row.source, message)
        elif holder[column]:
            try:
                default = self._arguments.default(definition, holder, column)
            except Fault as fault:
                self._report.warning(
                    "scos-default-unused", fault.source, f"{row['PNAME']} must be given: {fault.message}"
                )
        name = unique_name(item_name(row["PNAME"]), self._taken)
        return Argument(
            name=name, type=data_type, initial_value=default, summary=definition["DESCR"], source=row.source
        )

    def _group(self, row: Row, counter: _Element, rows: Sequence[Row], depth: int) -> _Element:
        """A group of one argument is an array of it. A group of several is an array of aggregates."""
        if depth >= MAX_NESTING // 2 - 1:
            raise Fault("scos-limit", f"groups are nested more than {depth} deep", source=row.source)
        count = _count(counter, row)
        start, elements = self._bits, list(self._elements(rows, depth + 1))
        if (self._bits - start) % 8:
            self._position_varies = True
        first = elements[0]
        if len(elements) == 1 and isinstance(first, Argument):
            element_type = replace(first.type, initial_value=first.initial_value)
            return replace(first, type=ArrayType(element=element_type, dimensions=(count,)), initial_value=None)
        if len(elements) == 1 and depth == 0 and isinstance(first, FixedEntry):
            return replace(first, repeat=Repeat(count))
        members = tuple(member for element in elements for member in self._members(element))
        return Argument(
            name=unique_name(f"{item_name(row['PNAME'])}_group", self._taken),
            type=ArrayType(element=AggregateType(members=members), dimensions=(count,)),
            summary=f"The group that {row['PNAME']} counts",
            source=row.source,
        )

    def _members(self, element: _Element) -> Iterator[Member]:
        """An aggregate has no fixed entries, so there a fixed value is a member that has only one valid value."""
        if isinstance(element, Argument):
            yield Member(
                name=element.name, type=element.type, initial_value=element.initial_value, summary=element.summary
            )
            return
        for bits_left in range(element.bits, 0, -_CHUNK_BITS):
            bits = min(bits_left, _CHUNK_BITS)
            number = (int.from_bytes(element.value) >> bits_left - bits) % 2**bits
            data_type = replace(integer_type(bits), valid_ranges=(Interval(number, number),))
            yield Member(name=unique_name("fixed", self._taken), type=data_type, initial_value=str(number))


def _count(counter: _Element, row: Row) -> Quantity:
    if isinstance(counter, FixedEntry):
        if (count := int.from_bytes(counter.value)) > 65_535:
            raise row.fault("VALUE", "a count of at most 65535")
        return count
    if not isinstance(getattr(counter.type, "encoding", None), IntegerEncoding):
        raise row.fault("PNAME", "an integer parameter, since it is a counter")
    return Dynamic(ArgumentRef(counter.name, calibrated=isinstance(counter.type, IntegerType)))


def _entry(element: _Element) -> CommandEntry:
    return element if isinstance(element, FixedEntry) else ArgumentEntry(argument=element.name, source=element.source)
