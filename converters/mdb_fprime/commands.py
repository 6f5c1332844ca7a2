"""Commands: a descriptor, an opcode, and then the arguments in order."""

from mdb.formats.toolkit import Fault, Report, integer_type
from mdb.model import Argument, ArgumentEntry, Command, CommandContainer, CommandEntry, FaultyType, FixedEntry
from mdb_fprime.datatypes import Types
from mdb_fprime.definitions import NumberedEntry, formal_parameters, read_definitions
from mdb_fprime.documents import JsonObject


def read_commands(document: JsonObject, system: str, report: Report) -> dict[str, Command]:
    """Reads all commands. Raises `Fault` if a type that every command needs is unusable."""
    types = Types(document, report, commanding=True)
    descriptor = _fixed("FwPacketDescriptor", 0, types.configured_bits(32, "FwPacketDescriptorType"))
    bits = types.configured_bits(32, "FwOpcodeType")
    definitions = read_definitions(document.section("commands", report), "opcode", integer_type(bits), system, report)
    return {
        definition.name: _command(definition, (descriptor, _fixed("FwOpcode", definition.number, bits)), types)
        for definition in definitions
    }


def _fixed(name: str, number: int, bits: int) -> FixedEntry:
    return FixedEntry(name=name, value=number.to_bytes(bits // 8), bits=bits)


def _command(definition: NumberedEntry, header: tuple[FixedEntry, ...], types: Types) -> Command:
    arguments, faults = [], [definition.clash]
    try:
        for name, (entry, data_type) in formal_parameters(definition, types).items():
            arguments.append(Argument(name=name, type=data_type, summary=entry.annotation, source=entry.source))
            if isinstance(data_type, FaultyType):
                faults.append(data_type.reason)
    except Fault as fault:
        faults.append(definition.report.fault(fault, definition.entry.source))
    entries: tuple[CommandEntry, ...] = (
        *header,
        *(ArgumentEntry(argument=argument.name, source=argument.source) for argument in arguments),
    )
    source = definition.entry.source
    return Command(
        name=definition.name,
        arguments=tuple(arguments),
        # An event can have the name of a command, and XTCE has one list of names for all containers.
        container=CommandContainer(name=f"{definition.name}_layout", entries=entries, source=source),
        fault=next(filter(None, faults), None),
        summary=definition.entry.annotation,
        source=source,
    )
