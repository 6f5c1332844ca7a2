"""The packet header of a command, from `pcdf`."""

from dataclasses import replace

from mdb.formats.toolkit import Fault, integer_type, unique_name
from mdb.model import Anchor, Argument, ArgumentEntry, CommandEntry, FixedEntry
from mdb_scos.tables import Mib, Row, item_name

_CCF_COLUMNS = {"A": "APID", "T": "TYPE", "S": "STYPE", "K": "ACK"}


def fixed_entry(name: str, number: int, bits: int, row: Row) -> FixedEntry:
    """Returns the entry for a number that fits in this many bits."""
    return FixedEntry(name=name, value=(number % 2**bits).to_bytes((bits + 7) // 8), bits=bits, source=row.source)


def read_header(command: Row, mib: Mib, taken: set[str]) -> tuple[list[CommandEntry], list[Argument]]:
    """Returns the header's entries, and an argument with a default for each field that is filled in when sending."""
    rows = mib.rows_of("pcdf", command["PKTID"], "BIT")
    if not rows:
        mib.named_by(command, "PKTID", "tcp")
    entries: list[CommandEntry] = []
    arguments: list[Argument] = []
    end = 0
    for index, row in enumerate(rows):
        kind, bits, position = row["TYPE"].upper(), row.integer("LEN", 1, 2048), row.integer("BIT", 0, 65_535)
        name = item_name(row["PNAME"] or row["DESC"])
        entry: CommandEntry
        if kind == "F":
            entry = fixed_entry(name, row.integer("VALUE", 0, 2**bits - 1, base=16), bits, row)
        elif kind in _CCF_COLUMNS and command[_CCF_COLUMNS[kind]]:
            # Several fields of one kind share the number, with its most significant bits first.
            sharing = [
                (at, other.integer("LEN", 1, 2048)) for at, other in enumerate(rows) if other["TYPE"] == row["TYPE"]
            ]
            number = command.integer(_CCF_COLUMNS[kind], 0, 2 ** sum(size for _, size in sharing) - 1)
            entry = fixed_entry(name, number >> sum(size for at, size in sharing if at > index), bits, row)
        elif kind in _CCF_COLUMNS:
            entry = fixed_entry(name, _default(row, mib), bits, row)
        else:
            data_type = integer_type(row.integer("LEN", 1, 64), _is_signed(row, mib))
            default = str(0 if kind == "P" else _default(row, mib))
            name = unique_name(name or f"header_{position}", taken)
            arguments.append(
                Argument(name=name, type=data_type, initial_value=default, summary=row["DESC"], source=row.source)
            )
            entry = ArgumentEntry(argument=name, source=row.source)
        if position < end:
            raise Fault("scos-bad-value", "the header field overlaps the one before it", source=row.source)
        entries.append(entry if position == end else replace(entry, anchor=Anchor.START, offset=position))
        end = position + bits
    return entries, arguments


def _is_signed(row: Row, mib: Mib) -> bool:
    definition = mib.find("pcpc", row["PNAME"])
    return definition is not None and definition["CODE"].upper() == "I"


def _default(row: Row, mib: Mib) -> int:
    bits = row.integer("LEN")
    if _is_signed(row, mib):
        return row.integer("VALUE", -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    return row.integer("VALUE", 0, 2**bits - 1, base=row.base(True))
