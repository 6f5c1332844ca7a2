"""Commands and tables that cannot be built as they are defined."""

from collections.abc import Iterator
from dataclasses import replace

from mdb.checks.domains import bounds_fault, is_plain_number, label_fault
from mdb.checks.types import value_does_not_fit
from mdb.model.commands import Argument, Command, FixedEntry
from mdb.model.database import Database
from mdb.model.findings import Finding, Severity
from mdb.model.sizes import fixed_bits
from mdb.model.types import DataType, EnumeratedType, ScalarType


def arguments_of(database: Database, command: Command) -> dict[str, Argument]:
    """Its own and those that it inherits."""
    arguments = {argument.name: argument for argument in command.arguments}
    while command.base is not None:
        command = database.commands[command.base]
        arguments = {argument.name: argument for argument in command.arguments} | arguments
    return arguments


def check_commands(database: Database) -> Iterator[Finding]:
    for command in database.commands.values():
        for fault in _value_faults(database, command):
            yield replace(value_does_not_fit(fault), source=command.source, item=command.name)


def _value_faults(database: Database, command: Command) -> Iterator[str]:
    for argument in command.arguments:
        default = argument.type.initial_value if argument.initial_value is None else argument.initial_value
        if default is not None and (fault := _typed_value_fault(argument.type, default)):
            yield f"as the default of {argument.name}, {fault}"
    arguments = arguments_of(database, command) if command.assignments else {}
    for name, text in command.assignments:
        if name in arguments and (fault := _typed_value_fault(arguments[name].type, text)):
            yield f"assigned to {name}, {fault}"
    for entry in command.container.entries if command.container else ():
        if isinstance(entry, FixedEntry) and int.from_bytes(entry.value).bit_length() > entry.bits:
            yield f"the fixed value 0x{entry.value.hex()} loses its top bits in a field of {entry.bits}"


def _typed_value_fault(data_type: DataType, text: str) -> str | None:
    try:
        number = int(text, 0)
    except ValueError:
        if isinstance(data_type, EnumeratedType):
            return label_fault(data_type, text)
        try:
            return _number_fault(data_type, float(text))
        except ValueError:
            return None
    return _number_fault(data_type, number)


def _number_fault(data_type: DataType, number: float) -> str | None:
    if not isinstance(data_type, ScalarType) or not is_plain_number(data_type):
        return None
    if data_type.valid_ranges and not any(number in interval for interval in data_type.valid_ranges):
        return f"{number} is outside the valid range"
    return bounds_fault(data_type, number)


def check_tables(database: Database) -> Iterator[Finding]:
    for table in database.tables.values():
        bits = sum(fixed_bits(column.type) or 0 for column in table.header + table.columns)
        if table.size and bits > table.size * 8:
            yield Finding(
                code="check-table-size",
                severity=Severity.ERROR,
                message=f"the header and one row take {-(-bits // 8)} bytes, but the size is {table.size}",
                source=table.source,
                item=table.name,
                advice="correct the size",
            )
